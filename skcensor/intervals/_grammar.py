"""Read one piece of text as an interval.

Cells that differ only in their digits are read once, and their numbers are then converted in bulk. So a new
spelling, which belongs in `_words.py` or `_units.py`, must still match when its digits are 1s.
"""

import re
from collections.abc import Mapping
from enum import IntEnum, auto
from typing import NamedTuple

from ._units import UnitFinder, blank_out
from ._words import (
    ABOVE_RANGE,
    AFTER_A_NUMBER,
    ANY_LIMIT,
    BEFORE_A_NUMBER,
    BLANKS,
    NON_DETECT,
    UNQUANTIFIED,
    UNREPORTED,
    any_of,
    plain,
)

# Longer text is refused outright, which keeps the cost of trying every separator bounded.
_LONGEST = 800


class Form(IntEnum):
    """What a cell holds. Those from `AMBIGUOUS` on are errors."""

    VALUE = auto()
    LIMIT = auto()
    RANGE = auto()
    BRACKETS = auto()
    NO_INFORMATION = auto()
    BLANK = auto()
    NON_DETECT = auto()
    UNQUANTIFIED = auto()
    UNREPORTED = auto()
    ABOVE_RANGE = auto()
    AMBIGUOUS = auto()
    MONTH = auto()
    TOO_LARGE = auto()
    UNREADABLE = auto()


class Number(NamedTuple):
    """A number as `float` takes it, and how many digits come before it in its cell."""

    text: str
    first_digit: int = 0


class Reading(NamedTuple):
    """`has_lower` and `has_upper` say whether the text includes each bound, or None if it is silent."""

    form: Form
    lower: Number = Number("-inf")
    upper: Number = Number("inf")
    has_lower: bool | None = None
    has_upper: bool | None = None
    units: tuple[str, ...] = ()
    is_estimate: bool = False


_BEFORE, _AFTER = any_of(BEFORE_A_NUMBER), any_of(AFTER_A_NUMBER)
_NAMED_LIMITS = {
    NON_DETECT: Form.NON_DETECT,
    UNQUANTIFIED: Form.UNQUANTIFIED,
    UNREPORTED: Form.UNREPORTED,
    ABOVE_RANGE: Form.ABOVE_RANGE,
}
_NAME = "|".join(_NAMED_LIMITS)
_NAME_FIRST = re.compile(rf"(?P<name>{_NAME})(?![a-z])[ ,:;=]*(?P<rest>.*)", re.IGNORECASE | re.DOTALL)
_NAME_LAST = re.compile(rf"(?P<rest>[<>].*?[0-9].*?)[ ,;(]+(?P<name>{_NAME})\)?", re.IGNORECASE)
# "<20 detected" is below the same limit as "<20".
_DETECTED = re.compile(r"^detected[ ,:;]*(?=<)|(?<=[0-9lq])[ ,;]+\(?detected\)?$", re.IGNORECASE)
_ITS_LIMIT = re.compile(rf"\s*[(\[]?\s*(?:at|@|(?:{ANY_LIMIT})\s*[:=]?)?(.*?)[)\]]?\s*", re.DOTALL)
_BETWEEN = re.compile("between(.*?)and")
_LEAD_IN = re.compile(r"^(?:age[ds]?\b ?)?(?:from(?=.*[0-9].*(?:to|through)))?")
_SEPARATOR = re.compile(r"(?P<firm>-|up to(?! and)|to|\.\.|through|thru)|(?P<word>and|but|&)|[,;]|\s")


def _relate(relation: str, number: Number) -> Reading:
    if relation in ("", "="):
        return Reading(Form.VALUE, number, number, True, True)
    if relation[0] == "<":
        return Reading(Form.LIMIT, upper=number, has_upper=relation == "<=")
    return Reading(Form.LIMIT, lower=number, has_lower=relation == ">=")


def _qualify(reading: Reading, relations: set[str | None]) -> Reading:
    """Apply what a cell's qualifiers say, unless that contradicts the rest of it."""
    if None in relations:
        return Reading(Form.NO_INFORMATION)
    stated = [relation for relation in relations if relation and relation != "="]
    if not stated or reading.form >= Form.AMBIGUOUS:
        return reading._replace(is_estimate="=" in relations and reading.form == Form.VALUE)
    is_below = stated[0][0] == "<"
    if len(stated) == 1 and reading.form == Form.VALUE:
        return _relate(stated[0], reading.lower)
    if len(stated) == 1 and reading.form == Form.BLANK:
        return Reading(Form.NON_DETECT if is_below else Form.ABOVE_RANGE)
    lies_above = reading.form == Form.ABOVE_RANGE or reading.lower.text != "-inf"
    agrees = len(stated) == 1 and reading.form not in (Form.RANGE, Form.BRACKETS) and is_below != lies_above
    return reading if agrees else Reading(Form.UNREADABLE)


class Grammar:
    """`ignored` is a regular expression for text that says nothing about the value."""

    def __init__(
        self,
        decimal: str,
        thousands: str | None,
        unit: str | None,
        qualifiers: Mapping[str, str | None],
        ignored: str | None,
    ) -> None:
        self._decimal = decimal
        self._thousands = None if thousands is None else plain(thousands) or " "
        whole, point = "[0-9]+", re.escape(decimal)
        if self._thousands:
            whole = f"(?:[1-9][0-9]{{0,2}}(?:{re.escape(self._thousands)}[0-9]{{3}})+|[0-9]+)"
        # A trailing comma is far likelier to be a stray separator than a decimal point.
        fraction = "(?:,[0-9]+|,(?=e))?" if decimal == "," else r"(?:\.[0-9]*)?"
        self._term = re.compile(
            rf"\s*(?P<before>{_BEFORE})?\s*(?P<sign>[+-]?)\t?"
            rf"(?P<size>(?:{whole}{fraction}|{point}[0-9]+)(?:e[+-]?[0-9]+)?|inf(?:inity)?)"
            rf"\s*(?P<after>{_AFTER})?\s*"
        )
        self._units, self._ignored = UnitFinder(unit), re.compile(ignored or "(?!)")
        self._qualifiers = {plain(mark).lower(): relation for mark, relation in qualifiers.items()}
        # Not a letter of a word, of "N.D." or of "U/L", nor the E of 1E-3. J+ is a kind of J.
        self._qualifier = re.compile(
            r"[(,]?(?<![a-zµ/])(?<![a-z]\.)(?!(?<=[0-9.])e[+-]?[0-9])"
            rf"({any_of(self._qualifiers) or '(?!)'})(?:[+-](?![0-9.]))?\)?"
            r"(?![a-zµ/]|\.[a-z])",
            re.IGNORECASE,
        )

    def read(self, raw: str) -> Reading:
        text = plain(raw)
        if len(text) > _LONGEST:
            return Reading(Form.UNREADABLE)
        marks = self._qualifier.findall(text)
        text = self._qualifier.sub(" ", text).strip() if marks else text
        units: list[str] = []
        if text.lower() in BLANKS:
            reading = Reading(Form.BLANK)
        else:
            text = _DETECTED.sub("", text).replace("<(", "(<") if "<" in text else text
            named = _NAME_FIRST.fullmatch(text) or _NAME_LAST.fullmatch(text)
            text = self._ignored.sub(lambda match: blank_out(match[0]), named["rest"] if named else text)
            text, units = self._units.take(text)
            reading = self._read_or_explain(text.lower(), named["name"].lower() if named else None)
        reading = _qualify(reading, {self._qualifiers.get(mark.lower()) for mark in marks})
        return reading._replace(units=tuple(units))

    def _read_or_explain(self, text: str, name: str | None) -> Reading:
        if (reading := self._read(text, name)) is not None:
            return reading
        # Would other settings have made numbers of it?
        unmarked = re.sub(r"(?<=[0-9])[,.' ](?=[0-9]{3})|[,.](?=[0-9])", "", text)
        return Reading(Form.UNREADABLE if self._read(unmarked, name) is None else Form.AMBIGUOUS)

    def _read(self, text: str, name: str | None) -> Reading | None:
        if name is not None:
            return self._read_named_limit(text, name)
        if brackets := re.fullmatch(r"\s*([(\[\]])(.*)([)\]\[])\s*", text, re.DOTALL):
            return self._read_brackets(text, brackets)
        text = _LEAD_IN.sub("", _BETWEEN.sub(r"\1to", text))
        term = self._read_term(text, 0, len(text))
        return self._read_range(text) if term is None else _relate(*term)

    def _read_term(self, text: str, start: int, stop: int) -> tuple[str, Number] | None:
        """Read one number, with the relation that the words around it state, if they state one."""
        match = self._term.fullmatch(text, start, stop)
        if match is None or (match["before"] and match["after"]):
            return None
        size = match["size"].replace(self._thousands or "_", "").replace(self._decimal, ".")
        number = Number(match["sign"] + size, len(re.findall("[0-9\v]", text[: match.start("size")])))
        return BEFORE_A_NUMBER.get(match["before"]) or AFTER_A_NUMBER.get(match["after"], ""), number

    def _read_named_limit(self, rest: str, name: str) -> Reading | None:
        """Read "ND" alone, or with the limit that the `rest` of the cell gives."""
        form = next((form for names, form in _NAMED_LIMITS.items() if re.fullmatch(names, name)), None)
        if form is None or not rest.strip():
            return None if form is None else Reading(form)
        limit = _ITS_LIMIT.fullmatch(rest)
        if limit is None or (term := self._read_term(rest, *limit.span(1))) is None:
            return None
        (relation, number), side = term, ">" if form == Form.ABOVE_RANGE else "<"
        # "ND-0.5" is a range of results, and not a negative limit.
        if not relation.startswith(side) and (relation or number.text[0] in "+-"):
            return None
        reading = _relate(relation or side, number)
        return reading._replace(form=form) if form == Form.UNQUANTIFIED else reading

    def _read_brackets(self, text: str, brackets: re.Match[str]) -> Reading | None:
        (start, stop), readings = brackets.span(2), []
        for mark in re.compile(";" if ";" in text else ",").finditer(text, start, stop):
            left, right = self._read_term(text, start, mark.start()), self._read_term(text, mark.end(), stop)
            if left and right and not left[0] and not right[0]:
                readings.append(
                    Reading(Form.BRACKETS, left[1], right[1], brackets[1] == "[", brackets[3] == "]")
                )
        return _only(readings)

    def _read_range(self, text: str) -> Reading | None:
        readings = []
        for mark in _SEPARATOR.finditer(text):
            left, right = self._read_term(text, 0, mark.start()), self._read_term(text, mark.end(), len(text))
            if left is None or right is None or left[0][:1] not in ("", ">") or right[0][:1] not in ("", "<"):
                continue
            # "10 but under 20" and ">10, <20" are ranges. "10 and 20", "5 <10" and "2+-5" are not.
            joined = mark["firm"] or (right[0] and (mark["word"] or left[0]))
            if joined and not text[: mark.start()].rstrip().endswith("+"):
                has_lower, has_upper = (
                    "=" in relation if relation else None for relation, _ in (left, right)
                )
                readings.append(Reading(Form.RANGE, left[1], right[1], has_lower, has_upper))
        return _only(readings)


def _only(readings: list[Reading]) -> Reading | None:
    if len({(reading.lower, reading.upper) for reading in readings}) > 1:
        return Reading(Form.AMBIGUOUS)
    return readings[0] if readings else None
