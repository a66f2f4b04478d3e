"""A joint likelihood that applies a rule to each overlap of a row and a segment."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from ..._model.averaged import RowFunction
from ..._numerics.arrays import Array, aligned_empty
from ..._numerics.tasks import for_each, sum_in_threads
from ..._numerics.thresholds import KEPT_BLOCKS
from ..integration.loops import SCRATCH_SIZE, add_component_integrals, add_posterior_moments
from ..integration.quadrature import WIDE, Nodes, Pieces, place_nodes, relative_values
from ..integration.segments import Segments, cut_into_pieces
from ..response.predictor import LinearPredictor
from .likelihood import Integrals, JointLikelihood, Terms

PIECES_IN_A_BLOCK = 12000

_Placed = dict[int, list[Nodes]]
"""Some blocks of pieces, by position, with their nodes. The logs have become values over the row's peak.

To halve the memory, `points` holds only the first of each piece.
"""


class PiecewiseLikelihood(JointLikelihood):
    # Whether blocks keep their nodes from the values for the derivatives, which then take the same pieces.
    _keeps_nodes = False

    def __init__(
        self, predictor: LinearPredictor, segments: Segments, bounds: Array, start: Array, stop: Array
    ) -> None:
        super().__init__(predictor, segments, bounds, start, stop)
        self._for_loops = segments.for_loops()
        self._kept_pieces: list[Pieces] = []

    def _cut(self) -> Iterable[Pieces]:
        return cut_into_pieces(self.segments, self.bounds, self.start, self.stop, PIECES_IN_A_BLOCK)

    def _pieces(self) -> Iterable[Pieces]:
        self._kept_pieces = self._kept_pieces or list(self._cut())
        return self._kept_pieces

    def _supported_pieces(self, support: Array) -> Iterable[Pieces]:
        """Return pieces that cover at least the components in `support`."""
        return self._pieces()

    def _integrate(self, log_integrand: RowFunction, peaks: Array) -> Integrals | None:
        values = np.zeros(self._offsets[-1])
        placed: _Placed = {}

        def add(block: tuple[int, Pieces]) -> None:
            batches, scratch = place_nodes(log_integrand, block[1], WIDE, peaks), aligned_empty(SCRATCH_SIZE)
            for nodes in batches:
                relative = relative_values(nodes, peaks)
                add_component_integrals(
                    *nodes.for_loops(), relative, self._for_loops, self._row_origin, scratch, values
                )
            if self._keeps_nodes and block[0] < KEPT_BLOCKS.size:
                placed[block[0]] = [nodes._replace(points=nodes.points[0].copy()) for nodes in batches]

        for_each(add, enumerate(self._pieces()))
        # A spline that vanishes at an exact value can round to just below zero there.
        if not np.isfinite(np.maximum(values, 1e-100, out=values).sum()):
            return None
        return Integrals(values, partial(self._posterior_moments, log_integrand, peaks, placed))

    def _posterior_moments(
        self,
        log_integrand: RowFunction,
        peaks: Array,
        placed: _Placed,
        terms: Terms,
        weights: Array,
        row_factors: Array,
        with_bends: bool,
    ) -> tuple[Array, Array]:
        predictor, support = self.predictor, weights.nonzero()[0]
        moments, unused_peaks = np.zeros((peaks.size, 9)), peaks.copy()
        first, density = self.segments.first, self.segments.density
        mixtures, order = np.zeros((first.size, 3)), density.shape[1]
        mixtures[:, :order] = np.einsum("sk,skq->sq", weights[first[:, None] + np.arange(order)], density)

        def with_points(nodes: Nodes) -> Nodes:
            points = nodes.rule.nodes * nodes.scale
            points += nodes.points
            return nodes._replace(points=points)

        def weighed(position: int, pieces: Pieces) -> Iterator[tuple[Nodes, Array]]:
            if position in placed:
                return ((with_points(nodes), nodes.log_values) for nodes in placed.pop(position))
            batches = place_nodes(log_integrand, pieces, WIDE, unused_peaks)
            return ((nodes, relative_values(nodes, peaks)) for nodes in batches)

        def add(block: tuple[int, Pieces]) -> tuple[Array]:
            mixed = np.zeros((weights.size, predictor.size + 2))
            for nodes, relative in weighed(*block):
                add_posterior_moments(
                    *nodes.for_loops(),
                    relative,
                    tuple(terms(nodes.row, nodes.points)),
                    self._for_loops,
                    mixtures,
                    predictor.middle,
                    predictor.design,
                    row_factors,
                    aligned_empty(SCRATCH_SIZE),
                    moments,
                    mixed,
                )
            return (mixed,)

        return moments, sum_in_threads(add, enumerate(self._supported_pieces(support)))[0][support]
