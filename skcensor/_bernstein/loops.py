"""Mixtures of the beta distributions of one degree, on the probability scale of a base law.

With u = G(x), component j of degree m has the density (m + 1) Binomial(j; m, u), and its CDF is the
chance that a Binomial(m + 1, u) count exceeds j. One pass over those binomial terms gives them all.

A column of `ends` is (u, 1 - u, density, slope of the log-density) at the lower and then the upper end.
A row across which the components are constant is a point. Both its ends lie at that point, and in place of
the two densities it has the slopes of log u and of log(1 - u).
"""

import numpy as np

from .._numerics.arrays import Array
from .._numerics.compilation import fusing_loop, inline_kernel, loop, scalar
from .._numerics.products import STRIDE, TILE, in_tile

# The fields of a row in `fill_shift_derivatives`. An end has a factor, and a slope that is linear in the
# component: so much for each power of u (rise) and of 1 - u (fall). `_TILT_*` are a point's first slope.
_LOW, _LOW_SLOPE, _LOW_RISE, _LOW_FALL, _HIGH, _HIGH_SLOPE, _HIGH_RISE, _HIGH_FALL = range(8)
_TILT_BASE, _TILT_RISE, _TILT_FALL, _FIRST, _SECOND = range(8, 13)
SHIFT_SPACE = 13 * STRIDE

# Those of `mix_survival`, which shrinks its coefficients to leave room for the powers of the odds.
_RATIO, _RISE, _FALL, _POWER, _TOTAL = range(5)
SURVIVAL_SPACE, _ROOM = 5 * STRIDE, 2.0**330


@scalar
def _fill_binomial_terms(ends: Array, begin: np.uintp, count: np.uintp, choose: Array, terms: Array) -> None:
    """Write choose[k] u^k (1 - u)^(m - k) at a tile's two ends into `terms[:, k]`. The last row is spare."""
    size = choose.size
    for side in range(2):
        for i in range(count):
            terms[side, 0, i] = terms[side, size, i] = 1.0
        for k in range(1, size):
            for i in range(count):
                terms[side, k, i] = terms[side, k - 1, i] * ends[4 * side, begin + i]
        for k in range(size - 1, -1, -1):
            coefficient = choose[k]
            for i in range(count):
                power = terms[side, size, i]
                terms[side, k, i] = coefficient * terms[side, k, i] * power
                terms[side, size, i] = power * ends[4 * side + 1, begin + i]


@loop
def fill_components(
    ends: Array, is_point: Array, scales: Array, choose: Array, terms: Array, matrix: Array
) -> None:
    """Write each row's likelihood under each component, times its scale, into a column of `matrix`."""
    size = choose.size
    for first in range(0, scales.size, TILE):
        begin, count = np.uintp(first), np.uintp(min(TILE, scales.size - first))
        _fill_binomial_terms(ends, begin, count, choose, terms)
        for i in range(count):
            terms[0, size, i] = terms[1, size, i] = 0.0
        for j in range(size):
            for i in range(count):
                low, high, total, row = terms[0, j, i], terms[1, j, i], terms[0, size, i], begin + i
                matrix[j, row] = total + (ends[1, row] * low - ends[5, row] * high)
                terms[0, size, i] = total + (low - high)
        for j in range(size - 1, -1, -1):
            place = (2.0 * j + 1.0) / size
            for i in range(count):
                low, high, total, row = terms[0, j, i], terms[1, j, i], terms[1, size, i], begin + i
                from_below, from_above = matrix[j, row], total + (ends[4, row] * high - ends[0, row] * low)
                # Sum from whichever side keeps the terms small, so that their difference keeps its digits.
                value = (from_below if place <= ends[0, row] + ends[4, row] else from_above) * scales[row]
                value = size * low if is_point[row] else value
                matrix[j, row] = 1e-100 if value < 1e-100 else value
                terms[1, size, i] = total + (high - low)


@inline_kernel
def _slope(own: Array, field: int, i: int, rises: float, falls: float) -> float:
    return own[in_tile(field, i)] + rises * own[in_tile(field + 1, i)] + falls * own[in_tile(field + 2, i)]


@fusing_loop
def fill_shift_derivatives(
    ends: Array,
    is_point: Array,
    scales: Array,
    choose: Array,
    terms: Array,
    matrix: Array,
    weights: Array,
    likelihoods: Array,
    own: Array,
    out: Array,
) -> None:
    """Differentiate the rows' log-likelihoods in the shift and each weight, then once and twice in the shift.

    The derivatives of a point's likelihood under the base law are left out.
    """
    size = choose.size
    for first in range(0, scales.size, TILE):
        begin, count = np.uintp(first), np.uintp(min(TILE, scales.size - first))
        _fill_binomial_terms(ends, begin, count, choose, terms)
        for i in range(count):
            row = begin + i
            low, high, bend, flat = ends[2, row], ends[6, row], ends[3, row], is_point[row]
            factor = size * scales[row] / likelihoods[row]
            low_rise, low_fall = low / (ends[0, row] + 1e-300), low / (ends[1, row] + 1e-300)
            own[in_tile(_LOW, i)] = factor if flat else -low * factor
            own[in_tile(_LOW_SLOPE, i)] = 0.0 if flat else bend
            own[in_tile(_LOW_RISE, i)] = low * (bend - low) if flat else low_rise
            own[in_tile(_LOW_FALL, i)] = high * (bend - high) if flat else -low_fall
            own[in_tile(_HIGH, i)] = 0.0 if flat else high * factor
            own[in_tile(_HIGH_SLOPE, i)] = ends[7, row]
            own[in_tile(_HIGH_RISE, i)] = 0.0 if flat else high / (ends[4, row] + 1e-300)
            own[in_tile(_HIGH_FALL, i)] = 0.0 if flat else -high / (ends[5, row] + 1e-300)
            own[in_tile(_TILT_BASE, i)] = 0.0 if flat else 1.0
            own[in_tile(_TILT_RISE, i)] = low if flat else 0.0
            own[in_tile(_TILT_FALL, i)] = high if flat else 0.0
            own[in_tile(_FIRST, i)] = own[in_tile(_SECOND, i)] = 0.0
        for j in range(size):
            weight, rest = weights[j], size - 1.0 - j
            for i in range(count):
                below, above = terms[0, j, i] * own[in_tile(_LOW, i)], terms[1, j, i] * own[in_tile(_HIGH, i)]
                tilt = j * own[in_tile(_TILT_RISE, i)] + rest * own[in_tile(_TILT_FALL, i)]
                terms[0, j, i] = change = below * (own[in_tile(_TILT_BASE, i)] + tilt) + above
                own[in_tile(_FIRST, i)] += weight * change
                own[in_tile(_SECOND, i)] += weight * (
                    below * (tilt * tilt + _slope(own, _LOW_SLOPE, i, j, rest))
                    + above * _slope(own, _HIGH_SLOPE, i, j, rest)
                )
        for i in range(count):
            slope = own[in_tile(_FIRST, i)]
            out[size, begin + i], out[size + 1, begin + i] = slope, own[in_tile(_SECOND, i)] - slope * slope
            own[in_tile(_FIRST, i)] = slope / likelihoods[begin + i]
        for j in range(size):
            for i in range(count):
                out[j, begin + i] = terms[0, j, i] - matrix[j, begin + i] * own[in_tile(_FIRST, i)]


@fusing_loop
def mix_survival(above: Array, coefficients: Array, own: Array) -> None:
    """Replace each v in `above` with the sum over k of coefficients[k] (1 - v)^k v^(size - k).

    The size is a multiple of eight, and `own` is scratch space. Eight terms at a time are a polynomial in the
    odds, of which more powers could overflow.
    """
    for first in range(0, above.size, TILE):
        begin, count = np.uintp(first), np.uintp(min(TILE, above.size - first))
        for i in range(count):
            v = above[begin + i]
            # Below this only the last term counts, and that needs v but once.
            u, v = 1.0 - v, 1e-30 if v < 1e-30 else v
            rise, fall = (u * u) * (u * u), (v * v) * (v * v)
            own[in_tile(_RISE, i)], own[in_tile(_FALL, i)] = rise * rise, fall * fall
            own[in_tile(_RATIO, i)], own[in_tile(_POWER, i)] = u / v, fall * (v * v) * v * _ROOM
            own[in_tile(_TOTAL, i)] = 0.0
        for k in range(0, coefficients.size, 8):
            c0, c1 = coefficients[k] / _ROOM, coefficients[k + 1] / _ROOM
            c2, c3 = coefficients[k + 2] / _ROOM, coefficients[k + 3] / _ROOM
            c4, c5 = coefficients[k + 4] / _ROOM, coefficients[k + 5] / _ROOM
            c6, c7 = coefficients[k + 6] / _ROOM, coefficients[k + 7] / _ROOM
            for i in range(count):
                t, power = own[in_tile(_RATIO, i)], own[in_tile(_POWER, i)]
                terms = c0 + t * (c1 + t * (c2 + t * (c3 + t * (c4 + t * (c5 + t * (c6 + t * c7))))))
                own[in_tile(_TOTAL, i)] = own[in_tile(_TOTAL, i)] * own[in_tile(_FALL, i)] + terms * power
                own[in_tile(_POWER, i)] = power * own[in_tile(_RISE, i)]
        for i in range(count):
            total = own[in_tile(_TOTAL, i)] * above[begin + i]
            above[begin + i] = 1.0 if total > 1.0 else total
