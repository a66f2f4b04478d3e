"""The raw intervals."""

from typing import Any, Self

import numpy as np

from .._base.inputs import require_same_length
from .._numerics.arrays import Array
from ..intervals import check_intervals
from ..intervals._columns import encode_labels
from ._base import Display, add_legend


class IntervalDisplay(Display):
    """One line a row, sorted by position. A dot is an exact value, and an arrowhead an open end.

    Parameters
    ----------
    intervals : ndarray of shape (n_rows, 2)
    groups : array-like of shape (n_rows,), optional

    Attributes
    ----------
    ax_, figure_ : matplotlib objects
    """

    def __init__(self, intervals: Array, groups: Any = None) -> None:
        self.intervals, self.groups = intervals, groups

    @classmethod
    def from_intervals(cls, intervals: Any, groups: Any = None, *, ax: Any = None) -> Self:
        """Plot anything that ``check_intervals`` accepts, coloured by `groups`."""
        return cls(check_intervals(intervals, name="intervals"), groups).plot(ax)

    def _draw(self, ax: Any) -> None:
        bounds = self.intervals
        labels, codes = encode_labels(np.zeros(len(bounds)) if self.groups is None else self.groups, "groups")
        require_same_length(len(bounds), codes, "groups")
        finite = bounds[np.isfinite(bounds)] if np.isfinite(bounds).any() else np.zeros(1)
        margin = 0.06 * (np.ptp(finite) or 1.0)
        drawn = np.clip(bounds, finite.min() - margin, finite.max() + margin)
        height = np.empty(len(bounds))
        height[np.lexsort((drawn.sum(axis=1), np.isinf(bounds[:, 1]), codes))] = np.arange(1, len(bounds) + 1)
        size, handles = np.clip(200 / len(bounds), 0.5, 1.5), []
        for code in range(labels.size):
            rows, color = codes == code, f"C{code}"
            ax.hlines(height[rows], *drawn[rows].T, color=color, lw=size)
            for marked, end, marker in [
                (bounds[:, 0] == bounds[:, 1], 0, "o"),
                (np.isinf(bounds[:, 0]), 0, "<"),
                (np.isinf(bounds[:, 1]), 1, ">"),
            ]:
                ax.plot(drawn[rows & marked, end], height[rows & marked], marker, color=color, ms=2.5 * size)
            handles += ax.plot([], [], color=color)
        ax.set(xlabel="Value", ylabel="Rows, sorted")
        if self.groups is not None:
            add_legend(
                ax, handles, list(map(str, labels)), loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2
            )
