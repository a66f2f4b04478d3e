"""Which ends belong to an interval, where `closed="auto"` leaves that to the data."""

import sys
from collections.abc import Sequence

import numpy as np

from .._messages import check_option
from .._numerics.arrays import Array
from .._typing import Data
from ._check import CLOSURES
from ._columns import holds_intervals, is_truncated, split_columns
from ._delays import is_delays
from ._frames import column_names
from ._measurements import find_non_detects

Closed = str | Sequence[str]

_MEANINGS = {
    "left": "include their lower ends but not their upper ones",
    "both": "include both ends",
    "neither": "include neither end",
}


def check_closed(closed: Closed, n_variables: int) -> list[str]:
    """Return a value for each variable, from one for all or a list."""
    closures = list(closed) if isinstance(closed, list | tuple) else [closed] * n_variables
    if len(closures) != n_variables:
        raise ValueError(
            f"closed must be one value, or one for each of {n_variables} variables; got {closed!r}."
        )
    for closure in closures:
        check_option("closed", closure, CLOSURES)
    return list(map(str, closures))


def choose_closure(closed: str, bounds: Array, source: Data = None, *, are_counts: bool = False) -> str:
    """Return `closed`, or what ``"auto"`` stands for with these rows, which were read from `source`."""
    if closed != "auto":
        return closed
    if (stated := _stated_closure(source)) is not None:
        return stated
    if _are_separate_bands(bounds, are_counts):
        return "both"
    lower, upper = bounds.T
    if find_non_detects(bounds).any():
        # A result above the range lies beyond its limit too, which matters if a value equals that.
        is_tied = np.isin(lower[upper == np.inf], lower[lower == upper]).any()
        must_allow_zero = are_counts and ((lower == 0) & (upper > 0)).any()
        return "neither" if is_tied and not must_allow_zero else "left"
    # Bands of counts that start at 0 must allow it.
    return "left" if are_counts and lower.min() == 0 and upper.min() > 0 else "right"


def join_closures(closures: list[str], variables: Sequence[Array]) -> Closed:
    """Return the closure of the variables that have intervals, or the whole list if they differ."""
    chosen = {
        closure for closure, bounds in zip(closures, variables, strict=True) if np.less(*bounds.T).any()
    }
    return closures if len(chosen) > 1 else next(iter(chosen), closures[0])


def describe_closure(asked: Closed, chosen: str, what: str = "Intervals") -> list[str]:
    """Return a summary's line about a choice that differs from the usual one."""
    return (
        [f"{what} {_MEANINGS[chosen]} (closed={chosen!r})"] if asked == "auto" and chosen != "right" else []
    )


def _stated_closure(source: Data) -> str | None:
    """Return the closure of truncated rows or of pandas intervals."""
    if is_truncated(column_names(source)) or is_delays(source):
        return "right"
    if (
        source is None
        or "pandas" not in sys.modules
        or not holds_intervals(cells := split_columns(source, "y")[0])
    ):
        return None
    return next((cell.closed for cell in cells if hasattr(cell, "closed") and cell.length > 0), None)


def _are_separate_bands(bounds: Array, are_counts: bool) -> bool:
    """Recognise bands of whole numbers that do not touch, such as 0-2, 3-5 and 6 or more."""
    is_wide = bounds[:, 0] < bounds[:, 1]
    # The first rows nearly always settle it, and spare large data the sorting.
    if len(bounds) > 1000 and _overlap(_distinct_bands(bounds[:1000])):
        return False
    if not is_wide.any() or (bounds != np.round(bounds)).any() or _overlap(bands := _distinct_bands(bounds)):
        return False
    are_adjacent = len(bands) > 1 and np.median(bands[1:, 0] - bands[:-1, 1]) == 1
    are_apart = not np.isin(bands, bounds[~is_wide, 0]).any()
    # Visits can leave such gaps by chance, so anything but a count must show both signs.
    return bool(are_adjacent or are_apart if are_counts else are_adjacent and are_apart)


def _distinct_bands(bounds: Array) -> Array:
    is_band = (bounds[:, 0] < bounds[:, 1]) & np.isfinite(bounds).any(axis=1)
    # NumPy sorts complex numbers by their real and then their imaginary part, far faster than rows.
    return np.unique(np.ascontiguousarray(bounds[is_band]).view(complex)).view(float).reshape(-1, 2)


def _overlap(bands: Array) -> bool:
    return bool((bands[1:, 0] <= bands[:-1, 1]).any())
