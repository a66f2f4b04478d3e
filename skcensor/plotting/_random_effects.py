"""The clusters' predicted effects."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._numerics.arrays import Array
from ._base import Display, Style, core_with

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 40


class RandomEffectsDisplay(Display):
    """Each cluster's predicted effect with its interval, in order of size: a caterpillar plot.

    Parameters
    ----------
    names : sequence of str
    effects, low, high : ndarray of shape (n_clusters,)

    Attributes
    ----------
    ax_, figure_ : matplotlib objects

    Examples
    --------
    >>> from skcensor import MixedModel, ParametricAFT, RandomEffectsDisplay
    >>> model = MixedModel(ParametricAFT("normal"), 0).fit([[1], [1], [2], [2], [3], [3]], [8, 9, 1, 2, 4, 6])
    >>> RandomEffectsDisplay.from_estimator(model).names
    ['2', '3', '1']
    """

    _xlabel = "Predicted effect"

    def __init__(self, names: Sequence[str], effects: Array, low: Array, high: Array) -> None:
        self.names, self.effects, self.low, self.high = names, effects, low, high

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        effect: int = 0,
        *,
        confidence_level: float = 0.95,
        ax: "Axes | None" = None,
        **options: Any,
    ) -> Self:
        """Plot one `effect` of a :class:`~skcensor.MixedModel`, by its position in ``random_std_``.

        `options` are those of :meth:`plot`.
        """
        core = core_with(estimator, "random_effects_", "MixedModel")
        every = core._effect_labels()
        if not (isinstance(effect, int | np.integer) and 0 <= effect < len(every)):
            raise ValueError(f"effect must be a position in {[name for name, _ in every]}; got {effect!r}.")
        (name, labels), first = every[effect], sum(len(labels) for _, labels in every[:effect])
        columns = core.random_effects_summary(confidence_level).columns
        effects, low, high = (columns[key][first : first + len(labels)] for key in ("coef", "lower", "upper"))
        order = np.argsort(effects, kind="stable")
        display = cls([labels[k] for k in order], effects[order], low[order], high[order])
        display._xlabel = f"Predicted effect of {name}, and {100 * confidence_level:g}% interval"
        return display.plot(ax, **options)

    def _height(self) -> float:
        return 0.8 + 0.17 * min(len(self.names), _MOST_NAMED)

    def _draw(self, ax: "Axes", style: Style) -> None:
        height, is_few = np.arange(len(self.names)), len(self.names) <= _MOST_NAMED
        ax.axvline(0, color="0.6", lw=0.8)
        defaults: Style = {"marker": "o", "markersize": 4 if is_few else 1.5}
        (points,) = ax.plot(self.effects, height, **Style(defaults | style, linestyle=""))
        ax.hlines(
            height,
            self.low,
            self.high,
            color=points.get_color(),
            lw=1 if is_few else 0.5,
            alpha=1 if is_few else 0.4,
        )
        if is_few:
            ax.set_yticks(height, self.names, parse_math=False)
        else:
            ax.set_ylabel("Clusters, in order")
