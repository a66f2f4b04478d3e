"""Sweeps over rectangles on a grid; rectangle i covers `x0[i]:x1[i]` by `y0[i]:y1[i]`."""

import numpy as np

from .._numerics.arrays import Array
from .._numerics.compilation import loop


@loop
def find_maximal_intersections(
    events: Array, x_of_event: Array, y0: Array, y1: Array, n_y: int, out: Array
) -> int:
    """Write each maximal intersection as (x0, x1, y0, y1) while `out` has room, and return their number.

    `events` is sorted by x, closings first: i opens rectangle i and ~i closes it. When a rectangle
    closes, each innermost interval in y within it is a maximal intersection, unless part of that
    interval has lost a rectangle since it last gained one (after Maathuis 2005).
    """
    opened_at = np.full(n_y + 2, -1, np.int32)
    starts_at, ends_at = np.zeros(n_y + 2, np.int32), np.zeros(n_y + 2, np.int32)
    count = 0
    for e in range(events.size):
        i = events[e] if events[e] >= 0 else ~events[e]
        change = 1 if events[e] >= 0 else -1
        if change < 0:
            begin, newest, fresh = -1, -1, True
            for y in range(y0[i], y1[i]):
                if starts_at[y] > 0:
                    begin, newest, fresh = y, -1, True
                fresh = fresh and opened_at[y] >= 0
                newest = max(newest, opened_at[y])
                if ends_at[y + 1] > 0 and begin >= 0:
                    if fresh:
                        if count < out.shape[0]:
                            out[count, 0], out[count, 1] = newest, x_of_event[e]
                            out[count, 2], out[count, 3] = begin, y + 1
                        count += 1
                    begin = -1
        starts_at[y0[i]] += change
        ends_at[y1[i]] += change
        for y in range(y0[i], y1[i]):
            opened_at[y] = x_of_event[e] if change > 0 else -1
    return count


@loop
def fill_point_sums(
    events: Array,
    x_of_event: Array,
    y0: Array,
    y1: Array,
    factors: Array,
    x: Array,
    y: Array,
    tree: Array,
    out: Array,
) -> None:
    """Sum `factors` over the rectangles that cover each point; `x` is sorted and `tree` zeroed (Fenwick)."""
    e = 0
    for j in range(x.size):
        while e < events.size and x_of_event[e] <= x[j]:
            i = events[e] if events[e] >= 0 else ~events[e]
            amount = factors[i] if events[e] >= 0 else -factors[i]
            for position, sign in ((y0[i] + 1, 1.0), (y1[i] + 1, -1.0)):
                while position < tree.size:
                    tree[position] += sign * amount
                    position += position & -position
            e += 1
        total, position = 0.0, y[j] + 1
        while position > 0:
            total += tree[position]
            position -= position & -position
        out[j] = total
