"""Whether the likelihood of a model with a censored covariate has a maximum."""

import numpy as np

from .._numerics.arrays import Array
from .._numerics.separation import Moves, find_separation, is_undetermined, may_be_separated
from .._numerics.solvers.newton import NewtonResult
from .._numerics.whitening import Whitened, standardise
from .models.base import CovariateFit
from .response.predictor import Predictor


def separating_terms(
    fit: CovariateFit,
    predictor: Predictor,
    covariates: Whitened,
    bounds: Array,
    total_weight: float,
    tol: float,
) -> Array:
    """Flag the coefficients that have no finite estimate. `covariates` has the censored one last."""
    nobody, result = np.zeros(covariates.mean.size, bool), fit.result
    if (
        result.converged
        and not result.drift.any()
        and not may_be_separated(fit.covariance * total_weight, covariates, tol)
    ):
        return nobody
    if predictor.ridge.any():
        return nobody
    # A separation that holds at both ends of every interval holds whatever the covariate's distribution.
    ends = standardise(np.vstack([np.column_stack([covariates.X[:, :-1], end]) for end in bounds.T]))
    rows = np.column_stack([ends, np.ones(len(ends))])
    falls, rises = np.tile(predictor.response.family.open_sides(predictor.response.bounds), 2)
    gains = np.vstack([-rows[falls & ~rises], rows[rises & ~falls]])
    certain = find_separation(Moves(gains, rows[~falls & ~rises], nobody.size)).covariates
    # The distribution can also separate the outcomes, by where it puts its mass. Only the search shows that.
    if certain.any() or not (result.converged or result.drift.any()):
        return certain
    return is_undetermined(covariates, fit.covariance, total_weight)


def diagnose_dispersion(predictor: Predictor, result: NewtonResult) -> str | None:
    moving = predictor.has_dispersion and (result.drift[-1] != 0 or not result.converged)
    change = result.params[-1] - predictor.typical_log_dispersion
    if moving and change < -15:
        return (
            "The dispersion shrinks to zero, because the covariates, within their intervals, can fit y "
            "perfectly. Use more rows, covariate_model='smooth', or a ridge penalty such as alpha=0.01."
        )
    if moving and change > 15:
        return "The dispersion grows without bound: the bounds of y say too little about its spread."
    return None
