"""Read one piece of text as an interval."""

import math
import re
from typing import NamedTuple

# Longer text is refused outright, which keeps the cost of trying every separator bounded.
_LONGEST = 800

_PLAIN = str.maketrans(
    {
        **dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63", "-"),
        **dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", None),
        **dict.fromkeys("≤≦⩽", "<="),
        **dict.fromkeys("≥≧⩾", ">="),
        **{chr(0xFEE0 + code): chr(code) for code in range(0x21, 0x7F)},
        "∞": "inf",
        "\u2019": "'",
    }
)
_BLANKS = {"", "na", "n/a", "nan", "null", "none", "<na>", "-", "."}
_NON_DETECT = re.compile(
    r"n\.?d\.?|b\.?d\.?l\.?|blod|<=? ?(?:l?lod|m?dl)|not detected|non-?detect|undetect(?:ed|able)"
)
_BELOW = re.compile(r"(?:(<=|=<|at most|up to)|<|less than|under|below) ?(.+)")
_ABOVE = re.compile(r"(?:(>=|=>|at least)|>|more than|greater than|over|above) ?(.+)")
_OR_MORE = re.compile(r"(.+?) ?(?:\+|or more|and over)")
_RANGE_SEPARATOR = re.compile(r"-|to|\.\.")
_INFINITY = re.compile(r"[+-]?inf(?:inity)?")


class Reading(NamedTuple):
    """Bounds, whether the text says that each is included (None if it does not say), and its form."""

    lower: float
    upper: float
    has_lower: bool | None
    has_upper: bool | None
    form: str


class Unreadable(Exception):
    """Its argument is the kind of problem: blank, non-detect, ambiguous or unknown."""


class Grammar:
    def __init__(self, decimal: str, thousands: str | None) -> None:
        self.decimal = decimal
        self.thousands = (
            None if thousands is None else " " if thousands.isspace() else thousands.translate(_PLAIN)
        )
        whole = "[0-9]+"
        if self.thousands:
            whole = f"(?:[1-9][0-9]{{0,2}}(?:{re.escape(self.thousands)}[0-9]{{3}})+|[0-9]+)"
        point = re.escape(decimal)
        self._number = re.compile(
            f"[+-]?(?:{whole}(?:{point}[0-9]+|{point})?|{point}[0-9]+)(?:e[+-]?[0-9]+)?"
        )

    def number(self, text: str) -> float | None:
        text = text.strip()
        if _INFINITY.fullmatch(text):
            return float(text)
        # A trailing comma is far likelier to be a stray separator than a decimal point.
        if not self._number.fullmatch(text) or text.endswith(","):
            return None
        value = float(text.replace(self.thousands or "_", "").replace(self.decimal, "."))
        return value if math.isfinite(value) else None

    def _pair(self, text: str, separators: re.Pattern[str]) -> tuple[float, float] | None:
        found = set()
        for match in separators.finditer(text):
            lower, upper = self.number(text[: match.start()]), self.number(text[match.end() :])
            if lower is not None and upper is not None:
                found.add((lower, upper))
        if len(found) > 1:
            raise Unreadable("ambiguous")
        return found.pop() if found else None

    def read(self, raw: str) -> Reading:
        text = " ".join(raw.translate(_PLAIN).lower().split())
        if len(text) > _LONGEST:
            raise Unreadable("unknown")
        if text in _BLANKS:
            raise Unreadable("blank")
        if _NON_DETECT.fullmatch(text):
            raise Unreadable("non-detect")
        reading = self._read(text)
        if reading is None:
            # Would other settings have made numbers of it?
            ambiguous = self._read(re.sub(r"(?<=[0-9])[,.' ](?=[0-9]{3})|(?<=[0-9])[,.](?=[0-9])", "", text))
            raise Unreadable("ambiguous" if ambiguous or re.search("[0-9],[0-9]", text) else "unknown")
        return reading

    def _read(self, text: str) -> Reading | None:
        if (value := self.number(text)) is not None:
            return Reading(value, value, True, True, "value")
        if text[0] in "([]" and text[-1] in ")][":
            pair = self._pair(text[1:-1], re.compile(";" if ";" in text else ","))
            return None if pair is None else Reading(*pair, text[0] == "[", text[-1] == "]", "brackets")
        if (match := _BELOW.fullmatch(text)) and (value := self.number(match[2])) is not None:
            return Reading(-math.inf, value, None, match[1] is not None, "limit")
        if (match := _ABOVE.fullmatch(text)) and (value := self.number(match[2])) is not None:
            return Reading(value, math.inf, match[1] is not None, None, "limit")
        if (match := _OR_MORE.fullmatch(text)) and (value := self.number(match[1])) is not None:
            return Reading(value, math.inf, True, None, "limit")
        pair = self._pair(text, _RANGE_SEPARATOR)
        return None if pair is None else Reading(*pair, None, None, "range")
