"""The Cox model with interval-censored covariates."""

from functools import partial
from typing import Any, cast

import numpy as np

from .._base.docstrings import with_common_docs
from .._base.training import Training
from .._numerics.arrays import Array
from .._numerics.solvers.newton import Stopping, maximize
from .._numerics.whitening import Whitened, whiten
from .._transformation.likelihood import TransformationLikelihood
from .._transformation.rows import RowsFit
from .._transformation.spline import SPLINE_ATTRIBUTES, SPLINE_PARAMETERS, SplineCox
from .base import CENSORED, COVARIATE_BOUNDS, SHARED_ATTRIBUTES, VARIANCE, CovariateEstimator
from .conditional.averaging import ChainAverager
from .conditional.outcome import TransformationOutcome
from .curves import AveragedTimeModel, RandomShifts
from .integration.averaging import RowFunction
from .models.base import Prepared
from .models.conditional import ConditionalModel


@with_common_docs(
    censored=CENSORED,
    spline_parameters=SPLINE_PARAMETERS,
    covariate_parameters=f"{COVARIATE_BOUNDS}\n    {VARIANCE}",
    model_attributes=f"{SHARED_ATTRIBUTES}\n    {SPLINE_ATTRIBUTES}",
)
class CensoredCovariateCox(CovariateEstimator, SplineCox):
    """Proportional hazards model in which the time and some covariates are interval-censored.

    This is :class:`SplineCox`, fitted together with the covariates' distribution given the exact
    columns. ``exp(coef)`` is a hazard ratio, and ``coef_`` lists the exact columns in order, then the
    censored covariates. Curves and quantiles are those of the time averaged over each row's intervals.
    ``log_likelihood_`` is that of time and covariates jointly, while ``score`` is that of the time alone.

    Parameters
    ----------
    {censored}
    covariate_model : {"auto", "conditional", "normal"}, default="auto"
        ``"conditional"``, which ``"auto"`` stands for, regresses each censored covariate on the other
        columns with errors of a flexible shape and scale, and ``"normal"`` with normal errors.
    {covariate_parameters}
    {spline_parameters}
    {parameters}

    Attributes
    ----------
    {model_attributes}
    {attributes}

    Examples
    --------
    >>> import numpy as np
    >>> from skcensor import CensoredCovariateCox
    >>> rng = np.random.default_rng(0)
    >>> z = rng.normal(size=1000)
    >>> X = np.column_stack([np.where(z < 0, -np.inf, z), np.maximum(z, 0)])  # half are below a limit
    >>> years = np.floor(3 * rng.exponential(np.exp(-0.5 * z)))
    >>> CensoredCovariateCox().fit(X, np.column_stack([years, years + 1])).coef_.round(1)
    array([0.5])
    """

    _models = ("conditional", "normal")
    _takes_cure = _takes_delta = False

    def __init__(
        self,
        censored: Any = (-2, -1),
        *,
        other_columns: str = "auto",
        covariate_model: str = "auto",
        covariate_bounds: Any = None,
        variance: str = "joint",
        n_knots: int | str = "auto",
        degree: int = 2,
        knots: Any = None,
        time_scale: str = "log",
        smoothing: float | None = None,
        zero_bound: str = "auto",
        categorical: Any = None,
        alpha: float = 0.0,
        tol: float = 1e-10,
        max_iter: int | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.censored = censored
        self.other_columns = other_columns
        self.covariate_model = covariate_model
        self.covariate_bounds = covariate_bounds
        self.variance = variance
        super().__init__(
            n_knots,
            degree,
            knots,
            time_scale,
            smoothing=smoothing,
            zero_bound=zero_bound,
            categorical=categorical,
            alpha=alpha,
            tol=tol,
            max_iter=max_iter,
            n_jobs=n_jobs,
        )

    def _check_parameters(self) -> None:
        super()._check_parameters()
        self._check_covariate_parameters()

    def _check_window(self, window: Array) -> None:
        raise ValueError(
            "y is truncated, which CensoredCovariateCox cannot honour: entry would change the covariates' "
            "distribution too. Use SplineCox, with the covariate's bands as columns."
        )

    def _solver_advice(self) -> str:
        return (
            "With few rows the covariates, within their intervals, can fit the times perfectly: add a ridge "
            "penalty, such as alpha=0.01, or use more rows. Otherwise raise max_iter."
        )

    def _coefficient_scale(self) -> list[int]:
        return self.censored_columns_.tolist()

    def _fit(self, data: Training) -> Any:
        # All of the caller's rows, so that messages number them as the caller does.
        features, weights = np.zeros((data.used.size, data.X.shape[1])), np.zeros(data.used.size)
        features[:], features[data.used], weights[data.used] = data.X[0], data.X, data.weights
        model, prepared = self._prepare(features, weights, data.cohort.clusters)
        X = np.column_stack([prepared.covariates.exact[data.used], *prepared.spans.mean(axis=2)])
        covariates = whiten(X, data.weights)
        solve = partial(_solve_jointly, cast(ConditionalModel, model), prepared, covariates)
        joint = self._fit_spline(
            data._replace(X=X), covariates, covariates.mean[None], solve
        ).result.evaluation.details
        self._store_likelihood(
            self.log_likelihood_, self.effective_df_ + joint.n_parameters, data.weights.sum()
        )
        self._store_covariates(joint, lambda estimator, *fit: estimator._store_coefficients(covariates, *fit))

    def _shifts(self, X: Any) -> RandomShifts:
        of_exact, averager = self._averager(X)
        return RandomShifts(of_exact - self.baseline_ @ self.coef_, cast(ChainAverager, averager))

    def _time_model(self, stratum: int = 0) -> Any:
        return AveragedTimeModel(super()._time_model())

    def _given_response(self, X: Any, y: Any) -> tuple[ChainAverager, RowFunction, RowFunction]:
        """Return the covariates' distribution, with the log-likelihood of `y` and its slope."""
        shifts = self._shifts(X)
        bounds, _ = self._within_window(*self._check_target(y, shifts.size))
        term = partial(self._time_model().given_effect, shifts=shifts, bounds=bounds)
        return shifts.averager, term(self._law.log_likelihood), term(lambda rows: self._law.terms(rows)[1])

    def impute_covariate(self, X: Any, y: Any = None) -> Array:
        """Return the covariate's mean given each row's interval and, if it is passed, its time.

        The shape is (n_rows,), or (n_rows, n_censored) if ``censored`` is a list of pairs.
        """
        if y is None:
            return self._covariate_means(self._averager(X)[1])
        return self._covariate_means(*self._given_response(X, y)[:2])

    def residuals(self, X: Any, y: Any, kind: str = "martingale") -> Array:
        """Return residuals as :class:`SplineCox` does; a martingale one is its mean over the covariates."""
        if kind != "martingale":
            return super().residuals(X, y, kind)
        averager, log_likelihood, residual = self._given_response(X, y)
        return averager.mean(residual, log_likelihood)

    def _describe(self) -> tuple[str, list[str], str]:
        title, facts, meaning = super()._describe()
        return title, [*self._covariate_facts(), *facts], f"{meaning} {self._assumption()}"


def _solve_jointly(
    model: ConditionalModel,
    prepared: Prepared,
    covariates: Whitened,
    likelihood: TransformationLikelihood,
    straight: Array,
    near: Array,
    stopping: Stopping,
) -> RowsFit:
    """`likelihood` has the covariates at their expected values, where its smoothing was chosen too."""
    start = maximize(likelihood, near, Stopping(1e-4, 15), likelihood.nonnegative).params
    outcome = TransformationOutcome(likelihood, covariates, len(prepared.spans))
    fit = model.fit_outcome(prepared, outcome, start, stopping)
    result = fit.result._replace(evaluation=fit.result.evaluation._replace(details=fit))
    total = likelihood.total_weight
    return RowsFit(result, fit.mean_log_likelihood * total, fit.covariance, total, fit.reported)
