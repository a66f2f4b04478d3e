"""Sorting with the order, and pooling equal rows, in a fraction of the time of NumPy's own ways."""

import numpy as np

from .arrays import Array
from .compilation import loop

# Below this NumPy takes less time than loading compiled code would.
_MANY = 20_000
_MOST_DISTINCT = 8192


@loop
def _fill_keys(bits: Array, low_bits: int, keys: Array) -> None:
    """Write integers that order like the floats with these `bits`, and end in their positions."""
    for i in range(bits.size):
        size = bits[i] & (2**63 - 1)
        keys[i] = ((-size if bits[i] < 0 else size) & ~low_bits) | i


@loop
def _gather_in_order(values: Array, low_bits: int, order: Array, ordered: Array) -> bool:
    """Turn sorted keys into positions, and mend what their low bits decided. Say if little needed mending."""
    for i in range(order.size):
        order[i] &= low_bits
        ordered[i] = values[order[i]]
    moves_left = 4 * order.size
    for i in range(1, order.size):
        value, position, j = ordered[i], order[i], i
        while j > 0 and ordered[j - 1] > value:
            ordered[j], order[j], j = ordered[j - 1], order[j - 1], j - 1
        ordered[j], order[j] = value, position
        moves_left -= i - j
        if moves_left < 0:
            return False
    return True


def sort_with_order(values: Array) -> tuple[Array, Array]:
    """Return `values[order]` and `order = argsort(values)` for floats without NaN."""
    if values.size >= _MANY:
        values, low_bits = np.ascontiguousarray(values, float), 2 ** values.size.bit_length() - 1
        order, ordered = np.empty(values.size, np.int64), np.empty(values.size)
        _fill_keys(values.view(np.int64), low_bits, order)
        order.sort()
        if _gather_in_order(values, low_bits, order, ordered):
            return ordered, order
    order = np.argsort(values)
    return values[order], order


@loop
def _pool_pairs(bits: Array, weights: Array, table: Array, distinct: Array, totals: Array) -> int:
    """Return the number of distinct rows, or 0 if they outnumber `totals`. `table` is 2 ** 15 times -1."""
    count = 0
    for i in range(weights.size):
        first, second = bits[i, 0], bits[i, 1]
        mixed = ((first ^ (first >> 31)) * 0x2545F4914F6CDD1D + second + (second >> 29)) * 0x61C8864680B583EB
        slot = (mixed >> 49) & 32767
        at = table[slot]
        while at >= 0 and (distinct[at, 0] != first or distinct[at, 1] != second):
            slot = (slot + 1) & 32767
            at = table[slot]
        if at < 0:
            if count == totals.size:
                return 0
            at = table[slot] = count
            distinct[at, 0], distinct[at, 1], count = first, second, count + 1
        totals[at] += weights[i]
    return count


def pool_ties(bounds: Array, weights: Array) -> tuple[Array, Array]:
    """Merge equal rows if they are many and few of them differ, as on a grid of visits."""
    if weights.size < _MANY:
        return bounds, weights
    distinct, totals = np.empty((_MOST_DISTINCT, 2), np.int64), np.zeros(_MOST_DISTINCT)
    bits = np.ascontiguousarray(bounds).view(np.int64)
    count = _pool_pairs(bits, np.ascontiguousarray(weights), np.full(2**15, -1, np.int16), distinct, totals)
    return (distinct[:count].view(float), totals[:count]) if count else (bounds, weights)


def weighted_quantiles(values: Array, weights: Array, levels: Array) -> Array:
    """Invert the weighted empirical CDF, the definition under which weights equal repeated rows."""
    if weights.min() == weights.max():
        ordered, cumulative = np.sort(values), np.cumsum(weights)
    else:
        ordered, order = sort_with_order(values)
        cumulative = np.cumsum(weights[order])
    # The factor stops rounding from deciding a level that falls exactly on a step.
    return ordered[np.searchsorted(cumulative, levels * cumulative[-1] * (1 - 1e-12))]
