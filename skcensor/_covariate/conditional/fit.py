"""Fit the joint likelihood on each candidate scale, and describe the best fit."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..._model.covariance import Units, sandwich, sum_by_row
from ..._numerics.arrays import Array
from ..._numerics.solvers.newton import (
    NewtonResult,
    Stopping,
    flip_negative_curvature,
    invert_information,
)
from ..allowance import EvaluationBudget
from ..covariates import Covariates
from .chain import Chain
from .likelihood import Problem
from .outcome import Outcome
from .search import Point, Search
from .start import Start

_NODES_PER_FURTHER_COVARIATE = 1000


class ChainFit(NamedTuple):
    """`result` and `covariance` are in the outcome's parameters, and `n_parameters` counts the chain's.

    `reported` is the covariance that allows for any clusters too. `evidence` is the penalised
    log-likelihood, less the handicap of the scale.
    """

    result: NewtonResult
    covariance: Array
    reported: Array
    mean_log_likelihood: float
    chain: Chain
    n_parameters: float
    cut_short: bool
    evidence: float


def fit_chain(
    outcome: Outcome,
    guesses: list[Array],
    starts: list[Start],
    covariates: Covariates,
    weights: Array,
    flexible: bool,
    variance: str,
    stopping: Stopping,
    units: Units | None,
) -> ChainFit:
    """Fit from the best of the `guesses` at the outcome's parameters, on the scale of each start.

    The covariance includes how far the fits on the other scales lie from the best, by their evidence.
    """
    fits = [_fit_from(outcome, guesses, starts[0], covariates, weights, flexible, variance, stopping, units)]
    if fits[0].result.converged:
        guesses = [fits[0].result.params]
        rivals = [
            _fit_from(outcome, guesses, start, covariates, weights, flexible, variance, stopping, units)
            for start in starts[1:]
        ]
        fits += [fit for fit in rivals if fit.result.converged]
    shares = softmax([fit.evidence for fit in fits])
    best = fits[shares.argmax()]
    distances = np.array([fit.result.params - best.result.params for fit in fits])
    between = (variance == "joint") * (distances.T * shares) @ distances
    return best._replace(covariance=best.covariance + between, reported=best.reported + between)


def _fit_from(
    outcome: Outcome,
    guesses: list[Array],
    start: Start,
    covariates: Covariates,
    weights: Array,
    flexible: bool,
    variance: str,
    stopping: Stopping,
    units: Units | None,
) -> ChainFit:
    table = start.chain.read(covariates.with_unknown(outcome.windowed))
    problem = Problem(outcome, table, start.typical, weights, EvaluationBudget(), units)
    further, size = (
        max(len(start.chain.scales) - 1, 0),
        int(table.completions.owners.searchsorted(weights.size)),
    )
    problem.allowance.grant(size, _NODES_PER_FURTHER_COVARIATE * size * further, stopping.max_iter)
    points = [Point(params, start.chain, 0) for params in guesses]
    point, result, free = Search(problem, stopping.max_iter).maximize(
        points, flexible and bool(start.chain.scales), stopping
    )
    if variance == "fixed":
        free[outcome.size :] = False
    return _describe(problem, point, result, free, start.handicap)


def _describe(problem: Problem, point: Point, result: NewtonResult, free: Array, handicap: float) -> ChainFit:
    value, gradient, _, details = result.evaluation
    own, total = np.s_[: problem.outcome.size], problem.weights.sum()
    # Short of a maximum the curvature may have the wrong sign, which is not the same as having none.
    information = details.information if result.converged else flip_negative_curvature(details.information)
    inverse, pairs = np.zeros_like(information), np.ix_(free, free)
    inverse[pairs] = invert_information(information[pairs])
    of_chain = np.s_[own.stop :, own.stop :]
    penalised = np.sum(invert_information(information[of_chain]) * details.penalty_information[of_chain])
    n_parameters = float(np.clip(point.chain.params.size - penalised, 0, None))
    profile, kept = np.diag(information.diagonal()[own]), np.ix_(free[own], free[own])
    profile[kept] = invert_information(inverse[own, own][kept])
    evaluation = result.evaluation._replace(gradient=gradient[own], information=profile, details=None)
    value += point.chain.log_jacobian(problem.table)[: problem.weights.size] @ problem.weights / total
    covariance = reported = inverse[own, own] / total
    if problem.units is not None:
        scores = total * sum_by_row(details.scores, problem.units.weights.size)
        reported = sandwich(inverse[own] / total, scores, problem.units, total * details.penalty_information)
    return ChainFit(
        NewtonResult(point.params, evaluation, point.n_iter, result.converged, result.drift[own]),
        covariance,
        reported,
        value + details.penalty,
        point.chain,
        n_parameters,
        problem.allowance.left < 0 and not result.converged,
        value * total - handicap,
    )
