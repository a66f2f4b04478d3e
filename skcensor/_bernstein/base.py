"""What the Bernstein regression and the Bernstein density share."""

from numbers import Integral
from typing import Any

import numpy as np

from .._base.estimator import SelectionPath
from .._base.training import require_distinct_bounds
from .._messages import check_integer, check_number, check_option, reject_rows, warn
from .._model.target import Target
from .._numerics.arrays import Array
from .._numerics.solvers.newton import NewtonResult, Stopping
from .._numerics.whitening import Whitened
from .._size_limits import BERNSTEIN_DEGREE
from .._transformation.existence import FIXED_SCALE_REMEDY, diagnose_scale
from .distribution import BASES, BernsteinDistribution
from .path import BernsteinProblem, DegreeFit

PARAMETERS = """degree : int, "auto", "aic" or "changepoint", default="auto"
        Degree of the polynomial, up to 500, or the rule that chooses it. ``"auto"`` is AIC on a
        parametric base and Guan's change-point rule on the uniform one.
    base : {"weibull", "lognormal", "loglogistic", "uniform"}, default="weibull"
        The distribution on whose probability scale the mixture lies. A parametric base is fitted
        first and is the model of degree 0. ``"uniform"``, on [0, tau], is that of Guan (2019).
    tau : float, optional
        End of the uniform base; by default 1.25 times the largest finite bound. Other bases ignore it."""

RANGE_PARAMETER = """degree_range : (int, int), default=(1, 30)
        First and last degree that a rule tries."""

ATTRIBUTES = """degree_ : int
    weights_ : ndarray of shape (n_components,)
        Weights of the beta components.
    degree_path_ : dict of str to ndarray
        ``degree``, ``log_likelihood`` and ``aic`` of every degree tried.
    tau_ : float
        End of the uniform base; infinite for the others."""


class BernsteinMixin:
    _as_fitted: Any
    degree: int | str
    base: str
    tau: float | None
    degree_range: Any

    def _check_parameters(self) -> None:
        check_integer("degree", self.degree, 0, ("auto", "aic", "changepoint"))
        check_option("base", self.base, BASES)
        if self.tau is not None:
            check_number("tau", self.tau)
        pair = tuple(self.degree_range) if np.ndim(self.degree_range) == 1 else ()
        if (
            len(pair) != 2
            or not all(isinstance(end, Integral) for end in pair)
            or not 0 <= pair[0] <= pair[1]
        ):
            raise ValueError(
                f"degree_range must be two integers with 0 <= first <= last; got {self.degree_range!r}."
            )
        BERNSTEIN_DEGREE.check(self._degrees()[-1], "degree is", "Give a smaller number.")

    def _degrees(self) -> range:
        first, last = self.degree_range if isinstance(self.degree, str) else (self.degree, self.degree)
        return range(int(first), int(last) + 1)

    def _rule(self) -> str:
        if self._as_fitted.degree == "auto":
            return "changepoint" if self._as_fitted.base == "uniform" else "aic"
        return "changepoint" if self._as_fitted.degree == "changepoint" else "aic"

    def _selection_path(self) -> SelectionPath:
        key, label = ("aic", "AIC") if self._rule() == "aic" else ("log_likelihood", "Log-likelihood")
        degrees = self.degree_path_["degree"]
        return SelectionPath(degrees, self.degree_path_[key], int(self.degree_ - degrees[0]), "Degree", label)

    def _check_tau(self, target: Target, used: Array) -> None:
        if (tau := self.tau) is None or self.base != "uniform":
            return
        lower, upper = target.bounds.T
        exceeds = np.zeros_like(used)
        exceeds[used] = ((upper > tau) & (upper < np.inf)) | ((lower >= tau) & (upper > lower))
        largest = target.bounds[np.isfinite(target.bounds)].max()
        remedy = f"Choose tau above the largest finite bound, {largest:g}, or leave tau=None."
        reject_rows(exceeds, f"The data reach beyond tau={tau:g}", remedy)

    def _fit_mixture(
        self,
        target: Target,
        used: Array,
        covariates: Whitened,
        baseline: Array,
        alpha: float,
        stopping: Stopping,
    ) -> tuple[BernsteinProblem, list[DegreeFit], DegreeFit, BernsteinDistribution]:
        """Fit the path of degrees and store what describes the chosen one."""
        require_distinct_bounds(target.bounds, True, FIXED_SCALE_REMEDY)
        self._check_tau(target, used)
        problem = BernsteinProblem(BASES[self.base], target, covariates, baseline, self.tau, alpha, stopping)
        path, chosen = problem.search(self._degrees(), self._rule())
        shortfall = problem.parametric.log_likelihood - path[-1].log_likelihood
        if path[-1].degree >= 10 and shortfall > max(10.0, 0.1 * problem.total_weight):
            warn(
                f"The uniform base fits {shortfall:.0f} log-likelihood units worse than a Weibull model, "
                "because the data fill only a corner of [0, tau]. The estimates are unreliable. Use "
                "base='weibull', and write open ends as inf rather than as a large number."
            )
        self.degree_, self.weights_ = chosen.degree, chosen.weights
        self.degree_path_ = {
            "degree": np.array([fit.degree for fit in path]),
            "log_likelihood": np.array([fit.log_likelihood for fit in path]),
            "aic": problem.aic(path),
        }
        self.tau_ = float(self.tau or np.exp(problem.h.origin)) if problem.is_uniform else np.inf
        distribution = BernsteinDistribution(self.base, problem.h.origin, problem.h.scale, chosen.weights)
        return problem, path, chosen, distribution


def diagnose(problem: BernsteinProblem, chosen: DegreeFit) -> tuple[NewtonResult, str | None]:
    """Return the chosen fit's result and what is wrong with its scale, from the fit that it rests on."""
    first = problem.parametric
    # The uniform base borrows only a start.
    if problem.is_uniform:
        return chosen.result, None
    return chosen.result if first.result.converged else first.result, diagnose_scale(
        first.flat, first.separation, first.adrift
    )
