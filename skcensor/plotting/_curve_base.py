"""What the displays of survival curves share."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._base.delta import lacks_bands
from .._model.fit import Sample
from .._numerics.arrays import Array
from ._base import Display, Style, patch

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def with_corners(times: Array, cells: Array) -> Array:
    """Add the points on both sides of every jump, so that straight lines draw a step function."""
    corners = cells[(cells >= times[0]) & (cells <= times[-1])]
    return np.unique(
        np.concatenate([times, corners, np.nextafter(corners, -np.inf), np.nextafter(corners, np.inf)])
    )


def describe_given(given: float | None) -> str:
    return "" if given is None else f", given no event by {given:.4g}"


def has_own_bands(core: BaseEstimator) -> bool:
    if hasattr(core, "_result"):
        return lacks_bands(core) is None
    return hasattr(core, "_lacks_delta") and core._lacks_delta() is None


def training_sample(core: BaseEstimator) -> Sample:
    """Return what a model remembers of its rows. A nonparametric estimate is never extrapolated."""
    return (
        core._result.sample
        if hasattr(core, "_result")
        else Sample(is_measurement=getattr(core, "_is_measurement", False))
    )


class CurveDisplay(Display):
    _xlabel = "Time"
    _band_label = "confidence band"
    _seen: tuple[float, float] = (-np.inf, np.inf)
    _cdf = False
    _given: float | None = None

    def plot(self, ax: "Axes | None" = None, *, cdf: bool = False, **options: Any) -> Self:
        """Draw the curves or, with `cdf`, one minus them.

        `options` are ``xlim``, ``xscale`` ("linear" or "log"), ``xlabel``, and properties of matplotlib's
        lines. The ``from_`` methods take them too.
        """
        self._cdf = cdf
        self._keys: dict[str, Any] = {}
        return super().plot(ax, **options)

    def _shown(self, survival: Array) -> Array:
        return 1.0 - survival if self._cdf else survival

    def _shade(self, ax: "Axes", times: Array, low: Array, high: Array, color: Any) -> None:
        ax.fill_between(times, self._shown(low), self._shown(high), color=color, alpha=0.18, lw=0)
        self._keys[self._band_label] = patch(color="0.4", alpha=0.3, lw=0)

    def _hatch(self, ax: "Axes", times: Array, low: Array, high: Array, color: Any) -> None:
        # Where the estimate is open to the end of the axis, the curve just stops.
        is_open = (low < high) & (low > 0 if low[-1] == 0 < high[-1] else True)
        hatching: Style = {"facecolor": "none", "hatch": "////", "lw": 0.6}
        ax.fill_between(
            times, self._shown(low), self._shown(high), where=is_open, edgecolor=color, **hatching
        )
        if is_open.any():
            self._keys["undetermined"] = patch(edgecolor="0.4", **hatching)

    def _mark_extrapolation(self, ax: "Axes", times: Array) -> None:
        """Before the first bound of a time little has happened; below a detection limit much may have."""
        first, last = self._seen
        scale = ax.xaxis.get_transform().transform
        span = np.ptp(scale(times[[0, -1]]))
        spans = [(last, times[-1])] + [(times[0], first)] * (self._xlabel != "Time")
        for begin, end in spans:
            # The margin that any axis has is no extrapolation worth a mark.
            if begin < end and np.ptp(scale([max(begin, times[0]), min(end, times[-1])])) > 0.05 * span:
                ax.axvspan(max(begin, times[0]), min(end, times[-1]), color="0.92", lw=0, zorder=0)
                self._keys["extrapolated"] = patch(facecolor="0.92", edgecolor="0.6", lw=0.5)

    def _label(self, ax: "Axes") -> None:
        labels = ("Survival probability", "Probability of the event")
        if self._xlabel != "Time":
            labels = ("Probability of a larger value", "Cumulative probability")
        ax.set(ylabel=labels[self._cdf] + describe_given(self._given), ylim=(-0.02, 1.02))
        ax.margins(x=0)
