"""Intervals from text."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .._messages import check_option, reject_rows
from .._numerics.arrays import Array
from .._typing import Data
from ._bands import complete_units, find_band_unit, require_whole_units, settle_dropped_thousands
from ._check import CLOSURES, finish
from ._dialect import Dialect
from ._estimates import censoring_limits, find_reporting_limits
from ._grammar import Form
from ._limits import LIMIT_NAMES, Limits
from ._missing_codes import find_missing_codes
from ._readings import Readings
from ._text_closure import reject_merged_ties, warn_if_closure_differs
from ._text_columns import read_column, read_limit

_EXAMPLES = "4.2, 3-7, 3 to 7, (3, 7], <0.5, >=10, 65+ or ND"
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
    values: Data,
    *,
    decimal: str = ".",
    thousands: str | None = None,
    unit: str | None = None,
    qualifiers: dict[str, str | None] | None = None,
    meanings: dict[Any, Any] | None = None,
    detection_limit: Data = None,
    quantification_limit: Data = None,
    upper_limit: Data = None,
    estimates: str = "auto",
    completed_units: bool | str = "auto",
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
        A usual code such as -999 that lies far from the other values is an error unless it is a key.
    detection_limit, quantification_limit, upper_limit : float or array-like of shape (n_rows,), optional
        The limits of ``ND``, ``<LOQ`` and ``>ULOQ``, where the cell gives none. ``<LOQ`` starts at
        ``detection_limit`` if there is one. A limit may be missing in rows that do not need it.
        If no cell is marked as beyond a limit, values that are piled on it are censored there.
    estimates : {"auto", "exact"}, default="auto"
        Results with a qualifier that means ``"="`` are censored at the non-detects' limit if several lie
        below it, which shows it to be a reporting limit. ``"exact"`` keeps them as they stand.
    completed_units : "auto" or bool, default="auto"
        Read whole numbers as completed years or other units: ``20-29`` is [20, 30) and ``25`` is
        [25, 26). Brackets keep their literal meaning. ``"auto"`` does so if most bands end one unit, or one
        tenth or thousand, before the next begins.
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

    Notes
    -----
    Words and signs are read as follows.

    - ``under 18``, ``up to 5`` and ``90 and up`` are ``<18``, ``<=5`` and ``>=90``.
    - ``ND``, ``BDL``, ``BLD`` and ``<LOD`` are below ``detection_limit``. ``ND<0.5`` and ``ND (0.5)`` bring
      their own limit.
    - ``<LOQ``, ``<LLOQ`` and ``BLOQ`` are below ``quantification_limit``, and ``<RL`` is below the higher
      limit.
    - ``3.4 x 10^4`` is 34,000. In a column with a currency, ``$15-25k`` runs from 15,000 to 25,000.
    - ``$25-49,999`` starts at 25,000 if another band ends there, and is an error if no band tells.
    - ``25-34`` beside ``35-44`` is [25, 35), and ``18.5-24.9`` beside ``25-29.9`` likewise leaves no gap. For
      a Poisson response pass ``minimum=0`` too, which shows the model that each band holds its lower end.
    - ``7-3``, ``03-2024``, ``5k`` and dates are errors. So are ``1,500`` and ``3,7``, until ``thousands``,
      ``decimal`` or other cells settle them. A real -999 needs ``meanings={-999: -999}``.

    Units and currencies are dropped and never converted, so ``5%`` is 5 and ``150 x10^9/L`` is 150. Limits
    that you pass must be in the column's unit. Pass ``unit`` if it is unusual, if only some exact values show
    it, or if it could be a qualifier, as ``U`` and ``L`` could.

    Two or more estimates below the non-detects' limit, such as ``0.7 J`` beside ``<1``, are read as ``<1``
    too. If the file has several limits, an estimate gets the least one above it. Where that is in doubt, pass
    each row's reporting limit as ``quantification_limit``.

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
    return read_text(values, dialect, limits, estimates, completed_units, closed, minimum)[0]


def read_text(
    values: Data,
    dialect: Dialect,
    given_limits: list[Any],
    estimates: str,
    completed_units: bool | str,
    closed: str | None,
    minimum: float,
) -> tuple[Array, Dialect]:
    """Return the bounds, and the dialect with what the column has shown of it. See `LIMIT_NAMES`."""
    check_option("estimates", estimates, ("auto", "exact"))
    if isinstance(completed_units, str) and completed_units != "auto":
        raise ValueError(f"completed_units must be True, False or 'auto'; got {completed_units!r}.")
    if closed is not None:
        check_option("closed", closed, CLOSURES)
    readings = read_column(values, dialect, _EXAMPLES)
    if readings.dialect.thousands is not None and (bands := settle_dropped_thousands(readings)):
        meanings = {**(dialect.meanings or {}), **bands}
        readings = read_column(values, readings.dialect._replace(meanings=meanings), _EXAMPLES)
    _reject_missing_codes(readings)
    limits = Limits(*map(partial(read_limit, readings=readings), given_limits, LIMIT_NAMES))
    _name_piled_values(readings, limits)
    _fill_in_limits(readings, limits)
    if estimates == "auto":
        _censor_estimates(readings, limits)
    _close_gaps(readings, completed_units)
    finished = finish(readings.bounds, minimum, "values")
    if closed == "auto":
        reject_merged_ties(finished, readings.included, readings.column)
    elif closed is not None:
        warn_if_closure_differs(readings.bounds, readings.included, readings.forms, closed, readings.column)
    return finished, readings.dialect


def _reject_missing_codes(readings: Readings) -> None:
    bounds, known = readings.bounds, readings.dialect.quartiles
    is_plain = (readings.forms == Form.VALUE) & ~readings.is_declared
    others = bounds[~is_plain][np.isfinite(bounds[~is_plain])]
    reject_rows(
        find_missing_codes(np.where(is_plain, bounds[:, 0], np.nan), np.append(others, known or [])),
        "The value looks like a code for a missing one",
        "Declare it, as in meanings={-999: None}, or meanings={-999: -999} if it is a real value.",
        readings.column,
    )
    if known is None and (finite := np.append(bounds[is_plain, 0], others)).size:
        readings.learn(quartiles=np.quantile(finite, np.linspace(0, 1, 5), method="nearest").tolist())


def _name_piled_values(readings: Readings, limits: Limits) -> None:
    """Read values that stand in for results beyond a limit as if they said ND, <LOQ or >ULOQ."""
    bounds, forms = readings.bounds, readings.forms
    values = np.where((forms == Form.VALUE) & ~readings.is_declared, bounds[:, 0], np.nan)
    if readings.dialect.piles is None:
        marked = set(forms[np.isinf(bounds).all(axis=1)].tolist())
        is_open = np.isinf(bounds[np.isfinite(bounds).any(axis=1)]).any(axis=0)
        has_marks = {
            "non_detect": is_open[0] or marked & {Form.NON_DETECT, Form.UNQUANTIFIED, Form.UNREPORTED},
            "above_limit": is_open[1] or Form.ABOVE_RANGE in marked,
        }
        table = Limits(*(limit[:, None] for limit in limits))
        piles = table.find_piles(values[:, None], {flags for flags in has_marks if has_marks[flags]})
        readings.learn(piles=[bool(rows.any()) for rows in piles])
    beyond = Form.NON_DETECT, Form.UNQUANTIFIED, Form.ABOVE_RANGE
    for form, limit, is_piled in zip(beyond, limits, readings.dialect.piles or (), strict=True):
        rows = (values == limit) & is_piled & (forms == Form.VALUE)
        forms[rows], bounds[rows], readings.included[rows] = form, (-np.inf, np.inf), np.nan


def _fill_in_limits(readings: Readings, limits: Limits) -> None:
    bounds, forms, column = readings.bounds, readings.forms, readings.column
    detection, quantification, ceiling = limits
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


def _censor_estimates(readings: Readings, limits: Limits) -> None:
    (lower, upper), is_estimate = readings.bounds.T, readings.is_estimate & (readings.forms == Form.VALUE)
    if (shown := readings.dialect.reporting_limits) is None:
        remedy = (
            "Pass each row's own as quantification_limit or, if the non-detects show limits of detection, "
            "estimates='exact'."
        )
        is_non_detect = (lower == -np.inf) & (upper < np.inf)
        is_stated = np.isfinite(limits.quantification) | (upper < limits.detection)
        shown = find_reporting_limits(upper, is_estimate, is_non_detect, is_stated, remedy)
        readings.learn(reporting_limits=shown)
    found = censoring_limits(upper, shown, limits.quantification)
    # The row's own limit of detection comes before a lower limit that other rows show.
    found = np.fmax(found, np.where((upper < limits.detection) & bool(shown), limits.detection, np.nan))
    rows = is_estimate & np.isfinite(found)
    lower[rows], upper[rows] = -np.inf, found[rows]
    readings.forms[rows], readings.included[rows] = Form.LIMIT, (np.nan, 0)


def _close_gaps(readings: Readings, completed_units: bool | str) -> None:
    if completed_units != "auto":
        readings.learn(band_unit=float(bool(completed_units)))
        if completed_units:
            require_whole_units(readings)
    elif readings.dialect.band_unit is None:
        readings.learn(band_unit=find_band_unit(readings))
    if unit := readings.dialect.band_unit:
        complete_units(readings, unit)
