"""How a column of text is written: its marks, unit, qualifiers and words of its own."""

import re
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

from .._messages import check_option
from ._grammar import Form, Grammar
from ._words import plain

_RELATIONS = ("<", "<=", "=", ">=", ">")
# Neither dollars nor titres have three decimals, and 000 is no number of its own.
_OTHER_PROOFS = {",": ["(?:[$£]|1:) ?[0-9]+,[0-9]{3}"], "'": ["[0-9]'[0-9]{3}"], " ": ["[0-9] 0[0-9]{2}"]}
_NOT_THOUSANDS = re.compile("(?<![0-9,])(?:0|[0-9]{4,}),[0-9]|,(?:[0-9]{1,2}|[0-9]{4,})(?![0-9,])")


class Dialect(NamedTuple):
    """The arguments of `from_text`, and a regular expression for text that is `ignored`.

    The fields after that hold what a column's values showed, for later rows that are too few to show it.
    """

    decimal: str
    thousands: str | None
    unit: str | None
    qualifiers: Mapping[str, str | None] | None
    meanings: Mapping[Any, Any] | None
    missing: str
    ignored: str | None = None
    band_unit: float | None = None
    """The unit that bands count, or 0 if they are read as they stand."""
    reporting_limits: list[float] | None = None
    """The limits at which estimates are censored."""
    piles: list[bool] | None = None
    """For each of the three limits, whether a value that equals it lies beyond it."""
    quartiles: list[float] | None = None
    """Of the finite bounds, with the least and the greatest."""

    def check(self) -> None:
        check_option("decimal", self.decimal, (".", ","))
        if self.thousands is not None:
            marks = [mark for mark in ",. '\u2019\u00a0\u202f" if mark != self.decimal]
            check_option("thousands", self.thousands, marks)
        check_option("missing", self.missing, ("raise", "unknown"))
        if self.unit is not None and not (
            isinstance(self.unit, str) and re.search(r"[^\s0-9.,+-]", self.unit)
        ):
            raise ValueError(f"unit must be text such as 'mg/L', or None; got {self.unit!r}.")
        for name, example in [
            ("qualifiers", "{'U': '<', 'J': '='}"),
            ("meanings", "{'TNTC': '>300', '*': None}"),
        ]:
            if not isinstance(getattr(self, name), Mapping | None):
                raise ValueError(f"{name} must be a dict such as {example}; got {getattr(self, name)!r}.")
        for mark, relation in (self.qualifiers or {}).items():
            if not isinstance(mark, str) or not re.fullmatch("[^0-9]+", plain(mark)):
                raise ValueError(f"A qualifier must be text without digits, such as 'U'; got {mark!r}.")
            if relation is not None and not (isinstance(relation, str) and relation in _RELATIONS):
                raise ValueError(
                    f"qualifiers[{mark!r}] must be one of {', '.join(map(repr, _RELATIONS))}, or None for a "
                    f"result that carries no information; got {relation!r}."
                )
        for key in self.meanings or ():
            if not isinstance(key, str | Real | None):
                raise ValueError(f"meanings must have text, numbers or None as keys; got {key!r}.")

    def grammar(self) -> Grammar:
        return Grammar(self.decimal, self.thousands, self.unit, self.qualifiers or {}, self.ignored)

    def with_marks_shown_by(self, ambiguous: list[str]) -> "Dialect":
        """Take up the marks without which these texts, so far ambiguous, could not be read."""
        if self.decimal == "." and self.thousands != "," and _show_decimal_commas(ambiguous):
            return self._replace(decimal=",").with_marks_shown_by(ambiguous)
        for mark in ",.' ".replace(self.decimal, "") if self.thousands is None else "":
            group, settled = f"{re.escape(mark)}[0-9]{{3}}", self._replace(thousands=mark)
            proofs = [f"[0-9]{group}(?:{group}|{re.escape(self.decimal)}[0-9])"]
            proofs += _OTHER_PROOFS.get(mark, [])
            for text in ambiguous:
                is_typeset = mark == " " and re.search("[0-9][\u00a0\u2009\u202f][0-9]{3}", text)
                is_shown = is_typeset or re.search("|".join(proofs), plain(text))
                if is_shown and settled.grammar().read(text).form < Form.AMBIGUOUS:
                    return settled
        return self


def _show_decimal_commas(ambiguous: list[str]) -> bool:
    """Say whether most commas cannot separate thousands, as in 1,500, and not all two bounds, as in 3,7."""
    texts = [text for text in map(plain, ambiguous) if not re.search(r"[(\[\]] ?-?[0-9]", text)]
    decimals = [text for text in texts if _NOT_THOUSANDS.search(text)]
    pairs = [re.fullmatch("(-?[0-9]{1,9}),([1-9][0-9]{0,8})", text) for text in decimals]
    # One comma may be a slip of the finger.
    return len(decimals) > max(1, len(texts) / 2) and not all(
        pair and int(pair[1]) <= int(pair[2]) for pair in pairs
    )
