"""Intervals from laboratory measurements with limits."""

from typing import Any

import numpy as np

from .._messages import check_option, reject_rows
from .._numerics.arrays import Array
from ._check import finish
from ._columns import TEXT_REMEDY, one_column, split_columns, spread_over_rows, to_floats
from ._frames import column_names


def from_detection_limits(
    values: Any,
    detection_limit: Any,
    quantification_limit: Any = None,
    *,
    upper_limit: Any = None,
    non_detect: Any = None,
    missing: str = "raise",
    minimum: float = 0.0,
) -> Array:
    """Turn concentrations, or the sum of several analytes, into ``[lower, upper]`` rows.

    A value below the limit of detection lies in [0, LoD), one below the limit of quantification in
    [LoD, LoQ), and any other is exact. These intervals are closed on the left, so pass
    ``closed="left"`` to estimators that have it.

    Parameters
    ----------
    values : array-like of shape (n_rows,) or (n_rows, n_analytes)
        Several columns are summed, as for the carotenoids of Toloba, Langohr and Gómez Melis (2026).
    detection_limit, quantification_limit, upper_limit : float or array-like
        One value, one per entry of ``values``, or one per analyte. A frame, dict or Series that has the
        column names of ``values`` is matched to them by name, and anything else by position. Rows are
        always matched by position. A value above ``upper_limit`` is right-censored there.
    non_detect : array-like of bool, optional
        Flags entries as below detection whatever their value, for files that record the limit itself.
        They are matched to ``values`` as the limits are.
    missing : {"raise", "non_detect", "unknown"}, default="raise"
        Whether a missing value is an error, below detection, or any concentration at all.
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
    >>> from_detection_limits([[0.1, 4.0]], detection_limit=[0.5, 0.2]).tolist()
    [[4.0, 4.5]]
    """
    check_option("missing", missing, ("raise", "non_detect", "unknown"))
    table = _table(values, "values")
    names = column_names(values)
    detection = _per_entry(detection_limit, "detection_limit", table, names)
    quantification, ceiling = detection, np.full(table.shape, np.inf)
    if quantification_limit is not None:
        quantification = _per_entry(quantification_limit, "quantification_limit", table, names)
    if upper_limit is not None:
        ceiling = _per_entry(upper_limit, "upper_limit", table, names)
    ordered = (detection >= minimum) & (detection <= quantification) & (quantification < ceiling)
    reject_rows(
        ~ordered.all(axis=1),
        "The limits are missing or out of order",
        "They must satisfy minimum <= detection_limit <= quantification_limit < upper_limit.",
    )

    below = table < detection
    if non_detect is not None:
        flags = _per_entry(non_detect, "non_detect", table, names)
        reject_rows(
            ~np.isin(flags, (0, 1)).all(axis=1), "non_detect is not True or False", "Correct it.", flags
        )
        below |= flags == 1
    unknown = np.isnan(table) & ~below
    if missing == "raise":
        remedy = "Pass missing='non_detect' if it is below detection, or 'unknown' if not measured."
        reject_rows(unknown.any(axis=1), "values is missing", remedy)
    elif missing == "non_detect":
        below |= unknown
    cases = [below, unknown, table < quantification, table > ceiling]
    lower = np.select(cases, [minimum, minimum, detection, ceiling], table)
    upper = np.select(cases, [detection, np.inf, quantification, np.inf], table)
    return finish(np.column_stack([lower.sum(axis=1), upper.sum(axis=1)]), -np.inf, "values")


def _numbers(column: Array, name: str) -> Array:
    remedy = "Turn labels into flags first, as in column == 'Y'." if name == "non_detect" else TEXT_REMEDY
    return to_floats(column, name, remedy)


def _table(data: Any, name: str) -> Array:
    columns = split_columns([data] if np.ndim(data) == 0 else data, name)
    return np.column_stack([_numbers(column, name) for column in columns])


def _labels(limit: Any, table: Array) -> list[Any] | None:
    """Return the analytes that `limit` names, if it is a frame, a dict or a Series of one value for each."""
    if (names := column_names(limit)) is not None or not hasattr(limit, "keys"):
        return names
    labels = list(limit.keys())
    # Beside a single column, a Series numbers its rows, even if the column is called 0 too.
    by_row = table.shape == (len(labels), 1) and not isinstance(limit, dict)
    return None if by_row and not any(isinstance(label, str) for label in labels) else labels


def _per_entry(limit: Any, name: str, table: Array, names: list[Any] | None) -> Array:
    """Match `limit` to the analytes by name where it has their names, and otherwise by position."""
    labels = _labels(limit, table)
    if names is not None and labels is not None and set(names) <= set(labels):
        named = (
            limit
            if column_names(limit) is None
            else dict(zip(labels, split_columns(limit, name), strict=True))
        )
        columns = (_numbers(one_column(named[column], name), name) for column in names)
        limit = np.column_stack([spread_over_rows(column, len(table), name) for column in columns])
    elif isinstance(limit, dict):
        raise ValueError(f"{name} is a dict, so values must be a frame with a key for each of its columns.")
    elif (
        names
        and labels
        and table.shape[1] > 1
        and any(label in names and names.index(label) != k for k, label in enumerate(labels))
    ):
        raise ValueError(
            f"{name} has the names {labels}, which match only some of the columns of values, {names}, and "
            "not in order. Give it all of their names, or pass an array to match by position."
        )
    limits = _table(limit, name)
    if np.ndim(limit) == 1 and table.shape[1] > 1:
        limits = limits.T
    if any(size not in (1, full) for size, full in zip(limits.shape, table.shape, strict=True)):
        raise ValueError(
            f"{name} has shape {np.shape(limit)}, which does not fit values of shape {table.shape}. Give one "
            "value, one per analyte, or one per entry."
        )
    return np.broadcast_to(limits, table.shape)
