"""The fit without the rows that lie beyond a limit, which assumes nothing about the tail that they are in.

Leaving rows out by their covariates alone does not bias a regression, so it checks the full fit.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import chdtrc

from ..._model.covariance import Units, sandwich, sum_by_owner
from ..._numerics.arrays import Array
from ..._numerics.solvers.newton import INFEASIBLE, Evaluation, Stopping, invert_information, maximize
from .nodes import weigh
from .outcome import Outcome


def _at_values(outcome: Outcome, rows: Array, z: Array, shares: Array, params: Array) -> Evaluation:
    with np.errstate(all="ignore"):
        log_likelihoods = outcome.given_effect(params)(rows, (outcome.to_slopes @ params @ z)[None])
        if not np.isfinite(log_likelihoods).all():
            return INFEASIBLE
        nodes = weigh(rows, np.arange(rows.size), z[:, None], z[:, None], log_likelihoods)
        scores = np.empty((params.size, rows.size))
        hessian = outcome.differentiate(params, nodes, shares, scores)
    penalty = outcome.penalty(params)
    value = shares @ log_likelihoods[0] + penalty.value
    return Evaluation(value, scores @ shares + penalty.gradient, penalty.information - hessian, scores)


def fit_complete_cases(
    outcome: Outcome,
    params: Array,
    rows: Array,
    z: Array,
    weights: Array,
    tol: float = 1e-10,
    units: Units | None = None,
) -> tuple[Array, Array] | None:
    """Return the parameters and their covariance from `rows` with covariates `z`, if those determine them."""
    total = weights[rows].sum()
    if total < len(outcome.design) - len(outcome.second) + 5:
        return None
    and_windows, owners, signed = outcome.with_windows(rows, weights)
    objective = partial(_at_values, outcome, and_windows, z[:, np.searchsorted(rows, owners)], signed / total)
    result = maximize(objective, params, Stopping(tol, 30), outcome.nonnegative, max_step=2.0)
    if not result.converged or result.drift.any():
        return None
    free = np.ix_(*[~outcome.nonnegative | (result.params > 0)] * 2)
    covariance = np.zeros((params.size, params.size))
    covariance[free] = invert_information(result.evaluation.information[free]) / total
    if not covariance.diagonal().max() * total < 1e8:
        return None
    if units is not None:
        scores = sum_by_owner(owners, result.evaluation.details * signed, units.weights.size)
        covariance = sandwich(covariance, scores, units)
    return result.params, covariance


def hausman_pvalue(difference: Array, full: Array, complete: Array) -> Any:
    """Test a difference of estimates, given their covariances (Hausman 1978); None if it cannot be done.

    Only directions in which the full fit is clearly the more precise count. In others the variance of the
    difference is mostly noise.
    """
    sizes, axes = np.linalg.eigh(full)
    to_unit = axes[:, sizes > 0] / np.sqrt(sizes[sizes > 0])
    ratios, axes = np.linalg.eigh(to_unit.T @ complete @ to_unit)
    clear = ratios > 1.2
    squares = (difference @ to_unit @ axes[:, clear]) ** 2 / (ratios[clear] - 1.0)
    return float(chdtrc(clear.sum(), squares.sum())) if clear.any() else None
