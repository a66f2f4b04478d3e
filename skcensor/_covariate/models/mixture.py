"""Covariate distributions that are mixtures of fixed components, whose weights are profiled out."""

from typing import Any, NamedTuple

import numpy as np

from ..._messages import reject_rows
from ..._model.covariance import sandwich, sum_by_owner
from ..._numerics.arrays import Array
from ..._numerics.solvers.newton import NewtonResult, Stopping, invert_information, require_evaluated
from ..._numerics.solvers.profile import Profile, ProfileDetails, maximize_profile
from ..._numerics.thresholds import COSTLY_ROWS
from ..allowance import TOO_SHARP, BudgetedProfile
from ..covariates import Covariates
from ..factors import Factors
from ..integration.averaging import Averager, SegmentAverager
from ..integration.segments import Segments
from ..response.predictor import LinearPredictor
from .base import COVARIATE, CovariateFit, CovariateModel, Prepared
from .likelihood import JointLikelihood


class MixtureCovariate(CovariateModel):
    """A subclass lays out the components, and says how to integrate over them and where to start."""

    assumes_independence = True

    def _segments(self, bounds: Array, weights: Array) -> Segments:
        raise NotImplementedError

    def _likelihood(
        self, predictor: LinearPredictor, segments: Segments, bounds: Array, start: Array, stop: Array
    ) -> JointLikelihood:
        raise NotImplementedError

    def _distribution(self, segments: Segments, weights: Array) -> tuple[Any, int]:
        """Return the fitted distribution, and how many of the weights count as estimated."""
        raise NotImplementedError

    def _components(self, distribution: Any) -> tuple[Segments, Array]:
        """Return the segments and weights that a fitted distribution is made of."""
        raise NotImplementedError

    def _reach(self, covariates: Covariates) -> Array:
        """Return the bounds that decide which components each row holds."""
        return covariates.bounds[0]

    def _joint_covariance(self, profile: Profile, result: NewtonResult, total_weight: float) -> Array:
        return invert_information(result.evaluation.information) / total_weight

    def read(self, exact: Array, given: Array, factors: Factors) -> Covariates:
        covariates = super().read(exact, given, factors)
        reject_rows(
            np.isinf(covariates.bounds[0]).any(axis=1),
            f"{COVARIATE} has an open end",
            "Fit with covariate_model='conditional', which needs no bounds, or pass covariate_bounds=(low, "
            "high), finite and no wider than is plausible, to close it.",
            covariates.bounds[0],
        )
        return covariates

    def close_at_support(self, given: Array, distribution: Any) -> Array:
        bounds, intervals = self._close(given), self._components(distribution)[0].intervals
        ends = (
            np.minimum(np.nextafter(intervals.min(), -np.inf), bounds[..., 1]),
            np.maximum(intervals.max(), bounds[..., 0]),
        )
        return np.where(np.isinf(bounds), np.stack(ends, axis=-1), given)

    def prepare(self, covariates: Covariates, weights: Array) -> Prepared:
        self._warn_of_doubts(covariates.given)
        return Prepared(covariates, weights, covariates.bounds[:, weights > 0])

    def fit(
        self, data: Prepared, predictor: LinearPredictor, starts: list[Array], stopping: Stopping
    ) -> CovariateFit:
        covariates, used, closed = data.covariates, data.weights > 0, self.options.closed
        bounds, weights = data.spans[0], data.weights[used]
        segments = self._segments(bounds, weights)
        start, stop = segments.runs(self._reach(covariates), closed)
        remedy = f"Add points to support, or check closed={closed!r}."
        reject_rows(
            used & (start == stop), f"{COVARIATE} holds no support point", remedy, covariates.given[0]
        )
        start, stop = start[used], stop[used]
        order = _order_by_run(start, stop)
        likelihood = self._likelihood(
            predictor.take(order), segments, bounds.take(order, 0), start[order], stop[order]
        )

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
        reported = covariance
        if data.units is not None:
            scores = _row_scores(details, self.options.variance == "joint") * weights[order]
            prior = total * predictor.penalty(result.params).information
            reported = sandwich(covariance, sum_by_owner(order, scores, weights.size), data.units, prior)
        distribution, n_weights = self._distribution(segments, details.mixture.weights)
        return CovariateFit(
            result,
            covariance,
            reported,
            details.mean_log_likelihood,
            distribution,
            likelihood.n_components,
            n_weights - 1,
            cut_short,
        )

    def averager(self, distribution: Any, state: Any, covariates: Covariates, slopes: Array) -> Averager:
        reach, closed = self._reach(covariates), self.options.closed
        return SegmentAverager(*self._components(distribution), reach, closed, slopes[0])


def _order_by_run(start: Array, stop: Array) -> Array:
    """Put rows with the same run side by side, so that the processor foresees where loops over runs end."""
    # NumPy sorts the smallest integers in linear time.
    smallest = np.min_scalar_type(stop.max())
    return np.lexsort((stop.astype(smallest), start.astype(smallest)))


def _row_scores(details: ProfileDetails, refitted: bool) -> Array:
    """Return each row's gradient, with the weights `refitted` as the parameters move or held fixed."""
    supported, scores = details.model_details
    if not refitted:
        return scores
    return scores + [
        supported.dot(change.copy()) / details.mixture.likelihoods - change.sum()
        for change in details.sensitivity.T
    ]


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
    profile = BudgetedProfile(likelihood, weights, stopping.tol, allowance)
    allowance.grant(
        likelihood.shares.size, int((likelihood.stop - likelihood.start).sum()), stopping.max_iter
    )
    stopping = stopping._replace(trust_last_step=likelihood.shares.size >= COSTLY_ROWS.size)
    result = maximize_profile(profile, params, stopping, longest_step)
    spent, allowance.left = allowance.left < 0, np.inf
    return _Search(profile, result, spent and not result.converged)
