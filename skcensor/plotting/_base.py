"""What the displays share."""

from collections.abc import Sequence
from typing import Any, Self

from .._base.unwrap import unwrap
from .._optional import require


class Display:
    """Holds the numbers of a plot; `plot` draws them and sets `ax_` and `figure_`."""

    def _draw(self, ax: Any) -> None:
        raise NotImplementedError

    def plot(self, ax: Any = None) -> Self:
        """Draw on `ax`, or on a new figure, and keep them as ``ax_`` and ``figure_``."""
        if ax is None:
            _, ax = require("matplotlib.pyplot", "Plotting").subplots(layout="constrained")
        self.ax_, self.figure_ = ax, ax.figure
        self._draw(ax)
        return self


def fitted_model(estimator: Any) -> Any:
    """Return the model that `estimator` is, or that it holds intervals for."""
    return estimator._whole_fit() if hasattr(estimator, "_whole_fit") else estimator


def core_with(estimator: Any, attribute: str, expected: str) -> Any:
    """Return the estimator at the core, which must have the fitted `attribute`."""
    core = unwrap(fitted_model(estimator))[0]
    if not hasattr(core, attribute):
        raise ValueError(
            f"This plot needs a fitted {expected}, but {type(core).__name__} has no {attribute}."
        )
    return core


def add_legend(ax: Any, handles: Sequence[Any], labels: Sequence[str], **options: Any) -> None:
    """Extend the legend, showing labels as they are: never as mathematics, never hidden by an underscore."""
    previous = ax.get_legend()
    if previous is not None:
        handles = [*previous.legend_handles, *handles]
        labels = [*(text.get_text() for text in previous.get_texts()), *labels]
    legend = ax.legend(handles, [" "] * len(labels), frameon=False, **options)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)
