"""The joint likelihood of Toloba, Langohr and Gómez Melis (2026), and of Topp (2002).

K_ij is the response's likelihood integrated over the part of component j that lies in row i's interval.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._model.averaged import RowFunction
from ..._numerics.arrays import Array
from ..._numerics.solvers.newton import Evaluation
from ..._numerics.solvers.profile import Derivatives, Mixture
from ..._numerics.solvers.ragged import RaggedMatrix, run_offsets, sparse_start
from ..allowance import EvaluationBudget
from ..integration.segments import Segments
from ..response.predictor import LinearPredictor

Terms = Callable[[Array, Array], list[Array]]
"""Takes rows and points, and returns `Response.derivatives` there."""


class Integrals(NamedTuple):
    """The entries of K, each row over its peak.

    `posterior_moments` takes the `Terms`, the weights, the rows' shares over their likelihoods, and whether
    the moments of second derivatives are wanted. It returns the two results of `add_posterior_moments`, the
    second for the components with weight.
    """

    values: Array
    posterior_moments: Callable[[Terms, Array, Array, bool], tuple[Array, Array]]


class RowDetails(NamedTuple):
    """The columns of K that have weight, and each row's gradient at fixed weights as a column."""

    supported: RaggedMatrix
    scores: Array


class JointLikelihood:
    """Row i holds the segments `start[i]:stop[i]`. A subclass integrates over them."""

    def __init__(
        self, predictor: LinearPredictor, segments: Segments, bounds: Array, start: Array, stop: Array
    ) -> None:
        self.predictor, self.segments, self.bounds = predictor, segments, bounds
        self.shares, self.start, self.stop = predictor.shares, start, stop
        extra = segments.density.shape[1] - 1
        self.n_components, self._component_stop = len(segments.intervals) + extra, stop + np.int32(extra)
        self._offsets = run_offsets(start, self._component_stop)
        self._row_origin = self._offsets[:-1] - start
        self.allowance = EvaluationBudget()
        size = predictor.size
        to_params = np.eye(size + 2, size + 1)
        to_params[size], to_params[-1, -1] = np.append(predictor.to_slope, 0.0), 1.0
        self._to_params = to_params[:, : size + predictor.has_dispersion]

    def starting_point(self, params: Array, longest_step: float) -> tuple[Array, Array]:
        """Return the parameters, `params` or better ones, and the weights to search from."""
        return params, sparse_start(self.start, self._component_stop, self.n_components, 20)

    def _integrate(self, log_integrand: RowFunction, peaks: Array) -> Integrals | None:
        """Raise `peaks` to each row's highest log. Return None if the integrand is not a number."""
        raise NotImplementedError

    def penalty(self, params: Array) -> Evaluation:
        return self.predictor.penalty(params)

    def at(self, params: Array) -> Mixture | None:
        if not self.predictor.admits(params):
            return None
        at_middle, slope, s = self.predictor.split(params)
        at_zero = at_middle - slope * self.predictor.middle
        response = self.predictor.response
        value_cost, derivative_cost = response.costs(s)

        def predictor_at(rows: Array, points: Array) -> Array:
            eta = slope * points
            eta += at_zero[rows]
            return eta

        def log_integrand(rows: Array, points: Array) -> Array:
            self.allowance.spend(points.size * value_cost)
            return response.log_likelihood(rows, predictor_at(rows, points), s)

        peaks = np.full(self.shares.size, -np.inf)
        with np.errstate(all="ignore"):
            integrals = self._integrate(log_integrand, peaks)
        if integrals is None or not peaks.min() > -1e200:
            return None
        values, posterior_moments = integrals
        matrix = RaggedMatrix(self.start, self._component_stop, self._offsets, values, self.n_components)

        def terms(rows: Array, points: Array) -> list[Array]:
            self.allowance.spend(points.size * derivative_cost)
            return response.derivatives(rows, predictor_at(rows, points), s)

        def differentiate(weights: Array, likelihoods: Array) -> Derivatives:
            with np.errstate(all="ignore"):
                moments, mixed = posterior_moments(terms, weights, self.shares / likelihoods, True)
                return self._assemble(matrix, moments, mixed, weights, likelihoods)

        def gradient(weights: Array, likelihoods: Array) -> Array:
            with np.errstate(all="ignore"):
                moments = posterior_moments(terms, weights, row_factors := self.shares / likelihoods, False)[
                    0
                ]
                return self._scores(moments[:, :3].T) @ row_factors @ self._to_params

        return Mixture(matrix, float(self.shares @ peaks), differentiate, gradient)

    def _scores(self, means: Array) -> Array:
        """Return the rows' scores in design, slope and dispersion, as columns."""
        return np.concatenate([self.predictor.design.T * means[0], means[1:3]])

    def _assemble(
        self, matrix: RaggedMatrix, moments: Array, mixed: Array, weights: Array, likelihoods: Array
    ) -> Derivatives:
        """Apply Louis' identity in design, slope and dispersion, then map those to the parameters."""
        design, size, to_params = self.predictor.design, self.predictor.size, self._to_params
        means = np.divide(moments.T, likelihoods, order="C")
        scores, weighted = self._scores(means), design.T * self.shares
        second, (zz, _, zs, ss) = np.empty((size + 2, size + 2)), means[5:] @ self.shares
        second[:size, :size] = (weighted * means[3]) @ design
        second[:size, size:] = mixed_with_design = weighted @ means[4:7:2].T
        second[size:, :size], second[size:, size:] = mixed_with_design.T, [[zz, zs], [zs, ss]]
        information = (scores * self.shares) @ scores.T - second

        scores, mixed = to_params.T @ scores, mixed @ to_params
        supported = matrix.select(weights.nonzero()[0])
        for column, factors in zip(mixed.T, scores * (self.shares / likelihoods), strict=True):
            column -= supported.scores(factors)
        details = RowDetails(supported, scores)
        return Derivatives(scores @ self.shares, to_params.T @ information @ to_params, mixed, details)
