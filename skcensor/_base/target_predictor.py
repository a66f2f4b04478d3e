"""Predictions, scores, residuals and bands, written once for every model of a censored target."""

from copy import copy
from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.utils.validation import check_is_fitted

from .._messages import check_option, reject_rows, warn
from .._numerics.arrays import Array
from .._numerics.derived_models import Survivors
from .._numerics.means import restricted_means
from .._numerics.random import make_generator, open_uniform
from .._numerics.residuals import deviance, martingale
from .._numerics.time_maps import to_scale
from ..intervals._check import require_positive
from ..intervals._columns import spread_over_rows
from ..intervals._truncation import check_truncated, cut_to_window
from .delta import Limits, linearise, survival_limits, wald_limits
from .estimator import threaded
from .inputs import check_levels, check_points, require_same_length, weighted_mean
from .regression import RegressionEstimator
from .unseen import describe_unseen


class TargetPredictor(RegressorMixin, RegressionEstimator):
    """Everything here follows from `_shifts`, `_whole_model` and `_log_time`."""

    _real_line_remedy = "For values on the whole real line use ParametricAFT(distribution='normal')."
    _unseen = np.array([[-np.inf, np.inf]])
    """Each stratum's earliest entry and latest limit, where what lies beyond them matters."""
    _seen = (-np.inf, np.inf)
    """The least and the greatest finite bound of the training rows."""
    _has_parametric_tail = _takes_delta = False
    _delta: tuple[Array, dict[str, Array]] | None = None
    """The covariance of the solver's parameters, and the fitted attributes' derivatives in them."""

    def _migrate(self, version: int) -> None:
        if version < 2 and "coef_" in vars(self):
            self._seen, self._delta = TargetPredictor._seen, None
        super()._migrate(version)

    def _log_time(self) -> bool:
        """Say whether the parameters ask for a model of positive times."""
        raise NotImplementedError

    def _shifts(self, X: Any) -> Any:
        """Return what `_whole_model` takes for these rows, which has their number as its `size`."""
        raise NotImplementedError

    def _whole_model(self) -> Any:
        """Return a `TimeModel`, or anything with its methods."""
        raise NotImplementedError

    def _check_window(self, window: Array) -> None:
        """Refuse truncation that this model cannot honour."""

    def _check_target(self, y: Any, n_rows: int) -> tuple[Array, Array | None]:
        """Return the bounds, and their windows if they have any."""
        bounds, window = check_truncated(y)
        require_same_length(n_rows, bounds, "y")
        if self._log_time():
            require_positive(bounds, "y", self._real_line_remedy)
        return bounds, window

    def _within_window(self, bounds: Array, window: Array | None) -> tuple[Array, Array | None]:
        """Return the rows and their windows as the likelihood reads them."""
        if window is None:
            return self._as_modelled(bounds), None
        bounds, window = cut_to_window(self._as_modelled(bounds), self._as_modelled(window), self._log_time())
        if window is not None:
            self._check_window(window)
        return bounds, window

    def _as_modelled(self, bounds: Array) -> Array:
        """Return the bounds as the likelihood reads them."""
        return bounds

    def _doubt_curves(self, strata: Array, starts: Array) -> list[str]:
        """Say what is unsafe in the curves of rows in `strata` that are known to outlast `starts`."""
        return describe_unseen(self._unseen[strata], starts)

    def _strata_and_starts(self, shift: Any) -> tuple[Array, Array]:
        """Return each row's stratum, and the time that it is known to outlast."""
        return getattr(shift, "strata", np.zeros(shift.size, int)), np.full(shift.size, -np.inf)

    def _curves(self, X: Any, given: Any) -> tuple[Any, Any]:
        """Return the model of the time given that it exceeds `given`, and the rows as it takes them."""
        shift, model = self._shifts(X), self._whole_model()
        if given is not None:
            given = spread_over_rows(check_points(given, "given"), shift.size, "given")
            reject_rows(given == np.inf, "given is infinite", "Give a finite time.")
            model = Survivors(model, given)
        if self._is_truncated:
            strata, starts = self._strata_and_starts(shift)
            for doubt in self._doubt_curves(strata, starts if given is None else np.maximum(starts, given)):
                warn(doubt)
        return model, shift

    def predict(self, X: Any) -> Array:
        """Return each row's median, shape (n_rows,)."""
        return self.predict_quantiles(X, 0.5)[:, 0]

    @threaded
    def predict_quantiles(self, X: Any, q: Any, *, given: Any = None) -> Array:
        """Return the times by which the shares `q` have had the event, shape (n_rows, n_levels).

        With `given`, a time or one for each row, they are the shares of those who outlast it.
        """
        model, shift = self._curves(X, given)
        return model.quantiles(shift, check_levels(q))

    @threaded
    def predict_survival_function(self, X: Any, times: Any, *, given: Any = None) -> Array:
        """Return P(T > t) for each row and time, shape (n_rows, n_times).

        With `given`, a time or one for each row, it is P(T > t | T > given).
        """
        model, shift = self._curves(X, given)
        return model.survival(shift, check_points(times, "times"))

    @threaded
    def predict_cumulative_hazard_function(self, X: Any, times: Any, *, given: Any = None) -> Array:
        """Return -log P(T > t | T > given) for each row and time, shape (n_rows, n_times)."""
        model, shift = self._curves(X, given)
        return model.cumulative_hazard(shift, check_points(times, "times"))

    @threaded
    def predict_hazard(self, X: Any, times: Any, *, given: Any = None) -> Array:
        """Return the hazard rate for each row and time, shape (n_rows, n_times); it is 0 before `given`."""
        times = check_points(times, "times")
        # A hazard is conditional on survival to its own time, and so rests on nothing earlier.
        if given is None and self._is_truncated:
            given = times.min(initial=1e300)
        model, shift = self._curves(X, given)
        return model.hazard(shift, times)

    @threaded
    def predict_density(self, X: Any, times: Any, *, given: Any = None) -> Array:
        """Return the density, given T > `given`, for each row and time, shape (n_rows, n_times)."""
        model, shift = self._curves(X, given)
        return model.density(shift, check_points(times, "times"))

    @threaded
    def predict_mean(self, X: Any, upper: float | None = None, *, given: Any = None) -> Array:
        """Return each row's mean or, with `upper`, the restricted mean of min(T, upper); shape (n_rows,).

        A mean is infinite if the tail is too heavy, or some are cured. With `given`, a time or one for each
        row, it is the mean time, from the same origin, of those who outlast it.
        """
        limits = check_points(np.inf if upper is None else upper, "upper")
        if limits.size != 1:
            raise ValueError(f"upper must be one number; got {limits.size}. Call once for each.")
        (model, shift), last = self._curves(X, given), self._seen[1]
        means = restricted_means(model, shift, float(limits[0]), self._log_time())
        if limits[0] > last and not self._has_parametric_tail and np.isfinite(means).any():
            left = model.survival(shift, np.array([last, limits[0]])).mean(axis=0)
            if left[0] > 0.2 and (upper is None or left[0] - left[1] > 0.1):
                warn(
                    f"{left[0]:.0%} outlast {last:.10g}, the last bound in the training data, so these "
                    f"means rest on an extrapolated tail. Pass upper={last:.10g}, or less, to restrict them."
                )
        return means

    def _lacks_delta(self) -> str | None:
        """Say why this fit has no delta-method intervals, if it has none."""
        if not self._takes_delta:
            return f"{type(self).__name__} has no delta-method intervals. Use Bootstrap."
        if self._delta is None:
            return "This model was saved before delta-method intervals existed. Refit it."
        return (
            None if self.converged_ else "The fit did not converge, so it has no intervals. See its warning."
        )

    def _require_delta(self) -> Array:
        check_is_fitted(self, "converged_")
        if (cause := self._lacks_delta()) or self._delta is None:
            raise ValueError(cause)
        return self._delta[0]

    def _moved(self, change: Array) -> Self:
        """Return a copy that predicts as if the solver's parameters were larger by `change`."""
        other = copy(self)
        for name, derivative in (self._delta[1] if self._delta else {}).items():
            setattr(other, name, getattr(self, name) + derivative @ change)
        return other

    def survival_band(
        self,
        X: Any,
        times: Any,
        confidence_level: float = 0.95,
        simultaneous: bool = False,
        *,
        given: Any = None,
    ) -> Limits:
        """Return ``(low, high)`` for P(T > t | T > given) by the delta method, each (n_rows, n_times).

        With `simultaneous`, each row's band holds at all of `times` at once. Parametric and spline models
        have these bands; the others need a ``Bootstrap``, which has the same method.
        """
        return survival_limits(
            self,
            lambda fit: fit.predict_cumulative_hazard_function(X, times, given=given),
            confidence_level,
            simultaneous,
        )

    def quantile_interval(
        self, X: Any, q: Any, confidence_level: float = 0.95, *, given: Any = None
    ) -> Limits:
        """Return ``(low, high)`` for the quantiles `q` by the delta method, each (n_rows, n_levels).

        A quantile that a cure model never reaches gets no limits: 0, or minus infinity, and infinity.
        """
        log_time = self._log_time()
        estimate, loadings = linearise(
            self, lambda fit: to_scale(fit.predict_quantiles(X, q, given=given), log_time)
        )
        low, high = wald_limits(estimate, loadings, confidence_level)
        low[(estimate == np.inf) & (check_levels(q) < 1)] = -np.inf
        with np.errstate(over="ignore"):
            return (np.exp(low), np.exp(high)) if log_time else (low, high)

    def _residual_model(self) -> Any:
        return self._whole_model()

    def residuals(self, X: Any, y: Any, kind: str = "martingale") -> Array:
        """Return each row's residual, which is positive for an event that came early.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
        y : array-like of shape (n_rows, 2)
        kind : {"martingale", "deviance", "cox_snell"}, default="martingale"
            Cox-Snell residuals are the cumulative hazards at a row's two bounds: intervals that, under the
            model, censor a standard exponential variable. A martingale residual is the mean of 1 minus that
            variable within the interval. Deviance residuals are more nearly symmetric.

        Returns
        -------
        ndarray of shape (n_rows,), or (n_rows, 2) for ``"cox_snell"``
            For truncated `y` they are conditional on the row's window.
        """
        check_option("kind", kind, ("martingale", "deviance", "cox_snell"))
        shift, model = self._shifts(X), self._residual_model()
        bounds, window = self._within_window(*self._target(y, shift))
        limit = np.full(shift.size, np.inf) if window is None else window[:, 1]
        seen = 0.0 if window is None else model.log_likelihood(shift, window)
        hazards = np.empty_like(bounds)
        for column, end in zip(hazards.T, bounds.T, strict=True):
            rest = np.column_stack([np.where(end < limit, end, -np.inf), limit])
            column[:] = np.where(
                end < limit, np.maximum(seen - model.log_likelihood(shift, rest), 0.0), np.inf
            )
        # An event at its very limit, or before a step model's first step, is put half a row from the end.
        hazards[hazards[:, 0] == np.inf] = np.log(2.0 * shift.size + 1.0)
        hazards[hazards[:, 1] == 0] = 0.5 / shift.size
        np.maximum.accumulate(hazards, axis=1, out=hazards)
        return hazards if kind == "cox_snell" else (martingale if kind == "martingale" else deviance)(hazards)

    def _target(self, y: Any, shift: Any) -> tuple[Array, Array | None]:
        """Return the bounds and any windows of the rows that `shift` stands for."""
        return self._check_target(y, shift.size)

    @threaded
    def pointwise_log_likelihood(self, X: Any, y: Any) -> Array:
        """Return each row's log-probability, or its log-density in `y`'s units if it is exact.

        For truncated `y` these are conditional on the row's window.
        """
        shift = self._shifts(X)
        return self._log_likelihoods(shift, *self._within_window(*self._target(y, shift)))

    def _log_likelihoods(self, shift: Any, bounds: Array, window: Array | None) -> Array:
        model = self._whole_model()
        values = model.log_likelihood(shift, bounds)
        return values if window is None else values - model.log_likelihood(shift, window)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the mean log-likelihood of `y` given `X`; higher is better, across model families too."""
        return weighted_mean(self.pointwise_log_likelihood(X, y), self._subject_weights(X, sample_weight))

    def impute(self, X: Any, y: Any, method: str = "median", random_state: Any = None) -> Array:
        """Return a value inside each row's interval.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
        y : array-like of shape (n_rows, 2)
        method : {"median", "draw"}, default="median"
            The median of the fitted distribution given the interval, or a random draw from it.
        random_state : int, Generator or RandomState, optional

        Returns
        -------
        ndarray of shape (n_rows,)
            Exact rows keep their value.
        """
        check_option("method", method, ("median", "draw"))
        shift = self._shifts(X)
        bounds, _ = cut_to_window(*self._target(y, shift), self._log_time())
        levels = np.full(shift.size, 0.5)
        if method == "draw":
            levels = open_uniform(make_generator(random_state), shift.size)
        return self._whole_model().quantiles_within(shift, bounds, levels)
