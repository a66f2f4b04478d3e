"""The concordance index, counted with a Fenwick tree."""

from typing import Any

import numpy as np

from .._base.inputs import check_points, check_weights, require_same_length
from .._messages import check_option, warn
from .._nonparametric.cells import partition, rank_values
from .._numerics.arrays import Array
from .._numerics.compilation import loop, scalar
from ..intervals._check import CLOSURES, check_intervals
from ..intervals._non_detects import warn_of_tied_non_detects


def concordance_index(
    y: Any, predicted_time: Any, *, closed: str = "right", sample_weight: Any = None
) -> float:
    """Return the share of comparable pairs that the predictions put in the right order.

    A pair is comparable when one interval lies wholly before the other. Tied predictions count half.
    On right-censored data this is Harrell's index. It takes O(n log n) time.

    Parameters
    ----------
    y : array-like of shape (n_rows, 2)
    predicted_time : array-like of shape (n_rows,)
        Larger means later; negate a risk score.
    closed : {"right", "left", "both", "neither"}, default="right"
    sample_weight : array-like of shape (n_rows,), optional

    Returns
    -------
    float
        0.5, with a warning, if no pair is comparable.

    Examples
    --------
    >>> from skcensor.metrics import concordance_index
    >>> concordance_index([[0, 2], [1, 4], [5, None]], [1.0, 9.0, 6.0])
    0.5
    """
    check_option("closed", closed, CLOSURES)
    bounds = check_intervals(y, closed=closed)
    warn_of_tied_non_detects(bounds, closed, "y")
    predicted = check_points(predicted_time, "predicted_time")
    require_same_length(len(bounds), predicted, "predicted_time")
    weights = check_weights(sample_weight, len(bounds))
    _, _, start, stop = partition(bounds, closed, augmented=False)
    distinct, ranks = rank_values(predicted)
    concordant, comparable = _count_pairs(
        start, stop, np.argsort(start), np.argsort(stop), ranks, weights, np.zeros(distinct.size + 1)
    )
    if comparable == 0:
        warn("No interval lies wholly before another, so the concordance is set to 0.5. Use more rows.")
        return 0.5
    return concordant / comparable


@scalar
def _total_below(tree: Array, rank: int) -> float:
    total = 0.0
    while rank > 0:
        total += tree[rank]
        rank -= rank & -rank
    return total


@loop
def _count_pairs(
    start: Array, stop: Array, by_start: Array, by_stop: Array, ranks: Array, weights: Array, tree: Array
) -> tuple[float, float]:
    """Weigh the concordant pairs, ties counting half, and all those with `stop[i] <= start[j]`."""
    concordant = comparable = entered_weight = 0.0
    entered = 0
    for later in by_start:
        while entered < by_stop.size and stop[by_stop[entered]] <= start[later]:
            earlier = by_stop[entered]
            position = ranks[earlier] + 1
            while position < tree.size:
                tree[position] += weights[earlier]
                position += position & -position
            entered_weight += weights[earlier]
            entered += 1
        agreeing = _total_below(tree, ranks[later] + 0) + _total_below(tree, ranks[later] + 1)
        concordant += 0.5 * weights[later] * agreeing
        comparable += weights[later] * entered_weight
    return concordant, comparable
