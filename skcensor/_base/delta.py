"""The delta method, for any statistic of a fitted model.

A fit keeps the covariance of its solver's parameters and each fitted attribute's derivative in them. A
statistic's derivatives then come from copies of the model that are moved a little.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._messages import check_confidence_level, collect_warnings
from .._numerics.arrays import Array
from .regression import RegressionEstimator
from .summary import student_quantile

Limits = tuple[Array, Array]

# In standard errors.
_STEP = 1e-4
_N_DRAWS = 4000


def lacks_bands(model: RegressionEstimator) -> str | None:
    """Say why a fitted model has no delta-method intervals, if it has none."""
    if (fit := model._result).covariance is None:
        return fit.no_bands or f"{type(model).__name__} has no delta-method intervals. Use Bootstrap."
    return None if fit.converged else "The fit did not converge, so it has no intervals. See its warning."


def linearise(model: BaseEstimator, statistic: Callable[[Any], Array]) -> tuple[Array, Array]:
    """Return a statistic, and its change under each of some independent errors of unit variance."""
    check_is_fitted(model, "converged_")
    if cause := lacks_bands(model):
        raise ValueError(cause)
    covariance, estimate = model._result.covariance, np.asarray(statistic(model), float)
    scale = np.sqrt(np.abs(covariance.diagonal())) + 1e-300
    variances, axes = np.linalg.eigh(covariance / scale / scale[:, None])
    kept = variances > 1e-12
    directions = (axes[:, kept] * np.sqrt(variances[kept])).T * scale
    # Any warning about the prediction has just been given.
    with collect_warnings(), np.errstate(invalid="ignore"):
        moved = np.array([statistic(model._moved(_STEP * direction)) for direction in directions])
        return estimate, np.where(moved == estimate, 0.0, (moved - estimate) / _STEP)


def wald_limits(
    estimate: Array, loadings: Array, level: float, simultaneous: bool = False, df: float = np.inf
) -> Limits:
    """`df` are Student's. With `simultaneous` the limits hold along the whole last axis at once."""
    check_confidence_level(level)
    errors, factor = np.sqrt((loadings**2).sum(axis=0)), np.asarray(student_quantile(df, level))
    if simultaneous:
        # The sup-t band.
        generator = np.random.default_rng(0)
        draws = generator.standard_normal((_N_DRAWS, len(loadings)))
        if df < np.inf:
            draws /= np.sqrt(generator.chisquare(df, (_N_DRAWS, 1)) / df)
        units = np.nan_to_num(loadings / np.maximum(errors, 1e-300)).reshape(
            len(loadings), -1, errors.shape[-1]
        )
        worst = [np.quantile(np.abs(draws @ row).max(axis=1), level) for row in units.transpose(1, 0, 2)]
        factor = np.maximum(np.reshape(worst, (*errors.shape[:-1], 1)), factor)
    with np.errstate(invalid="ignore"):
        is_set = np.isfinite(errors)
        return np.where(is_set, estimate - factor * errors, -np.inf), np.where(
            is_set, estimate + factor * errors, np.inf
        )


def survival_limits(
    model: BaseEstimator, cumulative_hazard: Callable[[Any], Array], level: float, simultaneous: bool = False
) -> Limits:
    """Limits that are symmetric in the log of the cumulative hazard."""
    with np.errstate(divide="ignore", over="ignore"):
        estimate, loadings = linearise(model, lambda fit: np.log(cumulative_hazard(fit)))
        low, high = wald_limits(estimate, loadings, level, simultaneous, model._result.sample.df)
        return np.exp(-np.exp(high)), np.exp(-np.exp(low))
