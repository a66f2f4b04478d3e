"""Maximise the joint likelihood: first with normal errors and then, if asked, with flexible ones."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..._messages import warn
from ..._numerics.arrays import Array
from ..._numerics.solvers.newton import (
    NewtonResult,
    Stopping,
    flip_negative_curvature,
    invert_information,
    maximize,
    newton_step,
    require_evaluated,
)
from ..allowance import Allowance
from .chain import Chain
from .cloud import Integrator, in_blocks
from .draws import NODES_IN_A_BLOCK, independent_shifts, propose
from .likelihood import ChainLikelihood, Problem
from .outcome import Outcome
from .quadrature import ROWS_IN_A_BLOCK, by_quadrature
from .start import Start, pilot_rows

_FIRST_POINTS, _FINAL_POINTS, _MOST_POINTS = 16, 64, 1024
# Each draw moves the maximum a little, so a search that redrew for ever would never settle.
_MOST_REDRAWS = 3
_BETWEEN_DRAWS = Stopping(2e-3, 3, trust_last_step=True)
_LONGEST_STEP = 2.0
_TOLERABLY_SPARSE = 0.03


class ChainFit(NamedTuple):
    """`result` and `covariance` are in the outcome's parameters, and `n_parameters` counts the chain's.

    `evidence` is the penalised log-likelihood, less the handicap of the scale.
    """

    result: NewtonResult
    covariance: Array
    mean_log_likelihood: float
    chain: Chain
    n_parameters: float
    cut_short: bool
    evidence: float


class _Point(NamedTuple):
    params: Array
    chain: Chain
    n_iter: int


class _Search:
    def __init__(self, problem: Problem, max_iter: int) -> None:
        self.problem, self.max_iter = problem, max_iter
        self.shifts = independent_shifts(problem.table) if len(problem.table.bounds) > 1 else None

    def _blocks(self, point: _Point, rows: Array, n_points: int) -> list[tuple[Integrator, Array]]:
        table = self.problem.table
        if self.shifts is None:
            return in_blocks(table, rows, by_quadrature, ROWS_IN_A_BLOCK)
        integrand = self.problem._replace(allowance=Allowance()).integrand(point.chain, point.params)
        blocks = in_blocks(table, rows, by_quadrature, NODES_IN_A_BLOCK // n_points)
        with np.errstate(all="ignore"):
            return [
                (partial(propose(integrand, block, self.shifts[block]).draw, n_points), block)
                if rule is by_quadrature
                else (rule, block)
                for rule, block in blocks
            ]

    def climb(
        self, point: _Point, rows: Array, n_points: int, stopping: Stopping
    ) -> tuple[_Point, NewtonResult, Array]:
        """Take Newton steps on one set of draws. Also flag the parameters that are not on their bounds."""
        likelihood = ChainLikelihood(self.problem, point.chain, self._blocks(point, rows, n_points))
        stopping = stopping._replace(max_iter=max(min(stopping.max_iter, self.max_iter - point.n_iter), 1))
        start, size = np.append(point.params, point.chain.params), point.params.size
        result = maximize(likelihood, start, stopping, likelihood.nonnegative, _LONGEST_STEP)
        chain = point.chain.with_params(result.params[size:])
        reached = _Point(result.params[:size], chain, point.n_iter + result.n_iter)
        return reached, result, ~likelihood.nonnegative | (result.params > 0)

    def approach(self, point: _Point, rows: Array) -> tuple[_Point, float]:
        """Come within a small fraction of a standard error of the maximum on `rows`, and return its value."""
        rough = Stopping(min(0.02 / rows.size, 1e-5), self.max_iter // 4, trust_last_step=True)
        for _ in range(1 if self.shifts is None else _MOST_REDRAWS):
            point, result, _ = self.climb(
                point, rows, _FIRST_POINTS, rough if self.shifts is None else _BETWEEN_DRAWS
            )
            if result.converged or point.n_iter > self.max_iter // 2:
                break
        return point, result.evaluation.value

    def finish(self, point: _Point, stopping: Stopping) -> tuple[_Point, NewtonResult, Array]:
        """Climb on all the rows, with as many draws as their integrals need."""
        weights, everyone = self.problem.weights, np.arange(self.problem.weights.size)
        # A row that stands for many passes its error of integration on to all of them.
        n_points = min(
            _FINAL_POINTS * 2 ** int(np.log2(max(weights @ weights / weights.sum(), 1.0))), _MOST_POINTS
        )
        point, result, free = self.climb(point, everyone, n_points, stopping)
        while result.converged and result.evaluation.details.sparse_share > _TOLERABLY_SPARSE:
            if n_points >= _MOST_POINTS:
                warn(
                    "The response pins the censored covariates down so closely that their integrals are "
                    "rough, and the estimates may be off by a standard error. Censor fewer in one model."
                )
                break
            n_points = min(4 * n_points, _MOST_POINTS)
            point, result, free = self.climb(point, everyone, n_points, stopping)
        if self.problem.allowance.left < 0 and result.evaluation.details is None:
            # The work ran out in an earlier stage, and this point has yet to be described.
            unrationed = _Search(self.problem._replace(allowance=Allowance()), self.max_iter)
            point, result, free = unrationed.climb(point, everyone, _FINAL_POINTS, Stopping(np.inf, 1))
            return point, result._replace(converged=False), free
        require_evaluated(result)
        if not result.converged and point.n_iter < self.max_iter and not result.drift.any():
            # The integrals' own error can hide a gain this small, a thirtieth of a standard error.
            gain = newton_step(result.evaluation, np.where(free, -np.inf, 0.0), concave=False)[1]
            result = result._replace(converged=gain * weights.size < 5e-4)
        return point, result, free

    def highest(self, point: _Point, rows: Array) -> Array:
        """Return how far up each covariate's scale any of `rows` may well lie, given its response too."""
        integrand = self.problem._replace(allowance=Allowance()).integrand(point.chain, point.params)
        highest = []
        with np.errstate(all="ignore"):
            for integrate, block in self._blocks(point, rows, _FINAL_POINTS):
                cloud = integrate(integrand, block)
                mean = cloud.average(cloud.t)
                highest.append(
                    (mean + 2.0 * np.sqrt(np.abs(cloud.average(cloud.t**2) - mean**2))).max(axis=1)
                )
        return np.max(highest, axis=0)


def fit_chain(
    outcome: Outcome,
    guesses: list[Array],
    starts: list[Start],
    weights: Array,
    flexible: bool,
    variance: str,
    stopping: Stopping,
) -> ChainFit:
    """Fit from the best of the `guesses` at the outcome's parameters, on the scale of each start.

    The covariance includes how far the fits on the other scales lie from the best, by their evidence.
    """
    # On so many rows the first choice of scale is seldom close, and each fit is costly.
    starts = starts if pilot_rows(weights.size).size == weights.size else starts[:1]
    fits = [_fit_from(outcome, guesses, starts[0], weights, flexible, variance, stopping)]
    if fits[0].result.converged:
        guesses = [fits[0].result.params]
        rivals = [
            _fit_from(outcome, guesses, start, weights, flexible, variance, stopping) for start in starts[1:]
        ]
        fits += [fit for fit in rivals if fit.result.converged]
    shares = softmax([fit.evidence for fit in fits])
    best = fits[shares.argmax()]
    distances = np.array([fit.result.params - best.result.params for fit in fits])
    return best._replace(
        covariance=best.covariance + (variance == "joint") * (distances.T * shares) @ distances
    )


def _fit_from(
    outcome: Outcome,
    guesses: list[Array],
    start: Start,
    weights: Array,
    flexible: bool,
    variance: str,
    stopping: Stopping,
) -> ChainFit:
    problem, size = (
        Problem(outcome, start.table, start.typical, weights, Allowance()),
        len(start.chain.scales),
    )
    problem.allowance.grant(weights.size, 1000 * weights.size * (size - 1), stopping.max_iter)
    search, pilot = _Search(problem, stopping.max_iter), pilot_rows(weights.size)
    point, *others = (_Point(params, start.chain, 0) for params in guesses)
    if flexible or others:
        point = max((search.approach(guess, pilot) for guess in [point, *others]), key=lambda pair: pair[1])[
            0
        ]
    if flexible:
        point = point._replace(chain=point.chain.made_flexible())
    if size > 1 or pilot.size < weights.size:
        point = search.approach(point, pilot)[0]
        if (more := pilot_rows(weights.size, 0.25)).size > 2 * pilot.size:
            point = search.climb(
                point, more, _FIRST_POINTS, Stopping(5.0 / more.size, 3, trust_last_step=True)
            )[0]
        # Evaluations are costly here. What is left after a step this small lies in the shape's outermost
        # bumps, and moves the coefficients by about a hundredth of a standard error.
        gain = 0.02 if pilot.size == weights.size else 1.0
        tol = max(stopping.tol, min(gain / weights.sum(), 50e-6 * gain))
        stopping = Stopping(tol, stopping.max_iter, trust_last_step=True)
    point, result, free = search.finish(point, stopping)
    if any(scale.knee for scale in point.chain.scales) and np.isinf(start.table.scaled[..., 1]).any():
        point = point._replace(chain=point.chain._replace(highest=search.highest(point, pilot)))
    if variance == "fixed":
        free[outcome.size :] = False
    return _describe(problem, point, result, free, start.handicap)


def _describe(
    problem: Problem, point: _Point, result: NewtonResult, free: Array, handicap: float
) -> ChainFit:
    value, gradient, information, details = result.evaluation
    own, total = np.s_[: problem.outcome.size], problem.weights.sum()
    # Short of a maximum the curvature may have the wrong sign, which is not the same as having none.
    information = information if result.converged else flip_negative_curvature(information)
    inverse, pairs = np.zeros_like(information), np.ix_(free, free)
    inverse[pairs] = invert_information(information[pairs])
    of_chain = np.s_[own.stop :, own.stop :]
    penalised = np.sum(invert_information(information[of_chain]) * details.penalty_information[of_chain])
    n_parameters = float(np.clip(point.chain.params.size - penalised, 0, None))
    profile, kept = np.diag(information.diagonal()[own]), np.ix_(free[own], free[own])
    profile[kept] = invert_information(inverse[own, own][kept])
    evaluation = result.evaluation._replace(gradient=gradient[own], information=profile, details=None)
    value += point.chain.log_jacobian(problem.table) @ problem.weights / total
    return ChainFit(
        NewtonResult(point.params, evaluation, point.n_iter, result.converged, result.drift[own]),
        inverse[own, own] / total,
        value + details.penalty,
        point.chain,
        n_parameters,
        problem.allowance.left < 0 and not result.converged,
        value * total - handicap,
    )
