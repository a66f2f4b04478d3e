"""Validate intervals, and build them from data as people record it."""

from ._check import check_intervals
from ._dates import from_dates
from ._detection import from_detection_limits
from ._dilutions import from_dilutions
from ._events import from_events
from ._state_visits import illness_death_from_visits
from ._states import competing, illness_death
from ._text import from_text
from ._truncation import truncated
from ._visits import from_visits, pieces_from_visits
from ._windows import from_windows

__all__ = [
    "check_intervals",
    "competing",
    "from_dates",
    "from_detection_limits",
    "from_dilutions",
    "from_events",
    "from_text",
    "from_visits",
    "from_windows",
    "illness_death",
    "illness_death_from_visits",
    "pieces_from_visits",
    "truncated",
]
