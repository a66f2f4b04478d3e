"""Turnbull's estimator."""

from __future__ import annotations

from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._base.description import PERCENTILES, SUMMARY_DOCS, DistributionSummary, check_percentiles
from .._base.docstrings import with_common_docs
from .._base.estimator import replaces_fit
from .._base.inputs import check_groups, check_levels, check_points, check_weights
from .._base.results import Band, Limits, on_side, two_sided_level
from .._base.training import note_design
from .._base.univariate import IntervalEstimator, reject_covariates, reject_target
from .._base.unseen import unseen_tails
from .._base.weights import interpret_weights
from .._messages import at_least, check_confidence_level, check_option, warn
from .._model.fit import Sample
from .._model.target import Target
from .._numerics.arrays import Array
from .._numerics.solvers.newton import Stopping
from .._numerics.sorting import pool_ties
from .._numerics.threads import single_threaded_blas
from .._typing import Data
from ..intervals._check import CLOSURES, count_censoring
from ..intervals._closure import choose_closure, describe_closure
from ..intervals._measurements import looks_like_measurements
from ..intervals._truncation import check_truncated
from .base import ATTRIBUTES, PARAMETERS, MaximumLikelihoodMasses
from .cells import included_ends, overlapping_cells
from .distribution import CellDistribution
from .incidence import Runs, compact_runs
from .precision import FEWEST_FOR_A_MEAN, Hidden, Precision, Sampling, rows_for_prediction, rows_for_tolerance
from .truncated_fit import beyond, describe_thin, describe_unlinked, fit_truncated, to_hazards
from .turnbull_fit import fit_turnbull

_EARLY = (
    "Nobody entered before {0}, so limits span any number of earlier events; to condition, pass given={0}"
)
_LATE = "Nobody could be seen after {:.10g}, so limits span any number of later events"


@with_common_docs(parameters=PARAMETERS, attributes=ATTRIBUTES)
class TurnbullEstimator(MaximumLikelihoodMasses, IntervalEstimator):
    """Nonparametric maximum likelihood estimate of a distribution from intervals.

    It is the empirical distribution for exact data and Kaplan-Meier for right-censored data. The
    likelihood fixes the mass of each of a few disjoint intervals, but not its place within them.

    From ``intervals.truncated`` rows it estimates the distribution between the earliest entry and the
    latest limit. ``optimality_gap_`` is then an estimate, not a bound.

    Parameters
    ----------
    {parameters}
    given : float, optional
        Estimate the distribution given T > ``given``, still from all the rows. Under delayed entry, choose
        a time by which a fair number had entered.
    {weight_type}

    Attributes
    ----------
    intervals_ : ndarray of shape (n_intervals, 2)
        The intervals that have mass, closed as ``closed_`` says, or points.
    masses_ : ndarray of shape (n_intervals,)
    distribution_ : CellDistribution
        Spreads each mass evenly over its interval.
    {attributes}

    Notes
    -----
    Bands are limits for a binomial proportion, with a sample size that matches the estimate's variance, which
    on right-censored data is Greenwood's. The mean's limits correct for skewness (Hall 1992), and cover the
    range that is undetermined (Imbens and Manski 2004). They need five rows, three of them detected. On
    skewed data the upper one can be twice the Kaplan-Meier limit of R's EnvStats, and that of the standard
    deviation is often infinite.

    Under truncation the mass lies on the intervals of Frydman (1994). The fit warns if the curve falls to 0
    early, or drops by a fifth while three or fewer survive. With both entries and limits, a chain of
    overlapping windows must lead from every event to every other (Xiao and Hudgens 2019). Otherwise some
    stretch of time gets no mass, or an arbitrary share, and the fit warns of it. Interval rows with both can
    also have several local maxima, and the estimate is the better of those from two starts.

    The search takes turns between the iterative convex minorant algorithm (Groeneboom and Wellner 1992),
    which moves the support, and Newton's method.

    References
    ----------
    Turnbull (1976). The empirical distribution function with arbitrarily grouped, censored and
    truncated data. Journal of the Royal Statistical Society B 38, 290-295.

    Frydman (1994). A note on nonparametric estimation of the distribution function from interval-censored
    and truncated observations. Journal of the Royal Statistical Society B 56, 71-74.

    Examples
    --------
    >>> from skcensor import TurnbullEstimator
    >>> model = TurnbullEstimator().fit([[0, 2], [1, 3], [4, 4], [5, None]])
    >>> model.intervals_.tolist(), model.masses_.round(2).tolist()
    ([[1.0, 2.0], [4.0, 4.0], [5.0, inf]], [0.5, 0.25, 0.25])
    """

    _runs: Runs | None
    _counts: dict[str, float] | None
    _is_measurement = False
    _sampling: tuple[Any, ...] = ((),)
    _sample_facts: tuple[str, ...] = ()
    __metadata_request__fit = {"groups": False}

    def __init__(
        self,
        closed: str = "auto",
        *,
        given: float | None = None,
        tol: float = 1e-10,
        max_iter: int | None = None,
        weight_type: str = "auto",
    ) -> None:
        super().__init__(closed, tol=tol, max_iter=max_iter, weight_type=weight_type)
        self.given = given

    def _migrate(self, version: int) -> None:
        if version < 2:
            self.given = None
            if hasattr(self, "masses_"):
                self._runs = self._counts = None
        super()._migrate(version)

    @replaces_fit
    def fit(self, X: Data, y: Data = None, sample_weight: Data = None, *, groups: Data = None) -> Self:
        """Fit the distribution to the ``[lower, upper]`` or truncated rows of `X`; `y` is ignored.

        `groups` are cluster labels, for the intervals.
        """
        stopping = self._check_parameters()
        check_option("closed", self.closed, CLOSURES)
        if self.given is not None and not (isinstance(self.given, Real) and np.isfinite(self.given)):
            raise ValueError(f"given must be one finite number, in the units of X; got {self.given!r}.")
        reject_target(self, X, y)
        bounds, window = self._check_truncated(X, reset=True, closed=self.closed, copy=False)
        weights, clusters = check_weights(sample_weight, len(bounds)), check_groups(groups, len(bounds))
        weights, _, self.weight_type_ = interpret_weights(self.weight_type, weights)
        rows = Target(
            bounds, weights, False, window, clusters=clusters, is_sampling=self.weight_type_ == "sampling"
        )
        if sample_weight is not None and not (used := weights > 0).all():
            rows = rows.take(used)
        bounds, weights, window = rows.bounds, rows.weights, rows.window
        if window is not None and (window[:, 1] == np.inf).all() and window[:, 0].max() < bounds[:, 0].min():
            window = None
        pooled = pool_ties(bounds, weights)
        self.closed_ = choose_closure(self.closed, pooled[0], X)
        with single_threaded_blas():
            if window is None:
                self._fit_masses(*pooled, stopping)
            else:
                self._fit_hazards(np.clip(bounds, window[:, :1], window[:, 1:]), window, weights, stopping)
        self.distribution_ = CellDistribution(self.intervals_, self.masses_)
        counted, counts = (bounds, np.ones(weights.size)) if rows.is_sampling else pooled
        self._counts = count_censoring(counted, counts, bool(self.intervals_[0, 0] >= 0))
        if looks_like_measurements(counted, counts, self._counts):
            self._is_measurement = True
        self._note_sampling(rows, Hidden.of(*pooled, self.intervals_[-1, 1]))
        return self

    def _note_sampling(self, rows: Target, hidden: Hidden) -> None:
        sample, clustered, unseen = (
            note_design(Sample(), rows.clusters, rows.weights, rows.is_sampling),
            None,
            (False, False),
        )
        if (units := rows.units) is not None:
            parts, signs = (
                ([rows.bounds], [1.0]) if rows.window is None else ([rows.bounds, rows.window], [1.0, -1.0])
            )
            includes = included_ends(self.intervals_, self.closed_)
            runs = overlapping_cells(self.intervals_, includes, np.vstack(parts), self.closed_)
            clustered = (
                *runs,
                np.outer(signs, rows.weights).ravel(),
                np.tile(np.asarray(units.clusters), len(parts)),
            )
        if rows.window is not None and (rows.bounds[:, 1] < np.inf).any():
            entry, limit = unseen_tails(replace(rows, log_time=bool(self.intervals_[0, 0] >= 0)))[0]
            unseen = bool(entry > (-np.inf if self.given is None else self.given)), bool(limit < np.inf)
            if unseen[0]:
                sample = sample._replace(facts=(*sample.facts, _EARLY.format(at_least(entry))))
            sample = sample._replace(facts=(*sample.facts, *[_LATE.format(limit)] * unseen[1]))
        self._sampling, self._sample_facts = (
            (tuple(map(float, hidden)), unseen, clustered, sample.df),
            sample.facts,
        )

    def _fit_masses(self, bounds: Array, weights: Array, stopping: Stopping) -> None:
        cells, result, log_likelihood, runs = fit_turnbull(bounds, weights, self.closed_, stopping)
        kept = result.weights > 0
        self.intervals_, self.masses_ = cells.intervals[kept], result.weights[kept]
        if self.given is not None:
            self.intervals_, self.masses_, kept = beyond(
                cells.intervals, to_hazards(result.weights), self.given
            )
        self._runs = compact_runs(*runs, kept)
        self._store_result(result, log_likelihood, weights.sum(), stopping)

    def _fit_hazards(self, bounds: Array, window: Array, weights: Array, stopping: Stopping) -> None:
        fit, total = fit_truncated(bounds, window, weights, stopping), weights.sum()
        given = -np.inf if self.given is None else self.given
        self.intervals_, self.masses_, kept = beyond(fit.intervals, fit.hazards, given)
        self._runs = compact_runs(*fit.runs, kept)
        doubts = [*describe_unlinked(fit, given), *describe_thin(fit, given)]
        for doubt in doubts:
            warn(doubt)
        advice = "The likelihood may have no maximum. Use ParametricAFT." if doubts else None
        self._store_result(fit.result, fit.result.point.value * total, total, stopping, advice)

    def _converges_at_cube_root(self, X: Data, counts: Array) -> bool:
        return settles_at_cube_root(check_truncated(X, name="X")[0], counts)

    def survival_bounds(self, times: ArrayLike) -> Limits:
        """Return the least and greatest P(T > t) that fit the data equally well, each (n_times,).

        They differ only inside an interval that has mass. This is not a confidence band; for that,
        see :meth:`survival_band`.
        """
        check_is_fitted(self, "distribution_")
        survival = np.append(np.cumsum(self.masses_[::-1])[::-1], 0.0)
        begun, ended = self._steps_taken(times)
        return Limits(survival[begun] / survival[0], survival[ended] / survival[0])

    def _steps_taken(self, times: Data) -> tuple[Array, Array]:
        """Count the intervals that have begun, and those that have ended, by each time."""
        times, (lower, upper) = check_points(times, "times"), self.intervals_.T
        ended = np.searchsorted(upper, times, side="right")
        side: Any = "right" if self.closed_ in ("left", "both") else "left"
        return np.maximum(np.searchsorted(lower, times, side=side), ended), ended

    def _lacks_delta(self) -> str | None:
        return "This estimate was saved before it had intervals. Refit it." if self._runs is None else None

    def _precision(self, level: float) -> Precision:
        check_is_fitted(self, "distribution_")
        check_confidence_level(level)
        if self._runs is None:
            raise ValueError(self._lacks_delta())
        hidden, *others = self._sampling
        return Precision(self.distribution_, self._runs, Sampling(Hidden(*hidden), *others))

    def survival_band(
        self, X: None, times: ArrayLike, confidence_level: float = 0.95, simultaneous: bool = False
    ) -> Limits:
        """Return pointwise ``(low, high)`` for P(T > t), spanning what is undetermined; `X` is None."""
        reject_covariates(self, X)
        if simultaneous:
            raise ValueError(
                "TurnbullEstimator has pointwise bands only. For simultaneous=True use Bootstrap."
            )
        (low, high), (begun, ended) = (
            self._precision(confidence_level).step_limits(confidence_level),
            self._steps_taken(times),
        )
        return Limits(*self._span_unseen(low[begun], high[ended], check_points(times, "times")))

    def _span_unseen(self, low: Array, high: Array, times: Array) -> Band:
        """Any share may have had the event before the first entry, or be left after the last limit."""
        is_early, is_late = Sampling(*self._sampling).unseen
        is_certain = (times <= 0) & (self.intervals_[0, 0] >= 0)
        return np.where(is_certain, 1.0, 0.0) if is_early else low, np.ones_like(high) if is_late else high

    def mean_interval(self, confidence_level: float = 0.95, alternative: str = "two-sided") -> Limits:
        """Return ``(low, high)`` for the mean. With ``"less"``, ``high`` is its upper confidence limit.

        It allows for skewness, for every place of the mass within its intervals, and for a value beyond the
        greatest.

        Parameters
        ----------
        confidence_level : float, default=0.95
        alternative : {"two-sided", "less", "greater"}, default="two-sided"
            A one-sided interval has an infinite other end.
        """
        level = two_sided_level(confidence_level, alternative)
        limits = self._precision(level).mean_limits(level, alternative != "two-sided")
        return self._on_side(limits, alternative, "confidence", FEWEST_FOR_A_MEAN)

    def quantile_interval(
        self, X: None, q: ArrayLike, confidence_level: float = 0.95, *, alternative: str = "two-sided"
    ) -> Limits:
        """Return ``(low, high)`` for the quantiles `q`: the times between which the band holds ``1 - q``.

        With ``alternative="less"``, ``high`` is an upper tolerance limit, which for exact values is the order
        statistic of Wilks (1941). With too few rows it is infinite, and a warning says how many it needs.
        """
        reject_covariates(self, X)
        levels, level = check_levels(q), two_sided_level(confidence_level, alternative)
        limits = self._precision(level).quantile_limits(levels, level, alternative != "two-sided")
        content = (levels if alternative == "less" else 1.0 - levels).max(initial=0.0)
        return self._on_side(limits, alternative, "tolerance", rows_for_tolerance(confidence_level, content))

    def prediction_interval(
        self, X: None = None, confidence_level: float = 0.95, *, alternative: str = "two-sided"
    ) -> Limits:
        """Return ``(low, high)`` for one new value; `X` is None.

        Of n exact rows, a new one falls below the k-th with the chance k / (n + 1). With too few rows to
        set a limit, it is infinite, or 0 for positive values. With ``alternative="less"``, ``high`` is an
        upper prediction limit.
        """
        reject_covariates(self, X)
        limits = self._precision(level := two_sided_level(confidence_level, alternative)).prediction_limits(
            level
        )
        return self._on_side(limits, alternative, "prediction", rows_for_prediction(confidence_level))

    def _on_side(self, limits: Array, alternative: str, kind: str, n_needed: float) -> Limits:
        """Say why a one-sided limit is not set."""
        floor = 0.0 if self.intervals_[0, 0] >= 0 else -np.inf
        if {"less": limits[1] == np.inf, "greater": limits[0] <= floor}.get(alternative, np.False_).any():
            warn(
                f"These rows set no {'upper' if alternative == 'less' else 'lower'} {kind} limit without a "
                f"law. That needs at least {n_needed:.0f} rows, and enough exact values in the tail. "
                "ParametricDistribution gives one from fewer."
            )
        return on_side(limits, alternative)

    def _upper_limits(self, level: float, content: float) -> list[Array]:
        """Return the upper confidence, tolerance and prediction limits."""
        precision = self._precision(level := two_sided_level(level, "less"))
        return [
            precision.mean_limits(level, True)[1],
            precision.quantile_limits(np.array([content]), level, True)[1, 0],
            precision.prediction_limits(level)[1],
        ]

    def summary(
        self, confidence_level: float = 0.95, *, percentiles: ArrayLike = PERCENTILES
    ) -> DistributionSummary:
        levels, precision = check_percentiles(percentiles), self._precision(confidence_level)
        limits = np.hstack(
            [precision.moment_limits(confidence_level), precision.quantile_limits(levels, confidence_level)]
        )
        given = self._as_fitted.given
        title = "TurnbullEstimator" + ("" if given is None else f", given T > {given:g}")
        notes = []
        if limits[1, 1] == np.inf and not any(precision.design.unseen):
            notes.append(
                "These data show too little of the upper tail to bound the deviation, and the mean's upper "
                "limit is in doubt too. ParametricDistribution bounds both by assuming a shape."
            )
        if self.intervals_[0, 0] == -np.inf and self.intervals_[0, 1] > 0:
            notes.append(
                "An open lower end leaves the mean without a bound. If the values cannot be negative, write "
                "that end as 0, as the converters do with minimum=0."
            )
        summary = DistributionSummary(
            title, self._counts, levels, self.distribution_._figures(levels), limits, confidence_level, notes
        )
        summary.facts += [*describe_closure(self._as_fitted.closed, self.closed_), *self._sample_facts]
        return summary

    summary.__doc__ = SUMMARY_DOCS


def settles_at_cube_root(bounds: Array, counts: Array) -> bool:
    """The usual rate holds on a coarse grid, or if enough rows are as good as exact."""
    (lower, upper), counts = bounds[counts > 0].T, counts[counts > 0]
    ends = np.unique([lower[lower < upper], upper[lower < upper]])
    if np.isfinite(ends).sum() <= 2 * counts.sum() ** (1 / 3):
        return False
    # A row with no other row's end inside it is as good as exact.
    everything = np.unique([lower, upper])
    sharp = np.searchsorted(everything, upper) - np.searchsorted(everything, lower) <= 1
    # Censoring on one side only gives a product-limit estimate, however heavy it is.
    one_sided = (sharp | (lower == everything[0])).all() or (sharp | (upper == everything[-1])).all()
    return not (one_sided or counts[sharp & (upper < np.inf)].sum() >= 0.5 * counts[upper < np.inf].sum())
