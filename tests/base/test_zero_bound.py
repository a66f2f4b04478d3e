"""Rows that start at 0, in models of the whole real line."""

import numpy as np
import pandas as pd
import pytest
from helpers import mixed_data
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.base import clone

import skcensor as sk
from skcensor.intervals import from_detection_limits

REAL_LINE = [
    sk.ParametricAFT("normal"),
    sk.ParametricAFT("logistic", alpha=0.01, l1_ratio=1),
    sk.SplineProbit(0, 1, time_scale="identity"),
    sk.BaselineRegressor(0, 1, time_scale="identity"),
    sk.CensoredCovariateRegressor(),
    sk.CensoredCovariateCox(n_knots=0, degree=1, time_scale="identity"),
]


def tobit(mean, limit, n=300, seed=0, **options):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 2))
    values = mean + X[:, 0] + rng.normal(size=n)
    return X[:, [0, 1, 1]], from_detection_limits(np.where(values < limit, 0, values), limit, **options)


@pytest.mark.parametrize("model", REAL_LINE, ids=repr)
def test_non_detects_from_zero_are_refused_where_the_reading_matters(model):
    (X, y), model = tobit(1.2, 1), clone(model)
    first = np.flatnonzero(y[:, 0] == 0)[1]
    weights = np.arange(300) != np.flatnonzero(y[:, 0] == 0)[0]
    with pytest.raises(ValueError, match=rf"first in row {first}\).*minimum=-np.inf.*zero_bound='literal'"):
        model.fit(pd.DataFrame(X), y, weights)
    assert not hasattr(model, "coef_")
    assert model.fit(*tobit(1.2, 1, minimum=-np.inf)).converged_
    assert model.set_params(zero_bound="literal").fit(X, y).converged_


def test_a_distribution_refuses_them_too():
    y = tobit(1.2, 1)[1]
    with pytest.raises(ValueError, match=r"X has non-detects.*zero_bound='literal'"):
        sk.ParametricDistribution("normal").fit(y)
    is_exact = y[:, 0] == y[:, 1]

    def loss(parameters):
        law = stats.norm(*parameters)
        return -law.logpdf(y[is_exact, 0]).sum() - (~is_exact).sum() * np.log(law.cdf(1) - law.cdf(0))

    law = sk.ParametricDistribution("normal", zero_bound="literal").fit(y).distribution_
    assert_allclose([law.mean(), law.std()], optimize.minimize(loss, [1, 1]).x, rtol=1e-4)


@pytest.mark.parametrize("n", [40, 300, 3000])
def test_a_fit_that_is_let_through_is_within_a_standard_error_of_the_tobit_fit(n):
    distances = []
    for seed, mean in enumerate(np.linspace(1.2, 6, 25)):
        X, y = tobit(mean, mean - 0.7, n, seed)
        opened = sk.ParametricAFT("normal").fit(X[:, :1], np.where(y == 0, -np.inf, y))
        literal = sk.ParametricAFT("normal", zero_bound="literal").fit(X[:, :1], y)
        distance = abs(literal.coef_ - opened.coef_)[0] / opened.standard_errors_[0]
        try:
            sk.ParametricAFT("normal").fit(X[:, :1], y)
            distances.append(distance)
        except ValueError:
            assert distance > 0.1
    assert 5 < len(distances) < 25 and max(distances) < 1


def test_resamples_are_read_as_the_whole_sample_was():
    X, y = tobit(3.5, 2.5, 100, seed=2)
    rows = np.random.default_rng(0).integers(100, size=(30, 100))
    with pytest.raises(ValueError, match="zero_bound"):
        [sk.ParametricAFT("normal").fit(X[:, :1][each], y[each]) for each in rows]
    X = pd.DataFrame({"x": X[:, 0], "arm": pd.Categorical(X[:, 1] > 0)})
    boots = [
        sk.Bootstrap(sk.ParametricAFT("normal", zero_bound=how), 30, random_state=0).fit(X, y)
        for how in ("auto", "literal")
    ]
    assert_allclose(*(boot.confidence_interval() for boot in boots))


@pytest.mark.parametrize(
    "model",
    [sk.ParametricAFT("normal"), sk.SplineCox(time_scale="identity"), sk.CensoredCovariateRegressor()],
    ids=repr,
)
def test_visits_from_zero_are_fitted_and_the_summary_says_how(model):
    (X, y), model = mixed_data(), clone(model)
    X, count = X[:, [0, 1, 1]], np.count_nonzero(y[:, 0] == 0)
    notes = model.fit(X, y).summary().notes
    assert any(f"start at 0 ({count}) were not read as left-censored" in note for note in notes)
    assert "start at 0" not in str(model.fit(X, np.where(y == 0, -np.inf, y)).summary())
    assert "start at 0" not in str(sk.ParametricAFT().fit(X, y).summary())


def test_an_unknown_reading_is_refused():
    with pytest.raises(ValueError, match="zero_bound must be"):
        sk.ParametricAFT("normal", zero_bound="open").fit(*tobit(5, 4))
