"""The matrix work of a Newton iteration, which in NumPy would cost a small fit more than its arithmetic."""

from .._numerics.arrays import Array
from .._numerics.compilation import scalar, summing_loop


@scalar
def _combine(to_width: Array, shares: Array, terms: Array, along_anchor: Array, along_width: Array) -> None:
    for i in range(shares.size):
        anchor, width = along_anchor[i], shares[i] * to_width[i]
        along_anchor[i] = anchor * terms[3, i] + width * terms[4, i]
        along_width[i] = anchor * terms[4, i] + width * terms[5, i]


@summing_loop
def add_derivatives(
    to_anchor: Array,
    to_width: Array,
    terms: Array,
    shares: Array,
    scratch: Array,
    gradient: Array,
    information: Array,
) -> float:
    """Add a block's weighted gradient and negated Hessian, and return its log-likelihood.

    Anchors and widths are linear in the parameters, the widths in the last `len(to_width)`.
    `scratch` has two rows at least as long as the block.
    """
    size, n_rows = to_anchor.shape
    split = size - to_width.shape[0]
    along_anchor, along_width = scratch[0], scratch[1]
    for a in range(size):
        total = 0.0
        for i in range(n_rows):
            total += shares[i] * to_anchor[a, i] * terms[1, i]
        for i in range(n_rows):
            along_anchor[i] = shares[i] * to_anchor[a, i]
        if a >= split:
            for i in range(n_rows):
                total += shares[i] * to_width[a - split, i] * terms[2, i]
            _combine(to_width[a - split], shares, terms, along_anchor, along_width)
        else:
            for i in range(n_rows):
                along_anchor[i] *= terms[3, i]
        gradient[a] += total
        for b in range(a + 1):
            total = 0.0
            for i in range(n_rows):
                total += along_anchor[i] * to_anchor[b, i]
            if b >= split:
                for i in range(n_rows):
                    total += along_width[i] * to_width[b - split, i]
            information[a, b] -= total
            information[b, a] = information[a, b]
    total = 0.0
    for i in range(n_rows):
        total += shares[i] * terms[0, i]
    return total
