"""From fitted jumps to each stratum's steps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._nonparametric.incidence import WideIncidenceMatrix
from .._nonparametric.jump_likelihood import JumpLikelihood, running_totals
from .._nonparametric.risk_cells import RiskCells
from .._numerics.arrays import Array
from .._numerics.solvers.ragged import count_before
from .._numerics.time_maps import to_scale
from .curves import Steps


class Baseline(NamedTuple):
    """The cells with a jump, and h after each, which from an `infinite` jump on is a finite stand-in."""

    intervals: Array
    strata: Array
    heights: Array
    infinite: Array
    events: Array


def read_baseline(
    cells: RiskCells, likelihood: JumpLikelihood, jumps: Array, shift: Array, weights: Array
) -> Baseline:
    rows, infinite = cells.has_event, likelihood.infinite
    kept = (jumps > 0) | likelihood.free | infinite
    before = count_before(kept.nonzero()[0], cells.size)
    matrix = WideIncidenceMatrix(before[cells.start[rows]], before[cells.stop[rows]], int(before[-1]))
    parts = weights[rows] / (matrix.stop - matrix.start)
    events = matrix.scores(parts)
    # Of the rows that fail at an infinite jump, half a row is taken to survive it.
    stand_ins = np.log(2.0 * events + 2.0)
    if likelihood.is_hazard:
        stand_ins *= events / np.maximum(matrix.scores(parts * np.exp(shift[rows])), 1e-300)
    totals = running_totals(np.where(infinite[kept], stand_ins, jumps[kept]), cells.strata[kept])
    heights = np.log(totals) if likelihood.is_hazard else totals
    return Baseline(cells.intervals[kept], cells.strata[kept], heights, infinite[kept], events)


def steps_by_stratum(
    baseline: Baseline, lower: Array, strata: Array, weights: Array, log_time: bool
) -> Iterator[Steps]:
    """`lower`, `strata` and `weights` are the rows'."""
    totals = np.bincount(strata, weights)
    latest = np.full(totals.size, -np.inf)
    np.maximum.at(latest, strata, to_scale(lower, log_time))
    edges = np.searchsorted(baseline.strata, np.arange(totals.size + 1))
    begins, ends = to_scale(baseline.intervals.T, log_time)
    for stratum, own in enumerate(map(slice, edges[:-1], edges[1:])):
        yield Steps(
            begins[own],
            ends[own],
            baseline.heights[own],
            baseline.events[own],
            latest[stratum],
            totals[stratum],
        )
