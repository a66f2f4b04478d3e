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
        if not rows.size:
            return cls()
        own, total = weights[rows], weights.sum()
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

    def _limits_of_mean(self, least: Array, most: Array, level: float) -> list[float]:
        """Limits for a mean that lies between those of two sets of values (Imbens and Manski 2004)."""
        limits, masses = [-np.inf, np.inf], self.fitted.masses
        for side, values in enumerate((least, most)):
            if np.isfinite(values).all():
                (error, skew), gap = self._error_and_skew(values), masses @ (most - least)
                z = _critical_value(gap / max(error, 1e-300), level)
                t = stdtrit(max(min(self.n_rows - 1.0, self.design.df), 1.0), ndtr(z))
                limits[side] = masses @ values - error * _undo_skew(-t if side else t, skew)
        return limits

    def moment_limits(self, level: float) -> Array:
        """Return the lower and the upper limits of the mean and the standard deviation, shape (2, 2)."""
        with np.errstate(invalid="ignore", over="ignore"):
            (low, high), (narrow, wide) = self.fitted.intervals.T, self.fitted._squared_deviations()
            variance, most = self._limits_of_mean(narrow, wide, level), self.fitted.masses @ wide
            # A sample that misses the tail understates the variance and its error together, so the error is
            # taken in proportion to the true variance. So it is in the chi-square interval.
            if variance[1] > most:
                variance[1] = most**2 / (2.0 * most - variance[1]) if variance[1] < 2.0 * most else np.inf
            mean = np.maximum(self._limits_of_mean(low, high, level), 0.0 if low[0] >= 0 else -np.inf)
            # The rows that could show a high value may all have missed a share of such values.
            share, ceiling, n_others = self.design.hidden
            missed, centre = (
                share * (1.0 - (0.5 - level / 2) ** (1.0 / max(n_others, 1e-3))),
                self.fitted.masses @ high,
            )
            if missed:
                mean[1] = max(mean[1], centre + missed * (ceiling - centre))
                variance[1] = max(
                    variance[1], min(missed, 0.5) * (1.0 - min(missed, 0.5)) * (ceiling - centre) ** 2
                )
        is_early, is_late = self.design.unseen
        mean = np.where([is_early, is_late], [0.0 if low[0] >= 0 else -np.inf, np.inf], mean)
        return np.column_stack(
            [mean, [0.0, np.inf] if is_early or is_late else np.sqrt(np.maximum(variance, 0.0))]
        )

    def step_limits(self, level: float) -> tuple[Array, Array]:
        """Return limits for the survival before each cell and after the last.

        They are Jeffreys' binomial limits for the number of uncensored rows that would be as precise.
        """
        survival = np.append(np.cumsum(self.fitted.masses[::-1])[::-1], 0.0)
        survival /= survival[0]
        steps = np.unique(np.linspace(1, self.size - 1, _MOST_SOLVES).round().astype(int))[: self.size - 1]
        errors = np.array([self._error_and_skew(np.arange(self.size) >= step)[0] for step in steps])
        sizes = np.minimum(
            survival[steps] * (1.0 - survival[steps]) / np.maximum(errors, 1e-100) ** 2, self.n_rows
        )
        n = (
            np.interp(np.arange(self.size + 1), steps, sizes)
            if steps.size
            else min(self.n_rows, self.design.hidden.n_others)
        )
        level = level_reaching(student_quantile(self.design.df, level))
        # Wide cells move from sample to sample, which the curvature misses; they get Clopper and Pearson's.
        masses, (lower, upper) = self.fitted.masses[1:-1], self.fitted.intervals[1:-1].T
        near = 0.5 - 0.499 * (masses @ (lower < upper)) / max(masses.sum(), 1e-300)
        low = betaincinv(n * survival + near, n * (1.0 - survival) + 1.0 - near, 0.5 - level / 2)
        high = betaincinv(n * survival + 1.0 - near, n * (1.0 - survival) + near, 0.5 + level / 2)
        low, high = (isotonic_regression(band, increasing=False).x for band in (low, high))
        is_early, is_late = self.design.unseen
        return np.minimum(low, 0.0 if is_early else survival), np.maximum(high, 1.0 if is_late else survival)

    def quantile_limits(self, levels: Array, level: float) -> Array:
        """Return the times between which the band holds each `1 - levels` (Brookmeyer and Crowley 1982)."""
        lower, upper = self.fitted.intervals.T
        floor = 0.0 if lower[0] >= 0 else -np.inf
        low, high = (np.append(band, 0.0) <= 1.0 - levels[:, None] for band in self.step_limits(level))
        last = self.size + 1 - high[:, ::-1].argmin(axis=1)
        return np.array(
            [
                np.append(floor, lower)[low.argmax(axis=1)],
                np.append(upper, np.inf)[np.minimum(last, self.size)],
            ]
        )


def _critical_value(gap: float, level: float) -> float:
    low, high = ndtri(level), ndtri(0.5 + level / 2)
    return brentq(lambda z: ndtr(z + min(gap, 20.0)) - ndtr(-z) - level, low - 1e-6, high + 1e-6)


def _undo_skew(t: float, skew: float) -> float:
    """Invert the cubic that makes a studentised mean symmetric (Hall 1992)."""
    return t if abs(skew) < 1e-6 else 3.0 / skew * (np.cbrt(1.0 + skew * (t - skew / 6.0)) - 1.0)
