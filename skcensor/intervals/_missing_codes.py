"""Recognise numbers such as -999 that files write in place of a missing value."""

import numpy as np
from numpy.typing import ArrayLike

from .._messages import reject_rows
from .._numerics.arrays import Array
from ._columns import float_column

_REPEATED = [float(digit * length) for digit in "789" for length in range(2, 11)]
_LARGE = np.array([*_REPEATED, 97, 98, 997, 998, 9997, 9998, 99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99])
_CODES = np.concatenate([-_LARGE, [-7, -8, -9, -999.25], _LARGE[_LARGE > 99], [99]])
_FEWEST_OTHERS = 5


def find_missing_codes(values: Array, known: ArrayLike = ()) -> Array:
    """Flag the `values` that are usual codes and lie far outside the rest, and outside some `known` ones.

    Honest data hold -9 or 999 too, but then they hold its neighbours as well.
    """
    is_code = np.isin(values, _CODES)
    if not is_code.any():
        return is_code
    codes, counts = np.unique(values[is_code], return_counts=True)
    others = np.append(values[~is_code & np.isfinite(values)], known)
    least, first, third, greatest = np.quantile(others if others.size else [0.0], [0, 0.25, 0.75, 1])
    size, is_low = np.abs(codes), codes < 0
    reach = np.where(is_low, -least, max(greatest, -least))
    are_enough = others.size >= np.where(size > 100 * reach, 2, _FEWEST_OTHERS)
    is_apart = (size > reach * np.where(size < 10, 10, 3)) & (is_low | are_enough)
    # A short code that occurs once may be the chance extreme of a few whole numbers.
    is_outlier = is_low & (least - codes > 3 * (third - first)) & (others.size >= _FEWEST_OTHERS)
    is_no_chance = (counts > 1) | (size > 100) | is_outlier | ((codes == -99) & (least >= 0))
    return np.isin(values, codes[is_apart & is_no_chance])


def blank_missing_codes(
    table: Array,
    declared: ArrayLike | None,
    argument: str,
    problem: str,
    remedy: str,
    is_read: ArrayLike = True,
) -> Array:
    """Return `table` with NaN for the `declared` codes, and refuse others among the entries that are read.

    An empty list declares that there are none.
    """
    codes = np.empty(0) if declared is None else float_column(declared, argument)
    table = np.where(np.isin(table, codes), np.nan, table)
    if declared is None or codes.size:
        is_code = np.logical_or.reduce(list(map(find_missing_codes, np.where(is_read, table, np.nan).T)))
        reject_rows(is_code, problem, f"{remedy} If it is a real value, pass {argument}=().", table)
    return table
