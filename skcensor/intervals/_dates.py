"""Intervals from dates."""

from __future__ import annotations

import datetime
from functools import reduce
from itertools import compress
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .._messages import check_option, name_rows, reject_rows, warn
from .._numerics.arrays import Array
from .._typing import Data
from ._blank_dates import reject_blank_dates
from ._check import check_minimum, finish
from ._clock import PERIODS, Clock
from ._columns import find_missing, one_column, split_columns, spread_over_rows
from ._date_columns import DateColumn
from ._date_text import ORDERS
from ._delays import delays

_DAYS = {
    "seconds": 1 / 86400,
    "minutes": 1 / 1440,
    "hours": 1 / 24,
    "days": 1.0,
    "weeks": 7.0,
    "months": 365.25 / 12,
    "years": 365.25,
}


def from_dates(
    lower: Data,
    upper: Data = None,
    *,
    origin: Data = None,
    unit: str = "days",
    resolution: str | None = None,
    origin_resolution: str | None = "auto",
    date_order: str | None = None,
    serial: str | None = None,
    swapped: bool | None = None,
    missing: str = "raise",
    missing_codes: Any = None,
    minimum: float = -np.inf,
) -> Array:
    """Turn dates into ``[lower, upper]`` rows of time elapsed since `origin`.

    Dates may be NumPy, pandas, polars, Arrow or Python dates and datetimes, or text such as ``2023-03-14``,
    ``14 Mar 2023``, ``March 14, 2023`` and ``14/03/2023 09:30``. A missing one is an open end. Durations are
    accepted too, without an origin.

    Parameters
    ----------
    lower : array-like of shape (n_rows,), or (n_rows, 2) in place of ``upper``
        When the event had not yet happened; with no ``upper``, when it happened.
    upper : array-like of shape (n_rows,), optional
        When it had happened.
    origin : date or array-like of shape (n_rows,)
    unit : {"seconds", "minutes", "hours", "days", "weeks", "months", "years"}, default="days"
        A year is 365.25 days, and a month a twelfth of that.
    resolution : {"second", "minute", "hour", "day", "week", "month", "year"}, optional
        How finely the dates were recorded. Each bound widens to the edge of its period (weeks begin on
        Monday), so an event known to the month is an interval. Text without a day, such as ``2023-03``,
        needs a resolution, and spans at least its month; a year alone needs ``"year"``. By default dates
        are instants.
    origin_resolution : a resolution, "auto" or None, default="auto"
        The same for ``origin``; None makes it an instant. Under ``"auto"`` one origin for all rows is an
        instant, and one for each row has ``resolution``, unless its days or times show that it is finer.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year in text such as ``01/02/2024``. It is needed unless some row allows
        only one. A year of two digits lies from 1930 to 2029.
    serial : {"excel", "excel_1904"} or date, optional
        Read numbers as a spreadsheet's serial numbers, or as days since this date: ``"1960-01-01"`` for SAS
        and Stata, and ``"1970-01-01"`` for R.
    swapped : bool, optional
        For a column whose days up to the 12th are dates and whose later ones are text: whether a spreadsheet
        has swapped the day and month of the former. Such a column is an error without this.
    missing : {"raise", "unknown"}, default="raise"
        Whether a row without any date is an error or carries no information.
    missing_codes : date or sequence of dates, optional
        Dates that stand for a blank. Any other usual one, such as 1900-01-01 among recent dates, is an error;
        ``()`` declares that there are none.
    minimum : float, default=-inf
        The lower bound of left-censored rows. With 0, a period that contains the origin starts there.

    Returns
    -------
    ndarray of shape (n_rows, 2), or (n_rows,)
        Where origins are given by row and widen to periods, it is the structured array of
        :func:`from_windows`, which carries those periods.

    Notes
    -----
    Text such as ``2023/03/14``, ``14MAR2023`` and ``14-Mar-23`` is read too, with English month names. With a
    ``resolution``, ``Mar 2023`` and ``2023-03-UN`` are whole months. The order of day and month is taken from
    any row that allows only one, in this column or one beside it. In a named time zone, periods begin when
    its clocks say so.

    Someone who was exposed on 1 May and ill on 4 May has a delay of 2 to 4 days, at the resolution of a day.
    This widening alone makes no delay negative, unless other rows have events before their origins, and
    ``minimum=0`` rules it out altogether. Such negative delays, like serial intervals, need a normal or
    logistic law.

    Examples
    --------
    >>> from skcensor.intervals import from_dates
    >>> from_dates(["2024-01-10", "1 Feb 2024"], ["20/01/2024", None], origin="2024-01-01").tolist()
    [[9.0, 19.0], [31.0, inf]]
    >>> from_dates(["2024-02-15"], origin="2024-01-01", resolution="month").tolist()
    [[31.0, 60.0]]
    >>> exposed, ill = ["2024-05-01", "2024-05-02"], ["2024-05-04", "2024-05-09"]
    >>> from_dates(ill, origin=exposed, resolution="day")[["lower", "upper"]].tolist()
    [(2.0, 4.0), (6.0, 8.0)]
    """
    unit = check_date_options(unit, date_order)
    resolution = _check_resolution("resolution", resolution)
    origin_resolution = _check_resolution("origin_resolution", origin_resolution, "auto")
    check_option("missing", missing, ("raise", "unknown"))
    check_minimum(minimum)
    columns = date_columns(lower, "lower") + ([] if upper is None else date_columns(upper, "upper"))
    if len(columns) > 2 or columns[0].size != columns[-1].size:
        raise ValueError("Pass one column of dates, or two of equal length: lower and upper.")

    width = None
    if all(map(_holds_durations, columns)):
        if origin is not None or resolution is not None or origin_resolution not in ("auto", None):
            raise ValueError("These are durations, which take neither origin nor resolution. Remove them.")
        bounds = in_units(np.column_stack([_read_durations(columns[0]), _read_durations(columns[-1])]), unit)
        _reject_crossed(bounds[:, 0] > bounds[:, 1])
    else:
        if origin is None:
            raise ValueError("Pass origin, the date from which time is counted: one, or one per row.")
        origins = one_column(origin, "origin")
        is_per_row = (
            np.ndim(cast(ArrayLike, origin)) > 0
            and spread_over_rows(origins, columns[0].size, "origin").size == origins.size
        )
        of_origin = resolution if origin_resolution == "auto" else origin_resolution
        names = ("lower", "upper")[: len(columns)]
        read = [
            DateColumn(*named, date_order, serial, resolution) for named in zip(columns, names, strict=True)
        ]
        read.append(DateColumn(origins, "origin", date_order, serial, of_origin))
        *events, start = settle_clocks(read, [True] * len(columns) + [is_per_row], swapped)
        first, last = events[0], events[-1]
        blank_missing_codes(events, [start], missing_codes, date_order, serial)
        reject_rows(
            np.isnat(start.local), "origin is missing", "Give every row an origin, or drop those rows."
        )
        _require_days(resolution, lower=first, upper=last)
        _require_days(of_origin, origin=start)
        (earliest, first_end), latest = first.span(resolution), last.span(resolution)[1]
        _reject_crossed(earliest > latest if resolution is None else earliest >= latest)
        if origin_resolution != "auto":
            begin, end = start.span(origin_resolution)
        else:
            begin, end = start.apparent_span(resolution) if resolution and is_per_row else start.span(None)
        bounds = in_units(np.column_stack([earliest - end, latest - begin]), unit)
        if is_per_row and (end > begin).any():
            event, width = (
                in_units(np.column_stack([earliest - end, latest - end]), unit),
                in_units(end - begin, unit),
            )
        # An event on its origin's own day came after it, unless other rows show that it can come before.
        if not (latest <= begin).any():
            bounds[(bounds[:, 0] < 0) & (earliest >= begin), 0] = 0.0
        bounds[(bounds[:, 0] < minimum) & (in_units(first_end - begin, unit) > minimum), 0] = minimum
    unknown = np.isnan(bounds).all(axis=1)
    if missing == "raise":
        remedy = "Drop those rows, or pass missing='unknown' to read them as carrying no information."
        reject_rows(unknown, "The date has both bounds missing", remedy)
    bounds[unknown] = -np.inf, np.inf
    bounds = finish(bounds, minimum, "The date")
    if (bounds[:, 1] < 0).any():
        warn(f"The event precedes the origin in {name_rows(bounds[:, 1] < 0)}. Check those dates.")
    if width is None:
        return bounds
    return delays(bounds, np.where(np.isnan(event), [-np.inf, np.inf], event), np.inf, width, 0.0)


def check_date_options(unit: str, date_order: str | None) -> str:
    """Return the unit in the plural."""
    unit = f"{unit}s" if f"{unit}s" in _DAYS else unit
    check_option("unit", unit, _DAYS)
    if date_order is not None:
        check_option("date_order", date_order, ORDERS)
    return unit


def in_units(elapsed: Array, unit: str) -> Array:
    return elapsed / np.timedelta64(1, "D") / _DAYS[unit]


def _check_resolution(name: str, resolution: Data, *others: str) -> str | None:
    if resolution is not None:
        resolution = str(resolution).removesuffix("s")
        check_option(name, resolution, [*PERIODS, *others])
    return resolution


def settle_clocks(columns: list[DateColumn], are_per_row: list[bool], swapped: bool | None) -> list[Clock]:
    # Columns of one file have one order. A single date was typed by someone else.
    shared = set.intersection(*(column.orders for column in compress(columns, are_per_row)))
    clocks = [
        column.settle(shared if is_per_row else set(), swapped)
        for column, is_per_row in zip(columns, are_per_row, strict=True)
    ]
    zoned = np.concatenate([~np.isnat(clock.offset[~np.isnat(clock.local)]) for clock in clocks])
    if zoned.any() and not zoned.all():
        raise ValueError("Some dates have a time zone and some do not. Give one to all of them, or to none.")
    return clocks


def blank_missing_codes(
    events: list[Clock], origins: list[Clock], declared: Any, order: str | None, serial: str | None
) -> None:
    """Remove the `declared` dates in place, and refuse other stand-ins unless that is an empty list."""
    listed = one_column([] if declared is None else declared, "missing_codes")
    codes = DateColumn(listed, "missing_codes", order, serial).settle(set()).local
    for clock in [*events, *origins]:
        clock.local[np.isin(clock.local, codes)] = np.datetime64("NaT", "us")
    reject_rows(
        reduce(np.logical_or, [clock.local >= np.datetime64("9999-01-01", "us") for clock in events]),
        "The year 9999 stands in for an open end",
        "Replace it with a missing date, or list it in missing_codes.",
    )
    if declared is None or codes.size:
        # One origin for all rows was chosen, and may well be a day zero.
        varying = [clock for clock in origins if not (clock.local == clock.local[:1]).all()]
        reject_blank_dates(list(np.broadcast_arrays(*(clock.local for clock in events + varying))))


def _require_days(resolution: str | None, **clocks: Clock) -> None:
    for name, clock in clocks.items() if resolution is None else ():
        remedy = (
            "Write a day. Or, to read it as some time in that month, give from_dates resolution='month', or "
            "'day' if other rows have one."
        )
        reject_rows(clock.lacks_day, f"{name} has no day, and so is not a date", remedy)


def _reject_crossed(rows: Array) -> None:
    reject_rows(rows, "lower is after upper", "Swap them, or check for a mistyped date.")


def date_columns(data: Any, name: str) -> list[Array]:
    return [one_column(data, name)] if np.ndim(data) == 0 else split_columns(data, name)


def _holds_durations(column: Array) -> bool:
    if column.dtype != object:
        return column.dtype.kind == "m"
    known = column[~find_missing(column)]
    return known.size > 0 and all(isinstance(value, datetime.timedelta | np.timedelta64) for value in known)


def _read_durations(column: Array) -> Array:
    known, durations = ~find_missing(column), np.full(column.size, np.timedelta64("NaT", "us"))
    durations[known] = column[known]
    return durations
