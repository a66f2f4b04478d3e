"""The matrix work of a Newton iteration, which in NumPy would cost a small fit more than its arithmetic."""

import numpy as np

from .._numerics.arrays import Array
from .._numerics.compilation import summing_loop
from .._numerics.products import TILE, add_tile_products


@summing_loop
def add_derivatives(
    to_anchor: Array,
    to_width: Array,
    terms: Array,
    shares: Array,
    along_anchor: Array,
    along_width: Array,
    sums: Array,
    gradient: Array,
    information: Array,
) -> float:
    """Add a block's weighted gradient and negated Hessian, and return its log-likelihood.

    Anchors and widths are linear in the parameters, the widths in the last `len(to_width)`. The two
    `along` arrays are `tile_space`, and `sums` is zero. Each has one row more than its parameters, for the
    gradient.
    """
    size, n_widths = to_anchor.shape[0], to_width.shape[0]
    split = size - n_widths
    for first in range(0, shares.size, TILE):
        count, origin = min(TILE, shares.size - first), np.uintp(first)
        for i in range(np.uintp(count)):
            along_anchor[size, i] = shares[origin + i] * terms[1, origin + i]
            along_width[n_widths, i] = shares[origin + i] * terms[2, origin + i]
        for a in range(split):
            for i in range(np.uintp(count)):
                along_anchor[a, i] = shares[origin + i] * to_anchor[a, origin + i] * terms[3, origin + i]
        for a in range(n_widths):
            for i in range(np.uintp(count)):
                row = origin + i
                anchor, width = shares[row] * to_anchor[split + a, row], shares[row] * to_width[a, row]
                along_anchor[split + a, i] = anchor * terms[3, row] + width * terms[4, row]
                along_width[a, i] = anchor * terms[4, row] + width * terms[5, row]
        # A literal True would compile the helper a second time.
        add_tile_products(along_anchor, to_anchor, first, count, size > 0, sums)
        add_tile_products(along_width, to_width, first, count, size > 0, sums)
    for a in range(size):
        gradient[a] += sums[size, a]
        for b in range(a + 1):
            information[a, b] -= sums[a, b]
            information[b, a] = information[a, b]
    total = 0.0
    for i in range(shares.size):
        total += shares[i] * terms[0, i]
    return total
