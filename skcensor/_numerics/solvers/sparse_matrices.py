"""Large symmetric matrices that are mostly zero, as the information is in a model with many strata.

A stratum's parameters meet only each other and the few that all strata share. So a factorisation takes a time
proportional to the strata, and an inverse to their square.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from ..arrays import Array, Matrix, rows_by_stratum
from ..thresholds import SPARSE_PARAMETERS

_MOST_DENSITY = 0.15


def sparse_if_cheaper(matrix: Array) -> Matrix:
    if matrix.shape[1] < SPARSE_PARAMETERS.size:
        return matrix
    is_set = matrix != 0
    if not 0 < np.count_nonzero(is_set) < _MOST_DENSITY * matrix.size:
        return matrix
    places = np.flatnonzero(is_set)
    return sparse.csr_array((matrix.take(places), divmod(places, matrix.shape[1])), matrix.shape)


def factorise(matrix: sparse.csr_array, added: Array | float = 0.0) -> SuperLU | None:
    """Return the factors of a matrix with `added` on its diagonal, if that is positive definite."""
    whole = matrix + sparse.diags_array(np.full(matrix.shape[0], added))
    try:
        factors = splu(whole.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
    # Without pivoting, the diagonal of U has the signs of the eigenvalues.
    is_definite = np.array_equal(factors.perm_r, factors.perm_c) and (factors.U.diagonal() > 0).all()
    return factors if is_definite else None


def diagonal_blocks(matrix: Matrix) -> list[Array]:
    """Return sets of positions that meet no other set but a last, shared one. A dense matrix is one set."""
    if isinstance(matrix, np.ndarray):
        return [np.arange(len(matrix))]
    is_shared = np.diff(matrix.indptr) > matrix.shape[0] // 2
    own, labels = np.flatnonzero(~is_shared), np.full(is_shared.size, is_shared.size)
    labels[own] = connected_components(matrix[own][:, own], directed=False)[1]
    return [positions for _, positions in rows_by_stratum(labels)]
