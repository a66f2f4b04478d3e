"""Read one piece of text as a date, in every order of day, month and year that it allows.

dateutil finds a date in almost anything, by filling in, swapping or passing over fields. So the form of a
date is matched here, and dateutil supplies only the names of months and days and reads the time.
"""

import datetime
import re
from functools import lru_cache

from dateutil import parser

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
ANY_ORDER, MONTH_ONLY = "any", "month"

# A slash or hyphen before a bare number starts the second day of a range, and a sign an offset from UTC.
_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:$|[Tt _]|[^+-][0-9]{2}:|.[0-9]{2}:[0-9]{2}:)")
# Python would take the 30 of 09.30 for a fraction of a second.
_FRACTION_BEFORE_SECONDS = re.compile("[0-9]{2}(?::?[0-9]{2})?[.,]")
_NAMES = parser.parserinfo()
_MONTH, _WEEKDAY = (
    "|".join(name for names in table for name in names) for table in (_NAMES.MONTHS, _NAMES.WEEKDAYS)
)
_DAY, _NAMED, _GAP = "(?P<day>[0-9]{1,2})(?:st|nd|rd|th)?", f"(?P<month>{_MONTH})", "[-/., ]{0,2}"
_YEAR, _SHORT_YEAR = "(?P<year>[0-9]{4})", "'?(?P<year>[0-9]{4}|[0-9]{2})"
# As clinical trials write a day that is not known.
_NO_DAY = "(?:unk?|uk|nk|xx|--)"
_SPELT_OUT = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        f"{_DAY}(?: of)?{_GAP}{_NAMED}{_GAP}{_SHORT_YEAR}",
        f"{_NAMED}{_GAP}{_DAY}[-/., ]{{1,2}}{_SHORT_YEAR}",
        f"{_YEAR}{_GAP}{_NAMED}{_GAP}{_DAY}",
    )
]
_MONTHS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        f"(?P<month>{_MONTH}|[0-9]{{1,2}}(?=[-/.])){_GAP}{_YEAR}",
        f"{_YEAR}(?:[-/]|[ .]?(?=[a-z]))(?P<month>{_MONTH}|[0-9]{{1,2}})(?:[-/]{_NO_DAY})?",
        f"{_NO_DAY}{_GAP}{_NAMED}{_GAP}{_YEAR}",
    )
]
_THREE_NUMBERS = re.compile(r"([0-9]{1,4}) ?([-/. ]) ?([0-9]{1,2}) ?\2 ?([0-9]{1,4})\.?")
_TIME = (
    r"[0-9]{1,2}(?::[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?(?: ?[ap]\.?m\.?)?| ?[ap]\.?m\.?)"
    r"(?: ?(?:z|utc|gmt|[+-][0-9]{2}:?[0-9]{2}))?"
)
_DATE_AND_TIME = re.compile(
    rf"(?:(?:{_WEEKDAY})\.?,? )?(?P<date>.+?)(?:(?:,? (?:at )?|[t:])(?P<time>{_TIME}))?", re.IGNORECASE
)
_YEAR_AFTER_TIME = re.compile("( [0-9]{2}:[0-9]{2}:[0-9]{2})( [0-9]{4})$")
_LONGEST = 80


def read_date(text: str, order: str | None) -> dict[str, datetime.datetime | None]:
    """Return what `text` is in each of the `ORDERS`, in `ANY_ORDER`, or as `MONTH_ONLY`; nothing if no date.

    An order in which it is a day like 31 June has None: a slip of one day says nothing about the order.
    Digits without separators are read only in a declared `order`.
    """
    try:
        if _ISO.match(text) and not _FRACTION_BEFORE_SECONDS.match(text, 11):
            return {ANY_ORDER: datetime.datetime.fromisoformat(text)}
    except ValueError:
        pass
    if (
        len(text) > _LONGEST
        or (parts := _DATE_AND_TIME.fullmatch(_YEAR_AFTER_TIME.sub(r"\2\1", text))) is None
    ):
        return {}
    days = _read_day(parts["date"], order)
    try:
        time = datetime.time() if parts["time"] is None else _read_time(parts["time"])
    except ValueError:
        return {}
    if parts["time"] and MONTH_ONLY in days:
        return {}
    return {key: None if day is None else datetime.datetime.combine(day, time) for key, day in days.items()}


@lru_cache(maxsize=2048)
def _read_time(text: str) -> datetime.time:
    moment = parser.parse(re.sub("(?:z|utc|gmt)$", "+00:00", text.lower()))
    # Raises for an offset of a day or more, which the parser lets through.
    moment.utcoffset()
    return moment.timetz()


@lru_cache(maxsize=2048)
def _read_day(text: str, order: str | None) -> dict[str, datetime.date | None]:
    for key, patterns in [(ANY_ORDER, _SPELT_OUT), (MONTH_ONLY, _MONTHS)]:
        if match := next(filter(None, (pattern.fullmatch(text) for pattern in patterns)), None):
            day = _calendar_day(match["year"], match["month"], match.groupdict().get("day", "1"))
            return {} if day is None else {key: day}
    if order is not None and re.fullmatch("[0-9]{8}" if order == "ymd" else "[0-9]{7,8}", text):
        # Read as a number, the date may have lost a leading zero.
        text = text.zfill(8)
        text = (
            f"{text[:4]} {text[4:6]} {text[6:]}" if order == "ymd" else f"{text[:2]} {text[2:4]} {text[4:]}"
        )
    if (match := _THREE_NUMBERS.fullmatch(text)) is None:
        return {}
    days = {}
    for key in ORDERS:
        year, month, day_of_month = (match.group(1, 3, 4)[key.index(field)] for field in "ymd")
        if len(year) in (2, 4) and 1 <= int(month) <= 12 and 1 <= int(day_of_month) <= 31:
            days[ANY_ORDER if len(match[1]) == 4 else key] = _calendar_day(year, month, day_of_month)
    return days if any(days.values()) else {}


def _calendar_day(year: str, month: str, day: str) -> datetime.date | None:
    """Two digits stand for a year from 1930 to 2029, as in spreadsheets."""
    full_year = int(year) if len(year) == 4 else 1930 + (int(year) - 30) % 100
    try:
        return datetime.date(full_year, _NAMES.month(month) or int(month), int(day))
    except ValueError:
        return None
