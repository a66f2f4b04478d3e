"""Non-detects that tie with a value at their limit, and rows from zero on the real line."""

import numpy as np
import pytest
from helpers import mixed_data
from pytest import approx
from sklearn.base import clone

import skcensor as sk
from skcensor.datasets import load_diabetes_nephropathy, make_aft_data, make_doubly_censored_data
from skcensor.intervals import from_detection_limits
from skcensor.metrics import concordance_index, concordance_scorer, integrated_brier_score
from skcensor.stats import logrank_test

VALUES = np.round(np.random.default_rng(0).lognormal(0.7, 1, 80))
LABORATORIES = {
    "one limit": from_detection_limits(VALUES, 2),
    "several limits": from_detection_limits(VALUES, np.resize([1, 2, 5, 20], 80)),
    "quantification and range": from_detection_limits(VALUES, 1.5, 3, upper_limit=9),
    "open below": from_detection_limits(VALUES - 4, -2, minimum=-np.inf),
}
USES = {
    "Turnbull": lambda y, **closed: sk.TurnbullEstimator(**closed).fit(y),
    "bivariate": lambda y, **closed: sk.BivariateTurnbull(**closed).fit(np.column_stack([VALUES, VALUES, y])),
    "imputer": lambda y, **closed: sk.IntervalImputer(**closed).fit(y),
    "encoder": lambda y, **closed: sk.TurnbullIntervals(**closed).fit(y),
    "logrank": lambda y, **closed: logrank_test(y, np.arange(80) % 2, **closed),
    "concordance": lambda y, **closed: concordance_index(y, VALUES, **closed),
    "Brier": lambda y, **closed: integrated_brier_score(y, np.full((80, 1), 0.5), [3], **closed),
    "covariate": lambda y, **closed: sk.CensoredCovariateRegressor(
        covariate_model="npmle", covariate_bounds=(-5, 40), **closed
    ).fit(y, np.sin(np.arange(80))),
}


@pytest.mark.parametrize("data", LABORATORIES)
@pytest.mark.parametrize("use", USES)
def test_tied_non_detects_are_noticed_and_the_remedies_are_quiet(data, use):
    with pytest.warns(UserWarning, match="non-detects whose limit equals.*closed='left'") as caught:
        USES[use](LABORATORIES[data])
    others = [str(warning.message) for warning in caught if "non-detects" not in str(warning.message)]
    assert len(caught) == len(others) + 1
    assert all(use == "covariate" and "'npmle' may be biased" in message for message in others)
    for closed in ("left", "both"):
        USES[use](LABORATORIES[data], closed=closed)


def test_the_remedy_gives_the_share_below_the_limit():
    y = from_detection_limits([0, 0, 0, 0, 0, 0, 1, 2, 3, 4], 1)
    assert sk.TurnbullEstimator("left").fit(y).survival_bounds(0.999)[0] == approx(0.4)


def test_a_scorer_orders_non_detects_below_their_limit():
    y, X = LABORATORIES["one limit"], VALUES[:, None] + np.sin(np.arange(80))[:, None]
    model = sk.ParametricAFT("lognormal").fit(X, y)
    assert concordance_scorer(model, X, y) == concordance_index(y, model.predict(X), closed="left")


@pytest.mark.parametrize("n", [30, 300])
def test_visit_data_raise_no_alarm(n):
    samples = [load_diabetes_nephropathy(return_X_y=True)[1]]
    for seed in range(20):
        visits = make_aft_data(n, exact_fraction=0.4, random_state=seed)[1]
        times = np.ceil(make_aft_data(n, exact_fraction=1, random_state=seed)[1])
        samples += [
            np.where(visits[:, :1] < visits[:, 1:], np.ceil(visits) - [1, 0], np.ceil(visits)).clip(0),
            times - [1, 0] * (np.arange(n) % 2)[:, None],
            np.ceil(make_doubly_censored_data(10 * n, coef=(-1, -1), random_state=seed)[1]),
        ]
    assert all(sk.TurnbullEstimator().fit(y).converged_ for y in samples)


@pytest.mark.parametrize(
    "model",
    [sk.ParametricAFT("normal"), sk.SplineCox(time_scale="identity"), sk.CensoredCovariateRegressor()],
    ids=repr,
)
def test_a_real_line_summary_says_how_rows_from_zero_were_read(model):
    (X, y), model = mixed_data(), clone(model)
    X, count = X[:, [0, 1, 1]], np.count_nonzero(y[:, 0] == 0)
    notes = model.fit(X, y).summary().notes
    assert any(f"start at 0 ({count}) were not read as left-censored" in note for note in notes)
    assert "start at 0" not in str(model.fit(X, np.where(y == 0, -np.inf, y)).summary())
    assert "start at 0" not in str(sk.ParametricAFT().fit(X, y).summary())
