"""Fitting, prediction and scoring, written once for every model of a censored target."""

from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._messages import check_number, check_option, reject_rows, warn
from .._numerics.arrays import Array
from .._numerics.cohort import Cohort
from .._numerics.derived_models import InStrata, Stratified, Survivors
from .._numerics.random import make_generator, open_uniform
from .._numerics.threads import single_threaded_blas
from ..intervals._check import count_censoring, require_positive
from ..intervals._columns import encode_labels, spread_over_rows
from ..intervals._truncation import check_truncated, cut_to_window
from .columns import find_strata, plain_labels, split_features
from .estimator import replaces_fit
from .inputs import (
    check_features,
    check_groups,
    check_levels,
    check_points,
    check_weights,
    require_same_length,
    warn_column_vector,
    weighted_mean,
)
from .regression import RegressionEstimator
from .training import Training, informative_rows
from .unseen import describe_unseen, unseen_tails


class TargetRegressor(RegressorMixin, RegressionEstimator):
    """A model supplies `_fit`, `_time_model`, `_shift` and `_log_time`; the rest follows from those."""

    _real_line_remedy = "For values on the whole real line use ParametricAFT(distribution='normal')."
    _takes_cure = False
    _unseen = np.array([[-np.inf, np.inf]])
    """Each stratum's earliest entry and latest limit, where what lies beyond them matters."""

    def _check_parameters(self) -> None:
        raise NotImplementedError

    def _log_time(self) -> bool:
        """Say whether the parameters ask for a model of positive times."""
        raise NotImplementedError

    def _fit(self, data: Training) -> Any:
        raise NotImplementedError

    def _time_model(self, stratum: int = 0) -> Any:
        """Return a `TimeModel`, or anything with its methods."""
        raise NotImplementedError

    def _shift(self, X: Array) -> Any:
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

    def _columns_set_aside(self) -> dict[str, Any]:
        """Return the arguments that name a column of X which is no covariate."""
        strata = getattr(self._as_fitted, "strata", None)
        return {} if strata is None else {"strata": strata}

    def _read_rows(self, X: Any, reset: bool) -> tuple[Array, dict[str, Array]]:
        """Return the covariates, and the columns that are set aside."""
        if wanted := self._columns_set_aside():
            return split_features(self, X, wanted, reset=reset)
        return self._read_features(X, reset), {}

    def _term_names(self) -> list[str]:
        aside = [self._find_columns(argument)[0] for argument in self._columns_set_aside()]
        return [name for position, name in enumerate(self._feature_names()) if position not in aside]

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

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, groups: Any = None) -> Self:
        """Fit the model by maximum likelihood.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
        y : array-like of shape (n_rows, 2)
            ``[lower, upper]`` rows, anything else that ``check_intervals`` accepts, or the result of
            ``intervals.truncated``.
        sample_weight : array-like of shape (n_rows,), optional
            Frequency weights: a weight of 2 equals a repeated row, in standard errors too.
        groups : array-like of shape (n_rows,), optional
            Cluster labels. The estimates stay the same, and get sandwich standard errors.

        Returns
        -------
        self
        """
        self._replace_fit(X, y, sample_weight, groups)
        return self

    @replaces_fit
    def _replace_fit(self, X: Any, y: Any, sample_weight: Any, groups: Any, with_cure: Any = None) -> Any:
        """Return what `_fit` does. `with_cure` is `Training`'s, but takes the training data first."""
        self._check_parameters()
        check_number("alpha", self._ridge_strength(), allow_zero=True)
        X, aside = self._read_rows(X, reset=True)
        warn_column_vector(y)
        data = self._training(X, aside, y, check_weights(sample_weight, len(X)), check_groups(groups, len(X)))
        with single_threaded_blas():
            return self._fit(data if with_cure is None else data._replace(with_cure=partial(with_cure, data)))

    def _training(
        self, X: Array, aside: dict[str, Array], y: Any, weights: Array, clusters: Array | None
    ) -> Training:
        """Keep the rows that count, and record what the summary says about them."""
        given, window = self._check_target(y, len(X))
        bounds, window = self._within_window(given, window)
        log_time = self._log_time()
        used = informative_rows(bounds, weights, log_time, window=window)
        given = bounds if window is None else self._as_modelled(given)
        self.censoring_counts_ = count_censoring(given, weights, log_time)
        if not log_time:
            self._note_rows_from_zero(given, weights)
        cohort = Cohort(window, None, clusters)
        if not used.all():
            X, bounds, weights, cohort = X[used], bounds[used], weights[used], cohort.take(used)
        if "strata" in aside:
            cohort = cohort._replace(strata=self._store_strata(aside["strata"], used))
        if cohort.window is not None:
            self._note_windows(cohort.window, weights)
            self._unseen = unseen_tails(bounds, cohort, weights, log_time)
            self._notes += tuple(describe_unseen(self._unseen, -np.inf))
        self._note_clusters(cohort.clusters)
        return Training(X, bounds, weights, used, cohort)

    def _note_windows(self, window: Array, weights: Array) -> None:
        late = weights[window[:, 0] > (0.0 if self._log_time() else -np.inf)].sum()
        limited = weights[window[:, 1] < np.inf].sum()
        self._facts_of_sample += (f"Truncation: {late:.10g} with delayed entry, {limited:.10g} with a limit",)
        self._is_truncated = True

    def _doubt_curves(self, strata: Array, starts: Array) -> list[str]:
        """Say what is unsafe in the curves of rows in `strata` that are known to outlast `starts`."""
        return describe_unseen(self._unseen[strata], starts)

    def _store_strata(self, column: Array, used: Array) -> Array:
        labels, codes = encode_labels(column, "The strata column")
        present, strata = np.unique(codes[used], return_inverse=True)
        self.strata_ = plain_labels(labels[present])
        name = self._feature_names()[self._find_columns("strata")[0]]
        self._facts_of_sample += (f"Strata: a baseline for each of {present.size} levels of {name}",)
        return strata

    def _shifts(self, X: Any) -> Any:
        """Return what `_whole_model` takes for these rows, which has their number as its `size`."""
        check_is_fitted(self, "coef_")
        return self._shift_in_strata(*self._read_rows(X, reset=False))

    def _shift_in_strata(self, X: Array, aside: dict[str, Array]) -> Any:
        shift = self._shift(X)
        return InStrata(shift, find_strata(aside["strata"], self.strata_)) if "strata" in aside else shift

    def _whole_model(self) -> Any:
        return Stratified(self._time_model) if hasattr(self, "strata_") else self._time_model()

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

    def predict_quantiles(self, X: Any, q: Any, *, given: Any = None) -> Array:
        """Return the times by which the shares `q` have had the event, shape (n_rows, n_levels).

        With `given`, a time or one for each row, they are the shares of those who outlast it.
        """
        model, shift = self._curves(X, given)
        return model.quantiles(shift, check_levels(q))

    def predict_survival_function(self, X: Any, times: Any, *, given: Any = None) -> Array:
        """Return P(T > t) for each row and time, shape (n_rows, n_times).

        With `given`, a time or one for each row, it is P(T > t | T > given).
        """
        model, shift = self._curves(X, given)
        return model.survival(shift, check_points(times, "times"))

    def predict_cumulative_hazard_function(self, X: Any, times: Any, *, given: Any = None) -> Array:
        """Return -log P(T > t | T > given) for each row and time, shape (n_rows, n_times)."""
        model, shift = self._curves(X, given)
        return model.cumulative_hazard(shift, check_points(times, "times"))

    def predict_hazard(self, X: Any, times: Any, *, given: Any = None) -> Array:
        """Return the hazard rate for each row and time, shape (n_rows, n_times); it is 0 before `given`."""
        times = check_points(times, "times")
        # A hazard is conditional on survival to its own time, and so rests on nothing earlier.
        if given is None and self._is_truncated:
            given = times.min(initial=1e300)
        model, shift = self._curves(X, given)
        return model.hazard(shift, times)

    def predict_density(self, X: Any, times: Any, *, given: Any = None) -> Array:
        """Return the density, given T > `given`, for each row and time, shape (n_rows, n_times)."""
        model, shift = self._curves(X, given)
        return model.density(shift, check_points(times, "times"))

    def _target(self, y: Any, shift: Any) -> tuple[Array, Array | None]:
        """Return the bounds and any windows of the rows that `shift` stands for."""
        return self._check_target(y, shift.size)

    def pointwise_log_likelihood(self, X: Any, y: Any) -> Array:
        """Return each row's log-probability, or its log-density in `y`'s units if it is exact.

        For truncated `y` these are conditional on the row's window.
        """
        shift, model = self._shifts(X), self._whole_model()
        bounds, window = self._within_window(*self._target(y, shift))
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
