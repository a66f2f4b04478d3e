"""The nonparametric maximum likelihood estimate of competing risks (Hudgens et al. 2001).

Mass lies on cells of time, in one layer for each cause. A last layer holds the cells whose cause no row
shows: those of events with unknown causes alone, and all that lies beyond follow-up.
"""

from itertools import pairwise, product
from typing import NamedTuple, Self

import numpy as np

from .._model.histories import NO_EVENT, UNKNOWN_CAUSE, Histories
from .._nonparametric.cells import included_ends, overlapping_cells, partition
from .._nonparametric.incidence import EquilibratedCurvature, WideIncidenceMatrix
from .._nonparametric.risk_cells import count_cover
from .._nonparametric.truncated_fit import to_masses
from .._numerics.arrays import Array
from .._numerics.solvers.mixture import MixtureResult, maximize_mixture
from .._numerics.solvers.newton import Stopping
from .._numerics.solvers.ragged import best_between_support, count_before, sparse_start

# Where all who had entered fail, this share is kept, so that later entrants still have an estimate.
_LEAST_SURVIVAL = 1e-12


class Cells(NamedTuple):
    """They are in the order of their `layers`, and within one in that of time."""

    intervals: Array
    layers: Array

    def take(self, which: Array) -> Self:
        return type(self)(self.intervals[which], self.layers[which])

    def in_time_order(self) -> Array:
        return np.lexsort(self.intervals.T)


class LayeredMatrix:
    """Each row is 1 on one run of cells in each layer, times the cell's `scale`.

    `start` and `stop` have shape (n_layers, n_rows), and `edges` say where the layers begin and end.
    """

    def __init__(self, start: Array, stop: Array, edges: Array, scale: Array) -> None:
        self.start, self.stop, self.edges, self.scale, self.size = start, stop, edges, scale, scale.size
        self._runs = WideIncidenceMatrix(start.ravel(), stop.ravel(), self.size)

    @classmethod
    def of(cls, cells: Cells, bounds: Array, cause: Array, n_causes: int) -> Self:
        """A row without a known `cause` has a run in every layer."""
        edges, runs = cells.layers.searchsorted(np.arange(n_causes + 2)).astype(np.int32), []
        for layer, (first, last) in enumerate(pairwise(edges)):
            own = cells.intervals[first:last]
            start, stop = overlapping_cells(own, included_ends(own, "right"), bounds, "right")
            runs.append([first + start, first + np.where((cause <= 0) | (cause == layer + 1), stop, start)])
        start, stop = np.ascontiguousarray(np.swapaxes(runs, 0, 1))
        return cls(start, stop, edges, np.ones(cells.layers.size))

    def dot(self, weights: Array) -> Array:
        return self._runs.dot(weights * self.scale).reshape(self.start.shape).sum(axis=0)

    def scores(self, row_factors: Array) -> Array:
        return self.scale * self._runs.scores(np.tile(row_factors, len(self.start)))

    def entering(self, scores: Array, weights: Array) -> Array:
        return best_between_support(scores, weights)

    def gram(self, row_factors: Array) -> Array:
        """Total the corners of each pair of runs, layer by layer, since late cells may have huge factors."""
        side = self.size + 1
        corners = np.zeros(side * side)
        for a, b in product(range(len(self.start)), repeat=2):
            rows = ((self.start[a] < self.stop[a]) & (self.start[b] < self.stop[b])).nonzero()[0]
            for (across, one), (up, other) in product(self._ends(a, rows), self._ends(b, rows)):
                corners += np.bincount(across * side + up, one * other * row_factors[rows], corners.size)
        gram = corners.reshape(side, side)[:-1, :-1]
        for first, last in pairwise(self.edges):
            gram[first:last] = gram[first:last].cumsum(axis=0)
        for first, last in pairwise(self.edges):
            gram[:, first:last] = gram[:, first:last].cumsum(axis=1)
        return gram * self.scale * self.scale[:, None]

    def _ends(self, layer: int, rows: Array) -> list[tuple[Array, float]]:
        stop = self.stop[layer, rows]
        return [
            (self.start[layer, rows], 1.0),
            (np.where(stop == self.edges[layer + 1], self.size, stop), -1.0),
        ]

    def curvature(self, components: Array, row_factors: Array) -> EquilibratedCurvature:
        before = count_before(components, self.size)
        own = LayeredMatrix(before[self.start], before[self.stop], before[self.edges], self.scale[components])
        return EquilibratedCurvature(own, row_factors, own.scale * own.scores(row_factors))


def find_cells(histories: Histories) -> Cells:
    """Return the innermost intervals that can have mass. An entry ends one too (Frydman 1994)."""
    bounds, cause, n_causes = histories.bounds, histories.cause, len(histories.causes)
    entries = np.unique(histories.entry)
    before_entry, parts = np.column_stack([np.full(entries.size, -np.inf), entries]), []
    for layer in range(n_causes + 1):
        rows = np.vstack([bounds[(cause <= 0) | (cause == layer + 1)], before_entry])
        own = partition(rows, "right", augmented=False).intervals
        if layer < n_causes:
            parts.append(own[_overlap(own, bounds[cause == layer + 1])])
        else:
            is_wanted = _overlap(own, bounds[cause == UNKNOWN_CAUSE]) | (own[:, 1] == np.inf)
            parts.append(own[is_wanted & ~_overlap(own, bounds[cause > NO_EVENT])])
    return Cells(np.vstack(parts), np.repeat(np.arange(n_causes + 1), list(map(len, parts))))


def _overlap(cells: Array, bounds: Array) -> Array:
    """Flag the cells that share a point with some row."""
    start, stop = overlapping_cells(cells, included_ends(cells, "right"), bounds, "right")
    return count_cover(start, stop, len(cells)) > 0


class IncidenceFit(NamedTuple):
    """The `cells` with mass. `at_risk` is the weight that is expected to be at risk in each."""

    cells: Cells
    masses: Array
    at_risk: Array
    log_likelihood: float
    result: MixtureResult


def fit_incidence(histories: Histories, weights: Array, stopping: Stopping) -> IncidenceFit:
    """Fit rows that all have positive weight.

    Under delayed entry, the logs of the windows' probabilities are replaced by their tangents, which leaves a
    mixture in the cells' shares of the events. Aalen and Johansen's formula then gives new masses. Both steps
    raise the likelihood.
    """
    cells, shares = find_cells(histories), weights / weights.sum()
    matrix = LayeredMatrix.of(cells, histories.bounds, histories.cause, len(histories.causes))
    order, longest = (
        cells.in_time_order(),
        ((matrix.stop - matrix.start).argmax(axis=0), np.arange(shares.size)),
    )
    entered = cells.intervals[order, 1].searchsorted(histories.entry, "right")
    entering = np.bincount(entered, shares, order.size)
    events = sparse_start(
        matrix.start[longest], matrix.stop[longest], order.size, int(shares.size ** (1 / 3)) + 1
    )
    masses, at_risk, n_iter = events.copy(), np.empty(order.size), 0
    while True:
        matrix.scale[order] = 1.0 / np.cumsum(entering / _later(masses[order]).clip(1e-300)).clip(1e-300)
        events = masses / matrix.scale
        result = maximize_mixture(
            matrix, shares, events, stopping._replace(max_iter=stopping.max_iter - n_iter)
        )
        events = (result.weights * matrix.scores(shares / result.likelihoods))[order]
        at_risk[order] = np.maximum(np.cumsum(entering - events) + events, events)
        hazards = events / at_risk[order].clip(1e-300)
        masses[order] = to_masses(np.minimum(hazards, 1.0 - _LEAST_SURVIVAL))
        n_iter += result.n_iter
        if not (result.n_iter and result.converged and entered.any()):
            break
    masses /= masses.sum()
    matrix.scale[:] = 1.0
    log_likelihood = weights @ np.log(matrix.dot(masses) / _later(masses[order])[entered])
    kept = result.weights > 1e-9 * shares.min()
    return IncidenceFit(
        cells.take(kept),
        masses[kept],
        weights.sum() * at_risk[kept],
        float(log_likelihood),
        result._replace(n_iter=n_iter),
    )


def _later(masses: Array) -> Array:
    return np.cumsum(masses[::-1])[::-1]
