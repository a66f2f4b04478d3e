"""Maximise a `JumpLikelihood` at fixed shifts, by Newton steps on the support and a few entrants."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._numerics.arrays import Array
from .._numerics.solvers.line_search import backtrack
from .._numerics.solvers.newton import Stopping
from .._numerics.solvers.quadratic import bounded_step, conjugate_gradients
from .jump_likelihood import AtShift

_LONGEST_LOG_STEP = 2.0


class Point(NamedTuple):
    """Jumps, the terms' sums of them, the terms themselves and the mean log-likelihood."""

    jumps: Array
    sums: Array
    terms: Array
    value: float


class JumpsResult(NamedTuple):
    """`gap` is the gain that the last step promised."""

    point: Point
    gap: float
    n_iter: int
    converged: bool


def _evaluate(held: AtShift, jumps: Array) -> Point:
    sums = held.matrix.dot(jumps)
    terms = held.terms(sums)
    return Point(jumps, sums, terms, float(terms[0].sum() - held.cost @ jumps - held.deficit))


def _gains_and_losses(held: AtShift, point: Point) -> tuple[Array, Array]:
    """Return the positive and the negative part of the gradient."""
    slopes = point.terms[1]
    if slopes.min(initial=0.0) >= 0:
        return held.matrix.scores(slopes), held.cost
    return held.matrix.scores(np.maximum(slopes, 0.0)), held.cost + held.matrix.scores(
        np.maximum(-slopes, 0.0)
    )


def _backtrack(
    held: AtShift, point: Point, jumps_at: Callable[[float], Array], slope: float, tol: float
) -> Point:
    """Return a better point on a path, or else this one. The last step is taken whole or not at all."""

    def attempt(length: float) -> tuple[float, Point]:
        trial = _evaluate(held, jumps_at(length))
        return trial.value - point.value, trial

    attempts = 50 if slope > 2.0 * tol else int(slope > 0)
    found = backtrack(attempt, slope, 1.0, attempts, 1e-14 * (1.0 + abs(point.value)))
    return point if found is None else found[1]


def _advance(held: AtShift, point: Point, tol: float) -> tuple[Point, float]:
    """Take Newton's step, with the limits' convex terms as straight lines; also return what it promised."""
    (gain, loss), likelihood = _gains_and_losses(held, point), held.likelihood
    working = (point.jumps > 0) | likelihood.free
    working[held.matrix.entering(gain / np.maximum(loss, 1e-300), working.astype(float))] = True
    components, step = working.nonzero()[0], np.zeros(likelihood.size)
    gradient = gain[components] - loss[components]
    floor = np.where(likelihood.free[components], -np.inf, -point.jumps[components])
    curvature = held.matrix.curvature(components, np.maximum(point.terms[2], 0.0))
    step[components] = move = bounded_step(curvature, gradient, floor)
    promise = max(float(move @ (gradient - 0.5 * curvature.dot(move))), 0.0)
    own = likelihood.logarithmic
    # Newton's method would need many steps to restore a row whose likelihood is all but taken away.
    if (deepest := -(held.matrix.dot(step)[own] / point.sums[own]).min(initial=0.0)) > 0.99:
        step *= 0.9 / deepest
    slope = float(gradient @ step[components])
    return _backtrack(held, point, lambda length: point.jumps + length * step, slope, tol), promise


def _accelerate(held: AtShift, point: Point, tol: float) -> Point:
    """Take Newton's step in the logs of the positive jumps, with the curvature that `_advance` leaves out."""
    gain, loss = _gains_and_losses(held, point)
    support, bends = point.jumps.nonzero()[0], point.terms[2]
    gradient, jumps, step = (gain - loss)[support], point.jumps[support], np.zeros(point.jumps.size)
    timid, everything = held.matrix.curvature(support, np.maximum(bends, 0.0)), np.arange(support.size)

    def multiply(vector: Array) -> Array:
        step[support] = vector
        return held.matrix.scores(bends * held.matrix.dot(step))[support] + np.abs(gradient) / jumps * vector

    move = conjugate_gradients(multiply, lambda residual: timid.solve(everything, residual), gradient, 1e-2)
    step[support] = np.clip(move / jumps, -_LONGEST_LOG_STEP, _LONGEST_LOG_STEP)
    slope = float(gradient @ (jumps * step[support]))
    return _backtrack(held, point, lambda length: point.jumps * np.exp(length * step), slope, tol)


def maximize_jumps(held: AtShift, start: Array | None, stopping: Stopping) -> JumpsResult:
    """Maximise from a `start` that gives every row some likelihood; a hazard needs none."""
    with np.errstate(all="ignore"):
        if start is None:
            start = held.hazard_start()
        elif held.likelihood.is_hazard:
            start = held.balance(start, 1)
        point = _evaluate(held, start)
        gap, n_iter = np.inf if point.sums.size else 0.0, 0
        while gap > stopping.tol and n_iter < stopping.max_iter and np.isfinite(point.value):
            before, n_iter = point, n_iter + 1
            point, gap = _advance(held, point, stopping.tol)
            if not held.likelihood.is_concave:
                # Where the curvature has the wrong sign this step's promise means nothing, but its gain does.
                point = _accelerate(held, point, stopping.tol)
                gap = max(gap, point.value - before.value)
            if point is before:
                break
    return JumpsResult(point, gap, n_iter, gap <= stopping.tol)
