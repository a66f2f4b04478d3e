"""Sorting with the order, and pooling equal rows, in a fraction of the time of NumPy's own ways."""

import numpy as np

from .arrays import Array
from .compilation import loop
from .tasks import for_each
from .thresholds import COMPILED_RANKED_SORT, COMPILED_SORT

_MOST_DISTINCT = 8192
_NO_RANKS = np.empty(0, np.int8)
# It stops rounding from deciding a level that falls exactly on a step.
_QUANTILE_TOL = 1 - 1e-12


@loop
def _fill_keys(bits: Array, ranks: Array, shift: int, keys: Array) -> None:
    """Write integers that order like the floats with these `bits`, and end in a rank and a position."""
    for i in range(bits.size):
        size, rank = bits[i] & (2**63 - 1), ranks[i] if ranks.size else 0
        keys[i] = ((((-size if bits[i] < 0 else size) >> shift) & ~3 | rank) << shift) | i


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


def sort_with_order(values: Array, ranks: Array | None = None) -> tuple[Array, Array]:
    """Return `values[order]` and `order` for floats without NaN. Ties go by `ranks`, bytes from 0 to 3."""
    if values.size >= (COMPILED_SORT.size if ranks is None else COMPILED_RANKED_SORT.size):
        values, shift = np.ascontiguousarray(values, float), values.size.bit_length()
        order, ordered = np.empty(values.size, np.int64), np.empty(values.size)
        _fill_keys(values.view(np.int64), _NO_RANKS if ranks is None else ranks, shift, order)
        order.sort()
        if _gather_in_order(values, 2**shift - 1, order, ordered):
            return ordered, order
    order = values.argsort() if ranks is None else np.lexsort((ranks, values))
    return values[order], order


@loop
def _pool_pairs(bits: Array, weights: Array, table: Array, distinct: Array, totals: Array) -> int:
    """Number the distinct rows from 1, and count them; 0 if `totals` is too short. `table` is 2**15 zeros."""
    count = 0
    for i in range(weights.size):
        first, second = bits[i, 0], bits[i, 1]
        mixed = ((first ^ (first >> 31)) * 0x2545F4914F6CDD1D + second + (second >> 29)) * 0x61C8864680B583EB
        slot = (mixed >> 49) & 32767
        at = np.uintp(table[slot])
        while at and (distinct[at, 0] ^ first) | (distinct[at, 1] ^ second):
            slot = (slot + 1) & 32767
            at = np.uintp(table[slot])
        if not at:
            count += 1
            if count == totals.size:
                return 0
            table[slot], at = count, np.uintp(count)
            distinct[at, 0], distinct[at, 1] = first, second
        totals[at] += weights[i]
    return count


def pool_ties(bounds: Array, weights: Array) -> tuple[Array, Array]:
    """Merge equal rows if they are many and few of them differ, as on a grid of visits."""
    if weights.size < COMPILED_SORT.size:
        return bounds, weights
    distinct, totals = np.empty((_MOST_DISTINCT, 2), np.int64), np.zeros(_MOST_DISTINCT)
    bits = np.ascontiguousarray(bounds).view(np.int64)
    count = _pool_pairs(bits, np.ascontiguousarray(weights), np.zeros(2**15, np.int16), distinct, totals)
    return (distinct[1 : count + 1].view(float), totals[1 : count + 1]) if count else (bounds, weights)


def distinct_intervals(bounds: Array, weights: Array) -> tuple[Array, Array]:
    """Return the distinct rows in order, with their total weights."""
    # NumPy sorts complex numbers by their real and then their imaginary part, far faster than rows.
    distinct, places = np.unique(np.ascontiguousarray(bounds).view(complex)[:, 0], return_inverse=True)
    return distinct.view(float).reshape(-1, 2), np.bincount(places, weights)


def first_equal(table: Array) -> Array:
    """Return the position of the first row of floats that equals each.

    Sorting a hash takes a twentieth of the time of sorting the rows. A row that only collides stays itself.
    """
    bits = np.ascontiguousarray(table, float).view(np.uint64)
    factors = np.random.default_rng(0).integers(2**64, size=bits.shape[1], dtype=np.uint64) | np.uint64(1)
    _, first, inverse = np.unique(
        (bits ^ (bits >> np.uint64(32))) @ factors, return_index=True, return_inverse=True
    )
    return np.where((table == table[first[inverse]]).all(axis=1), first[inverse], np.arange(len(table)))


def _sort_at(values: Array, places: Array) -> None:
    """Reorder `values` so that those at `places` are the ones that a sort would put there."""
    if places.size and values.size < COMPILED_SORT.size:
        values.sort()
    elif places.size:
        middle = np.sort(places)[places.size // 2]
        values.partition(middle)
        below, above = places[places < middle], places[places > middle] - middle - 1
        for_each(lambda side: _sort_at(*side), [(values[:middle], below), (values[middle + 1 :], above)])


def quantiles_in_place(values: Array, levels: Array) -> Array:
    """Do as `weighted_quantiles` does for equal weights, and leave `values` in any order."""
    places = np.maximum(np.ceil(levels * _QUANTILE_TOL * values.size).astype(int) - 1, 0)
    _sort_at(values, places)
    return values[places]


def weighted_quantiles(values: Array, weights: Array, levels: Array) -> Array:
    """Invert the weighted empirical CDF, the definition under which weights equal repeated rows."""
    if weights.min() == weights.max():
        return quantiles_in_place(values.copy(), levels)
    ordered, order = sort_with_order(values)
    cumulative = weights[order].cumsum()
    return ordered[cumulative.searchsorted(levels * _QUANTILE_TOL * cumulative[-1])]
