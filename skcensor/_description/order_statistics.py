"""Robust regression on order statistics (Helsel and Cohn 1988)."""

import numpy as np
from scipy.special import ndtri

from .._numerics.arrays import Array

FEWEST_DETECTS = 3


def impute_by_order_statistics(values: Array, is_below: Array) -> Array:
    """Return the `values`, with points of a lognormal line in place of those that are limits.

    The line goes through the detects' logs against their normal scores. The plotting positions are those of
    Hirsch and Stedinger (1987), which allow for several limits.
    """
    limits, positions, above = np.unique([0.0, *values[is_below]]), np.empty(values.size), 0.0
    for limit, following in zip(limits[::-1], [np.inf, *limits[:0:-1]], strict=True):
        between = np.flatnonzero(~is_below & (values >= limit) & (values < following))
        n_below = np.count_nonzero(np.where(is_below, values <= limit, values < limit))
        share = (1.0 - above) * between.size / (between.size + int(n_below) or 1)
        above += share
        ranks = np.arange(1, between.size + 1) / (between.size + 1)
        positions[between[np.argsort(values[between])]] = 1.0 - above + share * ranks
        at_limit = np.flatnonzero(is_below & (values == limit))
        positions[at_limit] = (1.0 - above) * np.arange(1, at_limit.size + 1) / (at_limit.size + 1)
    scores = ndtri(positions)
    line = np.polyfit(scores[~is_below], np.log(values[~is_below]), 1)
    return np.where(is_below, np.exp(np.polyval(line, scores)), values)
