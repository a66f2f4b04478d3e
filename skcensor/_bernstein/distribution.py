"""A Bernstein mixture over a base distribution."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import tanhsinh
from scipy.special import betaln, logsumexp

from .._base.distribution import Distribution, elementwise
from .._model.time_model import TimeModel
from .._numerics.arrays import Array
from .._numerics.laws.base import GUMBEL, LOG_UNIFORM, LOGISTIC, NORMAL
from .._numerics.time_maps import LinearMap
from .likelihood import BernsteinLaw

BASES = {"weibull": GUMBEL, "lognormal": NORMAL, "loglogistic": LOGISTIC, "uniform": LOG_UNIFORM}


class BernsteinDistribution(Distribution):
    """A mixture of beta distributions on the probability scale of a base distribution.

    Attributes
    ----------
    base : str
    location, scale : float
        Of the base, on the log scale. The uniform base ends at ``exp(location)``.
    weights : ndarray
        Weight j belongs to Beta(j + 1, degree - j + 1).

    Examples
    --------
    >>> from skcensor import BernsteinDensity
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> BernsteinDensity(3).fit(y).distribution_.sf([12, 24]).round(2)
    array([0.83, 0.59])
    """

    def __init__(self, base: str, location: float, scale: float, weights: Array) -> None:
        self.base, self.location, self.scale, self.weights = base, float(location), float(scale), weights

    def __repr__(self) -> str:
        return f"BernsteinDistribution({self.base} base, degree {self.weights.size - 1})"

    def _time_model(self) -> TimeModel:
        return TimeModel(
            BernsteinLaw(BASES[self.base], self.weights), LinearMap(self.location, self.scale), True
        )

    def _sf(self, x: Array) -> Array:
        return self._time_model().survival(x)[0]

    def _ppf(self, q: Array) -> Array:
        return self._time_model().quantiles(q)[0]

    def pdf(self, x: ArrayLike) -> Any:
        """Return the density."""
        return elementwise(lambda points: self._time_model().density(points)[0], x)

    def mean(self) -> float:
        """Return the mean, which is infinite if the upper tail is too heavy."""
        law, ranks = BASES[self.base], self.weights.nonzero()[0]
        others = self.weights.size - 1 - ranks
        if self.base == "uniform":
            return float(np.exp(self.location) * self.weights[ranks] @ (ranks + 1) / (self.weights.size + 1))
        if self.base == "loglogistic" and self.scale >= others.min() + 1:
            return np.inf

        def log_integrand(x: Array) -> Array:
            powers = ranks * law.logcdf(x)[..., None] + others * law.logsf(x)[..., None]
            mixture = logsumexp(powers + np.log(self.weights[ranks]) - betaln(ranks + 1, others + 1), axis=-1)
            return self.scale * x + law.logpdf(x) + mixture

        edges = np.concatenate([[-1e4], np.linspace(-6, 6, 25), [1e4]])
        pieces = tanhsinh(lambda x: np.exp(log_integrand(x)), edges[:-1], edges[1:], atol=1e-14)
        return float(np.exp(self.location) * pieces.integral.sum())
