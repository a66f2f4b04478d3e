"""From fitted jumps to each stratum's steps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._nonparametric.incidence import WideIncidenceMatrix
from .._nonparametric.jump_likelihood import JumpLikelihood, running_totals
from .._nonparametric.risk_cells import RiskCells
from .._numerics.arrays import Array, expand_ranges
from .._numerics.solvers.ragged import count_before
from .._numerics.time_maps import to_scale
from .curves import Steps
from .profile import StepDetails


class Baseline(NamedTuple):
    """The cells with a jump, and h after each, which from an `infinite` jump on is a finite stand-in."""

    intervals: Array
    strata: Array
    heights: Array
    infinite: Array
    events: Array


def read_baseline(cells: RiskCells, likelihood: JumpLikelihood, fit: StepDetails, weights: Array) -> Baseline:
    rows, jumps = cells.has_event.nonzero()[0], fit.solved.point.jumps
    kept = (jumps > 0) | likelihood.free | likelihood.infinite
    before, infinite, strata = (
        count_before(kept.nonzero()[0], cells.size),
        likelihood.infinite[kept],
        cells.strata[kept],
    )
    matrix = WideIncidenceMatrix(before[cells.start[rows]], before[cells.stop[rows]], int(before[-1]))
    parts = weights[rows] / (matrix.stop - matrix.start)
    events = matrix.scores(parts)
    # Of the rows that fail at an infinite jump, half a row is taken to survive it.
    stand_ins = np.log(2.0 * events + 2.0)
    if not likelihood.is_hazard:
        heights = running_totals(np.where(infinite, stand_ins, jumps[kept]), strata)
        return Baseline(cells.intervals[kept], strata, heights, infinite, events)

    # Risks and jumps are summed as logs, because they may lie beyond floating point.
    among_infinite, log_risks = (
        count_before(infinite.nonzero()[0], infinite.size),
        np.full(infinite.sum(), -np.inf),
    )
    failing, places = expand_ranges(among_infinite[matrix.start], among_infinite[matrix.stop])
    np.logaddexp.at(log_risks, places, np.log(parts[failing]) + fit.shift[rows[failing]])
    log_jumps = fit.log_jumps[kept]
    log_jumps[infinite] = np.log((stand_ins * events)[infinite]) - log_risks
    by_stratum = np.split(log_jumps, np.diff(strata).nonzero()[0] + 1)
    heights = np.concatenate([np.logaddexp.accumulate(own) for own in by_stratum])
    return Baseline(cells.intervals[kept], strata, heights, infinite, events)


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
