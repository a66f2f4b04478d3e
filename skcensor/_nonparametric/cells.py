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
    ordered: Array, order: Array, ranks: Array, augmented: bool, ends: Array, includes: Array, before: Array
) -> int:
    """Write the fields of a `Partition`, with how many cells come `before` each end, and count the cells.

    `order` lists the rows' ends by value and then by `ranks`; see `partition`. Branches would be
    unpredictable, so each step writes a cell, and only counts it if it is one.
    """
    size = depth = last_rank = 0
    last_value = 0.0
    for i in range(order.size):
        value, end, at = ordered[i], np.uintp(order[i]), np.uintp(size)
        rank = ranks[end]
        ends[at, 0], ends[at, 1] = last_value, value
        includes[at, 0], includes[at, 1] = last_rank < 2, rank >= 2
        is_covered = (depth > 0) & ((value != last_value) | (rank >> 1 != last_rank >> 1))
        size += is_covered if augmented else (last_rank & 1) > (rank & 1)
        before[end] = size
        depth, last_value, last_rank = depth + 2 * (rank & 1) - 1, value, rank
    return size


def partition(bounds: Array, closed: str, augmented: bool) -> Partition:
    """Return every cell that some row covers if `augmented`, else only Turnbull's innermost intervals."""
    # Of ends with one value, those that cut before it come first (0 and 1), and upper ends (0 and 2) lead.
    ranks = 2 * included_ends(bounds, closed).view(np.int8)
    ranks[:, 0] = 3 - ranks[:, 0]
    room = bounds.size if augmented else len(bounds) + 1
    ends, includes = np.empty((room, 2)), np.empty((room, 2), bool)
    before, ranks = np.empty(bounds.size, np.int32), ranks.ravel()
    size = _sweep(*sort_with_order(bounds.ravel(), ranks), ranks, augmented, ends, includes, before)
    return Partition(ends[:size].copy(), includes[:size].copy(), before[::2].copy(), before[1::2].copy())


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
