"""What the likelihoods with random effects share: their parameters, their blocks and their search."""

from abc import abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self, TypeVar

import numpy as np

from .._model.covariance import Units, jackknife_by_information
from .._model.likelihood import IndexRows, IndexTerms, Likelihood
from .._numerics.arrays import Array
from .._numerics.solvers.newton import (
    Evaluation,
    NewtonResult,
    Stopping,
    invert_information,
    is_usable,
)
from .._numerics.tasks import sum_in_threads
from .modes import Mode, Precision, find_mode
from .restricted import Restricted
from .rows import ClusterBlock, Grouping, cluster_blocks

Terms = TypeVar("Terms")

# In units of the errors. A deviation of 0 is a stationary point, which a search would never leave.
_FIRST_DEVIATION, _LEAST_START = 0.6, 0.1
# The error of the log-likelihood of up to a thousand rows, before the nodes have settled.
_NOISE = 2e-3
# A search that fails after so many steps is running off, and a finer integral would not stop it.
_LOST = 40


class Settings(NamedTuple):
    """With `selects_units`, a unit was seen only because all of its rows lay in their windows."""

    grouping: Grouping
    is_restricted: bool
    selects_units: bool


class Moments(NamedTuple):
    """The posterior of the effects z of some of the target's `rows`, which stand for all others.

    `means` has shape (n_components, n_rows), and `covariances` a further first axis. One effect alone also
    has its `nodes` and their `masses`, of shape (n_rows, n_nodes).
    """

    rows: Array
    means: Array
    covariances: Array
    nodes: Array | None = None
    masses: Array | None = None


class Found(NamedTuple):
    """The details of a search's result. `unrestricted` is the maximum of the mean log-likelihood itself."""

    likelihood: "MixedLikelihood"
    unrestricted: float
    is_restricted: bool


class MixedLikelihood(Likelihood[ClusterBlock, Terms]):
    """The parameters of `conditional`, the likelihood given the effects, are followed by the "random" ones.

    Those fill the `entries` of the matrix L that `rows` describes.
    `is_settled` is false if `refined` gave up.
    """

    is_settled = True
    precision: type[Precision]

    def __init__(self, conditional: Likelihood, settings: Settings) -> None:
        self.conditional, self.settings, self.levels = conditional, settings, conditional.levels
        n_components, n_first = len(settings.grouping.columns), settings.grouping.n_first
        is_entry = np.eye(n_components, dtype=bool)
        is_entry[:n_first, :n_first] = np.tri(n_first)
        self.entries = is_entry.nonzero()
        count = self.entries[0].size
        nonnegative = np.append(conditional.nonnegative, np.zeros(count, bool))
        sizes = conditional.sizes | {"random": count}
        super().__init__(sizes, nonnegative, conditional.ridge, conditional.total_weight, False)
        self.random = np.arange(conditional.size, self.size)
        self.diagonal = self.random[np.equal(*self.entries)]

    def cut_blocks(self, block_size: int) -> list[ClusterBlock]:
        """Return the integrals over the rows, and with negative shares any over their windows."""
        blocks, parts = (
            self.conditional.blocks,
            [self.conditional.index_rows(own) for own in self.conditional.blocks],
        )
        rows = IndexRows(*(np.concatenate(field, -1) for field in zip(*parts, strict=True)))
        sources, signs = (
            np.concatenate([own.owners for own in blocks]),
            np.sign(np.concatenate([own.shares for own in blocks])),
        )
        cut = partial(cluster_blocks, grouping=self.settings.grouping, block_size=block_size)
        if not self.settings.selects_units:
            return list(cut(rows, sources, signs, share=1.0 / self.total_weight))
        return [
            block
            for sign in (1.0, -1.0)
            if (own := signs == sign).any()
            for block in cut(
                IndexRows(*(part[..., own] for part in rows)),
                sources[own],
                sign * signs[own],
                share=sign / self.total_weight,
            )
        ]

    def start(self, baseline: Array) -> Array:
        params = super().start(baseline)
        params[self.diagonal] = _FIRST_DEVIATION / np.sqrt(self.diagonal.size)
        return params

    def pilot(self) -> Self:
        return self

    def _sum_rows(self, params: Array) -> Evaluation:
        try:
            return super()._sum_rows(params)
        except np.linalg.LinAlgError:
            # So far from the maximum that a cluster's precision has lost its digits.
            return Evaluation(-np.inf, np.zeros(self.size), np.eye(self.size))

    def root(self, params: Array) -> Array:
        """Return L."""
        root = np.zeros((self.diagonal.size,) * 2)
        root[self.entries] = params[self.random]
        return root

    def terms_at(self, block: ClusterBlock, params: Array) -> "partial[IndexTerms]":
        """Return the rows' terms as a function of their shifts."""
        indices = params[: self.conditional.size] @ block.rows.designs
        return partial(self.conditional.index_terms, block.rows.constants, indices)

    def mode(self, block: ClusterBlock, params: Array, tol: float) -> Mode:
        return find_mode(
            block, self.root(params).T @ block.columns, self.terms_at(block, params), self.precision, tol
        )

    def mode_derivatives(self, block: ClusterBlock, params: Array) -> Array:
        """Return those of each effect z in the parameters, shape (n_effects, n_parameters)."""
        mode, loadings = self.mode(block, params, 1e-3), self.root(params).T @ block.columns
        first, mixed = mode.terms.first[0, :, 0], mode.terms.mixed[..., 0]
        columns, components = self.entries
        of_random = mixed[0] * block.columns[columns] * mode.effects[block.places[components]]
        of_slope = np.vstack([np.einsum("jn,jpn->pn", mixed, block.rows.designs), of_random]) * block.weights
        changes = loadings * of_slope[:, None]
        changes[self.random, components] += block.columns[columns] * (block.weights * first)
        return np.array(
            [mode.precision.solve(np.bincount(block.places.ravel(), own.ravel())) for own in changes]
        ).T

    @property
    def fixed(self) -> Array:
        """Flag the effects and the levels, which act on the first index alone."""
        return (np.arange(self.size) < self.levels[0]) | np.isin(np.arange(self.size), self.levels)

    def fixed_information(self, params: Array) -> Array:
        """Return their mean information X' C X - X' C Z H^-1 Z' C X, with the curvatures C at the mode."""
        fixed = self.fixed

        def of_block(block: ClusterBlock) -> tuple[Array]:
            mode, design = (
                self.mode(block, params, 1e-7),
                block.rows.designs[0, fixed[: self.conditional.size]],
            )
            weighted, loadings = (
                design * (-block.weights * mode.terms.second[0, :, 0]),
                self.root(params).T @ block.columns,
            )
            cross = np.array(
                [np.bincount(block.places.ravel(), (loadings * own).ravel()) for own in weighted]
            )
            explained = (
                cross * block.shares[block.effect_units] @ np.array(list(map(mode.precision.solve, cross))).T
            )
            return (weighted * block.shares[block.row_units] @ design.T - explained,)

        return (
            sum_in_threads(of_block, [block for block in self.blocks if block.shares.max() > 0])[0]
            + self.ridge[np.ix_(fixed, fixed)]
        )

    def sandwich(self, params: Array, covariance: Array, scores: Array, units: Units) -> Array:
        """A cluster's observed information on the variances is mostly noise, so it has its share of that."""
        whole = self.fixed_information(params)

        def excess_of(rows: Array, share: float) -> Array:
            others, excess = copy(self), np.zeros(covariance.shape)
            others.blocks = [replace(own, shares=own.shares * ~rows[own.owners]) for own in self.blocks]
            excess[np.ix_(self.fixed, self.fixed)] = (1.0 - share) * whole - others.fixed_information(params)
            return self.total_weight * excess

        robust = jackknife_by_information(covariance, scores, units, excess_of)
        # Few clusters show too little of how much their own variance could vary.
        own = self.random, self.random
        robust[own] = np.maximum(robust[own], covariance[own])
        return robust + covariance @ (self.total_weight * self.penalty(params).information) @ covariance

    @property
    def restricted(self) -> Restricted:
        return Restricted(self, self.fixed, self.fixed_information)

    @abstractmethod
    def refined(self, result: NewtonResult) -> bool:
        """Make the approximation finer if that moves the maximum `result`, and say whether it did."""

    @abstractmethod
    def moments(self, block: ClusterBlock, params: Array) -> Moments: ...

    def shift_in_errors(self, point: Evaluation, params: Array, change: Array) -> float:
        """Return the most that a `change` in the gradient moves a parameter, in its standard errors."""
        free = ~self.nonnegative | (params > 0)
        covariance = invert_information(self.curvature(point.information[np.ix_(free, free)]))
        return float(
            np.abs(covariance @ change[free] / np.sqrt(covariance.diagonal() / self.total_weight)).max()
        )

    def _off_zero(self, params: Array) -> Array:
        params = params.copy()
        params[self.diagonal] = np.copysign(
            np.maximum(np.abs(params[self.diagonal]), _LEAST_START), params[self.diagonal]
        )
        return params

    def _settle(
        self, search: Callable[[Array, Stopping], NewtonResult], start: Array, stopping: Stopping
    ) -> NewtonResult:
        stopping = stopping._replace(noise=_NOISE / min(self.total_weight, 1000.0))
        result = search(self._off_zero(start), stopping)
        while (
            is_usable(result.evaluation)
            and (result.converged or result.n_iter < min(_LOST, stopping.max_iter))
            and self.refined(result)
        ):
            result = search(result.params, stopping)
        return result

    def maximize(self, start: Array, stopping: Stopping, hold_last: bool = False) -> NewtonResult:
        """Refine the integrals until the estimates settle, and then restrict the likelihood if asked to."""
        if stopping.is_rough:
            return super().maximize(self._off_zero(start), stopping._replace(noise=stopping.tol))
        with np.errstate(all="ignore"):
            result, final = self._settle(super().maximize, start, stopping), self
            if not np.isfinite(result.evaluation.value):
                return result
            unrestricted = result.evaluation.value - self.penalty(result.params).value
            # Where an estimate is infinite, so is the restriction.
            if is_restricted := self.settings.is_restricted and result.converged and not result.drift.any():
                other = copy(self)
                restricted = other._settle(other.restricted.maximize, result.params, stopping)
                if is_restricted := restricted.converged:
                    result, final = restricted, other
        params, point = result.params.copy(), result.evaluation
        is_nil = (
            params[self.random] ** 2 * np.abs(point.information.diagonal()[self.random]) * self.total_weight
            < 1e-5
        )
        params[self.random[is_nil & (np.abs(params[self.random]) < 0.02)]] = 0.0
        found = Found(final, unrestricted, is_restricted)
        return result._replace(
            params=params,
            evaluation=point._replace(details=found),
            converged=result.converged and final.is_settled,
        )
