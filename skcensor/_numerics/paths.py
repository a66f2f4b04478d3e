"""The time of subjects whose hazard follows one model in each piece of their follow-up."""

from typing import Any, NamedTuple

import numpy as np

from .arrays import Array


class Paths(NamedTuple):
    """`shift` is of the pieces, which are in order of `subject` and time. A subject's last never stops."""

    shift: Any
    subject: Array
    start: Array
    stop: Array
    pieces: Any = None
    """Whatever the caller needs to match further data to these subjects."""

    @property
    def size(self) -> int:
        return int(self.subject[-1]) + 1

    @property
    def firsts(self) -> Array:
        return np.diff(self.subject, prepend=-1).nonzero()[0]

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


class AlongPaths(NamedTuple):
    """Has the methods of `TimeModel`, given survival to the first start. `model` is the pieces'."""

    model: Any

    def _up_to(self, paths: Paths, times: Array) -> Array:
        """Return the cumulative hazard at one time a piece, had its covariates held all along."""
        is_finite = times < np.inf
        beyond = np.column_stack([np.where(is_finite, times, 0.0), np.full(times.size, np.inf)])
        return np.where(is_finite, -self.model.log_likelihood(paths.shift, beyond), np.inf)

    def _between(self, paths: Paths, lower: Array, upper: Array) -> Array:
        """Return the hazard that each piece adds between two times of its subject."""
        begin, end = paths.clip(lower), paths.clip(upper)
        before = self._up_to(paths, begin)
        with np.errstate(invalid="ignore", divide="ignore"):
            hazard = self._up_to(paths, end) - before
            # That difference has lost most of its digits across a narrow interval.
            if (narrow := (end > begin) & (hazard < 1e-6 * before)).any():
                ends = np.where(narrow[:, None], np.column_stack([begin, end]), [0.0, np.inf])
                chance = np.exp(self.model.log_likelihood(paths.shift, ends) + before)
                hazard = np.where(narrow, -np.log1p(-np.minimum(chance, 1.0)), hazard)
        return np.where(end > begin, hazard, 0.0)

    def cumulative_hazard(self, paths: Paths, times: Array) -> Array:
        before, after = (self._up_to(paths, ends)[:, None] for ends in (paths.start, paths.stop))
        return paths.total(np.clip(self.model.cumulative_hazard(paths.shift, times), before, after) - before)

    def survival(self, paths: Paths, times: Array) -> Array:
        return np.exp(-self.cumulative_hazard(paths, times))

    def hazard(self, paths: Paths, times: Array) -> Array:
        return paths.total(np.where(paths.holds(times), self.model.hazard(paths.shift, times), 0.0))

    def density(self, paths: Paths, times: Array) -> Array:
        survival = self.survival(paths, times)
        return survival * np.where(survival > 0, self.hazard(paths, times), 0.0)

    def quantiles(self, paths: Paths, levels: Array) -> Array:
        out, everything = np.empty((paths.size, levels.size)), np.tile([0.0, np.inf], (paths.size, 1))
        for column, level in zip(out.T, levels, strict=True):
            column[:] = self.quantiles_within(paths, everything, np.full(paths.size, level))
        return out

    def log_likelihood(self, paths: Paths, bounds: Array) -> Array:
        lower, upper = bounds.T
        at = paths.clip(upper)
        is_exact = (lower == upper)[paths.subject] & (at == upper[paths.subject]) & (at > paths.start)
        at = np.where(is_exact, at, 1.0)
        log_hazard = self.model.log_likelihood(paths.shift, np.column_stack([at, at])) + self._up_to(
            paths, at
        )
        with np.errstate(divide="ignore"):
            within = np.log(-np.expm1(-paths.total(self._between(paths, lower, upper))))
        event = np.where(lower == upper, paths.total(np.where(is_exact, log_hazard, 0.0)), within)
        return event - paths.total(self._between(paths, np.zeros(paths.size), lower))

    def quantiles_within(self, paths: Paths, bounds: Array, levels: Array) -> Array:
        lower, upper = bounds.T
        hazards = self._between(paths, lower, upper)
        with np.errstate(divide="ignore"):
            wanted = -np.log1p(levels * np.expm1(-paths.total(hazards)))[paths.subject]
            # No level short of 1 needs more than this, and a running sum keeps its digits.
            finite = np.minimum(hazards, 40.0)
            earlier = np.cumsum(finite) - finite
            left = np.maximum(wanted - (earlier - earlier[paths.firsts][paths.subject]), 0.0)
            beyond = np.column_stack([paths.clip(lower), np.full(left.size, np.inf)])
            times = self.model.quantiles_within(paths.shift, beyond, -np.expm1(-left))
        # The answer is that of the first piece that reaches the level before it stops.
        times = np.minimum.reduceat(np.where(times <= paths.stop, times, np.inf), paths.firsts)
        return np.clip(times, np.nextafter(lower, upper), upper)
