"""Measures of predictive accuracy for interval-censored targets, and scorers for ``scoring=``.

Every scorer is higher for better models, and reaches through pipelines and searches.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import trapezoid

from ._estimators.base import check_points, check_weights, require_same_length, weighted_mean
from ._kernels.concordance import count_pairs
from ._kernels.sorting import weighted_quantiles
from ._likelihoods.cells import partition, rank_values
from ._likelihoods.turnbull import pseudo_values
from ._tools.unwrap import call, predict_survival_function
from ._utils.arrays import Array
from ._utils.messages import check_option, reject_rows, warn
from .intervals._check import CLOSURES, check_intervals

__all__ = [
    "brier_scorer",
    "concordance_index",
    "concordance_scorer",
    "integrated_brier_score",
    "log_likelihood_scorer",
    "make_brier_scorer",
]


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
    predicted = check_points(predicted_time, "predicted_time")
    require_same_length(len(bounds), predicted, "predicted_time")
    weights = check_weights(sample_weight, len(bounds))
    _, _, start, stop = partition(bounds, closed, augmented=False)
    distinct, ranks = rank_values(predicted)
    concordant, comparable = count_pairs(
        start, stop, np.argsort(start), np.argsort(stop), ranks, weights, np.zeros(distinct.size + 1)
    )
    if comparable == 0:
        warn("No interval lies wholly before another, so the concordance is set to 0.5. Use more rows.")
        return 0.5
    return concordant / comparable


def integrated_brier_score(
    y: Any, survival: Any, times: Any, *, closed: str = "right", sample_weight: Any = None
) -> float:
    """Return the mean squared error of predicted survival, averaged over time; lower is better.

    At a time inside a row's interval its status is undetermined. Dropping or imputing such rows
    favours wrong models, so at those times every row's status is replaced with its pseudo-value
    from the Turnbull estimate of ``y``. That is nearly unbiased if censoring does not depend on the
    covariates. On exact data the score is the ordinary one. On a handful of rows the estimate is
    noisy, and it is clipped to [0, 1].

    Parameters
    ----------
    y : array-like of shape (n_rows, 2)
    survival : array-like of shape (n_rows, n_times)
        Predicted P(T > t).
    times : array-like of shape (n_times,)
        Increasing, and within the range of the inspections. The score is integrated by the trapezoid
        rule and divided by their range; one time gives the score at that time.
    closed : {"right", "left", "both", "neither"}, default="right"
    sample_weight : array-like of shape (n_rows,), optional

    Returns
    -------
    float

    Examples
    --------
    >>> from skcensor.metrics import integrated_brier_score
    >>> integrated_brier_score([1, 4], [[0.5, 0.5], [0.5, 0.5]], times=[2, 3])
    0.25
    """
    check_option("closed", closed, CLOSURES)
    bounds, times = check_intervals(y, closed=closed), check_points(times, "times")
    if not times.size or not np.isfinite(times).all() or (np.diff(times) <= 0).any():
        raise ValueError("times must be one or more finite increasing values. Pass np.unique(times).")
    curves = np.asarray(survival, dtype=float)
    if curves.shape != (len(bounds), times.size):
        raise ValueError(
            f"survival must have one row for each row of y and one column for each time, "
            f"{(len(bounds), times.size)}, but its shape is {curves.shape}."
        )
    valid = ((curves >= 0) & (curves <= 1)).all(axis=1)
    reject_rows(~valid, "survival is not a probability", "Pass the output of predict_survival_function.")
    weights = check_weights(sample_weight, len(bounds))
    bounds, curves, weights = bounds[weights > 0], curves[weights > 0], weights[weights > 0]
    scores = [
        np.average(status * (1 - 2 * curve) + curve**2, weights=weights)
        for status, curve in zip(pseudo_values(bounds, weights, closed, times), curves.T, strict=True)
    ]
    mean = scores[0] if times.size == 1 else trapezoid(scores, times) / np.ptp(times)
    return float(np.clip(mean, 0.0, 1.0))


def log_likelihood_scorer(estimator: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
    """Score by the mean log-likelihood, as the regression estimators' own ``score`` does."""
    return weighted_mean(call(estimator, "pointwise_log_likelihood", X, y), sample_weight)


def concordance_scorer(estimator: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
    """Score by the :func:`concordance_index` of ``estimator.predict(X)``."""
    return concordance_index(check_intervals(y), estimator.predict(X), sample_weight=sample_weight)


def brier_scorer(estimator: Any, X: Any, y: Any, sample_weight: Any = None, *, times: Any = None) -> float:
    """Score by minus the :func:`integrated_brier_score`.

    By default it runs over 50 times from the 10th to the 90th percentile of the finite bounds of `y`.
    """
    bounds = check_intervals(y)
    if times is None:
        times = _central_times(bounds, check_weights(sample_weight, len(bounds)))
    survival = predict_survival_function(estimator, X, times)
    return -integrated_brier_score(bounds, survival, times, sample_weight=sample_weight)


def make_brier_scorer(times: Any) -> Callable[..., float]:
    """Return :func:`brier_scorer` with fixed `times`, which makes folds comparable."""
    return partial(brier_scorer, times=check_points(times, "times"))


def _central_times(bounds: Array, weights: Array) -> Array:
    # A lower bound of zero is an open end in disguise.
    informative = np.isfinite(bounds) & (bounds != 0) & (weights[:, None] > 0)
    if not informative.any():
        return np.zeros(1)
    ends = weighted_quantiles(
        bounds[informative], weights.repeat(informative.sum(axis=1)), np.array([0.1, 0.9])
    )
    return np.unique(np.linspace(ends[0], ends[1], 50))
