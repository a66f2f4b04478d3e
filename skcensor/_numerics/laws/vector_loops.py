"""The loops over many rows, written once for every law and compiled to vector instructions for each.

They work with plain probabilities. Where those would lose digits, on narrow intervals and in the far
tails, a row is left to the logarithms of `row_terms`.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from ..arrays import Array
from ..compilation import inline_kernel, loop_around
from ..elementary import log_of_sum
from .definitions import Point
from .row_terms import EXACT, EXTENDS_DOWN, EXTENDS_UP, LEFT_CENSORED, RIGHT_CENSORED, UNINFORMATIVE

# Above this probability a difference of two tails keeps thirteen digits.
_LEAST_PROBABILITY = 2e-3


class VectorLoops(NamedTuple):
    fill_terms: Callable[[Array, Array, Array, Array], int]
    fill_ends: Callable[[Array, Array, Array, Array], None]
    fill_survival: Callable[[Array, Array], None]


@inline_kernel
def row_ends(kind: int, anchor: float, width: float) -> tuple[float, float]:
    lower = anchor - (width if kind == EXTENDS_DOWN else 0.0)
    upper = anchor + (width if kind == EXTENDS_UP else 0.0)
    lower = -math.inf if (kind == LEFT_CENSORED) | (kind == UNINFORMATIVE) else lower
    return lower, math.inf if (kind == RIGHT_CENSORED) | (kind == UNINFORMATIVE) else upper


@cache
def vector_loops(point: Callable[[float], Point]) -> VectorLoops:
    @loop_around(point)
    def fill_terms(kind: Array, anchor: Array, width: Array, out: Array) -> int:
        """Write `row_terms` into the columns of `out`, and count the rows that got NaN instead."""
        n_left = 0
        for i in range(anchor.size):
            own, across = kind[i], width[i]
            lower, upper = row_ends(own, anchor[i], across)
            below0, above0, density0, slope0, bend0 = point(lower)
            below1, above1, density1, slope1, _ = point(upper)
            is_exact, outside = own == EXACT, below0 + above1
            inside = below1 - below0 if below1 < above0 else above0 - above1
            is_likely = (outside < 0.5) & (own != EXACT)
            inside = 1.0 - outside if is_likely else inside
            lost = (1.0 - inside) - outside if is_likely else 0.0
            value = log_of_sum(density0 * across if is_exact else inside, lost)
            inverse = 1.0 / (across if is_exact else inside)
            low, high = density0 * inverse, density1 * inverse
            by_shift = high - low
            low_mixed, high_mixed = low * (slope0 - by_shift), high * (slope1 - by_shift)
            # The width moves the end that is not the anchor, and moves it outwards.
            by_width = high if own == EXTENDS_UP else low
            mixed = high_mixed if own == EXTENDS_UP else low_mixed
            width_bend = by_width * ((slope1 if own == EXTENDS_UP else -slope0) - by_width)
            is_bounded = (own == EXTENDS_UP) | (own == EXTENDS_DOWN)
            is_ordinary = (density0 > 1e-100) & (across > 1e-100) & (across < 1e100)
            is_sound = is_ordinary if is_exact else inside > _LEAST_PROBABILITY
            n_left += not is_sound
            out[0, i] = value if is_sound else math.nan
            out[1, i] = slope0 if is_exact else by_shift
            out[2, i] = inverse if is_exact else by_width if is_bounded else 0.0
            out[3, i] = bend0 if is_exact else high_mixed - low_mixed
            out[4, i] = mixed if is_bounded else 0.0
            out[5, i] = -inverse * inverse if is_exact else width_bend if is_bounded else 0.0
        return n_left

    @loop_around(point)
    def fill_ends(kind: Array, anchor: Array, width: Array, out: Array) -> None:
        """Write the first four figures of the `Point` at each row's lower end, and then at its upper."""
        for i in range(anchor.size):
            lower, upper = row_ends(kind[i], anchor[i], width[i])
            out[0, i], out[1, i], out[2, i], out[3, i], _ = point(lower)
            out[4, i], out[5, i], out[6, i], out[7, i], _ = point(upper)

    @loop_around(point)
    def fill_survival(x: Array, out: Array) -> None:
        for i in range(x.size):
            out[i] = point(x[i])[1]

    return VectorLoops(fill_terms, fill_ends, fill_survival)
