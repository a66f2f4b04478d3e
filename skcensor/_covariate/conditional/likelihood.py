"""The likelihood of the response and the censored covariates together, given the exact columns.

Its score is the mean of the nodes' scores. Its Hessian is their covariance plus the mean of their
Hessians (Louis 1982). Nodes are held fixed in the covariates while it is differentiated.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.products import weighted_products
from ..._numerics.solvers.newton import INFEASIBLE, Evaluation
from ..._numerics.tasks import sum_in_threads
from ..allowance import Allowance, Spent
from .chain import Chain, Table
from .cloud import Cloud, Integrand, Integrator
from .loops import fold_scores
from .outcome import Outcome


class Problem(NamedTuple):
    """What stays the same throughout a fit. `typical` is the table's design with a typical t below it."""

    outcome: Outcome
    table: Table
    typical: Array
    weights: Array
    allowance: Allowance
    clusters: Array | None = None

    def integrand(self, chain: Chain, params: Array) -> Integrand:
        """`params` start with the outcome's."""
        own = params[: self.outcome.size]
        log_likelihood, cost = self.outcome.given_effect(own), self.outcome.cost(own) + 4 * len(chain.scales)

        def rationed(rows: Array, effects: Array) -> Array:
            self.allowance.spend(effects.size * cost)
            return log_likelihood(rows, effects)

        return Integrand(chain, self.table, self.outcome.to_slopes @ own, rationed)


class Details(NamedTuple):
    """`penalty_information` is the chain's part of the information that no data supply.

    `sparse_share` is the share of the rows whose integral rests on fewer than three nodes. `information` is
    the observed one, which the evaluation's own need not be. With clusters, `scores` has each
    block's rows and their weighted scores.
    """

    penalty: float
    penalty_information: Array
    sparse_share: float
    information: Array
    scores: list[tuple[Array, Array]]


class _Impossible(Exception):
    """Some row has no likelihood."""


class ChainLikelihood:
    """The penalised mean log-likelihood of `blocks`, in the outcome's and then the chain's parameters.

    With `steadied`, the chain's curvature is the mean of its observed information and the variance of its
    rows' scores. The first overshoots in a bump that holds few rows, and the second falls short there.
    """

    def __init__(
        self, problem: Problem, chain: Chain, blocks: list[tuple[Integrator, Array]], steadied: bool = False
    ) -> None:
        self.problem, self.chain, self.blocks, self.steadied = problem, chain, blocks, steadied
        rows = np.concatenate([block for _, block in blocks])
        self._total = problem.weights[rows].sum()
        self._typical = problem.typical.take(rows, 1), problem.weights[rows] / self._total
        self._parts = chain.parts(problem.outcome.size)
        self.nonnegative = np.concatenate(
            [problem.outcome.nonnegative, *(regression.nonnegative for regression in chain.regressions)]
        )

    def __call__(self, params: Array) -> Evaluation:
        try:
            with np.errstate(all="ignore"):
                return self._evaluate(params)
        except (Spent, _Impossible):
            return INFEASIBLE

    def _evaluate(self, params: Array) -> Evaluation:
        outcome = self.problem.outcome
        chain = self.chain.with_params(params[outcome.size :])
        integrand = self.problem.integrand(chain, params)

        def sum_block(block: tuple[Integrator, Array]) -> tuple[Any, ...]:
            integrate, rows = block
            cloud, shares = integrate(integrand, rows), self.problem.weights[rows] / self._total
            if not cloud.log_totals.min() > -1e200:
                raise _Impossible
            is_sampled = len(cloud.masses) > 1 and len(cloud.t) > 1
            sparse = shares @ (cloud.average(cloud.masses) > 1 / 3) if is_sampled else 0.0
            information = np.zeros((params.size,) * 2)
            by_row = self._add_derivatives(params, chain, cloud, shares, information)
            variance = (by_row * shares) @ by_row.T if self.steadied else np.zeros_like(information)
            scores = [] if self.problem.clusters is None else [(rows, by_row * shares)]
            return shares @ cloud.log_totals, sparse, by_row @ shares, information, variance, scores

        mean, sparse, gradient, information, variance, scores = sum_in_threads(sum_block, self.blocks)
        steadying, of_chain = np.zeros_like(information), np.s_[outcome.size :, outcome.size :]
        steadying[of_chain] = 0.5 * self.steadied * (variance - information)[of_chain]

        own, value = np.s_[: outcome.size], mean
        penalty = outcome.penalty(params[own])
        value += penalty.value
        gradient[own] += penalty.gradient
        information[own, own] += penalty.information
        from_penalty, (u, shares) = np.zeros_like(information), self._typical
        for regression, part in zip(chain.regressions, self._parts, strict=True):
            penalty = regression.penalty(u[: regression.location.size], shares, len(chain.scales))
            value += penalty.value / self._total
            gradient[part] += penalty.gradient / self._total
            from_penalty[part, part] = penalty.information / self._total
        information += from_penalty
        details = Details(mean - value, from_penalty, sparse, information, scores)
        return Evaluation(value, gradient, information + steadying, details)

    def _add_derivatives(
        self, params: Array, chain: Chain, cloud: Cloud, shares: Array, information: Array
    ) -> Array:
        """Add the block's information, and return its rows' scores."""
        outcome, own = self.problem.outcome, np.s_[: self.problem.outcome.size]
        masses = (cloud.masses * (self.problem.weights[cloud.column_rows] / self._total)).ravel()
        design, scores = self.problem.table.design, np.empty((params.size, masses.size))
        information[own, own] -= outcome.differentiate(params[own], cloud, masses, scores[own])
        u = np.empty((len(design) + len(cloud.t), *cloud.masses.shape))
        u[: len(design)], u[len(design) :] = design[:, None, cloud.column_rows], cloud.t
        u = u.reshape(len(u), -1)
        constants = np.zeros((params.size, 1))
        for size, (regression, part) in enumerate(
            zip(chain.regressions, self._parts, strict=True), len(design)
        ):
            information[part, part] -= regression.differentiate(u[:size], u[size], masses, scores[part])
            means = regression.shape.feature_means
            constants[part.stop - means.size : part.stop, 0] = means
        if len(cloud.masses) == 1:
            return scores - constants
        by_row = np.zeros((params.size, shares.size))
        fold_scores(scores.reshape(-1, *cloud.masses.shape), cloud.masses, cloud.starts, by_row)
        information += (by_row * shares) @ by_row.T
        information -= weighted_products(scores, masses, scores)
        return by_row - constants
