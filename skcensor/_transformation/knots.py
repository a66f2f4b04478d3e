"""Where a spline's knots go."""

import math
from collections.abc import Sequence
from itertools import compress, pairwise

import numpy as np

from .._model.target import Target
from .._numerics.arrays import Array
from .._numerics.sorting import quantiles_in_place, weighted_quantiles
from .._numerics.tasks import in_threads, task_blocks
from .._numerics.time_maps import to_scale


def quantile_knots(target: Target, counts: Sequence[int]) -> list[Array]:
    """Return the distinct sets of knots, each with one of `counts` at quantiles of the finite bounds.

    The end knots take in the rows' windows too, and the widest intervals of delays.
    """
    bounds, scaled, weights, window = target.bounds, target.scaled, target.weights, target.window
    near_lower, near_upper = scaled.near_ends()
    is_even = weights.min() == weights.max()

    def finite_ends(block: slice) -> tuple[Array, Array]:
        own, is_used = bounds[block], np.empty((block.stop - block.start, 2), bool)
        is_used[:, 0] = np.isfinite(near_lower[block])
        is_used[:, 1] = np.isfinite(near_upper[block]) & (own[:, 1] > own[:, 0])
        places = is_used.ravel().nonzero()[0]
        return own.take(places), weights[:0] if is_even else weights[block].take(places >> 1)

    parts = list(in_threads(finite_ends, task_blocks(len(bounds))))
    values, weights = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    levels = np.array([knot / (count + 1) for count in counts for knot in range(1, count + 1)])
    found = quantiles_in_place(values, levels) if is_even else weighted_quantiles(values, weights, levels)
    quantiles, first, last = found.tolist(), values.min(), values.max()
    if target.origins is not None:
        window = np.vstack([target.origins.widest, *([] if window is None else [window])])
    if window is not None:
        low, high = to_scale(np.array([first, last]), scaled.log_time)
        # A huge number may stand in for an open end.
        ends = window[np.abs(to_scale(window, scaled.log_time) - low) < 1e3 * (high - low)]
        first, last = ends.min(initial=first), ends.max(initial=last)
    distinct: dict[tuple[float, ...], None] = {}
    for count in counts:
        interior, quantiles = quantiles[:count], quantiles[count:]
        # Bounds that differ only by rounding, like 0.3 and 0.1 + 0.2, are one knot.
        points = [math.log(knot) if scaled.log_time else knot for knot in (first, *interior, last)]
        gap = 1e-7 * (points[-1] - points[0])
        apart = [min(point - before, points[-1] - point) > gap for before, point in pairwise(points[:-1])]
        distinct[(first, *compress(interior, apart), last)] = None
    return [np.array(knots) for knots in distinct]
