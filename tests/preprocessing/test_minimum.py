"""Where the imputer starts rows that have an open lower end."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pytest import approx
from sklearn.pipeline import make_pipeline

import skcensor as sk
from skcensor.intervals import from_text

inf = np.inf


def censor(values, limit):
    return np.column_stack([np.where(values < limit, -inf, values), np.maximum(values, limit)])


@pytest.mark.parametrize("strategy", ["turnbull", "midpoint", "draw"])
def test_non_detects_in_text_are_imputed_below_their_limit(strategy):
    values = np.random.default_rng(0).lognormal(size=400)
    bounds = from_text(["<1" if value < 1 else f"{value:.4f}" for value in values])
    imputed = sk.IntervalImputer(strategy, random_state=0).fit_transform(bounds)
    assert imputed[values < 1].mean() == approx(values[values < 1].mean(), abs=0.07)
    assert (sk.IntervalImputer(strategy, minimum=-inf).fit_transform(bounds)[values < 1] == 1).all()
    assert (bounds[values < 1, 0] == -inf).all()


@pytest.mark.parametrize("share", [0.05, 0.3, 0.8])
@pytest.mark.parametrize(
    ("draw", "minimum"),
    [
        (lambda rng: rng.lognormal(size=200), 0),
        (lambda rng: rng.exponential(1e-6, 200), 0),
        (lambda rng: rng.normal(170, 10, 200), -inf),
        (lambda rng: rng.normal(7, 0.5, 200), -inf),
        (lambda rng: rng.normal(-3, 1, 200), -inf),
    ],
)
def test_the_choice_is_the_one_nearer_the_hidden_values(draw, minimum, share):
    for seed in range(5):
        values = draw(np.random.default_rng(seed))
        bounds = censor(values, np.quantile(values, share))
        errors = {
            start: np.abs(sk.IntervalImputer(minimum=start).fit_transform(bounds)[:, 0] - values).sum()
            for start in (0, -inf)
        }
        assert sk.IntervalImputer().fit(bounds).minimum_ == minimum
        assert errors[minimum] <= 1.1 * min(errors.values())


def test_the_choice_is_by_pair_and_by_weight_and_holds_for_later_rows():
    X = np.array([[-inf, 1, -inf, 1], [2, 2, 2, 2], [5, 5, -1, -1], [-3, -3, 4, 4]])
    imputer = sk.IntervalImputer("midpoint").fit(X, sample_weight=[1, 1, 1, 0])
    assert imputer.minimum_.tolist() == [0, -inf]
    later = [[-inf, 3, -inf, 3], [-inf, -2, 1, 1], [-inf, inf, 1, 1]]
    assert_array_equal(imputer.transform(later), [[1.5, 3], [-2, 1], [2.5, 1]])
    assert_array_equal(sk.IntervalImputer("midpoint", minimum=[-5, -1]).fit_transform(X)[0], [-2, 0])


def test_resamples_keep_the_minimum():
    rng = np.random.default_rng(0)
    X, y = censor(rng.lognormal(size=40), 1), rng.lognormal(size=40)
    X[0] = -0.1
    boots = [
        sk.Bootstrap(make_pipeline(sk.IntervalImputer(minimum=start), sk.ParametricAFT()), 20, random_state=0)
        for start in ("auto", -inf)
    ]
    assert_array_equal(*(boot.fit(X, y).confidence_interval() for boot in boots))


@pytest.mark.parametrize("minimum", ["zero", [0, 0], np.nan, inf, None])
def test_a_bad_minimum_is_refused(minimum):
    with pytest.raises(ValueError, match="minimum"):
        sk.IntervalImputer(minimum=minimum).fit([[0, 1], [2, 2]])
