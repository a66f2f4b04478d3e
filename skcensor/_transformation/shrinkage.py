"""Covariates under an elastic net, fitted with a likelihood that has only the baseline's parameters."""

from copy import copy
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from .._numerics.arrays import Array
from .._numerics.centred_columns import centre_columns
from .._numerics.solvers.newton import Evaluation, NewtonResult, Stopping
from .._numerics.solvers.proximal import ElasticNet, OffsetTerms, ProximalNewton, Solution
from .rows import RowLikelihood, RowsFit


class _Visit(NamedTuple):
    """A finished search, with the strength of the elastic net and the baseline's own penalty."""

    alpha: float
    smoothing: Any
    result: NewtonResult


class Shrinkage:
    """The covariates and their penalty. It remembers its fits, so that each starts near its answer."""

    def __init__(self, X: Any, weights: Array, alpha: float, l1_ratio: float, stopping: Stopping) -> None:
        self.columns, self.mean, self.spread = centre_columns(X, weights)
        self.alpha, self.l1_ratio, self.stopping = alpha, l1_ratio, stopping
        self.wants_errors = l1_ratio == 0
        self.smoothing: dict[int, float] = {}
        self.visits: dict[Any, list[_Visit]] = {}

    @property
    def penalty(self) -> ElasticNet:
        return ElasticNet(self.alpha * self.l1_ratio, self.alpha * (1.0 - self.l1_ratio))

    def along_path(self, alpha: float) -> Self:
        """Return this with another strength, the same memory, and no wish for standard errors."""
        other = copy(self)
        other.alpha, other.wants_errors = float(alpha), False
        return other

    def wrap(self, baseline: RowLikelihood) -> "ShrunkLikelihood":
        return ShrunkLikelihood(baseline, self)


class ShrunkLikelihood(RowLikelihood):
    """Its parameters are those of `baseline`, but each search moves the coefficients too.

    They are in the details of the result's evaluation, whose derivatives hold them fixed.
    """

    def __init__(self, baseline: Any, shrinkage: Shrinkage) -> None:
        super().__init__(baseline.nonnegative, baseline.ridge, baseline.total_weight, baseline.is_concave)
        self.baseline, self.shrinkage = baseline, shrinkage
        self.blocks, self.levels = baseline.blocks, baseline.levels
        self._identity = object()

    def thinned(self) -> Self:
        return self

    def sandwich(self, fit: RowsFit, clusters: Array | None) -> Array:
        return fit.covariance

    def at_offset(self, params: Array, offset: Array) -> Evaluation:
        """Evaluate with `offset` as the rows' linear predictors, and give `OffsetTerms` for details."""
        value, gradient, information = self.penalty(params)[:3]
        (slopes, weights), places = np.zeros((2, offset.size)), None
        width = self.size // self.levels.size
        cross = np.zeros((offset.size, width))
        for block in self.blocks:
            owners, shares = block.owners, block.shares
            terms = self.baseline.offset_terms(block, params, offset[owners])
            value += self.baseline.add(block, terms, shares, gradient, information)
            first, second, mixed = self.baseline.offset_derivatives(block, params, terms)
            slopes[owners] += shares * first
            weights[owners] -= shares * second
            cross[owners] -= (shares * mixed).T
            if self.levels.size > 1:
                places = np.empty(cross.shape, int) if places is None else places
                places[owners] = block.positions
        if places is not None:
            layout = cross.ravel(), places.ravel(), width * np.arange(offset.size + 1)
            cross = sparse.csr_array(layout, shape=(offset.size, self.size))
        return Evaluation(value, gradient, information, OffsetTerms(slopes, weights, cross))

    def climb(self, start: Array, stopping: Stopping, hold_last: bool = False) -> NewtonResult:
        """Every search goes to the final tolerance, which spares the last one all its work."""
        net = self.shrinkage
        visits = net.visits.setdefault((type(self.baseline), self.size), [])
        smoothing = self._identity, self.roughness.tobytes(), self.level_range is None
        if visits and visits[-1][:2] == (net.alpha, smoothing):
            return visits[-1].result._replace(n_iter=0)
        movable = np.arange(self.size) < self.size - hold_last
        solver = ProximalNewton(
            self.at_offset, net.columns, net.spread, net.penalty, self.nonnegative, movable, self.longest_step
        )
        with np.errstate(all="ignore"):
            for params, coef, likely in self._starts(start, visits):
                result = solver.maximize(np.where(movable, params, start), coef, likely, net.stopping)
                if np.isfinite(result.evaluation.value):
                    break
        earlier = [visit for visit in visits if visit.alpha != net.alpha][-1:]
        visits[:] = [*earlier, _Visit(net.alpha, smoothing, result)]
        return result

    def _starts(self, start: Array, visits: list[_Visit]) -> list[tuple[Array, Array, Array]]:
        """Return parameters, coefficients and the columns likely to enter, the best guess first."""
        net = self.shrinkage
        cold = start, np.zeros(net.columns.size), np.zeros(net.columns.size, bool)
        if not visits or not visits[-1].result.converged:
            return [cold]
        alpha, _, last = visits[-1]
        params, (coef, gradient, _) = last.params, last.evaluation.details
        # The sequential strong rule.
        likely = np.abs(gradient) > net.l1_ratio * max(2.0 * net.alpha - alpha, 0.9 * net.alpha)
        likely &= net.alpha > 0.5 * alpha
        if len(visits) > 1 and visits[0].result.converged:
            older, _, before = visits[0]
            if 0 < (share := (net.alpha - alpha) / (alpha - older)) < 1.5:
                ahead = coef + share * (coef - before.evaluation.details.coef)
                onward = params + share * (params - before.params)
                onward = np.where(self.nonnegative, np.maximum(onward, 0.5 * params), onward)
                return [(onward, np.where(ahead * coef > 0, ahead, 0.0), likely), cold]
        return [(params, coef, likely), cold]


def count_shrunk(fit: RowsFit) -> int:
    """Count the non-zero coefficients, which are a lasso's degrees of freedom (Zou et al. 2007)."""
    details = fit.result.evaluation.details
    return int(np.count_nonzero(details.coef)) if isinstance(details, Solution) else 0
