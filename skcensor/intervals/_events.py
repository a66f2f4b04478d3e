"""Intervals from times and status codes."""

from typing import Any

import numpy as np

from .._messages import check_option, reject_rows
from .._numerics.arrays import Array
from ._check import finish
from ._columns import all_to_floats, float_column, split_columns

_RIGHT, _EXACT, _LEFT, _INTERVAL = range(4)

# What each status code means, in the order 0, 1, ...
_CODES = {
    "event": ([_RIGHT, _EXACT], "0 (censored) or 1 (event); subtract 1 from R's 1/2 coding"),
    "current_status": ([_RIGHT, _LEFT], "0 (not yet happened) or 1 (already happened)"),
    "surv": ([_RIGHT, _EXACT, _LEFT, _INTERVAL], "0 (right), 1 (exact), 2 (left) or 3 (interval)"),
}


def from_events(
    time: Any,
    status: Any = None,
    *,
    scheme: str = "event",
    time2: Any = None,
    open_end: Any = None,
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
        Stand-ins, such as 99 or -1, that mean an open end wherever they bound an interval.
    minimum : float, default=-inf
        The lower bound of left-censored rows; use 0 for times.

    Returns
    -------
    ndarray of shape (n_rows, 2)

    Examples
    --------
    >>> from skcensor.intervals import from_events
    >>> from_events([5, 8], [1, 0]).tolist()
    [[5.0, 5.0], [8.0, inf]]
    >>> from_events([2, -1], time2=[99, 4], scheme="bounds", open_end=[-1, 99]).tolist()
    [[2.0, inf], [-inf, 4.0]]
    """
    check_option("scheme", scheme, [*_CODES, "doubly_censored", "bounds"])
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

    stand_ins = np.empty(0) if open_end is None else float_column(open_end, "open_end")
    if status is not None:
        second = times[1] if len(times) == 2 else np.full(kind.size, np.nan)
        remedy = "Give its upper bound in time2, with inf or a value in open_end if it is open."
        reject_rows((kind == _INTERVAL) & np.isnan(second), "An interval-censored row has no time2", remedy)
    first, second = (np.where(np.isin(column, stand_ins), np.nan, column) for column in (times[0], times[-1]))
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
    return finish(np.column_stack([lower, upper]), minimum, "time")


def _read_status(status: Any, scheme: str) -> Array:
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
    reject_rows(~np.isin(codes, range(len(kinds))), problem, f"Use {meaning}, or name another scheme.", codes)
    return np.array(kinds)[codes.astype(int)]
