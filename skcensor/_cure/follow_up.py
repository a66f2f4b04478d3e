"""Three signs that the data can tell cure from a long tail."""

import numpy as np
from scipy.special import chdtri

from .._model.maximum import Maximum
from .._model.target import Target
from .._numerics.arrays import Array
from .._numerics.laws.base import GUMBEL, NORMAL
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


def beats_long_tails(X: Array, target: Target, log_likelihood: float, size: float) -> bool:
    """Say whether a fit with `size` parameters is clearly better than plain models in which all fail."""
    covariates, rough = whiten(X, target.weights), Stopping(1e-7, 50)
    plain = max(
        fit_parametric(law, target.pooled(), covariates, 0.0, rough).log_likelihood
        for law in (GUMBEL, NORMAL)
    )
    statistic = 2.0 * (log_likelihood - plain) / _least_row(target.weights)
    return bool(statistic > chdtri(max(size - covariates.rank - 2.0, 1.0), 0.05))


def is_incidence_separable(fit: Maximum) -> bool:
    """Say whether not knowing the latency adds little to the variance of the incidence's level."""
    own = fit.parameters["incidence"]
    alone = invert_information(fit.result.evaluation.information[own, own])[-1, -1] / fit.total_weight
    return bool(fit.covariance[own, own][-1, -1] <= _MOST_INFLATION * alone)
