"""The concordance index."""

import numpy as np

from .._base.inputs import check_points, check_weights, require_same_length
from .._messages import check_option, warn
from .._nonparametric.cells import partition, rank_values
from .._nonparametric.pairs import count_ordered_pairs
from .._typing import Data
from ..intervals._check import CLOSURES, check_intervals
from ..intervals._closure import choose_closure


def concordance_index(
    y: Data, predicted_time: Data, *, closed: str = "auto", sample_weight: Data = None
) -> float:
    """Return the share of comparable pairs that the predictions put in the right order.

    A pair is comparable when one interval lies wholly before the other. Tied predictions count half.
    On right-censored data this is Harrell's index. It takes O(n log n) time.

    Parameters
    ----------
    y : array-like of shape (n_rows, 2)
    predicted_time : array-like of shape (n_rows,)
        Larger means later; negate a risk score.
    closed : {"auto", "right", "left", "both", "neither"}, default="auto"
        Which ends belong to an interval, as in :class:`~skcensor.TurnbullEstimator`.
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
    predicted = check_points(predicted_time, "predicted_time")
    require_same_length(len(bounds), predicted, "predicted_time")
    weights = check_weights(sample_weight, len(bounds))
    _, _, start, stop = partition(bounds, choose_closure(closed, bounds[weights > 0], y), augmented=False)
    ranks = rank_values(predicted)[1]
    (strictly, comparable), (or_tied, _) = (
        count_ordered_pairs(start, stop, ranks, ranks + np.int32(tie), weights) for tie in (0, 1)
    )
    if comparable == 0:
        warn("No interval lies wholly before another, so the concordance is set to 0.5. Use more rows.")
        return 0.5
    return 0.5 * (strictly + or_tied) / comparable
