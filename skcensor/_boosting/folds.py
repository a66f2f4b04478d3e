"""The distinct rows of a sample, and the folds that they are held out in.

A copy of a training row, such as a bootstrap makes, must never serve to test the trees that saw it. So
copies are merged into one row with their weight, which also makes a weight of 2 equal to a repeated row.
Only where X has so few values that rows are equal by chance do they stay apart.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._numerics.arrays import Array, row_blocks
from .._typing import Data

# A table of counts is spread over about this many rows at most.
_MOST_ROWS = 200_000


class Units(NamedTuple):
    """Positions among the given rows, weights that sum to Kish's effective size, and each one's fold."""

    rows: Array
    weights: Array
    folds: Array

    @property
    def n_folds(self) -> int:
        return int(self.folds.max()) + 1


def _scramble(values: Array, columns: Array) -> Array:
    """Hash each value with its column, zero to zero."""
    bits = np.where(np.isnan(values), np.inf, values + 0.0).view(np.uint64)
    for factor in (2 * columns.astype(np.uint64) + 1, 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9):
        bits = (bits ^ (bits >> np.uint64(31))) * np.asarray(factor, np.uint64)
    return bits ^ (bits >> np.uint64(31))


def fingerprints(X: Any) -> Array:
    """Return a number for each row that equal rows share, whether they are dense or sparse."""
    if sparse.issparse(X):
        return np.diff(np.append(np.uint64(0), _scramble(X.data, X.indices).cumsum())[X.indptr])
    columns = np.arange(X.shape[1])
    return np.concatenate([_scramble(X[block], columns).sum(axis=1) for block in row_blocks(*X.shape)])


def _independent_rows(X: Data, bounds: Array, weights: Array, labels: Array | None) -> tuple[Array, Array]:
    """Return the positions of the rows that stand for separate subjects, and their weights."""
    prints = fingerprints(X)
    rest = fingerprints(bounds if labels is None else np.column_stack([bounds, labels]))
    keys = prints + np.uint64(0x94D049BB133111EB) * rest
    _, rows, merged = np.unique(keys, return_index=True, return_inverse=True)
    if 2 * np.unique(prints).size > rows.size:
        return rows, np.bincount(merged, weights)
    # Where X has few values, equal rows are different subjects. If none are equal, weights may count them.
    is_table = rows.size == weights.size and (weights == np.round(weights)).all()
    is_table = is_table and (np.unique(rest).size <= 0.75 * rows.size or np.median(weights) <= 2)
    parts = np.ceil(weights * min(1.0, _MOST_ROWS / weights.sum())).astype(int) if is_table else 1
    return np.arange(weights.size).repeat(parts), (weights / parts).repeat(parts)


def find_units(
    X: Any,
    bounds: Array,
    weights: Array,
    clusters: Array | None,
    folds: Array | int,
    generator: np.random.Generator,
) -> Units:
    """`folds` holds each row's, or their number. Too few rows or clusters fill fewer."""
    rows, weights = _independent_rows(
        X, bounds, weights, folds if isinstance(folds, np.ndarray) else clusters
    )
    # An order that depends neither on the rows' given order nor on their units, unless they tie in all this.
    leading = X[:, :5][rows]
    order = np.lexsort([rows, *(leading.toarray() if sparse.issparse(X) else leading).T, *bounds[rows].T])
    rows, weights = rows[order], weights[order] / weights.max()
    if isinstance(folds, np.ndarray):
        chosen = folds[rows]
    elif clusters is None:
        # The rows are in order of their bounds, so every fold gets its share of early and of late ones.
        hands = np.tile(np.arange(folds), (-(-rows.size // folds), 1))
        chosen = generator.permuted(hands, axis=1).ravel()[: rows.size]
    else:
        chosen = _deal_clusters(np.bincount(clusters[rows], weights), folds, generator)[clusters[rows]]
    return Units(
        rows, weights * (weights.sum() / (weights @ weights)), np.unique(chosen, return_inverse=True)[1]
    )


def _deal_clusters(sizes: Array, n_folds: int, generator: np.random.Generator) -> Array:
    """Deal from the largest down, to and fro, so that the folds come out of a size."""
    order, folds = np.lexsort([generator.random(sizes.size), -sizes]), np.empty(sizes.size, int)
    folds[order] = np.resize([*range(n_folds), *reversed(range(n_folds))], sizes.size)
    return folds
