"""An incidence matrix for jumps whose sizes span more orders of magnitude than floating point has."""

import numpy as np
from scipy import sparse

from .._numerics.arrays import Array
from .._numerics.solvers.quadratic import Curvature
from .._numerics.solvers.ragged import count_before
from .incidence import EquilibratedCurvature, IncidenceMatrix


def _tree_nodes(start: Array, stop: Array, size: int) -> tuple[Array, Array]:
    """Return pairs of a run and a node of a segment tree, such that each run's nodes partition it.

    Cell k is node `size + k`, and node j is the parent of nodes 2j and 2j + 1.
    """
    rows, low, high = np.arange(start.size), start + size, stop + size
    pairs = [np.empty((2, 0), int)]
    while (is_left := low < high).any():
        rows, low, high = rows[is_left], low[is_left], high[is_left]
        pairs += [np.array([rows, low])[:, low & 1 == 1], np.array([rows, high - 1])[:, high & 1 == 1]]
        low, high = (low + 1) >> 1, high >> 1
    rows, nodes = np.hstack(pairs)
    return rows, nodes


def _ancestors(size: int) -> tuple[Array, Array]:
    """Return pairs of a cell and a node that holds it."""
    nodes = (size + np.arange(size)) >> np.arange((2 * size).bit_length())[:, None]
    return nodes.nonzero()[1], nodes[nodes > 0]


def _maxima(places: Array, values: Array, size: int) -> Array:
    out = np.full(size, -np.inf)
    np.maximum.at(out, places, values)
    return out


def largest_over_runs(start: Array, stop: Array, values: Array, size: int) -> Array:
    """Return for each cell the largest of the `values` of the runs that cover it, or minus infinity."""
    (rows, nodes), (cells, holders) = _tree_nodes(start, stop, size), _ancestors(size)
    return _maxima(cells, _maxima(nodes, values[rows], 2 * size)[holders], size)


class ScaledIncidenceMatrix(IncidenceMatrix):
    """Entry (i, k) of a run is `exp(log_units[k] - log_scales[i])`, and the largest of each row is 1.

    It is stored as two sparse factors, from rows to the nodes of a segment tree and from nodes to cells.
    """

    def __init__(self, start: Array, stop: Array, log_units: Array) -> None:
        super().__init__(start, stop, size := log_units.size)
        (rows, nodes), (cells, holders) = _tree_nodes(start, stop, size), _ancestors(size)
        of_nodes = _maxima(holders, log_units[cells], 2 * size)
        self.log_units, self.log_scales = log_units, _maxima(rows, of_nodes[nodes], start.size)
        self._rows = sparse.csr_array(
            (np.exp(of_nodes[nodes] - self.log_scales[rows]), (rows, nodes)), (start.size, 2 * size)
        )
        self._cells = sparse.csr_array(
            (np.exp(log_units[cells] - of_nodes[holders]), (holders, cells)), (2 * size, size)
        )

    def dot(self, weights: Array) -> Array:
        return self._rows @ (self._cells @ weights)

    def scores(self, row_factors: Array) -> Array:
        return self._cells.T @ (self._rows.T @ row_factors)

    def gram(self, row_factors: Array) -> Array:
        entries = self._rows @ self._cells
        return entries.T @ (entries.toarray() * row_factors[:, None])

    def curvature(self, components: Array, row_factors: Array) -> Curvature:
        before = count_before(components, self.size).astype(np.int64)
        runs, places = np.unique(before[self.start] * before.size + before[self.stop], return_inverse=True)
        own = ScaledIncidenceMatrix(*np.divmod(runs, before.size), self.log_units[components])
        factors = np.bincount(places, row_factors * np.exp(2.0 * (own.log_scales[places] - self.log_scales)))
        return EquilibratedCurvature(own, factors, own._cells.power(2).T @ (own._rows.power(2).T @ factors))
