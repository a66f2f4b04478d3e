"""Elementary functions as polynomials without branches, which the compiler vectorises.

The C library takes one number at a time, and several times as long. So does NumPy without AVX-512.
"""

import math

import numpy as np

from .arrays import Array
from .compilation import fusing_loop, inline_kernel

# The first part of log 2 has so few bits that its multiples are exact.
_LOG_TWO_HIGH = math.floor(math.log(2.0) * 2**32) / 2**32
_LOG_TWO_LOW = 1.9082149292705877e-10
_PER_LOG_TWO = 1.0 / math.log(2.0)
# Adding this rounds a number to an integer, and leaves that in the low bits.
_ROUNDER = 1.5 * 2.0**52
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_EXP_SERIES = tuple(1.0 / math.factorial(k) for k in range(2, 14))
_ATANH_SERIES = tuple(2.0 / k for k in range(3, 27, 2))


@inline_kernel
def series(c: tuple[float, ...], x: float) -> float:
    """Sum twelve terms by Estrin's scheme, whose steps need not wait for each other as Horner's do."""
    square = x * x
    low = (c[0] + c[1] * x) + (c[2] + c[3] * x) * square
    middle = (c[4] + c[5] * x) + (c[6] + c[7] * x) * square
    high = (c[8] + c[9] * x) + (c[10] + c[11] * x) * square
    return low + (middle + high * (square * square)) * (square * square)


@inline_kernel
def exponentials(x: float) -> tuple[float, float]:
    """Return exp(x), and exp(x) - 1 for x up to 709."""
    # Many processors take a hundred times as long over a product that underflows.
    vanishes = x < -746.0
    x = 0.0 if vanishes else x
    x = 710.0 if x > 710.0 else x
    rounded = np.float64(x * _PER_LOG_TWO + _ROUNDER)
    power = rounded - _ROUNDER
    rest = x - power * _LOG_TWO_HIGH - power * _LOG_TWO_LOW
    excess = rest + rest * rest * series(_EXP_SERIES, rest)
    # Two factors, because one could not reach the largest and the subnormal numbers.
    bits = (rounded.view(np.int64) + 2046) & 4095
    first = np.int64((bits >> 1) << 52).view(np.float64)
    second = np.int64(0 if vanishes else (bits - (bits >> 1)) << 52).view(np.float64)
    return (1.0 + excess) * first * second, (first * second - 1.0) + first * second * excess


@inline_kernel
def log_of_sum(x: float, small: float) -> float:
    """Return log(x + small), for a positive, normal and finite x and what was lost in rounding it."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    rest = np.int64(bits - (exponent << 52)).view(np.float64) - 1.0
    power = np.int64(exponent + _ROUNDER_BITS).view(np.float64) - _ROUNDER
    ratio = rest / (2.0 + rest)
    # Twice the ratio is rest - ratio * rest, and in this form the leading term is exact.
    shortfall = ratio * (rest - ratio * ratio * series(_ATANH_SERIES, ratio * ratio))
    return power * _LOG_TWO_HIGH + (rest - (shortfall - (power * _LOG_TWO_LOW + small / x)))


@inline_kernel
def log(x: float) -> float:
    is_tiny = x < 1e-300
    value = log_of_sum(x * 2.0**64 if is_tiny else x, 0.0) - (64.0 / _PER_LOG_TWO if is_tiny else 0.0)
    edge = -math.inf if x == 0.0 else math.inf if x == math.inf else math.nan
    return value if (x > 0.0) & (x < math.inf) else edge


@inline_kernel
def log1p(x: float) -> float:
    """For finite x above -1."""
    rounded = 1.0 + x
    return log_of_sum(rounded, x - (rounded - 1.0))


@fusing_loop
def _exponentiate(values: Array) -> None:
    for i in range(values.size):
        values[i] = exponentials(values[i])[0]


@fusing_loop
def _take_logs(values: Array) -> None:
    for i in range(values.size):
        values[i] = log(values[i])


@fusing_loop
def _apply_softplus(values: Array) -> None:
    for i in range(values.size):
        x = values[i]
        values[i] = (0.0 if x < 0.0 else x) + log1p(exponentials(-abs(x))[0])


def exp_in_place(values: Array) -> Array:
    """Overwrite floats with their exponentials, to within two units in the last place, and return them."""
    if not values.flags.c_contiguous:
        return np.exp(values, out=values)
    _exponentiate(values.reshape(-1))
    return values


def log_in_place(values: Array) -> Array:
    """Like `exp_in_place`, for the logarithm."""
    # A small fit would only wait for the loop to compile.
    if values.size < 4000 or not values.flags.c_contiguous:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(values, out=values)
    _take_logs(values.reshape(-1))
    return values


def softplus(values: Array) -> Array:
    """Return log(1 + exp(values))."""
    out = np.array(values, float, order="C")
    _apply_softplus(out.reshape(-1))
    return out
