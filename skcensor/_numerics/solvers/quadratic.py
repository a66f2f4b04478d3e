"""The step that both solvers take: maximise a quadratic model subject to lower bounds."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dposv

from ..arrays import Array
from ..compilation import summing_loop

# Relative to the diagonal. It settles directions that the data leave free, and no others.
_DAMPING = 1e-11


class Curvature(Protocol):
    """A positive semi-definite matrix, which need not be stored."""

    def dot(self, vector: Array) -> Array:
        """Multiply by the matrix."""

    def solve(self, free: Array, right: Array) -> Array:
        """Solve the system formed by the rows and columns `free`."""


@summing_loop
def _fill_damped_block(matrix: Array, indices: Array, damping: float, out: Array) -> None:
    """Copy a principal submatrix, enlarging its diagonal by the share `damping` and never leaving it zero."""
    largest = 0.0
    for a in range(indices.size):
        row = matrix[indices[a]]
        for b in range(indices.size):
            out[a, b] = row[indices[b]]
        largest = max(largest, abs(out[a, a]))
    for a in range(indices.size):
        out[a, a] += damping * (abs(out[a, a]) + 1e-19 * largest + 1e-89)


class DenseCurvature:
    """A stored matrix, solved by Cholesky factorisation."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix

    def dot(self, vector: Array) -> Array:
        return self.matrix @ vector

    def solve(self, free: Array, right: Array) -> Array:
        block = np.empty((free.size, free.size))
        for attempt in range(12):
            _fill_damped_block(self.matrix, free, _DAMPING * 100.0**attempt, block)
            _, solution, failed = dposv(block.T, right, 1, 1)
            if not failed:
                return solution
        return np.zeros_like(right)


def conjugate_gradients(
    multiply: Callable[[Array], Array], precondition: Callable[[Array], Array], right: Array, accuracy: float
) -> Array:
    """Solve a positive semi-definite system to a relative accuracy in the preconditioner's norm.

    SciPy's `cg` stops on the plain residual, which the few heaviest rows dominate here.
    """
    solution = np.zeros_like(right)
    residual = right.copy()
    direction = precondition(residual)
    size = residual @ direction
    target = accuracy**2 * size
    for _ in range(500):
        if not size > target:
            break
        image = multiply(direction)
        curvature = direction @ image
        if not curvature > 0:
            break
        solution += size / curvature * direction
        residual -= size / curvature * image
        update = precondition(residual)
        size, previous = residual @ update, size
        direction = update + size / previous * direction
    return solution


def bounded_step(curvature: Curvature, gradient: Array, floor: Array, max_rounds: int = 50) -> Array:
    """Maximise `gradient @ d - d @ curvature @ d / 2` subject to `d >= floor`, where `floor <= 0`.

    An active-set method. Each round frees every variable that wants to leave its bound and first
    tries fixing all that overshoot at once; only if that loses ground does it fix them one by one.
    """
    step, slope, gain = np.zeros(gradient.size), gradient, 0.0
    free = (floor < 0) | (gradient > 0)
    for _ in range(max_rounds):
        trial = _face_optimum(curvature, gradient, floor, free)
        if not np.count_nonzero(trial <= floor):
            return trial
        trial = _fix_all_at_once(curvature, gradient, floor, free, trial)
        trial_slope = gradient - curvature.dot(trial)
        if not 0.5 * trial @ (gradient + trial_slope) > gain:
            trial = _fix_one_by_one(curvature, gradient, floor, free, step)
            trial_slope = gradient - curvature.dot(trial)
        previous, gain = gain, 0.5 * trial @ (gradient + trial_slope)
        if not gain > previous:
            break
        step, slope = trial, trial_slope
        released = (step <= floor) & (slope > 0)
        if not np.count_nonzero(released) or gain - previous < 1e-2 * gain:
            break
        free = (step > floor) | released
    return step


def _face_optimum(curvature: Curvature, gradient: Array, floor: Array, free: Array) -> Array:
    indices = free.nonzero()[0]
    if indices.size == free.size > 0:
        return curvature.solve(indices, gradient)
    point = np.where(free, 0.0, floor)
    if indices.size:
        right = gradient - curvature.dot(point) if np.count_nonzero(point) else gradient
        point[indices] = curvature.solve(indices, right[indices])
    return point


def _fix_all_at_once(curvature: Curvature, gradient: Array, floor: Array, free: Array, point: Array) -> Array:
    while np.count_nonzero(overshoots := point < floor):
        free = free & ~overshoots
        point = _face_optimum(curvature, gradient, floor, free)
    return point


def _fix_one_by_one(curvature: Curvature, gradient: Array, floor: Array, free: Array, step: Array) -> Array:
    free = free.copy()
    while True:
        point = _face_optimum(curvature, gradient, floor, free)
        overshoots = (point < floor).nonzero()[0]
        if not overshoots.size:
            return point
        fractions = (step - floor)[overshoots] / (step - point)[overshoots]
        step = np.maximum(step + fractions.min() * (point - step), floor)
        free[overshoots[fractions <= fractions.min()]] = False
