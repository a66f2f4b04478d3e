"""What the nonparametric estimators share."""

from typing import Any

from .._base.convergence import check_stopping, warn_stopped_short
from .._base.estimator import Estimator
from .._messages import check_option
from .._numerics.solvers.newton import Stopping
from ..intervals._check import CLOSURES

PARAMETERS = """closed : {"right", "left", "both", "neither"}, default="right"
        Which ends belong to an interval. It decides ties, so it changes the estimate.
    tol : float, default=1e-10
        Stop when the mean log-likelihood is certainly within this of its maximum.
    max_iter : int, optional
        Most Newton steps; 500 by default."""

ATTRIBUTES = """log_likelihood_ : float
    optimality_gap_ : float
        A certified bound on how far ``log_likelihood_`` is below the maximum.
    n_iter_ : int
    converged_ : bool"""


class MaximumLikelihoodMasses(Estimator):
    def __init__(self, closed: str = "right", *, tol: float = 1e-10, max_iter: int | None = None) -> None:
        self.closed = closed
        self.tol = tol
        self.max_iter = max_iter

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _check_parameters(self) -> Stopping:
        check_option("closed", self.closed, CLOSURES)
        return check_stopping(self.tol, self.max_iter, 500)

    def _store_result(
        self, result: Any, log_likelihood: float, total: float, stopping: Stopping, advice: str | None = None
    ) -> None:
        """`result` has a solver's `gap`, `n_iter` and `converged`."""
        self.log_likelihood_, self.optimality_gap_ = log_likelihood, float(result.gap * total)
        self.n_iter_, self.converged_ = max(result.n_iter, 1), result.converged
        if not result.converged:
            warn_stopped_short(self, result.n_iter, stopping, advice)
