"""Parametric accelerated failure time models."""

import numpy as np

from .._base.convergence import check_stopping
from .._base.docstrings import with_common_docs
from .._base.target_regressor import TargetRegressor, Training, require_distinct_bounds
from .._messages import check_option
from .._numerics.arrays import Array
from .._numerics.laws.base import StandardLaw
from .._numerics.laws.definitions import DISTRIBUTIONS
from .._numerics.separation import Separation
from .._numerics.time_maps import LinearMap, scale_bounds
from .._numerics.time_model import TimeModel
from .._numerics.whitening import whiten
from .parametric_fit import fit_parametric

FIXED_SCALE_REMEDY = "ParametricAFT(distribution='exponential') fixes the spread."
LATER = "A positive coefficient means a later event: one unit multiplies the time by exp(coef)."


def diagnose_scale(flat: bool, separation: Separation) -> str | None:
    """Explain a scale that goes to zero or infinity whatever the covariates do."""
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


@with_common_docs()
class ParametricAFT(TargetRegressor):
    """Accelerated failure time model, ``log T = intercept + X @ coef + scale * error``.

    A positive coefficient means a later event. With ``"normal"`` or ``"logistic"`` the left side is
    ``T`` itself, which gives Tobit and interval regression. The ridge penalty is
    ``alpha / 2 * sum((coef / scale) ** 2)``.

    Parameters
    ----------
    distribution : str, default="weibull"
        ``"weibull"``, ``"exponential"`` (scale fixed at 1), ``"lognormal"``, ``"loglogistic"``,
        ``"normal"`` or ``"logistic"``.
    {parameters}

    Attributes
    ----------
    intercept_, intercept_standard_error_ : float
    scale_, scale_standard_error_ : float
        As in R's ``survreg``; the Weibull shape is ``1 / scale_``.
    {attributes}

    Examples
    --------
    >>> from skcensor import ParametricAFT
    >>> from skcensor.datasets import load_diabetes_nephropathy
    >>> X, y = load_diabetes_nephropathy(return_X_y=True)
    >>> model = ParametricAFT("loglogistic").fit(X, y)
    >>> model.predict([[0], [1]]).round(1)
    array([15.2, 16.5])
    """

    def __init__(
        self,
        distribution: str = "weibull",
        *,
        alpha: float = 0.0,
        tol: float = 1e-10,
        max_iter: int | None = None,
    ) -> None:
        self.distribution = distribution
        self.alpha = alpha
        self.tol = tol
        self.max_iter = max_iter

    def _check_parameters(self) -> None:
        check_option("distribution", self.distribution, DISTRIBUTIONS)

    def _log_time(self) -> bool:
        # Tags are read before the parameters are checked, so the name may be unknown.
        return DISTRIBUTIONS.get(str(self._as_fitted.distribution), DISTRIBUTIONS["weibull"]).log_time

    def _fit(self, data: Training) -> None:
        stopping = check_stopping(self.tol, self.max_iter)
        definition, _, unit_scale = DISTRIBUTIONS[self.distribution]
        if not unit_scale:
            require_distinct_bounds(data.bounds, self._log_time(), FIXED_SCALE_REMEDY)
        covariates = whiten(data.X, data.weights)
        bounds = scale_bounds(data.bounds, self._log_time())
        law = StandardLaw(definition)
        fit = fit_parametric(law, bounds, covariates, data.weights, self.alpha, stopping, unit_scale)
        self._store_coefficients(covariates, fit.effects, fit.covariance)
        self._store_intercept(covariates, fit.location, fit.covariance)
        self.scale_ = float(fit.scale)
        self.scale_standard_error_ = float(fit.scale * np.sqrt(fit.covariance[-1, -1]))
        self._store_likelihood(fit.log_likelihood, covariates.rank + 2 - unit_scale, data.weights.sum())
        self._store_convergence(
            fit.result, stopping, fit.separation.covariates, diagnose_scale(fit.flat, fit.separation)
        )

    def _coefficient_scale(self) -> bool:
        return self._log_time()

    def _time_model(self) -> TimeModel:
        law = StandardLaw(DISTRIBUTIONS[self._as_fitted.distribution].law)
        return TimeModel(law, LinearMap(self.intercept_, self.scale_), self._log_time())

    def _shift(self, X: Array) -> Array:
        return X @ self.coef_ / -self.scale_

    def _describe(self) -> tuple[str, list[str], str]:
        scale = f"Scale {self.scale_:.4g} (standard error {self.scale_standard_error_:.2g})"
        meaning = LATER if self._log_time() else "A positive coefficient means a later event or larger value."
        return f"ParametricAFT: {self._as_fitted.distribution} distribution", [scale], meaning
