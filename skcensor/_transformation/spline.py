"""Transformation models with a monotone spline: probit, Cox and proportional odds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from .._base.convergence import check_stopping, diagnose_search
from .._base.design import Design, Features
from .._base.docstrings import STRATA_ATTRIBUTE, STRATA_PARAMETER, with_common_docs
from .._base.elastic_net import L1_RATIO_PARAMETER, with_shrunk_terms
from .._base.estimator import SelectionPath
from .._base.inputs import check_points
from .._base.report import Description, Nesting
from .._base.target_regressor import TargetRegressor, term_columns
from .._base.training import Training, find_strata, require_distinct_bounds
from .._base.zero_bound import ZERO_BOUND_PARAMETER
from .._messages import check_integer, check_number, check_option, reject_rows
from .._model.covariance import Units
from .._model.fit import Estimate, Fit, estimate_coefficients
from .._model.likelihood import Likelihood
from .._model.maximum import Maximum, find_maximum
from .._model.predictor import Predictor, by_stratum
from .._model.shrinkage import count_shrunk
from .._model.target import Target
from .._model.time_model import TimeModel
from .._numerics.arrays import Array
from .._numerics.laws.base import GUMBEL, LOGISTIC, NORMAL, StandardLaw
from .._numerics.solvers.newton import Stopping
from .._numerics.time_maps import MonotoneBasis, SplineMap, to_scale
from .._numerics.whitening import Whitened, whiten_within
from .._size_limits import KNOTS, SPLINE_COEFFICIENTS, SPLINE_DEGREE, SPLINE_STRATA
from .._typing import Column, Columns
from .existence import FIXED_SCALE_REMEDY
from .knots import quantile_knots
from .likelihood import TransformationLikelihood
from .part import Part
from .probit_em import fit_probit_em
from .proportionality import time_scores
from .smoothing import RisingBasis
from .spline_diagnosis import diagnose_by_drift, diagnose_concave
from .spline_fit import Solve, SplineFit, SplineProblem

_KNOT_COUNTS = {"auto": range(10, 11), "aic": range(13), "bic": range(13)}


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


class Solver(NamedTuple):
    """How to maximise, with the default limit on its steps and the advice for when it stops short."""

    solve: Solve
    max_iter: int = 200
    advice: str | None = None


class SplineRegressor(TargetRegressor):
    """F(t | x) = G(h(t) + x @ coef), where a subclass names the law G."""

    _law: StandardLaw
    _meaning: str
    _real_line_remedy = "For values on the whole real line use time_scale='identity'."
    _ratio: str | None = None
    _is_extensible = _rows_lie_within_knots = True
    # Every knot is a kink in the integral over origins, where further digits would take many more nodes.
    _panel_tolerance = 1e-5
    knots_: Array
    spline_coef_: Array

    def __init__(
        self,
        n_knots: int | str = "auto",
        degree: int = 2,
        knots: ArrayLike | None = None,
        time_scale: str = "log",
        *,
        smoothing: float | None = None,
        zero_bound: str = "auto",
        strata: Column | None = None,
        formula: str | None = None,
        categorical: Columns | None = None,
        alpha: float = 0.0,
        l1_ratio: float = 0.0,
        tol: float = 1e-10,
        max_iter: int | None = None,
        n_jobs: int | None = None,
        weight_type: str = "auto",
    ) -> None:
        self.strata = strata
        self.n_knots = n_knots
        self.degree = degree
        self.knots = knots
        self.time_scale = time_scale
        self.smoothing = smoothing
        self.zero_bound = zero_bound
        self.formula = formula
        self.categorical = categorical
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.weight_type = weight_type

    def _check_parameters(self) -> None:
        check_integer("n_knots", self.n_knots, 0, _KNOT_COUNTS, limit=KNOTS)
        if self.smoothing is not None:
            check_number("smoothing", self.smoothing, allow_zero=True)
        check_integer("degree", self.degree, 1, limit=SPLINE_DEGREE)
        check_option("time_scale", self.time_scale, ("log", "identity"))

    def _as_modelled(self, bounds: Array, window: Array | None) -> tuple[Array, Array | None]:
        knots = self._as_fitted.knots
        if not self._log_time() and knots is not None and _check_knots(knots, False)[0] > 0:
            bounds, window = _open_at_zero(bounds), None if window is None else _open_at_zero(window)
        return super()._as_modelled(bounds, window)

    def _integrates_origins(self) -> bool:
        return self._is_extensible and (self._log_time() or self._as_fitted.knots is None)

    def _fit(self, data: Training) -> Fit:
        return self._fit_spline(data, *whiten_within(data.X, data.target.weights, data.target.strata))

    def _fit_spline(
        self,
        data: Training,
        covariates: Whitened,
        means: Array,
        solver: Solver | None = None,
        build: Callable[[MonotoneBasis], TransformationLikelihood] | None = None,
    ) -> Fit:
        """Fit a spline on each set of knots, and keep the best.

        `covariates` are centred on `means`, which has a row for each stratum. By default Newton's method
        maximises a `TransformationLikelihood`.
        """
        target, locating = data.target, data.locating()
        remedy = "Use MixedModel or StepCox, or pass the labels to fit as groups."
        SPLINE_STRATA.check(target.n_strata, "The levels of strata are", remedy)
        solve, max_iter, advice = solver or Solver(partial(_by_newton, target.units))
        own = build or (
            lambda basis: TransformationLikelihood(self._law, basis, target, covariates, self.alpha)
        )
        stopping = check_stopping(self.tol, self.max_iter, max_iter)
        require_distinct_bounds(locating.bounds, target.log_time, FIXED_SCALE_REMEDY)
        problem = SplineProblem(
            self._law,
            lambda basis: data.extend(own(basis)),
            locating.scaled,
            locating.weights,
            target.window is not None,
            {} if data.shrinkage is None else data.shrinkage.smoothing,
        )
        chosen = self._choose_knots(problem, locating, target.total_weight, solve, stopping)
        maximum, alpha = chosen.fit, self.alpha
        self.baseline_ = (
            means[0]
            if target.strata is None
            else np.average(means, 0, np.bincount(target.strata, target.weights))
        )
        coef = estimate_coefficients(
            covariates, maximum.params, np.eye(maximum.params.size), maximum.reported
        )
        spline = _estimate_spline(chosen, coef, None if target.strata is None else self.baseline_ - means)
        if locating is not target or target.origins is not None:
            self._rows_lie_within_knots = False
        if chosen.is_concave and target.n_strata == 1:
            found = diagnose_concave(chosen, self._law, target.scaled, covariates, alpha, self.tol)
        else:
            bounds = target.scaled if build is None else None
            found = diagnose_by_drift(
                chosen, getattr(self, "strata_", None), bounds, covariates, alpha, self.tol
            )
        fit = Fit(
            {"coef_": coef, "spline_coef_": spline},
            maximum.log_likelihood,
            self.effective_df_,
            covariates.rank,
            maximum.result.n_iter,
            [
                *found.doubts,
                *diagnose_search(maximum.result, stopping, found.separating, found.problem, advice),
            ],
            maximum.reported,
            bends=chosen.bends,
            maximum=maximum,
            time_scores=partial(time_scores, partial(own, chosen.basis), maximum, data.X, target),
        )
        if data.shrinkage is None:
            return fit
        self.baseline_ = data.shrinkage.means[0]
        return with_shrunk_terms(fit, maximum, data.shrinkage)

    def _knot_candidates(self, locating: Target, total: float) -> list[tuple[Array, Part]]:
        """Return each set of knots to try, with its basis and smoothing."""
        is_automatic = self.n_knots == "auto" and self.knots is None
        if self.knots is None:
            counts = _KNOT_COUNTS[self.n_knots] if isinstance(self.n_knots, str) else [self.n_knots]
            knot_sets = quantile_knots(locating, counts)
        else:
            knot_sets = [_check_knots(self.knots, locating.log_time)]
        candidates, smoothing = [], self.smoothing if is_automatic else self.smoothing or 0.0
        for knots in knot_sets:
            layout = np.log(knots) if locating.log_time else knots, int(self.degree)
            basis = RisingBasis(*layout, total) if is_automatic else MonotoneBasis(*layout)
            size = (1 + basis.size) * locating.n_strata
            SPLINE_COEFFICIENTS.check(
                size, "The coefficients of all strata are", "Use fewer knots or strata."
            )
            candidates.append((knots, Part(self._law, basis, smoothing)))
        return candidates

    def _choose_knots(
        self, problem: SplineProblem, locating: Target, total: float, solve: Solve, stopping: Stopping
    ) -> SplineFit:
        knot_sets, parts = zip(*self._knot_candidates(locating, total), strict=True)
        tried = [problem.fit(part.basis, part.smoothing, solve, stopping) for part in parts]
        return self._keep_best(knot_sets, tried, total)

    def _keep_best(self, knot_sets: Sequence[Array], tried: list[SplineFit], total: float) -> SplineFit:
        sizes = np.array([candidate.size + count_shrunk(candidate.fit) for candidate in tried])
        values = np.array([candidate.fit.log_likelihood for candidate in tried])
        self.knot_path_ = {
            "n_knots": np.array([knots.size - 2 for knots in knot_sets]),
            "log_likelihood": values,
            "aic": 2.0 * sizes - 2.0 * values,
            "bic": np.log(total) * sizes - 2.0 * values,
        }
        criterion = self.knot_path_["bic" if self.n_knots == "bic" else "aic"]
        # A spline flexible enough to have no maximum would otherwise win.
        best = min(range(len(tried)), key=lambda i: (not tried[i].fit.result.converged, criterion[i]))
        self.knots_, self.n_knots_ = knot_sets[best], knot_sets[best].size - 2
        self.smoothing_, self.effective_df_ = tried[best].smoothing, float(sizes[best])
        return tried[best]

    def _obstacles_to_part(self) -> dict[str, bool]:
        return {
            f"n_knots={self.n_knots!r}": self.n_knots in ("aic", "bic") and self.knots is None,
            "time_scale='identity'": not self._log_time(),
            "strata": self.strata is not None,
            "solver='em'": getattr(self, "solver", None) == "em",
        }

    def _as_part(self, locating: Target) -> Part:
        require_distinct_bounds(locating.bounds, True, FIXED_SCALE_REMEDY)
        ((self.knots_, part),) = self._knot_candidates(locating, locating.total_weight)
        return part

    def _estimate_part(self, fitted: SplineFit, covariates: Whitened) -> dict[str, Estimate]:
        self._keep_best([self.knots_], [fitted], (maximum := fitted.fit).total_weight)
        self.baseline_, self._rows_lie_within_knots = covariates.mean, False
        coef = estimate_coefficients(
            covariates, maximum.params, np.eye(maximum.params.size), maximum.reported
        )
        return {"coef_": coef, "spline_coef_": _estimate_spline(fitted, coef, None)}

    def _migrate(self, version: int) -> None:
        if version < 2:
            self.smoothing, self.strata, self.l1_ratio = None, None, 0.0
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

    def _time_model(self, stratum: int, shift: Array) -> TimeModel:
        coef = np.atleast_2d(self.spline_coef_)[stratum]
        basis = MonotoneBasis(to_scale(self.knots_, self._log_time()), coef.size - 1 - self.n_knots_)
        # Given knots, cure and origins may leave rows outside, which were fitted with the central slope.
        steady_ends = self.smoothing_ > 0 and self._as_fitted.knots is None and self._rows_lie_within_knots
        return TimeModel(self._law, SplineMap(basis, coef[0], coef[1:], steady_ends), self._log_time(), shift)

    def _predictor(self, features: Features) -> Predictor:
        shift = features.terms @ self.coef_ - self.baseline_ @ self.coef_
        return by_stratum(find_strata(features, getattr(self, "strata_", None)), shift, self._time_model)

    def _describe(self, design: Design) -> Description:
        degree, scale = self._as_fitted.degree, "log time" if self._log_time() else "time"
        facts = [f"Knots: {', '.join(f'{knot:.4g}' for knot in self.knots_)}"]
        if self.smoothing_:
            chosen = " (chosen by marginal likelihood)" if self._as_fitted.smoothing is None else ""
            facts.append(
                f"Smoothing {self.smoothing_:.3g}{chosen}; {self.effective_df_:.1f} effective parameters"
            )
        strata = tuple(getattr(self, "strata_", ()))
        family = self._law, self._has_subjects, scale, tuple(self.knots_), degree, strata, self.smoothing_ > 0
        return Description(
            f"{type(self).__name__}: spline of degree {degree} in {scale}",
            {"coef_": design.terms(term_columns(self))},
            self._meaning,
            Nesting(family, self._result.rank, smoothing=self.smoothing_),
            self._ratio,
            tuple(facts),
        )


def _by_newton(
    units: Units | None, likelihood: Likelihood, _: Array, near: Array, stopping: Stopping
) -> Maximum:
    return find_maximum(likelihood, near, stopping, units)


def _check_knots(given: ArrayLike, log_time: bool) -> Array:
    knots = check_points(given, "knots")
    KNOTS.check(knots.size - 2, "The interior knots are", "Give fewer, or use StepCox, which needs none.")
    if knots.size < 2 or not np.isfinite(knots).all() or not (np.diff(knots) > 0).all():
        raise ValueError(
            f"knots must be two or more finite increasing values, both ends included; got {given!r}."
        )
    if log_time and knots[0] <= 0:
        raise ValueError(
            f"knots must be positive on the log time scale, but the first is {knots[0]:g}. Start at the "
            "smallest positive bound, or use time_scale='identity'."
        )
    return knots


def _open_at_zero(bounds: Array) -> Array:
    """Positive knots declare a model of positive times, the paper's, in which h(0) is minus infinity."""
    from_zero = (bounds[:, 0] == 0) & (bounds[:, 1] > 0)
    return np.column_stack([np.where(from_zero, -np.inf, bounds[:, 0]), bounds[:, 1]])


def _estimate_spline(chosen: SplineFit, coef: Estimate, to_baseline: Array | None) -> Estimate:
    """Return `spline_coef_`. With strata, `to_baseline` leads from each one's mean row to `baseline_`."""
    params = chosen.fit.params
    # The map is linear, so the parameters go through it as one more column beside their derivatives.
    both = chosen.splines(np.concatenate([params[:, None], np.eye(params.size)], axis=1))
    if to_baseline is not None:
        both[:, 0] += to_baseline @ np.column_stack([coef.value, cast(Array, coef.jacobian)])
    rises = both[:, 1:].swapaxes(1, 2)
    rises[:] = chosen.basis.increments(rises)
    both[:, 1:, 0] = np.maximum(both[:, 1:, 0], _SMALLEST_INCREMENT)
    both = both[0] if to_baseline is None else both
    return Estimate(both[..., 0].copy(), jacobian=both[..., 1:].copy())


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

    Notes
    -----
    The notes of :class:`SplineCox` apply. ``solver="em"`` corrects the paper's signs, and takes no lasso.
    Where h is very steep, as on current-status data, it may not reach the maximum, and says so.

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
        knots: ArrayLike | None = None,
        time_scale: str = "log",
        solver: str = "newton",
        *,
        smoothing: float | None = None,
        zero_bound: str = "auto",
        strata: Column | None = None,
        formula: str | None = None,
        categorical: Columns | None = None,
        alpha: float = 0.0,
        l1_ratio: float = 0.0,
        tol: float = 1e-10,
        max_iter: int | None = None,
        n_jobs: int | None = None,
        weight_type: str = "auto",
    ) -> None:
        super().__init__(
            n_knots,
            degree,
            knots,
            time_scale,
            smoothing=smoothing,
            zero_bound=zero_bound,
            strata=strata,
            formula=formula,
            categorical=categorical,
            alpha=alpha,
            l1_ratio=l1_ratio,
            tol=tol,
            max_iter=max_iter,
            n_jobs=n_jobs,
            weight_type=weight_type,
        )
        self.solver = solver

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_option("solver", self.solver, ("newton", "em"))

    def _integrates_origins(self) -> bool:
        return self._as_fitted.solver != "em" and super()._integrates_origins()

    def _obstacle_to_shrinkage(self) -> str | None:
        return "solver='em'" if self.solver == "em" else None

    def _fit(self, data: Training) -> Fit:
        if self.solver != "em":
            return super()._fit(data)
        target, bounded = data.target, np.zeros_like(data.used)
        if target.window is not None or target.strata is not None or data.latent is not None:
            raise ValueError(
                "solver='em' takes no truncation, strata, cure or random effects. Use solver='newton'."
            )
        lower, upper = target.scaled[:2]
        bounded[data.used] = np.isfinite(lower) & np.isfinite(upper) & np.less(*target.bounds.T)
        problem = "solver='em' takes only exact, left- and right-censored rows, but y is interval-censored"
        reject_rows(bounded, problem, "Use solver='newton'.")

        def solve(likelihood: Likelihood, straight: Array, _: Array, stopping: Stopping) -> Maximum:
            return fit_probit_em(cast(TransformationLikelihood, likelihood), straight, stopping, target.units)

        advice = "EM crawls where the spline is steep, as on current-status data. Use solver='newton'."
        return self._fit_spline(
            data, *whiten_within(data.X, target.weights, None), Solver(solve, 20_000, advice)
        )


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

    Notes
    -----
    These notes hold for all three spline models. The log-likelihood is concave, so Newton's method finds the
    global maximum, with the spline's increments kept non-negative. Standard errors invert the penalised
    curvature in the coefficients and in the increments that are not at zero. They ignore a choice of knots by
    ``"aic"`` or ``"bic"``, which :class:`Bootstrap` allows for.

    The roughness penalty is ``smoothing / 2`` times the summed squares of the changes in slope between the
    pieces of h, on a scale where the knots span one unit. Its strength maximises Laplace's approximation to
    the marginal likelihood. No slope falls to zero, so a new value in a gap of the data is unlikely but not
    impossible. Strata share their knots and smoothing. With no interior knots and ``degree=1``, the model is
    a parametric one.

    Beyond the end knots h continues with its mean slope over the central half of the knots, or by default
    with the outermost slope if that is gentler. The hazard can jump at an end knot.

    Without a penalty, h runs away where no event is known to precede the first knots, or no survivor to
    outlast the last. Curves and scores there are then wrong, and the fit warns. It still counts as converged,
    because the coefficients can be sound, though small current-status samples inflate them too. For a sparse
    ``X``, see the notes of :class:`ParametricAFT`.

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

    Notes
    -----
    The notes of :class:`SplineCox` apply.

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
