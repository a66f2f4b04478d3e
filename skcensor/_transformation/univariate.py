"""A parametric distribution for one censored variable."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import trapezoid
from sklearn.base import DensityMixin
from sklearn.utils.validation import check_is_fitted

from .._base.delta import linearise
from .._base.description import PERCENTILES, SUMMARY_DOCS, DistributionSummary, check_percentiles
from .._base.docstrings import with_common_docs
from .._base.estimator import new_fit, replaces_fit
from .._base.inputs import check_levels, weighted_mean
from .._base.report import warn_of
from .._base.results import Limits, on_side, two_sided_level
from .._base.summary import level_reaching, student_quantile
from .._base.training import Training
from .._base.univariate import IntervalEstimator, reject_covariates, reject_target
from .._base.unseen import describe_unseen
from .._base.zero_bound import ZERO_BOUND_PARAMETER
from .._messages import check_option, collect_warnings, warn
from .._model.fit import Fit
from .._model.target import Target
from .._numerics.arrays import Array
from .._numerics.laws.definitions import DISTRIBUTIONS
from .._numerics.sorting import distinct_intervals
from .._numerics.tasks import using_threads
from .._numerics.time_maps import to_scale
from .._typing import Data
from .distribution import LocationScaleDistribution
from .parametric import ParametricAFT
from .pivot import Pivot

_ROW = np.zeros((1, 1))
_CANDIDATES = ("weibull", "lognormal", "gamma")
# With more rows the delta method's limits are within about a hundredth of the pivotal ones.
_MOST_ROWS_FOR_PIVOTS = 1000
_TAIL_SHARE, _LOG_STEPS = 0.25, -(np.linspace(5.0, 0.0, 200) ** 2)
TAIL_NOTE = "rests on the law's tail: over a quarter of it comes from values beyond every result."


@with_common_docs(zero_bound=ZERO_BOUND_PARAMETER)
class ParametricDistribution(DensityMixin, IntervalEstimator):
    """A parametric distribution for one censored variable: :class:`ParametricAFT` without covariates.

    Parameters
    ----------
    distribution : str, default="auto"
        ``"weibull"``, ``"exponential"``, ``"lognormal"``, ``"loglogistic"``, ``"gamma"``, ``"gengamma"``,
        ``"normal"`` or ``"logistic"``. ``"auto"`` is the best by AIC of the Weibull, lognormal and gamma,
        with intervals that span those of any within 4 of it. ``distribution_.name`` holds the choice.
    {zero_bound}
    tol : float, default=1e-10
        Stop when a step promises less than this gain in the mean log-likelihood.
    max_iter : int, optional
        Most Newton steps; 200 by default.
    {weight_type}

    Attributes
    ----------
    distribution_ : LocationScaleDistribution
    log_likelihood_, aic_, bic_ : float
    censoring_counts_ : dict of str to float
    n_iter_ : int
    converged_ : bool

    Notes
    -----
    Limits of the mean and of percentiles come from the distribution of pivotal quantities (Lawless 1978). For
    an exact lognormal mean they are those of Land (1971). The delta method takes over with more than 1,000
    rows, with clusters, truncation or uncertain origins, if every row is open-ended, and for ``"gengamma"``.
    Under sampling weights the limits span both.

    Examples
    --------
    >>> from skcensor import ParametricDistribution
    >>> model = ParametricDistribution("lognormal").fit([[0, 1], [0, 1], [1.4, 1.4], [2, 2], [5, 5]])
    >>> round(model.distribution_.median(), 2)
    1.32
    """

    __metadata_request__fit = {"groups": False}
    _idle_rows = 0.0
    _rows: tuple[Array, Array] | None = None

    def __init__(
        self,
        distribution: str = "auto",
        *,
        zero_bound: str = "auto",
        tol: float = 1e-10,
        max_iter: int | None = None,
        weight_type: str = "auto",
    ) -> None:
        self.distribution = distribution
        self.zero_bound = zero_bound
        self.tol = tol
        self.max_iter = max_iter
        self.weight_type = weight_type

    @replaces_fit
    def fit(self, X: Data, y: Data = None, sample_weight: Data = None, *, groups: Data = None) -> Self:
        """Fit the distribution to the rows of `X`, which may be truncated or delays; `y` is ignored.

        `groups` are cluster labels, for the intervals.
        """
        check_option("distribution", self.distribution, ["auto", *DISTRIBUTIONS, "gamma", "gengamma"])
        reject_target(self, X, y)
        columns = np.zeros((len(self._check_delays(X, reset=True)[0]), 1))
        self._model = model = ParametricAFT(
            self.distribution,
            zero_bound=self.zero_bound,
            tol=self.tol,
            max_iter=self.max_iter,
            weight_type=self.weight_type,
        )
        model._candidates = _CANDIDATES
        with new_fit(model), using_threads(None):
            data = model._training(*model._read(columns, X, sample_weight, groups, name="X"))
            model._fit_training(data)
        self._idle_rows, self._rows = _count_idle_rows(model, data), _rows_for_pivots(model, data.target)
        warn_of(type(self).__name__, model._result.diagnoses)
        for name in (
            "log_likelihood_",
            "aic_",
            "bic_",
            "censoring_counts_",
            "n_iter_",
            "converged_",
            "weight_type_",
        ):
            setattr(self, name, getattr(model, name))
        self.distribution_ = model._baseline_distribution()
        for doubt in self._doubts():
            warn(doubt)
        return self

    def _reading(self) -> dict[str, Any]:
        return self._model._reading()

    def _doubts(self) -> list[str]:
        return describe_unseen(
            self._result.sample.unseen, -np.inf, "Divide distribution_.sf(t) by its value there."
        )

    @property
    def _rivals(self) -> tuple[ParametricAFT, ...]:
        return cast(tuple[ParametricAFT, ...], self._model._rivals)

    @property
    def _result(self) -> Fit:
        return self._model._result

    def score_samples(self, X: Data) -> Array:
        """Return each row's log-probability, or its log-density if it is exact, given any window."""
        check_is_fitted(self, "distribution_")
        return self._model.pointwise_log_likelihood(
            _ROW.repeat(len(self._check_delays(X, reset=False)[0]), 0), X
        )

    def score(self, X: Data, y: Data = None, sample_weight: Data = None) -> float:
        """Return the mean log-likelihood of the rows of `X`."""
        return weighted_mean(self.score_samples(X), sample_weight)

    def _limits(self, method: str, X: None, *arguments: Any) -> Limits:
        check_is_fitted(self, "distribution_")
        reject_covariates(self, X)
        # The fit has warned of any unseen tail.
        with collect_warnings():
            low, high = getattr(self._model, method)(_ROW, *arguments)
        return Limits(low[0], high[0])

    def _effective_rows(self) -> float:
        """Censored rows count a half, unless they say next to nothing."""
        counts, total = self.censoring_counts_, self._result.total_weight
        rows = 0.5 * (total * (1.0 + counts["exact"] / sum(counts.values())) - self._idle_rows)
        return max(rows, 3.0 if self._idle_rows > 1 else 4.0)

    def _widened(self, level: float) -> float:
        """Return the level at which the model's own limits are Student's for so many rows."""
        check_is_fitted(self, "distribution_")
        own = self._result.sample.df
        return level_reaching(student_quantile(min(self._effective_rows() - 2.0, own), level), own)

    def survival_band(
        self, X: None, times: ArrayLike, confidence_level: float = 0.95, simultaneous: bool = False
    ) -> Limits:
        """Return ``(low, high)`` for P(T > t) by the delta method; `X` is None."""
        return self._limits("survival_band", X, times, self._widened(confidence_level), simultaneous)

    def _pivots(self) -> list[Pivot]:
        """Return one for the law and each of its rivals, or none where limits come from the delta method."""
        check_is_fitted(self, "distribution_")
        if self._rows is None or not self.converged_:
            return []
        return [
            Pivot(fit._baseline_distribution(), _error_of_log_scale(fit), *self._rows)
            for fit in (self._model, *self._rivals)
        ]

    def _needs_delta(self, pivots: list[Pivot]) -> bool:
        """Under sampling weights a pivot allows for few rows, but only the sandwich for the design."""
        return not pivots or self.weight_type_ == "sampling"

    def mean_interval(self, confidence_level: float = 0.95, alternative: str = "two-sided") -> Limits:
        """Return ``(low, high)`` for the mean. With ``"less"``, ``high`` is its upper confidence limit.

        For exact lognormal values these are Land's limits.

        Parameters
        ----------
        confidence_level : float, default=0.95
        alternative : {"two-sided", "less", "greater"}, default="two-sided"
            A one-sided interval has an infinite other end.
        """
        return self._mean_interval(self._pivots(), confidence_level, alternative)

    def _mean_interval(self, pivots: list[Pivot], confidence_level: float, alternative: str) -> Limits:
        level, fits = two_sided_level(confidence_level, alternative), (self._model, *self._rivals)
        each = [own.mean(level, _sides(alternative)) for own in pivots]
        if self._needs_delta(pivots):
            each += [self._figure_limits(fit, np.empty(0), self._widened(level))[:, 0] for fit in fits]
        return _span(each, alternative)

    def quantile_interval(
        self, X: None, q: ArrayLike, confidence_level: float = 0.95, *, alternative: str = "two-sided"
    ) -> Limits:
        """Return ``(low, high)`` for the quantiles `q`; `X` is None.

        With ``alternative="less"``, ``high`` is an upper tolerance limit: above the share `q` of all values,
        with that confidence. For exact normal or lognormal values it is that of normal theory.
        """
        reject_covariates(self, X)
        return self._quantile_interval(self._pivots(), check_levels(q), confidence_level, alternative)

    def _quantile_interval(
        self, pivots: list[Pivot], q: Array, confidence_level: float, alternative: str
    ) -> Limits:
        level, sides = two_sided_level(confidence_level, alternative), _sides(alternative)
        each = [np.reshape([pivot.quantile(own, level, sides) for own in q], (-1, 2)).T for pivot in pivots]
        if self._needs_delta(pivots):
            each.append(np.array(self._limits("quantile_interval", None, q, self._widened(level))))
        return _span(each, alternative)

    def prediction_interval(
        self, X: None = None, confidence_level: float = 0.95, *, alternative: str = "two-sided"
    ) -> Limits:
        """Return ``(low, high)`` for one new value, allowing for the estimated parameters; `X` is None.

        With ``alternative="less"``, ``high`` is an upper prediction limit.
        """
        reject_covariates(self, X)
        return self._prediction_interval(self._pivots(), confidence_level, alternative)

    def _prediction_interval(self, pivots: list[Pivot], confidence_level: float, alternative: str) -> Limits:
        level = two_sided_level(confidence_level, alternative)
        each = [own.prediction(level, _sides(alternative)) for own in pivots]
        if self._needs_delta(pivots):
            each.append(np.array(self._limits("prediction_interval", None, level)))
        return _span(each, alternative)

    def _upper_limits(self, level: float, content: float) -> list[Array]:
        """Return the upper confidence, tolerance and prediction limits."""
        pivots = self._pivots()
        return [
            self._mean_interval(pivots, level, "less").high,
            self._quantile_interval(pivots, np.array([content]), level, "less").high[0],
            self._prediction_interval(pivots, level, "less").high,
        ]

    def _rests_on_tail(self) -> bool:
        """Say whether much of the fitted mean is owed to how far the law reaches beyond every result."""
        law, last = self.distribution_._time_model(), self._result.sample.seen[1]
        if not (law.log_time and last > 0):
            return False
        # The survival is integrated over the log of the value, up to the greatest bound.
        points = last * np.exp(_LOG_STEPS)
        within = trapezoid(points * law.survival(points)[0], _LOG_STEPS)
        return bool(within < (1.0 - _TAIL_SHARE) * self.distribution_.mean())

    def _parameter_limits(self, level: float) -> Array:
        """Return limits of shape (2, n_parameters), which are symmetric in the log of a positive one."""
        fitted = self.distribution_
        names = list(fitted._parameters())
        if not self.converged_:
            return np.full((2, len(names)), np.nan)
        is_logged = np.array([name != "loc" and (name, fitted.name) != ("c", "gengamma") for name in names])

        def on_scale(law: LocationScaleDistribution) -> Array:
            values = np.array(list(law._parameters().values()))
            return np.where(is_logged, to_scale(values, True), values)

        parameters = linearise(self._model, lambda fit: on_scale(fit._baseline_distribution()))
        # As for the standard deviation, the limits are centred on a law that is a little wider.
        widening = 0.0 if fitted.name == "exponential" else 1.5 / self._effective_rows()
        limits = np.array(parameters._replace(estimate=on_scale(fitted._spread_out(widening))).limits(level))
        limits = np.sort([*limits, on_scale(fitted)], axis=0)[[0, 2]]
        if fitted.name == "gengamma" and limits[0, 1] < 0 < limits[1, 1]:
            # Where c passes 0 the law is lognormal, and the other two parameters are unbounded.
            limits[1, 0], limits[:, 2] = np.inf, [-np.inf, np.inf]
        with np.errstate(over="ignore"):
            return np.where(is_logged, np.exp(limits), limits)

    def _figure_limits(self, model: ParametricAFT, levels: Array, level: float) -> Array:
        """Return the limits of the mean, the standard deviation and some quantiles under one law."""
        is_logged = (np.arange(2 + levels.size) == 1) | model._log_time()

        def on_scale(fit: ParametricAFT) -> Array:
            figures = fit._baseline_distribution()._figures(levels)[1]
            return np.where(is_logged, to_scale(figures, True), figures)

        limits = np.array(linearise(model, on_scale).limits(level))
        if model.law_ != "exponential" and np.isfinite(limits[:, 1]).all():
            # A fitted scale falls short. This is where the chi-square interval of normal data is centred.
            limits[:, 1] += np.minimum(1.5 / self._effective_rows(), 0.25 * np.ptp(limits[:, 1]))
        # An infinite moment may be finite under parameters that the data allow.
        limits[0, :2][limits[0, :2] == np.inf] = -np.inf
        with np.errstate(over="ignore"):
            return np.where(is_logged, np.exp(limits), limits)

    def summary(
        self, confidence_level: float = 0.95, *, percentiles: ArrayLike = PERCENTILES
    ) -> DistributionSummary:
        levels, level = check_percentiles(percentiles), self._widened(confidence_level)
        fitted, limits, notes = self.distribution_, np.full((2, 2 + levels.size), np.nan), self._doubts()
        if self.converged_:
            each = np.array([self._figure_limits(fit, levels, level) for fit in (self._model, *self._rivals)])
            limits[:] = _span(list(each), "two-sided")
            if pivots := self._pivots():
                limits[:, 0] = self._mean_interval(pivots, confidence_level, "two-sided")
                limits[:, 2:] = self._quantile_interval(pivots, levels, confidence_level, "two-sided")
            notes += [f"The mean {TAIL_NOTE}"] * self._rests_on_tail()
        else:
            notes.append("The fit did not converge, so these figures are unreliable.")
        figures, (first, last) = fitted._figures(levels), self._result.sample.seen
        if ((figures[1, 2:] < first) | (figures[1, 2:] > last)).any():
            notes.append(
                f"Percentiles below {first:.4g} or above {last:.4g} rest on the distribution's shape alone."
            )
        title = f"ParametricDistribution: {fitted.name}"
        (law, parameters), limits = fitted._in_scipy(), np.hstack([limits, self._parameter_limits(level)])
        notes.append(f"The parameters are those of scipy.stats.{law}.")
        summary = DistributionSummary(
            title, self.censoring_counts_, levels, figures, limits, confidence_level, notes, parameters
        )
        summary.facts += self._result.sample.facts
        if self._as_fitted.distribution == "auto":
            spans = f"; intervals also span the {' and '.join(fit.law_ for fit in self._rivals)}"
            summary.facts.append(
                f"The law has the least AIC of {', '.join(_CANDIDATES)}{spans * bool(self._rivals)}"
            )
        summary.facts.append(
            f"Log-likelihood {self.log_likelihood_:.3f}, AIC {self.aic_:.2f}, BIC {self.bic_:.2f}"
        )
        return summary

    summary.__doc__ = SUMMARY_DOCS


def _count_idle_rows(model: ParametricAFT, data: Training) -> float:
    """Count the censored rows whose intervals hold nearly all of the fitted law, if few rows are exact."""
    bounds, weights = data.target.bounds, data.target.weights
    if model.censoring_counts_["exact"] >= 50:
        return 0.0
    law = model._baseline_distribution()._time_model()
    # Only an interval that reaches past both of these deciles can hold over nine tenths.
    low, high = law.quantiles(np.array([0.1, 0.9]))[0]
    wide = ((bounds[:, 0] < low) & (bounds[:, 1] > high)).nonzero()[0]
    if not wide.size:
        return 0.0
    log_masses = law.shifted(np.zeros(wide.size)).log_likelihood(bounds[wide])
    return float(weights[wide] @ np.maximum(1.0 + 10.0 * np.expm1(log_masses), 0.0))


def _rows_for_pivots(model: ParametricAFT, target: Target) -> tuple[Array, Array] | None:
    """Return the distinct rows and their counts, if they are few and independent, and some are bounded."""
    is_plain = target.clusters is None and target.window is None and target.origins is None
    if not is_plain or target.total_weight > _MOST_ROWS_FOR_PIVOTS or model.law_ == "gengamma":
        return None
    if not (np.isfinite(target.scaled.lower) & np.isfinite(target.scaled.upper)).any():
        return None
    return distinct_intervals(target.bounds, target.weights)


def _error_of_log_scale(model: ParametricAFT) -> float:
    estimate = model._result.estimates["shape_" if model.law_ == "gamma" else "scale_"]
    return float(estimate.errors / estimate.value) / (2.0 if model.law_ == "gamma" else 1.0)


def _sides(alternative: str) -> tuple[bool, bool]:
    return alternative != "less", alternative != "greater"


def _span(each: Sequence[Array | Limits], alternative: str) -> Limits:
    return on_side((np.min(each, axis=0)[0], np.max(each, axis=0)[1]), alternative)
