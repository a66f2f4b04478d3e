"""A large support is solved by iterations, which must be few and end where a factorisation does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from skcensor import StepCox, StepProportionalOdds, TurnbullEstimator
from skcensor._nonparametric import incidence
from skcensor._numerics.thresholds import thresholds_times
from skcensor.intervals import truncated


@pytest.fixture
def iterations(monkeypatch):
    """The number of iterations of each solve."""
    counts, solve = [], incidence.conjugate_gradients

    def counting_solve(multiply, *arguments):
        def counting_multiply(vector):
            counts[-1] += 1
            return multiply(vector)

        counts.append(0)
        return solve(counting_multiply, *arguments)

    monkeypatch.setattr(incidence, "conjugate_gradients", counting_solve)
    return counts


def measured_times(tolerance, rng, farthest=0.0):
    X = rng.normal(size=(2400, 2))
    X[0, 0] = farthest
    times = np.exp(X @ [0.5, -0.3]) * rng.exponential(size=len(X))
    return X, times[:, None] * np.exp(rng.uniform(0, tolerance, (len(X), 2)) * [-1, 1])


def assert_fits_as_if_factorised(model, X, y, iterations):
    iterated = clone(model).fit(X, y)
    assert iterations
    iterations.clear()
    with thresholds_times(np.inf):
        factorised = clone(model).fit(X, y)
    assert not iterations
    assert_allclose(iterated.coef_, factorised.coef_, atol=1e-5)
    assert_allclose(iterated.standard_errors_, factorised.standard_errors_, rtol=1e-4)


def largest_score(model, y, weights):
    """It is 1 at the maximum, and more anywhere else."""
    lower = np.where(y[:, 0] < y[:, 1], y[:, 0], np.nextafter(y[:, 0], 0))
    cdf = np.append(0, np.cumsum(model.masses_))
    below, above = cdf[np.searchsorted(model.intervals_[:, 1], [lower, y[:, 1]], "right")]
    factors, ends = weights / weights.sum() / (above - below), np.append(lower, y[:, 1])
    places = np.unique(ends, return_inverse=True)[1]
    return np.cumsum(np.bincount(places, np.append(factors, -factors))).max()


def test_narrow_overlapping_rows_reach_turnbulls_optimum(iterations, rng):
    y = measured_times(0.01, rng)[1]
    model = TurnbullEstimator().fit(y)
    assert largest_score(model, y, np.ones(len(y))) < 1 + 1e-8
    assert 0 < max(iterations) < 20


@pytest.mark.parametrize("model", [StepCox, StepProportionalOdds])
@pytest.mark.parametrize("farthest", [0, 40, -40, 120])
@pytest.mark.parametrize("tolerance", [0.0, 0.01])
def test_step_models_on_narrow_rows_and_a_far_one(model, farthest, tolerance, iterations, rng, monkeypatch):
    X, y = measured_times(tolerance, rng, farthest)
    X, y = (X, y) if tolerance else (X[:800], y[:800])
    model().fit(X, y)
    # With only a tridiagonal preconditioner, narrow rows take over 100 on average.
    assert 0 < np.mean(iterations) < 20
    assert_fits_as_if_factorised(model(), X, y, iterations)


def one_visit(times, entry, rng):
    visit = entry + rng.exponential(size=times.size)
    return np.where((times <= visit)[:, None], np.c_[entry, visit], np.c_[visit, visit + np.inf])


def test_delayed_entry_between_steps_that_no_row_tells_apart(iterations, rng, monkeypatch):
    for _ in range(8):
        X, entry = rng.normal(size=(3000, 1)), np.maximum(rng.uniform(-0.4, 1, 3000), 0)
        times = entry + np.exp(-0.5 * X[:, 0]) * rng.exponential(size=len(X))
        y = one_visit(times, entry, rng)
        margins = rng.uniform(0, 0.02, y.shape) * (rng.random((len(X), 1)) < 0.9)
        y[::2] = np.maximum(times[:, None] + margins * [-1, 1], entry[:, None])[::2]
        assert_fits_as_if_factorised(StepCox(), X, truncated(y, entry=entry), iterations)


@pytest.mark.parametrize("model", [StepCox, StepProportionalOdds])
def test_standard_errors_allow_for_each_stratums_level(model, iterations, rng, monkeypatch):
    X = np.c_[rng.normal(size=3000), rng.integers(4, size=3000)]
    times = np.exp(-X[:, 0]) * rng.exponential(size=len(X))
    y = one_visit(times, np.zeros(len(X)), rng)
    y[::3] = times[::3, None]
    assert_fits_as_if_factorised(model(strata=1), X, y, iterations)


def test_exact_narrow_and_wide_rows_together_reach_turnbulls_optimum(rng):
    for _ in range(8):
        margins = rng.choice([0, 2.5e-4, 0.25], (20_000, 1)) * rng.random((20_000, 2))
        y = rng.uniform(1, 2, (20_000, 1)) + margins * [-1, 1]
        assert largest_score(TurnbullEstimator().fit(y), y, np.ones(len(y))) < 1 + 1e-7


def test_uneven_weights_take_few_solves(iterations, rng):
    y = 1 + rng.exponential(size=(10_000, 1)) + rng.uniform(0, 1e-3, (10_000, 2)) * [-1, 1]
    weights = rng.lognormal(0, 2, len(y))
    assert largest_score(TurnbullEstimator().fit(y, sample_weight=weights), y, weights) < 1 + 1e-6
    # Dropping one mass at a time from the support takes thousands.
    assert 0 < len(iterations) < 200
