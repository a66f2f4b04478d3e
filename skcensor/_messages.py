"""Wording shared by errors and warnings."""

import math
import sys
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import ROUND_CEILING, Context
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._size_limits import SizeLimit

_ROWS_SHOWN = 5
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def name_rows(mask: NDArray[np.bool_], values: Any = None) -> str:
    """Name the first flagged rows by position, with their values if given."""
    rows = np.flatnonzero(mask)
    shown = [
        str(row) if values is None else f"{row} ({_abbreviate(values[row])})" for row in rows[:_ROWS_SHOWN]
    ]
    rest = f" and {rows.size - _ROWS_SHOWN} more" if rows.size > _ROWS_SHOWN else ""
    return f"{'row' if rows.size == 1 else 'rows'} {', '.join(shown)}{rest}"


def _abbreviate(value: Any) -> str:
    if isinstance(value, int) and value.bit_length() > 200:
        return f"an integer of about {round(value.bit_length() * math.log10(2))} digits"
    text = repr(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)
    return text if len(text) <= 60 else text[:57] + "..."


def at_least(value: float) -> str:
    """Write a number for the user to pass back, rounded so that it is not below `value`."""
    return f"{float(Context(8, ROUND_CEILING).create_decimal(repr(float(value)))):.8g}"


def reject_rows(mask: Any, problem: str, remedy: str, values: Any = None) -> None:
    """Raise a ValueError naming the flagged rows, if there are any."""
    if np.count_nonzero(mask):
        raise ValueError(f"{problem} in {name_rows(mask, values)}. {remedy}")


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Divert this thread's `warn` messages to a list; `warnings.catch_warnings` is not thread-safe."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning attributed to the first caller outside this package."""
    if (collected := _collected.get()) is not None:
        collected.append(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith(
        ("skcensor.", "contextlib")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def check_option(name: str, value: Any, options: Collection[str]) -> None:
    """Require one of a few strings."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")


def check_integer(
    name: str, value: Any, minimum: int, options: Collection[str] = (), *, limit: SizeLimit | None = None
) -> None:
    """Require an integer from `minimum` up to any `limit`, or one of `options`."""
    if isinstance(value, str) and value in options:
        return
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        others = f" or one of {', '.join(map(repr, options))}" if options else ""
        raise ValueError(f"{name} must be an integer of at least {minimum}{others}; got {value!r}.")
    if limit is not None:
        limit.check(int(value), f"{name} is", "Give a smaller number.")


def check_number(name: str, value: Any, *, allow_zero: bool = False) -> None:
    """Require a finite positive number."""
    is_number = isinstance(value, (float, Real)) and not isinstance(value, bool) and math.isfinite(value)
    if not is_number or value < 0 or (value == 0 and not allow_zero):
        kind = "non-negative" if allow_zero else "positive"
        raise ValueError(f"{name} must be a finite {kind} number; got {value!r}.")


def check_confidence_level(value: Any) -> None:
    """Require a level strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"confidence_level must lie strictly between 0 and 1, such as 0.95; got {value!r}.")


def check_fraction(name: str, value: Any) -> None:
    """Require a number from 0 to 1."""
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise ValueError(f"{name} must be a number from 0 to 1; got {value!r}.")


def require_target(y: Any, name: str = "y") -> None:
    """Refuse a missing target, in the words that scikit-learn's checks expect."""
    if y is None:
        raise ValueError(f"This estimator requires {name} to be passed, but the target {name} is None.")
