"""Time models that are made of others, and have the same methods."""

from typing import Any, NamedTuple

import numpy as np

from .arrays import Array


class Survivors(NamedTuple):
    """The time of `model` among those who outlast `given`, which has one value a row."""

    model: Any
    given: Array

    @property
    def _beyond(self) -> Array:
        return np.column_stack([self.given, np.full(self.given.size, np.inf)])

    def cumulative_hazard(self, shift: Any, times: Array) -> Array:
        out = self.model.cumulative_hazard(shift, times)
        out += self.model.log_likelihood(shift, self._beyond)[:, None]
        out[times <= self.given[:, None]] = 0.0
        return np.maximum(out, 0.0, out=out)

    def survival(self, shift: Any, times: Array) -> Array:
        return np.exp(-self.cumulative_hazard(shift, times))

    def hazard(self, shift: Any, times: Array) -> Array:
        return np.where(times < self.given[:, None], 0.0, self.model.hazard(shift, times))

    def density(self, shift: Any, times: Array) -> Array:
        survival = self.survival(shift, times)
        return survival * np.where(survival > 0, self.hazard(shift, times), 0.0)

    def quantiles(self, shift: Any, levels: Array) -> Array:
        out = np.empty((self.given.size, levels.size))
        with np.errstate(divide="ignore"):
            for column, level in zip(out.T, levels, strict=True):
                column[:] = self.model.quantiles_within(shift, self._beyond, np.full(column.size, level))
        return out


class InStrata(NamedTuple):
    shift: Array
    strata: Array

    @property
    def size(self) -> int:
        return self.shift.size


class Stratified(NamedTuple):
    """`model_of` takes the number of a stratum and returns its time model."""

    model_of: Any

    def _each(self, method: str, shifts: InStrata, *by_row: Array, points: Array | None = None) -> Array:
        shared = () if points is None else (points,)
        out = np.empty((shifts.size, *map(len, shared)))
        for stratum, rows in rows_by_stratum(shifts.strata):
            own = (values[rows] for values in by_row)
            out[rows] = getattr(self.model_of(stratum), method)(shifts.shift[rows], *own, *shared)
        return out

    def survival(self, shifts: InStrata, times: Array) -> Array:
        return self._each("survival", shifts, points=times)

    def cumulative_hazard(self, shifts: InStrata, times: Array) -> Array:
        return self._each("cumulative_hazard", shifts, points=times)

    def density(self, shifts: InStrata, times: Array) -> Array:
        return self._each("density", shifts, points=times)

    def hazard(self, shifts: InStrata, times: Array) -> Array:
        return self._each("hazard", shifts, points=times)

    def quantiles(self, shifts: InStrata, levels: Array) -> Array:
        return self._each("quantiles", shifts, points=levels)

    def log_likelihood(self, shifts: InStrata, bounds: Array) -> Array:
        return self._each("log_likelihood", shifts, bounds)

    def quantiles_within(self, shifts: InStrata, bounds: Array, levels: Array) -> Array:
        return self._each("quantiles_within", shifts, bounds, levels)


def rows_by_stratum(strata: Array) -> list[tuple[int, Array]]:
    """Return each stratum that occurs, with the positions of its rows."""
    order = np.argsort(strata, kind="stable")
    present, firsts = np.unique(strata[order], return_index=True)
    return list(zip(present.tolist(), np.split(order, firsts[1:]), strict=False))
