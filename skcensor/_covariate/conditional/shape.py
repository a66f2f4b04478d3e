"""The law of a covariate's standardised error: normal, or a normal law bent by smooth bumps."""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ..._numerics.arrays import Array
from ..._numerics.elementary import exp_in_place
from .loops import (
    BUMP_GAP,
    BUMP_WIDTH,
    FIRST_BUMP,
    LEAST_CURVATURE,
    N_BUMPS,
    fill_features,
    fill_first_bump,
    fill_log_shape,
)

NORMAL_SHAPE = np.concatenate([[0.0, 0.5 - LEAST_CURVATURE], np.zeros(N_BUMPS)])
# Of the normal priors about NORMAL_SHAPE. They decide the shape wherever the data say nothing.
SHAPE_PRECISIONS = np.concatenate([[0.0, 0.2**-2], np.full(N_BUMPS, 1.5**-2)])

_PLACES = FIRST_BUMP + BUMP_GAP * np.arange(N_BUMPS)
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


class Shape:
    """The standard normal law, which has no coefficients. There is next to no mass outside `reach`."""

    coef, feature_means, feature_covariance = np.empty(0), np.empty(0), np.empty((0, 0))
    mean, deviation, reach = 0.0, 1.0, (-10.0, 10.0)

    def log_density(self, errors: Array) -> Array:
        return -0.5 * errors * errors - _LOG_ROOT_TWO_PI

    def differentiate(self, errors: Array, features: Array) -> tuple[Array, Array]:
        """Return two derivatives of the log-density, and fill in the `features`."""
        return -errors, np.full(errors.size, -1.0)

    def sum_slopes(self, u: Array, factors: Array, errors: Array, features: Array) -> Array:
        """Return the sums of the features' slopes times each row of `u` times each of the `factors`."""
        raise NotImplementedError

    def tabulate_cdf(self) -> tuple[Array, Array]:
        grid = np.linspace(*self.reach, 2001)
        cdf = cumulative_trapezoid(np.exp(self.log_density(grid)), grid, initial=0.0)
        return grid, cdf / cdf[-1]


class FlexibleShape(Shape):
    """An exponential family in `coef`; see `loops` for its features."""

    def __init__(self, coef: Array) -> None:
        self.coef, self._log_total = coef, 0.0
        variance = 0.5 / (coef[1] + LEAST_CURVATURE)
        mode, width = coef[0] * variance, 8.0 * np.sqrt(variance)
        self.reach = low, high = min(mode - width, -10.0), max(mode + width, 10.0)
        # The trapezoid rule is exact to rounding on so smooth a density.
        step = max(0.125, (high - low) / 4000)
        grid = np.arange(low, high, step)
        log_heights = self.log_density(grid)
        masses = np.exp(log_heights - log_heights.max())
        self._log_total = log_heights.max() + np.log(masses.sum() * step)
        masses /= masses.sum()
        features = np.empty((coef.size, grid.size))
        self.differentiate(grid, features)
        self.feature_means = features @ masses
        features -= self.feature_means[:, None]
        self.feature_covariance = (features * masses) @ features.T
        self.mean, self.deviation = self.feature_means[0], np.sqrt(self.feature_covariance[0, 0])

    def log_density(self, errors: Array) -> Array:
        out, first_bump = np.empty(errors.size), np.empty((2, errors.size))
        fill_first_bump(errors.ravel(), first_bump)
        fill_log_shape(errors.ravel(), self.coef, exp_in_place(first_bump), out)
        out -= self._log_total
        return out.reshape(errors.shape)

    def differentiate(self, errors: Array, features: Array) -> tuple[Array, Array]:
        derivatives = np.empty((2, errors.size))
        fill_first_bump(errors, features)
        exp_in_place(features[:2])
        fill_features(errors, self.coef, features, derivatives)
        return derivatives[0], derivatives[1]

    def sum_slopes(self, u: Array, factors: Array, errors: Array, features: Array) -> Array:
        # A bump's slope is its height times a line in the error, which spares storing the slopes.
        weights = (u * factors[:, None]).reshape(2 * len(u), errors.size)
        plain = weights @ features.T
        sums = plain * np.append([0.0, 0.0], _PLACES)
        sums[:, 2:] -= (weights * errors) @ features[2:].T
        sums /= BUMP_WIDTH**2
        sums[:, 0], sums[:, 1] = weights.sum(axis=1), -2.0 * plain[:, 0]
        return sums
