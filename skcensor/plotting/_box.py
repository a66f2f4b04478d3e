"""Box plots of censored values."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._base.columns import name_level
from .._base.groups import read_groups
from .._messages import collect_warnings
from .._nonparametric.turnbull import TurnbullEstimator
from .._numerics.arrays import GOLDEN_RATIO, Array, rows_by_stratum
from .._size_limits import BOXES
from .._typing import Data
from ..intervals._check import as_declared_bounds, check_intervals
from ..intervals._closure import choose_closure
from ._base import Display, Style, add_legend, patch
from ._results import draw_results, find_floor, set_value_axis, suits_logs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVELS = np.array([0.1, 0.25, 0.5, 0.75, 0.9])
_FEWEST_FOR_A_BOX, _MOST_POINTS = 5, 100
_HALF_WIDTH = 0.3


class BoxDisplay(Display):
    """Quartiles and outer deciles by group, from Turnbull's estimate.

    A percentile that non-detects hide is not drawn, and the box fades into a hatched range below the limit.
    Groups of under five rows have no box. Groups of over 100 show only the rows beyond their whiskers.

    Parameters
    ----------
    intervals : ndarray of shape (n_rows, 2)
    by : array-like of shape (n_rows,), optional
    log : bool, default=False

    Attributes
    ----------
    percentiles_ : ndarray of shape (n_groups, 5)
        The 10th, 25th, 50th, 75th and 90th, which are NaN where they lie beyond a limit.
    ax_, figure_ : matplotlib objects

    Examples
    --------
    >>> from skcensor import BoxDisplay
    >>> BoxDisplay.from_intervals([[0, 1], [0, 1], [2, 2], [3, 3], [7, 7]]).percentiles_
    array([[nan, nan,  2.,  3.,  7.]])
    """

    def __init__(self, intervals: Array, by: Data = None, *, log: bool = False) -> None:
        self.intervals, self.by, self.log = intervals, by, log

    @classmethod
    def from_intervals(
        cls,
        intervals: Data,
        by: Data = None,
        *,
        log: bool | None = None,
        ax: Axes | None = None,
        **options: Any,
    ) -> Self:
        """Plot a box for each of up to 60 groups in `by`; see :meth:`plot`.

        `log`, which is the default for very skewed values, gives them a logarithmic axis.
        """
        bounds = check_intervals(intervals, name="intervals")
        display = cls(bounds, by, log=suits_logs(bounds) if log is None else log)
        return display._on_axis("linear", str(getattr(by, "name", None) or "")).plot(ax, **options)

    def _draw(self, ax: Axes, style: Style) -> None:
        bounds, (labels, codes) = self.intervals, read_groups(self.by, len(self.intervals), limit=BOXES)
        closed, floor, style = (
            choose_closure("auto", bounds),
            find_floor(bounds),
            Style({"color": "C0"} | style),
        )
        set_value_axis(ax, bounds, self.log)
        keys: dict[str, object] = {}
        self.percentiles_, names = np.full((labels.size, _LEVELS.size), np.nan), []
        for code, rows in rows_by_stratum(codes):
            own = bounds[rows]
            n_below = np.count_nonzero((own[:, 0] <= floor) & (own[:, 0] < own[:, 1]))
            names.append((name_level(labels[code]), f"{rows.size - n_below}/{rows.size}"))
            if rows.size >= _FEWEST_FOR_A_BOX:
                with collect_warnings():
                    fitted = TurnbullEstimator(closed).fit(as_declared_bounds(own)).distribution_
                least, stated, most = fitted._figures(_LEVELS)[:, 2:]
                is_hidden = ((least <= floor) & (least < most)) | (most == np.inf)
                self.percentiles_[code] = np.where(is_hidden, np.nan, stated)
                keys |= _draw_box(ax, code + 1, self.percentiles_[code], least, most, style)
                if rows.size > _MOST_POINTS:
                    own = own[(own[:, 1] <= least[0]) | (own[:, 0] >= most[-1])]
            places = code + 1 + _HALF_WIDTH * (np.arange(1, len(own) + 1) * GOLDEN_RATIO % 1 - 0.5)
            keys |= draw_results(ax, places, own, {"color": "0.25", "markersize": 3.5, "alpha": 0.6}, False)
        is_crowded = labels.size > 12 or sum(len(name) for name, _ in names) > 60
        texts = [f"{name} ({counts})" if is_crowded else f"{name}\n{counts}" for name, counts in names]
        ax.set_xticks(
            np.arange(labels.size) + 1,
            texts,
            parse_math=False,
            rotation=90 * is_crowded,
            fontsize="small" if is_crowded else None,
        )
        ax.set(xlim=(0.4, labels.size + 0.6), ylabel="Value")
        self._xlabel = f"{self._xlabel.removesuffix('(detected/rows)').strip()} (detected/rows)".strip()
        add_legend(
            ax,
            list(keys.values()),
            list(keys),
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=3,
            fontsize="small",
        )


def _draw_box(
    ax: Axes, place: int, percentiles: Array, least: Array, most: Array, style: Style
) -> dict[str, object]:
    """`least` and `most` bound the `percentiles`. Return the legend key of any hatched range."""
    sides, (bottom, top) = place + _HALF_WIDTH * np.array([-1.0, 1.0]), ax.get_ylim()
    # A hidden percentile stands at its limit.
    shown = np.where(np.isnan(percentiles), np.where(most == np.inf, least, most), percentiles).clip(
        bottom, top
    )
    for k in (1, 2, 3):
        ax.plot(sides, percentiles[[k, k]], **Style(linewidth=2.5 if k == 2 else 1.2) | style)
    ax.plot([sides, sides], shown[[1, 3]], **Style(linewidth=1.2) | style)
    ax.plot([place, place], shown[[[0, 3], [1, 4]]], **Style(linewidth=1.2) | style)
    hatching, keys = Style(facecolor="none", hatch="////", lw=0, alpha=0.5), {}
    for k, edge in [(1, bottom), (3, top)]:
        if np.isnan(percentiles[k]) and (most[k] == np.inf) == (k == 3):
            ax.fill_between(sides, shown[k], edge, edgecolor=style["color"], **hatching)
            keys["holds a hidden quartile"] = patch(edgecolor="0.4", **hatching)
    return keys
