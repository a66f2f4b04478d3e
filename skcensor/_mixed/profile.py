"""The profile likelihood of a standard deviation, whose Wald interval is too short with few clusters."""

from collections.abc import Callable

import numpy as np

from .._numerics.arrays import Array
from .._numerics.solvers.newton import Evaluation, invert_information, is_usable
from .likelihood import Found

# The root of the deviance that a step aims to add, and the one at which a side is done.
_RISE, _LAST_ROOT = 0.6, 3.6
_MOST_STEPS = 25


def trace_profile(
    found: Found, params: Array, direction: Array, deviation: Callable[[Array], float]
) -> Array:
    """Return signed roots of the deviance over the deviations that give them, both rising.

    The deviation grows along `direction`. Each point takes one evaluation: a Newton step in the other
    parameters gives the value that is left to gain, and the start for the next point.
    """
    likelihood, restricted = found.likelihood, found.likelihood.restricted
    free, total, at_maximum = (
        ~likelihood.nonnegative | (params > 0),
        likelihood.total_weight,
        likelihood(params),
    )
    axes = np.zeros((params.size, free.sum() - 1))
    axes[free] = np.linalg.svd(direction[None, free])[2][1:].T

    def follow(params: Array, point: Evaluation) -> tuple[float, Array, Array]:
        """Return the profile's value, the step to it, and how the parameters follow the deviation."""
        inverse = axes @ invert_information(likelihood.curvature(axes.T @ point.information @ axes)) @ axes.T
        # The restriction's gradient is taken to stay what it is at the maximum, where it cancels this one.
        gradient = point.gradient - at_maximum.gradient
        value = (
            point.value
            + (restricted.adjustment(params) if found.is_restricted else 0.0)
            + 0.5 * gradient @ inverse @ gradient
        )
        return value, inverse @ gradient, direction - inverse @ point.information @ direction

    (top, _, first_tangent), points = follow(params, at_maximum), [(0.0, deviation(params))]
    first_length = min(
        _RISE / np.sqrt(abs(first_tangent @ at_maximum.information @ first_tangent) * total + 1e-300), 0.3
    )
    for side in (-1.0, 1.0):
        place, tangent, length, root = params, first_tangent, first_length, 0.0
        for _ in range(_MOST_STEPS):
            if root > _LAST_ROOT or (side < 0 and direction @ place < 1e-9):
                break
            length = length if side > 0 else min(length, direction @ place)
            trial = place + side * length * tangent
            point = likelihood(trial := np.where(likelihood.nonnegative, np.maximum(trial, 0.0), trial))
            value, step, onward = follow(trial, point) if is_usable(point) else (np.nan, trial, tangent)
            # Far from the ridge of the likelihood, one Newton step does not tell its height.
            if not (
                np.isfinite(value)
                and step @ (point.gradient - at_maximum.gradient) * total < 0.5 + 0.3 * root
            ):
                length *= 0.4
                continue
            higher = max(np.sqrt(max(2.0 * total * (top - value), 0.0)), root + 1e-9)
            place, tangent, length, root = (
                trial + step,
                onward,
                length * min(_RISE / (higher - root), 2.0),
                higher,
            )
            points.append((side * root, 0.0 if direction @ place < 1e-9 else deviation(place)))
    return np.array(sorted(points)).T


def profile_limits(profile: Array, critical: float) -> tuple[float, float]:
    """Beyond the last point the log of the deviation is continued in a line, if the profile was falling."""
    roots, values = profile
    low = np.interp(-critical, roots, values)
    if -critical < roots[0] and values[0] > 0:
        low = (
            values[0] * (values[0] / values[1]) ** ((roots[0] + critical) / (roots[1] - roots[0]))
            if roots[0] < -_LAST_ROOT
            else 0.0
        )
    if critical <= roots[-1]:
        return float(low), float(np.interp(critical, roots, values))
    if roots[-1] < _LAST_ROOT:
        return float(low), np.inf
    return float(low), float(
        values[-1] * (values[-1] / values[-2]) ** ((critical - roots[-1]) / (roots[-1] - roots[-2]))
    )
