"""The work at each node: the shape of the error's density, and draws of several covariates."""

import math

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.compilation import loop, scalar

# The log-density of the error e is c e - (k + LEAST_CURVATURE) e^2 plus a weighted sum of Gaussian bumps.
N_BUMPS, FIRST_BUMP, BUMP_GAP, BUMP_WIDTH = 9, -3.0, 0.75, 0.6
LEAST_CURVATURE = 0.05
_PRECISION = 1.0 / BUMP_WIDTH**2
_DECAY = math.exp(-(BUMP_GAP**2) * _PRECISION)

# So many nodes' worth of every array stays in the first cache.
_CHUNK = 256

SOBOL_BITS = 30
# A logistic law of this scale is closest to the standard normal one, and has the heavier tails.
_LOGISTIC_SCALE = 0.58


@loop
def fill_first_bump(errors: Array, out: Array) -> None:
    """Write the logs of the first bump and of the next one's ratio to it. Later ratios fall by `_DECAY`."""
    for i in range(errors.size):
        distance = min(max(errors[i], -12.0), 12.0) - FIRST_BUMP
        out[0, i] = -0.5 * _PRECISION * distance * distance
        out[1, i] = _PRECISION * BUMP_GAP * (distance - 0.5 * BUMP_GAP)


@loop
def fill_log_shape(errors: Array, coef: Array, first_bump: Array, out: Array) -> None:
    # The sum of the bumps is the first times a polynomial in the ratio.
    powers = np.empty(N_BUMPS)
    for k in range(N_BUMPS):
        powers[k] = coef[2 + k] * _DECAY ** (k * (k - 1) // 2)
    linear, curvature = coef[0], coef[1] + LEAST_CURVATURE
    for i in range(errors.size):
        total = 0.0
        for k in range(N_BUMPS):
            total = total * first_bump[1, i] + powers[N_BUMPS - 1 - k]
        out[i] = errors[i] * (linear - curvature * errors[i]) + total * first_bump[0, i]


@loop
def fill_features(errors: Array, coef: Array, features: Array, derivatives: Array) -> None:
    """Write what each coefficient multiplies, and two derivatives of the sum.

    On entry the first two rows of `features` hold `fill_first_bump`'s exponentials.
    """
    curvature = 2.0 * (coef[1] + LEAST_CURVATURE)
    for start in range(0, errors.size, _CHUNK):
        chunk = slice(start, start + _CHUNK)
        part, ratios = errors[chunk], features[1, chunk]
        first, second = derivatives[0, chunk], derivatives[1, chunk]
        for i in range(part.size):
            first[i], second[i] = coef[0] - curvature * part[i], -curvature
        for k in range(N_BUMPS):
            bumps, before = features[2 + k, chunk], features[1 + k if k else 0, chunk]
            weight, place, decay = coef[2 + k], FIRST_BUMP + k * BUMP_GAP, _DECAY ** max(k - 1, 0)
            for i in range(part.size):
                bump, pull = before[i] * (ratios[i] * decay if k else 1.0), (place - part[i]) * _PRECISION
                bumps[i] = bump
                first[i] += weight * bump * pull
                second[i] += weight * bump * (pull * pull - _PRECISION)
        linear = features[0, chunk]
        for i in range(part.size):
            linear[i], ratios[i] = part[i], -part[i] * part[i]


@loop
def fill_factors(
    errors: Array, precision: Array, first: Array, second: Array, masses: Array, out: Array
) -> None:
    """Write the scores of location m and log scale v; then, times `masses`, mm, mv, vv, de/dm and de/dv."""
    for i in range(errors.size):
        out[0, i], out[1, i] = -first[i] * precision[i], -1.0 - first[i] * errors[i]
    for i in range(errors.size):
        out[5, i], out[6, i] = -masses[i] * precision[i], -masses[i] * errors[i]
    for i in range(errors.size):
        stretch = first[i] + errors[i] * second[i]
        out[2, i] = masses[i] * precision[i] * precision[i] * second[i]
        out[3, i], out[4, i] = masses[i] * precision[i] * stretch, masses[i] * errors[i] * stretch


@scalar
def _draw_between(low: float, high: float, level: float) -> tuple[float, float]:
    """Return a quantile of a stand-in for the standard normal law on [low, high], and 1 over its density."""
    side = 1.0
    if low > -high:
        low, high, level, side = -high, -low, 1.0 - level, -1.0
    centre, scale = 0.0, _LOGISTIC_SCALE
    if high < -2.0:
        # Far out, the normal tail steepens and the logistic one does not.
        centre, scale = high - 4.0 / high, -2.0 * _LOGISTIC_SCALE / high
    below = 1.0 / (1.0 + math.exp((centre - low) / scale)) if low > -math.inf else 0.0
    mass = max(1.0 / (1.0 + math.exp((centre - high) / scale)) - below, 1e-20)
    p = below + level * mass
    return side * (centre + scale * math.log(p / (1.0 - p))), scale * mass / (p * (1.0 - p))


@scalar
def _factor(precision: Array, linear: Array, known: Array, free: Array, root: Array, mean: Array) -> None:
    """Write the Cholesky factor and the mean of the `free` coordinates; `known` is zero in those."""
    for a in range(free.size):
        for b in range(a + 1):
            total = precision[free[a], free[b]]
            for c in range(b):
                total -= root[a, c] * root[b, c]
            root[a, b] = math.sqrt(max(total, 1e-12)) if a == b else total / root[b, b]
        total = linear[free[a]]
        for j in range(known.size):
            total -= precision[free[a], j] * known[j]
        for c in range(a):
            total -= root[a, c] * mean[c]
        mean[a] = total / root[a, a]
    for a in range(free.size - 1, -1, -1):
        for c in range(a + 1, free.size):
            mean[a] -= root[c, a] * mean[c]
        mean[a] /= root[a, a]


@loop
def fill_draws(
    bounds: Array, precision: Array, linear: Array, sobol: Array, shifts: Array, t: Array, weights: Array
) -> None:
    """Draw each row's covariates one at a time within their bounds (Geweke, Hajivassiliou and Keane).

    Row i aims at the normal law whose log-density is `linear[i] @ t - t @ precision[i] @ t / 2`. `t` has
    shape (n_covariates, n_points, n_rows), and `weights` gets 1 over the density of each draw.
    """
    size, n_points, n_rows = t.shape
    root, mean, known, order = (
        np.empty((size, size)),
        np.empty(size),
        np.empty(size),
        np.empty(size, np.int64),
    )
    for i in range(n_rows):
        # The last is drawn first. Missing values wait, because no bound of theirs can come as a surprise.
        count = 0
        for missing in (True, False):
            for j in range(size):
                lower, upper = bounds[j, i, 0], bounds[j, i, 1]
                known[j] = lower if lower == upper else 0.0
                if lower < upper and (lower == -math.inf and upper == math.inf) == missing:
                    order[count] = j
                    count += 1
        _factor(precision[i], linear[i], known, order[:count], root, mean)
        for q in range(n_points):
            for j in range(size):
                t[j, q, i] = known[j]
            weight = 1.0
            for a in range(count - 1, -1, -1):
                j, axis, steepness, centre = order[a], count - 1 - a, root[a, a], mean[a]
                for c in range(a + 1, count):
                    centre -= root[c, a] * (t[order[c], q, i] - mean[c]) / steepness
                level = ((sobol[q, axis] ^ shifts[i, axis]) + 0.5) / 2.0**SOBOL_BITS
                low, high = (bounds[j, i, 0] - centre) * steepness, (bounds[j, i, 1] - centre) * steepness
                error, factor = _draw_between(low, high, level)
                t[j, q, i] = centre + error / steepness
                weight *= factor / steepness
            weights[q, i] = weight
