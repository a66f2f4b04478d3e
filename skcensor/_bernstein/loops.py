"""Mixtures of the beta distributions of one degree, on the probability scale of a base law.

With u = G(x), component j of degree m has the density (m + 1) Binomial(j; m, u), and its CDF is the
chance that a Binomial(m + 1, u) count exceeds j. One pass over those binomial terms gives them all.
"""

import math

import numpy as np

from .._numerics.arrays import Array
from .._numerics.compilation import loop, scalar, summing_loop
from .._numerics.laws.definitions import log_density, lower_tail, upper_tail
from .._numerics.laws.row_terms import (
    EXACT,
    EXTENDS_DOWN,
    EXTENDS_UP,
    LEFT_CENSORED,
    RIGHT_CENSORED,
    UNINFORMATIVE,
    row_terms,
)

# A row of `ends` is (u, 1 - u, density, slope of the log-density) at the lower and then the upper end.
# A row across which the components are constant is a point: it has (u, 1 - u, slope of log u, slope
# of log(1 - u)), the slope of the log-density, and the base law's log-likelihood with two derivatives.
END_FIELDS = 8


@scalar
def _describe_end(law: int, x: float) -> tuple[float, float, float, float]:
    if abs(x) == math.inf:
        return (0.0, 1.0, 0.0, 0.0) if x < 0 else (1.0, 0.0, 0.0, 0.0)
    log_above, slope, _ = upper_tail(law, x)
    if log_above > -0.7:
        below = -math.expm1(log_above)
        above = 1.0 - below
    else:
        above = math.exp(log_above)
        below = 1.0 - above
    return below, above, -slope * above, log_density(law, x)[1]


@loop
def fill_ends(law: int, kind: Array, anchor: Array, width: Array, ends: Array, is_point: Array) -> None:
    for i in range(anchor.size):
        lower = upper = anchor[i]
        if kind[i] == EXTENDS_UP:
            upper += width[i]
        elif kind[i] == EXTENDS_DOWN:
            lower -= width[i]
        if kind[i] == RIGHT_CENSORED or kind[i] == UNINFORMATIVE:
            upper = math.inf
        if kind[i] == LEFT_CENSORED or kind[i] == UNINFORMATIVE:
            lower = -math.inf
        middle = 0.5 * (lower + upper)
        is_point[i] = kind[i] == EXACT or upper - lower < 1e-7
        if not is_point[i]:
            ends[i, 0], ends[i, 1], ends[i, 2], ends[i, 3] = _describe_end(law, lower)
            ends[i, 4], ends[i, 5], ends[i, 6], ends[i, 7] = _describe_end(law, upper)
            # So far into a tail only the outermost component is left, and plain probabilities underflow.
            if min(ends[i, 1], ends[i, 4]) < 1e-100:
                is_point[i] = True
                middle = lower if ends[i, 1] < 1e-100 else upper
        if is_point[i]:
            ends[i, 0], ends[i, 1], _, ends[i, 4] = _describe_end(law, middle)
            ends[i, 2], ends[i, 3] = lower_tail(law, middle)[1], upper_tail(law, middle)[1]
            ends[i, 5], ends[i, 6], _, ends[i, 7], _, _ = row_terms(law, kind[i], anchor[i], width[i])


@scalar
def _binomial_terms(ends: Array, i: int, coefficients: Array, first: Array, second: Array) -> None:
    """Fill `first` and `second` with coefficient_k u^k (1 - u)^(n - k) at the row's two ends."""
    size = coefficients.size
    power0 = power1 = 1.0
    for k in range(size):
        first[k], second[k] = coefficients[k] * power0, coefficients[k] * power1
        power0 *= ends[i, 0]
        power1 *= ends[i, 4]
    power0 = power1 = 1.0
    for k in range(size):
        first[size - 1 - k] *= power0
        second[size - 1 - k] *= power1
        power0 *= ends[i, 1]
        power1 *= ends[i, 5]


@loop
def fill_components(
    ends: Array, is_point: Array, count_choose: Array, density_choose: Array, matrix: Array, factors: Array
) -> None:
    """Write each row's likelihood under each component, divided by that under the base law.

    For a row that is no point the divisor goes to `factors`.
    """
    size = density_choose.size
    at_lower, at_upper = np.empty(size + 1), np.empty(size + 1)
    for i in range(is_point.size):
        if is_point[i]:
            _binomial_terms(ends, i, density_choose, at_lower, at_upper)
            for j in range(size):
                matrix[i, j] = at_lower[j] + 1e-100
            factors[i] = 1.0
            continue
        _binomial_terms(ends, i, count_choose, at_lower, at_upper)
        factors[i] = max(ends[i, 4] - ends[i, 0] if ends[i, 0] < 0.5 else ends[i, 1] - ends[i, 5], 1e-300)
        scale = 1.0 / factors[i]
        # Sum from whichever side keeps the terms small, so that their difference keeps its digits.
        split = min(int(0.5 * (ends[i, 0] + ends[i, 4]) * size + 0.5), size)
        total = 0.0
        for j in range(split):
            total += at_lower[j] - at_upper[j]
            matrix[i, j] = max(total * scale, 1e-100)
        total = 0.0
        for j in range(size - 1, split - 1, -1):
            total += at_upper[j + 1] - at_lower[j + 1]
            matrix[i, j] = max(total * scale, 1e-100)


@summing_loop
def fill_shift_derivatives(
    ends: Array,
    is_point: Array,
    density_choose: Array,
    matrix: Array,
    factors: Array,
    weights: Array,
    likelihoods: Array,
    by_shift: Array,
    mixed: Array,
) -> None:
    """Differentiate each row's log-likelihood: twice in its shift, and once in the shift and each weight."""
    size = weights.size
    degree = size - 1
    at_lower, at_upper = np.empty(size), np.empty(size)
    for i in range(is_point.size):
        _binomial_terms(ends, i, density_choose, at_lower, at_upper)
        inverse = 1.0 / likelihoods[i]
        first = second = 0.0
        if is_point[i]:
            rise, fall, bend = ends[i, 2], ends[i, 3], ends[i, 4]
            for j in range(size):
                slope = j * rise + (degree - j) * fall
                curve = j * rise * (bend - rise) + (degree - j) * fall * (bend - fall)
                first += weights[j] * at_lower[j] * slope * inverse
                second += weights[j] * at_lower[j] * (slope * slope + curve) * inverse
            for j in range(size):
                mixed[i, j] = at_lower[j] * (j * rise + (degree - j) * fall) * inverse
            by_shift[0, i], by_shift[1, i] = first + ends[i, 6], second - first * first + ends[i, 7]
        else:
            low, high = ends[i, 2] * inverse / factors[i], ends[i, 6] * inverse / factors[i]
            low_rise, low_fall = ends[i, 2] / (ends[i, 0] + 1e-300), ends[i, 2] / (ends[i, 1] + 1e-300)
            high_rise, high_fall = ends[i, 6] / (ends[i, 4] + 1e-300), ends[i, 6] / (ends[i, 5] + 1e-300)
            low_bend, high_bend = ends[i, 3], ends[i, 7]
            for j in range(size):
                below, above = at_lower[j] * low, at_upper[j] * high
                first += weights[j] * (above - below)
                second += weights[j] * (
                    above * (high_bend + j * high_rise - (degree - j) * high_fall)
                    - below * (low_bend + j * low_rise - (degree - j) * low_fall)
                )
            for j in range(size):
                mixed[i, j] = at_upper[j] * high - at_lower[j] * low
            by_shift[0, i], by_shift[1, i] = first, second - first * first
        for j in range(size):
            mixed[i, j] -= matrix[i, j] * first * inverse


@summing_loop
def mix_survival(above: Array, coefficients: Array) -> None:
    """Replace each v in `above` with the sum over k of coefficients[k] (1 - v)^k v^(size - k)."""
    total, power = np.empty(512), np.empty(512)
    for start in range(0, above.size, 512):
        block = above[start : start + 512]
        for i in range(block.size):
            total[i], power[i] = 0.0, 1.0
        for coefficient in coefficients:
            for i in range(block.size):
                total[i] = (total[i] + coefficient * power[i]) * block[i]
                power[i] *= 1.0 - block[i]
        for i in range(block.size):
            block[i] = min(total[i], 1.0)
