"""The mode of the effects given the rows, and the normal approximation there."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._model.likelihood import IndexTerms
from .._numerics.arrays import Array
from .rows import ClusterBlock

_MOST_STEPS, _MOST_HALVINGS = 60, 20


class Precision:
    """H = I + Z' diag(`curvatures`) Z, where row i of Z has its `loadings` at its `places`.

    The first factor's part A is block diagonal, with the `inverse` of shape (n_clusters, q, q). This class is
    for that factor alone. With others' parts B and D, `regression` is A^-1 B, and `schur` is D - B' A^-1 B.
    """

    def __init__(self, block: ClusterBlock, loadings: Array, curvatures: Array) -> None:
        self.block, q = block, block.n_first
        own = np.add.reduceat(
            loadings[:q, None] * (loadings[:q] * curvatures), block.starts, axis=-1
        ).T + np.eye(q)
        # A window's negative weight can make a cluster's curvature negative, far from the maximum.
        self.inverse = 1.0 / np.maximum(own, 0.1) if q == 1 else np.linalg.inv(own)

    def solve(self, right: Array) -> Array:
        return np.einsum("gab,gb->ga", self.inverse, right.reshape(-1, self.block.n_first)).ravel()


class NestedPrecision(Precision):
    """For intercepts within the `sites` of an outer factor: one entry of B a cluster, and a diagonal D."""

    def __init__(self, block: ClusterBlock, loadings: Array, curvatures: Array) -> None:
        super().__init__(block, loadings, curvatures)
        self.sites = block.places[1, block.starts] - block.starts.size
        cross, outer = np.add.reduceat(loadings * (loadings[1] * curvatures), block.starts, axis=-1)
        self.regression = self.inverse[:, 0, 0] * cross
        self.schur = np.maximum(1.0 + np.bincount(self.sites, outer - cross * self.regression), 0.1)

    def solve(self, right: Array) -> Array:
        first, others = right[: self.sites.size], right[self.sites.size :]
        others = (others - np.bincount(self.sites, self.regression * first)) / self.schur
        return np.append(super().solve(first) - self.regression * others[self.sites], others)


class DensePrecision(Precision):
    """For any other factors. `rest` is the inverse of `schur`."""

    def __init__(self, block: ClusterBlock, loadings: Array, curvatures: Array) -> None:
        super().__init__(block, loadings, curvatures)
        q, split = block.n_first, block.n_first_effects
        size, self.others = block.modes.size - split, block.places[q:] - split
        cells, products = (
            block.places[:, None] * size + self.others,
            loadings[:, None] * (loadings[q:] * curvatures),
        )
        both = np.bincount(cells.ravel(), products.ravel(), block.modes.size * size).reshape(
            block.modes.size, size
        )
        self.regression = (self.inverse @ both[:split].reshape(block.starts.size, q, size)).reshape(
            split, size
        )
        self.schur = both[split:] - both[:split].T @ self.regression + np.eye(size)
        self.rest = np.linalg.inv(self.schur)

    def solve(self, right: Array) -> Array:
        first, others = right[: len(self.regression)], right[len(self.regression) :]
        others = self.rest @ (others - first @ self.regression)
        return np.append(super().solve(first) - self.regression @ others, others)

    @property
    def log_determinant(self) -> float:
        return float(np.linalg.slogdet(self.schur)[1] - np.linalg.slogdet(self.inverse)[1].sum())

    def row_covariances(self) -> Array:
        """Return the covariance of each row's own effects, shape (n_components, n_components, n_rows)."""
        block, q, cross = self.block, self.block.n_first, -self.regression @ self.rest
        by_cluster, out = (
            (block.starts.size, q, len(self.rest)),
            np.empty((len(block.places), *block.places.shape)),
        )
        first = self.inverse - cross.reshape(by_cluster) @ self.regression.reshape(by_cluster).swapaxes(1, 2)
        out[:q, :q], out[:, q:] = (
            first[block.clusters].T,
            np.vstack([cross, self.rest])[block.places[:, None], self.others],
        )
        out[q:, :q] = out[:q, q:].swapaxes(0, 1)
        return out


class Mode(NamedTuple):
    """The `effects`, with each unit's log joint density and each row's `shift` and `terms` there."""

    effects: Array
    values: Array
    shift: Array
    terms: IndexTerms
    precision: Precision


def find_mode(
    block: ClusterBlock,
    loadings: Array,
    terms_at: Callable[[Array], IndexTerms],
    kind: type[Precision],
    tol: float,
) -> Mode:
    """Take Newton steps, each unit at its own length, until none moves an effect by `tol` of its error."""

    def at(effects: Array) -> tuple[Array, Array, IndexTerms]:
        shift = (loadings * effects[block.places]).sum(axis=0)
        terms = terms_at(shift[:, None])
        values = np.bincount(block.row_units, block.weights * terms.value[:, 0])
        return values - 0.5 * np.bincount(block.effect_units, effects**2), shift, terms

    (values, shift, terms), last_gain = at(effects := block.modes), np.inf
    for _ in range(_MOST_STEPS):
        precision = kind(block, loadings, -block.weights * terms.second[0, :, 0])
        slopes = loadings * (block.weights * terms.first[0, :, 0])
        gradient = np.bincount(block.places.ravel(), slopes.ravel()) - effects
        step = precision.solve(gradient)
        gains = np.bincount(block.effect_units, step * gradient)
        # Near the mode each step gains far less than the last, until rounding errors are all that is left.
        if not (gain := gains.max()) > tol**2 or last_gain < 2.0 * gain < 1e-9:
            break
        last_gain = gain
        lengths, least = np.ones(gains.size), values - 1e-11 * (1.0 + np.abs(values))
        for _ in range(_MOST_HALVINGS):
            trial = at(moved := effects + lengths[block.effect_units] * step)
            if not (is_worse := ~(trial[0] >= least)).any():
                break
            lengths[is_worse] *= 0.5
        else:
            break
        effects, (values, shift, terms) = moved, trial
    # Wild parameters, which a line search will reject, must not spoil the next start.
    block.modes = effects if np.isfinite(gains).all() else np.zeros(effects.size)
    return Mode(effects, values, shift, terms, precision)
