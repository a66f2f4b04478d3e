"""Cox and proportional odds models with a nonparametric baseline."""

from functools import partial

import numpy as np

from .._base.convergence import check_stopping, diagnose_search
from .._base.design import Design, Features
from .._base.docstrings import STRATA_ATTRIBUTE, STRATA_PARAMETER, with_common_docs
from .._base.report import Description, Nesting
from .._base.summary import wald_statistics
from .._base.target_regressor import TargetRegressor, term_columns
from .._base.training import Training, find_strata
from .._messages import at_least, check_option, collect_warnings
from .._model.fit import Diagnosis, Fit, estimate_coefficients
from .._model.predictor import Predictor, by_stratum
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
from .._numerics.laws.base import GUMBEL, LOGISTIC, StandardLaw
from .._numerics.separation import is_undetermined
from .._numerics.solvers.newton import Evaluation, flip_negative_curvature, invert_information, maximize
from .._numerics.whitening import centre_within, whiten_within
from .._transformation.spline import SplineCox, SplineProportionalOdds
from .._typing import Column, Columns
from ..intervals._check import as_declared_bounds
from ..intervals._truncation import truncated
from .baseline import Baseline, read_baseline, steps_by_stratum
from .curves import BrokenLine, FilledSteps, fill_in
from .profile import StepDetails, StepProfile
from .proportionality import time_scores
from .ties import are_ties_heavy, reject_biased_strata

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
        strata: Column | None = None,
        formula: str | None = None,
        categorical: Columns | None = None,
        alpha: float = 0.0,
        tol: float = 1e-10,
        max_iter: int | None = None,
        n_jobs: int | None = None,
        weight_type: str = "auto",
    ) -> None:
        self.time_scale = time_scale
        self.strata = strata
        self.formula = formula
        self.categorical = categorical
        self.alpha = alpha
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.weight_type = weight_type

    def _check_parameters(self) -> None:
        check_option("time_scale", self.time_scale, ("log", "identity"))

    def _likelihood(self, data: Training) -> tuple[RiskCells, JumpLikelihood, Array | None]:
        """Return the cells, the likelihood of their jumps, and any jumps to start from."""
        raise NotImplementedError

    def _fit(self, data: Training) -> Fit:
        stopping, total = check_stopping(self.tol, self.max_iter), data.target.weights.sum()
        covariates, means = whiten_within(data.X, data.target.weights, data.target.strata)
        cells, likelihood, start = self._likelihood(data)
        profile = StepProfile(likelihood, start, covariates, self.alpha, stopping.tol)
        with np.errstate(all="ignore"):
            result = maximize(profile, np.zeros(covariates.rank), stopping, max_step=2.0)
        details: StepDetails = result.evaluation.details
        bread = invert_information(flip_negative_curvature(result.evaluation.information))
        covariance = bread / total
        if data.target.units is not None and covariates.rank:
            covariance = profile.sandwich(details, covariance, data.target.units, total)
        coef = estimate_coefficients(covariates, result.params, np.eye(covariates.rank), covariance)
        # To name the likelihood is to ask for the classical estimate.
        if not likelihood.is_partial and getattr(self, "ties", "auto") == "auto":
            reject_biased_strata(data.target, type(self).__name__, wald_statistics(coef.value, coef.errors))
        jumps, _, _, mean = details.solved.point
        self._store_baseline(
            read_baseline(cells, likelihood, details, data.target.weights), means, coef.value, data
        )
        notes = []
        if data.target.window is not None:
            hazards = -np.expm1(-np.exp(np.minimum(details.log_jumps, 10.0)))
            notes = self._note_thin_steps(cells, np.where(likelihood.infinite, 1.0, hazards), data)

        result = result._replace(converged=result.converged and details.solved.converged)
        # A very large effect has a very large error too. On its way to infinity, the error is far the larger.
        is_vague = coef.value**2 < 1e6 * stopping.tol * (covariates.to_coef @ bread * covariates.to_coef).sum(
            axis=1
        )
        separating = is_undetermined(covariates, bread / total, total) & is_vague
        return Fit(
            {"coef_": coef._replace(jacobian=None)},
            mean * total,
            covariates.rank + int(np.count_nonzero(jumps)),
            covariates.rank,
            result.n_iter,
            [*notes, *diagnose_search(result, stopping, separating)],
            time_scores=partial(_time_scores, data, cells, profile, result.evaluation),
        )

    def _store_baseline(self, baseline: Baseline, means: Array, coef: Array, data: Training) -> None:
        strata = np.zeros(len(data.X), int) if data.target.strata is None else data.target.strata
        self.baseline_ = np.average(means, 0, np.bincount(strata, data.target.weights))
        offsets = (self.baseline_ - means) @ coef
        is_over = running_totals(baseline.infinite.astype(float), baseline.strata) > 0
        self.intervals_ = baseline.intervals
        self.baseline_survival_ = self._law.sf(baseline.heights + offsets[baseline.strata]) * ~is_over
        self._heights = baseline.heights + offsets[baseline.strata]
        if data.target.strata is not None:
            self.interval_strata_ = baseline.strata

        ends = data.target.bounds[np.isfinite(data.target.bounds)]
        unit = 1.0 if self._log_time() else float(np.ptp(ends)) / 4 or 1.0
        every = steps_by_stratum(
            baseline, data.target.bounds[:, 0], strata, data.target.weights, self._log_time()
        )
        self._lines = [
            [line + [[0.0], [offset]] for line in fill_in(steps, self._law, unit)]
            for steps, offset in zip(every, offsets, strict=True)
        ]

    def _note_thin_steps(self, cells: RiskCells, hazards: Array, data: Training) -> list[Diagnosis]:
        thin, self._thin_until = (
            thin_cells(cells, hazards, data.target.weights),
            np.full(data.target.n_strata, -np.inf),
        )
        np.maximum.at(self._thin_until, cells.strata[thin], cells.intervals[thin, 1])
        return [Diagnosis("note", note) for note in _describe_thin(self._thin_until, -np.inf)]

    def _doubt_curves(self, rows: Predictor) -> list[str]:
        return _describe_thin(self._thin_until[rows.strata], rows.starts) + super()._doubt_curves(rows)

    def _time_model(self, stratum: int, shift: Array) -> FilledSteps:
        corners, outline = map(BrokenLine, self._lines[stratum])
        own = getattr(self, "interval_strata_", np.zeros(self._heights.size)) == stratum
        steps = {"intervals": self.intervals_[own], "heights": self._heights[own]}
        return FilledSteps(self._law, corners, self._log_time(), shift, outline=outline, **steps)

    def _predictor(self, features: Features) -> Predictor:
        shift = features.terms @ self.coef_ - self.baseline_ @ self.coef_
        return by_stratum(find_strata(features, getattr(self, "strata_", None)), shift, self._time_model)

    def _describe(self, design: Design) -> Description:
        family = type(self), getattr(self, "ties_", None), tuple(getattr(self, "strata_", ()))
        return Description(
            f"{type(self).__name__}: nonparametric baseline",
            {"coef_": design.terms(term_columns(self))},
            self._meaning,
            Nesting(family, self._result.rank),
            self._ratio,
            (
                f"Baseline of {len(self.intervals_)} steps; to compare with other families, use score, "
                "not AIC",
                *["Events tie heavily, so the likelihood is the discrete one"]
                * (family[1] == "discrete" != self._as_fitted.ties),
            ),
        )


def _time_scores(
    data: Training, cells: RiskCells, profile: StepProfile, point: Evaluation
) -> tuple[Array, Array, Array]:
    """Time is measured by the share of all rows that has failed, which no outlier can distort."""
    target = data.target
    bounds, entry = as_declared_bounds(target.bounds), None if target.window is None else target.window[:, 0]
    with collect_warnings() as doubts:
        pooled = TurnbullEstimator("right").fit(truncated(bounds, entry), None, target.weights)
        if doubts:
            pooled.fit(bounds, None, target.weights)
    g = pooled.distribution_.cdf(np.nextafter(cells.intervals[:, 0], -np.inf))
    X = centre_within(data.X, target.weights, target.strata)
    return time_scores(profile, point, X, g, target.weights, target.units)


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
    ties : {"auto", "breslow", "discrete"}, default="auto"
        The likelihood of an exact row. ``"breslow"`` gives Cox's usual fit on right-censored data, which
        heavy ties bias towards zero. ``"discrete"`` is the drop in survival at that time, as in R's icenReg.
        ``"auto"`` takes it where that bias would show. ``ties_`` holds the choice.
    {step_parameters}
    {parameters}

    Attributes
    ----------
    {step_attributes}
    {attributes}

    Notes
    -----
    Under heavy ties, Breslow's coefficients shrink by about half the share of a risk set that fails at once.
    ``"auto"`` is ``"discrete"`` where that share is over 6%, or less in a large sample. That is a
    complementary log-log model of person-periods, and differs slightly from Breslow's even without ties.

    With m rows to a stratum, estimating each baseline inflates a coefficient by about 2 / m of itself, unless
    the rows are exact or right-censored with few ties. So five or more strata of under 100 rows are refused
    if they outnumber the rows in each, or if that bias is half a standard error. Naming ``ties`` lifts the
    second rule.

    Predicted curves equal the estimate at exact event times, and at visits that end one step and begin the
    next. Densities and hazards come from a coarser line, because the slopes between single steps are mostly
    noise. Residuals use the steps themselves.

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
        ties: str = "auto",
        *,
        time_scale: str = "log",
        strata: Column | None = None,
        formula: str | None = None,
        categorical: Columns | None = None,
        alpha: float = 0.0,
        tol: float = 1e-10,
        max_iter: int | None = None,
        n_jobs: int | None = None,
        weight_type: str = "auto",
    ) -> None:
        super().__init__(
            time_scale=time_scale,
            strata=strata,
            formula=formula,
            categorical=categorical,
            alpha=alpha,
            tol=tol,
            max_iter=max_iter,
            n_jobs=n_jobs,
            weight_type=weight_type,
        )
        self.ties = ties

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_option("ties", self.ties, ("auto", "breslow", "discrete"))

    def _as_modelled(self, bounds: Array, window: Array | None) -> tuple[Array, Array | None]:
        bounds, window = super()._as_modelled(bounds, window)
        if window is not None and (window[:, 1] < np.inf).any():
            raise ValueError(
                "StepCox takes delayed entry, but y has a limit. Use SplineCox, which takes both."
            )
        return bounds, window

    def _likelihood(self, data: Training) -> tuple[RiskCells, JumpLikelihood, Array | None]:
        lower, upper = data.target.bounds.T
        self.ties_ = self.ties
        if self.ties == "auto":
            self.ties_ = "discrete" if are_ties_heavy(data.target) else "breslow"
        is_breslow = self.ties_ == "breslow"
        if data.target.strata is not None and not (
            is_breslow and ((lower == upper) | (upper == np.inf)).all()
        ):
            reject_biased_strata(data.target, "StepCox")
        cells = risk_cells(data.target.bounds, data.target.window, data.target.strata, is_breslow)
        by_rate = (lower == upper) & is_breslow
        likelihood = hazard_likelihood(cells, data.target.weights / data.target.weights.sum(), by_rate)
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

    Notes
    -----
    Exact rows get the discrete likelihood. The notes of :class:`StepCox` on strata and on curves apply.

    Examples
    --------
    >>> from skcensor import StepProportionalOdds
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> StepProportionalOdds().fit(*load_breast_cosmesis(return_X_y=True)).coef_.round(2)
    array([0.95])
    """

    _law, _meaning, _ratio = LOGISTIC, SplineProportionalOdds._meaning, SplineProportionalOdds._ratio

    def _as_modelled(self, bounds: Array, window: Array | None) -> tuple[Array, Array | None]:
        bounds, window = super()._as_modelled(bounds, window)
        if window is not None:
            raise ValueError(
                "StepProportionalOdds takes no truncation, but y has it. Use SplineProportionalOdds or "
                "StepCox."
            )
        return bounds, window

    def _likelihood(self, data: Training) -> tuple[RiskCells, JumpLikelihood, Array | None]:
        reject_biased_strata(data.target, "StepProportionalOdds")
        cells = risk_cells(data.target.bounds, None, data.target.strata, False)
        return cells, *odds_likelihood(cells, data.target.weights / data.target.weights.sum())
