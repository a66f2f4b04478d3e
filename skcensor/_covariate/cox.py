"""The Cox model with interval-censored covariates."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .._base.design import Design, Features
from .._base.docstrings import with_common_docs
from .._base.report import Description
from .._base.target_regressor import read_new_rows
from .._base.training import Training
from .._model.averaged import AveragedTimeModel, RowFunction
from .._model.fit import Diagnosis, Estimate, Fit, estimate_coefficients
from .._model.leverage import measure_leverage
from .._model.likelihood import Likelihood
from .._model.maximum import Maximum
from .._model.target import Target
from .._numerics.arrays import Array
from .._numerics.laws.base import GUMBEL
from .._numerics.solvers.newton import Stopping
from .._numerics.whitening import Whitened, whiten
from .._transformation.existence import diagnose_separation
from .._transformation.likelihood import TransformationLikelihood
from .._transformation.spline import SPLINE_ATTRIBUTES, SPLINE_PARAMETERS, Solver, SplineCox, SplineRegressor
from .._typing import Columns, Data
from .base import CENSORED, COVARIATE_BOUNDS, SHARED_ATTRIBUTES, VARIANCE, CovariateEstimator
from .conditional.averaging import ChainAverager
from .conditional.outcome import TransformationOutcome
from .integration.averaging import flat
from .models.base import Prepared
from .models.conditional import ConditionalModel

_ADVICE = (
    "With few rows the covariates, within their intervals, can fit the times perfectly: add a ridge "
    "penalty, such as alpha=0.01, or use more rows. Otherwise raise max_iter."
)


@with_common_docs(
    censored=CENSORED,
    spline_parameters=SPLINE_PARAMETERS,
    covariate_parameters=f"{COVARIATE_BOUNDS}\n    {VARIANCE}",
    model_attributes=f"{SHARED_ATTRIBUTES}\n    {SPLINE_ATTRIBUTES}",
)
class CensoredCovariateCox(CovariateEstimator, SplineRegressor):
    """Proportional hazards model in which the time and some covariates are interval-censored.

    This is :class:`SplineCox`, fitted together with the covariates' distribution given the exact
    columns. ``exp(coef)`` is a hazard ratio, and ``coef_`` lists the exact columns in order, then the
    censored covariates. Curves and quantiles are those of the time averaged over each row's intervals.
    ``log_likelihood_`` is that of time and covariates jointly, while ``score`` is that of the time alone.
    Under truncation the covariates' distribution is the population's, and windows must not depend on them.

    Parameters
    ----------
    {censored}
    covariate_model : {"auto", "conditional", "categorical", "normal"}, default="auto"
        ``"conditional"`` regresses each censored covariate on the other columns with errors of a flexible
        shape and scale, and ``"normal"`` with normal errors. ``"categorical"`` is the first, but with a
        logistic regression for a covariate that is either missing or one of up to 8 values. ``"auto"`` is
        that where it applies, and otherwise ``"conditional"``.
    {covariate_parameters}
    {spline_parameters}
    {parameters}

    Attributes
    ----------
    {model_attributes}
    {attributes}

    Notes
    -----
    The notes of :class:`CensoredCovariateRegressor` describe the covariate models. The smoothing is chosen
    with the covariates at their expected values.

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

    _models = ("conditional", "categorical", "normal")
    _law, _meaning, _ratio, _is_extensible = GUMBEL, SplineCox._meaning, SplineCox._ratio, False

    def __init__(
        self,
        censored: Any = (-2, -1),
        *,
        missing: Columns | None = None,
        other_columns: str = "auto",
        covariate_model: str = "auto",
        covariate_bounds: ArrayLike | None = None,
        variance: str = "joint",
        n_knots: int | str = "auto",
        degree: int = 2,
        knots: ArrayLike | None = None,
        time_scale: str = "log",
        smoothing: float | None = None,
        zero_bound: str = "auto",
        formula: str | None = None,
        categorical: Columns | None = None,
        alpha: float = 0.0,
        tol: float = 1e-10,
        max_iter: int | None = None,
        n_jobs: int | None = None,
        weight_type: str = "auto",
    ) -> None:
        self.censored = censored
        self.missing = missing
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
            formula=formula,
            categorical=categorical,
            alpha=alpha,
            tol=tol,
            max_iter=max_iter,
            n_jobs=n_jobs,
            weight_type=weight_type,
        )

    def _check_parameters(self) -> None:
        super()._check_parameters()
        self._check_covariate_parameters()

    def _coefficient_scale(self) -> list[int]:
        return self.censored_columns_.tolist()

    def _fit(self, data: Training) -> Fit:
        # All of the caller's rows, so that messages number them as the caller does.
        target, weights = data.target, data.given.weights * data.used
        features = data.features.take(np.where(data.used, np.arange(weights.size), data.used.argmax()))
        model, prepared, doubts = self._prepare(features, weights, target.units)
        X = np.column_stack([prepared.covariates.exact[data.used], *prepared.spans.mean(axis=2)])
        covariates = whiten(X, target.weights)
        solver = Solver(
            partial(_solve_jointly, cast(ConditionalModel, model), prepared, covariates), advice=_ADVICE
        )
        fit = self._fit_spline(data._replace(X=X), covariates, covariates.mean[None], solver)
        joint = cast(Maximum, fit.maximum).result.evaluation.details
        fit = replace(
            fit, n_parameters=fit.n_parameters + joint.n_parameters, covariance=None, time_scores=None
        )
        fit.diagnoses += doubts + self._find_separation(fit, prepared, covariates, target)
        fit.leverage = measure_leverage(X, target.units)

        def estimate(params: Array, covariance: Array) -> dict[str, Estimate]:
            return {"coef_": estimate_coefficients(covariates, params, np.eye(params.size), covariance)}

        self._store_covariates(fit, joint, estimate)
        return fit

    def _find_separation(
        self, fit: Fit, data: Prepared, covariates: Whitened, target: Target
    ) -> list[Diagnosis]:
        """A level that separates the rows in which it is known can leave the whole likelihood flat too."""
        rows = data.covariates.take(data.weights > 0)
        is_known = np.all(np.isfinite(rows.given[rows.factors.is_discrete]), axis=(0, 2))
        if is_known.all() or not (is_known.any() and fit.converged):
            return []
        known = target.take(is_known).scaled, covariates._replace(X=covariates.X[is_known])
        found = diagnose_separation(cast(Maximum, fit.maximum), None, *known, self.alpha, self.tol).covariates
        return [Diagnosis("separation", terms=tuple(found.nonzero()[0].tolist()))] * bool(found.any())

    def _predictor(self, features: Features) -> AveragedTimeModel[ChainAverager]:
        of_exact, averager = self._averager(features)
        known = self._time_model(0, of_exact - self.baseline_ @ self.coef_)
        return AveragedTimeModel(known, cast(ChainAverager, averager))

    def _given_response(self, X: Data, y: Data) -> tuple[ChainAverager, RowFunction, RowFunction]:
        """Return the covariates' distribution, with the log-likelihood of `y` and its slope."""
        rows = self._predictor(features := read_new_rows(self, X))
        bounds, window = self._as_modelled(*self._read_target(y, features))
        slope = partial(rows.given_effect, lambda nodes: self._law.terms(nodes)[1])
        own, of_window = slope(bounds), flat if window is None else slope(window)
        log_likelihood = rows.given_effect(self._law.log_likelihood, bounds)
        return rows.averager, log_likelihood, lambda at, effects: own(at, effects) - of_window(at, effects)

    def impute_covariate(self, X: Data, y: Data = None) -> Array:
        """Return the covariate's mean given each row's interval and, if it is passed, its time.

        The shape is (n_rows,) for one pair in ``censored``. Otherwise there is a column for each censored
        or missing term.
        """
        if y is None:
            return self._covariate_means(self._averager(read_new_rows(self, X))[1])
        return self._covariate_means(*self._given_response(X, y)[:2])

    def residuals(self, X: Data, y: Data, kind: str = "martingale") -> Array:
        """Return residuals as :class:`SplineCox` does; a martingale one is its mean over the covariates."""
        if kind != "martingale":
            return super().residuals(X, y, kind)
        averager, log_likelihood, residual = self._given_response(X, y)
        return averager.mean(residual, log_likelihood)

    def _describe(self, design: Design) -> Description:
        return self._describe_covariates(design, super()._describe(design))


def _solve_jointly(
    model: ConditionalModel,
    prepared: Prepared,
    covariates: Whitened,
    likelihood: Likelihood,
    straight: Array,
    near: Array,
    stopping: Stopping,
) -> Maximum:
    """`likelihood` has the covariates at their expected values, where its smoothing was chosen too."""
    start = likelihood.maximize(near, Stopping(1e-4, 15)).params
    outcome = TransformationOutcome(
        cast(TransformationLikelihood, likelihood), covariates, len(prepared.spans)
    )
    fit = model.fit_outcome(prepared, outcome, start, stopping)
    result = fit.result._replace(evaluation=fit.result.evaluation._replace(details=fit))
    total = likelihood.total_weight
    return Maximum(
        result, likelihood.parameters, fit.mean_log_likelihood * total, total, fit.covariance, fit.reported
    )
