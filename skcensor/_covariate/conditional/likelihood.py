"""The likelihood of the response and the censored covariates together, given the exact columns.

It is a `Marginal` over quadrature nodes, which are held fixed in the covariates while it is differentiated.
A window's probability is an integral of the same kind, over all values of the covariates.
"""

from typing import NamedTuple

import numpy as np

from ..._model.covariance import Units
from ..._model.marginal import Marginal
from ..._numerics.arrays import Array
from ..._numerics.solvers.newton import INFEASIBLE, Evaluation
from ..._numerics.tasks import sum_in_threads
from ..allowance import EvaluationBudget, Spent
from .chain import Chain, Table
from .nodes import Integrand, Integrator, QuadratureNodes
from .outcome import Outcome


class Problem(NamedTuple):
    """What stays the same throughout a fit. `typical` is the table's design with a typical t below it.

    `table` has the outcome's windows after its rows, and `typical` and `weights` only the rows.
    """

    outcome: Outcome
    table: Table
    typical: Array
    weights: Array
    allowance: EvaluationBudget
    units: Units | None = None

    def integrand(self, chain: Chain, params: Array) -> Integrand:
        """`params` start with the outcome's."""
        own = params[: self.outcome.size]
        log_likelihood, cost = self.outcome.given_effect(own), self.outcome.cost(own) + 4 * len(chain.scales)

        def counted(rows: Array, effects: Array) -> Array:
            self.allowance.spend(effects.size * cost)
            return log_likelihood(rows, effects)

        return Integrand.of(chain, self.table, self.outcome.to_slopes @ own, counted)


class Details(NamedTuple):
    """`penalty_information` is the part of the information that no data supply.

    `sparse_share` is the share of the rows whose integral rests on fewer than three nodes. `information` is
    the observed one, which the evaluation's own need not be. With clusters, `scores` has each
    block's owners and their weighted scores.
    """

    penalty: float
    penalty_information: Array
    sparse_share: float
    information: Array
    scores: list[tuple[Array, Array]]


class _Impossible(Exception):
    """Some row has no likelihood."""


class NodeBlock(NamedTuple):
    """Some `rows` of the problem's table, and the rule that places their nodes."""

    integrate: Integrator
    rows: Array
    owners: Array
    shares: Array


class ChainLikelihood(Marginal[NodeBlock, QuadratureNodes]):
    """The parameters are those of the "outcome", and then those of the "chain".

    With `steadied`, the chain's curvature is the mean of its observed information and the variance of its
    rows' scores. The first overshoots in a bump that holds few rows, and the second falls short there.
    """

    def __init__(
        self, problem: Problem, chain: Chain, rules: list[tuple[Integrator, Array]], steadied: bool = False
    ) -> None:
        outcome, weights = problem.outcome, problem.weights
        _, owners, signed = outcome.with_windows(np.arange(weights.size), weights)
        rows = np.concatenate([block[block < weights.size] for _, block in rules])
        of_logits = np.zeros(chain.logits.params.size, bool)
        nonnegative = np.concatenate(
            [outcome.nonnegative, *(own.nonnegative for own in chain.regressions), of_logits]
        )
        sizes, total = {"outcome": outcome.size, "chain": chain.params.size}, float(weights[rows].sum())
        super().__init__(sizes, nonnegative, np.empty((0, 0)), total, False)
        self.problem, self.chain, self.steadied = problem, chain, steadied
        self.blocks = [NodeBlock(rule, block, owners[block], signed[block] / total) for rule, block in rules]
        self._typical = problem.typical.take(rows, 1), weights[rows] / total
        *self._parts, self._of_logits = chain.parts(outcome.size)

    def __call__(self, params: Array) -> Evaluation:
        try:
            with np.errstate(all="ignore"):
                return self._evaluate(params)
        except (Spent, _Impossible):
            return INFEASIBLE

    def _move_to(self, params: Array) -> None:
        """Build the integrand once for all blocks."""
        if not (self._latest and self._latest[0] is params):
            chain = self.chain.with_params(params[self.parameters["chain"]])
            self._latest, self._integrand = [params], self.problem.integrand(chain, params)

    def terms(self, block: NodeBlock, params: Array) -> QuadratureNodes:
        self._move_to(params)
        nodes = block.integrate(self._integrand, block.rows)
        if not nodes.log_totals.min() > -1e200:
            raise _Impossible
        return nodes

    def complete_scores(
        self, block: NodeBlock, nodes: QuadratureNodes, weights: Array, information: Array
    ) -> Array:
        own, design, masses = self.parameters["outcome"], self.problem.table.design, weights.ravel()
        scores = np.empty((self.size, masses.size))
        information[own, own] -= self.problem.outcome.differentiate(
            self._latest[0][own], nodes, masses, scores[own]
        )
        u = np.empty((len(design) + len(nodes.t), *weights.shape))
        u[: len(design)], u[len(design) :] = design[:, None, nodes.completions], nodes.t
        u = u.reshape(len(u), -1)
        for size, (regression, part) in enumerate(
            zip(self._integrand.chain.regressions, self._parts, strict=True), len(design)
        ):
            information[part, part] -= regression.differentiate(u[:size], u[size], masses, scores[part])
            means = regression.shape.feature_means
            scores[part.stop - means.size : part.stop] -= means[:, None]
        scores, logits = scores.reshape(-1, *weights.shape), self._integrand.chain.logits
        if logits.coefs:
            predictors = self.problem.table.of_logits.take(nodes.completions, 1)
            by_column, of_logits = logits.differentiate(predictors, weights.sum(axis=0))
            scores[self._of_logits] = by_column[:, None]
            information[self._of_logits, self._of_logits] += of_logits
        return scores

    def _evaluate(self, params: Array) -> Evaluation:
        def sum_block(
            block: NodeBlock,
        ) -> tuple[float, float, Array, Array, Array, list[tuple[Array, Array]]]:
            nodes, shares, information = self.terms(block, params), block.shares, np.zeros((self.size,) * 2)
            is_sampled = len(nodes.masses) > 1 and len(nodes.t) > 1
            sparse = np.abs(shares) @ (nodes.average(nodes.masses) > 1 / 3) if is_sampled else 0.0
            by_row = self.integrate(block, nodes, shares, information)
            variance = (by_row * shares) @ by_row.T if self.steadied else np.zeros_like(information)
            scores = [] if self.problem.units is None else [(block.owners, by_row * shares)]
            return (
                float(shares @ nodes.log_totals),
                float(sparse),
                by_row @ shares,
                information,
                variance,
                scores,
            )

        self._move_to(params)
        mean, sparse, gradient, information, variance, scores = sum_in_threads(sum_block, self.blocks)
        steadying, of_chain = np.zeros_like(information), self.parameters["chain"]
        steadying[of_chain, of_chain] = 0.5 * self.steadied * (variance - information)[of_chain, of_chain]
        penalty = self.penalty(params)
        information += penalty.information
        details = Details(-penalty.value, penalty.information, sparse, information, scores)
        return Evaluation(mean + penalty.value, gradient + penalty.gradient, information + steadying, details)

    def penalty(self, params: Array) -> Evaluation:
        self._move_to(params)
        gradient, information, own = (
            np.zeros(self.size),
            np.zeros((self.size,) * 2),
            self.parameters["outcome"],
        )
        value, gradient[own], information[own, own], _ = self.problem.outcome.penalty(params[own])
        (u, shares), chain = self._typical, self._integrand.chain
        for regression, part in zip(chain.regressions, self._parts, strict=True):
            penalty = regression.penalty(u[: regression.location.size], shares, len(chain.scales))
            value += penalty.value / self.total_weight
            gradient[part] = penalty.gradient / self.total_weight
            information[part, part] = penalty.information / self.total_weight
        part, precisions = self._of_logits, chain.logits.precisions / self.total_weight
        gradient[part], information[part, part] = -precisions * params[part], np.diag(precisions)
        return Evaluation(value + 0.5 * float(gradient[part] @ params[part]), gradient, information)
