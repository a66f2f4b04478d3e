"""Intervals from dates."""

import datetime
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
        only one. A year of two digits is the last such year that is not in the future.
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
    ndarray of shape (n_rows, 2)

    Examples
    --------
    >>> from skcensor.intervals import from_dates
    >>> from_dates(["2024-01-10", "1 Feb 2024"], ["20/01/2024", None], origin="2024-01-01").tolist()
    [[9.0, 19.0], [31.0, inf]]
    >>> from_dates(["2024-02-15"], origin="2024-01-01", resolution="month").tolist()
    [[31.0, 60.0]]
    >>> exposed, ill = ["2024-05-01", "2024-05-02"], ["2024-05-04", "2024-05-09"]
    >>> from_dates(ill, origin=exposed, resolution="day").tolist()
    [[2.0, 4.0], [6.0, 8.0]]
    """
    unit = f"{unit}s" if f"{unit}s" in _DAYS else unit
    check_option("unit", unit, _DAYS)
    resolution = _check_resolution("resolution", resolution)
    origin_resolution = _check_resolution("origin_resolution", origin_resolution, "auto")
    if date_order is not None:
        check_option("date_order", date_order, ORDERS)
    check_option("missing", missing, ("raise", "unknown"))
    check_minimum(minimum)
    columns = _columns(lower, "lower") + ([] if upper is None else _columns(upper, "upper"))
    if len(columns) > 2 or columns[0].size != columns[-1].size:
        raise ValueError("Pass one column of dates, or two of equal length: lower and upper.")

    def in_units(elapsed: Array) -> Array:
        return elapsed / np.timedelta64(1, "D") / _DAYS[unit]

    if all(map(_holds_durations, columns)):
        if origin is not None or resolution is not None or origin_resolution not in ("auto", None):
            raise ValueError("These are durations, which take neither origin nor resolution. Remove them.")
        bounds = in_units(np.column_stack([_read_durations(columns[0]), _read_durations(columns[-1])]))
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
        first, last, start = _settle_clocks(
            [
                DateColumn(*named, date_order, serial, resolution)
                for named in zip(columns, names, strict=True)
            ],
            DateColumn(origins, "origin", date_order, serial, of_origin),
            is_per_row,
            swapped,
        )
        _blank_missing_codes([first, last], start, missing_codes, date_order, serial)
        _require_days(resolution, lower=first, upper=last)
        _require_days(of_origin, origin=start)
        (earliest, first_end), latest = first.span(resolution), last.span(resolution)[1]
        _reject_crossed(earliest > latest if resolution is None else earliest >= latest)
        if origin_resolution != "auto":
            begin, end = start.span(origin_resolution)
        else:
            begin, end = start.apparent_span(resolution) if resolution and is_per_row else start.span(None)
        bounds = in_units(np.column_stack([earliest - end, latest - begin]))
        # An event on its origin's own day came after it, unless other rows show that it can come before.
        if not (latest <= begin).any():
            bounds[(bounds[:, 0] < 0) & (earliest >= begin), 0] = 0.0
        bounds[(bounds[:, 0] < minimum) & (in_units(first_end - begin) > minimum), 0] = minimum
    unknown = np.isnan(bounds).all(axis=1)
    if missing == "raise":
        remedy = "Drop those rows, or pass missing='unknown' to read them as carrying no information."
        reject_rows(unknown, "The date has both bounds missing", remedy)
    bounds[unknown] = -np.inf, np.inf
    bounds = finish(bounds, minimum, "The date")
    if (bounds[:, 1] < 0).any():
        warn(f"The event precedes the origin in {name_rows(bounds[:, 1] < 0)}. Check those dates.")
    return bounds


def _check_resolution(name: str, resolution: Data, *others: str) -> str | None:
    if resolution is not None:
        resolution = str(resolution).removesuffix("s")
        check_option(name, resolution, [*PERIODS, *others])
    return resolution


def _settle_clocks(
    events: list[DateColumn], origin: DateColumn, is_per_row: bool, swapped: bool | None
) -> tuple[Clock, Clock, Clock]:
    """Return the lower dates, the upper dates and the origins."""
    # Columns of one file have one order. A single origin was typed by someone else.
    shared = set.intersection(*(column.orders for column in events + [origin] * is_per_row))
    clocks = [column.settle(shared, swapped) for column in events]
    first, last, start = clocks[0], clocks[-1], origin.settle(shared if is_per_row else set(), swapped)
    zoned = np.concatenate(
        [~np.isnat(clock.offset[~np.isnat(clock.local)]) for clock in (first, last, start)]
    )
    if zoned.any() and not zoned.all():
        raise ValueError("Some dates have a time zone and some do not. Give one to all of them, or to none.")
    return first, last, start


def _blank_missing_codes(
    events: list[Clock], origin: Clock, declared: Any, order: str | None, serial: str | None
) -> None:
    """Remove the `declared` dates in place, and refuse other stand-ins unless that is an empty list."""
    listed = one_column([] if declared is None else declared, "missing_codes")
    codes = DateColumn(listed, "missing_codes", order, serial).settle(set()).local
    for clock in [*events, origin]:
        clock.local[np.isin(clock.local, codes)] = np.datetime64("NaT", "us")
    reject_rows(
        np.logical_or.reduce([clock.local >= np.datetime64("9999-01-01", "us") for clock in events]),
        "The year 9999 stands in for an open end",
        "Replace it with a missing date, or list it in missing_codes.",
    )
    reject_rows(np.isnat(origin.local), "origin is missing", "Give every row an origin, or drop those rows.")
    if declared is None or codes.size:
        # One origin for all rows was chosen, and may well be a day zero.
        is_chosen = (origin.local == origin.local[:1]).all()
        reject_blank_dates([clock.local for clock in events + [origin] * int(not is_chosen)])


def _require_days(resolution: str | None, **clocks: Clock) -> None:
    for name, clock in clocks.items() if resolution is None else ():
        remedy = (
            "To read it as some time in that month, pass resolution='month', or 'day' if other rows have one."
        )
        reject_rows(clock.lacks_day, f"{name} has no day, and so is not a date", remedy)


def _reject_crossed(rows: Array) -> None:
    reject_rows(rows, "lower is after upper", "Swap them, or check for a mistyped date.")


def _columns(data: Any, name: str) -> list[Array]:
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
