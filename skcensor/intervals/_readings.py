"""Read each cell of a column of text, numbers and blanks."""

import re
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from .._numerics.arrays import Array
from ._columns import (
    holds_intervals,
    is_missing,
    is_too_large,
)
from ._dialect import Dialect
from ._exponents import with_exponents
from ._grammar import Form, Reading
from ._shapes import Shapes, group_equal
from ._units import is_currency
from ._words import plain

_MONTH_FIRST, _YEAR_FIRST = re.compile("([0-9]{1,2})-[0-9]{4}"), re.compile("[0-9]{4}-([0-9]{2})")
# These end bands, as in 1-1999, more often than they end dates.
_ROUND_YEARS = (1949, 1950, 1999, 2000, 2049, 2050)
_DECIMAL_POINT = re.compile(r"(?:(?<![0-9])0?|[0-9]{4})\.[0-9]|\.(?:[0-9]{1,2}|[0-9]{4,})(?![0-9])")
_SAMPLE_OF_A_SHAPE = 200


class Readings:
    """For each cell of `column`: its `bounds`, its `Form`, and whether it includes each bound, or NaN.

    `dialect` gains the marks and the unit that the column shows.
    """

    def __init__(self, column: Array, dialect: Dialect) -> None:
        self.column, self.dialect = column, dialect
        self.bounds = np.tile([-np.inf, np.inf], (column.size, 1))
        self.included = np.full((column.size, 2), np.nan)
        self.forms = np.full(column.size, Form.UNREADABLE, np.int8)
        self.is_estimate = np.zeros(column.size, bool)
        self.units: list[tuple[str, Array]] = []
        self.keys = list(dialect.meanings or ())
        # Each cell's position among those keys, if it is one of them.
        self.meant = np.full(column.size, -1)
        self._read_cells()

    @property
    def is_declared(self) -> Array:
        """Flag the cells that were read by the dialect's meanings."""
        return self.meant >= 0

    def learn(self, **fields: Any) -> None:
        """Record in the dialect what the column has shown."""
        self.dialect = self.dialect._replace(**fields)

    def _read_cells(self) -> None:
        if self.column.dtype.kind in "fiu":
            self._read_numbers(np.arange(self.column.size), self.column.astype(float))
            return
        if self.column.dtype.kind in "Mm":
            return
        cells, is_text = self.column.astype(object), np.zeros(self.column.size, bool)
        for kind, rows in group_equal(list(map(type, cells))):
            if issubclass(kind, bytes):
                cells[rows] = [cell.decode("utf-8", "replace") for cell in cells[rows]]
            if issubclass(kind, str | bytes):
                is_text[rows] = True
            elif issubclass(kind, Real | Decimal) and not issubclass(kind, bool | np.timedelta64):
                huge = np.array([kind is not float and is_too_large(cell) for cell in cells[rows]])
                self.forms[rows[huge]] = Form.TOO_LARGE
                self._read_numbers(rows[~huge], cells[rows[~huge]].astype(float))
            else:
                for row in rows:
                    self._read_object(row, cells[row])
        self._read_texts(np.flatnonzero(is_text), cells[is_text].tolist())

    def _read_numbers(self, rows: Array, values: Array) -> None:
        known = ~np.isnan(values)
        self.forms[rows] = np.where(known, Form.VALUE, Form.BLANK)
        self.bounds[rows[known]], self.included[rows[known]] = values[known, None], 1.0

    def _read_object(self, row: int, cell: Any) -> None:
        if is_missing(cell):
            self.forms[row] = Form.BLANK
        elif holds_intervals(np.array([cell, None], object)) and isinstance(cell.left, Real):
            self.forms[row], self.bounds[row] = Form.BRACKETS, (cell.left, cell.right)
            self.included[row] = cell.closed_left, cell.closed_right

    def _read_shapes(self, shapes: Shapes, texts: list[str]) -> dict[str, Reading]:
        """Read each shape, under other marks if the column shows them."""

        def read(dialect: Dialect) -> tuple[dict[str, Reading], list[str]]:
            readings = dict(zip(shapes.groups, map(dialect.grammar().read, shapes.groups), strict=True))
            return readings, [shape for shape in readings if readings[shape].form == Form.AMBIGUOUS]

        readings, ambiguous = read(self.dialect)
        sample = [texts[row] for shape in ambiguous for row in shapes.groups[shape][:_SAMPLE_OF_A_SHAPE]]
        if (shown := self.dialect.with_marks_shown_by(sample)) is not self.dialect:
            others, still_ambiguous = read(shown)
            # In a column that has decimal points too, the commas are the mistake.
            if set(still_ambiguous) <= set(ambiguous):
                self.dialect, readings = shown, others
        return readings

    def _read_texts(self, positions: Array, texts: list[str]) -> None:
        numbers = [k for k, key in enumerate(self.keys) if isinstance(key, str)]
        # Keys are rewritten together with the cells, so that they still match them.
        written = with_exponents(texts + [self.keys[k] for k in numbers], self.dialect.unit)
        keys = {plain(key).lower(): k for k, key in zip(numbers, written[len(texts) :], strict=True)}
        shapes = Shapes(texts := written[: len(texts)])
        readings = self._read_shapes(shapes, texts)
        grammar = self.dialect.grammar()
        key_shapes = set(map(_any_digits, keys))
        for shape, members in shapes.groups.items():
            reading, may_be_key = readings[shape], _any_digits(plain(shape).lower()) in key_shapes
            if reading.form >= Form.AMBIGUOUS and not may_be_key:
                self.forms[positions[members]] = reading.form
                continue
            for rows in shapes.split(members, [] if may_be_key else [reading.lower, reading.upper]):
                text = texts[rows[0]]
                if may_be_key and (key := keys.get(plain(text).lower())) is not None:
                    self.meant[positions[rows]] = key
                else:
                    self._store(positions[rows], grammar.read(text), shapes, rows)
            self._find_months(plain(shape), positions[members])
        if self.dialect.decimal == "." and self.dialect.thousands is None:
            self._doubt_points_in_money({shape: positions[rows] for shape, rows in shapes.groups.items()})

    def _store(self, rows: Array, reading: Reading, shapes: Shapes, text_rows: Array) -> None:
        self.forms[rows], self.is_estimate[rows] = reading.form, reading.is_estimate
        self.included[rows] = np.array([reading.has_lower, reading.has_upper], float)
        self.units += [(unit, rows) for unit in reading.units]
        values = {number: shapes.values(number, text_rows) for number in {reading.lower, reading.upper}}
        for side, number in enumerate((reading.lower, reading.upper)):
            self.bounds[rows, side] = values[number]
            if "inf" not in number.text:
                self.forms[rows[np.isinf(values[number])]] = Form.TOO_LARGE

    def _doubt_points_in_money(self, shapes: dict[str, Array]) -> None:
        """Money seldom has three decimals, so €1.500 is in doubt unless other points are surely decimal."""
        if any(is_currency(unit) for unit, _ in self.units) and not any(map(_DECIMAL_POINT.search, shapes)):
            for shape, rows in shapes.items():
                if re.search(r"[0-9]\.[0-9]", shape):
                    self.forms[rows] = np.maximum(self.forms[rows], Form.AMBIGUOUS)

    def _find_months(self, shape: str, rows: Array) -> None:
        if match := _MONTH_FIRST.fullmatch(shape) or _YEAR_FIRST.fullmatch(shape):
            months, years = np.sort(self.bounds[rows]).T
            is_padded = match[1].startswith("0")
            dated = (months >= 1) & (months <= 12) & (years > 1900) & (years < 2099)
            self.forms[rows[dated & (is_padded | ~np.isin(years, _ROUND_YEARS))]] = Form.MONTH


def _any_digits(text: str) -> str:
    return re.sub("[0-9]", "1", text)
