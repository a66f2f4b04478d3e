"""The isotonic least squares estimators of Groeneboom (2025).

The simple criterion is the squared error of F at each inspection time. The full one is the squared
error of the probabilities of the gaps between a row's inspections. Both are quadratic in F.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from .._numerics.arrays import Array
from .._numerics.compilation import loop
from .._numerics.solvers.newton import Stopping
from .cells import rank_values

_MOST_BLOCKS = 1500


class LeastSquaresFit(NamedTuple):
    """`criterion` is a mean, and `gap` bounds half its excess over the minimum."""

    times: Array
    cdf: Array
    criterion: float
    gap: float
    n_iter: int


def fit_least_squares(
    times: Array, passed: Array, shares: Array, full: bool, stopping: Stopping
) -> LeastSquaresFit:
    """Fit rows of sorted inspection times, padded with NaN at the end. `shares` are positive and sum to 1."""
    present, position = ~np.isnan(times), np.arange(times.shape[1])
    distinct, flat_ranks = rank_values(times[present])
    ranks = np.zeros(times.shape, np.int32)
    ranks[present] = flat_ranks

    def pooled(values: Array) -> Array:
        return np.bincount(ranks.ravel(), (values * shares[:, None]).ravel(), distinct.size)

    # Row i's event had happened by its k-th inspection exactly when k >= passed[i].
    ahead, weight = position - passed[:, None], pooled(present)
    if not full or times.shape[1] == 1:
        events = pooled(present & (ahead >= 0))
        cdf = _project(events / weight, weight)[0]
        criterion = events.sum() + cdf @ (weight * cdf - 2.0 * events)
        return LeastSquaresFit(distinct, cdf, criterion * (2 if full else 1), 0.0, 1)

    followed = present[:, 1:]
    is_last = present & ~np.column_stack([followed, np.zeros(len(times), bool)])
    target = pooled(((ahead == 0).astype(np.int8) - (ahead == -1) + is_last) * present)
    edges = ranks[:, :-1][followed], ranks[:, 1:][followed], shares.repeat(followed.sum(axis=1))
    cdf, descent, gap, n_iter = _minimize(2.0 * weight, edges, target, stopping)
    # With F = 0 a row is wrong in two gaps, unless its event came after its last inspection.
    at_zero = 2.0 * shares @ (is_last & (ahead >= 0)).any(axis=1)
    return LeastSquaresFit(distinct, cdf, at_zero - cdf @ (target + descent), gap, n_iter)


def _project(values: Array, weights: Array) -> tuple[Array, Array]:
    """Return the nearest distribution function, and where its constant blocks begin and end."""
    fit = isotonic_regression(values, weights=weights)
    return np.clip(fit.x, 0.0, 1.0, out=fit.x), fit.blocks


def _optimality_gap(cdf: Array, descent: Array) -> float:
    """Measure the Fenchel conditions of Groeneboom's Lemma 2, which hold exactly when this is zero.

    It is the fastest rate at which moving towards any one-step distribution function lowers the
    criterion; the constants 0 and 1 among those take the place of his two Lagrange multipliers.
    """
    return max(float(np.cumsum(descent[::-1]).max()), 0.0) - float(descent @ cdf)


def _minimize(
    diagonal: Array, edges: tuple[Array, Array, Array], target: Array, stopping: Stopping
) -> tuple[Array, Array, float, int]:
    """Minimise F'HF / 2 - target'F by iterated convex minorants; H is `diagonal` less the `edges`."""
    # The start is F = 0, at which the neighbours add nothing.
    pulled, n_iter = target.copy(), 0
    while True:
        n_iter += 1
        cdf, blocks = _project(np.divide(pulled, diagonal, out=pulled), diagonal)
        if blocks.size < min(_MOST_BLOCKS, max(cdf.size, edges[0].size) // 10):
            cdf = _settle_blocks(diagonal, edges, target, cdf, blocks, stopping.tol)
        pulled[:] = target
        _add_neighbours(*edges, cdf, pulled)
        descent = pulled - diagonal * cdf
        gap = _optimality_gap(cdf, descent)
        if gap <= stopping.tol or n_iter >= stopping.max_iter:
            return cdf, descent, max(gap, 0.0), n_iter


def _settle_blocks(
    diagonal: Array, edges: tuple[Array, Array, Array], target: Array, cdf: Array, blocks: Array, tol: float
) -> Array:
    """Iterate on the heights alone, keeping the jumps where they are, which costs almost nothing."""
    begins, sizes = blocks[:-1], np.diff(blocks)
    coupling = np.zeros((sizes.size, sizes.size))
    _add_to_pairs(*edges, np.arange(sizes.size, dtype=np.int16).repeat(sizes), coupling)
    coupling += coupling.T
    diagonal, target, heights = (
        np.add.reduceat(diagonal, begins),
        np.add.reduceat(target, begins),
        cdf[begins],
    )
    for _ in range(500):
        pulled = target + coupling @ heights
        if _optimality_gap(heights, pulled - diagonal * heights) <= 0.1 * tol:
            break
        heights = _project(pulled / diagonal, diagonal)[0]
    return heights.repeat(sizes)


@loop
def _add_neighbours(first: Array, second: Array, factors: Array, values: Array, out: Array) -> None:
    """Across each edge, add the value at the other end times the edge's factor."""
    for i in range(first.size):
        out[first[i]] += factors[i] * values[second[i]]
        out[second[i]] += factors[i] * values[first[i]]


@loop
def _add_to_pairs(first: Array, second: Array, factors: Array, labels: Array, out: Array) -> None:
    """Total the factors of the edges between each pair of labels."""
    for i in range(first.size):
        out[labels[first[i]], labels[second[i]]] += factors[i]
