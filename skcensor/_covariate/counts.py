"""Refuse suppressed counts that `closed="auto"` could read in two ways."""

import numpy as np

from .._messages import reject_rows
from .._numerics.arrays import Array

# Beside so many rows with the next three counts, a count is absent by chance less than once in a hundred.
_ENOUGH_NEIGHBOURS = 15


def reject_ambiguous_counts(bounds: Array, weights: Array, closed: str) -> None:
    """`closed` is what "auto" chose."""
    (lower, upper), used = bounds.T, weights > 0
    is_exact, is_band = used & (lower == upper), used & (lower < upper) & (upper < np.inf)
    allows_zero = (lower < 0) | ((lower == 0) & (closed in ("left", "both")))
    is_suppressed, shown = is_band & allows_zero, lower[is_exact]
    if not is_suppressed.any():
        return
    bound = upper[is_suppressed].min()
    top = bound - (closed in ("left", "neither"))
    if (
        weights[is_suppressed].sum() >= 3
        and 0 in shown
        and top > 0
        and not ((shown > 0) & (shown <= top)).any()
    ):
        reject_rows(
            is_suppressed,
            f"y shows its zeros but no count from 1 to {top:g}, and yet has intervals that include 0",
            f"If zeros are never suppressed, write those rows as [1, {top:g}]; in from_text, use meanings. "
            "If they can be 0, say with closed which ends the intervals include.",
        )
    # Further bands show by their gaps what an end means, and 4 or 9 is the last count below a round limit.
    is_settled = (is_band & ~is_suppressed).any() or bound % 5 == 4
    n_neighbours = weights[is_exact & (lower > bound) & (lower <= bound + 3)].sum()
    if (
        closed in ("both", "right")
        and bound not in shown
        and not is_settled
        and n_neighbours < _ENOUGH_NEIGHBOURS
    ):
        reject_rows(
            is_suppressed,
            f"y does not show whether its intervals up to {bound:g} include that count",
            f"Pass closed='left' if they stand for <{bound:g}, and closed={closed!r} if they include it.",
        )
    if closed == "left" and is_exact.any() and not (is_band & ~is_suppressed).any():
        reject_rows(
            used & (upper == np.inf) & np.isin(lower, shown),
            "y has an interval from 0 that excludes its upper end, and one that starts at an exact count",
            "Write each interval as its least and its greatest count, and pass closed='both'.",
        )
