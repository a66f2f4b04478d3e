"""One pass over interval rows for what every fit reports of them."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .compilation import loop
from .tasks import in_threads, task_blocks

_NO_WEIGHTS = np.empty(0)


class Tally(NamedTuple):
    """`totals` are the weights of the exact, bounded, left-censored, right-censored and uninformative rows.

    `least` and `greatest` are the extreme bounds that are no open ends.
    """

    totals: Array
    least: float
    greatest: float


@loop
def _tally(bounds: Array, weights: Array, open_lower: float, totals: Array) -> tuple[float, float]:
    least, greatest = math.inf, -math.inf
    for i in range(len(bounds)):
        lower, upper = bounds[i, 0], bounds[i, 1]
        kind = 1 + (lower <= open_lower) + 2 * (upper == math.inf)
        totals[np.uintp(0 if lower == upper else kind)] += weights[i] if weights.size else 1.0
        low, high = lower if lower > open_lower else upper, upper if upper < math.inf else lower
        least = low if (low > open_lower) & (low < least) else least
        greatest = high if (high > open_lower) & (high > greatest) else greatest
    return least, greatest


def tally(bounds: Array, positive: bool, weights: Array = _NO_WEIGHTS) -> Tally:
    """Lower bounds up to 0 are open ends if the values are `positive`."""

    def of_block(block: slice) -> Tally:
        totals, own = np.zeros(5), np.ascontiguousarray(bounds[block], float)
        extremes = _tally(
            own, np.ascontiguousarray(weights[block], float), 0.0 if positive else -math.inf, totals
        )
        return Tally(totals, *extremes)

    return reduce(_joined, in_threads(of_block, task_blocks(len(bounds)) or [slice(0)]))


def _joined(first: Tally, second: Tally) -> Tally:
    return Tally(
        first.totals + second.totals, min(first.least, second.least), max(first.greatest, second.greatest)
    )
