"""Apply the caller's meanings to a column of text, and refuse what is still not understood."""

from numbers import Real
from typing import Any

import numpy as np

from .._messages import reject_rows
from .._numerics.arrays import Array
from .._typing import Data
from ._columns import (
    HUGE_REMEDY,
    find_types,
    is_missing,
    one_column,
    reject_dates,
    spread_over_rows,
    to_floats,
)
from ._dialect import Dialect
from ._grammar import Form
from ._readings import Readings
from ._units import common_unit


def read_column(values: Data, dialect: Dialect, examples: str) -> Readings:
    """`examples` show what the caller can read, for the error about a cell that it cannot."""
    dialect.check()
    column = one_column(values, "values")
    readings = Readings(column, dialect)
    if readings.keys:
        _apply_meanings(readings)
    bounds, forms = readings.bounds, readings.forms
    if (forms == Form.UNREADABLE).any():
        reject_dates(column, "values")
    for form, (problem, remedy) in _problems(readings.dialect, examples).items():
        reject_rows(forms == form, problem, remedy, column)
    has_number = np.isfinite(bounds).any(axis=1) & ~readings.is_declared
    mentions = [(unit, rows) for unit, rows in readings.units if rows.size]
    unit = common_unit(mentions, dialect.unit, bounds, has_number, column)
    readings.learn(unit=unit)
    reject_rows(
        bounds[:, 0] > bounds[:, 1], "The range runs backwards", "Write the smaller bound first.", column
    )
    return readings


def read_numerals(column: Array) -> Array:
    """Return a column of text as floats if it holds only plain numbers and blanks, and otherwise as it is."""
    if not find_types(column, (str,)).any():
        return column
    readings = Readings(column, Dialect(".", None, None, None, None, "unknown"))
    is_value = readings.forms == Form.VALUE
    is_plain = not readings.units and (is_value | (readings.forms == Form.BLANK)).all()
    return np.where(is_value, readings.bounds[:, 0], np.nan) if is_plain else column


def read_limit(limit: Data, name: str, readings: Readings) -> Array:
    """Return a limit for each row, or NaN. Text is read as the column of values was, in the same unit."""
    column = one_column(np.nan if limit is None else limit, name)
    if find_types(column, (str,)).any():
        dialect = readings.dialect._replace(qualifiers=None, meanings=None, missing="unknown")
        try:
            own = read_column(column, dialect, "0.5")
        except ValueError as error:
            raise ValueError(f"In {name}: {error}") from None
        is_value = own.forms == Form.VALUE
        reject_rows(
            ~is_value & (own.forms != Form.BLANK), f"{name} is not a number", "Give just that.", column
        )
        column = np.where(is_value, own.bounds[:, 0], np.nan)
    return spread_over_rows(to_floats(column, name), readings.column.size, name)


def _read_beside(readings: Readings, cells: list[Any]) -> Readings:
    return Readings(np.fromiter(cells, object, len(cells)), readings.dialect._replace(meanings=None))


def _apply_meanings(readings: Readings) -> None:
    # A file's reader may have made -99.0 of a code such as -99, and NaN of a blank.
    keys = _read_beside(readings, readings.keys)
    for position, key in enumerate(readings.keys):
        if keys.forms[position] == Form.VALUE or is_missing(key) or key == "":
            same = (readings.forms == keys.forms[position]) & (
                readings.bounds[:, 0] == keys.bounds[position, 0]
            )
            readings.meant[same & ~readings.is_declared] = position
    meanings, rows = _read_meanings(readings), readings.is_declared
    meant = readings.meant[rows]
    readings.forms[rows], readings.bounds[rows] = meanings.forms[meant], meanings.bounds[meant]
    readings.included[rows] = meanings.included[meant]
    readings.units += [(unit, np.flatnonzero(np.isin(readings.meant, used))) for unit, used in meanings.units]


def _read_meanings(readings: Readings) -> Readings:
    given = dict(readings.dialect.meanings or {})
    meanings = _read_beside(readings, list(given.values()))
    for position, (key, meaning) in enumerate(given.items()):
        if is_missing(meaning) or (isinstance(meaning, str) and meaning == "unknown"):
            meanings.forms[position] = Form.NO_INFORMATION
        elif isinstance(meaning, tuple | list) and [isinstance(end, Real) for end in meaning] == [True, True]:
            meanings.forms[position], meanings.bounds[position] = Form.BRACKETS, meaning
        if meanings.forms[position] >= Form.AMBIGUOUS:
            raise ValueError(
                f"meanings[{key!r}] is {meaning!r}, which cannot be read. Give text such as 'ND' or '>300', "
                "a number, a pair of bounds, or None for no information."
            )
    return meanings


def _problems(dialect: Dialect, examples: str) -> dict[Form, tuple[str, str]]:
    decimal, thousands = dialect.decimal, dialect.thousands
    marks = (
        "Say what its marks mean with decimal= and thousands=, such as decimal=',' for 1,5 or "
        "thousands=',' for 1,500."
        if thousands is None
        else f"Its marks do not fit decimal={decimal!r} with {thousands!r} for thousands. Correct either."
    )
    problems = {
        Form.AMBIGUOUS: (
            "The text is ambiguous",
            f"{marks} Between brackets, separate such numbers with a semicolon.",
        ),
        Form.MONTH: (
            "The text looks like a month and year, not a range,",
            "Read dates with skcensor.intervals.from_dates. For a range, write 'to' between bounds.",
        ),
        Form.TOO_LARGE: ("The value is too large for a float, so not an interval,", HUGE_REMEDY),
        Form.UNREADABLE: (
            "The text is not an interval",
            f"Write it like {examples}. Or declare your own words with meanings=, letters beside a "
            "number with qualifiers=, or an unusual unit with unit=.",
        ),
    }
    if dialect.missing == "raise":
        remedy = (
            "Drop those rows, or pass missing='unknown' to read them as carrying no information. If it "
            "is an answer, declare it, as in meanings={'None': 0}."
        )
        problems[Form.BLANK] = "The value is blank or missing", remedy
    return problems
