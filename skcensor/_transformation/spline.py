"""Transformation models with a monotone spline: probit, Cox and proportional odds."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._base.convergence import check_stopping
from .._base.docstrings import with_common_docs
from .._base.estimator import SelectionPath
from .._base.inputs import check_points
from .._base.target_regressor import TargetRegressor, Training, require_distinct_bounds
from .._messages import check_integer, check_number, check_option, reject_rows, warn
from .._numerics.arrays import Array
from .._numerics.laws.base import GUMBEL, LOGISTIC, NORMAL, StandardLaw
from .._numerics.separation import is_undetermined
from .._numerics.solvers.newton import Stopping
from .._numerics.time_maps import MonotoneBasis, ScaledBounds, SplineMap, scale_bounds, to_scale
from .._numerics.time_model import TimeModel
from .._numerics.whitening import Whitened, whiten
from .existence import diagnose_separation, is_nearly_running_away
from .knots import quantile_knots
from .likelihood import TransformationFit, TransformationLikelihood, fit_transformation, straight_start
from .parametric import FIXED_SCALE_REMEDY, diagnose_scale
from .probit_em import fit_probit_em
from .smoothing import (
    RisingBasis,
    choose_smoothing,
    effective_parameters,
    least_smoothing,
    penalise,
    slope_differences,
)

_KNOT_COUNTS = {"auto": range(10, 11), "aic": range(13), "bic": range(13)}

_RUNAWAY = "The spline runs away at an end, where too few rows hold it."
_PENALISE = "Use the penalised spline: n_knots='auto', without knots or smoothing."

# Free knots can leave a piece flat. This much slope keeps a held-out row's probability there above zero.
_SMALLEST_INCREMENT = 1e-9

SPLINE_PARAMETERS = """n_knots : "auto", int, "aic" or "bic", default="auto"
        ``"auto"`` is a spline on ten interior knots, drawn towards the parametric model by a roughness
        penalty. Otherwise the number of interior knots, or the criterion that picks it from 0 to 12.
        Knots go at quantiles of the finite bounds, and those that coincide are merged.
    degree : int, default=2
        Polynomial degree of h, from 1.
    knots : array-like, optional
        All knots, both ends included, in the units of ``y``. Overrides ``n_knots``.
    time_scale : {"log", "identity"}, default="log"
        Whether h is a spline in log time or, admitting negative values, in time itself. There
        ``[0, t]`` is an ordinary interval, unless ``knots`` are given and all positive.
    smoothing : float, optional
        Strength of the roughness penalty. By default the data choose it under ``n_knots="auto"``, and
        there is none with other knots."""

SPLINE_ATTRIBUTES = """knots_ : ndarray
        All knots, in the units of ``y``. Beyond the end knots h continues linearly.
    n_knots_ : int
        Number of interior knots used.
    smoothing_ : float
        Strength of the roughness penalty used.
    effective_df_ : float
        Number of parameters, coefficients included, less what that penalty takes. ``aic_`` counts these.
    knot_path_ : dict of str to ndarray
        ``n_knots``, ``log_likelihood``, ``aic`` and ``bic`` of every spline tried.
    spline_coef_ : ndarray
        h at the central knot for the row ``baseline_``, then the increments of the monotone basis.
    baseline_ : ndarray of shape (n_covariates,)
        The mean covariate row."""

Solver = Callable[[TransformationLikelihood, Array, Array, Stopping], TransformationFit]


class _Candidate(NamedTuple):
    knots: Array
    basis: MonotoneBasis
    fit: TransformationFit
    smoothing: float
    size: float


class SplineRegressor(TargetRegressor):
    """F(t | x) = G(h(t) + x @ coef), where a subclass names the law G."""

    _law: StandardLaw
    _meaning: str
    _real_line_remedy = "For values on the whole real line use time_scale='identity'."

    def __init__(
        self,
        n_knots: int | str = "auto",
        degree: int = 2,
        knots: Any = None,
        time_scale: str = "log",
        *,
        smoothing: float | None = None,
        alpha: float = 0.0,
        tol: float = 1e-10,
        max_iter: int | None = None,
    ) -> None:
        self.n_knots = n_knots
        self.degree = degree
        self.knots = knots
        self.time_scale = time_scale
        self.smoothing = smoothing
        self.alpha = alpha
        self.tol = tol
        self.max_iter = max_iter

    def _check_parameters(self) -> None:
        check_integer("n_knots", self.n_knots, 0, _KNOT_COUNTS)
        if self.smoothing is not None:
            check_number("smoothing", self.smoothing, allow_zero=True)
        check_integer("degree", self.degree, 1)
        check_option("time_scale", self.time_scale, ("log", "identity"))

    def _log_time(self) -> bool:
        return self._as_fitted.time_scale != "identity"

    def _stopping(self) -> Stopping:
        return check_stopping(self.tol, self.max_iter)

    def _solve(
        self, likelihood: TransformationLikelihood, straight: Array, near: Array, stopping: Stopping
    ) -> TransformationFit:
        """Maximise from a `straight` spline, or from parameters that may already be `near` the maximum."""
        return fit_transformation(likelihood, near, stopping)

    def _given_knots(self) -> Array:
        given = self._as_fitted.knots
        knots = check_points(given, "knots")
        if knots.size < 2 or not np.isfinite(knots).all() or not (np.diff(knots) > 0).all():
            raise ValueError(
                f"knots must be two or more finite increasing values, both ends included; got {given!r}."
            )
        if self._log_time() and knots[0] <= 0:
            raise ValueError(
                f"knots must be positive on the log time scale, but the first is {knots[0]:g}. Start at the "
                "smallest positive bound, or use time_scale='identity'."
            )
        return knots

    def _as_modelled(self, bounds: Array) -> Array:
        if self._log_time() or self._as_fitted.knots is None or self._given_knots()[0] <= 0:
            return bounds
        # Positive knots declare a model of positive times, the paper's, in which h(0) is minus infinity.
        from_zero = (bounds[:, 0] == 0) & (bounds[:, 1] > 0)
        return np.column_stack([np.where(from_zero, -np.inf, bounds[:, 0]), bounds[:, 1]])

    def _is_automatic(self) -> bool:
        return self._as_fitted.n_knots == "auto" and self._as_fitted.knots is None

    def _knot_sets(self, data: Training, bounds: ScaledBounds) -> list[Array]:
        if self.knots is not None:
            return [self._given_knots()]
        counts = _KNOT_COUNTS[self.n_knots] if isinstance(self.n_knots, str) else [self.n_knots]
        return quantile_knots(data.bounds, bounds, data.weights, counts)

    def _fit_knots(
        self, knots: Array, bounds: ScaledBounds, covariates: Whitened, weights: Array, solve: Solver
    ) -> _Candidate:
        layout = to_scale(knots, self._log_time()), int(self.degree)
        basis = RisingBasis(*layout, weights.sum()) if self._is_automatic() else MonotoneBasis(*layout)
        likelihood = TransformationLikelihood(self._law, basis, bounds, covariates, weights, self.alpha)
        straight = start = straight_start(basis, bounds, weights, covariates.rank)
        smoothing, stopping, n_iter = self.smoothing or 0.0, self._stopping(), 0
        if smoothing or self._is_automatic():
            differences = slope_differences(basis, covariates.rank)
            if self.smoothing is None:
                least, steps = least_smoothing(bounds, weights), min(stopping.max_iter // 2, 100)
                smoothing, start, n_iter = choose_smoothing(likelihood, differences, straight, least, steps)
            likelihood = penalise(likelihood, differences, smoothing)
        fit = solve(likelihood, straight, start, stopping._replace(max_iter=stopping.max_iter - n_iter))
        fit = fit._replace(result=fit.result._replace(n_iter=n_iter + fit.result.n_iter))
        size = effective_parameters(likelihood, fit.result.evaluation.information)
        return _Candidate(knots, basis, fit, float(smoothing), size)

    def _fit(self, data: Training) -> None:
        self._fit_spline(data, whiten(data.X, data.weights), self._solve)

    def _fit_spline(self, data: Training, covariates: Whitened, solve: Solver) -> TransformationFit:
        """Store the best of the splines that `solve` fits, and return its fit."""
        stopping = self._stopping()
        require_distinct_bounds(data.bounds, self._log_time(), FIXED_SCALE_REMEDY)
        bounds = scale_bounds(data.bounds, self._log_time())
        total, rank = data.weights.sum(), covariates.rank
        tried = [
            self._fit_knots(knots, bounds, covariates, data.weights, solve)
            for knots in self._knot_sets(data, bounds)
        ]

        log_likelihoods = np.array([candidate.fit.log_likelihood for candidate in tried])
        sizes = np.array([candidate.size for candidate in tried])
        self.knot_path_ = {
            "n_knots": np.array([candidate.knots.size - 2 for candidate in tried]),
            "log_likelihood": log_likelihoods,
            "aic": 2.0 * sizes - 2.0 * log_likelihoods,
            "bic": np.log(total) * sizes - 2.0 * log_likelihoods,
        }
        criterion = self.knot_path_["bic" if self.n_knots == "bic" else "aic"]
        # A spline flexible enough to have no maximum would otherwise win.
        best = min(range(len(tried)), key=lambda i: (not tried[i].fit.result.converged, criterion[i]))
        knots, basis, fit, self.smoothing_, self.effective_df_ = tried[best]

        params = fit.result.params
        self.knots_, self.n_knots_, self.baseline_ = knots, knots.size - 2, covariates.mean
        increments = np.maximum(basis.increments(params[rank + 1 :]), _SMALLEST_INCREMENT)
        self.spline_coef_ = np.append(params[rank], increments)
        self._store_coefficients(covariates, params, fit.covariance)
        self._store_likelihood(fit.log_likelihood, self.effective_df_, total)
        self._store_convergence(fit.result, stopping, *self._diagnose(tried[best], bounds, covariates))
        return fit

    def _diagnose(
        self, chosen: _Candidate, bounds: ScaledBounds, covariates: Whitened
    ) -> tuple[Array, str | None]:
        """Return the terms that have no finite estimate, and any other cause of failure."""
        fit, tol = chosen.fit, self.tol
        if chosen.smoothing:
            # Only a straight line is free of the penalty, so the troubles are those of the parametric model.
            line = MonotoneBasis(chosen.basis.knots[[0, -1]], 1)
            separation = diagnose_separation(fit, line, bounds, covariates, self.alpha, tol)
            flat = not fit.result.params[covariates.rank + 1 :].any()
            return separation.covariates, diagnose_scale(flat, separation)
        separation = diagnose_separation(fit, chosen.basis, bounds, covariates, self.alpha, tol)
        separating = separation.covariates
        if separation.by_baseline:
            separating = separating | is_undetermined(covariates, fit.covariance, fit.total_weight)
        if separating.any():
            return separating, None
        if separation.by_baseline and not fit.result.converged:
            return separating, f"The likelihood has no maximum. {_RUNAWAY} {_PENALISE}"
        if separation.by_baseline or is_nearly_running_away(fit, self._law, chosen.basis, bounds):
            # The fit still counts as converged, so that Bootstrap keeps its coefficients.
            note = f"{_RUNAWAY} Coefficients may be sound, but not curves and scores there. {_PENALISE}"
            self._notes += (note,)
            warn(f"{type(self).__name__}: {note}")
        return separating, None

    def _migrate(self, version: int) -> None:
        if version < 2:
            self.smoothing = None
            if hasattr(self, "coef_"):
                self.smoothing_, self.effective_df_ = (
                    0.0,
                    float(round(0.5 * self.aic_ + self.log_likelihood_)),
                )
        super()._migrate(version)

    def _selection_path(self) -> SelectionPath:
        counts, key = self.knot_path_["n_knots"], "bic" if self._as_fitted.n_knots == "bic" else "aic"
        chosen = int(np.argmin(np.where(counts == self.n_knots_, self.knot_path_[key], np.inf)))
        return SelectionPath(counts, self.knot_path_[key], chosen, "Interior knots", key.upper())

    def _time_model(self) -> TimeModel:
        degree = self.spline_coef_.size - 1 - self.n_knots_
        basis = MonotoneBasis(to_scale(self.knots_, self._log_time()), degree)
        # Given knots may leave rows outside them, which were fitted with the central slope.
        steady_ends = self.smoothing_ > 0 and self._as_fitted.knots is None
        h = SplineMap(basis, self.spline_coef_[0], self.spline_coef_[1:], steady_ends)
        return TimeModel(self._law, h, self._log_time())

    def _shift(self, X: Array) -> Array:
        return X @ self.coef_ - self.baseline_ @ self.coef_

    def _describe(self) -> tuple[str, list[str], str]:
        scale = "log time" if self._log_time() else "time"
        title = f"{type(self).__name__}: spline of degree {self._as_fitted.degree} in {scale}"
        facts = [f"Knots: {', '.join(f'{knot:.4g}' for knot in self.knots_)}"]
        if self.smoothing_:
            chosen = " (chosen by marginal likelihood)" if self._as_fitted.smoothing is None else ""
            facts.append(
                f"Smoothing {self.smoothing_:.3g}{chosen}; {self.effective_df_:.1f} effective parameters"
            )
        return title, facts, self._meaning


_with_spline_docs = with_common_docs(spline_parameters=SPLINE_PARAMETERS, spline_attributes=SPLINE_ATTRIBUTES)


@_with_spline_docs
class SplineProbit(SplineRegressor):
    """Semiparametric probit model, ``F(t | x) = Phi(h(t) + x @ coef)`` with h a monotone spline.

    A positive coefficient means an earlier event. The ridge penalty is ``alpha / 2 * sum(coef ** 2)``.

    Parameters
    ----------
    {spline_parameters}
    solver : {"newton", "em"}, default="newton"
        ``"em"`` is the paper's algorithm. It heads for the same fit far more slowly, takes up to
        20,000 steps by default, and admits only exact, left- and right-censored rows.
    {parameters}

    Attributes
    ----------
    {spline_attributes}
    {attributes}

    References
    ----------
    Cui, Zhao and Li (2025). Efficient sieve estimation of semiparametric probit model with doubly
    censored data. AIMS Mathematics.

    Examples
    --------
    >>> from skcensor import SplineProbit
    >>> from skcensor.datasets import load_diabetes_nephropathy
    >>> X, y = load_diabetes_nephropathy(return_X_y=True)
    >>> model = SplineProbit(n_knots=2).fit(X, y)
    >>> model.predict_survival_function([[0], [1]], times=[10, 20]).round(2)
    array([[0.86, 0.22],
           [0.9 , 0.29]])
    """

    _law = NORMAL
    _meaning = "A positive coefficient means an earlier event: one unit adds coef to the probit of P(T <= t)."

    def __init__(
        self,
        n_knots: int | str = "auto",
        degree: int = 2,
        knots: Any = None,
        time_scale: str = "log",
        solver: str = "newton",
        *,
        smoothing: float | None = None,
        alpha: float = 0.0,
        tol: float = 1e-10,
        max_iter: int | None = None,
    ) -> None:
        super().__init__(
            n_knots, degree, knots, time_scale, smoothing=smoothing, alpha=alpha, tol=tol, max_iter=max_iter
        )
        self.solver = solver

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_option("solver", self.solver, ("newton", "em"))

    def _stopping(self) -> Stopping:
        return check_stopping(self.tol, self.max_iter, 20_000) if self.solver == "em" else super()._stopping()

    def _solver_advice(self) -> str | None:
        crawls = "EM crawls where the spline is steep, as on current-status data. Use solver='newton'."
        return crawls if self.solver == "em" else None

    def _solve(
        self, likelihood: TransformationLikelihood, straight: Array, near: Array, stopping: Stopping
    ) -> TransformationFit:
        if self.solver == "em":
            return fit_probit_em(likelihood, straight, stopping)
        return super()._solve(likelihood, straight, near, stopping)

    def _fit(self, data: Training) -> None:
        if self.solver == "em":
            lower, upper = to_scale(data.bounds.T, self._log_time())
            bounded = np.zeros_like(data.used)
            bounded[data.used] = (
                np.isfinite(lower) & np.isfinite(upper) & (data.bounds[:, 0] < data.bounds[:, 1])
            )
            problem = (
                "solver='em' takes only exact, left- and right-censored rows, but y is interval-censored"
            )
            reject_rows(bounded, problem, "Use solver='newton'.")
        super()._fit(data)


@_with_spline_docs
class SplineCox(SplineRegressor):
    """Proportional hazards model whose log cumulative baseline hazard is a monotone spline.

    ``exp(coef)`` is a hazard ratio, so a positive coefficient means an earlier event. The ridge
    penalty is ``alpha / 2 * sum(coef ** 2)``.

    Parameters
    ----------
    {spline_parameters}
    {parameters}

    Attributes
    ----------
    {spline_attributes}
    {attributes}

    Examples
    --------
    >>> from skcensor import SplineCox
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> SplineCox(n_knots="aic").fit(X, y).coef_.round(2)
    array([0.95])
    """

    _law = GUMBEL
    _meaning = "A positive coefficient means an earlier event: exp(coef) is the hazard ratio."


@_with_spline_docs
class SplineProportionalOdds(SplineRegressor):
    """Proportional odds model whose baseline log odds of the event are a monotone spline.

    ``exp(coef)`` is an odds ratio, so a positive coefficient means an earlier event. The ridge
    penalty is ``alpha / 2 * sum(coef ** 2)``.

    Parameters
    ----------
    {spline_parameters}
    {parameters}

    Attributes
    ----------
    {spline_attributes}
    {attributes}

    Examples
    --------
    >>> from skcensor import SplineProportionalOdds
    >>> from skcensor.datasets import load_diabetes_nephropathy
    >>> X, y = load_diabetes_nephropathy(return_X_y=True)
    >>> SplineProportionalOdds().fit(X, y).coef_.round(2)
    array([-0.39])
    """

    _law = LOGISTIC
    _meaning = "A positive coefficient means an earlier event: exp(coef) is the odds ratio of T <= t."
