"""Whether doubly truncated rows have one estimate of greatest likelihood.

A row ties the mass at its event to that of its whole window. The estimate exists, and is the only one, if
those ties lead from every cell to every other. Otherwise some stretch of cells is tied to nothing outside it,
and its share of the mass goes to 0 or is arbitrary.

Xiao and Hudgens (2019). On nonparametric maximum likelihood estimation with double truncation. Biometrika
106, 989-996.
"""

import numpy as np

from .._numerics.arrays import Array
from .._numerics.solvers.ragged import count_before
from .incidence import Runs
from .scaled_incidence import largest_over_runs

# A cell with less than this share of a row's probability has been given up by that row.
_NEGLIGIBLE = 1e-5


def unlinked_stretch(hazards: Array, runs: Runs, first: int = 0) -> tuple[int, int] | None:
    """Return the first and last cell of such a stretch among those from `first`, if there is one.

    `runs` are those of the rows, and then of their windows.
    """
    support = first + np.flatnonzero(hazards[first:])
    before = count_before(support, hazards.size)
    (start, entered), (stop, limit) = (before[ends].reshape(2, -1) for ends in runs[:2])
    is_within = runs[0][: start.size] >= first
    start, entered, stop, limit = (ends[is_within & (stop > start)] for ends in (start, entered, stop, limit))
    likely = _likely_cells(hazards[support], start, stop)
    # A row that fills its window says nothing of it.
    says_nothing = (start == entered) & (stop == limit)
    lows = -largest_over_runs(*likely, np.where(says_nothing, -support.size, -entered), support.size)
    highs = largest_over_runs(*likely, np.where(says_nothing, 0, limit), support.size)
    cells = np.flatnonzero(np.isfinite(highs))
    closed = _closed_run(cells.searchsorted(lows[cells]).tolist(), cells.searchsorted(highs[cells]).tolist())
    return None if closed is None else (int(support[cells[closed[0]]]), int(support[cells[closed[1]]]))


def _likely_cells(hazards: Array, start: Array, stop: Array) -> tuple[Array, Array]:
    """Trim from each row's run the cells at either end that it has given up."""
    totals = np.append(0.0, np.cumsum(-np.log1p(-np.minimum(hazards, 1.0 - 1e-12))))
    chance = -np.expm1(totals[start] - totals[stop])
    low, high = (totals[start] - np.log1p(-level * chance) for level in (_NEGLIGIBLE, 1.0 - _NEGLIGIBLE))
    first = np.clip(totals.searchsorted(low, "right") - 1, start, stop - 1)
    return first, np.clip(totals.searchsorted(high), first + 1, stop)


def _closed_run(lows: list[int], highs: list[int]) -> tuple[int, int] | None:
    """Cell k leads to those in `lows[k]:highs[k]`. Return the ends of a proper run that none leaves."""
    # Runs of cells that lead to none before them, and onwards to the next run.
    open_runs: list[tuple[int, int]] = []
    for cell, (low, high) in enumerate(zip(lows, highs, strict=True)):
        begin = cell
        while low < begin:
            begin, reach = open_runs.pop()
            high = max(high, reach)
        if high <= cell + 1 and cell - begin + 1 < len(lows):
            return begin, cell
        open_runs.append((begin, high))
    return None
