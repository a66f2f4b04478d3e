"""Sums over quadrature nodes for the censored-covariate likelihood.

On segment s, component `first[s] + k` has the density `sum_q density[s, k, q] * u ** q`, where
u = (z - origin[s]) * stretch[s]. A segment carries one component of degree 0 or three of degree 2.
"""

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.compilation import fusing_loop, inline_kernel, loop
from ..._numerics.products import STRIDE, TILE, in_tile

# A piece's fields. Integrals against 1, x and x ** 2 take three tiles in a row, as do the mixture's
# coefficients. The cross bend needs only two.
_SCORE, _SLOPE_SCORE, _DISPERSION_SCORE, _BEND, _CROSS_BEND = range(0, 15, 3)
_MASS, _DISPERSION_BEND, _ORIGIN, _STRETCH, _MIDDLE, _MIXTURE = _SCORE, *range(14, 19)
# The entries of the `scratch` that the loops take.
SCRATCH_SIZE = 21 * STRIDE


@inline_kernel
def _add_powers(scratch: Array, field: int, i: int, value: float, x: float) -> None:
    scratch[in_tile(field, i)] += value
    scratch[in_tile(field + 1, i)] += value * x
    scratch[in_tile(field + 2, i)] += value * x * x


@inline_kernel
def _integral(scratch: Array, field: int, i: int, c0: float, c1: float, c2: float) -> float:
    return (
        c0 * scratch[in_tile(field, i)]
        + c1 * scratch[in_tile(field + 1, i)]
        + c2 * scratch[in_tile(field + 2, i)]
    )


@loop
def survey_pieces(log_values: Array, coefficients: Array, highest: Array, roughness: Array) -> None:
    """Write each column's greatest of `log_values`, or NaN, and its sum of absolute `coefficients`."""
    for i in range(highest.size):
        highest[i], roughness[i] = log_values[0, i], 0.0
    for q in range(1, log_values.shape[0]):
        for i in range(highest.size):
            value, best = log_values[q, i], highest[i]
            highest[i] = value if (value > best) | (value != value) else best
    for q in range(coefficients.shape[0]):
        for i in range(highest.size):
            roughness[i] += abs(coefficients[q, i])


@loop
def measure_against_row(row: Array, highest: Array, peaks: Array, shortfall: Array) -> None:
    """Write how far each piece's `highest` is below the best of its row's run, and raise `peaks` to that."""
    begin = 0
    while begin < row.size:
        end, best = begin, highest[begin]
        while end < row.size and row[end] == row[begin]:
            best = max(best, highest[end])
            end += 1
        for i in range(begin, end):
            shortfall[i] = best - highest[i]
        peaks[row[begin]] = max(peaks[row[begin]], best)
        begin = end


@loop
def add_component_integrals(
    row: Array,
    segment: Array,
    scale: Array,
    node_weights: Array,
    points: Array,
    values: Array,
    segments: tuple[Array, Array, Array, Array],
    row_origin: Array,
    scratch: Array,
    out: Array,
) -> None:
    """Add each piece's integral against component j to `out[row_origin[row] + j]`."""
    first, origin, stretch, density = segments
    order = density.shape[1]
    for begin in range(0, row.size, TILE):
        count = min(TILE, row.size - begin)
        for i in range(count):
            scratch[in_tile(_MASS, i)] = scratch[in_tile(_MASS + 1, i)] = scratch[in_tile(_MASS + 2, i)] = 0.0
            scratch[in_tile(_ORIGIN, i)], scratch[in_tile(_STRETCH, i)] = (
                origin[segment[begin + i]],
                stretch[segment[begin + i]],
            )
        for q in range(node_weights.size):
            weight = node_weights[q]
            for i in range(count):
                n = np.uintp(begin + i)
                u = (points[q, n] - scratch[in_tile(_ORIGIN, i)]) * scratch[in_tile(_STRETCH, i)]
                _add_powers(scratch, _MASS, i, weight * values[q, n], u)
        for i in range(count):
            s = segment[begin + i]
            place = row_origin[row[begin + i]] + first[s]
            for k in range(order):
                c1, c2 = (density[s, k, 1], density[s, k, 2]) if order > 1 else (0.0, 0.0)
                out[place + k] += scale[begin + i] * _integral(scratch, _MASS, i, density[s, k, 0], c1, c2)


@fusing_loop
def add_posterior_moments(
    row: Array,
    segment: Array,
    scale: Array,
    node_weights: Array,
    points: Array,
    values: Array,
    terms: tuple[Array, ...],
    segments: tuple[Array, Array, Array, Array],
    mixtures: Array,
    middle: Array,
    design: Array,
    row_factors: Array,
    scratch: Array,
    moments: Array,
    mixed: Array,
) -> None:
    """Accumulate the integrals that the derivatives of the likelihood are made of.

    The scores are those of the predictor, of its slope about the row's `middle`, and of the log
    dispersion. `moments[row]` gains the integrals, against the mixture, of the three scores and of the
    six second derivatives of the likelihood. `mixed[j]` gains those of the scores against component
    j, times `row_factors`, with the first spread over the row's `design`. `mixtures` has the three
    coefficients of the mixture on each segment.
    """
    first, origin, stretch, density = segments
    by_e, by_ee, by_s, by_es, by_ss = terms
    order, n_columns = density.shape[1], design.shape[1]
    for begin in range(0, row.size, TILE):
        count = min(TILE, row.size - begin)
        for i in range(_ORIGIN * STRIDE):
            scratch[i] = 0.0
        for i in range(count):
            s = segment[begin + i]
            scratch[in_tile(_ORIGIN, i)], scratch[in_tile(_STRETCH, i)] = origin[s], stretch[s]
            scratch[in_tile(_MIDDLE, i)] = middle[row[begin + i]]
            for k in range(3):
                scratch[in_tile(_MIXTURE + k, i)] = mixtures[s, k]
        for q in range(node_weights.size):
            weight = node_weights[q]
            for i in range(count):
                n = np.uintp(begin + i)
                mass, point = weight * values[q, n] * scale[n], points[q, n]
                e, ee, d, es, ss = by_e[q, n], by_ee[q, n], by_s[q, n], by_es[q, n], by_ss[q, n]
                # The derivatives may overflow where the integrand has long since vanished.
                is_alive = mass > 0.0
                e, d = e if is_alive else 0.0, d if is_alive else 0.0
                ee, es, ss = ee if is_alive else 0.0, es if is_alive else 0.0, ss if is_alive else 0.0
                u, z = (
                    (point - scratch[in_tile(_ORIGIN, i)]) * scratch[in_tile(_STRETCH, i)],
                    point - scratch[in_tile(_MIDDLE, i)],
                )
                mixed_mass = mass * (
                    scratch[in_tile(_MIXTURE, i)]
                    + u * (scratch[in_tile(_MIXTURE + 1, i)] + u * scratch[in_tile(_MIXTURE + 2, i)])
                )
                _add_powers(scratch, _SCORE, i, mass * e, u)
                _add_powers(scratch, _SLOPE_SCORE, i, mass * e * z, u)
                _add_powers(scratch, _DISPERSION_SCORE, i, mass * d, u)
                _add_powers(scratch, _BEND, i, mixed_mass * e * e + mixed_mass * ee, z)
                cross = mixed_mass * e * d + mixed_mass * es
                scratch[in_tile(_CROSS_BEND, i)] += cross
                scratch[in_tile(_CROSS_BEND + 1, i)] += cross * z
                scratch[in_tile(_DISPERSION_BEND, i)] += mixed_mass * d * d + mixed_mass * ss
        for i in range(count):
            if scale[begin + i] == 0.0:
                continue
            r, s = np.uintp(row[begin + i]), np.uintp(segment[begin + i])
            factor = row_factors[r]
            for k in range(6):
                moments[r, 3 + k] += scratch[in_tile(_BEND + k, i)]
            for k in range(3):
                moments[r, k] += _integral(scratch, 3 * k, i, mixtures[s, 0], mixtures[s, 1], mixtures[s, 2])
            for k in range(order):
                j, c0 = np.uintp(first[s] + k), factor * density[s, k, 0]
                c1, c2 = (factor * density[s, k, 1], factor * density[s, k, 2]) if order > 1 else (0.0, 0.0)
                score = _integral(scratch, _SCORE, i, c0, c1, c2)
                for column in range(n_columns):
                    mixed[j, column] += score * design[r, column]
                mixed[j, n_columns] += _integral(scratch, _SLOPE_SCORE, i, c0, c1, c2)
                mixed[j, n_columns + 1] += _integral(scratch, _DISPERSION_SCORE, i, c0, c1, c2)
