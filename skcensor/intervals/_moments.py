"""A column of sampling dates, as the axis of a trend."""

import datetime
import re

import numpy as np

from .._messages import reject_rows
from .._numerics.arrays import Array
from .._typing import Data
from ._columns import find_types, is_numeral, one_column, split_columns
from ._date_columns import DateColumn
from ._date_text import read_date
from ._dates import blank_missing_codes, check_date_options, in_units, settle_clocks


def holds_dates(values: Data) -> bool:
    """Recognise one column of dates, periods, digits such as 20240314, or text that starts with a date."""
    if len(columns := split_columns(values, "x")) != 1 or not columns[0].size:
        return False
    if _are_digits(columns[0]) or hasattr(first := columns[0][0], "start_time"):
        return True
    if isinstance(first, str):
        return not is_numeral(first) and bool(read_date(first.strip(), None))
    return columns[0].dtype.kind == "M" or bool(find_types(columns[0], (datetime.date, np.datetime64)).any())


def _are_digits(cells: Array) -> bool:
    pattern = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\.0)?")
    return all(pattern.fullmatch(str(cell)) for cell in cells)


def read_moments(dates: Data, name: str) -> Array:
    """Return universal times. A date stands for its start."""
    cells = one_column(dates, name)
    if hasattr(cells[0], "start_time"):
        cells = np.array([getattr(cell, "start_time", cell) for cell in cells], object)
    try:
        (clock,) = settle_clocks(
            [DateColumn(cells, name, "ymd" if _are_digits(cells) else None, None)], [True], None
        )
    except ValueError as error:
        raise ValueError(f"{error} Here, convert {name} first, as with pandas.to_datetime.") from None
    blank_missing_codes([clock], [], None, None, None)
    reject_rows(np.isnat(clock.local), f"{name} is missing", "Give those rows a date, or drop them.")
    return clock.span(None)[0]


def elapsed(moments: Array, unit: str) -> Array:
    """Return the time since the first."""
    return in_units(moments - moments.min(), check_date_options(unit, None))
