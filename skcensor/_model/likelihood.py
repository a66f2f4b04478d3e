"""A log-likelihood that sums over blocks of rows, with its penalties and its search."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from copy import copy
from functools import partial
from itertools import accumulate, groupby, islice
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar, cast

import numpy as np

from .._numerics.arrays import Array
from .._numerics.laws.row_terms import EXACT
from .._numerics.pilot import is_sampled
from .._numerics.solvers.newton import (
    Evaluation,
    NewtonResult,
    Stopping,
    flip_negative_curvature,
    invert_information,
    is_usable,
    maximize,
    newton_step,
)
from .._numerics.solvers.sparse_matrices import sparse_if_cheaper
from .._numerics.tasks import in_threads, sum_in_threads
from .._numerics.thresholds import TARGET_PILOT_ROWS
from .covariance import Units, sandwich, sum_by_row
from .target import SignedRows

_LONGEST_STEP = 2.0
_ENTRIES_OF_TASKS = 2**21
# The curvature, in the whole sample's log-likelihood, that meets a level outside its range.
_STIFFNESS = 10.0
# It holds at zero the effect of a rare level that a pilot has no row of, and moves no other noticeably.
_PILOT_RIDGE = 1e-6
_FLAT_ERROR = 0.2


class RowBlock(Protocol):
    """Some rows, as a named tuple whose arrays have them on the last axis."""

    @property
    def shares(self) -> Array:
        """Each row's share of the total weight, negated for a window."""

    @property
    def owners(self) -> Array:
        """The row of the `Target` that each stems from."""


class CensoredBlock(RowBlock, Protocol):
    @property
    def kind(self) -> Array:
        """How each row is censored, in the codes of `row_terms`."""


class OffsetDerivatives(NamedTuple):
    """The derivatives of each row's log-likelihood in an offset to its linear predictor.

    `mixed` are those in the offset and each parameter at the block's `positions`, shape (n_positions,
    n_rows). With several linear predictors, all three have a first axis for those.
    """

    first: Array
    second: Array
    mixed: Array


class IndexRows(NamedTuple):
    """Rows that depend on the parameters through a few linear indices, the first being the linear predictor.

    `designs` has shape (n_indices, n_parameters, n_rows), and `constants` hold all else of each row.
    """

    designs: Array
    constants: Array


INDEX_PAIRS = [(0, 0), (0, 1), (1, 1), (0, 2), (1, 2), (2, 2)]


class IndexTerms(NamedTuple):
    """Log-likelihoods, shape (n_rows, n_shifts), with derivatives in each index and in `INDEX_PAIRS`."""

    value: Array
    first: Array
    second: Array

    @property
    def mixed(self) -> Array:
        """The second derivatives in the first index and each one."""
        return self.second[:2] if len(self.first) == 2 else self.second[[0, 1, 3]]


Block = TypeVar("Block", bound=RowBlock)
Terms = TypeVar("Terms")


class Likelihood(ABC, Generic[Block, Terms]):
    """The mean log-likelihood less the penalties, as a function of the parameters.

    A subclass cuts its rows into `blocks`, and supplies `terms`, `add` and `scores`. `levels` are the
    positions of the parameters that move a whole baseline.
    """

    blocks: list[Block]
    levels: Array
    index_unit = 1.0
    """What a unit of the first index is in the units of `coef_`."""
    _is_pilot = False

    def __init__(
        self, sizes: dict[str, int], nonnegative: Array, ridge: Array, total_weight: float, is_concave: bool
    ) -> None:
        """`sizes` names the blocks of parameters in order. `ridge` is the penalty's matrix in the first."""
        ends = list(accumulate(sizes.values(), initial=0))
        self.sizes, self.parameters = sizes, dict(zip(sizes, map(slice, ends, ends[1:]), strict=True))
        self.nonnegative, self.size = nonnegative, nonnegative.size
        self.total_weight, self.is_concave = total_weight, is_concave
        self.ridge, self.has_ridge = np.zeros((self.size, self.size)), bool(np.count_nonzero(ridge))
        self.ridge[: len(ridge), : len(ridge)] = ridge
        self.roughness = np.empty((0, self.size))
        self._of_roughness: Array | float = 0.0
        self.level_range: tuple[Any, Any] | None = None
        self._latest: list[Any] = []

    @abstractmethod
    def terms(self, block: Block, params: Array) -> Terms:
        """Return whatever `add` and `scores` need of each row."""

    @abstractmethod
    def add(self, block: Block, terms: Terms, shares: Array, gradient: Array, information: Array) -> float:
        """Add the rows' gradients and negated Hessians times `shares`, and return their summed values."""

    @abstractmethod
    def scores(self, block: Block, terms: Terms) -> Array:
        """Return each row's gradient as a column."""

    def values(self, terms: Terms) -> Array:
        """Return each row's log-likelihood, which by default is the first of its `terms`."""
        return cast(Array, terms)[0]

    def block_of(self, rows: SignedRows) -> Block:
        """Return other bounds for some of one stratum's rows as a block. Only uncertain origins need this."""
        raise NotImplementedError

    def positions(self, block: Block) -> Array:
        """Return the positions of the parameters that a block's rows depend on."""
        return np.arange(self.size)

    def offset_terms(self, block: Block, params: Array, offset: Array) -> Terms:
        """Return `terms` with `offset` added to the rows' linear predictors. Only the lasso needs this."""
        raise NotImplementedError

    def offset_derivatives(self, block: Block, params: Array, terms: Terms) -> OffsetDerivatives:
        raise NotImplementedError

    def index_rows(self, block: Block) -> IndexRows:
        """Only random effects need this and `index_terms`."""
        raise NotImplementedError

    def index_terms(self, constants: Array, indices: Array, shifts: Array) -> IndexTerms:
        """`shifts`, of shape (n_rows, n_shifts), are added to the first of the `indices`."""
        raise NotImplementedError

    def start(self, baseline: Array) -> Array:
        """Return parameters that are zero but for `baseline` from each level on."""
        params = np.zeros(self.size)
        for level in self.levels.tolist():
            params[level : level + baseline.size] = baseline
        return params

    def with_roughness(self, roughness: Array) -> Self:
        """Return this likelihood with half the squares of `roughness @ params` as a further penalty."""
        other = copy(self)
        other.roughness, other._of_roughness = roughness, sparse_if_cheaper(roughness).T @ roughness
        return other

    def with_level_range(self, low: Any, high: Any) -> Self:
        """Return this likelihood with a penalty on the levels that is zero from `low` to `high`."""
        other = copy(self)
        other.level_range = low, high
        return other

    @property
    def is_penalised(self) -> bool:
        return self.has_ridge or self.roughness.size > 0 or self.level_range is not None

    def penalty(self, params: Array) -> Evaluation:
        """Return minus the penalties, with their derivatives."""
        # Differences first: multiplied out, a heavy roughness penalty would cancel to noise.
        pull, bends = self.ridge.dot(params), self.roughness.dot(params)
        value, gradient = -0.5 * float(params.dot(pull) + bends.dot(bends)), -pull - bends.dot(self.roughness)
        information = self.ridge + self._of_roughness
        if self.level_range is not None:
            levels, stiffness = self.levels, _STIFFNESS / self.total_weight
            excess = params[levels] - np.clip(params[levels], *self.level_range)
            value -= 0.5 * stiffness * float(excess @ excess)
            gradient[levels] -= stiffness * excess
            information[levels, levels] += stiffness * (excess != 0)
        return Evaluation(value, gradient, information)

    def _sum_blocks(self, params: Array, blocks: list[Block]) -> tuple[float, Array, Array]:
        value, gradient, information = 0.0, np.zeros(self.size), np.zeros((self.size, self.size))
        for block in blocks:
            value += self.add(block, self.terms(block, params), block.shares, gradient, information)
        return value, gradient, information

    def _sum_rows(self, params: Array) -> Evaluation:
        # Each task has an information matrix of its own, which with many strata costs more than its rows.
        count = min(len(self.blocks), max(_ENTRIES_OF_TASKS // self.size**2, 4))
        tasks = [self.blocks[first::count] for first in range(count)]
        return Evaluation(*sum_in_threads(partial(self._sum_blocks, params), tasks))

    def __call__(self, params: Array) -> Evaluation:
        # Remembered, because a search under another penalty starts where the last one ended.
        if not ((latest := self._latest) and latest[0] is params):
            latest[:] = params, self._sum_rows(params)
        return self.penalised(params, latest[1])

    def value(self, params: Array) -> float:
        with np.errstate(all="ignore"):
            return self(params).value

    def penalised(self, params: Array, rows: Evaluation) -> Evaluation:
        if not self.is_penalised:
            return rows
        penalty = self.penalty(params)
        return Evaluation(
            rows.value + penalty.value,
            rows.gradient + penalty.gradient,
            rows.information + penalty.information,
        )

    @property
    def longest_step(self) -> float | None:
        return None if self.is_concave else _LONGEST_STEP

    def maximize(self, start: Array, stopping: Stopping, hold_last: bool = False) -> NewtonResult:
        """With `hold_last`, the last parameter stays as it is, and must be the only one with a bound."""
        with np.errstate(all="ignore"):
            if not hold_last:
                return maximize(self, start, stopping, self.nonnegative, self.longest_step)
            result = maximize(
                lambda free: _without_last(self(np.append(free, start[-1]))),
                start[:-1],
                stopping,
                None,
                self.longest_step,
            )
            params = np.append(result.params, start[-1])
            return result._replace(params=params, evaluation=self(params), drift=np.append(result.drift, 0))

    def sampled_blocks(self, share: float) -> list[Block]:
        """Return the blocks of a `share` of the rows."""

        def thin(block: Any) -> Any:
            rows = is_sampled(block.owners, share).nonzero()[0]
            by_row = {name: getattr(block, name).take(rows, -1) for name in _fields_by_row(block)}
            return block._replace(**by_row | {"shares": by_row["shares"] / share})

        return list(_joined(block for block in in_threads(thin, self.blocks) if block.shares.size))

    def pilot(self) -> Self:
        """Return a cheap pilot: the likelihood of a sample of the rows if they are many, or else this one."""
        n_rows = 1 + max(int(block.owners.max()) for block in self.blocks)
        if self._is_pilot or n_rows < 4 * TARGET_PILOT_ROWS.size:
            return self
        share, other = max(TARGET_PILOT_ROWS.size / n_rows, 0.05), copy(self)
        other.blocks = self.sampled_blocks(share)
        other.total_weight, other._is_pilot, other._latest = self.total_weight * share, True, []
        is_effect = ~self.nonnegative
        is_effect[self.levels] = False
        other.ridge, other.has_ridge = self.ridge + _PILOT_RIDGE * np.diag(is_effect), True
        return other

    def _first_steps(self, start: Array) -> Array:
        if (pilot := self.pilot()) is self:
            return start
        result = pilot.maximize(start, Stopping(1e-2 / TARGET_PILOT_ROWS.size, 20, trust_last_step=True))
        # A rare level can have no finite effect in the sample, and yet have one in all the rows.
        return result.params if result.converged and not result.drift.any() else start

    def warm_up(self, start: Array) -> Array:
        """Return a start that spares a long search most of its passes over all the rows."""
        if (params := self._first_steps(start)) is start:
            return start
        with np.errstate(all="ignore"):
            return params if self._is_near_maximum(params) else start

    def _is_near_maximum(self, params: Array) -> bool:
        """Say whether no more is left to gain than chance explains in a pilot.

        One that suits its own rows can put a few others so far into a tail that no search would return.
        """
        if not is_usable(point := self(params)):
            return False
        gain = newton_step(point, np.where(self.nonnegative, -params, -np.inf), self.is_concave)[1]
        return 0 <= gain < self._chance_gain

    @property
    def _chance_gain(self) -> float:
        """The most that a pilot's mean log-likelihood gains by chance."""
        return 2 * (self.size + 10) / TARGET_PILOT_ROWS.size

    def other_starts(self, start: Array) -> list[Array]:
        """Return starts from which a search may reach a higher maximum than from `start`."""
        return []

    def rival_starts(self, start: Array, best: Array) -> list[Array]:
        """Drop those `other_starts` from which a pilot ends at the maximum near `best`, or far below it."""
        if not (others := self.other_starts(start)) or (pilot := self.pilot()) is self:
            return others
        stopping = Stopping(1e-3 / TARGET_PILOT_ROWS.size, 50, trust_last_step=True)
        own = pilot.maximize(best, stopping).evaluation
        variances = invert_information(own.information).diagonal() / TARGET_PILOT_ROWS.size

        def is_beaten(other: Array) -> bool:
            # Along a ridge that is flat in the pilot, all the rows may have maxima that it does not show.
            if not variances[other != start].max(initial=0.0) < _FLAT_ERROR**2:
                return False
            shortfall = own.value - pilot.maximize(other, stopping).evaluation.value
            return abs(shortfall) < 10 * stopping.tol or shortfall > self._chance_gain

        return [other for other in others if not is_beaten(other)]

    def curvature(self, information: Array) -> Array:
        """Return `information` with the wrong signs that it can have short of a maximum put right."""
        return information if self.is_concave else flip_negative_curvature(information)

    def weighted_scores(self, params: Array, n_rows: int) -> Array:
        """Return each of the target's rows' gradient times its weight, shape (n_rows, n_parameters)."""
        parts = (
            (block.owners, self.scores(block, self.terms(block, params)) * (self.total_weight * block.shares))
            for block in self.blocks
        )
        return sum_by_row(parts, n_rows)

    def sandwich(self, params: Array, covariance: Array, scores: Array, units: Units) -> Array:
        """Return what stands for the `covariance` of clustered rows, which have these `weighted_scores`."""
        return sandwich(covariance, scores, units, self.total_weight * self.penalty(params).information)


def _fields_by_row(block: Any) -> list[str]:
    return [name for name in block._fields if name != "positions"]


def _joined(blocks: Iterable[Any]) -> Iterator[Any]:
    """Join neighbours that a likelihood treats alike, or Python's overhead would take a pilot's time."""

    def treatment(block: Any) -> tuple[Any, ...]:
        shapes = [getattr(block, name).shape[:-1] for name in _fields_by_row(block)]
        return type(block), id(getattr(block, "positions", None)), shapes, (block.kind == EXACT).all()

    for _, group in groupby(blocks, treatment):
        while some := list(islice(group, 16)):
            names = _fields_by_row(some[0])
            yield some[0]._replace(
                **{name: np.concatenate([getattr(block, name) for block in some], -1) for name in names}
            )


def _without_last(point: Evaluation) -> Evaluation:
    return Evaluation(point.value, point.gradient[:-1], point.information[:-1, :-1])
