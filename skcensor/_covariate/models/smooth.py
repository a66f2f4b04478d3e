"""A density that is a quadratic spline."""

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.pilot import pilot_rows, with_rare_rows
from ..._numerics.solvers.newton import Stopping
from ..._numerics.solvers.profile import Profile, maximize_profile
from ..._numerics.sorting import weighted_quantiles
from ..distribution import SplineDistribution
from ..integration.segments import Segments, spline_segments
from ..response.predictor import LinearPredictor
from .base import COVARIATE
from .likelihood import JointLikelihood
from .mixture import MixtureCovariate
from .piecewise import PiecewiseLikelihood


class SmoothModel(MixtureCovariate):
    def _segments(self, bounds: Array, weights: Array) -> Segments:
        low, high = bounds.min(), bounds.max()
        if (knots := self.options.knots) is not None:
            increasing = knots.size >= 2 and np.isfinite(knots).all() and (np.diff(knots) > 0).all()
            if not increasing or knots[0] > low or knots[-1] < high:
                raise ValueError(f"knots must increase and span the covariate's range, [{low:g}, {high:g}].")
            return spline_segments(knots)
        if low == high:
            raise ValueError(
                f"{COVARIATE} is {low:g} in every row (n_samples={len(bounds)}), so it has no density. "
                "Use covariate_model='npmle'."
            )
        # Quantiles alone leave the tails without knots, and an even grid wastes most of them there.
        levels = np.arange(1, self.options.n_knots + 1) / (self.options.n_knots + 1)
        interior = 0.5 * (
            weighted_quantiles(bounds.mean(axis=1), weights, levels) + low + levels * (high - low)
        )
        return spline_segments(np.concatenate([[low], interior, [high]]))

    def _likelihood(
        self, predictor: LinearPredictor, segments: Segments, bounds: Array, start: Array, stop: Array
    ) -> JointLikelihood:
        return _SplineLikelihood(predictor, segments, bounds, start, stop)

    def _distribution(self, segments: Segments, weights: Array) -> tuple[SplineDistribution, int]:
        knots = np.append(segments.intervals[:, 0], segments.intervals[-1, 1])
        return SplineDistribution(knots, weights), weights.size

    def _components(self, distribution: SplineDistribution) -> tuple[Segments, Array]:
        return spline_segments(distribution.knots), distribution.weights


class _SplineLikelihood(PiecewiseLikelihood):
    _keeps_nodes = True

    def _thinned(self, sample: Array) -> "_SplineLikelihood":
        rows = with_rare_rows(sample, self.predictor.design, self.shares)
        parts = (part[rows] for part in (self.bounds, self.start, self.stop))
        return _SplineLikelihood(self.predictor.take(rows), self.segments, *parts)

    def starting_point(self, params: Array, longest_step: float) -> tuple[Array, Array]:
        """On large data, take the first, inaccurate steps on a fraction of the rows."""
        if (sample := pilot_rows(self.shares, 0.04)).size == self.shares.size:
            return params, np.ones(self.n_components)
        even, rough = np.full(self.n_components, 1.0 / self.n_components), Stopping(1e-6, 30)
        pilot = maximize_profile(Profile(self._thinned(sample), even, rough.tol), params, rough, longest_step)
        if not pilot.converged or pilot.drift.any() or not self.predictor.admits(pilot.params):
            return params, even
        # The other rows may lie where these left no mass.
        return pilot.params, pilot.evaluation.details.mixture.weights + 1e-4 * even
