"""`from_windows`, and how methods that cannot integrate over an origin read its result."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from delay_designs import delays
from helpers import estimators_with_data, fitted_values
from numpy import inf, nan
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import skcensor as sk
from skcensor import metrics, stats
from skcensor.intervals import check_intervals, from_dates, from_windows, truncated

ORIGIN, EVENT = [[0, 3], [1, 2], [0, 12], [4, 5]], [[7, 8], [1, 2], [9, 20], [-inf, 13]]
EXPOSED = [["2024-05-01", "2024-05-03"], ["2024-05-02"] * 2, ["2024-05-01", "2024-05-12"], ["2024-05-05"] * 2]
ILL = [["2024-05-08"] * 2, ["2024-05-02"] * 2, ["2024-05-10", "2024-05-20"], [None, "2024-05-13"]]


def day_first(rows):
    return [[cell and f" {cell[8:]}/{cell[5:7]}/2024" for cell in row] for row in rows]


def test_the_fields_of_a_row():
    y = from_windows(ORIGIN, EVENT, observed_until=20, growth_rate=0.1)
    assert y[0].tolist() == (4, 8, 4, 5, 17, 3, 0.1, False)
    assert y[["lower", "upper"]].tolist() == [(4, 8), (0, 1), (0, 20), (0, 9)]


@pytest.mark.parametrize(
    "read",
    [
        lambda rows: rows,
        day_first,
        lambda rows: np.array(rows, "datetime64[D]"),
        lambda rows: pd.DataFrame(rows).apply(pd.to_datetime),
        lambda rows: pd.DataFrame(rows).fillna(""),
        lambda rows: pl.DataFrame(rows, orient="row").select(pl.all().str.to_date()),
    ],
)
def test_dates_are_whole_days(read):
    expected = from_windows(ORIGIN, EVENT, observed_until=20)
    assert_array_equal(from_windows(read(EXPOSED), read(ILL), observed_until="20 May 2024"), expected)


def test_numbers_as_people_save_them():
    expected = from_windows(ORIGIN, EVENT)
    assert_array_equal(from_windows(ORIGIN, [[" 7", "8"], ["1", "2.0"], ["9", "20"], ["NA", "13"]]), expected)
    assert_array_equal(
        from_windows(ORIGIN, [[7, 8], [1, 2], [9, 20], [-99, 13]], missing_codes=-99), expected
    )
    assert_array_equal(
        from_windows(pd.arrays.IntervalArray.from_tuples(list(map(tuple, ORIGIN))), EVENT), expected
    )


def test_units_times_of_day_and_months():
    y = from_windows(["2024-05-01 06:00", "2024-04"], ["2024-05-02 18:00", "2024-05-02"], unit="hours")
    assert y[["lower", "upper", "origin_width"]].tolist() == [(36, 36, 0), (24, 768, 720)]
    assert from_windows("2024-05-01", ["2024-05-03", "2024-05-15"], unit="weeks")["upper"].tolist() == [
        3 / 7,
        15 / 7,
    ]


@pytest.mark.parametrize(
    ("origin", "event", "options", "message"),
    [
        ([[0, 1], [5, 6]], [[2, 3], [4, 5]], {}, "over by the time.*row 1"),
        (["2024-05-02"], ["2024-05-01"], {}, "over by the time.*row 0"),
        ([[3, 1]], [5], {}, "origin ends before it begins"),
        ([["2024-05-02", "2024-05-01"]], ["2024-05-09"], {}, "origin ends before it begins"),
        ([[0, 1]], [[5, 4]], {}, "event ends before it begins"),
        ([[nan, 1]], [5], {}, "origin lacks an end.*row 0"),
        ([["2024-05-02", None]], ["2024-05-09"], {}, "origin lacks an end"),
        ([[0, 1]], [[nan, nan]], {}, "both ends missing"),
        ([[0, 1]], [[8, inf]], {"observed_until": 9}, "open end.*still waiting"),
        ([45413], [45420], {}, "serial='excel'"),
        (["2024-05-02"], ["2024-05-09"], {"observed_until": "2024-05-08"}, "after observed_until"),
        ([[0, 1]], [5], {"observed_until": [nan]}, "observed_until is missing"),
        (["2024-05-02"], ["2024-05-09"], {"observed_until": 30}, "observed_until is not a date"),
        ([[0, 1]], [5], {"growth_rate": nan}, "growth_rate"),
        ([0, 1, 2], [5, 6], {}, "3 values for 2 rows"),
        ([[0, 1, 2]], [5], {}, "two columns"),
        ([20240130], [20240202], {}, "date_order='ymd'"),
        (["01/02/2024"], ["03/02/2024"], {}, "ambiguous"),
        (["1900-01-01", "2024-05-01"], ["2024-05-08", "2024-05-09"], {}, "blank"),
    ],
)
def test_rows_that_cannot_have_happened_are_refused(origin, event, options, message):
    with pytest.raises(ValueError, match=message):
        from_windows(origin, event, **options)


def test_from_dates_carries_the_windows_of_origins_by_row():
    exposed, ill = ["2024-05-01", "2024-05-02", "2024-05-06"], ["2024-05-04", "2024-05-09", "2024-05-06"]
    assert_array_equal(from_dates(ill, origin=exposed, resolution="day"), from_windows(exposed, ill))
    assert from_dates(ill, origin=exposed).shape == from_dates(ill, origin=exposed[0], resolution="day").shape


def test_a_model_of_the_real_line_takes_events_before_their_origins():
    rng = np.random.default_rng(0)
    start = rng.uniform(0, 100, 20_000)
    days = [
        np.datetime64("2024-01-01") + np.floor(own).astype("timedelta64[D]")
        for own in (start, start + rng.normal(1, 1, 20_000))
    ]
    with pytest.warns(UserWarning, match="precedes"):
        y = from_dates(days[1], origin=days[0], resolution="day")
    fitted = sk.ParametricDistribution("normal").fit(y).distribution_
    assert_allclose([fitted.mean(), fitted.std()], 1, rtol=0.02)
    with pytest.raises(ValueError, match="needs positive delays.*normal"):
        sk.ParametricDistribution("weibull").fit(y)


def as_cohort(bounds):
    """Return years as dates by the day, from origins that differ by row."""
    origin = np.datetime64("1950-01-01") + (np.arange(len(bounds)) * 7 % 1000).astype("timedelta64[D]")
    lower, upper = (
        origin + np.round(365.25 * np.where(end < inf, end, nan)).astype("timedelta64[D]") for end in bounds.T
    )
    return from_dates(lower, upper, origin=origin, resolution="day", unit="years", minimum=0)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("estimator", "X", "y"),
    estimators_with_data(),
    ids=lambda own: repr(own)[:40] if hasattr(own, "fit") else "",
)
def test_days_in_a_follow_up_of_years_work_in_every_estimator(estimator, X, y):
    is_target = np.ndim(y) == 2
    if not (is_target or (y is None and X.shape[1] == 2)) or isinstance(estimator, sk.IntervalParser):
        pytest.skip("no interval is a time from an origin")
    if isinstance(estimator, sk.TimeVaryingCox):
        X = X + (np.arange(X.shape[1]) == 2)
    dated = as_cohort(y if is_target else X)
    by_midpoint = check_intervals(dated)
    assert_allclose(by_midpoint, y if is_target else X, atol=1 / 365)
    found, expected = (
        fitted_values(clone(estimator).fit(*((X, own) if is_target else (own,))), X if is_target else own)
        for own in (dated, by_midpoint)
    )
    assert_allclose(found, expected, rtol=0.02, atol=0.02)


def test_they_work_in_tests_scores_and_plots_and_with_entry():
    X, bounds = sk.datasets.make_visit_data(150, random_state=0)
    y, arm = as_cohort(bounds), X[:, 0] > 0
    model = sk.SplineCox().fit(X, y)
    for judge in [
        lambda own: stats.logrank_test(own, arm).statistic,
        lambda own: stats.kendall_tau(own, X[:, 0]).statistic,
        lambda own: stats.proportionality_test(model, X, own).statistic,
        lambda own: [
            scorer(model, X, own)
            for scorer in (metrics.concordance_scorer, metrics.brier_scorer, metrics.auc_scorer)
        ],
        lambda own: model.residuals(X, own),
        lambda own: sk.StepCox().fit(X, truncated(own, entry=0.5 * bounds[:, 0])).coef_,
        lambda own: sk.Bootstrap(sk.TurnbullEstimator(), 5, random_state=0).fit(own).estimators_[0].masses_,
        lambda own: sk.GroupCurvesDisplay.from_estimator(model, X, own, arm).survival,
        lambda own: sk.CalibrationDisplay.from_estimator(model, X, own, 1.0).observed,
        lambda own: sk.ProbabilityDisplay.from_estimator(model, X, own).expected,
        lambda own: sk.ResidualDisplay.from_estimator(model, X, own).residuals,
    ]:
        assert_allclose(judge(y), judge(check_intervals(y)), rtol=1e-6)
    # One row has no spread to judge its window by.
    assert_array_equal(check_intervals(y[:1]), check_intervals(y)[:1])


def test_wide_windows_are_refused_by_methods_that_cannot_integrate():
    y = delays(np.random.default_rng(0), 100)
    X = np.random.default_rng(1).normal(size=(100, 1))
    model = sk.SplineCox().fit(X, y)
    for attempt in [
        lambda: sk.TurnbullEstimator().fit(y),
        lambda: sk.StepCox().fit(X, y),
        lambda: sk.SplineProbit(solver="em").fit(X, y),
        lambda: sk.IntervalImputer().fit(y),
        lambda: stats.logrank_test(y, X[:, 0] > 0),
        lambda: stats.proportionality_test(model, X, y),
        lambda: metrics.concordance_scorer(model, X, y),
        lambda: model.residuals(X, y),
        lambda: truncated(y, entry=0.5),
    ]:
        with pytest.raises(ValueError, match=r"wide beside the spread.*\['lower', 'upper'\]"):
            attempt()
    assert sk.TurnbullEstimator().fit(y[["lower", "upper"]]).converged_
    assert sk.IntervalDisplay.from_intervals(y).ax_.get_xlim()[1] >= y["upper"].max()


def test_midnight_among_times_is_an_instant_unless_it_is_too_common():
    onsets = pd.Timestamp("2024-05-01 22:00") + pd.to_timedelta([0, 1, 1, 2, 2, 3], "h")
    y = from_windows("2024-05-01 19:00", onsets, unit="hours")
    assert_allclose([y["lower"], y["upper"]], [[3, 4, 4, 5, 5, 6]] * 2)
    assert from_windows([["2024-05-01 19:00", "2024-05-02 00:00"]], ["2024-05-03"], unit="hours")[
        "origin_width"
    ] == pytest.approx(5)
    mostly_days = pd.to_datetime(["2024-05-03 10:15", *["2024-05-04 00:00"] * 3])
    assert from_windows("2024-05-01 12:00", mostly_days)["upper"][1] == 3.5


@pytest.mark.parametrize(
    "months", [np.array(["2020-01", "2020-02"], "M8[M]"), pd.period_range("2020-01", periods=2, freq="M")]
)
def test_months_are_whole(months):
    assert from_windows(months, ["2020-06-01"] * 2)["origin_width"].tolist() == [31, 29]


def test_entries_pieces_and_covariates_may_come_from_dates_too():
    X, bounds = sk.datasets.make_visit_data(100, random_state=0)
    y, joined = as_cohort(bounds), as_cohort(0.5 * bounds[:, [0, 0]])
    assert_allclose(truncated(y, entry=joined)["entry"], 0.5 * bounds[:, 0], atol=0.003)
    stop = np.where(y["upper"] < inf, y["upper"], y["lower"])
    pieces = np.column_stack([np.arange(100), np.zeros(100), stop, X])
    assert_allclose(sk.TimeVaryingCox().fit(pieces, y).coef_, sk.SplineCox().fit(X, y).coef_, atol=0.02)
    fits = [sk.CensoredCovariateRegressor().fit(own, X[:, 0]) for own in (y, check_intervals(y))]
    assert_array_equal(fits[0].coef_, fits[1].coef_)
