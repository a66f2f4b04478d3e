"""The step that both solvers take: maximise a quadratic model subject to lower bounds."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.linalg.blas import daxpy
from scipy.linalg.lapack import dposv

from ..arrays import Array
from ..compilation import lane, loop, summing_loop

# Relative to the diagonal. It settles directions that the data leave free, and no others.
DAMPING = 1e-11
# Up to this size the calls around LAPACK's factorisation take longer than a plain loop's whole work.
_SMALL = 64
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


@lane
def _damped(diagonal: Any, largest: float, damping: float) -> Any:
    """Enlarge the diagonal, or an entry of it, by the share `damping`, and never leave it zero."""
    return diagonal + damping * (abs(diagonal) + 1e-19 * largest + 1e-89)


@loop
def _fill_block(matrix: Array, indices: Array, out: Array) -> None:
    for a in range(indices.size):
        row = matrix[indices[a]]
        for b in range(indices.size):
            out[a, b] = row[indices[b]]


@summing_loop
def _fill_face_optimum(
    matrix: Array, gradient: Array, floor: Array, free: Array, indices: Array, root: Array, out: Array
) -> bool:
    """Say whether Cholesky's method succeeds. `root` gets the factor, and in a last row the right side."""
    size, largest = np.uintp(indices.size), 0.0
    for a in range(size):
        own, right = np.uintp(indices[a]), 0.0
        for k in range(np.uintp(free.size)):
            right += 0.0 if free[k] else matrix[own, k] * floor[k]
        root[size, a], largest = gradient[own] - right, max(largest, abs(matrix[own, own]))
        for b in range(size):
            root[a, b] = matrix[own, np.uintp(indices[b])]
    for b in range(size):
        root[b, b] = _damped(root[b, b], largest, DAMPING)
        for a in range(b, np.uintp(len(root))):
            known = 0.0
            for k in range(b):
                known += root[a, k] * root[b, k]
            root[a, b] -= known
        if not root[b, b] > 0.0:
            return False
        inverse = 1.0 / math.sqrt(root[b, b])
        for a in range(b, np.uintp(len(root))):
            root[a, b] *= inverse
    for k in range(np.uintp(free.size)):
        out[k] = floor[k]
    for step in range(indices.size):
        last = np.uintp(indices.size - 1 - step)
        out[np.uintp(indices[last])] = value = root[size, last] / root[last, last]
        for k in range(last):
            root[size, k] -= value * root[last, k]
    return True


class DenseCurvature(Curvature):
    """A stored matrix, solved by Cholesky factorisation."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix

    def dot(self, vector: Array) -> Array:
        return self.matrix.dot(vector)

    def solve(self, free: Array, right: Array) -> Array:
        block, diagonal = np.empty((free.size, free.size)), self.matrix.diagonal()[free]
        for attempt in range(12):
            if free.size < len(self.matrix):
                _fill_block(self.matrix, free, block)
            else:
                block[:] = self.matrix
            damped = _damped(diagonal, np.abs(diagonal).max(initial=0.0), DAMPING * 100.0**attempt)
            block.reshape(-1)[:: free.size + 1] = damped
            _, solution, failed = dposv(block.T, right, 1, 1)
            if not failed:
                return solution
        return np.zeros_like(right)

    def face_optimum(self, gradient: Array, floor: Array, free: Array) -> Array:
        if (indices := free.nonzero()[0]).size <= _SMALL:
            root, point = np.empty((indices.size + 1, indices.size)), np.empty(free.size)
            if _fill_face_optimum(self.matrix, gradient, floor, free, indices, root, point):
                return point
        return super().face_optimum(gradient, floor, free)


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
