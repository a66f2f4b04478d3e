"""What an estimator asks of a model of the censored covariates."""

from typing import Any, NamedTuple

import numpy as np

from ..._messages import name_rows, reject_rows, warn
from ..._model.covariance import Units
from ..._numerics.arrays import Array
from ..._numerics.solvers.newton import NewtonResult, Stopping
from ..covariates import Covariates
from ..factors import Factors
from ..integration.averaging import Averager
from ..response.predictor import LinearPredictor

COVARIATE = "The censored covariate"


class Options(NamedTuple):
    """The estimator's arguments that concern the covariates. Each model reads those that it needs."""

    covariate_bounds: Any
    variance: str
    closed: str = "right"
    support: Array | None = None
    n_knots: int = 0
    knots: Array | None = None


class Prepared(NamedTuple):
    """`spans` are finite stand-ins for the bounds of the rows with weight; `start` is the model's own.

    `units` are those rows', if they need a sandwich.
    """

    covariates: Covariates
    weights: Array
    spans: Array
    start: Any = None
    units: Units | None = None


class Tail(NamedTuple):
    """The share of the rows beyond a limit, and the number and the fit, if any, of the complete cases.

    `n_located` counts the rows within the limits, for the covariate that has the fewest. Hausman's
    test needs independent rows, and `is_clustered` says that they are not.
    """

    share: float
    n_located: float
    n_complete: float
    estimate: tuple[Array, Array] | None
    is_clustered: bool


class CovariateFit(NamedTuple):
    """`result` and `covariance` are in the response's parameters; the counts are of the distribution's.

    `reported` is the covariance that allows for any clusters too.

    `cut_short` says that the search used up the work that it was allowed. `state` is whatever predictions
    need beyond the first covariate's `distribution`, as arrays and numbers.
    """

    result: NewtonResult
    covariance: Array
    reported: Array
    mean_log_likelihood: float
    distribution: Any
    n_components: int
    n_parameters: float
    cut_short: bool
    state: Any = None
    tail: Tail | None = None


class CovariateModel:
    """Takes the covariates' intervals, and answers with a fit or with averages over each row."""

    assumes_independence = False
    most_covariates = 1

    def __init__(self, options: Options, n_censored: int) -> None:
        self.options, self.n_censored = options, n_censored

    def read(self, exact: Array, given: Array, factors: Factors) -> Covariates:
        """Close the open ends that can be closed."""
        bounds = self._close(given)
        reject_rows(
            (bounds[..., 0] > bounds[..., 1]).any(axis=0),
            f"{COVARIATE} lies outside covariate_bounds={self.options.covariate_bounds!r}",
            "Widen covariate_bounds.",
        )
        return Covariates(exact, given, bounds, factors)

    def close_at_support(self, given: Array, distribution: Any) -> Array:
        """Close any open ends that this model would refuse where the fitted `distribution` ends."""
        return given

    def prepare(self, covariates: Covariates, weights: Array) -> Prepared:
        """Do what can be done without the response."""
        raise NotImplementedError

    def fit(
        self, data: Prepared, predictor: LinearPredictor, starts: list[Array], stopping: Stopping
    ) -> CovariateFit:
        """Fit the distribution and the predictor's parameters. `predictor` has only the rows with weight."""
        raise NotImplementedError

    def averager(self, distribution: Any, state: Any, covariates: Covariates, slopes: Array) -> Averager:
        """Return the fitted distribution within each row's intervals."""
        raise NotImplementedError

    def describe(self, state: Any) -> list[str]:
        """Return a few words on each covariate's fitted distribution, or nothing."""
        return []

    def resolution(self) -> float:
        """Return the least gap between values that a covariate can take."""
        return 0.0

    def _limits(self, n_uncertain: int) -> Array:
        """The terms of missing columns follow the censored ones, and have no limits."""
        declared, n_censored = self.options.covariate_bounds, self.n_censored
        try:
            limits = np.array((-np.inf, np.inf) if declared is None else declared, dtype=float, ndmin=2)
        except (TypeError, ValueError):
            limits = np.empty(0)
        if limits.shape not in ((1, 2), (n_censored, 2)) or (limits[:, 0] >= limits[:, 1]).any():
            raise ValueError(
                "covariate_bounds must be (low, high) with low < high, or a list with one such pair for each "
                f"censored covariate; got {declared!r}."
            )
        of_missing = np.tile([-np.inf, np.inf], (n_uncertain - n_censored, 1))
        return np.vstack([np.broadcast_to(limits, (n_censored, 2)), of_missing])[:, None]

    def _close(self, given: Array) -> Array:
        limits = self._limits(len(given))
        return np.where(np.isinf(given) & np.isfinite(limits), limits, given)

    def _warn_of_doubts(self, given: Array) -> None:
        limits = self._limits(len(given))
        outside = (given[..., 1] < limits[..., 0]) | (given[..., 0] > limits[..., 1])
        for rows, pairs in zip(outside, given, strict=True):
            if rows.any():
                warn(
                    f"{COVARIATE} lies outside covariate_bounds={self.options.covariate_bounds!r} in "
                    f"{name_rows(rows, pairs)}. Give them in the units that this estimator sees, which a "
                    "scaler before it changes."
                )
