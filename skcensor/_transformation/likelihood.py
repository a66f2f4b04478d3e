"""The likelihood of F(t | x) = G(h(t) + b'x) with h linear in its coefficients.

Without truncation it is concave for every log-concave law G and every kind of censoring. The spline
models use it as it stands, and the parametric ones are the case of a straight line.
"""

from collections.abc import Iterator
from functools import lru_cache
from threading import get_ident
from typing import Any, NamedTuple

import numpy as np

from .._model.likelihood import IndexRows, IndexTerms, Likelihood, OffsetDerivatives
from .._model.target import SignedRows, Target
from .._numerics.arrays import Array, rows_by_stratum
from .._numerics.laws.base import Rows, StandardLaw
from .._numerics.products import tile_space
from .._numerics.solvers.newton import NewtonResult, Stopping
from .._numerics.tasks import in_threads, task_blocks
from .._numerics.thresholds import SKETCHED_COVARIATES
from .._numerics.time_maps import MonotoneBasis, ScaledBounds
from .._numerics.whitening import Whitened
from .loops import add_derivatives
from .sketch import climb_sketch

# With fewer rows, the products between white covariates are too noisy to leave out.
_ROWS_FOR_A_COVARIATE = 40


class Block(NamedTuple):
    """Some rows of one stratum. The design is in the parameters at `positions`, or in all if that is None.

    Those are ordered: covariates, level of h, increments of h. Rows without widths have no `to_width`.
    """

    kind: Array
    shares: Array
    to_anchor: Array
    to_width: Array
    owners: Array
    positions: Array | None


@lru_cache(maxsize=8)
def _tiles(size: int, n_widths: int, thread: int) -> tuple[Array, Array]:
    """Return a thread's scratch space for `add_derivatives`. Aligning it takes longer than a small sum."""
    return tile_space(size + 1), tile_space(n_widths + 1)


class TransformationLikelihood(Likelihood[Block, Array]):
    """The parameters are the "effects", and the "baseline": each stratum's level and increments of h."""

    def __init__(
        self,
        law: StandardLaw,
        basis: MonotoneBasis,
        target: Target,
        covariates: Whitened,
        alpha: float | Array,
    ) -> None:
        self._lay_out(law, basis, covariates, target.total_weight, alpha, target.n_strata)
        self.is_concave, self._columns, self._strata = (
            target.window is None,
            covariates.columns,
            target.strata,
        )
        for part in target.signed_rows():
            self.blocks += self._blocks(
                part, part.bounds.rows(basis.centre), covariates.columns, target.strata
            )

    def _lay_out(
        self,
        law: StandardLaw,
        basis: MonotoneBasis,
        covariates: Whitened,
        total: float,
        alpha: float | Array,
        n_strata: int,
    ) -> None:
        self.law, self.basis, self.rank = law, basis, covariates.rank
        size = self.rank + (1 + basis.size) * n_strata
        self.levels, nonnegative = np.arange(self.rank, size, 1 + basis.size), np.zeros(size, bool)
        nonnegative[self.rank :].reshape(n_strata, -1)[:, 1:] = True
        super().__init__(
            {"effects": self.rank, "baseline": size - self.rank},
            nonnegative,
            covariates.ridge(alpha),
            total,
            False,
        )
        self.blocks = []

    def _blocks(self, part: SignedRows, rows: Rows, columns: Array, strata: Array | None) -> Iterator[Block]:
        """`columns` and `strata` are indexed by the rows' owners."""
        size = self.rank + 1 + self.basis.size
        # Windows of delayed entry have no widths, which halves their work.
        has_widths = part.shares.size == 0 or part.shares[0] > 0 or bool(rows.width.any())

        def build(place: tuple[Any, Array | None]) -> Block:
            block, positions = place
            some = Rows(rows.kind[block], rows.anchor[block], rows.width[block])
            return self._block(some, part.owners[block], part.shares[block], columns, positions, has_widths)

        places: list[tuple[Any, Array | None]] = []
        if strata is None:
            places += [(block, None) for block in task_blocks(part.shares.size, size)]
        else:
            for stratum, members in rows_by_stratum(strata[part.owners]):
                own = self._positions_in(stratum)
                places += [(members[block], own) for block in task_blocks(members.size, size)]
        return in_threads(build, places)

    def _positions_in(self, stratum: int) -> Array:
        return np.append(np.arange(self.rank), self.levels[stratum] + np.arange(1 + self.basis.size))

    def _block(
        self,
        rows: Rows,
        owners: Array,
        shares: Array,
        columns: Array,
        positions: Array | None,
        has_widths: bool,
    ) -> Block:
        to_anchor = np.empty((self.rank + 1 + self.basis.size, owners.size))
        columns.take(owners, 1, to_anchor[: self.rank], "clip")
        to_anchor[self.rank] = 1.0
        at_anchor = self.basis.evaluate(rows.anchor, out=to_anchor[self.rank + 1 :])
        across = self.basis.across(rows, at_anchor) if has_widths else np.empty((0, owners.size))
        return Block(rows.kind, shares, to_anchor, across, owners, positions)

    def block_of(self, rows: SignedRows) -> Block:
        positions = None if self._strata is None else self._positions_in(self._strata[rows.owners[0]])
        own, has_widths = rows.bounds.rows(self.basis.centre), bool(rows.bounds.width.any())
        return self._block(own, rows.owners, rows.shares, self._columns, positions, has_widths)

    @property
    def _is_wide(self) -> bool:
        """Say whether the covariates' curvature costs far more than all else, and can be sketched."""
        if not (self.is_concave and self.rank >= SKETCHED_COVARIATES.size):
            return False
        return sum(block.shares.size for block in self.blocks) >= _ROWS_FOR_A_COVARIATE * self.rank

    def _first_steps(self, start: Array) -> Array:
        return climb_sketch(self, start) if self._is_wide else super()._first_steps(start)

    def maximize(self, start: Array, stopping: Stopping, hold_last: bool = False) -> NewtonResult:
        return super().maximize(
            start, stopping._replace(trust_last_step=True) if self._is_wide else stopping, hold_last
        )

    def joined(self) -> Block:
        """Return all the rows and then their windows as one block, given no strata."""
        padded = [
            block._replace(to_width=np.zeros((self.basis.size, block.shares.size)))
            if not len(block.to_width)
            else block
            for block in self.blocks
        ]
        return Block._make(
            [*(np.concatenate(field, -1) for field in list(zip(*padded, strict=True))[:-1]), None]
        )

    def positions(self, block: Block) -> Array:
        return np.arange(self.size) if block.positions is None else block.positions

    def locate(self, block: Block, params: Array) -> Rows:
        own = params if block.positions is None else params[block.positions]
        increments = own[own.size - len(block.to_width) :]
        return Rows(block.kind, own.dot(block.to_anchor), increments.dot(block.to_width))

    def terms(self, block: Block, params: Array) -> Array:
        return self.law.terms(self.locate(block, params))

    def offset_terms(self, block: Block, params: Array, offset: Array) -> Array:
        kind, anchor, width = self.locate(block, params)
        return self.law.terms(Rows(kind, anchor + offset, width))

    def offset_derivatives(self, block: Block, params: Array, terms: Array) -> OffsetDerivatives:
        mixed = block.to_anchor * terms[3]
        mixed[len(mixed) - len(block.to_width) :] += block.to_width * terms[4]
        return OffsetDerivatives(terms[1], terms[3], mixed)

    def index_rows(self, block: Block) -> IndexRows:
        designs, positions = np.zeros((2, self.size, block.kind.size)), self.positions(block)
        designs[0, positions], designs[1, positions[positions.size - len(block.to_width) :]] = (
            block.to_anchor,
            block.to_width,
        )
        return IndexRows(designs, block.kind)

    def index_terms(self, constants: Array, indices: Array, shifts: Array) -> IndexTerms:
        kind, width = (part.repeat(shifts.shape[1]) for part in (constants, indices[1]))
        terms = self.law.terms(Rows(kind, (indices[0, :, None] + shifts).ravel(), width)).reshape(
            6, *shifts.shape
        )
        return IndexTerms(terms[0], terms[1:3], terms[3:])

    def add(self, block: Block, terms: Array, shares: Array, gradient: Array, information: Array) -> float:
        size, positions = len(block.to_anchor), block.positions
        tiles = _tiles(size, len(block.to_width), get_ident())
        rows = block.to_anchor, block.to_width, terms, shares, *tiles, np.zeros((size + 1, size))
        if positions is None:
            return add_derivatives(*rows, gradient, information)
        slope, curvature = np.zeros(positions.size), np.zeros((positions.size,) * 2)
        value = add_derivatives(*rows, slope, curvature)
        gradient[positions] += slope
        information[np.ix_(positions, positions)] += curvature
        return value

    def scores(self, block: Block, terms: Array) -> Array:
        own = block.to_anchor * terms[1]
        own[len(own) - len(block.to_width) :] += block.to_width * terms[2]
        if block.positions is None:
            return own
        scores = np.zeros((self.size, block.shares.size))
        scores[block.positions] = own
        return scores


def straight_start(basis: MonotoneBasis, bounds: ScaledBounds, mean: float, spread: float) -> Array:
    """Return the level and the increments of a straight h that standardises rows with these moments."""
    # A row far up the Gumbel tail would cost one Newton step for each unit of its distance.
    spread = max(spread, (bounds.lower.max() - mean) / 8, 1e-3 * (basis.knots[-1] - basis.knots[0]))
    start = np.empty(1 + basis.size)
    start[0], start[1:] = (basis.centre - mean) / spread - 0.3, basis.linear_coefficients() / spread
    return start
