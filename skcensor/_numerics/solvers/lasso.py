"""Maximise a quadratic less a lasso penalty, without ever forming its matrix.

Coordinate descent finds which coefficients are zero. Conjugate gradients then solve for the others, which
they do in far fewer passes when those are correlated, or nearly as many as the rows.
"""

from functools import partial

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..centred_columns import CentredColumns
from .lasso_loops import sweep_coordinates
from .quadratic import conjugate_gradients

_MOST_ROUNDS = 20
_NO_ROWS = np.empty(0, np.int32)


def violations(gradient: Array, coef: Array, l1: float) -> Array:
    """Return how far each coefficient is from its optimality condition, given the smooth part's gradient."""
    return np.where(coef == 0, np.maximum(np.abs(gradient) - l1, 0.0), np.abs(gradient - l1 * np.sign(coef)))


class ReducedCurvature:
    """X' W X - left right' + diag(extra) for centred X, where the second term eliminates other parameters."""

    def __init__(
        self, columns: CentredColumns, weights: Array, left: Array, right: Array, extra: Array, squares: Array
    ) -> None:
        """`squares` is the diagonal of the first term."""
        self.stored, self.weights, self.extra = columns.stored, weights, extra
        self.diagonal = squares - np.einsum("ja,ja->j", left, right) + extra
        if sparse.issparse(stored := self.stored):
            # Centring is a further change of low rank.
            half = stored @ weights - 0.5 * weights.sum() * columns.rest
            left, right = (
                np.column_stack([left, half, columns.rest]),
                np.column_stack([right, columns.rest, half]),
            )
            self._layout = stored.data, stored.indices, stored.indptr
        else:
            starts = np.arange(len(stored) + 1) * stored.shape[1]
            self._layout = stored.ravel(), _NO_ROWS, starts
        self.left, self.right = np.ascontiguousarray(left), np.ascontiguousarray(right)

    def dot(self, vector: Array) -> Array:
        return self._image(vector, self.weights * (self.stored.T @ vector), vector @ self.right)

    def _image(self, vector: Array, fitted: Array, reduced: Array) -> Array:
        return self.stored @ fitted - self.left @ reduced + self.extra * vector

    def sweep(self, coef: Array, slopes: Array, l1: float) -> tuple[Array, Array] | None:
        """Return the coefficients and the gradient after a sweep, or None if the matrix is indefinite."""
        moved, fitted, reduced = coef.copy(), np.zeros(self.weights.size), np.zeros(self.left.shape[1])
        matrix = *self._layout, self.weights, self.left, self.right, self.diagonal
        if not sweep_coordinates(*matrix, slopes, l1, moved, fitted, reduced):
            return None
        return moved, slopes - self._image(moved - coef, fitted, reduced)


def solve_lasso(
    curvature: ReducedCurvature, gradient: Array, start: Array, l1: float, goals: Array
) -> Array | None:
    """Maximise `gradient @ d - d @ curvature @ d / 2 - l1 * |start + d|`, and return `start + d`.

    Stop when `violations` are within `goals`. Return None if the curvature proves indefinite.
    """
    coef, slopes = start, gradient
    for _ in range(_MOST_ROUNDS):
        if (swept := curvature.sweep(coef, slopes, l1)) is None:
            return None
        coef, slopes = swept
        if (excess := (violations(slopes, coef, l1) / goals).max()) > 1:
            coef, slopes = _solve_for_nonzero(curvature, coef, slopes, l1, min(0.5, max(0.7 / excess, 0.003)))
        if not (coef - start) @ (gradient - slopes) >= 0:
            return None
        if (violations(slopes, coef, l1) <= goals).all():
            break
    return coef


def _solve_for_nonzero(
    curvature: ReducedCurvature, coef: Array, slopes: Array, l1: float, accuracy: float
) -> tuple[Array, Array]:
    """Head for the maximum that these signs would have, and stop at zero any coefficient that passes it."""
    for _ in range(_MOST_ROUNDS):
        is_free = coef != 0
        pull = (slopes - l1 * np.sign(coef)) * is_free
        scale = np.divide(1.0, curvature.diagonal, out=np.zeros(coef.size), where=is_free)
        direction = conjugate_gradients(curvature.dot, partial(np.multiply, scale), pull, accuracy)
        to_zero = np.divide(-coef, direction, out=np.full(coef.size, np.inf), where=l1 * coef * direction < 0)
        first = min(to_zero.min(), 1.0)
        # Stopping many at once is quick. Among nearly equal columns only the step to the first one gains.
        for length in [*(length for length in (1.0, 0.25, 0.05) if length > first), first]:
            moved = np.where(to_zero <= length, 0.0, coef + length * direction)
            image = curvature.dot(change := moved - coef)
            if change @ (pull - 0.5 * image) > 0:
                coef, slopes = moved, slopes - image
                break
        if length == 1:
            break
    return coef, slopes
