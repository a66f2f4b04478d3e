"""The area under the ROC curve for having had the event by a time."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._messages import reject_rows
from .._numerics.arrays import Array
from .._typing import Data
from ._curves import check_curves, estimate_statuses


def time_dependent_auc(
    y: Data,
    survival: Data,
    times: ArrayLike,
    *,
    method: str = "auto",
    closed: str = "auto",
    sample_weight: Data = None,
    weight_type: str = "auto",
) -> Array:
    """Return, for each time, the chance that a row with the event by then is ranked below a row without.

    This is the cumulative/dynamic AUC (Heagerty, Lumley and Pepe 2000). Ties count half. It estimates the AUC
    that these rows would have without censoring. On exact data it is scikit-learn's ``roc_auc_score``.

    Parameters
    ----------
    y : array-like of shape (n_rows, 2)
    survival : array-like of shape (n_rows, n_times)
        Predicted P(T > t).
    times : array-like of shape (n_times,)
        Increasing. At each, some rows must be known to have had the event, and some not to.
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
    ndarray of shape (n_times,)

    Examples
    --------
    >>> from skcensor.metrics import time_dependent_auc
    >>> time_dependent_auc([1, 2, 4], [[0.2], [0.7], [0.6]], times=[3])
    array([0.5])
    """
    bounds, curves, times, weights, closed = check_curves(
        y, survival, times, closed, sample_weight, weight_type
    )
    one_class = (times < bounds[:, 1].min()) | ~((bounds[:, :1] >= times) & (bounds[:, 1:] > times)).any(
        axis=0
    )
    reject_rows(
        one_class,
        "times has a time with no known event before it or no known survivor",
        "Leave it out.",
        times,
    )
    statuses = estimate_statuses(bounds, curves, times, weights, closed, method)
    areas = []
    for status, curve in zip(statuses, curves.T, strict=True):
        ranks = np.unique(curve, return_inverse=True)[1]
        cases, controls = np.bincount(ranks, weights * (1.0 - status)), np.bincount(ranks, weights * status)
        # An undetermined row is part case and part control, but no row is compared with itself.
        own = np.minimum(weights, 1.0) * weights @ (status * (1.0 - status))
        agreeing, pairs = controls @ (np.cumsum(cases) - 0.5 * cases), cases.sum() * controls.sum()
        areas.append((agreeing - 0.5 * own) / (pairs - own))
    return np.clip(areas, 0.0, 1.0)
