"""Polynomials that stand in for the log of each row's integrand, across its whole interval.

That log is far smoother than the integrand, so sixteen values of a costly likelihood serve most rows. Its
exponential is a polynomial only on shorter parts, whose number follows from the coefficients.
"""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ..._numerics.arrays import Array
from ..._numerics.elementary import exp_in_place
from .cell_loops import N_POWERS, fill_part_logs
from .quadrature import INTERPOLATING, NEGLIGIBLE, Nodes, Pieces, place_nodes

_X = 2.0 * INTERPOLATING.nodes[:, 0] - 1.0
_TO_POWERS = np.linalg.inv(np.vander(_X, increasing=True)).T
_TO_ANTIDERIVATIVE = _TO_POWERS / np.arange(1, N_POWERS + 1)
_POWERS_TO_LEGENDRE = np.linalg.solve(legendre.legvander(_X, N_POWERS - 1), np.vander(_X, increasing=True))

_PART_COUNTS = np.array([1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 23, 32, 48, 64])
MOST_PARTS = int(_PART_COUNTS[-1])
_PLACES = (np.arange(MOST_PARTS) + INTERPOLATING.nodes).T.ravel()
# A log whose Legendre coefficients, over these, sum to 1 has an exponential that interpolates to nine digits.
_LIMITS = [5.0, 1.0, 0.25, 0.04, 0.02, 5e-3, 2e-3, *[1e-4] * 8]
_CONSTANT = np.eye(1, N_POWERS)
_VANISHED = -230.0 * _CONSTANT


def _part_roughness() -> Array:
    """Return the most that each Legendre coefficient adds to that sum on a part, for each count of parts."""
    orders = np.arange(1, N_POWERS)
    # A Legendre polynomial's derivatives are greatest at 1.
    steepest = np.array([legendre.legder(np.eye(N_POWERS), k).sum(axis=0) for k in orders])
    per_derivative = 1.0 / np.multiply([float(prod(range(1, 2 * k, 2))) for k in orders], _LIMITS)
    return (per_derivative / _PART_COUNTS[:-1, None].astype(float) ** orders) @ steepest


_PART_ROUGHNESS = _part_roughness()


def _accepted(nodes: Nodes) -> Nodes:
    if nodes.scale.all():
        return nodes
    kept = nodes.scale.nonzero()[0]
    row, segment, scale, rule, points, log_values = nodes
    return Nodes(row[kept], segment[kept], scale[kept], rule, points[:, kept], log_values[:, kept])


class Interpolants:
    """The pieces that cover some whole rows, in order, with the log of the integrand over the row's peak."""

    def __init__(
        self, log_integrand: Callable[[Array, Array], Array], rows: Pieces, row_upper: Array, peaks: Array
    ) -> None:
        self._batches = [_accepted(nodes) for nodes in place_nodes(log_integrand, rows, INTERPOLATING, peaks)]
        row = np.concatenate([nodes.row for nodes in self._batches])
        lower = np.concatenate([nodes.points[0] for nodes in self._batches])
        self._order: Any = np.lexsort((lower, row)) if len(self._batches) > 1 else slice(None)
        self._size = row.size
        row, lower = row[self._order], lower[self._order]
        # Edges that neighbours share to the last digit leave an atom to just one of them.
        upper = row_upper[row]
        np.copyto(upper[:-1], lower[1:], where=row[1:] == row[:-1])

        relative = [nodes.log_values - peaks[nodes.row] for nodes in self._batches]
        self.logs = self._polynomials([[logs] for logs in relative])[0]
        self._is_lost = np.concatenate([logs.max(axis=0) for logs in relative])[self._order] < -NEGLIGIBLE
        self.logs[self._is_lost] = _VANISHED
        roughness = _PART_ROUGHNESS @ np.abs(_POWERS_TO_LEGENDRE @ self.logs.T)
        self.pieces = row, lower, upper, _PART_COUNTS[np.add.reduce(roughness > 1.0, dtype=np.int8)]

    def _polynomials(self, by_batch: list[list[Array]], room: int = 0) -> Array:
        """Interpolate some functions' values at each batch's nodes, after `room` functions left unset."""
        out, begin = np.empty((room + len(by_batch[0]), self._size, N_POWERS)), 0
        for functions in by_batch:
            n_nodes, count = functions[0].shape
            for values, own in zip(functions, out[room:, begin : begin + count], strict=True):
                np.matmul(values.T, _TO_POWERS if n_nodes > 1 else _CONSTANT, out=own)
            begin += count
        return out if len(by_batch) == 1 else out.take(self._order, 1)

    def antiderivatives(self) -> Array:
        """Return those of the integrand on each part, from the first power on."""
        n_parts = self.pieces[-1]
        values = np.empty((n_parts.sum(), N_POWERS))
        fill_part_logs(self.logs, n_parts, _PLACES, values.reshape(-1))
        return exp_in_place(values) @ _TO_ANTIDERIVATIVE

    def with_terms(
        self, terms: Callable[[Array, Array], list[Array]], chosen: tuple[int, ...]
    ) -> tuple[tuple[Array, ...], Array]:
        """Return the first two arguments of `add_cell_moments`, with the `chosen` of the `terms`."""
        by_batch = [terms(nodes.row, nodes.points) for nodes in self._batches]
        polynomials = self._polynomials([[found[k] for k in chosen] for found in by_batch], room=1)
        polynomials[0], (*edges, n_parts) = self.logs, self.pieces
        return (*edges, np.where(self._is_lost, 0, n_parts)), polynomials.reshape(-1, N_POWERS)
