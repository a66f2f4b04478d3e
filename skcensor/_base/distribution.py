"""The interface of a fitted distribution."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from .._numerics.arrays import Array
from ..intervals._columns import as_array, reject_dates


def elementwise(
    function: Callable[[Array], Array], points: ArrayLike, low: float = -np.inf, high: float = np.inf
) -> Any:
    """Apply a function of vectors to any shape. As in SciPy, a point out of range gives NaN."""
    points = as_array(points, "The argument")
    reject_dates(points.ravel(), "The argument")
    points = points.astype(float)
    valid = (points >= low) & (points <= high)
    out = np.full(points.shape, np.nan)
    if valid.any():
        out[valid] = function(points[valid])
    return out[()]


class Distribution:
    def _cdf(self, x: Array) -> Array:
        return 1.0 - self._sf(x)

    def _sf(self, x: Array) -> Array:
        return 1.0 - self._cdf(x)

    def _ppf(self, q: Array) -> Array:
        raise NotImplementedError

    def _landmarks(self) -> Array:
        """Return points that span what a plot should show."""
        return self.ppf([0.01, 0.99])

    def _corners(self) -> Array:
        """Return the points at which the CDF jumps or bends sharply."""
        return np.empty(0)

    def _outline(self) -> tuple[Array, Array]:
        """Return points and heights that, joined by straight lines, draw the CDF."""
        landmarks = self._landmarks()
        points = np.linspace(landmarks.min(), landmarks.max(), 300)
        return points, self._cdf(points)

    def cdf(self, x: ArrayLike) -> Any:
        """Return P(X <= x)."""
        return elementwise(self._cdf, x)

    def sf(self, x: ArrayLike) -> Any:
        """Return P(X > x)."""
        return elementwise(self._sf, x)

    def ppf(self, q: ArrayLike) -> Any:
        """Return the smallest x with ``cdf(x) >= q``."""
        return elementwise(self._ppf, q, 0.0, 1.0)

    def mean(self) -> float:
        raise NotImplementedError

    def std(self) -> float:
        """Return the standard deviation."""
        odds = np.linspace(-34.0, 34.0, 4001)
        weights = expit(odds) * expit(-odds)
        squares = (self._ppf(expit(odds)) - self.mean()) ** 2 * weights
        # A tail so heavy that its end still counts has no variance, or none that can be computed.
        return float(np.sqrt(squares.sum() / weights.sum())) if squares[-1] < 1e-5 * squares.sum() else np.inf

    def _figures(self, levels: Array) -> Array:
        """Return the least, the stated and the greatest value of the mean, the deviation and quantiles."""
        return np.tile([self.mean(), self.std(), *self.ppf(levels)], (3, 1))

    def _parameters(self) -> dict[str, float]:
        """Return the parameters of a named law."""
        return {}

    def median(self) -> float:
        """Return ``ppf(0.5)``."""
        return float(self.ppf(0.5))
