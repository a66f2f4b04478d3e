"""Group cells of text that differ only in their digits, so that each group is parsed once.

A million results have about as many distinct values, but only some dozens of shapes, such as "<0.11 mg/L".
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._numerics.arrays import Array
from ._grammar import Number

_ZERO, _ONE = b"01"
_WIDE_ZERO = 0xFF10


def group_equal(keys: Sequence[Any]) -> Iterator[tuple[Any, Array]]:
    """Yield each distinct key with its positions, in order of first appearance."""
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    if len(numbers) < 2:
        return ((key, np.arange(len(keys))) for key in numbers)
    codes = np.fromiter(map(numbers.__getitem__, keys), np.min_scalar_type(len(numbers)), len(keys))
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return zip(numbers, groups, strict=True)


def _is_digit(characters: Array) -> Array:
    return characters - np.uint8(_ZERO) < 10


class Shapes:
    """`groups` maps each shape to its rows. A shape has 1 for every digit but a leading zero."""

    def __init__(self, texts: list[str]) -> None:
        joined = "\0".join(texts)
        if joined.count("\0") >= len(texts):
            joined = "\0".join(text.replace("\0", "\ufffd") for text in texts)
        for digit in range(10):
            joined = joined.replace(chr(_WIDE_ZERO + digit), str(digit))
        characters = np.frombuffer(joined.encode("utf-8", "surrogatepass"), np.uint8)
        is_digit = _is_digit(characters)
        self._digits = characters[is_digit]
        # A leading zero shows that the comma in 0,500 separates no thousands.
        masked = is_digit & ((characters != _ZERO) | np.append(False, is_digit[:-1]))
        shapes = np.where(masked, np.uint8(_ONE), characters).tobytes().split(b"\0")[: len(texts)]
        self.groups = {shape.decode("utf-8", "surrogatepass"): rows for shape, rows in group_equal(shapes)}
        self._counts = np.zeros(len(texts), np.intp)
        for shape, rows in self.groups.items():
            self._counts[rows] = shape.count("0") + shape.count("1")
        self._starts = np.cumsum(self._counts) - self._counts

    def values(self, number: Number, rows: Array) -> Array | float:
        """Return what stands in each row of one shape where `number` stands in any of them."""
        template = np.frombuffer(number.text.encode(), np.uint8)
        places = np.flatnonzero(_is_digit(template))
        if not places.size:
            return float(number.text)
        characters, starts = np.tile(template, (rows.size, 1)), self._starts[rows] + number.first_digit
        for offset, place in enumerate(places):
            characters[:, place] = self._digits[offset:][starts]
        with np.errstate(over="ignore"):
            return characters.view(f"S{template.size}")[:, 0].astype(float)

    def split(self, rows: Array, numbers: Sequence[Number]) -> list[Array]:
        """Part the rows of one shape by their digits outside `numbers`, such as those of "CFU/100 mL"."""
        outside = np.ones(self._counts[rows[0]], bool)
        for text, first_digit in numbers:
            outside[first_digit : first_digit + sum(map(str.isdigit, text))] = False
        if not outside.any():
            return [rows]
        digits = self._digits[self._starts[rows, None] + np.flatnonzero(outside)]
        return [rows[part] for _, part in group_equal(digits.view(f"S{digits.shape[1]}")[:, 0].tolist())]
