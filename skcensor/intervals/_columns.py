"""Read columns of numbers out of whatever container holds them."""

import datetime
import sys
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from .._messages import reject_rows
from .._numerics.arrays import Array
from ._frames import as_frame, series_values, wrap

TEXT_REMEDY = (
    "Convert text such as '3-7' or '<0.5' with skcensor.intervals.from_text, or with IntervalParser "
    "in a pipeline."
)
DATE_REMEDY = "Convert dates or durations to numbers in some unit with skcensor.intervals.from_dates."
EVENT_REMEDY = "Convert times and event indicators with skcensor.intervals.from_events(time, status)."


def is_missing(value: Any) -> bool:
    """Recognise None, NaN, NaT and pandas' NA."""
    pandas = sys.modules.get("pandas")
    if value is None or (pandas is not None and (value is pandas.NA or value is pandas.NaT)):
        return True
    return isinstance(value, float | np.floating | np.datetime64 | np.timedelta64) and bool(np.isnan(value))


def holds_intervals(column: Array) -> bool:
    pandas = sys.modules.get("pandas")
    return (
        pandas is not None and column.dtype == object and any(isinstance(v, pandas.Interval) for v in column)
    )


def as_array(data: Any, name: str) -> Array:
    """Convert to an array without turning numbers into text or unmasking masked entries."""
    if sparse.issparse(data):
        raise TypeError(f"{name} is a sparse matrix, but dense data is required. Pass {name}.toarray().")
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.array(None), data.data.astype(object))
    if isinstance(data, np.ndarray):
        return np.asarray(data)
    if (series := wrap(data)) is not None and len(series.shape) == 1:
        return series_values(series)
    if isinstance(data, list | tuple) and data and isinstance(data[0], str):
        return np.array(data, dtype=object)
    try:
        array = np.asarray(data)
    except ValueError:
        raise ValueError(f"The rows of {name} differ in length. Give every row the same columns.") from None
    return np.array(data, dtype=object) if array.dtype.kind in "US" else array


def split_columns(data: Any, name: str) -> list[Array]:
    """Return the columns of a table, or a vector as one column, each with its own dtype."""
    if (frame := as_frame(data)) is not None:
        return [series_values(column) for column in frame.iter_columns()]
    array = as_array(data, name)
    if array.dtype.names:
        return [array[field] for field in array.dtype.names]
    if array.ndim == 1 and array.dtype == object and array.size and np.ndim(array[0]) == 1:
        array = as_array([list(row) for row in array], name)
    if array.ndim not in (1, 2):
        raise ValueError(
            f"{name} must have one row per subject, but it has {array.ndim} dimensions. "
            "Pass an array of shape (n_rows, n_columns)."
        )
    return [array] if array.ndim == 1 else list(array.T)


def one_column(data: Any, name: str) -> Array:
    """Return a vector, or the only column of a table; a scalar becomes one row."""
    is_scalar = not hasattr(data, "__array__") and (isinstance(data, str) or not hasattr(data, "__len__"))
    columns = split_columns(
        [data] if is_scalar else np.reshape(data, 1) if getattr(data, "ndim", 1) == 0 else data, name
    )
    if len(columns) != 1:
        raise ValueError(f"{name} must be one column, but it has {len(columns)}. Pass one at a time.")
    return columns[0]


def spread_over_rows(column: Array, n_rows: int, name: str) -> Array:
    """Repeat a single value for every row, or check that there is one per row."""
    if len(column) not in (1, n_rows):
        raise ValueError(
            f"{name} has {len(column)} values for {n_rows} rows. Give one value, or one per row."
        )
    return np.broadcast_to(column, (n_rows, *column.shape[1:]))


def _reject_types(column: Array, types: tuple[type, ...], problem: str, remedy: str) -> None:
    if column.dtype.kind in "OUST":
        found = np.array([isinstance(value, types) and not is_missing(value) for value in column], bool)
        reject_rows(found, problem, remedy, column)


def reject_dates(column: Array, name: str) -> None:
    if column.dtype.kind in "Mm":
        raise ValueError(f"{name} holds dates or durations, not numbers. {DATE_REMEDY}")
    types = datetime.date, datetime.timedelta, np.datetime64, np.timedelta64
    _reject_types(column, types, f"{name} holds dates, not numbers,", DATE_REMEDY)


def reject_text_and_dates(column: Array, name: str, text_remedy: str = TEXT_REMEDY) -> None:
    """Refuse the values that NumPy would otherwise turn into numbers without a word."""
    _reject_types(column, (str, bytes), f"{name} holds text, not numbers,", text_remedy)
    reject_dates(column, name)


def to_floats(column: Array, name: str, text_remedy: str = TEXT_REMEDY) -> Array:
    """Return a new float array, with NaN for missing values."""
    if column.dtype.kind in "fiub":
        return column.astype(np.float64)
    if column.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {name} must hold real numbers.")
    reject_text_and_dates(column, name, text_remedy)
    if holds_intervals(column):
        raise ValueError(
            f"{name} holds pandas intervals where numbers are needed. Split it into two columns with "
            "skcensor.check_intervals, or with IntervalScaler in a pipeline."
        )
    missing = find_missing(column)
    numeric = np.array([isinstance(value, Real | Decimal | np.bool_) for value in column], bool)
    problem = f"Unknown label type: {name} holds something other than a number"
    reject_rows(~(missing | numeric), problem, "Replace it with a number or NaN.", column)
    return np.where(missing, np.nan, column).astype(np.float64)


def float_column(data: Any, name: str) -> Array:
    return to_floats(one_column(data, name), name)


def find_missing(column: Array) -> Array:
    if column.dtype == object:
        return np.array([is_missing(value) for value in column], bool)
    return np.isnan(column) if column.dtype.kind in "fMm" else np.zeros(column.size, bool)


def encode_labels(data: Any, name: str) -> tuple[Array, Array]:
    """Return the sorted distinct labels of a column, and each row's position among them."""
    column = one_column(data, name)
    reject_rows(find_missing(column), f"{name} is missing", "Give those rows a label, or drop them.")
    try:
        return np.unique(column, return_inverse=True)
    except TypeError:
        raise ValueError(
            f"{name} mixes labels that cannot be ordered. Use all text or all numbers."
        ) from None
