"""The likelihood of S = 1 - p + p S_latency: a `Marginal` over two nodes, who fails and who is cured."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.special import logit

from .._model.likelihood import CensoredBlock, Likelihood, OffsetDerivatives
from .._model.marginal import Marginal, Posterior, normalise
from .._model.target import SignedRows, Target
from .._numerics.arrays import Array
from .._numerics.elementary import exp_in_place, softplus
from .._numerics.laws.row_terms import RIGHT_CENSORED, UNINFORMATIVE
from .._numerics.products import weighted_products
from .._numerics.whitening import Whitened


@dataclass(eq=False)
class CureNodes(Posterior):
    """`prior` is each row's p, `design` its incidence's, and `of_latency` are the latency's terms."""

    prior: Array
    design: Array
    of_latency: Array


class CureLikelihood(Marginal[CensoredBlock, CureNodes]):
    """The latency's parameters are followed by the "incidence": effects on the log odds of p, and a level.

    The two linear predictors are the latency's and the log odds.
    """

    def __init__(self, latency: Likelihood, incidence: "Incidence") -> None:
        self.design, self.share = incidence.design, incidence.share
        sizes = latency.sizes | {"incidence": len(self.design)}
        nonnegative = np.append(latency.nonnegative, np.zeros(len(self.design), bool))
        ridge = block_diag(latency.ridge, incidence.ridge, 0.0)
        super().__init__(sizes, nonnegative, ridge, latency.total_weight, False)
        self.latency, self.blocks, self.levels = latency, latency.blocks, latency.levels
        self.of_latency, self.of_incidence = slice(latency.size), self.parameters["incidence"]

    def start(self, baseline: Array) -> Array:
        params = super().start(baseline)
        params[self.of_incidence][-1] = logit(self.share)
        return params

    def other_starts(self, start: Array) -> list[Array]:
        """A short latency with many cured and a long one with few can both be local maxima."""
        return [np.concatenate([start[self.of_latency], np.zeros(len(self.design) - 1), [8.0]])]

    def block_of(self, rows: SignedRows) -> CensoredBlock:
        return self.latency.block_of(rows)

    def positions(self, block: CensoredBlock) -> Array:
        return np.append(self.latency.positions(block), np.arange(self.size)[self.of_incidence])

    def terms(self, block: CensoredBlock, params: Array) -> CureNodes:
        return self._nodes(block, params, self.latency.terms(block, params[self.of_latency]), 0.0)

    def offset_terms(self, block: CensoredBlock, params: Array, offset: Array) -> CureNodes:
        of_latency = self.latency.offset_terms(block, params[self.of_latency], offset[0])
        return self._nodes(block, params, of_latency, offset[1])

    def _nodes(
        self, block: CensoredBlock, params: Array, of_latency: Array, offset: Array | float
    ) -> CureNodes:
        design = self.design.take(block.owners, 1)
        log_odds = params[self.of_incidence] @ design + offset
        log_prior, is_open = (
            -softplus(-log_odds),
            (block.kind == RIGHT_CENSORED) | (block.kind == UNINFORMATIVE),
        )
        log_masses = np.array([of_latency[0] + log_prior, np.where(is_open, log_prior - log_odds, -np.inf)])
        nodes = CureNodes(
            *normalise(np.arange(log_odds.size), log_masses), exp_in_place(log_prior), design, of_latency
        )
        # For a row that is certainly cured, the latency's terms may have overflowed.
        of_latency[:, nodes.masses[0] < 1e-300] = 0.0
        return nodes

    def complete_scores(
        self, block: CensoredBlock, nodes: CureNodes, weights: Array, information: Array
    ) -> Array:
        size, design, prior = self.latency.size, nodes.design, nodes.prior
        self.latency.add(block, nodes.of_latency, weights[0], np.zeros(size), own := np.zeros((size, size)))
        information[self.of_latency, self.of_latency] += own
        bends = weights.sum(axis=0) * prior * (1.0 - prior)
        information[self.of_incidence, self.of_incidence] += weighted_products(design, bends, design)
        scores = np.empty((self.size, *weights.shape))
        scores[self.of_latency, 0], scores[self.of_latency, 1] = (
            self.latency.scores(block, nodes.of_latency),
            0.0,
        )
        np.multiply(design[:, None], [1.0 - prior, -prior], out=scores[self.of_incidence])
        return scores

    def complete_offset_derivatives(
        self, block: CensoredBlock, params: Array, nodes: CureNodes
    ) -> OffsetDerivatives:
        own, prior = (
            self.latency.offset_derivatives(block, params[self.of_latency], nodes.of_latency),
            nodes.prior,
        )
        zero, bend, size = np.zeros(prior.size), -prior * (1.0 - prior), len(own.mixed)
        mixed = np.zeros((2, size + len(self.design), *nodes.masses.shape))
        mixed[0, :size, 0], mixed[1, size:] = own.mixed, (nodes.design * bend)[:, None]
        first, second = [[own.first, zero], [1.0 - prior, -prior]], [[own.second, zero], [bend, bend]]
        return OffsetDerivatives(np.array(first), np.array(second), mixed)


class Incidence:
    """Who will ever have the event, as a `Latent`. `covariates` act on the log odds of that.

    `ridge` is the penalty's matrix in their effects, and `share` a first guess at the incidence.
    """

    def __init__(self, target: Target, covariates: Whitened, ridge: Array) -> None:
        self.design = np.vstack([covariates.columns, np.ones((1, len(covariates.X)))])
        self.ridge, self.locating = ridge, target.bounds[:, 1] < np.inf
        if self.locating.all():
            raise ValueError(
                "No row of y is right-censored, so nobody can have been cured. Write those who had no event "
                "as [last time seen, inf], or fit the estimator alone."
            )
        failed = float(np.average(self.locating, weights=target.weights))
        self.share = min(failed * (1.25 - 0.25 * failed), 0.99)

    def wrap(self, likelihood: Likelihood) -> CureLikelihood:
        return CureLikelihood(likelihood, self)
