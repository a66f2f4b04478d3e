"""Match limits and flags to a table of results, which has a column for each analyte."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from .._messages import reject_rows
from .._numerics.arrays import Array
from ._columns import all_to_floats, find_types, one_column, split_columns, spread_over_rows, to_floats
from ._frames import column_names
from ._text_columns import read_numerals
from ._words import ABOVE_RANGE, BLANKS, NON_DETECT, plain

BELOW, ESTIMATED, WITHIN, ABOVE = -1.0, -0.5, 0.0, 1.0
# Yes and no are left out: files have columns of them that mean "detected" as often as the opposite.
_MARKS = {
    f"<=?|=<|uj?|{NON_DETECT}": BELOW,
    "j[+-]?": ESTIMATED,
    "==?|detect(?:ed)?": WITHIN,
    f">=?|=>|{ABOVE_RANGE}": ABOVE,
}

Reader = Callable[[list[Array], str], list[Array]]


def _read_numbers(columns: list[Array], name: str) -> list[Array]:
    # A space in place of an empty cell is enough to make text of an export's column.
    return all_to_floats([read_numerals(column) for column in columns], name)


def read_table(data: Any, name: str, read: Reader = _read_numbers) -> Array:
    return np.column_stack(read(split_columns([data] if np.ndim(data) == 0 else data, name), name))


def read_flags(side: float, columns: list[Array], name: str) -> list[Array]:
    """Return where each result lies, or NaN if its flag is missing. True means on this `side`."""
    return [_read_flags(column, name, side) for column in columns]


def _read_flags(column: Array, name: str, side: float) -> Array:
    is_text = find_types(column, (str,))
    flags = np.full(column.size, np.nan)
    marks = {text: _read_mark(plain(text).lower(), side) for text in set(column[is_text])}
    flags[is_text] = [marks[text] for text in column[is_text]]
    flags[~is_text] = side * to_floats(column[~is_text], name)
    remedy = (
        "Use those, or the marks '<', '>', '=', 'ND', 'U' and 'J'. Turn other labels into flags first, as in "
        "column == 'Y'."
    )
    reject_rows(
        np.where(is_text, np.isinf(flags), ~np.isin(flags, (0, side)) & ~np.isnan(flags)),
        f"{name} is not True or False",
        remedy,
        column,
    )
    # A column that has marks, or that never says False, is left blank where there is nothing to flag.
    marks_only = is_text.any() and not any(plain(text).lower() in ("false", "0") for text in marks)
    return np.nan_to_num(flags) if marks_only or not (flags == WITHIN).any() else flags


def _read_mark(text: str, side: float) -> float:
    """Return infinity for a mark that is not known."""
    known = {**dict.fromkeys(BLANKS, np.nan), "true": side, "1": side, "false": WITHIN, "0": WITHIN}
    return known.get(
        text, next((place for marks, place in _MARKS.items() if re.fullmatch(marks, text)), np.inf)
    )


def _labels(limit: Any, table: Array) -> list[Any] | None:
    """Return the analytes that `limit` names, if it is a frame, a dict or a Series of one value for each."""
    if (names := column_names(limit)) is not None or not hasattr(limit, "keys"):
        return names
    labels = list(limit.keys())
    # Beside a single column, a Series numbers its rows, even if the column is called 0 too.
    by_row = table.shape == (len(labels), 1) and not isinstance(limit, dict)
    return None if by_row and not any(isinstance(label, str) for label in labels) else labels


def per_entry(
    limit: Any, name: str, table: Array, names: list[Any] | None, read: Reader = _read_numbers
) -> Array:
    """Match `limit` to the analytes by name where it has their names, and otherwise by position."""
    labels = _labels(limit, table)
    if names is not None and labels is not None and set(names) <= set(labels):
        named = (
            limit
            if column_names(limit) is None
            else dict(zip(labels, split_columns(limit, name), strict=True))
        )
        columns = read([one_column(named[column], name) for column in names], name)
        return np.column_stack([spread_over_rows(column, len(table), name) for column in columns])
    if isinstance(limit, dict):
        raise ValueError(f"{name} is a dict, so values must be a frame with a key for each of its columns.")
    if (
        names
        and labels
        and table.shape[1] > 1
        and any(label in names and names.index(label) != k for k, label in enumerate(labels))
    ):
        raise ValueError(
            f"{name} has the names {labels}, which match only some of the columns of values, {names}, and "
            "not in order. Give it all of their names, or pass an array to match by position."
        )
    limits = read_table(limit, name, read)
    if np.ndim(limit) == 1 and table.shape[1] > 1:
        limits = limits.T
    if any(size not in (1, full) for size, full in zip(limits.shape, table.shape, strict=True)):
        raise ValueError(
            f"{name} has shape {np.shape(limit)}, which does not fit values of shape {table.shape}. Give one "
            "value, one per analyte, or one per entry."
        )
    return np.broadcast_to(limits, table.shape)
