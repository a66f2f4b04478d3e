"""A roughness penalty that draws a monotone spline towards the straight line of a parametric model.

A function's local slope is its increment over that of the line which rises by one across the knots.
The penalty is `smoothing / 2` times the sum of squared differences between neighbouring slopes.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

import numpy as np

from .._model.likelihood import Likelihood
from .._numerics.arrays import Array, symmetric_eigen
from .._numerics.solvers.newton import NewtonResult, Stopping, invert_information
from .._numerics.solvers.sparse_matrices import diagonal_blocks, sparse_if_cheaper
from .._numerics.tasks import sum_in_threads, task_blocks
from .._numerics.time_maps import MonotoneBasis, ScaledBounds

# Four values to a decade. On a grid, the choice does not depend on rounding, units or the order of rows.
_GRID = 10.0 ** (np.arange(-24, 17) / 4)
_FIRST = 1.0


class RisingBasis(MonotoneBasis):
    """Each function comes with a share of the straight line, so that no combination of them is ever flat.

    The share leaves about a quarter of a row's worth of probability under a function that the data would
    leave empty. A later value there is then as surprising as the size of the sample warrants, and no more.
    """

    def __init__(self, knots: Array, degree: int, total_weight: float) -> None:
        super().__init__(knots, degree)
        line = self.linear_coefficients()
        self._line = line / line.sum() * min(0.25 * self.size / total_weight, 0.1)

    def increments(self, coefficients: Array) -> Array:
        return coefficients + self._line * coefficients.sum(axis=-1, keepdims=True)

    def _fill(self, points: Array, as_slopes: bool, out: Array) -> None:
        super()._fill(points, as_slopes, out)
        out += self._line @ out


def slope_differences(basis: MonotoneBasis, likelihood: Likelihood) -> Array:
    """Return the matrix that takes a likelihood's parameters to the differences between local slopes."""
    line = basis.linear_coefficients()
    differences = np.zeros((likelihood.levels.size, basis.size - 1, likelihood.size))
    for of_stratum, level in zip(differences, likelihood.levels, strict=True):
        of_stratum[:, level + 1 : level + 1 + basis.size] = np.diff(np.diag(line.sum() / line), axis=0)
    return differences.reshape(-1, likelihood.size)


def penalise(likelihood: Likelihood, differences: Array, smoothing: float) -> Likelihood:
    # Past this the spline is straight to six digits, and the penalty would only drown the data's curvature.
    return likelihood.with_roughness(np.sqrt(min(smoothing / likelihood.total_weight, 1e5)) * differences)


def least_smoothing(bounds: ScaledBounds, weights: Array) -> float:
    """Return how little smoothing to allow, by the fewer of the rows bounded above and those bounded below.

    With few of either, Laplace's approximation is fooled by an end of the spline that is free to run
    away. With many, a fixed limit would flatten a baseline that the data show clearly, and bias the effects.
    """

    def count(block: slice) -> tuple[float, ...]:
        return tuple((weights[block] * np.isfinite(end[block])).sum() for end in (bounds.lower, bounds.upper))

    fewer = min(sum_in_threads(count, task_blocks(weights.size)))
    return min(0.1 * (50.0 / max(fewer, 1e-6)) ** 1.5, _GRID[-1])


class Roughness(NamedTuple):
    """A penalty's `slope_differences`, the strengths that it may have, and the one to try `first`."""

    differences: Array
    grid: Array
    first: float

    @classmethod
    def at_least(cls, differences: Array, least: float, first: float | None = None) -> Self:
        """`first` is a value that was chosen for a like problem."""
        grid = _GRID[least <= _GRID]
        return cls(differences, grid, max(first or _FIRST, grid[0]))


def penalise_each(
    likelihood: Likelihood, penalties: list[Roughness], strengths: Sequence[float]
) -> Likelihood:
    pairs = zip(penalties, strengths, strict=True)
    return likelihood.with_roughness(
        np.concatenate([penalise(likelihood, own.differences, strength).roughness for own, strength in pairs])
    )


def choose_smoothing(
    likelihood: Likelihood, penalties: list[Roughness], start: Array, max_iter: int
) -> tuple[list[float], Array, int]:
    """Return the strengths of the best marginal likelihood, parameters near their fit, and the steps taken.

    Each round maximises Laplace's approximation with the log-likelihood replaced by its quadratic at the
    current fit. The fixed point is that of the Fellner-Schall update, reached in fewer fits.

    Unless the likelihood is concave, a stronger penalty can flatten the last round's bent fit into a maximum
    that is far below `start`. The search then begins there again.
    """
    total, strengths, params, n_iter = likelihood.total_weight, [own.first for own in penalties], start, 0
    if not any(own.differences.size for own in penalties):
        return strengths, start, 0
    at_start = -np.inf if likelihood.is_concave else likelihood.value(start)

    def is_below_start(penalised: Likelihood, params: Array) -> bool:
        return penalised.value(params) < at_start - 0.5 * np.square(penalised.roughness @ start).sum()

    tried: list[list[float]] = []
    while strengths not in tried and n_iter < max_iter:
        tried.append(strengths)
        penalised = penalise_each(likelihood, penalties, strengths)
        stopping = Stopping(1e-2 / total, min(12, max_iter - n_iter), is_rough=True)
        result = penalised.maximize(params if n_iter else penalised.warm_up(params), stopping)
        if is_below_start(penalised, result.params):
            result = penalised.maximize(start, stopping)
        if not np.isfinite(result.evaluation.value):
            break
        params, n_iter = result.params, n_iter + result.n_iter
        bends = bends_of_each(penalised, penalties, result)
        strengths = list(map(_best_strength, penalties, strengths, bends))
    # Rounds that go in a circle settle on its smoothest member.
    circle = tried[tried.index(strengths) :] if strengths in tried else [strengths]
    strengths = list(map(max, zip(*circle, strict=True)))
    is_lost = is_below_start(penalise_each(likelihood, penalties, strengths), params)
    return strengths, start if is_lost else params, n_iter


def _best_strength(penalty: Roughness, strength: float, bends: Array) -> float:
    if penalty.grid.size == 1:
        return float(penalty.grid[0])
    (shares, squares), ratios = bends, penalty.grid[:, None] / strength
    stiffness = 1.0 + (ratios - 1.0) * shares
    evidence = (np.log(ratios / stiffness) - squares * (ratios - 1.0) / stiffness).sum(axis=1)
    # Of values that the data cannot tell apart, take the smoothest.
    return float(penalty.grid[evidence >= evidence.max() - 1e-6][-1])


def bends_of_each(likelihood: Likelihood, penalties: list[Roughness], result: NewtonResult) -> list[Array]:
    ends = list(accumulate((len(own.differences) for own in penalties), initial=0))
    return [describe_bends(likelihood, result, slice(*rows)) for rows in pairwise(ends)]


def describe_bends(likelihood: Likelihood, result: NewtonResult, rows: slice = slice(None)) -> Array:
    """Return the penalty's share of each independent bend's curvature, and twice what it charges for it.

    The bends of many strata are taken as independent from one stratum to the next. That leaves both sums
    exact, and they alone decide the effective parameters and where the Fellner-Schall update stops.
    """
    if not (roughness := likelihood.roughness[rows]).size:
        return np.empty((2, 0))
    stored, information = sparse_if_cheaper(roughness), likelihood.curvature(result.evaluation.information)
    variances, sizes = stored @ (stored @ invert_information(information)).T, roughness @ result.params
    parts = []
    for block in diagonal_blocks(stored @ stored.T):
        shares, bends = symmetric_eigen(variances[block][:, block])
        parts.append([np.clip(shares, 0.0, 1.0), likelihood.total_weight * (sizes[block] @ bends) ** 2])
    return np.concatenate(parts, axis=1)
