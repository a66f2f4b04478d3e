"""Products of two matrices with few rows and many columns, on which BLAS takes twice as long."""

import numpy as np

from .arrays import Array, aligned_empty
from .compilation import inline_kernel, summing_loop, summing_scalar

# Compiled loops go through so many rows of data at a time, to keep their scratch space in the first cache.
TILE = 256
# Rows of scratch space that lay a power of two apart would evict each other from that cache.
STRIDE = TILE + 8


@inline_kernel
def in_tile(field: int, i: int | np.uintp) -> np.uintp:
    """Index a flat array of tiles. At known distances, the compiler can see that they do not overlap."""
    return np.uintp(field * STRIDE) + np.uintp(i)


@summing_scalar
def add_tile_products(
    left: Array, right: Array, first: int, count: int, lower_only: bool, out: Array
) -> None:
    """Add `left[:, :count] @ right[:, first : first + count].T` to the last rows and columns of `out`.

    With `lower_only`, entries above the diagonal are left in any state.
    """
    n_left, n_right, origin = left.shape[0], right.shape[0], np.uintp(first)
    top, margin = out.shape[0] - n_left, out.shape[1] - n_right
    # Nine sums from six loads keep the multipliers busy. At the edges a row is repeated.
    for a in range(0, n_left, 3):
        a1, a2 = a + (a + 1 < n_left), a + 2 * (a + 2 < n_left)
        for b in range(0, a + 1 if lower_only and a < n_right else n_right, 3):
            b1, b2 = b + (b + 1 < n_right), b + 2 * (b + 2 < n_right)
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = s8 = 0.0
            for i in range(np.uintp(count)):
                x, y, z = right[b, origin + i], right[b1, origin + i], right[b2, origin + i]
                u, v, w = left[a, i], left[a1, i], left[a2, i]
                s0, s1, s2 = s0 + u * x, s1 + u * y, s2 + u * z
                s3, s4, s5 = s3 + v * x, s4 + v * y, s5 + v * z
                s6, s7, s8 = s6 + w * x, s7 + w * y, s8 + w * z
            sums = s0, s1, s2, s3, s4, s5, s6, s7, s8
            for j in range(3):
                for k in range(3):
                    if a + j < n_left and b + k < n_right:
                        out[top + a + j, margin + b + k] += sums[3 * j + k]


@summing_loop
def _add_weighted_products(
    left: Array, factors: Array, right: Array, lower_only: bool, scaled: Array, out: Array
) -> None:
    for first in range(0, factors.size, TILE):
        count, origin = min(TILE, factors.size - first), np.uintp(first)
        for a in range(left.shape[0]):
            for i in range(np.uintp(count)):
                scaled[a, i] = left[a, origin + i] * factors[origin + i]
        add_tile_products(scaled, right, first, count, lower_only, out)
    for a in range(left.shape[0] if lower_only else 0):
        for b in range(a):
            out[b, a] = out[a, b]


def tile_space(*shape: int) -> Array:
    return aligned_empty(*shape, STRIDE)


def weighted_products(left: Array, factors: Array, right: Array) -> Array:
    """Return `(left * factors) @ right.T` for contiguous arrays."""
    # A small fit would only wait for the loop to compile.
    if factors.size < 2 * TILE:
        return (left * factors) @ right.T
    out = np.zeros((len(left), len(right)))
    _add_weighted_products(left, factors, right, left is right, tile_space(len(left)), out)
    return out
