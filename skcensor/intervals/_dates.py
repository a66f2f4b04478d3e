"""Intervals from dates."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np

from .._messages import check_option, name_rows, reject_rows, warn
from .._numerics.arrays import Array
from ._check import finish
from ._columns import find_missing, one_column, split_columns, spread_over_rows

_DAYS = {
    "seconds": 1 / 86400,
    "minutes": 1 / 1440,
    "hours": 1 / 24,
    "days": 1.0,
    "weeks": 7.0,
    "months": 365.25 / 12,
    "years": 365.25,
}
_PERIODS = {"second": "s", "minute": "m", "hour": "h", "day": "D", "week": "W", "month": "M", "year": "Y"}
_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")


class _Clock(NamedTuple):
    """Local times, with their offsets from UTC and their zones: NaT and None for times without one."""

    local: Array
    offset: Array
    zones: Array

    def universal(self) -> Array:
        return self.local - np.where(np.isnat(self.offset), np.timedelta64(0, "us"), self.offset)


def from_dates(
    lower: Any,
    upper: Any = None,
    *,
    origin: Any = None,
    unit: str = "days",
    resolution: str | None = None,
    minimum: float = -np.inf,
) -> Array:
    """Turn dates into ``[lower, upper]`` rows of time elapsed since `origin`.

    Dates may be NumPy, pandas, polars, Arrow or Python dates and datetimes, or ISO 8601 text. A missing one
    is an open end. Durations are accepted too, without an origin.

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
        Monday), so an event known to the month is an interval. By default dates are instants.
    minimum : float, default=-inf
        The lower bound of left-censored rows. With 0, a period that contains the origin starts there.

    Returns
    -------
    ndarray of shape (n_rows, 2)

    Examples
    --------
    >>> from skcensor.intervals import from_dates
    >>> from_dates(["2024-01-10", "2024-02-01"], ["2024-01-20", None], origin="2024-01-01").tolist()
    [[9.0, 19.0], [31.0, inf]]
    >>> from_dates(["2024-02-15"], origin="2024-01-01", resolution="month").tolist()
    [[31.0, 60.0]]
    """
    unit = f"{unit}s" if f"{unit}s" in _DAYS else unit
    check_option("unit", unit, _DAYS)
    if resolution is not None:
        resolution = str(resolution).removesuffix("s")
        check_option("resolution", resolution, _PERIODS)
    columns = _columns(lower, "lower") + ([] if upper is None else _columns(upper, "upper"))
    if len(columns) > 2 or columns[0].size != columns[-1].size:
        raise ValueError("Pass one column of dates, or two of equal length: lower and upper.")
    if all(map(_holds_durations, columns)):
        if origin is not None or resolution is not None:
            raise ValueError("These are durations, which take neither origin nor resolution. Remove them.")
        elapsed = np.column_stack([_read_durations(columns[0]), _read_durations(columns[-1])])
    else:
        if origin is None:
            raise ValueError("Pass origin, the date from which time is counted: one, or one per row.")
        first, last = _read_dates(columns[0], "lower"), _read_dates(columns[-1], "upper")
        start = _read_dates(
            spread_over_rows(one_column(origin, "origin"), first.local.size, "origin"), "origin"
        )
        never = np.datetime64("9999-01-01", "us")
        stand_in = (first.local >= never) | (last.local >= never)
        reject_rows(stand_in, "The year 9999 stands in for an open end", "Replace it with a missing date.")
        reject_rows(np.isnat(start.local), "origin is missing", "Give every row an origin.")
        zoned = np.concatenate(
            [~np.isnat(clock.offset[~np.isnat(clock.local)]) for clock in (first, last, start)]
        )
        if zoned.any() and not zoned.all():
            raise ValueError(
                "Some dates have a time zone and some do not. Give one to all of them, or to none."
            )
        if resolution is not None:
            first = _period_edge(first, resolution, 0)
            last = _period_edge(last, resolution, 1)
        elapsed = np.column_stack([first.universal(), last.universal()]) - start.universal()[:, None]

    bounds = elapsed / np.timedelta64(1, "D") / _DAYS[unit]
    reject_rows(
        bounds[:, 0] > bounds[:, 1], "lower is after upper", "Swap them, or check for a mistyped date."
    )
    if resolution is not None and np.isfinite(minimum) and origin is not None:
        period_end = _period_edge(first, resolution, 1).universal() - start.universal()
        bounds[
            (bounds[:, 0] < minimum) & (period_end / np.timedelta64(1, "D") / _DAYS[unit] > minimum), 0
        ] = minimum
    bounds = finish(bounds, minimum, "The date")
    if (bounds[:, 1] < 0).any():
        warn(f"The event precedes the origin in {name_rows(bounds[:, 1] < 0)}. Check those dates.")
    return bounds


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


def _read_dates(column: Array, name: str) -> _Clock:
    offset = np.full(column.size, np.timedelta64("NaT", "us"))
    zones = np.full(column.size, None)
    if column.dtype.kind == "M":
        return _Clock(column.astype("datetime64[us]"), offset, zones)
    local, unreadable = np.full(column.size, np.datetime64("NaT", "us")), np.zeros(column.size, bool)
    for row in (~find_missing(column)).nonzero()[0]:
        value = column[row]
        if isinstance(value, str):
            if value.strip() in ("", "NaT"):
                continue
            value = _parse(value.strip())
        if isinstance(value, datetime.datetime) and value.utcoffset() is not None:
            offset[row], zones[row], value = value.utcoffset(), value.tzinfo, value.replace(tzinfo=None)
        if isinstance(value, datetime.date | np.datetime64):
            local[row] = value
        else:
            unreadable[row] = True
    remedy = (
        "Only full ISO dates such as 2024-02-01 are read, because 01/02/2024 and numbers are ambiguous. "
        "Convert others with pandas.to_datetime(..., format=...)."
    )
    reject_rows(unreadable, f"{name} is not a date", remedy, column)
    return _Clock(local, offset, zones)


def _parse(text: str) -> datetime.datetime | None:
    try:
        return datetime.datetime.fromisoformat(text) if _ISO_DATE.match(text) else None
    except ValueError:
        return None


def _period_edge(clock: _Clock, resolution: str, periods_on: int) -> _Clock:
    # NumPy's weeks begin on Thursday, as 1970 did.
    shift = np.timedelta64(3 if resolution == "week" else 0, "D")
    code = _PERIODS[resolution]
    periods = (clock.local + shift).astype(f"datetime64[{code}]") + np.array(
        periods_on, f"timedelta64[{code}]"
    )
    edges, offset = periods.astype("datetime64[us]") - shift, clock.offset.copy()
    # Clocks change between hours, so only a day or more can have another offset at its edge.
    if code in "DWMY":
        for row in (~np.isnat(offset)).nonzero()[0]:
            offset[row] = _offset_at_midnight(edges[row].item(), clock.zones[row])
    return _Clock(edges, offset, clock.zones)


def _offset_at_midnight(midnight: datetime.datetime, zone: datetime.tzinfo) -> datetime.timedelta:
    """Return the offset that leads to the day's first instant, even if clocks skip or repeat midnight."""

    def on_the_clock(universal: datetime.datetime) -> datetime.datetime:
        return universal.replace(tzinfo=datetime.UTC).astimezone(zone).replace(tzinfo=None)

    around = (midnight + datetime.timedelta(days) for days in (-1, 1))
    offsets = [on_the_clock(moment) - moment for moment in around]
    return max(offset for offset in offsets if on_the_clock(midnight - offset) >= midnight)
