"""A continuous, strictly rising h that follows a fitted step function.

h is made of straight lines. Across a step's interval it rises evenly. Where the estimate is level between two
intervals h is tilted, by less than half a step and about one standard error, so that no time is impossible. A
step that takes survival to 0 leaves half a row's worth instead. Beyond both ends h continues with its central
slope, but on the right no more steeply than it ended. The outline, which gives densities, joins about 2
d^(1/3) of the corners for d events.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._model.time_model import TimeModel
from .._numerics.arrays import Array
from .._numerics.laws.base import Rows, StandardLaw
from .._numerics.laws.row_terms import EXACT, EXTENDS_DOWN, EXTENDS_UP
from .._numerics.time_maps import ScaledBounds, to_scale

# The share of a step that the level stretch on either side of it may borrow.
_BORROWED = 0.45


class BrokenLine(NamedTuple):
    """Straight between the columns of `corners`, which are (point, height), and beyond the outermost."""

    corners: Array

    @property
    def knots(self) -> Array:
        return self.corners[0]

    def __call__(self, points: Array) -> Array:
        return _follow(self.corners, points)

    def inverse(self, values: Array) -> Array:
        return _follow(self.corners[::-1], values)

    def slope(self, points: Array) -> Array:
        return _slopes(self.corners, points)

    def map_bounds(self, bounds: ScaledBounds) -> Rows:
        kind, anchor, width = bounds.rows(self.corners[0, self.corners.shape[1] // 2])
        heights, side = self(anchor), (kind == EXTENDS_UP) * 1.0 - (kind == EXTENDS_DOWN)
        # A difference of heights has lost most of its digits across so narrow an interval.
        narrow = (kind == EXACT) | (width < 1e-8 * np.ptp(self.corners[0]))
        across = np.abs(self(anchor + side * width) - heights)
        return Rows(kind, heights, np.where(narrow, self.slope(anchor) * width, across))


@dataclass(eq=False, kw_only=True)
class FilledSteps(TimeModel):
    """Takes its rates from an `outline` through a few of the corners, since those of single steps are noise.

    The fitted steps lie in `intervals`, and h has `heights` after them.
    """

    outline: BrokenLine
    intervals: Array
    heights: Array

    def _outlined(self) -> TimeModel:
        return TimeModel(self.law, self.outline, self.log_time, self.shift)

    def density(self, times: Array) -> Array:
        return self._outlined().density(times)

    def hazard(self, times: Array) -> Array:
        return self._outlined().hazard(times)

    def log_likelihood(self, bounds: Array) -> Array:
        values, is_exact = super().log_likelihood(bounds), bounds[:, 0] == bounds[:, 1]
        return (
            np.where(is_exact, self._outlined().log_likelihood(bounds), values) if is_exact.any() else values
        )

    def unsmoothed(self) -> "RawSteps":
        return RawSteps(**vars(self))


class RawSteps(FilledSteps):
    """Gives the estimate's own survival wherever that is determined, for rows that are open above."""

    def log_likelihood(self, bounds: Array) -> Array:
        times, heights = bounds[:, 0], np.append(-np.inf, self.heights)
        ended = np.searchsorted(self.intervals[:, 1], times, side="right")
        begun = np.maximum(np.searchsorted(self.intervals[:, 0], times), ended)
        between = self.h(to_scale(times, self.log_time))
        return self.law.logsf(np.clip(between, heights[ended], heights[begun]) + self.shift)


def _slopes(line: Array, at: Array) -> Array:
    points, heights = line
    return (np.diff(heights) / np.diff(points))[np.searchsorted(points[1:-1], at)]


def _follow(line: Array, at: Array) -> Array:
    points, heights = line
    inside = np.clip(at, points[0], points[-1])
    return np.interp(inside, points, heights) + (at - inside) * _slopes(line, at)


class Steps(NamedTuple):
    """One stratum's steps, on the model's time scale: where each lies, h after it, and its share of events.

    `last` is the latest time that a row is known to outlast, and `n_rows` the weight of the rows.
    """

    lower: Array
    upper: Array
    heights: Array
    events: Array
    last: float
    n_rows: float


def fill_in(steps: Steps, law: StandardLaw, unit: float) -> list[Array]:
    """Return the corners of h and of its outline. Steps that show no slope get a rise of one in a `unit`."""
    half_a_row = np.log(0.5 / (steps.n_rows + 1.0))
    if not steps.heights.size:
        corners = np.array([[steps.last], [half_a_row], [0.0]])
    else:
        corners = _corners(steps, law)
        if -np.inf < steps.lower[0] < steps.upper[0]:
            before = [steps.lower[0], min(half_a_row, corners[1, 0] - 1.0), 0.0]
            corners = np.column_stack([before, corners])
    # Rounding can make neighbours equal, in time or in height.
    margins = 1e-13 * np.abs(corners[:2]).max(axis=1, keepdims=True)
    rises = corners[:2, 1:] > np.maximum.accumulate(corners[:2, :-1], axis=1) + margins
    return _with_tails(corners[:, np.append(True, rises.all(axis=0))], unit)


def _corners(steps: Steps, law: StandardLaw) -> Array:
    """Return the points, heights and cumulative events of the corners after each step."""
    heights, survival = steps.heights, law.sf(steps.heights)
    ends = np.append(steps.lower[1:], steps.last)
    is_point = steps.lower == steps.upper
    # From an exact time the line runs straight to the next step, as it does to an exact time.
    is_level = (ends > steps.upper) & ~np.append(is_point[:-1] | is_point[1:], False)
    error = 1.0 / np.sqrt(1.0 + steps.n_rows * survival * (1.0 - survival))
    gaps = _BORROWED * np.diff(heights)
    below = np.minimum(error, np.append(np.inf, gaps)) * (is_level & ~is_point)
    above = np.minimum(error, np.append(gaps, _BORROWED / max(steps.events.sum(), 1.0) ** 0.5))
    events = np.cumsum(steps.events)
    pairs = np.array([[steps.upper, heights - below, events], [ends, heights + above, events]])
    return pairs.transpose(1, 2, 0)[:, np.column_stack([np.ones(heights.size, bool), is_level])]


def _with_tails(corners: Array, unit: float) -> list[Array]:
    """Choose the outline, and add to both lines a corner that sets the slope beyond each end."""
    events, size = corners[2], corners.shape[1]
    levels = np.linspace(0.0, events[-1], int(2 * events[-1] ** (1 / 3)) + 2)
    chosen = np.unique(
        np.append(np.minimum(np.searchsorted(events, levels * (1 - 1e-9)), size - 1), size - 1)
    )
    outline = corners[:2, chosen]
    span, slopes = unit, np.full(2, 1.0 / unit)
    if size > 1:
        span, quarter = np.ptp(corners[0]), (chosen.size - 1) // 4
        run, rise = outline[:, -1 - quarter] - outline[:, quarter]
        last_run, last_rise = outline[:, -1] - outline[:, -2]
        # Where h levels off, the central slope would make the first value past the data all but impossible.
        slopes = np.maximum([rise / run, min(rise / run, last_rise / last_run)], 0.1 / span)
    first, last = corners[:2, 0] - [span, span * slopes[0]], corners[:2, -1] + [span, span * slopes[1]]
    return [np.column_stack([first, line, last]) for line in (corners[:2], outline)]
