"""The restricted likelihood, and degrees of freedom from the same changes in the information.

The restricted log-likelihood of the variance parameters is the profile one, less half the log determinant
of the coefficients' information (Cox and Reid 1987). For exact normal rows that is REML. The information is
that of the normal approximation at the effects' mode, which is cheap, smooth and positive.
"""

from collections.abc import Callable

import numpy as np

from .._model.likelihood import Likelihood
from .._numerics.arrays import Array
from .._numerics.solvers.newton import (
    INFEASIBLE,
    Evaluation,
    NewtonResult,
    Stopping,
    invert_information,
    is_usable,
    maximize,
)

_STEP = 3e-3
_MOST_STEPS, _MOST_INNER_STEPS = 15, 8


class Restricted:
    """`information` gives the mean one of the `fixed` parameters. `variances` are the other free ones."""

    def __init__(self, likelihood: Likelihood, fixed: Array, information: Callable[[Array], Array]) -> None:
        self.likelihood, self.fixed, self.information = likelihood, fixed, information
        self.variances = (~fixed & ~likelihood.nonnegative).nonzero()[0]

    def adjustment(self, params: Array) -> float:
        total = self.likelihood.total_weight
        return float(-0.5 * np.linalg.slogdet(self.information(params) * (total / (2.0 * np.pi)))[1] / total)

    def _profiled(self, params: Array) -> Array:
        return (self.fixed | (self.likelihood.nonnegative & (params > 0))).nonzero()[0]

    def _tangents(self, params: Array, point: Evaluation) -> Array:
        """Return as rows how the maximum over the other parameters moves with each variance parameter."""
        own, tangents = self._profiled(params), np.eye(params.size)[self.variances]
        tangents[:, own] = (
            -tangents @ point.information[:, own] @ invert_information(point.information[np.ix_(own, own)])
        )
        return tangents

    def _neighbours(self, params: Array, point: Evaluation) -> list[list[Array]]:
        steps = _STEP * self._tangents(params, point)
        return [[self._bounded(params + side * step) for side in (-1, 1)] for step in steps]

    def _bounded(self, params: Array) -> Array:
        return np.where(self.likelihood.nonnegative, np.maximum(params, 0.0), params)

    def _at_best_coefficients(self, start: Array, noise: float) -> tuple[Array, Evaluation]:
        others = np.delete(np.arange(start.size), self.variances)

        def given_variances(values: Array) -> Evaluation:
            params = start.copy()
            params[others] = values
            point = self.likelihood(params)
            return Evaluation(
                point.value,
                point.gradient[others],
                point.information[np.ix_(others, others)],
                (params, point),
            )

        stopping = Stopping(1e-6 / self.likelihood.total_weight, _MOST_INNER_STEPS, noise=noise)
        return maximize(
            given_variances, start[others], stopping, self.likelihood.nonnegative[others], 2.0
        ).evaluation.details

    def maximize(self, start: Array, stopping: Stopping) -> NewtonResult:
        """Search the variance parameters. The result has all parameters, and their information."""
        best = Evaluation(-np.inf, start, start, (start, self.likelihood(start)))
        # The restriction has no maximum unless the informative clusters outnumber their coefficients.
        first = start[self.variances]
        reach = 1.5 * np.abs(first) + 1.0

        def objective(variances: Array) -> Evaluation:
            nonlocal best
            if (np.abs(variances - first) > reach).any():
                return INFEASIBLE
            known = best.details[0]
            guess = self._bounded(known + (variances - known[self.variances]) @ self._tangents(*best.details))
            params, point = self._at_best_coefficients(guess, stopping.noise)
            if not is_usable(point):
                return INFEASIBLE
            middle, tangents = self.adjustment(params), self._tangents(params, point)
            below, above = np.array(
                [list(map(self.adjustment, pair)) for pair in self._neighbours(params, point)]
            ).T
            information = point.information.copy()
            information[self.variances, self.variances] -= (above - 2.0 * middle + below) / _STEP**2
            gradient = tangents @ point.gradient + (above - below) / (2.0 * _STEP)
            whole = Evaluation(point.value + middle, np.zeros(params.size), information)
            whole.gradient[self.variances] = gradient
            found = Evaluation(whole.value, gradient, tangents @ information @ tangents.T, (params, whole))
            best = found if is_usable(found) and found.value > best.value else best
            return found

        rough = Stopping(
            max(stopping.tol, 1e-5 / self.likelihood.total_weight),
            min(stopping.max_iter, _MOST_STEPS),
            noise=stopping.noise,
        )
        result = maximize(objective, first, rough, None, 0.7)
        params, whole = result.evaluation.details or (start, INFEASIBLE)
        return NewtonResult(
            params,
            whole,
            result.n_iter if result.converged else stopping.max_iter,
            result.converged,
            np.zeros(start.size),
        )

    def degrees(self, params: Array, covariance: Array, contrasts: Array) -> Array:
        """Return Satterthwaite's (1946) degrees of freedom for each row of `contrasts` of the parameters.

        They are 2 v^2 / var(v), where v is the contrast's variance as a function of the variance parameters.
        """
        point, contrasts = self.likelihood(params), contrasts[:, self.fixed]

        def variances(params: Array) -> Array:
            return (contrasts @ invert_information(self.information(params)) * contrasts).sum(axis=1)

        slopes = np.array(
            [variances(above) - variances(below) for below, above in self._neighbours(params, point)]
        ) / (2.0 * _STEP)
        noise = (covariance[np.ix_(self.variances, self.variances)] @ slopes * slopes).sum(axis=0)
        return np.maximum(np.nan_to_num(2.0 * variances(params) ** 2 / noise, nan=np.inf, posinf=np.inf), 1.0)
