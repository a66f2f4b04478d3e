"""Censored values against time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._base.columns import name_level
from .._base.groups import read_groups
from .._base.inputs import require_same_length
from .._numerics.arrays import GOLDEN_RATIO, Array
from .._optional import require
from .._size_limits import TRENDS
from .._typing import Data
from ..intervals._check import as_declared_bounds, check_intervals
from ..intervals._closure import choose_closure
from ..intervals._moments import holds_dates, read_moments
from ..stats._theil_sen import TheilSenResult, open_below, read_axis, residual_quantile, theil_sen
from ._base import Display, Style, add_legend
from ._results import draw_results, set_value_axis, suits_logs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TIED, _CROWDED = 11, 200
_LEVELS = {0.5: "", 0.75: ", at the 75th percentile", 0.9: ", at the 90th percentile"}


class TrendDisplay(Display):
    """Values against dates or numbers, with the Akritas-Theil-Sen line of each group.

    A non-detect is an open triangle at its limit, with a pale line below it. If non-detects hide the median,
    the line has the same slope at a higher percentile, and the legend says so.

    Parameters
    ----------
    x : array-like of shape (n_rows,)
    intervals : ndarray of shape (n_rows, 2)
    by : array-like of shape (n_rows,), optional
    log : bool, default=False

    Attributes
    ----------
    trends_ : dict of str to TheilSenResult
        For each group that has three rows or more.
    ax_, figure_ : matplotlib objects

    Examples
    --------
    >>> from skcensor import TrendDisplay
    >>> y = [[9, 9], [7, 7], [8, 8], [4, 4], [0, 3], [2, 2], [0, 1]]
    >>> round(TrendDisplay.from_intervals(range(7), y).trends_["all rows"].slope, 2)
    -1.5
    """

    def __init__(self, x: Data, intervals: Array, by: Data = None, *, log: bool = False) -> None:
        self.x, self.intervals, self.by, self.log = x, intervals, by, log

    @classmethod
    def from_intervals(
        cls,
        x: Data,
        intervals: Data,
        by: Data = None,
        *,
        log: bool | None = None,
        ax: Axes | None = None,
        **options: Any,
    ) -> Self:
        """Plot `intervals` against `x`, in a colour for each of up to ten groups in `by`; see :meth:`plot`.

        With `log`, which is the default for very skewed values, the axis is logarithmic and the trend is a
        percentage. Against dates it is per year.
        """
        bounds = check_intervals(intervals, name="intervals")
        display = cls(x, bounds, by, log=suits_logs(bounds) if log is None else log)
        return display._on_axis("linear", str(getattr(x, "name", None) or "")).plot(ax, **options)

    def _draw(self, ax: Axes, style: Style) -> None:
        points, bounds, is_dated = read_axis(self.x, "years"), self.intervals, holds_dates(self.x)
        require_same_length(points.size, bounds, "intervals")
        places, (labels, codes) = (
            read_moments(self.x, "x") if is_dated else points,
            read_groups(self.by, points.size, limit=TRENDS),
        )
        shifts = _spread_ties(points, bounds)
        if is_dated:
            shifts = (shifts * 365.25 * 86400).astype("timedelta64[s]")
            dates = require("matplotlib.dates", "Plotting")
            ax.xaxis.set_major_locator(locator := dates.AutoDateLocator())
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        closed, scaled = choose_closure("auto", bounds), open_below(bounds, self.log)
        set_value_axis(ax, bounds, self.log)
        self.trends_: dict[str, TheilSenResult] = {}
        keys: dict[str, object] = {}
        marks: dict[str, object] = {}
        for code, name in enumerate(map(name_level, labels.tolist())):
            rows = np.flatnonzero(codes == code)
            rows, words, heights = rows[np.argsort(points[rows])], "too few rows", np.full(2, np.nan)
            if rows.size > 2 and np.ptp(points[rows]):
                trend = theil_sen(points[rows], as_declared_bounds(bounds[rows]), log=self.log, closed=closed)
                level, height = _visible_level(scaled[rows], points[rows], trend, closed)
                heights, self.trends_[name] = height + trend.slope * points[rows[[0, -1]]], trend
                words = _describe_trend(trend, self.log, " a year" * is_dated) + _LEVELS[level]
            ends, heights = places[rows[[0, -1]]], np.exp(heights) if self.log else heights
            (line,) = ax.plot(ends, heights, **Style(zorder=4) | style)
            if rows.size >= _CROWDED:
                # A white edge keeps the line visible among many points.
                ax.plot(ends, heights, color="white", linewidth=line.get_linewidth() + 2.5, zorder=3)
            keys[f"{name}: {words}" if self.by is not None else words] = line
            marks |= draw_results(
                ax, places[rows] + shifts[rows], bounds[rows], {"color": line.get_color()}, True
            )
        keys |= marks
        add_legend(
            ax, list(keys.values()), list(keys), loc="lower left", bbox_to_anchor=(0, 1), fontsize="small"
        )
        ax.set_ylabel("Value")


def _spread_ties(points: Array, bounds: Array) -> Array:
    """Return shifts along x, for intervals so many to a date that they would hide each other."""
    distinct = np.unique(points)
    if not 1 < distinct.size <= points.size / _TIED:
        return np.zeros(points.size)
    fractions = np.arange(points.size) * GOLDEN_RATIO % 1 - 0.5
    return 0.6 * np.diff(distinct).min() * fractions * (bounds[:, 0] < bounds[:, 1])


def _visible_level(bounds: Array, points: Array, trend: TheilSenResult, closed: str) -> tuple[float, float]:
    """Return the lowest of a few quantiles that the residuals show, and its value."""
    if np.isfinite(trend.intercept) or np.isnan(trend.slope):
        return 0.5, trend.intercept
    for level in _LEVELS:
        height = residual_quantile(
            bounds - trend.slope * points[:, None], np.ones(points.size), closed, level
        )
        if np.isfinite(height):
            return level, height
    return 0.5, np.nan


def _describe_trend(trend: TheilSenResult, log: bool, unit: str) -> str:
    if np.isnan(trend.slope):
        return "too few detects for a slope"
    figures = np.array([trend.slope, trend.low, trend.high])
    with np.errstate(over="ignore"):
        slope, low, high = (f"{100 * np.expm1(own):+.3g}%" if log else f"{own:+.3g}" for own in figures)
    return f"{slope}{unit} (95% interval {low} to {high})".replace("inf%", "inf")
