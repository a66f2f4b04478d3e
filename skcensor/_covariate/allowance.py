"""A limit on the work of one search.

Where the response is fitted almost without noise, each row's integrand is a spike that takes thousands
of nodes, and the search may never settle. Work is counted and not timed, so that a fit is the same on
every machine. The unit is one node of an exact response.
"""

import threading

import numpy as np

from .._numerics.arrays import Array
from .._numerics.solvers.newton import INFEASIBLE, Evaluation
from .._numerics.solvers.profile import MixtureModel, Profile
from .._numerics.thresholds import NODE_BUDGET

_OVERHEAD_OF_A_CALL = 5000

TOO_SHARP = (
    "The covariates, within their intervals, fit y almost without noise. Use more rows or a ridge penalty "
    "such as alpha=0.01; or allow more work with a larger max_iter, such as 2000."
)


class Spent(Exception):
    pass


class EvaluationBudget:
    def __init__(self) -> None:
        self.left, self._spending = np.inf, threading.Lock()

    def grant(self, n_rows: int, n_entries: int, max_iter: int) -> None:
        """Allow about a second for a hundred rows, and far more than larger data with any noise need."""
        self.left = (NODE_BUDGET.size * max(n_rows / 100, 1.0) ** 2 + 1000.0 * n_entries) * max(
            max_iter / 200, 1.0
        )

    def spend(self, work: float) -> None:
        with self._spending:
            self.left -= work + _OVERHEAD_OF_A_CALL
        if self.left < 0:
            raise Spent


class BudgetedProfile(Profile):
    """Finds every point infeasible once the allowance is spent, which ends the search where it stands."""

    def __init__(self, model: MixtureModel, weights: Array, tol: float, allowance: EvaluationBudget) -> None:
        super().__init__(model, weights, tol)
        self._allowance = allowance

    def __call__(self, params: Array) -> Evaluation:
        try:
            point = super().__call__(params)
        except Spent:
            return INFEASIBLE
        if point.details is not None:
            self._allowance.left -= 2 * _OVERHEAD_OF_A_CALL * (point.details.mixture.n_iter + 3)
        return point
