"""Parametric accelerated failure time models."""

from dataclasses import replace
from functools import partial
from typing import Self, cast

import numpy as np

from .._base.convergence import check_stopping, diagnose_search
from .._base.design import Design, Features
from .._base.docstrings import with_common_docs
from .._base.elastic_net import L1_RATIO_PARAMETER, with_shrunk_terms
from .._base.estimator import shallow_copy
from .._base.report import Description, Nesting
from .._base.target_regressor import TargetRegressor, locate_terms, term_columns
from .._base.training import Training, require_distinct_bounds
from .._base.zero_bound import ZERO_BOUND_PARAMETER
from .._messages import check_option
from .._model.fit import Estimate, Fit, estimate_coefficients, estimate_intercept
from .._model.maximum import Maximum, find_maximum
from .._model.predictor import Predictor, Survivors
from .._model.shrinkage import count_shrunk
from .._model.target import Target
from .._model.time_model import TimeModel
from .._numerics.arrays import Array, Matrix
from .._numerics.laws.base import StandardLaw
from .._numerics.laws.definitions import DISTRIBUTIONS, GUMBEL, NamedDistribution
from .._numerics.solvers.newton import Stopping
from .._numerics.thresholds import COSTLY_ROWS
from .._numerics.time_maps import LinearMap
from .._numerics.whitening import Whitened, whiten
from .._typing import Columns
from .distribution import LocationScaleDistribution
from .existence import diagnose_drift, diagnose_scale, is_lost
from .location_scale import FirstGuess, LocationScaleLikelihood, first_guess
from .parametric_fit import fit_parametric, in_natural_units, straight_basis
from .part import Part
from .proportionality import time_scores
from .spline_fit import SplineFit

LATER = "A positive coefficient means {later}: one unit multiplies the {time} by exp(coef)."


_FIX_THE_SCALE = "distribution='exponential' fixes the spread."
_NO_TEST = (
    "proportionality_test takes no shape or scale_columns. To ask whether a column moves all quantiles "
    "alike, add it to scale_columns and use likelihood_ratio_test."
)
_SHAPED = ("gamma", "gengamma")
_CLOSE_AIC = 4.0
# Gompertz's law is that of a Gumbel variable on the scale of time itself, given that it is positive.
_GOMPERTZ = NamedDistribution(GUMBEL, False)
_SPECIAL_CASES = {
    "weibull": ("exponential",),
    "gamma": ("exponential",),
    "gengamma": ("exponential", "weibull", "lognormal", "gamma"),
}


def _in_brackets(error: Array) -> str:
    return "" if np.isnan(error) else f" (standard error {error:.2g})"


@with_common_docs(l1_ratio=L1_RATIO_PARAMETER, zero_bound=ZERO_BOUND_PARAMETER)
class ParametricAFT(TargetRegressor):
    """Accelerated failure time model, ``log T = intercept + X @ coef + scale * error``.

    A positive coefficient means a later event. With ``"normal"`` or ``"logistic"`` the left side is
    ``T`` itself, which gives Tobit and interval regression. The penalty acts on
    ``b = coef / scale``, so that of the ridge is ``alpha / 2 * sum((coef / scale) ** 2)``.

    Parameters
    ----------
    distribution : str, default="weibull"
        ``"weibull"``, ``"exponential"`` (scale fixed at 1), ``"lognormal"``, ``"loglogistic"``,
        ``"gamma"``, ``"gengamma"``, ``"normal"`` or ``"logistic"``. ``"auto"`` is the best by AIC of the
        Weibull, lognormal and loglogistic, with bands that span those of any within 4 of it. ``"gompertz"``
        has the hazard ``exp((t - intercept) / scale - X @ coef) / scale`` from time 0 on.
    scale_columns : list of str or int, optional
        Columns of ``X`` that also act on the log of the scale. For ``"gamma"``, whose spread is set by
        its shape, they act on the log of the shape.
    location_columns : list of str or int, optional
        The columns that act on the location, and that ``coef_`` lists; by default all.
    {zero_bound}
    {parameters}
    {l1_ratio}

    Attributes
    ----------
    law_ : str
        The distribution that was fitted.
    intercept_, intercept_standard_error_ : float
    scale_, scale_standard_error_ : float
        As in R's ``survreg``; the Weibull shape is ``1 / scale_``. With ``scale_columns`` it is the
        scale where those are zero.
    shape_, shape_standard_error_ : float
        For ``"gengamma"``, Prentice's Q: 0 is the lognormal and 1 the Weibull. For ``"gamma"``, the usual
        shape; ``T`` is ``exp(intercept + X @ coef)`` times a standard gamma variable, and ``scale_`` is 1.
    scale_coef_, scale_coef_standard_errors_ : ndarray of shape (n_scale_columns,)
        Only with ``scale_columns``.
    {attributes}

    Notes
    -----
    The log-likelihood is concave in ``coef / scale`` and ``1 / scale``, so Newton's method finds the global
    maximum. With a shape, ``scale_columns`` or truncation it finds a local one. A Gompertz fit has the hazard
    ratio ``exp(-coef_)``. Dummies in ``scale_columns`` alone are ``strata()`` in R's ``survreg``, and
    flexsurv's Weibull shape coefficients are ``-scale_coef_``. A constant column gets the coefficient zero.

    The penalty does not depend on the units of ``y``. For exact normal data a ridge equals scikit-learn's
    ``Ridge(alpha * n_rows)``. With a shape, ``scale_columns`` or cure, the scale in the penalty is that of a
    first, plain fit, and ``scale_coef_`` is penalised too. The gamma law's scale there is one over the root
    of its shape. ``scale_columns`` takes no lasso. With few rows for each term, the shape of ``"gengamma"``
    can run off, and the fit says so.

    A sparse ``X`` of over two million cells stays sparse under a ridge, unless there are ``groups`` or a
    gamma law. That fit has standard errors for up to 10,000 terms, and no delta-method bands. A dense ``X``
    is fitted in the same way if the usual fit would need over 8 GB. The same holds for the spline models.

    On interval rows, errors under ``groups`` differ from those of ``survreg`` with ``cluster()`` in survival
    3.5-3, whose score for the log scale has the wrong sign there.

    References
    ----------
    Prentice (1974). A log gamma model and its maximum likelihood estimation. Biometrika 61, 539-544.

    Examples
    --------
    >>> from skcensor import ParametricAFT
    >>> from skcensor.datasets import load_diabetes_nephropathy
    >>> X, y = load_diabetes_nephropathy(return_X_y=True)
    >>> model = ParametricAFT("loglogistic").fit(X, y)
    >>> model.predict([[0], [1]]).round(1)
    array([15.2, 16.5])
    """

    _is_extensible = _has_parametric_tail = True
    _real_line_remedy = "For values on the whole real line use distribution='normal'."
    _candidates: tuple[str, ...] = ("weibull", "lognormal", "loglogistic")
    intercept_: float
    scale_: float
    shape_: float
    scale_coef_: Array

    def __init__(
        self,
        distribution: str = "weibull",
        *,
        scale_columns: Columns | None = None,
        location_columns: Columns | None = None,
        zero_bound: str = "auto",
        formula: str | None = None,
        categorical: Columns | None = None,
        alpha: float = 0.0,
        l1_ratio: float = 0.0,
        tol: float = 1e-10,
        max_iter: int | None = None,
        n_jobs: int | None = None,
        weight_type: str = "auto",
    ) -> None:
        self.distribution = distribution
        self.scale_columns = scale_columns
        self.location_columns = location_columns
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
        check_option("distribution", self.distribution, ["auto", *DISTRIBUTIONS, *_SHAPED, "gompertz"])
        if self.distribution in ("exponential", "gompertz") and self.scale_columns is not None:
            raise ValueError(
                f"scale_columns needs a free scale, which {self.distribution!r} lacks. Use 'weibull'."
            )

    def _migrate(self, version: int) -> None:
        if version < 2:
            self.scale_columns, self.location_columns, self.l1_ratio = None, None, 0.0
        super()._migrate(version)
        if version < 3 and hasattr(self, "coef_"):
            self.law_ = self._as_fitted.distribution
            self._fit_attributes.append("law_")

    @property
    def _law_name(self) -> str:
        return vars(self).get("law_") or str(self._as_fitted.distribution)

    def _named(self) -> NamedDistribution:
        """The laws with a shape start from the lognormal. Tags are read before an unknown name is refused."""
        return (
            _GOMPERTZ
            if self._law_name == "gompertz"
            else DISTRIBUTIONS.get(self._law_name, DISTRIBUTIONS["lognormal"])
        )

    def _log_time(self) -> bool:
        return self._named().log_time or self._law_name == "gompertz"

    def _columns(self, argument: str) -> list[int]:
        """Return the positions of the columns that act on the location, or on the scale."""
        given = getattr(self._as_fitted, argument)
        if given is None:
            return [] if argument == "scale_columns" else term_columns(self)
        return self._design.find_covariates(argument, given)

    def _linear_terms(self, terms: Matrix) -> Matrix:
        if self._as_fitted.location_columns is None:
            return terms
        return terms[:, locate_terms(self, self._columns("location_columns"))]

    def _term_changes(self, after: Features, before: Features) -> dict[str, Matrix]:
        of_scale = self._scale_terms(after.change_from(before))
        return super()._term_changes(after, before) | {"scale_coef_": of_scale}

    def _scale_terms(self, terms: Matrix) -> Matrix:
        return terms[:, locate_terms(self, self._columns("scale_columns"))]

    @property
    def _ridge_unit(self) -> float:
        return 1.0 if self._law_name == "gompertz" else self.scale_

    def _obstacle_to_shrinkage(self) -> str | None:
        if self._law_name == "gompertz":
            return "distribution='gompertz'"
        if self._law_name in _SHAPED and self.l1_ratio == 0:
            # Its ridge is in the scale of a first fit, where a `Shrinkage` is in the model's own.
            return f"a plain ridge under {self._law_name!r}"
        return None if self.scale_columns is None else "scale_columns"

    def _fit(self, data: Training) -> Fit:
        fits, self._rivals = {}, ()
        for law in self._candidates if self.distribution == "auto" else [self.distribution]:
            self.law_ = law
            fits[law] = self._fit_gompertz(data) if law == "gompertz" else self._fit_law(data)
        aic = {law: 2.0 * (fit.n_parameters - fit.log_likelihood) for law, fit in fits.items()}
        self.law_, *others = sorted(fits, key=lambda law: (not fits[law].converged, aic[law]))
        if close := [
            law for law in others if fits[law].converged and aic[law] <= aic[self.law_] + _CLOSE_AIC
        ]:
            self._rivals = tuple(self._rival(law, fits[law], data) for law in close)
        return fits[self.law_]

    def _rival(self, law: str, fit: Fit, data: Training) -> Self:
        other = shallow_copy(self)
        other.law_, other._rivals, fit.sample = law, (), data.sample
        other._store(fit, data.target.total_weight)
        return other

    def _fit_gompertz(self, data: Training) -> Fit:
        """Divide the effects on the location by the scale, which makes them log hazard ratios."""
        target = data.target
        window = np.tile([0.0, np.inf], (len(target.bounds), 1)) if target.window is None else target.window
        target = replace(target, bounds=np.maximum(target.bounds, 0.0), window=window, log_time=False)
        fit = self._fit_law(data._replace(target=target))
        coef, scale = fit.estimates["coef_"], fit.estimates["scale_"]
        ratios = coef.value / scale.value
        jacobian = (cast(Array, coef.jacobian) - np.outer(ratios, cast(Array, scale.jacobian))) / scale.value
        fit.estimates["coef_"] = Estimate.by_delta(
            ratios,
            jacobian,
            cast(Array, fit.covariance),
            np.isfinite(coef.errors),
            None if coef.aliasing is None else coef.aliasing[0],
        )
        return fit

    def _fit_law(self, data: Training) -> Fit:
        stopping, target = check_stopping(self.tol, self.max_iter), data.target
        definition, log_time, unit_scale = self._named()
        if not unit_scale:
            require_distinct_bounds(target.bounds, log_time, _FIX_THE_SCALE)
        covariates = whiten(self._linear_terms(data.X) if data.shrinkage is None else data.X, target.weights)
        if self._law_name in _SHAPED or self.scale_columns is not None or data.latent is not None:
            return self._fit_location_scale(data, covariates, stopping)
        line = fit_parametric(
            StandardLaw(definition), target, covariates, self.alpha, stopping, unit_scale, data.shrinkage
        )
        maximum, values = line.maximum, np.append(line.effects, line.location)
        estimates = _estimate_line(covariates, values, line.scale, line.jacobian, maximum.reported)
        problem = diagnose_scale(line.flat, line.separation, line.adrift, _FIX_THE_SCALE)
        fit = Fit(
            estimates,
            maximum.log_likelihood,
            covariates.rank + count_shrunk(maximum) + 2 - unit_scale,
            covariates.rank,
            maximum.result.n_iter,
            diagnose_search(maximum.result, stopping, line.separation.covariates, problem),
            maximum.reported,
            maximum=maximum,
            time_scores=partial(time_scores, line.build, maximum, covariates.X, target),
        )
        if data.shrinkage is None:
            return fit
        factor = Estimate(np.array(-line.scale), jacobian=-line.scale * line.jacobian[-1])
        return with_shrunk_terms(fit, maximum, data.shrinkage, factor)

    def _fit_location_scale(self, data: Training, covariates: Whitened, stopping: Stopping) -> Fit:
        (definition, _, unit_scale), target = self._named(), data.target
        law = self._law_name if self._law_name in _SHAPED else StandardLaw(definition)
        of_scale = None if unit_scale else whiten(self._scale_terms(data.X), target.weights)
        rows = None if data.latent is None else data.latent.locating
        first = first_guess(
            StandardLaw(definition), target, covariates, rows, self.alpha, unit_scale, data.shrinkage
        )
        own = LocationScaleLikelihood(law, first.h, target, covariates, of_scale, self.alpha)
        likelihood = data.extend(own)
        start = likelihood.start(np.zeros(1))
        start[: covariates.rank] = first.effects
        stopping = stopping._replace(trust_last_step=target.weights.size >= COSTLY_ROWS.size)
        maximum = find_maximum(likelihood, likelihood.warm_up(start), stopping, target.units)

        (values, jacobian), covariance = own.in_natural_units(maximum.params), maximum.reported
        estimates = {
            "coef_": estimate_coefficients(covariates, values, jacobian, covariance),
            "intercept_": estimate_intercept(covariates, values, jacobian, covariance),
            "scale_": Estimate(np.array(1.0), np.zeros((1, 1))),
        }
        if of_scale is not None:
            of_log = of_scale, values[own.parameters["scale"]], jacobian[own.parameters["scale"]], covariance
            name = "shape_" if self._law_name == "gamma" else "scale_"
            estimates[name] = _exponentiate(estimate_intercept(*of_log), self.scale_columns is not None)
            if self.scale_columns is not None:
                estimates["scale_coef_"] = estimate_coefficients(*of_log)
        if self._law_name == "gengamma":
            estimates["shape_"] = Estimate.by_delta(values[-1], jacobian[-1], covariance)
        findings = self._diagnose(maximum, own.size, covariates, first, values[-1])
        fit = Fit(
            estimates,
            maximum.log_likelihood,
            likelihood.size + count_shrunk(maximum),
            covariates.rank,
            maximum.result.n_iter,
            diagnose_search(maximum.result, stopping, *findings),
            covariance,
            maximum=maximum,
        )
        if data.shrinkage is None:
            return fit
        scale = estimates["shape_"].value ** -0.5 if self._law_name == "gamma" else estimates["scale_"].value
        return with_shrunk_terms(fit, maximum, data.shrinkage, Estimate(-scale))

    def _diagnose(
        self, fit: Maximum, size: int, covariates: Whitened, first: FirstGuess, last_value: float
    ) -> tuple[Array, str | None]:
        """Return the terms that have no finite estimate, and any other cause of failure."""
        drift = diagnose_drift(fit, covariates, slice(covariates.rank, size))
        if first.separating.any() and self._law_name not in _SHAPED:
            return first.separating, None
        # Beyond Q = 10 the law has all but a sharp end, which the data's extreme row can sit on.
        is_sharp = self._law_name == "gengamma" and abs(last_value) > 10.0
        if not (drift.by_baseline or is_lost(fit.result) or is_sharp):
            return drift.covariates, None
        if first.separating.any() or (
            self._law_name != "gengamma" and drift.covariates.any() and fit.result.converged
        ):
            return first.separating | drift.covariates, None
        if self._law_name == "gengamma":
            cause = "the shape runs off, as it may on few or coarse rows. Use 'weibull' or 'lognormal'."
        elif self.scale_columns is not None:
            cause = "the scale of some rows goes to zero or infinity. Use fewer scale_columns."
        else:
            cause = f"the location or the scale runs off. {_FIX_THE_SCALE}"
        return drift.covariates, f"The likelihood has no maximum: {cause}"

    def _obstacles_to_part(self) -> dict[str, bool]:
        is_straight = self.distribution in DISTRIBUTIONS and self._log_time()
        return {
            f"distribution={self.distribution!r}": not is_straight,
            "scale_columns": self.scale_columns is not None,
            "location_columns": self.location_columns is not None,
        }

    def _as_part(self, locating: Target) -> Part:
        self.law_, (definition, _, unit_scale) = self.distribution, self._named()
        if not unit_scale:
            require_distinct_bounds(locating.bounds, True, _FIX_THE_SCALE)
        line = straight_basis(*locating.scaled.moments(locating.weights))
        return Part(StandardLaw(definition), line, 0.0, unit_scale)

    def _estimate_part(self, fitted: SplineFit, covariates: Whitened) -> dict[str, Estimate]:
        natural = in_natural_units(fitted.fit.params, fitted.basis, self._named().unit_scale)
        return _estimate_line(covariates, *natural, fitted.fit.reported)

    @property
    def _shift_per_unit(self) -> float:
        return -1.0 / (self.shape_**-0.5 if self._law_name == "gamma" else self.scale_)

    def _coefficient_scale(self) -> object:
        return self._named().log_time, self._columns("location_columns")

    def _baseline_distribution(self) -> LocationScaleDistribution:
        name, shape = self._law_name, getattr(self, "shape_", None)
        return LocationScaleDistribution(name, self.intercept_, self.scale_, shape)

    def _predictor(self, features: Features) -> Predictor:
        if self._law_name != "gompertz":
            return self._shifted(self._baseline_distribution()._time_model(), features)
        baseline = TimeModel(StandardLaw(GUMBEL), LinearMap(self.intercept_, self.scale_), False)
        return Survivors(self._shifted(baseline, features), np.zeros(features.terms.shape[0]))

    def _shifted(self, baseline: TimeModel, features: Features) -> Predictor:
        is_gamma = self._law_name == "gamma"
        location = self._linear_terms(features.terms) @ self.coef_
        if self._law_name == "gompertz":
            return baseline.shifted(-location)
        scale = self.shape_**-0.5 if is_gamma else self.scale_
        if self._as_fitted.scale_columns is None:
            return baseline.shifted(location / -scale)
        spread = np.clip(self._scale_terms(features.terms) @ self.scale_coef_, -700, 700)
        if not is_gamma:
            return baseline.shifted(location / -scale * np.exp(-spread), np.exp(-spread))
        stretch = np.exp(0.5 * spread)
        return baseline.shifted((location + spread) / -scale * stretch, stretch, scale / stretch)

    def _describe(self, design: Design) -> Description:
        name, estimates = self._law_name, self._result.estimates
        terms = {"coef_": design.terms(self._columns("location_columns"))}
        shown = {"Scale": "scale_"} if name != "gamma" else {}
        shown |= {"Shape": "shape_"} if name in _SHAPED else {}
        facts = [
            f"{label} {estimates[key].value:.4g}{_in_brackets(estimates[key].errors)}"
            for label, key in shown.items()
        ]
        meaning = LATER if self._log_time() else "A positive coefficient means {later}: one unit adds coef."
        ratio = "{time} ratio"
        if name == "gompertz":
            meaning = "A positive coefficient means {later}: one unit multiplies the hazard by exp(-coef)."
        if self._as_fitted.distribution == "auto":
            facts.append(f"The distribution has the least AIC of {', '.join(self._candidates)}")
        if self._as_fitted.scale_columns is not None:
            prefix = "log shape: " if name == "gamma" else "log scale: "
            terms["scale_coef_"], ratio = design.terms(self._columns("scale_columns"), prefix), "ratio"
            meaning += " A column that also acts on the spread moves each quantile by a different amount."
        return Description(
            f"ParametricAFT: {name} distribution",
            terms,
            meaning,
            Nesting(name, self._result.n_parameters, _SPECIAL_CASES.get(name, ())),
            ratio if self._named().log_time else None,
            tuple(facts),
            no_proportionality_test=_NO_TEST if name in _SHAPED or len(terms) > 1 else None,
        )


def _estimate_line(
    covariates: Whitened, values: Array, scale: float, jacobian: Array, covariance: Array
) -> dict[str, Estimate]:
    return {
        "coef_": estimate_coefficients(covariates, values, jacobian, covariance),
        "intercept_": estimate_intercept(covariates, values, jacobian, covariance),
        "scale_": Estimate.by_delta(scale, scale * jacobian[-1], covariance),
    }


def _exponentiate(log_spread: Estimate, has_columns: bool) -> Estimate:
    if not abs(log_spread.value) < 700:
        raise ValueError(
            "The scale where scale_columns are zero is beyond floating point. Centre those columns, as "
            "StandardScaler does."
            if has_columns
            else f"The estimated scale shrinks to zero. {_FIX_THE_SCALE}"
        )
    spread = np.exp(log_spread.value)
    with np.errstate(over="ignore"):
        return Estimate(
            np.asarray(spread), spread * (spread * log_spread.covariance), spread * log_spread.jacobian
        )
