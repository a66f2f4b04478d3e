"""The log of a generalised gamma variable, in the form of Prentice (1974).

With shape Q and k = 1 / Q^2, k exp(Q x) is a gamma variable of shape k. Q = 1 is the Gumbel law, and the
limit at Q = 0 is the normal one.
"""

import numpy as np
from scipy.optimize.elementwise import find_root

from ..arrays import Array
from .base import Law, Rows
from .gamma_loops import fill_points, fill_terms
from .tails import Tails


class GeneralisedGamma(Law):
    """`q` is a number, or an array that broadcasts against the arguments."""

    def __init__(self, q: Array | float) -> None:
        self.q = q

    def with_shape(self, shape: Array) -> "GeneralisedGamma":
        return GeneralisedGamma(shape)

    def _points(self, x: Array) -> Array:
        q, x = np.array(np.broadcast_arrays(self.q, x), float, order="C")
        fill_points(q.ravel(), x.ravel(), out := np.empty((2, x.size)))
        return out.reshape(2, *x.shape)

    def logpdf(self, x: Array) -> Array:
        return self._points(x)[0]

    def _tails(self, x: Array) -> Tails:
        return _log_tails(*self._points(x))

    def logcdf(self, x: Array) -> Array:
        return self._tails(x)[0]

    def logsf(self, x: Array) -> Array:
        return self._tails(x)[1]

    def sf(self, x: Array) -> Array:
        log_density, ratio = self._points(x)
        return (ratio > 0) - np.exp(log_density) * ratio

    def log_hazard(self, x: Array) -> Array:
        log_density, ratio = self._points(np.clip(x, -1e30, 1e30))
        return np.where(ratio < 0, -np.log(np.abs(ratio)), log_density - _log_tails(log_density, ratio)[1])

    def inverse(self, log_cdf: Array, log_sf: Array) -> Array:
        def excess(u: Array, q: Array, target: Array) -> Array:
            below, above = GeneralisedGamma(q)._tails(np.sinh(u))
            return np.arcsinh(below - above) - target

        q, target = np.broadcast_arrays(self.q, np.arcsinh(log_cdf - log_sf))
        root = find_root(
            excess, (-60.0, 60.0), args=(q, np.clip(target, -720, 720)), tolerances={"xatol": 1e-14}
        ).x
        return np.where(np.isfinite(root), np.sinh(root), np.copysign(np.inf, target))

    def log_likelihood(self, rows: Rows) -> Array:
        return self.terms(rows)[0]

    def terms(self, rows: Rows) -> Array:
        """Return what `StandardLaw.terms` does: the log-likelihood and its derivatives a, w, aa, aw, ww."""
        out = np.empty((6, rows.anchor.size))
        fill_terms(np.full(rows.anchor.size, self.q, float), *rows, out)
        return out


def _log_tails(log_density: Array, ratio: Array) -> Tails:
    with np.errstate(divide="ignore"):
        own = np.minimum(log_density + np.log(np.abs(ratio)), 0.0)
        other = np.log1p(-np.exp(own))
    return np.where(ratio > 0, own, other), np.where(ratio > 0, other, own)
