"""Maximise the joint likelihood and estimate the covariance of its parameters."""

from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.solvers.newton import NewtonResult, Stopping, invert_information
from ..._numerics.solvers.profile import Profile, maximize_profile
from ..._numerics.solvers.quadratic import DenseCurvature
from ..._numerics.solvers.ragged import RaggedMatrix, sparse_start
from .likelihood import JointLikelihood

_WIDEST_PROBE = 3.0
_LARGEST_TRACE = 2000
_ROWS_FOR_PILOT = 20_000


class JointFit(NamedTuple):
    result: NewtonResult
    covariance: Array


def fit_joint(
    likelihood: JointLikelihood, starts: list[Array], total_weight: float, stopping: Stopping, variance: str
) -> JointFit:
    """Climb from each start and keep the highest maximum."""
    smooth, size = likelihood.segments.is_smooth, likelihood.n_components
    weights = np.ones(size) if smooth else sparse_start(likelihood.start, likelihood.stop, size, 20)
    searches = []
    for start in starts:
        # Wide intervals inflate the covariate's spread, and with it the size of a reasonable effect.
        longest_step = max(2.0, np.abs(start[: likelihood.predictor.size]).max())
        if smooth and likelihood.shares.size >= _ROWS_FOR_PILOT:
            start, weights = _pilot(likelihood, start, longest_step)
        profile = Profile(likelihood, weights, stopping.tol)
        searches.append((profile, maximize_profile(profile, start, stopping, longest_step)))
    profile, result = max(searches, key=lambda search: search[1].evaluation.value)
    if result.evaluation.details is None:
        raise ValueError(
            "The likelihood cannot be evaluated: y spans more orders of magnitude than this family can "
            "hold. Write an open end as inf or NaN, not as a huge number."
        )
    return JointFit(result, _covariance(likelihood, profile, result, total_weight, variance))


def _pilot(likelihood: JointLikelihood, start: Array, longest_step: float) -> tuple[Array, Array]:
    """Take the first, inaccurate steps on a fraction of the rows, and return the parameters and weights."""
    even, rough = np.full(likelihood.n_components, 1.0 / likelihood.n_components), Stopping(1e-6, 30)
    result = maximize_profile(Profile(likelihood.thinned(13), even, rough.tol), start, rough, longest_step)
    if (
        not result.converged
        or result.drift.any()
        or not likelihood.predictor.clearance(result.params).min() > 0
    ):
        return start, even
    # The other rows may lie where these left no mass.
    return result.params, result.evaluation.details.mixture.weights + 1e-4 * even


def _covariance(
    likelihood: JointLikelihood, profile: Profile, result: NewtonResult, total_weight: float, variance: str
) -> Array:
    details = result.evaluation.details
    fixed = invert_information(details.fixed_information) / total_weight
    if variance == "fixed":
        return fixed
    covariance = invert_information(result.evaluation.information) / total_weight
    if likelihood.segments.is_smooth or not result.converged or result.drift.any():
        return covariance

    # Both corrections below grow with the number of masses that adapt to the response's noise.
    adapted = _masses_fitted_to_response(details.model_details, details.mixture.weights, likelihood.shares)
    if adapted > 0.25:
        probed = _probe_curvature(profile, result.params, fixed * min(adapted, _WIDEST_PROBE**2))
        covariance = covariance if probed is None else probed / total_weight
    # Once for the noise that they hide and once for the error that they pass on to the coefficients.
    return covariance / max(1.0 - adapted / total_weight, 0.5) ** 2


def _masses_fitted_to_response(supported: RaggedMatrix, weights: Array, shares: Array) -> float:
    """Count the masses by the share of their information that comes from the response, not the intervals.

    Like coefficients in a regression, these soak up residual variation, and so cost degrees of freedom.
    """
    masses, counts = weights[weights > 0], supported.stop - supported.start
    cumulative = np.append(0.0, np.cumsum(masses))
    within = np.maximum(cumulative[supported.stop] - cumulative[supported.start], masses.min())
    # Rows' scores for the masses, given the response and the interval, and given the interval alone.
    given_both = supported.values / supported.dot(masses).repeat(counts)
    from_response = given_both - 1.0 / within.repeat(counts)
    if masses.size > _LARGEST_TRACE:
        part, whole = (
            supported.with_values(scores**2).scores(shares) for scores in (from_response, given_both)
        )
        return float((part / whole).sum())
    information = supported.with_values(given_both).gram(shares)
    explained = supported.with_values(from_response).gram(shares)
    ratio = DenseCurvature(information).solve(np.arange(masses.size), explained)
    return min(float(np.trace(ratio)), masses.size)


def _probe_curvature(profile: Profile, params: Array, region: Array) -> Array | None:
    """Return the inverse of the profile likelihood's mean curvature across the ellipsoid `region`.

    With many cells the profile is a chain of small arcs, one for each support, and each bends more
    than the whole (Murphy and van der Vaart 2000). The arc at the maximum gives too small an error.
    """
    spread = np.sqrt(region.diagonal())
    eigenvalues, vectors = np.linalg.eigh(region / spread / spread[:, None])
    # The symmetric root, unlike the eigenvectors, varies smoothly with the data.
    directions = (vectors * np.sqrt(np.abs(eigenvalues))) @ vectors.T * spread
    changes = np.empty_like(directions)
    for k, direction in enumerate(directions):
        for _ in range(8):
            ahead, behind = profile(params + direction), profile(params - direction)
            if ahead.details is not None and behind.details is not None:
                break
            direction *= 0.5
        else:
            return None
        changes[k] = 0.5 * (behind.gradient - ahead.gradient)
    curvature = changes @ directions.T
    curvature = 0.5 * (curvature + curvature.T)
    if np.linalg.eigvalsh(curvature)[0] <= 0:
        return None
    return directions.T @ np.linalg.solve(curvature, directions)
