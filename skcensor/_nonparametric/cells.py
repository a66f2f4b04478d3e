"""Partitions of the line by the ends of intervals.

An end is a cut just before or just after its value, according to its closure, so ties are decided
exactly. A cell lies between two neighbouring cuts; between the two cuts of one value it is an atom.
"""

from typing import NamedTuple

import numpy as np

from .._numerics.arrays import Array
from .._numerics.compilation import loop
from .._numerics.sorting import sort_with_order


class Partition(NamedTuple):
    """Ordered cells, whether each includes its two ends, and the run of cells that each row covers."""

    intervals: Array
    includes: Array
    start: Array
    stop: Array


def included_ends(bounds: Array, closed: str) -> Array:
    """Say which ends belong to each row, shape (n_rows, 2)."""
    exact = bounds[:, 0] == bounds[:, 1]
    includes = np.empty(bounds.shape, bool)
    includes[:, 0] = bounds[:, 0] > -np.inf if closed in ("left", "both") else exact
    includes[:, 1] = bounds[:, 1] < np.inf if closed in ("right", "both") else exact
    return includes


def rank_values(values: Array) -> tuple[Array, Array]:
    """Return the sorted distinct values and each value's position among them."""
    ordered, order = sort_with_order(values)
    is_new = np.empty(values.size, bool)
    is_new[0] = True
    np.not_equal(ordered[1:], ordered[:-1], out=is_new[1:])
    ranks = np.empty(values.size, np.int32)
    ranks[order] = np.cumsum(is_new, dtype=np.int32) - 1
    return ordered[is_new], ranks


@loop
def _sweep(
    ordered: Array, order: Array, after: Array, augmented: bool, ends: Array, sides: Array, before: Array
) -> int:
    """Write the cells' two values and sides, and how many cells come `before` each end; return their number.

    `order` lists the rows' ends by value, the lower ones being even. `after` flags those that cut after it.
    """
    size = depth = begin = last_side = 0
    last_value, last_opens = 0.0, False
    while begin < order.size:
        value, end = ordered[begin], begin
        n_upper = n_after = n_upper_after = 0
        while end < order.size and ordered[end] == value:
            is_upper, side = order[end] & 1, after[order[end]]
            n_upper += is_upper
            n_after, n_upper_after, end = n_after + side, n_upper_after + (side & is_upper), end + 1
        for side in range(2):
            n_cuts = n_after if side else end - begin - n_after
            n_closing = n_upper_after if side else n_upper - n_upper_after
            size_between = size
            if n_cuts:
                ends[size, 0], ends[size, 1], sides[size, 0], sides[size, 1] = (
                    last_value,
                    value,
                    last_side,
                    side,
                )
                size += depth > 0 if augmented else last_opens & (n_closing > 0)
                depth += n_cuts - 2 * n_closing
                last_value, last_side, last_opens = value, side, n_cuts > n_closing
        for i in range(begin, end):
            before[order[i] & 1, order[i] >> 1] = size if after[order[i]] else size_between
        begin = end
    return size


def partition(bounds: Array, closed: str, augmented: bool) -> Partition:
    """Return every cell that some row covers if `augmented`, else only Turnbull's innermost intervals."""
    after = included_ends(bounds, closed)
    after[:, 0] = ~after[:, 0]
    room = bounds.size if augmented else len(bounds) + 1
    ends, sides = np.empty((room, 2)), np.empty((room, 2), bool)
    before = np.empty((2, len(bounds)), np.int32)
    size = _sweep(
        *sort_with_order(bounds.ravel()), after.ravel().view(np.int8), augmented, ends, sides, before
    )
    includes = sides[:size].copy()
    includes[:, 0] = ~includes[:, 0]
    return Partition(ends[:size].copy(), includes, *before)


def _cuts(bounds: Array, includes: Array) -> Array:
    # NumPy orders complex numbers by real and then imaginary part, which is the order of cuts.
    cuts = bounds.astype(complex)
    cuts.imag = includes != [True, False]
    return cuts


def overlapping_cells(intervals: Array, includes: Array, bounds: Array, closed: str) -> tuple[Array, Array]:
    """Return the run of cells that each row shares a point with; an empty run marks its place among them."""
    cells, rows = _cuts(intervals, includes), _cuts(bounds, included_ends(bounds, closed))
    start = np.searchsorted(cells[:, 1], rows[:, 0], side="right")
    stop = np.searchsorted(cells[:, 0], rows[:, 1], side="left")
    return start.astype(np.int32), np.maximum(start, stop).astype(np.int32)


def overlap_shares(cells: Array, bounds: Array) -> tuple[Array, Array]:
    """For cells paired with rows that overlap them, say from and to which share of the cell each row runs.

    A cell that is a point or unbounded, or that the row only touches, cannot be divided and counts whole.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        begin, end = np.clip((bounds - cells[:, :1]) / (cells[:, 1:] - cells[:, :1]), 0.0, 1.0).T
    divided = (end > begin) & (cells[:, 1] > cells[:, 0])
    return np.where(divided, begin, 0.0), np.where(divided, end, 1.0)
