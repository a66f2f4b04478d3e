"""A weighted sum of parametric distributions."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root

from .._base.distribution import Distribution, elementwise
from .._numerics.arrays import Array
from .._transformation.distribution import LocationScaleDistribution


class FiniteMixture(Distribution):
    """The distribution that :class:`~skcensor.MixtureDistribution` fits.

    Attributes
    ----------
    weights : ndarray of shape (n_components,)
    components : list of LocationScaleDistribution

    Examples
    --------
    >>> from skcensor.distributions import FiniteMixture, LocationScaleDistribution
    >>> parts = [LocationScaleDistribution("normal", mean, 1) for mean in (0, 10)]
    >>> FiniteMixture([0.8, 0.2], parts).ppf([0.4, 0.9]).round(2)
    array([ 0., 10.])
    """

    def __init__(self, weights: ArrayLike, components: list[LocationScaleDistribution]) -> None:
        self.weights, self.components = np.asarray(weights, float), components

    def __repr__(self) -> str:
        return f"FiniteMixture({self.weights.size} {self.components[0].name} components)"

    def _sf(self, x: Array) -> Array:
        return self.weights @ [own._sf(x) for own in self.components]

    def _ppf(self, q: Array) -> Array:
        """A quantile lies between those of the components."""
        each = np.array([own._ppf(q) for own in self.components])
        low, high = each.min(axis=0), each.max(axis=0)
        if (rows := np.flatnonzero(low < high)).size:
            low[rows] = find_root(lambda x, q: self._cdf(x) - q, (low[rows], high[rows]), args=(q[rows],)).x
        return low

    def pdf(self, x: ArrayLike) -> Array | float:
        """Return the density."""
        return elementwise(lambda points: self.weights @ [own.pdf(points) for own in self.components], x)

    def mean(self) -> float:
        """Return the mean, which is infinite if a component's is."""
        return float(self.weights @ [own.mean() for own in self.components])

    def std(self) -> float:
        """Return the standard deviation."""
        if np.isinf(mean := self.mean()):
            return np.inf
        return float(
            np.sqrt(self.weights @ [own.std() ** 2 + (own.mean() - mean) ** 2 for own in self.components])
        )
