"""Parametric accelerated failure time models."""

from typing import Any

import numpy as np

from .._base.convergence import check_stopping
from .._base.docstrings import with_common_docs
from .._base.training import Training, require_distinct_bounds
from .._base.zero_bound import ZERO_BOUND_PARAMETER
from .._messages import check_option
from .._numerics.arrays import Array
from .._numerics.laws.base import StandardLaw
from .._numerics.laws.definitions import DISTRIBUTIONS, NamedDistribution
from .._numerics.separation import Separation
from .._numerics.solvers.newton import Stopping
from .._numerics.time_maps import ScaledBounds, scale_bounds
from .._numerics.time_model import Shifts, Stretched, TimeModel
from .._numerics.whitening import Whitened, centre_within, whiten
from .base import L1_RATIO_PARAMETER, ShrinkableRegressor
from .distribution import LocationScaleDistribution
from .existence import diagnose_drift, is_lost
from .location_scale import FirstGuess, LocationScaleLikelihood, first_guess
from .parametric_fit import fit_parametric
from .proportionality import time_scores
from .rows import RowsFit, fit_rows
from .shrinkage import count_shrunk

FIXED_SCALE_REMEDY = "ParametricAFT(distribution='exponential') fixes the spread."
LATER = "A positive coefficient means {later}: one unit multiplies the {time} by exp(coef)."


_SHAPED = ("gamma", "gengamma")
_SPECIAL_CASES = {
    "weibull": ("exponential",),
    "gamma": ("exponential",),
    "gengamma": ("exponential", "weibull", "lognormal", "gamma"),
}
_ADRIFT = (
    "The likelihood has no maximum: the location or the scale runs off. The windows may show too little of "
    "the distribution to place it. Try another distribution or, under delayed entry, SplineCox or StepCox."
)


def diagnose_scale(flat: bool, separation: Separation, adrift: bool = False) -> str | None:
    """Explain a scale that goes to zero or infinity whatever the covariates do."""
    if adrift:
        return _ADRIFT
    if separation.by_baseline:
        return (
            "The likelihood has no maximum: the estimated scale shrinks to zero, because one value lies "
            f"within all of the intervals, or on their ends. {FIXED_SCALE_REMEDY}"
        )
    if flat and not separation.covariates.any():
        return (
            "The share of events does not rise with time in these data, so the estimated scale is "
            f"infinite. {FIXED_SCALE_REMEDY}"
        )
    return None


def _in_brackets(error: float) -> str:
    return "" if np.isnan(error) else f" (standard error {error:.2g})"


@with_common_docs(l1_ratio=L1_RATIO_PARAMETER, zero_bound=ZERO_BOUND_PARAMETER)
class ParametricAFT(ShrinkableRegressor):
    """Accelerated failure time model, ``log T = intercept + X @ coef + scale * error``.

    A positive coefficient means a later event. With ``"normal"`` or ``"logistic"`` the left side is
    ``T`` itself, which gives Tobit and interval regression. The penalty acts on
    ``b = coef / scale``, so that of the ridge is ``alpha / 2 * sum((coef / scale) ** 2)``.

    Parameters
    ----------
    distribution : str, default="weibull"
        ``"weibull"``, ``"exponential"`` (scale fixed at 1), ``"lognormal"``, ``"loglogistic"``,
        ``"gamma"``, ``"gengamma"``, ``"normal"`` or ``"logistic"``.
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

    _takes_cure = _takes_delta = _has_parametric_tail = True

    def __init__(
        self,
        distribution: str = "weibull",
        *,
        scale_columns: Any = None,
        location_columns: Any = None,
        zero_bound: str = "auto",
        categorical: Any = None,
        alpha: float = 0.0,
        l1_ratio: float = 0.0,
        tol: float = 1e-10,
        max_iter: int | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.distribution = distribution
        self.scale_columns = scale_columns
        self.location_columns = location_columns
        self.zero_bound = zero_bound
        self.categorical = categorical
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs

    def _check_parameters(self) -> None:
        check_option("distribution", self.distribution, [*DISTRIBUTIONS, *_SHAPED])
        if self.distribution == "exponential" and self.scale_columns is not None:
            raise ValueError("scale_columns needs a free scale, which 'exponential' lacks. Use 'weibull'.")

    def _migrate(self, version: int) -> None:
        if version < 2:
            self.scale_columns = self.location_columns = None
        super()._migrate(version)

    def _named(self) -> NamedDistribution:
        """The laws with a shape start from the lognormal. Tags are read before an unknown name is refused."""
        return DISTRIBUTIONS.get(str(self._as_fitted.distribution), DISTRIBUTIONS["lognormal"])

    def _log_time(self) -> bool:
        return self._named().log_time

    def _columns(self, X: Array, argument: str) -> Array:
        if getattr(self._as_fitted, argument) is not None:
            return X[:, self._locate_terms(self._find_columns(argument))]
        return X if argument == "location_columns" else X[:, :0]

    def _term_columns(self) -> list[int]:
        return self._find_columns("location_columns").tolist()

    def _obstacle_to_shrinkage(self) -> str | None:
        if self.distribution in _SHAPED and self.l1_ratio == 0:
            # Its ridge is in the scale of a first fit, where a `Shrinkage` is in the model's own.
            return f"a plain ridge under {self.distribution!r}"
        return None if self.scale_columns is None else "scale_columns"

    def _in_place(self, data: Training) -> Training:
        return super()._in_place(data._replace(X=self._columns(data.X, "location_columns")))

    def _fit(self, data: Training) -> RowsFit:
        stopping = check_stopping(self.tol, self.max_iter)
        definition, log_time, unit_scale = self._named()
        if not unit_scale:
            require_distinct_bounds(data.bounds, log_time, FIXED_SCALE_REMEDY)
        X = self._columns(data.X, "location_columns") if data.shrinkage is None else data.X
        covariates = whiten(X, data.weights)
        bounds, law = scale_bounds(data.bounds, log_time), StandardLaw(definition)
        if self.distribution in _SHAPED or self.scale_columns is not None or data.with_cure is not None:
            return self._fit_location_scale(data, covariates, bounds, stopping)
        fit = fit_parametric(
            law,
            bounds,
            covariates,
            data.weights,
            self.alpha,
            stopping,
            unit_scale,
            data.cohort,
            data.shrinkage,
        )
        self._store_coefficients(covariates, fit.effects, fit.covariance)
        self._store_intercept(covariates, fit.location, fit.covariance)
        self.scale_ = float(fit.scale)
        self.scale_standard_error_ = float(fit.scale * np.sqrt(fit.covariance[-1, -1]))
        n_parameters = covariates.rank + count_shrunk(fit.rows) + 2 - unit_scale
        self._store_likelihood(fit.log_likelihood, n_parameters, data.weights.sum())
        problem = diagnose_scale(fit.flat, fit.separation, fit.adrift)
        self._store_convergence(fit.result, stopping, fit.separation.covariates, problem)
        unit = np.eye(len(fit.covariance))
        of_coef, of_intercept = covariates.derivatives(unit)
        self._delta = (
            fit.covariance,
            {"coef_": of_coef, "intercept_": of_intercept, "scale_": fit.scale * unit[-1]},
        )
        if data.shrinkage is not None:
            of_location, of_scale = fit.jacobian[0], fit.scale * fit.jacobian[1]
            gradients = {"coef_": -of_scale, "intercept_": of_location, "scale_": of_scale}
            self._store_shrunk(data.shrinkage, fit.rows, -fit.scale, gradients)
        return fit.rows

    def _fit_location_scale(
        self, data: Training, covariates: Whitened, bounds: ScaledBounds, stopping: Stopping
    ) -> RowsFit:
        definition, _, unit_scale = self._named()
        law = self.distribution if self.distribution in _SHAPED else StandardLaw(definition)
        of_scale = None if unit_scale else whiten(self._columns(data.X, "scale_columns"), data.weights)
        first = first_guess(
            StandardLaw(definition),
            bounds,
            covariates,
            data.weights,
            data.locating,
            self.alpha,
            unit_scale,
            data.cohort.window,
            data.shrinkage,
        )
        own = LocationScaleLikelihood(
            law, first.h, bounds, covariates, of_scale, data.weights, self.alpha, data.cohort
        )
        likelihood = own if data.with_cure is None else data.with_cure(own)
        if data.shrinkage is not None:
            likelihood = data.shrinkage.wrap(own)
        start = likelihood.start(np.zeros(1))
        start[: covariates.rank] = first.effects
        fit = fit_rows(likelihood, likelihood.warm_up(start), stopping)
        fit = fit._replace(reported=likelihood.sandwich(fit, data.cohort.clusters))

        values, jacobian = own.in_natural_units(fit.result.params)
        covariance = jacobian @ fit.reported_covariance @ jacobian.T
        derivatives = dict(zip(("coef_", "intercept_"), covariates.derivatives(jacobian), strict=True))
        self._store_coefficients(covariates, values, covariance)
        self._store_intercept(covariates, values[covariates.rank], covariance)
        self.scale_, self.scale_standard_error_ = 1.0, 0.0
        if of_scale is not None:
            self._store_spread(of_scale, values[own.scale_part], covariance[own.scale_part, own.scale_part])
            of_coef, of_log = of_scale.derivatives(jacobian[own.scale_part])
            spread = "shape_" if self.distribution == "gamma" else "scale_"
            derivatives[spread] = getattr(self, spread) * of_log
            if self.scale_columns is not None:
                derivatives["scale_coef_"] = of_coef
        if self.distribution == "gengamma":
            self.shape_, self.shape_standard_error_ = float(values[-1]), float(np.sqrt(covariance[-1, -1]))
            derivatives["shape_"] = jacobian[-1]
        self._delta = fit.reported_covariance, derivatives
        if data.shrinkage is not None:
            del derivatives["coef_"]
            self._store_shrunk(data.shrinkage, fit, -self._error_scale(), derivatives)
        self._store_likelihood(
            fit.log_likelihood, likelihood.size + count_shrunk(fit), likelihood.total_weight
        )
        self._store_convergence(fit.result, stopping, *self._diagnose(fit, own, covariates, first))
        return fit

    def _store_spread(self, of_scale: Whitened, values: Array, covariance: Array) -> None:
        coef, of_coef = of_scale.coefficients(values, covariance)
        log_spread, error = of_scale.intercept(values[-1], coef, covariance)
        if not abs(log_spread) < 700:
            raise ValueError(
                "The scale where scale_columns are zero is beyond floating point. Centre those columns, as "
                "StandardScaler does."
                if coef.size
                else f"The estimated scale shrinks to zero. {FIXED_SCALE_REMEDY}"
            )
        spread = float(np.exp(log_spread))
        if self.distribution == "gamma":
            self.shape_, self.shape_standard_error_ = spread, spread * error
        else:
            self.scale_, self.scale_standard_error_ = spread, spread * error
        if self.scale_columns is not None:
            self.scale_coef_, self.scale_coef_standard_errors_ = coef, np.sqrt(np.abs(of_coef.diagonal()))

    def _diagnose(
        self, fit: RowsFit, likelihood: LocationScaleLikelihood, covariates: Whitened, first: FirstGuess
    ) -> tuple[Array, str | None]:
        """Return the terms that have no finite estimate, and any other cause of failure."""
        drift = diagnose_drift(fit, covariates, slice(covariates.rank, likelihood.size))
        if first.separating.any() and self.distribution not in _SHAPED:
            return first.separating, None
        if not (
            drift.by_baseline
            or is_lost(fit.result)
            or abs(getattr(self, "shape_", 0)) > self._largest_shape()
        ):
            return drift.covariates, None
        if first.separating.any() or (
            self.distribution != "gengamma" and drift.covariates.any() and fit.result.converged
        ):
            return first.separating | drift.covariates, None
        if self.distribution == "gengamma":
            cause = "the shape runs off, as it may on few or coarse rows. Use 'weibull' or 'lognormal'."
        elif self.scale_columns is not None:
            cause = "the scale of some rows goes to zero or infinity. Use fewer scale_columns."
        else:
            cause = f"the location or the scale runs off. {FIXED_SCALE_REMEDY}"
        return drift.covariates, f"The likelihood has no maximum: {cause}"

    def _largest_shape(self) -> float:
        """Beyond Q = 10 the law has all but a sharp end, which the data's extreme row can sit on."""
        return 10.0 if self.distribution == "gengamma" else np.inf

    def _coefficient_scale(self) -> Any:
        return self._log_time(), self._find_columns("location_columns").tolist()

    def _baseline_distribution(self) -> LocationScaleDistribution:
        name, shape = self._as_fitted.distribution, getattr(self, "shape_", None)
        return LocationScaleDistribution(name, self.intercept_, self.scale_, shape)

    def _time_model(self, stratum: int = 0) -> TimeModel:
        return self._baseline_distribution()._time_model()

    def _error_scale(self) -> float:
        return self.shape_**-0.5 if self._as_fitted.distribution == "gamma" else self.scale_

    def _shift(self, X: Array) -> Shifts:
        location = self._columns(X, "location_columns") @ self.coef_
        is_gamma = self._as_fitted.distribution == "gamma"
        scale = self._error_scale()
        if self._as_fitted.scale_columns is None:
            return location / -scale
        spread = np.clip(self._columns(X, "scale_columns") @ self.scale_coef_, -700, 700)
        if not is_gamma:
            return Stretched(location / -scale * np.exp(-spread), np.exp(-spread))
        stretch = np.exp(0.5 * spread)
        return Stretched((location + spread) / -scale * stretch, stretch, scale / stretch)

    def _scale_terms(self, columns: list[int]) -> list[str]:
        label = "log shape" if self._as_fitted.distribution == "gamma" else "log scale"
        acting = [] if self._as_fitted.scale_columns is None else self._find_columns("scale_columns").tolist()
        return [f"{label}: {name}" for name in self._name_terms(j for j in acting if j in columns)]

    def _terms_of(self, column: int) -> list[str]:
        return super()._terms_of(column) + self._scale_terms([column])

    def _further_terms(self) -> tuple[list[str], Array, Array]:
        if self._as_fitted.scale_columns is None:
            return super()._further_terms()
        names = self._scale_terms(list(range(self.n_features_in_)))
        return names, self.scale_coef_, self.scale_coef_standard_errors_

    def _joint_covariance(self) -> Array:
        if self._delta is None or "scale_coef_" not in self._delta[1]:
            return self.covariance_
        jacobian = np.vstack([self._delta[1][name] for name in ("coef_", "scale_coef_")])
        return jacobian @ self._delta[0] @ jacobian.T

    def _ratio_name(self) -> str | None:
        return None if not self._log_time() else "ratio" if hasattr(self, "scale_coef_") else "{time} ratio"

    def _contains(self, other: Any) -> bool:
        name = self._as_fitted.distribution
        return isinstance(other, ParametricAFT) and other._as_fitted.distribution in (
            name,
            *_SPECIAL_CASES.get(name, ()),
        )

    def _check_time_scores(self) -> None:
        if self._as_fitted.distribution in _SHAPED or self._as_fitted.scale_columns is not None:
            raise ValueError(
                "proportionality_test takes no shape or scale_columns. To ask whether a column moves all "
                "quantiles alike, add it to scale_columns and use likelihood_ratio_test."
            )

    def _time_scores(self, data: Training, fit: RowsFit) -> tuple[Array, Array]:
        X = self._columns(data.X, "location_columns")
        return time_scores(fit, centre_within(X, data.weights, None), data.weights, data.cohort.clusters)

    def _describe(self) -> tuple[str, list[str], str]:
        name = self._as_fitted.distribution
        facts = []
        if name != "gamma":
            facts.append(f"Scale {self.scale_:.4g}{_in_brackets(self.scale_standard_error_)}")
        if name in _SHAPED:
            facts.append(f"Shape {self.shape_:.4g}{_in_brackets(self.shape_standard_error_)}")
        meaning = LATER if self._log_time() else "A positive coefficient means {later}: one unit adds coef."
        if self._as_fitted.scale_columns is not None:
            meaning += " A column that also acts on the spread moves each quantile by a different amount."
        return f"ParametricAFT: {name} distribution", facts, meaning
