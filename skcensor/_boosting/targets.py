"""What the values of y say about how to model them."""

import numpy as np

from .._messages import reject_rows
from .._numerics.arrays import Array, representative_points


def choose_time_scale(bounds: Array) -> str:
    """Take the log if the bounds allow it. A stray zero among times must not change the model in silence."""
    lower, upper = bounds.T
    is_low = (upper <= 0) | ((lower < 0) & (lower > -np.inf))
    if not is_low.any():
        return "log"
    points = representative_points(lower, upper)[~is_low & (np.isfinite(lower) | np.isfinite(upper))]
    if is_low.sum() <= max(1, 0.02 * is_low.size) and points.size >= 20:
        low, middle, high = np.quantile(points, [0.1, 0.5, 0.9])
        if high - middle > 2 * (middle - low) > 0 or ((lower == 0) & ~is_low).sum() > 10 * is_low.sum():
            reject_rows(
                is_low,
                "y looks like positive values, but is zero or negative",
                "Write [0, t] for a value known only to be below t or, if such values can occur, pass "
                "time_scale='identity'.",
            )
    return "identity"


def widen_ties(bounds: Array, log_time: bool) -> Array | None:
    """Return the bounds with exact values read as rounded, if they are so tied that they must be.

    Trees and splines that are fitted to a density would put an endless spike on each such value.
    """
    is_exact = bounds[:, 0] == bounds[:, 1]
    values, places, counts = np.unique(bounds[is_exact, 0], return_inverse=True, return_counts=True)
    if values.size < 2 or 3 * values.size > places.size or counts.max() < 0.03 * len(bounds):
        return None
    gaps = np.diff(values, prepend=0.0 if log_time else -np.inf, append=np.inf)
    widened = bounds.copy()
    widened[is_exact] += np.outer(np.minimum(gaps[:-1], gaps[1:])[places], [-0.5, 0.5])
    return widened
