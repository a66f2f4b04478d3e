"""A distribution given by masses on points and intervals."""

import numpy as np

from .._base.distribution import Distribution
from .._messages import warn
from .._numerics.arrays import Array, representative_points


class CellDistribution(Distribution):
    """Masses on ordered, disjoint cells, each spread evenly; a cell of zero width is an atom.

    The mass of an unbounded cell lies at infinity as far as the data can tell, so quantiles within
    it, and the mean, are infinite.

    Attributes
    ----------
    intervals : ndarray of shape (n_cells, 2)
    masses : ndarray of shape (n_cells,)

    Examples
    --------
    >>> from skcensor import TurnbullEstimator
    >>> TurnbullEstimator().fit([[0, 2], [1, 3], [4, 5]]).distribution_.cdf([3, 5]).round(2)
    array([0.67, 1.  ])
    """

    def __init__(self, intervals: Array, masses: Array) -> None:
        self.intervals, self.masses = intervals, masses

    def __repr__(self) -> str:
        return f"CellDistribution({self.masses.size} cells)"

    def _cumulative(self) -> Array:
        cumulative = np.append(0.0, np.cumsum(self.masses))
        return cumulative / cumulative[-1]

    def _cdf(self, x: Array) -> Array:
        lower, upper = self.intervals.T
        passed = np.searchsorted(upper, x, side="right")
        cell = np.minimum(passed, upper.size - 1)
        with np.errstate(invalid="ignore", divide="ignore"):
            covered = (x - lower[cell]) / (upper[cell] - lower[cell])
        covered = np.where(np.isinf(lower[cell]) & np.isfinite(upper[cell]), 1.0, np.nan_to_num(covered))
        cumulative = self._cumulative()
        within = np.clip(covered, 0.0, 1.0) * (cumulative[cell + 1] - cumulative[passed])
        return np.where(x == -np.inf, 0.0, cumulative[passed] + within)

    def _cell_of(self, q: Array) -> Array:
        # The slack keeps a level that a step reaches exactly, like 5/10, from missing it by rounding.
        return np.minimum(np.searchsorted(self._cumulative()[1:], q - 1e-9 * (q < 1)), self.masses.size - 1)

    def _ppf(self, q: Array) -> Array:
        cumulative, cell = self._cumulative(), self._cell_of(q)
        lower, upper = self.intervals[cell].T
        share = np.clip((q - cumulative[cell]) / self.masses[cell], 0.0, 1.0)
        with np.errstate(invalid="ignore"):
            inside = lower + share * (upper - lower)
        return np.where(np.isinf(upper), np.inf, np.where(np.isinf(lower), -np.inf, inside))

    def _landmarks(self) -> Array:
        return self._corners()

    def _corners(self) -> Array:
        return self.intervals.ravel()

    def _outline(self) -> tuple[Array, Array]:
        return self._corners(), self._cumulative().repeat(2)[1:-1]

    def mean(self, lower: float = -np.inf, upper: float = np.inf) -> float:
        """Return the mean of the variable clipped to [lower, upper], the restricted mean.

        Without limits it is infinite if mass lies in an unbounded cell, and NaN if it does on both sides.
        """
        if not lower <= upper:
            raise ValueError(f"lower must not exceed upper; got {lower!r} and {upper!r}.")
        left, right = self.intervals.T
        low, high = np.clip(left, lower, upper), np.clip(right, lower, upper)
        if low[0] == -np.inf and high[-1] == np.inf:
            warn("The mean is undefined: mass lies in unbounded cells on both sides. Give lower and upper.")
            return np.nan
        means = np.where(np.isinf(right), high, low)
        spread = np.isfinite(right - left) & (high > low)
        left, right, low, high = left[spread], right[spread], low[spread], high[spread]
        means[spread] = low + (high - low) * (right - 0.5 * (low + high)) / (right - left)
        return float(self.masses @ means)

    def std(self) -> float:
        """Return the standard deviation, which is infinite if mass lies in an unbounded cell."""
        if np.isinf(self.intervals).any():
            return np.inf
        within = np.diff(self.intervals)[:, 0] ** 2 / 12
        return float(np.sqrt(self.masses @ ((self.intervals.mean(axis=1) - self.mean()) ** 2 + within)))

    def _squared_deviations(self) -> list[Array]:
        """Return each cell's squared deviation, for the least variance and for about the greatest."""
        lower, upper = self.intervals.T
        centre = self.masses @ np.nan_to_num(representative_points(lower, upper), posinf=0.0, neginf=0.0)
        nearest = np.clip(centre, lower, upper)
        return [(nearest - self.masses @ nearest) ** 2, np.maximum(centre - lower, upper - centre) ** 2]

    def _figures(self, levels: Array) -> Array:
        with np.errstate(invalid="ignore"):
            means, spreads = (
                self.masses @ self.intervals,
                np.sqrt(np.dot(self._squared_deviations(), self.masses)),
            )
            cells = self.intervals[self._cell_of(levels)]
            stated = [0.5 * (means[0] + means[1]), self.std(), *self._ppf(levels)]
        return np.array([[means[0], spreads[0], *cells[:, 0]], stated, [means[1], spreads[1], *cells[:, 1]]])
