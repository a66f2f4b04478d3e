"""The axis of times or values: its scale, range and labels."""

from typing import Any

import numpy as np

from .._base.inputs import check_points
from .._messages import check_option
from .._numerics.arrays import Array
from .._optional import require

# On a linear axis, half of the rows would then share the first fifteenth of it.
_SKEWED = 15.0


def check_axis(xlim: tuple[float, float] | None, xscale: Any) -> None:
    if xscale is not None:
        check_option("xscale", xscale, ("linear", "log"))
    if xlim is not None:
        ends = check_points(xlim, "xlim")
        if (
            ends.size != 2
            or not np.isfinite(ends).all()
            or ends[0] >= ends[1]
            or (xscale == "log" and ends[0] <= 0)
        ):
            raise ValueError(f"xlim must be two increasing numbers, positive on a log axis; got {xlim!r}.")


def name_axis(is_measurement: bool) -> str:
    return "Value" if is_measurement else "Time"


def choose_scale(values: Array, is_measurement: bool, options: dict[str, Any]) -> str:
    """Return the scale that `options` ask for, or else one that suits these typical `values`."""
    check_axis(xlim := options.get("xlim"), options.get("xscale"))
    if options.get("xscale") is not None:
        return options["xscale"]
    if (ax := options.get("ax")) is not None and (ax.has_data() or ax.get_xscale() == "log"):
        return ax.get_xscale()
    finite = values[np.isfinite(values) & (values != 0)]
    if not finite.size or finite.min() < 0 or (xlim is not None and xlim[0] <= 0):
        return "linear"
    return (
        "log" if finite.max() > (_SKEWED / 3 if is_measurement else _SKEWED) * np.median(finite) else "linear"
    )


def time_grid(values: Array, xscale: str, xlim: tuple[float, float] | None = None) -> Array:
    """Return evenly spaced points that span `xlim`, or else the `values` with a margin."""
    is_log = xscale == "log"
    if xlim is not None:
        return (np.geomspace if is_log else np.linspace)(xlim[0], xlim[1], 200)
    finite = values[np.isfinite(values) & ((values > 0) | (not is_log))]
    if is_log:
        # Values below a limit need room to show.
        room = [0.5 * finite.min()] if finite.size and (values <= 0).any() else []
        return np.exp(_with_margins(np.log(np.append(finite, room)), False))
    return _with_margins(finite, True)


def _with_margins(points: Array, from_zero: bool) -> Array:
    low, high = (points.min(), points.max()) if points.size else (0.0, 1.0)
    margin = 0.04 * (high - low or 1.0)
    return np.linspace(0.0 if from_zero and 0 <= low < 0.5 * high else low - margin, high + margin, 200)


def label_log_axis(axis: Any) -> None:
    """Write plain numbers, and enough of them, where matplotlib would write a few powers of ten."""
    if axis.get_scale() != "log":
        return
    ticker, decades = require("matplotlib.ticker", "Plotting"), np.ptp(np.log10(axis.get_view_interval()))
    if decades < 0.8:
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    elif decades < 3.5:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5), numticks=20))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())
