"""Resampling schemes, and intervals around nonparametric estimates."""

import numpy as np
import pytest
from helpers import mixed_data
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skcensor import Bootstrap, IsotonicLeastSquares, ParametricAFT, TurnbullEstimator
from skcensor.datasets import load_breast_cosmesis, make_aft_data, make_inspection_data
from skcensor.intervals import from_detection_limits

LEVELS = np.array([0.25, 0.5, 0.75, 0.9])
TRUTH = stats.lognorm(1.0)


def observe(design, n, rng):
    values = TRUTH.rvs(n, random_state=rng)
    if design.endswith("limits") or design.endswith("limit"):
        limits = {"one limit": [1.3], "three limits": [0.6, 1.3, 2.5], "own limits": rng.uniform(0.5, 3, n)}[
            design
        ]
        return from_detection_limits(values, rng.choice(limits, n))
    visits = {
        "dilutions": np.tile(2.0 ** np.arange(-4, 6), (n, 1)),
        "yearly": np.tile([1.0, 2, 3, 4], (n, 1)),
        "yearly with dropout": np.minimum(np.arange(1.0, 21), rng.integers(1, 30, (n, 1))),
        "current status on a grid": rng.integers(1, 6, (n, 1)),
        "irregular": rng.exponential(size=(n, 6)).cumsum(axis=1),
        "current status": rng.uniform(0, 6, (n, 1)),
    }[design]
    before = visits < values[:, None]
    return np.column_stack(
        [np.where(before, visits, 0).max(axis=1), np.where(before, np.inf, visits).min(axis=1)]
    )


REGULAR = [
    "one limit",
    "three limits",
    "own limits",
    "dilutions",
    "yearly",
    "yearly with dropout",
    "current status on a grid",
]
IRREGULAR = ["irregular", "current status"]


def turnbull(y, n_resamples=60, counts=None, **options):
    return Bootstrap(TurnbullEstimator(), n_resamples, random_state=0, **options).fit(y, sample_weight=counts)


@pytest.mark.parametrize("design", REGULAR + IRREGULAR)
@pytest.mark.parametrize("n", [40, 2000])
def test_only_irregular_inspections_are_subsampled(design, n, rng):
    assert turnbull(observe(design, n, rng), 2).scheme_ == ("ordinary" if design in REGULAR else "subsample")


@pytest.mark.parametrize("design", REGULAR + IRREGULAR)
@pytest.mark.parametrize("n", [25, 3000])
def test_quantile_intervals_are_where_the_band_holds_the_level(design, n, rng):
    y = observe(design, n, rng)
    boot = turnbull(y, 30)
    low, high = boot.quantile_interval(None, LEVELS)
    estimate = boot.estimator_.distribution_.ppf(LEVELS)
    assert ((low >= 0) & (low <= estimate) & (estimate <= high)).all()
    for level, first, last in zip(LEVELS, low, high, strict=True):
        # The band is level beyond the data.
        last_seen = min(last, 1e6)
        times = np.append(np.linspace(-1, 12, 500), [first - 1e-4, last_seen + 1e-4])
        least, most = boot.survival_band(None, times)
        assert (least[times < first - 1e-5] > 1 - level).all()
        assert (most[times > last + 1e-5] <= 1 - level + 1e-9).all()
        least, most = boot.survival_band(None, [first, np.nextafter(first, np.inf), last_seen - 1e-4])
        assert least[:2].min() <= 1 - level + 1e-9
        assert most[2] > 1 - level


@pytest.mark.parametrize("design", ["one limit", "dilutions", "current status"])
@pytest.mark.slow
def test_quantile_intervals_cover(design, rng):
    limits = np.array(
        [turnbull(observe(design, 100, rng), 39).quantile_interval(None, LEVELS) for _ in range(50)]
    )
    covered = (limits[:, 0] <= TRUTH.ppf(LEVELS)) & (TRUTH.ppf(LEVELS) <= limits[:, 1])
    assert covered.mean() >= 0.92
    assert np.median(np.diff(limits, axis=1)[:, 0, 1]) < 2.5


def test_quantile_intervals_span_what_is_undetermined():
    # The expected counts of 1,000 exponential times with a median of 8 months.
    boot = turnbull([[0, 12], [12, 24], [24, 36], [36, np.inf]], counts=[646, 229, 81, 44])
    assert_array_equal(boot.quantile_interval(None, [0.5, 0.75, 0.99]), [[0, 12, 36], [12, 24, np.inf]])
    below = turnbull([[-np.inf, -1]] * 60 + [[v, v] for v in np.linspace(-0.9, 2, 40)])
    assert_array_equal(below.quantile_interval(None, 0.25), [[-np.inf], [-1]])


def test_exact_values_give_the_interval_of_order_statistics(rng):
    values = np.sort(rng.normal(size=400))
    low, high = turnbull(values, 2000).quantile_interval(None, LEVELS)
    expected = [stats.quantile_test(values, p=level).confidence_interval() for level in LEVELS]
    assert_allclose(
        np.searchsorted(values, [low, high]), np.searchsorted(values, np.transpose(expected)), atol=3
    )
    # Ten values say nothing about how high the 90th percentile can be.
    assert turnbull(values[::40]).quantile_interval(None, 0.9)[1] == np.inf


def test_least_squares_quantiles_stay_positive():
    boot = Bootstrap(IsotonicLeastSquares(), 40, random_state=0).fit(
        *make_inspection_data(30, random_state=0)
    )
    low, high = boot.quantile_interval(None, [0.02, 0.5])
    assert 0 == low[0] <= low[1] < 1 < high[1]


def test_the_scheme_can_be_chosen_and_each_is_scaled_rightly():
    y = load_breast_cosmesis(return_X_y=True)[1]
    assert [turnbull(y, 2, scheme=scheme).resample_size_ for scheme in ("auto", "ordinary")] == [31, 95]
    with pytest.raises(ValueError, match="^scheme must be one of"):
        turnbull(y, scheme="wild")

    X, y = make_aft_data(2000, random_state=0)
    boot = Bootstrap(ParametricAFT(), 400, random_state=0, scheme="subsample").fit(X, y)
    errors = boot.estimator_.standard_errors_
    assert_allclose(boot.standard_errors_, errors, rtol=0.15)
    assert_allclose(np.ptp(boot.confidence_interval(), axis=0), 3.92 * errors, rtol=0.15)


def test_an_option_without_effect_says_so():
    X, y = mixed_data()
    boot = turnbull(y, 20, scheme="subsample")
    with pytest.warns(UserWarning, match="method='bca' has no effect.*scheme='ordinary'"):
        boot.quantile_interval(None, 0.5, method="bca")
    with pytest.warns(UserWarning, match="X has no effect"):
        boot.survival_band(X, 1)
    ordinary = turnbull(y, 100, scheme="ordinary")
    assert not np.array_equal(
        ordinary.survival_band(None, [1, 2], method="bca"), ordinary.survival_band(None, [1, 2])
    )
