"""The covariance of a ridge fit to covariates that were never made dense."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dger
from scipy.linalg.lapack import dpotrf, dpotri

from .._numerics.arrays import Array, row_blocks
from .maximum import Maximum
from .shrinkage import Shrinkage


class JointCovariance(NamedTuple):
    """The blocks of the covariance of the coefficients and the baseline's parameters."""

    of_coef: Array
    cross: Array
    of_baseline: Array

    def rescaled(self, coef: Array, factor: float, of_factor: Array) -> "JointCovariance":
        """Return that of `factor * coef`, given the factor's gradient. It overwrites `of_coef`."""
        of_coef, with_baseline = self.of_coef, self.of_baseline @ of_factor
        of_coef *= factor**2
        half = factor * self.cross @ of_factor + 0.5 * (of_factor @ with_baseline) * coef
        for pair in [(half, coef), (coef, half)]:
            dger(1.0, *pair, a=of_coef.T, overwrite_a=True)
        return JointCovariance(of_coef, factor * self.cross + np.outer(coef, with_baseline), self.of_baseline)

    def variance(self, by_coef: Array, by_baseline: Array) -> float:
        """Return that of a quantity with these two gradients."""
        variance = by_coef @ (self.of_coef @ by_coef + 2.0 * self.cross @ by_baseline)
        return float(variance + by_baseline @ self.of_baseline @ by_baseline)


def joint_covariance(shrinkage: Shrinkage, fit: Maximum) -> JointCovariance | None:
    """Invert the penalised information in the one large matrix, or return None if it is not positive."""
    columns, terms, total = shrinkage.columns, fit.result.evaluation.details.terms, fit.total_weight
    cross, matrix = columns.correlate(terms.cross), np.empty((columns.size, columns.size))
    absorbed = cross @ fit.covariance * total
    columns.fill_gram(terms.weights, matrix)
    blocks = list(row_blocks(columns.size, columns.size // 32))
    for block in blocks:
        matrix[block] -= absorbed[block] @ cross.T
    matrix[np.diag_indices(columns.size)] += shrinkage.penalty.l2
    if dpotrf(matrix.T, overwrite_a=True)[1] or dpotri(matrix.T, overwrite_c=True)[1]:
        return None
    # LAPACK has filled one triangle, and left the other zero.
    for block in blocks:
        matrix[block, block.stop :] = matrix[block.stop :, block].T
        matrix[block, block] += np.tril(matrix[block, block], -1).T
    matrix /= total
    mixed = -(matrix @ absorbed)
    return JointCovariance(matrix, mixed, fit.covariance - absorbed.T @ mixed)
