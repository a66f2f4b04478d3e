"""Turnbull's estimate from truncated rows, and the distribution given survival to a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._messages import at_least
from .._numerics.arrays import Array
from .._numerics.solvers.newton import Stopping
from .incidence import IncidenceMatrix
from .jump_likelihood import AtShift, JumpLikelihood, hazard_likelihood
from .jumps import JumpsResult, maximize_jumps
from .linked_windows import unlinked_stretch
from .risk_cells import RiskCells, count_cover, risk_cells

# A hazard beyond this is on its way to 1.
_CERTAIN = 0.9999
_PLAIN_STEPS, _SELF_CONSISTENT_STEPS = 30, 300


class Thin(NamedTuple):
    """The intervals in which a few rows decide the estimate, and whether each leaves nothing beyond it."""

    intervals: Array
    collapses: Array


class TruncatedFit(NamedTuple):
    """`hazards` are the chances of an event in each of `intervals`, given none before.

    What comes after the `early` intervals inherits their error, as does what comes before the `late` ones.
    """

    intervals: Array
    hazards: Array
    result: JumpsResult
    early: Thin
    late: Thin
    is_doubly_truncated: bool
    runs: tuple[Array, Array, Array]


def fit_truncated(bounds: Array, window: Array, weights: Array, stopping: Stopping) -> TruncatedFit:
    """Fit rows that are cut to their windows and all have positive weight."""
    cells, limited = risk_cells(bounds, window, None, False), window[:, 1] < np.inf
    # Limits alone are entries in reversed time, where the likelihood is concave.
    is_mirrored = bool(limited.any() and not cells.entered.any())
    likelihood = hazard_likelihood(
        _mirror(cells) if is_mirrored else cells, weights / weights.sum(), limited=limited & (not is_mirrored)
    )
    starts: list[Array | None] = [None]
    if not likelihood.is_concave and (cells.stop - cells.start > 1).any():
        # Such rows have local maxima, which put the mass of an interval in different ones of its cells.
        starts.append(_self_consistent_start(cells, weights, likelihood))
    results = [_maximize(likelihood, len(bounds), start, stopping) for start in starts]
    result = max(results, key=lambda own: (own.converged, own.point.value))
    # Under limits an infinite jump is approached and never reached.
    solved = np.where(likelihood.infinite | (result.point.jumps > 15.0), 1.0, -np.expm1(-result.point.jumps))
    reflected = to_hazards(to_masses(solved)[::-1])
    hazards, backwards = (reflected, solved) if is_mirrored else (solved, reflected)
    nothing = Thin(np.empty((0, 2)), np.empty(0, bool))
    early = nothing if is_mirrored else _find_thin(cells, hazards, weights)
    late = _find_thin(_mirror(cells), backwards, weights) if limited.any() else nothing
    intervals = cells.intervals
    if not cells.size or hazards[-1] < 1:
        ends = np.concatenate([bounds.ravel(), window[:, 1]])
        last = ends[ends < np.inf].max(initial=-np.inf)
        intervals, hazards = np.vstack([intervals, [last, np.inf]]), np.append(hazards, 1.0)
    stops = [
        np.where(is_finite, ends, len(intervals))
        for is_finite, ends in [(cells.has_event, cells.stop), (limited, cells.limit)]
    ]
    runs = np.append(cells.start, cells.entered), np.concatenate(stops), np.append(weights, -weights)
    return TruncatedFit(intervals, hazards, result, early, late, not likelihood.is_concave, runs)


def _maximize(
    likelihood: JumpLikelihood, n_rows: int, start: Array | None, stopping: Stopping
) -> JumpsResult:
    """Under tight windows some jumps head for 0, and a search stalls once running totals have lost them."""
    most = stopping.max_iter if likelihood.is_concave else min(stopping.max_iter, _PLAIN_STEPS)
    plain = maximize_jumps(AtShift(likelihood, np.zeros(n_rows)), start, stopping._replace(max_iter=most))
    if plain.converged or most == stopping.max_iter:
        return plain
    return maximize_jumps(AtShift(likelihood, np.zeros(n_rows), has_wide_jumps=True), start, stopping)


def _self_consistent_start(cells: RiskCells, weights: Array, likelihood: JumpLikelihood) -> Array:
    """Return the jumps after some of Turnbull's self-consistency steps from even masses."""
    rows, windows = (
        IncidenceMatrix(cells.start, cells.stop, cells.size),
        IncidenceMatrix(cells.entered, cells.limit, cells.size),
    )
    masses = np.ones(cells.size)
    for _ in range(_SELF_CONSISTENT_STEPS):
        seen, expected = (
            own.scores(weights / np.maximum(own.dot(masses), 1e-300)) for own in (rows, windows)
        )
        masses *= np.sqrt(np.maximum(seen, 0.0) / np.maximum(expected, 1e-300))
        masses = np.maximum(masses / masses.sum(), 1e-12)
    return np.where(likelihood.infinite, 0.0, -np.log1p(-np.minimum(to_hazards(masses), 1.0 - 1e-6)))


def _mirror(cells: RiskCells) -> RiskCells:
    limit, stop, start, entered = (cells.size - ends for ends in cells[2:6])
    return RiskCells(cells.intervals[::-1], cells.strata, entered, start, stop, limit, cells.has_event)


def _find_thin(cells: RiskCells, hazards: Array, weights: Array) -> Thin:
    thin = thin_cells(cells, hazards, weights)
    return Thin(cells.intervals[thin], hazards[thin] > _CERTAIN)


def thin_cells(cells: RiskCells, hazards: Array, weights: Array) -> Array:
    """Return the cells where a few rows decide a hazard that the stratum's later rows inherit."""
    survivors = count_cover(cells.entered, cells.start, cells.size, weights / min(weights.mean(), 1.0))

    def later_in_stratum(flags: Array) -> Array:
        flagged = np.where(flags, cells.strata, cells.size + len(weights))
        return np.minimum.accumulate(flagged[::-1])[::-1] == cells.strata

    joined = np.zeros(cells.size + 1, bool)
    joined[cells.entered[cells.stop > cells.entered]] = True
    joined = joined[1:] & (np.diff(cells.strata, append=-1) == 0)
    is_thin = (hazards > 0.19) & (survivors < 3.5) & later_in_stratum(survivors > 9.5)
    return (is_thin | ((hazards > _CERTAIN) & later_in_stratum(joined))).nonzero()[0]


def to_masses(hazards: Array) -> Array:
    return hazards * np.cumprod(np.append(1.0, 1.0 - hazards[:-1]))


def to_hazards(masses: Array) -> Array:
    return np.divide(masses, np.cumsum(masses[::-1])[::-1], out=np.zeros(masses.size), where=masses > 0)


def beyond(intervals: Array, hazards: Array, given: float) -> tuple[Array, Array, Array]:
    """Return the intervals that have mass given T > `given`, their masses, and which they are."""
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
    kept[kept] = masses > 0
    return intervals[masses > 0], masses[masses > 0], kept


def describe_thin(fit: TruncatedFit, given: float) -> Iterator[str]:
    """Say where a few rows decide the distribution given T > `given`, and what to do about it."""
    thin, collapses = (field[fit.early.intervals[:, 1] > given] for field in fit.early)
    if len(thin):
        yield (
            f"The survival curve {'falls to 0' if collapses.any() else 'drops sharply'} at "
            f"{thin[collapses.argmax(), 1]:.10g}, where hardly anyone had entered yet, and every later value "
            f"inherits that. Pass given={at_least(thin[-1, 1])}, or later, for the distribution among those "
            "still free of the event then. Keep all of the rows."
        )
    thin, collapses = (field[fit.late.intervals[:, 0] > given] for field in fit.late)
    if len(thin):
        yield (
            f"The estimate {'has no mass' if collapses.any() else 'rests on very few rows'} before "
            f"{thin[collapses.argmax(), 0]:.10g}, because hardly any row with so late a limit had its event "
            f"earlier. For the distribution given T < {thin[-1, 0]:.10g}, fit the rows that end before that, "
            "with their limits cut to it; or use ParametricAFT."
        )


def describe_unlinked(fit: TruncatedFit, given: float) -> list[str]:
    """Say if the windows leave the distribution given T > `given` without an estimate."""
    if not (fit.is_doubly_truncated and unlinked_stretch(fit.hazards, fit.runs)):
        return []
    if not (cells := unlinked_stretch(fit.hazards, fit.runs, int(np.sum(fit.intervals[:, 1] <= given)))):
        return []
    first, last = fit.intervals[list(cells)].diagonal()
    where = f"at {first:.10g}" if first == last else f"from {first:.10g} to {last:.10g}"
    return [
        "The likelihood has no maximum, or many: the windows overlap too little to say what share of the "
        f"events lies {where}. The estimate takes it as 0 or leaves it arbitrary. Use ParametricAFT."
    ]
