"""Results of a few arrays, which unpack as tuples and print as tables."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from .._messages import check_confidence_level, check_option
from .._numerics.arrays import Array
from .table import Table

if TYPE_CHECKING:
    from pandas import DataFrame

Band = tuple[Array, Array]
"""Lower and upper limits, before they become a result."""

_MOST_PRINTED = 30


class _Tabular:
    """Makes a named tuple's fields the columns of a table. By default its rows are named by position."""

    _rows: Sequence[str] | None = None

    def _table(self, most: int | None = None) -> Table:
        fields = cast(NamedTuple, self)._asdict()
        arrays, table = np.broadcast_arrays(*fields.values()), Table()
        places = np.argwhere(np.ones(arrays[0].shape, bool))[:most].tolist()
        table.title, table.facts = type(self).__name__, []
        table.terms = list(self._rows or map(str, places))[:most]
        table.columns = {name: own.ravel()[:most] for name, own in zip(fields, arrays, strict=True)}
        left = arrays[0].size - len(places)
        table.notes = [f"{left} more, of shape {arrays[0].shape} in all"] * bool(left)
        return table

    def to_frame(self) -> "DataFrame":
        """Return a pandas DataFrame with a row for each entry."""
        return self._table().to_frame().rename_axis(None)

    def __repr__(self) -> str:
        return repr(self._table(_MOST_PRINTED)).rstrip()

    def _repr_html_(self) -> str:
        return self._table(_MOST_PRINTED)._repr_html_()


class _Limits(NamedTuple):
    low: Array
    high: Array


class Limits(_Tabular, _Limits):
    """An interval or a band. It unpacks as ``low, high``, and prints as a table.

    Attributes
    ----------
    low, high : float or ndarray

    Examples
    --------
    >>> from skcensor import ParametricAFT
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> model = ParametricAFT().fit(*load_breast_cosmesis(return_X_y=True))
    >>> model.survival_band([[0], [1]], times=[24]).low.round(1)
    array([[0.6],
           [0.3]])
    """


class _Contrast(NamedTuple):
    estimate: Array
    low: Array
    high: Array


class Contrast(_Tabular, _Contrast):
    """A comparison of two curves. It unpacks as ``estimate, low, high``, and prints as a table.

    Attributes
    ----------
    estimate, low, high : ndarray of shape (n_times,)

    Examples
    --------
    >>> from skcensor import ParametricAFT, standardized_contrast
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> standardized_contrast(ParametricAFT().fit(X, y), X, [24], {0: 1}, {0: 0}).estimate.round(1)
    array([-0.3])
    """


def two_sided_level(confidence_level: float, alternative: str) -> float:
    """Return the level of the interval that has the wanted limit as one of its ends."""
    check_confidence_level(confidence_level)
    check_option("alternative", alternative, ("two-sided", "less", "greater"))
    if alternative == "two-sided":
        return confidence_level
    if confidence_level <= 0.5:
        raise ValueError(f"A one-sided confidence_level must exceed 0.5; got {confidence_level!r}.")
    return 2.0 * confidence_level - 1.0


def on_side(limits: Band | Array, alternative: str) -> Limits:
    """Open the end that a one-sided limit lacks."""
    low, high = limits
    return Limits(
        np.full_like(low, -np.inf)[()] if alternative == "less" else low,
        np.full_like(high, np.inf)[()] if alternative == "greater" else high,
    )
