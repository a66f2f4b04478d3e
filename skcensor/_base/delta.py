"""The delta method, for any statistic of a fitted model.

A fit keeps the covariance of its solver's parameters and each fitted attribute's derivative in them. A
statistic's derivatives then come from copies of the model that are moved a little.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._messages import collect_warnings
from .._model.fit import Fit
from .._numerics.arrays import Array
from .regression import RegressionEstimator
from .results import Band
from .summary import student_quantile

# In standard errors.
_STEP = 1e-4
_N_DRAWS = 4000


def lacks_bands(model: RegressionEstimator) -> str | None:
    """Say why a fitted model has no delta-method intervals, if it has none."""
    if (fit := model._result).covariance is None:
        return fit.no_bands or f"{type(model).__name__} has no delta-method intervals. Use Bootstrap."
    return None if fit.converged else "The fit did not converge, so it has no intervals. See its warning."


def _band_covariance(fit: Fit) -> Array:
    """Return the covariance of the solver's parameters, enlarged where limits from it would be too short."""
    covariance = cast(Array, fit.covariance if fit.band_covariance is None else fit.band_covariance)
    coef, (_, axes, _) = fit.estimates["coef_"], fit.leverage
    if axes is None or coef.jacobian is None:
        return covariance
    # The cluster that a coefficient most rests on gets the error that turns the sample's t into its own.
    ratios = student_quantile(fit.degrees_of(["coef_"]), 0.95) / student_quantile(fit.sample.df, 0.95)
    further = np.nan_to_num(coef.errors, posinf=0.0) * np.sqrt(np.maximum(ratios**2 - 1.0, 0.0))
    moves = np.pad(axes, [(0, len(covariance) - len(axes)), (0, 0)])
    moves *= np.divide(
        further, (coef.jacobian * moves.T).sum(axis=1), out=np.zeros(further.size), where=further > 0
    )
    return covariance + moves @ moves.T


class Linearised(NamedTuple):
    """A statistic, and its `loadings`: its change under each of some independent errors of unit variance.

    `df` are Student's degrees of freedom, for all its entries or for each.
    """

    estimate: Array
    loadings: Array
    df: Array

    def limits(self, level: float, simultaneous: bool = False) -> Band:
        """With `simultaneous` the limits hold along the whole last axis at once."""
        estimate, loadings, df = self
        errors, factor = np.sqrt((loadings**2).sum(axis=0)), student_quantile(df, level)
        if simultaneous:
            # The sup-t band.
            generator = np.random.default_rng(0)
            draws = generator.standard_normal((_N_DRAWS, len(loadings)))
            if (most := df.max(initial=0.0)) < np.inf:
                draws /= np.sqrt(generator.chisquare(most, (_N_DRAWS, 1)) / most)
            units = np.nan_to_num(loadings / np.maximum(errors, 1e-300)).reshape(
                len(loadings), -1, errors.shape[-1]
            )
            worst = [np.quantile(np.abs(draws @ row).max(axis=1), level) for row in units.transpose(1, 0, 2)]
            factor = np.maximum(np.reshape(worst, (*errors.shape[:-1], 1)), factor)
        with np.errstate(invalid="ignore"):
            is_set, margin = np.isfinite(errors), factor * errors
            return np.where(is_set, estimate - margin, -np.inf), np.where(is_set, estimate + margin, np.inf)


def linearise(
    model: BaseEstimator, statistic: Callable[[Any], Array], covariance: Array | None = None
) -> Linearised:
    """By default the solver's parameters have the `covariance` that confidence limits need."""
    check_is_fitted(model, "converged_")
    if cause := lacks_bands(model):
        raise ValueError(cause)
    fit, estimate = model._result, np.asarray(statistic(model), float)
    covariance = _band_covariance(fit) if covariance is None else covariance
    scale = np.sqrt(np.abs(covariance.diagonal())) + 1e-300
    variances, axes = np.linalg.eigh(covariance / scale / scale[:, None])
    axes, sizes = axes[:, variances > 1e-12], np.sqrt(variances[variances > 1e-12])
    # Any warning about the prediction has just been given.
    with collect_warnings(), np.errstate(invalid="ignore"):
        moved = np.array(
            [statistic(model._moved(_STEP * direction)) for direction in (axes * sizes).T * scale]
        )
        loadings = np.where(moved == estimate, 0.0, (moved - estimate) / _STEP)
    df = np.asarray(fit.sample.df)
    if fit.influences is not None:
        df = _degrees(fit.influences / scale @ axes / sizes, loadings, fit.sample.df)
    return Linearised(estimate, loadings, np.minimum(df, fit.band_degrees))


def _degrees(influences: Array, loadings: Array, df: float) -> Array:
    """Lower `df` for a statistic whose variance comes mostly from a few clusters (Satterthwaite 1946).

    So does that of a tail, if its rows have large weights. Normal influences would have squared shares of
    the variance that sum to 3 / (df + 3), and only the excess over that counts. It counts threefold,
    because a sample that misses the largest influences hides its own skewness.
    """
    with np.errstate(all="ignore"):
        units = np.nan_to_num(loadings / np.sqrt((loadings**2).sum(axis=0)))
    squared_shares = sum(np.tensordot(influence, units, 1) ** 4 for influence in influences)
    return 1.0 / (1.0 / df + np.clip(1.5 * (squared_shares - 3.0 / (df + 3.0)), 0.0, 0.5))


def survival_limits(
    model: BaseEstimator, cumulative_hazard: Callable[[Any], Array], level: float, simultaneous: bool = False
) -> Band:
    """Limits that are symmetric in the log of the cumulative hazard."""
    with np.errstate(divide="ignore", over="ignore"):
        low, high = linearise(model, lambda fit: np.log(cumulative_hazard(fit))).limits(level, simultaneous)
        return np.exp(-np.exp(high)), np.exp(-np.exp(low))
