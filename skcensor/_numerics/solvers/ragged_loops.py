"""Matrices whose row i is non-zero only in the run of columns `start[i]:stop[i]`.

Where rows hold values, they lie end to end in one vector and row i begins at `offsets[i]`.
"""

import numpy as np

from ..arrays import Array
from ..compilation import loop, summing_loop


@loop
def mark_stabbing_set(start: Array, stop: Array, latest_start: Array, chosen: Array) -> None:
    """Mark the fewest columns that meet every run. `latest_start` is scratch space filled with -1."""
    for i in range(start.size):
        latest_start[stop[i] - 1] = max(latest_start[stop[i] - 1], start[i])
    last = -1
    for j in range(chosen.size):
        if latest_start[j] > last:
            chosen[j], last = True, j


@loop
def mark_best_between_support(scores: Array, weights: Array, chosen: Array) -> None:
    """In each stretch of columns without weight, mark the highest score if it exceeds 1 and its neighbours'.

    A lower one only echoes a neighbour's want of weight, and would be dropped again.
    """
    best, highest = -1, 1.0
    for j in range(scores.size + 1):
        if j == scores.size or weights[j] > 0.0:
            own = max(scores[j], 1.0) if j < scores.size else 1.0
            if best >= 0 and highest >= own:
                chosen[best] = True
            best, highest = -1, own
        elif scores[j] > highest:
            best, highest = j, scores[j]


@summing_loop
def ragged_dot(start: Array, offsets: Array, values: Array, vector: Array, out: Array) -> None:
    for i in range(start.size):
        begin, first, total = np.uintp(offsets[i]), np.uintp(start[i]), 0.0
        for k in range(np.uintp(offsets[i + 1]) - begin):
            total += values[begin + k] * vector[first + k]
        out[i] = total


@summing_loop
def add_ragged_rows(start: Array, offsets: Array, values: Array, factors: Array, out: Array) -> None:
    for i in range(start.size):
        begin, first, factor = np.uintp(offsets[i]), np.uintp(start[i]), factors[i]
        for k in range(np.uintp(offsets[i + 1]) - begin):
            out[first + k] += factor * values[begin + k]


@loop
def fill_selected_runs(
    start: Array,
    stop: Array,
    columns: Array,
    before: Array,
    new_start: Array,
    new_stop: Array,
    offsets: Array,
) -> None:
    """Renumber the runs over the sorted `columns`. `before` has a place for every column and one more."""
    count = 0
    for j in range(before.size):
        before[j] = count
        count += count < columns.size and columns[count] == j
    offsets[0] = total = 0
    for i in range(start.size):
        new_start[i], new_stop[i] = before[np.uintp(start[i])], before[np.uintp(stop[i])]
        offsets[i + 1] = total = total + new_stop[i] - new_start[i]


@loop
def gather_columns(
    start: Array,
    offsets: Array,
    values: Array,
    columns: Array,
    new_start: Array,
    new_offsets: Array,
    out: Array,
) -> None:
    for i in range(start.size):
        origin, begin, first = offsets[i] - start[i], np.uintp(new_offsets[i]), np.uintp(new_start[i])
        for k in range(np.uintp(new_offsets[i + 1]) - begin):
            out[begin + k] = values[np.uintp(origin + columns[first + k])]


@summing_loop
def fill_ragged_gram(start: Array, offsets: Array, values: Array, factors: Array, out: Array) -> None:
    """Write K' diag(factors) K into a matrix of zeros."""
    for i in range(start.size):
        begin, first = np.uintp(offsets[i]), np.uintp(start[i])
        for a in range(np.uintp(offsets[i + 1]) - begin):
            factor = factors[i] * values[begin + a]
            for b in range(a + np.uintp(1)):
                out[first + a, first + b] += factor * values[begin + b]
    for a in range(np.uintp(len(out))):
        for b in range(a):
            out[b, a] = out[a, b]
