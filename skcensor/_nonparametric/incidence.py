"""The mixture matrix of Turnbull's estimator: each row is 1 on one run of ordered components."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpbtrs, dpttrf, dpttrs

from .._numerics.arrays import Array
from .._numerics.solvers.quadratic import DAMPING, Curvature, DenseCurvature, conjugate_gradients
from .._numerics.solvers.ragged import best_between_support, count_before
from .._numerics.thresholds import FACTORISED_RUNS
from . import incidence_loops

Runs = tuple[Array, Array, Array]
"""Where rows start and stop among the masses, and their weights. Those of windows are negative."""

# A band may take so many multiplications for each edge and node, the time of some tens of iterations.
_BAND_WORK = 2000
# It pays once the edges within it are this share of the edges and nodes.
_MANY_SHORT = 0.1
_STEEPEST_FALL = 1e4
# A preconditioner overrates the stiffness of some directions, such as a whole stratum's shift, and so
# underrates the error in them. Standard errors need those too.
_ACCURACY = 1e-6


def compact_runs(start: Array, stop: Array, weights: Array, kept: Array) -> Runs:
    """Renumber runs over the `kept` cells, and pool them if that saves room."""
    before = count_before(kept.nonzero()[0], kept.size)
    size = int(before[-1]) + 1
    if size * size > 4 * start.size:
        return before.take(start), before.take(stop), weights
    # Rows and windows are pooled apart, because only the rows count as the sample.
    totals = np.zeros((2, size, size))
    incidence_loops.add_to_runs(start, stop, weights, before, totals)
    places = (totals.ravel() != 0).nonzero()[0]
    start, stop = np.divmod((places % size**2).astype(np.int32), np.int32(size))
    return start, stop, totals.take(places)


class IncidenceMatrix:
    def __init__(self, start: Array, stop: Array, size: int) -> None:
        self.start, self.stop, self.size = start, stop, size
        self._scratch = np.empty(size + 1, np.uint32), np.empty((size + 1, 2))
        # A factorisation takes time by the components, and an iterative solve by the rows.
        self._most_factorised = max(
            FACTORISED_RUNS.size, 11.0 * start.size ** (1 / 3), (1.5 * start.size) ** 0.5
        )

    def pooled(self, shares: Array, kept: Array) -> tuple["IncidenceMatrix", Array]:
        """Return the `kept` columns with their equal rows merged, and those rows' shares."""
        start, stop, shares = compact_runs(self.start, self.stop, shares, kept)
        other = IncidenceMatrix(start, stop, int(np.count_nonzero(kept)))
        other._most_factorised = self._most_factorised
        return other, shares

    def dot(self, weights: Array) -> Array:
        out = np.empty(self.start.size)
        incidence_loops.fill_run_sums(self.start, self.stop, weights, *self._scratch, out)
        return out

    def scores(self, row_factors: Array) -> Array:
        out = np.zeros(self.size + 1)
        incidence_loops.fill_column_sums(self.start, self.stop, row_factors, out)
        return out[:-1]

    def entering(self, scores: Array, weights: Array) -> Array:
        return best_between_support(scores, weights)

    def gram(self, row_factors: Array) -> Array:
        """Return K' diag(row_factors) K."""
        gram, before = np.zeros((self.size, self.size)), np.arange(self.size + 1, dtype=np.int32)
        incidence_loops.fill_incidence_gram(self.start, self.stop, row_factors, before, gram)
        return gram

    def curvature(self, components: Array, row_factors: Array) -> Curvature:
        before = count_before(components, self.size)
        if components.size > self._most_factorised:
            return _Chain(self.start, self.stop, row_factors, before)
        gram = np.zeros((components.size, components.size))
        incidence_loops.fill_incidence_gram(self.start, self.stop, row_factors, before, gram)
        return DenseCurvature(gram)


class WideIncidenceMatrix(IncidenceMatrix):
    """Slower, for numbers that span so many orders of magnitude that a running total loses the small ones."""

    def dot(self, weights: Array) -> Array:
        out = np.empty(self.start.size)
        incidence_loops.fill_tree_run_sums(self.start, self.stop, np.tile(weights, 2), out)
        return out

    def scores(self, row_factors: Array) -> Array:
        tree = np.zeros(2 * self.size)
        incidence_loops.fill_tree_column_sums(self.start, self.stop, row_factors, tree)
        return tree[self.size :]

    def curvature(self, components: Array, row_factors: Array) -> Curvature:
        before = count_before(components, self.size)
        own = WideIncidenceMatrix(before[self.start], before[self.stop], components.size)
        curvature = EquilibratedCurvature(own, row_factors, own.scores(row_factors))
        # Only a small number that follows a large one is lost to their running total.
        scale = curvature.scale
        if curvature.dense is None and (np.maximum.accumulate(scale) <= _STEEPEST_FALL * scale).all():
            return _Chain(self.start, self.stop, row_factors, before)
        return curvature


class _StorableMatrix(Protocol):
    size: int

    def dot(self, weights: Array) -> Array: ...

    def scores(self, row_factors: Array) -> Array: ...

    def gram(self, row_factors: Array) -> Array: ...


class EquilibratedCurvature(Curvature):
    """A curvature that is solved with its diagonal scaled to 1, and stored only if it is small."""

    def __init__(self, matrix: _StorableMatrix, factors: Array, diagonal: Array) -> None:
        self.matrix, self.factors, self.dense = matrix, factors, None
        # A jump that makes up for the smallest of risks has a curvature of about 1e-270.
        self.scale = 1.0 / np.sqrt(np.where(diagonal > 1e-275, diagonal, 1e-200))
        if matrix.size <= 2 * FACTORISED_RUNS.size:
            self.dense = DenseCurvature(matrix.gram(factors) * self.scale * self.scale[:, None])

    def dot(self, vector: Array) -> Array:
        if self.dense is not None:
            return self.dense.dot(vector / self.scale) / self.scale
        return self.matrix.scores(self.factors * self.matrix.dot(vector))

    def solve(self, free: Array, right: Array) -> Array:
        scale = self.scale[free, None]
        scaled = right.reshape(free.size, -1) * scale

        def multiply(vector: Array) -> Array:
            whole = np.zeros(self.matrix.size)
            whole[free] = vector
            return (self.scale * self.dot(self.scale * whole))[free] + DAMPING * vector

        if self.dense is not None:
            solutions = self.dense.solve(free, scaled)
        else:
            solutions = np.transpose(
                [conjugate_gradients(multiply, np.copy, column, 1e-4) for column in scaled.T]
            )
        return (solutions * scale).reshape(right.shape)


class _Chain(Curvature):
    """The curvature for a large support, in memory linear in the number of rows.

    In terms of the CDF it is the Laplacian of a graph with an edge for each row. Exact rows link
    neighbours and narrow ones near neighbours. They are far the stiffest, so a band is an excellent
    preconditioner.
    """

    def __init__(self, start: Array, stop: Array, factors: Array, before: Array) -> None:
        self.size = size = int(before[-1])
        self.links, self.to_end, self.ground = np.zeros(size), np.zeros(size + 1), np.zeros(size + 1)
        edges = np.empty_like(start), np.empty_like(stop), np.empty_like(factors)
        count = incidence_loops.split_runs(
            start, stop, factors, before, self.links, self.to_end, self.ground, edges
        )
        self.edges = edges[0][:count], edges[1][:count], edges[2][:count]
        if size * size < 4 * count:
            pooled = np.bincount(self.edges[0] * size + self.edges[1], self.edges[2])
            pairs = pooled.nonzero()[0].astype(np.int32)
            self.edges = pairs // size, pairs % size, pooled[pairs]
        # Masses that lie in the same rows leave the node between them without an edge.
        self.links += DAMPING * np.abs(self._diagonal_in_masses())

    def _diagonal_in_masses(self) -> Array:
        """Total from the end, since widely spread risks can leave the last entries far the smallest."""
        start, stop, factors = self.edges
        ending = np.bincount(stop, factors, self.size + 1) - np.bincount(start, factors, self.size + 1)
        return self.links + np.cumsum(self.to_end[:-1]) + _suffix_sums(self.ground + ending)

    def _multiply(self, levels: Array) -> Array:
        out = np.empty(self.size + 1)
        incidence_loops.multiply_chain(self.links, self.ground, self.to_end, self.edges, levels, out)
        return out

    def dot(self, vector: Array) -> Array:
        return _suffix_sums(self._multiply(np.append(0.0, np.cumsum(vector))))

    def _restrict(self, free: Array) -> "_Chain":
        nodes = np.arange(self.size + 1, dtype=np.int32)
        start, stop, factors = self.edges
        return _Chain(
            np.concatenate([nodes[:-1], nodes, np.zeros_like(nodes), start]),
            np.concatenate([nodes[1:], np.full_like(nodes, self.size), nodes, stop]),
            np.concatenate([self.links, self.to_end, self.ground, factors]),
            count_before(free, self.size),
        )

    def _preconditioner(self) -> Callable[[Array], Array]:
        """Factorise the diagonal, the links and, if they are many, the other short edges."""
        start, stop, factors = self.edges
        diagonal = (
            self.ground + self.to_end + np.append(self.links, self.to_end.sum()) + np.append(0.0, self.links)
        )
        diagonal += np.bincount(start, factors, diagonal.size) + np.bincount(stop, factors, diagonal.size)
        # The first node is the CDF's starting value, which stays at zero.
        diagonal[0] = 1.0
        diagonal, beside = diagonal * (1 + 1e-15) + 1e-300, np.append(0.0, -self.links[1:])
        spans = stop - start
        is_short = spans <= int((_BAND_WORK * (1 + spans.size / self.size)) ** 0.5)
        if np.count_nonzero(is_short) > _MANY_SHORT * (spans.size + self.size):
            height = int(spans[is_short].max()) + 1
            places = start[is_short].astype(np.intp) * height + spans[is_short]
            band = np.bincount(places, -factors[is_short], diagonal.size * height).reshape(-1, height).T
            band[0], band[1, :-1] = diagonal, beside
            root, failed = dpbtrf(band, lower=1, overwrite_ab=1)
            if not failed:
                return lambda residual: dpbtrs(root, residual, lower=1)[0]
        pivots, multipliers, _ = dpttrf(diagonal, beside)
        return lambda residual: dpttrs(pivots, multipliers, residual)[0]

    def solve(self, free: Array, right: Array) -> Array:
        chain = self if free.size == self.size else self._restrict(free)
        precondition = chain._preconditioner()
        columns = right.reshape(free.size, -1).T
        solutions, by_node = np.empty(columns.shape), np.zeros(free.size + 1)
        for column, solution in zip(columns, solutions, strict=True):
            by_node[1:] = column
            by_node[1:-1] -= column[1:]
            levels = conjugate_gradients(chain._multiply, precondition, by_node, _ACCURACY)
            np.subtract(levels[1:], levels[:-1], out=solution)
        return solutions.T.reshape(right.shape)


def _suffix_sums(by_node: Array) -> Array:
    return np.cumsum(by_node[:0:-1])[::-1]
