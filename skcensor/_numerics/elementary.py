"""Exponentials as polynomials without branches, which the compiler vectorises.

Without AVX-512, NumPy calls the C library for one number at a time, and takes several times as long.
"""

import math

import numpy as np

from .arrays import Array
from .compilation import fusing_scalar, loop

# The first part of log 2 has so few bits that its multiples are exact.
_LOG_TWO_HIGH = math.floor(math.log(2.0) * 2**32) / 2**32
_LOG_TWO_LOW = 1.9082149292705877e-10
# Adding this rounds a number to an integer, and leaves that in the low bits.
_ROUNDER = 1.5 * 2.0**52
_EXP_SERIES = np.array([1.0 / math.factorial(k) for k in range(16)])
_ATANH_SERIES = 2.0 / np.arange(1, 33, 2)


@fusing_scalar
def _cubic(c: Array, k: int, x: float) -> float:
    return (c[k] + c[k + 1] * x) + (c[k + 2] + c[k + 3] * x) * (x * x)


@fusing_scalar
def _series(c: Array, x: float) -> float:
    """Sum sixteen terms by Estrin's scheme, whose steps need not wait for each other as Horner's do."""
    fourth = (x * x) * (x * x)
    high = _cubic(c, 8, x) + _cubic(c, 12, x) * fourth
    return _cubic(c, 0, x) + (_cubic(c, 4, x) * fourth + high * (fourth * fourth))


@loop
def _exponentiate(values: Array) -> None:
    for i in range(values.size):
        x = -750.0 if values[i] < -750.0 else 750.0 if values[i] > 750.0 else values[i]
        rounded = np.float64(x * (1.0 / math.log(2.0)) + _ROUNDER)
        power = rounded - _ROUNDER
        total = _series(_EXP_SERIES, x - power * _LOG_TWO_HIGH - power * _LOG_TWO_LOW)
        # Two factors, because one could not reach the largest and the subnormal numbers.
        bits = (rounded.view(np.int64) + 2046) & 4095
        first, second = np.int64((bits >> 1) << 52), np.int64((bits - (bits >> 1)) << 52)
        values[i] = total * first.view(np.float64) * second.view(np.float64)


@loop
def _add_log1p(values: Array, small: Array) -> None:
    """Add log(1 + small), for `small` from 0 to 1."""
    for i in range(values.size):
        ratio = small[i] / (2.0 + small[i])
        values[i] += ratio * _series(_ATANH_SERIES, ratio * ratio)


def exp_in_place(values: Array) -> Array:
    """Overwrite floats with their exponentials, to within two units in the last place, and return them."""
    if not values.flags.c_contiguous:
        return np.exp(values, out=values)
    _exponentiate(values.reshape(-1))
    return values


def softplus(values: Array) -> Array:
    """Return log(1 + exp(values))."""
    out = np.maximum(values, 0.0, order="C")
    _add_log1p(out.reshape(-1), exp_in_place(np.copysign(values, -1.0, order="C")).reshape(-1))
    return out
