"""With many cells the search starts from steps of the convex minorant, which must change no answer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import isotonic_regression

from skcensor import TurnbullEstimator
from skcensor._nonparametric import incidence_loops
from skcensor.datasets import make_visit_data


def visits(rng):
    return make_visit_data(8000, random_state=1)[1]


def current_status(rng):
    seen, times = rng.exponential(size=(2, 15_000))
    return np.column_stack([np.where(times <= seen, 0, seen), np.where(times <= seen, seen, np.inf)])


def a_few_exact(rng):
    return make_visit_data(8000, exact_fraction=0.005, random_state=2)[1]


@pytest.mark.parametrize("make", [visits, current_status, a_few_exact])
@pytest.mark.parametrize("spread", [0.0, 3.0])
def test_the_estimate_is_optimal_and_is_the_one_from_a_plain_start(make, spread, rng, scale_thresholds):
    y = make(rng)
    weights = rng.lognormal(0, spread, len(y))
    model = TurnbullEstimator().fit(y, sample_weight=weights)
    scale_thresholds()
    plain = TurnbullEstimator().fit(y, sample_weight=weights)
    assert model.n_iter_ < plain.n_iter_ or spread
    times = np.linspace(0, 5, 200)
    assert_allclose(model.distribution_.cdf(times), plain.distribution_.cdf(times), atol=1e-6)

    def holds(points):
        return ((y[:, :1] < points) | (y[:, :1] == y[:, 1:]) & (y[:, :1] == points)) & (points <= y[:, 1:])

    # No point, with mass or without, would gain from more.
    likelihoods = holds(model.intervals_[:, 1]) @ model.masses_
    assert ((weights / weights.sum() / likelihoods) @ holds(rng.choice(y[:, 1], 500))).max() < 1 + 1e-8


@pytest.mark.parametrize("seed", range(8))
def test_weights_over_eighteen_decades_leave_every_row_some_likelihood(seed):
    rng = np.random.default_rng(seed)
    times, visits = rng.weibull(1.5, (8000, 1)), rng.exponential(0.3, (8000, 6)).cumsum(axis=1)
    y = np.column_stack(
        [np.where(visits < times, visits, 0).max(1), np.where(visits < times, np.inf, visits).min(1)]
    )
    weights = 10 ** rng.uniform(-9, 9, 8000)
    model = TurnbullEstimator(weight_type="frequency").fit(y, sample_weight=weights)
    ends = model.intervals_[:, 1]
    likelihoods = ((y[:, :1] < ends) & (ends <= y[:, 1:])) @ model.masses_
    assert model.converged_
    assert_allclose(weights @ np.log(likelihoods), model.log_likelihood_, rtol=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_current_status_masses_are_the_jumps_of_the_isotonic_fit_and_no_more(seed):
    seen, times = np.random.default_rng(seed).exponential(size=(2, 30_000))
    y = np.column_stack([np.where(times <= seen, 0, seen), np.where(times <= seen, seen, np.inf)])
    jumps = np.diff(isotonic_regression((times <= seen)[np.argsort(seen)]).x, prepend=0, append=1)
    assert_allclose(TurnbullEstimator().fit(y).masses_, jumps[jumps > 1e-12], atol=1e-7)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_weights_that_no_fit_can_hold_are_refused_with_a_remedy_that_works(rng):
    y, weights = visits(rng), 10 ** rng.uniform(-40, 40, 8000)
    with pytest.raises(ValueError, match="below 1e-15 of the largest to 0"):
        TurnbullEstimator().fit(y, sample_weight=weights)
    assert TurnbullEstimator().fit(y, sample_weight=weights * (weights > 1e-15 * weights.max())).converged_


@pytest.mark.parametrize("copies", [1, 1000])
def test_pooling_tied_rows_leaves_the_guess_that_they_are_measurements(copies):
    # Most exact rows lie above the bounded one, but most distinct values lie below it.
    rows = [[0, 1], [1.1, 1.1], [1.2, 1.2], [1.3, 1.3], [2, 3]] + [[5, 5]] * 20
    assert TurnbullEstimator().fit(np.tile(rows, (copies, 1)))._is_measurement


@pytest.mark.parametrize("size", [1, 2, 500])
@pytest.mark.parametrize("noise", [0.0, 0.01, 10.0])
def test_pooling_descents_first_leaves_the_isotonic_regression_as_it_is(size, noise, rng):
    cdf, curvatures = np.linspace(0, 1, size + 2), rng.lognormal(0, 2, size + 2)
    targets = cdf + noise * rng.normal(size=size + 2)
    nodes = np.column_stack([cdf, (targets - cdf) * curvatures, curvatures])
    (totals, weights), blocks = np.empty((2, size)), np.empty(size, np.int32)
    count = incidence_loops.pool_descents(nodes, totals, weights, blocks)
    assert count <= 1 + np.count_nonzero(np.diff(targets[1:-1]) > 0)
    pooled = isotonic_regression(totals[:count] / weights[:count], weights=weights[:count]).x
    assert_allclose(
        pooled[blocks], isotonic_regression(targets[1:-1], weights=curvatures[1:-1]).x, atol=1e-12
    )
