"""Each transition's own model, and its rows as they would be if nothing were hidden."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._model.histories import ILL, Histories
from .._model.target import SignedRows, Target
from .._numerics.arrays import Array
from .._numerics.solvers.newton import Stopping
from .._numerics.time_maps import LineBasis, scale_bounds
from .._numerics.whitening import Whitened
from .._transformation.likelihood import Block, TransformationLikelihood, straight_start
from .._transformation.parametric_fit import unit_scale_start
from .._transformation.part import Part
from .._transformation.spline_fit import level_range


def name_transitions(histories: Histories) -> list[str]:
    if histories.death is None:
        return [cause if isinstance(cause, str) else f"cause {cause}" for cause in histories.causes]
    return ["healthy to ill", "healthy to dead", "ill to dead"]


def crude_targets(histories: Histories, first_event: Target) -> list[Target]:
    """Return each transition's rows, as if hidden times were midpoints and no illness went unseen.

    They serve for knots and starting values, and are the right rows where all times are exact.
    """
    lower, upper = bounds = first_event.bounds.T
    middle, never = np.where(upper < np.inf, 0.5 * (lower + upper), lower), np.full(lower.size, np.inf)
    rows = [
        np.where(histories.cause == k + 1, bounds, [middle, never]).T for k in range(len(histories.causes))
    ]
    if histories.death is None:
        return [replace(first_event, bounds=own) for own in rows]
    is_ill, end = histories.cause == ILL, histories.death[:, 0]
    as_healthy = [np.where(is_ill[:, None], rows[0], np.column_stack([end, never]))]
    as_healthy.append(np.where(is_ill[:, None], rows[1], histories.death))
    death, window = (
        np.where(is_ill[:, None], histories.death, [0.0, np.inf]),
        np.array([middle * is_ill, never]),
    )
    return [
        *(replace(first_event, bounds=own) for own in as_healthy),
        replace(first_event, bounds=death, window=window.T),
    ]


@dataclass(eq=False)
class Transition:
    """`locating` are those of the `crude` rows that carry information.

    Its free parameters are those of its `likelihood`, but for a slope that a unit scale holds.
    """

    part: Part
    crude: Target
    locating: Target
    covariates: Whitened
    alpha: float | Array

    def __post_init__(self) -> None:
        law, basis, _, has_unit_scale = self.part
        self.likelihood = TransformationLikelihood(law, basis, self.crude, self.covariates, self.alpha)
        self.size, self.level = self.likelihood.size - has_unit_scale, self.covariates.rank
        self._held = np.full(int(has_unit_scale), np.ptp(basis.knots))

    @property
    def is_straight(self) -> bool:
        return isinstance(self.part.basis, LineBasis)

    def straightened(self) -> Self:
        if self.is_straight:
            return self
        return replace(self, part=Part(self.part.law, LineBasis(self.part.basis.knots[[0, -1]]), 0.0))

    @property
    def jumps(self) -> Array:
        """The times at which the hazard jumps: a spline's slope does so where its straight tails begin."""
        knots = np.exp(self.part.basis.knots)
        return knots[:0] if self.is_straight else knots if self.part.basis.degree == 1 else knots[[0, -1]]

    def whole(self, free: Array) -> Array:
        return np.append(free, self._held)

    def block(self, rows: Array, bounds: Array) -> Block:
        return self.likelihood.block_of(SignedRows(scale_bounds(bounds, True), rows, np.empty(0)))

    def crude_start(self) -> Array:
        """Return the free parameters of a straight transition, as its crude rows have them if they do."""
        (law, line, _, has_unit_scale), bounds = self.part, self.locating.scaled
        start = self.likelihood.start(straight_start(line, bounds, *bounds.moments(self.locating.weights)))
        start = unit_scale_start(start, line, bounds) if has_unit_scale else start
        pilot = self.likelihood.pilot()
        pilot = pilot if self.crude.window is None else pilot.with_level_range(*level_range(law))
        result = pilot.maximize(start, Stopping(1e-2 / pilot.total_weight, 25, is_rough=True), has_unit_scale)
        is_sound = result.converged and result.params[-1] > 0 and not result.drift.any()
        return (result.params if is_sound else start)[: self.size]
