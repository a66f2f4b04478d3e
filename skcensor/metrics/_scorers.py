"""Scorers for ``scoring=``."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._base.inputs import check_points, check_weights, weighted_mean
from .._base.unwrap import call, predict_survival_function
from .._numerics.arrays import Array
from .._numerics.sorting import weighted_quantiles
from ..intervals._check import check_intervals
from ._brier import integrated_brier_score
from ._concordance import concordance_index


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
