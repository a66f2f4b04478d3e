"""The closure that the data call for."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skcensor as sk
from skcensor.datasets import load_diabetes_nephropathy, make_aft_data, make_doubly_censored_data
from skcensor.intervals import from_detection_limits, from_text
from skcensor.metrics import concordance_index, concordance_scorer, integrated_brier_score
from skcensor.stats import kendall_tau, logrank_test

inf = np.inf
VALUES = np.round(np.random.default_rng(0).lognormal(0.7, 1, 80))
LABORATORIES = {
    "one limit": from_detection_limits(VALUES, 2),
    "several limits": from_detection_limits(VALUES, np.resize([1, 2, 5, 20], 80)),
    "quantification and range": from_detection_limits(VALUES, 1.5, 3, upper_limit=9.5),
    "open below": from_detection_limits(VALUES - 4, -2, minimum=-inf),
    "scaled": sk.IntervalScaler().fit_transform(from_detection_limits(VALUES, 2)),
    "own limits": from_detection_limits(VALUES, np.linspace(0.1, 0.9, 80), 2),
    "diluted": from_detection_limits(VALUES, 2, upper_limit=np.resize([6.5, 100], 80)),
}
USES = {
    "Turnbull": lambda y, **closed: sk.TurnbullEstimator(**closed).fit(y).masses_,
    "bivariate": lambda y, **closed: sk.BivariateTurnbull(**closed).fit(np.c_[0 * y, y]).masses_,
    "imputer": lambda y, **closed: sk.IntervalImputer(**closed).fit_transform(y),
    "encoder": lambda y, **closed: sk.TurnbullIntervals(**closed).fit_transform(y).toarray(),
    "logrank": lambda y, **closed: logrank_test(y, np.arange(80) % 2, **closed).statistic,
    "Kendall": lambda y, **closed: kendall_tau(y, VALUES, **closed).statistic,
    "concordance": lambda y, **closed: concordance_index(
        y, VALUES + 3 * np.sin(np.arange(80)), method="comparable", **closed
    ),
    "Brier": lambda y, **closed: integrated_brier_score(
        y, np.full((80, 1), 0.2), [y[:, 1].min() - 0.01], method="pseudo", **closed
    ),
    "plot": lambda y, **closed: sk.GroupCurvesDisplay.from_intervals(y, **closed).turnbull[0].masses_,
    "covariate": lambda y, **closed: (
        sk.CensoredCovariateRegressor(covariate_model="npmle", covariate_bounds=(-5, 40), **closed)
        .fit(y, np.sin(np.arange(80)))
        .coef_
    ),
}


@pytest.mark.parametrize("use", USES)
def test_every_tool_reads_non_detects_as_below_their_limit(use):
    chosen, left, right = (
        USES[use](LABORATORIES["one limit"], **closed)
        for closed in ({}, {"closed": "left"}, {"closed": "right"})
    )
    assert np.array_equal(chosen, left) and not np.array_equal(chosen, right)


@pytest.mark.parametrize("data", LABORATORIES)
def test_laboratory_results_are_recognised(data):
    model = sk.TurnbullEstimator().fit(LABORATORIES[data])
    assert model.closed_ == "left" and "closed='left'" in str(model.summary())


def test_the_shares_beyond_both_limits_are_kept_apart_from_values_on_them():
    y = from_detection_limits([0, 0, 0, 0, 0, 0, 1, 2, 3, 4], 1)
    assert sk.TurnbullEstimator().fit(y).survival_bounds(0.999)[0] == approx(0.4)
    model = sk.TurnbullEstimator().fit(from_text(["<1", "<1", "1", "2", "9", ">9", ">9", ">9"], minimum=0))
    assert model.closed_ == "neither"
    assert_allclose(model.masses_, np.array([2, 1, 1, 1, 3]) / 8)


@pytest.mark.parametrize(
    ("edges", "bands", "closed"),
    [
        ([2, 5, 9], [[0, 2], [3, 5], [6, 9], [10, inf]], "both"),
        ([0, 1, 2, 3], [[0, 0], [1, 1], [2, 2], [3, 3], [4, inf]], "both"),
        ([2, 5, 9], [[0, 3], [3, 6], [6, 10], [10, inf]], "left"),
        ([2, 5, 9], [[-inf, 2], [2, 5], [5, 9], [9, inf]], "right"),
        ([0, 2, 5], [[0, 0], [0, 2], [2, 5], [5, inf]], "right"),
    ],
)
def test_bands_of_counts_hold_what_they_say(edges, bands, closed, rng):
    x, z = rng.normal(size=3000), rng.uniform(0, 4, 3000)
    y = np.array(bands)[np.searchsorted(edges, rng.poisson(np.exp(0.3 + 0.3 * x + 0.3 * z)))]
    model = sk.CensoredCovariateRegressor("poisson").fit(X := np.c_[x, z, z], y)
    assert model.closed_ == closed
    assert_allclose([model.intercept_, *model.coef_], 0.3, atol=0.06)
    assert_allclose(model.pointwise_log_likelihood(X[:1], y[:1]), model.pointwise_log_likelihood(X, y)[0])


def test_each_variable_gets_its_own_closure():
    lab, visits = LABORATORIES["one limit"], np.c_[VALUES, VALUES + np.arange(80) % 3]
    for model in (sk.IntervalImputer(), sk.BivariateTurnbull()):
        assert model.fit(np.c_[lab, visits]).closed_ == ["left", "right"]
        assert clone(model).set_params(closed=model.closed_).fit(np.c_[visits, lab]).closed_ == [
            "left",
            "right",
        ]
        with pytest.raises(ValueError, match="one for each of 2 variables"):
            model.set_params(closed=["left"]).fit(np.c_[lab, visits])


@pytest.mark.parametrize("closed", ["left", "both"])
def test_pandas_intervals_bring_their_closure(closed):
    column = pd.Series(pd.IntervalIndex.from_arrays([0, 1, 1], [1, 2, 3], closed))
    assert sk.TurnbullEstimator().fit(column).closed_ == sk.IntervalImputer().fit(column).closed_ == closed
    with pytest.raises(ValueError, match="all the same closure"):
        sk.TurnbullEstimator().fit([*column, pd.Interval(3, 4)])


def test_the_choice_holds_for_later_rows_and_in_every_resample():
    y = np.array([[0, 1]] * 12 + [[1, 1], [2, 2]], float)
    assert_array_equal(sk.IntervalImputer().fit(y).transform(y[:1]), [[0.5]])
    boot = sk.Bootstrap(sk.TurnbullEstimator(), 40, random_state=0).fit(y)
    assert {fit.closed_ for fit in boot.estimators_} == {"left"} and boot.estimator.closed == "auto"
    pipe = make_pipeline(make_column_transformer((sk.IntervalImputer(), [0, 1])), LinearRegression())
    search = GridSearchCV(pipe, {"linearregression__fit_intercept": [False]}, cv=2, scoring="neg_max_error")
    boot = sk.Bootstrap(search, 40, random_state=0).fit(y, np.arange(14.0))
    assert {fit[0].transformers_[0][1].closed_ for fit in boot.estimators_} == {"left"}


@pytest.mark.parametrize(
    ("visits", "is_time"),
    [
        ([3, 6, 12, 24], True),
        ([1, 2, 4, 8], True),
        ([7, 14, 28, 56], True),
        ([0.25, 0.5, 1, 2], False),
        ([10, 20, 40, 80], False),
    ],
)
def test_doubling_visits_are_no_dilutions(visits, is_time):
    ends = np.array([0, *visits, inf])
    display = sk.GroupCurvesDisplay.from_intervals(np.c_[ends[:-1], ends[1:]].repeat(5, axis=0))
    assert (display.at_risk is not None) == is_time


def test_a_scorer_orders_non_detects_below_their_limit():
    y, X = LABORATORIES["one limit"], VALUES[:, None] + np.sin(np.arange(80))[:, None]
    model = sk.ParametricAFT("lognormal").fit(X, y)
    assert concordance_scorer(model, X, y) == concordance_index(y, model.predict(X), closed="left")


@pytest.mark.parametrize("n", [30, 300])
def test_visit_data_stay_closed_on_the_right(n):
    samples = [load_diabetes_nephropathy(return_X_y=True)[1]]
    for seed in range(20):
        visits = make_aft_data(n, exact_fraction=0.4, random_state=seed)[1]
        times = np.ceil(make_aft_data(n, exact_fraction=1, random_state=seed)[1])
        samples += [
            np.where(visits[:, :1] < visits[:, 1:], np.ceil(visits) - [1, 0], np.ceil(visits)).clip(0),
            times - [1, 0] * (np.arange(n) % 2)[:, None],
            np.ceil(make_doubly_censored_data(10 * n, coef=(-1, -1), random_state=seed)[1]),
        ]
    assert all(sk.TurnbullEstimator().fit(y).closed_ == "right" for y in samples)


@pytest.mark.parametrize("limits", [[1, 1], [1, 2, 2]])
def test_sums_of_analytes_lie_below_the_sum_of_their_limits(limits, rng):
    values = np.floor(rng.lognormal(0.3, 0.8, (2000, len(limits))))
    assert sk.TurnbullEstimator().fit(from_detection_limits(values, limits)).closed_ == "left"


def test_exact_times_between_two_visits_show_that_those_are_no_limits():
    y = [[0, 3], [3, 6], [3, 6], [3, 3], [6, 6], [4, 4], [9, inf]]
    assert sk.TurnbullEstimator().fit(y).distribution_.sf(3) == approx(5 / 7)
