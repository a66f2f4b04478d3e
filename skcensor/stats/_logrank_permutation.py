"""Permuted logrank scores of exact and right-censored rows, which leave each row its own follow-up.

Rows with unequal follow-up or detection limits are not exchangeable, but their event times are. So the event
times and censoring times that were not seen are imputed, only the event times are permuted, and the rows are
scored again (Heinze, Gnant and Schemper 2003).
"""

from collections.abc import Callable

import numpy as np

from .._nonparametric.risk_cells import count_cover
from .._numerics.arrays import Array
from ._logrank_variance import Cells


def scores_under_follow_up(
    cells: list[Cells], strata: Array, groups: Array, rows: Array, scores: str, generator: np.random.Generator
) -> Callable[[Array], Array]:
    """Return a function that scores the `rows` after their event times were put in another order.

    `cells` are those of each stratum, whose rows they hold in the order that they have in `strata`.
    """
    ends = np.cumsum([0, *(own.masses.size for own in cells)])
    places = strata.argsort(kind="stable").argsort()
    start, stop = np.hstack([[own.start, own.stop] for own in cells])[:, places]
    strata, is_event = np.unique(strata, return_inverse=True)[1][rows], (stop - start == 1)[rows]
    first, never, size = ends[strata], 2 * ends[strata + 1], ends[-1]
    # A row that is censored at the start of a cell leaves before that cell's events.
    times = 2 * (first + start[rows]) + is_event
    draw_events = _imputer(times, is_event, strata, never, generator)
    draw_ends = _imputer(times, ~is_event, strata + len(cells) * groups[rows], never, generator)
    weights = np.concatenate([own.survival[:-1] for own in cells]) if scores == "wilcoxon" else np.ones(size)

    def score(order: Array) -> Array:
        events, follow_up = draw_events()[order], draw_ends()
        leaves = (np.minimum(events, follow_up) + 1) // 2
        observed = (events < follow_up) * weights[leaves - 1]
        at_risk = np.maximum(count_cover(first, leaves, size), 1)
        expected = np.append(0.0, np.cumsum(np.bincount(leaves, observed, size + 1)[1:] / at_risk))
        return observed - expected[leaves] + expected[first]

    return score


def _imputer(
    times: Array, is_seen: Array, blocks: Array, never: Array, generator: np.random.Generator
) -> Callable[[], Array]:
    """Return a function that draws the unseen times from the Kaplan-Meier curve of their block.

    A draw beyond the curve's end is the row's `never`.
    """
    order = np.lexsort([times, blocks])
    places, block_ends = order.argsort(), blocks[order].searchsorted(blocks[order], "right")
    at_risk = block_ends - np.arange(order.size)
    hazard = np.cumsum(np.log(at_risk / np.maximum(at_risk - is_seen[order], 1e-30)))
    later, own_hazard, own_end = np.append(times[order], 0), hazard[places], block_ends[places]

    def draw() -> Array:
        found = hazard.searchsorted(own_hazard + generator.exponential(size=times.size), "right")
        return np.where(is_seen, times, np.where(found < own_end, later[found], never))

    return draw
