"""The Akritas-Theil-Sen slope."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import brentq

from .._base.inputs import check_points, require_same_length
from .._base.summary import student_quantile
from .._messages import check_option, collect_warnings, reject_rows
from .._nonparametric.cells import partition
from .._nonparametric.turnbull import TurnbullEstimator
from .._numerics.arrays import Array
from .._numerics.time_maps import to_scale
from .._transformation.parametric import ParametricAFT
from .._typing import Data
from ..intervals._check import CLOSURES, as_declared_bounds, check_intervals, require_positive
from ..intervals._closure import choose_closure
from ..intervals._moments import elapsed, holds_dates, read_moments
from ._base import read_design
from ._kendall import kendall_tau
from ._pairs import Pairs, Runs, read_strata


@dataclass(frozen=True)
class TheilSenResult:
    """The outcome of :func:`theil_sen`.

    Attributes
    ----------
    slope : float
        The change in ``y``, or in its log, for one unit of ``x``. It is NaN if non-detects hide it.
    low, high : float
        Its confidence limits, which are infinite where the data set none.
    intercept : float
        The median at ``x = 0``, or at the first date. It is NaN if that median lies below the limits.
    pvalue : float
        Of :func:`kendall_tau`, for no trend.

    Examples
    --------
    >>> from skcensor.stats import theil_sen
    >>> round(theil_sen([0, 1, 2, 3, 4], [1, 3, 5, 7, 90]).intercept, 6)
    1.0
    """

    slope: float
    low: float
    high: float
    intercept: float
    pvalue: float


def theil_sen(
    x: Data,
    y: Data,
    confidence_level: float = 0.95,
    *,
    log: bool = False,
    unit: str = "years",
    strata: Data = None,
    closed: str = "auto",
    sample_weight: Data = None,
    weight_type: str = "auto",
    clusters: Data = None,
) -> TheilSenResult:
    """Estimate a trend in censored values: the slope that leaves residuals with a Kendall's tau of 0.

    Detection limits may change along `x`. On exact data it is the median of all pairs' slopes, as in SciPy's
    ``theilslopes``. The interval holds the slopes that Kendall's test does not reject. No pairs are stored.

    Parameters
    ----------
    x : array-like of shape (n_rows,)
        Numbers or dates.
    y : array-like of shape (n_rows, 2) or (n_rows,)
        A non-detect ``[0, limit]`` is taken as open below. Ranks cannot show a slope in intervals on a grid,
        such as dilutions, so that theirs comes from a normal interval regression.
    confidence_level : float, default=0.95
    log : bool, default=False
        Fit the log of `y`, so that ``exp(slope)`` is a factor.
    unit : str, default="years"
        That of the slope if `x` holds dates, from ``"seconds"`` to ``"years"``.
    strata : array-like of shape (n_rows,), optional
        Seasons or wells, which share the slope but not the level.
    closed, sample_weight, weight_type, clusters
        As in :func:`kendall_tau`.

    Returns
    -------
    TheilSenResult

    References
    ----------
    Akritas et al. (1995). The Theil-Sen estimator with doubly censored data and applications to
    astronomy. Journal of the American Statistical Association 90, 170-177.

    Examples
    --------
    >>> from skcensor.stats import theil_sen
    >>> y = [[9, 9], [7, 7], [8, 8], [4, 4], [0, 3], [2, 2], [0, 1]]
    >>> round(theil_sen([2018, 2019, 2020, 2021, 2022, 2023, 2024], y).slope, 2)
    -1.5
    """
    check_option("closed", closed, CLOSURES)
    points, bounds = read_axis(x, unit), check_intervals(y, closed=closed)
    require_same_length(points.size, bounds, "y")
    weights, units = read_design(weight_type, sample_weight, clusters, points.size, None)
    closed, bounds = choose_closure(closed, bounds[weights > 0], y), open_below(bounds, log)
    layers, given = read_strata(strata, points.size), as_declared_bounds(bounds)
    with collect_warnings():
        pvalue = kendall_tau(
            points,
            given,
            strata=strata,
            closed=closed,
            sample_weight=sample_weight,
            weight_type=weight_type,
            clusters=clusters,
        ).pvalue
    pairs = Pairs(weights, layers, units)
    along = pairs.runs(np.column_stack([points, points]), closed)
    if not pairs.score(along, along).n_ordered:
        raise ValueError("No two rows of a stratum differ in x, so there is no slope. Include some that do.")
    if _lie_on_a_grid(bounds, weights, closed):
        slope, low, high = _regress(points, bounds, pairs, confidence_level)
    else:
        slope, low, high = _find_slopes(points, bounds, closed, pairs, along, confidence_level)
    residuals = bounds - slope * points[:, None]
    intercept = residual_quantile(residuals, weights, closed, 0.5) if np.isfinite(slope) else np.nan
    return TheilSenResult(slope, low, high, intercept, pvalue)


def _lie_on_a_grid(bounds: Array, weights: Array, closed: str) -> bool:
    """Say whether intervals that are equal or disjoint, such as dilutions, outweigh the exact values."""
    is_exact = bounds[:, 0] == bounds[:, 1]
    is_closed = np.isfinite(bounds).all(axis=1) & ~is_exact & (weights > 0)
    if weights @ is_closed <= weights @ is_exact:
        return False
    start, stop = partition(bounds[is_closed], closed, augmented=False)[2:]
    return bool((stop - start == 1).all())


def _regress(points: Array, bounds: Array, pairs: Pairs, level: float) -> tuple[float, float, float]:
    """Return the slope and the limits of a normal interval regression.

    Any slope at all makes neighbouring intervals of a grid overlap in one direction, so that the ranks would
    allow only 0.
    """
    used, model = (
        pairs.weights > 0,
        ParametricAFT("normal", categorical=[1], zero_bound="literal", weight_type="frequency"),
    )
    X, groups = (
        np.column_stack([points, pairs.strata])[used],
        None if pairs.units is None else pairs.units.clusters,
    )
    try:
        with collect_warnings():
            model.fit(X, as_declared_bounds(bounds[used]), pairs.weights[used], groups=groups)
    except ValueError:
        return np.nan, -np.inf, np.inf
    if 0 in model._result.separating or not (model.converged_ or model._result.is_only_separated):
        return np.nan, -np.inf, np.inf
    count = pairs.weights.sum()
    df = max(count - model.coef_.size - 1.0, 1.0)
    margin = student_quantile(min(df, pairs.df), level) * np.sqrt(count / df) * model.standard_errors_[0]
    return float(model.coef_[0]), float(model.coef_[0] - margin), float(model.coef_[0] + margin)


def _find_slopes(
    points: Array, bounds: Array, closed: str, pairs: Pairs, along: Runs, level: float
) -> tuple[float, float, float]:
    """Return the slope and its limits. `along` are the runs of the `points`."""
    critical = student_quantile(pairs.df, level)
    centred, finite = points - np.median(points), bounds[np.isfinite(bounds)]
    size = float(np.ptp(finite) if finite.size else 0.0) / np.ptp(points) or 1.0

    def residuals(slope: float) -> Runs:
        return pairs.runs(bounds - slope * centred[:, None], closed)

    # The score falls in steps. A margin below one of them finds the two ends of any stretch where it is 0.
    step = min(float(pairs.weights[pairs.weights > 0].min()), 1.0) ** 2

    def beyond_zero(side: int, slope: float) -> float:
        return pairs.excess(along, residuals(slope)) + 0.25 * side * step

    def beyond_critical(side: int, slope: float) -> float:
        score = pairs.score(along, residuals(slope))
        return score.excess + side * (critical * np.sqrt(max(score.variance, 0.0)) + step)

    first, last = (_crossing(partial(beyond_zero, side), size) for side in (-1, 1))
    slope = 0.5 * (first + last) if np.isfinite([first, last]).all() else np.nan
    low, high = (_crossing(partial(beyond_critical, side), size, slope) for side in (-1, 1))
    return slope, min(low, first), max(high, last)


def read_axis(x: Data, unit: str) -> Array:
    """Return numbers, or the time since the first date."""
    points = elapsed(read_moments(x, "x"), unit) if holds_dates(x) else check_points(x, "x")
    reject_rows(np.isinf(points), "x is infinite", "Correct those rows, or drop them.")
    return points


def open_below(bounds: Array, log: bool) -> Array:
    """Return the bounds, or their logs, with non-detects open below.

    A floor at 0 would order two non-detects once a trend is taken off, and so would favour no trend.
    """
    if log:
        require_positive(bounds, "y", "Leave out log=True.")
        return to_scale(bounds, True)
    is_open = (bounds[:, 0] == 0) & (bounds[:, 1] > 0) & (bounds[bounds > -np.inf].min(initial=0.0) >= 0)
    return np.column_stack([np.where(is_open, -np.inf, bounds[:, 0]), bounds[:, 1]])


def residual_quantile(bounds: Array, weights: Array, closed: str, level: float) -> float:
    """Return the middle of the range that Turnbull's estimate allows, or NaN if that is unbounded."""
    with collect_warnings():
        fitted = (
            TurnbullEstimator(closed, weight_type="frequency")
            .fit(as_declared_bounds(bounds), None, weights)
            .distribution_
        )
    low, high = fitted.intervals[fitted._cell_of(np.array([level, level + 2e-9]))].diagonal()
    return float(0.5 * (low + high)) if np.isfinite([low, high]).all() else np.nan


def _crossing(falling: Callable[[float], float], size: float, start: float = 0.0) -> float:
    """Return where a falling step function passes 0, which may be at infinity. `size` is that of a slope."""
    near = start if np.isfinite(start) else 0.0
    step = 0.1 * size * (1.0 if falling(near) > 0 else -1.0)
    while (falling(near + step) > 0) == (step > 0):
        near, step = near + step, 8.0 * step
        if abs(step) > 1e9 * size:
            return float(np.copysign(np.inf, step))
    root = float(brentq(falling, near, near + step, xtol=1e-14 * size, rtol=1e-13, maxiter=500))
    # Tied values make a step at exactly 0.
    return 0.0 if abs(root) < 1e-11 * size else root
