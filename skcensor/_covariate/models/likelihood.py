"""The joint likelihood of Toloba, Langohr and Gómez Melis (2026), and of Topp (2002).

K_ij is the response's likelihood integrated over the part of component j that lies in row i's interval.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import Array, aligned_empty
from ..._numerics.solvers.newton import Evaluation
from ..._numerics.solvers.profile import Derivatives, Mixture
from ..._numerics.solvers.ragged import RaggedMatrix, run_offsets
from ..._numerics.tasks import for_each, sum_in_threads
from ..allowance import Allowance
from ..integration.averaging import RowFunction
from ..integration.loops import SCRATCH_SIZE, add_component_integrals, add_posterior_moments
from ..integration.quadrature import FINE, Nodes, Pieces, place_nodes, relative_values
from ..integration.segments import Segments, cut_into_pieces
from ..response.predictor import Predictor

Placed = dict[int, list[Nodes]]
"""Some blocks of pieces, by position, with their nodes. The logs have become values over the row's peak.

To halve the memory, `points` holds only the first of each piece.
"""


class RowDetails(NamedTuple):
    """The columns of K that have weight, and each row's gradient at fixed weights as a column."""

    supported: RaggedMatrix
    scores: Array


class JointLikelihood:
    """Row i holds the segments `start[i]:stop[i]`. A subclass cuts the rows into pieces to integrate over."""

    _block_size: int
    _value_rule, _moment_rule = FINE, FINE
    # So many blocks keep their nodes from the values for the derivatives, if those take the same pieces.
    _kept_blocks = 0

    def __init__(
        self, predictor: Predictor, segments: Segments, bounds: Array, start: Array, stop: Array
    ) -> None:
        self.predictor, self.segments, self.bounds = predictor, segments, bounds
        self.shares, self.start, self.stop = predictor.shares, start, stop
        extra = segments.density.shape[1] - 1
        self.n_components, self._component_stop = len(segments.intervals) + extra, stop + np.int32(extra)
        self._offsets = run_offsets(start, self._component_stop)
        self._row_origin = self._offsets[:-1] - start
        self._for_loops = segments.for_loops()
        self.allowance = Allowance()
        self._kept_pieces: list[Pieces] = []

    def starting_point(self, params: Array, longest_step: float) -> tuple[Array, Array]:
        """Return the parameters, `params` or better ones, and the weights to search from."""
        raise NotImplementedError

    def _cut(self) -> Iterable[Pieces]:
        return cut_into_pieces(self.segments, self.bounds, self.start, self.stop, self._block_size)

    def _pieces(self) -> Iterable[Pieces]:
        self._kept_pieces = self._kept_pieces or list(self._cut())
        return self._kept_pieces

    def _supported_pieces(self, support: Array) -> Iterable[Pieces]:
        """Return pieces that cover at least the components in `support`."""
        return self._pieces()

    def _add_integrals(self, log_integrand: RowFunction, values: Array, peaks: Array) -> Placed:
        """Add the entries of K to `values`, each row over its peak, and raise `peaks` to those logs."""
        placed: Placed = {}

        def add(block: tuple[int, Pieces]) -> None:
            batches = place_nodes(log_integrand, block[1], self._value_rule, peaks)
            for nodes in batches:
                self._add_nodes(nodes, relative_values(nodes, peaks), values)
            if block[0] < self._kept_blocks:
                placed[block[0]] = [nodes._replace(points=nodes.points[0].copy()) for nodes in batches]

        for_each(add, enumerate(self._pieces()))
        return placed

    def _add_nodes(self, nodes: Nodes, relative: Array, values: Array) -> None:
        scratch = aligned_empty(SCRATCH_SIZE)
        add_component_integrals(
            *nodes.for_loops(), relative, self._for_loops, self._row_origin, scratch, values
        )

    def penalty(self, params: Array) -> Evaluation:
        return self.predictor.penalty(params)

    def at(self, params: Array) -> Mixture | None:
        if not self.predictor.clearance(params).min() > 0:
            return None
        at_middle, slope, s = self.predictor.split(params)
        at_zero = at_middle - slope * self.predictor.middle
        response = self.predictor.response
        value_cost, derivative_cost = response.costs(s)

        def predictor_at(rows: Array, points: Array) -> Array:
            eta = slope * points
            eta += at_zero[rows]
            return eta

        def log_integrand(rows: Array, points: Array) -> Array:
            self.allowance.spend(points.size * value_cost)
            return response.log_likelihood(rows, predictor_at(rows, points), s)

        values, peaks = np.full(self._offsets[-1], 1e-100), np.full(self.shares.size, -np.inf)
        with np.errstate(all="ignore"):
            placed = self._add_integrals(log_integrand, values, peaks)
        if not (peaks.min() > -1e200 and np.isfinite(values.sum())):
            return None
        matrix = RaggedMatrix(self.start, self._component_stop, self._offsets, values, self.n_components)

        def terms(rows: Array, points: Array) -> list[Array]:
            self.allowance.spend(points.size * derivative_cost)
            return response.derivatives(rows, predictor_at(rows, points), s)

        def differentiate(weights: Array, likelihoods: Array) -> Derivatives:
            with np.errstate(all="ignore"):
                moments, mixed = self._posterior_moments(
                    log_integrand, terms, peaks, placed, weights, likelihoods
                )
                return self._assemble(matrix, moments, mixed, weights, likelihoods)

        return Mixture(matrix, float(self.shares @ peaks), differentiate)

    def _posterior_moments(
        self,
        log_integrand: RowFunction,
        terms: Callable[[Array, Array], list[Array]],
        peaks: Array,
        placed: Placed,
        weights: Array,
        likelihoods: Array,
    ) -> tuple[Array, Array]:
        predictor, row_factors = self.predictor, self.shares / likelihoods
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
            batches = place_nodes(log_integrand, pieces, self._moment_rule, unused_peaks)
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

        return moments, sum_in_threads(add, enumerate(self._supported_pieces(weights.nonzero()[0])))[0]

    def _assemble(
        self, matrix: RaggedMatrix, moments: Array, mixed: Array, weights: Array, likelihoods: Array
    ) -> Derivatives:
        """Apply Louis' identity in design, slope and dispersion, then map those to the parameters."""
        design, size = self.predictor.design, self.predictor.size
        e, z, s, ee, ez, zz, es, zs, ss = np.divide(moments.T, likelihoods, order="C")
        scores = np.vstack([design.T * e, z, s])
        weighted = design.T * self.shares
        second = np.empty((size + 2, size + 2))
        second[:size, :size] = (weighted * ee) @ design
        second[size] = second[:, size] = np.append(weighted @ ez, [self.shares @ zz, self.shares @ zs])
        second[-1] = second[:, -1] = np.append(weighted @ es, [self.shares @ zs, self.shares @ ss])
        information = (scores * self.shares) @ scores.T - second

        to_params = np.zeros((size + 2, size + 1))
        to_params[:size, :size], to_params[size, :size] = np.eye(size), self.predictor.to_slope
        to_params[-1, -1] = 1.0
        to_params = to_params[:, : size + self.predictor.has_dispersion]
        scores, mixed, support = to_params.T @ scores, mixed @ to_params, weights.nonzero()[0]
        supported, row_factors = matrix.select(support), self.shares / likelihoods
        mixed[support] -= np.transpose([supported.scores(row_factors * score) for score in scores])
        details = RowDetails(supported, scores)
        return Derivatives(scores @ self.shares, to_params.T @ information @ to_params, mixed, details)
