"""Array types and chores."""

import ctypes
import math
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg.lapack import dpotrf, dsyevd, dtrtri

Array = NDArray[Any]
Matrix: TypeAlias = Array | sparse.csr_array

# Blocks of this many doubles, and the temporaries made from them, stay in a core's own cache.
BLOCK_SIZE = 32768

# The fractional parts of its multiples are evenly spread, however many are taken.
GOLDEN_RATIO = 0.6180339887498949


def aligned_empty(*shape: int) -> Array:
    """Like `np.empty`, but beginning at a cache line. Vectors that straddle two slow a loop by a third."""
    size = math.prod(shape)
    space = np.empty(size + 8)
    skip = -ctypes.addressof(ctypes.c_char.from_buffer(space.data)) % 64 // 8
    return space[skip : skip + size].reshape(shape)


def symmetric_eigen(matrix: Array) -> tuple[Array, Array]:
    """Like `np.linalg.eigh`, whose checks take several times as long as LAPACK does over a small matrix."""
    if 0 < len(matrix) <= 25:
        eigenvalues, vectors, failed = dsyevd(matrix, 1, 1)
        if not failed:
            return eigenvalues, vectors
    return np.linalg.eigh(matrix)


def triangular_roots(matrix: Array) -> tuple[Array, Array] | None:
    """Return the upper triangular R with `R.T @ R == matrix`, and its inverse, if there is such an R."""
    root, failed = dpotrf(matrix) if matrix.size else (matrix, True)
    return None if failed else (root, dtrtri(root)[0])


def row_blocks(n_rows: int, row_size: int = 1) -> Iterator[slice]:
    """Yield slices of rows that hold about `BLOCK_SIZE` numbers each."""
    step = max(BLOCK_SIZE // max(row_size, 1), 1)
    for start in range(0, n_rows, step):
        yield slice(start, min(start + step, n_rows))


def representative_points(lower: Array, upper: Array) -> Array:
    """Return each interval's midpoint, or its finite end if it has only one."""
    return 0.5 * (np.where(np.isfinite(lower), lower, upper) + np.where(np.isfinite(upper), upper, lower))


def weighted_moments(values: Array, weights: Array) -> tuple[float, float]:
    """Return the weighted mean and standard deviation."""
    total = weights.sum()
    mean = float(weights.dot(values) / total)
    return mean, float(np.sqrt(weights.dot((values - mean) ** 2) / total))


def expand_ranges(start: Array, stop: Array) -> tuple[Array, Array]:
    """List every pair (i, j) with `start[i] <= j < stop[i]`, ordered by i and then j."""
    counts = stop - start
    owners = np.repeat(np.arange(start.size), counts)
    return owners, np.arange(owners.size) + np.repeat(stop - np.cumsum(counts), counts)


def open_remote_ends(lower: Array, upper: Array) -> tuple[Array, Array]:
    """Open the far end of intervals that reach absurdly beyond the rest, like [4, 1e10].

    For starting values and knots, which such a stand-in for infinity would otherwise dominate.
    """
    step = max(lower.size // 1000, 1)
    ends = np.concatenate([lower[::step], upper[::step]])
    ends = np.sort(ends[np.isfinite(ends)])
    if ends.size < 4 or ends[0] == ends[-1]:
        return lower, upper
    centre = ends[(ends.size - 1) // 2]
    distances = np.sort(np.abs(ends[ends != centre] - centre))
    reach = 1e4 * distances[distances.size // 4]
    low_is_far, high_is_far = np.abs(lower - centre) > reach, np.abs(upper - centre) > reach
    return np.where(low_is_far & ~high_is_far, -np.inf, lower), np.where(
        high_is_far & ~low_is_far, np.inf, upper
    )


def combine(coef: Array, arrays: Array) -> Array:
    """Return the sum of `arrays` times `coef`. On small ones `np.tensordot` takes several times as long."""
    if len(arrays) == 1:
        return coef[0] * arrays[0]
    return (coef @ arrays.reshape(len(arrays), math.prod(arrays.shape[1:]))).reshape(arrays.shape[1:])


def rows_by_stratum(strata: Array) -> list[tuple[int, Array]]:
    """Return each stratum that occurs, with the positions of its rows."""
    order = np.argsort(strata, kind="stable")
    present, firsts = np.unique(strata[order], return_index=True)
    return list(zip(present.tolist(), np.split(order, firsts[1:]), strict=False))
