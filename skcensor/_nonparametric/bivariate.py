"""Turnbull's estimator for two variables."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base.docstrings import with_common_docs
from .._base.estimator import replaces_fit
from .._base.inputs import check_points
from .._base.univariate import check_closed_pairs, reject_target
from .._base.weights import read_weights
from .._numerics.arrays import Array
from .._numerics.threads import single_threaded_blas
from .._typing import Data
from ..intervals._closure import join_closures
from .base import ATTRIBUTES, PARAMETERS, MaximumLikelihoodMasses
from .bivariate_fit import fit_bivariate
from .distribution import CellDistribution


@with_common_docs(parameters=PARAMETERS, attributes=ATTRIBUTES)
class BivariateTurnbull(MaximumLikelihoodMasses):
    """Nonparametric maximum likelihood estimate of a joint distribution from rectangles.

    ``X`` has four columns: the bounds of the first variable, then those of the second. Mass lies on
    maximal intersections of the rectangles. The likelihood is unique, but the masses need not be.
    The intersections can number the square of the rows; more than 30 million are refused.
    ``closed`` may be a list with a value for each variable, and ``closed_`` is one if theirs differ.

    Parameters
    ----------
    {parameters}
    {weight_type}

    Attributes
    ----------
    rectangles_ : ndarray of shape (n_rectangles, 4)
        The maximal intersections that have mass, in the layout of ``X``.
    masses_ : ndarray of shape (n_rectangles,)
    marginals_ : tuple of two CellDistribution
        Of each variable, with every mass spread evenly over its rectangle.
    {attributes}

    Notes
    -----
    A sweep finds the maximal intersections, after Maathuis (2005). Each exact row needs a mass of its own, so
    many of them make the fit slow.

    References
    ----------
    Betensky and Finkelstein (1999), as set out in section 1.2 of Topp (2002), Regression and residual
    analysis in linear models with interval censored data.

    Examples
    --------
    >>> from skcensor import BivariateTurnbull
    >>> BivariateTurnbull().fit([[0, 2, 0, 2], [1, 3, 1, 3], [4, 5, 0, 1]]).rectangles_
    array([[1., 2., 1., 2.],
           [4., 5., 0., 1.]])
    """

    @replaces_fit
    def fit(self, X: Data, y: Data = None, sample_weight: Data = None) -> Self:
        """Fit the distribution to the rectangles in `X`; `y` is ignored."""
        stopping = self._check_parameters()
        reject_target(self, X, y)
        pairs, closures = check_closed_pairs(self, X, self.closed, reset=True, sample_weight=sample_weight)
        if len(pairs) != 2:
            raise ValueError(
                f"X must have four columns, two for each variable, but n_features={self.n_features_in_}."
            )
        self.closed_ = join_closures(closures, pairs)
        weights, _, self.weight_type_ = read_weights(sample_weight, self.weight_type, len(pairs[0]))
        used = weights > 0
        with single_threaded_blas():
            fit = fit_bivariate(pairs[0][used], pairs[1][used], weights[used], closures, stopping)
        self.rectangles_, self.masses_ = fit.rectangles, fit.result.weights
        self.marginals_ = tuple(_marginal(sides, self.masses_) for sides in np.hsplit(self.rectangles_, 2))
        self._store_result(fit.result, fit.log_likelihood, weights.sum(), stopping)
        return self

    def _converges_at_cube_root(self, X: Data, counts: Array) -> bool:
        return True

    def cdf(self, first: Any, second: Any) -> Array:
        """Return P(first variable <= s, second <= t) on the grid of `first` by `second`."""
        check_is_fitted(self, "masses_")
        shares = []
        for sides, points in zip(np.hsplit(self.rectangles_, 2), (first, second), strict=True):
            points = check_points(points, "The points")
            shares.append(np.array([CellDistribution(side[None], np.ones(1)).cdf(points) for side in sides]))
        return (shares[0].T * self.masses_) @ shares[1]


def _marginal(sides: Array, masses: Array) -> CellDistribution:
    """Cut the overlapping sides into disjoint cells, sharing out each mass by width."""
    edges = np.unique(sides)
    first, last = np.searchsorted(edges, sides.T)
    # Cell 2k is the point edges[k], and cell 2k + 1 runs from it to the next edge.
    totals, widths = np.zeros(2 * edges.size - 1), np.diff(edges)
    for begin, end, mass in zip(first, last, masses, strict=True):
        if begin == end:
            totals[2 * begin] += mass
        else:
            unbounded = np.isinf(widths[begin:end])
            shares = unbounded if unbounded.any() else widths[begin:end]
            totals[2 * begin + 1 : 2 * end : 2] += mass * shares / shares.sum()
    cells = totals.nonzero()[0]
    return CellDistribution(np.column_stack([edges[cells // 2], edges[(cells + 1) // 2]]), totals[cells])
