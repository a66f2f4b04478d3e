"""Partitions of the line by the ends of intervals.

An end is a cut just before or just after its value, according to its closure, so ties are decided
exactly. A cell lies between two neighbouring cuts; between the two cuts of one value it is an atom.
"""

from typing import NamedTuple

import numpy as np

from .._numerics.arrays import Array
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


def partition(bounds: Array, closed: str, augmented: bool) -> Partition:
    """Return every cell that some row covers if `augmented`, else only Turnbull's innermost intervals."""
    values, ranks = rank_values(bounds.ravel())
    includes = included_ends(bounds, closed)
    lower_cuts, upper_cuts = 2 * ranks[::2] + ~includes[:, 0], 2 * ranks[1::2] + includes[:, 1]
    opens, closes = np.zeros((2, 2 * values.size), bool)
    opens[lower_cuts], closes[upper_cuts] = True, True
    cuts = (opens | closes).nonzero()[0]
    if augmented:
        change = np.bincount(lower_cuts, minlength=opens.size) - np.bincount(upper_cuts, minlength=opens.size)
        kept = np.cumsum(change[cuts[:-1]]) > 0
    else:
        kept = opens[cuts[:-1]] & closes[cuts[1:]]
    ends = np.column_stack([cuts[:-1][kept], cuts[1:][kept]])
    cells_before = np.zeros(opens.size, np.int32)
    cells_before[ends[:, 1]] = 1
    np.cumsum(cells_before, out=cells_before)
    return Partition(
        values[ends >> 1], (ends & 1) == [0, 1], cells_before[lower_cuts], cells_before[upper_cuts]
    )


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
