"""Averages over a fitted covariate distribution, restricted to each row's interval."""

from collections.abc import Iterator
from copy import copy

import numpy as np

from ..._model.averaged import RowFunction
from ..._numerics.arrays import Array
from .quadrature import FINE, Nodes, Pieces, place_nodes, relative_values
from .segments import Segments, cut_into_pieces


def flat(rows: Array, points: Array) -> Array:
    return np.zeros(points.shape)


class Averager:
    """The functions that it averages take the effect, which is the censored covariates times their slopes."""

    n_rows: int

    def log_integral(self, log_function: RowFunction) -> Array:
        """Return `log_mean_exp` up to a constant for each row, which cancels in a ratio."""
        raise NotImplementedError

    def log_mean_exp(self, log_function: RowFunction) -> Array:
        """Return the log of each row's expectation of `exp(log_function)`."""
        return self.log_integral(log_function) - self.log_integral(flat)

    def mean(self, function: RowFunction, log_weight: RowFunction = flat) -> Array:
        """Return each row's expectation of `function`, under the distribution tilted by `log_weight`."""
        raise NotImplementedError

    def covariate_means(self, log_weight: RowFunction = flat) -> Array:
        """Return the same expectation of each covariate, shape (n_covariates, n_rows)."""
        raise NotImplementedError

    def effect_range(self) -> Array:
        """Return the least and greatest effect for which each row must have a mean, shape (n_rows, 2)."""
        raise NotImplementedError

    def take(self, rows: Array) -> "Averager":
        """Return the averager of these rows, which may repeat."""
        raise NotImplementedError

    def without_far_tails(self, only_if_heavy: bool) -> "Averager":
        """Close open ends at plausible values, for a function that grows too fast to have a mean."""
        return self


class SegmentAverager(Averager):
    """An exact row keeps its value, and an interval that holds no mass is taken as uniform."""

    def __init__(self, segments: Segments, weights: Array, bounds: Array, closed: str, slope: float) -> None:
        self.slope, self.n_rows = slope, len(bounds)
        order = segments.density.shape[1]
        mixture = np.einsum(
            "sk,skq->sq", weights[segments.first[:, None] + np.arange(order)], segments.density
        )
        has_mass = mixture.any(axis=1).nonzero()[0]
        self.segments, self.bounds = segments.take(has_mass), bounds
        _, origin, stretch, _ = self.segments.for_loops()
        # One more segment, of constant density, stands in for the rows that use none of the others.
        self._origin, self._stretch = np.append(origin, 0.0), np.append(stretch, 0.0)
        self._mixture = np.vstack([mixture[has_mass], np.eye(1, order)]).T
        self.start, stop = self.segments.runs(bounds, closed)
        self.stop = np.where(bounds[:, 0] == bounds[:, 1], self.start, stop)

    def take(self, rows: Array) -> Averager:
        other = copy(self)
        other.n_rows, other.bounds = rows.size, self.bounds[rows]
        other.start, other.stop = self.start[rows], self.stop[rows]
        return other

    def _pieces(self) -> Iterator[Pieces]:
        yield from cut_into_pieces(self.segments, self.bounds, self.start, self.stop, 3000)
        alone = (self.stop == self.start).nonzero()[0]
        for rows in np.split(alone, np.arange(3000, alone.size, 3000)) if alone.size else []:
            lower, upper = self.bounds[rows].T
            yield Pieces(rows, np.full(rows.size, self._origin.size - 1), lower, upper - lower)

    def _masses(self, nodes: Nodes, peaks: Array) -> Array:
        u = (nodes.points - self._origin[nodes.segment]) * self._stretch[nodes.segment]
        density = np.polynomial.polynomial.polyval(u, self._mixture[:, nodes.segment], tensor=False)
        weights = nodes.scale * nodes.rule.weights[:, None]
        return relative_values(nodes, peaks) * np.maximum(density, 1e-200) * weights

    def _integrate(self, log_weight: RowFunction, function: RowFunction | None) -> tuple[Array, Array]:
        peaks, unused_peaks = np.full((2, len(self.bounds)), -np.inf)
        totals, sums = np.zeros((2, peaks.size))
        with np.errstate(all="ignore"):
            for pieces in self._pieces():
                batches = place_nodes(log_weight, pieces, FINE, unused_peaks)
                # Far out in a tail, rounding alone can put a superseded node above all that replaced it.
                for nodes in batches:
                    nodes.log_values[:, nodes.scale == 0] = -np.inf
                    np.maximum.at(peaks, nodes.row, nodes.log_values.max(axis=0))
                for nodes in batches:
                    masses = self._masses(nodes, peaks)
                    np.add.at(totals, nodes.row, masses.sum(axis=0))
                    if function is not None:
                        terms = np.where(masses > 0, masses * function(nodes.row, nodes.points), 0.0)
                        np.add.at(sums, nodes.row, terms.sum(axis=0))
            return np.log(totals) + peaks, sums / totals

    def _of_covariate(self, function: RowFunction) -> RowFunction:
        return lambda rows, points: function(rows, self.slope * points)

    def log_integral(self, log_function: RowFunction) -> Array:
        return self._integrate(self._of_covariate(log_function), None)[0]

    def mean(self, function: RowFunction, log_weight: RowFunction = flat) -> Array:
        return self._integrate(self._of_covariate(log_weight), self._of_covariate(function))[1]

    def covariate_means(self, log_weight: RowFunction = flat) -> Array:
        means = self._integrate(self._of_covariate(log_weight), lambda rows, points: points)[1]
        return np.clip(means, *self.bounds.T)[None]

    def effect_range(self) -> Array:
        return np.sort(self.slope * self.bounds, axis=1)
