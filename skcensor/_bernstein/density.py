"""A smooth density for one interval-censored variable."""

from __future__ import annotations

from typing import Self

import numpy as np
from sklearn.base import DensityMixin
from sklearn.utils.validation import check_is_fitted

from .._base.convergence import TOO_COARSE, check_stopping, diagnose_search
from .._base.docstrings import JOBS_PARAMETER, with_common_docs
from .._base.estimator import replaces_fit
from .._base.inputs import weighted_mean
from .._base.report import warn_of
from .._base.training import informative_rows, merge_equal_rows
from .._base.univariate import IntervalEstimator, reject_target
from .._base.unseen import describe_unseen, unseen_tails
from .._base.weights import read_weights
from .._messages import warn
from .._model.origin_likelihood import fit_over_origins
from .._model.origins import Origins
from .._model.panels import PredictorOf
from .._model.predictor import Predictor
from .._model.target import Target
from .._numerics.arrays import Array
from .._numerics.tasks import using_threads
from .._numerics.whitening import whiten
from .._typing import Data
from ..intervals._check import require_positive
from ..intervals._truncation import cut_to_window
from .base import ATTRIBUTES, PARAMETERS, RANGE_PARAMETER, BernsteinMixin, diagnose
from .path import BernsteinProblem, DegreeFit


@with_common_docs(
    bernstein_parameters=PARAMETERS,
    degree_range=RANGE_PARAMETER,
    bernstein_attributes=ATTRIBUTES,
    n_jobs=JOBS_PARAMETER,
)
class BernsteinDensity(BernsteinMixin, DensityMixin, IntervalEstimator):
    """Smooth density of a positive interval-censored variable: :class:`BernsteinAFT` without covariates.

    Parameters
    ----------
    {bernstein_parameters}
    {degree_range}
    tol : float, default=1e-10
        Tolerance on the mean log-likelihood.
    max_iter : int, optional
        Most Newton steps for the base distribution; 200 by default.
    {n_jobs}
    {weight_type}

    Attributes
    ----------
    distribution_ : BernsteinDistribution
    {bernstein_attributes}
    log_likelihood_ : float
    n_iter_ : int
    converged_ : bool

    Examples
    --------
    >>> from skcensor import BernsteinDensity
    >>> from skcensor.datasets import load_diabetes_nephropathy
    >>> _, y = load_diabetes_nephropathy(return_X_y=True)
    >>> round(BernsteinDensity().fit(y).distribution_.mean())
    17
    """

    def __init__(
        self,
        degree: int | str = "auto",
        base: str = "weibull",
        tau: float | None = None,
        *,
        degree_range: tuple[int, int] = (1, 30),
        tol: float = 1e-10,
        max_iter: int | None = None,
        n_jobs: int | None = None,
        weight_type: str = "auto",
    ) -> None:
        self.degree = degree
        self.base = base
        self.tau = tau
        self.degree_range = degree_range
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.weight_type = weight_type

    def _check_positive(self, X: Data, reset: bool) -> tuple[Array, Array | None, Origins | None]:
        remedy = "Otherwise shift the values, or use TurnbullEstimator."
        bounds, window, origins = self._check_delays(X, reset=reset, remedy=remedy)
        require_positive(bounds, "X", remedy)
        return *cut_to_window(bounds, window, True), origins

    @replaces_fit
    def fit(self, X: Data, y: Data = None, sample_weight: Data = None) -> Self:
        """Fit the density to the rows of `X`, which may be truncated or delays; `y` is ignored."""
        self._check_parameters()
        stopping = check_stopping(self.tol, self.max_iter)
        reject_target(self, X, y)
        bounds, window, origins = self._check_positive(X, reset=True)
        weights, _, self.weight_type_ = read_weights(sample_weight, self.weight_type, len(bounds))
        used = informative_rows(bounds, weights, True, "X", window)
        target = Target(bounds, weights, True, window, name="X", origins=origins).take(used)
        if window is not None:
            unseen = unseen_tails(target)
            for doubt in describe_unseen(
                unseen, -np.inf, "Divide distribution_.sf(t) by its value at that entry."
            ):
                warn(doubt)
        if origins is not None:
            rows, target = merge_equal_rows(np.empty((target.weights.size, 0)), target)
            used = np.isin(np.arange(used.size), used.nonzero()[0][rows])
        nothing = whiten(np.empty((target.weights.size, 0)), target.weights)

        def fit(target: Target) -> tuple[tuple[BernsteinProblem, DegreeFit], PredictorOf]:
            problem, _, chosen, self.distribution_ = self._fit_mixture(
                target, used, nothing, np.empty(0), 0.0, stopping
            )
            return (problem, chosen), self._predictor_of

        with using_threads(self._jobs()):
            (problem, chosen), is_accurate = (
                (fit(target)[0], True) if origins is None else fit_over_origins(target, fit)
            )
        result, trouble = diagnose(problem, chosen)
        trouble = trouble if is_accurate else TOO_COARSE
        self.log_likelihood_, self.n_iter_ = chosen.log_likelihood, problem.parametric.result.n_iter
        self.converged_ = result.converged and trouble is None
        warn_of(type(self).__name__, diagnose_search(result, stopping, problem=trouble))
        return self

    def _predictor_of(self, rows: Array) -> Predictor:
        return self.distribution_._time_model().shifted(np.zeros(rows.size))

    def score_samples(self, X: Data) -> Array:
        """Return each row's log-probability, or its log-density if it is exact, given any window."""
        check_is_fitted(self, "distribution_")
        bounds, window, origins = self._check_positive(X, reset=False)
        if origins is not None:
            return origins.log_likelihood(self._predictor_of)
        return self._predictor_of(np.arange(len(bounds))).log_likelihood_given(bounds, window)

    def score(self, X: Data, y: Data = None, sample_weight: Data = None) -> float:
        """Return the mean log-likelihood of the rows of `X`."""
        return weighted_mean(self.score_samples(X), sample_weight)
