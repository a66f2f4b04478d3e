"""The concordance index."""

from __future__ import annotations

import numpy as np

from .._base.inputs import check_points, require_same_length
from .._base.weights import read_weights
from .._messages import check_option, warn
from .._nonparametric.cells import partition, rank_values
from .._nonparametric.pairs import count_ordered_pairs
from .._numerics.arrays import Array
from .._typing import Data
from ..intervals._check import CLOSURES, check_intervals
from ..intervals._closure import choose_closure
from ._working_model import WorkingModel, fit_working_model

_N_CELLS, _ROWS_AT_ONCE = 150, 2000


def concordance_index(
    y: Data,
    predicted_time: Data,
    *,
    method: str = "auto",
    closed: str = "auto",
    sample_weight: Data = None,
    weight_type: str = "auto",
) -> float:
    """Return the share of pairs that the predictions put in the right order.

    It estimates the share that these rows would have without censoring. Tied predictions count half.

    Parameters
    ----------
    y : array-like of shape (n_rows, 2)
    predicted_time : array-like of shape (n_rows,)
        Larger means later; negate a risk score.
    method : {"auto", "comparable"}, default="auto"
        ``"auto"`` gives a pair of overlapping intervals its chance of either order, under a working model of
        ``y`` given the predictions. ``"comparable"`` leaves such pairs out, as Harrell's index does, and so
        rises with the intervals' widths. It also serves ``"auto"`` for under 20 rows.
    closed : {"auto", "right", "left", "both", "neither"}, default="auto"
        Which ends belong to an interval, as in :class:`~skcensor.TurnbullEstimator`.
    sample_weight : array-like of shape (n_rows,), optional
    weight_type : {"auto", "frequency", "sampling"}, default="auto"
        As in the estimators. It tells the working model how many rows there are.

    Returns
    -------
    float
        0.5, with a warning, if no pair is comparable.

    Notes
    -----
    The working model is the best by AIC of several in the ranks of the predictions, which allow for crossing
    hazards and for effects that are not monotone. Where many outlast follow-up, the index rests partly on
    that model's tail.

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
    check_option("method", method, ("auto", "comparable"))
    weights = read_weights(sample_weight, weight_type, len(bounds)).values
    _, _, start, stop = partition(bounds, choose_closure(closed, bounds[weights > 0], y), augmented=False)
    ranks, used = rank_values(predicted)[1], weights > 0
    (strictly, comparable), (or_tied, _) = (
        count_ordered_pairs(start, stop, ranks, ranks + np.int32(tie), weights) for tie in (0, 1)
    )
    if comparable == 0:
        warn("No interval lies wholly before another, so the concordance is set to 0.5. Use more rows.")
        return 0.5
    if method == "auto" and (bounds[used, 0] < bounds[used, 1]).any():
        working = fit_working_model(bounds[used], weights[used], [ranks[used]])
        if working is not None:
            return _expected_concordance(working, ranks[used], weights[used])
    return 0.5 * float(weights @ (strictly + or_tied)) / comparable


def _expected_concordance(working: WorkingModel, ranks: Array, weights: Array) -> float:
    """Spread each row over narrow cells of time, and leave out the few pairs that share a cell."""
    edges, order = working.spread_times(_N_CELLS), ranks.argsort(kind="stable")
    totals, pairs, agreeing = np.zeros(edges.size + 1), 0.0, 0.0
    # Each block takes in whole runs of tied predictions, whose pairs are as often right as wrong.
    firsts = np.unique(ranks[order].searchsorted(ranks[order][::_ROWS_AT_ONCE]))
    for rows in np.split(order, firsts[1:]):
        masses = -np.diff(working.survival(rows, edges), prepend=1.0, append=0.0)
        # No row is compared with itself.
        pairs -= (np.minimum(weights[rows], 1.0) * weights[rows]) @ (0.5 - 0.5 * (masses**2).sum(axis=1))
        starts = np.diff(ranks[rows], prepend=-1).nonzero()[0]
        tied = np.add.reduceat(masses * weights[rows, None], starts)
        before = totals + tied.cumsum(axis=0) - tied
        earlier = before.cumsum(axis=1) - before
        agreeing += np.sum(tied * (2.0 * earlier + before - before.sum(axis=1, keepdims=True)))
        totals += tied.sum(axis=0)
    pairs += totals @ (totals.cumsum() - totals)
    return float(0.5 + 0.5 * agreeing / pairs)
