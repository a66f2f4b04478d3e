"""The step that both solvers take: maximise a quadratic model subject to lower bounds."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse
from scipy.linalg.blas import daxpy
from scipy.linalg.lapack import dposv

from ..arrays import Array
from ..compilation import loop
from .sparse_matrices import factorise, sparse_if_cheaper

# Relative to the diagonal. It settles directions that the data leave free, and no others.
DAMPING = 1e-11
_SOLVES_PER_RETRY = 10
_MOST_RETRIES = 20


class Curvature:
    """A positive semi-definite matrix, which need not be stored."""

    def dot(self, vector: Array) -> Array:
        """Multiply by the matrix."""
        raise NotImplementedError

    def solve(self, free: Array, right: Array) -> Array:
        """Solve the system formed by the rows and columns `free`, which are sorted."""
        raise NotImplementedError

    def face_optimum(self, gradient: Array, floor: Array, free: Array) -> Array:
        """Maximise `bounded_step`'s quadratic in the variables flagged `free`, with the rest at `floor`."""
        indices = free.nonzero()[0]
        if indices.size == free.size > 0:
            return self.solve(indices, gradient)
        point = np.where(free, 0.0, floor)
        if indices.size:
            right = gradient - self.dot(point) if np.count_nonzero(point) else gradient
            point[indices] = self.solve(indices, right[indices])
        return point


class DenseCurvature(Curvature):
    """A stored matrix, solved by Cholesky factorisation."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = np.ascontiguousarray(matrix)

    def dot(self, vector: Array) -> Array:
        return self.matrix.dot(vector)

    def solve(self, free: Array, right: Array) -> Array:
        damped = np.empty((free.size, free.size))
        for attempt in range(12):
            _fill_damped(self.matrix, free, DAMPING * 100.0**attempt, damped)
            # The flags are `lower` and `overwrite_a`. By name they take as long as a small solve.
            _, solution, failed = dposv(damped.T, right, 1, 1)
            if not failed:
                return solution
        return np.zeros_like(right)


class SparseCurvature(Curvature):
    """Like `DenseCurvature`, for a matrix that is mostly zero."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix = matrix

    def dot(self, vector: Array) -> Array:
        return self.matrix @ vector

    def solve(self, free: Array, right: Array) -> Array:
        own = self.matrix[free][:, free]
        sizes = np.abs(own.diagonal())
        for attempt in range(12):
            if factors := factorise(own, DAMPING * 100.0**attempt * (sizes + 1e-19 * sizes.max() + 1e-89)):
                return factors.solve(right)
        return np.zeros_like(right)


def stored_curvature(matrix: Array) -> Curvature:
    stored = sparse_if_cheaper(matrix)
    return DenseCurvature(matrix) if stored is matrix else SparseCurvature(stored)


@loop
def _fill_damped(matrix: Array, free: Array, damping: float, damped: Array) -> None:
    """Copy the rows and columns `free`, and raise the diagonal by the share `damping` of its size."""
    largest = 0.0
    for i in range(free.size):
        for j in range(free.size):
            damped[i, j] = matrix[free[i], free[j]]
        largest = max(largest, abs(damped[i, i]))
    for i in range(free.size):
        damped[i, i] += damping * (abs(damped[i, i]) + 1e-19 * largest + 1e-89)


def conjugate_gradients(
    multiply: Callable[[Array], Array], precondition: Callable[[Array], Array], right: Array, accuracy: float
) -> Array:
    """Solve a positive semi-definite system to a relative accuracy in the preconditioner's norm.

    SciPy's `cg` stops on the plain residual, which the few heaviest rows dominate here. Long vectors are
    updated in place to stay in the cache, so `precondition` must return a new one.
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
        solution = daxpy(direction, solution, a=size / curvature)
        residual = daxpy(image, residual, a=-size / curvature)
        update = precondition(residual)
        size, previous = residual @ update, size
        direction = daxpy(direction, update, a=size / previous)
    return solution


def bounded_step(curvature: Curvature, gradient: Array, floor: Array, max_rounds: int = 50) -> Array:
    """Maximise `gradient @ d - d @ curvature @ d / 2` subject to `d >= floor`, where `floor <= 0`.

    An active-set method. Each round frees every variable that wants to leave its bound and first
    tries fixing all that overshoot at once; only if that keeps losing ground does it fix them one by one.
    """
    step, gain = np.zeros(gradient.size), 0.0
    free = (floor < step) | (gradient > step)
    for _ in range(max_rounds):
        unbounded = curvature.face_optimum(gradient, floor, free)
        if not np.count_nonzero(unbounded <= floor):
            return unbounded
        for trial in _feasible_steps(curvature, gradient, floor, free, step, unbounded):
            trial_slope = gradient - curvature.dot(trial)
            if (trial_gain := 0.5 * trial.dot(gradient + trial_slope)) > gain:
                break
        previous, gain = gain, trial_gain
        if not gain > previous:
            break
        step = trial
        released = (step <= floor) & (trial_slope > 0)
        if not np.count_nonzero(released) or gain - previous < 1e-2 * gain:
            break
        free = (step > floor) | released
    return step


def _feasible_steps(
    curvature: Curvature, gradient: Array, floor: Array, free: Array, step: Array, point: Array
) -> Iterator[Array]:
    """Yield ways to bring `point` within bounds, from the quickest to one that cannot lose on `step`."""
    yield (trial := _fix_all_at_once(curvature, gradient, floor, free, point))
    gain = -np.inf
    # Fixing one at a time takes a solve for each, so among many it pays to free those fixed in error.
    for _ in range(min(int(np.count_nonzero(point < floor)) // _SOLVES_PER_RETRY, _MOST_RETRIES)):
        slope = gradient - curvature.dot(trial)
        previous, gain = gain, trial.dot(gradient + slope)
        if not gain > previous:
            break
        wanted = (trial > floor) | (slope > 0)
        optimum = curvature.face_optimum(gradient, floor, wanted)
        yield (trial := _fix_all_at_once(curvature, gradient, floor, wanted, optimum))
    yield _fix_one_by_one(curvature, gradient, floor, free, step, point)


def _fix_all_at_once(curvature: Curvature, gradient: Array, floor: Array, free: Array, point: Array) -> Array:
    while np.count_nonzero(overshoots := point < floor):
        free = free & ~overshoots
        point = curvature.face_optimum(gradient, floor, free)
    return point


def _fix_one_by_one(
    curvature: Curvature, gradient: Array, floor: Array, free: Array, step: Array, point: Array
) -> Array:
    free = free.copy()
    while (overshoots := (point < floor).nonzero()[0]).size:
        move = point - step
        fractions = (floor - step)[overshoots] / move[overshoots]
        first = fractions[fractions.argmin()]
        step = np.maximum(step + first * move, floor)
        free[overshoots[fractions <= first]] = False
        point = curvature.face_optimum(gradient, floor, free)
    return point
