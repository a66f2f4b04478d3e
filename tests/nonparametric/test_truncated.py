"""Turnbull's estimator on truncated rows."""

import warnings

import numpy as np
import pytest
from helpers import contains, right_censored_cohort
from numpy.testing import assert_allclose
from pytest import approx

from skcensor import Bootstrap, TurnbullEstimator
from skcensor.datasets import load_channing_house, make_visit_data
from skcensor.intervals import from_events, truncated


def kaplan_meier_estimator(*args, **kwargs):
    peer = pytest.importorskip(
        "sksurv.nonparametric", reason="scikit-survival has no release for this environment"
    )
    return peer.kaplan_meier_estimator(*args, **kwargs)


@pytest.mark.parametrize("digits", [1, 8])
@pytest.mark.parametrize("given", [None, 0.55])
def test_with_entry_it_is_kaplan_meier(digits, given):
    _, entry, time, event = right_censored_cohort(digits=digits)
    times, expected = kaplan_meier_estimator(event, time, time_enter=entry, time_min=given)
    model = TurnbullEstimator(given=given).fit(truncated(from_events(time, event), entry))
    assert_allclose(model.distribution_.sf(times), expected, atol=1e-9)


def test_with_limits_it_is_kaplan_meier_in_reversed_time():
    _, entry, time, _ = right_censored_cohort()
    times, expected = kaplan_meier_estimator(np.ones(time.size, bool), time, time_enter=entry)
    model = TurnbullEstimator().fit(truncated(-time, limit=-entry - 1e-12))
    assert_allclose(model.distribution_.cdf(-times - 1e-13), expected, atol=1e-9)


def test_a_window_that_hides_nothing_changes_nothing():
    y = make_visit_data(300, exact_fraction=0.2, random_state=0)[1]
    plain, windowed = TurnbullEstimator().fit(y), TurnbullEstimator().fit(truncated(y, entry=0))
    assert_allclose(windowed.intervals_, plain.intervals_)
    assert_allclose(windowed.masses_, plain.masses_, atol=1e-7)
    assert windowed.log_likelihood_ == approx(plain.log_likelihood_, abs=1e-7)


@pytest.mark.parametrize("sides", [["entry"], ["limit"], ["entry", "limit"]])
def test_no_distribution_on_a_fine_grid_does_better(rng, sides):
    points = np.arange(0.5, 12, 0.5)
    for _ in range(15):
        bounds = np.sort(rng.integers(1, 9, (25, 2)), axis=1).astype(float)
        window = bounds + rng.integers(1, 4, bounds.shape) * [-1, 1] * rng.integers(1, 4, bounds.shape)
        window = np.where([side in sides for side in ("entry", "limit")], window, [-np.inf, np.inf])
        bounds[(rng.random(25) < 0.2) & (window[:, 1] == np.inf), 1] = np.inf
        rows, windows, masses = (
            contains(bounds, points, "right"),
            contains(window, points, "right"),
            np.ones(points.size),
        )
        for _ in range(2000):
            masses *= np.sqrt(
                (1 / (rows @ masses)) @ rows / np.maximum((1 / (windows @ masses)) @ windows, 1e-300)
            )
            masses /= masses.sum()
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", "The (estimate|survival curve|likelihood has no)|X has .* non-detects"
            )
            model = TurnbullEstimator().fit(truncated(bounds, *window.T))
        assert -1e-7 < model.log_likelihood_ - np.log(rows @ masses / (windows @ masses)).sum() < 0.02
        assert model.masses_.sum() == approx(1)


def test_rows_without_a_limit_can_outlast_every_limit():
    y = [[1, 1], [2, 2], [1.5, np.inf], [1.5, np.inf], [1, 1]]
    model = TurnbullEstimator().fit(truncated(y, limit=[3, 3, np.inf, np.inf, np.inf]))
    assert_allclose(model.intervals_, [[1, 1], [2, 2], [3, np.inf]])
    assert_allclose(model.masses_, 1 / 3, atol=1e-6)


@pytest.mark.parametrize("latest_entry", [0, 0.5])
def test_a_register_pooled_with_a_shorter_cohort_keeps_its_survivors(latest_entry, rng):
    entry = np.maximum(rng.uniform(-latest_entry, latest_entry, 3000), 0)
    times, registered = entry + rng.exponential(2, entry.size), np.arange(entry.size) % 2 == 0
    y = np.where((registered | (times <= 1))[:, None], times[:, None], [1, np.inf])
    seen = ~registered | (times <= 2)
    model, remote = (
        TurnbullEstimator().fit(truncated(y[seen], entry[seen], np.where(registered, 2, end)[seen]))
        for end in (np.inf, 1e6)
    )
    assert model.log_likelihood_ == approx(remote.log_likelihood_, abs=1e-5)
    assert_allclose(model.distribution_.sf([0.5, 1.5, 2]), np.exp([-0.25, -0.75, -1]), atol=0.06)
    low, high = model.survival_band(None, [2])
    assert low < np.exp(-1) < high


def test_a_collapse_names_a_remedy_that_works():
    X, y = load_channing_house(return_X_y=True)
    men = y[X[:, 0] == 1]
    with pytest.warns(UserWarning, match="falls to 0 at 781.*given=781"):
        assert TurnbullEstimator().fit(men).distribution_.sf(800) == 0
    assert 0.4 < TurnbullEstimator(given=781).fit(men).distribution_.sf(1000) < 0.6


def test_a_sharp_drop_on_a_small_risk_set_warns():
    times = np.append([1, 9], np.linspace(3, 8, 30))
    with pytest.warns(UserWarning, match="drops sharply at 1,"):
        TurnbullEstimator().fit(truncated(times, np.append([0, 0], np.full(30, 2))))


def test_given_divides_the_curve_by_its_value_there():
    y = make_visit_data(100, random_state=0)[1]
    whole = TurnbullEstimator().fit(y)
    given, times = whole.intervals_[3].mean(), np.linspace(0, 5, 200)
    expected = np.minimum(whole.distribution_.sf(times) / whole.distribution_.sf(given), 1)
    assert_allclose(TurnbullEstimator(given=given).fit(y).distribution_.sf(times), expected, atol=1e-12)
    with pytest.raises(ValueError, match="given=9 lies beyond"):
        TurnbullEstimator(given=9).fit([1, 2])
    with pytest.raises(ValueError, match="given must be one finite number"):
        TurnbullEstimator(given=[1]).fit([1, 2])


def test_the_bootstrap_carries_the_window():
    y = load_channing_house().target
    boot = Bootstrap(TurnbullEstimator(given=816), 100, random_state=0).fit(y)
    low, high = boot.survival_band(None, [1000])
    # Greenwood's limits are 0.51 and 0.65, and without the entries the estimate is 0.75.
    assert (low, high) == (approx(0.51, abs=0.03), approx(0.65, abs=0.03))
    with pytest.raises(ValueError, match=r"TurnbullEstimator\(given"):
        boot.survival_band(None, [1000], given=900)


def test_thousands_of_doubly_truncated_values_are_self_consistent(rng):
    times, entry = rng.gamma(3, size=6000), rng.uniform(-2, 6, 6000)
    seen = (times > entry) & (times <= entry + 4)
    times, entry = times[seen], entry[seen]
    model = TurnbullEstimator().fit(truncated(times, entry, entry + 4))
    # Efron and Petrosian's equation.
    inside = (np.sort(times) > entry[:, None]) & (np.sort(times) <= entry[:, None] + 4)
    assert_allclose(1 / model.masses_, (1 / (inside @ model.masses_)) @ inside, rtol=1e-4)
    assert model.n_iter_ < 30


def test_windows_that_do_not_link_up_warn():
    y = truncated([1, 5, 6, 9], entry=[0, 4, 4, 0], limit=[10, 7, 7, 10])
    with pytest.warns(UserWarning, match="no maximum, or many.* lies from 5 to 6"):
        TurnbullEstimator().fit(y)
    with pytest.warns(UserWarning, match="has no mass before 5"):
        TurnbullEstimator().fit(truncated([1, 2, 5, 6], limit=[3, 3, 7, 7]))
