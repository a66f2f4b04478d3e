"""Read bands such as 25-34 and 35-44 in the light of their neighbours."""

import re

import numpy as np

from .._messages import reject_rows
from .._numerics.arrays import Array
from ._grammar import Form
from ._readings import Readings

_UNITS = 10.0 ** np.arange(-4, 7)


def find_band_unit(readings: Readings) -> float:
    """Return the power of ten that parts most bands from the next, or 0 if the ranges are no such bands."""
    is_range = readings.forms == Form.RANGE
    if not is_range.any():
        return 0.0
    may_be_included = (is_range | (readings.forms == Form.LIMIT))[:, None] & (readings.included != 0)
    starts, ends = (np.unique(readings.bounds[may_be_included[:, side], side]) for side in (0, 1))
    # The highest band has no next one.
    ends = ends[ends < readings.bounds[may_be_included.any(axis=1), 1].max(initial=-np.inf)]
    distinct = np.unique(readings.bounds[is_range], axis=0)
    are_apart = bool((distinct[1:, 0] > distinct[:-1, 1]).all())
    for unit in _UNITS:
        are_followed = _is_multiple(ends, unit) & np.isin(_add(ends, unit), starts) & ~np.isin(ends, starts)
        if 2 * np.count_nonzero(are_followed) + are_apart > max(ends.size, 1):
            return float(unit)
    # A small sample may lack the bands between 20-29 and 40-49.
    ranges = readings.bounds[is_range]
    return float(np.ptp(ranges[:, 0]) > 0 and not ((ranges + [0, 1]) % 5).any())


def require_whole_units(readings: Readings) -> None:
    bounds, column, rows = readings.bounds, readings.column, readings.forms != Form.BRACKETS
    fractional = rows & (bounds != np.round(bounds)).any(axis=1)
    problem = "completed_units=True needs whole numbers, but got others"
    reject_rows(fractional, problem, "Leave it at 'auto', or turn it off.", column)
    widened = rows & (readings.included[:, 1] != 0) & (bounds[:, 1] < np.inf)
    in_thousands = {
        cell for cell in set(column[widened]) if isinstance(cell, str) and re.search(r"[0-9][kK]\W*$", cell)
    }
    if in_thousands:
        reject_rows(
            widened & np.array([isinstance(cell, str) and cell in in_thousands for cell in column]),
            "completed_units=True cannot tell whether the unit is 1 or 1,000",
            "Turn it off, leave it at 'auto', or give those bands their bounds in meanings.",
            column,
        )


def complete_units(readings: Readings, unit: float) -> None:
    """Make each row of whole units reach up to the next one, in place."""
    bounds, included = readings.bounds, readings.included
    rows = (readings.forms != Form.BRACKETS) & (_is_multiple(bounds, unit) | np.isinf(bounds)).all(axis=1)
    moves = rows[:, None] & ((included == 0) == [True, False])
    # After 30-39, people write >40 for the band that holds 40 too.
    moves[:, 0] &= ~np.isin(bounds[:, 0], _add(bounds[moves[:, 1] & (bounds[:, 0] < bounds[:, 1]), 1], unit))
    bounds[moves], included[rows] = _add(bounds[moves], unit), (1, 0)


def _add(values: Array, unit: float) -> Array:
    """Round the sum, so that 4.9 and 0.1 make the 5 at which the next band starts."""
    return np.round(values + unit, 4) if unit < 1 else values + unit


def _is_multiple(values: Array, unit: float) -> Array:
    return np.round(values, -round(np.log10(unit))) == values


def settle_dropped_thousands(readings: Readings) -> dict[str, str]:
    """Return meanings for bands like 25-49,999, whose start is told by the end of the band below."""
    lower, upper = readings.bounds.T
    short = (readings.forms == Form.RANGE) & ~readings.is_declared & (lower >= 5) & (lower < 1000)
    short &= (1000 * lower < upper) & (upper <= 3000 * lower)
    short[short] = (lower[short] % 1 == 0) & np.isin(upper[short] % 1000, (0, 999))
    if not short.any():
        return {}
    as_written, in_thousands = (
        np.isin(lower * size, upper) | np.isin(lower * size - 1, upper) for size in (1, 1000)
    )
    remedy = "Declare the band in full, as in meanings={'25-49,999': '25,000-49,999'} or '25 to 49,999'."
    problem = "The lower bound may lack its thousands"
    reject_rows(short & (as_written == in_thousands), problem, remedy, readings.column)
    starts, ends = (
        np.where(in_thousands, 1000 * lower, lower),
        np.where(readings.included[:, 1] == 0, "<", ""),
    )
    return {
        str(cell): f"{starts[row]:.0f} to {ends[row]}{upper[row]:.0f}"
        for cell, row in dict(zip(readings.column[short], np.flatnonzero(short), strict=True)).items()
    }
