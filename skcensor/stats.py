"""Tests that compare groups of interval-censored values."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc, xlogy

from ._base.inputs import check_weights, require_same_length
from ._messages import check_option
from ._nonparametric.cells import included_ends, overlapping_cells
from ._nonparametric.turnbull import TurnbullEstimator
from ._numerics.arrays import Array
from .intervals import check_intervals
from .intervals._columns import encode_labels

__all__ = ["LogrankResult", "logrank_test"]


@dataclass(frozen=True)
class LogrankResult:
    """The outcome of :func:`logrank_test`; it unpacks as ``statistic, pvalue``.

    Attributes
    ----------
    statistic, pvalue : float
        The chi-square statistic and its upper tail probability.
    df : int
    groups : ndarray
        The group labels.
    scores : ndarray
        Each group's total score: positive if its events come earlier than under no difference.
    """

    statistic: float
    pvalue: float
    df: int
    groups: Array
    scores: Array

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))


def logrank_test(
    intervals: Any, groups: Any, scores: str = "sun", *, closed: str = "right", sample_weight: Any = None
) -> LogrankResult:
    """Test whether two or more groups share one distribution.

    Each row is scored under the pooled Turnbull estimate, and the groups' totals are compared with
    their permutation variance. That assumes that the groups are inspected alike.

    Parameters
    ----------
    intervals : array-like of shape (n_rows, 2)
    groups : array-like of shape (n_rows,)
    scores : {"sun", "finkelstein", "wilcoxon"}, default="sun"
        The logrank scores of Sun (1996) or Finkelstein (1986), which are best against proportional
        hazards, or Wilcoxon's, which weigh early differences more.
    closed : {"right", "left", "both", "neither"}, default="right"
    sample_weight : array-like of shape (n_rows,), optional
        Frequency weights.

    Returns
    -------
    LogrankResult

    Examples
    --------
    >>> from skcensor.datasets import load_diabetes_nephropathy
    >>> from skcensor.stats import logrank_test
    >>> X, y = load_diabetes_nephropathy(return_X_y=True)
    >>> round(logrank_test(y, X[:, 0]).pvalue, 3)
    0.057
    """
    check_option("scores", scores, ("sun", "finkelstein", "wilcoxon"))
    bounds = check_intervals(intervals, closed=closed, name="intervals")
    labels, codes = encode_labels(groups, "groups")
    require_same_length(len(bounds), codes, "groups")
    weights = check_weights(sample_weight, len(bounds))
    bounds, codes, weights = bounds[weights > 0], codes[weights > 0], weights[weights > 0]
    sizes = np.bincount(codes, weights, labels.size)
    present = sizes > 0
    if present.sum() < 2 or weights.sum() <= 1:
        raise ValueError(
            "groups must hold at least two groups, with frequency weights that total more than 1."
        )

    row_scores = _row_scores(bounds, weights, closed, scores)
    row_scores -= np.average(row_scores, weights=weights)
    totals = np.bincount(codes, weights * row_scores, labels.size)[present]
    variance = weights @ row_scores**2 / (weights.sum() - 1)
    # If every row has the same score, so has every permutation.
    statistic = float((totals**2 / sizes[present]).sum() / variance) if variance > 1e-20 else 0.0
    df = totals.size - 1
    return LogrankResult(statistic, float(chdtrc(df, statistic)), df, labels[present], totals)


def _row_scores(bounds: Array, weights: Array, closed: str, scores: str) -> Array:
    fit = TurnbullEstimator(closed).fit(bounds, sample_weight=weights)
    start, stop = overlapping_cells(fit.intervals_, included_ends(fit.intervals_, closed), bounds, closed)
    survival = np.append(np.cumsum(fit.masses_[::-1])[::-1], 0.0)
    if scores == "wilcoxon":
        return survival[start] + survival[stop] - 1.0
    if scores == "sun":
        weighted_log = -survival * np.append(0.0, np.cumsum(fit.masses_ / survival[:-1]))
    else:
        weighted_log = xlogy(survival, survival)
    return (weighted_log[start] - weighted_log[stop]) / (survival[start] - survival[stop])
