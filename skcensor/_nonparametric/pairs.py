"""Count pairs of rows that are ordered in two ways at once, with a Fenwick tree."""

import numpy as np

from .._numerics.arrays import Array
from .._numerics.compilation import loop


def count_ordered_pairs(
    start: Array, stop: Array, keys: Array, limits: Array, weights: Array
) -> tuple[Array, float]:
    """For each j, weigh the i with `stop[i] <= start[j]` and `keys[i] < limits[j]`.

    Return that, and the weight of all pairs that meet the first condition. Keys and limits are integers from
    0.
    """
    tree = np.zeros(int(max(keys.max(), limits.max())) + 2)
    agreeing = np.empty(start.size)
    return agreeing, _count(
        start, stop, np.argsort(start), np.argsort(stop), keys, limits, weights, tree, agreeing
    )


@loop
def _count(
    start: Array,
    stop: Array,
    by_start: Array,
    by_stop: Array,
    keys: Array,
    limits: Array,
    weights: Array,
    tree: Array,
    agreeing: Array,
) -> float:
    comparable = entered_weight = 0.0
    entered = 0
    for later in by_start:
        while entered < by_stop.size and stop[by_stop[entered]] <= start[later]:
            earlier = by_stop[entered]
            position = keys[earlier] + 1
            while position < tree.size:
                tree[position] += weights[earlier]
                position += position & -position
            entered_weight += weights[earlier]
            entered += 1
        below, position = 0.0, limits[later] + 0
        while position > 0:
            below += tree[position]
            position -= position & -position
        agreeing[later] = below
        comparable += weights[later] * entered_weight
    return comparable
