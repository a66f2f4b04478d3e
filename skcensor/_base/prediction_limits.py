"""Limits for a new row's value, which allow for the estimated parameters.

With m rows, a censored one counting a half, and k terms, a normal model's limits are the median plus or
minus t sqrt(m / d) sqrt(scale^2 + variance of the median), where t has d = m - k - 1 degrees of freedom. Any
other law takes its quantiles at the levels of that multiple of a normal scale.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy.special import ndtr
from sklearn.utils.validation import check_is_fitted

from .._numerics.arrays import Array
from .delta import lacks_bands, linearise
from .regression import RegressionEstimator
from .summary import student_quantile

Model = TypeVar("Model", bound=RegressionEstimator)


def prediction_limits(model: Model, quantiles: Callable[[Model, Array], Array], level: float) -> Array:
    """Return shape (2, n_rows). `quantiles` gives a fit's at some levels, on the scale of its predictor."""
    check_is_fitted(model, "converged_")
    fit, counts = model._result, model.censoring_counts_
    n_rows = fit.total_weight * 0.5 * (1.0 + counts["exact"] / sum(counts.values()))
    n_terms = min(int(np.count_nonzero(getattr(model, "coef_", ()))), fit.rank)
    if model._penalty.alpha > 0:
        n_terms = min(n_terms, int(n_rows / 3))
    df = max(n_rows - n_terms - 1.0, 1.0)
    # About half of a new row's variance may come from its cluster, and be known only as well as a band.
    multiple = student_quantile(min(df, 2.0 * fit.band_degrees), level) * np.sqrt(max(n_rows / df, 1.0))
    if lacks_bands(model):
        # Without a covariance, each row gets the mean leverage.
        multiple *= np.sqrt(1.0 + (n_terms + 1.0) / max(n_rows, 1.0))
        return quantiles(model, ndtr([-multiple, multiple])).T
    ends = quantiles(model, ndtr([-multiple, multiple])).T
    median, errors, _ = linearise(
        model, lambda moved: quantiles(moved, np.array([0.5]))[:, 0], fit.covariance
    )
    with np.errstate(invalid="ignore"):
        reach = np.hypot(ends - median, multiple * errors)
        # Where most are cured the median is infinite, and says nothing of the lower limit.
        return np.where(np.isfinite(reach), median + [[-1.0], [1.0]] * reach, ends)
