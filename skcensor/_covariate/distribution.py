"""A distribution whose density is a quadratic spline."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline

from .._base.distribution import Distribution, elementwise
from .._numerics.arrays import Array
from .._numerics.solvers.roots import invert_increasing


class SplineDistribution(Distribution):
    """A mixture of quadratic M-splines, which are B-splines scaled to integrate to one.

    Attributes
    ----------
    knots : ndarray
        Both ends included; there is no mass outside them.
    weights : ndarray of shape (len(knots) + 1,)

    Examples
    --------
    >>> from skcensor import CensoredCovariateRegressor
    >>> from skcensor.datasets import make_censored_covariate_data
    >>> X, y = make_censored_covariate_data(random_state=0)
    >>> model = CensoredCovariateRegressor("gamma", covariate_model="smooth").fit(X, y)
    >>> model.covariate_distribution_.cdf([10, 20]).round(1)
    array([0.5, 0.7])
    """

    def __init__(self, knots: Array, weights: Array) -> None:
        self.knots, self.weights = knots, weights

    def __repr__(self) -> str:
        return f"SplineDistribution({self.knots.size} knots on [{self.knots[0]:g}, {self.knots[-1]:g}])"

    def _spline(self) -> BSpline:
        """Return the CDF, a cubic spline whose coefficients are the cumulative weights."""
        cumulative = np.append(0.0, np.cumsum(self.weights))
        return BSpline(np.pad(self.knots, 3, mode="edge"), cumulative / cumulative[-1], 3)

    def _cdf(self, x: Array) -> Array:
        return np.clip(self._spline()(np.clip(x, self.knots[0], self.knots[-1])), 0.0, 1.0)

    def _ppf(self, q: Array) -> Array:
        return invert_increasing(self._spline(), q, self.knots)

    def _landmarks(self) -> Array:
        return self.knots

    def _pdf(self, x: Array) -> Array:
        inside = np.clip(x, self.knots[0], self.knots[-1])
        return np.where(inside == x, np.maximum(self._spline()(inside, 1), 0.0), 0.0)

    def pdf(self, x: ArrayLike) -> Any:
        """Return the density."""
        return elementwise(self._pdf, x)

    def mean(self) -> float:
        """Return the mean."""
        return float(self.knots[-1] - self._spline().integrate(self.knots[0], self.knots[-1]))
