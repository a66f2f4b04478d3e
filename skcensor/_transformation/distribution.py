"""A distribution of one of the parametric families."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, poch

from .._base.distribution import Distribution, elementwise
from .._model.means import restricted_means
from .._model.time_model import TimeModel
from .._numerics.arrays import Array
from .._numerics.laws.base import StandardLaw
from .._numerics.laws.definitions import DISTRIBUTIONS
from .._numerics.laws.generalised_gamma import GeneralisedGamma
from .._numerics.time_maps import LinearMap


class LocationScaleDistribution(Distribution):
    """A distribution with the parameters that :class:`~skcensor.ParametricAFT` gives it.

    It prints as the same law in ``scipy.stats``, whose parameters are defined differently.

    Attributes
    ----------
    name : str
    location, scale : float
        Of the log of the variable or, for ``"normal"`` and ``"logistic"``, of the variable itself.
    shape : float or None
        Of ``"gamma"`` and ``"gengamma"``.

    Examples
    --------
    >>> from skcensor import ParametricDistribution
    >>> ParametricDistribution("normal").fit([1, 2, 3]).distribution_.ppf([0.5, 0.9]).round(2)
    array([2.  , 3.05])
    """

    def __init__(self, name: str, location: float, scale: float, shape: float | None = None) -> None:
        self.name, self.location, self.scale, self.shape = name, float(location), float(scale), shape

    def _in_scipy(self) -> tuple[str, dict[str, float]]:
        """Return the name and the arguments of the same law in `scipy.stats`."""
        mu, sigma, q = np.array([self.location, self.scale, self.shape or 0.0])
        with np.errstate(all="ignore"):
            laws = {
                "weibull": ("weibull_min", {"c": 1.0 / sigma, "scale": np.exp(mu)}),
                "exponential": ("expon", {"scale": np.exp(mu)}),
                "lognormal": ("lognorm", {"s": sigma, "scale": np.exp(mu)}),
                "loglogistic": ("fisk", {"c": 1.0 / sigma, "scale": np.exp(mu)}),
                "gamma": ("gamma", {"a": q, "scale": np.exp(mu)}),
                "gengamma": (
                    "gengamma",
                    {"a": q**-2, "c": q / sigma, "scale": np.exp(mu + sigma / q * np.log(q**2))},
                ),
                "normal": ("norm", {"loc": mu, "scale": sigma}),
            }
        return laws.get(self.name, (self.name, {"loc": mu, "scale": sigma}))

    def _parameters(self) -> dict[str, float]:
        return self._in_scipy()[1]

    def _spread_out(self, log_factor: float) -> LocationScaleDistribution:
        """Return the law with its spread, on the scale of its location, multiplied by exp(`log_factor`)."""
        if self.name == "gamma" and self.shape is not None:
            return type(self)(
                self.name, self.location + 2 * log_factor, 1.0, self.shape * np.exp(-2 * log_factor)
            )
        return type(self)(self.name, self.location, self.scale * np.exp(log_factor), self.shape)

    def __repr__(self) -> str:
        name, parameters = self._in_scipy()
        arguments = ", ".join(f"{key}={value:.4g}" for key, value in parameters.items())
        return f"<LocationScaleDistribution: {name}({arguments})>"

    def _time_model(self) -> TimeModel:
        line = LinearMap(self.location, self.scale)
        if self.shape is None:
            return TimeModel(
                StandardLaw(DISTRIBUTIONS[self.name].law), line, DISTRIBUTIONS[self.name].log_time
            )
        if self.name == "gengamma":
            return TimeModel(GeneralisedGamma(self.shape), line, True)
        q = self.shape**-0.5
        return TimeModel(GeneralisedGamma(q), LinearMap(self.location + np.log(self.shape), q), True)

    def _sf(self, x: Array) -> Array:
        return self._time_model().survival(x)[0]

    def _ppf(self, q: Array) -> Array:
        return self._time_model().quantiles(q)[0]

    def pdf(self, x: ArrayLike) -> Any:
        """Return the density."""
        return elementwise(lambda points: self._time_model().density(points)[0], x)

    def _log_moment(self, order: int) -> float:
        """Return the log of the mean of (T / exp(location)) ** order, or NaN for a law without a formula."""
        power, q = order * self.scale, self.shape or 0.0
        if self.name in ("weibull", "exponential"):
            return gammaln(1.0 + power)
        if self.name == "loglogistic":
            return -np.log(np.sinc(power)) if power < 1 else np.inf
        if self.name == "gamma":
            return np.log(poch(q, order))
        if self.name == "lognormal" or (self.name == "gengamma" and abs(q) < 1e-4):
            return 0.5 * power**2 - q * power * (0.5 + power**2 / 6.0)
        if self.name == "gengamma":
            k = q**-2
            return (
                gammaln(k + power / q) - gammaln(k) - power / q * np.log(k) if k + power / q > 0 else np.inf
            )
        return np.nan

    def mean(self) -> float:
        """Return the mean, which is infinite if the upper tail is too heavy."""
        if not (model := self._time_model()).log_time:
            return self.location
        with np.errstate(over="ignore"):
            mean = np.exp(self.location + self._log_moment(1))
        return float(restricted_means(model, np.inf, True)[0] if np.isnan(mean) else mean)

    def std(self) -> float:
        """Return the standard deviation, which is infinite if the upper tail is too heavy."""
        if np.isnan(second := self._log_moment(2)) or not self._time_model().log_time:
            return super().std()
        with np.errstate(over="ignore"):
            return (
                np.inf
                if second == np.inf
                else self.mean() * float(np.sqrt(np.expm1(second - 2 * self._log_moment(1))))
            )
