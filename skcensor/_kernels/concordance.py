"""Count ordered pairs with a Fenwick tree."""

from .._utils.arrays import Array
from .compile import kernel, scalar


@scalar
def _total_below(tree: Array, rank: int) -> float:
    total = 0.0
    while rank > 0:
        total += tree[rank]
        rank -= rank & -rank
    return total


@kernel
def count_pairs(
    start: Array, stop: Array, by_start: Array, by_stop: Array, ranks: Array, weights: Array, tree: Array
) -> tuple[float, float]:
    """Weigh the concordant pairs, ties counting half, and all those with `stop[i] <= start[j]`."""
    concordant = comparable = entered_weight = 0.0
    entered = 0
    for later in by_start:
        while entered < by_stop.size and stop[by_stop[entered]] <= start[later]:
            earlier = by_stop[entered]
            position = ranks[earlier] + 1
            while position < tree.size:
                tree[position] += weights[earlier]
                position += position & -position
            entered_weight += weights[earlier]
            entered += 1
        agreeing = _total_below(tree, ranks[later] + 0) + _total_below(tree, ranks[later] + 1)
        concordant += 0.5 * weights[later] * agreeing
        comparable += weights[later] * entered_weight
    return concordant, comparable
