"""The likelihood of a Cox model whose covariates change between pieces of follow-up.

Each piece is cut into the segment that its subject outlasts and the segment in which it may have failed.
A segment adds exp(anchor) (1 - exp(-width)) to the cumulative hazard, in the terms of `Block`.
"""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from .._model.covariance import sum_by_owner
from .._model.target import SignedRows, Target
from .._numerics.arrays import Array
from .._numerics.laws.base import GUMBEL, Rows
from .._numerics.laws.row_terms import EXACT, EXTENDS_DOWN, LEFT_CENSORED
from .._numerics.time_maps import MonotoneBasis, scale_bounds
from .._numerics.whitening import Whitened
from .likelihood import Block, TransformationLikelihood


class FollowUp(NamedTuple):
    """The pieces that count, cut to the end of their subject's follow-up, in order of `subject`."""

    X: Array
    subject: Array
    start: Array
    stop: Array


class _Failing(Block):
    """All the segments of one stratum in which a subject may have failed. Its own are adjacent."""

    @property
    def members(self) -> Array:
        return np.cumsum(np.diff(self.owners, prepend=self.owners[0]) > 0)


class PathLikelihood(TransformationLikelihood):
    """`target` is of the subjects, who own the rows, and `covariates` are of the pieces."""

    def __init__(
        self, basis: MonotoneBasis, pieces: FollowUp, target: Target, covariates: Whitened, alpha: float
    ) -> None:
        self._lay_out(GUMBEL, basis, covariates, target.total_weight, alpha, target.n_strata)
        shares = target.weights[pieces.subject] / target.total_weight
        lower, upper = target.bounds[pieces.subject].T
        strata = None if target.strata is None else target.strata[pieces.subject]

        def blocks(wanted: Array, begin: Array, end: Array) -> list[Block]:
            owners, begin, end = wanted.nonzero()[0], begin[wanted], end[wanted]
            scaled = scale_bounds(np.column_stack([begin, end]), True)
            kind = np.select([begin == end, begin == 0], [EXACT, LEFT_CENSORED], EXTENDS_DOWN).astype(np.int8)
            part, rows = SignedRows(scaled, owners, shares[owners]), Rows(kind, scaled.upper, scaled.width)
            made = self._blocks(part, rows, covariates.columns, strata)
            return [block._replace(owners=pieces.subject[block.owners]) for block in made]

        middle = np.clip(lower, pieces.start, pieces.stop)
        self.blocks += blocks(middle > pieces.start, pieces.start, middle)
        self.blocks += blocks((lower == upper) & (pieces.stop == upper), upper, upper)
        failing = blocks(middle < pieces.stop, middle, pieces.stop)
        for _, group in groupby(failing, lambda block: id(block.positions)):
            *fields, positions = zip(*group, strict=True)
            self.blocks.append(
                _Failing._make([*(np.concatenate(field, -1) for field in fields), positions[0]])
            )

    def _hazards(self, block: Block, params: Array) -> Array:
        """Return each segment's cumulative hazard, with the derivatives of `row_terms`."""
        _, anchor, width = self.locate(block, params)
        whole, width = np.exp(anchor), np.where(block.kind == LEFT_CENSORED, np.inf, width)
        hazard, rest = -whole * np.expm1(-width), whole * np.exp(-width)
        return np.array([hazard, hazard, rest, hazard, rest, -rest])

    def terms(self, block: Block, params: Array) -> Array:
        """Those of a failing segment leave out its products with the others, and end with their factor."""
        if block.kind[0] == EXACT:
            _, anchor, width = self.locate(block, params)
            zero = np.zeros(anchor.size)
            return np.array([anchor + np.log(width), zero + 1.0, 1.0 / width, zero, zero, -1.0 / width**2])
        hazards = self._hazards(block, params)
        if not isinstance(block, _Failing):
            return -hazards
        members = block.members
        total = np.bincount(members, hazards[0])
        chance = -np.expm1(-total)
        # Past this the event is certain, and the hazards may have overflowed.
        terms = np.where((total < 600.0)[members], hazards * (np.exp(-total) / chance)[members], 0.0)
        terms[0] = (np.log(chance) / np.bincount(members))[members]
        return np.vstack([terms, np.exp(0.5 * np.minimum(total, 600.0))[members]])

    def add(self, block: Block, terms: Array, shares: Array, gradient: Array, information: Array) -> float:
        if isinstance(block, _Failing):
            members = block.members
            sums = sum_by_owner(
                members, self.scores(block, terms) * (terms[6] * np.sqrt(shares)), members[-1] + 1
            )
            information += sums.T @ sums
        return super().add(block, terms, shares, gradient, information)
