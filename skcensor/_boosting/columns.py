"""What the trees and the linear start learn of each column of X, none of it tied to an origin or a unit.

LightGBM's own bins treat zero as special, and take anything below 1e-35 for it. So it gets bin numbers.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from scipy import sparse

from .._numerics.arrays import Array
from .._numerics.sparse_columns import replace_columns

Matrix: TypeAlias = Array | sparse.csr_array

_MAX_BINS = 255
_BACKGROUND_ROWS = 20


def count_values(X: Matrix) -> Iterator[tuple[Array, Array]]:
    """Yield each column's sorted distinct values and their counts, without NaN."""
    if isinstance(X, np.ndarray):
        yield from (np.unique(column[~np.isnan(column)], return_counts=True) for column in X.T)
        return
    columns = sparse.csc_array(X)
    for stored in np.split(columns.data, columns.indptr[1:-1]):
        values, counts = np.unique(np.append(stored[~np.isnan(stored)], 0.0), return_counts=True)
        counts[values == 0] += X.shape[0] - stored.size - 1
        yield values[counts > 0], counts[counts > 0]


def _bin_edges(values: Array, counts: Array) -> Array:
    """Return edges between bins of about equal counts. A heavily tied value gets a bin of its own."""
    is_edge = np.ones(max(values.size - 1, 0), bool)
    if values.size > _MAX_BINS:
        capped = np.minimum(counts, 2.0 * (counts.sum() - counts.max()) / _MAX_BINS)
        is_edge = np.diff((capped.cumsum() - 0.5 * capped) * _MAX_BINS // capped.sum()) > 0
    # Off centre, so that rounding does not decide the bin of a new value that lies half way.
    return (values[:-1] + 0.4999 * np.diff(values))[is_edge]


def _by_column(columns: Array, values: Array) -> Array:
    """Return keys that sort by column and then by value, as NumPy sorts complex numbers."""
    keys = values.astype(complex)
    keys.real, keys.imag = columns, values
    return keys


class Bins(NamedTuple):
    """The `edges` of all columns' bins as `_by_column` keys, and how many lie below each column's mode.

    Bins are numbered from the mode's, which keeps a sparse table sparse. Levels keep their numbers.
    """

    edges: Array
    origins: Array
    is_categorical: Array

    @classmethod
    def fit(cls, X: Matrix, categorical: list[int]) -> Self:
        edges, modes = [], np.zeros(X.shape[1])
        for j, (values, counts) in enumerate(count_values(X)):
            edges.append(_by_column(np.array(j), _bin_edges(values, counts)))
            modes[j] = values[counts.argmax()] if values.size else 0.0
        keys, columns = np.concatenate(edges), np.arange(X.shape[1])
        return cls(keys, np.searchsorted(keys, _by_column(columns, modes)), np.isin(columns, categorical))

    def _number(self, columns: Array, values: Array) -> Array:
        numbers = np.searchsorted(self.edges, _by_column(columns, values)) - self.origins[columns]
        return np.where(np.isnan(values) | self.is_categorical[columns], values, numbers)

    def transform(self, X: Matrix) -> Matrix:
        """Return the number of each value's bin, or NaN if it is missing."""
        columns = np.arange(X.shape[1])
        if isinstance(X, np.ndarray):
            return self._number(columns, X)
        numbered = sparse.csr_array((self._number(X.indices, X.data), X.indices, X.indptr), shape=X.shape)
        dense = self._number(columns, np.zeros(columns.size)).nonzero()[0]
        filled = self._number(dense, X[:, dense].toarray())
        return replace_columns(numbered, dict(zip(dense.tolist(), filled.T, strict=True)))


def find_background(X: Matrix) -> Array:
    """Return values to average a prediction over where a column is missing, shape (20, n_columns).

    They are its quantiles, shuffled into a Latin hypercube. A column that has missing values in `X` gets
    NaN, because the trees learn what those mean.
    """
    background = np.full((_BACKGROUND_ROWS, X.shape[1]), np.nan)
    ranks = (np.arange(_BACKGROUND_ROWS) + 0.5) / _BACKGROUND_ROWS * X.shape[0]
    for column, (values, counts) in zip(background.T, count_values(X), strict=True):
        if counts.sum() == X.shape[0]:
            column[:] = values[np.searchsorted(counts.cumsum(), ranks)]
    return np.random.default_rng(0).permuted(background, axis=0)


def fill_missing(X: Matrix, row: Array) -> Matrix:
    """Return a copy of `X` with the values of `row` in place of NaN."""
    if isinstance(X, np.ndarray):
        return np.where(np.isnan(X), row, X)
    values = np.where(np.isnan(X.data), row[X.indices], X.data)
    return sparse.csr_array((values, X.indices, X.indptr), shape=X.shape)
