"""Recognise the dates that spreadsheets and databases write in place of a blank."""

import numpy as np

from .._messages import reject_rows
from .._numerics.arrays import Array

_DAY_ZEROS = np.array(
    ["0001-01-01", "1753-01-01", "1899-12-30", "1899-12-31", "1900-01-01"], "datetime64[us]"
)
# Day 0 of old spreadsheets, of SAS and Stata, and of Unix. Living people were born on the last two.
_RECENT_DAY_ZEROS = np.array(["1904-01-01", "1960-01-01", "1970-01-01"], "datetime64[us]")
_TWENTY_YEARS = np.timedelta64(7305, "D")
_REMEDY = (
    "If it is a blank, list it, as in missing_codes=['1900-01-01'], or drop the row. If it is a real date, "
    "pass missing_codes=()."
)


def reject_blank_dates(columns: list[Array]) -> None:
    """Refuse a day zero that lies long before the other dates."""
    dates = np.column_stack(columns)
    is_blank = np.isin(dates, _DAY_ZEROS)
    others = dates[~is_blank & ~np.isnat(dates)]
    is_blank &= others.size > 0 and others.min() > _DAY_ZEROS[-1] + _TWENTY_YEARS
    rows = np.logical_or.reduce([is_blank.any(axis=1), *map(_is_lone_day_zero, columns)])
    reject_rows(rows, "A date is what spreadsheets and databases write for a blank", _REMEDY)


def _is_lone_day_zero(dates: Array) -> Array:
    is_zero = np.isin(dates, _RECENT_DAY_ZEROS)
    if not is_zero.any() or (others := np.unique(dates[~is_zero & ~np.isnat(dates)])).size < 2:
        return np.zeros(dates.size, bool)
    # Two dates say little about how far a column spreads.
    gap = max(_TWENTY_YEARS * (2 if others.size < 5 else 1), 2 * (others[-1] - others[0]))
    return is_zero & (dates < others[0] - gap)
