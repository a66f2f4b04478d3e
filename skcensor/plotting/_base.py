"""What the displays share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

from sklearn.base import BaseEstimator

from .._base.unwrap import named_core
from .._optional import require
from ._axes import check_axis, label_log_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Style = dict[str, Any]
"""Keyword arguments for matplotlib."""


class Display:
    """Holds the numbers of a plot; `plot` draws them and sets `ax_` and `figure_`."""

    _xscale = "linear"
    _xlabel = ""

    def _draw(self, ax: "Axes", style: Style) -> None:
        raise NotImplementedError

    def _finish(self, ax: "Axes") -> None:
        """Add whatever depends on the final limits of the axes."""

    def _height(self) -> float:
        """Return the least height of a new figure, in inches."""
        return 0.0

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        xlim: tuple[float, float] | None = None,
        xscale: str | None = None,
        xlabel: str | None = None,
        **style: Any,
    ) -> Self:
        """Draw on `ax`, or on a new figure, and keep them as ``ax_`` and ``figure_``.

        The ``from_`` methods take these options too.

        Parameters
        ----------
        ax : matplotlib Axes, optional
        xlim : (float, float), optional
            The range to show.
        xscale : {"linear", "log"}, optional
            By default it is logarithmic for ratios, and for values that are very skewed.
        xlabel : str, optional
        **style
            Properties of matplotlib's lines, such as ``color``, ``linewidth``, ``linestyle`` or ``alpha``.
        """
        check_axis(xlim, xscale)
        pyplot = require("matplotlib.pyplot", "Plotting")
        style = require("matplotlib.cbook", "Plotting").normalize_kwargs(style, pyplot.Line2D)
        if ax is None:
            width, height = pyplot.rcParams["figure.figsize"]
            _, ax = pyplot.subplots(layout="constrained", figsize=(width, max(height, self._height())))
        self.ax_, self.figure_ = ax, ax.figure
        if xscale is not None or (
            self._xscale == "log" and not ax.has_data() and (xlim is None or xlim[0] > 0)
        ):
            ax.set_xscale(xscale or "log")
        self._draw(ax, style)
        ax.set_xlabel(self._xlabel if xlabel is None else xlabel, parse_math=xlabel is not None)
        if xlim is not None:
            ax.set_xlim(xlim)
        for axis in (ax.xaxis, ax.yaxis):
            label_log_axis(axis)
        self._finish(ax)
        return self

    def _on_axis(self, xscale: str, xlabel: str) -> Self:
        self._xscale, self._xlabel = xscale, xlabel
        return self


def fitted_model(estimator: BaseEstimator) -> Any:
    """Return the model that `estimator` is, or that it holds intervals for."""
    return estimator._whole_fit() if hasattr(estimator, "_whole_fit") else estimator


def core_with(estimator: BaseEstimator, attribute: str, expected: str) -> Any:
    """Return the estimator at the core, which must have the fitted `attribute`."""
    core = named_core(fitted_model(estimator))
    if not hasattr(core, attribute):
        raise ValueError(
            f"This plot needs a fitted {expected}, but {type(core).__name__} has no {attribute}."
        )
    return core


def add_legend(ax: "Axes", handles: Sequence[Any], labels: Sequence[str], **options: Any) -> None:
    """Extend the legend, showing labels as they are: never as mathematics, never hidden by an underscore."""
    previous = ax.get_legend()
    if previous is not None:
        handles = [*previous.legend_handles, *handles]
        labels = [*(text.get_text() for text in previous.get_texts()), *labels]
    if not labels:
        return
    legend = ax.legend(handles, [" "] * len(labels), frameon=False, **options)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)


def add_keys(ax: "Axes", keys: dict[str, Any]) -> None:
    """Add to the legend the explanations that an earlier display on these axes has not given."""
    given = [text.get_text() for text in legend.get_texts()] if (legend := ax.get_legend()) else []
    new = {label: handle for label, handle in keys.items() if label not in given}
    if new:
        add_legend(ax, list(new.values()), list(new))


def patch(**style: Any) -> Any:
    return require("matplotlib.patches", "Plotting").Patch(**style)
