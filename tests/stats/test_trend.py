"""The Akritas-Theil-Sen slope, Kendall's test within strata, and pairwise comparisons."""

import numpy as np
import pandas as pd
import pytest
from monitoring_designs import under_limits
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.multitest import multipletests

from skcensor.intervals import from_detection_limits
from skcensor.stats import kendall_tau, logrank_test, pairwise_logrank_test, theil_sen


def signs(bounds):
    """Non-detects lie below their limit."""
    is_before = (bounds[:, 1, None] < bounds[:, 0]) | (
        (bounds[:, 1, None] == bounds[:, 0]) & (np.diff(bounds) > 0)
    )
    return 1.0 * is_before.T - is_before


@pytest.mark.parametrize("n", [9, 10, 40, 301])
@pytest.mark.parametrize("digits", [0, 8])
def test_the_slope_of_exact_values_is_scipys(n, digits, rng):
    x = rng.uniform(0, 20, n).round(digits)
    y = 0.3 * x + rng.standard_t(2, n)
    ours, theirs = theil_sen(x, y), stats.theilslopes(y, x, method="joint")
    assert_allclose([ours.slope, ours.intercept, ours.low, ours.high], theirs, 1e-8)
    assert_allclose(ours.pvalue, stats.kendalltau(x, y).pvalue)


def test_the_slope_of_censored_values_is_nadas():
    results = [0.5, 0.5, 1, 1, 2, 2, 0.7, 0.9, 1.4, 1.7, 2.3, 3.1, 4.4, 6, 9.5, 21]
    y = from_detection_limits(results, non_detect=np.arange(16) < 6, minimum=-np.inf)
    x = np.array([16, 13, 9, 11, 2, 4, 15, 14, 12, 10, 8, 5, 7, 3, 6, 1])
    # NADA 1.6's cenken() gives -0.45, another of the slopes at which tau is 0.
    slopes = theil_sen(x, y).slope, -0.45
    assert_allclose(*slopes, 0.01)
    assert [kendall_tau(x, y - slope * x[:, None]).tau_a for slope in slopes] == [0, 0]


@pytest.mark.parametrize("log", [False, True])
def test_the_slope_is_the_median_of_the_ends_of_all_pairs_slopes(log, rng):
    x, season = rng.uniform(0, 10, 60), np.arange(60) % 3
    y = under_limits(np.exp(0.1 * x + season + rng.normal(size=60)), np.where(x < 5, 3.0, 1.0))
    lower, upper = np.where(y > 0, np.log(y + (y == 0)) if log else y, -np.inf).T
    i, j = np.nonzero((x[:, None] < x) & (season[:, None] == season))
    ends = np.r_[(lower[j] - upper[i]) / (x[j] - x[i]), (upper[j] - lower[i]) / (x[j] - x[i])]
    assert_allclose(theil_sen(x, y, log=log, strata=season).slope, np.median(ends), 1e-9)


def test_dates_give_a_slope_a_year(rng):
    dates = pd.Series(pd.date_range("2015-01-15", periods=30, freq="91D")).sample(frac=1, random_state=0)
    years = (dates - dates.min()).dt.days / 365.25
    y = under_limits(5 - 0.4 * years + rng.normal(size=30), 3.0)
    expected = theil_sen(years, y)
    for x in (
        dates,
        dates.dt.date,
        dates.dt.to_period("D"),
        dates.dt.strftime("%Y%m%d").astype(int),
        dates.dt.strftime("%Y-%m-%d"),
        dates.dt.strftime("%d %b %Y"),
        dates.dt.tz_localize("UTC"),
    ):
        assert_allclose(list(vars(theil_sen(x, y)).values()), list(vars(expected).values()))
        assert kendall_tau(x, y).pvalue == expected.pvalue
    assert_allclose(theil_sen(dates, y, unit="days").slope, expected.slope / 365.25)


def test_dilutions_show_a_creep_of_less_than_one_step(rng):
    year = rng.integers(10, size=3000)
    steps = np.ceil(rng.normal(0.03 * year, 0.8))
    fit = theil_sen(year, 2.0 ** (steps[:, None] + [-1, 0]), log=True)
    peer = stats.linregress(year, steps)
    assert_allclose(fit.slope / np.log(2), peer.slope, atol=0.5 * peer.stderr)
    assert 0.95 < (fit.high - fit.low) / np.log(2) / (3.92 * peer.stderr) < 1.05
    clustered = theil_sen(year, 2.0 ** (steps[:, None] + [-1, 0]), log=True, clusters=np.arange(3000))
    assert_allclose([clustered.low, clustered.high], [fit.low, fit.high], atol=0.002)


def test_narrow_dilutions_at_the_floor_of_their_panel_show_their_creep(rng):
    year = rng.integers(12, size=5000)
    steps = np.ceil(rng.normal(0.04 * year - 1.2, 0.7)).clip(0)
    fit = theil_sen(year, np.column_stack([2 ** (steps - 1) * (steps > 0), 2**steps]), log=True)
    assert fit.low < 0.04 * np.log(2) < fit.high < 0.06 * np.log(2)


def test_data_that_show_no_slope():
    hidden = theil_sen(range(12), [[0, 2]] * 6 + [[0, 1]] * 6)
    assert_allclose([hidden.slope, hidden.low, hidden.high, hidden.pvalue], [np.nan, -np.inf, np.inf, 1])
    tied = theil_sen(range(12), [2, 2, 2, 1, 2, 2, 3, 2, 2, 2, 2, 2])
    assert (tied.slope, tied.low, tied.high) == (0, 0, 0)
    with pytest.raises(ValueError, match="differ in x"):
        theil_sen([1, 1, 1], [1, 2, 3])


def test_the_seasonal_test_sums_the_seasons_scores_and_variances(rng):
    season = np.r_[np.arange(48) % 4, 4, 5, 5]
    year = np.r_[np.arange(48) // 4, 0, 0, 1]
    y = under_limits(np.exp(season + rng.normal(size=51)).round(), 2.0)
    excess = variance = 0.0
    for rows in (season == own for own in range(6)):
        n, ties = rows.sum(), np.unique(y[rows], axis=0, return_counts=True)[1]
        excess += np.sum(np.sign(year[rows, None] - year[rows]) * signs(y[rows])) / 2
        variance += (n * (n - 1) * (2 * n + 5) - np.sum(ties * (ties - 1) * (2 * ties + 5))) / 18
    result = kendall_tau(year, y, strata=season)
    assert_allclose([result.tau_a, result.pvalue], [excess / 265, stats.chi2.sf(excess**2 / variance, 1)])
    assert_allclose(kendall_tau(year, y, strata=season, n_permutations=2000).pvalue, result.pvalue, atol=0.05)


def test_weights_repeat_rows(rng):
    x, weights, wells = rng.uniform(0, 10, 30), np.arange(30) % 3, np.arange(30) % 2
    y, rows = under_limits(rng.lognormal(0.1 * x), np.where(x < 5, 1.0, 0.5)), np.arange(30).repeat(weights)
    fits = (
        theil_sen(x, y, strata=wells, sample_weight=weights),
        theil_sen(x[rows], y[rows], strata=wells[rows]),
    )
    assert_allclose(*(list(vars(fit).values()) for fit in fits))


def test_pairwise_tests_are_the_logrank_tests_with_holms_adjustment(rng):
    wells = np.repeat(list("ABCD"), 25)
    y = under_limits(rng.lognormal(np.repeat([0, 0, 1, 0.5], 25)), 0.7)
    table = pairwise_logrank_test(y, wells).to_frame()
    pairs = [np.isin(wells, name.split(" vs ")) for name in table.index]
    assert_allclose(table.p_value, [logrank_test(y[rows], wells[rows]).pvalue for rows in pairs])
    assert_allclose(table.adjusted_p, multipletests(table.p_value, method="holm")[1])
    assert table.z["C vs A"] > 2
    against = pairwise_logrank_test(y, wells, reference="C").to_frame()
    assert_allclose(against.z["A vs C"], -table.z["C vs A"])
    assert len(against) == 3
