"""Covariate distributions with a free mass on each of many points or cells."""

import numpy as np

from ..._nonparametric.distribution import CellDistribution
from ..._numerics.arrays import Array
from ..._numerics.separation import BOUNDLESS_VARIANCE
from ..._numerics.solvers.newton import NewtonResult, invert_information
from ..._numerics.solvers.profile import Profile
from ..._numerics.solvers.quadratic import DenseCurvature
from ..._numerics.solvers.ragged import RaggedMatrix
from ..._size_limits import COVERED_CELLS
from ..integration.segments import Segments, cell_segments
from .mixture import MixtureCovariate

_WIDEST_PROBE = 3.0
_LARGEST_TRACE = 2000


def check_size(start: Array, stop: Array, model: str) -> None:
    pairs = int((stop - start).sum(dtype=np.int64))
    problem = f"These data are too large for covariate_model={model!r}: the cells that all rows cover are"
    COVERED_CELLS.check(
        pairs, problem, "Use covariate_model='conditional', whose cost is linear in the rows."
    )


class MassCovariate(MixtureCovariate):
    def _distribution(self, segments: Segments, weights: Array) -> tuple[CellDistribution, int]:
        used = weights > 0
        return CellDistribution(segments.intervals[used], weights[used]), int(used.sum())

    def _components(self, distribution: CellDistribution) -> tuple[Segments, Array]:
        return cell_segments(distribution.intervals), distribution.masses

    def _joint_covariance(self, profile: Profile, result: NewtonResult, total_weight: float) -> Array:
        covariance = super()._joint_covariance(profile, result, total_weight)
        # Where a parameter is on its way to infinity, there is no curvature to correct.
        if (
            not result.converged
            or covariance.diagonal().max() * total_weight / profile.model.shares.size > BOUNDLESS_VARIANCE
        ):
            return covariance

        # Both corrections below grow with the number of masses that adapt to the response's noise.
        details = result.evaluation.details
        adapted = _masses_fitted_to_response(
            details.model_details.supported, details.mixture.weights, profile.model.shares
        )
        if adapted > 0.25:
            fixed = invert_information(details.fixed_information) / total_weight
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
            ahead, behind = profile.gradient(params + direction), profile.gradient(params - direction)
            if ahead is not None and behind is not None:
                break
            direction *= 0.5
        else:
            return None
        changes[k] = 0.5 * (behind - ahead)
    curvature = changes @ directions.T
    curvature = 0.5 * (curvature + curvature.T)
    if np.linalg.eigvalsh(curvature)[0] <= 0:
        return None
    return directions.T @ np.linalg.solve(curvature, directions)
