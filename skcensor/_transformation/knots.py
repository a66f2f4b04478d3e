"""Where a spline's knots go."""

from collections.abc import Sequence

import numpy as np

from .._numerics.arrays import Array
from .._numerics.sorting import weighted_quantiles
from .._numerics.time_maps import ScaledBounds, to_scale


def quantile_knots(
    bounds: Array, scaled: ScaledBounds, weights: Array, counts: Sequence[int], window: Array | None
) -> list[Array]:
    """Return the distinct sets of knots, each with one of `counts` at quantiles of the finite bounds.

    The end knots take in the rows' windows too.
    """
    lower, upper = bounds.T
    use_lower, use_upper = np.isfinite(scaled.near_ends())
    use_upper &= upper > lower
    with_lower, with_upper = use_lower.nonzero()[0], use_upper.nonzero()[0]
    values = np.concatenate([lower[with_lower], upper[with_upper]])
    weights = np.concatenate([weights[with_lower], weights[with_upper]])
    levels = [np.arange(1, count + 1) / (count + 1) for count in counts]
    quantiles = weighted_quantiles(values, weights, np.concatenate(levels))
    first, last = values.min(), values.max()
    if window is not None:
        low, high = to_scale(np.array([first, last]), scaled.log_time)
        # A huge number may stand in for an open end.
        ends = window[np.abs(to_scale(window, scaled.log_time) - low) < 1e3 * (high - low)]
        first, last = ends.min(initial=first), ends.max(initial=last)
    distinct = {}
    for count in counts:
        interior, quantiles = quantiles[:count], quantiles[count:]
        # Bounds that differ only by rounding, like 0.3 and 0.1 + 0.2, are one knot.
        points = to_scale(np.concatenate([[first], interior, [last]]), scaled.log_time)
        least = 1e-7 * (points[-1] - points[0])
        apart = (points[1:-1] - points[:-2] > least) & (points[-1] - points[1:-1] > least)
        knots = np.concatenate([[first], interior[apart], [last]])
        distinct[knots.tobytes()] = knots
    return list(distinct.values())
