"""Tell laboratory results from times, by the pattern of their intervals."""

import numpy as np

from .._numerics.arrays import Array


def find_non_detects(bounds: Array) -> Array:
    """Flag the rows below a limit of detection or of quantification, if the data are laboratory results.

    Those are exact but for such rows at the low end, and for some above the range. Visits leave intervals
    and open ends all among the exact values.
    """
    lower, upper = bounds.T
    exact, above, nothing = lower == upper, upper == np.inf, np.zeros(len(bounds), bool)
    low = ~(exact | above)
    if not (exact.any() and low.any()):
        return nothing
    values, floor = lower[exact], bounds[np.isfinite(bounds)].min()
    # Non-detects start at 0, or wherever another minimum or a scaler has put that.
    has_floor = floor == 0 or np.count_nonzero(low & (lower == floor)) > 1
    below = low & ((lower == -np.inf) | ((lower == floor) & has_floor))
    between, highest = low & ~below, upper[low].max()
    # A few samples are diluted and measured beyond the one usual upper limit.
    tops = lower[above & (lower > floor)]
    if (tops < values.max()).any() and not (tops.size > 1 and tops.min() == tops.max() > highest):
        return nothing
    starts, ends = lower[between], upper[between]
    follow_limits = np.isin(starts, upper[below]).all() and (ends <= values.max()).all()
    if follow_limits and starts.size and np.ptp(upper[below]) == np.ptp(ends) == 0:
        # With one pair of limits, no value below the higher would have been reported.
        follow_limits &= values.min() >= highest
    # Limits may also be each sample's own. Unlike visits, such ranges do not follow one another.
    lie_low = not np.isin(starts, ends).any() and np.quantile(values, 0.25) >= ends.max(initial=-np.inf)
    is_sum = floor == 0 and not above.any() and _are_sums(upper[below], starts, ends, values)
    return low if follow_limits or (lie_low and starts.size > 1) or is_sum else nothing


def _are_sums(limits: Array, starts: Array, ends: Array, values: Array) -> bool:
    """Recognise sums of analytes, whose widths are sums of some of the limits, and from 0 of all."""
    if not limits.size or np.ptp(limits) or values.min() < limits[0] or np.unique(starts).size < 5:
        return False
    shares = np.unique(np.round((ends - starts) / limits[0], 6))
    return bool(shares.max() < 1 and np.allclose(shares, 1 - shares[::-1], atol=1e-5))


def looks_like_measurements(bounds: Array, weights: Array, counts: dict[str, float]) -> bool:
    """Say whether rows whose `weights` have these `counts` by type look like laboratory results, not times.

    Those are exact but for non-detects and a few ranges at the ends, or twofold dilutions, or negative.
    """
    lower, upper = bounds.T
    if np.count_nonzero(upper < 0):
        return True
    if not counts["exact"]:
        low, high = bounds[:200][(lower[:200] > 0) & (upper[:200] < np.inf)].T
        return _are_dilutions(low, high)
    if not counts["left-censored"]:
        return False
    exact = lower == upper
    values = lower[exact]
    ranges = upper[~exact & (lower > 0) & (lower < values.max())]
    highest = ranges.max() if ranges.size else -np.inf
    return bool(2 * weights[exact].dot(values >= highest) >= counts["exact"])


def _are_dilutions(lower: Array, upper: Array) -> bool:
    """Twofold series pass through 1 or 10. Visits may double too, but from 3 or 7, or over a few units."""
    if np.count_nonzero(np.abs(upper - 2.0 * lower) >= 0.12 * lower) or np.unique(lower).size <= 2:
        return False
    is_usual = any((np.abs((np.log2(upper / anchor) + 0.5) % 1 - 0.5) < 0.1).all() for anchor in (1, 10))
    return bool(is_usual and (lower.min() < 1 or upper.max() > 32))
