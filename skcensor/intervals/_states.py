"""The structured targets of competing risks, and of illness and death."""

from __future__ import annotations

from typing import cast

import numpy as np

from .._messages import reject_rows
from .._model.histories import DEAD, ILL, NO_EVENT, UNKNOWN_CAUSE, Histories, Label
from .._numerics.arrays import Array
from .._size_limits import CAUSES
from .._typing import Data
from ._check import check_intervals, require_positive, validate_bounds
from ._columns import (
    COMPETING_FIELDS,
    ILLNESS_DEATH_FIELDS,
    as_records,
    equate_rounded,
    find_missing,
    float_column,
    has_fields,
    one_column,
    split_columns,
    spread_over_rows,
    to_floats,
)
from ._frames import column_names
from ._labels import encode_levels, without_stray_spaces

_WORDS_FOR_UNKNOWN = {"unknown", "unk", "missing", "masked", "na", "n/a", "nan", "null", "?", "-", "."}
_WORDS_FOR_NO_EVENT = {"censored", "alive", "none", "no event"}
_ROUNDED_DOWN = (
    "If times count completed months or years, add one such unit to those of illness and death, so that "
    "both are rounded up."
)
_SAME_CLOCK = "Count all times from the same origin, such as all being ages."


def competing(y: Data, cause: Data, entry: Data = None) -> Array:
    """Mark intervals as the times of the first of several kinds of event.

    The result is the ``y`` of :class:`~skcensor.CompetingRisks`, and what
    :class:`~skcensor.CumulativeIncidence` fits. It goes through splits, searches and ``Bootstrap``.

    Parameters
    ----------
    y : array-like of shape (n_rows, 2)
        Anything that ``check_intervals`` accepts. From a status of 0 for censored and 1, 2 and so on for the
        causes, make it with ``from_events(time, status > 0)``.
    cause : array-like of shape (n_rows,)
        Labels, as numbers or text. It is ignored for a right-censored row, and missing or blank where the
        cause is unknown. Whether it is known must not depend on the cause.
    entry : float or array-like of shape (n_rows,), optional
        When each subject joined, free of any event. By default it is 0.

    Returns
    -------
    ndarray of shape (n_rows,)
        A structured array with the fields ``lower``, ``upper``, ``entry``, ``cause`` and ``causes``. The last
        holds the sorted labels in every row, so that a fold without some cause still knows of it. ``cause``
        numbers them from 1, and is 0 for no event and -1 for an unknown cause; stratify folds by it.

    Examples
    --------
    >>> from skcensor.intervals import competing
    >>> y = competing([[2, 4], [5, 5], [1, 3], [6, None]], ["relapse", "death", None, None])
    >>> y["cause"].tolist(), y["causes"][0]
    ([2, 1, -1, 0], ('death', 'relapse'))
    """
    bounds = _read_times(y)
    column = spread_over_rows(one_column(cause, "cause"), len(bounds), "cause")
    has_event, is_blank = bounds[:, 1] < np.inf, find_missing(column)
    if column.dtype.kind in "OUT":
        is_blank |= np.array([without_stray_spaces(label) == "" for label in column.tolist()], bool)
    if not (is_known := has_event & ~is_blank).any():
        raise ValueError("No event in y has a known cause, so the causes cannot be told apart. Give some.")
    # Rows that are set aside take a label that is in use, so that messages name the caller's rows.
    levels, codes = encode_levels(np.where(is_known, column, column[is_known][0]), "cause")
    CAUSES.check(
        levels.size,
        "The labels in cause are",
        "If it is an identifier, pass the cause. Otherwise merge some.",
    )
    labels = tuple(map(_plain_label, levels.tolist()))
    codes = np.where(is_known, codes + 1, np.where(has_event, UNKNOWN_CAUSE, NO_EVENT))
    _reject_codes(
        labels, codes, bool(has_event.all()) and (len(labels) > 2 or len(split_columns(y, "y")) == 1)
    )
    causes = np.empty(len(bounds), object)
    causes.fill(labels)
    entries = _read_entry(entry, len(bounds))
    rows = as_records(COMPETING_FIELDS, [*equate_rounded(bounds.T, entries), entries, codes, causes])
    read_histories(rows, "y")
    return rows


def _read_times(y: Data) -> Array:
    bounds = check_intervals(y)
    require_positive(bounds, "y", "For times that were rounded, see resolution in from_events.")
    return bounds


def _plain_label(label: object) -> Label:
    if isinstance(label, float) and label.is_integer():
        return int(label)
    return label if isinstance(label, Label) else str(label)


def _reject_codes(labels: tuple[Label, ...], codes: Array, may_be_status: bool) -> None:
    """Refuse labels that may well mean something other than a cause."""
    for code, label in enumerate(labels, 1):
        word = label.casefold() if isinstance(label, str) else None
        if word in _WORDS_FOR_UNKNOWN or (not isinstance(label, str) and label < 0):
            reject_rows(
                codes == code,
                f"cause is {label!r}, which may mean that it is unknown,",
                "If it does, make it None or NaN. If it is a cause of its own, rename it, as to 'other'.",
            )
        if word in _WORDS_FOR_NO_EVENT or (label == 0 and may_be_status):
            reject_rows(
                codes == code,
                f"y has an event whose cause is {label!r}, which may mean that there was none,",
                f"If it does, pass from_events(time, status != {label!r}) as y. If it is a cause, rename it.",
            )


def illness_death(y: Data, end: Data, dead: Data, entry: Data = None) -> Array:
    """Join the interval in which an illness began to the follow-up for death.

    The result is the ``y`` of :class:`~skcensor.IllnessDeath`. It goes through splits, searches and
    ``Bootstrap``. Keep those who had no second visit: their deaths still count.

    Parameters
    ----------
    y : array-like of shape (n_rows, 2)
        The last time seen healthy and the first seen ill, which is infinite or missing if illness was never
        seen. An onset that is known exactly has both the same.
    end : float or array-like of shape (n_rows,)
        The time of death, or the last at which the subject is known to have been alive.
    dead : array-like of shape (n_rows,)
        1 or True for a death at ``end``, and otherwise 0 or False.
    entry : float or array-like of shape (n_rows,), optional
        When each subject joined, healthy. By default it is 0.

    Returns
    -------
    ndarray of shape (n_rows,)
        A structured array with the fields ``lower``, ``upper``, ``entry``, ``end``, ``dead`` and ``cause``.
        The last is for stratifying folds: 1 if illness was seen, 2 for any other death, and otherwise 0.

    Examples
    --------
    >>> from skcensor.intervals import illness_death
    >>> illness_death([[72, 75], [78, None]], end=[81, 80], dead=[0, 1], entry=70).tolist()
    [(72.0, 75.0, 70.0, 81.0, False, 1), (78.0, inf, 70.0, 80.0, True, 2)]
    """
    bounds = _read_times(y)
    remedy = "Turn labels into flags first, as in status == 'dead'."
    flags = spread_over_rows(to_floats(one_column(dead, "dead"), "dead", remedy), len(bounds), "dead")
    reject_rows(~np.isin(flags, (0, 1)), "dead is missing, or neither 0 nor 1,", remedy, flags)
    ends = spread_over_rows(float_column(end, "end"), len(bounds), "end")
    entries = _read_entry(entry, len(bounds))
    ends = equate_rounded(ends, entries)
    lower, upper = equate_rounded(equate_rounded(bounds.T, entries), ends)
    columns = [lower, upper, entries, ends, flags == 1, _first_seen(bounds, flags == 1)]
    read_histories(rows := as_records(ILLNESS_DEATH_FIELDS, columns), "y")
    return rows


def _first_seen(bounds: Array, is_dead: Array) -> Array:
    return np.select([bounds[:, 1] < np.inf, is_dead], [ILL, DEAD], NO_EVENT)


def _read_entry(entry: Data, n_rows: int) -> Array:
    times = spread_over_rows(float_column(0.0 if entry is None else entry, "entry"), n_rows, "entry")
    return np.where(times == -np.inf, 0.0, times)


def read_histories(y: Data, name: str) -> Histories:
    """Read either target, which may have become a data frame, and refuse impossible histories."""
    names, table = column_names(y), cast(Array, y)
    if not (has_fields(names, COMPETING_FIELDS) or has_fields(names, ILLNESS_DEATH_FIELDS)):
        raise ValueError(
            f"{name} must say what happened as well as when. Make it with skcensor.intervals.competing or "
            "skcensor.intervals.illness_death."
        )
    lower, upper, entry = (float_column(table[field], name) for field in ("lower", "upper", "entry"))
    bounds = validate_bounds(np.column_stack([lower, upper]), name)
    problem = "entry is missing, negative or infinite"
    reject_rows(~((entry >= 0) & (entry < np.inf)), problem, "Write 0 for follow-up from the origin.", entry)
    reject_rows(
        bounds[:, 1] <= entry,
        f"{name} has its event at or before entry",
        f"{_SAME_CLOCK} Drop those who joined after their event.",
        np.column_stack([entry, bounds]),
    )
    if has_fields(names, ILLNESS_DEATH_FIELDS):
        death = _read_death(table, entry, bounds, name)
        cause, causes = _first_seen(bounds, death[:, 1] < np.inf), cast(tuple[Label, ...], ("ill", "dead"))
    else:
        problem, is_early = f"{name} is right-censored before its entry", bounds[:, 0] < entry
        reject_rows(is_early & (bounds[:, 0] > 0) & (bounds[:, 1] == np.inf), problem, _SAME_CLOCK, bounds)
        death, (cause, causes) = None, _read_causes(table, bounds, name)
    return Histories(entry, np.maximum(bounds, entry[:, None]), cause, causes, death)


def _read_death(table: Array, entry: Array, bounds: Array, name: str) -> Array:
    end, is_dead = float_column(table["end"], "end"), float_column(table["dead"], "dead") == 1
    remedy = "Give the time of death or, for the living, the last at which they were known to be alive."
    reject_rows(~np.isfinite(end), "end is missing or infinite", remedy)
    shown, remedy = np.column_stack([bounds, end]), f"Correct those times. {_SAME_CLOCK}"
    reject_rows(
        (end < bounds[:, 1]) & (bounds[:, 1] < np.inf),
        f"{name} is first seen ill after its end",
        f"{remedy} For an illness that was found at death, give that time for both. {_ROUNDED_DOWN}",
        shown,
    )
    reject_rows(end < bounds[:, 0], f"{name} is seen healthy after its end", remedy, shown)
    is_early = np.where(is_dead, end <= entry, end < entry)
    reject_rows(
        is_early, "Death or the end of follow-up does not come after entry", f"{remedy} {_ROUNDED_DOWN}", end
    )
    return np.column_stack([end, np.where(is_dead, end, np.inf)])


def _read_causes(table: Array, bounds: Array, name: str) -> tuple[Array, tuple[Label, ...]]:
    cause, lists = float_column(table["cause"], "cause"), set(map(tuple, table["causes"]))
    if len(lists) > 1:
        raise ValueError(
            f"{name} joins targets with different causes, {sorted(lists, key=str)}. Join the data first, and "
            "call competing once."
        )
    causes = tuple(lists.pop())
    is_sound = np.where(
        bounds[:, 1] < np.inf, np.isin(cause, [UNKNOWN_CAUSE, *range(1, len(causes) + 1)]), cause == NO_EVENT
    )
    reject_rows(~is_sound, f"{name} has an impossible cause", "Make it with competing.", cause)
    return cause.astype(int), causes


def find_cause(label: object, labels: tuple[Label, ...], name: str = "cause") -> int:
    """Return the position of a cause or a state."""
    if np.ndim(cast(Array, label)) or (label := without_stray_spaces(label)) not in labels:
        raise ValueError(f"{name} must be one of {list(labels)}; got {label!r}.")
    return labels.index(label)
