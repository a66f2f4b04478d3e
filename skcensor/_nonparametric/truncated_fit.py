"""Turnbull's estimate from truncated rows, and the distribution given survival to a time."""

from typing import NamedTuple

import numpy as np

from .._messages import at_least
from .._numerics.arrays import Array
from .._numerics.solvers.newton import Stopping
from .jump_likelihood import hazard_likelihood
from .jumps import JumpsResult, maximize_jumps
from .risk_cells import RiskCells, count_cover, risk_cells

# A jump beyond this leaves less than a millionth, and is on its way to infinity.
_TOTAL = 14.0


class TruncatedFit(NamedTuple):
    """`hazards` are the chances of an event in each of `intervals`, given none before.

    `thin` are the intervals in which a small risk set decides the estimate. If `is_mirrored` they spoil
    what comes before them, and otherwise what comes after. `collapses` flags those where nothing is left.
    """

    intervals: Array
    hazards: Array
    result: JumpsResult
    thin: Array
    collapses: Array
    is_mirrored: bool


def fit_truncated(bounds: Array, window: Array, weights: Array, stopping: Stopping) -> TruncatedFit:
    """Fit rows that are cut to their windows and all have positive weight."""
    cells, limited = risk_cells(bounds, window, None, False), window[:, 1] < np.inf
    intervals = cells.intervals
    # Limits alone are entries in reversed time, where the likelihood is concave.
    is_mirrored = bool(limited.any() and cells.has_event.all() and not cells.entered.any())
    if is_mirrored:
        cells, limited = _mirror(cells), np.zeros_like(limited)
    likelihood = hazard_likelihood(cells, weights / weights.sum(), limited=limited)
    result = maximize_jumps(likelihood, np.zeros(len(bounds)), None, stopping)
    jumps = np.where(likelihood.infinite, np.inf, result.point.jumps)
    hazards, thin = -np.expm1(-jumps), thin_cells(cells, jumps, weights)
    collapses = jumps[thin] > _TOTAL
    if is_mirrored:
        hazards = to_hazards(to_masses(hazards)[::-1])
        return TruncatedFit(intervals, hazards, result, intervals[::-1][thin], collapses, True)
    thin_intervals = intervals[thin]
    if not cells.size or hazards[-1] < 1:
        ends = np.concatenate([bounds.ravel(), window[:, 1]])
        last = ends[ends < np.inf].max()
        intervals, hazards = np.vstack([intervals, [last, np.inf]]), np.append(hazards, 1.0)
    return TruncatedFit(intervals, hazards, result, thin_intervals, collapses, False)


def _mirror(cells: RiskCells) -> RiskCells:
    limit, stop, start, entered = (cells.size - ends for ends in cells[2:6])
    return cells._replace(entered=entered, start=start, stop=stop, limit=limit)


def thin_cells(cells: RiskCells, jumps: Array, weights: Array) -> Array:
    """Return the cells of one stratum where a few rows decide a jump that the later rows all inherit."""
    survivors = count_cover(cells.entered, cells.start, cells.size, weights / min(weights.mean(), 1.0))
    later = np.maximum.accumulate(survivors[::-1])[::-1]
    is_thin = (jumps > 0.2) & (survivors < 3.5) & (later > 9.5)
    is_followed = np.arange(cells.size) < cells.entered.max()
    return (is_thin | ((jumps > _TOTAL) & is_followed)).nonzero()[0]


def to_masses(hazards: Array) -> Array:
    return hazards * np.cumprod(np.append(1.0, 1.0 - hazards[:-1]))


def to_hazards(masses: Array) -> Array:
    return np.divide(masses, np.cumsum(masses[::-1])[::-1], out=np.zeros(masses.size), where=masses > 0)


def beyond(intervals: Array, hazards: Array, given: float) -> tuple[Array, Array]:
    """Return the intervals that have mass given T > `given`, and their masses."""
    kept = (intervals[:, 1] > given) & (hazards > 0)
    if not kept.any():
        raise ValueError(f"given={given:g} lies beyond all of the estimate's mass. Give an earlier time.")
    intervals, hazards = intervals[kept], hazards[kept]
    lower, upper = intervals[0]
    if lower < given:
        # The mass of an interval is spread evenly.
        passed = (given - lower) / (upper - lower) if np.isfinite(upper - lower) else 0.0
        intervals[0, 0], hazards[0] = given, hazards[0] * (1.0 - passed) / (1.0 - hazards[0] * passed)
    masses = to_masses(hazards)
    return intervals[masses > 0], masses[masses > 0]


def describe_thin(fit: TruncatedFit, given: float) -> str | None:
    """Say where a small risk set decides the distribution given T > `given`, and what to do about it."""
    matters = fit.thin[:, 1] > given
    thin, collapses = fit.thin[matters], fit.collapses[matters]
    if not len(thin):
        return None
    first = thin[collapses.argmax()]
    if fit.is_mirrored:
        what = "has no mass before" if collapses.any() else "rests on very few rows from"
        return (
            f"The estimate {what} {first[0]:.10g}, because hardly any row with so late a limit had its event "
            f"earlier. For the distribution given T <= {thin[-1, 0]:.10g}, fit the rows that end before "
            "that, with their limits cut to it; or use ParametricAFT."
        )
    what = "falls to 0" if collapses.any() else "drops sharply"
    return (
        f"The survival curve {what} at {first[1]:.10g}, where hardly anyone had entered yet, and every later "
        f"value inherits that. Pass given={at_least(thin[-1, 1])}, or later, for the distribution among "
        "those still free of the event then. Keep all of the rows."
    )
