"""Intervals from laboratory measurements with limits."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._messages import check_option, reject_rows
from .._numerics.arrays import Array
from .._typing import Data
from ._analytes import ABOVE, BELOW, ESTIMATED, per_entry, read_flags, read_table
from ._check import check_minimum, finish
from ._estimates import censoring_limits, find_reporting_limits
from ._frames import column_names
from ._limits import Limits
from ._missing_codes import blank_missing_codes


def from_detection_limits(
    values: Data,
    detection_limit: Data = None,
    quantification_limit: Data = None,
    *,
    upper_limit: Data = None,
    non_detect: Any = None,
    above_limit: Any = None,
    missing: str = "raise",
    missing_codes: ArrayLike | None = None,
    minimum: float = 0.0,
) -> Array:
    """Turn concentrations, or the sum of several analytes, into ``[lower, upper]`` rows.

    A value below the limit of detection lies in [0, LoD), one below the limit of quantification in
    [LoD, LoQ), and any other is exact. Without flags, values that are piled on a limit, with next to none
    beyond it, are censored there. Pass ``non_detect=False`` or ``above_limit=False`` if they were measured.

    Parameters
    ----------
    values : array-like of shape (n_rows,) or (n_rows, n_analytes)
        Several columns are summed, as for the carotenoids of Toloba, Langohr and Gómez Melis (2026).
    detection_limit, quantification_limit, upper_limit : float or array-like, optional
        One value, one per entry of ``values``, or one per analyte. A frame, dict or Series that has the
        column names of ``values`` is matched to them by name, and anything else by position. Rows are
        always matched by position. A value above ``upper_limit`` is right-censored there. With flags, a
        limit may be missing where it is not needed.
    non_detect, above_limit : array-like, optional
        Flags for entries below detection and above the range, matched to ``values`` as the limits are.
        They are booleans, or a column of the marks ``<``, ``>``, ``=``, ``ND``, ``U`` and ``J`` and blanks.
        A flagged value is its own limit if none is given. Otherwise the wider interval of the two counts.
        Results marked ``J`` that lie below the non-detects' limits are censored too.
    missing : {"raise", "non_detect", "unknown"}, default="raise"
        Whether a missing value without a flag is an error, below detection, or any concentration at all.
    missing_codes : float or sequence of float, optional
        Numbers that stand for a missing value. Any other usual code, such as -999, that lies far from the
        rest is an error; ``()`` declares that there are none.
    minimum : float, default=0.0
        The least value an analyte can take. Use ``-inf`` for a Tobit model on the real line.

    Returns
    -------
    ndarray of shape (n_rows, 2)

    Notes
    -----
    Without flags, values on a limit are censored if two or more are piled on it, with next to none below.
    ``non_detect=values <= limit`` censors them however few. A value below a limit that you pass is censored
    whatever its flag. For a Tobit model that is censored at zero, pass ``detection_limit=0`` and
    ``minimum=-np.inf``. To keep results marked ``J`` as they stand, pass booleans as ``non_detect``.

    Examples
    --------
    >>> from skcensor.intervals import from_detection_limits
    >>> from_detection_limits([0.0, 0.7, 3.0], 0.5, 1.0).tolist()
    [[0.0, 0.5], [0.5, 1.0], [3.0, 3.0]]
    >>> from_detection_limits([0.2, 5.0, 3.0], non_detect=[True, True, False]).tolist()
    [[0.0, 0.2], [0.0, 5.0], [3.0, 3.0]]
    >>> from_detection_limits([[0.1, 4.0]], detection_limit=[0.5, 0.2]).tolist()
    [[4.0, 4.5]]
    """
    check_option("missing", missing, ("raise", "non_detect", "unknown"))
    check_minimum(minimum)
    given = [detection_limit, quantification_limit, upper_limit]
    if all(argument is None for argument in [*given, non_detect, above_limit]):
        raise ValueError(
            "Nothing says which values are censored. Pass detection_limit, or flags in non_detect."
        )
    table, names = read_table(values, "values"), column_names(values)
    flagged_below, flagged_above, is_estimate = _read_both_flags(non_detect, above_limit, table, names)
    table = blank_missing_codes(
        table,
        missing_codes,
        "missing_codes",
        "values has what looks like a code for a missing value",
        "List it, as in missing_codes=[-999], with missing='unknown' if nothing was measured or "
        "missing='non_detect' if it is below detection.",
        ~(flagged_below | flagged_above),
    )
    flags = [("non_detect", non_detect, flagged_below), ("above_limit", above_limit, flagged_above)]
    flagged = {name for name, argument, entries in flags if argument is not None or entries.any()}
    limits = Limits.read(
        given, table, names, flagged | {"non_detect"} if missing == "non_detect" else flagged
    )
    limits.require_order(minimum)
    table = limits.restore_ties(table)

    unknown = np.isnan(table) & ~flagged_below & ~flagged_above
    if missing == "raise":
        remedy = (
            "Pass missing='non_detect' if it is below detection, or 'unknown' if not measured. If it is "
            "above the range, as an undetermined Ct is, flag it in above_limit."
        )
        reject_rows(unknown.any(axis=1), "values is missing", remedy)
    if missing == "non_detect" and unknown.any():
        flagged.add("non_detect")
    on_detection, on_quantification, on_upper = limits.find_piles(table, flagged)
    limits = _with_reporting_limits(limits, table, is_estimate, flagged_below)
    below = ~flagged_above & (
        flagged_below | on_detection | (table < limits.detection) | (unknown & (missing == "non_detect"))
    )
    unquantified = ~below & ~flagged_above & (on_quantification | (table < limits.quantification))
    above = ~below & (flagged_above | on_upper | (table > limits.upper))
    cases = [below, unquantified, above, unknown]
    top = _top_of_non_detects(table, below, flagged_below, limits, minimum)
    bottom = _bottom_of_high_values(table, above, flagged_above, limits, minimum)
    lower = np.select(cases, [minimum, np.fmax(limits.detection, minimum), bottom, minimum], table)
    upper = np.select(cases, [top, limits.quantification, np.inf, np.inf], table)

    remedy = "Flag it in non_detect, pass its detection_limit, or lower minimum."
    reject_rows((lower < minimum).any(axis=1), f"values lies below minimum={minimum:g}", remedy, table)
    return finish(np.column_stack([lower.sum(axis=1), upper.sum(axis=1)]), -np.inf, "values")


def _read_both_flags(
    non_detect: Any, above_limit: Any, table: Array, names: list[Any] | None
) -> tuple[Array, Array, Array]:
    """Flag the entries below and above the range, and the estimates. A column of marks may say any."""
    below, above, is_estimate = np.zeros((3, *table.shape), bool)
    for name, given, side in [("non_detect", non_detect, BELOW), ("above_limit", above_limit, ABOVE)]:
        if given is not None:
            places = per_entry(given, name, table, names, partial(read_flags, side))
            lacking = np.isnan(places) & ~np.isnan(table)
            reject_rows(lacking.any(axis=1), f"{name} is missing, and so not True or False,", "Fill it in.")
            below |= places == BELOW
            above |= places == ABOVE
            is_estimate |= places == ESTIMATED
    reject_rows((below & above).any(axis=1), "Both non_detect and above_limit are set", "Clear one of them.")
    return below, above, is_estimate


def _with_reporting_limits(limits: Limits, table: Array, is_estimate: Array, is_non_detect: Array) -> Limits:
    """Give each estimate the limit that the non-detects show, as its own limit of detection."""
    detection = limits.detection.copy()
    remedy = (
        "Pass each row's own as detection_limit, or the highest for all. If the non-detects show limits of "
        "detection, flag only those."
    )
    for j in np.flatnonzero(is_estimate.any(axis=0)):
        values = np.where(is_non_detect[:, j], np.fmax(table[:, j], detection[:, j]), table[:, j])
        stated = np.fmax(detection[:, j], limits.quantification[:, j])
        is_shown = is_non_detect[:, j] & np.isfinite(values)
        shown = find_reporting_limits(values, is_estimate[:, j], is_shown, np.isfinite(stated), remedy)
        found = censoring_limits(values, shown, limits.quantification[:, j])
        detection[:, j] = np.fmax(detection[:, j], np.where(is_estimate[:, j], found, np.nan))
    return limits._replace(detection=detection)


def _top_of_non_detects(table: Array, below: Array, flagged: Array, limits: Limits, minimum: float) -> Array:
    """A flagged value is its row's own limit if it is above the one given, and otherwise a stand-in."""
    given = np.where(np.isnan(limits.detection), limits.quantification, limits.detection)
    top = np.fmax(given, np.where(flagged & (table < np.inf), table, np.nan))
    problem = "A non-detect has neither a value nor a limit"
    reject_rows((below & np.isnan(top)).any(axis=1), problem, "Give its detection_limit.")
    reject_rows(
        (below & (top <= minimum)).any(axis=1),
        f"A non-detect has no room between minimum={minimum:g} and its limit",
        "Pass its real detection_limit or, for a Tobit model whose values go on below it, minimum=-inf.",
        table,
    )
    return top


def _bottom_of_high_values(
    table: Array, above: Array, flagged: Array, limits: Limits, minimum: float
) -> Array:
    """Likewise, except that a stand-in may also lie at the other end, as 0 does for an undetermined Ct."""
    is_low = table <= np.fmax(limits.detection, minimum if minimum > -np.inf else 0.0)
    bottom = np.fmin(limits.upper, np.where(flagged & ~is_low, table, np.nan))
    problem = "A result above the range has neither a value nor a limit"
    reject_rows((above & np.isnan(bottom)).any(axis=1), problem, "Give its upper_limit.")
    return bottom
