"""Sums over quadrature nodes for the censored-covariate likelihood.

On segment s, component `first[s] + k` has the density `sum_q density[s, k, q] * u ** q`, where
u = (z - origin[s]) * stretch[s]. A segment carries one component of degree 0 or three of degree 2.
"""

from ..._numerics.arrays import Array
from ..._numerics.compilation import loop, scalar, summing_loop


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


@summing_loop
def add_component_integrals(
    row: Array,
    segment: Array,
    scale: Array,
    node_weights: Array,
    points: Array,
    values: Array,
    segments: tuple[Array, Array, Array, Array],
    row_origin: Array,
    out: Array,
) -> None:
    """Add each piece's integral against component j to `out[row_origin[row] + j]`."""
    first, origin, stretch, density = segments
    for i in range(row.size):
        s = segment[i]
        place = row_origin[row[i]] + first[s]
        m0 = m1 = m2 = 0.0
        if density.shape[1] == 1:
            for q in range(node_weights.size):
                m0 += node_weights[q] * values[q, i]
            out[place] += scale[i] * density[s, 0, 0] * m0
            continue
        for q in range(node_weights.size):
            u, mass = (points[q, i] - origin[s]) * stretch[s], node_weights[q] * values[q, i]
            m0 += mass
            m1 += mass * u
            m2 += mass * u * u
        for k in range(3):
            out[place + k] += scale[i] * (
                density[s, k, 0] * m0 + density[s, k, 1] * m1 + density[s, k, 2] * m2
            )


@summing_loop
def add_posterior_moments(
    row: Array,
    segment: Array,
    scale: Array,
    node_weights: Array,
    points: Array,
    values: Array,
    terms: tuple[Array, ...],
    segments: tuple[Array, Array, Array, Array],
    weights: Array,
    middle: Array,
    design: Array,
    row_factors: Array,
    moments: Array,
    mixed: Array,
) -> None:
    """Accumulate the integrals that the derivatives of the likelihood are made of.

    The scores are those of the predictor, of its slope about the row's `middle`, and of the log
    dispersion. `moments[row]` gains the integrals, against the mixture, of the three scores and of the
    six second derivatives of the likelihood. `mixed[j]` gains those of the scores against component
    j, times `row_factors`, with the first spread over the row's `design`.
    """
    first, origin, stretch, density = segments
    by_e, by_ee, by_s, by_es, by_ss = terms
    order, n_columns = density.shape[1], design.shape[1]
    for i in range(row.size):
        if scale[i] == 0.0:
            continue
        r, s = row[i], segment[i]
        c0 = c1 = c2 = 0.0
        for k in range(order):
            c0 += weights[first[s] + k] * density[s, k, 0]
            if order > 1:
                c1 += weights[first[s] + k] * density[s, k, 1]
                c2 += weights[first[s] + k] * density[s, k, 2]
        e0 = e1 = e2 = z0 = z1 = z2 = s0 = s1 = s2 = ee = ez = zz = es = zs = ss = 0.0
        for q in range(node_weights.size):
            mass = node_weights[q] * values[q, i] * scale[i]
            # The derivatives may overflow where the integrand has long since vanished.
            if not mass > 0.0:
                continue
            u, z = (points[q, i] - origin[s]) * stretch[s], points[q, i] - middle[r]
            e, d = mass * by_e[q, i], mass * by_s[q, i]
            e0, e1, e2 = e0 + e, e1 + e * u, e2 + e * u * u
            z0, z1, z2 = z0 + e * z, z1 + e * z * u, z2 + e * z * u * u
            s0, s1, s2 = s0 + d, s1 + d * u, s2 + d * u * u
            mixture = c0 + u * (c1 + u * c2)
            curve = mixture * (e * by_e[q, i] + mass * by_ee[q, i])
            cross = mixture * (e * by_s[q, i] + mass * by_es[q, i])
            ee, ez, zz, es, zs = ee + curve, ez + curve * z, zz + curve * z * z, es + cross, zs + cross * z
            ss += mixture * (d * by_s[q, i] + mass * by_ss[q, i])
        firsts = (c0 * e0 + c1 * e1 + c2 * e2, c0 * z0 + c1 * z1 + c2 * z2, c0 * s0 + c1 * s1 + c2 * s2)
        for k, total in enumerate((firsts[0], firsts[1], firsts[2], ee, ez, zz, es, zs, ss)):
            moments[r, k] += total
        for k in range(order):
            j, factor = first[s] + k, row_factors[r]
            b0 = factor * density[s, k, 0]
            b1, b2 = (factor * density[s, k, 1], factor * density[s, k, 2]) if order > 1 else (0.0, 0.0)
            score = b0 * e0 + b1 * e1 + b2 * e2
            for column in range(n_columns):
                mixed[j, column] += score * design[r, column]
            mixed[j, n_columns] += b0 * z0 + b1 * z1 + b2 * z2
            mixed[j, n_columns + 1] += b0 * s0 + b1 * s1 + b2 * s2


@summing_loop
def add_cell_averages(
    row: Array,
    scale: Array,
    piece_lower: Array,
    coefficients: Array,
    cells: tuple[Array, ...],
    runs: tuple[Array, Array],
    row_origin: Array,
    scratch: tuple[Array, ...],
    out: Array,
) -> None:
    """Add to `out[row_origin[row] + j]` each piece's contribution to the mean over cell j.

    `coefficients[i]` is the integrand as a polynomial in a variable that runs from -1 to 1 across
    piece i. The cells of a row have no gaps, so one antiderivative at their edges serves them all.
    """
    (lower, upper), (start, stop), (places, heights) = cells, runs, scratch
    degree = coefficients.shape[1] - 1
    for i in range(row.size):
        if scale[i] == 0.0:
            continue
        r, half = row[i], 0.5 * scale[i]
        middle, slack = piece_lower[i] + half, half * (1.0 + 1e-6)
        first = _count_below(upper, start[r], stop[r], middle - slack)
        last = _count_below(lower, first, stop[r], middle + slack)
        edges, count = lower[first:last], last - first
        for k in range(count):
            places[k], heights[k] = min(max((edges[k] - middle) / half, -1.0), 1.0), 0.0
        places[count], heights[count] = min(max((upper[last - 1] - middle) / half, -1.0), 1.0), 0.0
        for power in range(degree + 1):
            term = coefficients[i, degree - power] * half / (degree - power + 1)
            for k in range(count + 1):
                heights[k] = (heights[k] + term) * places[k]
        tops, target = upper[first:last], out[row_origin[r] + first :]
        for k in range(count):
            width = tops[k] - edges[k]
            if width > 1e-6 * half:
                target[k] += max(heights[k + 1] - heights[k], 0.0) / width
            else:
                # Too narrow for a difference. Two pieces may both reach it, so assign instead of adding.
                value, place = 0.0, 0.5 * (places[k] + places[k + 1])
                for power in range(degree + 1):
                    value = value * place + coefficients[i, degree - power]
                target[k] = max(value, 1e-100)


@scalar
def _count_below(values: Array, low: int, high: int, limit: float) -> int:
    while low < high:
        middle = (low + high) // 2
        if values[middle] < limit:
            low = middle + 1
        else:
            high = middle
    return low
