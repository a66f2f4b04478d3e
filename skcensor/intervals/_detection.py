"""Intervals from laboratory measurements with limits."""

from functools import partial
from typing import Any

import numpy as np

from .._messages import check_option, name_rows, reject_rows, warn
from .._numerics.arrays import Array
from ._analytes import ABOVE, BELOW, per_entry, read_flags, read_table
from ._check import check_minimum, finish
from ._frames import column_names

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
    [LoD, LoQ), and any other is exact. These intervals are closed on the left, so pass
    ``closed="left"`` to estimators that have it. Values that pile up on a limit without a flag get a warning.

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
        A flagged value is its own limit if none is given, or if it is the less sensitive of the two.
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
    limits = {
        "detection_limit": detection_limit,
        "quantification_limit": quantification_limit,
        "upper_limit": upper_limit,
    }
    if all(given is None for given in [*limits.values(), non_detect, above_limit]):
        raise ValueError(
            "Nothing says which values are censored. Pass detection_limit, or flags in non_detect."
        )
    table, names = read_table(values, "values"), column_names(values)
    flagged_below, flagged_above = _read_both_flags(non_detect, above_limit, table, names)
    low_is_flagged = non_detect is not None or bool(flagged_below.any())
    high_is_flagged = above_limit is not None or bool(flagged_above.any())
    may_be_blank = [low_is_flagged or missing == "non_detect"] * 2 + [high_is_flagged]
    detection, quantification, ceiling = (
        _read_limit(limit, name, table, names, allowed)
        for (name, limit), allowed in zip(limits.items(), may_be_blank, strict=True)
    )
    _require_order(minimum, detection, quantification, ceiling)
    for limit in (detection, quantification, ceiling):
        table = _undo_single_precision(table, limit)

    unknown = np.isnan(table) & ~flagged_below & ~flagged_above
    if missing == "raise":
        remedy = (
            "Pass missing='non_detect' if it is below detection, or 'unknown' if not measured. If it is "
            "above the range, as an undetermined Ct is, flag it in above_limit."
        )
        reject_rows(unknown.any(axis=1), "values is missing", remedy)
    below = ~flagged_above & (flagged_below | (table < detection) | (unknown & (missing == "non_detect")))
    unquantified = ~below & ~flagged_above & (table < quantification)
    above = ~below & (flagged_above | (table > ceiling))
    # A flagged value beyond its limit is a stand-in, such as 0. One short of it is the row's own limit.
    top = np.fmax(
        np.where(np.isnan(detection), quantification, detection),
        np.where(flagged_below & (table < np.inf), table, np.nan),
    )
    is_stand_in = ~np.isnan(ceiling) & ~(table > np.fmax(detection, minimum if minimum > -np.inf else 0.0))
    bottom = np.fmin(ceiling, np.where(flagged_above & ~is_stand_in, table, np.nan))
    _require_limits(below, top, above, bottom, minimum, table)

    exact = ~(below | unquantified | above | unknown)
    remedy = "Flag it in non_detect, pass its detection_limit, or lower minimum."
    reject_rows(
        (exact & (table < minimum)).any(axis=1), f"values lies below minimum={minimum:g}", remedy, table
    )
    for name, limit, beyond, is_flagged in [
        ("detection_limit", detection, below, low_is_flagged),
        (
            "quantification_limit",
            np.where(quantification == detection, np.nan, quantification),
            unquantified,
            low_is_flagged,
        ),
        ("upper_limit", ceiling, above, high_is_flagged),
    ]:
        if not is_flagged:
            _warn_of_piles(name, table, limit, beyond)
    if (coded := (below & ~flagged_below & np.isin(table, _MISSING_CODES)).sum(axis=1) > 0).any():
        warn(
            f"values has what may be a code for a missing value in {name_rows(coded, table)}, and is read "
            "as a non-detect there. If it is missing, replace it with NaN; if not, flag it in non_detect."
        )
    cases = [below, unquantified, above, unknown]
    lower = np.select(cases, [minimum, np.fmax(detection, minimum), bottom, minimum], table)
    upper = np.select(cases, [top, quantification, np.inf, np.inf], table)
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


def _read_limit(limit: Any, name: str, table: Array, names: list[Any] | None, may_be_blank: bool) -> Array:
    """Return NaN where there is no limit."""
    if limit is None:
        return np.full(table.shape, np.nan)
    limits = per_entry(limit, name, table, names)
    if not may_be_blank:
        flags = "above_limit" if name == "upper_limit" else "non_detect"
        remedy = f"Fill it in or, if only the censored rows have one, flag those in {flags}."
        reject_rows((np.isnan(limits) & ~np.isnan(table)).any(axis=1), f"{name} is missing", remedy)
    return limits


def _undo_single_precision(table: Array, limit: Array) -> Array:
    """Make a value equal to its limit if they differ only because one was stored as a float32."""
    with np.errstate(over="ignore"):
        tied = (limit.astype(np.float32) == table) | (table.astype(np.float32) == limit)
    return np.where(
        tied & np.isfinite(table) & np.isfinite(limit) & (table != 0) & (limit != 0), limit, table
    )


def _require_order(minimum: float, detection: Array, quantification: Array, ceiling: Array) -> None:
    least, most = np.fmin(detection, quantification), np.fmax(detection, quantification)
    reject_rows(
        ((least < minimum) | (detection > quantification) | (np.fmax(most, minimum) >= ceiling)).any(axis=1),
        "The limits are out of order",
        "They must satisfy minimum <= detection_limit <= quantification_limit < upper_limit.",
    )


def _require_limits(
    below: Array, top: Array, above: Array, bottom: Array, minimum: float, table: Array
) -> None:
    for lacking, what, name in [
        (below & np.isnan(top), "A non-detect", "detection_limit"),
        (above & np.isnan(bottom), "A result above the range", "upper_limit"),
    ]:
        reject_rows(lacking.any(axis=1), f"{what} has neither a value nor a limit", f"Give its {name}.")
    reject_rows(
        (below & (top <= minimum)).any(axis=1),
        f"A non-detect has no room between minimum={minimum:g} and its limit",
        "Pass its real detection_limit or, for a Tobit model whose values go on below it, minimum=-inf.",
        table,
    )


_PILE_REMEDIES = {
    "detection_limit": "If they are non-detects, flag them, as in non_detect=values <= detection_limit.",
    "quantification_limit": "If they are below it, replace them with a value between the two limits.",
    "upper_limit": "If they lie above it, flag them, as in above_limit=values >= upper_limit.",
}


def _warn_of_piles(name: str, table: Array, limits: Array, beyond: Array) -> None:
    piled = np.column_stack([_piled(*columns) for columns in zip(table.T, limits.T, beyond.T, strict=True)])
    if piled.any():
        flags = "above_limit" if name == "upper_limit" else "non_detect"
        warn(
            f"values equals {name} in {name_rows(piled.sum(axis=1) > 0)}, with next to none beyond it, and "
            f"is taken as exact there. {_PILE_REMEDIES[name]} If they were measured, pass {flags}=False."
        )


def _piled(values: Array, limits: Array, beyond: Array) -> Array:
    """Flag the values on a limit that nothing passes, or that far outnumber those on either side of it."""
    at_limit = values == limits
    if at_limit.sum() < 2:
        return np.zeros(values.size, bool)
    piled = at_limit & ~np.isin(limits, limits[beyond])
    others = np.unique(values[~at_limit & ~beyond & ~np.isnan(values)], return_counts=True)[1]
    if at_limit.sum() > 3 * max(beyond.sum(), others.max(initial=1)):
        return at_limit
    return piled & (piled.sum() > 1)
