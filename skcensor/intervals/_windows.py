"""Delays between two windows on one calendar."""

from __future__ import annotations

import datetime

import numpy as np

from .._messages import reject_rows
from .._numerics.arrays import Array
from .._typing import Data
from ._check import reject_reversed_names
from ._clock import Clock
from ._columns import (
    float_column,
    holds_intervals,
    is_missing,
    is_numeral,
    one_column,
    spread_over_rows,
    to_floats,
)
from ._date_columns import DateColumn
from ._dates import blank_missing_codes, check_date_options, date_columns, in_units, settle_clocks
from ._delays import delays
from ._frames import column_names
from ._words import BLANKS


def from_windows(
    origin: Data,
    event: Data,
    *,
    observed_until: Data = None,
    growth_rate: Data = 0.0,
    unit: str = "days",
    date_order: str | None = None,
    serial: str | None = None,
    swapped: bool | None = None,
    missing_codes: Data = None,
) -> Array:
    """Make the target for a delay from an origin in one window to an event in another.

    Examples are an incubation period, from exposure to onset, and a reporting delay. The parametric, spline
    and Bernstein models integrate over the origin's window, and predict the delay itself. Other methods
    take its midpoint if ``is_narrow``, and otherwise refuse.

    Parameters
    ----------
    origin, event : array-like of shape (n_rows, 2) or (n_rows,)
        The first and the last moment of each window, which may overlap: numbers on one calendar, or dates
        as :func:`from_dates` reads them. A date without a time of day is that whole day. Equal numbers are
        a known moment, and one column is both ends. A missing end of ``event`` is open: for someone who is
        still well, the first end is the earliest that the event could now be.
    observed_until : number, date or array-like of shape (n_rows,), optional
        The cutoff, if a row is listed only because its event had happened by then. Leave it out if the list
        also has those who are still waiting.
    growth_rate : float or array-like of shape (n_rows,), default=0.0
        The exponential growth of the epidemic for each ``unit``, which is log(2) over its doubling time.
        It makes late origins within a window the likelier.
    unit : {"seconds", "minutes", "hours", "days", "weeks", "months", "years"}, default="days"
        Of delays between dates. Those between numbers keep the unit of the numbers.
    date_order, serial, swapped, missing_codes : optional
        As in :func:`from_dates`.

    Returns
    -------
    ndarray of shape (n_rows,)
        A structured array, which goes wherever ``y`` goes. ``lower`` and ``upper`` are the widest interval of
        the delay. ``event_lower``, ``event_upper`` and ``limit`` are counted from the end of the origin's
        window, which has the ``origin_width`` and ``growth_rate``. ``is_narrow`` says whether the root mean
        square of the widths is within a tenth of the range of the central 80% of the delays, or a hundredth
        of their median.

    Notes
    -----
    A time of day is an instant. Midnight stands for a whole day only if it is far the commonest time in its
    column. Open last ends are an error together with ``observed_until``. If the longest delay that could have
    been seen is not far beyond the others, a spline's bands allow for any number of later ones.

    Days in a follow-up of years are narrow. Midpoints of windows that are a tenth of the delays' central
    range add about half a per cent to the variance. ``is_narrow`` is decided once, so that all folds and
    resamples are read alike. ``y[["lower", "upper"]]`` are the widest intervals, which every method takes,
    and ``check_intervals`` turns them into two plain columns.

    References
    ----------
    Reich, Lessler, Cummings and Brookmeyer (2009). Estimating incubation period distributions with coarse
    data. Statistics in Medicine 28, 2769-2784.

    Examples
    --------
    >>> from skcensor.intervals import from_windows
    >>> exposed = [["2024-05-01", "2024-05-03"], ["2024-05-02", "2024-05-02"]]
    >>> y = from_windows(exposed, ["2024-05-08", "2024-05-04"])
    >>> y[["lower", "upper", "origin_width"]].tolist()
    [(4.0, 8.0, 3.0), (1.0, 3.0, 1.0)]
    """
    unit = check_date_options(unit, date_order)
    of_origin, of_event = _ends(origin, "origin"), _ends(event, "event")
    cutoffs = [] if observed_until is None else [one_column(observed_until, "observed_until")]
    columns = [*of_origin, *of_event, *cutoffs]
    names = ["origin", "origin", "event", "event", "observed_until"][: len(columns)]
    if not (n_rows := of_event[0].size):
        raise ValueError("event has no rows (0 samples). Pass at least one.")
    for column, name in zip(columns, names, strict=True):
        spread_over_rows(column, n_rows, name)
    if serial is None and date_order is None and all(map(_holds_numbers, columns)):
        moments = _read_numbers(columns, names, missing_codes)
    else:
        read = [DateColumn(*named, date_order, serial, "day") for named in zip(columns, names, strict=True)]
        clocks = settle_clocks(read, [column.size == n_rows for column in columns], swapped)
        blank_missing_codes(clocks[2:], clocks[:2], missing_codes, date_order, serial)
        edges = [*_spans(clocks[:2], of_origin), *_spans(clocks[2:4], of_event)]
        edges += [clock.as_written()[1] for clock in clocks[4:]]
        for name, (earlier, later), (begin, end) in [
            ("origin", clocks[:2], edges[:2]),
            ("event", clocks[2:4], edges[2:4]),
        ]:
            _reject_crossed((begin >= end) & (earlier.universal() > later.universal()), name)
        moments = [in_units(edge - edges[1], unit) for edge in edges]
    first, last, lower, upper, *limit = (np.broadcast_to(own, n_rows) for own in moments)
    growth = spread_over_rows(float_column(growth_rate, "growth_rate"), n_rows, "growth_rate")
    return _check_delays(first, last, lower, upper, limit[0] if limit else np.full(n_rows, np.inf), growth)


def _ends(window: Data, name: str) -> list[Array]:
    columns = date_columns(window, name)
    if len(columns) == 1 and holds_intervals(columns[0]):
        return [
            np.array([getattr(cell, end, cell) for cell in columns[0]], object) for end in ("left", "right")
        ]
    if len(columns) not in (1, 2):
        raise ValueError(
            f"{name} must have two columns, its first and its last moment, or one for both; it has "
            f"{len(columns)}. For separate arrays, pass np.column_stack([first, last])."
        )
    reject_reversed_names(column_names(window), name)
    return [_in_days(columns[0], False), _in_days(columns[-1], True)]


def _in_days(column: Array, is_last: bool) -> Array:
    """Replace each week, month or year of NumPy or pandas with its first or its last day."""
    if column.dtype.kind == "M" and np.datetime_data(column.dtype)[0] in "WMY":
        period = np.array(int(is_last), column.dtype.name.replace("datetime", "timedelta"))
        return (column + period).astype("datetime64[D]") - np.timedelta64(int(is_last), "D")
    if column.dtype == object and any(hasattr(cell, "asfreq") for cell in column):
        days = [
            cell.asfreq("D", "end" if is_last else "start").start_time if hasattr(cell, "asfreq") else cell
            for cell in column
        ]
        return np.array(days, object)
    return column


def _spans(clocks: list[Clock], columns: list[Array]) -> list[Array]:
    """Return when a window begins and ends, from the clocks of its first and its last moments.

    Midnight is a whole day if it is written without a time, or is far commoner than any other time of day.
    """
    local = np.concatenate([clock.local for clock in clocks])
    times, counts = np.unique((local - local.astype("datetime64[D]"))[~np.isnat(local)], return_counts=True)
    is_midnight = times == np.timedelta64(0, "us")
    (begin, _), (instant, end) = clocks[0].as_written(), clocks[-1].as_written()
    if counts[is_midnight].sum() > 2 * counts[~is_midnight].max(initial=0):
        return [begin, end]
    is_bare = [
        type(cell) is datetime.date or (isinstance(cell, str) and ":" not in cell) for cell in columns[-1]
    ]
    return [begin, np.where(is_bare, end, instant)]


def _is_blank(cell: object) -> bool:
    return is_missing(cell) or (isinstance(cell, str) and cell.strip().lower() in BLANKS)


def _holds_numbers(column: Array) -> bool:
    if column.dtype.kind not in "OUST":
        return column.dtype.kind in "fiu"
    return all(
        _is_blank(cell) or is_numeral(str(cell).strip()) or str(cell) in ("inf", "-inf") for cell in column
    )


def _read_numbers(columns: list[Array], names: list[str], missing_codes: Data) -> list[Array]:
    codes = float_column([] if missing_codes is None else missing_codes, "missing_codes")
    numbers = []
    for column, name in zip(columns, names, strict=True):
        if column.dtype.kind not in "fiu":
            column = np.array([np.nan if _is_blank(cell) else float(cell) for cell in column])
        numbers.append(np.where(np.isin(values := to_floats(column, name), codes), np.nan, values))
    known = np.concatenate([own[np.isfinite(own)] for own in numbers])
    year, month, day = known // 10_000, known // 100 % 100, known % 100
    if (
        known.size
        and ((year >= 1900) & (year < 2200) & np.isin(month, range(1, 13)) & np.isin(day, range(1, 32))).all()
    ):
        raise ValueError(
            "origin and event look like dates written as digits, such as 20240314, whose differences are no "
            "days. Pass date_order='ymd'. If they are plain numbers, subtract the first of them from all."
        )
    if known.size and ((known > 36_000) & (known < 55_000) & (known % 1 == 0)).all():
        raise ValueError(
            "origin and event look like a spreadsheet's dates, such as 45413, of which each is a whole "
            "day. Pass serial='excel'. If they are moments, subtract the first of them from all."
        )
    return numbers


def _reject_crossed(rows: Array, name: str) -> None:
    reject_rows(
        rows, f"The window of {name} ends before it begins", "Swap its ends, or check for a mistyped one."
    )


def _check_delays(
    first: Array, last: Array, lower: Array, upper: Array, limit: Array, growth: Array
) -> Array:
    """Refuse the rows that cannot have happened, and return the target."""
    reject_rows(
        ~(np.isfinite(first) & np.isfinite(last)),
        "origin lacks an end",
        "For a single day, repeat it. Otherwise give the first or the last moment that is possible, such as "
        "the start of the outbreak or the event's own.",
    )
    reject_rows(
        np.isnan(lower) & np.isnan(upper),
        "event has both ends missing",
        "For an event that has not happened, give as its first end the moment until which it had not.",
    )
    lower, upper = np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
    _reject_crossed(first > last, "origin")
    _reject_crossed((lower > upper) | (lower == np.inf), "event")
    reject_rows(np.isnan(limit), "observed_until is missing", "Give every row its cutoff.")
    reject_rows(~np.isfinite(growth), "growth_rate is not a finite number", "Give 0 for no growth.")
    reject_rows(
        upper <= first,
        "The event is over by the time that its origin's window begins",
        "Check those rows for a mistyped or swapped date. Numbers are moments, so write day 3 as [3, 4]. For "
        "delays that can be negative, use from_dates.",
    )
    reject_rows(
        (upper == np.inf) & (limit < np.inf),
        "The event has an open end, but observed_until says that every row's had happened by then,",
        "If the list has those who are still waiting, leave observed_until out. Otherwise give the cutoff as "
        "the last end.",
    )
    reject_rows(
        (lower > limit) | ((lower == limit) & (lower < upper)) | (limit <= first),
        "The event comes after observed_until",
        "Such a row cannot have been listed. If the list has those who are still waiting, leave it out.",
    )
    event = np.column_stack([lower - last, np.minimum(upper, limit) - last])
    widest = np.column_stack([np.maximum(event[:, 0], 0.0), np.minimum(upper, limit) - first])
    return delays(widest, event, limit - last, last - first, growth)
