"""Draw laboratory results along a vertical axis, with non-detects as what they are."""

from typing import TYPE_CHECKING

import numpy as np

from .._numerics.arrays import Array
from .._optional import require
from ._axes import choose_scale
from ._base import Style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def find_floor(bounds: Array) -> float:
    """Return the lower end of a non-detect: 0 if no bound is negative."""
    return 0.0 if bounds[bounds > -np.inf].min(initial=0.0) >= 0 else -np.inf


def suits_logs(bounds: Array) -> bool:
    """Very skewed values do, and dilutions."""
    lower, upper = bounds[(bounds[:, 0] > 0) & (bounds[:, 1] < np.inf)].T
    are_dilutions = lower.size > 0 and bool(np.all(np.abs(upper / lower - 2.0) < 0.15))
    return (are_dilutions or choose_scale(bounds, True, {}) == "log") and bool((bounds[:, 1] > 0).all())


def set_value_axis(ax: "Axes", bounds: Array, is_log: bool) -> None:
    """Leave room below the lowest limit, for the values that it hides."""
    shown = bounds[np.isfinite(bounds) & ((bounds > 0) | (not is_log))]
    shown = shown if shown.size else np.ones(1)
    low, high = np.log([shown.min(), shown.max()]) if is_log else (shown.min(), shown.max())
    margin = 0.06 * (high - low or 1.0)
    has_non_detects = ((bounds[:, 0] <= find_floor(bounds)) & (bounds[:, 0] < bounds[:, 1])).any()
    low, high = low - margin * (2.5 if has_non_detects else 1.0), high + margin
    if is_log:
        ax.set(yscale="log", ylim=np.exp([low, high]))
    else:
        ax.set_ylim(0.0 if find_floor(bounds) == 0 and (has_non_detects or low < 0) else low, high)


def draw_results(ax: "Axes", x: Array, bounds: Array, style: Style, with_stems: bool) -> dict[str, object]:
    """Return legend keys for the marks other than the dots of exact values.

    With `with_stems`, a pale line runs from each limit over the values that it allows.
    """
    (lower, upper), (bottom, top) = bounds.T, ax.get_ylim()
    is_open = (lower <= find_floor(bounds)) & (lower < upper), upper == np.inf
    is_closed, color = (lower < upper) & ~is_open[0] & ~is_open[1], style["color"]
    dots = Style(
        {"markersize": 5.0 if x.size < 200 else 2.5, "alpha": 0.9 if x.size < 1000 else 0.3} | style,
        linestyle="",
    )
    ax.plot(x[lower == upper], lower[lower == upper], **Style(dots, marker="o", markeredgewidth=0))
    ax.vlines(
        x[is_closed], lower[is_closed], upper[is_closed], color=color, alpha=0.5 * dots["alpha"], lw=0.8
    )
    keys, line = {}, require("matplotlib.lines", "Plotting").Line2D
    for label, rows, ends, marker, edge in [
        ("below this limit", is_open[0] & ~is_open[1], upper, "v", bottom),
        ("above this limit", is_open[1] & ~is_open[0], lower, "^", top),
    ]:
        if rows.any():
            ax.plot(x[rows], ends[rows], **Style(dots, marker=marker, markerfacecolor="none"))
            keys[label] = line([], [], color="0.4", marker=marker, markerfacecolor="none", linestyle="")
            if with_stems:
                ax.vlines(x[rows], ends[rows], edge, color=color, alpha=min(0.3, 30 / rows.sum()), lw=0.8)
    return keys
