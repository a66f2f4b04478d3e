"""Maximise sum_i share_i log (K p)_i over mixture weights p on the simplex.

Subtracting sum(p) from the objective moves the maximum nowhere and frees p from the simplex, which
leaves only non-negativity. Each iteration takes a Newton step on the current support and a few
components that want to join it (support reduction; Wang 2007). The score of component j is
sum_i share_i K_ij / (K p)_i, and p is optimal exactly when no score exceeds 1 (Guan 2019, Theorem 1).
By Jensen's inequality the objective is within `max(score) - 1` of its maximum.

Truncation brings rows with negative shares. The objective is then not concave, and those conditions
mark a local maximum.
"""

from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Array
from ..elementary import log_in_place
from ..products import weighted_products
from ..tasks import elementwise, for_each, sum_in_threads, task_blocks
from .line_search import backtrack
from .newton import Stopping, flip_negative_curvature
from .quadratic import Curvature, DenseCurvature, bounded_step


class MixtureMatrix(Protocol):
    """The non-negative matrix K, rows by components, in whatever form is compact."""

    def dot(self, weights: Array) -> Array:
        """Return K @ weights."""

    def scores(self, row_factors: Array) -> Array:
        """Return row_factors @ K."""

    def entering(self, scores: Array, weights: Array) -> Array:
        """Choose which components without weight to try next."""

    def curvature(self, components: Array, row_factors: Array) -> Curvature:
        """Return K' diag(row_factors) K for the sorted `components`."""


class DenseMatrix:
    """A stored matrix with few components. Each block is some rows of K, and their transpose.

    The last curvature serves again until some row's factor has changed by more than the share `slack`.
    """

    def __init__(self, blocks: list[tuple[slice, Array]], slack: float = 0.0) -> None:
        self.blocks, self.slack = blocks, slack
        self._last: tuple[Array, Array] | None = None

    def _is_near(self, old: Array, new: Array) -> bool:
        def in_block(rows: slice) -> bool:
            return bool((np.abs(new[rows] - old[rows]) <= self.slack * np.abs(old[rows])).all())

        return self.slack > 0 and all(in_block(rows) for rows, _ in self.blocks)

    def dot(self, weights: Array) -> Array:
        out = np.empty(self.blocks[-1][0].stop)
        for_each(lambda block: np.matmul(weights, block[1], out=out[block[0]]), self.blocks)
        return out

    def scores(self, row_factors: Array) -> Array:
        return sum_in_threads(lambda block: (np.dot(block[1], row_factors[block[0]]),), self.blocks)[0]

    def entering(self, scores: Array, weights: Array) -> Array:
        # Those now just short of wanting weight often want it after the step.
        return (weights == 0).nonzero()[0]

    def _gram(self, components: Array, row_factors: Array) -> Array:
        if self._last is None or not self._is_near(self._last[0], row_factors):
            (gram,) = sum_in_threads(
                lambda block: (weighted_products(block[1], row_factors[block[0]], block[1]),), self.blocks
            )
            self._last = row_factors, gram
        gram = self._last[1]
        return gram if components.size == len(gram) else gram[np.ix_(components, components)]

    def curvature(self, components: Array, row_factors: Array) -> Curvature:
        return DenseCurvature(self._gram(components, row_factors))


class SignedMatrix(DenseMatrix):
    """For shares of both signs, whose curvature may have the wrong sign too."""

    def entering(self, scores: Array, weights: Array) -> Array:
        return ((weights == 0) & (scores > 1.0)).nonzero()[0]

    def curvature(self, components: Array, row_factors: Array) -> Curvature:
        return DenseCurvature(flip_negative_curvature(self._gram(components, row_factors)))


class MixtureResult(NamedTuple):
    """`gap` bounds how far the objective is below its maximum."""

    weights: Array
    likelihoods: Array
    gap: float
    n_iter: int
    converged: bool


def maximize_mixture(matrix: MixtureMatrix, shares: Array, start: Array, stopping: Stopping) -> MixtureResult:
    """Maximise from a `start` that gives every row some likelihood. `shares` must sum to 1.

    With `trust_last_step`, a step that promises far less than `tol` ends the search, whatever the gap.
    """
    weights = start / start.sum()
    n_iter, after_em_step, stalled, is_concave = 0, False, False, shares.min() >= 0
    likelihoods = matrix.dot(weights)
    while True:
        row_factors = elementwise(np.divide, shares, likelihoods)
        scores = matrix.scores(row_factors)
        gap = max(scores.max() - 1.0, 0.0)
        if gap <= stopping.tol or n_iter >= stopping.max_iter or stalled:
            return MixtureResult(weights, likelihoods, gap, n_iter, gap <= stopping.tol)
        entering = matrix.entering(scores, weights)
        after_em_step = is_concave and gap > 1.0 and not after_em_step
        if after_em_step:
            weights = _em_step(matrix, shares, weights, scores, entering[scores[entering] > 2.0])
            likelihoods = matrix.dot(weights)
            continue

        n_iter += 1
        working = weights > 0
        working[entering] = True
        components = working.nonzero()[0]
        curvature = matrix.curvature(
            components, elementwise(np.divide, row_factors, likelihoods, row_factors)
        )
        gradient = scores[components] - 1.0
        step = np.zeros(weights.size)
        step[components] = move = bounded_step(curvature, gradient, -weights[components])
        slope = gradient.dot(move)
        if stopping.trust_last_step and 0 < slope < 2e-3 * stopping.tol:
            return MixtureResult(weights, likelihoods, gap, n_iter, True)
        change = matrix.dot(step)
        elementwise(np.divide, change, likelihoods, change)
        length = _step_length(shares, change, move.sum(), slope, is_concave)
        stalled = length == 0
        weights = weights + length * step
        total = weights.sum()
        weights /= total
        change *= length / total
        change += 1.0 / total
        elementwise(np.multiply, likelihoods, change, likelihoods)
        # A likelihood that shrinks keeps its rounding error, which after several such steps is all of it.
        if change.min() < 0.5:
            likelihoods = matrix.dot(weights)


def mean_log(shares: Array, values: Array) -> float:
    def of_block(block: slice) -> tuple[float]:
        return (float(np.dot(shares[block], log_in_place(values[block].copy()))),)

    return sum_in_threads(of_block, task_blocks(shares.size))[0]


def _em_step(matrix: MixtureMatrix, shares: Array, weights: Array, scores: Array, entering: Array) -> Array:
    """Take an EM step. Newton's method only doubles a far too small likelihood; EM restores it at once."""
    if entering.size:
        weights = weights.copy()
        weights[entering] = 0.05 / shares.size
        scores = matrix.scores(shares / matrix.dot(weights))
    weights = weights * scores
    return weights / weights.sum()


def _step_length(shares: Array, change: Array, added_mass: float, slope: float, is_concave: bool) -> float:
    """Backtrack along a step that multiplies each row's likelihood by `1 + length * change`."""
    if not slope > 0:
        return 0.0
    deepest = -change.min()
    # The logarithm is so nearly quadratic over this range that the step must be a gain.
    if max(deepest, change.max()) < (0.1 if is_concave else 1e-4):
        return 1.0

    def attempt(length: float) -> tuple[float, None]:
        return mean_log(shares, 1.0 + length * change) - length * added_mass, None

    found = backtrack(attempt, slope, 1.0 if deepest < 0.999 else 0.9 / deepest, share=0.1)
    return 0.0 if found is None else found[0]
