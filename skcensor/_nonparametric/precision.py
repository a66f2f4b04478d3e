"""Confidence limits around Turnbull's estimate, from the likelihood's curvature in its masses.

On right-censored rows the variance is Greenwood's, and on exact ones the sample's own.
"""

from typing import NamedTuple, cast

import numpy as np
from scipy.optimize import brentq, isotonic_regression
from scipy.special import betaincinv, ndtr, ndtri, stdtrit

from .._base.summary import level_reaching, student_quantile
from .._numerics.arrays import Array
from .distribution import CellDistribution
from .incidence import IncidenceMatrix, Runs

_MOST_SOLVES = 60
# The mean excess of the outer rows overstates the step beyond the last, in any tail lighter than a power's.
_THINNING = 0.72
# A sample of up to so many rows may well lack the value that decides a skewed mean. The greatest value is
# moved up by this share of the step to the next, which gives skewed laws about their nominal coverage.
_SMALL_SAMPLE, _SHARE_OF_STEP = 20, 0.8
FEWEST_FOR_A_MEAN, _FEWEST_IN_A_TAIL = 5, 3


def step_beyond(cells: Array, masses: Array, n_rows: float, side: int) -> tuple[float, bool]:
    """Return the mean step from the outermost value to a further one, and whether it is on the log scale.

    It comes from an exponential tail (Hill 1975), and is 0 if the outermost cell is no point.
    """
    is_positive, inward = bool(cells[0, 0] >= 0 and cells[0, 1] > 0), slice(None, None, -1 if side else 1)
    values, masses = cells[inward, 1 - side], masses[inward]
    if cells[-side, 0] != cells[-side, 1]:
        return 0.0, is_positive
    if not side or is_positive:
        values = np.where(np.isfinite(values) & (values != 0), values, cells[inward, side])
    count = min(1 + masses.cumsum().searchsorted(min(1.5 / np.sqrt(n_rows), 0.5)), masses.size - 1)
    scaled = np.log(values[: count + 1]) if is_positive else values[: count + 1]
    if not (count and np.isfinite(scaled).all()):
        return 0.0, is_positive
    return _THINNING * float(np.average(scaled[:count] - scaled[count], weights=masses[:count])), is_positive


class Hidden(NamedTuple):
    """The `share` of the rows that could lie above all the mass, up to a mean bound of `ceiling`.

    `n_others` counts the rows that cannot.
    """

    share: float = 0.0
    ceiling: float = 0.0
    n_others: float = np.inf

    @classmethod
    def of(cls, bounds: Array, weights: Array, top: float) -> "Hidden":
        rows = ((bounds[:, 1] > top) & (bounds[:, 1] < np.inf)).nonzero()[0]
        says_nothing = (bounds[:, 1] == np.inf) & (bounds[:, 0] <= min(bounds[:, 0].min(), 0.0))
        own, total = weights[rows], weights.sum() - weights @ says_nothing
        if not rows.size:
            return cls(n_others=max(total, 1e-3))
        return cls(own.sum() / total, np.average(bounds[rows, 1], weights=own), total - own.sum())


class Sampling(NamedTuple):
    """What the rows' runs alone do not show. The tails that truncation hides are `unseen`.

    For a sandwich, `clustered` has each row's and window's run, its signed weight, and its cluster.
    """

    hidden: Hidden = Hidden()
    unseen: tuple[bool, bool] = (False, False)
    clustered: tuple[Array, Array, Array, Array] | None = None
    df: float = np.inf


class Precision:
    def __init__(self, fitted: CellDistribution, runs: Runs, design: Sampling) -> None:
        self.design = design
        start, stop, weights = (field[runs[1] > runs[0]] for field in runs)
        self.fitted, self.size, self.n_rows = fitted, fitted.masses.size, weights[weights > 0].sum()
        self.n_located = min(self.n_rows, design.hidden.n_others)
        self.is_truncated = bool((weights < 0).any())
        # A last row that says nothing makes the shares sum to 1, which keeps the masses' sum at 1 too.
        self.shares = np.append(weights, self.n_rows - weights.sum()) / self.n_rows
        self.matrix = IncidenceMatrix(
            np.append(start, np.int32(0)), np.append(stop, np.int32(self.size)), self.size
        )
        self.likelihoods = self.matrix.dot(fitted.masses)
        self.curvature = self.matrix.curvature(np.arange(self.size), self.shares / self.likelihoods**2)

    def covariance_with(self, values: Array) -> Array:
        """Return the covariance of the masses with the mean of the cells' `values`, without a sandwich."""
        return self.curvature.solve(np.arange(self.size), values - self.fitted.masses @ values) / self.n_rows

    def _jackknife_error(self, solved: Array) -> float:
        """`solved` is `covariance_with` some values. Each cluster's leverage is its share of the weight."""
        start, stop, weights, clusters = cast(tuple[Array, ...], self.design.clustered)
        change, mass = (np.append(0.0, np.cumsum(values)) for values in (solved, self.fitted.masses))
        influence = (change[stop] - change[start]) / np.maximum(mass[stop] - mass[start], 1e-300)
        sizes = np.bincount(clusters, np.maximum(weights, 0.0))
        steps = np.bincount(clusters, weights * influence) / (1.0 - sizes / sizes.sum())
        return float(np.sqrt(steps @ steps * (1.0 - 1.0 / np.count_nonzero(sizes))))

    def _error_and_skew(self, values: Array) -> tuple[float, float]:
        """Return the standard error and the skewness of the estimated mean of the cells' `values`."""
        centred = values - self.fitted.masses @ values
        solved = self.curvature.solve(np.arange(self.size), centred)
        variance = max(float(centred @ solved), 0.0)
        error = np.sqrt(variance / self.n_rows)
        if self.design.clustered is not None:
            error = self._jackknife_error(solved / self.n_rows)
        if self.is_truncated or not variance:
            return error, 0.0
        influence = self.matrix.dot(solved) / self.likelihoods / np.sqrt(variance)
        return error, self.shares @ influence**3 / np.sqrt(self.n_rows)

    def _limits_of_mean(self, least: Array, most: Array, gap: float, level: float) -> list[float]:
        """Limits for a mean between those of two sets of values, a `gap` apart (Imbens and Manski 2004)."""
        limits, masses = [-np.inf, np.inf], self.fitted.masses
        for side, values in enumerate((least, most)):
            if np.isfinite(values).all():
                error, skew = self._error_and_skew(values)
                z = _critical_value(gap / max(error, 1e-300), level)
                t = stdtrit(max(min(self.n_located - 1.0, self.design.df), 1.0), ndtr(z))
                limits[side] = masses @ values - error * _undo_skew(-t if side else t, skew)
        return limits

    def _with_further_value(self, values: Array) -> Array:
        """Move the greatest of the cells' `values` up, for the upper limit of their mean."""
        cells, masses = self.fitted.intervals, self.fitted.masses
        step, is_logged = step_beyond(cells, masses, self.n_located, 1)
        step *= _SHARE_OF_STEP * min(np.sqrt(_SMALL_SAMPLE / self.n_located), 1.0)
        move = values[-1] * np.expm1(step) if is_logged and step else step
        return np.append(values[:-1], values[-1] + move * min(1.0 / (self.n_located * masses[-1]), 1.0))

    def mean_limits(self, level: float, is_one_sided: bool = False) -> Array:
        """`level` is two-sided. An undetermined range lends a two-sided interval some of its coverage."""
        low, high = self.fitted.intervals.T
        with np.errstate(invalid="ignore", over="ignore"):
            gap = 0.0 if is_one_sided else self.fitted.masses @ (high - low)
            mean = np.array(self._limits_of_mean(low, self._with_further_value(high), gap, level))
            if missed := self._missed_share(level):
                centre = self.fitted.masses @ high
                mean[1] = max(mean[1], centre + missed * (self.design.hidden.ceiling - centre))
        (is_early, is_late), floor = self.design.unseen, 0.0 if low[0] >= 0 else -np.inf
        is_open = self.n_located < FEWEST_FOR_A_MEAN
        shows_tail = self.n_located * (1.0 - self.fitted.masses[0]) > _FEWEST_IN_A_TAIL - 0.5
        return np.where(
            [is_early or is_open, is_late or is_open or not shows_tail],
            [floor, np.inf],
            np.maximum(mean, floor),
        )

    def _missed_share(self, level: float) -> float:
        """The rows that could show a high value may all have missed a share of such values."""
        share, _, n_others = self.design.hidden
        return share * (1.0 - (0.5 - level / 2) ** (1.0 / max(n_others, 1e-3)))

    def moment_limits(self, level: float) -> Array:
        """Return the lower and the upper limits of the mean and the standard deviation, shape (2, 2)."""
        with np.errstate(invalid="ignore", over="ignore"):
            masses, (narrow, wide) = self.fitted.masses, self.fitted._squared_deviations()
            variance, most = (
                self._limits_of_mean(narrow, wide, masses @ (wide - narrow), level),
                masses @ wide,
            )
            # A sample that misses the tail understates the variance and its error together, so the error is
            # taken in proportion to the true variance. So it is in the chi-square interval.
            if variance[1] > most:
                variance[1] = most**2 / (2.0 * most - variance[1]) if variance[1] < 2.0 * most else np.inf
            if missed := min(self._missed_share(level), 0.5):
                reach = self.design.hidden.ceiling - masses @ self.fitted.intervals[:, 1]
                variance[1] = max(variance[1], missed * (1.0 - missed) * reach**2)
        deviation = [0.0, np.inf] if any(self.design.unseen) else np.sqrt(np.maximum(variance, 0.0))
        return np.column_stack([self.mean_limits(level), deviation])

    def step_limits(self, level: float, is_exact: bool = False) -> tuple[Array, Array]:
        """Return limits for the survival before each cell and after the last.

        They are Jeffreys' binomial limits for the number of uncensored rows that would be as precise, or
        Clopper and Pearson's under `is_exact`.
        """
        survival = np.append(np.cumsum(self.fitted.masses[::-1])[::-1], 0.0)
        survival /= survival[0]
        steps = np.unique(np.linspace(1, self.size - 1, _MOST_SOLVES).round().astype(int))[: self.size - 1]
        errors = np.array([self._error_and_skew(np.arange(self.size) >= step)[0] for step in steps])
        sizes = np.minimum(
            survival[steps] * (1.0 - survival[steps]) / np.maximum(errors, 1e-100) ** 2, self.n_rows
        )
        n = np.interp(np.arange(self.size + 1), steps, sizes) if steps.size else self.n_located
        level = level_reaching(student_quantile(self.design.df, level))
        # Wide cells move from sample to sample, which the curvature misses; they get Clopper and Pearson's.
        masses, (lower, upper) = self.fitted.masses[1:-1], self.fitted.intervals[1:-1].T
        near = 0.5 - 0.499 * (masses @ (lower < upper)) / max(masses.sum(), 1e-300)
        near = 1e-9 if is_exact else near
        low = betaincinv(n * survival + near, n * (1.0 - survival) + 1.0 - near, 0.5 - level / 2)
        high = betaincinv(n * survival + 1.0 - near, n * (1.0 - survival) + near, 0.5 + level / 2)
        low, high = (isotonic_regression(band, increasing=False).x for band in (low, high))
        is_early, is_late = self.design.unseen
        return np.minimum(low, 0.0 if is_early else survival), np.maximum(high, 1.0 if is_late else survival)

    def quantile_limits(self, levels: Array, level: float, is_exact: bool = False) -> Array:
        """Return the times between which the band holds each `1 - levels` (Brookmeyer and Crowley 1982)."""
        lower, upper = self.fitted.intervals.T
        floor = 0.0 if lower[0] >= 0 else -np.inf
        low, high = (
            np.append(band, 0.0) <= 1.0 - levels[:, None] for band in self.step_limits(level, is_exact)
        )
        last = self.size + 1 - high[:, ::-1].argmin(axis=1)
        return np.array(
            [
                np.append(floor, lower)[low.argmax(axis=1)],
                np.append(upper, np.inf)[np.minimum(last, self.size)],
            ]
        )

    def prediction_limits(self, level: float) -> Array:
        n_rows, fitted = self.n_located, self.fitted
        tail = (np.floor((n_rows + 1.0) * (0.5 - level / 2) + 1e-9) - 0.5) / n_rows
        cells = fitted.intervals[fitted._cell_of(np.clip([tail, 1.0 - tail], 0.0, 1.0))]
        floor = 0.0 if fitted.intervals[0, 0] >= 0 else -np.inf
        return np.where(np.array(self.design.unseen) | (tail < 0), [floor, np.inf], cells.diagonal())


def rows_for_tolerance(level: float, content: float) -> float:
    """Return how many exact rows make the greatest a one-sided tolerance limit."""
    with np.errstate(divide="ignore"):
        return float(np.ceil(np.abs(np.log1p(-level) / np.log(content)) - 1e-9))


def rows_for_prediction(level: float) -> float:
    return float(np.ceil(level / (1.0 - level) - 1e-9))


def _critical_value(gap: float, level: float) -> float:
    low, high = ndtri(level), ndtri(0.5 + level / 2)
    return brentq(lambda z: ndtr(z + min(gap, 20.0)) - ndtr(-z) - level, low - 1e-6, high + 1e-6)


def _undo_skew(t: float, skew: float) -> float:
    """Invert the cubic that makes a studentised mean symmetric (Hall 1992)."""
    return t if abs(skew) < 1e-6 else 3.0 / skew * (np.cbrt(1.0 + skew * (t - skew / 6.0)) - 1.0)
