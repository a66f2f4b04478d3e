"""The time of subjects whose hazard follows one model in each piece of their follow-up."""

from dataclasses import dataclass

import numpy as np

from .._numerics.arrays import Array
from .predictor import Predictor


@dataclass(eq=False)
class AlongPaths(Predictor):
    """Each subject's time, given survival to the first start.

    The fields have a row for each piece, in order of `subject` and time. A subject's last piece never stops.
    """

    pieces: Predictor
    subject: Array
    start: Array
    stop: Array

    @property
    def size(self) -> int:
        return int(self.subject[-1]) + 1

    @property
    def firsts(self) -> Array:
        return np.diff(self.subject, prepend=-1).nonzero()[0]

    @property
    def strata(self) -> Array:
        return self.pieces.strata[self.firsts]

    @property
    def starts(self) -> Array:
        return self.start[self.firsts]

    @property
    def breakpoints(self) -> Array:
        return np.append(self.pieces.breakpoints, self.start)

    def total(self, values: Array) -> Array:
        return np.add.reduceat(values, self.firsts)

    def clip(self, times: Array) -> Array:
        """Return, from one time a subject, the nearest within each piece."""
        return np.clip(times[self.subject], self.start, self.stop)

    def holds(self, times: Array) -> Array:
        """Flag, by piece and time, the piece in force: the earlier one where two meet."""
        after = times > self.start[:, None]
        after[self.firsts] |= (times == self.start[:, None])[self.firsts]
        return after & (times <= self.stop[:, None])

    def _up_to(self, times: Array) -> Array:
        """Return the cumulative hazard at one time a piece, had its covariates held all along."""
        is_finite = times < np.inf
        beyond = np.column_stack([np.where(is_finite, times, 0.0), np.full(times.size, np.inf)])
        return np.where(is_finite, -self.pieces.log_likelihood(beyond), np.inf)

    def _between(self, lower: Array, upper: Array) -> Array:
        """Return the hazard that each piece adds between two times of its subject."""
        begin, end = self.clip(lower), self.clip(upper)
        before = self._up_to(begin)
        with np.errstate(invalid="ignore", divide="ignore"):
            hazard = self._up_to(end) - before
            # That difference has lost most of its digits across a narrow interval.
            if (narrow := (end > begin) & (hazard < 1e-6 * before)).any():
                ends = np.where(narrow[:, None], np.column_stack([begin, end]), [0.0, np.inf])
                chance = np.exp(self.pieces.log_likelihood(ends) + before)
                hazard = np.where(narrow, -np.log1p(-np.minimum(chance, 1.0)), hazard)
        return np.where(end > begin, hazard, 0.0)

    def cumulative_hazard(self, times: Array) -> Array:
        before, after = (self._up_to(ends)[:, None] for ends in (self.start, self.stop))
        return self.total(np.clip(self.pieces.cumulative_hazard(times), before, after) - before)

    def hazard(self, times: Array) -> Array:
        return self.total(np.where(self.holds(times), self.pieces.hazard(times), 0.0))

    def log_likelihood(self, bounds: Array) -> Array:
        lower, upper = bounds.T
        at = self.clip(upper)
        is_exact = (lower == upper)[self.subject] & (at == upper[self.subject]) & (at > self.start)
        at = np.where(is_exact, at, 1.0)
        log_hazard = self.pieces.log_likelihood(np.column_stack([at, at])) + self._up_to(at)
        with np.errstate(divide="ignore"):
            within = np.log(-np.expm1(-self.total(self._between(lower, upper))))
        event = np.where(lower == upper, self.total(np.where(is_exact, log_hazard, 0.0)), within)
        return event - self.total(self._between(np.zeros(self.size), lower))

    def quantiles_within(self, bounds: Array, levels: Array) -> Array:
        lower, upper = bounds.T
        hazards = self._between(lower, upper)
        with np.errstate(divide="ignore"):
            wanted = -np.log1p(levels * np.expm1(-self.total(hazards)))[self.subject]
            # No level short of 1 needs more than this, and a running sum keeps its digits.
            finite = np.minimum(hazards, 40.0)
            earlier = np.cumsum(finite) - finite
            left = np.maximum(wanted - (earlier - earlier[self.firsts][self.subject]), 0.0)
            beyond = np.column_stack([self.clip(lower), np.full(left.size, np.inf)])
            times = self.pieces.quantiles_within(beyond, -np.expm1(-left))
        # The answer is that of the first piece that reaches the level before it stops.
        times = np.minimum.reduceat(np.where(times <= self.stop, times, np.inf), self.firsts)
        return np.clip(times, np.nextafter(lower, upper), upper)
