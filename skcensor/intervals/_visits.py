"""Intervals from a long table of test results."""

from typing import Any

import numpy as np

from .._messages import check_option, reject_rows
from .._numerics.arrays import Array
from ._check import finish
from ._columns import encode_labels, float_column


def from_visits(
    subject: Any,
    time: Any,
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
    times = float_column(time, "time")
    labels, codes = encode_labels(result, "result")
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
