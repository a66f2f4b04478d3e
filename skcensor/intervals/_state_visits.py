"""The target of an illness-death model from a long table of visits."""

from __future__ import annotations

import re
from functools import partial

import numpy as np

from .._messages import name_rows, reject_rows, warn
from .._numerics.arrays import Array
from .._typing import Data
from ._columns import find_missing, one_column, spread_over_rows, to_floats
from ._dates import from_dates
from ._labels import encode_labels
from ._states import illness_death
from ._visits import from_visits

_DATE_REMEDY = "For dates, pass origin, such as each row's date of birth, and unit."


def illness_death_from_visits(
    subject: Data,
    time: Data,
    result: Data,
    death: Data,
    end: Data,
    *,
    origin: Data = None,
    unit: str = "days",
    date_order: str | None = None,
    missing_codes: Data = None,
    positive: object = 1,
    reversal: str = "raise",
) -> tuple[Array, Array]:
    """Reduce one row a visit, in any order, to the ``y`` of :class:`~skcensor.IllnessDeath`.

    Follow-up starts at the first visit, which is delayed entry if its time is above 0. Subjects who are ill
    at that visit are left out, with a warning. Those who are seen only once stay.

    Parameters
    ----------
    subject, time, result : array-like of shape (n_visits,)
        As in :func:`from_visits`. A positive result means illness.
    death : array-like of shape (n_visits,)
        The subject's time of death, in all of its rows or in one. It is missing for the living.
    end : scalar or array-like of shape (n_visits,)
        The time up to which a death would have been recorded, such as the day on which the register was
        read. It is needed for the living alone. Their last visit will not do if later deaths are known.
    origin, unit, date_order, missing_codes
        With an ``origin``, the three kinds of time are dates, which are read as :func:`from_dates` does.
    positive, reversal
        As in :func:`from_visits`.

    Returns
    -------
    subjects : ndarray of shape (n_subjects,)
        Sorted. Align covariates with these.
    y : ndarray of shape (n_subjects,)
        As :func:`illness_death` returns it.

    Examples
    --------
    >>> from skcensor.intervals import illness_death_from_visits
    >>> visits = ["a", "a", "b", "b"], [0, 2, 0, 3], [0, 1, 0, 0]
    >>> subjects, y = illness_death_from_visits(*visits, death=[None, None, 4.5, 4.5], end=6)
    >>> y[["lower", "upper", "end", "dead"]].tolist()
    [(0.0, 2.0, 6.0, False), (3.0, inf, 4.5, True)]
    """
    subjects, owner = encode_labels(subject, "subject")
    labels = subjects[owner]
    convert = partial(
        from_dates,
        origin=origin,
        unit=unit,
        date_order=date_order,
        missing="unknown",
        missing_codes=missing_codes,
    )

    def read(given: Data, name: str) -> Array:
        column = spread_over_rows(one_column(given, name), owner.size, name)
        if origin is None or find_missing(column).all():
            return to_floats(column if origin is None else np.full(owner.size, np.nan), name, _DATE_REMEDY)
        try:
            times = convert(column)[:, 0]
        except ValueError as error:
            raise ValueError(re.sub(r"\blower\b", name, str(error))) from None
        return np.where(times == -np.inf, np.nan, times)

    def of_subjects(reduce: np.ufunc, values: Array) -> Array:
        out = np.full(subjects.size, np.nan)
        reduce.at(out, owner, values)
        return out

    times, deaths, ends = read(time, "time"), read(death, "death"), read(end, "end")
    bounds = from_visits(subject, times, result, positive=positive, reversal=reversal)[1]
    entry, died = of_subjects(np.fmin, times), of_subjects(np.fmin, deaths)
    is_dead = np.isfinite(died)
    last = np.where(is_dead, died, of_subjects(np.fmax, ends))
    for rows, problem, remedy in [
        (times < 0, "time is negative", "Count from an origin before all visits."),
        (deaths > died[owner], "death differs within a subject", "Give each subject one time of death."),
        (~np.isfinite(last[owner]), "end is missing for a living subject", "Give it in one of its rows."),
        (
            times > last[owner],
            "A visit comes after the subject's death or end",
            "Correct those times. Dates with a time of day come after those without.",
        ),
        (
            deaths <= entry[owner],
            "A subject dies at its first visit",
            "Drop those subjects, or move those deaths a day later. If times are in completed months or "
            "years, add one such unit to all deaths.",
        ),
    ]:
        reject_rows(rows, problem, remedy, labels)
    if not (kept := bounds[:, 1] > entry).all():
        warn(
            f"{np.count_nonzero(~kept)} subjects were ill at their first visit, in "
            f"{name_rows(~kept[owner], labels)}, and are left out. If one was known to be healthy earlier, "
            "such as at time 0, add that as a visit for everyone."
        )
    return subjects[kept], illness_death(bounds[kept], last[kept], is_dead[kept], entry[kept])
