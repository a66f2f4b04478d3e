"""Columns of `X` that are not plain numbers: categories, and labels such as those of strata."""

import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator

from .._messages import reject_rows
from .._numerics.arrays import Array
from .._typing import Data
from ..intervals._columns import as_array, find_missing, is_missing, split_columns
from ..intervals._frames import as_frame
from ..intervals._labels import encode_levels, encode_spellings, without_stray_spaces
from .inputs import check_features, check_names
from .memory import as_dense
from .naming import find_column

_STARTS_WITH_A_NUMBER = re.compile(r"\W*\d")
# A column of labels shows some text in so many rows.
_ROWS_WITH_TEXT = 10_000


def read_columns(estimator: BaseEstimator, X: Any, *, reset: bool) -> list[Array]:
    """Return the columns of `X` as they are, recording or checking their names and number."""
    X = as_dense(X, estimator, reset) if sparse.issparse(X) else X
    frame = as_frame(X)
    if frame is None and np.ndim(X) != 2:
        check_features(estimator, X, reset=reset)
    columns = split_columns(X if frame is None else frame, "X")
    check_names(estimator, np.empty((1, len(columns))) if frame is None else frame, reset=reset)
    if not (columns and len(columns[0])):
        raise ValueError("X has no rows or no columns (0 samples). Pass at least one of each.")
    return columns


def find_set_aside(wanted: Mapping[str, object], names: Array | None, n_features: int) -> dict[str, int]:
    """Return the position of the column that each `wanted` argument names."""
    positions = {
        argument: find_column(argument, value, names, n_features) for argument, value in wanted.items()
    }
    if len(set(positions.values())) < len(positions):
        raise ValueError(
            f"{', '.join(wanted)} must name different columns of X; got {list(wanted.values())}."
        )
    return positions


def declared_categories(frame: Any) -> dict[int, list[Any]]:
    """Return the positions of a frame's categorical columns, with their levels if those have an order."""
    found: dict[int, list[Any]] = {}
    for position, dtype in enumerate([] if frame is None else frame.schema.values()):
        if dtype == nw.Categorical or dtype == nw.Enum:
            series = frame[:, position]
            if series.implementation.is_pandas() and hasattr(native := series.to_native(), "cat"):
                found[position] = native.cat.categories.tolist()
            else:
                found[position] = list(getattr(dtype, "categories", []))
    return found


def holds_numbers(column: Array) -> bool:
    return column.dtype.kind in "fiub" or all(
        isinstance(value, Real | None) for value in set(column.tolist())
    )


def may_hold_text(X: Data, frame: nw.DataFrame | None) -> bool:
    if frame is not None:
        return not all(dtype.is_numeric() or dtype == nw.Boolean for dtype in frame.schema.values())
    if sparse.issparse(X) or X is None or (cells := as_array(X, "X")).dtype.kind not in "OUT":
        return False
    return any(isinstance(cell, str) for cell in np.atleast_1d(cells)[:_ROWS_WITH_TEXT].flat)


def holds_labels(distinct: Array, n_rows: int, is_factor: bool) -> bool:
    """Recognise by its `distinct` cells text that can only be categories, as any is that `is_factor`.

    Results such as "<5", numbers that one bad cell has made text, dates and identifiers are not.
    """
    cells = [cell for cell in set(distinct.tolist()) if not is_missing(cell)]
    if not all(isinstance(cell, str) for cell in cells):
        return False
    is_identifier = len(cells) > max(0.5 * n_rows, 20)
    return is_factor or not (is_identifier or any(map(_STARTS_WITH_A_NUMBER.match, cells)))


def find_levels(column: Array, declared: list[Any], name: str, remedy: str | None = "rename one") -> Array:
    """Return the levels that occur, in their `declared` order or else sorted. The first is the reference."""
    labels = encode_levels(column, name, remedy)[0]
    places = {without_stray_spaces(label): place for place, label in enumerate(declared)}
    return plain_labels(
        labels[np.argsort([places.get(label, 0) for label in labels.tolist()], kind="stable")]
    )


def plain_labels(labels: Array) -> Array:
    """Return distinct labels in a type that is saved without any frame library."""
    if labels.dtype != object or all(isinstance(label, str | Integral | float) for label in labels):
        return labels
    return np.array([str(label) for label in labels], object)


def find_labels(
    column: Array,
    known: Array,
    name: str,
    problem: str,
    remedy: str,
    *,
    takes_missing: bool = False,
    takes_unseen: bool = False,
) -> Array:
    """Return each row's position among the `known` labels. A missing or unseen one, if taken, is NaN."""
    present = ~find_missing(column) if takes_missing else np.ones(len(column), bool)
    labels, codes = encode_spellings(column[present], name)
    places = {label: place for place, label in enumerate(known.tolist())}
    spellings = [
        each if each in places else without_stray_spaces(each) for each in plain_labels(labels).tolist()
    ]
    found = np.array([places.get(label, np.nan) for label in spellings])
    positions = np.full(len(column), np.nan)
    positions[present] = found[codes]
    if takes_unseen:
        loosely = {_loosely(label) for label in known.tolist()}
        is_misspelt = np.zeros(len(column), bool)
        resembles = np.array([_loosely(label) in loosely for label in spellings], bool)
        is_misspelt[present] = (np.isnan(found) & resembles)[codes]
        reject_rows(is_misspelt, f"{problem}, except in another case or type,", remedy, column)
        return positions
    reject_rows(np.isnan(positions) & present, problem, remedy, column)
    return positions if takes_missing else positions.astype(int)


def _loosely(label: object) -> str:
    """Spell a label without its case, and a fraction without the digits that single precision loses."""
    is_fraction = isinstance(label, float) and not label.is_integer()
    return f"{label:.6g}" if is_fraction else name_level(label).casefold()


def name_level(level: Any) -> str:
    return str(int(level)) if isinstance(level, float) and level.is_integer() else str(level)
