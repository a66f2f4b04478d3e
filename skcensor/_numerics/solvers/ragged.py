"""A mixture matrix in which each row has values on one run of ordered components."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..arrays import Array
from ..thresholds import FACTORISED_RAGGED, SELECTED_VALUES
from . import ragged_loops
from .quadratic import DAMPING, Curvature, DenseCurvature, conjugate_gradients

_LARGEST_BLOCK = 2500


def sparse_start(start: Array, stop: Array, size: int, n_spread: int) -> Array:
    """Return even weights on few components: enough to meet every run, and `n_spread` more at quantiles."""
    chosen = np.zeros(size, bool)
    ragged_loops.mark_stabbing_set(start, stop, np.full(size, -1, np.int32), chosen)
    chosen[np.linspace(0, size - 1, n_spread).astype(int)] = True
    return chosen / chosen.sum()


def best_between_support(scores: Array, weights: Array) -> Array:
    chosen = np.zeros(weights.size, bool)
    ragged_loops.mark_best_between_support(scores, weights, chosen)
    return chosen.nonzero()[0]


def count_before(components: Array, size: int) -> Array:
    """For each position from 0 to `size`, count the `components` before it."""
    counts = np.zeros(size + 1, np.int32)
    counts[components + 1] = 1
    return np.cumsum(counts, out=counts)


def run_offsets(start: Array, stop: Array) -> Array:
    offsets = np.zeros(start.size + 1, np.int64)
    np.cumsum(stop - start, out=offsets[1:])
    return offsets


class RaggedMatrix:
    def __init__(self, start: Array, stop: Array, offsets: Array, values: Array, size: int) -> None:
        self.start, self.stop, self.offsets, self.values, self.size = start, stop, offsets, values, size
        self._last_selected: tuple[Array, RaggedMatrix] | None = None

    def dot(self, weights: Array) -> Array:
        if self._last_selected is not None:
            # A Newton step lies in the columns of its curvature.
            components, selected = self._last_selected
            if np.count_nonzero(own := weights[components]) == np.count_nonzero(weights):
                return selected.dot(own)
        if self.values.size > SELECTED_VALUES.size and 10 * np.count_nonzero(weights) < self.size:
            used = weights.nonzero()[0]
            return self.select(used).dot(weights[used])
        out = np.empty(self.start.size)
        ragged_loops.ragged_dot(self.start, self.offsets, self.values, weights, out)
        return out

    def scores(self, row_factors: Array) -> Array:
        out = np.zeros(self.size)
        ragged_loops.add_ragged_rows(self.start, self.offsets, self.values, row_factors, out)
        return out

    def entering(self, scores: Array, weights: Array) -> Array:
        return best_between_support(scores, weights)

    def with_values(self, values: Array) -> "RaggedMatrix":
        return RaggedMatrix(self.start, self.stop, self.offsets, values, self.size)

    def select(self, components: Array) -> "RaggedMatrix":
        if components.size == self.size:
            return self
        if self._last_selected is not None and self._last_selected[0].tobytes() == components.tobytes():
            return self._last_selected[1]
        start, stop, offsets = (
            np.empty_like(self.start),
            np.empty_like(self.stop),
            np.empty_like(self.offsets),
        )
        before = np.empty(self.size + 1, np.int32)
        ragged_loops.fill_selected_runs(self.start, self.stop, components, before, start, stop, offsets)
        values = np.empty(offsets[-1])
        ragged_loops.gather_columns(self.start, self.offsets, self.values, components, start, offsets, values)
        self._last_selected = components, RaggedMatrix(start, stop, offsets, values, components.size)
        return self._last_selected[1]

    def gram(self, row_factors: Array) -> Array:
        gram = np.zeros((self.size, self.size))
        ragged_loops.fill_ragged_gram(self.start, self.offsets, self.values, row_factors, gram)
        return gram

    def curvature(self, components: Array, row_factors: Array) -> Curvature:
        # To copy most of the columns takes longer than to multiply them all.
        if self.size <= min(1.5 * components.size, FACTORISED_RAGGED.size):
            return DenseCurvature(self.gram(row_factors)[np.ix_(components, components)])
        selected = self.select(components)
        if components.size > FACTORISED_RAGGED.size:
            iterative = _IterativeCurvature(selected, row_factors)
            if components.size > min(2 * iterative.coupled.size, _LARGEST_BLOCK):
                return iterative
        return DenseCurvature(selected.gram(row_factors))


class _IterativeCurvature(Curvature):
    """For large supports, which arise from exact or very narrow rows.

    Such a row adds only to the diagonal, so the diagonal preconditions its component well. The
    remaining, nearly collinear components are preconditioned by their own dense block.
    """

    def __init__(self, matrix: RaggedMatrix, row_factors: Array) -> None:
        self.matrix, self.row_factors = matrix, row_factors
        squares = matrix.with_values(matrix.values**2)
        self.diagonal = squares.scores(row_factors) + 1e-300
        own = squares.scores(row_factors * (matrix.stop - matrix.start == 1))
        self.coupled = (own < 0.01 * self.diagonal).nonzero()[0]

    def dot(self, vector: Array) -> Array:
        return self.matrix.scores(self.row_factors * self.matrix.dot(vector))

    def solve(self, free: Array, right: Array) -> Array:
        diagonal = self.diagonal[free]
        block = np.isin(free, self.coupled).nonzero()[0]
        factor = None
        if 0 < block.size <= _LARGEST_BLOCK:
            gram = self.matrix.select(free[block]).gram(self.row_factors)
            factor = cho_factor(gram + np.diag(1e-8 * diagonal[block]), check_finite=False)

        def precondition(residual: Array) -> Array:
            out = residual / diagonal
            if factor is not None:
                out[block] = cho_solve(factor, residual[block], check_finite=False)
            return out

        def multiply(vector: Array) -> Array:
            whole = np.zeros(self.matrix.size)
            whole[free] = vector
            return self.dot(whole)[free] + DAMPING * diagonal * vector

        columns = right.reshape(free.size, -1).T
        solutions = [conjugate_gradients(multiply, precondition, column, 1e-4) for column in columns]
        return np.transpose(solutions).reshape(right.shape)
