"""What the nonparametric estimators share."""

from typing import Any

from .._base.convergence import check_stopping, stopped_short
from .._base.estimator import Estimator
from .._base.report import warn_of
from .._numerics.solvers.newton import Stopping

PARAMETERS = """closed : {"auto", "right", "left", "both", "neither"}, default="auto"
        Which ends belong to an interval. It decides ties, so it changes the estimate. ``"auto"`` is
        ``"left"`` for laboratory results, whose non-detects lie below their limits, or ``"neither"`` if a
        value equals an upper limit. It is ``"both"`` for bands of whole numbers that do not touch, the
        closure of pandas intervals for those, and otherwise ``"right"``.
    tol : float, default=1e-10
        Stop when the mean log-likelihood is certainly within this of its maximum.
    max_iter : int, optional
        Most Newton steps; 500 by default."""

ATTRIBUTES = """closed_ : str
        The closure that was used.
    log_likelihood_ : float
    optimality_gap_ : float
        A certified bound on how far ``log_likelihood_`` is below the maximum. For truncated rows it is the
        gain that the last step promised, and with both entries and limits that maximum may be a local one.
    n_iter_ : int
    converged_ : bool"""


class MaximumLikelihoodMasses(Estimator):
    def __init__(
        self,
        closed: str = "auto",
        *,
        tol: float = 1e-10,
        max_iter: int | None = None,
        weight_type: str = "auto",
    ) -> None:
        self.closed = closed
        self.tol = tol
        self.max_iter = max_iter
        self.weight_type = weight_type

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _check_parameters(self) -> Stopping:
        return check_stopping(self.tol, self.max_iter, 500)

    def _store_result(
        self, result: Any, log_likelihood: float, total: float, stopping: Stopping, advice: str | None = None
    ) -> None:
        """`result` has a solver's `gap`, `n_iter` and `converged`."""
        self.log_likelihood_, self.optimality_gap_ = log_likelihood, float(result.gap * total)
        self.n_iter_, self.converged_ = max(result.n_iter, 1), result.converged
        if not result.converged:
            warn_of(type(self).__name__, [stopped_short(result.n_iter, stopping, advice)])
