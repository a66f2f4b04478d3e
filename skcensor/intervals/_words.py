"""The words and signs in which people write values, all in lower case."""

import re
from collections.abc import Iterable

_PLAIN = str.maketrans(
    {
        **dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63", "-"),
        **dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", None),
        **dict.fromkeys("≤≦⩽", "<="),
        **dict.fromkeys("≥≧⩾", ">="),
        **{chr(0xFEE0 + code): chr(code) for code in range(0x21, 0x7F)},
        "∞": "inf",
        "\u2019": "'",
        "\u03bc": "µ",
        "℃": "°C",
    }
)


def plain(text: str) -> str:
    """Replace typographic signs and spaces with those of a keyboard."""
    return " ".join(text.translate(_PLAIN).split())


BLANKS = frozenset({"", "na", "n/a", "n.a.", "#n/a", "nan", "nat", "null", "none", "<na>", "-", "."})


def _phrases(relations: dict[str, str]) -> dict[str, str]:
    return {phrase: relation for relation, phrases in relations.items() for phrase in phrases.split("|")}


BEFORE_A_NUMBER = _phrases(
    {
        "=": "=|==",
        "<": "<|less than|fewer than|lower than|younger than|under|below",
        "<=": "<=|=<|< =|</=|at most|up to|up to and including|no more than|not more than"
        "|less than or equal to",
        ">": ">|more than|greater than|higher than|older than|over|above",
        ">=": ">=|=>|> =|>/=|at least|no less than|not less than|greater than or equal to",
    }
)
AFTER_A_NUMBER = {"+": ">=", "plus": ">="} | {
    f"{joint} {word}": relation
    for relation, words in [
        ("<=", "less fewer lower younger under below"),
        (">=", "more greater higher older over above up upward upwards onward onwards"),
    ]
    for word in words.split()
    for joint in ("or", "and", "&")
}

_BELOW, _ABOVE = "(?:<=?|below|less than|under) ?(?:the )?", "(?:>=?|above|greater than|over) ?(?:the )?"
_QUANTIFICATION = "quanti(?:fication|tation)"
_DETECTION_LIMIT = "l?lod|lld|[lmi]?dl|(?:lower )?limit of detection|detection(?: limit)?"
_LOWER_LIMIT = f"l?loq|llq|[lp]?ql|(?:lower )?limit of {_QUANTIFICATION}|{_QUANTIFICATION} limit"
_REPORTING_LIMIT = "m?rl|lor|reporting limit"
_UPPER_LIMIT = f"uloq|ulq|uql|udl|ulod|upper limit(?: of {_QUANTIFICATION})?"

# Regular expressions for results that name a limit in place of a number.
NON_DETECT = (
    rf"n\.?d\.?|b\.?d\.?l\.?|blo?d|tnd|{_BELOW}(?:{_DETECTION_LIMIT})|(?:target )?not detect(?:ed|able)"
    "|none detected|non[- ]?detect(?:ed|able)?|undetect(?:ed|able)"
)
UNQUANTIFIED = f"bl?loq|blq|bql|dnq|{_BELOW}(?:{_LOWER_LIMIT})"
UNREPORTED = f"brl|{_BELOW}(?:{_REPORTING_LIMIT})"
ABOVE_RANGE = f"aloq|alq|{_ABOVE}(?:{_UPPER_LIMIT})"
ANY_LIMIT = f"{_DETECTION_LIMIT}|{_LOWER_LIMIT}|{_REPORTING_LIMIT}|{_UPPER_LIMIT}"


def any_of(phrases: Iterable[str]) -> str:
    """Return a regular expression that matches the longest of some literal phrases."""
    return "|".join(map(re.escape, sorted(phrases, key=len, reverse=True)))
