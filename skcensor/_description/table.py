"""The table that `describe` returns."""

from typing import NamedTuple

import numpy as np

from .._base.table import Table
from .._numerics.arrays import Array

# These columns are for programs. In print, a range or a star says the same.
_UNPRINTED = ("mean_least", "mean_most", "mean_rests_on_tail")


class Counts(NamedTuple):
    """One group's rows, its share detected, and the bounds of its greatest result."""

    rows: float
    detected: float
    max_lower: float
    max_upper: float


class Line(NamedTuple):
    """One group's `figures`, as `Distribution._figures` has them, and its three upper `limits`."""

    figures: Array
    limits: list[Array]
    rests_on_tail: bool = False


class GroupSummary(Table):
    """A table with a row for each group, as :func:`describe` returns it.

    It prints as text, renders as HTML in a notebook, and converts with :meth:`to_frame`. A figure that the
    data fix only to within a range is printed as that range, such as ``<0.5``.

    Attributes
    ----------
    terms : list of str
        The groups.
    columns : dict of str to ndarray
        ``rows``; the share ``detected``; ``mean`` and ``std``; percentiles such as ``50%``, which are NaN
        where the data fix no one value; ``max``, the greatest result, if it is exact; and the upper limits
        ``ucl`` of the mean, ``utl`` of a percentile and ``upl`` of the next value, which are infinite where
        the data set none. Then ``mean_least`` and ``mean_most``, the range of means that fit equally well, of
        which ``mean`` is the middle; and ``mean_rests_on_tail``, which is printed as a star.
    facts, notes : list of str

    Examples
    --------
    >>> from skcensor import describe
    >>> describe([[0, 1], [2, 2], [3, 3], [7, 7]]).columns["detected"]
    array([0.75])
    """

    def __init__(
        self, title: str, terms: list[str], groups: list[tuple[Counts, Line]], levels: Array
    ) -> None:
        counts, lines = zip(*groups, strict=True)
        rows, detected, max_lower, max_upper = np.transpose(counts)
        self.title, self.terms, self.facts, self.notes = title, terms, [], []
        least, stated, most = np.transpose([line.figures for line in lines], (1, 2, 0))
        is_fixed = (least == most) | (
            (np.arange(len(least))[:, None] < 2) & (detected > 0) & np.isfinite(stated)
        )
        names = ["mean", "std", *(f"{100 * level:g}%" for level in levels)]
        self._ranges = dict(zip(names, zip(least, most, strict=True), strict=True))
        self._ranges["max"] = (
            np.nan_to_num(max_lower, nan=-np.inf),
            np.nan_to_num(max_upper, nan=np.inf, posinf=np.inf),
        )
        self.columns = {
            "rows": rows,
            "detected": detected,
            **dict(zip(names, np.where(is_fixed, stated, np.nan), strict=True)),
            "max": np.where(max_lower == max_upper, max_lower, np.nan),
            **dict(zip(("ucl", "utl", "upl"), np.transpose([line.limits for line in lines]), strict=True)),
            "mean_least": least[0],
            "mean_most": most[0],
            "mean_rests_on_tail": np.array([line.rests_on_tail for line in lines]),
        }
        self.columns["std"][rows < 2] = np.nan

    def _cell(self, name: str, row: int) -> str:
        value = self.columns[name][row]
        if name in ("rows", "detected") and not np.isnan(value):
            return format(value, ".10g" if name == "rows" else ".0%")
        if name in self._ranges and name != "std":
            least, most = (end[row] for end in self._ranges[name])
            if np.isnan(value) or most - least > 0.2 * abs(value):
                return _name_range(least, most)
        is_starred = name == "mean" and self.columns["mean_rests_on_tail"][row]
        return "-" if np.isnan(value) else f"{value:.4g}{'*' * bool(is_starred)}"

    def _cells(self) -> list[list[str]]:
        names = [name for name in self.columns if name not in _UNPRINTED]
        rows = [[term, *(self._cell(name, row) for name in names)] for row, term in enumerate(self.terms)]
        return [["", *(name.upper() if name.startswith("u") else name for name in names)], *rows]


def _name_range(least: float, most: float) -> str:
    is_open = least in (-np.inf, 0)
    if most == np.inf:
        return "-" if is_open else f">{least:.4g}"
    return f"<{most:.4g}" if is_open else f"{least:.3g} to {most:.3g}"
