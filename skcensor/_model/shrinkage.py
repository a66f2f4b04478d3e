"""Covariates under an elastic net, fitted with a likelihood that has only the baseline's parameters."""

from copy import copy
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from .._numerics.arrays import Array, Matrix
from .._numerics.centred_columns import CentredColumns, centre_columns
from .._numerics.solvers.newton import Evaluation, NewtonResult, Stopping
from .._numerics.solvers.proximal import ElasticNet, OffsetTerms, ProximalNewton, Solution
from .covariance import Units
from .likelihood import Block, Likelihood, Terms
from .maximum import Maximum


class _Visit(NamedTuple):
    """A finished search, with the strength of the elastic net and the baseline's own penalty."""

    alpha: float
    smoothing: Any
    result: NewtonResult


class Shrinkage:
    """The terms of each linear predictor, and their penalty. It remembers its fits, to start from them.

    The solver sees the predictors end to end, as further rows. It leaves out the Hessian's products between
    them, which slows it down but moves no maximum.
    """

    def __init__(
        self, terms: Matrix, weights: Array, alpha: float, l1_ratio: float, stopping: Stopping
    ) -> None:
        self.columns, mean, self.spread = centre_columns(terms, weights)
        self.means, self.weights = [mean], weights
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

    def with_predictor(self, terms: Array) -> Self:
        """Return this with the terms of one more linear predictor."""
        other, (columns, mean, spread) = copy(self), centre_columns(terms, self.weights)
        centred = [sparse.csr_array(own.stored - own.rest[:, None]) for own in (self.columns, columns)]
        other.means, other.spread = [*self.means, mean], np.append(self.spread, spread)
        other.columns = CentredColumns(sparse.block_diag(centred, "csr"), np.zeros(other.spread.size))
        other.wants_errors = False
        return other

    def coefficients(self, maximum: Maximum, predictor: int) -> tuple[Array, Array]:
        """Return the coefficients of one linear predictor, and the means that its terms are centred on."""
        ends = np.cumsum([mean.size for mean in self.means])
        return np.split(maximum.result.evaluation.details.coef, ends)[predictor], self.means[predictor]

    def wrap(self, baseline: Likelihood) -> "ShrunkLikelihood":
        return ShrunkLikelihood(baseline, self)


class ShrunkLikelihood(Likelihood[Block, Terms]):
    """Its parameters are those of `baseline`, but each search moves the coefficients too.

    They are in the details of the result's evaluation, whose derivatives hold them fixed.
    """

    def __init__(self, baseline: Likelihood, shrinkage: Shrinkage) -> None:
        super().__init__(
            baseline.sizes, baseline.nonnegative, baseline.ridge, baseline.total_weight, baseline.is_concave
        )
        self.baseline, self.shrinkage = baseline, shrinkage
        self.blocks, self.levels = baseline.blocks, baseline.levels
        self._identity = object()

    def pilot(self) -> Self:
        return self

    def terms(self, block: Block, params: Array) -> Terms:
        return self.baseline.terms(block, params)

    def add(self, block: Block, terms: Terms, shares: Array, gradient: Array, information: Array) -> float:
        return self.baseline.add(block, terms, shares, gradient, information)

    def scores(self, block: Block, terms: Terms) -> Array:
        return self.baseline.scores(block, terms)

    def start(self, baseline: Array) -> Array:
        return self.baseline.start(baseline)

    def sandwich(self, params: Array, covariance: Array, scores: Array, units: Units) -> Array:
        return covariance

    def at_offset(self, params: Array, offset: Array) -> Evaluation:
        """Evaluate with `offset` as the rows' linear predictors, and give `OffsetTerms` for details."""
        value, gradient, information = self.penalty(params)[:3]
        (slopes, weights), count = np.zeros((2, offset.size)), len(self.shrinkage.means)
        firsts = 0 if count == 1 else np.arange(count)[:, None] * (offset.size // count)
        width = self.baseline.positions(self.blocks[0]).size
        cross, places = (
            np.zeros((offset.size, width)),
            np.empty((offset.size, width * (width < self.size)), int),
        )
        for block in self.blocks:
            rows, shares = np.add(block.owners, firsts, dtype=int), block.shares
            terms = self.baseline.offset_terms(block, params, offset[rows])
            value += self.add(block, terms, shares, gradient, information)
            first, second, mixed = self.baseline.offset_derivatives(block, params, terms)
            slopes[rows] += shares * first
            weights[rows] -= shares * second
            cross[rows] -= (shares * mixed).swapaxes(-1, -2)
            if places.size:
                places[rows] = self.baseline.positions(block)
        if places.size:
            layout = cross.ravel(), places.ravel(), width * np.arange(offset.size + 1)
            cross = sparse.csr_array(layout, shape=(offset.size, self.size))
        return Evaluation(value, gradient, information, OffsetTerms(slopes, weights, cross))

    def maximize(self, start: Array, stopping: Stopping, hold_last: bool = False) -> NewtonResult:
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


def count_shrunk(fit: Maximum) -> int:
    """Count the non-zero coefficients, which are a lasso's degrees of freedom (Zou et al. 2007)."""
    details = fit.result.evaluation.details
    return int(np.count_nonzero(details.coef)) if isinstance(details, Solution) else 0
