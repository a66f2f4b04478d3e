"""The raw intervals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._base.groups import read_groups
from .._numerics.arrays import Array, representative_points
from .._optional import require
from .._size_limits import DRAWN_GROUPS
from .._typing import Data
from ..intervals._check import check_intervals, count_censoring
from ..intervals._delays import widest_intervals
from ..intervals._measurements import looks_like_measurements
from ._axes import choose_scale, time_grid
from ._base import Display, Style, add_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Beyond this many rows their lines touch, and markers at the open ends would merge into a bar.
_DISTINCT = 300


class IntervalDisplay(Display):
    """One line a row, sorted by position. A dot is an exact value, and a pale line runs to an open end.

    Parameters
    ----------
    intervals : ndarray of shape (n_rows, 2)
    by : array-like of shape (n_rows,), optional

    Attributes
    ----------
    ax_, figure_ : matplotlib objects

    Examples
    --------
    >>> from skcensor import IntervalDisplay
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> IntervalDisplay.from_intervals(y, by=X[:, 0]).intervals.shape
    (95, 2)
    """

    _xlabel = "Value"

    def __init__(self, intervals: Array, by: Data = None) -> None:
        self.intervals, self.by = intervals, by

    @classmethod
    def from_intervals(
        cls, intervals: Data, by: Data = None, *, ax: Axes | None = None, **options: Any
    ) -> Self:
        """Plot anything that ``check_intervals`` accepts, coloured `by` group; see :meth:`plot`."""
        bounds = check_intervals(widest_intervals(intervals), name="intervals")
        ones = np.ones(len(bounds))
        is_measurement = looks_like_measurements(bounds, ones, count_censoring(bounds, ones, True))
        xscale = choose_scale(bounds, is_measurement, {"ax": ax, **options})
        return cls(bounds, by)._on_axis(xscale, "Value").plot(ax, **options)

    def _draw(self, ax: Axes, style: Style) -> None:
        bounds, size = self.intervals, len(self.intervals)
        labels, codes = read_groups(self.by, size, limit=DRAWN_GROUPS)
        grid = time_grid(bounds, ax.get_xscale())
        is_exact, is_above = bounds[:, 0] == bounds[:, 1], np.isinf(bounds[:, 1])
        is_below = ~is_exact & (np.isinf(bounds[:, 0]) | ((bounds[:, 0] == 0) & (grid[0] >= 0)))
        edge = grid[0] - 0.04 * np.ptp(grid) * bool(grid[0] == 0 and np.isinf(bounds[:, 0]).any())
        drawn = np.clip(bounds, edge, grid[-1])
        places = np.where(is_below, bounds[:, 1], np.nan_to_num(representative_points(*bounds.T)))
        height = np.empty(size)
        height[np.lexsort((places, is_above * 1 - is_below, codes))] = np.arange(1, size + 1)
        # As wide as a row's share of the axes, so that many lines blend into the density of their ends.
        width = min(0.8 * ax.get_window_extent().height * 72 / ax.figure.dpi / size, 1.5)
        opacity, handles = min(max(width / 0.3, 0.3), 1.0), []
        for code in range(labels.size):
            rows = codes == code
            (key,) = ax.plot([], [], **{"color": f"C{code}", **style})
            lines = {
                "lw": style.get("linewidth", max(width, 0.3)),
                "ls": key.get_linestyle(),
            }
            pale = 0.6 + 0.4 * np.array(require("matplotlib.colors", "Plotting").to_rgb(key.get_color()))
            for shown, color in [
                (~(is_below | is_above), key.get_color()),
                (is_below | is_above, tuple(pale)),
            ]:
                own, alpha = rows & shown, opacity * (key.get_alpha() or 1.0)
                ax.hlines(
                    height[own], *drawn[own].T, color=color, alpha=alpha, rasterized=size > _DISTINCT, **lines
                )
            ends = [(np.isinf(bounds[:, 0]), 0, "<"), (is_above, 1, ">")] * (size <= _DISTINCT)
            for marked, end, marker in [(is_exact, 0, "o"), *ends]:
                dots: Style = {
                    "color": key.get_color(),
                    "markersize": max(2.5 * width, 1.5),
                    "markeredgewidth": 0,
                    **style,
                }
                ax.plot(
                    drawn[rows & marked, end],
                    height[rows & marked],
                    **Style(dots, marker=marker, linestyle=""),
                )
            handles.append(key)
        if ax.get_xscale() == "log" and is_below.any():
            ax.set_xlim(left=edge)
        ax.set_ylabel("Rows, sorted")
        if self.by is not None:
            add_legend(
                ax,
                handles,
                list(map(str, labels)),
                loc="lower center",
                bbox_to_anchor=(0.5, 1),
                ncols=min(labels.size, 3),
            )
