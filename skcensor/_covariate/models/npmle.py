"""Masses on the augmented Turnbull cells (Toloba, Langohr and Gómez Melis 2026)."""

from functools import cached_property

import numpy as np

from ..._nonparametric.cells import partition
from ..._numerics.arrays import Array, row_blocks
from ..integration.averaging import RowFunction
from ..integration.loops import CELL_PADDING, add_cell_averages
from ..integration.quadrature import INTERPOLATING, TO_ANTIDERIVATIVE, Pieces, place_nodes, relative_values
from ..integration.segments import Segments, cell_segments
from ..response.predictor import Predictor
from .likelihood import JointLikelihood, Placed
from .masses import MassCovariate, MassLikelihood, check_size


class NpmleModel(MassCovariate):
    def _segments(self, bounds: Array, weights: Array) -> Segments:
        return cell_segments(partition(bounds, self.options.closed, augmented=True).intervals)

    def _likelihood(
        self, predictor: Predictor, segments: Segments, bounds: Array, start: Array, stop: Array
    ) -> JointLikelihood:
        check_size(start, stop, "npmle")
        return _CellLikelihood(predictor, segments, bounds, start, stop)


class _CellLikelihood(MassLikelihood):
    """Cells are many and narrow, and leave no gaps in a row, so it is interpolated once across them all."""

    @cached_property
    def _whole_rows(self) -> list[Pieces]:
        lower, upper = self.bounds.T
        whole = Pieces(np.arange(lower.size), self.start.astype(int), lower, upper - lower)
        return [whole.take(block) for block in row_blocks(lower.size, 32)]

    @cached_property
    def _cells(self) -> tuple[Array, ...]:
        lower, upper = self.segments.intervals.T
        with np.errstate(divide="ignore", over="ignore"):
            parts = lower, upper, 1.0 / np.abs(upper - lower)
        return tuple(np.append(part, np.full(CELL_PADDING, np.inf)) for part in parts)

    def _add_integrals(self, log_integrand: RowFunction, values: Array, peaks: Array) -> Placed:
        layout = self._cells, (self.start, self.stop), self._row_origin, np.empty(self._cells[0].size)
        for pieces in self._whole_rows:
            for nodes in place_nodes(log_integrand, pieces, INTERPOLATING, peaks):
                relative = relative_values(nodes, peaks)
                if nodes.rule is INTERPOLATING:
                    coefficients = relative.T @ TO_ANTIDERIVATIVE
                    add_cell_averages(nodes.row, nodes.scale, nodes.points[0], coefficients, *layout, values)
                else:
                    self._add_nodes(nodes, relative, values)
        return {}
