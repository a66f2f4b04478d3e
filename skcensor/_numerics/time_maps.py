"""Increasing maps h from time to the scale of an error law."""

import math
from copy import copy
from typing import NamedTuple, Protocol

import numpy as np

from .arrays import Array, open_remote_ends, representative_points, row_blocks, weighted_moments
from .laws.base import Rows
from .laws.row_terms import EXACT, EXTENDS_DOWN, EXTENDS_UP, UNINFORMATIVE, fill_kinds
from .spline_loops import fill_monotone_basis, fill_spline_inverse
from .tasks import for_each, in_threads, task_blocks

# For each kind of row, the direction from its anchor to its other end.
_SIDES = np.zeros(UNINFORMATIVE + 1)
_SIDES[[EXTENDS_UP, EXTENDS_DOWN]] = 1.0, -1.0
_QUARTERS = np.array([0.25, 0.5, 0.75])


def to_scale(times: Array, log_time: bool) -> Array:
    """Take logs if the model does, sending times up to zero to minus infinity."""
    if not log_time:
        return times
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(times, 0.0))


class ScaledBounds(NamedTuple):
    """Bounds on the model's time scale.

    `width` is their difference without cancellation, the scale's derivative for an exact row, and
    zero for an open-ended one.
    """

    lower: Array
    upper: Array
    width: Array
    log_time: bool

    def near_ends(self) -> tuple[Array, Array]:
        """Return the bounds that locate the data. On the log scale no stand-in is remote enough to matter."""
        return (self.lower, self.upper) if self.log_time else open_remote_ends(self.lower, self.upper)

    def take(self, rows: Array | slice) -> "ScaledBounds":
        return ScaledBounds(self.lower[rows], self.upper[rows], self.width[rows], self.log_time)

    def moments(self, weights: Array) -> tuple[float, float]:
        """Return the mean and the standard deviation of a point from each row."""
        lower, upper = self.near_ends()

        def describe(block: slice) -> tuple[float, float, float]:
            points, own = representative_points(lower[block], upper[block]), weights[block]
            return own.sum(), *weighted_moments(points, own)

        if len(blocks := task_blocks(weights.size)) == 1:
            return weighted_moments(representative_points(lower, upper), weights)
        totals, means, spreads = np.array(list(in_threads(describe, blocks))).T
        mean, between = weighted_moments(means, totals)
        return mean, float(np.sqrt(between**2 + totals @ spreads**2 / totals.sum()))

    def rows(self, centre: float) -> Rows:
        # Logs can round the ends of a very narrow interval together, and that is fine: it is then
        # an exact row whose Jacobian is the width.
        rows = Rows(np.empty(self.width.size, np.int8), np.empty(self.width.size), self.width)

        def fill(block: slice) -> None:
            fill_kinds(
                self.lower[block], self.upper[block], float(centre), rows.kind[block], rows.anchor[block]
            )

        for_each(fill, task_blocks(self.width.size))
        return rows


def scale_bounds(bounds: Array, log_time: bool) -> ScaledBounds:
    out = np.empty((3, len(bounds)))

    def fill(block: slice) -> None:
        ends = np.ascontiguousarray(bounds[block].T)
        lower, upper = ends[0], ends[1]
        out[:2, block] = scaled = np.log(np.maximum(ends, 0.0)) if log_time else ends
        width = upper - lower
        if log_time:
            width = np.log1p(width / lower)
            # The ratio of two finite bounds can overflow, and their logs then serve.
            width = np.where(np.isfinite(width), width, scaled[1] - scaled[0])
        if np.count_nonzero(is_exact := lower == upper):
            width = np.where(is_exact, 1.0 / lower if log_time else 1.0, width)
        out[2, block] = np.where(np.isfinite(width), width, 0.0)

    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for_each(fill, task_blocks(len(bounds)))
    return ScaledBounds(out[0], out[1], out[2], log_time)


class MonotoneBasis:
    """Integrated splines on `knots`, continued linearly beyond the end knots.

    The continuation has each function's mean slope over the central half of the knots. Slopes at
    the end knots themselves rest on few rows, and are often zero or enormous.
    """

    def __init__(self, knots: Array, degree: int) -> None:
        self.knots, self.degree = knots, degree
        self.size = knots.size - 2 + degree
        self.padded = knots.take(np.arange(-degree, knots.size + degree), mode="clip")
        quartiles = np.interp(_QUARTERS * (knots.size - 1), np.arange(knots.size), knots)
        self._origin, self.tail_slopes = np.zeros(self.size), np.zeros((self.size, 2))
        # A subclass's functions are made from these, so it cannot be asked yet.
        values = np.empty((self.size, 3))
        MonotoneBasis._fill(self, quartiles, False, values)
        low, self.centre, high = quartiles.tolist()
        self.tail_slopes[:, 0] = self.tail_slopes[:, 1] = (values[:, 2] - values[:, 0]) / (high - low)
        # With h pinned at the centre, a coefficient that runs off at one end disturbs no other.
        self._origin[:] = values[:, 1]

    def linear_coefficients(self) -> Array:
        """Return the coefficients of the straight line with slope one."""
        return (self.padded[self.degree + 1 : -1] - self.padded[1 : self.size + 1]) / self.degree

    def increments(self, coefficients: Array) -> Array:
        """Return how far each of the plain integrated splines rises under these coefficients."""
        return coefficients

    def at_end_knots(self, coefficients: Array) -> tuple[float, float]:
        """Return the combination's two values there, where each plain function is 0 and 1 less its origin."""
        increments = self.increments(coefficients)
        first = -float(increments.dot(self._origin))
        return first, first + math.fsum(increments.tolist())

    def _fill(self, points: Array, as_slopes: bool, out: Array) -> None:
        fill_monotone_basis(self.padded, self.degree, self._origin, self.tail_slopes, points, as_slopes, out)

    def evaluate(self, points: Array, as_slopes: bool = False, out: Array | None = None) -> Array:
        """Return values or slopes at finite points, with shape (size, n_points)."""
        out = np.empty((self.size, points.size)) if out is None else out
        self._fill(np.ascontiguousarray(points, float), as_slopes, out)
        return out

    def across(self, rows: Rows, at_anchor: Array) -> Array:
        """Return the matrix that takes coefficients to the rows' widths, given the anchors' values."""
        # A difference of values has lost most of its digits across so narrow an interval.
        narrow = (rows.kind == EXACT) | (rows.width < 1e-8 * (self.knots[-1] - self.knots[0]))
        points = rows.anchor + (1.0 - 0.5 * narrow) * _SIDES.take(rows.kind) * rows.width
        across = self.evaluate(points)
        np.abs(np.subtract(across, at_anchor, out=across), out=across)
        if (short := (narrow & (rows.width > 0)).nonzero()[0]).size:
            across[:, short] = self.evaluate(points[short], as_slopes=True) * rows.width[short]
        return across


class LineBasis(MonotoneBasis):
    """The one function that rises evenly by 1 between two knots. It spares a first fit some compiling."""

    def __init__(self, knots: Array) -> None:
        self.knots, self.padded, self.degree, self.size = knots, knots.repeat(2), 1, 1
        self.centre, self.tail_slopes = float(knots.mean()), np.full((1, 2), 1.0 / (knots[1] - knots[0]))

    def _fill(self, points: Array, as_slopes: bool, out: Array) -> None:
        np.multiply(1.0 if as_slopes else points - self.centre, self.tail_slopes[0, 0], out=out)


class LinearMap(NamedTuple):
    """h(s) = (s - origin) / scale."""

    origin: float
    scale: float

    @property
    def knots(self) -> Array:
        return np.empty(0)

    def __call__(self, points: Array) -> Array:
        return (points - self.origin) / self.scale

    def slope(self, points: Array) -> Array:
        return np.full(points.shape, 1.0 / self.scale)

    def inverse(self, values: Array) -> Array:
        return self.origin + self.scale * values

    def map_bounds(self, bounds: ScaledBounds) -> Rows:
        rows = bounds.rows(self.origin)
        return Rows(rows.kind, self(rows.anchor), rows.width / self.scale)


class SplineMap:
    """h(s) = level + increments @ basis(s).

    With `steady_ends`, as under a penalty, a tail is no steeper than the span next to it. Where h levels
    off, the central slope would make the first value past the data all but impossible.
    """

    def __init__(self, basis: MonotoneBasis, level: float, increments: Array, steady_ends: bool) -> None:
        self.basis, self.level, self.increments = copy(basis), level, increments
        slopes = central = increments @ basis.tail_slopes
        if steady_ends:
            spans = basis.knots[[0, 1, -2, -1]]
            slopes = np.minimum(
                central, np.diff(increments @ basis.evaluate(spans))[::2] / np.diff(spans)[::2]
            )
        # A spline that is flat there must still carry its curves to 0 and 1.
        slopes = np.maximum(slopes, 0.1 / (basis.knots[-1] - basis.knots[0]))
        self.basis.tail_slopes = basis.tail_slopes * (slopes / central)

    @property
    def knots(self) -> Array:
        return self.basis.knots

    def _evaluate(self, points: Array, as_slopes: bool) -> Array:
        flat = np.where(np.isfinite(points), points, self.basis.knots[-1] + 1.0).ravel()
        out = np.empty(flat.size)
        for block in row_blocks(flat.size, self.basis.size):
            out[block] = self.increments @ self.basis.evaluate(flat[block], as_slopes)
        return out.reshape(points.shape)

    def __call__(self, points: Array) -> Array:
        return np.where(np.isfinite(points), self.level + self._evaluate(points, False), points)

    def slope(self, points: Array) -> Array:
        return self._evaluate(points, True)

    def inverse(self, values: Array) -> Array:
        at_knots, flat = self(self.knots), np.ascontiguousarray(values, float).ravel()
        coef = at_knots[0] + np.append(0.0, self.basis.increments(self.increments)).cumsum()
        fill_spline_inverse(self.basis.padded, coef, at_knots, flat, points := np.empty(flat.size))
        excess = values - np.clip(values, at_knots[0], at_knots[-1])
        slopes = np.where(excess < 0, *(self.increments @ self.basis.tail_slopes))
        return points.reshape(excess.shape) + excess / slopes

    def map_bounds(self, bounds: ScaledBounds) -> Rows:
        rows = bounds.rows(self.basis.centre)
        at_anchor = self.basis.evaluate(rows.anchor)
        across = self.basis.across(rows, at_anchor)
        return Rows(rows.kind, self.level + self.increments @ at_anchor, self.increments @ across)


class TimeMap(Protocol):
    @property
    def knots(self) -> Array:
        """The points at which the map is not smooth."""

    def __call__(self, points: Array) -> Array: ...

    def slope(self, points: Array) -> Array: ...

    def inverse(self, values: Array) -> Array: ...

    def map_bounds(self, bounds: ScaledBounds) -> Rows: ...
