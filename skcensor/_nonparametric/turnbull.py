"""Turnbull's estimator."""

from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base.docstrings import with_common_docs
from .._base.estimator import replaces_fit
from .._base.inputs import check_points, check_weights
from .._base.univariate import IntervalEstimator, reject_target
from .._numerics.arrays import Array
from .._numerics.threads import single_threaded_blas
from ..intervals import check_intervals
from ..intervals._non_detects import warn_of_tied_non_detects
from .base import ATTRIBUTES, PARAMETERS, MaximumLikelihoodMasses
from .distribution import CellDistribution
from .turnbull_fit import fit_turnbull


@with_common_docs(parameters=PARAMETERS, attributes=ATTRIBUTES)
class TurnbullEstimator(MaximumLikelihoodMasses, IntervalEstimator):
    """Nonparametric maximum likelihood estimate of a distribution from intervals.

    It is the empirical distribution for exact data and Kaplan-Meier for right-censored data. The
    likelihood fixes the mass of each of a few disjoint intervals, but not its place within them.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    intervals_ : ndarray of shape (n_intervals, 2)
        The intervals that have mass, closed as ``closed`` says, or points.
    masses_ : ndarray of shape (n_intervals,)
    distribution_ : CellDistribution
        Spreads each mass evenly over its interval.
    {attributes}

    References
    ----------
    Turnbull (1976). The empirical distribution function with arbitrarily grouped, censored and
    truncated data. Journal of the Royal Statistical Society B 38, 290-295.

    Examples
    --------
    >>> from skcensor import TurnbullEstimator
    >>> model = TurnbullEstimator().fit([[0, 2], [1, 3], [4, 4], [5, None]])
    >>> model.intervals_.tolist(), model.masses_.round(2).tolist()
    ([[1.0, 2.0], [4.0, 4.0], [5.0, inf]], [0.5, 0.25, 0.25])
    """

    @replaces_fit
    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit the distribution to the ``[lower, upper]`` rows of `X`; `y` is ignored."""
        stopping = self._check_parameters()
        reject_target(self, X, y)
        bounds = self._check_intervals(X, reset=True, closed=self.closed)
        warn_of_tied_non_detects(bounds, self.closed, "X")
        weights = check_weights(sample_weight, len(bounds))
        if not weights.all():
            bounds, weights = bounds[weights > 0], weights[weights > 0]
        with single_threaded_blas():
            cells, result, log_likelihood = fit_turnbull(bounds, weights, self.closed, stopping)
        support = result.weights.nonzero()[0]
        self.intervals_, self.masses_ = cells.intervals[support], result.weights[support]
        self.distribution_ = CellDistribution(self.intervals_, self.masses_)
        self._store_result(result, log_likelihood, weights.sum(), stopping)
        return self

    def _converges_at_cube_root(self, X: Any, counts: Array) -> bool:
        """The usual rate holds on a coarse grid, or if enough rows are as good as exact."""
        (lower, upper), counts = check_intervals(X, name="X")[counts > 0].T, counts[counts > 0]
        ends = np.unique([lower[lower < upper], upper[lower < upper]])
        if np.isfinite(ends).sum() <= 2 * counts.sum() ** (1 / 3):
            return False
        # A row with no other row's end inside it is as good as exact.
        everything = np.unique([lower, upper])
        sharp = np.searchsorted(everything, upper) - np.searchsorted(everything, lower) <= 1
        # Censoring on one side only gives a product-limit estimate, however heavy it is.
        one_sided = (sharp | (lower == everything[0])).all() or (sharp | (upper == everything[-1])).all()
        return not (one_sided or counts[sharp & (upper < np.inf)].sum() >= 0.5 * counts[upper < np.inf].sum())

    def survival_bounds(self, times: Any) -> tuple[Array, Array]:
        """Return the least and greatest P(T > t) that fit the data equally well, each (n_times,).

        They differ only inside an interval that has mass. This is not a confidence band; for that,
        see :class:`Bootstrap`.
        """
        check_is_fitted(self, "distribution_")
        times = check_points(times, "times")
        lower, upper = self.intervals_.T
        survival = np.append(np.cumsum(self.masses_[::-1])[::-1], 0.0)
        survival /= survival[0]
        ended = np.searchsorted(upper, times, side="right")
        side: Any = "right" if self._as_fitted.closed in ("left", "both") else "left"
        begun = np.maximum(np.searchsorted(lower, times, side=side), ended)
        return survival[begun], survival[ended]
