"""Masses on the augmented Turnbull cells (Toloba, Langohr and Gómez Melis 2026)."""

from functools import partial

import numpy as np

from ..._model.averaged import RowFunction
from ..._nonparametric.cells import partition
from ..._numerics.arrays import Array, row_blocks
from ..._numerics.solvers.ragged import count_before
from ..._numerics.tasks import in_threads, sum_in_threads
from ..integration.cell_loops import (
    N_LEADING_FIELDS,
    N_POWERS,
    PADDING,
    SPANS_IN_A_PART,
    add_cell_moments,
    fill_cell_averages,
)
from ..integration.interpolants import MOST_PARTS, Interpolants
from ..integration.quadrature import Pieces
from ..integration.segments import Segments, cell_segments
from ..response.predictor import LinearPredictor
from .likelihood import Integrals, JointLikelihood, Terms
from .masses import MassCovariate, check_size

# The places of the first and of the second derivatives among the `Terms`.
_SLOPES, _BENDS = (0, 2), (1, 3, 4)


class NpmleModel(MassCovariate):
    def _segments(self, bounds: Array, weights: Array) -> Segments:
        return cell_segments(partition(bounds, self.options.closed, augmented=True).intervals)

    def _likelihood(
        self, predictor: LinearPredictor, segments: Segments, bounds: Array, start: Array, stop: Array
    ) -> JointLikelihood:
        check_size(start, stop, "npmle")
        return _CellLikelihood(predictor, segments, bounds, start, stop)


class _CellLikelihood(JointLikelihood):
    """Cells are many and narrow, and leave no gaps in a row, so it is interpolated once across them all."""

    def __init__(
        self, predictor: LinearPredictor, segments: Segments, bounds: Array, start: Array, stop: Array
    ) -> None:
        super().__init__(predictor, segments, bounds, start, stop)
        lower, self._row_upper = np.ascontiguousarray(bounds.T)
        whole = Pieces(np.arange(lower.size), start, lower, self._row_upper - lower)
        self._whole_rows = [whole.take(block) for block in row_blocks(lower.size, 32)]
        lower, upper = segments.intervals.T
        with np.errstate(divide="ignore", over="ignore"):
            parts = lower, upper, 1.0 / np.abs(upper - lower)
        self._cells = tuple(np.append(part, np.zeros(PADDING)) for part in parts)

    def _integrate(self, log_integrand: RowFunction, peaks: Array) -> Integrals | None:
        interpolate = partial(Interpolants, log_integrand, row_upper=self._row_upper, peaks=peaks)
        blocks = list(in_threads(interpolate, self._whole_rows))
        if not all(np.isfinite(block.logs.sum()) for block in blocks):
            return None
        values = np.empty(self._offsets[-1] + PADDING)
        # In turn, as each block spoils the first entries of the next.
        for block in blocks:
            antiderivatives = block.antiderivatives()
            self.allowance.spend(len(antiderivatives) * N_POWERS)
            fill_cell_averages(
                block.pieces, antiderivatives, self._cells, self.start, self.stop, self._row_origin, values
            )
        return Integrals(values[:-PADDING], partial(self._posterior_moments, blocks))

    def _posterior_moments(
        self, blocks: list[Interpolants], terms: Terms, weights: Array, row_factors: Array, with_bends: bool
    ) -> tuple[Array, Array]:
        predictor, support = self.predictor, weights.nonzero()[0]
        before = count_before(support, weights.size)
        cells = tuple(part[support] for part in self._cells)
        runs = before[self.start], before[self.stop]
        of_rows, moments = (predictor.middle, predictor.design, row_factors), np.zeros((row_factors.size, 9))
        chosen = _SLOPES + _BENDS * with_bends
        most_nodes = 4 * (support.size + SPANS_IN_A_PART * MOST_PARTS) + PADDING

        def add(block: Interpolants) -> tuple[Array]:
            scratch = np.zeros((N_LEADING_FIELDS + 1 + len(chosen), most_nodes))
            mixed = np.zeros((support.size, predictor.size + 2))
            add_cell_moments(
                *block.with_terms(terms, chosen),
                cells,
                *runs,
                weights[support],
                *of_rows,
                scratch,
                moments,
                mixed,
            )
            return (mixed,)

        return moments, sum_in_threads(add, blocks)[0]
