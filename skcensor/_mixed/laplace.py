"""Laplace's method, for crossed factors and for effects of too many dimensions for quadrature.

At the mode z of the log joint density f, with the precision H, the log-likelihood is f - log det(H) / 2.
That is exact for exact normal rows, and biased where clusters are small and their rows censored. There,
each factor's clusters are also integrated by quadrature with the other effects at their modes, and the
difference is added.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple, cast

import numpy as np
from scipy.special import logsumexp

from .._model.likelihood import Likelihood
from .._numerics.arrays import Array
from .._numerics.solvers.newton import Evaluation, NewtonResult
from .likelihood import MixedLikelihood, Moments, Settings
from .modes import DensePrecision
from .quadrature import hermite_rule, place_nodes
from .rows import ClusterBlock

_MODE_TOL, _SHIFT_STEP, _GRADIENT_STEP, _CORRECTION_STEP = 1e-8, 1e-4, 1e-5, 2e-3
# In standard errors: a bias that is left alone, and a move after which the correction has settled.
_HARMLESS, _SETTLED = 0.2, 0.03
# A correction holds only near the parameters that it was found at.
_MOST_CORRECTIONS, _REACH = 8, 1.0
# Nodes along each axis of the correction, by the number of axes.
_COUNTS = {1: 33, 2: 13, 3: 7, 4: 5, 5: 3, 6: 3}


class Approximation(NamedTuple):
    params: Array
    value: float
    gradient: Array


class LaplaceLikelihood(MixedLikelihood[Approximation]):
    """All rows are one unit. `correction` is a quadratic in the distance from its `details`."""

    correction: Evaluation | None = None
    precision = DensePrecision

    def __init__(self, conditional: Likelihood, settings: Settings) -> None:
        super().__init__(conditional, settings)
        self.blocks, self._n_corrections = self.cut_blocks(2 * settings.grouping.units.size), 0

    def terms(self, block: ClusterBlock, params: Array) -> Approximation:
        """The gradient allows for the mode's own movement, by one solve with H (Kristensen et al. 2016)."""
        mode, loadings, terms_at = (
            self.mode(block, params, _MODE_TOL),
            self.root(params).T @ block.columns,
            self.terms_at(block, params),
        )
        first, second = (part[..., 0] * block.weights for part in (mode.terms.first, mode.terms.mixed))
        around = terms_at(mode.shift[:, None] + [-_SHIFT_STEP, _SHIFT_STEP]).mixed
        third = np.diff(around)[..., 0] * block.weights / (2.0 * _SHIFT_STEP)
        precision = cast(DensePrecision, mode.precision)
        with_shift = np.einsum("abn,bn->an", precision.row_covariances(), loadings)
        by_index = 0.5 * (loadings * with_shift).sum(axis=0) * third
        adjoint = precision.solve(np.bincount(block.places.ravel(), (loadings * by_index[0]).ravel()))[
            block.places
        ]
        by_index += first + (loadings * adjoint).sum(axis=0) * second
        by_loading = by_index[0] * mode.effects[block.places] + first[0] * adjoint + second[0] * with_shift
        gradient = np.append(
            np.einsum("jpn,jn->p", block.rows.designs, by_index), (block.columns @ by_loading.T)[self.entries]
        )
        return Approximation(params, float(mode.values.sum()) - 0.5 * precision.log_determinant, gradient)

    def add(
        self, block: ClusterBlock, terms: Approximation, shares: Array, gradient: Array, information: Array
    ) -> float:
        moved = [
            self.terms(block, terms.params + step).gradient for step in _GRADIENT_STEP * np.eye(self.size)
        ]
        hessian = (moved - terms.gradient) / _GRADIENT_STEP
        gradient += shares[0] * terms.gradient
        information -= 0.5 * shares[0] * (hessian + hessian.T)
        return float(shares[0] * terms.value)

    def scores(self, block: ClusterBlock, terms: Approximation) -> Array:
        return terms.gradient[:, None]

    def _sum_rows(self, params: Array) -> Evaluation:
        point = super()._sum_rows(params)
        if self.correction is None:
            return point
        value, gradient, information, centre = self.correction
        moved = np.clip(params - centre, -_REACH, _REACH)
        pull, is_near = information @ moved, np.abs(moved) < _REACH
        return Evaluation(
            point.value + value + (gradient - 0.5 * pull) @ moved,
            point.gradient + (gradient - pull) * is_near,
            point.information + information * np.outer(is_near, is_near),
        )

    def _error(self, params: Array) -> float:
        """Return what quadrature over each factor alone adds to the mean log-likelihood."""
        return sum(block.shares[0] * self._block_error(block, params) for block in self.blocks)

    def _block_error(self, block: ClusterBlock, params: Array) -> float:
        mode, loadings, total = self.mode(block, params, _MODE_TOL), self.root(params).T @ block.columns, 0.0
        curvatures, q = -block.weights * mode.terms.second[0, :, 0], block.n_first
        for components in [np.arange(q), *np.arange(q, len(loadings))[:, None]]:
            own, (_, firsts, clusters) = (
                loadings[components],
                np.unique(block.places[components[0]], True, True),
            )
            precisions = np.tile(np.eye(components.size), (firsts.size, 1, 1))
            np.add.at(precisions, clusters, (own[:, None] * own * curvatures).T)
            centres, count = (
                mode.effects[block.places[components][:, firsts]],
                _COUNTS.get(components.size, 1),
            )
            nodes, logs = place_nodes(centres.T, np.linalg.inv(precisions), count)
            moves = np.einsum("bn,bnk->nk", own, (nodes - centres[..., None])[:, clusters])
            gains = self.terms_at(block, params)(mode.shift[:, None] + moves).value - mode.terms.value
            logs = hermite_rule(count, components.size)[1] - 0.5 * (nodes**2 - centres[..., None] ** 2).sum(
                axis=0
            )
            np.add.at(logs, clusters, block.weights[:, None] * gains)
            total += logsumexp(logs, axis=1).sum()
        return float(total)

    def refined(self, result: NewtonResult) -> bool:
        params, steps = result.params, _CORRECTION_STEP * np.eye(self.size)
        value = self._error(params)
        above, below = (np.array([self._error(params + side * step) for step in steps]) for side in (1, -1))
        gradient = change = (above - below) / (2.0 * _CORRECTION_STEP)
        if (last := self.correction) is not None:
            change = gradient - last.gradient + last.information @ (params - last.details)
        if not self.shift_in_errors(result.evaluation, params, change) > (
            _HARMLESS if last is None else _SETTLED
        ):
            return False
        if self._n_corrections == _MOST_CORRECTIONS:
            self.is_settled = False
            return False
        information = -_second_differences(self._error, params, steps, value, above, below)
        self.correction, self._latest = Evaluation(value, gradient, information, params), []
        self._n_corrections += 1
        return True

    def moments(self, block: ClusterBlock, params: Array) -> Moments:
        mode = self.mode(block, params, _MODE_TOL)
        return Moments(
            block.sources, mode.effects[block.places], cast(DensePrecision, mode.precision).row_covariances()
        )


def _second_differences(
    function: Callable[[Array], float], params: Array, steps: Array, value: float, above: Array, below: Array
) -> Array:
    """Return the Hessian, given the function's values at `params` and one step to either side."""
    hessian = np.diag(above - 2.0 * value + below)
    for a, b in combinations(range(params.size), 2):
        hessian[a, b] = hessian[b, a] = function(params + steps[a] + steps[b]) - above[a] - above[b] + value
    return hessian / _CORRECTION_STEP**2
