"""Units and currencies in text. None is converted, so a column may have only one."""

import re

import numpy as np

from .._messages import name_rows, reject_rows
from .._numerics.arrays import Array
from ._words import AFTER_A_NUMBER, any_of, plain

# Cells are first read by their shape, so a digit in any of these patterns must match 1 too.
_TIMES = {
    "year": "years?(?: old| of age)?|yrs?|y",
    "month": "months?(?: old)?|mos?|mths?",
    "week": "weeks?|wks?",
    "day": "days?|d",
    "hour": "hours?|hrs?|h",
    # A lone "min" may be a minimum, but not on every row. "20s" is as likely an age as a time.
    "minute": "minutes?|mins?",
    "second": r"seconds?|secs?|(?<![0-9])s",
}
_CURRENCIES = {"usd": r"us ?\$|usd", "eur": "€|eur|euros?", "gbp": "£|gbp", "$": r"\$|dollars?"}
_CURRENCY = "|".join(
    [
        *_CURRENCIES.values(),
        r"[acr]\$|[¢¥\u20a0-\u20c0]|aud|brl|cad|chf|cny|dkk|inr|jpy|kr|nok|nzd|pln|sek|zar",
    ]
)
_ANY_CURRENCY = re.compile(f"(?<![a-z])(?:{_CURRENCY})(?![a-z])|[$€£]", re.IGNORECASE)
_SPELLINGS = _TIMES | _CURRENCIES | {"copy": "cop(?:y|ies)|cps?", "inch": "in|inch(?:es)?"}
# Only known words pass as a unit on their own: after a number, "max", "k" or "or so" change its meaning.
_SIMPLE = "|".join(
    [
        "mm ?hg",
        *_TIMES.values(),
        "(?:mc|[kdcmµunpf])?(?:mol|osm|cal|kat|iu|eq|bq|ci|pa|hz|gy|sv|m[123²³](?![0-9.,])|[gjlmuvw])",
        "[mµ]s|%|‰|percent|pp[mbt]|° ?[cf]?|ntu|[cp]fu|mpn|bpm|lbs?|oz|in|inch(?:es)?|ft|feet|miles?",
        "cop(?:y|ies)|cells?|cycles?|units?|points?|times?|grams?|met(?:er|re)s?|lit(?:er|re)s?",
    ]
)
_PER = r"(?: ?/ ?| ?per )"
_NO_BAND_WORD = rf"(?!(?:{any_of(phrase.split()[-1] for phrase in AFTER_A_NUMBER)})\b)"
_DIVISORS = rf"(?:{_PER}(?:[0-9]+(?:[.,][0-9]+)? ?)?[a-zµ]+(?:[123²³](?![0-9]))?)+"
_BASIS = "(?: (?:[dw]w|(?:dry|wet)(?: weight| wt)?|creat(?:inine)?|lipids?|fat|protein|as [a-z][a-z0-9]*))?"
_POWER_OF_TEN = r"(?:[x×] ?|(?<= ))1[01][\^*][0-9]+"
_COMPOUND = "|".join(
    [
        rf"(?!n/[ad]|and/){_NO_BAND_WORD}(?:[a-zµ]+|[%#]|{_POWER_OF_TEN}){_DIVISORS}{_BASIS}",
        # As in "mg L-1", where the hyphen starts no range.
        rf"(?:(?:{_SIMPLE})[ ·.])?(?:{_SIMPLE})"
        rf"(?:⁻[¹²³]|-[123](?![.,']| ?[0-9]| ?(?:{_SIMPLE})(?![a-zµ]))){_BASIS}",
    ]
)
_THINGS_COUNTED = f"{_NO_BAND_WORD}[a-z]{{3,}}[a-rtv-z]s"
_UNIT = (
    rf"(?<![a-zµ])(?![uj]+\+)(?:log(?:[0-9]{{1,2}})? )?(?:{_COMPOUND}|{_SIMPLE}|{_THINGS_COUNTED})(?![a-zµ])"
    rf"|{_PER}(?:{_SIMPLE})(?![a-zµ])"
)

# Laboratories put these letters after a result to say that it was not detected, estimated, low or high.
_ALSO_QUALIFIERS = {"U", "u", "UJ", "uj", "J", "j", "L", "H", "D"}
_USUAL_QUALIFIERS = "qualifiers={'U': '<', 'UJ': '<', 'J': '='}"


def blank_out(text: str) -> str:
    """Return white space to stand for `text`, with a vertical tab for each of its digits."""
    return "\t" + "\v" * len(re.findall("[0-9]", text))


def is_currency(unit: str) -> bool:
    return bool(re.match(f"(?:{_CURRENCY})(?![a-z])", unit.lower()))


def has_currency(text: str) -> bool:
    return bool(_ANY_CURRENCY.search(text))


class UnitFinder:
    def __init__(self, declared: str | None) -> None:
        self._unit, self._declared = re.compile(_UNIT, re.IGNORECASE), re.compile("(?!)")
        # A unit that is known anyway keeps its other spellings, such as "years old" for "years".
        if declared is not None and not self._knows(plain(declared)):
            own = re.sub("[0-9]", "[0-9]", re.escape(plain(declared)))
            self._declared = re.compile(f"(?<![a-zµ/]){own}s?(?![a-zµ/])", re.IGNORECASE)

    def _knows(self, unit: str) -> bool:
        rest, found = self.take(f"1 {unit}")
        return rest.strip() == "1" and len(found) == 1

    def take(self, text: str) -> tuple[str, list[str]]:
        """Return `text` with its units blanked out, and those units."""
        found: list[str] = []

        def record(match: re.Match[str]) -> str:
            found.append(match[0].strip())
            return blank_out(match[0])

        text = _ANY_CURRENCY.sub(record, self._declared.sub(record, text))
        start = digit.start() if (digit := re.search("[0-9]", text)) else 0
        text = text[:start] + self._unit.sub(record, text[start:])
        rates = [unit for unit in found if re.match(_PER, unit, re.IGNORECASE)]
        if len(set(rates)) == 1 and len(rates) < len(found):
            return text, [f"{unit} {rates[0]}" for unit in found if unit not in rates]
        return text, found


def _canonical(unit: str) -> str:
    # Letter case tells only millimolar from millimetres: exports often have every unit in capitals.
    parts = re.split(r" ?/ ?|(?:^| )per ", re.sub("(?<=^[mµunp])M$", "mol/l", plain(unit)).lower())
    for position, part in enumerate(parts):
        names = (name for name, spelt in _SPELLINGS.items() if re.fullmatch(spelt, part))
        parts[position] = next(names, re.sub(" |(?<=[a-z]{3})s$", "", re.sub("^mc|µ", "u", part)))
    return "/".join(parts).translate(str.maketrans("⁻¹²³", "-123", "·"))


def common_unit(
    mentions: list[tuple[str, Array]], declared: str | None, bounds: Array, has_number: Array, column: Array
) -> str | None:
    """Return the one unit of a column, given the rows that mention each spelling."""
    units: dict[str, tuple[str, Array]] = {}
    for unit, rows in mentions:
        units.setdefault(_canonical(unit), (unit, np.zeros(column.size, bool)))[1][rows] = True
    marks = ", ".join(map(repr, sorted(_ALSO_QUALIFIERS.intersection(unit for unit, _ in mentions))))
    hint = f" Declare qualifiers, with an entry for {marks}, as in {_USUAL_QUALIFIERS}." if marks else ""
    if declared is not None:
        units.pop(_canonical(declared), None)
    if len(units) > (declared is None):
        places = [f"{unit!r} in {name_rows(rows, column)}" for unit, rows in list(units.values())[:4]]
        places += [] if declared is None else [f"the column's unit is {declared!r}"]
        remedy = (
            f"{hint} If they are units, convert the values to one."
            if hint
            else " Convert the values to one unit."
        )
        raise ValueError(f"The units are mixed: {'; '.join(places)}.{remedy}")
    if not units:
        return declared
    ((name, (unit, marked)),) = units.items()
    confirm = f"If every value is in {unit}, pass unit={unit!r}.{hint}"
    if (bare := _doubtful_without(name, marked, bounds, has_number)).any():
        raise ValueError(
            f"The text is not an interval like the others: it has the unit {unit!r} in "
            f"{name_rows(marked, column)}, but not in {name_rows(bare, column)}. {confirm}"
        )
    problem = f"{unit!r} may be a unit or a laboratory's qualifier"
    reject_rows(marked & (bounds[:, 0] == bounds[:, 1]) & bool(hint), problem, confirm, column)
    return unit


def _doubtful_without(name: str, marked: Array, bounds: Array, has_number: Array) -> Array:
    """Flag the rows whose lack of the unit may mean something.

    Tables often give a currency once, or a unit only in limits and outer bands. But what sets some exact
    values apart from others may be a qualifier. Plain numbers beside "under 6 months", "1M+" or "2 x10^3/mL"
    may well be on another scale.
    """
    exact = bounds[:, 0] == bounds[:, 1]
    bare = has_number & ~marked & ~(exact & (bounds[:, 0] == 0))
    if (name in _TIMES and name != "year") or name == "m" or re.search(r"10[\^*]", name):
        return bare
    return bare & exact & ((marked & exact).any() and not is_currency(name))
