"""The score for effects that change with time: jump j times exp(z'c g_j), at c = 0.

For Cox's model on right-censored rows this is the test of Grambsch and Therneau (1994).
"""

import numpy as np

from .._model.covariance import Units, guarded_variance, sum_by_owner
from .._nonparametric.jump_likelihood import AtShift
from .._numerics.arrays import Array
from .._numerics.solvers.newton import Evaluation, invert_information
from .profile import StepProfile


def time_scores(
    profile: StepProfile, point: Evaluation, X: Array, g: Array, weights: Array, units: Units | None
) -> tuple[Array, Array, Array]:
    """Return the score in c, its variance and curvature, at the profile's maximum. `g` is by cell."""
    likelihood, details = profile.likelihood, point.details
    held, support = AtShift(likelihood, details.shift), details.support
    jumps, sums, (_, slopes, bends), _ = details.solved.point
    mixed = held.terms(sums, in_shift=True)[2]
    owners = np.append(likelihood.runs.owners, likelihood.exposure.owners)
    z, split = X[owners].T, slopes.size
    # Exposure is one more term, with the slope minus its risk and no bend.
    first, second = (np.append(held.matrix.dot(jumps * g**k), held.exposed.dot(jumps * g**k)) for k in (1, 2))
    slopes, mixed = np.append(slopes, -held.exposed_risks), np.append(mixed, held.exposed_risks)
    stiffness = np.append(bends, np.zeros(owners.size - split)) * first

    def by_jump(factors: Array) -> Array:
        return (held.matrix.scores(factors[:split]) + held.exposed.scores(factors[split:]))[support]

    coupling = np.transpose([by_jump(stiffness * row) - g[support] * by_jump(slopes * row) for row in z])
    follows = held.matrix.curvature(support, bends).solve(np.arange(support.size), coupling)
    with_effects = (z * mixed * first) @ profile.columns[:, owners].T + coupling.T @ details.sensitivity
    absorbed, score = with_effects @ invert_information(point.information), z @ (slopes * first)
    own, total = (z * (stiffness * first - slopes * second)) @ z.T, weights.sum()
    curvature = (own - coupling.T @ follows - absorbed @ with_effects.T) / total
    if likelihood.is_partial and units is None:
        return score, curvature, curvature
    _, others = profile.weighted_scores(
        details, absorbed @ profile.columns, follows.T + absorbed @ details.sensitivity.T
    )
    scores = sum_by_owner(owners, z * (slopes * first) - others, weights.size)
    return score, guarded_variance(scores, weights, units, curvature), curvature
