"""A second test, under a smooth baseline, for groups that are inspected at different times.

A free baseline then follows the groups' noise, which biases the logrank scores. A smooth one can take a sharp
bend for a difference. So both tests must show one.
"""

import numpy as np
from scipy.linalg import helmert

from .._messages import collect_warnings
from .._numerics.arrays import Array
from .._transformation.spline import SplineCox
from ..intervals._check import as_declared_bounds
from ._base import quadratic_form
from ._logrank_variance import Members

_MOST_SHIFTS = 1000


def is_confounded(information: Array, alike: Array, n_strata: int) -> bool:
    """Say whether the groups' visits differ enough to bias their scores.

    In one sample they must cost half the information. Far less will do in strata, whose biases add up.
    """
    return bool((information.diagonal() < (1.0 - 0.5 / n_strata) * alike.diagonal()).any())


def require_comparable_strata(information: Array, alike: Array, n_strata: int, n_rows: float) -> None:
    """Refuse where both tests are biased, since the strata's own levels cannot be estimated."""
    are_too_many = n_strata > min(max(n_rows / 5, 20), _MOST_SHIFTS)
    # A very large difference between the groups can cost half the information too, but hardly more.
    if are_too_many and (information.diagonal() < 0.35 * alike.diagonal()).any():
        raise ValueError(
            f"The groups' visits barely overlap, so they cannot be compared within {n_strata:,} strata of "
            f"about {n_rows / n_strata:.0f} rows. Merge strata, or pass them as clusters instead."
        )


def spline_statistic(bounds: Array, members: Members, strata: Array, clusters: Array | None) -> float:
    """Return Wald's statistic for the groups within strata, or infinity if it cannot be had.

    The spline is in the times themselves, since in their ranks it would bend where a group's visits end.
    """
    finite, weights = bounds[np.isfinite(bounds)], members.weights
    if is_positive := finite.min() >= 0:
        # An exact zero has no logarithm, but it is below every other value.
        bounds = np.maximum(bounds, [0.0, finite[finite > 0].min(initial=np.inf)])
    strata, groups = np.unique(strata, return_inverse=True)[1], helmert(members.n_groups).T[members.codes]
    for column in groups.T:
        column -= (np.bincount(strata, weights * column) / np.bincount(strata, weights))[strata]
    # Small strata have too few rows for a baseline each, so they shift one, and a weak ridge keeps the shifts
    # finite. Very many would be slow to fit, and the centring alone then allows for them.
    shifts, size = strata * (strata.max() < _MOST_SHIFTS), groups.shape[1]
    model = SplineCox(
        time_scale="log" if is_positive else "identity",
        alpha=0.3 * shifts.any() / weights.sum(),
        categorical=[size],
        weight_type="frequency",
    )
    try:
        with collect_warnings():
            model.fit(np.column_stack([groups, shifts]), as_declared_bounds(bounds), weights, groups=clusters)
    except ValueError:
        return np.inf
    covariance = model.covariance_[:size, :size]
    is_sound = model.converged_ and np.isfinite(covariance).all()
    return quadratic_form(model.coef_[:size], covariance)[0] if is_sound else np.inf
