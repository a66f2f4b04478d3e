"""The nonparametric maximum likelihood estimate from intervals (Turnbull 1976)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from .._numerics.arrays import Array
from .._numerics.solvers.mixture import MixtureResult, maximize_mixture, mean_log
from .._numerics.solvers.newton import Stopping
from .._numerics.solvers.ragged import count_before, sparse_start
from .._numerics.thresholds import MINORANT_CELLS
from .cells import Partition, partition
from .incidence import IncidenceMatrix
from .incidence_loops import add_cdf_derivatives, fill_pooled_runs, pool_descents, step_towards

_DAMPING = 0.9
# So many steps of the minorant move the support, and then so many of Newton's method settle its masses.
_ROUNDS = (3, 2), (2, 5)


class TurnbullFit(NamedTuple):
    cells: Partition
    result: MixtureResult
    log_likelihood: float
    runs: tuple[Array, Array, Array]


def pool_runs(start: Array, stop: Array, weights: Array, size: int) -> tuple[Array, Array, Array]:
    """Merge equal rows among those that cover one cell or reach an end, and order the rest by first cell.

    They then walk through memory instead of jumping about.
    """
    totals, places = np.zeros((3, size)), np.zeros(size + 1, np.int32)
    runs = np.empty_like(start), np.empty_like(stop), np.empty(start.size)
    count = fill_pooled_runs(start, stop, np.ascontiguousarray(weights), totals, places, *runs)
    return runs[0][:count], runs[1][:count], runs[2][:count]


def _move_support(matrix: IncidenceMatrix, shares: Array, masses: Array, n_steps: int) -> Array:
    """Take steps of the iterative convex minorant (Groeneboom and Wellner 1992), if they end well.

    They are slow to settle the masses, but place them in a few passes, where Newton's method only halves
    each gap in the support. A damped step leaves every row some likelihood.
    """
    nodes = np.zeros((matrix.size + 1, 3))
    np.cumsum(masses, out=nodes[1:, 0])
    (totals, curvatures), blocks = np.empty((2, matrix.size - 1)), np.empty(matrix.size - 1, np.int32)
    for step in range(n_steps):
        add_cdf_derivatives(matrix.start, matrix.stop, shares, nodes)
        weights = curvatures[: pool_descents(nodes, totals, curvatures, blocks)]
        if not 0.0 < weights.min() <= weights.max() < np.inf:
            return masses
        levels = isotonic_regression(totals[: weights.size] / weights, weights=weights).x
        np.clip(levels, 0.0, 1.0, out=levels)
        if step < n_steps - 1:
            step_towards(levels, blocks, _DAMPING, nodes)
    found = np.diff(levels.take(blocks), prepend=0.0, append=1.0)
    return found if matrix.dot(found).min() > 0 else masses


def _balance(matrix: IncidenceMatrix, shares: Array, masses: Array) -> Array:
    """Take three EM steps, in place."""
    for _ in range(3):
        masses *= matrix.scores(shares / matrix.dot(masses))
    return masses


def _starting_masses(matrix: IncidenceMatrix, shares: Array, tol: float) -> Array:
    """On a fixed support most rows are alike, so the masses are improved on those rows pooled."""
    # On visit data the support grows like the cube root of the number of rows.
    n_spread = int(shares.size ** (1 / 3)) + 1
    masses = sparse_start(matrix.start, matrix.stop, matrix.size, n_spread)
    # Exact rows, where they are many, have placed the support already.
    if matrix.size <= MINORANT_CELLS.size or np.count_nonzero(masses) >= 10 * n_spread:
        return _balance(matrix, shares, masses)
    kept = masses > 0
    masses[kept] = _balance(*matrix.pooled(shares, kept), masses[kept])
    for n_moves, n_steps in _ROUNDS:
        masses = _move_support(matrix, shares, masses, n_moves)
        kept = masses > 0
        masses[kept] = maximize_mixture(
            *matrix.pooled(shares, kept), masses[kept], Stopping(tol, n_steps)
        ).weights
    return masses


def fit_turnbull(bounds: Array, weights: Array, closed: str, stopping: Stopping) -> TurnbullFit:
    """Fit rows that all have positive weight."""
    cells = partition(bounds, closed, augmented=False)
    size, total = len(cells.intervals), weights.sum()
    start, stop, pooled = pool_runs(cells.start, cells.stop, weights, size)
    matrix, shares = IncidenceMatrix(start, stop, size), pooled / total
    result = maximize_mixture(matrix, shares, _starting_masses(matrix, shares, stopping.tol), stopping)
    if not np.isfinite(result.gap):
        raise ValueError(
            "sample_weight spans too many orders of magnitude for the lightest rows to keep any likelihood. "
            "Set the weights below 1e-15 of the largest to 0."
        )
    # A cell on the edge of the support can keep a mass of rounding error, which would widen the bands.
    result.weights[result.weights < 1e-9 * result.likelihoods.min()] = 0.0
    log_likelihood = mean_log(pooled, result.likelihoods)
    return TurnbullFit(cells, result, log_likelihood, (start, stop, pooled))


def pseudo_values(bounds: Array, weights: Array, closed: str, times: Array) -> Iterator[Array]:
    """For each time, yield every row's stand-in for the indicator of T > time.

    It is the estimate of P(T > time) plus the row's influence on it (the infinitesimal jackknife).
    Given any covariates its mean is about the true probability, if censoring does not depend on them.
    """
    cells, result, *_ = fit_turnbull(bounds, weights, closed, Stopping(1e-10, 500))
    support = result.weights.nonzero()[0]
    before, everything = count_before(support, result.weights.size), np.arange(support.size)
    matrix = IncidenceMatrix(before[cells.start], before[cells.stop], support.size)
    likelihoods = matrix.dot(result.weights[support])
    curvature = matrix.curvature(everything, weights / weights.sum() / likelihoods**2)
    lower, upper = cells.intervals[support].T
    for time in times:
        with np.errstate(invalid="ignore", divide="ignore"):
            above = np.clip(np.nan_to_num((upper - time) / (upper - lower)), 0.0, 1.0)
        above[upper == np.inf] = 1.0
        if ((bounds[:, 0] > time) | (bounds[:, 1] <= time)).all():
            yield (bounds[:, 1] > time).astype(float)
        else:
            yield matrix.dot(curvature.solve(everything, above)) / likelihoods
