"""Proximal Newton steps on a working set, for a few smooth parameters and many under an elastic net.

The few are eliminated from each quadratic model by their Schur complement. For the method see Lee, Sun
and Saunders (2014); for the choice of the set, Tibshirani et al. (2012).
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..centred_columns import CentredColumns
from .lasso import ReducedCurvature, solve_lasso, violations
from .line_search import backtrack
from .newton import Evaluation, NewtonResult, Stopping, is_usable, step_length, usable_curvature
from .quadratic import DenseCurvature, bounded_step

_FIRST_SET = 100


class OffsetTerms(NamedTuple):
    """An objective's derivatives in each row's linear predictor.

    `weights` are the negated second ones. `cross` has the negated mixed ones with each smooth parameter, in
    a dense or sparse matrix with a row for each row.
    """

    slopes: Array
    weights: Array
    cross: Any


class Solution(NamedTuple):
    """The coefficients, the unpenalised objective's gradient in them, and its `OffsetTerms`."""

    coef: Array
    gradient: Array
    terms: OffsetTerms


class ElasticNet(NamedTuple):
    l1: float
    l2: float

    def change(self, coef: Array, step: Array) -> float:
        """Return how much the penalty grows, without subtracting its two sums."""
        return float(
            self.l1 * (np.abs(coef + step) - np.abs(coef)).sum() + self.l2 * step @ (coef + 0.5 * step)
        )


class _Step(NamedTuple):
    coef: Array
    params: Array
    offset: Array
    slope: float


class ProximalNewton(NamedTuple):
    """`objective` takes the smooth parameters and linear predictors; its details are `OffsetTerms`.

    `spread` holds the columns' standard deviations. Only `movable` parameters move. `nonnegative` and
    `max_step` are as in `maximize`.
    """

    objective: Callable[[Array, Array], Evaluation]
    columns: CentredColumns
    spread: Array
    penalty: ElasticNet
    nonnegative: Array
    movable: Array
    max_step: float | None

    def maximize(self, params: Array, coef: Array, likely: Array, stopping: Stopping) -> NewtonResult:
        """The result's evaluation leaves out the penalty, and has a `Solution` for details.

        `likely` flags the coefficients that are expected to leave zero.
        """
        (l1, l2), coef, varies = self.penalty, coef.copy(), self.spread > 0
        # In a column's own units up to a point, so that the conditions hold as they are usually checked.
        units = np.clip(1.0, 1e-4 * self.spread, self.spread)
        goals = np.where(varies, 0.05 * math.sqrt(stopping.tol) * units, np.inf)
        working = ((coef != 0) | (likely & varies)).nonzero()[0]
        some = self.columns.take(working)
        offset = some.combine(coef[working])
        point, whole = self.objective(params, offset), np.zeros(coef.size)
        n_iter, caution, converged, is_complete = 0, 0.0, False, bool(likely.any())
        while is_usable(point):
            floor = np.where(self.nonnegative, -params, -np.inf)
            alone = self._step_alone(point, floor)
            is_settled = alone[2] <= 1e-3 * stopping.tol
            gradient = some.correlate(point.details.slopes) - l2 * coef[working]
            is_settled &= bool((violations(gradient, coef[working], l1) <= goals[working]).all())
            if is_settled or not is_complete or n_iter % 8 == 7:
                whole = self.columns.correlate(point.details.slopes)
                entering, is_complete = self._entering(whole, goals, working)
                if converged := is_settled and not entering.size:
                    break
                if entering.size:
                    working = np.union1d(working, entering)
                    some, gradient = self.columns.take(working), whole[working] - l2 * coef[working]
            if n_iter == stopping.max_iter:
                break
            n_iter, own = n_iter + 1, coef[working]
            model = _Model(
                self, point, alone, floor, some, own, gradient, self.spread[working], goals[working]
            )
            while (step := model.step(caution)) is None and caution < 1:
                caution = min(max(4.0 * caution, 1e-3), 1.0)
            if step is None or (found := self._line_search(point, params, own, offset, step)) is None:
                break
            length, point = found
            caution = caution / 4 if caution > 1e-4 else 0.0
            params, offset = params + length * step.params, offset + length * step.offset
            coef[working] = own + length * step.coef
        solution = Solution(coef, whole, point.details)
        return NewtonResult(
            params, point._replace(details=solution), n_iter, converged, np.zeros(params.size)
        )

    def _entering(self, gradient: Array, goals: Array, working: Array) -> tuple[Array, bool]:
        """Return the columns to add, at most doubling the set, and whether no others ask to enter."""
        excess = np.abs(gradient) - self.penalty.l1
        excess[working] = 0.0
        asking = (excess > goals).nonzero()[0]
        most = max(_FIRST_SET, working.size) if self.penalty.l1 else asking.size
        return asking[np.argsort(-excess[asking] / self.spread[asking])[:most]], asking.size <= most

    def _step_alone(self, point: Evaluation, floor: Array) -> tuple[DenseCurvature, Array, float]:
        """Return the curvature in the movable parameters, their Newton step by themselves, and its gain."""
        own = self.movable
        point = Evaluation(point.value, point.gradient[own], point.information[np.ix_(own, own)])
        curvature = DenseCurvature(usable_curvature(point, floor[own], self.max_step is None))
        step = bounded_step(curvature, point.gradient, floor[own])
        return curvature, step, float(step @ (point.gradient - 0.5 * curvature.dot(step)))

    def _line_search(
        self, point: Evaluation, params: Array, coef: Array, offset: Array, step: _Step
    ) -> tuple[float, Evaluation] | None:
        length = step_length(params, step.params, self.nonnegative, self.max_step)
        if self.max_step is not None:
            length = min(length, self.max_step / max(step.offset.std(), 1e-300))

        def attempt(length: float) -> tuple[float, Evaluation]:
            trial = self.objective(params + length * step.params, offset + length * step.offset)
            gain = trial.value - point.value - self.penalty.change(coef, length * step.coef)
            return gain if is_usable(trial) else -np.inf, trial

        return backtrack(attempt, step.slope, length, rounding=1e-13 * (1.0 + abs(point.value)))


class _Model(NamedTuple):
    """The quadratic model at a point. `gradient` includes the ridge part of the penalty."""

    problem: ProximalNewton
    point: Evaluation
    alone: tuple[DenseCurvature, Array, float]
    floor: Array
    columns: CentredColumns
    coef: Array
    gradient: Array
    spread: Array
    goals: Array

    def step(self, caution: float) -> _Step | None:
        """Return None if the model is indefinite. A `caution` of 1 drops all that can make it so."""
        (l1, l2), own, terms = self.problem.penalty, self.problem.movable, self.point.details
        (smooth, _, least_gain), floor = self.alone, self.floor[own]
        weights = terms.weights + caution * (np.abs(terms.weights) - terms.weights)
        cross = (1.0 - caution) * self.columns.correlate(terms.cross)[:, own]
        change = self._change(weights, cross)
        if change is None:
            return None
        offset, pull = self.columns.combine(change), change @ cross
        bend = weights @ offset**2 + l2 * change @ change
        params = np.zeros(own.size)
        # A parameter may meet a bound that the elimination did not know of. A shorter step then gains.
        for length in [*0.5 ** np.arange(20), 0.0]:
            rest = self.point.gradient[own] - length * pull
            params[own] = step = bounded_step(smooth, rest, floor)
            slope = length * self.gradient @ change - ElasticNet(l1, 0.0).change(self.coef, length * change)
            gain = slope - 0.5 * length**2 * bend + step @ (rest - 0.5 * smooth.dot(step))
            if gain >= least_gain - 1e-15:
                break
        return _Step(length * change, params, length * offset, float(slope + self.point.gradient @ params))

    def _change(self, weights: Array, cross: Array) -> Array | None:
        (l1, l2), (smooth, alone, _) = self.problem.penalty, self.alone
        gradient = self.gradient - cross @ alone
        excess = violations(gradient, self.coef, l1)
        if (excess <= 0.5 * self.goals).all():
            return np.zeros(self.coef.size)
        free = (alone > self.floor[self.problem.movable]).nonzero()[0]
        left = cross[:, free]
        right = smooth.solve(free, left.T).T if free.size else left
        # Far from the maximum, a rough step is as good as an exact one. Damping settles collinear columns.
        distance, squares = (excess / self.spread).max(), self.columns.squares(weights)
        goals = np.maximum(0.5 * self.goals, min(0.1, 10.0 * distance) * distance * self.spread)
        damping = (min(0.1, distance) * distance + 1e-11) * np.abs(weights).sum() * self.spread**2
        curvature = ReducedCurvature(self.columns, weights, left, right, l2 + damping, squares)
        best = solve_lasso(curvature, gradient, self.coef, l1, goals)
        return None if best is None else best - self.coef
