"""The EM algorithm of Cui, Zhao and Li (2025) for doubly censored data, with its signs corrected."""

import numpy as np

from .._model.covariance import Units
from .._model.maximum import Maximum, describe_maximum
from .._numerics.arrays import Array
from .._numerics.laws.base import Rows
from .._numerics.laws.row_terms import EXACT
from .._numerics.solvers.newton import Evaluation, NewtonResult, Stopping, maximize, newton_step
from .likelihood import TransformationLikelihood

_STEPS_BETWEEN_CHECKS = 10


def fit_probit_em(
    likelihood: TransformationLikelihood, start: Array, stopping: Stopping, units: Units | None
) -> Maximum:
    """Fit a probit likelihood that has only exact, left- and right-censored rows."""
    kind, shares, design, slopes = likelihood.joined()[:4]
    exact = kind == EXACT
    split = likelihood.rank + 1
    gram = (design * shares) @ design.T + likelihood.penalty(start).information
    regression = np.linalg.inv(gram[:split, :split])
    exact_slopes, exact_shares, unit = slopes[:, exact], shares[exact], np.ones(kind.size)

    params, converged, n_iter = start.copy(), False, 0
    while not converged and n_iter < stopping.max_iter:
        n_iter += 1
        # The latent normal's expectation is its mean plus the row's score, which is 0 for an exact row.
        predictor = params @ design
        latent = predictor + likelihood.law.terms(Rows(kind, predictor, unit))[1]
        counts = params[split:] * (exact_slopes @ (exact_shares / (params[split:] @ exact_slopes)))
        moments = design @ (shares * latent)
        params[:split] = regression @ (moments[:split] - gram[:split, split:] @ params[split:])
        update = _update_together if likelihood.roughness.size else _update_in_turn
        params[split:] = update(
            params[split:],
            gram[split:, split:],
            moments[split:] - gram[split:, :split] @ params[:split],
            counts,
        )

        # EM's own steps are tiny long before the maximum, so stop on Newton's criterion instead.
        if n_iter % _STEPS_BETWEEN_CHECKS == 0 or n_iter == stopping.max_iter:
            point = likelihood(params.copy())
            step, gain = newton_step(point, np.where(likelihood.nonnegative, -params, -np.inf))
            converged = gain <= stopping.tol
    result = NewtonResult(params, point, n_iter, converged, np.zeros(params.size))
    return describe_maximum(likelihood, result, ~likelihood.nonnegative | (params + step > 0), units)


def _update_in_turn(increments: Array, gram: Array, moments: Array, counts: Array) -> Array:
    """Raise `moments @ x - x @ gram @ x / 2 + counts @ log(x)` by the paper's closed form for each entry."""
    for k in (gram.diagonal() > 0).nonzero()[0]:
        linear = gram[k] @ increments - gram[k, k] * increments[k] - moments[k]
        increments[k] = (np.sqrt(linear**2 + 4 * gram[k, k] * counts[k]) - linear) / (2 * gram[k, k])
    return increments


def _update_together(increments: Array, gram: Array, moments: Array, counts: Array) -> Array:
    """Raise the same by a Newton step, because a roughness penalty lets no increment move far alone."""

    def expected(x: Array) -> Evaluation:
        inverse, pull = 1.0 / np.maximum(x, 1e-100), gram @ x
        value = (moments - 0.5 * pull) @ x - counts @ np.log(inverse)
        return Evaluation(value, moments - pull + counts * inverse, gram + np.diag(counts * inverse**2))

    return maximize(expected, increments, Stopping(0.0, 1), np.ones(increments.size, bool)).params
