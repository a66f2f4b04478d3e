"""Products with the 0/1 matrix whose row i is 1 in columns `start[i]:stop[i]`."""

import numpy as np

from .._numerics.arrays import Array
from .._numerics.compilation import loop


@loop
def fill_pooled_runs(
    start: Array,
    stop: Array,
    weights: Array,
    totals: Array,
    places: Array,
    new_start: Array,
    new_stop: Array,
    new_weights: Array,
) -> int:
    """Write the runs of `pool_runs`, and return their number. `totals` and `places` are zero."""
    size, count = totals.shape[1], 0
    for i in range(start.size):
        begin, end = start[i], stop[i]
        if end - begin == 1 or end == size:
            totals[0 if end - begin == 1 else 1, begin] += weights[i]
        elif begin == 0:
            totals[2, end - 1] += weights[i]
        else:
            places[begin] += 1
    for kind in range(3):
        for j in range(size):
            if totals[kind, j] > 0.0:
                new_start[count], new_stop[count] = 0 if kind == 2 else j, size if kind == 1 else j + 1
                new_weights[count], count = totals[kind, j], count + 1
    for j in range(size):
        places[j], count = count, count + places[j]
    for i in range(start.size):
        begin, end = start[i], stop[i]
        if end - begin > 1 and end < size and begin > 0:
            place = places[begin]
            new_start[place], new_stop[place], new_weights[place], places[begin] = (
                begin,
                end,
                weights[i],
                place + 1,
            )
    return count


@loop
def add_to_runs(start: Array, stop: Array, weights: Array, before: Array, totals: Array) -> None:
    """Total the weights by sign, positive first, and by their runs' ends as `before` numbers them."""
    for i in range(start.size):
        begin, end = before[np.uintp(start[i])], before[np.uintp(stop[i])]
        totals[np.uintp(weights[i] < 0.0), np.uintp(begin), np.uintp(end)] += weights[i]


@loop
def fill_run_sums(start: Array, stop: Array, vector: Array, before: Array, totals: Array, out: Array) -> None:
    """Sum `vector` over each run. `before` and the two columns of `totals` are scratch space, one longer.

    The running total carries its rounding error, or a small run late in the vector would lose most of its
    digits to the difference. It is stored only where it changes, so that it stays in the cache.
    """
    total = error = totals[0, 0] = totals[0, 1] = 0.0
    count = before[0] = 0
    for j in range(vector.size):
        if vector[j] != 0.0:
            updated = total + vector[j]
            taken = updated - total
            error += (total - (updated - taken)) + (vector[j] - taken)
            total, count = updated, count + 1
            totals[np.uintp(count), 0], totals[np.uintp(count), 1] = total, error
        before[j + 1] = count
    for i in range(start.size):
        begin, end = np.uintp(before[np.uintp(start[i])]), np.uintp(before[np.uintp(stop[i])])
        out[i] = (totals[end, 0] - totals[begin, 0]) + (totals[end, 1] - totals[begin, 1])


@loop
def fill_column_sums(start: Array, stop: Array, factors: Array, out: Array) -> None:
    """Sum `factors` over the rows that cover each column. `out` is zero, with one spare entry."""
    for i in range(start.size):
        begin, end, factor = np.uintp(start[i]), np.uintp(stop[i]), factors[i]
        out[begin] += factor
        out[end] -= factor
    total = 0.0
    for j in range(out.size):
        total += out[j]
        out[j] = total


@loop
def add_cdf_derivatives(start: Array, stop: Array, shares: Array, nodes: Array) -> None:
    """Each row of `nodes` has the CDF before a column, and gains the slope and the curvature in it."""
    for i in range(start.size):
        begin, end = np.uintp(start[i]), np.uintp(stop[i])
        inverse = 1.0 / (nodes[end, 0] - nodes[begin, 0])
        slope = shares[i] * inverse
        nodes[begin, 1] -= slope
        nodes[begin, 2] += slope * inverse
        nodes[end, 1] += slope
        nodes[end, 2] += slope * inverse


@loop
def pool_descents(nodes: Array, totals: Array, weights: Array, blocks: Array) -> int:
    """Merge each inner node's Newton target into the block before it unless it is higher; count the blocks.

    Isotonic regression would merge them too, but by branches that the processor cannot predict.
    """
    last, total, weight = 0, 0.0, 0.0
    for j in range(blocks.size):
        own_weight = nodes[j + 1, 2]
        own_total = nodes[j + 1, 0] * own_weight + nodes[j + 1, 1]
        joins = own_total * weight <= total * own_weight
        last += (j > 0) & ~joins
        total, weight = own_total + joins * total, own_weight + joins * weight
        totals[np.uintp(last)], weights[np.uintp(last)], blocks[j] = total, weight, last
    return last + 1


@loop
def step_towards(levels: Array, blocks: Array, share: float, nodes: Array) -> None:
    """Move each inner node a `share` of the way to its block's level, and clear its derivatives."""
    for j in range(blocks.size):
        nodes[j + 1, 0] += share * (levels[np.uintp(blocks[j])] - nodes[j + 1, 0])
        nodes[j + 1, 1] = nodes[j + 1, 2] = 0.0


@loop
def fill_incidence_gram(start: Array, stop: Array, factors: Array, before: Array, out: Array) -> None:
    """Write K' diag(factors) K into the zeroed `out`, for the columns that `before` counts."""
    size = out.shape[0]
    for i in range(start.size):
        first, last = before[np.uintp(start[i])], before[np.uintp(stop[i])] - 1
        if first <= last:
            out[np.uintp(first), np.uintp(last)] += factors[i]
    # Entry (a, b) sums the runs that start at or before a and end at or after b.
    for a in range(size):
        total = 0.0
        for b in range(size - 1, a - 1, -1):
            total += out[a, b]
            out[a, b] = out[b, a] = total + (out[a - 1, b] if a else 0.0)


@loop
def split_runs(
    start: Array,
    stop: Array,
    factors: Array,
    before: Array,
    single: Array,
    to_end: Array,
    from_beginning: Array,
    kept: tuple[Array, Array, Array],
) -> int:
    """Renumber runs by `before`, and return how many go to `kept`; the rest are pooled by column.

    Those are the runs of one column and the runs that reach either end, which are most of them.
    """
    size, count = single.size, 0
    kept_start, kept_stop, kept_factors = kept
    for i in range(start.size):
        begin, end = before[start[i]], before[stop[i]]
        if end - begin == 1:
            single[begin] += factors[i]
        elif end > begin:
            if end == size:
                to_end[begin] += factors[i]
            elif begin == 0:
                from_beginning[end] += factors[i]
            else:
                kept_start[count], kept_stop[count], kept_factors[count] = begin, end, factors[i]
                count += 1
    return count


@loop
def multiply_chain(
    links: Array, ground: Array, to_end: Array, edges: tuple[Array, Array, Array], levels: Array, out: Array
) -> None:
    """Multiply by the Laplacian of a chain with extra `edges`, ties to zero and ties to its last node."""
    last = links.size
    pull = inflow = 0.0
    for j in range(last):
        towards_end, outflow = to_end[j] * (levels[j] - levels[last]), links[j] * (levels[j + 1] - levels[j])
        out[j] = ground[j] * levels[j] + towards_end + inflow - outflow
        pull, inflow = pull + towards_end, outflow
    out[last] = ground[last] * levels[last] - pull + inflow
    start, stop, factors = edges
    for i in range(start.size):
        begin, end = np.uintp(start[i]), np.uintp(stop[i])
        flow = factors[i] * (levels[end] - levels[begin])
        out[begin] -= flow
        out[end] += flow
    out[0] = 0.0


@loop
def fill_tree_run_sums(start: Array, stop: Array, tree: Array, out: Array) -> None:
    """Like `fill_run_sums`, but by additions only. The vector is the second half of `tree`."""
    size = tree.size // 2
    for node in range(size - 1, 0, -1):
        tree[node] = tree[2 * node] + tree[2 * node + 1]
    for i in range(start.size):
        low, high, total = start[i] + size, stop[i] + size, 0.0
        while low < high:
            if low & 1:
                total += tree[low]
            if high & 1:
                total += tree[high - 1]
            low, high = (low + 1) >> 1, high >> 1
        out[i] = total


@loop
def fill_tree_column_sums(start: Array, stop: Array, factors: Array, tree: Array) -> None:
    """Like `fill_column_sums`, but by additions only, into the second half of the zeroed `tree`."""
    size = tree.size // 2
    for i in range(start.size):
        low, high = start[i] + size, stop[i] + size
        while low < high:
            if low & 1:
                tree[low] += factors[i]
            if high & 1:
                tree[high - 1] += factors[i]
            low, high = (low + 1) >> 1, high >> 1
    for node in range(2, 2 * size):
        tree[node] += tree[node >> 1]
