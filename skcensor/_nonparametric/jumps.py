"""Maximise a `JumpLikelihood` at fixed shifts, by Newton steps on the support and a few entrants."""

from typing import NamedTuple

import numpy as np

from .._numerics.arrays import Array
from .._numerics.solvers.newton import Stopping
from .._numerics.solvers.quadratic import bounded_step
from .jump_likelihood import AtShift, JumpLikelihood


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


class _Search(AtShift):
    def evaluate(self, jumps: Array) -> Point:
        sums = self.matrix.dot(jumps)
        terms = self.terms(sums)
        return Point(jumps, sums, terms, float(terms[0].sum() - self.cost @ jumps))

    def working_set(self, point: Point) -> tuple[Array, Array]:
        """Return the jumps to move, and the gradient in them."""
        slopes, loss = point.terms[1], self.cost
        if slopes.min(initial=0.0) < 0:
            loss = loss + self.matrix.scores(np.maximum(-slopes, 0.0))
        gain = self.matrix.scores(np.maximum(slopes, 0.0))
        working = (point.jumps > 0) | self.likelihood.free
        working[self.matrix.entering(gain / np.maximum(loss, 1e-300), working.astype(float))] = True
        components = working.nonzero()[0]
        return components, gain[components] - loss[components]

    def advance(self, point: Point, tol: float) -> tuple[Point | None, float]:
        """Return a better point, if any is found, and the gain that Newton's step promised."""
        components, gradient = self.working_set(point)
        floor = np.where(self.likelihood.free[components], -np.inf, -point.jumps[components])
        bends, step, gain = point.terms[2], np.zeros(point.jumps.size), 0.0
        # Without the convex terms of the limits, the quadratic is too timid but always leads uphill.
        for factors in [bends] if self.likelihood.is_concave else [bends, np.maximum(bends, 0.0)]:
            curvature = self.matrix.curvature(components, factors)
            step[components] = move = bounded_step(curvature, gradient, floor)
            gain = float(move @ (gradient - 0.5 * curvature.dot(move)))
            better = self._line_search(point, step, float(gradient @ move), gain <= tol)
            if better is not None and gain > tol:
                break
        return better, max(gain, 0.0)

    def _line_search(self, point: Point, step: Array, slope: float, is_last: bool) -> Point | None:
        if not slope > 0:
            return None
        own = self.likelihood.logarithmic
        deepest = -(self.matrix.dot(step)[own] / point.sums[own]).min(initial=0.0)
        # Newton's method would need many steps to restore a row whose likelihood is all but taken away.
        length = 1.0 if deepest < 0.99 else 0.9 / deepest
        for _ in range(1 if is_last else 50):
            trial = self.evaluate(point.jumps + length * step)
            if trial.value - point.value >= 0.01 * length * slope - 1e-14 * (1.0 + abs(point.value)):
                return trial
            length *= 0.5
        return None


def maximize_jumps(
    likelihood: JumpLikelihood, shift: Array, start: Array | None, stopping: Stopping
) -> JumpsResult:
    """Maximise from a `start` that gives every row some likelihood; a hazard needs none."""
    with np.errstate(all="ignore"):
        search = _Search(likelihood, shift)
        if start is None:
            start = search.hazard_start()
        elif likelihood.is_hazard:
            start = search.balance(start, 1)
        point = search.evaluate(start)
        gap, n_iter = np.inf if point.sums.size else 0.0, 0
        while gap > stopping.tol and n_iter < stopping.max_iter and np.isfinite(point.value):
            better, gap = search.advance(point, stopping.tol)
            n_iter += 1
            if better is None:
                break
            point = better
    return JumpsResult(point, gap, n_iter, gap <= stopping.tol)
