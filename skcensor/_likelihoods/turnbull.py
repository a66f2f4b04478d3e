"""The nonparametric maximum likelihood estimate from intervals (Turnbull 1976)."""

from typing import NamedTuple

import numpy as np

from .._solvers.incidence import IncidenceKernel
from .._solvers.mixture import MixtureResult, maximize_mixture
from .._solvers.newton import Stopping
from .._solvers.ragged import sparse_start
from .._kernels.sorting import sort_with_order
from .._utils.arrays import Array
from .cells import Partition, partition


class TurnbullFit(NamedTuple):
    cells: Partition
    result: MixtureResult
    log_likelihood: float


def pool_runs(start: Array, stop: Array, weights: Array, size: int) -> tuple[Array, Array, Array]:
    """Merge equal rows among those that cover one cell or reach an end, which needs no sorting."""
    single, to_end = stop - start == 1, stop == size
    inner = ~(single | to_end | (start == 0))
    keys = np.where(single, start, np.where(to_end, size + start, 2 * size + stop - 1))
    totals = np.bincount(keys, weights * ~inner, 3 * size)
    pooled = totals.nonzero()[0].astype(np.int32)
    kind, cell = np.divmod(pooled, np.int32(size))
    # In order of their first cell, the other rows walk through memory instead of jumping about.
    inner = inner.nonzero()[0]
    inner = inner[sort_with_order(start[inner].astype(float))[1]]
    return (
        np.concatenate([np.where(kind == 2, 0, cell), start[inner]]),
        np.concatenate([np.where(kind == 1, size, cell + 1), stop[inner]]),
        np.concatenate([totals[pooled], weights[inner]]),
    )


def fit_turnbull(bounds: Array, weights: Array, closed: str, stopping: Stopping) -> TurnbullFit:
    """Fit rows that all have positive weight."""
    cells = partition(bounds, closed, augmented=False)
    size, total = len(cells.intervals), weights.sum()
    start, stop, pooled = pool_runs(cells.start, cells.stop, weights, size)
    kernel, shares = IncidenceKernel(start, stop, size), pooled / total
    # On visit data the support grows like the cube root of the number of rows.
    masses = sparse_start(start, stop, size, int(start.size ** (1 / 3)) + 1)
    for _ in range(3):
        masses *= kernel.scores(shares / kernel.dot(masses))
    result = maximize_mixture(kernel, shares, masses, stopping)
    return TurnbullFit(cells, result, float(pooled @ np.log(result.likelihoods)))
