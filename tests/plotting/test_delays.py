"""`DelayDisplay` counts the observed delays, and expects what a simulation gives."""

import numpy as np
import pytest
from delay_designs import delays, line_list
from numpy.testing import assert_allclose

import skcensor as sk
from skcensor.intervals import from_dates, from_windows

pytestmark = pytest.mark.filterwarnings("ignore:Nobody could")


def test_a_true_model_expects_the_histogram_under_growth_and_a_cutoff():
    origin, event, cutoff = line_list(np.random.default_rng(0), 4000, 5.0, [1, 7], 0.2, True)
    y = from_windows(origin, event, observed_until=cutoff, growth_rate=0.2)
    display = sk.DelayDisplay.from_estimator(sk.ParametricDistribution("lognormal").fit(y), y)
    assert_allclose(
        display.observed, np.histogram(event.mean(axis=1) - origin.mean(axis=1), display.edges)[0]
    )
    assert display.observed.sum() == len(y)
    assert display.expected.sum() == pytest.approx(len(y), rel=0.002)
    assert np.mean((display.low <= display.observed) & (display.observed <= display.high)) > 0.8


def test_a_false_model_does_not():
    y = delays(np.random.default_rng(0), 2000)
    display = sk.DelayDisplay.from_estimator(sk.ParametricDistribution("exponential").fit(y), y)
    assert np.mean((display.low <= display.observed) & (display.observed <= display.high)) < 0.5


def test_every_kind_of_row_is_counted_once_with_its_weight():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 1))
    origin, event, _ = line_list(rng, 200, effects=0.3 * X[:, 0], widths=[1, 2])
    event[::5, 1], event[1::5, 0], event[2::5, 0] = np.inf, -np.inf, event[2::5, 1]
    y, weights = from_windows(origin, event), 1 + np.arange(200) % 3
    model = sk.SplineProbit().fit(X, y, weights)
    display = sk.DelayDisplay.from_estimator(model, X, y, bins=[-2, 3.3, 6, 9, 1e4], sample_weight=weights)
    assert_allclose([display.observed.sum(), display.expected.sum()], weights.sum(), rtol=1e-6)
    assert_allclose(display.observed, display.expected, rtol=0.25)


def test_plain_intervals_are_sent_elsewhere():
    with pytest.raises(ValueError, match="ProbabilityDisplay"):
        sk.DelayDisplay.from_estimator(sk.ParametricDistribution().fit([1, 2, 4]), [1, 2, 4])


@pytest.mark.filterwarnings("ignore:The event precedes")
def test_a_normal_model_expects_negative_delays():
    rng, first = (
        np.random.default_rng(0),
        np.datetime64("2024-01-01") + (np.arange(3000) % 60).astype("timedelta64[D]"),
    )
    y = from_dates(
        first + np.floor(rng.random(3000) + rng.normal(1, 1, 3000)).astype("timedelta64[D]"),
        origin=first,
        resolution="day",
    )
    display = sk.DelayDisplay.from_estimator(sk.ParametricDistribution("normal").fit(y), y)
    assert display.edges[0] < -1
    assert_allclose(display.expected, display.observed, rtol=0.1, atol=15)
