"""The one validator of interval-valued data."""

from __future__ import annotations

import re
import sys
from numbers import Real
from typing import Any

import numpy as np

from .._messages import check_option, name_rows, reject_rows, require_target
from .._numerics.arrays import Array
from .._numerics.tally import tally
from .._numerics.tasks import all_rows
from .._typing import Data
from ._columns import (
    EVENT_REMEDY,
    all_to_floats,
    holds_intervals,
    is_missing,
    reject_structured,
    split_columns,
    to_floats,
)
from ._delays import without_origins
from ._frames import as_frame, column_names

CLOSURES = ("auto", "right", "left", "both", "neither")


def check_intervals(y: Data, *, closed: str | None = None, positive: bool = False, name: str = "y") -> Array:
    """Validate interval-valued data and return it as ``[lower, upper]`` rows.

    ``[3, 3]`` is exactly 3 and ``[3, 7]`` lies between 3 and 7. An infinite or missing end is open,
    so ``[3, inf]`` and ``[3, nan]`` are right-censored. Errors count rows by position, from 0.

    Parameters
    ----------
    y : array-like
        Two columns of bounds (an array, a list of pairs, a pandas, polars or Arrow table), pandas
        intervals, scikit-survival's structured ``(event, time)`` array, or one column of exact values.
        Delays of :func:`from_windows` are taken at their origins' midpoints, if those windows are narrow.
    closed : {"auto", "right", "left", "both", "neither"}, optional
        The closure that the caller will assume. Data that carry another one, or several, are refused.
    positive : bool, default=False
        Require positive values, as a model of log time does. An open lower end becomes 0.
    name : str, default="y"
        What to call the data in messages.

    Returns
    -------
    ndarray of shape (n_rows, 2)
        A new float array without NaN.

    Notes
    -----
    ``[NaN, NaN]``, ``[7, 3]`` and ``[inf, inf]`` are errors. So are two columns that look like
    ``(event, time)`` pairs, unless they are called ``lower`` and ``upper``. A model that allows negative
    values reads ``[0, 3]`` as between 0 and 3, and not as left-censored.

    Examples
    --------
    >>> from skcensor.intervals import check_intervals
    >>> check_intervals([(3, 3), (3, 7), (3, None)])
    array([[ 3.,  3.],
           [ 3.,  7.],
           [ 3., inf]])
    """
    bounds = read_intervals(y, closed, name)
    if positive:
        require_positive(bounds, name, "Correct them, or use a model of values on the whole real line.")
    return bounds


def read_intervals(y: Data, closed: str | None, name: str, copy: bool = True) -> Array:
    """Without `copy` the result may be `y` itself, and must be neither written to nor kept."""
    if closed is not None:
        check_option("closed", closed, CLOSURES)
    require_target(y := without_origins(y, name), name)
    is_plain = type(y) is np.ndarray and y.dtype == np.float64 and y.shape[1:] == (2,)
    given = np.asarray(y) if is_plain else np.column_stack(_read_bounds(y, closed, name))
    bounds = validate_bounds(given, name)
    if _may_be_events(given[:, 0], given[:, 1], y):
        raise ValueError(
            f"{name} looks like (event, time) pairs, not bounds: its first column holds only status codes. "
            f"{EVENT_REMEDY} If they are bounds, pass a data frame whose columns are called lower and upper."
        )
    # Any other layout would make numba compile its loops again.
    return bounds.copy() if (copy and bounds is y) or not bounds.flags.carray else bounds


def as_declared_bounds(bounds: Array) -> Array:
    """Name the columns of rows that are known to be bounds, so that no subset is taken for anything else."""
    return np.ascontiguousarray(bounds).view([("lower", float), ("upper", float)])[:, 0]


def _is_sound(bounds: Array) -> Array:
    lower, upper = bounds[:, 0], bounds[:, 1]
    is_wide = lower < upper
    return is_wide if is_wide.all() else is_wide | ((lower == upper) & np.isfinite(lower))


def validate_bounds(bounds: Array, name: str) -> Array:
    """Refuse impossible rows, and return `bounds` or, if an open end is NaN, a copy with infinities."""
    if not len(bounds):
        raise ValueError(f"{name} has no rows (0 samples). Pass at least one interval.")
    if all_rows(_is_sound, bounds):
        return bounds

    lower, upper = bounds.T
    no_lower, no_upper = np.isnan(lower), np.isnan(upper)
    reject_rows(
        no_lower & no_upper,
        f"{name} has both bounds missing (NaN)",
        "Drop those rows, or write [-inf, inf] for a value about which nothing is known.",
    )
    crossed = lower > upper
    if crossed.any():
        raise ValueError(
            f"{name} has a lower bound above its upper bound in {name_rows(crossed, bounds)}. "
            f"{_explain_crossing(lower, upper)}"
        )
    reject_rows(
        (lower == np.inf) | (upper == -np.inf),
        f"{name} has a value at infinity",
        "Write [t, inf] for a value known to exceed t, and [-inf, t] for one known to be below it.",
        bounds,
    )
    return np.where(np.isnan(bounds), [-np.inf, np.inf], bounds)


def require_positive(bounds: Array, name: str, remedy: str) -> None:
    """Refuse rows that reach below zero, and move open lower ends to zero in place."""
    if all_rows(lambda rows: (rows[:, 0] >= 0) & (rows[:, 1] > 0), bounds):
        return
    lower, upper = bounds.T
    reject_rows(
        (upper <= 0) | ((lower < 0) & (lower > -np.inf)),
        f"This model needs positive values, but {name} is zero or negative",
        f"Write [0, t] for a value known only to be below t. {remedy}",
        bounds,
    )
    np.maximum(lower, 0.0, out=lower)


def names_a_pair(lower: Data, upper: Data) -> bool:
    """Say whether two labels differ only in a word that marks the first as a lower bound."""
    first, second = (re.findall("[a-z]+|[0-9]+", str(label).lower()) for label in (lower, upper))
    words = [("lower", "upper"), ("left", "right"), ("low", "high"), ("lo", "hi"), ("min", "max")]
    return any(
        low in first and [high if word == low else word for word in first] == second for low, high in words
    )


def reject_reversed_names(names: Any, name: str) -> None:
    """Swapped columns need not cross: with NaN for open ends they only turn right-censoring into left."""
    labels = [] if names is None else [re.sub("[0-9]+", " ", str(label)) for label in names]
    if len(labels) == 2 and names_a_pair(*labels[::-1]):
        raise ValueError(
            f"{name} has the columns {list(names)}, which look swapped. Order them [lower, upper]."
        )


def _read_bounds(y: Data, closed: str | None, name: str) -> tuple[Array, Array]:
    y = y if (frame := as_frame(y)) is None else frame
    reject_structured(column_names(y), name)
    columns = split_columns(y, name)
    if len(columns) == 1:
        # Its cells may be pairs.
        columns = split_columns(columns[0], name)
    if len(columns) == 1:
        if holds_intervals(columns[0]):
            return _pandas_intervals(columns[0], closed, name)
        values = to_floats(columns[0], name)
        return values, values
    if len(columns) != 2:
        transposed = " For separate arrays of bounds, pass np.column_stack([lower, upper])."
        entry = " For delayed entry, use skcensor.intervals.truncated." if len(columns) in (3, 4) else ""
        raise ValueError(
            f"{name} must have two columns, [lower, upper], or one of exact values, but it has "
            f"{len(columns)}.{transposed if columns and len(columns[0]) == 2 else entry}"
        )
    reject_reversed_names(column_names(y), name)
    first, second = all_to_floats(columns, name)
    if isinstance(y, np.ndarray) and y.dtype.names and columns[0].dtype == bool:
        if closed in ("left", "both") and np.isin(second[first == 0], second[first == 1]).any():
            raise ValueError(
                f"{name} is an (event, time) array, in which a censored subject outlives its time, but "
                f"closed={closed!r} would let it share a tied event. Use closed='right'."
            )
        reject_rows(np.isnan(second), f"{name} has a missing time", "Drop those rows.")
        return second, np.where(first == 1, second, np.inf)
    if any(len(column) and isinstance(column[0], bool | np.bool_) for column in columns):
        raise ValueError(f"{name} has a column of booleans, which cannot be bounds. {EVENT_REMEDY}")
    return first, second


def _pandas_intervals(column: Array, closed: str | None, name: str) -> tuple[Array, Array]:
    is_interval = [isinstance(value, sys.modules["pandas"].Interval) for value in column]
    ends = np.empty((2, column.size), object)
    closures = set()
    for row, value in enumerate(column):
        ends[:, row] = (value.left, value.right) if is_interval[row] else (value, value)
        if is_interval[row] and value.left != value.right and not is_missing(value.left):
            closures.add(value.closed)
    lower, upper = to_floats(ends[0], name), to_floats(ends[1], name)
    if closed is not None and (len(closures) > 1 if closed == "auto" else closures - {closed}):
        remedy = (
            f"Pass closed={next(iter(closures))!r}."
            if len(closures) == 1
            else "Give them all the same closure, or pass their bounds as two columns."
        )
        raise ValueError(
            f"{name} holds pandas intervals closed on {sorted(closures)}, but closed={closed!r}. {remedy}"
        )
    return lower, upper


def _is_flag(column: Array, codes: tuple[int, ...]) -> bool:
    return set(column[:16].tolist()) <= set(codes) and bool(np.isin(column, codes).all())


def _may_be_events(lower: Array, upper: Array, source: object) -> bool:
    """Recognise a status of 0 and 1, or of 1 and 2, beside times that vary as no upper bounds would."""
    if not _is_flag(lower, (0, 1, 2)) or not np.isfinite(upper).all() or not (lower < upper)[lower > 0].any():
        return False
    if len(names := column_names(source) or []) == 2:
        if names_a_pair(*names):
            return False
        if re.search("event|status|dea(?:d|th)|died|delta|cens", str(names[0]).lower()) and lower.max() < 2:
            return True
    # After a first visit that all attend, the rows that start earliest end where the others start.
    if lower.min() < lower.max() >= upper[lower == lower.min()].max():
        return False
    n_times, is_long = np.unique(upper[lower < upper]).size, len(lower) >= 30
    # Non-detects may have many limits, but the rows above them then have few.
    if np.unique(upper[(lower > 0) & (lower < upper)]).size < 3:
        return False
    return (n_times > 9 or (n_times > 3 and is_long)) if lower.max() < 2 else n_times > 9 and is_long


def _find_stand_in(lower: Array, upper: Array) -> float | None:
    """Return the code, such as -1 or 999, that every crossed row has for one of its bounds."""
    crossed = lower > upper
    tops, bottoms = np.unique(upper[crossed]), np.unique(lower[crossed])
    # Swapped columns would put the 0 of left-censored rows there too, but cross every other interval.
    if tops.size == 1 and (-np.inf < tops[0] < 0 or (tops[0] == 0 and (lower < upper).any())):
        return float(tops[0])
    return float(bottoms[0]) if bottoms.size == 1 and re.fullmatch("99+", f"{bottoms[0]:.0f}") else None


def _explain_crossing(lower: Array, upper: Array) -> str:
    codes = (0, 1, 2, 3)
    for flag, time in [(upper, lower), (lower, upper)]:
        if _is_flag(flag, (0, 1)) or (len(flag) > 9 and _is_flag(flag, codes) and not _is_flag(time, codes)):
            kinds = " If its codes are kinds of event, see skcensor.intervals.competing." * bool(
                flag.max() > 1
            )
            return f"It looks like a (time, event) pair, not bounds. {EVENT_REMEDY}{kinds}"
    if (stand_in := _find_stand_in(lower, upper)) is not None:
        return (
            f"If {stand_in:g} stands for an open end, replace it with NaN, or convert the two columns with "
            f"skcensor.intervals.from_events(bounds, scheme='bounds', open_end={stand_in:g})."
        )
    if not (lower < upper).any():
        return "The columns look swapped: put them in the order [lower, upper]."
    finite = np.isfinite(lower) & np.isfinite(upper)
    if finite.sum() > 2:
        with np.errstate(over="ignore", invalid="ignore"):
            moments = np.array([(end[finite].mean(), end[finite].std() - 1) for end in (lower, upper)])
        if np.abs(moments).max() < 0.3:
            return (
                "The two columns look scaled apart, as StandardScaler does. Use skcensor.IntervalScaler, "
                "which applies one map to both."
            )
    return (
        "Check those rows for swapped bounds, or for a stand-in such as -1 where inf is meant. If a scaler "
        "treated the two columns separately, use skcensor.IntervalScaler instead."
    )


def count_censoring(bounds: Array, weights: Array, positive: bool = False) -> dict[str, float]:
    """Return the total weight of each type of row."""
    labels = ("exact", "interval-censored", "left-censored", "right-censored", "uninformative")
    return dict(zip(labels, tally(bounds, positive, weights).totals.tolist(), strict=True))


def check_minimum(minimum: Data) -> None:
    if not isinstance(minimum, Real) or not minimum < np.inf:
        raise ValueError(f"minimum must be a number or -inf; got {minimum!r}.")


def finish(bounds: Array, minimum: float, name: str) -> Array:
    """Validate a converter's result, and close its open lower ends at `minimum`."""
    check_minimum(minimum)
    bounds = validate_bounds(bounds, name).copy()
    is_open = bounds[:, 0] == -np.inf
    reject_rows(
        np.where(is_open, bounds[:, 1] <= minimum, bounds[:, 0] < minimum),
        f"{name} lies below minimum={minimum:g}",
        "Correct those rows, or lower minimum.",
        bounds,
    )
    bounds[is_open, 0] = minimum
    return bounds
