"""Log tail probabilities of the gamma and inverse Gaussian laws that do not underflow."""

import numpy as np
from scipy import special

from ..arrays import Array

Tails = tuple[Array, Array]


def gamma_tails(shape: Array | float, x: Array) -> Tails:
    """Return log P(X <= x) and log P(X > x) for a standard gamma variable; shape 0 is a mass at 0."""
    shape, x = np.broadcast_arrays(shape, x)
    is_lower = x < shape
    smaller = np.zeros(x.shape)
    smaller[is_lower] = special.gammainc(shape[is_lower], x[is_lower])
    smaller[~is_lower] = special.gammaincc(shape[~is_lower], x[~is_lower])
    with np.errstate(divide="ignore", invalid="ignore"):
        log_smaller = np.log(smaller)
        far = (smaller < 1e-290) & (x > 0) & (x < np.inf) & (shape > 0) & (shape < np.inf)
        if far.any():
            # The tail is nearly geometric there: the density over the rate at which it falls.
            a, z = shape[far], x[far]
            rate = np.where(z < a, a * (1 - z / (a + 1)), z - a + 1)
            log_smaller[far] = a * np.log(z) - z - special.gammaln(a) - np.log(rate)
        log_larger = np.log1p(-smaller)
    return np.where(is_lower, log_smaller, log_larger), np.where(is_lower, log_larger, log_smaller)


def inverse_gaussian_tails(y: Array, mean: Array, dispersion: float) -> Tails:
    """Return log P(Y <= y) and log P(Y > y)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        root = np.sqrt(0.5 / (dispersion * y))
        near, far = root * (y / mean - 1.0), root * (y / mean + 1.0)
        scaled = special.erfcx(np.abs(near)) + np.where(near < 0, 1.0, -1.0) * special.erfcx(far)
        log_own = np.log(0.5 * np.maximum(scaled, 1e-300)) - near * near
        log_own = np.where((y == 0) | (y == np.inf), -np.inf, np.minimum(log_own, 0.0))
        log_other = np.log1p(-np.exp(log_own))
    return np.where(y < mean, log_own, log_other), np.where(y < mean, log_other, log_own)


def log_between(lower: Tails, upper: Tails) -> Array:
    """Return the log-probability between two points, subtracting within the smaller tail."""
    use_cdf = upper[0] < lower[1]
    larger, smaller = np.where(use_cdf, upper[0], lower[1]), np.where(use_cdf, lower[0], upper[1])
    with np.errstate(invalid="ignore"):
        return larger + np.log(np.fmax(-np.expm1(smaller - larger), 1e-300))
