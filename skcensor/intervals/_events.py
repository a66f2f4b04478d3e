"""Intervals from times and status codes."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._messages import check_option, reject_rows
from .._numerics.arrays import Array
from .._typing import Data
from ._check import finish
from ._columns import (
    ROUNDING_ERROR,
    all_to_floats,
    equate_rounded,
    float_column,
    split_columns,
    spread_over_rows,
)
from ._missing_codes import blank_missing_codes

_RIGHT, _EXACT, _LEFT, _INTERVAL = range(4)

# What each status code means, in the order 0, 1, ...
_CODES = {
    "event": ([_RIGHT, _EXACT], "0 (censored) or 1 (event); subtract 1 from R's 1/2 coding"),
    "current_status": ([_RIGHT, _LEFT], "0 (not yet happened) or 1 (already happened)"),
    "surv": ([_RIGHT, _EXACT, _LEFT, _INTERVAL], "0 (right), 1 (exact), 2 (left) or 3 (interval)"),
}
# Where an event lies about its recorded time, in units of the resolution.
_ROUNDINGS = {"up": (-1.0, 0.0), "nearest": (-0.5, 0.5), "down": (0.0, 1.0)}


def from_events(
    time: Data,
    status: Data = None,
    *,
    scheme: str = "event",
    time2: Data = None,
    open_end: Any = None,
    resolution: ArrayLike | None = None,
    rounding: str = "up",
    minimum: float = -np.inf,
) -> Array:
    """Build ``[lower, upper]`` rows from times and a status.

    Parameters
    ----------
    time : array-like of shape (n_rows,), or (n_rows, 2) in place of ``time2``
    status : array-like of shape (n_rows,) or (n_rows, 3)
    scheme : str, default="event"
        ``"event"``: 1 or True is an event at ``time``, and 0 is right-censored.
        ``"current_status"``: 1 if the event had happened by ``time``, else 0.
        ``"surv"``: R's codes, 0 right-censored, 1 exact, 2 left-censored, 3 from ``time`` to ``time2``.
        ``"doubly_censored"``: three indicator columns, for left-censored, exact and right-censored.
        ``"bounds"``: no status; ``time`` and ``time2`` are the bounds, with stand-ins.
    time2 : array-like of shape (n_rows,), optional
    open_end : float or sequence of float, optional
        Stand-ins, such as 99 or -1, that mean an open end wherever they bound an interval. Any other
        usual code, such as 9999, that lies far from the rest is an error; ``()`` says there are none.
    resolution : float or array-like of shape (n_rows,), optional
        The unit to which event times were rounded, such as 1 for whole years. Each becomes an interval of
        that width, which stops at 0 unless some time is negative. Censoring times stay as they are.
    rounding : {"up", "nearest", "down"}, default="up"
        With ``resolution=1``, an event at 3 lies from 2 to 3 ("in the third year"), from 2.5 to 3.5, or from
        3 to 4 ("at age 3").
    minimum : float, default=-inf
        The lower bound of left-censored rows; use 0 for times.

    Returns
    -------
    ndarray of shape (n_rows, 2)

    Notes
    -----
    Taken as exact, times in whole years over a follow-up of five can lose a quarter of a slope. If drop-outs
    were rounded too, first move their times to the middle of their unit.

    Examples
    --------
    >>> from skcensor.intervals import from_events
    >>> from_events([5, 8], [1, 0]).tolist()
    [[5.0, 5.0], [8.0, inf]]
    >>> from_events([2, -1], time2=[99, 4], scheme="bounds", open_end=[-1, 99]).tolist()
    [[2.0, inf], [-inf, 4.0]]
    >>> from_events([5, 8], [1, 0], resolution=1).tolist()
    [[4.0, 5.0], [8.0, inf]]
    """
    check_option("scheme", scheme, [*_CODES, "doubly_censored", "bounds"])
    check_option("rounding", rounding, _ROUNDINGS)
    if resolution is None and rounding != "up":
        raise ValueError("rounding needs the unit that times were rounded to. Pass it as resolution.")
    times = all_to_floats(split_columns(time, "time"), "time")
    times += [] if time2 is None else [float_column(time2, "time2")]
    allowed = {"surv": (1, 2), "bounds": (2,)}.get(scheme, (1,))
    if len(times) not in allowed or times[0].size != times[-1].size:
        raise ValueError(
            f"scheme={scheme!r} takes {' or '.join(map(str, allowed))} time column(s) of one length, but got "
            f"lengths {[column.size for column in times]}. Two belong to scheme='surv' or 'bounds'."
        )
    if (status is None) != (scheme == "bounds"):
        raise ValueError("Pass status with every scheme except 'bounds', which takes none.")
    kind = np.full(times[0].size, _INTERVAL) if status is None else _read_status(status, scheme)
    if kind.size != times[0].size:
        raise ValueError(
            f"status has {kind.size} rows and time has {times[0].size}. Pass one row per subject."
        )

    if status is not None:
        second = times[1] if len(times) == 2 else np.full(kind.size, np.nan)
        remedy = "Give its upper bound in time2, with inf or a value in open_end if it is open."
        reject_rows((kind == _INTERVAL) & np.isnan(second), "An interval-censored row has no time2", remedy)
    first, second = blank_missing_codes(
        np.column_stack([times[0], times[-1]]),
        open_end,
        "open_end",
        "time has what looks like a code for a missing value",
        "If it stands for an open end, list it, as in open_end=[9999]. If the time is unknown, drop the row.",
        np.column_stack([np.ones(kind.size, bool), kind == _INTERVAL]),
    ).T
    reject_rows(
        np.isin(kind, (_EXACT, _LEFT)) & (first < second) & (second < np.inf),
        "An exact or left-censored row has a later time2, which would be ignored,",
        "If the event lies between the two, give it status 3, or use scheme='bounds'. If not, blank time2.",
        np.column_stack([first, second]),
    )
    reject_rows(
        (kind != _INTERVAL) & ~np.isfinite(first),
        "time is missing, infinite or a stand-in for an open end",
        "This status needs a real time: for a censored subject, that of the last follow-up.",
        times[0],
    )
    lower = np.where(kind == _LEFT, -np.inf, first)
    upper = np.select([kind == _RIGHT, kind == _INTERVAL], [np.inf, second], first)
    remedy = "Swap them, or declare a stand-in with open_end=."
    reject_rows(lower > upper, "time is above time2", remedy, np.column_stack([lower, upper]))
    bounds = np.column_stack([lower, upper])
    if resolution is not None:
        _widen_events(bounds, resolution, rounding, minimum)
    return finish(bounds, minimum, "time")


def _widen_events(bounds: Array, resolution: ArrayLike, rounding: str, minimum: float) -> None:
    widths = spread_over_rows(float_column(resolution, "resolution"), len(bounds), "resolution")
    is_event = bounds[:, 0] == bounds[:, 1]
    is_valid = (widths >= 0) & (widths < np.inf)
    reject_rows(is_event & ~is_valid, "resolution is not a number from 0 up", "Correct it.", widths)
    is_event &= widths > 0
    floor = minimum if (bounds[np.isfinite(bounds)] < 0).any() else max(minimum, 0.0)
    ends = bounds[is_event] + widths[is_event, None] * _ROUNDINGS[rounding]
    # Neighbouring intervals must meet, though 0.3 - 0.1 is not 0.2.
    distinct, positions = np.unique(ends.ravel(), return_inverse=True)
    rounded = np.array([float(f"{end:.14g}") for end in distinct])
    # They must meet the given times too, or a row that is censored in the same month would lie inside one.
    given = np.unique(bounds)
    nearest = given.take(np.searchsorted(given, rounded - ROUNDING_ERROR * np.abs(rounded)), mode="clip")
    rounded = equate_rounded(rounded, nearest)
    bounds[is_event] = np.maximum(rounded[positions].reshape(-1, 2), floor)
    reject_rows(
        is_event & (bounds[:, 1] == floor),
        f"An event at or before {floor:g} cannot have been rounded {rounding}",
        "Pass rounding='down' if times count completed units, or rounding='nearest'.",
    )


def _read_status(status: Data, scheme: str) -> Array:
    remedy = "Turn labels into flags first, as in status == 'dead'."
    table = np.column_stack(all_to_floats(split_columns(status, "status"), "status", remedy))
    expected = 3 if scheme == "doubly_censored" else 1
    if table.shape[1] != expected:
        raise ValueError(
            f"status has {table.shape[1]} column(s), but scheme={scheme!r} takes {expected}. Only "
            "'doubly_censored' takes three: the indicators of left-censored, exact and right-censored rows."
        )
    if scheme == "doubly_censored":
        valid = np.isin(table, (0, 1)).all(axis=1) & (table.sum(axis=1) == 1)
        reject_rows(
            ~valid, "status does not flag exactly one type", "Set one of the three indicators to 1.", table
        )
        return np.array([_LEFT, _EXACT, _RIGHT])[table.argmax(axis=1)]
    kinds, meaning = _CODES[scheme]
    codes = table[:, 0]
    problem = f"status is missing or not a code of scheme={scheme!r}"
    remedy = f"Use {meaning}, or name another scheme."
    if scheme == "event" and (codes > 1).any():
        remedy += (
            " If the codes above 0 are kinds of event, use skcensor.intervals.competing(from_events(time, "
            "status > 0), status)."
        )
    reject_rows(~np.isin(codes, range(len(kinds))), problem, remedy, codes)
    return np.array(kinds)[codes.astype(int)]
