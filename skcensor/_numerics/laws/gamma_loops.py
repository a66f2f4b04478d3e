"""The tails of `GeneralisedGamma`, and the terms of its censored rows.

A tail is kept as its ratio to the density, which does not underflow. The incomplete gamma function comes
from its power series, its continued fraction or, near the centre of a large shape, Temme's expansion.

Gil, Segura and Temme (2012). Efficient and accurate algorithms for the computation and inversion of the
incomplete gamma function ratios. SIAM Journal on Scientific Computing 34, A2965-A2981.
"""

import math

import numpy as np

from ..arrays import Array
from ..compilation import loop, scalar
from ..elementary import exponentials
from .definitions import LOG_ROOT_TWO_PI, NORMAL, upper_tail
from .row_terms import EXACT, EXTENDS_DOWN, EXTENDS_UP
from .vector_loops import row_ends

_LARGEST_EXPONENT, _FARTHEST = 300.0, 1e30
_NORMAL = NORMAL.code
# Temme's expansion has all its digits from this shape, with so many terms.
_LARGE_SHAPE, _N_TERMS = 25.0, 28


def _temme_coefficients() -> Array:
    """Return the Taylor series in eta of eta / m, where eta^2 / 2 = m - log(1 + m)."""
    # m solves m m' = eta (1 + m).
    m, inverse = np.eye(1, _N_TERMS + 2, 1)[0], np.eye(1, _N_TERMS + 1)[0]
    for n in range(2, m.size):
        m[n] = (m[n - 1] - (np.arange(2, n) * m[2:n]) @ m[n - 1 : 1 : -1]) / (n + 1)
        inverse[n - 1] = -m[n:1:-1] @ inverse[: n - 1]
    return inverse


_TEMME = _temme_coefficients()


@scalar
def _stirling_error(q: float) -> float:
    square = q * q
    if square < 0.05:
        fourth = square * square
        return square * (1 / 12 - fourth * (1 / 360 - fourth * (1 / 1260 - fourth / 1680)))
    k = 1.0 / square
    return math.lgamma(k) - (k - 0.5) * math.log(k) + k - LOG_ROOT_TWO_PI


@scalar
def _temme_sum(square: float, eta: float) -> float:
    total = one_on = two_on = 0.0
    for n in range(_N_TERMS - 1, -1, -1):
        one_on, two_on = (n + 2) * square * two_on + _TEMME[n + 1], one_on
        total = total * eta + one_on
    return total


@scalar
def _power_series(k: float, y: float) -> float:
    """Sum y^n / ((k + 1) ... (k + n)). Four terms at a time share one division."""
    total = term = 1.0
    for _ in range(100):
        a, b, c, k = k + 1.0, k + 2.0, k + 3.0, k + 4.0
        common = term * (y / (a * b * (c * k)))
        total += common * (b * (c * k) + y * (c * k + y * (k + y)))
        term = common * (y * y * y)
        if not term > 1e-16 * total:
            break
    return total


@scalar
def _continued_fraction(k: float, y: float) -> float:
    """By Lentz's method. No denominator vanishes, since y is well above k."""
    b = y + 1.0 - k
    c, d, value = math.inf, 1.0 / b, 1.0 / b
    for n in range(1, 500):
        a, b = n * (k - n), b + 2.0
        c, d = b + a / c, 1.0 / (b + a * d)
        value *= c * d
        if not abs(c * d - 1.0) > 4e-16:
            break
    return value


@scalar
def _density(q: float, stirling: float, x: float) -> tuple[float, float, float, float]:
    """Return the log-density and its slope, half the deviance, and the gamma variable over its mean.

    The exponential goes on along its tangent where it would overflow.
    """
    x = _FARTHEST if x > _FARTHEST else -_FARTHEST if x < -_FARTHEST else x
    z = _LARGEST_EXPONENT if q * x > _LARGEST_EXPONENT else q * x
    (growth, less_one), tangent = exponentials(z), 1.0 + (q * x - z)
    if abs(z) < 0.02:
        deviance = x * x * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720 + z / 5040)))))
        slope = -x - q * deviance
    else:
        deviance, slope = (less_one * tangent - z) / (q * q), -less_one * tangent / q
    return -LOG_ROOT_TWO_PI - stirling - deviance, slope, deviance, growth * tangent


@scalar
def _point(q: float, stirling: float, x: float) -> tuple[float, float, float]:
    """Return the log-density, its slope, and a tail over the density: the lower, or minus the upper one."""
    if math.isinf(x):
        return -math.inf, 0.0, math.copysign(1.0, -x)
    log_density, slope, deviance, relative = _density(q, stirling, x)
    k, root = 1.0 / (q * q), math.sqrt(2.0 * deviance)
    if k > _LARGE_SHAPE and abs(q) * root <= 1.0:
        mills = -math.exp(stirling) / upper_tail(_NORMAL, root)[1]
        ratio = math.copysign(mills, -x) - q * _temme_sum(q * q, q * math.copysign(root, x))
    elif k * relative < k + 2.0 + math.sqrt(k):
        ratio = q * _power_series(k, k * relative)
    else:
        ratio = -_continued_fraction(k, k * relative) / q
    return log_density, slope, ratio


@loop
def fill_points(q: Array, x: Array, out: Array) -> None:
    """Write the log-density at each x, and its signed ratio to a tail."""
    stirling = 0.0
    for i in range(x.size):
        if i == 0 or q[i] != q[i - 1]:
            stirling = _stirling_error(q[i])
        out[0, i], _, out[1, i] = _point(q[i], stirling, x[i])


@loop
def fill_terms(q: Array, kind: Array, anchor: Array, width: Array, out: Array) -> None:
    """Write what `row_terms` gives for a standard law into the columns of `out`."""
    stirling = 0.0
    for i in range(anchor.size):
        if i == 0 or q[i] != q[i - 1]:
            stirling = _stirling_error(q[i])
        side, across = 1.0 * (kind[i] == EXTENDS_UP) - (kind[i] == EXTENDS_DOWN), width[i]
        if kind[i] == EXACT or (side != 0 and across < 1e-4):
            value, slope, _, relative = _density(q[i], stirling, anchor[i] + 0.5 * side * across)
            if side == 0 or across * (1.0 + abs(slope)) < 1e-4:
                out[0, i], out[1, i] = value + math.log(across), slope
                out[2, i], out[3, i] = 1.0 / across + 0.5 * side * slope, -relative
                out[4, i] = -0.5 * side * relative
                out[5, i] = -0.25 * side * side * relative - 1.0 / (across * across)
                continue
        lower, upper = row_ends(kind[i], anchor[i], across)
        (log0, slope0, ratio0), (log1, slope1, ratio1) = (
            _point(q[i], stirling, lower),
            _point(q[i], stirling, upper),
        )
        # Within one tail all is relative to the larger density, and across the centre to 1.
        straddles = (ratio0 > 0.0) != (ratio1 > 0.0)
        log_unit = 0.0 if straddles else max(log0, log1)
        low, high = exponentials(log0 - log_unit)[0], exponentials(log1 - log_unit)[0]
        between = high * ratio1 - low * ratio0
        inside = max(between + straddles, 1e-300)
        out[0, i] = math.log1p(between) if straddles and between > -0.5 else log_unit + math.log(inside)
        low, high = low / inside, high / inside
        by_shift, by_width = high - low, high if side > 0 else low if side < 0 else 0.0
        bend = by_width * (slope1 if side > 0 else slope0)
        out[1, i], out[2, i], out[3, i] = by_shift, by_width, high * slope1 - low * slope0 - by_shift**2
        out[4, i], out[5, i] = bend - by_width * by_shift, side * bend - by_width**2
