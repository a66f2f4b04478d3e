"""Maximise sum_i share_i log sum_j p_j K_ij(params) over both the weights and the parameters.

The weights are profiled out by the mixture solver, for which the problem is concave, and Newton's
method runs on the few parameters that remain.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..arrays import Array, symmetric_eigen, triangular_roots
from ..tasks import elementwise
from .mixture import MixtureMatrix, MixtureResult, maximize_mixture, mean_log
from .newton import INFEASIBLE, Evaluation, NewtonResult, Stopping, maximize


class Derivatives(NamedTuple):
    """Derivatives in the parameters at fixed weights; `mixed` has a row for each positive weight.

    `details` is anything that the model wants back with the result.
    """

    gradient: Array
    information: Array
    mixed: Array
    details: Any = None


class Mixture(NamedTuple):
    """K at some parameters. Its rows may be rescaled, with the mean log factor kept in `offset`."""

    matrix: MixtureMatrix
    offset: float
    differentiate: Callable[[Array, Array], Derivatives]
    """Takes the weights and the rows' likelihoods."""
    gradient: Callable[[Array, Array], Array] | None = None
    """Likewise, where the gradient alone takes less work."""


class MixtureModel(Protocol):
    shares: Array

    def at(self, params: Array) -> Mixture | None:
        """Build K, or return None for parameters outside the model."""

    def penalty(self, params: Array) -> Evaluation:
        """Return minus the ridge penalty, with its derivatives."""


class ProfileDetails(NamedTuple):
    """`sensitivity` is the derivative of the positive weights in the parameters."""

    params: Array
    mixture: MixtureResult
    mean_log_likelihood: float
    fixed_information: Array
    sensitivity: Array
    model_details: Any


class Profile:
    """The penalised profile log-likelihood. Each call starts from the best point seen so far."""

    def __init__(self, model: MixtureModel, weights: Array, tol: float, is_hasty: bool = False) -> None:
        self.model, self._start = model, weights
        # An error in the weights reaches the objective squared.
        self._stopping = Stopping(float(np.clip(100 * tol, 1e-12, 1e-6)), 500, trust_last_step=is_hasty)
        self._best = INFEASIBLE

    def _warm_start(self, params: Array) -> Array:
        if self._best.details is None:
            return self._start
        best: ProfileDetails = self._best.details
        weights = best.mixture.weights.copy()
        support = weights > 0
        relative = best.sensitivity @ (params - best.params) / weights[support]
        # Neighbouring weights move in opposite directions, so shorten the whole prediction or none of it.
        weights[support] *= 1.0 + relative * min(1.0, 0.9 / max(-relative.min(), 0.1))
        return weights

    def _refit(self, mixture: Mixture, params: Array) -> MixtureResult:
        return maximize_mixture(mixture.matrix, self.model.shares, self._warm_start(params), self._stopping)

    def gradient(self, params: Array) -> Array | None:
        """Return the gradient alone, or None for parameters outside the model."""
        if (mixture := self.model.at(params)) is None:
            return None
        solved = self._refit(mixture, params)[:2]
        gradient = mixture.gradient(*solved) if mixture.gradient else mixture.differentiate(*solved).gradient
        gradient = gradient + self.model.penalty(params).gradient
        return gradient if np.isfinite(gradient).all() else None

    def __call__(self, params: Array) -> Evaluation:
        if (mixture := self.model.at(params)) is None:
            return INFEASIBLE
        shares, solved = self.model.shares, self._refit(mixture, params)
        gradient, fixed, mixed, model_details = mixture.differentiate(solved.weights, solved.likelihoods)
        penalty = self.model.penalty(params)
        fixed = fixed + penalty.information
        if not (np.isfinite(fixed).all() and np.isfinite(mixed).all()):
            return INFEASIBLE

        support = solved.weights.nonzero()[0]
        factors = elementwise(np.divide, shares, solved.likelihoods)
        curvature = mixture.matrix.curvature(
            support, elementwise(np.divide, factors, solved.likelihoods, factors)
        )
        sensitivity = curvature.solve(np.arange(support.size), mixed)
        mean = mean_log(shares, solved.likelihoods) + mixture.offset
        point = Evaluation(
            mean + penalty.value,
            gradient + penalty.gradient,
            remove_explained(fixed, mixed.T @ sensitivity),
            ProfileDetails(params, solved, mean, fixed, sensitivity, model_details),
        )
        if point.value > self._best.value:
            self._best = point
        return point


def remove_explained(fixed: Array, explained: Array) -> Array:
    """Return the profile information: that at fixed weights, less what refitting the weights absorbs.

    Away from a maximum the weights can seem to absorb more than there is, by a margin that reflects
    only their collinearity. A tenth of the fixed information then gives a step of sensible length.
    """
    if not (roots := triangular_roots(fixed)):
        return fixed
    root, inverse = roots
    absorbed, vectors = symmetric_eigen(inverse.T @ (0.5 * (explained + explained.T)) @ inverse)
    vectors = root.T @ vectors
    return (vectors * np.where(absorbed < 1.0, 1.0 - absorbed, 0.1)) @ vectors.T


def maximize_profile(
    profile: Profile, start: Array, stopping: Stopping, max_step: float = 1.0
) -> NewtonResult:
    """Run Newton's method; the result has converged only if the weights have too."""
    result = maximize(profile, start, stopping, max_step=max_step)
    details = result.evaluation.details
    return result._replace(converged=result.converged and details.mixture.converged)
