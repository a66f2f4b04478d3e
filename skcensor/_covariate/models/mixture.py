"""Covariate distributions that are mixtures of fixed components, whose weights are profiled out."""

from typing import Any

import numpy as np

from ..._messages import reject_rows
from ..._numerics.arrays import Array
from ..._numerics.solvers.newton import NewtonResult, Stopping, invert_information, require_evaluated
from ..._numerics.solvers.profile import Profile, maximize_profile
from ..integration.averaging import RowAverager
from ..integration.segments import Segments
from ..response.predictor import Predictor
from .base import COVARIATE, Covariate, CovariateFit, CovariateModel
from .likelihood import JointLikelihood


class MixtureCovariate(CovariateModel):
    """A subclass lays out the components, and says how to integrate over them and where to start."""

    def _segments(self, bounds: Array, weights: Array) -> Segments:
        raise NotImplementedError

    def _likelihood(
        self, predictor: Predictor, segments: Segments, bounds: Array, start: Array, stop: Array
    ) -> JointLikelihood:
        raise NotImplementedError

    def _distribution(self, segments: Segments, weights: Array) -> tuple[Any, int]:
        """Return the fitted distribution, and how many of the weights count as estimated."""
        raise NotImplementedError

    def _components(self, distribution: Any) -> tuple[Segments, Array]:
        """Return the segments and weights that a fitted distribution is made of."""
        raise NotImplementedError

    def _reach(self, covariate: Covariate) -> Array:
        """Return the bounds that decide which components each row holds."""
        return covariate.bounds

    def _joint_covariance(self, profile: Profile, result: NewtonResult, total_weight: float) -> Array:
        return invert_information(result.evaluation.information) / total_weight

    def fit(
        self,
        covariate: Covariate,
        weights: Array,
        predictor: Predictor,
        starts: list[Array],
        stopping: Stopping,
    ) -> CovariateFit:
        self._warn_outside_limits(covariate.given)
        used, closed = weights > 0, self.options.closed
        bounds, weights = covariate.bounds[used], weights[used]
        segments = self._segments(bounds, weights)
        start, stop = segments.runs(self._reach(covariate), closed)
        remedy = f"Add points to support, or check closed={closed!r}."
        reject_rows(used & (start == stop), f"{COVARIATE} holds no support point", remedy, covariate.given)
        likelihood = self._likelihood(predictor, segments, bounds, start[used], stop[used])

        searches = [_climb(likelihood, params, stopping) for params in starts]
        profile, result = max(searches, key=lambda search: search[1].evaluation.value)
        require_evaluated(result)
        details, total = result.evaluation.details, float(weights.sum())
        if self.options.variance == "fixed":
            covariance = invert_information(details.fixed_information) / total
        else:
            covariance = self._joint_covariance(profile, result, total)
        distribution, n_weights = self._distribution(segments, details.mixture.weights)
        return CovariateFit(
            result,
            covariance,
            details.mean_log_likelihood,
            distribution,
            likelihood.n_components,
            n_weights - 1,
        )

    def averager(self, distribution: Any, covariate: Covariate) -> RowAverager:
        return RowAverager(*self._components(distribution), self._reach(covariate), self.options.closed)


def _climb(likelihood: JointLikelihood, params: Array, stopping: Stopping) -> tuple[Profile, NewtonResult]:
    # Wide intervals inflate the covariate's spread, and with it the size of a reasonable effect.
    longest_step = max(2.0, np.abs(params[: likelihood.predictor.size]).max())
    params, weights = likelihood.starting_point(params, longest_step)
    profile = Profile(likelihood, weights, stopping.tol)
    return profile, maximize_profile(profile, params, stopping, longest_step)
