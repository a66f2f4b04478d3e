"""Quantiles of a response whose covariates are known only to lie in intervals."""

import numpy as np
from scipy.optimize.elementwise import bracket_root, find_root
from scipy.special import ndtri

from .._numerics.arrays import Array
from .integration.averaging import Averager, RowFunction
from .response.families import Family
from .response.links import Link


def response_quantiles(
    family: Family, link: Link, s: float, averager: Averager, eta: RowFunction, trials: Array, levels: Array
) -> Array:
    """Invert each row's distribution function, averaged over its covariates; shape (n_rows, n_levels).

    The search runs on the scale of the family's location, on which it has no bounds.
    """

    def excess(points: Array, rows: Array, level: float) -> Array:
        """Compare within the smaller tail, which keeps its digits."""
        side = int(level > 0.5)

        def log_tail(own: Array, effects: Array) -> Array:
            location = link.location(eta(rows[own], effects))
            return family.log_tails(points[own], location, s, trials[rows[own]])[side]

        log_share = np.fmax(averager.take(rows).log_mean_exp(log_tail), -1e300)
        return np.arcsinh(np.log1p(-level) - log_share if side else log_share - np.log(level))

    out, rows = np.empty((averager.n_rows, levels.size)), np.arange(averager.n_rows)
    with np.errstate(all="ignore"):
        centre, spread = _rough_moments(family, link, s, averager, eta)
        for column, level in zip(out.T, levels, strict=True):
            column[:] = guess = centre + spread * ndtri(level)
            if 0 < level < 1:

                def miss(steps: Array, rows: Array, level: float = level, guess: Array = guess) -> Array:
                    own = rows.ravel()
                    return excess(guess[own] + spread[own] * steps.ravel(), own, level).reshape(steps.shape)

                bracket = bracket_root(miss, np.full(rows.size, -0.3), 0.3, args=(rows,), maxiter=60).bracket
                column += spread * find_root(miss, bracket, args=(rows,), tolerances={"xatol": 1e-8}).x
        return family.from_scale(out, trials[:, None])


def _rough_moments(
    family: Family, link: Link, s: float, averager: Averager, eta: RowFunction
) -> tuple[Array, Array]:
    mean = averager.mean(eta)
    variance = averager.mean(lambda rows, effects: (eta(rows, effects) - mean[rows]) ** 2)
    centre, slope = link.location(mean), 1.0 if link.slopes is None else link.slopes(mean)[0]
    spread = np.sqrt(slope**2 * variance + np.exp(s + (family.power - 2.0) * centre))
    # On a log scale a larger step would leave the range of floats.
    return centre, np.minimum(spread, np.inf if family.has_units else 3.0)
