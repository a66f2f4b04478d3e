"""Whether a transformation model's likelihood has a maximum."""

from functools import cache
from typing import Any

import numpy as np

from .._model.maximum import Maximum
from .._numerics.arrays import Array
from .._numerics.laws.base import Law
from .._numerics.separation import (
    Constraints,
    Separation,
    blocks_every_direction,
    find_separation,
    flat_variance,
    is_undetermined,
    may_be_separated,
)
from .._numerics.solvers.newton import NewtonResult
from .._numerics.thresholds import CHECKED_ROWS
from .._numerics.time_maps import MonotoneBasis, ScaledBounds
from .._numerics.whitening import Whitened, standardise

_SAMPLE_SIZE = 500
FIXED_SCALE_REMEDY = "ParametricAFT(distribution='exponential') fixes the spread."
_ADRIFT = (
    "The likelihood has no maximum: the location or the scale runs off. The windows may show too little of "
    "the distribution to place it. Try another distribution or, under delayed entry, SplineCox or StepCox."
)


def diagnose_scale(
    flat: bool, separation: Separation, adrift: bool = False, remedy: str = FIXED_SCALE_REMEDY
) -> str | None:
    """Explain a scale that goes to zero or infinity whatever the covariates do."""
    if adrift:
        return _ADRIFT
    if separation.by_baseline:
        return (
            "The likelihood has no maximum: the estimated scale shrinks to zero, because one value lies "
            f"within all of the intervals, or on their ends. {remedy}"
        )
    if flat and not separation.covariates.any():
        return (
            "The share of events does not rise with time in these data, so the estimated scale is "
            f"infinite. {remedy}"
        )
    return None


def diagnose_separation(
    fit: Maximum,
    basis: MonotoneBasis | None,
    bounds: ScaledBounds,
    covariates: Whitened,
    alpha: float,
    tol: float,
) -> Separation:
    """`basis` spans the changes in h that cost no penalty; None allows only a change of level."""
    nobody = np.zeros(covariates.mean.size, bool)
    if fit.result.converged and not may_be_separated(fit.covariance * fit.total_weight, covariates, tol):
        return Separation(False, nobody)
    # Under a ridge penalty no coefficient can run away.
    X = covariates.X[:, :0] if np.any(alpha) else covariates.X
    if len(X) > CHECKED_ROWS.size:
        rows = _telling_rows(bounds)
        if blocks_every_direction(_constraints(basis, bounds.lower[rows], bounds.upper[rows], X[rows])):
            return Separation(False, nobody)
    found = find_separation(_constraints(basis, bounds.lower, bounds.upper, X))
    return found._replace(covariates=nobody) if np.any(alpha) else found


def diagnose_drift(
    fit: Maximum,
    covariates: Whitened,
    baseline: Array | slice,
    bounds: ScaledBounds | None = None,
    alpha: float = 0.0,
    tol: float = 0.0,
) -> Separation:
    """Find the parameters in which the likelihood has gone flat, where no linear programme finds them all.

    One still finds effects that make some rows certain and move no others, given `bounds` for the rows of X.
    """
    is_flat = is_adrift(fit, len(covariates.X))
    loose = is_undetermined(covariates, fit.covariance, fit.total_weight)
    if bounds is not None and not np.any(alpha) and loose.size and not loose.any():
        loose = diagnose_separation(fit, None, bounds, covariates, alpha, tol).covariates
        # A column that is constant within strata only repeats what their baselines do.
        loose = loose & (covariates.spread > 0)
    return Separation(bool(is_flat[baseline].any()), loose)


def is_adrift(fit: Maximum, n_rows: int) -> Array:
    """Flag the parameters whose standard error is so large that the likelihood is flat in them."""
    return ~(fit.covariance.diagonal() * fit.total_weight < flat_variance(n_rows, fit.total_weight))


def is_lost(result: NewtonResult) -> bool:
    """Say whether a search is creeping along a curved ridge. A maximum takes far fewer steps."""
    return not result.converged and result.n_iter >= 30


def _telling_rows(bounds: ScaledBounds) -> Array:
    """Return a sample of the rows, with the latest survivor and the earliest event, which hold h's ends."""
    spaced = np.arange(0, bounds.lower.size, max(bounds.lower.size // _SAMPLE_SIZE, 1))
    return np.append(spaced, [bounds.lower.argmax(), bounds.upper.argmin()])


def _constraints(basis: MonotoneBasis | None, lower: Array, upper: Array, X: Array) -> Constraints:
    X = standardise(X) if X.size else X

    def heights(rows: Array, points: Array) -> Array:
        values: Any = [] if basis is None else basis.evaluate(points[rows])
        return np.column_stack([X[rows], np.ones(rows.sum()), *values])

    exact = lower == upper
    has_lower, has_upper = (np.isfinite(end) & ~exact for end in (lower, upper))
    inequalities = [-heights(has_lower, lower), heights(has_upper, upper)]
    if basis is not None:
        # An exact row stays where it is, and gains from a steeper h.
        inequalities.append(
            np.pad(basis.evaluate(lower[exact], as_slopes=True).T, [(0, 0), (X.shape[1] + 1, 0)])
        )
    return Constraints(np.vstack(inequalities), heights(exact, lower), X.shape[1])


@cache
def _far_up(law: Law) -> float:
    return float(law.inverse(np.zeros(1), np.log([1e-20]))[0])


def is_nearly_running_away(fit: Maximum, law: Law, basis: MonotoneBasis, bounds: ScaledBounds) -> bool:
    """Say whether h, though finite, is enormous and unsure at a fair share of the bounds."""
    level, increments = fit.result.params[-basis.size - 1], fit.result.params[-basis.size :]
    # At 15 every law leaves less than a millionth. The Gumbel law's upper tail gets there far sooner.
    lowest, highest = -15.0, min(15.0, _far_up(law) - level)
    first, last = basis.at_end_knots(increments)
    if lowest <= first and last <= highest:
        return False

    def is_wild(points: Array) -> bool:
        values = basis.evaluate(points)
        heights, covariance = increments @ values, fit.covariance[-basis.size :, -basis.size :]
        variances = (covariance @ values * values).sum(axis=0)
        return bool((((heights < lowest) | (heights > highest)) & (variances > (0.3 * heights) ** 2)).any())

    if not is_wild(basis.knots[[0, -1]]):
        return False
    ends = np.concatenate(bounds.near_ends())
    return is_wild(np.quantile(ends[np.isfinite(ends)], [0.03, 0.97]))
