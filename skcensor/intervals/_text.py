"""Intervals from text."""

from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from .._messages import check_option, name_rows, reject_rows, warn
from .._numerics.arrays import Array
from ._check import CLOSURES, finish
from ._columns import float_column, holds_intervals, is_missing, one_column, reject_dates, spread_over_rows
from ._grammar import Grammar, Reading, Unreadable

_PROBLEMS = {
    "ambiguous": (
        "The text is ambiguous",
        "Say what its marks mean with decimal= and thousands=, such as decimal=',' for 1,5 or thousands=',' "
        "for 1,500. Between brackets, separate such numbers with a semicolon.",
    ),
    "unknown": (
        "The text is not an interval",
        "Write it like 4.2, 3-7, 3 to 7, (3, 7], <0.5, >=10, 65+ or ND, without units, or blank it and pass "
        "missing='unknown'.",
    ),
    "blank": (
        "The value is blank or missing",
        "Drop those rows, or pass missing='unknown' to read them as [-inf, inf].",
    ),
    "non-detect": ("A non-detect has no detection limit", "Pass detection_limit, one value or one per row."),
}


def from_text(
    values: Any,
    *,
    decimal: str = ".",
    thousands: str | None = None,
    detection_limit: Any = None,
    completed_units: bool = False,
    closed: str | None = "right",
    missing: str = "raise",
    minimum: float = -np.inf,
) -> Array:
    """Read a column of text, or of text and numbers, as ``[lower, upper]`` rows.

    It reads ``4.2``, ``1e-3``, ``3-7``, ``3 to 7``, ``(3, 7]``, ``<0.5``, ``>=10``, ``65+``, and the
    non-detects ``ND``, ``BDL`` and ``<LOD``, in any letter case and with Unicode spaces and signs.
    Anything else is an error that names the rows.

    Parameters
    ----------
    values : array-like of shape (n_rows,)
    decimal : {".", ","}, default="."
    thousands : {",", ".", " ", "'"}, optional
    detection_limit : float or array-like of shape (n_rows,), optional
        The upper bound of a non-detect.
    completed_units : bool, default=False
        Read whole numbers as completed years or other units: ``20-29`` is [20, 30) and ``25`` is
        [25, 26). Brackets keep their literal meaning.
    closed : {"right", "left", "both", "neither"} or None, default="right"
        The closure that you will give the estimator. Two columns cannot record one, so text that
        says otherwise gets a warning. None declares that closure does not matter, as in every
        model of a continuous target.
    missing : {"raise", "unknown"}, default="raise"
        Whether a blank is an error or a row that carries no information.
    minimum : float, default=-inf
        The lower bound of values like ``<0.5``; use 0 for concentrations.

    Returns
    -------
    ndarray of shape (n_rows, 2)

    Examples
    --------
    >>> from skcensor.intervals import from_text
    >>> from_text(["3-7", "<0.5", "65+", 4.2, "ND"], detection_limit=0.1, minimum=0).tolist()
    [[3.0, 7.0], [0.0, 0.5], [65.0, inf], [4.2, 4.2], [0.0, 0.1]]
    """
    check_option("decimal", decimal, (".", ","))
    if thousands is not None:
        check_option("thousands", thousands, [mark for mark in ",. '\u2019\u00a0\u202f" if mark != decimal])
    check_option("missing", missing, ("raise", "unknown"))
    if closed is not None:
        check_option("closed", closed, CLOSURES)
    column = one_column(values, "values")
    reject_dates(column, "values")
    readings, problems = _read_column(column, Grammar(decimal, thousands))
    bounds = np.array([reading[:2] for reading in readings], float).reshape(-1, 2)

    if missing == "unknown":
        problems[problems == "blank"] = ""
    if detection_limit is not None:
        limits = spread_over_rows(
            float_column(detection_limit, "detection_limit"), column.size, "detection_limit"
        )
        below = (problems == "non-detect") & np.isfinite(limits)
        bounds[below, 1], problems[below] = limits[below], ""
    for problem, (description, remedy) in _PROBLEMS.items():
        reject_rows(problems == problem, description, remedy, column)
    reject_rows(
        bounds[:, 0] > bounds[:, 1], "The range runs backwards", "Write the smaller bound first.", column
    )

    forms = np.array([reading.form for reading in readings], object)
    stated = np.array([reading[2:4] for reading in readings], float).reshape(-1, 2)
    if completed_units:
        _count_completed_units(bounds, stated, forms != "brackets", column)
    if closed is not None:
        _warn_if_closure_differs(bounds, stated, forms, closed, column)
    return finish(bounds, minimum, "values")


def _read_column(column: Array, grammar: Grammar) -> tuple[list[Reading], Array]:
    seen: dict[str, tuple[Reading, str]] = {}
    results = []
    for value in column.tolist() if column.dtype.kind in "USTfiu" else column:
        if isinstance(value, bytes):
            value = value.decode("utf-8", "replace")
        if not isinstance(value, str):
            results.append(_read_value(value, grammar))
        else:
            results.append(seen.get(value) or seen.setdefault(value, _read_value(value, grammar)))
    return [reading for reading, _ in results], np.array([problem for _, problem in results], object)


def _read_value(value: Any, grammar: Grammar) -> tuple[Reading, str]:
    nothing = Reading(-np.inf, np.inf, None, None, "none")
    if isinstance(value, str):
        try:
            return grammar.read(value), ""
        except Unreadable as error:
            return nothing, error.args[0]
    if is_missing(value):
        return nothing, "blank"
    if isinstance(value, Real | Decimal) and not isinstance(value, bool | np.timedelta64):
        return Reading(float(value), float(value), True, True, "value"), ""
    if holds_intervals(np.array([value, None], object)) and isinstance(value.left, Real):
        return Reading(
            float(value.left), float(value.right), value.closed_left, value.closed_right, "brackets"
        ), ""
    return nothing, "unknown"


def _count_completed_units(bounds: Array, stated: Array, rows: Array, column: Array) -> None:
    rows = rows & ~np.isinf(bounds).all(axis=1)
    fractional = rows & (bounds != np.round(bounds)).any(axis=1)
    reject_rows(
        fractional, "completed_units=True needs whole numbers, but got others", "Turn it off.", column
    )
    bounds[rows, 0] += stated[rows, 0] == 0
    bounds[rows, 1] += stated[rows, 1] != 0
    stated[rows] = 1, 0


def _warn_if_closure_differs(bounds: Array, stated: Array, forms: Array, closed: str, column: Array) -> None:
    exact = bounds[:, 0] == bounds[:, 1]
    expected = np.array([closed in ("left", "both"), closed in ("right", "both")])
    differs = (stated == ~expected) & np.isfinite(bounds) & ~exact[:, None]
    # Without brackets the text is only a limit, whose closure matters if an exact value ties with it.
    differs &= (forms == "brackets")[:, None] | np.isin(bounds, bounds[exact, 0])
    if differs.any():
        warn(
            f"The closure of {name_rows(differs.any(axis=1), column)} is not closed={closed!r}, and two "
            "columns cannot record it. Pass the right closed= here and to the estimator, or closed=None if "
            "the model is continuous and ties do not matter."
        )
