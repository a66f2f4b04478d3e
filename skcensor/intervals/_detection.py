"""Intervals from laboratory measurements with limits."""

from functools import partial
from typing import Any

import numpy as np

from .._messages import check_option, name_rows, reject_rows, warn
from .._numerics.arrays import Array
from ._analytes import ABOVE, BELOW, per_entry, read_flags, read_table
from ._check import check_minimum, finish
from ._frames import column_names
from ._limits import Limits

_MISSING_CODES = (-99, -999, -9999, -99999)


def from_detection_limits(
    values: Any,
    detection_limit: Any = None,
    quantification_limit: Any = None,
    *,
    upper_limit: Any = None,
    non_detect: Any = None,
    above_limit: Any = None,
    missing: str = "raise",
    minimum: float = 0.0,
) -> Array:
    """Turn concentrations, or the sum of several analytes, into ``[lower, upper]`` rows.

    A value below the limit of detection lies in [0, LoD), one below the limit of quantification in
    [LoD, LoQ), and any other is exact. Values that pile up on a limit without a flag get a warning.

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
    missing : {"raise", "non_detect", "unknown"}, default="raise"
        Whether a missing value without a flag is an error, below detection, or any concentration at all.
    minimum : float, default=0.0
        The least value an analyte can take. Use ``-inf`` for a Tobit model on the real line.

    Returns
    -------
    ndarray of shape (n_rows, 2)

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
    flagged_below, flagged_above = _read_both_flags(non_detect, above_limit, table, names)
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
    below = ~flagged_above & (
        flagged_below | (table < limits.detection) | (unknown & (missing == "non_detect"))
    )
    unquantified = ~below & ~flagged_above & (table < limits.quantification)
    above = ~below & (flagged_above | (table > limits.upper))
    cases = [below, unquantified, above, unknown]
    top = _top_of_non_detects(table, below, flagged_below, limits, minimum)
    bottom = _bottom_of_high_values(table, above, flagged_above, limits, minimum)
    lower = np.select(cases, [minimum, np.fmax(limits.detection, minimum), bottom, minimum], table)
    upper = np.select(cases, [top, limits.quantification, np.inf, np.inf], table)

    remedy = "Flag it in non_detect, pass its detection_limit, or lower minimum."
    reject_rows((lower < minimum).any(axis=1), f"values lies below minimum={minimum:g}", remedy, table)
    limits.warn_of_piles(table, [below, unquantified, above], flagged)
    _warn_of_missing_codes(table, below & ~flagged_below)
    return finish(np.column_stack([lower.sum(axis=1), upper.sum(axis=1)]), -np.inf, "values")


def _read_both_flags(
    non_detect: Any, above_limit: Any, table: Array, names: list[Any] | None
) -> tuple[Array, Array]:
    """Flag the entries below and above the range. A column of marks may say either."""
    below, above = np.zeros((2, *table.shape), bool)
    for name, given, side in [("non_detect", non_detect, BELOW), ("above_limit", above_limit, ABOVE)]:
        if given is not None:
            places = per_entry(given, name, table, names, partial(read_flags, side))
            lacking = np.isnan(places) & ~np.isnan(table)
            reject_rows(lacking.any(axis=1), f"{name} is missing, and so not True or False,", "Fill it in.")
            below |= places == BELOW
            above |= places == ABOVE
    reject_rows((below & above).any(axis=1), "Both non_detect and above_limit are set", "Clear one of them.")
    return below, above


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


def _warn_of_missing_codes(table: Array, unflagged_non_detects: Array) -> None:
    coded = np.logical_or.reduce(unflagged_non_detects & np.isin(table, _MISSING_CODES), axis=1)
    if coded.any():
        warn(
            f"values has what may be a code for a missing value in {name_rows(coded, table)}, and is read "
            "as a non-detect there. If it is missing, replace it with NaN; if not, flag it in non_detect."
        )
