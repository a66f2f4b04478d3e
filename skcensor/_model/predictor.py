"""The fitted distribution of each of some rows, from which every prediction follows."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from .._numerics.arrays import Array, rows_by_stratum
from .._numerics.laws.base import GUMBEL, StandardLaw


class Transformed(NamedTuple):
    """Survival curves as `law.sf(shift + heights)`, where `law` has no parameter that was estimated.

    The two terms broadcast, so that what all rows or all times share is held once.
    """

    law: StandardLaw
    shift: Array
    heights: Array

    @classmethod
    def from_cumulative_hazard(cls, hazards: Array) -> Self:
        with np.errstate(divide="ignore"):
            return cls(GUMBEL, np.zeros((1,) * hazards.ndim), np.log(hazards))


class Predictor(ABC):
    """Methods that take `times` or `levels` for all rows return shape (n_rows, n_points).

    Those that take `bounds`, of shape (n_rows, 2), return one value for each row.
    """

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of rows."""

    @property
    def strata(self) -> Array:
        """The number of each row's stratum."""
        return np.zeros(self.size, int)

    @property
    def starts(self) -> Array:
        """The time that each row is known to outlast."""
        return np.full(self.size, -np.inf)

    @property
    @abstractmethod
    def breakpoints(self) -> Array:
        """The times at which some row's curve is not smooth."""

    @abstractmethod
    def cumulative_hazard(self, times: Array) -> Array: ...

    @abstractmethod
    def hazard(self, times: Array) -> Array: ...

    @abstractmethod
    def log_likelihood(self, bounds: Array) -> Array:
        """Return the log-probability of each interval, or the log-density at an exact value."""

    @abstractmethod
    def quantiles_within(self, bounds: Array, levels: Array) -> Array:
        """Return each row's quantile, at its own level, given that the time lies within its bounds."""

    def survival(self, times: Array) -> Array:
        return np.exp(-self.cumulative_hazard(times))

    def transformed(self, times: Array) -> Transformed:
        return Transformed.from_cumulative_hazard(self.cumulative_hazard(times))

    def density(self, times: Array) -> Array:
        survival = self.survival(times)
        return survival * np.where(survival > 0, self.hazard(times), 0.0)

    def quantiles(self, levels: Array) -> Array:
        out, everything = np.empty((self.size, levels.size)), np.tile([-np.inf, np.inf], (self.size, 1))
        with np.errstate(divide="ignore"):
            for column, level in zip(out.T, levels, strict=True):
                column[:] = self.quantiles_within(everything, np.full(self.size, level))
        return out

    def unsmoothed(self) -> "Predictor":
        """Return the estimate as it was fitted, which residuals need, if these curves smooth it."""
        return self

    def log_likelihood_given(self, bounds: Array, window: Array | None) -> Array:
        """Return `log_likelihood` given that the time lies in each row's window, which holds its bounds."""
        values = self.log_likelihood(bounds)
        return values if window is None else values - self.log_likelihood(window)


@dataclass(eq=False)
class Survivors(Predictor):
    """The time of `everyone` among those who outlast `given`, which has one value for each row."""

    everyone: Predictor
    given: Array

    @property
    def size(self) -> int:
        return self.given.size

    @property
    def strata(self) -> Array:
        return self.everyone.strata

    @property
    def starts(self) -> Array:
        return np.maximum(self.everyone.starts, self.given)

    @property
    def breakpoints(self) -> Array:
        return np.append(self.everyone.breakpoints, self.given)

    def _log_survival(self) -> Array:
        return self.everyone.log_likelihood(np.column_stack([self.given, np.full(self.size, np.inf)]))

    def cumulative_hazard(self, times: Array) -> Array:
        out = self.everyone.cumulative_hazard(times)
        out += self._log_survival()[:, None]
        out[times <= self.given[:, None]] = 0.0
        return np.maximum(out, 0.0, out=out)

    def hazard(self, times: Array) -> Array:
        return np.where(times < self.given[:, None], 0.0, self.everyone.hazard(times))

    def log_likelihood(self, bounds: Array) -> Array:
        values = self.everyone.log_likelihood(np.maximum(bounds, self.given[:, None])) - self._log_survival()
        return np.where(bounds[:, 1] > self.given, values, -np.inf)

    def quantiles_within(self, bounds: Array, levels: Array) -> Array:
        return self.everyone.quantiles_within(np.maximum(bounds, self.given[:, None]), levels)


@dataclass(eq=False)
class Stratified(Predictor):
    """`parts` pair the positions of each stratum's rows with their predictor."""

    numbers: Array
    parts: list[tuple[Array, Predictor]]

    @property
    def size(self) -> int:
        return self.numbers.size

    @property
    def strata(self) -> Array:
        return self.numbers

    @property
    def breakpoints(self) -> Array:
        return np.concatenate([part.breakpoints for _, part in self.parts])

    def _gather(self, of_part: Callable[[Predictor, Array], Array], *shape: int) -> Array:
        out = np.empty((self.size, *shape))
        for rows, part in self.parts:
            out[rows] = of_part(part, rows)
        return out

    def survival(self, times: Array) -> Array:
        return self._gather(lambda part, _: part.survival(times), times.size)

    def cumulative_hazard(self, times: Array) -> Array:
        return self._gather(lambda part, _: part.cumulative_hazard(times), times.size)

    def density(self, times: Array) -> Array:
        return self._gather(lambda part, _: part.density(times), times.size)

    def hazard(self, times: Array) -> Array:
        return self._gather(lambda part, _: part.hazard(times), times.size)

    def quantiles(self, levels: Array) -> Array:
        return self._gather(lambda part, _: part.quantiles(levels), levels.size)

    def log_likelihood(self, bounds: Array) -> Array:
        return self._gather(lambda part, rows: part.log_likelihood(bounds[rows]))

    def quantiles_within(self, bounds: Array, levels: Array) -> Array:
        return self._gather(lambda part, rows: part.quantiles_within(bounds[rows], levels[rows]))

    def unsmoothed(self) -> Predictor:
        return Stratified(self.numbers, [(rows, part.unsmoothed()) for rows, part in self.parts])


def by_stratum(strata: Array | None, shift: Array, predictor: Callable[[int, Array], Predictor]) -> Predictor:
    """`predictor` takes a stratum's number and the shifts of its rows."""
    if strata is None:
        return predictor(0, shift)
    return Stratified(strata, [(rows, predictor(k, shift[rows])) for k, rows in rows_by_stratum(strata)])
