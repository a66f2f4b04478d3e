"""Maximise the joint likelihood in stages, on few rows and draws at first and on all of them at the end."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._messages import warn
from ..._numerics.arrays import Array
from ..._numerics.pilot import pilot_rows, with_rare_rows
from ..._numerics.solvers.newton import (
    NewtonResult,
    Stopping,
    flip_negative_curvature,
    invert_information,
    maximize,
    newton_step,
    require_evaluated,
)
from ..._numerics.thresholds import SOBOL_POINTS
from ..allowance import EvaluationBudget
from .chain import Chain
from .draws import NODES_IN_A_BLOCK, independent_shifts, propose
from .likelihood import ChainLikelihood, Problem
from .nodes import Integrator, in_blocks
from .quadrature import ROWS_IN_A_BLOCK, by_quadrature

_FIRST_POINTS, _MOST_POINTS = 16, 1024
# Each draw moves the maximum a little, so a search that redrew for ever would never settle.
_MOST_REDRAWS = 3
_BETWEEN_DRAWS = Stopping(2e-3, 3, trust_last_step=True)
_LONGEST_STEP = 2.0
_TOLERABLY_SPARSE = 0.03
# Gains in log-likelihood at which a stage ends: on all the rows, on a quarter of many, and on their pilot.
_NEAR, _WITHIN_A_STEP, _NEAR_ON_A_PILOT = 0.02, 5.0, 1.0
# A small sample is maximised as closely as one of this many rows, which costs it little.
_FEWEST_ROWS_TO_APPROACH, _FEWEST_ROWS_TO_SETTLE = 2000, 20_000
# The integrals' own error can hide a gain this small, a thirtieth of a standard error.
_HIDDEN_GAIN = 5e-4
# A search has settled if the outcome's last step is no longer than the first. Its two curvatures may differ
# on that step by the second, in standard errors, and on the variances by the share that is the third.
_SHORT_STEP, _DOUBT_IN_STEP, _DOUBT_IN_VARIANCE = 0.01, 0.01, 0.008
# In standard deviations of a column.
_USUAL_REACH = 5.0


class Point(NamedTuple):
    params: Array
    chain: Chain
    n_iter: int


class Search:
    def __init__(self, problem: Problem, max_iter: int) -> None:
        self.problem, self.max_iter = problem, max_iter
        self.shifts = independent_shifts(problem.table) if len(problem.table.bounds) > 1 else None
        # Without an integral, a pass over all rows is cheap enough for a search to the full tolerance.
        self._pilot = self._sample(0.0) if len(problem.table.bounds) else np.arange(problem.weights.size)

    def _sample(self, share: float) -> Array:
        weights = self.problem.weights
        return with_rare_rows(pilot_rows(weights, share), self.problem.typical.T, weights)

    def _blocks(self, point: Point, rows: Array, n_points: int) -> list[tuple[Integrator, Array]]:
        table = self.problem.table
        if self.shifts is None:
            return in_blocks(table, rows, lambda block: by_quadrature, ROWS_IN_A_BLOCK)
        integrand = self.problem._replace(allowance=EvaluationBudget()).integrand(point.chain, point.params)
        shifts = self.shifts

        def frozen_draws(block: Array) -> Integrator:
            return partial(propose(integrand, block, shifts[block]).widened().draw, n_points)

        with np.errstate(all="ignore"):
            return in_blocks(table, rows, frozen_draws, NODES_IN_A_BLOCK // n_points)

    def _newton_steps(
        self, point: Point, rows: Array, n_points: int, stopping: Stopping
    ) -> tuple[Point, NewtonResult, Array]:
        """Take Newton steps on one set of draws. Also flag the parameters that are not on their bounds."""
        and_windows = self.problem.outcome.with_windows(rows, self.problem.weights)[0]
        # The scores of a row and of its window lie in different blocks, so their variance is not at hand.
        steadied = self.shifts is None and and_windows.size == rows.size > self._pilot.size
        likelihood = ChainLikelihood(
            self.problem, point.chain, self._blocks(point, and_windows, n_points), steadied
        )
        stopping = stopping._replace(max_iter=max(min(stopping.max_iter, self.max_iter - point.n_iter), 1))
        start, size = np.append(point.params, point.chain.params), point.params.size
        result = maximize(likelihood, start, stopping, likelihood.nonnegative, _LONGEST_STEP)
        chain = point.chain.with_params(result.params[size:])
        reached = Point(result.params[:size], chain, point.n_iter + result.n_iter)
        return reached, result, ~likelihood.nonnegative | (result.params > 0)

    def _approach(self, point: Point, rows: Array) -> tuple[Point, float]:
        """Come within a small fraction of a standard error of the maximum on `rows`, and return its value."""
        gain = _NEAR if rows.size == self.problem.weights.size else _NEAR_ON_A_PILOT
        rough = Stopping(
            gain / max(rows.size, _FEWEST_ROWS_TO_APPROACH), self.max_iter // 4, trust_last_step=True
        )
        for _ in range(1 if self.shifts is None else _MOST_REDRAWS):
            point, result, _ = self._newton_steps(
                point, rows, _FIRST_POINTS, rough if self.shifts is None else _BETWEEN_DRAWS
            )
            if result.converged or point.n_iter > self.max_iter // 2:
                break
        return point, result.evaluation.value

    def maximize(
        self, guesses: list[Point], flexible: bool, stopping: Stopping
    ) -> tuple[Point, NewtonResult, Array]:
        """Go from the best of the `guesses`, whose errors are normal, to the maximum."""
        weights, (point, *others) = self.problem.weights, guesses
        pilot, last = self._pilot, stopping
        if flexible or others:
            point, _ = max((self._approach(guess, pilot) for guess in guesses), key=lambda pair: pair[1])
        if flexible:
            point = point._replace(chain=point.chain.made_flexible())
        if self.shifts is not None or pilot.size < weights.size:
            point = self._approach(point, pilot)[0]
            if (more := self._sample(0.25)).size > 2 * pilot.size:
                rough = Stopping(_WITHIN_A_STEP / more.size, 3, trust_last_step=True)
                point = self._newton_steps(point, more, _FIRST_POINTS, rough)[0]
            # Evaluations are costly here. What is left after a step this small lies in the shape's outermost
            # bumps, and moves the coefficients by about a hundredth of a standard error.
            tol = max(stopping.tol, _NEAR / max(weights.sum(), _FEWEST_ROWS_TO_SETTLE))
            last = Stopping(tol, stopping.max_iter, trust_last_step=True)
        point, result, free = self._finish(point, last)
        if pilot.size < weights.size and result.converged and not self._has_settled(result, free):
            # Such a shape can also have several maxima, and the sample's need not lead to the highest.
            self._pilot = np.arange(weights.size)
            return self.maximize(guesses, flexible, stopping)
        table = self.problem.table
        is_open_above = np.isinf(table.scaled[:, table.completions.owners < weights.size, 1]).any()
        if is_open_above and any(scale.knee for scale in point.chain.scales):
            point = point._replace(chain=point.chain._replace(highest=self._highest(point, pilot)))
        return point, result, free

    def _has_settled(self, result: NewtonResult, free: Array) -> bool:
        """Say whether the outcome's last step is short, and the observed and the search's curvature agree.

        Where the intervals hide much of the shape, a small gain can be left far along a ridge or at a saddle.
        """
        point, pairs = result.evaluation, np.ix_(free, free)
        own, gradient = np.count_nonzero(free[: self.problem.outcome.size]), point.gradient[free]
        observed = invert_information(point.details.information[pairs])[:own]
        steady = invert_information(flip_negative_curvature(point.information[pairs]))[:own]
        errors = np.sqrt(steady.diagonal() / self.problem.weights.sum())
        # With few events even a small gain is a long step, across which the curvature changes. A row that
        # lies far out feels a step so much the more.
        step, design = np.zeros(free.size), self.problem.outcome.design
        step[free.nonzero()[0][:own]] = np.abs(steady @ gradient)
        reach = np.abs(design).max(axis=1) / (np.sqrt((design**2).mean(axis=1)) + 1e-300)
        step[: reach.size] *= np.maximum(reach / _USUAL_REACH, 1.0)
        if step.max() > _SHORT_STEP:
            return False
        if (np.abs((observed - steady) @ gradient) > _DOUBT_IN_STEP * errors).any():
            return False
        return np.allclose(observed.diagonal(), steady.diagonal(), rtol=_DOUBT_IN_VARIANCE, atol=0)

    def _finish(self, point: Point, stopping: Stopping) -> tuple[Point, NewtonResult, Array]:
        """Maximise on all the rows, with as many draws as their integrals need."""
        weights, everyone = self.problem.weights, np.arange(self.problem.weights.size)
        # A row that stands for many passes its error of integration on to all of them.
        n_points = min(
            _final_points() * 2 ** int(np.log2(max(weights @ weights / weights.sum(), 1.0))), _MOST_POINTS
        )
        point, result, free = self._newton_steps(point, everyone, n_points, stopping)
        while result.converged and result.evaluation.details.sparse_share > _TOLERABLY_SPARSE:
            if n_points >= _MOST_POINTS:
                warn(
                    "The response pins the censored covariates down so closely that their integrals are "
                    "rough, and the estimates may be off by a standard error. Censor fewer in one model."
                )
                break
            n_points = min(4 * n_points, _MOST_POINTS)
            point, result, free = self._newton_steps(point, everyone, n_points, stopping)
        if self.problem.allowance.left < 0 and result.evaluation.details is None:
            # The work ran out in an earlier stage, and this point has yet to be described.
            unlimited = Search(self.problem._replace(allowance=EvaluationBudget()), self.max_iter)
            point, result, free = unlimited._newton_steps(
                point, everyone, _final_points(), Stopping(np.inf, 1)
            )
            return point, result._replace(converged=False), free
        require_evaluated(result)
        if not result.converged and point.n_iter < self.max_iter and not result.drift.any():
            gain = newton_step(result.evaluation, np.where(free, -np.inf, 0.0), concave=False)[1]
            result = result._replace(converged=gain * weights.size < _HIDDEN_GAIN)
        return point, result, free

    def _highest(self, point: Point, rows: Array) -> Array:
        """Return how far up each covariate's scale any of `rows` may well lie, given its response too."""
        integrand = self.problem._replace(allowance=EvaluationBudget()).integrand(point.chain, point.params)
        highest = []
        with np.errstate(all="ignore"):
            for integrate, block in self._blocks(point, rows, _final_points()):
                nodes = integrate(integrand, block)
                mean = nodes.average(nodes.t)
                highest.append(
                    (mean + 2.0 * np.sqrt(np.abs(nodes.average(nodes.t**2) - mean**2))).max(axis=1)
                )
        return np.max(highest, axis=0)


def _final_points() -> int:
    return 2 ** round(np.log2(np.clip(SOBOL_POINTS.size, _FIRST_POINTS, _MOST_POINTS)))
