"""Notice non-detects that a closed upper end would merge with a value at their limit."""

import numpy as np

from .._messages import name_rows, warn
from .._numerics.arrays import Array, greatest, least


def tied_non_detects(bounds: Array) -> Array:
    """Flag the rows below a limit that equals an exact value, if the data look like laboratory results.

    Those are exact but for rows below a limit, from there to a limit of quantification, or above the
    range. Visits leave intervals and open ends among the exact values, and do include their upper ends.
    """
    lower, upper = bounds.T
    exact, nothing = lower == upper, np.zeros(len(bounds), bool)
    if not exact.any():
        return nothing
    values, above = lower[exact], upper == np.inf
    below = ~exact & ~above & ((lower == -np.inf) | ((lower == 0) & (values.min() >= 0)))
    between = ~(exact | above | below)
    if (
        below.sum() < 2
        or values.min() == values.max()
        or (above & (lower > 0) & (lower < values.max())).any()
        or (upper[between] > values.max()).any()
        or not np.isin(lower[between], upper[below]).all()
    ):
        return nothing
    return (below | between) & np.isin(upper, values)


def warn_of_tied_non_detects(bounds: Array, closed: str, name: str) -> None:
    if closed == "right" and (tied := tied_non_detects(bounds)).any():
        warn(
            f"{name} seems to have non-detects whose limit equals an exact value, in "
            f"{name_rows(tied, bounds)}. Under closed='right' they can lie at the limit, and are merged with "
            "that value. Pass closed='left' if they lie below it, or closed='both' if they may equal it. "
            "If they are times of visits, 'right' is correct."
        )


def looks_like_measurements(bounds: Array, weights: Array, counts: dict[str, float]) -> bool:
    """Say whether rows whose `weights` have these `counts` by type look like laboratory results, not times.

    Those are exact but for non-detects and a few ranges at the ends, or twofold dilutions, or negative.
    """
    lower, upper = bounds.T
    if least(upper) < 0:
        return True
    if not counts["exact"]:
        low, high = bounds[:200][(lower[:200] > 0) & (upper[:200] < np.inf)].T
        return bool((np.abs(high - 2.0 * low) < 0.12 * low).all()) and np.unique(low).size > 2
    if not counts["left-censored"]:
        return False
    exact = lower == upper
    values = lower[exact]
    ranges = upper[~exact & (lower > 0) & (lower < greatest(values))]
    highest = greatest(ranges) if ranges.size else -np.inf
    return bool(2 * weights[exact].dot(values >= highest) >= counts["exact"])
