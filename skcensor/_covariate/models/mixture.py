"""Covariate distributions that are mixtures of fixed components, whose weights are profiled out."""

from typing import Any, NamedTuple

import numpy as np

from ..._messages import reject_rows
from ..._numerics.arrays import Array
from ..._numerics.solvers.newton import NewtonResult, Stopping, invert_information, require_evaluated
from ..._numerics.solvers.profile import Profile, maximize_profile
from ..integration.averaging import RowAverager
from ..integration.segments import Segments
from ..response.predictor import Predictor
from .allowance import RationedProfile
from .base import COVARIATE, TOO_SHARP, Covariate, CovariateFit, CovariateModel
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
        self._warn_of_doubts(covariate.given)
        used, closed = weights > 0, self.options.closed
        bounds, weights = covariate.bounds[used], weights[used]
        segments = self._segments(bounds, weights)
        start, stop = segments.runs(self._reach(covariate), closed)
        remedy = f"Add points to support, or check closed={closed!r}."
        reject_rows(used & (start == stop), f"{COVARIATE} holds no support point", remedy, covariate.given)
        likelihood = self._likelihood(predictor, segments, bounds, start[used], stop[used])

        searches = [_climb(likelihood, params, stopping) for params in starts]
        profile, result, cut_short = max(searches, key=lambda search: search.result.evaluation.value)
        if cut_short and result.evaluation.details is None:
            raise ValueError(f"The likelihood is too sharp to integrate. {TOO_SHARP}")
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
            cut_short,
        )

    def averager(self, distribution: Any, covariate: Covariate) -> RowAverager:
        return RowAverager(*self._components(distribution), self._reach(covariate), self.options.closed)


class _Search(NamedTuple):
    profile: Profile
    result: NewtonResult
    cut_short: bool


def _climb(likelihood: JointLikelihood, params: Array, stopping: Stopping) -> _Search:
    # Wide intervals inflate the covariate's spread, and with it the size of a reasonable effect.
    longest_step, allowance = (
        max(2.0, np.abs(params[: likelihood.predictor.size]).max()),
        likelihood.allowance,
    )
    params, weights = likelihood.starting_point(params, longest_step)
    profile = RationedProfile(likelihood, weights, stopping.tol, allowance)
    allowance.grant(
        likelihood.shares.size, int((likelihood.stop - likelihood.start).sum()), stopping.max_iter
    )
    result = maximize_profile(profile, params, stopping, longest_step)
    spent, allowance.left = allowance.left < 0, np.inf
    return _Search(profile, result, spent and not result.converged)
