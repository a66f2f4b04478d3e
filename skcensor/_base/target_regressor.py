"""Fitting, prediction and scoring, written once for every model of a censored target."""

from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._messages import check_number, check_option
from .._numerics.arrays import Array
from .._numerics.random import make_generator, open_uniform
from .._numerics.threads import single_threaded_blas
from .._numerics.time_model import TimeModel
from ..intervals._check import check_intervals, count_censoring, require_positive
from .estimator import replaces_fit
from .inputs import (
    check_features,
    check_levels,
    check_points,
    check_weights,
    require_same_length,
    warn_column_vector,
    weighted_mean,
)
from .regression import RegressionEstimator


class Training(NamedTuple):
    """The rows that carry information, and which rows of the caller's data they are."""

    X: Array
    bounds: Array
    weights: Array
    used: Array


def informative_rows(bounds: Array, weights: Array, positive: bool, name: str = "y") -> Array:
    """Flag the rows that count, refusing data that cannot locate a distribution at all."""
    has_lower = (bounds[:, 0] > (0.0 if positive else -np.inf)) & (weights > 0)
    has_upper = (bounds[:, 1] < np.inf) & (weights > 0)
    if not (has_lower.any() and has_upper.any()):
        side, direction = ("right", "later") if has_lower.any() else ("left", "earlier")
        raise ValueError(
            f"Every row of {name} is {side}-censored or uninformative, so the likelihood has no maximum: "
            f"ever {direction} values fit better. Include rows that are exact or bounded on the other "
            "side, or describe these with TurnbullEstimator."
        )
    return has_lower | has_upper


def require_distinct_bounds(bounds: Array, positive: bool, remedy: str) -> None:
    finite = bounds[(bounds > (0.0 if positive else -np.inf)) & (bounds < np.inf)]
    if finite.min() == finite.max():
        raise ValueError(
            f"Every finite bound equals {finite[0]:g} (n_samples={len(bounds)}), which says nothing about "
            f"the spread of the values. {remedy}"
        )


class TargetRegressor(RegressorMixin, RegressionEstimator):
    """A model supplies `_fit`, `_time_model`, `_shift` and `_log_time`; the rest follows from those."""

    _real_line_remedy = "For values on the whole real line use ParametricAFT(distribution='normal')."

    def _check_parameters(self) -> None:
        raise NotImplementedError

    def _log_time(self) -> bool:
        """Say whether the parameters ask for a model of positive times."""
        raise NotImplementedError

    def _fit(self, data: Training) -> None:
        raise NotImplementedError

    def _time_model(self) -> TimeModel:
        raise NotImplementedError

    def _shift(self, X: Array) -> Array:
        """Return what each row adds to h(T) on the scale of the error law."""
        raise NotImplementedError

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.target_tags.positive_only = self._log_time()
        tags.regressor_tags.poor_score = True
        return tags

    def _read_features(self, X: Any, reset: bool) -> Array:
        return check_features(self, X, reset=reset)

    def _check_target(self, y: Any, n_rows: int) -> Array:
        bounds = check_intervals(y)
        require_same_length(n_rows, bounds, "y")
        if self._log_time():
            require_positive(bounds, "y", self._real_line_remedy)
        return bounds

    def _as_modelled(self, bounds: Array) -> Array:
        """Return the bounds as the likelihood reads them."""
        return bounds

    @replaces_fit
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model by maximum likelihood.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
        y : array-like of shape (n_rows, 2)
            ``[lower, upper]`` rows, or anything else that ``check_intervals`` accepts.
        sample_weight : array-like of shape (n_rows,), optional
            Frequency weights: a weight of 2 equals a repeated row, in standard errors too.

        Returns
        -------
        self
        """
        self._check_parameters()
        check_number("alpha", self.alpha, allow_zero=True)
        X = self._read_features(X, reset=True)
        warn_column_vector(y)
        bounds = self._as_modelled(self._check_target(y, len(X)))
        weights = check_weights(sample_weight, len(X))
        used = informative_rows(bounds, weights, self._log_time())
        self.censoring_counts_ = count_censoring(bounds, weights, self._log_time())
        if not self._log_time():
            self._note_rows_from_zero(bounds, weights)
        if not used.all():
            X, bounds, weights = X[used], bounds[used], weights[used]
        with single_threaded_blas():
            self._fit(Training(X, bounds, weights, used))
        return self

    def _shifts(self, X: Any) -> Any:
        """Return what the time model takes for these rows, which has their number as its `size`."""
        check_is_fitted(self, "coef_")
        return self._shift(self._read_features(X, reset=False))

    def predict(self, X: Any) -> Array:
        """Return each row's median, shape (n_rows,)."""
        return self.predict_quantiles(X, 0.5)[:, 0]

    def predict_quantiles(self, X: Any, q: Any) -> Array:
        """Return the times by which the shares `q` have had the event, shape (n_rows, n_levels)."""
        shift = self._shifts(X)
        return self._time_model().quantiles(shift, check_levels(q))

    def predict_survival_function(self, X: Any, times: Any) -> Array:
        """Return P(T > t) for each row and time, shape (n_rows, n_times)."""
        shift = self._shifts(X)
        return self._time_model().survival(shift, check_points(times, "times"))

    def predict_cumulative_hazard_function(self, X: Any, times: Any) -> Array:
        """Return -log P(T > t) for each row and time, shape (n_rows, n_times)."""
        shift = self._shifts(X)
        return self._time_model().cumulative_hazard(shift, check_points(times, "times"))

    def predict_hazard(self, X: Any, times: Any) -> Array:
        """Return the hazard rate for each row and time, shape (n_rows, n_times)."""
        shift = self._shifts(X)
        return self._time_model().hazard(shift, check_points(times, "times"))

    def predict_density(self, X: Any, times: Any) -> Array:
        """Return the density for each row and time, shape (n_rows, n_times)."""
        shift = self._shifts(X)
        return self._time_model().density(shift, check_points(times, "times"))

    def pointwise_log_likelihood(self, X: Any, y: Any) -> Array:
        """Return each row's log-probability, or its log-density in `y`'s units if it is exact."""
        shift = self._shifts(X)
        bounds = self._as_modelled(self._check_target(y, shift.size))
        return self._time_model().log_likelihood(shift, bounds)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the mean log-likelihood of `y` given `X`; higher is better, across model families too."""
        return weighted_mean(self.pointwise_log_likelihood(X, y), sample_weight)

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
        bounds = self._check_target(y, shift.size)
        levels = np.full(shift.size, 0.5)
        if method == "draw":
            levels = open_uniform(make_generator(random_state), shift.size)
        return self._time_model().quantiles_within(shift, bounds, levels)
