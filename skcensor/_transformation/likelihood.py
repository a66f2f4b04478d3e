"""The likelihood of F(t | x) = G(h(t) + b'x) with h linear in its coefficients.

It is concave for every log-concave law G and every kind of censoring. The spline models use it as
it stands, and the parametric ones are the case of a straight line.
"""

from copy import copy
from typing import Any, NamedTuple

import numpy as np

from .._numerics.arrays import Array, representative_points, row_blocks, weighted_moments
from .._numerics.laws.base import Rows, StandardLaw
from .._numerics.solvers.newton import (
    Evaluation,
    NewtonResult,
    Stopping,
    invert_information,
    maximize,
    require_evaluated,
)
from .._numerics.time_maps import MonotoneBasis, ScaledBounds
from .._numerics.whitening import Whitened
from .loops import add_derivatives


class Block(NamedTuple):
    """Some rows of the design. Parameters are ordered: covariates, level of h, increments of h."""

    kind: Array
    shares: Array
    to_anchor: Array
    to_width: Array


class TransformationLikelihood:
    """The mean log-likelihood less the penalties, as a function of the parameters."""

    def __init__(
        self,
        law: StandardLaw,
        basis: MonotoneBasis,
        bounds: ScaledBounds,
        covariates: Whitened,
        weights: Array,
        alpha: float,
    ) -> None:
        self.law, self.rank = law, covariates.rank
        self.total_weight = float(weights.sum())
        self.size = self.rank + 1 + basis.size
        self.ridge = np.zeros((self.size, self.size))
        self.ridge[: self.rank, : self.rank] = covariates.ridge(alpha)
        self.has_ridge, self.roughness = alpha > 0, np.empty((0, self.size))
        self._latest: list[Any] = []
        self.nonnegative = np.arange(self.size) > self.rank
        rows = bounds.rows(basis.centre)
        self.blocks = []
        for block in row_blocks(weights.size, min(self.size, 128)):
            at_anchor, across = basis.design(Rows(*(part[block] for part in rows)))
            to_anchor = np.concatenate([covariates.columns[:, block], np.ones_like(across[:1]), at_anchor])
            self.blocks.append(Block(rows.kind[block], weights[block] / self.total_weight, to_anchor, across))
        self._scratch = np.empty((2, self.blocks[0].kind.size))

    def with_roughness(self, roughness: Array) -> "TransformationLikelihood":
        """Return this likelihood with half the squares of `roughness @ params` as a further penalty."""
        other = copy(self)
        other.roughness = roughness
        return other

    @property
    def is_penalised(self) -> bool:
        return self.has_ridge or self.roughness.size > 0

    def penalty(self, params: Array) -> Evaluation:
        """Return minus the penalties, with their derivatives."""
        # Differences first: multiplied out, a heavy roughness penalty would cancel to noise.
        pull, bends = self.ridge @ params, self.roughness @ params
        return Evaluation(
            -0.5 * float(params @ pull + bends @ bends),
            -pull - bends @ self.roughness,
            self.ridge + self.roughness.T @ self.roughness,
        )

    def _of_rows(self, params: Array) -> Evaluation:
        """Remembered, because a search under another penalty starts where the last one ended."""
        if self._latest and self._latest[0] is params:
            return self._latest[1]
        split, value = self.rank + 1, 0.0
        gradient, information = np.zeros(self.size), np.zeros((self.size, self.size))
        for kind, shares, to_anchor, to_width in self.blocks:
            terms = self.law.terms(Rows(kind, params @ to_anchor, params[split:] @ to_width))
            value += add_derivatives(to_anchor, to_width, terms, shares, self._scratch, gradient, information)
        self._latest[:] = params, Evaluation(value, gradient, information)
        return self._latest[1]

    def __call__(self, params: Array) -> Evaluation:
        rows = self._of_rows(params)
        if not self.is_penalised:
            return rows
        penalty = self.penalty(params)
        return Evaluation(
            rows.value + penalty.value,
            rows.gradient + penalty.gradient,
            rows.information + penalty.information,
        )


class TransformationFit(NamedTuple):
    """A maximised `TransformationLikelihood`; `covariance` is zero for increments at their bound."""

    result: NewtonResult
    log_likelihood: float
    covariance: Array
    total_weight: float


def describe(likelihood: TransformationLikelihood, result: NewtonResult, free: Array) -> TransformationFit:
    """Add the log-likelihood and the covariance of the `free` parameters to a solver's result."""
    require_evaluated(result)
    pairs = np.s_[:, :] if free.all() else np.ix_(free, free)
    covariance = np.zeros((likelihood.size, likelihood.size))
    covariance[pairs] = invert_information(result.evaluation.information[pairs]) / likelihood.total_weight
    mean = result.evaluation.value
    if likelihood.is_penalised:
        mean -= likelihood.penalty(result.params).value
    return TransformationFit(result, mean * likelihood.total_weight, covariance, likelihood.total_weight)


def straight_start(basis: MonotoneBasis, bounds: ScaledBounds, weights: Array, rank: int) -> Array:
    """Start with no covariate effects and a straight h that standardises the rows."""
    points = representative_points(*bounds.near_ends())
    mean, spread = weighted_moments(points, weights)
    # A row far up the Gumbel tail would cost one Newton step for each unit of its distance.
    spread = max(spread, (bounds.lower.max() - mean) / 8, 1e-3 * (basis.knots[-1] - basis.knots[0]))
    level = (basis.centre - mean) / spread - 0.3
    return np.concatenate([np.zeros(rank), [level], basis.linear_coefficients() / spread])


def fit_transformation(
    likelihood: TransformationLikelihood, start: Array, stopping: Stopping
) -> TransformationFit:
    result = maximize(likelihood, start, stopping, likelihood.nonnegative)
    return describe(likelihood, result, ~likelihood.nonnegative | (result.params > 0))
