"""Groeneboom's least squares estimators."""

from __future__ import annotations

from typing import Self

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base.convergence import check_stopping, stopped_short
from .._base.estimator import Estimator, replaces_fit
from .._base.inputs import check_features, check_weights, require_same_length, weighted_mean
from .._base.report import warn_of
from .._messages import check_option, reject_rows, require_target
from .._numerics.arrays import Array
from .._numerics.threads import single_threaded_blas
from .._typing import Data
from ..intervals._columns import float_column
from .distribution import CellDistribution
from .least_squares_fit import fit_least_squares


class IsotonicLeastSquares(Estimator):
    """Least squares estimate of a distribution function from inspection data.

    Each row of ``X`` holds a subject's inspection times, in any order and padded with NaN, and ``y``
    is how many of them passed before the event. Both criteria need every inspection time, which
    ``[lower, upper]`` has lost. With one inspection a row both give Turnbull's estimate.

    Parameters
    ----------
    criterion : {"full", "simple"}, default="full"
        ``"full"`` fits the probabilities of the gaps between a row's inspections. ``"simple"`` fits
        the distribution function at each inspection, in one step and with a larger variance.
    tol : float, default=1e-10
        Stop when the optimality conditions (Groeneboom 2025, Lemma 2) hold to this accuracy.
    max_iter : int, optional
        Most convex minorant steps; 20,000 by default.

    Attributes
    ----------
    distribution_ : CellDistribution
        A step function that jumps at inspection times. Mass left after the last is at infinity, so
        give ``mean(upper=...)`` the end of the support for Groeneboom's mean functional.
    criterion_ : float
        The minimised weighted sum of squares.
    optimality_gap_ : float
        A certified bound on how far ``criterion_`` is above the minimum.
    n_iter_ : int
    converged_ : bool

    Notes
    -----
    For inspections u < v, the simple criterion sums ``(F(u) - d0) ** 2 + (F(v) - d0 - d1) ** 2``, where d0
    and d1 flag an event in the first and the second gap.

    References
    ----------
    Groeneboom (2025). Nonparametric least squares estimators for interval censoring.

    Examples
    --------
    >>> from skcensor import IsotonicLeastSquares
    >>> from skcensor.datasets import make_inspection_data
    >>> X, y = make_inspection_data(10_000, random_state=0)
    >>> round(IsotonicLeastSquares().fit(X, y).distribution_.mean(upper=2), 1)
    1.0
    """

    def __init__(self, criterion: str = "full", *, tol: float = 1e-10, max_iter: int | None = None) -> None:
        self.criterion = criterion
        self.tol = tol
        self.max_iter = max_iter

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = tags.target_tags.required = True
        return tags

    def _check_times(self, X: Data, reset: bool) -> Array:
        times = check_features(self, X, reset=reset, finite=False)
        if np.isinf(times).any():
            remedy = "X holds inspection times, not bounds; pad short rows with NaN."
            reject_rows(np.isinf(times).any(axis=1), "X is infinite", remedy, times)
        return times if (times[:, :-1] <= times[:, 1:]).all() else np.sort(times, axis=1)

    def _check_outcomes(self, y: Data, times: Array) -> Array:
        require_target(y)
        passed = float_column(y, "y")
        require_same_length(len(times), passed, "y")
        counts = np.isfinite(times) @ np.ones(times.shape[1])
        reject_rows(
            ~((passed >= 0) & (passed <= counts) & (passed == np.round(passed))),
            "y is not a whole number from 0 to the row's number of inspections",
            "Give how many inspections passed before the event.",
            passed,
        )
        return passed.astype(np.int32)

    @replaces_fit
    def fit(self, X: Data, y: Data, sample_weight: Data = None) -> Self:
        """Fit the distribution to inspection times `X` and outcomes `y`."""
        check_option("criterion", self.criterion, ("full", "simple"))
        stopping = check_stopping(self.tol, self.max_iter, 20_000)
        times = self._check_times(X, reset=True)
        passed = self._check_outcomes(y, times)
        weights = check_weights(sample_weight, len(times))
        used = (weights > 0) & ~np.isnan(times[:, 0])
        if not used.any():
            raise ValueError("X has no inspection times in the rows with weight. Give at least one.")
        if not used.all():
            times, passed, weights = times[used], passed[used], weights[used]
        total = weights.sum()
        with single_threaded_blas():
            fit = fit_least_squares(times, passed, weights / total, self.criterion == "full", stopping)

        jumps = np.diff(fit.cdf, prepend=0.0, append=1.0)
        steps = (jumps > 1e-14).nonzero()[0]
        places = fit.times[np.minimum(steps, fit.times.size - 1)]
        intervals = np.column_stack([places, np.where(steps == fit.times.size, np.inf, places)])
        self.distribution_ = CellDistribution(intervals, jumps[steps])
        self.criterion_, self.optimality_gap_ = float(total * fit.criterion), float(2 * total * fit.gap)
        self.n_iter_, self.converged_ = fit.n_iter, fit.gap <= stopping.tol
        if not self.converged_:
            warn_of(type(self).__name__, [stopped_short(fit.n_iter, stopping)])
        return self

    def _converges_at_cube_root(self, X: Data, counts: Array) -> bool:
        return True

    def _probabilities(self, times: Array) -> Array:
        return np.diff(np.nan_to_num(self.distribution_.cdf(times), nan=1.0), prepend=0.0, append=1.0)

    def predict_proba(self, X: Data) -> Array:
        """Return the probability that 0, 1, ... inspections pass, shape (n_rows, n_inspections + 1)."""
        check_is_fitted(self, "distribution_")
        return self._probabilities(self._check_times(X, reset=False))

    def predict(self, X: Data) -> Array:
        """Return each row's likeliest number of passed inspections."""
        return self.predict_proba(X).argmax(axis=1)

    def score(self, X: Data, y: Data, sample_weight: Data = None) -> float:
        """Return minus the mean of the criterion."""
        check_is_fitted(self, "distribution_")
        times = self._check_times(X, reset=False)
        errors = self._probabilities(times)
        errors[np.arange(len(times)), self._check_outcomes(y, times)] -= 1.0
        if self._as_fitted.criterion == "simple":
            errors = errors.cumsum(axis=1)
        return -weighted_mean((errors**2).sum(axis=1), sample_weight)
