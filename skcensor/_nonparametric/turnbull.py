"""Turnbull's estimator."""

from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._base.delta import Limits
from .._base.description import PERCENTILES, SUMMARY_DOCS, DistributionSummary, check_percentiles
from .._base.docstrings import with_common_docs
from .._base.estimator import replaces_fit
from .._base.inputs import check_levels, check_points, check_weights
from .._base.univariate import IntervalEstimator, reject_covariates, reject_target
from .._messages import check_confidence_level, check_option, warn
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
from .distribution import CellDistribution
from .incidence import Runs, compact_runs
from .precision import Precision
from .truncated_fit import beyond, describe_starved, describe_thin, fit_truncated, to_hazards
from .turnbull_fit import fit_turnbull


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

    Attributes
    ----------
    intervals_ : ndarray of shape (n_intervals, 2)
        The intervals that have mass, closed as ``closed_`` says, or points.
    masses_ : ndarray of shape (n_intervals,)
    distribution_ : CellDistribution
        Spreads each mass evenly over its interval.
    {attributes}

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

    def __init__(
        self,
        closed: str = "auto",
        *,
        given: float | None = None,
        tol: float = 1e-10,
        max_iter: int | None = None,
    ) -> None:
        super().__init__(closed, tol=tol, max_iter=max_iter)
        self.given = given

    def _migrate(self, version: int) -> None:
        if version < 2:
            self.given = None
            if hasattr(self, "masses_"):
                self._runs = self._counts = None
        super()._migrate(version)

    @replaces_fit
    def fit(self, X: Data, y: Data = None, sample_weight: Data = None) -> Self:
        """Fit the distribution to the ``[lower, upper]`` or truncated rows of `X`; `y` is ignored."""
        stopping = self._check_parameters()
        check_option("closed", self.closed, CLOSURES)
        if self.given is not None and not (isinstance(self.given, Real) and np.isfinite(self.given)):
            raise ValueError(f"given must be one finite number, in the units of X; got {self.given!r}.")
        reject_target(self, X, y)
        bounds, window = self._check_truncated(X, reset=True, closed=self.closed, copy=False)
        weights = check_weights(sample_weight, len(bounds))
        if sample_weight is not None and not (used := weights > 0).all():
            bounds, weights, window = bounds[used], weights[used], None if window is None else window[used]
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
        self._counts = count_censoring(*pooled, bool(self.intervals_[0, 0] >= 0))
        if looks_like_measurements(*pooled, self._counts):
            self._is_measurement = True
        return self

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
        doubts = list(describe_thin(fit, given))
        if not doubts and fit.is_doubly_truncated:
            doubts = describe_starved(CellDistribution(self.intervals_, self.masses_), bounds, window, given)
        for doubt in doubts:
            warn(doubt)
        advice = "The likelihood may have no maximum. Use ParametricAFT." if doubts else None
        self._store_result(fit.result, fit.result.point.value * total, total, stopping, advice)

    def _converges_at_cube_root(self, X: Data, counts: Array) -> bool:
        """The usual rate holds on a coarse grid, or if enough rows are as good as exact."""
        (lower, upper), counts = check_truncated(X, name="X")[0][counts > 0].T, counts[counts > 0]
        ends = np.unique([lower[lower < upper], upper[lower < upper]])
        if np.isfinite(ends).sum() <= 2 * counts.sum() ** (1 / 3):
            return False
        # A row with no other row's end inside it is as good as exact.
        everything = np.unique([lower, upper])
        sharp = np.searchsorted(everything, upper) - np.searchsorted(everything, lower) <= 1
        # Censoring on one side only gives a product-limit estimate, however heavy it is.
        one_sided = (sharp | (lower == everything[0])).all() or (sharp | (upper == everything[-1])).all()
        return not (one_sided or counts[sharp & (upper < np.inf)].sum() >= 0.5 * counts[upper < np.inf].sum())

    def survival_bounds(self, times: ArrayLike) -> tuple[Array, Array]:
        """Return the least and greatest P(T > t) that fit the data equally well, each (n_times,).

        They differ only inside an interval that has mass. This is not a confidence band; for that,
        see :meth:`survival_band`.
        """
        check_is_fitted(self, "distribution_")
        survival = np.append(np.cumsum(self.masses_[::-1])[::-1], 0.0)
        begun, ended = self._steps_taken(times)
        return survival[begun] / survival[0], survival[ended] / survival[0]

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
        return Precision(self.distribution_, self._runs)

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
        return low[begun], high[ended]

    def quantile_interval(self, X: None, q: ArrayLike, confidence_level: float = 0.95) -> Limits:
        """Return ``(low, high)`` for the quantiles `q`: the times between which the band holds ``1 - q``."""
        reject_covariates(self, X)
        low, high = self._precision(confidence_level).quantile_limits(check_levels(q), confidence_level)
        return low, high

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
        if limits[1, 1] == np.inf:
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
        summary.facts += describe_closure(self._as_fitted.closed, self.closed_)
        return summary

    summary.__doc__ = SUMMARY_DOCS
