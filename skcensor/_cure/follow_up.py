"""Three signs that the data can tell cure from a long tail."""

import numpy as np
from scipy.special import chdtri

from .._model.fit import Fit
from .._model.maximum import Maximum
from .._model.shrinkage import Shrinkage, count_shrunk
from .._model.target import Target
from .._numerics.arrays import Array
from .._numerics.laws.base import GUMBEL, NORMAL, StandardLaw
from .._numerics.solvers.newton import Stopping, invert_information
from .._numerics.whitening import whiten
from .._transformation.parametric_fit import fit_parametric

_FEWEST_ON_PLATEAU, _TAIL = 5, 0.1
_MOST_INFLATION = 2.0


def _least_row(weights: Array) -> float:
    """Return the weight that counts as one row. Weights that were scaled down are no smaller sample."""
    return min(float(weights.mean()), 1.0)


def has_plateau(bounds: Array, weights: Array, log_tails: Array) -> bool:
    """Say whether a few right-censored rows outlast nearly all of their latency."""
    on_plateau = (bounds[:, 1] == np.inf) & (log_tails < np.log(_TAIL))
    return bool(weights[on_plateau].sum() >= _FEWEST_ON_PLATEAU * _least_row(weights))


def beats_long_tails(X: Array, target: Target, fit: Fit, shrinkage: Shrinkage | None) -> bool:
    """Say whether a fit is clearly better than plain models in which all fail, under the same lasso."""
    rough, weights = Stopping(1e-7, 50), target.weights
    covariates = whiten(X if shrinkage is None else X[:, :0], weights)

    def plain(law: StandardLaw) -> Maximum:
        own = shrinkage and Shrinkage(X, weights, shrinkage.alpha, shrinkage.l1_ratio, rough)
        return fit_parametric(law, target.pooled(), covariates, 0.0, rough, shrinkage=own).maximum

    best = max(map(plain, (GUMBEL, NORMAL)), key=lambda maximum: maximum.log_likelihood)
    statistic = 2.0 * (fit.log_likelihood - best.log_likelihood) / _least_row(weights)
    df = fit.n_parameters - best.params.size - count_shrunk(best)
    return bool(statistic > chdtri(max(df, 1.0), 0.05))


def is_incidence_separable(fit: Maximum, row: Array) -> bool:
    """Say whether not knowing the latency adds little to the variance of the log odds at a `row`."""
    own = fit.parameters["incidence"]
    alone = invert_information(fit.result.evaluation.information[own, own]) / fit.total_weight
    return bool(row @ fit.covariance[own, own] @ row <= _MOST_INFLATION * row @ alone @ row)
