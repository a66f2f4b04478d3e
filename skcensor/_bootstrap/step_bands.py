"""Bands around an estimated step function, and the intervals for quantiles that follow from a band."""

from collections.abc import Callable

import numpy as np
from scipy.special import betaincinv

from .._numerics.arrays import Array
from .limits import Limits

# The usual rule for when a count is too small for its own spread to show its uncertainty.
_FEW = 5.0
_POINTS_AT_ONCE = 1500


def effective_rows(estimate: Array, variance: Array, n_rows: float) -> float:
    """Return how many uncensored rows would estimate these probabilities as precisely."""
    binomial = (estimate * (1.0 - estimate)).sum()
    return min(float(binomial / variance.sum()), n_rows) if binomial > 0 < variance.sum() else n_rows


def widen_near_the_ends(band: Limits, least: Array, most: Array, n_rows: float, level: float) -> Limits:
    """Widen a band to Jeffreys' limits for `n_rows` rows where the estimate is within a few rows of 0 or 1.

    Resamples hold no value beyond those seen, so there they all agree, however small the sample.
    """

    def upper_limit(share: Array) -> Array:
        count = np.clip(share, 0.0, 1.0) * n_rows
        return np.where(count < _FEW, betaincinv(count + 0.5, n_rows - count + 0.5, 0.5 + level / 2), 0.0)

    return np.minimum(band[0], 1.0 - upper_limit(1.0 - least)), np.maximum(band[1], upper_limit(most))


def invert_band(band: Callable[[Array], Limits], corners: Array, levels: Array) -> Limits:
    """Return the first time at which the band admits P(T <= t) >= q, and the last at which it admits less.

    The band may jump at the sorted `corners`. It is nearly straight between them, and level beyond them.
    """
    points = np.unique([np.nextafter(corners, -np.inf), corners, np.nextafter(corners, np.inf)])
    # Each limit lies in a bracket, which shrinks to two neighbouring points and then within those.
    brackets = np.tile([-np.inf, np.inf], (2, levels.size, 1))
    for _ in range(4):
        grid = np.unique(
            np.concatenate([_between(points, *ends) for ends in np.unique(brackets.reshape(-1, 2), axis=0)])
        )
        edges, (low, high) = np.concatenate([[-np.inf], grid, [np.inf]]), band(grid)
        # The slack keeps a level that the band reaches exactly from being missed by rounding.
        reached, short = low <= 1 - levels[:, None] + 1e-12, high > 1 - levels[:, None] + 1e-12
        first = np.where(reached.any(axis=1), reached.argmax(axis=1), grid.size)
        last = np.where(short.any(axis=1), grid.size - short[:, ::-1].argmax(axis=1), 0)
        brackets = edges[np.array([first, last])[..., None] + [0, 1]]
        start, end = brackets[np.isfinite(brackets).all(axis=-1)].T
        if (np.nextafter(start, end) == end).all():
            break
    limits = np.where(brackets[..., 0] == -np.inf, -np.inf, brackets[..., 1])
    # Beyond the last corner the band no longer changes, so a limit not met by then lies further on.
    limits[0] = np.minimum(limits[0], corners[-1])
    limits[1] = np.maximum(limits[1], corners[0])
    nearest = corners[np.minimum(np.searchsorted(np.nextafter(corners, np.inf), limits), corners.size - 1)]
    low, high = np.where(np.abs(limits - nearest) <= np.spacing(np.abs(nearest)), nearest, limits)
    return low, high


def _between(points: Array, low: float, high: float) -> Array:
    """Return the points from `low` to `high`, thinned if many and filled in if there are no others."""
    inside = points[(points >= low) & (points <= high)]
    if inside.size <= 2 and np.isfinite(high - low):
        return np.linspace(low, high, 65)
    return np.append(inside[:: inside.size // _POINTS_AT_ONCE + 1], inside[-1])
