"""Delays whose origin is known only to a window (Reich, Lessler, Cummings and Brookmeyer 2009).

Let the origin lie s before the end of its window of width w, with a density g(s) in proportion to exp(-r s)
under the growth rate r. Counted from that end, the event lies in (L, U], and is seen only by D. A row's
likelihood is

    int g(s) P(L + s < T <= U + s) ds  /  int g(s) P(T <= D + s) ds,    over 0 <= s <= w,

with the density of T for an exact event. One integral divides the other: a ratio within one integral would
take g for the density of the origins of those who were seen.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import exprel

from .._numerics.arrays import Array
from .panels import Panels, PredictorOf, integrate
from .predictor import Predictor

# The relative error that a score may have on each panel.
_SCORE_TOLERANCE = 1e-10
_IMPUTATION_LEVELS = 100


@dataclass(frozen=True, eq=False)
class Origins:
    """Each row's `lower`, `upper`, `limit`, `width` and `growth` are L, U, D, w and r above.

    No delay lies below the row's `floor`, or could have been seen below `least`. `refined` are the `panels`
    that suit a fit.
    """

    lower: Array
    upper: Array
    limit: Array
    width: Array
    growth: Array
    floor: Array
    least: float = -np.inf
    refined: tuple[Panels, Panels] | None = None

    @property
    def columns(self) -> list[Array]:
        return [self.lower, self.upper, self.limit, self.width, self.growth, self.floor]

    @property
    def widest(self) -> Array:
        """The bounds of all that each delay could be."""
        return np.column_stack([np.maximum(self.lower, self.floor), self.upper + self.width])

    def take(self, rows: Array) -> Self:
        lower, upper, limit, width, growth, floor = (column[rows] for column in self.columns)
        return type(self)(lower, upper, limit, width, growth, floor, self.least)

    def positive(self) -> Self:
        """Return the same rows for a model of positive delays."""
        return replace(self, floor=np.maximum(self.floor, 0.0), least=0.0)

    def _reaching(self, floor: Array, bound: Array) -> Array:
        """Return the s from which `bound` + s exceeds `floor`, within the window."""
        with np.errstate(invalid="ignore"):
            return np.where(bound >= floor, 0.0, np.minimum(floor - bound, self.width))

    def at_midpoints(self) -> tuple[Array, Array]:
        """Return each row's bounds and limit if its origin were the middle one of those that are possible.

        Where some origins put the lower bound above the floor, it is the middle of those, so that a row that
        carries information still does.
        """
        first = self._reaching(self.floor, self.lower)
        first = np.where(first < self.width, first, self._reaching(self.floor, self.upper))
        # The median of g from there on.
        span, rate = self.width - first, self.growth
        share = np.abs(rate * span) + 1e-9
        near = span * -np.log1p(0.5 * np.expm1(-share)) / share
        shift = first + np.where(rate == 0, 0.5 * span, np.where(rate > 0, near, span - near))
        bounds = np.column_stack([np.maximum(self.lower + shift, self.floor), self.upper + shift])
        return bounds, self.limit + shift

    def _cut(self, lower: Array, upper: Array, floor: Array, wanted: Array) -> Panels:
        """Cut the windows where a bound meets the floor, because the integrand has a kink there."""
        first, kink = self._reaching(floor, upper), self._reaching(floor, lower)
        is_point = self.width == 0
        rows, is_second = (
            np.column_stack([kink > first, (kink < self.width) | is_point]) & wanted[:, None]
        ).nonzero()
        begin = np.where(is_second, kink[rows], first[rows])
        length = np.where(is_second, self.width[rows], kink[rows]) - begin
        width, rate, floor = self.width[rows], self.growth[rows], floor[rows]
        total = np.maximum(-rate * width, 0.0) + np.log(exprel(-np.abs(rate * width)))
        share = np.divide(length, width, out=np.ones(rows.size), where=width > 0)
        # Rounding must not leave a bound just below the floor that it has reached.
        low = np.where(is_second, np.maximum(lower[rows] + begin, floor), -np.inf)
        high = np.maximum(upper[rows] + begin, floor)
        return Panels(rows, low, high, floor, length, np.log(share) - rate * begin - total, -rate * length)

    @property
    def panels(self) -> tuple[Panels, Panels]:
        """Those of the upper and of the lower integral. Only rows with a limit have the second."""
        if self.refined is not None:
            return self.refined
        open_below, everyone = np.full(self.width.size, -np.inf), np.ones(self.width.size, bool)
        return (
            self._cut(self.lower, self.upper, self.floor, everyone),
            self._cut(open_below, self.limit, np.full(self.width.size, self.least), self.limit < np.inf),
        )

    def _integrate(self, predictor_of: PredictorOf, tolerance: float) -> list[tuple[Panels, Array]]:
        def log_integrand(rows: Array, bounds: Array) -> Array:
            return predictor_of(rows).log_likelihood(bounds)

        return [integrate(panels, log_integrand, self.width.size, tolerance) for panels in self.panels]

    def refine(self, predictor_of: PredictorOf, tolerance: float) -> Self:
        (upper, _), (lower, _) = self._integrate(predictor_of, tolerance)
        return replace(self, refined=(upper, lower))

    def log_likelihood(self, predictor_of: PredictorOf, tolerance: float = _SCORE_TOLERANCE) -> Array:
        """Return each row's, on panels that are halved until they meet the `tolerance`."""
        (_, upper), (_, lower) = self._integrate(predictor_of, tolerance)
        return upper - np.where(self.limit < np.inf, lower, 0.0)

    def _share_before(self, shift: Array) -> Array:
        """Return the integral of g up to `shift`, times a constant of each row."""
        shift = np.clip(shift, 0.0, self.width)
        shift = np.where(self.growth < 0, self.width - shift, shift)
        return np.where(self.growth < 0, -shift, shift) * exprel(-np.abs(self.growth) * shift)

    def quantiles_within(self, rows: Predictor, levels: Array) -> Array:
        """Return each delay's quantile at its own level, given its two windows.

        It is distributed as in its widest interval, times the chance of an origin that fits it.
        """
        widest = self.widest
        chances = np.array(
            [
                self._chance_of(rows.quantiles_within(widest, np.full(levels.size, level)))
                for level in (np.arange(_IMPUTATION_LEVELS) + 0.5) / _IMPUTATION_LEVELS
            ]
        )
        totals, each = chances.cumsum(axis=0), np.arange(levels.size)
        cell = (totals < levels * totals[-1]).sum(axis=0)
        beyond = (totals[cell, each] - levels * totals[-1]) / chances[cell, each]
        return rows.quantiles_within(widest, (cell + 1.0 - beyond) / _IMPUTATION_LEVELS)

    def _chance_of(self, delays: Array) -> Array:
        """Return the chance of an origin that fits each delay, times a constant of each row."""
        delays = np.minimum(delays, 1e300)
        within = self._share_before(delays - self.lower) - self._share_before(delays - self.upper)
        shift = np.clip(delays - self.lower, 0.0, self.width) - self.width * (self.growth < 0)
        return np.where(self.lower == self.upper, np.exp(-self.growth * shift), within) + 1e-300
