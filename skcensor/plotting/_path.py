"""Coefficients along a path of penalties."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from .._numerics.arrays import Array
from ._base import Display, Style, add_legend, fitted_model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 9


class RegularizationPathDisplay(Display):
    """Each coefficient against the penalty, with the chosen penalty marked and the largest terms named.

    For the cross-validated scores along the path, use :class:`SelectionPathDisplay`.

    Parameters
    ----------
    alphas : ndarray of shape (n_alphas,)
    coef_path : ndarray of shape (n_terms, n_alphas)
    names : sequence of str
    chosen : int
        Position of the chosen penalty.

    Attributes
    ----------
    ax_, figure_ : matplotlib objects

    Examples
    --------
    >>> from skcensor import ParametricAFT, RegularizationPathCV, RegularizationPathDisplay
    >>> from skcensor.datasets import make_visit_data
    >>> X, y = make_visit_data(200, random_state=0)
    >>> search = RegularizationPathCV(ParametricAFT(l1_ratio=1), 10).fit(X, y)
    >>> RegularizationPathDisplay.from_estimator(search).coef_path.shape
    (5, 10)
    """

    _xscale, _xlabel = "log", "Penalty, alpha"

    def __init__(self, alphas: Array, coef_path: Array, names: Sequence[str], chosen: int) -> None:
        self.alphas, self.coef_path, self.names, self.chosen = alphas, coef_path, names, chosen

    @classmethod
    def from_estimator(cls, estimator: BaseEstimator, *, ax: "Axes | None" = None, **options: Any) -> Self:
        """Plot a fitted :class:`RegularizationPathCV`. `options` are those of :meth:`plot`."""
        search = fitted_model(estimator)
        search = search[-1] if isinstance(search, Pipeline) else search
        if not hasattr(search, "coef_path_"):
            raise ValueError(
                f"This plot needs a fitted RegularizationPathCV, but {type(search).__name__} has no path."
            )
        return cls(search.alphas_, search.coef_path_, search._term_names, search.best_index_).plot(
            ax, **options
        )

    def _draw(self, ax: "Axes", style: Style) -> None:
        sizes = np.abs(self.coef_path)
        order = np.lexsort([-sizes.sum(axis=1), -sizes[:, self.chosen]])
        order = order[sizes[order].any(axis=1)]
        named, rest = order[:_MOST_NAMED], order[_MOST_NAMED:]
        # Grey is left to the other terms, which make one line with gaps so that thousands draw quickly.
        colours = [f"C{k}" for k in range(10) if k != 7]
        lines = [
            ax.plot(self.alphas, self.coef_path[j], **{"color": colour, "zorder": 3, **style})[0]
            for j, colour in zip(named, colours, strict=False)
        ]
        labels = [self.names[j] for j in named]
        if rest.size:
            heights = np.pad(self.coef_path[rest], [(0, 0), (0, 1)], constant_values=np.nan).ravel()
            lines += ax.plot(
                np.tile(np.append(self.alphas, np.nan), rest.size), heights, color="0.75", lw=0.5
            )
            labels.append(f"{rest.size} more")
        lines.append(ax.axvline(self.alphas[self.chosen], color="black", lw=0.8, ls="--"))
        labels.append(f"chosen: {np.count_nonzero(sizes[:, self.chosen])} terms")
        add_legend(ax, lines, labels, loc="center left", bbox_to_anchor=(1, 0.5))
        ax.set_ylabel("Coefficient")
