"""The components of a covariate distribution, as polynomials on ordered segments of its axis."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from ..._nonparametric.cells import overlapping_cells
from ..._numerics.arrays import Array, expand_ranges
from ..._numerics.solvers.ragged import run_offsets
from .quadrature import Pieces


class Segments(NamedTuple):
    """See `loops` for `first` and `density`. An atom has density 1."""

    intervals: Array
    first: Array
    density: Array

    def for_loops(self) -> tuple[Array, Array, Array, Array]:
        lower, upper = self.intervals.T
        return self.first, lower.copy(), 1.0 / np.where(upper > lower, upper - lower, 1.0), self.density

    def take(self, indices: Array) -> "Segments":
        return type(self)(*(part[indices] for part in self))

    def runs(self, bounds: Array, closed: str) -> tuple[Array, Array]:
        """Return the run of segments in which each row can have mass."""
        atoms = self.intervals[:, :1] == self.intervals[:, 1:]
        return overlapping_cells(self.intervals, atoms.repeat(2, axis=1), bounds, closed)


class _SplineSegments(Segments):
    def runs(self, bounds: Array, closed: str) -> tuple[Array, Array]:
        # An exact value needs the density at one point, from either segment that touches it.
        start = np.searchsorted(self.intervals[:, 1], bounds[:, 0], side="right")
        stop = np.searchsorted(self.intervals[:, 0], bounds[:, 1], side="left")
        exact = bounds[:, 0] == bounds[:, 1]
        start = np.where(exact, np.minimum(start, len(self.intervals) - 1), start)
        return start.astype(np.int32), np.where(exact, start + 1, np.maximum(start, stop)).astype(np.int32)


def cell_segments(intervals: Array) -> Segments:
    """One uniform component a cell."""
    width = intervals[:, 1] - intervals[:, 0]
    return Segments(intervals, np.arange(width.size), 1.0 / np.where(width > 0, width, 1.0).reshape(-1, 1, 1))


def spline_segments(knots: Array) -> Segments:
    """Quadratic M-splines, three to a segment."""
    padded, width = np.pad(knots, 2, mode="edge"), np.diff(knots)
    first = np.arange(width.size)
    splines = BSpline(padded, np.diag(3.0 / (padded[3:] - padded[:-3])), 2)
    taylor = [
        splines(knots[:-1], q) * (width**q / factorial)[:, None] for q, factorial in enumerate((1, 1, 2))
    ]
    density = np.stack(taylor, axis=-1)[first[:, None], first[:, None] + np.arange(3)]
    return _SplineSegments(np.column_stack([knots[:-1], knots[1:]]), first, density)


def cut_into_pieces(
    segments: Segments, bounds: Array, start: Array, stop: Array, block_size: int
) -> Iterator[Pieces]:
    """Yield the overlaps of rows and segments, whole rows at a time, about `block_size` to a block."""
    offsets = run_offsets(start, stop)
    edges = np.unique(np.append(np.searchsorted(offsets, np.arange(0, offsets[-1], block_size)), start.size))
    (row_lower, row_upper), (segment_lower, segment_upper) = bounds.T, segments.intervals.T
    for begin, end in zip(edges[:-1], edges[1:], strict=True):
        row, segment = expand_ranges(start[begin:end], stop[begin:end])
        row += begin
        lower = np.maximum(row_lower[row], segment_lower[segment])
        if row.size:
            yield Pieces(row, segment, lower, np.minimum(row_upper[row], segment_upper[segment]) - lower)
