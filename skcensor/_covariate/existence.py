"""Whether the likelihood of a model with a censored covariate has a maximum."""

import numpy as np

from .._numerics.arrays import Array
from .._numerics.separation import (
    BOUNDLESS_VARIANCE,
    Constraints,
    find_separation,
    is_undetermined,
    may_be_separated,
)
from .._numerics.solvers.newton import flip_negative_curvature, invert_information
from .._numerics.whitening import standardise
from .allowance import TOO_SHARP
from .models.base import CovariateFit
from .response.predictor import LinearPredictor

_SHRINKS = (
    "The dispersion shrinks to zero, because the covariates, within their intervals, can fit y perfectly. "
    "Add a ridge penalty, such as alpha=0.01, or use more rows."
)
_GROWING = (
    "The coefficients are enormous and still growing, as they do when the covariates, within their "
    "intervals, separate the outcomes. Add a ridge penalty, such as alpha=0.01."
)
_UNBOUNDED = "The dispersion grows without bound: the bounds of y say too little about its spread."


def diagnose(
    fit: CovariateFit,
    predictor: LinearPredictor,
    bounds: Array,
    total_weight: float,
    tol: float,
) -> tuple[Array, str | None]:
    """Return the terms that have no finite estimate, the censored ones last, or another cause of failure.

    `bounds` are finite, and have shape (n_censored, n_rows, 2).
    """
    covariates = predictor.covariates
    nobody, result = np.zeros(covariates.mean.size, bool), fit.result
    settled = result.converged and not result.drift.any()
    if settled and not may_be_separated(fit.covariance * total_weight, covariates, tol):
        return nobody, None
    shrunk = predictor.ridge.any()
    if (
        not shrunk
        and (
            separating := _separating_terms(predictor, covariates.X[:, : nobody.size - len(bounds)], bounds)
        ).any()
    ):
        return separating, None

    # The distribution can also bring a perfect fit, by where it puts its mass. Only the search shows that.
    covariance = fit.covariance
    if not result.converged:
        # Short of a maximum the curvature may have the wrong sign, which is not the same as having none.
        covariance = invert_information(flip_negative_curvature(result.evaluation.information)) / total_weight
    undetermined = nobody if shrunk else is_undetermined(covariates, covariance, total_weight)
    if predictor.has_dispersion and not (predictor.response.family.is_count and result.converged):
        change = result.params[-1] - predictor.typical_log_dispersion
        moving = abs(change) > 15 and (result.drift[-1] != 0 or not result.converged)
        if moving or covariance[-1, -1] * total_weight / bounds.shape[1] > BOUNDLESS_VARIANCE:
            return nobody, _SHRINKS if change < 0 else _UNBOUNDED
    if fit.cut_short and not undetermined.any():
        return nobody, f"The search was cut short after {result.n_iter} costly steps. {TOO_SHARP}"
    if (
        not (result.converged or undetermined.any())
        and np.abs(result.params[: covariates.rank]).max(initial=0) > 30
    ):
        return nobody, _GROWING
    return undetermined, None


def _separating_terms(predictor: LinearPredictor, exact: Array, bounds: Array) -> Array:
    """A separation that holds at both ends of every interval holds whatever the covariate's distribution."""
    ends = standardise(np.vstack([np.column_stack([exact, end]) for end in bounds.T]))
    rows = np.column_stack([ends, np.ones(len(ends))])
    falls, rises = np.tile(predictor.response.family.open_sides(predictor.response.bounds), 2)
    inequalities = np.vstack([-rows[falls & ~rises], rows[rises & ~falls]])
    return find_separation(Constraints(inequalities, rows[~falls & ~rises], ends.shape[1])).covariates
