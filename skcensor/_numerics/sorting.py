"""A radix sort, which on a million floats is several times faster than `np.argsort`."""

import numpy as np

from .arrays import Array
from .compilation import loop

_DIGIT = 11


@loop
def _sort_by_high_bits(keys: Array, spare: Array, counts: Array) -> None:
    """Sort by the top 44 bits in four passes; `counts` is zero, shape (4, 2 ** 11)."""
    mask = (1 << _DIGIT) - 1
    for key in keys:
        for digit in range(4):
            counts[digit, (key >> (20 + _DIGIT * digit)) & mask] += 1
    for digit in range(4):
        places, shift, total = counts[digit], 20 + _DIGIT * digit, 0
        for value in range(mask + 1):
            places[value], total = total, total + places[value]
        for key in keys:
            value = (key >> shift) & mask
            spare[places[value]] = key
            places[value] += 1
        keys, spare = spare, keys


def sort_with_order(values: Array) -> tuple[Array, Array]:
    """Return `values[order]` and `order = argsort(values)` for floats without NaN."""
    if values.size < 20_000:
        order = np.argsort(values)
        return values[order], order
    # Read as unsigned, these keys order like the values. Each position rides in its key's low bits.
    bits = (values + 0.0).view(np.int64)
    order = bits >> 63
    order |= np.int64(-(2**63))
    order ^= bits
    low_bits = np.int64(2 ** values.size.bit_length() - 1)
    order &= ~low_bits
    order |= np.arange(values.size)
    _sort_by_high_bits(order, bits, np.zeros((4, 1 << _DIGIT), np.int64))
    order &= low_bits
    ordered = values[order]
    if (ordered[1:] < ordered[:-1]).any():
        # Values that differ only in the low bits; a stable sort takes linear time on nearly sorted data.
        repair = np.argsort(ordered, kind="stable")
        return ordered[repair], order[repair]
    return ordered, order


def weighted_quantiles(values: Array, weights: Array, levels: Array) -> Array:
    """Invert the weighted empirical CDF, the definition under which weights equal repeated rows."""
    ordered, order = sort_with_order(values)
    cumulative = np.cumsum(weights[order])
    # The factor stops rounding from deciding a level that falls exactly on a step.
    return ordered[np.searchsorted(cumulative, levels * cumulative[-1] * (1 - 1e-12))]
