"""What an estimator asks of a model of the censored covariate."""

from typing import Any, NamedTuple

import numpy as np

from ..._messages import name_rows, reject_rows, warn
from ..._numerics.arrays import Array
from ..._numerics.solvers.newton import NewtonResult, Stopping
from ..integration.averaging import RowAverager
from ..response.predictor import Predictor

COVARIATE = "The censored covariate"
TOO_SHARP = (
    "The covariates, within their intervals, fit y almost without noise. Use more rows or a ridge penalty "
    "such as alpha=0.01; or allow more work with a larger max_iter, such as 2000."
)


class Options(NamedTuple):
    """The estimator's arguments that concern the covariate. Each model reads those that it needs."""

    closed: str
    covariate_bounds: Any
    support: Array | None
    n_knots: int
    knots: Array | None
    variance: str


class Covariate(NamedTuple):
    """Each row's interval as it was `given`, and as the `bounds` that the model integrates between."""

    given: Array
    bounds: Array


class CovariateFit(NamedTuple):
    """`result` and `covariance` are in the predictor's parameters; the counts are of the distribution's.

    `cut_short` says that the search used up the work that it was allowed.
    """

    result: NewtonResult
    covariance: Array
    mean_log_likelihood: float
    distribution: Any
    n_components: int
    n_parameters: int
    cut_short: bool


class CovariateModel:
    """Takes the covariate's intervals, and answers with a fit or with averages over each row."""

    def __init__(self, options: Options) -> None:
        self.options = options

    def read(self, given: Array) -> Covariate:
        """Return the intervals with their open ends closed, refusing those that cannot be."""
        bounds = self._close(given)
        reject_rows(
            np.isinf(bounds).any(axis=1),
            f"{COVARIATE} has an open end",
            "Pass covariate_bounds=(low, high), finite and no wider than is plausible, to close it. With "
            "open ends, prefer covariate_model='smooth'.",
            bounds,
        )
        reject_rows(
            bounds[:, 0] > bounds[:, 1],
            f"{COVARIATE} lies outside covariate_bounds={self.options.covariate_bounds!r}",
            "Widen covariate_bounds.",
        )
        return Covariate(given, bounds)

    def fit(
        self,
        covariate: Covariate,
        weights: Array,
        predictor: Predictor,
        starts: list[Array],
        stopping: Stopping,
    ) -> CovariateFit:
        """Fit the distribution and the predictor's parameters. `predictor` has only the rows with weight."""
        raise NotImplementedError

    def averager(self, distribution: Any, covariate: Covariate) -> RowAverager:
        """Return the fitted `distribution` within each row's interval."""
        raise NotImplementedError

    def _limits(self) -> Array:
        declared = self.options.covariate_bounds
        limits = np.array((-np.inf, np.inf) if declared is None else declared, dtype=float, ndmin=1)
        if limits.shape != (2,) or limits[0] >= limits[1]:
            raise ValueError(f"covariate_bounds must be (low, high) with low < high; got {declared!r}.")
        return limits

    def _close(self, given: Array) -> Array:
        limits = self._limits()
        return np.where(np.isinf(given) & np.isfinite(limits), limits, given)

    def _warn_of_doubts(self, given: Array) -> None:
        low, high = self._limits()
        outside = (given[:, 1] < low) | (given[:, 0] > high)
        if outside.any():
            warn(
                f"{COVARIATE} lies outside covariate_bounds={self.options.covariate_bounds!r} in "
                f"{name_rows(outside, given)}. Give them in the units that this estimator sees, which a "
                "scaler before it changes."
            )
