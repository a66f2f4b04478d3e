"""Transformation models with a monotone spline: probit, Cox and proportional odds."""

from functools import partial
from typing import Any

import numpy as np

from .._base.convergence import check_stopping
from .._base.docstrings import STRATA_ATTRIBUTE, STRATA_PARAMETER, with_common_docs
from .._base.estimator import SelectionPath
from .._base.inputs import check_points
from .._base.training import Training, require_distinct_bounds
from .._base.zero_bound import ZERO_BOUND_PARAMETER
from .._messages import check_integer, check_number, check_option, reject_rows, warn
from .._numerics.arrays import Array
from .._numerics.laws.base import GUMBEL, LOGISTIC, NORMAL, StandardLaw
from .._numerics.separation import is_undetermined
from .._numerics.solvers.newton import Stopping
from .._numerics.time_maps import LineBasis, MonotoneBasis, ScaledBounds, SplineMap, scale_bounds, to_scale
from .._numerics.time_model import TimeModel
from .._numerics.whitening import Whitened, centre_within, whiten_within
from .base import L1_RATIO_PARAMETER, ShrinkableRegressor
from .existence import diagnose_drift, diagnose_separation, is_adrift, is_lost, is_nearly_running_away
from .knots import quantile_knots
from .likelihood import TransformationLikelihood
from .parametric import FIXED_SCALE_REMEDY, diagnose_scale
from .probit_em import fit_probit_em
from .proportionality import time_scores
from .rows import RowLikelihood, RowsFit, fit_rows
from .shrinkage import count_shrunk
from .smoothing import RisingBasis, cost_of_smoothing
from .spline_fit import Solver, SplineFit, SplineProblem

_KNOT_COUNTS = {"auto": range(10, 11), "aic": range(13), "bic": range(13)}

_RUNAWAY = "The spline runs away at an end, where too few rows hold it."
_PENALISE = "Use the penalised spline: n_knots='auto', without knots or smoothing."

# The information matrix is dense, and its factorisations grow with the cube of the strata.
_MOST_STRATA = 100

# Free knots can leave a piece flat. This much slope keeps a held-out row's probability there above zero.
_SMALLEST_INCREMENT = 1e-9

SPLINE_PARAMETERS = f"""n_knots : "auto", int, "aic" or "bic", default="auto"
        ``"auto"`` is a spline on ten interior knots, drawn towards the parametric model by a roughness
        penalty. Otherwise the number of interior knots, or the criterion that picks it from 0 to 12.
        Knots go at quantiles of the finite bounds, and those that coincide are merged.
    degree : int, default=2
        Polynomial degree of h, from 1.
    knots : array-like, optional
        All knots, both ends included, in the units of ``y``. Overrides ``n_knots``.
    time_scale : {{"log", "identity"}}, default="log"
        Whether h is a spline in log time or, admitting negative values, in time itself. There
        ``[0, t]`` is an ordinary interval, unless ``knots`` are given and all positive.
    smoothing : float, optional
        Strength of the roughness penalty. By default the data choose it under ``n_knots="auto"``, and
        there is none with other knots.
    {ZERO_BOUND_PARAMETER}"""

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
        With ``strata`` it has a row for each.
    baseline_ : ndarray of shape (n_covariates,)
        The mean covariate row."""


class SplineRegressor(ShrinkableRegressor):
    """F(t | x) = G(h(t) + x @ coef), where a subclass names the law G."""

    _law: StandardLaw
    _meaning: str
    _real_line_remedy = "For values on the whole real line use time_scale='identity'."
    _ratio: str | None = None
    _takes_cure = _takes_delta = True
    _rows_lie_within_knots = True
    _bends = np.empty((2, 0))

    def __init__(
        self,
        n_knots: int | str = "auto",
        degree: int = 2,
        knots: Any = None,
        time_scale: str = "log",
        *,
        smoothing: float | None = None,
        zero_bound: str = "auto",
        strata: Any = None,
        categorical: Any = None,
        alpha: float = 0.0,
        l1_ratio: float = 0.0,
        tol: float = 1e-10,
        max_iter: int | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.strata = strata
        self.n_knots = n_knots
        self.degree = degree
        self.knots = knots
        self.time_scale = time_scale
        self.smoothing = smoothing
        self.zero_bound = zero_bound
        self.categorical = categorical
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs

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

    def _solve(self, likelihood: Any, straight: Array, near: Array, stopping: Stopping) -> RowsFit:
        """Maximise from a `straight` spline, or from parameters that may already be `near` the maximum."""
        return fit_rows(likelihood, near, stopping)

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
        rows = data.locating
        return quantile_knots(
            data.bounds[rows], bounds.take(rows), data.weights[rows], counts, data.cohort.window
        )

    def _basis(self, knots: Array, total_weight: float) -> MonotoneBasis:
        layout = np.log(knots) if self._log_time() else knots, int(self.degree)
        return RisingBasis(*layout, total_weight) if self._is_automatic() else MonotoneBasis(*layout)

    def _likelihood(
        self, data: Training, bounds: ScaledBounds, covariates: Whitened, basis: MonotoneBasis
    ) -> RowLikelihood:
        own = TransformationLikelihood(
            self._law, basis, bounds, covariates, data.weights, self.alpha, data.cohort
        )
        if data.shrinkage is not None:
            return data.shrinkage.wrap(own)
        return own if data.with_cure is None else data.with_cure(own)

    def _fit(self, data: Training) -> RowsFit:
        return self._fit_spline(data, *whiten_within(data.X, data.weights, data.cohort.strata), self._solve)

    def _fit_spline(self, data: Training, covariates: Whitened, means: Array, solve: Solver) -> RowsFit:
        """Store the best of the splines that `solve` fits, and return its fit.

        `covariates` are centred on `means`, which has a row for each stratum.
        """
        if data.cohort.n_strata > _MOST_STRATA:
            raise ValueError(
                f"strata has {data.cohort.n_strata} levels, and a spline model takes up to {_MOST_STRATA}. "
                "Use StepCox, or pass the labels to fit as groups."
            )
        stopping, rows, total = self._stopping(), data.locating, data.weights.sum()
        require_distinct_bounds(data.bounds[rows], self._log_time(), FIXED_SCALE_REMEDY)
        bounds = scale_bounds(data.bounds, self._log_time())
        build = partial(self._likelihood, data, bounds, covariates)
        before = {} if data.shrinkage is None else data.shrinkage.smoothing
        problem = SplineProblem(self._law, build, bounds.take(rows), data.weights[rows], data.cohort, before)
        smoothing = self.smoothing if self._is_automatic() else self.smoothing or 0.0
        knot_sets = self._knot_sets(data, bounds)
        tried = [problem.fit(self._basis(knots, total), smoothing, solve, stopping) for knots in knot_sets]

        sizes = [candidate.size + count_shrunk(candidate.fit) for candidate in tried]
        pairs = [(candidate.fit.log_likelihood, size) for candidate, size in zip(tried, sizes, strict=True)]
        self.knot_path_ = {
            "n_knots": np.array([knots.size - 2 for knots in knot_sets]),
            "log_likelihood": np.array([value for value, _ in pairs]),
            "aic": np.array([2.0 * size - 2.0 * value for value, size in pairs]),
            "bic": np.array([np.log(total) * size - 2.0 * value for value, size in pairs]),
        }
        criterion = self.knot_path_["bic" if self.n_knots == "bic" else "aic"]
        # A spline flexible enough to have no maximum would otherwise win.
        best = min(range(len(tried)), key=lambda i: (not tried[i].fit.result.converged, criterion[i]))
        chosen, self.knots_, self.n_knots_ = tried[best], knot_sets[best], knot_sets[best].size - 2
        fit, self.smoothing_, self.effective_df_ = chosen.fit, chosen.smoothing, float(sizes[best])
        self._store_coefficients(covariates, fit.result.params, fit.reported_covariance)
        self._store_baselines(chosen, means, data)
        if chosen.smoothing:
            self._bends = chosen.bends
        if self._takes_delta:
            self._store_derivatives(chosen, covariates, means)
        if data.shrinkage is not None:
            self._store_shrunk(data.shrinkage, fit, 1.0, {})
            self.baseline_ = data.shrinkage.mean
        self._store_likelihood(fit.log_likelihood, self.effective_df_, total)
        is_plain = chosen.is_concave and data.cohort.n_strata == 1
        causes = (
            self._diagnose(chosen, bounds, covariates)
            if is_plain
            else self._diagnose_drift(chosen, bounds if data.pieces is None else None, covariates)
        )
        self._store_convergence(fit.result, stopping, *causes)
        return fit

    def _store_baselines(self, chosen: SplineFit, means: Array, data: Training) -> None:
        strata, params = data.cohort.strata, chosen.fit.result.params
        self.baseline_ = (
            means[0] if strata is None else np.average(means, 0, np.bincount(strata, data.weights))
        )
        coef = chosen.splines(params).copy()
        if strata is not None:
            coef[:, 0] += (self.baseline_ - means) @ self.coef_
        coef[:, 1:] = np.maximum(chosen.basis.increments(coef[:, 1:]), _SMALLEST_INCREMENT)
        self.spline_coef_ = coef[0] if strata is None else coef
        if data.with_cure is not None:
            self._rows_lie_within_knots = False

    def _store_derivatives(self, chosen: SplineFit, covariates: Whitened, means: Array) -> None:
        unit = np.eye(chosen.fit.result.params.size)
        of_coef, of_spline = covariates.to_coef.dot(unit[: covariates.rank]), chosen.splines(unit).copy()
        if len(means) > 1:
            of_spline[:, 0] += (self.baseline_ - means) @ of_coef
        rises = of_spline[:, 1:].swapaxes(1, 2)
        rises[:] = chosen.basis.increments(rises)
        derivatives = {"coef_": of_coef, "spline_coef_": of_spline.reshape(*self.spline_coef_.shape, -1)}
        self._delta = chosen.fit.reported_covariance, derivatives

    def _ratio_name(self) -> str | None:
        return self._ratio

    def _nesting(self) -> tuple[Any, float]:
        strata = getattr(self, "strata_", np.empty(0)).tolist()
        shared = self._log_time(), self.knots_.tolist(), self._as_fitted.degree, strata, self.smoothing_ > 0
        return shared, self._rank

    def _contains(self, other: Any) -> bool:
        kinds = {
            (model._law, model._has_subjects) for model in (self, other) if isinstance(other, SplineRegressor)
        }
        return len(kinds) == 1 and other._nesting()[0] == self._nesting()[0]

    def _log_likelihood_beside(self, other: Any) -> float:
        # Each fit chose its own smoothing, and a difference there must not count for or against the terms.
        ratio = max(other.smoothing_ / self.smoothing_, 1.0) if self.smoothing_ else 1.0
        return self.log_likelihood_ - cost_of_smoothing(self._bends, ratio)

    def _check_time_scores(self) -> None:
        if not self._takes_delta:
            super()._check_time_scores()

    def _time_scores(self, data: Training, fit: RowsFit) -> tuple[Array, Array]:
        return time_scores(
            fit, centre_within(data.X, data.weights, data.cohort.strata), data.weights, data.cohort.clusters
        )

    def _warn_of_runaway(self, what: str, remedy: str) -> None:
        # The fit still counts as converged, so that Bootstrap keeps its coefficients.
        note = f"{what} Coefficients may be sound, but not curves and scores there. {remedy}"
        self._notes += (note,)
        warn(f"{type(self).__name__}: {note}")

    def _diagnose_drift(
        self, chosen: SplineFit, bounds: ScaledBounds | None, covariates: Whitened
    ) -> tuple[Array, str | None]:
        """Do as `_diagnose` does, for a likelihood with strata or without concavity."""
        splines = chosen.splines(np.arange(chosen.fit.result.params.size))
        separating = diagnose_drift(chosen.fit, covariates, splines, bounds, self.alpha, self.tol).covariates
        loose = is_adrift(chosen.fit, len(covariates.X))[splines].any(axis=1)
        loose |= ~chosen.fit.result.params[splines[:, 1:]].any(axis=1)
        if not (separating.any() or loose.any()) and is_lost(chosen.fit.result):
            return (
                separating,
                "The likelihood has no maximum: these rows cannot place a spline. Use ParametricAFT.",
            )
        if separating.any() or not loose.any():
            return separating, None
        what, remedy = _RUNAWAY, "Use StepCox, which needs no spline." if chosen.smoothing else _PENALISE
        if len(splines) > 1:
            what = f"The strata {self.strata_[loose][:5].tolist()} have too few events or times for a spline."
            remedy = "Merge small strata." if chosen.smoothing else f"{_PENALISE} Or merge small strata."
        if not chosen.fit.result.converged:
            return separating, f"The likelihood has no maximum. {what} {remedy}"
        self._warn_of_runaway(what, remedy)
        return separating, None

    def _diagnose(
        self, chosen: SplineFit, bounds: ScaledBounds, covariates: Whitened
    ) -> tuple[Array, str | None]:
        """Return the terms that have no finite estimate, and any other cause of failure."""
        fit, tol = chosen.fit, self.tol
        if chosen.smoothing:
            # Only a straight line is free of the penalty, so the troubles are those of the parametric model.
            line = LineBasis(chosen.basis.knots[[0, -1]])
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
            self._warn_of_runaway(_RUNAWAY, _PENALISE)
        return separating, None

    def _migrate(self, version: int) -> None:
        if version < 2:
            self.smoothing = self.strata = None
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

    def _time_model(self, stratum: int = 0) -> TimeModel:
        coef = np.atleast_2d(self.spline_coef_)[stratum]
        basis = MonotoneBasis(to_scale(self.knots_, self._log_time()), coef.size - 1 - self.n_knots_)
        # Given knots, and a cure model's, may leave rows outside, which were fitted with the central slope.
        steady_ends = self.smoothing_ > 0 and self._as_fitted.knots is None and self._rows_lie_within_knots
        h = SplineMap(basis, coef[0], coef[1:], steady_ends)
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


_with_spline_docs = with_common_docs(
    spline_parameters=f"{SPLINE_PARAMETERS}\n    {STRATA_PARAMETER}",
    spline_attributes=f"{SPLINE_ATTRIBUTES}\n    {STRATA_ATTRIBUTE}",
    l1_ratio=L1_RATIO_PARAMETER,
)


@_with_spline_docs
class SplineProbit(SplineRegressor):
    """Semiparametric probit model, ``F(t | x) = Phi(h(t) + x @ coef)`` with h a monotone spline.

    A positive coefficient means an earlier event. The ridge penalty is ``alpha / 2 * sum(coef ** 2)``.

    Parameters
    ----------
    {spline_parameters}
    solver : {"newton", "em"}, default="newton"
        ``"em"`` is the algorithm of Cui, Zhao and Li (2025). It heads for the same fit far more slowly,
        takes up to 20,000 steps by default, and admits only exact, left- and right-censored rows.
    {parameters}
    {l1_ratio}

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
    _meaning = "A positive coefficient means {earlier}: one unit adds coef to the probit of P(T <= t)."

    def __init__(
        self,
        n_knots: int | str = "auto",
        degree: int = 2,
        knots: Any = None,
        time_scale: str = "log",
        solver: str = "newton",
        *,
        smoothing: float | None = None,
        zero_bound: str = "auto",
        strata: Any = None,
        categorical: Any = None,
        alpha: float = 0.0,
        l1_ratio: float = 0.0,
        tol: float = 1e-10,
        max_iter: int | None = None,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            n_knots,
            degree,
            knots,
            time_scale,
            smoothing=smoothing,
            zero_bound=zero_bound,
            strata=strata,
            categorical=categorical,
            alpha=alpha,
            l1_ratio=l1_ratio,
            tol=tol,
            max_iter=max_iter,
            n_jobs=n_jobs,
        )
        self.solver = solver

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_option("solver", self.solver, ("newton", "em"))

    def _stopping(self) -> Stopping:
        return check_stopping(self.tol, self.max_iter, 20_000) if self.solver == "em" else super()._stopping()

    def _obstacle_to_shrinkage(self) -> str | None:
        return "solver='em'" if self.solver == "em" else None

    def _solver_advice(self) -> str | None:
        crawls = "EM crawls where the spline is steep, as on current-status data. Use solver='newton'."
        return crawls if self.solver == "em" else None

    def _solve(
        self, likelihood: TransformationLikelihood, straight: Array, near: Array, stopping: Stopping
    ) -> RowsFit:
        if self.solver == "em":
            return fit_probit_em(likelihood, straight, stopping)
        return super()._solve(likelihood, straight, near, stopping)

    def _fit(self, data: Training) -> RowsFit:
        if self.solver == "em":
            if self._is_truncated or self.strata is not None or data.with_cure is not None:
                raise ValueError("solver='em' takes no truncation, strata or cure. Use solver='newton'.")
            lower, upper = to_scale(data.bounds.T, self._log_time())
            bounded = np.zeros_like(data.used)
            bounded[data.used] = (
                np.isfinite(lower) & np.isfinite(upper) & (data.bounds[:, 0] < data.bounds[:, 1])
            )
            problem = (
                "solver='em' takes only exact, left- and right-censored rows, but y is interval-censored"
            )
            reject_rows(bounded, problem, "Use solver='newton'.")
        return super()._fit(data)


@_with_spline_docs
class SplineCox(SplineRegressor):
    """Proportional hazards model whose log cumulative baseline hazard is a monotone spline.

    ``exp(coef)`` is a hazard ratio, so a positive coefficient means an earlier event. The ridge
    penalty is ``alpha / 2 * sum(coef ** 2)``.

    Parameters
    ----------
    {spline_parameters}
    {parameters}
    {l1_ratio}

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

    _law, _ratio = GUMBEL, "hazard ratio"
    _meaning = "A positive coefficient means {earlier}: exp(coef) is the hazard ratio."


@_with_spline_docs
class SplineProportionalOdds(SplineRegressor):
    """Proportional odds model whose baseline log odds of the event are a monotone spline.

    ``exp(coef)`` is an odds ratio, so a positive coefficient means an earlier event. The ridge
    penalty is ``alpha / 2 * sum(coef ** 2)``.

    Parameters
    ----------
    {spline_parameters}
    {parameters}
    {l1_ratio}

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

    _law, _ratio = LOGISTIC, "odds ratio"
    _meaning = "A positive coefficient means {earlier}: exp(coef) is the odds ratio of T <= t."
