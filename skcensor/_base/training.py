"""The rows that a model of a censored target is fitted to."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._numerics.arrays import Array
from .._numerics.cohort import SIMPLE_SAMPLE, Cohort
from .unseen import seen_range


class Training(NamedTuple):
    """The rows that carry information, cut to their windows, and which rows of the caller's data they are.

    `with_cure`, if given, turns the likelihood of those who will have the event into that of everyone.
    `pieces` hold the covariates in place of `X` where those change, and the rows are then subjects.
    `shrinkage` holds them in its place where they are fitted without whitening.
    """

    X: Array
    bounds: Array
    weights: Array
    used: Array
    cohort: Cohort = SIMPLE_SAMPLE
    with_cure: Callable[[Any], Any] | None = None
    pieces: Any = None
    shrinkage: Any = None

    @property
    def locating(self) -> Array | slice:
        """Index the rows that show where the time lies. Those who may be cured do not."""
        return slice(None) if self.with_cure is None else self.bounds[:, 1] < np.inf


def informative_rows(
    bounds: Array, weights: Array, positive: bool, name: str = "y", window: Array | None = None
) -> Array:
    """Flag the rows that count, refusing data that cannot locate a distribution at all."""
    entry, limit = (0.0 if positive else -np.inf, np.inf) if window is None else window.T
    has_lower, has_upper = bounds[:, 0] > entry, bounds[:, 1] < limit
    if not (counts := weights > 0).all():
        has_lower, has_upper = has_lower & counts, has_upper & counts
    if not (np.count_nonzero(has_lower) and np.count_nonzero(has_upper)):
        side, direction = ("right", "later") if has_lower.any() else ("left", "earlier")
        raise ValueError(
            f"Every row of {name} is {side}-censored or uninformative, so the likelihood has no maximum: "
            f"ever {direction} values fit better. Include rows that are exact or bounded on the other "
            "side, or describe these with TurnbullEstimator."
        )
    return has_lower | has_upper


def require_distinct_bounds(bounds: Array, positive: bool, remedy: str) -> None:
    # The first rows nearly always settle it.
    open_lower = 0.0 if positive else -math.inf
    if len({end for end in bounds[:8].ravel().tolist() if open_lower < end < math.inf}) > 1:
        return
    least, greatest = seen_range(bounds, positive)
    if least == greatest:
        raise ValueError(
            f"Every finite bound equals {least:g} (n_samples={len(bounds)}), which says nothing about "
            f"the spread of the values. {remedy}"
        )
