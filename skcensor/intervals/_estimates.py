"""Estimated results, often flagged J, that lie below the limit which the non-detects show.

That is then a reporting limit, and the non-detects really lie below a lower limit that the file does not
give. Keeping the estimates beside them would bias every result upwards, so they are censored too (Helsel,
2012, calls the fault insider censoring).
"""

import numpy as np
from numpy.typing import ArrayLike

from .._messages import reject_rows
from .._numerics.arrays import Array


def find_reporting_limits(
    values: Array, is_estimate: Array, is_non_detect: Array, is_stated: Array, remedy: str
) -> list[float]:
    """Return the limits that censor estimates, which are none if the non-detects show limits of detection.

    `values` has each exact result, and each non-detect's limit. Rows that are `is_stated` have a reporting
    limit of their own, and a limit of infinity asks for just those to be censored.
    """
    limits, estimates = np.sort(values[is_non_detect]), values[is_estimate]
    if not limits.size or estimates.size < 2:
        return []
    distinct, counts = np.unique(limits, return_counts=True)
    lowest = distinct[counts >= max(2, 0.05 * limits.size)][:1]
    # Mann and Whitney's statistic: how often a limit lies above an estimate.
    share_above = 1.0 - np.searchsorted(limits, estimates, "right").mean() / limits.size
    lie_below = share_above >= max(0.7, 0.5 + 2.5 * np.sqrt((1 / limits.size + 1 / estimates.size) / 12))
    # A reporting limit is two to ten times the limit of detection, so its estimates lie just below it.
    if not (lie_below and np.median(limits) < 20 * np.median(estimates)):
        # Beside limits of detection, an estimate may lie below any of them but the lowest.
        if np.count_nonzero(estimates[:, None] < lowest) < 2:
            return []
        if share_above < 0.5:
            return lowest.tolist()
    # Plain results below every limit show a lower one, which no non-detect happens to have.
    lacks_a_limit = np.count_nonzero(values[~is_estimate] < limits[0]) > 0.25 * estimates.size
    if not lacks_a_limit and _share_mismatched(estimates[estimates < limits[-1]], limits) < 0.05:
        return distinct.tolist()
    problem = "The other results show that the reporting limit differs by row, but an estimate lacks its own"
    reject_rows(is_estimate & ~is_stated, problem, remedy, values)
    return [np.inf]


def _share_mismatched(estimates: Array, limits: Array) -> float:
    """Guess how many estimates belong to another of the sorted `limits` than the next one above them.

    Censoring those at a limit that depends on their size would be a new bias.
    """
    first = np.searchsorted(limits, estimates, "right")
    if estimates.min() <= 0:
        reach = np.full(estimates.size, limits[-1])
    else:
        reach = np.fmax(limits[first], estimates * limits[first.min()] / estimates.min())
    n_next, n_possible = (np.searchsorted(limits, end, "right") - first for end in (limits[first], reach))
    return float(1.0 - np.mean(n_next / n_possible))


def censoring_limits(values: Array, reporting_limits: ArrayLike, stated: Array) -> Array:
    """Return the limit that each estimate lies below, or NaN. A row's `stated` limit comes first."""
    limits = np.append(reporting_limits, np.inf)
    above = limits.take(np.searchsorted(limits, values, "right"), mode="clip")
    above = np.where(np.isnan(stated), above, stated)
    return np.where((values < above) & (above < np.inf) & (limits.size > 1), above, np.nan)
