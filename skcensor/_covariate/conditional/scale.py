"""The scale on which a covariate's distribution is modelled. The response sees the covariate itself."""

from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.elementary import softplus


class Scale(NamedTuple):
    """Takes a covariate z to a standardised t on the whole real line.

    With a `knee` of 0, t is linear in z. Otherwise z exceeds `origin` by some w, and t is linear in
    log(exp(w / knee) - 1). That is the log of w well below the knee and linear well above it, and an
    infinite knee is the plain log. If w has a finite `span`, -span log(1 - w / span) takes its place.

    A row that does not reach into that range counts as lying within a `margin` of its end. Whatever the
    model puts above `cap` lies at the cap, as in a survey that reports higher values in its top band.
    """

    knee: float = 0.0
    margin: float = 0.0
    origin: float = 0.0
    span: float = np.inf
    cap: float = np.inf
    centre: float = 0.0
    spread: float = 1.0

    def _stretch(self, excess: Array) -> Array:
        if self.span == np.inf:
            return np.maximum(excess, 0.0)
        return -self.span * np.log1p(-np.clip(excess / self.span, 0.0, 1.0))

    def map_bounds(self, bounds: Array) -> Array:
        if self.knee == 0:
            return (bounds - self.centre) / self.spread
        lower, upper = bounds.T - self.origin
        upper = np.where(bounds[:, 1] < self.cap, upper, np.inf)
        lower = np.where(lower < self.span, lower, self.span - self.margin)
        with np.errstate(divide="ignore"):
            w = self._stretch(np.column_stack([lower, np.where(upper > 0, upper, self.margin)]))
            unbent = np.log(w) if self.knee == np.inf else w / self.knee + np.log(-np.expm1(-w / self.knee))
        return (unbent - self.centre) / self.spread

    def inverse(self, t: Array) -> Array:
        unbent = self.centre + self.spread * t
        if self.knee == 0:
            return unbent
        if self.knee == np.inf:
            w = np.exp(np.minimum(unbent, 200.0))
        else:
            w = softplus(unbent)
            w *= self.knee
        z = w if self.span == np.inf else -self.span * np.expm1(-w / self.span)
        z += self.origin
        return z if self.cap == np.inf else np.minimum(z, self.cap)

    def log_slope(self, z: Array) -> Array:
        """Return the log of dt/dz, which carries a density back to the covariate's units."""
        if self.knee == 0:
            return np.full(z.shape, -np.log(self.spread))
        w = self._stretch(z - self.origin)
        return w / self.span - np.log(
            self.spread * (w if self.knee == np.inf else -self.knee * np.expm1(-w / self.knee))
        )

    def corner(self) -> float:
        """Return the t at which z reaches the cap, and its slope jumps to zero."""
        if self.cap == np.inf:
            return np.inf
        return float(self.map_bounds(np.array([[self.cap, np.inf]]))[0, 0])

    def describe(self) -> str:
        if self.knee == 0:
            return "on the whole real line"
        if (top := min(self.origin + self.span, self.cap)) == np.inf:
            return f"taken to exceed {self.origin:.4g}"
        return f"taken to lie between {self.origin:.4g} and {top:.4g}"
