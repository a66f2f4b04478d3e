"""Rows that were seen only because their value lay in a window."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._messages import name_rows, reject_rows, warn
from .._numerics.arrays import Array
from .._typing import Data
from ._check import check_intervals, read_intervals, validate_bounds
from ._columns import TRUNCATED_FIELDS, as_records, float_column, is_truncated, spread_over_rows
from ._delays import is_delays, read_origins, without_origins
from ._frames import column_names


def truncated(y: Data, entry: Data = None, limit: Data = None) -> Array:
    """Mark intervals as seen only because ``entry < T <= limit``.

    A subject who joins a cohort at 70 could not have been in it with an event at 65: that is delayed
    entry, or left truncation. A register that lists only the events so far has a ``limit``, or right
    truncation. The result goes wherever ``y`` goes, through splits, searches and ``Bootstrap``.

    Parameters
    ----------
    y : array-like of shape (n_rows, 2)
        Anything that ``check_intervals`` accepts. Models use the part of each interval in its window.
    entry, limit : float or array-like of shape (n_rows,), optional
        In the units of ``y``, and from the same origin. Write ``-inf``, or 0 for times, for a row
        without delayed entry, and ``inf`` for one without a limit.

    Returns
    -------
    ndarray of shape (n_rows,)
        A structured array with the fields ``lower``, ``upper``, ``entry`` and ``limit``. A data frame
        with just these columns is read in the same way.

    Notes
    -----
    Each row's probability is divided by that of its window, in fits and in scores. If every row has a limit
    and the windows show only the rising part of the distribution, the likelihood may have no maximum.

    Examples
    --------
    >>> from skcensor.intervals import truncated
    >>> truncated([[72, 74], [81, None]], entry=[70, 75]).tolist()
    [(72.0, 74.0, 70.0, inf), (81.0, inf, 75.0, inf)]
    """
    if is_truncated(column_names(y := without_origins(y, "y"))):
        raise ValueError("y is truncated already. Pass the plain intervals, with entry and limit together.")
    bounds = check_intervals(y)
    entry, limit = _moments(entry, "entry", 0), _moments(limit, "limit", 1)
    window = _check_window(
        bounds, -np.inf if entry is None else entry, np.inf if limit is None else limit, "y"
    )
    early = (bounds[:, 0] > 0) & (bounds[:, 0] < window[:, 0]) & (bounds[:, 1] == np.inf)
    if early.any():
        warn(
            f"y is right-censored before its entry in {name_rows(early)}, so those rows say nothing. Check "
            "that y and entry count from the same origin, such as both being ages."
        )
    return as_records(TRUNCATED_FIELDS, [*bounds.T, *window.T])


def _moments(given: Data, name: str, side: int) -> Data:
    """Of dates that were converted as `y` was, take the start or the end of each one's day."""
    return read_origins(given, name).at_midpoints()[0][:, side] if is_delays(given) else given


def check_truncated(
    y: Any, *, closed: str | None = None, name: str = "y", copy: bool = True
) -> tuple[Array, Array | None]:
    """Return the bounds as `read_intervals` does and, if `y` has them, the ``[entry, limit]`` windows."""
    if not is_truncated(column_names(y := without_origins(y, name))):
        return read_intervals(y, closed, name, copy), None
    if closed not in (None, "auto", "right"):
        raise ValueError(
            f"{name} is truncated to entry < T <= limit, which needs closed='right'; got closed={closed!r}."
        )
    bounds = validate_bounds(
        np.column_stack([float_column(y[end], name) for end in ("lower", "upper")]), name
    )
    return bounds, _check_window(bounds, y["entry"], y["limit"], name)


def _check_window(bounds: Array, entry: Data, limit: Data, name: str) -> Array:
    window = np.empty_like(bounds)
    for side, (label, given, none) in enumerate(
        [("entry", entry, "-inf, or 0 for times,"), ("limit", limit, "inf")]
    ):
        window[:, side] = spread_over_rows(float_column(given, label), len(bounds), label)
        reject_rows(np.isnan(window[:, side]), f"{label} is missing", f"Write {none} where there is none.")
    (lower, upper), (entry, limit) = bounds.T, window.T
    reject_rows(entry >= limit, "entry is not before limit", "Correct or drop those rows.", window)
    reject_rows(
        upper <= entry,
        f"{name} ends at or before its entry",
        f"Such a subject cannot have been seen. Count {name} and entry from the same origin, such as both "
        "being ages, and drop those whose event came before or on the day they joined.",
        bounds,
    )
    reject_rows(
        (lower > limit) | ((lower == limit) & (lower < upper)),
        f"{name} lies beyond its limit",
        "Such a subject cannot have been seen. Censoring needs no limit: write [t, inf] and leave it out.",
        bounds,
    )
    return window


def cut_to_window(bounds: Array, window: Array | None, positive: bool) -> tuple[Array, Array | None]:
    """Return the part of each row in its window, and the windows unless none of them leaves anything out."""
    if window is None:
        return bounds, None
    floor = 0.0 if positive else -np.inf
    window = np.maximum(window, floor)
    if (window == [floor, np.inf]).all():
        return bounds, None
    return np.clip(bounds, window[:, :1], window[:, 1:]), window
