"""The EM algorithm of Cui, Zhao and Li (2025) for doubly censored data, with its signs corrected."""

import numpy as np

from .._numerics.arrays import Array
from .._numerics.laws.base import Rows
from .._numerics.laws.row_terms import EXACT
from .._numerics.solvers.newton import NewtonResult, Stopping, newton_step
from .likelihood import TransformationFit, TransformationLikelihood, describe

_STEPS_BETWEEN_CHECKS = 10


def fit_probit_em(
    likelihood: TransformationLikelihood, start: Array, stopping: Stopping
) -> TransformationFit:
    """Fit a probit likelihood that has only exact, left- and right-censored rows."""
    kind, shares, design, slopes = (np.hstack(part) for part in zip(*likelihood.blocks, strict=True))
    exact = kind == EXACT
    split = likelihood.rank + 1
    gram = (design * shares) @ design.T + likelihood.ridge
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
        for k in range(split, params.size):
            if gram[k, k] > 0:
                linear = gram[k] @ params - gram[k, k] * params[k] - moments[k]
                params[k] = (np.sqrt(linear**2 + 4 * gram[k, k] * counts[k - split]) - linear) / (
                    2 * gram[k, k]
                )

        # EM's own steps are tiny long before the maximum, so stop on Newton's criterion instead.
        if n_iter % _STEPS_BETWEEN_CHECKS == 0 or n_iter == stopping.max_iter:
            point = likelihood(params)
            step, gain = newton_step(point, np.where(likelihood.nonnegative, -params, -np.inf))
            converged = gain <= stopping.tol
    result = NewtonResult(params, point, n_iter, converged, np.zeros(params.size))
    return describe(likelihood, result, ~likelihood.nonnegative | (params + step > 0))
