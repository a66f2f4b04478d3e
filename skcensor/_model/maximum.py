"""Maximise a `Likelihood`, and find the covariance of its parameters."""

from typing import NamedTuple

import numpy as np

from .._numerics.arrays import Array
from .._numerics.solvers.newton import NewtonResult, Stopping, invert_information, require_evaluated
from .covariance import Units, greatest_influences
from .likelihood import Likelihood


class Maximum(NamedTuple):
    """The end of a search, in the solver's parameters, whose named blocks are `parameters`.

    `covariance` inverts the information, and is zero for parameters at their bound. `reported` is the
    sandwich if the rows are clustered, and otherwise the same. `ridge` is the matrix of any such penalty on
    the whole sample's log-likelihood, and `influences` are a sandwich's `greatest_influences`.
    """

    result: NewtonResult
    parameters: dict[str, slice]
    log_likelihood: float
    total_weight: float
    covariance: Array
    reported: Array
    ridge: Array | None = None
    influences: Array | None = None

    @property
    def params(self) -> Array:
        return self.result.params

    def error_without_ridge(self) -> Array | None:
        """Return the covariance of a fit without the ridge, plus the square of the step that leads to it.

        Limits around the shrunken estimate with this as its variance cover as the unpenalised ones do.
        It is None if the ridge is too weak to matter.
        """
        if self.ridge is None:
            return None
        # The margin keeps a direction finite that the ridge alone decides.
        shrunk, whole = self.covariance @ self.ridge, 1.0 + 1e-6
        undo = np.linalg.inv(whole * np.eye(len(shrunk)) - shrunk)
        step = undo @ shrunk @ self.params
        error = undo @ (whole * self.reported - shrunk @ self.covariance) @ undo.T + np.outer(step, step)
        return error if (error.diagonal() > 1.2 * self.reported.diagonal() + 1e-300).any() else None


def describe_maximum(
    likelihood: Likelihood, result: NewtonResult, free: Array, units: Units | None = None
) -> Maximum:
    """Add the log-likelihood and the covariance of the `free` parameters to a solver's result."""
    require_evaluated(result)
    information, total = result.evaluation.information, likelihood.total_weight
    if free.all():
        covariance = invert_information(likelihood.curvature(information)) / total
    else:
        covariance, pairs = np.zeros(information.shape), np.ix_(free, free)
        covariance[pairs] = invert_information(likelihood.curvature(information[pairs])) / total
    mean = result.evaluation.value
    if likelihood.is_penalised:
        mean -= likelihood.penalty(result.params).value
    reported, influences = covariance, None
    if units is not None:
        with np.errstate(all="ignore"):
            scores = likelihood.weighted_scores(result.params, units.weights.size)
            reported = likelihood.sandwich(result.params, covariance, scores, units)
            influences = greatest_influences(covariance, scores, units)
    ridge = total * likelihood.ridge if likelihood.has_ridge else None
    return Maximum(
        result, likelihood.parameters, mean * total, total, covariance, reported, ridge, influences
    )


def find_maximum(
    likelihood: Likelihood, start: Array, stopping: Stopping, units: Units | None = None
) -> Maximum:
    result = likelihood.maximize(start, stopping)
    for other in likelihood.rival_starts(start, result.params):
        if (rival := likelihood.maximize(other, stopping)).evaluation.value > result.evaluation.value + 1e-7:
            result = rival
    return describe_maximum(likelihood, result, ~likelihood.nonnegative | (result.params > 0), units)
