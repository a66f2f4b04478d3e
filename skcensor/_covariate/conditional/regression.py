"""One covariate given the exact columns and the censored covariates before it."""

from typing import Any

import numpy as np

from ..._numerics.arrays import Array, combine
from ..._numerics.elementary import exp_in_place
from ..._numerics.solvers.newton import Evaluation
from .loops import fill_factors
from .shape import NORMAL_SHAPE, SHAPE_PRECISIONS, FlexibleShape, Shape

# In standard deviations of the covariate: how far the other covariates can move it before a penalty bites.
_LARGE_SHIFT = 6.0
# The precision that each further covariate adds to the slopes of the log scale.
_STEADYING = 100.0


class Regression:
    """t = location @ u + exp(log_scale @ u) e, where u holds 1, the exact columns and the earlier t.

    With a normal error e the scale is constant. A flexible error takes over the two constant terms, which
    are then held. The parameters are the free parts of `location` and `log_scale`, and then the shape's.
    """

    def __init__(self, location: Array, log_scale: Array, shape: Array) -> None:
        self.location, self.log_scale = location, log_scale
        self.shape = FlexibleShape(shape) if shape.size else Shape()
        self._free = (np.s_[1:], np.s_[1:]) if shape.size else (np.s_[:], np.s_[:1])
        self.params = np.concatenate([location[self._free[0]], log_scale[self._free[1]], shape])
        first, last = location[self._free[0]].size, self.params.size - shape.size
        self._parts = np.s_[:first], np.s_[first:last], np.s_[last:]

    def state(self) -> dict[str, Any]:
        return {"location": self.location, "log_scale": self.log_scale, "shape": self.shape.coef}

    def with_params(self, params: Array) -> "Regression":
        location, log_scale = self.location.copy(), self.log_scale.copy()
        location[self._free[0]], log_scale[self._free[1]], shape = (params[part] for part in self._parts)
        return Regression(location, log_scale, shape.copy())

    def made_flexible(self) -> "Regression":
        return Regression(self.location, self.log_scale, NORMAL_SHAPE)

    @property
    def nonnegative(self) -> Array:
        """Flag the shape's curvature, without which its density would have no finite integral."""
        return np.arange(self.params.size) == self._parts[2].start + 1

    def moments(self, design: Array, earlier: Array) -> tuple[Array, Array]:
        """Return the location and log scale for a `design` of rows and `earlier` values at their nodes."""
        size = len(design)
        location, log_scale = self.location[:size] @ design, self.log_scale[:size] @ design
        if len(earlier):
            location = location + combine(self.location[size:], earlier)
            if self.shape.coef.size:
                log_scale = log_scale + combine(self.log_scale[size:], earlier)
        return location, log_scale

    def log_density(self, design: Array, earlier: Array, t: Array) -> Array:
        location, log_scale = self.moments(design, earlier)
        return self.shape.log_density((t - location) * np.exp(-log_scale)) - log_scale

    def differentiate(self, u: Array, t: Array, masses: Array, scores: Array) -> Array:
        """Fill `scores` and return the sum of the Hessians times `masses`. All have one column a node.

        The shape's scores lack their constant term, `-shape.feature_means`, which no covariance needs.
        """
        for_location, for_scale = u[self._free[0]], u[self._free[1]]
        precision = exp_in_place(combine(-self.log_scale, u))
        errors = (t - combine(self.location, u)) * precision
        (a, w, c), hessian = self._parts, np.empty((self.params.size, self.params.size))
        first, second = self.shape.differentiate(errors, scores[c])
        factors = np.empty((7, t.size))
        fill_factors(errors, precision, first, second, masses, factors)
        np.multiply(for_location, factors[0], out=scores[a])
        np.multiply(for_scale, factors[1], out=scores[w])
        by_location = (for_location * factors[2:4, None]).reshape(2 * len(for_location), t.size) @ u.T
        hessian[a, a] = by_location[: len(for_location), self._free[0]]
        hessian[a, w] = by_location[len(for_location) :, self._free[1]]
        hessian[w, w] = (for_scale * factors[4]) @ for_scale.T
        if self.shape.coef.size and c.start:
            hessian[: c.start, c] = self.shape.sum_slopes(for_location, factors[5:], errors, scores[c])
        hessian[c, c] = -masses.sum() * self.shape.feature_covariance
        hessian[w, a], hessian[c, : c.start] = hessian[a, w].T, hessian[: c.start, c].T
        return hessian

    def penalty(self, u: Array, shares: Array, n_censored: int) -> Evaluation:
        """Return minus the penalty on the whole sample, given `u` at typical values of the rows.

        Slopes are charged for the fourth power of what they do to the rows. That is nothing for an
        ordinary effect, and still holds one that the data would let run away, such as that of a group
        which lies wholly below the limit. The more slopes the scale has, the less each is trusted.

        Each further censored covariate adds a shape and more scale slopes for the same rows to support, so
        all of them are then drawn harder towards the normal model.
        """
        value, gradient, information = 0.0, np.zeros(self.params.size), np.zeros((self.params.size,) * 2)
        a, w, c = self._parts
        charges: list[tuple[Array, slice, float]] = [(self.location, a, _LARGE_SHIFT**-4)]
        if self.shape.coef.size:
            charges.append((self.log_scale, w, 2.0 + (len(u) - 1) ** 2))
            precisions = SHAPE_PRECISIONS * n_censored
            pull = precisions * (self.shape.coef - NORMAL_SHAPE)
            value = -0.5 * pull @ (self.shape.coef - NORMAL_SHAPE)
            gradient[c], information[c, c] = -pull, np.diag(precisions)
            steadying = _STEADYING * (n_censored - 1) * (u[1:] * shares) @ u[1:].T
            gradient[w], information[w, w] = -steadying @ self.log_scale[1:], steadying
            value += 0.5 * gradient[w] @ self.log_scale[1:]
        for coef, part, strength in charges:
            slopes, effects = np.s_[part.stop - len(u) + 1 : part.stop], coef[1:] @ u[1:]
            squares = strength * shares * effects * effects
            value -= squares @ (effects * effects)
            gradient[slopes] -= 4.0 * u[1:] @ (squares * effects)
            information[slopes, slopes] += 12.0 * (u[1:] * squares) @ u[1:].T
        return Evaluation(value, gradient, information)
