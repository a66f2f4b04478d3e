"""Terms that are fitted as they are, sparse or not: under a lasso, or under a ridge if they are very many."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._model.fit import Diagnosis, Estimate, Fit
from .._model.maximum import Maximum
from .._model.ridge_errors import joint_covariance
from .._model.shrinkage import Shrinkage
from .._numerics.arrays import Matrix
from .._numerics.thresholds import DENSE_FIT_BYTES, SPARSE_CELLS
from .memory import dense_fit_bytes

L1_RATIO_PARAMETER = """l1_ratio : float, default=0.0
        The lasso's share of the penalty, ``alpha * (l1_ratio * sum(abs(b)) + (1 - l1_ratio) / 2 * sum(b **
        2))``. If this and ``alpha`` are both above 0, coefficients can be exactly zero. The fit then has NaN
        for standard errors, and no ``covariance_``. Standardise the columns first."""

# The covariance of more terms than this takes a gigabyte, and far longer than the fit.
_MOST_TERMS_WITH_ERRORS = 10_000
_SELECTED = (
    "The lasso chose the terms, which makes delta-method intervals false. Use Bootstrap, which repeats the "
    "choice in each resample."
)
_TOO_LARGE = "A ridge fit to so large an X has no delta-method intervals. Use Bootstrap."


def is_too_large_to_whiten(X: Matrix) -> bool:
    is_large_and_sparse = sparse.issparse(X) and X.shape[0] * X.shape[1] > SPARSE_CELLS.size
    return is_large_and_sparse or dense_fit_bytes(*X.shape) > DENSE_FIT_BYTES.size


def with_shrunk_terms(
    fit: Fit, maximum: Maximum, shrinkage: Shrinkage, factor: Estimate | None = None
) -> Fit:
    """Add the coefficients, which are `factor` times the solver's, to a fit that has the baseline alone."""
    own, mean = shrinkage.coefficients(maximum, 0)
    scale, joint, diagnoses = 1.0 if factor is None else float(factor.value), None, list(fit.diagnoses)
    if shrinkage.wants_errors and own.size > _MOST_TERMS_WITH_ERRORS:
        note = f"A ridge fit has standard errors only for up to {_MOST_TERMS_WITH_ERRORS:,} terms."
        diagnoses.append(Diagnosis("note", note))
    elif shrinkage.wants_errors and (joint := joint_covariance(shrinkage, maximum)) is not None:
        gradient = (
            np.zeros(maximum.params.size) if factor is None or factor.jacobian is None else factor.jacobian
        )
        joint = joint.rescaled(own, scale, gradient)
    estimates = {"coef_": Estimate(scale * own + 0.0, None if joint is None else joint.of_coef)}
    for name, (value, covariance, jacobian, _) in fit.estimates.items():
        if name == "coef_":
            continue
        by_coef = -mean * (name == "intercept_")
        if jacobian is not None and not value.ndim:
            covariance = None if joint is None else np.array([[joint.variance(by_coef, jacobian)]])
        estimates[name] = Estimate(np.asarray(value + by_coef @ estimates["coef_"].value), covariance)
    no_bands = _SELECTED if shrinkage.l1_ratio > 0 else _TOO_LARGE
    return replace(
        fit,
        estimates=estimates,
        rank=own.size,
        diagnoses=diagnoses,
        covariance=None,
        no_bands=no_bands,
        time_scores=None,
    )
