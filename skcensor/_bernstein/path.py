"""Fit the Bernstein model along a path of degrees, choose one, and estimate its covariance."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._model.covariance import Units, sandwich, sum_by_owner
from .._model.origin_likelihood import NodeRows, node_rows
from .._model.target import SignedRows, Target
from .._numerics.arrays import Array
from .._numerics.laws.base import GUMBEL, LOG_UNIFORM, StandardLaw
from .._numerics.solvers.newton import INFEASIBLE, NewtonResult, Stopping, invert_information
from .._numerics.solvers.profile import Profile, maximize_profile
from .._numerics.thresholds import COSTLY_ROWS
from .._numerics.time_maps import LinearMap, ScaledBounds, scale_bounds
from .._numerics.whitening import Whitened
from .._transformation.parametric_fit import ParametricFit, fit_parametric
from .likelihood import BernsteinLikelihood, change_point, elevate
from .origins import AveragedLikelihood

_TAU_MARGIN = 1.25
# In a hasty search the curvature only sizes a minute step, and may be out of date by this share.
_HASTY_SLACK = 0.03


class DegreeFit(NamedTuple):
    """The fit at one degree. The solver's parameters are whitened coefficients over the base's scale."""

    degree: int
    weights: Array
    log_likelihood: float
    result: NewtonResult


def _stack(parts: list[SignedRows]) -> SignedRows:
    """Join rows and windows. A last row, which says nothing, makes the shares sum to 1 for the solver."""
    if len(parts) == 1:
        return parts[0]
    everything = scale_bounds(np.array([[0.0, np.inf]]), True)
    parts = [*parts, SignedRows(everything, np.zeros(1, int), -parts[1].shares.sum(keepdims=True))]
    lower, upper, width, owners, shares = (
        np.concatenate(field)
        for field in zip(*((*part.bounds[:3], *part[1:]) for part in parts), strict=True)
    )
    return SignedRows(ScaledBounds(lower, upper, width, True), owners, shares)


def _with_balance(parts: list[NodeRows]) -> list[NodeRows]:
    """Add that last row to integrals over origins, if some have negative shares."""
    if (missing := -sum(float(part.shares[part.shares < 0].sum()) for part in parts)) == 0:
        return parts
    everything, first = scale_bounds(np.array([[0.0, np.inf]]), True), np.zeros(1, int)
    return [*parts, NodeRows(everything, np.zeros((1, 1)), first, first, np.array([missing]))]


class BernsteinProblem:
    """The data, with the base distribution that the mixture is laid over."""

    def __init__(
        self,
        base: StandardLaw,
        target: Target,
        covariates: Whitened,
        baseline: Array,
        tau: float | None,
        alpha: float,
        stopping: Stopping,
    ) -> None:
        bounds, weights = target.scaled, target.weights
        self.base, self.stopping, self.units = base, stopping, target.units
        self.total_weight, self.weights = float(weights.sum()), weights
        self.bounds, self.owners, self.shares = _stack(target.signed_rows())
        self.nodes = None if target.origins is None else _with_balance(list(node_rows(target)))
        if self.nodes is not None:
            self.owners = np.concatenate([nodes.owners for nodes in self.nodes])
            self.shares = np.concatenate([nodes.shares for nodes in self.nodes])
        self.ridge = covariates.ridge(alpha)
        self._baseline = (baseline - covariates.mean) @ covariates.to_coef
        self.columns = (
            covariates.columns if target.window is None else covariates.columns.take(self.owners, 1)
        )
        if self._baseline.any():
            self.columns = self.columns - self._baseline[:, None]
        self.is_uniform = base is LOG_UNIFORM
        law = GUMBEL if self.is_uniform else base
        self.parametric: ParametricFit = fit_parametric(law, target, covariates, alpha, stopping)
        self.separating = self.parametric.separation.covariates
        if self.is_uniform:
            self.h, self.start = self._uniform_base(tau, bounds)
            if self.separating.any() or self.parametric.separation.by_baseline:
                # This base has a fixed scale, so it cannot sharpen without limit as the parametric one can.
                fixed = fit_parametric(law, target, covariates, alpha, stopping, True)
                self.separating = fixed.separation.covariates
        else:
            location = self.parametric.location + self._baseline @ self.parametric.effects
            self.h = LinearMap(location, self.parametric.scale)
            self.start = self.parametric.effects / self.parametric.scale
        self._likelihood = self._likelihoods(self.h)

    def _uniform_base(self, tau: float | None, bounds: ScaledBounds) -> tuple[LinearMap, Array]:
        usable = self.parametric.result.converged and not self.parametric.flat
        start = self.parametric.effects if usable else np.zeros(len(self.columns))
        shift = start @ self.columns[:, : self.weights.size]
        if tau is None:
            last = np.where(np.isfinite(bounds.upper), bounds.upper, bounds.lower)
            return LinearMap(max(last.max(), (last - shift).max()) + np.log(_TAU_MARGIN), 1.0), start
        # Shrink the start until every row is possible again, as all are with no covariate effects.
        room = np.log(tau) - bounds.lower
        with np.errstate(divide="ignore", invalid="ignore"):
            allowed = np.where(shift < 0, 0.9 * room / -shift, np.inf).min()
        return LinearMap(np.log(tau), 1.0), start * min(1.0, allowed)

    def _likelihoods(self, h: LinearMap) -> Callable[[int, float], BernsteinLikelihood]:
        """Return the likelihood under the base that `h` places, as a function of the degree and the slack."""
        others = self.columns, self.shares, self.ridge
        if self.nodes is None:
            return partial(BernsteinLikelihood, self.base, h.map_bounds(self.bounds), *others)
        return partial(
            AveragedLikelihood, self.base, [(own, h.map_bounds(own.bounds)) for own in self.nodes], *others
        )

    def _fit_degree(self, params: Array, weights: Array, stopping: Stopping) -> DegreeFit:
        is_hasty = stopping.trust_last_step
        profile = Profile(
            self._likelihood(weights.size - 1, _HASTY_SLACK * is_hasty), weights, self.stopping.tol, is_hasty
        )
        result = maximize_profile(profile, params, stopping)
        details = result.evaluation.details
        # The rows' likelihoods would otherwise be kept for every degree.
        slim = result.evaluation._replace(details=details._replace(mixture=None))
        mean = result.evaluation.value - profile.model.penalty(result.params).value
        weights = details.mixture.weights
        return DegreeFit(
            weights.size - 1, weights, mean * self.total_weight, result._replace(evaluation=slim)
        )

    def search(self, degrees: range, rule: str) -> tuple[list[DegreeFit], DegreeFit]:
        """Fit each degree from the last, so that the log-likelihood never falls, and choose one.

        On many rows a Newton step keeps its promise up to the power 3/2 of that promise. So a step too
        small to break it by the tolerance is evaluated only at the degree that is chosen. The promise
        is of the penalised objective, and so does not give the log-likelihood under a ridge.
        """
        params, weights = self.start, np.full(degrees[0] + 1, 1.0 / (degrees[0] + 1))
        stopping, path = self.stopping, []
        if is_hasty := len(degrees) > 1 and self.weights.size >= COSTLY_ROWS.size and not self.ridge.any():
            stopping = Stopping(stopping.tol ** (2 / 3), stopping.max_iter, trust_last_step=True)
        for _ in degrees:
            fit = self._fit_degree(params, weights, stopping)
            # With hundreds of terms, the curvatures of all degrees would take most of the memory.
            path.append(
                fit if len(degrees) == 1 else fit._replace(result=fit.result._replace(evaluation=INFEASIBLE))
            )
            params, weights = fit.result.params, elevate(fit.weights)
            if is_hasty and len(path) > 3 and not self.is_uniform:
                # Past the first degrees the coefficients drift steadily, and a little less each time.
                params = params + 0.7 * (params - path[-2].result.params)
        position = self._choose(path, rule)
        _, weights, _, found = path[position]
        if is_hasty:
            path[position] = self._fit_degree(found.params, weights, self.stopping)
        elif len(degrees) > 1:
            there = self._fit_degree(found.params, weights, self.stopping._replace(max_iter=0))
            path[position] = there._replace(result=found._replace(evaluation=there.result.evaluation))
        return path, path[position]

    def n_parameters(self, degree: int) -> int:
        return len(self.columns) + degree + (0 if self.is_uniform else 2)

    def aic(self, path: list[DegreeFit]) -> Array:
        return np.array([2.0 * (self.n_parameters(fit.degree) - fit.log_likelihood) for fit in path])

    def _choose(self, path: list[DegreeFit], rule: str) -> int:
        if rule == "aic":
            return int(np.argmin(self.aic(path)))
        return change_point(np.array([fit.log_likelihood for fit in path]))

    def fixed_covariance(self, fit: DegreeFit) -> Array:
        """The paper's covariance of the whitened coefficients, which takes the weights as known."""
        details = fit.result.evaluation.details
        inverse = invert_information(details.fixed_information)
        if self.units is not None:
            inverse = self._sandwich(fit, inverse, np.zeros_like(details.sensitivity))
        return self.h.scale**2 * inverse / self.total_weight

    def _sandwich(self, fit: DegreeFit, inverse: Array, sensitivity: Array) -> Array:
        """Return what stands for the `inverse` information if the model is wrong, or rows are clustered."""
        scores = self._likelihood(fit.degree, 0.0).row_scores(fit.result.params, fit.weights, sensitivity)
        by_row = sum_by_owner(self.owners, scores * self.shares, self.weights.size).T
        by_row -= by_row.sum(axis=1, keepdims=True) * (self.weights / self.total_weight)
        total = self.total_weight
        units = self.units or Units(None, self.weights)
        return total * sandwich(
            inverse / total, (total * by_row * units.baseline_factors()).T, units, total * self.ridge
        )

    def joint_covariance(self, fit: DegreeFit, robust: bool = False) -> Array:
        """Allow for the estimated weights and, as in Murphy and Topel (1985), for the estimated base."""
        point = fit.result.evaluation
        covariance = inverse = invert_information(point.information)
        if robust or self.units is not None:
            covariance = self._sandwich(fit, inverse, point.details.sensitivity)
        covariance = self.h.scale**2 * covariance / self.total_weight
        if self.is_uniform or not inverse.size:
            return covariance

        step, params = 1e-4, fit.result.params
        moved = [
            (LinearMap(self.h.origin + step * self.h.scale, self.h.scale), params, 1.0 / self.h.scale),
            (LinearMap(self.h.origin, self.h.scale * np.exp(step)), params, 1.0),
        ]
        sensitivity = np.empty((params.size, 2))
        for column, (h, start, per_unit) in enumerate(moved):
            gradient = Profile(self._likelihoods(h)(fit.degree, 0.0), fit.weights, self.stopping.tol)(
                start
            ).gradient
            refitted = (start + inverse @ (gradient - fit.result.evaluation.gradient)) * h.scale
            sensitivity[:, column] = (refitted - params * self.h.scale) / step * per_unit
        to_base = np.zeros((2, params.size + 2))
        to_base[0, :-1], to_base[1, -1] = np.append(self._baseline, 1.0), 1.0
        sensitivity = sensitivity @ to_base
        return covariance + sensitivity @ self.parametric.covariance @ sensitivity.T

    def selected_covariance(self, fit: DegreeFit, path: list[DegreeFit]) -> Array:
        """The joint covariance, allowing also for AIC's choice of `fit` from `path`.

        AIC settles for a degree that is only roughly right, so the curvature gives way to a sandwich.
        The spread between the degrees' estimates is added with Akaike weights (Buckland et al. 1997).
        """
        criteria = self.aic(path)
        akaike = np.exp(0.5 * (criteria.min() - criteria))
        differences = np.array([other.result.params - fit.result.params for other in path])
        between = (differences.T * akaike) @ differences / akaike.sum()
        covariance = self.joint_covariance(fit, robust=True) + self.h.scale**2 * between
        # Weights held at zero use up no degrees of freedom.
        used = self.n_parameters(int(np.count_nonzero(fit.weights)) - 1)
        return covariance / max(1.0 - used / self.total_weight, 0.5)
