"""The nonparametric maximum likelihood estimate from intervals (Turnbull 1976)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._numerics.arrays import Array
from .._numerics.solvers.mixture import MixtureResult, maximize_mixture
from .._numerics.solvers.newton import Stopping
from .._numerics.solvers.ragged import count_before, sparse_start
from .cells import Partition, partition
from .incidence import IncidenceMatrix
from .incidence_loops import fill_pooled_runs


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


def fit_turnbull(bounds: Array, weights: Array, closed: str, stopping: Stopping) -> TurnbullFit:
    """Fit rows that all have positive weight."""
    cells = partition(bounds, closed, augmented=False)
    size, total = len(cells.intervals), weights.sum()
    start, stop, pooled = pool_runs(cells.start, cells.stop, weights, size)
    matrix, shares = IncidenceMatrix(start, stop, size), pooled / total
    # On visit data the support grows like the cube root of the number of rows.
    masses = sparse_start(start, stop, size, int(start.size ** (1 / 3)) + 1)
    for _ in range(3):
        masses *= matrix.scores(shares / matrix.dot(masses))
    result = maximize_mixture(matrix, shares, masses, stopping)
    return TurnbullFit(cells, result, float(pooled @ np.log(result.likelihoods)), (start, stop, pooled))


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
