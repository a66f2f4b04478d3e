"""The integrated Brier score."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import trapezoid

from .._typing import Data
from ._curves import check_curves, estimate_statuses


def integrated_brier_score(
    y: Data,
    survival: Data,
    times: ArrayLike,
    *,
    method: str = "auto",
    closed: str = "auto",
    sample_weight: Data = None,
    weight_type: str = "auto",
) -> float:
    """Return the mean squared error of predicted survival, averaged over time; lower is better.

    It estimates the score that these rows would have without censoring, and on exact data is the ordinary
    one. On a handful of rows the estimate is noisy, and it is clipped to [0, 1].

    Parameters
    ----------
    y : array-like of shape (n_rows, 2)
    survival : array-like of shape (n_rows, n_times)
        Predicted P(T > t).
    times : array-like of shape (n_times,)
        Increasing, and within the range of the inspections. The score is integrated by the trapezoid
        rule and divided by their range; one time gives the score at that time.
    method : {"auto", "pseudo"}, default="auto"
        ``"auto"`` gives an undetermined status its chance under a working model of ``y`` given the curves.
        ``"pseudo"`` takes pseudo-values from Turnbull's estimate, which assumes that censoring does not
        depend on the covariates. It also serves ``"auto"`` for under 20 rows.
    closed : {"auto", "right", "left", "both", "neither"}, default="auto"
        Which ends belong to an interval, as in :class:`~skcensor.TurnbullEstimator`.
    sample_weight : array-like of shape (n_rows,), optional
    weight_type : {"auto", "frequency", "sampling"}, default="auto"
        As in the estimators. It tells the working model how many rows there are.

    Returns
    -------
    float

    Examples
    --------
    >>> from skcensor.metrics import integrated_brier_score
    >>> integrated_brier_score([1, 4], [[0.5, 0.5], [0.5, 0.5]], times=[2, 3])
    0.25
    """
    bounds, curves, times, weights, closed = check_curves(
        y, survival, times, closed, sample_weight, weight_type
    )
    statuses = estimate_statuses(bounds, curves, times, weights, closed, method)
    scores = [
        np.average(status * (1 - 2 * curve) + curve**2, weights=weights)
        for status, curve in zip(statuses, curves.T, strict=True)
    ]
    mean = scores[0] if times.size == 1 else trapezoid(scores, times) / np.ptp(times)
    return float(np.clip(mean, 0.0, 1.0))
