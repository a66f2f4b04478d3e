"""The log-likelihood of a step function, in its jumps: those of a cumulative hazard, or of log odds."""

from typing import NamedTuple

import numpy as np

from .._numerics.arrays import Array
from .._numerics.solvers.ragged import sparse_start
from .incidence import IncidenceMatrix, WideIncidenceMatrix
from .jump_terms import FAILS_AT, FAILS_WITHIN, FILL_TERMS, ODDS_OF_EVENT, ODDS_OF_SURVIVAL, ODDS_RISE
from .risk_cells import RiskCells, count_cover
from .scaled_incidence import ScaledIncidenceMatrix, largest_over_runs

# Shifts within this range leave running totals of the risks ten digits.
_NARROW = 14.0
# The squares of the risks must stay within floating point.
_LARGEST_SHIFT = 300.0
_CELLS_IN_CACHE = 4096


class Runs(NamedTuple):
    """Runs of jumps, the rows that they stem from, and their shares in the mean log-likelihood."""

    start: Array
    stop: Array
    owners: Array
    shares: Array


def _runs(start: Array, stop: Array, wanted: Array | bool, shares: Array) -> Runs:
    rows = (wanted & (stop > start)).nonzero()[0]
    # Roughly in order, runs walk through the jumps instead of leaping out of the cache.
    rows = rows[np.argsort((stop[rows] // _CELLS_IN_CACHE).astype(np.uint16), kind="stable")]
    return Runs(start[rows], stop[rows], rows, shares[rows])


class JumpLikelihood:
    """A sum of `jump_terms`, less the hazard that rows are known to outlast, their `exposure`.

    The jumps that are `infinite` at the maximum stay at zero, without the terms that they settle.
    Those that are `free` may be negative. The terms at `logarithmic` need a positive sum.
    """

    def __init__(self, parts: list[tuple[int, Runs]], exposure: Runs, infinite: Array, free: Array) -> None:
        self.infinite, self.free, self.size = infinite, free, infinite.size
        self.runs = Runs(*map(np.concatenate, zip(*(runs for _, runs in parts), strict=True)))
        self.exposure = exposure
        edges = np.cumsum([0, *(runs.owners.size for _, runs in parts)])
        self.forms = [(form, slice(*edges[k : k + 2])) for k, (form, _) in enumerate(parts)]
        self.is_hazard = parts[0][0] == FAILS_WITHIN
        self.logarithmic = slice(None) if self.is_hazard else self.forms[0][1]
        self.is_concave = bool((self.runs.shares > 0).all())
        # With Breslow's terms alone, its profile is Cox's partial likelihood.
        self.is_partial = all(form == FAILS_AT or not runs.owners.size for form, runs in parts)


class AtShift:
    """The likelihood with each row's shift held fixed. A unit of a jump takes `cost` from its survivors.

    Where risks would leave floating point, each jump of a hazard is counted in a unit of its own, the inverse
    of the largest risk that outlasts it, and each term's shift is moved to match. `log_units` is None if not.
    `deficit` is what the log-likelihood loses because terms' shifts were raised to the least allowed.
    Jumps that span many orders of magnitude need slower sums, as risks do.
    """

    def __init__(self, likelihood: JumpLikelihood, shift: Array, has_wide_jumps: bool = False) -> None:
        runs, exposure, size = likelihood.runs, likelihood.exposure, likelihood.size
        self.likelihood, self.shifts, exposed_shifts = likelihood, shift[runs.owners], shift[exposure.owners]
        self.log_units, self.deficit = None, 0.0
        self.matrix: IncidenceMatrix
        self.exposed: IncidenceMatrix
        if likelihood.is_hazard and np.abs(shift).max() > _LARGEST_SHIFT:
            largest = largest_over_runs(exposure.start, exposure.stop, exposed_shifts, size)
            self.log_units = np.where(likelihood.infinite, 0.0, -largest)
            self.matrix = ScaledIncidenceMatrix(runs.start, runs.stop, self.log_units)
            self.exposed = ScaledIncidenceMatrix(exposure.start, exposure.stop, self.log_units)
            exposed_shifts, moved = (
                exposed_shifts + self.exposed.log_scales,
                self.shifts + self.matrix.log_scales,
            )
            # An event is certain above this range, and below it its log-likelihood is linear in the shift.
            self.shifts = moved.clip(-_LARGEST_SHIFT, _LARGEST_SHIFT)
            self.deficit = float(runs.shares @ np.maximum(self.shifts - moved, 0.0))
        else:
            # The terms of log odds level off, so no shift spreads them over orders of magnitude.
            is_wide = has_wide_jumps or (likelihood.is_hazard and np.ptp(shift) > _NARROW)
            kind = WideIncidenceMatrix if is_wide else IncidenceMatrix
            self.matrix, self.exposed = (kind(own.start, own.stop, size) for own in (runs, exposure))
        self.risks, self.exposed_risks = np.exp(self.shifts), exposure.shares * np.exp(exposed_shifts)
        self.cost = self.exposed.scores(self.exposed_risks) + likelihood.infinite

    def terms(self, sums: Array, in_shift: bool = False) -> Array:
        """Return the first three figures of `jump_terms` in rows, or the last three, times the shares."""
        out, inputs = np.empty((3, sums.size)), (sums, self.shifts, self.risks, self.likelihood.runs.shares)
        for form, own in self.likelihood.forms:
            FILL_TERMS[form](own.start, own.stop, inputs, in_shift, out)
        return out

    def hazard_start(self) -> Array:
        """Return rough jumps of the cumulative hazard, on few cells."""
        (start, stop, _, shares), size = self.likelihood.runs, self.likelihood.size
        if not self.likelihood.is_concave:
            start, stop = start[shares > 0], stop[shares > 0]
        if not start.size:
            return np.zeros(size)
        # On visit data the support grows like the cube root of the number of rows.
        jumps = 1e-3 * sparse_start(start, stop, size, int(start.size ** (1 / 3)) + 1)
        if self.log_units is not None:
            # In its own unit, a row's only jump may be next to nothing.
            lacking = self.matrix.dot(jumps) < 1e-10
            jumps[count_cover(start[lacking], stop[lacking], size) > 0] = 1e-3
        return self.balance(jumps * (count_cover(start, stop, size) > 0), 3)

    def balance(self, jumps: Array, n_steps: int) -> Array:
        """Take EM steps on the jumps of a hazard, with each row's events as latent Poisson counts."""
        within, risks = self.likelihood.forms[0][1], np.zeros(self.risks.size)
        risks[within] = self.likelihood.runs.shares[within] * self.risks[within]
        covering = self.matrix.scores(risks)
        for _ in range(n_steps):
            events = covering + self.matrix.scores(np.maximum(self.terms(self.matrix.dot(jumps))[1], 0.0))
            jumps = jumps * np.maximum(events, 0.0) / np.maximum(self.cost + covering, 1e-300)
        return jumps


def _avoids(cells: Array, start: Array, stop: Array) -> Array:
    if not cells[:-1].any():
        return stop <= cells.size - cells[-1:].sum()
    before = np.append(0, np.cumsum(cells))
    return before[start] == before[stop]


def hazard_likelihood(
    cells: RiskCells, shares: Array, by_rate: Array | None = None, limited: Array | None = None
) -> JumpLikelihood:
    """`by_rate` flags the exact rows that get Breslow's term, and `limited` the rows with a limit."""
    nobody = np.zeros(shares.size, bool)
    by_rate, limited = nobody if by_rate is None else by_rate, nobody if limited is None else limited
    exposure = _runs(cells.entered, np.where(by_rate, cells.stop, cells.start), True, shares)
    # A jump that nobody is known to outlast costs nothing. But it does enlarge the windows that end later.
    infinite = count_cover(exposure.start, exposure.stop, cells.size) == 0
    if limited.any():
        infinite[:-1] = False
    within = cells.has_event & ~by_rate & _avoids(infinite, cells.start, cells.stop)
    limited = limited & _avoids(infinite, cells.entered, cells.limit)
    parts = [
        (FAILS_WITHIN, _runs(cells.start, cells.stop, within, shares)),
        (FAILS_AT, _runs(cells.start, cells.stop, by_rate, shares)),
        (FAILS_WITHIN, _runs(cells.entered, cells.limit, limited, -shares)),
    ]
    return JumpLikelihood(parts, exposure, infinite, np.zeros(cells.size, bool))


def odds_likelihood(cells: RiskCells, shares: Array) -> tuple[JumpLikelihood, Array]:
    """Return the likelihood, in which a stratum's first jump is the log odds after it, and a start."""
    rough = hazard_likelihood(cells, shares)
    ends = cells.has_event & _avoids(rough.infinite, cells.start, cells.stop)
    parts = [
        (ODDS_RISE, _runs(cells.start, cells.stop, ends & (cells.start > cells.entered), shares)),
        (ODDS_OF_EVENT, _runs(cells.entered, cells.stop, ends, shares)),
        (ODDS_OF_SURVIVAL, _runs(cells.entered, cells.start, True, shares)),
    ]
    is_first = np.diff(cells.strata, prepend=-1) > 0
    hazards = AtShift(rough, np.zeros(shares.size)).hazard_start()
    totals = running_totals(hazards, cells.strata)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_odds = totals + np.log(-np.expm1(-totals))
        start = np.where(is_first, log_odds, np.diff(log_odds, prepend=0.0))
    nothing = _runs(cells.start, cells.stop, False, shares)
    likelihood = JumpLikelihood(parts, nothing, rough.infinite, is_first & ~rough.infinite)
    return likelihood, np.where(hazards > 0, start, 0.0)


def running_totals(jumps: Array, strata: Array) -> Array:
    """Sum the jumps from the first of each one's stratum up to itself."""
    firsts = np.searchsorted(strata, strata).astype(np.int32)
    return WideIncidenceMatrix(firsts, np.arange(1, jumps.size + 1, dtype=np.int32), jumps.size).dot(jumps)
