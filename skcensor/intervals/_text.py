"""Intervals from text."""

import re
from typing import Any

import numpy as np

from .._messages import check_option, name_rows, reject_rows, warn
from .._numerics.arrays import Array
from ._check import CLOSURES, finish
from ._closure import choose_closure
from ._columns import float_column, spread_over_rows
from ._dialect import Dialect
from ._grammar import Form
from ._limits import LIMIT_NAMES
from ._readings import Readings
from ._text_columns import read_column

_MANY_ESTIMATES = 5
_WITHOUT_A_LIMIT = {
    Form.NON_DETECT: (
        "A non-detect has no detection limit",
        "Pass detection_limit, one value or one per row. If it means a high value, as for a Ct, declare "
        "that, as in meanings={'ND': '>40'}.",
    ),
    Form.UNQUANTIFIED: (
        "A result too low to quantify has no limit",
        "Pass quantification_limit, one value or one per row.",
    ),
    Form.UNREPORTED: (
        "A result below the reporting limit has none",
        "Pass it as quantification_limit or detection_limit.",
    ),
    Form.ABOVE_RANGE: (
        "A result above the range has no limit",
        "Pass upper_limit, one value or one per row.",
    ),
}


def from_text(
    values: Any,
    *,
    decimal: str = ".",
    thousands: str | None = None,
    unit: str | None = None,
    qualifiers: dict[str, str | None] | None = None,
    meanings: dict[Any, Any] | None = None,
    detection_limit: Any = None,
    quantification_limit: Any = None,
    upper_limit: Any = None,
    completed_units: bool = False,
    closed: str | None = "auto",
    missing: str = "raise",
    minimum: float = -np.inf,
) -> Array:
    """Read a column of text, or of text and numbers, as ``[lower, upper]`` rows.

    It reads numbers (``4.2``, ``1e-3``, ``= 4``), limits (``<0.5``, ``under 18``, ``65+``, ``90 and up``),
    ranges (``3-7``, ``3 to 7``, ``(3, 7]``, ``10 to under 20``) and laboratory results (``ND``,
    ``ND (<0.5)``, ``not detected``, ``<LOQ``), in any letter case and with Unicode spaces and signs. The
    column may have one unit or currency. Anything else is an error that names the rows.

    Parameters
    ----------
    values : array-like of shape (n_rows,)
    decimal : {".", ","}, default="."
        A column is read with decimal commas anyway if cells such as ``<0,5`` and ``12,5`` allow nothing
        else, and none has a decimal point.
    thousands : {",", ".", " ", "'"}, optional
        Needed unless some cell shows it, as ``1,500.25``, ``1,500,000`` and ``$1,500`` do.
    unit : str, optional
        The unit of every value, so that any other is an error. A usual unit is found without this.
    qualifiers : dict, optional
        What each letter beside a number says of it: ``"<"``, ``"<="``, ``"="``, ``">="``, ``">"``, or
        None for a rejected result. ``{"U": "<", "J": "="}`` reads ``0.5 U`` as ``<0.5``. A compound
        flag needs its own entry, as in ``"UJ": "<"``.
    meanings : dict, optional
        What your own words or codes stand for: text that can be read, a number, a pair of bounds, or
        None for no information, as in ``{"TNTC": ">300", "Prefer not to say": None, -99: None}``.
        Whole cells are matched, whatever their letter case and spacing. The key None stands for blanks.
    detection_limit, quantification_limit, upper_limit : float or array-like of shape (n_rows,), optional
        The limits of ``ND``, ``<LOQ`` and ``>ULOQ``, where the cell gives none. ``<LOQ`` starts at
        ``detection_limit`` if there is one. A limit may be missing in rows that do not need it.
    completed_units : bool, default=False
        Read whole numbers as completed years or other units: ``20-29`` is [20, 30) and ``25`` is
        [25, 26). Brackets keep their literal meaning.
    closed : {"auto", "right", "left", "both", "neither"} or None, default="auto"
        The closure that you will give the estimator, which two columns cannot record. Under ``"auto"``, text
        such as ``<5`` is refused if the estimator would let it equal an exact 5. With a named closure, text
        that says otherwise gets a warning. None declares that closure does not matter, as in every model of a
        continuous target.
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
    >>> from_text(["0.5 U", "0.3 J", "*"], qualifiers={"U": "<", "J": "="}, meanings={"*": None}).tolist()
    [[-inf, 0.5], [0.3, 0.3], [-inf, inf]]
    """
    dialect = Dialect(decimal, thousands, unit, qualifiers, meanings, missing)
    limits = [detection_limit, quantification_limit, upper_limit]
    return read_text(values, dialect, limits, completed_units, closed, minimum)[0]


def read_text(
    values: Any,
    dialect: Dialect,
    limits: list[Any],
    completed_units: bool,
    closed: str | None,
    minimum: float,
) -> tuple[Array, Dialect]:
    """Return the bounds, and the dialect with what the column has shown of it. See `LIMIT_NAMES`."""
    if closed is not None:
        check_option("closed", closed, CLOSURES)
    readings = read_column(values, dialect, "4.2, 3-7, 3 to 7, (3, 7], <0.5, >=10, 65+ or ND")
    _fill_in_limits(readings, limits)
    bounds, included, forms, column = readings.bounds, readings.included, readings.forms, readings.column
    if readings.dialect.thousands is not None:
        _warn_of_dropped_thousands(bounds, (forms == Form.RANGE) & ~readings.is_declared, column)
    _warn_of_estimates_below_limits(readings)
    if completed_units:
        _count_completed_units(bounds, included, forms != Form.BRACKETS, column)
    finished = finish(bounds, minimum, "values")
    if closed == "auto":
        _reject_merged_ties(finished, included, column)
    elif closed is not None:
        _warn_if_closure_differs(bounds, included, forms, closed, column)
    return finished, readings.dialect


def _fill_in_limits(readings: Readings, limits: list[Any]) -> None:
    bounds, forms, column = readings.bounds, readings.forms, readings.column
    detection, quantification, ceiling = (
        spread_over_rows(float_column(np.nan if limit is None else limit, name), column.size, name)
        for name, limit in zip(LIMIT_NAMES, limits, strict=True)
    )
    for form, side, limit in [
        (Form.NON_DETECT, 1, detection),
        (Form.UNQUANTIFIED, 1, quantification),
        (Form.UNREPORTED, 1, np.fmax(detection, quantification)),
        (Form.ABOVE_RANGE, 0, ceiling),
    ]:
        rows = (forms == form) & np.isinf(bounds[:, side])
        reject_rows(rows & ~np.isfinite(limit), *_WITHOUT_A_LIMIT[form], column)
        bounds[rows, side] = limit[rows]
    detected = (forms == Form.UNQUANTIFIED) & np.isfinite(detection)
    problem = "detection_limit is above the limit of quantification"
    reject_rows(detected & (detection > bounds[:, 1]), problem, "Check whether they are swapped.", column)
    # Where the two limits are one, nothing lies between them and the result is simply below it.
    detected &= detection < bounds[:, 1]
    bounds[detected, 0] = detection[detected]


def _warn_of_estimates_below_limits(readings: Readings) -> None:
    """Where a laboratory reports such values, its non-detects lie below a lower limit than they show."""
    marks = [mark for mark, meaning in (readings.dialect.qualifiers or {}).items() if meaning == "="]
    if not marks:
        return
    lower, upper = readings.bounds.T
    limits = upper[(lower == -np.inf) & (upper < np.inf)]
    if limits.size < _MANY_ESTIMATES:
        return
    limit = np.quantile(limits, 0.1, method="lower")
    below = (lower == upper) & (upper < limit)
    # Limits that all differ are the samples' own, and some estimates fall below them by chance.
    if (limits == limit).sum() < _MANY_ESTIMATES or np.unique(upper[below]).size < 3:
        return
    # Not as part of a unit or an exponent.
    marked = re.compile(f"(?<![a-z])(?:{'|'.join(map(re.escape, marks))})(?![a-z]|[-+]?[0-9])", re.IGNORECASE)
    below[below] = [marked.search(str(cell)) is not None for cell in readings.column[below]]
    if below.sum() >= _MANY_ESTIMATES:
        warn(
            f"Estimated values in {name_rows(below, readings.column)} lie below the non-detects' limits. If "
            "those are reporting limits, and not the lower limits of detection, results will be biased "
            "upwards. Then censor the estimates at the reporting limit too: with this result as y, "
            "y[y[:, 1] < limit] = [0, limit]."
        )


def _warn_of_dropped_thousands(bounds: Array, is_range: Array, column: Array) -> None:
    lower, upper = bounds.T
    short = is_range & (lower >= 5) & (lower < 1000) & (1000 * lower < upper) & (upper <= 3000 * lower)
    short[short] = (lower[short] % 1 == 0) & np.isin(upper[short] % 1000, (0, 999))
    if short.any():
        warn(
            f"The lower bound may lack its thousands in {name_rows(short, column)}, and is read as it "
            "stands. If so, declare the band in full, as in meanings={'25-49,999': '25,000-49,999'}."
        )


def _count_completed_units(bounds: Array, included: Array, rows: Array, column: Array) -> None:
    rows = rows & ~np.isinf(bounds).all(axis=1)
    fractional = rows & (bounds != np.round(bounds)).any(axis=1)
    reject_rows(
        fractional, "completed_units=True needs whole numbers, but got others", "Turn it off.", column
    )
    widened = rows & (included[:, 1] != 0) & (bounds[:, 1] < np.inf)
    in_thousands = {
        cell for cell in set(column[widened]) if isinstance(cell, str) and re.search(r"[0-9][kK]\W*$", cell)
    }
    if in_thousands:
        reject_rows(
            widened & np.array([isinstance(cell, str) and cell in in_thousands for cell in column]),
            "completed_units=True cannot tell whether the unit is 1 or 1,000",
            "Turn it off, or give those bands their bounds in meanings.",
            column,
        )
    bounds[rows, 0] += included[rows, 0] == 0
    bounds[rows, 1] += included[rows, 1] != 0
    included[rows] = 1, 0


def _reject_merged_ties(bounds: Array, included: Array, column: Array) -> None:
    """An end that the text excludes must not come to hold an exact value, which would take all its mass."""
    values = bounds[bounds[:, 0] == bounds[:, 1], 0]
    is_tied = np.zeros(bounds.shape, bool)
    is_tied[included == 0] = np.isin(bounds[included == 0], values)
    if is_tied.any() and (closed := choose_closure("auto", bounds)) != "neither":
        suited = "neither" if is_tied.any(axis=0).all() else "left" if is_tied[:, 1].any() else "right"
        reject_rows(
            (is_tied & [closed != "right", closed != "left"]).any(axis=1),
            "Two columns cannot record that the text excludes a bound which equals an exact value,",
            f"Pass closed={suited!r} here and to the estimator, or closed=None if the model is continuous.",
            column,
        )


def _warn_if_closure_differs(
    bounds: Array, included: Array, forms: Array, closed: str, column: Array
) -> None:
    exact = bounds[:, 0] == bounds[:, 1]
    expected = np.array([closed in ("left", "both"), closed in ("right", "both")])
    differs = (included == ~expected) & np.isfinite(bounds) & ~exact[:, None]
    # Without brackets the text is only a limit, whose closure matters if an exact value ties with it.
    limits = differs & (forms != Form.BRACKETS)[:, None]
    if limits.any():
        stated, values = np.unique(bounds[limits]), bounds[exact, 0]
        tied = values[stated.take(np.searchsorted(stated, values), mode="clip") == values]
        differs[limits] = np.isin(bounds[limits], np.unique(tied))
    if differs.any():
        warn(
            f"The closure of {name_rows(differs.any(axis=1), column)} is not closed={closed!r}, and two "
            "columns cannot record it. Pass the right closed= here and to the estimator, or closed=None if "
            "the model is continuous and ties do not matter."
        )
