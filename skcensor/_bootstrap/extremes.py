"""The least and the greatest distributions that a nonparametric fit to a resample stands for.

Such a fit does not say where in a cell its mass lies, and no resample reaches beyond the data. So the mass
moves to one end of each cell, and the outermost row moves on by a draw from an exponential tail, on the log
scale for positive values (Hill 1975).
"""

from copy import copy

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from .._base.unwrap import unwrap
from .._nonparametric.precision import step_beyond
from .._numerics.arrays import Array


def has_cells(fit: BaseEstimator) -> bool:
    return hasattr(unwrap(fit)[0], "survival_bounds")


class Extremes:
    """`side` is 0 for the least distributions and 1 for the greatest. `whole` is the fit to all `n_rows`."""

    def __init__(self, whole: BaseEstimator, n_rows: float, side: int) -> None:
        core, self.side, self.outer = unwrap(whole)[0], side, -side
        self.last, self.share = (
            core.intervals_[self.outer],
            min(1.0 / (n_rows * core.masses_[self.outer]), 1.0),
        )
        self.tail, self.is_positive = step_beyond(core.intervals_, core.masses_, n_rows, side)

    def of(self, fit: BaseEstimator, draw: float) -> BaseEstimator:
        """`draw` is a standard exponential variable."""
        if isinstance(fit, Pipeline):
            return Pipeline([*fit.steps[:-1], (fit.steps[-1][0], self.of(fit[-1], draw))])
        cells, masses = fit.intervals_, fit.masses_
        ends, others = cells[:, self.side], cells[:, 1 - self.side]
        if fit.closed_ not in ("both", "right" if self.side else "left"):
            ends = np.where(np.isfinite(ends), np.nextafter(ends, others), ends)
        cells = np.where(np.isfinite(ends)[:, None], ends[:, None], cells)
        if self.tail and draw and (cells[self.outer] == self.last).all():
            step, masses, place = self.tail * draw, masses.copy(), self.side * masses.size
            moved = self.share * masses[self.outer]
            masses[self.outer] -= moved
            cells = np.insert(
                cells, place, self.last * np.exp(step) if self.is_positive else self.last + step, 0
            )
            masses = np.insert(masses, place, moved)
        other = copy(fit)
        other.intervals_, other.masses_ = cells[masses > 0], masses[masses > 0]
        other.distribution_ = type(fit.distribution_)(other.intervals_, other.masses_)
        return other


def widen(limit: Array, plain: Array, extreme: Array, side: int) -> Array:
    """Move a limit outwards by as much as the `extreme` one lies beyond the `plain` one."""
    with np.errstate(invalid="ignore"):
        moved = np.where(np.isinf(extreme) | np.isinf(plain), extreme, limit + (extreme - plain))
    return np.fmax(limit, moved) if side else np.fmin(limit, moved)
