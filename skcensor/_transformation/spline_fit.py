"""Fit a spline on one set of knots, choosing its smoothing if asked to."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._model.likelihood import Likelihood
from .._model.maximum import Maximum, find_maximum
from .._numerics.arrays import Array
from .._numerics.laws.base import StandardLaw
from .._numerics.solvers.newton import Stopping
from .._numerics.time_maps import LineBasis, MonotoneBasis, ScaledBounds
from .existence import is_adrift
from .likelihood import straight_start
from .smoothing import (
    Roughness,
    choose_smoothing,
    describe_bends,
    least_smoothing,
    penalise,
    slope_differences,
)

# The log of the least survival at the central knot that a fit with delayed entry may assume.
_LEAST_LOG_SURVIVAL = -20.0

Solve = Callable[[Likelihood, Array, Array, Stopping], Maximum]
"""Maximises a likelihood from a straight spline, or from parameters that may be near the maximum."""


class SplineFit(NamedTuple):
    """`size` counts the effective parameters; `levels` and `is_concave` are the likelihood's."""

    basis: MonotoneBasis
    fit: Maximum
    smoothing: float
    size: float
    levels: Array
    is_concave: bool
    bends: Array

    def splines(self, by_parameter: Array) -> Array:
        """Cut the first axis to the strata's splines, and split it into a stratum and its own parameters."""
        shape = self.levels.size, 1 + self.basis.size, *by_parameter.shape[1:]
        return by_parameter[self.fit.parameters["baseline"]].reshape(shape)


class SplineProblem(NamedTuple):
    """`build` makes the likelihood on a basis. `bounds` and `weights` are of the rows that locate times.

    `chosen_before` keeps the smoothing chosen for each size of basis, for the next fit along a path.
    """

    law: StandardLaw
    build: Callable[[MonotoneBasis], Likelihood]
    bounds: ScaledBounds
    weights: Array
    is_truncated: bool
    chosen_before: dict[int, float]

    def fit(
        self, basis: MonotoneBasis, smoothing: float | None, solve: Solve, stopping: Stopping
    ) -> SplineFit:
        """A `smoothing` of None is chosen from the data."""
        likelihood, moments = self.build(basis), self.bounds.moments(self.weights)
        straight = start = likelihood.start(straight_start(basis, self.bounds, *moments))
        if not likelihood.is_concave:
            likelihood, start = self._from_line(likelihood, basis, straight, moments, smoothing != 0)
        n_iter = 0
        if smoothing != 0:
            differences = slope_differences(basis, likelihood)
            if smoothing is None:
                least = least_smoothing(self.bounds, self.weights / likelihood.levels.size)
                steps = min(stopping.max_iter // 2, 100)
                penalty = Roughness.at_least(differences, least, self.chosen_before.get(basis.size))
                (smoothing,), start, n_iter = choose_smoothing(likelihood, [penalty], start, steps)
                self.chosen_before[basis.size] = smoothing
            likelihood = penalise(likelihood, differences, smoothing)
        start = start if n_iter else likelihood.warm_up(start)
        fit = solve(likelihood, straight, start, Stopping(stopping.tol, stopping.max_iter - n_iter))
        bends = describe_bends(likelihood, fit.result)
        # The parameters, less the share of each bend that the penalty rather than the data decides.
        size = likelihood.size - math.fsum(bends[0])
        if n_iter:
            fit = fit._replace(result=fit.result._replace(n_iter=n_iter + fit.result.n_iter))
        return SplineFit(basis, fit, float(smoothing), size, likelihood.levels, likelihood.is_concave, bends)

    def _from_line(
        self,
        likelihood: Likelihood,
        basis: MonotoneBasis,
        straight: Array,
        moments: tuple[float, float],
        is_smoothed: bool,
    ) -> tuple[Likelihood, Array]:
        """Start from the fit of a straight line and, under truncation, keep the levels from running off.

        Delayed entry hides a constant in the cumulative hazard. As that grows, h rises and flattens with no
        loss of fit, and escapes its roughness penalty. So a smoothed level stays near the line's.
        """
        (low, high), start = level_range(self.law), straight
        line = LineBasis(basis.knots[[0, -1]])
        simple = self.build(line)
        first = simple.start(straight_start(line, self.bounds, *moments))
        simple = simple if is_smoothed else simple.pilot()
        fit = find_maximum(
            simple, simple.warm_up(first), Stopping(1e-2 / simple.total_weight, 25, is_rough=True)
        )
        to_spline = straightening(simple, line, likelihood, basis)
        params, levels = to_spline @ fit.result.params, likelihood.levels
        is_rising = (fit.result.params[simple.nonnegative] > 0).all()
        if fit.result.converged and is_rising and not is_adrift(fit, self.weights.size).any():
            start = params
            if is_smoothed:
                errors = np.sqrt((to_spline[levels] @ fit.covariance * to_spline[levels]).sum(axis=1))
                low, high = level_range(self.law, params[levels], errors)
        return likelihood.with_level_range(low, high) if self.is_truncated else likelihood, start


def level_range(
    law: StandardLaw, levels: Array | float = 0.0, errors: Array | float = np.inf
) -> tuple[Array, Array]:
    """Return the range to keep a spline's levels in, from those of a line if they are known."""
    highest, margin = law.inverse(np.zeros(1), np.array([_LEAST_LOG_SURVIVAL])), 0.5 + 2.0 * errors
    return np.minimum(levels, highest) - margin, np.minimum(levels + margin, highest)


def straightening(simple: Likelihood, line: MonotoneBasis, spline: Likelihood, basis: MonotoneBasis) -> Array:
    """Return the matrix that writes a line's parameters as a spline's. The others stay as they are."""
    span = line.knots[1] - line.knots[0]
    to_level, to_increments = (basis.centre - line.centre) / span, basis.linear_coefficients() / span
    matrix = np.zeros((spline.size, simple.size))
    matrix[np.ix_(~spline.nonnegative, ~simple.nonnegative)] = np.eye(int((~simple.nonnegative).sum()))
    for level, rise in zip(spline.levels, simple.levels + 1, strict=True):
        matrix[level : level + 1 + to_increments.size, rise] = np.append(to_level, to_increments)
    return matrix
