"""Guan's Bernstein mixture, F(x) = sum_j p_j B_j(G(x)), as an error law and as a likelihood."""

from functools import cache, cached_property, partial

import numpy as np
from scipy.special import comb

from .._numerics.arrays import Array, aligned_empty, row_blocks
from .._numerics.elementary import log_in_place
from .._numerics.laws.base import Law, Rows, StandardLaw, point_rows
from .._numerics.laws.row_terms import EXACT, EXTENDS_DOWN, EXTENDS_UP, LEFT_CENSORED, RIGHT_CENSORED
from .._numerics.products import tile_space, weighted_products
from .._numerics.solvers.mixture import DenseMatrix, SignedMatrix
from .._numerics.solvers.newton import Evaluation
from .._numerics.solvers.profile import Derivatives, Mixture
from .._numerics.solvers.roots import invert_increasing
from .._numerics.tasks import in_threads, sum_in_threads, task_blocks
from . import loops

# This share of the base law is mixed into predictions, so that no row has zero likelihood.
_BASE_SHARE = 1e-12


@cache
def _choose(n: int) -> Array:
    return comb(n, np.arange(n + 1))


class Components:
    """Some rows' likelihoods under every component, as the columns of `matrix` times `exp(log_factors)`."""

    def __init__(self, base: StandardLaw, rows: Rows, degree: int, space: Array | None = None) -> None:
        """`space` is some rows of `allocate`."""
        space = self.allocate(rows.anchor.size, degree) if space is None else space
        space = space.reshape(space.shape[::-1])
        self.choose, self.ends, self.matrix = _choose(degree), space[:8], space[8:]
        base.loops.fill_ends(*rows, self.ends)
        below0, above0, _, _, below1, above1, _, _ = self.ends
        # So far into a tail only the outermost component is left, and plain probabilities underflow.
        self.is_point = np.minimum(above0, below1) < 1e-100
        self.is_point |= (rows.kind == EXACT) | ((rows.kind <= EXTENDS_DOWN) & (rows.width < 1e-7))
        # Products choose between the two several times as fast as np.where.
        is_low = below0 < 0.5
        factors = np.maximum((below1 - below0) * is_low + (above0 - above1) * ~is_low, 1e-300)
        self.scales, self.log_factors = 1.0 / factors, log_in_place(factors)
        self.points, self.of_base = self.is_point.nonzero()[0], np.empty((2, 0))
        if self.points.size:
            self._describe_points(base, Rows(*(part[self.points] for part in rows)))
        loops.fill_components(*self._for_loops(), self.matrix)

    @staticmethod
    def allocate(n_rows: int, degree: int) -> Array:
        return aligned_empty(n_rows, 8 + degree + 1)

    def _describe_points(self, base: StandardLaw, rows: Rows) -> None:
        points = self.points
        reach = np.where(rows.kind == EXTENDS_UP, rows.width, 0.0)
        reach = np.where(rows.kind == EXTENDS_DOWN, -rows.width, reach)
        # A row in a far tail is placed at its inner end.
        inwards = np.where(self.ends[4, points] < 1e-100, np.maximum(reach, 0.0), 0.5 * reach)
        inwards = np.where(self.ends[1, points] < 1e-100, np.minimum(reach, 0.0), inwards)
        middle = point_rows(EXACT, rows.anchor + inwards)
        below, above, density = (
            base.terms(Rows(np.full_like(rows.kind, kind), *middle[1:]))
            for kind in (LEFT_CENSORED, RIGHT_CENSORED, EXACT)
        )
        u, rest = np.exp(below[0]), np.exp(above[0])
        self.ends[:, points] = u, rest, below[1], density[1], u, rest, above[1], density[1]
        terms = base.terms(rows)
        self.scales[points], self.log_factors[points], self.of_base = 1.0, terms[0], terms[1:4:2]

    def _for_loops(self) -> tuple[Array, Array, Array, Array, Array]:
        return self.ends, self.is_point, self.scales, self.choose, tile_space(2, self.choose.size + 1)

    def differentiate(self, weights: Array, likelihoods: Array) -> Array:
        """Return the mixed derivatives with the shift and each weight, and then two in the shift."""
        out = aligned_empty(weights.size + 2, likelihoods.size)
        loops.fill_shift_derivatives(
            *self._for_loops(), self.matrix, weights, likelihoods, aligned_empty(loops.SHIFT_SPACE), out
        )
        out[-2:, self.points] += self.of_base
        return out


class BernsteinLaw(Law):
    def __init__(self, base: StandardLaw, weights: Array) -> None:
        self.base = base
        self.weights = (1.0 - _BASE_SHARE) * weights + _BASE_SHARE / weights.size

    def log_likelihood(self, rows: Rows) -> Array:
        out = np.empty(rows.anchor.size)
        for block in row_blocks(out.size, 8):
            components = Components(self.base, Rows(*(part[block] for part in rows)), self.weights.size - 1)
            out[block] = components.log_factors + np.log(self.weights @ components.matrix)
        return out

    @cached_property
    def _survival_coefficients(self) -> Array:
        weights = self.weights
        while weights.size % 8:
            weights = elevate(weights)
        tails = np.cumsum(weights[::-1])[::-1]
        return tails / tails[0] * _choose(tails.size)[:-1]

    def sf(self, x: Array) -> Array:
        above = np.ascontiguousarray(self.base.sf(x))
        loops.mix_survival(
            above.reshape(-1), self._survival_coefficients, aligned_empty(loops.SURVIVAL_SPACE)
        )
        return above

    def log_hazard(self, x: Array) -> Array:
        log_sf = self.logsf(x)
        # Far out the mixture is a multiple of the base law, whose hazard is free of cancellation.
        return np.where(log_sf < -300, self.base.log_hazard(x), self.logpdf(x) - np.maximum(log_sf, -300))

    def inverse(self, log_cdf: Array, log_sf: Array) -> Array:
        # Log odds are nearly linear in those of the base law, and accurate in both tails.
        def from_base_odds(odds: Array) -> Array:
            return self.base.inverse(-np.logaddexp(0.0, -odds), -np.logaddexp(0.0, odds))

        def log_odds(odds: Array) -> Array:
            x = from_base_odds(odds)
            return self.logcdf(x) - self.logsf(x)

        target = log_cdf - log_sf
        grid = 2.0 * np.sinh(np.linspace(-5.0, 5.0, 201))
        low, high = log_odds(grid[[0, -1]])
        return from_base_odds(invert_increasing(log_odds, target, grid) + target - np.clip(target, low, high))


class BernsteinLikelihood:
    """The mixture model in which each row's anchor is lowered by `params @ columns`.

    `slack` is that of `DenseMatrix`.
    """

    def __init__(
        self,
        base: StandardLaw,
        rows: Rows,
        columns: Array,
        shares: Array,
        ridge: Array,
        degree: int,
        slack: float = 0.0,
    ) -> None:
        self.slack = slack
        self.base, self.rows, self.shares, self.ridge, self.degree = base, rows, shares, ridge, degree
        self.blocks = list(
            in_threads(
                lambda block: (block, np.ascontiguousarray(columns[:, block])),
                task_blocks(shares.size, degree + 1),
            )
        )

    def penalty(self, params: Array) -> Evaluation:
        return Evaluation(-0.5 * float(params @ self.ridge @ params), -self.ridge @ params, self.ridge)

    def _space(self) -> Array | None:
        # In one piece: the allocator hands many small ones back to the system, at a cost to every call.
        return Components.allocate(self.shares.size, self.degree)

    def _components(self, params: Array, space: Array | None, block: tuple[slice, Array]) -> Components:
        kind, anchor, width = (part[block[0]] for part in self.rows)
        rows = Rows(kind, anchor - params @ block[1], width)
        return Components(self.base, rows, self.degree, None if space is None else space[block[0]])

    def row_scores(self, params: Array, weights: Array, sensitivity: Array) -> Array:
        """Return each row's gradient as a column, with the weights moving by `sensitivity`."""

        def scores(block: tuple[slice, Array]) -> Array:
            components = self._components(params, None, block)
            likelihoods = weights @ components.matrix
            by_weights = components.matrix[weights > 0] / likelihoods - 1.0
            return sensitivity.T @ by_weights - block[1] * components.differentiate(weights, likelihoods)[-2]

        return np.hstack(list(in_threads(scores, self.blocks)))

    def at(self, params: Array) -> Mixture:
        build = partial(self._components, params, self._space())
        parts = list(zip(self.blocks, in_threads(build, self.blocks), strict=True))

        def differentiate(weights: Array, likelihoods: Array) -> Derivatives:
            if not params.size:
                return Derivatives(np.empty(0), np.empty((0, 0)), np.empty((np.count_nonzero(weights), 0)))

            def sum_block(part: tuple[tuple[slice, Array], Components]) -> tuple[Array, Array]:
                (rows, columns), components = part
                by_shift, shares = components.differentiate(weights, likelihoods[rows]), self.shares[rows]
                return (
                    weighted_products(columns, shares, by_shift[:-1]),
                    weighted_products(columns, shares * by_shift[-1], columns),
                )

            first, second = sum_in_threads(sum_block, parts)
            return Derivatives(-first[:, -1], -second, -first[:, :-1].T[weights > 0])

        blocks = [(rows, components.matrix) for (rows, _), components in parts]
        offset = sum(float(self.shares[rows] @ components.log_factors) for (rows, _), components in parts)
        return Mixture(
            (DenseMatrix if self.shares.min() >= 0 else SignedMatrix)(blocks, self.slack),
            offset,
            differentiate,
        )


def elevate(weights: Array) -> Array:
    """Return the weights that give the same distribution one degree higher."""
    size = weights.size
    ranks = np.arange(size + 1)
    return (ranks * np.append(0.0, weights) + (size - ranks) * np.append(weights, 0.0)) / (size + 1)


def change_point(log_likelihoods: Array) -> int:
    """Return the position at which the gains along a path of degrees drop off (Guan 2016)."""
    steps = log_likelihoods.size - 1
    if steps < 2 or log_likelihoods[-1] - log_likelihoods[0] <= 1e-9:
        return 0 if steps != 1 else int(log_likelihoods[1] - log_likelihoods[0] > 1.0)
    before = np.arange(1, steps)
    inner, tiny = log_likelihoods[1:-1], 1e-9
    ratio = (
        steps * np.log((log_likelihoods[-1] - log_likelihoods[0]) / steps)
        - before * np.log(np.maximum(inner - log_likelihoods[0], tiny) / before)
        - (steps - before) * np.log(np.maximum(log_likelihoods[-1] - inner, tiny) / (steps - before))
    )
    return 1 + int(np.argmax(np.append(ratio, 0.0)))
