"""Read columns of dates, whether they hold date objects, text or serial numbers."""

import datetime
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from .._messages import name_rows, reject_rows
from .._numerics.arrays import Array
from ._clock import Clock
from ._columns import find_missing, is_numeral, is_too_large, one_column
from ._date_text import ANY_ORDER, MONTH_ONLY, ORDERS, read_date
from ._shapes import group_equal
from ._words import BLANKS, plain

# Day 0, and the first day that is right. Excel counts a 29 February 1900, and shows 0 for an empty cell.
_SPREADSHEETS = {"excel": ("1899-12-30", 61), "excel_1904": ("1904-01-01", 1)}
_FEWEST_TO_SUSPECT = 4
_MOST_DAYS = 3_000_000


class DateColumn:
    """Everything in a column but the text whose order of day and month is still to be settled.

    `orders` are those in which every such cell is a date.
    """

    def __init__(
        self, column: Array, name: str, order: str | None, serial: str | None, resolution: str | None = None
    ) -> None:
        self._column, self._name = column, name
        self._undecided: list[tuple[dict[str, datetime.datetime | None], Array]] = []
        self.orders = set(ORDERS) if order is None else {order}
        if column.dtype.kind == "M":
            self._clock = Clock.without_zones(column)
            return
        self._clock = Clock.without_zones(np.full(column.size, np.datetime64("NaT", "us")))
        self._numbers, self._unreadable = np.full(column.size, np.nan), np.zeros(column.size, bool)
        known = np.flatnonzero(~find_missing(column))
        if column.dtype.kind in "fiu" and serial is not None:
            self._numbers[known] = column[known]
        else:
            self._read_cells(known, order)
        remedy = (
            "Write it like 2024-03-14, 14 Mar 2024, March 14, 2024 or 14/03/2024, with or without a time. "
            "The two ends of a range go in lower and upper, and an open end is left blank."
        )
        reject_rows(self._unreadable, f"{name} is not a date", remedy, column)
        if serial is None and resolution == "year":
            self._read_years()
        self._read_serials(serial)
        self._narrow_orders(order)

    def _read_cells(self, known: Array, order: str | None) -> None:
        texts, text_rows = [], []
        for row in known:
            value = self._column[row]
            if isinstance(value, bytes):
                value = value.decode("utf-8", "replace")
            if isinstance(value, Real | Decimal) and not isinstance(value, bool | np.timedelta64):
                value = "inf" if is_too_large(value) else repr(float(value)).removesuffix(".0")
            if isinstance(value, str):
                texts.append(value)
                text_rows.append(row)
            elif isinstance(value, datetime.date | np.datetime64):
                self._set(row, value)
            else:
                self._unreadable[row] = True
        rows = np.array(text_rows, np.intp)
        for text, positions in group_equal(texts):
            self._read_text(plain(text), rows[positions], order)

    def _read_text(self, text: str, rows: Array, order: str | None) -> None:
        if text.lower() in BLANKS:
            return
        # 3.2024 would pass for a month, too.
        dates = {} if "." in text and is_numeral(text) else read_date(text, order)
        if ANY_ORDER in dates or MONTH_ONLY in dates:
            self._set(rows, *dates.values())
            self._clock.lacks_day[rows] = MONTH_ONLY in dates
        elif dates:
            self._undecided.append((dates, rows))
        elif is_numeral(text):
            self._numbers[rows] = float(text)
        else:
            self._unreadable[rows] = True

    def _set(self, rows: Any, value: object) -> None:
        if isinstance(value, datetime.datetime) and value.utcoffset() is not None:
            self._clock.offset[rows], self._clock.zones[rows] = value.utcoffset(), value.tzinfo
            value = value.replace(tzinfo=None)
        self._clock.local[rows] = value

    def _read_years(self) -> None:
        is_year = (
            (self._numbers >= 1000) & (self._numbers <= 9999) & (self._numbers == np.floor(self._numbers))
        )
        self._clock.local[is_year] = (self._numbers[is_year] - 1970).astype(int).astype("datetime64[Y]")
        self._numbers[is_year] = np.nan

    def _read_serials(self, serial: str | None) -> None:
        is_number, problem = ~np.isnan(self._numbers), f"{self._name} is not a date"
        if serial is None:
            remedy = (
                "If it is a spreadsheet's serial number, pass serial='excel'; for days since another date, "
                "pass that, as in serial='1960-01-01'. For digits such as 20240314, pass date_order. For a "
                f"year, pass {'origin_' * (self._name == 'origin')}resolution='year'."
            )
            reject_rows(is_number, problem, remedy, self._column)
            return
        day_zero, first = _read_day_zero(serial)
        remedy = f"No date has that serial number under serial={serial!r}. Correct it, or blank an open end."
        reject_rows(
            (self._numbers < first) | (np.abs(self._numbers) > _MOST_DAYS), problem, remedy, self._column
        )
        # Spreadsheets print some ten digits of a serial number, which fix its time to the second.
        seconds = np.round(self._numbers[is_number] * 86400).astype("timedelta64[s]")
        self._clock.local[is_number] = day_zero + seconds

    def _flag(self, groups: list[Array]) -> Array:
        flags = np.zeros(self._column.size, bool)
        for rows in groups:
            flags[rows] = True
        return flags

    def _narrow_orders(self, declared: str | None) -> None:
        misfits = {
            order: self._flag([rows for dates, rows in self._undecided if order not in dates])
            for order in sorted(self.orders)
        }
        self.orders = {order for order, rows in misfits.items() if not rows.any()}
        if declared is not None:
            problem = f"{self._name} is not a date under date_order={declared!r}"
            reject_rows(misfits[declared], problem, "Correct it, or pass the right order.", self._column)
        elif not self.orders:
            raise ValueError(
                f"{self._name} mixes orders of day and month: it cannot be day first in "
                f"{name_rows(misfits['dmy'], self._column)}, nor month first in "
                f"{name_rows(misfits['mdy'], self._column)}. Correct the rows that are the wrong way round."
            )

    def settle(self, shared: set[str], swapped: bool | None = None) -> Clock:
        """Read the rest. Where the column allows several orders, those `shared` by its neighbours decide."""
        orders = sorted(self.orders & shared or self.orders)
        ambiguous = [rows for dates, rows in self._undecided if len({dates[order] for order in orders}) > 1]
        choices = " or ".join(f"date_order={order!r} for {ORDERS[order]}" for order in orders)
        problem = f"{self._name} is ambiguous, and so not a date"
        reject_rows(
            self._flag(ambiguous), problem, f"No row settles the order. Pass {choices}.", self._column
        )
        impossible = self._flag([rows for dates, rows in self._undecided if dates[orders[0]] is None])
        reject_rows(impossible, f"{self._name} is not a date", "Its month has no such day.", self._column)
        self._mend_half_converted(swapped)
        for dates, rows in self._undecided:
            self._set(rows, dates[orders[0]])
        return self._clock

    def _mend_half_converted(self, swapped: bool | None) -> None:
        """A spreadsheet that expects the other order swaps the dates it can, and leaves the rest as text."""
        if not self._undecided or any({"dmy", "mdy"} <= set(dates) for dates, _ in self._undecided):
            return
        converted = ~np.isnat(self._clock.local) & ~self._clock.lacks_day
        dates = np.unique(self._clock.local[converted].astype("datetime64[D]"))
        if (dates - dates.astype("datetime64[M]")).astype(int).max(initial=0) >= 12:
            return
        if swapped:
            for row in np.flatnonzero(converted):
                date = self._clock.local[row].item()
                self._clock.local[row] = date.replace(month=date.day, day=date.month)
        elif swapped is None and dates.size >= _FEWEST_TO_SUSPECT:
            raise ValueError(
                f"{self._name} has days up to the 12th in {name_rows(converted, self._column)}, and later "
                "days written another way. A spreadsheet may have swapped the day and month of the former. "
                "Check them against the source, and pass swapped=True to swap them back, or swapped=False."
            )


def _read_day_zero(serial: str) -> tuple[np.datetime64, float]:
    """Return the date that serial numbers count from, and the least of them that is valid."""
    date, first = (
        _SPREADSHEETS.get(serial, (serial, -np.inf)) if isinstance(serial, str) else (serial, -np.inf)
    )
    try:
        clock = DateColumn(one_column(date, "serial"), "serial", None, None).settle(set())
        if clock.local.size == 1 and not np.isnat(clock.local[0]):
            return clock.local[0], first
    except ValueError:
        pass
    raise ValueError(f"serial must be 'excel', 'excel_1904' or the date of day 0; got {serial!r}.")
