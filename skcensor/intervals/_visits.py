"""Intervals from a long table of test results."""

from __future__ import annotations

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._messages import check_option, name_rows, reject_rows, warn
from .._numerics.arrays import Array
from .._typing import Data
from ._check import finish
from ._columns import DATE_REMEDY, as_array, one_column, to_floats
from ._frames import wrap
from ._labels import encode_labels, encode_levels, without_stray_spaces


def _read_times(time: Data) -> Array:
    if getattr(time, "shape", ())[1:] == (2,):
        raise ValueError(
            "time must be one column, but it has 2. Of a result of from_dates, pass the first, [:, 0]."
        )
    return to_floats(one_column(time, "time"), "time", DATE_REMEDY)


def from_visits(
    subject: Data,
    time: Data,
    result: Any,
    *,
    positive: Any = 1,
    reversal: str = "raise",
    minimum: float = -np.inf,
) -> tuple[Array, Array]:
    """Reduce one row a visit, in any order, to one interval a subject.

    The interval runs from the last negative result to the first positive one.

    Parameters
    ----------
    subject, time, result : array-like of shape (n_visits,)
    positive : object, default=1
        The value of ``result`` that means the event has happened; True equals 1. There may be one
        other value.
    reversal : {"raise", "first_positive", "last_negative"}, default="raise"
        What to do about a negative result at or after a positive one: trust the first positive
        result and ignore later visits, or trust the last negative one and ignore earlier visits.
    minimum : float, default=-inf
        The lower bound for a subject who is positive from the first visit; use 0 for times.

    Returns
    -------
    subjects : ndarray of shape (n_subjects,)
        Sorted. Align covariates with these.
    intervals : ndarray of shape (n_subjects, 2)

    Examples
    --------
    >>> from skcensor.intervals import from_visits
    >>> subjects, y = from_visits(["b", "a", "a", "a"], [4, 9, 1, 5], [0, 1, 0, 0])
    >>> subjects.tolist(), y.tolist()
    (['a', 'b'], [[5.0, 9.0], [4.0, inf]])
    """
    check_option("reversal", reversal, ("raise", "first_positive", "last_negative"))
    subjects, owner = encode_labels(subject, "subject")
    times = _read_times(time)
    (labels, codes), positive = encode_levels(result, "result"), without_stray_spaces(positive)
    if not owner.size == times.size == codes.size:
        raise ValueError(
            f"subject, time and result have {owner.size}, {times.size} and {codes.size} rows. Pass one of "
            "each per visit."
        )
    reject_rows(~np.isfinite(times), "time is missing or infinite", "Drop those visits.", times)
    others = [label for label in labels.tolist() if label != positive]
    # With the default, anything but 0 could be a code for a positive result, as in R's 1/2.
    if len(others) > 1 or (positive == 1 and others not in ([], [0], [-1])):
        raise ValueError(
            f"result holds {labels.tolist()[:6]}, but must hold positive={positive!r} and one value for a "
            "negative test (0 by default). Set positive=, and drop inconclusive visits."
        )
    is_positive = np.array([label == positive for label in labels.tolist()], bool)[codes]

    def extreme(reduce: np.ufunc, start: float, visits: Array) -> Array:
        out = np.full(subjects.size, start)
        reduce.at(out, owner[visits], times[visits])
        return out

    lower, upper = extreme(np.maximum, -np.inf, ~is_positive), extreme(np.minimum, np.inf, is_positive)
    if reversal == "first_positive":
        lower = extreme(np.maximum, -np.inf, ~is_positive & (times < upper[owner]))
    elif reversal == "last_negative":
        upper = extreme(np.minimum, np.inf, is_positive & (times > lower[owner]))
    else:
        reject_rows(
            ~is_positive & (times >= upper[owner]),
            "A negative result comes at or after the subject's first positive one",
            "Correct it, or pass reversal='first_positive' or reversal='last_negative'.",
            subjects[owner],
        )
    return subjects, finish(np.column_stack([lower, upper]), minimum, "The subjects' interval")


def pieces_from_visits(
    subject: Data, time: Data, result: Any, covariates: Data, *, positive: Any = 1, reversal: str = "raise"
) -> tuple[Any, Array]:
    """Turn one row a visit, in any order, into the ``X`` and ``y`` of ``TimeVaryingCox``.

    The covariates of a visit hold until the next one. Follow-up starts at the first visit, which is delayed
    entry if its time is above 0, and ends at the first positive result or the last visit. Subjects who are
    positive at once, or seen only once, have no follow-up and are left out, with a warning.

    Parameters
    ----------
    subject, time, result, positive, reversal
        As in :func:`from_visits`.
    covariates : array-like of shape (n_visits, n_covariates)

    Returns
    -------
    X : data frame or ndarray of shape (n_pieces, 3 + n_covariates)
        The columns ``subject``, ``start`` and ``stop``, and then ``covariates``, whose kind it keeps.
    y : ndarray of shape (n_pieces, 2)

    Examples
    --------
    >>> from skcensor.intervals import pieces_from_visits
    >>> X, y = pieces_from_visits([7, 7, 7], [0, 2, 5], [0, 0, 1], covariates=[[120], [135], [150]])
    >>> X.tolist(), y.tolist()
    ([[7.0, 0.0, 2.0, 120.0], [7.0, 2.0, 5.0, 135.0]], [[2.0, 5.0], [2.0, 5.0]])
    """
    subjects, bounds = from_visits(subject, time, result, positive=positive, reversal=reversal)
    owner, times = encode_labels(subject, "subject")[1], _read_times(time)
    order = np.lexsort((times, owner))
    rows, following = order[:-1], order[1:]
    continues = owner[rows] == owner[following]
    reject_rows(
        np.isin(np.arange(times.size), following[continues & (times[rows] == times[following])]),
        "A subject has two visits at one time",
        "Keep one of them.",
        subjects[owner],
    )
    ends = np.where(bounds[:, 1] < np.inf, bounds[:, 1], bounds[:, 0])
    kept = continues & (times[following] <= ends[owner[rows]])
    rows, following = rows[kept], following[kept]
    if (lost := ~np.isin(owner, owner[rows])).any():
        warn(
            f"{np.unique(owner[lost]).size} subjects were positive at their first visit or seen only once, "
            f"in {name_rows(lost, subjects[owner])}, and are left out. If one was known to be negative "
            "earlier, such as at time 0, add that as a visit."
        )
    columns = {"subject": subjects[owner[rows]], "start": times[rows], "stop": times[following]}
    return _beside(columns, covariates, rows, times.size), bounds[owner[rows]]


def _beside(columns: dict[str, Array], covariates: Data, rows: Array, n_visits: int) -> Any:
    """Return `columns` and then the `rows` of `covariates`, in a container like theirs."""
    table = wrap(covariates)
    table = as_array(covariates, "covariates") if table is None else table
    if len(table) != n_visits:
        raise ValueError(
            f"covariates has {len(table)} rows, but there are {n_visits} visits. Pass one for each."
        )
    if isinstance(table, np.ndarray):
        parts = [*columns.values(), table[rows]]
        # A long label would lose digits as a float, and with them the difference between two subjects.
        is_numeric = all(part.dtype.kind in "fiub" for part in parts) and (np.abs(parts[0]) < 2**53).all()
        return np.column_stack([part.astype(float if is_numeric else object) for part in parts])
    table = table.to_frame() if isinstance(table, nw.Series) else table
    if taken := [name for name in columns if name in table.columns]:
        raise ValueError(
            f"covariates has the columns {taken}, which X needs for itself. Drop or rename them."
        )
    own = nw.from_dict(
        {name: column.tolist() for name, column in columns.items()}, backend=table.implementation
    )
    return nw.concat([own, nw.maybe_reset_index(table[rows])], how="horizontal").to_native()
