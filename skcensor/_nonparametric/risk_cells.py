"""The cells in which a step function may jump, for rows with windows and strata (Frydman 1994).

A jump does best where it serves the most events at the least cost. So a cell opens where a survivor or a
window drops out, and closes where an interval ends or someone enters.
"""

from typing import NamedTuple

import numpy as np

from .._numerics.arrays import Array
from .cells import rank_values


class RiskCells(NamedTuple):
    """Cells in order of stratum and time, and for each row the numbers of cells before its four ends.

    A row is known to outlast `entered:start`. It fails in `start:stop` if it `has_event`, and could have
    been seen to fail in `entered:limit`.
    """

    intervals: Array
    strata: Array
    entered: Array
    start: Array
    stop: Array
    limit: Array
    has_event: Array

    @property
    def size(self) -> int:
        return self.strata.size


def count_cover(start: Array, stop: Array, size: int, weights: Array | None = None) -> Array:
    """Count, or weigh, the runs that cover each position."""
    return np.cumsum(np.bincount(start, weights, size + 1) - np.bincount(stop, weights, size + 1))[:-1]


def risk_cells(bounds: Array, window: Array | None, strata: Array | None, outlast_exact: bool) -> RiskCells:
    """Rows lie within their windows. With `outlast_exact` an exact row stays at risk through its own time."""
    has_entry, has_limit = (
        window is not None and bool(np.isfinite(window[:, side]).any()) for side in (0, 1)
    )
    ends = np.vstack([bounds.T] if window is None else [bounds.T, window.T[[has_entry, has_limit]]])
    values, ranks = rank_values(ends.ravel())
    of_value = np.zeros(values.size, int)
    if strata is not None:
        keys, ranks = rank_values(ranks + float(values.size) * np.tile(strata, len(ends)))
        of_value, places = np.divmod(keys.astype(int), values.size)
        values = values[places]
    # As in `cells`, cut 2k lies just before value k and cut 2k + 1 just after it.
    lower, upper, *edges = 2 * ranks.reshape(ends.shape) + 1
    # Mass beyond all limits serves the open rows and enlarges no limited window, so it needs a cell too.
    exact, has_event = bounds[:, 0] == bounds[:, 1], (bounds[:, 1] < np.inf) | has_limit
    lower -= exact
    opens, closes = np.zeros((2, 2 * values.size), bool)
    opens[lower], opens[upper[exact & outlast_exact]], closes[upper] = True, True, True
    if has_entry:
        closes[edges[0]] = True
    if has_limit:
        opens[edges[-1]] = True
    cuts = (opens | closes).nonzero()[0]
    places = (opens[cuts[:-1]] & closes[cuts[1:]]).nonzero()[0]
    cells = np.column_stack([cuts[places], cuts[places + 1]])
    reach = np.zeros(opens.size, np.int32)
    np.maximum.at(reach, lower, upper * has_event)
    cells = cells[np.maximum.accumulate(reach)[cells[:, 0]] > cells[:, 0]]
    before = np.zeros(opens.size, np.int32)
    before[cells[:, 1]] = 1
    np.cumsum(before, out=before)
    of_cell = of_value[cells[:, 0] >> 1]
    firsts = np.searchsorted(of_cell, np.arange(of_value[-1] + 2)).astype(np.int32)
    own = np.zeros(len(bounds), int) if strata is None else strata
    entered = before[edges[0]] if has_entry else firsts[own]
    limit = before[edges[-1]] if has_limit else firsts[own + 1]
    return RiskCells(values[cells >> 1], of_cell, entered, before[lower], before[upper], limit, has_event)
