"""A column of sampling dates, as the axis of a trend."""

import datetime

import numpy as np

from .._messages import reject_rows
from .._numerics.arrays import Array
from .._typing import Data
from ._columns import find_types, is_numeral, one_column, split_columns
from ._date_columns import DateColumn
from ._date_text import read_date
from ._dates import blank_missing_codes, check_date_options, in_units, settle_clocks


def holds_dates(values: Data) -> bool:
    """Recognise one column of dates, or of text that starts with one."""
    if len(columns := split_columns(values, "x")) != 1 or not columns[0].size:
        return False
    if isinstance(first := columns[0][0], str):
        return not is_numeral(first) and bool(read_date(first.strip(), None))
    return columns[0].dtype.kind == "M" or bool(find_types(columns[0], (datetime.date, np.datetime64)).any())


def read_moments(dates: Data, name: str) -> Array:
    """Return universal times. A date stands for its start."""
    column = DateColumn(one_column(dates, name), name, None, None)
    (clock,) = settle_clocks([column], [True], None)
    blank_missing_codes([clock], [], None, None, None)
    reject_rows(np.isnat(clock.local), f"{name} is missing", "Give those rows a date, or drop them.")
    return clock.span(None)[0]


def elapsed(moments: Array, unit: str) -> Array:
    """Return the time since the first."""
    return in_units(moments - moments.min(), check_date_options(unit, None))
