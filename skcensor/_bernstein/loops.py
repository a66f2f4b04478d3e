"""Mixtures of the beta distributions of one degree, on the probability scale of a base law.

With u = G(x), component j of degree m has the density (m + 1) Binomial(j; m, u), and its CDF is the
chance that a Binomial(m + 1, u) count exceeds j. One pass over those binomial terms gives them all.

A column of `ends` is (u, 1 - u, density, slope of the log-density) at the lower and then the upper end.
A row across which the components are constant is a point. Both its ends lie at that point, and in place of
the two densities it has the slopes of log u and of log(1 - u).
"""

import numpy as np

from .._numerics.arrays import Array
from .._numerics.compilation import loop, scalar, summing_loop
from .._numerics.products import TILE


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


@loop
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
        # The parts of the derivatives that all components share, for points and intervals alike.
        for i in range(count):
            row = begin + i
            low, high, bend, flat = ends[2, row], ends[6, row], ends[3, row], is_point[row]
            inverse = 1.0 / likelihoods[row]
            factor = size * inverse * scales[row]
            low_rise, low_fall = low / (ends[0, row] + 1e-300), low / (ends[1, row] + 1e-300)
            own[0, i], own[1, i] = factor if flat else -low * factor, 0.0 if flat else high * factor
            own[2, i], own[3, i] = low if flat else 0.0, high if flat else 0.0
            own[4, i], own[5, i] = 0.0 if flat else 1.0, 0.0 if flat else bend
            own[6, i] = low * (bend - low) if flat else low_rise
            own[7, i] = high * (bend - high) if flat else -low_fall
            own[8, i] = 0.0 if flat else high / (ends[4, row] + 1e-300)
            own[9, i] = 0.0 if flat else -high / (ends[5, row] + 1e-300)
            own[10, i], own[11, i], own[12, i] = inverse, 0.0, 0.0
        for j in range(size):
            weight, rest = weights[j], size - 1.0 - j
            for i in range(count):
                below, above = terms[0, j, i] * own[0, i], terms[1, j, i] * own[1, i]
                slope = j * own[2, i] + rest * own[3, i]
                change = below * (own[4, i] + slope) + above
                own[11, i] += weight * change
                own[12, i] += weight * (
                    below * (slope * slope + own[5, i] + j * own[6, i] + rest * own[7, i])
                    + above * (ends[7, begin + i] + j * own[8, i] + rest * own[9, i])
                )
                out[j, begin + i] = change
        for j in range(size):
            for i in range(count):
                out[j, begin + i] -= matrix[j, begin + i] * own[11, i] * own[10, i]
        for i in range(count):
            out[size, begin + i], out[size + 1, begin + i] = own[11, i], own[12, i] - own[11, i] * own[11, i]


@summing_loop
def mix_survival(above: Array, coefficients: Array, total: Array, power: Array) -> None:
    """Replace each v in `above` with the sum over k of coefficients[k] (1 - v)^k v^(size - k).

    The size is a multiple of four, and `total` and `power` are `tile_space`.
    """
    for first in range(0, above.size, TILE):
        begin, count = np.uintp(first), np.uintp(min(TILE, above.size - first))
        for i in range(count):
            total[i], power[i] = 0.0, 1.0
        for k in range(0, coefficients.size, 4):
            c0, c1, c2, c3 = coefficients[k], coefficients[k + 1], coefficients[k + 2], coefficients[k + 3]
            for i in range(count):
                v = above[begin + i]
                u = 1.0 - v
                cubic = (c0 * v + c1 * u) * (v * v) + (c2 * v + c3 * u) * (u * u)
                total[i] = (total[i] * (v * v * v) + cubic * power[i]) * v
                power[i] *= (u * u) * (u * u)
        for i in range(count):
            above[begin + i] = 1.0 if total[i] > 1.0 else total[i]
