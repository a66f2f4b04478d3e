"""Read columns of numbers out of whatever container holds them."""

import datetime
import math
import sys
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from .._messages import reject_rows
from .._numerics.arrays import Array
from .._typing import Data
from ._frames import as_frame, series_values, wrap

# Times that were reached by different sums may differ by this share of their size.
ROUNDING_ERROR = 1e-12
TEXT_REMEDY = (
    "Convert text such as '3-7' or '<0.5' with skcensor.intervals.from_text, or with IntervalParser "
    "in a pipeline."
)
DATE_REMEDY = "Convert dates or durations to numbers in some unit with skcensor.intervals.from_dates."
HUGE_REMEDY = "Correct it, or write inf if it stands for an open end."
TRUNCATED_FIELDS = ("lower", "upper", "entry", "limit")
COMPETING_FIELDS = ("lower", "upper", "entry", "cause", "causes")
ILLNESS_DEATH_FIELDS = ("lower", "upper", "entry", "end", "dead", "cause")
EVENT_REMEDY = "Convert times and event indicators with skcensor.intervals.from_events(time, status)."


def is_missing(value: object) -> bool:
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


def as_array(data: Data, name: str) -> Array:
    """Convert to an array without turning numbers into text or unmasking masked entries."""
    if sparse.issparse(data):
        raise TypeError(f"{name} is a sparse matrix, but dense data is required. Pass {name}.toarray().")
    if (stats := sys.modules.get("scipy.stats")) is not None and isinstance(data, stats.CensoredData):
        raise ValueError(
            f"{name} is a SciPy CensoredData, which neither keeps its rows in order nor gives them back. "
            "Pass the values that it was made from as [lower, upper] rows: [t, t] for uncensored, "
            "[-inf, t] for left and [t, inf] for right."
        )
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


def as_records(names: Sequence[str], columns: Sequence[Array]) -> Array:
    rows = np.empty(
        len(columns[0]), [(name, column.dtype) for name, column in zip(names, columns, strict=True)]
    )
    for name, column in zip(names, columns, strict=True):
        rows[name] = column
    return rows


def has_fields(names: Sequence[object] | None, fields: Sequence[str]) -> bool:
    return names is not None and len(names) == len(fields) and set(names) == set(fields)


def is_truncated(names: Any) -> bool:
    return has_fields(names, TRUNCATED_FIELDS)


def reject_structured(names: Any, name: str) -> None:
    """Refuse the targets that hold more than bounds."""
    for fields, what, models in [
        (COMPETING_FIELDS, "competing risks", "CompetingRisks or CumulativeIncidence"),
        (ILLNESS_DEATH_FIELDS, "histories of illness and death", "IllnessDeath"),
    ]:
        if has_fields(names, fields):
            raise ValueError(
                f"{name} holds {what}, but this method knows only one kind of event. Fit {models}; compare "
                "models by their own score, and draw them with CumulativeIncidenceDisplay."
            )
    if is_truncated(names):
        raise ValueError(
            f"{name} is truncated, which this method cannot honour, and ignoring that would bias the result. "
            "The parametric, spline, Bernstein, cure and Cox models and TurnbullEstimator fit truncated "
            "data. Compare them by their own score, and draw them with GroupCurvesDisplay."
        )


def split_columns(data: Data, name: str) -> list[Array]:
    """Return the columns of a table, or a vector as one column, each with its own dtype."""
    if (frame := as_frame(data)) is not None:
        return [series_values(column) for column in frame.iter_columns()]
    array = as_array(data, name)
    if array.dtype.names:
        reject_structured(array.dtype.names, name)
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


def equate_rounded(values: Array, others: Array) -> Array:
    """Give `values` those of `others` where they differ only by rounding error, like 0.3 - 0.1 and 0.2."""
    return np.where(np.isclose(values, others, rtol=ROUNDING_ERROR, atol=0.0), others, values)


def find_types(column: Array, types: tuple[type, ...]) -> Array:
    """Flag the cells of a column of objects or text that are of these types, and not missing."""
    if column.dtype.kind not in "OUST" or not any(issubclass(kind, types) for kind in set(map(type, column))):
        return np.zeros(column.size, bool)
    return np.array([isinstance(value, types) and not is_missing(value) for value in column], bool)


def is_too_large(value: object) -> bool:
    """Recognise a finite number beyond the range of floats."""
    if isinstance(value, Decimal):
        return value.is_finite() and math.isinf(value)
    return isinstance(value, int | Fraction) and not -sys.float_info.max <= value <= sys.float_info.max


def is_numeral(text: str | bytes) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def reject_dates(column: Array, name: str) -> None:
    if column.dtype.kind in "Mm":
        raise ValueError(f"{name} holds dates or durations, not numbers. {DATE_REMEDY}")
    found = find_types(column, (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64))
    reject_rows(found, f"{name} holds dates, not numbers,", DATE_REMEDY, column)


def reject_false_numbers(columns: Sequence[Array], names: Sequence[str], text_remedy: str) -> None:
    """Refuse the values that NumPy would turn into numbers without a word, or fail on without naming them.

    One bad cell makes text of a whole column or table. So numerals are named only if nothing else is amiss.
    """
    texts = [find_types(column, (str, bytes)) for column in columns]
    for column, name, is_text in zip(columns, names, texts, strict=True):
        bad = is_text.copy()
        bad[is_text] = [not is_numeral(text) for text in column[is_text]]
        remedy = (
            text_remedy if bad.all() else f"If that is a mistake, correct it or make it NaN. {text_remedy}"
        )
        reject_rows(bad, f"{name} holds text, not numbers,", remedy, column)
        reject_dates(column, name)
        if column.dtype == object:
            huge = np.array([is_too_large(value) for value in column], bool)
            reject_rows(huge, f"{name} holds a number too large for a float", HUGE_REMEDY, column)
    for column, name, is_text in zip(columns, names, texts, strict=True):
        remedy = f"If these are meant as numbers, convert them with .astype(float). {text_remedy}"
        reject_rows(is_text, f"{name} holds text, not numbers,", remedy, column)


def all_to_floats(
    columns: Sequence[Array], names: str | Sequence[str], text_remedy: str = TEXT_REMEDY
) -> list[Array]:
    """Return a new float array for each column of a table, with NaN for missing values."""
    names = [names] * len(columns) if isinstance(names, str) else names
    if any(column.dtype.kind not in "fiub" for column in columns):
        reject_false_numbers(columns, names, text_remedy)
    return [_to_floats(column, name) for column, name in zip(columns, names, strict=True)]


def to_floats(column: Array, name: str, text_remedy: str = TEXT_REMEDY) -> Array:
    return all_to_floats([column], name, text_remedy)[0]


def _to_floats(column: Array, name: str) -> Array:
    if column.dtype.kind in "fiub":
        return column.astype(np.float64)
    if column.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {name} must hold real numbers.")
    if holds_intervals(column):
        raise ValueError(
            f"{name} holds pandas intervals where numbers are needed. Split it into two columns with "
            "skcensor.check_intervals, or with IntervalScaler in a pipeline."
        )
    missing = find_missing(column)
    numeric = np.array([isinstance(value, Real | Decimal | np.bool_) for value in column], bool)
    problem = f"Unknown label type: {name} holds something other than a number"
    reject_rows(~(missing | numeric), problem, "Replace it with a number or NaN.", column)
    return np.where(missing, np.nan, column.astype(object)).astype(np.float64)


def float_column(data: Data, name: str) -> Array:
    return to_floats(one_column(data, name), name)


def find_missing(column: Array) -> Array:
    if column.dtype == object:
        return np.array([is_missing(value) for value in column], bool)
    return np.isnan(column) if column.dtype.kind in "fMm" else np.zeros(column.size, bool)
