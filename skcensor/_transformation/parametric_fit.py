"""Location-scale regression on a time scale."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._model.maximum import Maximum, describe_maximum, find_maximum
from .._model.origin_likelihood import over_origins
from .._model.shrinkage import Shrinkage
from .._model.target import Target
from .._numerics.arrays import Array
from .._numerics.laws.base import StandardLaw
from .._numerics.separation import Separation
from .._numerics.solvers.newton import NewtonResult, Stopping
from .._numerics.time_maps import LineBasis, MonotoneBasis, ScaledBounds
from .._numerics.whitening import Whitened
from .existence import diagnose_drift, diagnose_separation, is_lost
from .likelihood import TransformationLikelihood, straight_start

# The scale, in standard deviations of the bounds, that stands in for an infinite estimate.
_FLAT_SCALE = 1e6


class ParametricFit(NamedTuple):
    """`effects` are in whitened coordinates and `location` is at the mean covariates.

    `covariance` is ordered: effects, location, log scale. `flat` marks an infinite scale, and `adrift` a
    truncated distribution that runs off. `jacobian` takes the solver's parameters to those of `covariance`.
    """

    effects: Array
    location: float
    scale: float
    covariance: Array
    log_likelihood: float
    result: NewtonResult
    flat: bool
    separation: Separation
    adrift: bool
    maximum: Maximum
    jacobian: Array
    build: Callable[[], TransformationLikelihood]


def straight_basis(centre: float, spread: float) -> MonotoneBasis:
    """Return the line that rises by one across a standard deviation of rows with these moments."""
    spread = spread if spread > 1e-12 * abs(centre) else max(abs(centre), 1.0)
    return LineBasis(centre + spread * np.array([-0.5, 0.5]))


def in_natural_units(params: Array, line: MonotoneBasis, unit_scale: bool) -> tuple[Array, float, Array]:
    """Return the effects and the location, the scale, and the Jacobian of those and the scale's log."""
    rise = max(params[-1], 1.0 / _FLAT_SCALE)
    scale = 1.0 if unit_scale else (line.knots[1] - line.knots[0]) / rise
    natural, jacobian = -scale * params[:-1], -scale * np.eye(params.size)
    jacobian[:, -1] = -np.append(natural, 1.0) / rise
    natural[-1] += line.centre
    return natural, scale, jacobian


def unit_scale_start(start: Array, line: MonotoneBasis, bounds: ScaledBounds) -> Array:
    """Return `start` with the slope 1, and a level that leaves no row far up the tail."""
    return np.append(start[:-2], [min(0.0, 8.0 + line.centre - bounds.lower.max()), np.ptp(line.knots)])


def fit_parametric(
    law: StandardLaw,
    target: Target,
    covariates: Whitened,
    alpha: float,
    stopping: Stopping,
    unit_scale: bool = False,
    shrinkage: Shrinkage | None = None,
) -> ParametricFit:
    """Fit in the parameters (coefficients / scale, 1 / scale), which are concave for plain censored rows."""
    bounds = target.scaled
    centre, spread = bounds.moments(target.weights)
    line = straight_basis(centre, spread)
    build = partial(TransformationLikelihood, law, line, target, covariates, alpha)
    likelihood = over_origins(build(), target)
    likelihood = likelihood if shrinkage is None else shrinkage.wrap(likelihood)
    start = likelihood.start(straight_start(line, bounds, centre, spread))
    if unit_scale:
        result = likelihood.maximize(unit_scale_start(start, line, bounds), stopping, hold_last=True)
        fit = describe_maximum(likelihood, result, ~likelihood.nonnegative, target.units)
    else:
        fit = find_maximum(likelihood, likelihood.warm_up(start), stopping, target.units)

    natural, scale, jacobian = in_natural_units(fit.params, line, unit_scale)
    if likelihood.is_concave:
        basis, adrift = None if unit_scale else line, False
        separation = diagnose_separation(fit, basis, bounds, covariates, alpha, stopping.tol)
    else:
        separation = diagnose_drift(fit, covariates, fit.parameters["baseline"], bounds, alpha, stopping.tol)
        adrift = (separation.by_baseline or is_lost(fit.result)) and not separation.covariates.any()
        separation = separation._replace(by_baseline=False)
    return ParametricFit(
        natural[:-1],
        natural[-1],
        scale,
        jacobian @ fit.reported @ jacobian.T,
        fit.log_likelihood,
        fit.result,
        not unit_scale and fit.params[-1] < 1.0 / _FLAT_SCALE,
        separation,
        adrift,
        fit,
        jacobian,
        build,
    )
