"""The parallel bootstrap."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MetaEstimatorMixin
from sklearn.utils.validation import check_is_fitted

from .._base.estimator import Estimator, replaces_fit
from .._base.inputs import check_groups, check_levels, check_points, check_weights, require_same_length
from .._base.open_bands import Support
from .._base.predictions import if_given
from .._base.results import Band, Limits, on_side, two_sided_level
from .._base.rows import as_rows, count_rows, take_rows
from .._base.summary import level_reaching, student_quantile
from .._base.table import Table
from .._base.unwrap import ask, call, is_search, reject_given, unwrap
from .._base.weights import interpret_weights
from .._messages import check_confidence_level, check_integer, check_option, collect_warnings, warn
from .._model.histories import Label
from .._numerics.arrays import Array
from .._numerics.random import make_generator
from .._size_limits import RESAMPLES
from .._typing import Data, Seed
from ..intervals._columns import spread_over_rows
from . import limits
from .distribution_bands import DistributionBands
from .extremes import Extremes, has_cells, widen
from .pooling import meaning_of_coefficients
from .reading import with_same_reading
from .resampling import (
    Refitter,
    Sample,
    find_units,
    make_sample,
    reject_frozen,
    separating_terms,
    split_once,
    with_weight_type,
)
from .state_bands import state_band
from .storage import pack, unpack
from .summary import limits_without_resamples, summarise

# Resampled predictions are made for this many numbers at a time.
_BLOCK = 2_000_000
_FEWEST_JACKKNIFE_PARTS = 200
_SUBSAMPLE_POWER = 0.75
_FEWEST_CLUSTERS = 5


class Bootstrap(MetaEstimatorMixin, Estimator):
    """Refit an estimator, pipeline or search on resamples, for intervals and bands.

    A search repeats its selection in every resample. The answer depends on ``random_state`` alone,
    not on ``n_jobs`` or the joblib backend. The fitted object keeps a copy of the data, which BCa
    intervals need.

    Parameters
    ----------
    estimator : estimator
    n_resamples : int, default=200
    n_jobs : int, optional
    random_state : int, Generator or RandomState, optional
    verbose : bool, default=False
        Show a progress bar.
    scheme : {"auto", "ordinary", "subsample"}, default="auto"
        ``"ordinary"`` resamples are as large as the data. ``"subsample"`` draws ``n ** 0.75`` rows and
        rescales the spread (the m-out-of-n bootstrap), and has no BCa intervals. ``"auto"`` subsamples
        where the ordinary bootstrap is inconsistent: for :class:`IsotonicLeastSquares`, and for
        :class:`TurnbullEstimator` on irregular visits or current-status data.
    weight_type : {"auto", "frequency", "sampling"}, default="auto"
        What ``sample_weight`` means, to the estimator too. Frequency weights are resampled as repeated rows,
        and sampling weights stay with their rows. ``"auto"`` follows the estimator's own ``weight_type``.

    Attributes
    ----------
    estimator_ : estimator
        Fitted to all the data.
    estimators_ : list of estimator
        Fitted to the resamples that succeeded; of a search, its best estimator.
    coef_samples_ : ndarray of shape (n_succeeded, n_covariates)
        For a model of several transitions, the covariates of each come in turn, here and in all limits.
        Infinite where a term separates a resample's outcomes. NaN, with a warning, where a resample could
        not estimate the same coefficient.
    coef_, standard_errors_ : ndarray of shape (n_covariates,)
    n_failed_ : int
        Resamples whose fit raised an error or did not converge, other than by separation. They are left
        out, with a warning.
    failures_ : dict of int to str
        The cause of each.
    scheme_ : {"ordinary", "subsample"}
    resample_size_ : int
        Rows, or groups, drawn for each resample.

    Notes
    -----
    Copies of a row stay in one fold of a search, so that no candidate is tested on rows that it was trained
    on. Coefficients are pooled only over resamples that chose the same family and features. ``random_state``
    also seeds any splitter or estimator inside that has no seed. With ``groups``, percentiles are widened to
    Student's t for their number (Hesterberg 2015). BCa intervals are those of Efron (1987).

    ``"auto"`` keeps the ordinary scheme for exact values that are censored on one side, for a grid of at most
    ``2 * n ** (1 / 3)`` visits or dilutions, and where at least half of the events are exact or overlap no
    other row's bound. :class:`BivariateTurnbull` is subsampled. Subsampled deviations are shrunk by the cube
    root of the share of rows drawn.

    No resample holds a value beyond those seen, so near 0 and 1 a nonparametric band is widened to Jeffreys'
    limits for a binomial proportion. A median between yearly visits spans at least that year, and a quartile
    among non-detects runs from 0 to the limit. On current-status data these intervals are conservative, and a
    parametric or spline model gives much narrower ones.

    Examples
    --------
    >>> from skcensor import Bootstrap, SplineCox
    >>> from skcensor.datasets import load_diabetes_nephropathy
    >>> X, y = load_diabetes_nephropathy(return_X_y=True)
    >>> boot = Bootstrap(SplineCox(n_knots=2), random_state=0).fit(X, y)
    >>> low, high = boot.survival_band([[0], [1]], times=[10, 20, 30])
    >>> low.shape, bool((low < high).all())
    ((2, 3), True)
    """

    _is_clustered = False

    def __init__(
        self,
        estimator: BaseEstimator,
        n_resamples: int = 200,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: bool = False,
        *,
        scheme: str = "auto",
        weight_type: str = "auto",
    ) -> None:
        self.estimator = estimator
        self.n_resamples = n_resamples
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        self.scheme = scheme
        self.weight_type = weight_type

    @replaces_fit
    def fit(self, X: Data, y: Data = None, sample_weight: Data = None, groups: Data = None) -> Self:
        """Fit the estimator to the data and to each resample.

        Parameters
        ----------
        X, y : array-like
            As the estimator takes them.
        sample_weight : array-like of shape (n_rows,), optional
            See ``weight_type``.
        groups : array-like of shape (n_rows,), optional
            Cluster labels. Whole clusters are resampled, as whole subjects are for ``TimeVaryingCox``. A
            ``MixedModel`` has its own by default.

        Returns
        -------
        self
        """
        check_integer("n_resamples", self.n_resamples, 2, limit=RESAMPLES)
        check_option("scheme", self.scheme, ("auto", "ordinary", "subsample"))
        reject_frozen(self.estimator)
        X, y = as_rows(X), as_rows(y)
        n_rows = count_rows(X)
        weights = None if sample_weight is None else check_weights(sample_weight, n_rows)
        if y is not None:
            require_same_length(n_rows, y, "y")
        subjects, clusters = find_units(self.estimator, X, y)
        clusters = clusters if groups is None else check_groups(groups, n_rows)
        if clusters is not None and clusters.max() == 0:
            raise ValueError(
                "groups holds one cluster, so every resample would be the same. Give at least two."
            )
        if clusters is not None and clusters.max() + 1 < _FEWEST_CLUSTERS:
            warn(f"groups holds only {clusters.max() + 1} clusters, too few for the intervals to be trusted.")
        model, self.weight_type_ = with_weight_type(self.estimator, self.weight_type, weights)
        sample = make_sample(X, y, weights, clusters, subjects, n_rows, self.weight_type_)
        self._is_clustered = clusters is not None
        self._keep(sample)
        self._entropy = int(make_generator(self.random_state).integers(2**63))
        together = subjects if clusters is None else clusters
        self._folds = split_once(self.estimator, sample, together, np.random.default_rng([self._entropy, 1]))
        self._jackknife: list[Any] = []
        self._full_size: list[Any] = []

        self.estimator_ = Refitter(model, sample, self._folds).refit(
            sample.sizes, make_generator(self._entropy), True, self._is_clustered
        )
        reject_frozen(getattr(self.estimator_, "best_estimator_", None))
        total = int(sample.sizes.sum())
        self._cube_root = self._is_irregular(sample)
        suited = "subsample" if self._cube_root else "ordinary"
        self.scheme_ = suited if self.scheme == "auto" else self.scheme
        self.resample_size_ = int(np.ceil(total**_SUBSAMPLE_POWER)) if self.scheme_ == "subsample" else total
        self.estimators_, self.failures_ = self._run(
            sample, [self.resample_size_] * self.n_resamples, "resamples"
        )
        self.n_failed_ = len(self.failures_)
        if hasattr(core := unwrap(self.estimator_)[0], "coef_"):
            self.coef_ = np.ravel(core.coef_)
            self.coef_samples_ = np.array([self._coefficients(fit) for fit in self.estimators_])
            known = np.ma.masked_invalid(self.coef_samples_)
            self.standard_errors_ = self._shrink() * np.ma.filled(known.std(axis=0, ddof=1), np.nan)
            self.standard_errors_[np.isinf(self.coef_samples_).any(axis=0)] = np.inf
            if incomplete := int(np.isnan(self.coef_samples_).any(axis=1).sum()):
                warn(
                    f"In {incomplete} of {len(known)} resamples some coefficients were not identified, or "
                    "a search or selector chose another model or other features. They are NaN in "
                    "coef_samples_, and intervals use the rest. Those of a rare level are then too narrow: "
                    "merge it."
                )
        return self

    def _keep(self, sample: Sample) -> None:
        self._data: tuple[Any, ...] = tuple(sample._replace(X=pack(sample.X), y=pack(sample.y)))

    def _migrate(self, version: int) -> None:
        if version < 2:
            self.scheme = "auto"
            if hasattr(self, "estimators_"):
                self._keep(Sample(*self._data))
                self._full_size = []
                self._cube_root = self.resample_size_ < self._n_units()
                self.scheme_ = "subsample" if self._cube_root else "ordinary"
        super()._migrate(version)

    def _is_irregular(self, sample: Sample) -> bool:
        core, X = unwrap(self.estimator_, sample.X)
        return ask(core, "_converges_at_cube_root", X, sample.sizes[sample.units])

    def _whole_fit(self) -> Any:
        check_is_fitted(self, "estimator_")
        return self.estimator_

    def _run(self, sample: Sample, plans: list[Any], label: str) -> tuple[list[Any], dict[int, str]]:
        model = with_weight_type(self._as_fitted.estimator, self._as_fitted.weight_type, None)[0]
        refitter = Refitter(with_same_reading(model, self.estimator_), sample, self._folds)
        seeds = np.random.SeedSequence(self._entropy).spawn(len(plans))
        results = refitter.try_all(
            list(zip(seeds, plans, strict=True)), self.n_jobs, label * bool(self.verbose)
        )
        failures = {index: result for index, result in enumerate(results) if isinstance(result, str)}
        if failures:
            report = (
                f"{len(failures)} of {len(plans)} {label} failed. The first: {next(iter(failures.values()))}"
            )
            if len(plans) - len(failures) < 2:
                raise ValueError(report)
            warn(f"{report} They are left out, which can make intervals too narrow.")
        return [result for result in results if not isinstance(result, str)], failures

    def _coefficients(self, fit: Any) -> Array:
        core, whole = unwrap(fit)[0], unwrap(self.estimator_)[0]
        if meaning_of_coefficients(fit) != meaning_of_coefficients(self.estimator_):
            return np.full(self.coef_.size, np.nan)
        lost = [np.isinf(np.ravel(getattr(model, "standard_errors_", 0.0))) for model in (core, whole)]
        coef = np.where(lost[0] & ~lost[1], np.nan, np.ravel(core.coef_))
        coef[separating_terms(core)] *= np.inf
        return coef

    def _run_again(self, plans: list[Any], label: str) -> list[Any]:
        X, y, *rest = self._data
        return self._run(Sample(unpack(X), unpack(y), *rest), plans, label)[0]

    def _jackknife_fits(self) -> list[Any]:
        if not self._jackknife:
            parts = min(self._n_units(), max(self._as_fitted.n_resamples, _FEWEST_JACKKNIFE_PARTS))
            self._jackknife = self._run_again([(part, parts) for part in range(parts)], "jackknife fits")
        return self._jackknife

    def _full_size_fits(self) -> list[Any]:
        if not self._full_size:
            plans = [self._n_units()] * self._as_fitted.n_resamples
            self._full_size = self._run_again(plans, "full-size resamples")
        return self._full_size

    def _n_units(self) -> int:
        return int(Sample(*self._data).sizes.sum())

    def _shrink(self) -> float:
        """Return the spread of the estimate over that of the resamples' estimates."""
        return (self.resample_size_ / self._n_units()) ** (1 / 3 if self._cube_root else 1 / 2)

    def _spread(self, statistic: Callable[[Any], Array]) -> Array:
        """Return the standard error of a statistic that settles as fast as the estimate."""
        return self._shrink() * _quietly(statistic, self.estimators_).std(axis=0, ddof=1)

    def _expanded(self, level: float) -> float:
        """Return the level at which percentiles of few clusters are Student's limits (Hesterberg 2015)."""
        if not self._is_clustered:
            return level
        count = self._n_units()
        return level_reaching(np.sqrt(count / (count - 1.0)) * student_quantile(count - 1.0, level))

    def _n_rows(self) -> float:
        sample = Sample(*self._data)
        weights = sample.sizes[sample.units] * (1.0 if sample.weights is None else sample.weights)
        return float(interpret_weights(self.weight_type_, weights).values.sum())

    def _check_request(self, X: Data, level: float, method: str, given: Data = None) -> None:
        check_is_fitted(self, "estimators_")
        check_confidence_level(level)
        check_option("method", method, ("percentile", "bca"))
        if method == "bca" and self._shrink() < 1:
            warn("method='bca' has no effect under scheme='subsample'. Drop it, or use scheme='ordinary'.")
        reject_given(core := unwrap(self.estimator_)[0], given)
        if X is not None and hasattr(core, "distribution_"):
            warn(f"X has no effect, because {type(core).__name__} has no covariates. Pass None.")

    def _limits(
        self, statistic: Callable[[Any], Array], level: float, method: str, simultaneous: bool = False
    ) -> Band:
        estimate = statistic(self.estimator_)
        try:
            samples = _quietly(statistic, self.estimators_)
        except ValueError as error:
            raise ValueError(
                f"A resample's fit cannot predict these rows: {error}. If it lacks a rare category, list "
                "them all in OneHotEncoder(categories=...)."
            ) from error
        shrink, level = self._shrink(), self._expanded(level)
        if shrink < 1 and self._cube_root:
            margin = limits.rescaled_margin(samples, estimate, level, shrink)
            with np.errstate(invalid="ignore"):
                low, high = (
                    np.where(np.isinf(margin), side * margin, estimate + side * margin) for side in (-1, 1)
                )
        elif shrink < 1:
            low, high = limits.rescaled_percentile(samples, estimate, level, shrink)
        elif method == "bca":
            jackknife = _quietly(statistic, self._jackknife_fits())
            low, high = limits.bias_corrected(samples, estimate, jackknife, level)
        else:
            low, high = limits.percentile(samples, level)
        if simultaneous:
            wide_low, wide_high = limits.simultaneous_limits(samples, estimate, level, shrink)
            low, high = np.minimum(low, wide_low), np.maximum(high, wide_high)
        return low, high

    def _row_limits(
        self, method: str, X: Data, points: Array, given: Data, options: tuple[Any, ...], *labels: Label
    ) -> Band:
        """`options` are those of `_limits`, and the `method` takes any `labels` after the `points`."""
        core = unwrap(self.estimator_)[0]
        if not hasattr(core, method):
            raise ValueError(f"{type(core).__name__} has no bands. Its resampled fits are in estimators_.")
        if separating_terms(core):
            raise ValueError(
                "A term separates the outcomes, and does so in every resample, so their curves show no "
                "uncertainty. Fit TurnbullEstimator or CumulativeIncidence to those rows alone, or report "
                "the limits in summary()."
            )
        if X is None:
            raise ValueError("X is None, but this model has covariates. Pass the rows to predict for.")
        X = as_rows(X)

        def limits_for(rows: Any, starts: Any) -> Band:
            asked = if_given(starts)
            return self._limits(lambda fit: call(fit, method, rows, points, *labels, **asked), *options)

        if getattr(core, "_has_subjects", False):
            return limits_for(X, given)
        low, high = np.empty((2, count_rows(X), points.size))
        given = None if given is None else spread_over_rows(check_points(given, "given"), len(low), "given")
        step = max(_BLOCK // (len(self.estimators_) * max(points.size, 1)), 1)
        for start in range(0, len(low), step):
            block = slice(start, start + step)
            low[block], high[block] = limits_for(take_rows(X, block), take_rows(given, block))
        return low, high

    def confidence_interval(self, confidence_level: float = 0.95, method: str = "percentile") -> Limits:
        """Return ``(low, high)`` for the coefficients.

        Parameters
        ----------
        confidence_level : float, default=0.95
        method : {"percentile", "bca"}, default="percentile"
            The first use of ``"bca"`` makes up to ``max(n_resamples, 200)`` jackknife fits.

        Returns
        -------
        low, high : ndarray of shape (n_covariates,)
        """
        self._check_request(None, confidence_level, method)
        if not hasattr(unwrap(self.estimator_)[0], "coef_"):
            raise ValueError("This estimator has no coefficients. Use survival_band or quantile_interval.")
        low, high = self._limits(self._coefficients, confidence_level, method)
        for term, own in limits_without_resamples(unwrap(self.estimator_)[0], confidence_level).items():
            low[term], high[term], _ = own
        return Limits(low, high)

    def interval(
        self,
        statistic: Callable[[Any], Any],
        confidence_level: float = 0.95,
        method: str = "auto",
        *,
        alternative: str = "two-sided",
    ) -> Limits:
        """Return ``(low, high)`` for any numbers that are computed from a fit.

        Subsamples spread more widely than the estimate does, by a factor that depends on the statistic: a
        mean settles faster than a point on a nonparametric curve. So around such an estimate the first call
        makes ``n_resamples`` further fits of full size, and finds each number's rate from the two spreads.

        Parameters
        ----------
        statistic : callable
            Takes a fitted estimator, or the best one of a search, and returns a number or an array.
        confidence_level : float, default=0.95
        method : {"auto", "percentile", "bca"}, default="auto"
            ``"auto"`` is BCa, which allows for skewness, under the ordinary scheme. Around Turnbull's
            estimate it also spans every place of the mass within its intervals, and allows for values
            beyond the most extreme row by an exponential tail.
        alternative : {"two-sided", "less", "greater"}, default="two-sided"
            With ``"less"``, ``high`` is a one-sided upper confidence limit, and ``low`` is minus infinity.

        Returns
        -------
        low, high : float or ndarray
            Shaped like the statistic.
        """
        check_is_fitted(self, "estimators_")
        check_option("method", method, ("auto", "percentile", "bca"))
        spans = method == "auto" and has_cells(self.estimator_)
        if method == "auto":
            method = "percentile" if self._shrink() < 1 else "bca"
        self._check_request(None, confidence_level, method)
        level = two_sided_level(confidence_level, alternative)
        if not callable(statistic):
            raise ValueError(
                "statistic must be a function of a fitted estimator, such as lambda fit: "
                "fit.distribution_.mean()."
            )

        def numbers(fit: Any) -> Array:
            return np.asarray(statistic(fit.best_estimator_ if is_search(fit) else fit), float)[None]

        low, high = self._limits(numbers, level, method)
        if self._cube_root and self._shrink() < 1:
            small, full = (_quietly(numbers, fits) for fits in (self.estimators_, self._full_size_fits()))
            is_regular = limits.settles_at_root_n(small, full, self.resample_size_ / self._n_units())
            low, high = np.where(is_regular, limits.percentile(full, level), (low, high))
        if spans:
            low, high = self._span_extremes(numbers, (low, high), level)
        elif limits.rests_on_an_extreme(_quietly(numbers, self.estimators_), level, alternative):
            warn(
                "In many resamples the statistic takes its most extreme value, because none goes beyond "
                "the data, so the interval is too short on that side. Use method='auto', or "
                "for a percentile quantile_interval, and for a probability survival_band."
            )
        return on_side((low[0][()], high[0][()]), alternative)

    def _span_extremes(self, statistic: Callable[[Any], Array], band: Band, level: float) -> Band:
        """Widen limits to what the least and the greatest distribution of each resample give."""
        # A subsample leaves more undetermined than the data do, so there the whole fit stands for them all.
        whole = getattr(self.estimator_, "best_estimator_", self.estimator_)
        fits = self.estimators_ if self._shrink() == 1 else [whole] * len(self.estimators_)
        draws = -np.log1p(-(np.arange(len(fits)) + 0.5) / len(fits))
        (low, high), level = band, self._expanded(level)
        plain = limits.percentile(_quietly(statistic, fits), level)
        for side in (0, 1):
            extremes = Extremes(whole, self._n_rows(), side)
            moved = limits.percentile(_quietly(statistic, list(map(extremes.of, fits, draws))), level)
            low, high = (
                np.fmin(low, widen(band[0], plain[0], moved[0], 0)),
                np.fmax(high, widen(band[1], plain[1], moved[1], 1)),
            )
        return low, high

    def summary(self, confidence_level: float = 0.95, method: str = "percentile", **options: Any) -> Table:
        """Return the estimator's summary, with standard errors and intervals from the resamples.

        `options` are those of that summary, such as ``exponentiate`` or ``percentiles``. The p-values compare
        each estimate with its bootstrap standard error.
        """
        self._check_request(None, confidence_level, method)
        return summarise(self, confidence_level, method, options)

    def survival_band(
        self,
        X: Data,
        times: ArrayLike,
        confidence_level: float = 0.95,
        simultaneous: bool = False,
        method: str = "percentile",
        *,
        given: ArrayLike | None = None,
    ) -> Limits:
        """Return ``(low, high)`` for P(T > t).

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features) or None
            Pass None for an estimator without covariates.
        times : array-like of shape (n_times,)
        confidence_level : float, default=0.95
        simultaneous : bool, default=False
            Make each row's band hold at all of ``times`` at once.
        method : {"percentile", "bca"}, default="percentile"
        given : float or array-like of shape (n_rows,), optional
            Condition on T > ``given``.

        Returns
        -------
        low, high : ndarray of shape (n_rows, n_times), or (n_times,) without covariates
            A band of Turnbull's estimate also spans whatever that leaves undetermined.
        """
        self._check_request(X, confidence_level, method, given)
        times, options = check_points(times, "times"), (confidence_level, method, simultaneous)
        if hasattr(unwrap(self.estimator_)[0], "distribution_"):
            return Limits(*self._distribution_bands(*options).survival(times))

        def band(times: Array, given: Data) -> Band:
            return self._row_limits("predict_survival_function", X, times, given, options)

        support = self._support(X, given)
        return Limits(*(band(times, given) if support is None else support.span_survival(band, times)))

    def cumulative_incidence_band(
        self,
        X: Data,
        times: ArrayLike,
        cause: Label,
        confidence_level: float = 0.95,
        simultaneous: bool = False,
        method: str = "percentile",
        *,
        given: ArrayLike | None = None,
    ) -> Limits:
        """Return ``(low, high)`` for :func:`predict_cumulative_incidence`, as :meth:`survival_band` does."""
        return state_band(
            self,
            "predict_cumulative_incidence",
            X,
            times,
            cause,
            given,
            confidence_level,
            method,
            simultaneous,
        )

    def state_probability_band(
        self,
        X: Data,
        times: ArrayLike,
        state: Label,
        confidence_level: float = 0.95,
        simultaneous: bool = False,
        method: str = "percentile",
        *,
        given: ArrayLike | None = None,
    ) -> Limits:
        """Return ``(low, high)`` for :func:`predict_state_probability`, as :meth:`survival_band` does."""
        return state_band(
            self, "predict_state_probability", X, times, state, given, confidence_level, method, simultaneous
        )

    def time_in_state_band(
        self,
        X: Data,
        times: ArrayLike,
        state: Label,
        confidence_level: float = 0.95,
        simultaneous: bool = False,
        method: str = "percentile",
        *,
        given: ArrayLike | None = None,
    ) -> Limits:
        """Return ``(low, high)`` for :func:`predict_time_in_state`, as :meth:`survival_band` does."""
        return state_band(
            self, "predict_time_in_state", X, times, state, given, confidence_level, method, simultaneous
        )

    def _support(self, X: Data, given: ArrayLike | None) -> Support | None:
        if X is None or not hasattr(unwrap(self.estimator_)[0], "_support"):
            return None
        core, rows = unwrap(self.estimator_, X)
        return core._support(rows, given)

    def quantile_interval(
        self,
        X: Data,
        q: ArrayLike,
        confidence_level: float = 0.95,
        method: str = "percentile",
        *,
        given: ArrayLike | None = None,
        alternative: str = "two-sided",
    ) -> Limits:
        """Return ``(low, high)`` for the quantiles `q` of the target, shaped as in :meth:`survival_band`.

        Around a nonparametric estimate these are the times between which the pointwise band holds
        ``1 - q``. A limit that the data do not set is infinite, or 0 below values that are all positive.
        `alternative` is as in :meth:`interval`.
        """
        self._check_request(X, confidence_level, method, given)
        levels, options = check_levels(q), (two_sided_level(confidence_level, alternative), method)
        if hasattr(unwrap(self.estimator_)[0], "distribution_"):
            return on_side(self._distribution_bands(*options).quantiles(levels), alternative)
        if (support := self._support(X, given)) is None:
            return on_side(self._row_limits("predict_quantiles", X, levels, given, options), alternative)
        return on_side(
            support.span_quantiles(*self._row_limits("predict_quantiles", X, levels, support.given, options)),
            alternative,
        )

    def _distribution_bands(self, level: float, method: str, simultaneous: bool = False) -> DistributionBands:
        cores = [unwrap(fit)[0] for fit in [self.estimator_, *self.estimators_]]

        def limits_of(statistic: Callable[[Any], Array]) -> Band:
            return self._limits(lambda fit: statistic(unwrap(fit)[0]), level, method, simultaneous)

        return DistributionBands(cores, limits_of, level, self._n_rows(), self._shrink(), self._cube_root)


def _quietly(statistic: Callable[[Any], Array], fits: list[Any]) -> Array:
    """Leave any warning about a prediction to the fit to all the data."""
    with collect_warnings():
        return np.array([statistic(fit) for fit in fits])
