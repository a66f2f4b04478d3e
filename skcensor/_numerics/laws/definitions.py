"""Everything that is particular to an error law. Its density must be log-concave.

A law has a code, a branch in `upper_tail` and `log_density` (and in `lower_tail` unless it is
symmetric), a function that describes a `Point`, a `LawDefinition`, and the names that `DISTRIBUTIONS`
gives it. The point serves nearly all rows, in vector instructions, and the log tails serve the rest.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from ..arrays import Array
from ..compilation import inline_kernel, scalar
from ..elementary import exponentials, log1p, series

_NORMAL, _LOGISTIC, _GUMBEL, _LOG_UNIFORM = range(4)

# LOG_UNIFORM has the CDF (1 + exp(-k x))^(-1/k): the log of a Uniform(0, 1) variable, with the
# corner at its upper end rounded over a width of 1/k so that likelihoods stay smooth and finite.
SHARPNESS = 1e4

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_ROOT_HALF = math.sqrt(0.5)


@scalar
def _capped_exp(x: float) -> float:
    # Continuing along the tangent keeps absurdly distant rows finite and still ordered.
    return math.exp(x) if x < 300.0 else math.exp(300.0) * (x - 299.0)


@scalar
def _logistic_upper_tail(x: float) -> tuple[float, float, float]:
    odds = math.exp(-abs(x))
    larger = 1.0 / (1.0 + odds)
    if x > 0:
        return -x - math.log1p(odds), -larger, -odds * larger * larger
    return -math.log1p(odds), -odds * larger, -odds * larger * larger


@scalar
def _normal_upper_tail(x: float) -> tuple[float, float, float]:
    if x > 35.0:
        # erfc is about to underflow; the asymptotic series of Mills' ratio is exact to rounding here.
        r = 1.0 / (x * x)
        shortfall = r * (1.0 - r * (3.0 - r * (15.0 - r * (105.0 - r * 945.0))))
        hazard = x / (1.0 - shortfall)
        return -0.5 * x * x - LOG_ROOT_TWO_PI - math.log(hazard), -hazard, -hazard * hazard * shortfall
    smaller = 0.5 * math.erfc(abs(x) * _ROOT_HALF)
    density = math.exp(-0.5 * x * x - LOG_ROOT_TWO_PI)
    if x > 0:
        value, hazard = math.log(smaller), density / smaller
    else:
        value, hazard = math.log1p(-smaller), density / (1.0 - smaller)
    return value, -hazard, -hazard * (hazard - x)


@scalar
def _other_tail(value: float, first: float, second: float) -> tuple[float, float, float]:
    """From a log-probability and its derivatives to those of the complement."""
    rest = -math.expm1(value)
    slope = -first * (1.0 - rest) / rest
    if value < -1.0:
        share = math.exp(value)
        slope = -first * share / rest
        return math.log1p(-share), slope, -second * share / rest + slope * first / rest
    return math.log(rest), slope, -second * (1.0 - rest) / rest + slope * first / rest


@scalar
def _log_uniform_lower_tail(x: float) -> tuple[float, float, float]:
    value, first, second = _logistic_upper_tail(-SHARPNESS * x)
    return value / SHARPNESS, -first, second * SHARPNESS


@scalar
def upper_tail(law: int, x: float) -> tuple[float, float, float]:
    """Return log P(X > x) and its two derivatives."""
    if law == _GUMBEL:
        value = -_capped_exp(x)
        return value, value, value
    if law == _NORMAL:
        return _normal_upper_tail(x)
    if law == _LOGISTIC:
        return _logistic_upper_tail(x)
    if SHARPNESS * x > 40.0:
        return -SHARPNESS * x - math.log(SHARPNESS), -SHARPNESS, 0.0
    value, first, second = _log_uniform_lower_tail(x)
    return _other_tail(value, first, second)


@scalar
def lower_tail(law: int, x: float) -> tuple[float, float, float]:
    """Return log P(X <= x) and its two derivatives."""
    if law == _GUMBEL:
        if x < -40.0:
            return x, 1.0, 0.0
        value = -_capped_exp(x)
        return _other_tail(value, value, value)
    if law == _LOG_UNIFORM:
        return _log_uniform_lower_tail(x)
    value, first, second = upper_tail(law, -x)
    return value, -first, second


@scalar
def log_density(law: int, x: float) -> tuple[float, float, float, float]:
    """Return the log-density and its three derivatives."""
    if law == _GUMBEL:
        growth = _capped_exp(x)
        return x - growth, 1.0 - growth, -growth, -growth
    if law == _NORMAL:
        return -0.5 * x * x - LOG_ROOT_TWO_PI, -x, -1.0, 0.0
    # The logistic law is the same family as LOG_UNIFORM, with sharpness 1.
    k = 1.0 if law == _LOGISTIC else SHARPNESS
    value, first, second = _logistic_upper_tail(k * x)
    power = k + 1.0
    third = power * k * k * second * (1.0 + 2.0 * first)
    return x + power / k * value, 1.0 + power * first, power * k * second, third


@scalar
def subtracts_upper_tails(law: int, first: float, second: float) -> bool:
    """Say in which tail the probability between two points keeps its digits: the one that they are nearer."""
    # The Gumbel upper tail is cheaper, and as accurate, until it underflows.
    return max(first, second) > -30.0 if law == _GUMBEL else first + second > 0.0


Point = tuple[float, float, float, float, float]
"""The CDF, the survival function, the density, and two derivatives of the log-density.

The first three keep their relative accuracy everywhere. The others are finite everywhere, and right
wherever the density is positive.
"""


def _scaled_mills_ratio(t: Array) -> Array:
    """This is so smooth, from t = -1 at x = 0 to t = 1 at infinity, that 24 terms give all its digits."""
    x = 5.0 * (1.0 + t) / (1.0 - t)
    return (x + 1.0) * 0.5 * special.erfcx(x * _ROOT_HALF)


_NODES = chebyshev.chebpts1(200)
_MILLS = np.linalg.lstsq(chebyshev.chebvander(_NODES, 23), _scaled_mills_ratio(_NODES), rcond=None)[0]
_MILLS_LOW, _MILLS_HIGH = map(tuple, chebyshev.cheb2poly(_MILLS).reshape(2, 12).tolist())
_PEAK = math.exp(-LOG_ROOT_TWO_PI)


@inline_kernel
def _normal_point(x: float) -> Point:
    distance = 40.0 if abs(x) > 40.0 else abs(x)
    inverse = 1.0 / ((distance + 5.0) * (distance + 1.0))
    t = (distance - 5.0) * (distance + 1.0) * inverse
    fourth = (t * t) * (t * t)
    ratio = series(_MILLS_LOW, t) + series(_MILLS_HIGH, t) * (fourth * fourth * fourth)
    bell = exponentials(-0.5 * distance * distance)[0]
    smaller = bell * ratio * ((distance + 5.0) * inverse)
    smaller = 0.5 if (smaller > 0.5) | (x == 0.0) else smaller
    larger, is_above = 1.0 - smaller, x > 0.0
    slope = -distance if is_above else distance
    return larger if is_above else smaller, smaller if is_above else larger, _PEAK * bell, slope, -1.0


@inline_kernel
def _logistic_point(x: float) -> Point:
    odds = exponentials(-abs(x))[0]
    larger = 1.0 / (1.0 + odds)
    smaller = odds * larger
    below, above = larger if x > 0.0 else smaller, smaller if x > 0.0 else larger
    return below, above, smaller * larger, above - below, -2.0 * smaller * larger


@inline_kernel
def _gumbel_point(x: float) -> Point:
    growth = exponentials(7.0 if x > 7.0 else x)[0]
    above, less_one = exponentials(-growth)
    return 0.0 - less_one, above, growth * above, 1.0 - growth, -growth


@inline_kernel
def _log_uniform_point(x: float) -> Point:
    past, short, corner, _, _ = _logistic_point(SHARPNESS * x)
    rounding = log1p(exponentials(-abs(SHARPNESS * x))[0]) / SHARPNESS
    below, less_one = exponentials((0.0 if x > 0.0 else x) - rounding)
    power = SHARPNESS + 1.0
    return below, 0.0 - less_one, below * short, 1.0 - power * past, -power * SHARPNESS * corner


class LawDefinition(NamedTuple):
    """A law's code in the compiled functions, its `Point` at any x, and the inverses of its log tails."""

    code: int
    point: Callable[[float], Point]
    from_log_cdf: Callable[[Array], Array]
    from_log_sf: Callable[[Array], Array]


def _logistic_from_log_cdf(log_cdf: Array) -> Array:
    return log_cdf - np.log1p(-np.exp(log_cdf))


def _gumbel_from_log_cdf(log_cdf: Array) -> Array:
    return np.where(log_cdf < -40, log_cdf, np.log(-np.log1p(-np.exp(log_cdf))))


def _log_uniform_from_log_cdf(log_cdf: Array) -> Array:
    return log_cdf - np.log(-np.expm1(SHARPNESS * log_cdf)) / SHARPNESS


def _log_uniform_from_log_sf(log_sf: Array) -> Array:
    far_tail = -(log_sf + np.log(SHARPNESS)) / SHARPNESS
    return np.where(log_sf < -50, far_tail, _log_uniform_from_log_cdf(np.log1p(-np.exp(log_sf))))


NORMAL = LawDefinition(_NORMAL, _normal_point, special.ndtri_exp, lambda s: -special.ndtri_exp(s))
LOGISTIC = LawDefinition(
    _LOGISTIC,
    _logistic_point,
    _logistic_from_log_cdf,
    lambda s: -_logistic_from_log_cdf(s),
)
GUMBEL = LawDefinition(_GUMBEL, _gumbel_point, _gumbel_from_log_cdf, lambda s: np.log(-s))
LOG_UNIFORM = LawDefinition(
    _LOG_UNIFORM, _log_uniform_point, _log_uniform_from_log_cdf, _log_uniform_from_log_sf
)


class NamedDistribution(NamedTuple):
    """The law of a location-scale model, of log time or of time itself."""

    law: LawDefinition
    log_time: bool
    unit_scale: bool = False


DISTRIBUTIONS = {
    "weibull": NamedDistribution(GUMBEL, True),
    "exponential": NamedDistribution(GUMBEL, True, unit_scale=True),
    "lognormal": NamedDistribution(NORMAL, True),
    "loglogistic": NamedDistribution(LOGISTIC, True),
    "normal": NamedDistribution(NORMAL, False),
    "logistic": NamedDistribution(LOGISTIC, False),
}
