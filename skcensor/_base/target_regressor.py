"""Fitting, predictions, scores, residuals and bands, written once for every model of a censored target."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._messages import check_fraction, check_number, check_option, collect_warnings, reject_rows, warn
from .._model.fit import Diagnosis, Fit, Sample
from .._model.leverage import measure_leverage
from .._model.means import restricted_means
from .._model.origin_likelihood import PANEL_TOLERANCE, fit_over_origins
from .._model.origins import Origins
from .._model.panels import PredictorOf
from .._model.predictor import Predictor, Survivors
from .._model.shrinkage import Shrinkage
from .._model.target import Target
from .._numerics.arrays import Array, Matrix
from .._numerics.random import make_generator, open_uniform
from .._numerics.residuals import deviance, martingale
from .._numerics.tasks import using_threads
from .._numerics.time_maps import to_scale
from .._typing import Data, Seed
from ..intervals._check import count_censoring, require_positive
from ..intervals._columns import spread_over_rows
from ..intervals._delays import is_delays, split_origins
from ..intervals._labels import encode_levels
from ..intervals._measurements import looks_like_measurements
from ..intervals._truncation import check_truncated, cut_to_window
from .band_blocks import band_in_blocks
from .convergence import check_stopping, explain_by_windows
from .delta import Perturbed, linearise
from .design import Features
from .elastic_net import is_too_large_to_whiten
from .estimator import Estimator, Method, adding_to_fit, new_fit, replaces_fit, shallow_copy, threaded
from .inputs import (
    check_groups,
    check_levels,
    check_points,
    check_weights,
    require_same_length,
    warn_column_vector,
    weighted_mean,
)
from .memory import as_dense
from .open_bands import Support
from .prediction_limits import prediction_limits
from .profiles import profile_separation
from .read_table import read_table
from .regression import RegressionEstimator, warn_of_fit
from .results import Band, Limits, on_side, two_sided_level
from .training import (
    Training,
    describe_origins,
    first_equal_rows,
    followed_range,
    informative_rows,
    note_design,
    note_windows,
    number_strata,
)
from .unseen import describe_unseen, seen_range
from .weights import interpret_weights
from .zero_bound import check_zero_bound, note_rows_from_zero


def _spans_rivals(method: Method) -> Method:
    """Widen the limits that a method returns to those of the model's `_rivals`."""

    @wraps(method)
    def span(self: TargetRegressor, *arguments: object, **options: object) -> Limits:
        low, high = method(self, *arguments, **options)
        # Any warning about the rows has just been given.
        with collect_warnings():
            for rival in self._rivals:
                own = method(rival, *arguments, **options)
                low, high = np.minimum(low, own[0]), np.maximum(high, own[1])
        return Limits(low, high)

    return cast(Method, span)


class TargetRegressor(RegressorMixin, RegressionEstimator):
    """A model supplies `_fit`, `_predictor` and `_describe`; the rest follows from those."""

    strata_: Array
    _real_line_remedy = "For values on the whole real line use ParametricAFT(distribution='normal')."
    _aside_arguments: tuple[str, ...] = ("strata",)
    """The arguments that may name a column of X which is no covariate."""
    _set_aside: dict[str, object] = {}
    """Further such columns, which a model around this one reads."""
    _has_parametric_tail = _is_on_path = False
    _rivals: tuple[TargetRegressor, ...] = ()
    """Fits that are nearly as good as this one, whose limits its own must span."""
    _is_extensible = False
    """Whether `_fit` maximises `Training.extend` of its likelihood, and so can be a cure model's latency."""
    _panel_tolerance = PANEL_TOLERANCE

    def _fit(self, data: Training) -> Fit:
        raise NotImplementedError

    def _predictor(self, features: Features) -> Predictor:
        raise NotImplementedError

    def _check_parameters(self) -> None:
        """Refuse bad arguments of the model's own."""

    def _log_time(self) -> bool:
        """Say whether the arguments ask for a model of positive times."""
        return getattr(self._as_fitted, "time_scale", "log") != "identity"

    def _as_modelled(self, bounds: Array, window: Array | None) -> tuple[Array, Array | None]:
        """Return the rows and their windows as the likelihood reads them, or refuse the windows."""
        return cut_to_window(bounds, window, self._log_time())

    def _integrates_origins(self) -> bool:
        """Say whether `_fit` honours `Target.origins`, as any does that maximises `Training.extend`."""
        return self._is_extensible

    @property
    def _shift_per_unit(self) -> float:
        """What a unit of the linear predictor adds to the shift of the model's `TimeModel`."""
        return 1.0

    def _obstacle_to_shrinkage(self) -> str | None:
        """Name what in the arguments a `Shrinkage` cannot go with."""
        return None if hasattr(self._as_fitted, "l1_ratio") else type(self).__name__

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.target_tags.positive_only = self._log_time()
        tags.regressor_tags.poor_score = True
        return tags

    @replaces_fit
    def fit(self, X: Data, y: Data, sample_weight: Data = None, *, groups: Data = None) -> Self:
        """Fit the model by maximum likelihood.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
        y : array-like of shape (n_rows, 2)
            ``[lower, upper]`` rows, anything else that ``check_intervals`` accepts, or the result of
            ``intervals.truncated`` or ``intervals.from_windows``.
        sample_weight : array-like of shape (n_rows,), optional
            Counts of repeated rows, or sampling weights; see ``weight_type``.
        groups : array-like of shape (n_rows,), optional
            Cluster labels. The estimates stay the same, and get jackknife standard errors.

        Returns
        -------
        self
        """
        with using_threads(self._jobs()):
            self._fit_training(data := self._training(*self._read(X, y, sample_weight, groups)))
            self._result.profiles = profile_separation(self, lambda other: fit_rows(other, data))
        warn_of_fit(self)
        return self

    def _read(
        self, X: Data, y: Data, sample_weight: Data, groups: Data, name: str = "y"
    ) -> tuple[Features, Target]:
        """Check the arguments, and read all of the caller's rows."""
        self._check_parameters()
        check_number("alpha", getattr(self, "alpha", 0.0), allow_zero=True)
        check_fraction("l1_ratio", getattr(self, "l1_ratio", 0.0))
        features = self._read_features(X, reset=True)
        warn_column_vector(y)
        n_rows = features.terms.shape[0]
        weights, clusters = check_weights(sample_weight, n_rows), check_groups(groups, n_rows)
        y, origins = self._split_origins(y, name)
        bounds, window = self._read_target(y, features, name)
        target = Target(
            bounds, weights, self._log_time(), window, clusters=clusters, name=name, origins=origins
        )
        return features, target

    def _split_origins(self, y: Data, name: str = "y") -> tuple[Data, Origins | None]:
        """Return `y` for `_read_target`, and any origins that the model is to integrate over."""
        if not (is_delays(y) and self._integrates_origins()):
            return y, None
        return split_origins(y, name, self._real_line_remedy if self._log_time() else None)

    def _read_features(self, X: Data, reset: bool) -> Features:
        wanted = columns_set_aside(self)
        table = read_table(self, X, reset, wanted)
        return Features(table.terms(term_columns(self) if wanted else None), table.aside)

    def _read_target(self, y: Data, features: Features, name: str = "y") -> tuple[Array, Array | None]:
        """Return the bounds, and their windows if they have any."""
        bounds, window = check_truncated(y, name=name)
        require_same_length(features.terms.shape[0], bounds, name)
        if self._log_time():
            require_positive(bounds, name, self._real_line_remedy)
        return bounds, window

    def _training(self, features: Features, given: Target) -> Training:
        """Keep the rows that carry information, and note what the summary says of them."""
        weights, counts, self.weight_type_ = interpret_weights(self.weight_type, given.weights)
        if self.weight_type_ == "sampling":
            given = replace(given, weights=weights, is_sampling=True)
        (bounds, window), log_time = self._as_modelled(given.bounds, given.window), given.log_time
        used = informative_rows(bounds, weights, log_time, given.name, window)
        uncut = bounds if window is None else self._as_modelled(given.bounds, None)[0]
        self.censoring_counts_ = count_censoring(uncut, counts, log_time)
        X = features.terms
        is_as_given = bounds is given.bounds and window is given.window
        target = given if is_as_given else replace(given, bounds=bounds, window=window)
        if np.count_nonzero(used) < used.size:
            X, target = X[used], target.take(used)
        is_measurement = given.origins is None and looks_like_measurements(
            given.bounds, counts, self.censoring_counts_
        )
        seen, facts = seen_range(target.bounds, log_time), describe_origins(target)
        if "strata" in features.aside:
            target, self.strata_ = number_strata(target, features.aside["strata"], used)
            name = self._design.labels[self._design.find("strata", self._as_fitted.strata)[0]]
            facts.append(f"Strata: a baseline for each of {self.strata_.size} levels of {name}")
        followed = None if self._has_parametric_tail else followed_range(target, seen)
        sample = Sample(tuple(facts), seen=seen, is_measurement=is_measurement, followed=followed)
        sample, of_windows = note_windows(sample, target)
        if not (self._penalty.selects or self._learns_from_groups):
            sample = note_design(sample, target.clusters, target.weights, target.is_sampling)
        diagnoses = [*([] if log_time else note_rows_from_zero(uncut, counts)), *of_windows]
        return self._with_terms(Training(X, target, used, features, given, sample, diagnoses))

    def _with_terms(self, data: Training) -> Training:
        """Make the terms dense, or hand them to a `Shrinkage`."""
        (alpha, selects), obstacle = self._penalty, self._obstacle_to_shrinkage()
        l1_ratio = getattr(self, "l1_ratio", 0.0)
        if selects and obstacle:
            raise ValueError(
                f"l1_ratio does not go with {obstacle}. Select the columns without that, and refit with "
                "those and l1_ratio=0."
            )
        if l1_ratio > 0 and not selects:
            note = "l1_ratio has no effect, because alpha is 0. RegularizationPathCV chooses one."
            data.diagnoses.append(Diagnosis("note", note))
        is_plain_ridge = alpha > 0 and not obstacle and data.target.clusters is None
        if not (selects or (is_plain_ridge and (self._is_on_path or is_too_large_to_whiten(data.X)))):
            return data._replace(X=as_dense(data.X, self, True))
        stopping, terms = check_stopping(self.tol, self.max_iter), self._linear_terms(data.X)
        shrinkage = Shrinkage(terms, data.target.weights, float(alpha), float(l1_ratio), stopping)
        if shrinkage.wants_errors and data.target.is_sampling:
            shrinkage.wants_errors = False
            data.diagnoses.append(
                Diagnosis("note", "So large a ridge fit has no robust errors. Use Bootstrap.")
            )
        return data._replace(X=np.empty((data.target.weights.size, 0)), shrinkage=shrinkage)

    def _linear_terms(self, terms: Matrix) -> Matrix:
        """Return the terms that `coef_` belongs to."""
        return terms

    def _term_changes(self, after: Features, before: Features) -> dict[str, Matrix]:
        return {"coef_": self._linear_terms(after.change_from(before))}

    def _fit_training(self, data: Training) -> Fit:
        """Fit, and store the result. It is the caller who warns."""
        fit = fit_rows(self, data)
        fit.sample, fit.diagnoses = data.sample, [*data.diagnoses, *fit.diagnoses]
        if data.sample.df < np.inf and data.X.size and not fit.leverage.degrees:
            fit.leverage = measure_leverage(self._linear_terms(data.X), data.target.units, data.target.strata)
        self._store(fit, data.target.total_weight)
        if not data.target.log_time and data.latent is data.target.window is data.target.origins is None:
            check_zero_bound(
                self,
                lambda rows, bounds: self._predictor(data.features.take(rows)).log_likelihood(bounds),
                data.used,
                data.target,
            )
        return fit

    def _refits(self, X: Data, y: Data) -> Callable[[Array], Estimator] | None:
        reader = shallow_copy(self)
        with new_fit(reader), collect_warnings():
            features, target = reader._read(X, y, None, None)
        # Some rows may lack a level, and then have other terms, or other knots.
        if reader._levels or reader._formula or self._has_subjects:
            return None

        first_equal = np.arange(target.weights.size)
        # Long rows are seldom equal.
        if isinstance(features.terms, np.ndarray) and features.terms.shape[1] <= 32:
            labels = [
                encode_levels(column, name)[1] for name, column in features.aside.items() if column.ndim == 1
            ]
            first_equal = first_equal_rows([features.terms, *labels], target)

        def refit(weights: Array) -> TargetRegressor:
            if not interpret_weights(self.weight_type, weights).is_sampling:
                weights = np.bincount(first_equal, weights, weights.size)
            model, rows = shallow_copy(reader), weights.nonzero()[0]
            own = target.take(rows, weights)
            with adding_to_fit(model), using_threads(model._jobs()):
                model._fit_training(model._training(features.take(rows), own))
            warn_of_fit(model)
            return model

        return refit

    def _doubt_curves(self, rows: Predictor) -> list[str]:
        """Say what is unsafe in these rows' curves, after a fit to truncated ones."""
        return describe_unseen(self._result.sample.unseen[rows.strata], rows.starts)

    def _moved(self, change: Array) -> Self:
        """Return a copy that predicts as if the solver's parameters were larger by `change`."""
        other = shallow_copy(self)
        for name, (value, _, jacobian, _) in self._result.estimates.items():
            if jacobian is not None:
                setattr(other, name, (value + jacobian @ change)[()])
        return other

    def predict(self, X: Data) -> Array:
        """Return each row's median, shape (n_rows,)."""
        return self.predict_quantiles(X, 0.5)[:, 0]

    @threaded
    def predict_quantiles(self, X: Data, q: ArrayLike, *, given: ArrayLike | None = None) -> Array:
        """Return the times by which the shares `q` have had the event, shape (n_rows, n_levels).

        With `given`, a time or one for each row, they are the shares of those who outlast it.
        """
        return _curves(self, X, given).quantiles(check_levels(q))

    @threaded
    def predict_survival_function(
        self, X: Data, times: ArrayLike, *, given: ArrayLike | None = None
    ) -> Array:
        """Return P(T > t) for each row and time, shape (n_rows, n_times).

        With `given`, a time or one for each row, it is P(T > t | T > given).
        """
        return _curves(self, X, given).survival(check_points(times, "times"))

    @threaded
    def predict_cumulative_hazard_function(
        self, X: Data, times: ArrayLike, *, given: ArrayLike | None = None
    ) -> Array:
        """Return -log P(T > t | T > given) for each row and time, shape (n_rows, n_times)."""
        return _curves(self, X, given).cumulative_hazard(check_points(times, "times"))

    @threaded
    def predict_hazard(self, X: Data, times: ArrayLike, *, given: ArrayLike | None = None) -> Array:
        """Return the hazard rate for each row and time, shape (n_rows, n_times); it is 0 before `given`."""
        times = check_points(times, "times")
        # A hazard is conditional on survival to its own time, and so rests on nothing earlier.
        if given is None and hasattr(self, "_result") and self._result.sample.is_truncated:
            given = times.min(initial=1e300)
        return _curves(self, X, given).hazard(times)

    @threaded
    def predict_density(self, X: Data, times: ArrayLike, *, given: ArrayLike | None = None) -> Array:
        """Return the density, given T > `given`, for each row and time, shape (n_rows, n_times)."""
        return _curves(self, X, given).density(check_points(times, "times"))

    @threaded
    def predict_mean(self, X: Data, upper: float | None = None, *, given: ArrayLike | None = None) -> Array:
        """Return each row's mean or, with `upper`, the restricted mean of min(T, upper); shape (n_rows,).

        A mean is infinite if the tail is too heavy, or some are cured. With `given`, a time or one for each
        row, it is the mean time, from the same origin, of those who outlast it.
        """
        limits = check_points(np.inf if upper is None else upper, "upper")
        if limits.size != 1:
            raise ValueError(f"upper must be one number; got {limits.size}. Call once for each.")
        model, last = _curves(self, X, given), self._result.sample.seen[1]
        means = restricted_means(model, float(limits[0]), self._log_time())
        if limits[0] > last and not self._has_parametric_tail and np.isfinite(means).any():
            left = model.survival(np.array([last, limits[0]])).mean(axis=0)
            if left[0] > 0.2 and (upper is None or left[0] - left[1] > 0.1):
                warn(
                    f"{left[0]:.0%} outlast {last:.10g}, the last bound in the training data, so these "
                    f"means rest on an extrapolated tail. Pass upper={last:.10g}, or less, to restrict them."
                )
        return means

    @_spans_rivals
    def survival_band(
        self,
        X: Data,
        times: ArrayLike,
        confidence_level: float = 0.95,
        simultaneous: bool = False,
        *,
        given: ArrayLike | None = None,
    ) -> Limits:
        """Return ``(low, high)`` for P(T > t | T > given) by the delta method, each (n_rows, n_times).

        With `simultaneous`, each row's band holds at all of `times` at once. Parametric and spline models
        have these bands; the others need a ``Bootstrap``, which has the same method. Before the first entry
        and beyond follow-up, the band of a flexible baseline spans all that the data leave open.
        """
        points, perturbed = check_points(times, "times"), Perturbed.of(self)

        def band(features: Features, support: Support) -> Band:
            def at(times: Array, given: ArrayLike | None) -> Band:
                return perturbed.survival_limits(
                    lambda fit: _given(fit._predictor(features), given).transformed(times),
                    confidence_level,
                    simultaneous,
                )

            return support.span_survival(at, points)

        return self._band_in_blocks(band, X, given, points.size, len(perturbed.copies))

    @threaded
    def _band_in_blocks(
        self, band: Callable[[Features, Support], Band], X: Data, given: ArrayLike | None, *sizes: int
    ) -> Limits:
        features = read_new_rows(self, X)
        support = Support.of(self._result.sample, self._predictor(features), given, self._log_time())
        checked_curves(self, support.rows, support.given)
        subjects = self._subjects(X) if self._has_subjects else np.arange(support.rows.size)
        return band_in_blocks(band, self._predictor, features, support, subjects, *sizes)

    @_spans_rivals
    def quantile_interval(
        self,
        X: Data,
        q: ArrayLike,
        confidence_level: float = 0.95,
        *,
        given: ArrayLike | None = None,
        alternative: str = "two-sided",
    ) -> Limits:
        """Return ``(low, high)`` for the quantiles `q` by the delta method, each (n_rows, n_levels).

        A limit that the data do not set is infinite, or 0 for a positive time. So are both limits of a
        quantile that a cure model never reaches. With ``alternative="less"`` or ``"greater"`` the limit is
        one-sided, and the other end infinite.
        """
        support, log_time = self._support(X, given), self._log_time()
        quantiles = linearise(
            self, lambda fit: to_scale(fit.predict_quantiles(X, q, given=support.given), log_time)
        )
        low, high = quantiles.limits(two_sided_level(confidence_level, alternative))
        low[(quantiles.estimate == np.inf) & (check_levels(q) < 1)] = -np.inf
        with np.errstate(over="ignore"):
            limits = support.span_quantiles(*((np.exp(low), np.exp(high)) if log_time else (low, high)))
        return on_side(limits, alternative)

    @_spans_rivals
    def prediction_interval(
        self,
        X: Data,
        confidence_level: float = 0.95,
        *,
        given: ArrayLike | None = None,
        alternative: str = "two-sided",
    ) -> Limits:
        """Return ``(low, high)`` for the target of each new row, each (n_rows,).

        It is wider than two of ``predict_quantiles``, because the parameters are estimates. For a normal
        model of exact rows it is nearly the classical interval, with Student's t. `alternative` is as in
        :meth:`quantile_interval`.
        """
        support, log_time = self._support(X, given), self._log_time()

        def quantiles(fit: TargetRegressor, levels: Array) -> Array:
            return to_scale(fit.predict_quantiles(X, levels, given=support.given), log_time)

        limits = prediction_limits(self, quantiles, two_sided_level(confidence_level, alternative))
        with np.errstate(over="ignore"):
            low, high = support.span_quantiles(*(np.exp(limits) if log_time else limits)[..., None])
        return on_side((low[:, 0], high[:, 0]), alternative)

    def _support(self, X: Data, given: ArrayLike | None) -> Support:
        rows = self._predictor(read_new_rows(self, X))
        return Support.of(self._result.sample, rows, given, self._log_time())

    def residuals(self, X: Data, y: Data, kind: str = "martingale") -> Array:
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
        features = read_new_rows(self, X)
        model = self._predictor(features).unsmoothed()
        bounds, window = self._as_modelled(*self._read_target(y, features))
        limit = np.full(model.size, np.inf) if window is None else window[:, 1]
        seen = 0.0 if window is None else model.log_likelihood(window)
        hazards = np.empty_like(bounds)
        for column, end in zip(hazards.T, bounds.T, strict=True):
            rest = np.column_stack([np.where(end < limit, end, -np.inf), limit])
            column[:] = np.where(end < limit, np.maximum(seen - model.log_likelihood(rest), 0.0), np.inf)
        # An event at its very limit, or before a step model's first step, is put half a row from the end.
        hazards[hazards[:, 0] == np.inf] = np.log(2.0 * model.size + 1.0)
        hazards[hazards[:, 1] == 0] = 0.5 / model.size
        np.maximum.accumulate(hazards, axis=1, out=hazards)
        return hazards if kind == "cox_snell" else (martingale if kind == "martingale" else deviance)(hazards)

    @threaded
    def pointwise_log_likelihood(self, X: Data, y: Data) -> Array:
        """Return each row's log-probability, or its log-density in `y`'s units if it is exact.

        For truncated `y` these are conditional on the row's window, and for delays averaged over the origin.
        """
        return read_for_scoring(self, read_new_rows(self, X), y)(self)

    def score(self, X: Data, y: Data, sample_weight: Data = None) -> float:
        """Return the mean log-likelihood of `y` given `X`; higher is better, across model families too."""
        return weighted_mean(self.pointwise_log_likelihood(X, y), self._subject_weights(X, sample_weight))

    def impute(self, X: Data, y: Data, method: str = "median", random_state: Seed = None) -> Array:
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
        model = self._predictor(features := read_new_rows(self, X))
        y, origins = self._split_origins(y)
        bounds, _ = cut_to_window(*self._read_target(y, features), self._log_time())
        levels = np.full(model.size, 0.5)
        if method == "draw":
            levels = open_uniform(make_generator(random_state), model.size)
        return (
            model.quantiles_within(bounds, levels)
            if origins is None
            else origins.quantiles_within(model, levels)
        )


def fit_rows(model: TargetRegressor, data: Training) -> Fit:
    """Return the model's `_fit`, for which any uncertain origins get nodes that suit it."""
    if data.target.origins is None:
        return model._fit(data)
    data = data.merged()
    features = data.features.take(data.used)

    def fit(target: Target) -> tuple[Fit, PredictorOf]:
        result = model._fit(data._replace(target=target))
        (fitted := shallow_copy(model))._store(result, target.total_weight)
        return result, lambda rows: fitted._predictor(features.take(rows))

    result, is_accurate = fit_over_origins(data.target, fit, model._panel_tolerance)
    if result.converged and not is_accurate:
        result.diagnoses.append(Diagnosis("no_maximum"))
    result.diagnoses = list(map(explain_by_windows, result.diagnoses))
    return result


def read_for_scoring(
    model: TargetRegressor, features: Features, y: Data
) -> Callable[[TargetRegressor], Array]:
    """Return a function that gives the rows' log-likelihoods under any fit that reads them alike."""
    y, origins = model._split_origins(y)
    target = model._as_modelled(*model._read_target(y, features))
    if origins is None:
        return lambda fit: fit._predictor(features).log_likelihood_given(*target)
    return lambda fit: origins.log_likelihood(lambda rows: fit._predictor(features.take(rows)))


def columns_set_aside(model: TargetRegressor) -> dict[str, object]:
    given = {name: getattr(model._as_fitted, name, None) for name in model._aside_arguments}
    own = {name: column for name, column in given.items() if column is not None or name != "strata"}
    return own | model._set_aside


def term_columns(model: TargetRegressor) -> list[int]:
    """Return the positions of the columns that are covariates."""
    design = model._design
    return design.without(design.find(*argument)[0] for argument in columns_set_aside(model).items())


def locate_terms(model: TargetRegressor, columns: list[int]) -> Array:
    """Return where the terms of some covariates lie among those of all."""
    return model._design.locate_terms(columns, term_columns(model))


def read_new_rows(model: TargetRegressor, X: Data) -> Features:
    check_is_fitted(model, "converged_")
    return model._read_features(X, reset=False)


def _curves(model: TargetRegressor, X: Data, given: ArrayLike | None) -> Predictor:
    """Return the rows' predictor, given that each time exceeds `given`."""
    return checked_curves(model, model._predictor(read_new_rows(model, X)), given)


def _given(rows: Predictor, given: ArrayLike | None) -> Predictor:
    if given is None:
        return rows
    starts = spread_over_rows(check_points(given, "given"), rows.size, "given")
    reject_rows(starts == np.inf, "given is infinite", "Give a finite time.")
    return Survivors(rows, starts)


def checked_curves(model: TargetRegressor, everyone: Predictor, given: ArrayLike | None) -> Predictor:
    """Return the predictor of those who outlast `given`, and warn of what truncation leaves unsafe in it."""
    rows = _given(everyone, given)
    for doubt in model._doubt_curves(rows) if model._result.sample.is_truncated else ():
        warn(doubt)
    return rows
