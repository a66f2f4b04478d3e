"""Where rows with an open lower end start, for a transformer that must put a number on them."""

import numpy as np
from scipy.stats import norm

from .._numerics.arrays import Array, representative_points


def choose_minimum(bounds: Array, weights: Array) -> float:
    """Return 0 for the open rows of a variable that is never negative and comes near 0, or else -inf."""
    is_known = (weights > 0) & np.isfinite(bounds).any(axis=1)
    bounds, weights = bounds[is_known], weights[is_known]
    lower, upper = bounds.T
    is_open = lower == -np.inf
    if not is_open.any() or (lower[~is_open] < 0).any() or (upper[is_open] <= 0).any():
        return -np.inf
    points = representative_points(lower, upper)
    limit = _median(upper[is_open], weights[is_open])
    is_above = points > limit
    if not is_above.any():
        return 0.0
    # A normal law through the limit and the median above it says how far below the limit the rest lie.
    below = weights[~is_above].sum() / weights.sum()
    z, z_above = norm.ppf([below, (1 + below) / 2])
    spread = (_median(points[is_above], weights[is_above]) - limit) / (z_above - z)
    depth = spread * (z + norm.pdf(z) / below)
    # The choice is between half the limit and the limit itself.
    return 0.0 if depth > limit / 4 else -np.inf


def _median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])


def start_at(bounds: Array, minimum: float) -> Array:
    """Return the rows with `minimum` for an open lower end, but for those of which nothing is known."""
    lower, upper = bounds.T
    is_open = (lower == -np.inf) & (upper > minimum) & (upper < np.inf)
    return np.column_stack([np.where(is_open, minimum, lower), upper])
