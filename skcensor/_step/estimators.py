"""Cox and proportional odds models with a nonparametric baseline."""

from typing import Any

import numpy as np

from .._base.convergence import check_stopping
from .._base.docstrings import STRATA_ATTRIBUTE, STRATA_PARAMETER, with_common_docs
from .._base.target_regressor import TargetRegressor
from .._base.training import Training
from .._messages import at_least, check_option, collect_warnings
from .._nonparametric.jump_likelihood import (
    JumpLikelihood,
    hazard_likelihood,
    odds_likelihood,
    running_totals,
)
from .._nonparametric.risk_cells import RiskCells, risk_cells
from .._nonparametric.truncated_fit import thin_cells
from .._nonparametric.turnbull import TurnbullEstimator
from .._numerics.arrays import Array
from .._numerics.derived_models import Stratified
from .._numerics.laws.base import GUMBEL, LOGISTIC, StandardLaw
from .._numerics.separation import is_undetermined
from .._numerics.solvers.newton import Evaluation, flip_negative_curvature, invert_information, maximize
from .._numerics.time_model import TimeModel
from .._numerics.whitening import centre_within, whiten_within
from .._transformation.spline import SplineCox, SplineProportionalOdds
from ..intervals._check import as_declared_bounds
from ..intervals._truncation import truncated
from .baseline import Baseline, read_baseline, steps_by_stratum
from .curves import FilledSteps, RawSteps, fill_in
from .profile import StepDetails, StepProfile
from .proportionality import time_scores

_PARAMETERS = f"""time_scale : {{"log", "identity"}}, default="log"
        Whether curves are filled in on log time or, admitting negative values, on time itself.
    {STRATA_PARAMETER}"""

_ATTRIBUTES = f"""intervals_ : ndarray of shape (n_steps, 2)
        Where each step of the baseline lies: somewhere in ``(lower, upper]``, or at one time.
    baseline_survival_ : ndarray of shape (n_steps,)
        The estimated survival after each step, for the row ``baseline_``.
    baseline_ : ndarray of shape (n_covariates,)
        The mean covariate row.
    {STRATA_ATTRIBUTE}
    interval_strata_ : ndarray of shape (n_steps,)
        Each step's position in ``strata_``, with ``strata``."""


class StepRegressor(TargetRegressor):
    """F(t | x) = G(h(t) + x @ coef), where h is any rising step function and a subclass names the law G."""

    _law: StandardLaw
    _meaning: str
    _ratio: str | None
    _real_line_remedy = SplineCox._real_line_remedy
    _thin_until = np.array([-np.inf])
    """For each stratum, the end of the last step that a few early entrants decide."""

    def __init__(
        self,
        *,
        time_scale: str = "log",
        strata: Any = None,
        categorical: Any = None,
        alpha: float = 0.0,
        tol: float = 1e-10,
        max_iter: int | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.time_scale = time_scale
        self.strata = strata
        self.categorical = categorical
        self.alpha = alpha
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs

    def _check_parameters(self) -> None:
        check_option("time_scale", self.time_scale, ("log", "identity"))

    def _log_time(self) -> bool:
        return self._as_fitted.time_scale != "identity"

    def _likelihood(self, data: Training) -> tuple[RiskCells, JumpLikelihood, Array | None]:
        """Return the cells, the likelihood of their jumps, and any jumps to start from."""
        raise NotImplementedError

    def _fit(self, data: Training) -> tuple[RiskCells, StepProfile, Evaluation]:
        stopping, total = check_stopping(self.tol, self.max_iter), data.weights.sum()
        covariates, means = whiten_within(data.X, data.weights, data.cohort.strata)
        cells, likelihood, start = self._likelihood(data)
        profile = StepProfile(likelihood, start, covariates, self.alpha, stopping.tol)
        with np.errstate(all="ignore"):
            result = maximize(profile, np.zeros(covariates.rank), stopping, max_step=2.0)
        details: StepDetails = result.evaluation.details
        bread = invert_information(flip_negative_curvature(result.evaluation.information))
        covariance = bread / total
        if data.cohort.clusters is not None and covariates.rank:
            covariance = (
                bread
                @ (profile.cluster_variance(details, data.cohort.clusters) + profile.ridge / total)
                @ bread
            )
        self._store_coefficients(covariates, result.params, covariance)
        jumps, _, _, mean = details.solved.point
        self._store_baseline(read_baseline(cells, likelihood, details, data.weights), means, data)
        if data.cohort.window is not None:
            hazards = -np.expm1(-np.exp(np.minimum(details.log_jumps, 10.0)))
            self._note_thin_steps(cells, np.where(likelihood.infinite, 1.0, hazards), data)
        self._store_likelihood(mean * total, covariates.rank + int(np.count_nonzero(jumps)), total)

        result = result._replace(converged=result.converged and details.solved.converged)
        # A very large effect has a very large error too. On its way to infinity, the error is far the larger.
        is_vague = self.coef_**2 < 1e6 * stopping.tol * (covariates.to_coef @ bread * covariates.to_coef).sum(
            axis=1
        )
        separating = is_undetermined(covariates, bread / total, total) & is_vague
        self._store_convergence(result, stopping, separating)
        return cells, profile, result.evaluation

    def _check_time_scores(self) -> None:
        """Every step model has them."""

    def _time_scores(self, data: Training, fit: Any) -> tuple[Array, Array]:
        """Time is measured by the share of all rows that has failed, which no outlier can distort."""
        (cells, profile, point), window, bounds = fit, data.cohort.window, as_declared_bounds(data.bounds)
        with collect_warnings() as doubts:
            pooled = TurnbullEstimator("right").fit(
                truncated(bounds, None if window is None else window[:, 0]), None, data.weights
            )
            if doubts:
                pooled.fit(bounds, None, data.weights)
        g = pooled.distribution_.cdf(np.nextafter(cells.intervals[:, 0], -np.inf))
        X = centre_within(data.X, data.weights, data.cohort.strata)
        return time_scores(profile, point, X, g, data.weights, data.cohort.clusters)

    def _ratio_name(self) -> str | None:
        return self._ratio

    def _nesting(self) -> tuple[Any, float]:
        strata = getattr(self, "strata_", np.empty(0)).tolist()
        return (getattr(self._as_fitted, "ties", None), strata), self._rank

    def _store_baseline(self, baseline: Baseline, means: Array, data: Training) -> None:
        strata = np.zeros(len(data.X), int) if data.cohort.strata is None else data.cohort.strata
        self.baseline_ = np.average(means, 0, np.bincount(strata, data.weights))
        offsets = (self.baseline_ - means) @ self.coef_
        is_over = running_totals(baseline.infinite.astype(float), baseline.strata) > 0
        self.intervals_ = baseline.intervals
        self.baseline_survival_ = self._law.sf(baseline.heights + offsets[baseline.strata]) * ~is_over
        self._heights = baseline.heights + offsets[baseline.strata]
        if data.cohort.strata is not None:
            self.interval_strata_ = baseline.strata

        ends = data.bounds[np.isfinite(data.bounds)]
        unit = 1.0 if self._log_time() else float(np.ptp(ends)) / 4 or 1.0
        every = steps_by_stratum(baseline, data.bounds[:, 0], strata, data.weights, self._log_time())
        self._lines = [
            [line + [[0.0], [offset]] for line in fill_in(steps, self._law, unit)]
            for steps, offset in zip(every, offsets, strict=True)
        ]

    def _note_thin_steps(self, cells: RiskCells, hazards: Array, data: Training) -> None:
        thin, self._thin_until = (
            thin_cells(cells, hazards, data.weights),
            np.full(data.cohort.n_strata, -np.inf),
        )
        np.maximum.at(self._thin_until, cells.strata[thin], cells.intervals[thin, 1])
        self._notes += tuple(_describe_thin(self._thin_until, -np.inf))

    def _doubt_curves(self, strata: Array, starts: Array) -> list[str]:
        return _describe_thin(self._thin_until[strata], starts) + super()._doubt_curves(strata, starts)

    def _time_model(self, stratum: int = 0) -> TimeModel:
        corners, outline = self._lines[stratum]
        return FilledSteps.of(self._law, corners, outline, self._log_time())

    def _residual_model(self) -> Any:
        def in_stratum(stratum: int) -> RawSteps:
            own = getattr(self, "interval_strata_", np.zeros(self._heights.size)) == stratum
            return RawSteps(self._time_model(stratum), self.intervals_[own], self._heights[own])

        return Stratified(in_stratum) if hasattr(self, "strata_") else in_stratum(0)

    def _shift(self, X: Array) -> Array:
        return X @ self.coef_ - self.baseline_ @ self.coef_

    def _describe(self) -> tuple[str, list[str], str]:
        facts = [
            f"Baseline of {len(self.intervals_)} steps; to compare with other families, use score, not AIC"
        ]
        return f"{type(self).__name__}: nonparametric baseline", facts, self._meaning


def _describe_thin(ends: Array, starts: Array | float) -> list[str]:
    last = ends[starts < ends].max(initial=-np.inf)
    doubt = (
        f"The estimated baseline drops sharply, or to 0, by {last:.10g}, where hardly anyone had entered "
        f"yet. The coefficients are sound. For curves, pass given={at_least(last)} or later."
    )
    return [doubt] * bool(last > -np.inf)


_with_step_docs = with_common_docs(step_parameters=_PARAMETERS, step_attributes=_ATTRIBUTES)


@_with_step_docs
class StepCox(StepRegressor):
    """Proportional hazards model with a nonparametric baseline, which admits delayed entry.

    ``exp(coef)`` is a hazard ratio, so a positive coefficient means an earlier event. Standard errors come
    from the curvature of the profile likelihood. Curves and scores join the steps by straight lines in the
    log cumulative hazard. The ridge penalty is ``alpha / 2 * sum(coef ** 2)``.

    Parameters
    ----------
    ties : {"breslow", "discrete"}, default="breslow"
        The likelihood of an exact row. ``"breslow"`` gives Cox's usual fit on right-censored data.
        ``"discrete"`` is the drop in survival at that time, as in R's icenReg, and suits heavy ties.
    {step_parameters}
    {parameters}

    Attributes
    ----------
    {step_attributes}
    {attributes}

    References
    ----------
    Finkelstein (1986). A proportional hazards model for interval-censored failure time data. Biometrics 42,
    845-854.

    Murphy and van der Vaart (2000). On profile likelihood. Journal of the American Statistical Association
    95, 449-465.

    Examples
    --------
    >>> from skcensor import StepCox
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> model = StepCox().fit(*load_breast_cosmesis(return_X_y=True))
    >>> model.coef_.round(2), model.standard_errors_.round(2)
    (array([0.82]), array([0.29]))
    """

    _law, _meaning, _ratio = GUMBEL, SplineCox._meaning, SplineCox._ratio

    def __init__(
        self,
        ties: str = "breslow",
        *,
        time_scale: str = "log",
        strata: Any = None,
        categorical: Any = None,
        alpha: float = 0.0,
        tol: float = 1e-10,
        max_iter: int | None = None,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            time_scale=time_scale,
            strata=strata,
            categorical=categorical,
            alpha=alpha,
            tol=tol,
            max_iter=max_iter,
            n_jobs=n_jobs,
        )
        self.ties = ties

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_option("ties", self.ties, ("breslow", "discrete"))

    def _check_window(self, window: Array) -> None:
        if (window[:, 1] < np.inf).any():
            raise ValueError(
                "StepCox takes delayed entry, but y has a limit. Use SplineCox, which takes both."
            )

    def _likelihood(self, data: Training) -> tuple[RiskCells, JumpLikelihood, Array | None]:
        is_breslow = self.ties == "breslow"
        cells = risk_cells(data.bounds, data.cohort.window, data.cohort.strata, is_breslow)
        by_rate = (data.bounds[:, 0] == data.bounds[:, 1]) & is_breslow
        likelihood = hazard_likelihood(cells, data.weights / data.weights.sum(), by_rate)
        return cells, likelihood, None


@_with_step_docs
class StepProportionalOdds(StepRegressor):
    """Proportional odds model with a nonparametric baseline.

    ``exp(coef)`` is an odds ratio, so a positive coefficient means an earlier event; R's icenReg reports
    the opposite sign. Standard errors come from the curvature of the profile likelihood. Curves and scores
    join the steps by straight lines in the log odds. The ridge penalty is ``alpha / 2 * sum(coef ** 2)``.

    Parameters
    ----------
    {step_parameters}
    {parameters}

    Attributes
    ----------
    {step_attributes}
    {attributes}

    Examples
    --------
    >>> from skcensor import StepProportionalOdds
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> StepProportionalOdds().fit(*load_breast_cosmesis(return_X_y=True)).coef_.round(2)
    array([0.95])
    """

    _law, _meaning, _ratio = LOGISTIC, SplineProportionalOdds._meaning, SplineProportionalOdds._ratio

    def _check_window(self, window: Array) -> None:
        raise ValueError(
            "StepProportionalOdds takes no truncation, but y has it. Use SplineProportionalOdds or StepCox."
        )

    def _likelihood(self, data: Training) -> tuple[RiskCells, JumpLikelihood, Array | None]:
        cells = risk_cells(data.bounds, None, data.cohort.strata, False)
        return cells, *odds_likelihood(cells, data.weights / data.weights.sum())
