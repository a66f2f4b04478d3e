"""Fitting, written once for every model of a censored target."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._messages import check_number, collect_warnings
from .._numerics.arrays import Array
from .._numerics.cohort import Cohort
from .._numerics.derived_models import InStrata, Stratified
from .._numerics.tasks import using_threads
from ..intervals._check import count_censoring
from ..intervals._labels import encode_levels
from ..intervals._measurements import looks_like_measurements
from .columns import find_labels, plain_labels
from .estimator import replaces_fit, shallow_copy
from .inputs import (
    check_groups,
    check_weights,
    warn_column_vector,
)
from .memory import as_dense
from .target_predictor import TargetPredictor
from .training import Training, informative_rows
from .unseen import describe_unseen, seen_range, unseen_tails


class TargetRegressor(TargetPredictor):
    """A model supplies `_fit`, `_time_model`, `_shift` and `_log_time`; the rest follows from those."""

    _takes_cure, _keeps_sparse, _weights_are_copies = False, True, True

    def _check_parameters(self) -> None:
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
        return self._expand(self._read_table(X, reset)[0])

    def _columns_set_aside(self) -> dict[str, Any]:
        """Return the arguments that name a column of X which is no covariate."""
        strata = getattr(self._as_fitted, "strata", None)
        return {} if strata is None else {"strata": strata}

    def _read_rows(self, X: Any, reset: bool) -> tuple[Array, dict[str, Array]]:
        """Return the covariates, and the columns that are set aside."""
        if not (wanted := self._columns_set_aside()):
            return self._read_features(X, reset), {}
        table, aside = self._read_table(X, reset, wanted)
        return self._expand(table, self._term_columns()), aside

    def _term_columns(self) -> list[int]:
        aside = [self._find_columns(argument)[0] for argument in self._columns_set_aside()]
        return [position for position in range(self.n_features_in_) if position not in aside]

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
        """Return the data and what `_fit` does. `with_cure` is `Training`'s, but takes the data first."""
        with using_threads(self._jobs()):
            data = self._read_training(X, y, sample_weight, groups, with_cure is not None)
            if with_cure is not None:
                return data, self._fit(data._replace(with_cure=partial(with_cure, data)))
            fit = self._fit(data)
        if not self._log_time():
            self._check_zero_bound(X, data.used, data.bounds, data.weights)
        return data, fit

    def _read_terms(self, X: Any, has_groups: bool, has_cure: bool) -> tuple[Any, dict[str, Array], bool]:
        """Check the parameters, and return `_read_rows` as the fit takes them, and `_fits_in_place`."""
        self._check_parameters()
        check_number("alpha", self._ridge_strength(), allow_zero=True)
        X, aside = self._read_rows(X, reset=True)
        in_place = self._fits_in_place(X, has_groups, has_cure)
        return X if in_place else as_dense(X, self, True), aside, in_place

    def _read_training(self, X: Any, y: Any, sample_weight: Any, groups: Any, has_cure: bool) -> Training:
        X, aside, in_place = self._read_terms(X, groups is not None, has_cure)
        warn_column_vector(y)
        n_rows = X.shape[0]
        data = self._training(X, aside, y, check_weights(sample_weight, n_rows), check_groups(groups, n_rows))
        return self._in_place(data) if in_place else data

    def _weighted_fits(self, X: Any, y: Any) -> Callable[[Array, Array], Any] | None:
        reader = shallow_copy(self)
        reader._record_parameters()
        unfitted = set(vars(reader))
        with collect_warnings():
            X, aside, in_place = reader._read_terms(X, False, False)
            given, window = reader._check_target(y, X.shape[0])
        # Some rows may lack a level, and then have other terms.
        if in_place or reader._levels:
            return None
        ones = np.ones(len(given))
        if looks_like_measurements(given, ones, count_censoring(given, ones, reader._log_time())):
            reader._is_measurement = True

        def fit(rows: Array, weights: Array) -> Any:
            model, own = shallow_copy(reader), {name: column[rows] for name, column in aside.items()}
            target = given.take(rows, 0), None if window is None else window.take(rows, 0)
            with using_threads(model._jobs()):
                model._fit(model._rows_that_count(X.take(rows, 0), own, *target, weights, None))
            model._fit_attributes = [name for name in vars(model) if name not in unfitted]
            return model

        return fit

    def _fits_in_place(self, X: Any, has_groups: bool, has_cure: bool) -> bool:
        """Say whether the fit takes these terms as they are, however many, and sparse or not."""
        return False

    def _in_place(self, data: Training) -> Training:
        """Return what `_fit` gets if `_fits_in_place`."""
        return data

    def _training(
        self, X: Array, aside: dict[str, Array], y: Any, weights: Array, clusters: Array | None
    ) -> Training:
        given, window = self._check_target(y, X.shape[0])
        data = self._rows_that_count(X, aside, given, window, weights, clusters)
        if looks_like_measurements(given, weights, self.censoring_counts_):
            self._is_measurement = True
        return data

    def _rows_that_count(
        self,
        X: Array,
        aside: dict[str, Array],
        given: Array,
        window: Array | None,
        weights: Array,
        clusters: Array | None,
    ) -> Training:
        """Keep those rows, and record what the summary says about them."""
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
        self._seen = seen_range(bounds, log_time)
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

    def _store_strata(self, column: Array, used: Array) -> Array:
        labels, codes = encode_levels(column, "The strata column")
        present, strata = np.unique(codes[used], return_inverse=True)
        self.strata_ = plain_labels(labels[present])
        name = self._feature_names()[self._find_columns("strata")[0]]
        self._facts_of_sample += (f"Strata: a baseline for each of {present.size} levels of {name}",)
        return strata

    def _shifts(self, X: Any) -> Any:
        check_is_fitted(self, "converged_")
        return self._shift_in_strata(*self._read_rows(X, reset=False))

    def _shift_in_strata(self, X: Array, aside: dict[str, Array]) -> Any:
        if "strata" not in aside:
            return self._shift(X)
        problem = "X has a stratum that the fit had no informative row of"
        remedy = (
            "It has no baseline. Merge rare strata or, in cross-validation, shuffle the folds so that each "
            "has every stratum."
        )
        return InStrata(
            self._shift(X), find_labels(aside["strata"], self.strata_, "The strata column", problem, remedy)
        )

    def _whole_model(self) -> Any:
        return Stratified(self._time_model) if hasattr(self, "strata_") else self._time_model()

    def _time_scores(self, data: Training, fit: Any) -> tuple[Array, Array]:
        """Return the score, and its variance, for a change with time in the effect of each term."""
        raise NotImplementedError

    def _check_time_scores(self) -> None:
        raise ValueError(
            f"proportionality_test does not take {type(self).__name__}. Test SplineCox, StepCox or "
            "ParametricAFT on the same rows."
        )
