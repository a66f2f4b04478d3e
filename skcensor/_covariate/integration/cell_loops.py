"""Integrals over the many narrow cells of a row, from polynomials that stand in for its integrand.

`pieces` are the row, the two edges and the number of parts of stretches that cover each row in order. Their
polynomials have `N_POWERS` coefficients, in a variable that runs from -1 to 1. `cells` are the two edges and
the inverse widths, which are infinite for atoms, and row r holds `start[r]:stop[r]` of them.
"""

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.compilation import fusing_loop, inline_kernel, scalar
from ..._numerics.elementary import exponentials

N_POWERS = 16
# Short loops run on to a multiple of this, since a remainder short of a vector would take most of their time.
PADDING = 8
# Four Gauss nodes integrate so many spans of a part to nine digits.
SPANS_IN_A_PART = 8
_GAUSS_NODES, _GAUSS_WEIGHTS = (tuple(0.5 * part) for part in np.polynomial.legendre.leggauss(4))
# A polynomial that could not be made accurate must still not overflow.
_HIGHEST_LOG = 30.0
# The rows of the moments' scratch space. From `_LOG` on they follow the polynomials.
_PLACE, _MASS, _CELL, _LOG, _BY_E, _BY_S, _BY_EE, _BY_ES, _BY_SS = range(9)
N_LEADING_FIELDS = _LOG


@inline_kernel
def _padded(count: int) -> np.uintp:
    return np.uintp((count + PADDING - 1) & -PADDING)


@inline_kernel
def _polynomial(coefficients: Array, i: int, x: float) -> float:
    """The even and the odd powers need not wait for each other."""
    even, odd = coefficients[i, N_POWERS - 2], coefficients[i, N_POWERS - 1]
    for step in range(2, N_POWERS // 2 + 1):
        even = even * (x * x) + coefficients[i, N_POWERS - 2 * step]
        odd = odd * (x * x) + coefficients[i, N_POWERS - 2 * step + 1]
    return even + odd * x


@inline_kernel
def _mean_between(coefficients: Array, i: int, a: float, b: float) -> float:
    """Return the divided difference of x times a polynomial, which has no cancellation as b nears a."""
    # Horner's scheme in the squares, for the even and the odd powers apart, with its divided difference.
    even = even_mean = coefficients[i, N_POWERS - 1]
    odd, odd_mean = coefficients[i, N_POWERS - 2], 0.0
    for step in range(2, N_POWERS // 2 + 1):
        odd_mean = odd_mean * (b * b) + odd
        odd = odd * (a * a) + coefficients[i, N_POWERS - 2 * step]
        even = even * (a * a) + coefficients[i, N_POWERS - 2 * step + 1]
        even_mean = even_mean * (b * b) + even
    return odd + (a + b) * (even_mean + b * odd_mean)


@scalar
def _count_up_to(values: Array, low: int, high: int, limit: float) -> int:
    """Search without a branch, which the processor would guess wrongly half the time."""
    length = high - low
    while length > 1:
        half = length >> 1
        low += half * (values[np.uintp(low + half - 1)] <= limit)
        length -= half
    return low + (length > 0 and values[np.uintp(low)] <= limit)


@fusing_loop
def fill_part_logs(logs: Array, n_parts: Array, places: Array, out: Array) -> None:
    """Write each polynomial at the nodes of its equal parts. `places` are those of parts of length 1."""
    begin = np.uintp(0)
    for i in range(n_parts.size):
        count, stretch = np.uintp(n_parts[i] * N_POWERS), 2.0 / n_parts[i]
        for k in range(count):
            out[begin + k] = min(_polynomial(logs, i, places[k] * stretch - 1.0), _HIGHEST_LOG)
        begin += count


@fusing_loop
def fill_cell_averages(
    pieces: tuple[Array, ...],
    antiderivatives: Array,
    cells: tuple[Array, ...],
    start: Array,
    stop: Array,
    row_origin: Array,
    out: Array,
) -> None:
    """Write the integrand's mean over cell j to `out[row_origin[row] + j]`.

    Each part has the coefficients of its antiderivative, from the first power on. A row's cells have no
    gaps. They and `out` go on for `PADDING` places, and so many entries after the last row's are spoilt.
    """
    (row, piece_lower, piece_upper, n_parts), (lower, upper, inverse_width) = pieces, cells
    part = first = 0
    for i in range(row.size):
        r, high, width = row[i], piece_lower[i], (piece_upper[i] - piece_lower[i]) / n_parts[i]
        if i == 0 or r != row[i - 1]:
            first = int(start[r])
            out[row_origin[r] + first] = 0.0
        stretch = 2.0 / width if width > 1e-300 else 0.0
        for step in range(1, n_parts[i] + 1):
            low, high = high, piece_lower[i] + step * width if step < n_parts[i] else piece_upper[i]
            middle, last = low + 0.5 * width, _count_up_to(upper, first, stop[r] - 1, high)
            begin, origin = np.uintp(first), np.uintp(row_origin[r] + first)
            from_earlier_parts = out[origin]
            for k in range(_padded(last - first + 1)):
                a, b, inverse = (
                    max(lower[begin + k], low),
                    min(upper[begin + k], high),
                    inverse_width[begin + k],
                )
                mean = _mean_between(antiderivatives, part, (a - middle) * stretch, (b - middle) * stretch)
                out[origin + k] = max(mean * ((b - a) * inverse if inverse < np.inf else 1.0), 1e-100)
            out[origin] += from_earlier_parts
            part, first = part + 1, last


@fusing_loop
def add_cell_moments(
    pieces: tuple[Array, ...],
    polynomials: Array,
    cells: tuple[Array, ...],
    start: Array,
    stop: Array,
    weights: Array,
    middle: Array,
    design: Array,
    row_factors: Array,
    scratch: Array,
    moments: Array,
    mixed: Array,
) -> None:
    """Do as `add_posterior_moments` does, on cells with these `weights`. Skip the pieces without parts.

    `polynomials` has all the pieces' logs of the integrand, and then likewise its two first derivatives and,
    if their moments are wanted, its three second ones. `scratch` has `N_LEADING_FIELDS` rows and one for each
    of those functions, and a column for each node of a piece.
    """
    (row, piece_lower, piece_upper, n_parts), (lower, upper, inverse_width) = pieces, cells
    j, n_columns, has_bends = np.uintp(0), design.shape[1], len(scratch) > _BY_EE
    for i in range(row.size):
        r, low, high = np.uintp(row[i]), piece_lower[i], piece_upper[i]
        if i == 0 or row[i] != row[i - 1]:
            j = np.uintp(start[r])
        half, count = 0.5 * (high - low), 0
        stretch = 1.0 / half if half > 1e-300 else 0.0
        while j < stop[r] and lower[j] <= high:
            a, b = max(lower[j], low), min(upper[j], high)
            length = (b - a) * stretch
            n_spans = int(0.5 * SPANS_IN_A_PART * n_parts[i] * length) + (n_parts[i] > 0)
            each = 1.0 / n_spans
            share = each * ((b - a) * inverse_width[j] if inverse_width[j] < np.inf else 1.0)
            for span in range(n_spans):
                scratch[_CELL, np.uintp(count)] = j
                for q in range(4):
                    node = np.uintp(count + q)
                    within = (span + 0.5 + _GAUSS_NODES[q]) * each
                    scratch[_PLACE, node] = (a - low - half) * stretch + within * length
                    scratch[_MASS, node] = share * _GAUSS_WEIGHTS[q]
                count += 4
            if upper[j] > high:
                break
            j += np.uintp(1)
        for field in range(_LOG, len(scratch)):
            own = (field - _LOG) * row.size + i
            for k in range(_padded(count)):
                scratch[field, k] = _polynomial(polynomials, own, scratch[_PLACE, k])
        for k in range(_padded(count)):
            scratch[_MASS, k] *= exponentials(min(scratch[_LOG, k], _HIGHEST_LOG))[0]
        offset, ee, ez, zz, es, zs, ss = low + half - middle[r], 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
        for span in range(count >> 2):
            cell = np.uintp(scratch[_CELL, np.uintp(4 * span)])
            weight, by_e, by_z, by_s = weights[cell], 0.0, 0.0, 0.0
            for q in range(4):
                node = np.uintp(4 * span + q)
                mass, z = scratch[_MASS, node], offset + half * scratch[_PLACE, node]
                e, s = scratch[_BY_E, node], scratch[_BY_S, node]
                by_e, by_z, by_s = by_e + mass * e, by_z + mass * e * z, by_s + mass * s
                if has_bends:
                    bend = weight * mass * (e * e + scratch[_BY_EE, node])
                    cross = weight * mass * (e * s + scratch[_BY_ES, node])
                    ee, ez, zz = ee + bend, ez + bend * z, zz + bend * z * z
                    es, zs = es + cross, zs + cross * z
                    ss += weight * mass * (s * s + scratch[_BY_SS, node])
            moments[r, 0] += weight * by_e
            moments[r, 1] += weight * by_z
            moments[r, 2] += weight * by_s
            for column in range(np.uintp(n_columns)):
                mixed[cell, column] += row_factors[r] * by_e * design[r, column]
            mixed[cell, n_columns] += row_factors[r] * by_z
            mixed[cell, n_columns + 1] += row_factors[r] * by_s
        for place, total in enumerate((ee, ez, zz, es, zs, ss)):
            moments[r, 3 + place] += total
