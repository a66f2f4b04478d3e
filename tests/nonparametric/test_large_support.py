"""A large support is solved by iterations, which must be few and end where a factorisation does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcensor import StepCox, StepProportionalOdds, TurnbullEstimator
from skcensor._nonparametric import incidence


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


def test_narrow_overlapping_rows_reach_turnbulls_optimum(iterations, rng):
    y = measured_times(0.01, rng)[1]
    model = TurnbullEstimator().fit(y)
    holds = (y[:, :1] < y[:, 1]) & (y[:, 1] <= y[:, 1:])
    likelihoods = -np.diff(model.survival_bounds(y.ravel())[0].reshape(-1, 2))[:, 0]
    assert (1 / likelihoods @ holds).max() / len(y) < 1 + 1e-8
    assert 0 < max(iterations) < 20


@pytest.mark.parametrize("model", [StepCox, StepProportionalOdds])
@pytest.mark.parametrize("farthest", [0, 40, -40])
@pytest.mark.parametrize("tolerance", [0.0, 0.01])
def test_step_models_on_narrow_rows_and_a_far_one(model, farthest, tolerance, iterations, rng, monkeypatch):
    X, y = measured_times(tolerance, rng, farthest)
    X, y = (X, y) if tolerance else (X[:800], y[:800])
    iterated = model().fit(X, y)
    # With only a tridiagonal preconditioner, narrow rows take over 100 on average.
    assert 0 < np.mean(iterations) < 20
    iterations.clear()
    monkeypatch.setattr(incidence, "_DENSE_SIZE", 10_000)
    factorised = model().fit(X, y)
    assert not iterations
    assert_allclose(iterated.coef_, factorised.coef_, atol=1e-5)
    assert_allclose(iterated.standard_errors_, factorised.standard_errors_, rtol=1e-4)
