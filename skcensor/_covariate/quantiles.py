"""Quantiles of a response whose covariates are known only to lie in intervals."""

import numpy as np
from scipy.optimize.elementwise import bracket_root, find_root
from scipy.special import ndtri

from .._messages import name_rows, warn
from .._model.averaged import RowFunction
from .._numerics.arrays import Array
from .integration.averaging import Averager
from .response.families import Family
from .response.links import Link

# In the log of a tail probability. Integrals over several covariates are no better.
_MOST_ERROR = 0.05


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

    def stretch(steps: Array) -> Array:
        """Without a log scale, a heavy tail would be hundreds of doublings away."""
        return np.sinh(np.clip(steps, -600, 600)) if family.has_units else steps

    def solve(level: float) -> tuple[Array, Array]:
        """Return each row's point, and flag those that miss the level."""
        guess, rows = centre + spread * ndtri(level), np.arange(averager.n_rows)
        if not 0 < level < 1:
            return guess, np.zeros(rows.size, bool)

        def miss(steps: Array, rows: Array) -> Array:
            own = rows.ravel()
            return excess(guess[own] + spread[own] * stretch(steps.ravel()), own, level).reshape(steps.shape)

        bracket = bracket_root(miss, np.full(rows.size, -0.3), 0.3, args=(rows,), maxiter=20).bracket
        root = find_root(miss, bracket, args=(rows,), tolerances={"xatol": 1e-8})
        return guess + spread * stretch(root.x), ~(np.abs(root.f_x) < _MOST_ERROR)

    points, missed = np.empty((averager.n_rows, levels.size)), np.zeros((averager.n_rows, levels.size), bool)
    with np.errstate(all="ignore"):
        centre, spread = _rough_moments(family, link, s, averager, eta)
        for k, level in enumerate(levels):
            points[:, k], missed[:, k] = solve(level)
        quantiles = np.where(missed, np.nan, family.from_scale(points, trials[:, None]))
    if missed.any():
        rows = name_rows(missed.sum(axis=1) > 0)
        warn(
            f"Quantiles too far in a tail to compute are NaN in {rows}. "
            "Give those rows' covariates finite, plausible bounds, or ask for less extreme levels."
        )
    return quantiles


def _rough_moments(
    family: Family, link: Link, s: float, averager: Averager, eta: RowFunction
) -> tuple[Array, Array]:
    mean = averager.mean(eta)
    variance = averager.mean(lambda rows, effects: (eta(rows, effects) - mean[rows]) ** 2)
    centre, slope = link.location(mean), 1.0 if link.slopes is None else link.slopes(mean)[0]
    spread = np.sqrt(slope**2 * variance + family.location_variance(centre, s))
    # On a log scale a larger step would leave the range of floats.
    return centre, np.minimum(spread, np.inf if family.has_units else 3.0)
