"""Averages over each row's own distribution of the censored covariates."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._model.averaged import RowFunction
from ..._nonparametric.distribution import CellDistribution
from ..._numerics.arrays import Array, combine
from ..integration.averaging import Averager, flat
from .chain import Chain, Table
from .draws import NODES_IN_A_BLOCK, by_draws
from .nodes import Integrand, Integrator, QuadratureNodes, in_blocks
from .quadrature import ROWS_IN_A_BLOCK, by_quadrature

_POINTS = 256
# In standard deviations: one row in ten thousand lies further out.
_PLAUSIBLE = 3.7


class ChainAverager(Averager):
    def __init__(self, chain: Chain, table: Table, slopes: Array) -> None:
        self.chain, self.table, self.slopes = chain, table, slopes
        self._starts, self._is_discrete = table.completions.starts, table.completions.is_discrete
        self.n_rows = self._starts.size

    def take(self, rows: Array) -> Averager:
        return type(self)(self.chain, self.table.take(rows), self.slopes)

    def _blocks_of_nodes(self, log_weight: RowFunction) -> Iterator[tuple[QuadratureNodes, Array]]:
        """Yield blocks of rows, with the covariates' effect at each node."""
        integrand, rows = (
            Integrand.of(self.chain, self.table, self.slopes, log_weight),
            np.arange(self.n_rows),
        )
        rule: Integrator = by_quadrature if integrand.slopes.size == 1 else partial(by_draws, _POINTS)
        size = ROWS_IN_A_BLOCK if integrand.slopes.size == 1 else 4 * NODES_IN_A_BLOCK // _POINTS
        for integrate, block in in_blocks(self.table, rows, lambda block: rule, size):
            with np.errstate(all="ignore"):
                nodes = integrate(integrand, block)
            yield nodes, combine(self.slopes, nodes.z)

    def log_integral(self, log_function: RowFunction) -> Array:
        out = np.empty(self.n_rows)
        for nodes, _ in self._blocks_of_nodes(log_function):
            out[nodes.rows] = nodes.log_totals
        return out

    def mean(self, function: RowFunction, log_weight: RowFunction = flat) -> Array:
        out = np.empty(self.n_rows)
        for nodes, effects in self._blocks_of_nodes(log_weight):
            with np.errstate(all="ignore"):
                out[nodes.rows] = nodes.average(function(nodes.column_rows, effects))
        return out

    def covariate_means(self, log_weight: RowFunction = flat) -> Array:
        out = np.empty((self.slopes.size, self.n_rows))
        for nodes, _ in self._blocks_of_nodes(log_weight):
            out[:, nodes.rows] = nodes.average(nodes.z)
        bounds = self.table.bounds[:, self._starts]
        out[~self._is_discrete] = np.clip(out[~self._is_discrete], bounds[..., 0], bounds[..., 1])
        return out

    def completion_masses(self, log_weight: RowFunction) -> Array:
        """Return the chance of each completion, given its row."""
        out = np.zeros(self.table.design.shape[1])
        for nodes, _ in self._blocks_of_nodes(log_weight):
            out += np.bincount(nodes.completions, nodes.masses.sum(axis=0), out.size)
        return out

    def _ends(self) -> Array:
        """An open interval has no ends to keep within a link's domain, so this is a typical value twice."""
        rows = np.arange(self.table.design.shape[1])
        typical = self.chain.values(self.table, rows, self.chain.normal_approximation(self.table, rows)[2])
        return np.stack([typical, typical], axis=-1)

    def effect_range(self) -> Array:
        ends = np.sort(self.slopes[~self._is_discrete, None, None] * self._ends(), axis=-1).sum(axis=0).T
        least, most = ends + self.slopes[self._is_discrete] @ self.table.completions.terms
        return np.column_stack(
            [np.minimum.reduceat(least, self._starts), np.maximum.reduceat(most, self._starts)]
        )

    def without_far_tails(self, only_if_heavy: bool) -> Averager:
        if not any(scale.knee or not only_if_heavy for scale in self.chain.scales):
            return self
        rows = np.arange(self.table.design.shape[1])
        matrix, offset, _ = self.chain.normal_approximation(self.table, rows)
        inverse = np.linalg.inv(matrix)
        mean, deviation = (inverse @ offset[..., None])[..., 0].T, np.sqrt((inverse**2).sum(axis=2)).T
        lower, upper = self.table.scaled[..., 0], self.table.scaled[..., 1]
        low = np.minimum(mean - _PLAUSIBLE * deviation, upper - deviation)
        high = np.minimum(mean + _PLAUSIBLE * deviation, self.chain.highest[:, None])
        ends = np.stack([low, np.maximum(high, np.maximum(lower, low) + 0.5 * deviation)], axis=-1)
        values = np.stack(
            [self.chain.values(self.table, rows, end) for end in np.moveaxis(ends, -1, 0)], axis=-1
        )
        # A lower end at 0 is infinite on the scale, but does no harm.
        closing = np.stack([np.isinf(self.table.bounds[..., 0]), upper == np.inf], axis=-1)
        bounds, scaled = (
            np.where(closing, values, self.table.bounds),
            np.where(closing, ends, self.table.scaled),
        )
        return _ClosedAverager(self.chain, self.table._replace(bounds=bounds, scaled=scaled), self.slopes)

    def mixtures(self) -> Iterator[tuple[Array, Array, Array]]:
        """Yield rows, with the effects at their nodes and those nodes' masses, each (n_rows, n_nodes)."""
        for nodes, effects in self._blocks_of_nodes(flat):
            counts = np.diff(nodes.starts, append=nodes.column_rows.size)[:, None]
            places = np.arange(counts.max())
            columns = nodes.starts[:, None] + np.minimum(places, counts - 1)
            masses = nodes.masses.T[columns] * (places < counts)[..., None]
            yield nodes.rows, effects.T[columns].reshape(len(counts), -1), masses.reshape(len(counts), -1)


class _ClosedAverager(ChainAverager):
    def _ends(self) -> Array:
        return self.table.bounds


def first_marginal(chain: Chain, table: Table, weights: Array) -> CellDistribution | None:
    """Return the first uncertain term's distribution, given the `weights` of the table's completions.

    That of a continuous one is a fine histogram.
    """
    if not (is_discrete := table.completions.is_discrete).size:
        return None
    if is_discrete[0]:
        values, codes = np.unique(table.completions.terms[0], return_inverse=True)
        return CellDistribution(
            np.column_stack([values, values]), np.bincount(codes, weights) / weights.sum()
        )
    regression = chain.regressions[0]
    location, log_scale = regression.moments(table.design, np.empty(0))
    # These rows stand for all: evenly spaced, by weight, in the order of their locations.
    order, levels = np.argsort(location, kind="stable"), (np.arange(200) + 0.5) / 200
    rows = order[np.searchsorted(np.cumsum(weights[order]), levels * weights.sum())]
    location, scale = location[rows, None], np.exp(log_scale[rows, None])
    grid, cdf = regression.shape.tabulate_cdf()
    low, high = np.interp([1e-4, 1 - 1e-4], cdf, grid)
    # An outlying row would otherwise stretch all the cells.
    first, last = np.quantile(location + scale * low, 0.01), np.quantile(location + scale * high, 0.99)
    edges = np.linspace(first, last, 201)
    cumulative = np.interp((edges - location) / scale, grid, cdf).mean(axis=0)
    masses, z = np.diff(np.concatenate([[0.0], cumulative[1:-1], [1.0]])), chain.scales[0].inverse(edges)
    # Cells beyond a cap all lie at it.
    kept = (masses > 0).nonzero()[0]
    first_of_each = np.unique(z[kept], return_index=True)[1]
    cells = np.column_stack([z[:-1], z[1:]])[kept[first_of_each]]
    return CellDistribution(cells, np.add.reduceat(masses[kept], first_of_each))
