"""The log of a generalised gamma variable, in the form of Prentice (1974).

With shape Q and k = 1 / Q^2, k exp(Q x) is a gamma variable of shape k. Q = 1 is the Gumbel law, and the
limit at Q = 0 is the normal one.
"""

from typing import Any

import numpy as np
from scipy import special
from scipy.optimize.elementwise import find_root

from ..arrays import Array
from .base import Law, Rows
from .row_terms import EXACT, EXTENDS_DOWN, EXTENDS_UP, LEFT_CENSORED, RIGHT_CENSORED, UNINFORMATIVE
from .tails import Tails, gamma_tails, log_between

# Below this the saddlepoint tails are right to 1e-10, and the incomplete gamma function no longer is.
_NEARLY_NORMAL = 3e-3
_LARGEST_EXPONENT = 300.0
_FARTHEST = 1e30


def _exponent(q: Any, x: Array) -> Array:
    return np.minimum(q * x, _LARGEST_EXPONENT)


def _half_deviance(q: Any, x: Array) -> Array:
    """Return (exp(q x) - 1 - q x) / q^2, continued along its tangent where it would overflow."""
    z = _exponent(q, x)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        series = x * x * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720 + z / 5040)))))
        return np.where(np.abs(z) < 0.02, series, (np.expm1(z) * (1.0 + (q * x - z)) - z) / (q * q))


def _stirling_error(q: Any) -> Array:
    square, k = q * q, 1.0 / np.maximum(q * q, 0.01)
    series = square * (1 / 12 - square**2 * (1 / 360 - square**2 * (1 / 1260 - square**2 / 1680)))
    return np.where(
        square < 0.05, series, special.gammaln(k) - (k - 0.5) * np.log(k) + k - 0.5 * np.log(2 * np.pi)
    )


class GeneralisedGamma(Law):
    """`q` is a number, or an array that broadcasts against the arguments."""

    def __init__(self, q: Any) -> None:
        self.q = q

    def with_shape(self, shape: Array) -> "GeneralisedGamma":
        return GeneralisedGamma(shape)

    def logpdf(self, x: Array) -> Array:
        deviance = _half_deviance(self.q, np.clip(x, -_FARTHEST, _FARTHEST))
        return np.where(np.isinf(x), -np.inf, -0.5 * np.log(2 * np.pi) - _stirling_error(self.q) - deviance)

    def _slope(self, x: Array) -> Array:
        """Return the derivative of `logpdf` at finite points."""
        return -x * special.exprel(_exponent(self.q, x))

    def _tails(self, points: Array) -> Tails:
        q, points = np.broadcast_arrays(self.q, points)
        below, above = np.where(points > 0, 0.0, -np.inf), np.where(points > 0, -np.inf, 0.0)
        finite = np.isfinite(points)
        near = finite & (np.abs(q) < _NEARLY_NORMAL)
        for rule, rows in [(_saddlepoint_tails, near), (_incomplete_gamma_tails, finite & ~near)]:
            if rows.any():
                below[rows], above[rows] = rule(q[rows], np.clip(points[rows], -_FARTHEST, _FARTHEST))
        return below, above

    def logcdf(self, x: Array) -> Array:
        return self._tails(x)[0]

    def logsf(self, x: Array) -> Array:
        return self._tails(x)[1]

    def sf(self, x: Array) -> Array:
        return np.exp(self.logsf(x))

    def log_hazard(self, x: Array) -> Array:
        x = np.clip(x, -_FARTHEST, _FARTHEST)
        log_sf = self.logsf(x)
        # Far out the difference has no digits left, and the density falls as fast as the tail.
        return np.where(log_sf < -1e8, np.log(np.abs(self._slope(x)) + 1e-300), self.logpdf(x) - log_sf)

    def inverse(self, log_cdf: Array, log_sf: Array) -> Array:
        def excess(u: Array, q: Array, target: Array) -> Array:
            below, above = GeneralisedGamma(q)._tails(np.sinh(u))
            return np.arcsinh(below - above) - target

        q, target = np.broadcast_arrays(self.q, np.arcsinh(log_cdf - log_sf))
        root = find_root(
            excess, (-60.0, 60.0), args=(q, np.clip(target, -720, 720)), tolerances={"xatol": 1e-14}
        ).x
        return np.where(np.isfinite(root), np.sinh(root), np.copysign(np.inf, target))

    def log_likelihood(self, rows: Rows) -> Array:
        return self.terms(rows)[0]

    def terms(self, rows: Rows) -> Array:
        """Return what `StandardLaw.terms` does: the log-likelihood and its derivatives a, w, aa, aw, ww."""
        kind, anchor, width = rows
        side = (kind == EXTENDS_UP) * 1.0 - (kind == EXTENDS_DOWN)
        other, middle = anchor + side * width, anchor + 0.5 * side * width
        lower = np.where(
            (kind == LEFT_CENSORED) | (kind == UNINFORMATIVE), -np.inf, np.minimum(anchor, other)
        )
        upper = np.where(
            (kind == RIGHT_CENSORED) | (kind == UNINFORMATIVE), np.inf, np.maximum(anchor, other)
        )
        with np.errstate(all="ignore"):
            slope, bend = self._slope(middle), -np.exp(_exponent(self.q, middle))
            is_point = (kind == EXACT) | ((side != 0) & (width * (1.0 + np.abs(slope)) < 1e-4))
            at_point = [self.logpdf(middle) + np.log(width), slope, 1.0 / width + 0.5 * side * slope]
            at_point += [bend, 0.5 * side * bend, 0.25 * side**2 * bend - 1.0 / width**2]
            # An infinite end costs nothing to evaluate.
            between = self._between(
                np.where(is_point, -np.inf, lower), np.where(is_point, np.inf, upper), side
            )
        return np.where(is_point, at_point, between)

    def _between(self, lower: Array, upper: Array, side: Array) -> list[Array]:
        value = log_between(self._tails(lower), self._tails(upper))
        ends = np.array([lower, upper])
        first = np.exp(self.logpdf(ends) - value) * [[-1.0], [1.0]]
        second = np.where(first != 0, first * self._slope(ends), 0.0)
        by_anchor = first.sum(axis=0)
        by_width, bend = (np.where(side > 0, part[1], part[0]) * side for part in (first, second))
        return [
            value,
            by_anchor,
            by_width,
            second.sum(axis=0) - by_anchor**2,
            bend - by_width * by_anchor,
            side * bend - by_width**2,
        ]


def _saddlepoint_tails(q: Array, x: Array) -> Tails:
    """Barndorff-Nielsen's adjusted signed root, whose error is of the order of q^3."""
    root = np.sign(x) * np.sqrt(2.0 * _half_deviance(q, x)) + q * (1 / 3 - np.clip(q * x, -1.0, 1.0) / 36)
    return special.log_ndtr(root), special.log_ndtr(-root)


def _incomplete_gamma_tails(q: Array, x: Array) -> Tails:
    k, z = 1.0 / (q * q), _exponent(q, x)
    log_value = np.log(k) + z
    below, above = gamma_tails(k, np.exp(np.maximum(log_value, -500.0)) * (1.0 + (q * x - z)))
    # The gamma variable underflows long before its lower tail does, which is then a power.
    tiny = log_value < -500.0
    below[tiny] = k[tiny] * log_value[tiny] - special.gammaln(k[tiny] + 1.0)
    above[tiny] = np.log(-np.expm1(below[tiny]))
    return np.where(q > 0, below, above), np.where(q > 0, above, below)
