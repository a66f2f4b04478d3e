"""A log-likelihood that sums over blocks of rows, with its penalties, its search and its covariances."""

from collections.abc import Iterable, Iterator
from copy import copy
from functools import partial
from itertools import groupby, islice
from typing import Any, NamedTuple, Self

import numpy as np

from .._numerics.arrays import Array
from .._numerics.cohort import cluster_variance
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
    require_evaluated,
)
from .._numerics.tasks import in_threads, sum_in_threads
from .._numerics.thresholds import TARGET_PILOT_ROWS

_LONGEST_STEP = 2.0
# The curvature, in the whole sample's log-likelihood, that meets a level outside its range.
_STIFFNESS = 10.0
# It holds at zero the effect of a rare level that a pilot has no row of, and moves no other noticeably.
_PILOT_RIDGE = 1e-6


class RowLikelihood:
    """The mean log-likelihood less the penalties, as a function of the parameters.

    A subclass has `blocks` with the fields `kind`, `shares` and `owners` of `Rows` and `SignedRows`, and
    supplies `terms`, `add` and `scores`. `levels` are the positions of the parameters that move a whole
    baseline.
    """

    blocks: list[Any]
    levels: Array
    _is_pilot = False

    def __init__(self, nonnegative: Array, ridge: Array, total_weight: float, is_concave: bool) -> None:
        """`ridge` is the penalty's matrix in the first parameters."""
        self.nonnegative, self.size = nonnegative, nonnegative.size
        self.total_weight, self.is_concave = total_weight, is_concave
        self.ridge, self.has_ridge = np.zeros((self.size, self.size)), bool(np.count_nonzero(ridge))
        self.ridge[: len(ridge), : len(ridge)] = ridge
        self.roughness = np.empty((0, self.size))
        self.level_range: tuple[Any, Any] | None = None
        self._latest: list[Any] = []

    def terms(self, block: Any, params: Array) -> Array:
        """Return the rows' log-likelihoods, and below them whatever `add` and `scores` need."""
        raise NotImplementedError

    def add(self, block: Any, terms: Array, shares: Array, gradient: Array, information: Array) -> float:
        """Add the rows' gradients and negated Hessians times `shares`, and return their summed values."""
        raise NotImplementedError

    def scores(self, block: Any, terms: Array) -> Array:
        """Return each row's gradient as a column."""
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
        other.roughness = roughness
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
        information = self.ridge + self.roughness.T.dot(self.roughness)
        if self.level_range is not None:
            levels, stiffness = self.levels, _STIFFNESS / self.total_weight
            excess = params[levels] - np.clip(params[levels], *self.level_range)
            value -= 0.5 * stiffness * float(excess @ excess)
            gradient[levels] -= stiffness * excess
            information[levels, levels] += stiffness * (excess != 0)
        return Evaluation(value, gradient, information)

    def _sum_block(self, params: Array, block: Any) -> tuple[float, Array, Array]:
        gradient, information = np.zeros(self.size), np.zeros((self.size, self.size))
        return (
            self.add(block, self.terms(block, params), block.shares, gradient, information),
            gradient,
            information,
        )

    def _sum_rows(self, params: Array) -> Evaluation:
        return Evaluation(*sum_in_threads(partial(self._sum_block, params), self.blocks))

    def _weighted_scores(self, params: Array) -> Iterator[tuple[Array, Array]]:
        for block in self.blocks:
            yield block.owners, self.scores(block, self.terms(block, params)) * block.shares

    def __call__(self, params: Array) -> Evaluation:
        # Remembered, because a search under another penalty starts where the last one ended.
        if not (self._latest and self._latest[0] is params):
            self._latest[:] = params, self._sum_rows(params)
        return self.penalised(params, self._latest[1])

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

    def climb(self, start: Array, stopping: Stopping, hold_last: bool = False) -> NewtonResult:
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

    def thinned(self) -> Self:
        """Return a cheap pilot: the likelihood of a sample of the rows if they are many, or else this one."""
        n_rows = 1 + max(int(block.owners.max()) for block in self.blocks)
        if self._is_pilot or n_rows < 4 * TARGET_PILOT_ROWS.size:
            return self
        share, other = max(TARGET_PILOT_ROWS.size / n_rows, 0.05), copy(self)

        def thin(block: Any) -> Any:
            rows = is_sampled(block.owners, share).nonzero()[0]
            by_row = {name: getattr(block, name).take(rows, -1) for name in _fields_by_row(block)}
            return block._replace(**by_row | {"shares": by_row["shares"] / share})

        other.blocks = list(_joined(block for block in in_threads(thin, self.blocks) if block.shares.size))
        other.total_weight, other._is_pilot, other._latest = self.total_weight * share, True, []
        is_effect = ~self.nonnegative
        is_effect[self.levels] = False
        other.ridge, other.has_ridge = self.ridge + _PILOT_RIDGE * np.diag(is_effect), True
        return other

    def _first_steps(self, start: Array) -> Array:
        if (pilot := self.thinned()) is self:
            return start
        result = pilot.climb(start, Stopping(1e-2 / TARGET_PILOT_ROWS.size, 20, trust_last_step=True))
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
        return 0 <= gain < 2 * (self.size + 10) / TARGET_PILOT_ROWS.size

    def other_starts(self, start: Array) -> list[Array]:
        """Return starts from which a search may reach a higher maximum than from `start`."""
        return []

    def curvature(self, information: Array) -> Array:
        """Return `information` with the wrong signs that it can have short of a maximum put right."""
        return information if self.is_concave else flip_negative_curvature(information)

    def sandwich(self, fit: "RowsFit", clusters: Array | None) -> Array:
        """Return the covariance of `fit` that allows for dependence within `clusters`, if there are any."""
        if clusters is None:
            return fit.covariance
        params, bread = fit.result.params, fit.covariance * self.total_weight
        with np.errstate(all="ignore"):
            variance = cluster_variance(self._weighted_scores(params), clusters)
        # A penalty counts as a prior, as it does without clusters.
        return bread @ (variance + self.penalty(params).information / self.total_weight) @ bread


def _fields_by_row(block: Any) -> list[str]:
    return [name for name in block._fields if name != "positions"]


def _joined(blocks: Iterable[Any]) -> Iterator[Any]:
    """Join neighbours that a likelihood treats alike, or the interpreter would take a pilot's time."""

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


class RowsFit(NamedTuple):
    """A maximised `RowLikelihood`. `covariance` is zero for parameters at their bound, and ignores clusters.

    `reported` is the covariance for the user, where that differs. `build` makes the unpenalised
    likelihood again, which is too large to keep.
    """

    result: NewtonResult
    log_likelihood: float
    covariance: Array
    total_weight: float
    reported: Array | None = None
    build: Any = None

    @property
    def reported_covariance(self) -> Array:
        return self.covariance if self.reported is None else self.reported


def describe(likelihood: RowLikelihood, result: NewtonResult, free: Array) -> RowsFit:
    """Add the log-likelihood and the covariance of the `free` parameters to a solver's result."""
    require_evaluated(result)
    information, total = result.evaluation.information, likelihood.total_weight
    if free.all():
        covariance = invert_information(likelihood.curvature(information)) / total
    else:
        covariance, pairs = np.zeros(information.shape), np.ix_(free, free)
        covariance[pairs] = invert_information(likelihood.curvature(information[pairs])) / total
    mean = result.evaluation.value
    if likelihood.is_penalised:
        mean -= likelihood.penalty(result.params).value
    return RowsFit(result, mean * total, covariance, total)


def fit_rows(likelihood: RowLikelihood, start: Array, stopping: Stopping) -> RowsFit:
    result = likelihood.climb(start, stopping)
    for other in likelihood.other_starts(start):
        if (rival := likelihood.climb(other, stopping)).evaluation.value > result.evaluation.value + 1e-7:
            result = rival
    return describe(likelihood, result, ~likelihood.nonnegative | (result.params > 0))
