"""Covariates less their means, for solvers that only multiply by them, so that sparse ones stay sparse."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .arrays import Array, Matrix, row_blocks


class CentredColumns(NamedTuple):
    """`stored` has a row for each covariate, from which `rest` is still to be subtracted."""

    stored: Any
    rest: Array

    @property
    def size(self) -> int:
        return self.rest.size

    def take(self, columns: Array) -> "CentredColumns":
        """`columns` must be distinct and in order."""
        return self if columns.size == self.size else CentredColumns(self.stored[columns], self.rest[columns])

    def combine(self, coef: Array) -> Array:
        """Return each row's linear predictor."""
        return self.stored.T @ coef - self.rest @ coef

    def correlate(self, values: Array) -> Array:
        """Return each covariate's products with a vector, or with the columns of a matrix."""
        products = self.stored @ values
        products = products.toarray() if sparse.issparse(products) else products
        return products - np.multiply.outer(self.rest, values.sum(axis=0))

    def squares(self, weights: Array) -> Array:
        """Return each covariate's weighted sum of squares."""
        if not sparse.issparse(self.stored):
            return np.einsum("ji,ji,i->j", self.stored, self.stored, weights)
        firsts = self.stored @ weights
        return self.stored.power(2) @ weights - self.rest * (2.0 * firsts - self.rest * weights.sum())

    def fill_gram(self, weights: Array, out: Array) -> None:
        """Write the weighted products of all pairs of covariates, without a temporary of that size."""
        transposed = self.stored.T.tocsr() if sparse.issparse(self.stored) else self.stored.T
        half = self.stored @ weights - 0.5 * weights.sum() * self.rest
        for block in row_blocks(self.size, self.size // 32):
            products = (self.stored[block] * weights) @ transposed
            out[block] = products.toarray() if sparse.issparse(products) else products
            out[block] -= np.outer(half[block], self.rest) + np.outer(self.rest[block], half)


def centre_columns(X: Matrix, weights: Array) -> tuple[CentredColumns, Array, Array]:
    """Return the centred columns, their means, and their standard deviations, exactly 0 for a constant."""
    shares = weights / weights.sum()
    if sparse.issparse(X):
        stored = sparse.csr_array(X.T)
        columns = CentredColumns(stored, mean := stored @ shares)
        least = 1e-13 * mean**2
    else:
        stored = np.subtract(X.T, X[0, :, None], order="C")
        stored -= (offset := stored @ shares)[:, None]
        columns, mean = CentredColumns(stored, np.zeros(len(stored))), X[0] + offset
        least = 1e-30 * mean**2
    variances = columns.squares(shares)
    return columns, mean, np.sqrt(np.where(variances > least, variances, 0.0))
