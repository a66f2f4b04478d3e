"""Limits for a law's mean, quantiles and next value that hold in small samples.

They come from the likelihood, taken as a density in the location and the log of the scale. For exact rows of
a location-scale law that is the distribution of the pivotal quantities, so that the limits are exact. With
censoring, and for the gamma law, a weight on the scale keeps them nearly so. It is integrated on a grid, so
nothing is random.

Lawless (1978). Confidence interval estimation for the Weibull and extreme value distributions.
Technometrics 20, 355-364.

Land (1971). Confidence intervals for linear functions of the normal mean and variance. Annals of
Mathematical Statistics 42, 1187-1205.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special
from scipy.optimize import brentq

from .._numerics.arrays import Array, weighted_moments
from .._numerics.laws.base import Rows, StandardLaw
from .._numerics.laws.definitions import DISTRIBUTIONS
from .._numerics.laws.tails import gamma_tails, log_between
from .._numerics.time_maps import scale_bounds
from .distribution import LocationScaleDistribution

# The log scale's nodes are two standard errors times the sinh of these. A few rows give it a long upper tail.
_OF_SCALE = np.linspace(-2.0, 2.9, 48)
_FARTHEST_LOG_SCALE = 8.0
# In standard deviations of the location, given the scale.
_OF_LOCATION = np.linspace(-7.0, 7.0, 29)
_MOST_PASSES = 20
# In steps between locations.
_KERNEL = 0.85
_ANGLES, _ANGLE_WEIGHTS = special.roots_legendre(160)


class _LocationScale:
    """Its methods take locations and scales that broadcast, on the log scale if the law has one."""

    def __init__(self, fitted: LocationScaleDistribution, bounds: Array) -> None:
        definition, self.is_logged, _ = DISTRIBUTIONS[fitted.name]
        self.name, self.law = fitted.name, StandardLaw(definition)
        self.location, self.scale = fitted.location, fitted.scale
        self.rows = scale_bounds(bounds, self.is_logged).rows(self.location)

    def log_likelihoods(self, locations: Array, scales: Array) -> Array:
        """The rows are on a new last axis."""
        anchors = (self.rows.anchor - locations[..., None]) / scales[..., None]
        kinds, widths = (
            np.broadcast_to(own, anchors.shape).ravel()
            for own in (self.rows.kind, self.rows.width / scales[..., None])
        )
        return self.law.log_likelihood(Rows(kinds, anchors.ravel(), widths)).reshape(anchors.shape)

    def sf(self, distances: Array, scales: Array) -> Array:
        """Return the chance of exceeding the location by more than some `distances`."""
        return self.law.sf(distances / scales)

    def quantile_shifts(self, q: float, scales: Array) -> Array:
        return scales * self.law.inverse(np.log([q]), np.log1p([-q]))

    def mean_shifts(self, scales: Array) -> Array:
        if not self.is_logged:
            return 0.0 * scales
        return np.array([LocationScaleDistribution(self.name, 0.0, own)._log_moment(1) for own in scales])

    def weigh_scales(self, scales: Array) -> Array:
        return np.ones(scales.size)


class _Gamma:
    """The location is the log of the mean, and the scale is the coefficient of variation."""

    is_logged = True

    def __init__(self, fitted: LocationScaleDistribution, bounds: Array) -> None:
        shape = fitted.shape or 1.0
        self.location, self.scale = fitted.location + np.log(shape), shape**-0.5
        self.log_bounds = scale_bounds(bounds, True)[:2]
        self.is_exact = self.log_bounds[1] - self.log_bounds[0] < 1e-7

    def log_likelihoods(self, locations: Array, scales: Array) -> Array:
        shapes = scales[..., None] ** -2.0
        lower, upper = (end - locations[..., None] + np.log(shapes) for end in self.log_bounds)
        out = shapes * upper - np.exp(upper) - special.gammaln(shapes)
        ends = (self._tails(end[..., ~self.is_exact], shapes) for end in (lower, upper))
        out[..., ~self.is_exact] = log_between(*ends)
        return out

    @staticmethod
    def _tails(log_points: Array, shapes: Array) -> tuple[Array, Array]:
        """Under a tiny shape the points underflow, and the lower tail is a power."""
        below, above = gamma_tails(shapes, np.exp(log_points))
        power = np.minimum(shapes * log_points - special.gammaln(shapes + 1.0), 0.0)
        is_tiny = log_points < -500.0
        return np.where(is_tiny, power, below), np.where(is_tiny, np.log(-np.expm1(power)), above)

    def sf(self, distances: Array, scales: Array) -> Array:
        return np.exp(self._tails(distances - 2.0 * np.log(scales), scales**-2.0)[1])

    def quantile_shifts(self, q: float, scales: Array) -> Array:
        shapes = scales**-2.0
        points = special.gammaincinv(shapes, q)
        power = (np.log(q) + special.gammaln(shapes + 1.0)) / shapes
        return np.where(points > 1e-200, np.log(points), power) - np.log(shapes)

    def mean_shifts(self, scales: Array) -> Array:
        return 0.0 * scales

    def weigh_scales(self, scales: Array) -> Array:
        """Return the density in the log scale that matches the mean's coverage to the second order."""
        shapes = np.minimum(scales**-2.0, 1e4)
        return shapes * (shapes * special.zeta(2, shapes) - 1.0)


class Pivot:
    """The grid has a row of `locations` for each of the `scales`. Its methods return two-sided limits.

    `error` is the standard error of the log scale, which is 0 if the law fixes that.
    """

    def __init__(
        self, fitted: LocationScaleDistribution, error: float, bounds: Array, weights: Array
    ) -> None:
        self.family = family = (_Gamma if fitted.name == "gamma" else _LocationScale)(fitted, bounds)
        is_complete_lognormal = fitted.name == "lognormal" and (bounds[:, 0] == bounds[:, 1]).all()
        self._logs = (np.log(bounds[:, 0]), weights) if is_complete_lognormal else None
        steps = _OF_SCALE if error else np.zeros(1)
        self.scales = family.scale * np.exp(
            min(2.0 * error, _FARTHEST_LOG_SCALE / np.sinh(_OF_SCALE[-1])) * np.sinh(steps)
        )
        share_open = _share_open(family, bounds, weights)
        of_scales = np.cosh(steps) * family.weigh_scales(self.scales) * self.scales**-share_open
        centres, spreads = np.full(steps.size, family.location), 1.3 * self.scales / np.sqrt(weights.sum())
        with np.errstate(all="ignore"):
            for _ in range(_MOST_PASSES):
                locations = centres[:, None] + spreads[:, None] * _OF_LOCATION
                logs = np.fmax(family.log_likelihoods(locations, self.scales[:, None]) @ weights, -1e300)
                within = special.softmax(logs, axis=1)
                shares = special.softmax(special.logsumexp(logs, axis=1) + np.log(spreads * of_scales))
                means = within @ _OF_LOCATION
                deviations = np.sqrt(np.maximum(within @ _OF_LOCATION**2 - means**2, 0.0))
                is_unsettled = (np.abs(means) > 1.0) | (deviations < 0.65) | (deviations > 1.2)
                if shares @ is_unsettled < 1e-5:
                    break
                # A peak at the edge of its nodes shows nothing of its width.
                centres, spreads = (
                    centres + spreads * means,
                    spreads * np.maximum(deviations, np.abs(means) / 4 + 0.2),
                )
        self.locations, self.masses = locations, shares[:, None] * within
        self._widths = _KERNEL * np.diff(locations[:, :2])
        self._is_kept = self.masses > 1e-12

    def _kept(self, values: Array) -> Array:
        return np.broadcast_to(values, self.masses.shape)[self._is_kept]

    def _in_units(self, points: list[float]) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(points) if self.family.is_logged else np.array(points)

    def _of_function(self, shifts: Array, tail: float) -> float:
        """Return the value that the location plus `shifts` exceeds with the chance `tail`."""
        values, widths, masses = map(
            self._kept, (self.locations + shifts[:, None], self._widths, self.masses)
        )
        order = np.argsort(-values)
        guess = order[masses[order].cumsum()[:-1].searchsorted(tail)]
        if np.isinf(values[guess]):
            return float(values[guess])

        def excess(point: float) -> float:
            """A Gaussian kernel of the sixth order fills in between the nodes, and keeps five moments."""
            u = np.clip((values - point) / widths, -12.0, 12.0)
            correction = np.exp(-0.5 * u * u) * u * (7.0 - u * u) / np.sqrt(128.0 * np.pi)
            return float(masses @ (special.ndtr(u) + correction)) - tail

        return _solve(excess, values[guess], widths[guess])

    def _limits(self, limit: Callable[[float], float], level: float, sides: tuple[bool, bool]) -> Array:
        tails = zip((0.5 + level / 2, 0.5 - level / 2), sides, (-np.inf, np.inf), strict=True)
        with np.errstate(all="ignore"):
            return self._in_units([limit(tail) if is_wanted else end for tail, is_wanted, end in tails])

    def mean(self, level: float, sides: tuple[bool, bool]) -> Array:
        """`sides` say which of the two limits to find."""
        if self._logs is not None:
            return self._limits(partial(_land_limit, *self._logs), level, sides)
        return self._limits(partial(self._of_function, self.family.mean_shifts(self.scales)), level, sides)

    def quantile(self, q: float, level: float, sides: tuple[bool, bool]) -> Array:
        with np.errstate(all="ignore"):
            return self._limits(
                partial(self._of_function, self.family.quantile_shifts(q, self.scales)), level, sides
            )

    def prediction(self, level: float, sides: tuple[bool, bool]) -> Array:
        locations, scales, masses = map(self._kept, (self.locations, self.scales[:, None], self.masses))
        family = self.family

        def limit(tail: float) -> float:
            guess = family.location + family.quantile_shifts(1.0 - tail, np.array([family.scale]))[0]
            return _solve(
                lambda point: masses @ family.sf(point - locations, scales) - tail, guess, 0.3 * family.scale
            )

        return self._limits(limit, level, sides)


def _share_open(family: _LocationScale | _Gamma, bounds: Array, weights: Array) -> float:
    """Return the share of open-ended rows, which counts as so much of a further degree of freedom.

    Without that their limits are too wide. A row whose interval holds nearly all of the law is left out.
    """
    is_open = ~np.isfinite(scale_bounds(bounds, family.is_logged)[:2]).all(axis=0)
    with np.errstate(all="ignore"):
        logs = family.log_likelihoods(np.array([family.location]), np.array([family.scale]))[0]
    informative = weights[is_open] @ np.minimum(-10.0 * np.expm1(logs[is_open]), 1.0)
    return float(informative / (informative + weights[~is_open].sum()))


def _solve(excess: Callable[[float], float], guess: float, step: float) -> float:
    """Return the root of a falling function, which is infinite if doubling the `step` never passes it."""
    step, tolerance = step * np.sign(at_guess := excess(guess)), 1e-7 * step
    for _ in range(60):
        if excess(guess + step) * at_guess <= 0:
            return float(brentq(excess, guess, guess + step, xtol=tolerance))
        guess, step = guess + step, 2.0 * step
    return float(np.copysign(np.inf, step))


def _land_limit(logs: Array, weights: Array, tail: float) -> float:
    """Invert Land's conditional test of the log of a lognormal mean, whose statistic is an angle."""
    count, (mean, deviation) = weights.sum(), weighted_moments(logs, weights)

    def excess(log_mean: float) -> float:
        angle, radius = np.arctan2(mean - log_mean, deviation), np.hypot(mean - log_mean, deviation)
        halves = 0.5 * np.array([[angle + np.pi / 2], [np.pi / 2 - angle]])
        angles = angle + halves * (_ANGLES + [[-1.0], [1.0]])
        log_density = (count - 2.0) * np.log(np.cos(angles)) - 0.5 * count * radius * np.sin(angles)
        below, above = (halves * np.exp(log_density - log_density.max())) @ _ANGLE_WEIGHTS
        return float(below / (below + above) - tail)

    return _solve(excess, mean + 0.5 * deviation**2, deviation / np.sqrt(count))
