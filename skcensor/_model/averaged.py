"""The distribution of a time whose linear predictor has censored covariates or random effects in it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import logsumexp, softmax

from .._numerics.arrays import Array, row_blocks
from .._numerics.laws.base import Rows
from .._numerics.time_maps import scale_bounds, to_scale
from .predictor import Predictor
from .time_model import TimeModel

RowFunction = Callable[[Array, Array], Array]
"""Takes some rows, and effects of shape (n_nodes, n_rows), and returns a value for each of those."""


class EffectDistribution(Protocol):
    def mixtures(self) -> Iterator[tuple[Array, Array, Array]]:
        """Yield some rows, with their effects' nodes and masses, each of shape (n_rows, n_nodes)."""

    def log_mean_exp(self, function: RowFunction, /) -> Array: ...


Averager = TypeVar("Averager", bound=EffectDistribution)


@dataclass(eq=False)
class AveragedTimeModel(Predictor, Generic[Averager]):
    """The `model`, whose shifts are the known parts, averaged over the other effects."""

    model: TimeModel
    averager: Averager

    @property
    def size(self) -> int:
        return self.model.size

    @property
    def breakpoints(self) -> Array:
        return self.model.breakpoints

    def mixtures(self, n_points: int) -> Iterator[tuple[Array, Array, Array]]:
        """Yield a few rows at a time, with their nodes' shifts and masses, each (n_rows, n_nodes)."""
        for rows, effects, masses in self.averager.mixtures():
            for block in row_blocks(rows.size, effects.shape[1] * n_points // 8):
                yield rows[block], self.model.shift[rows[block], None] + effects[block], masses[block]

    def _curves(self, average: Callable[[Array, Array], Array], times: Array) -> Array:
        """`average` takes all nodes' shifts, and their masses with shape (n_rows, n_nodes, 1)."""
        out = np.empty((self.size, times.size))
        with np.errstate(divide="ignore", invalid="ignore"):
            for rows, nodes, masses in self.mixtures(times.size):
                out[rows] = average(nodes, masses[..., None])
        return out

    def _at(self, curve: Callable[[TimeModel, Array], Array], nodes: Array, times: Array) -> Array:
        return curve(self.model.shifted(nodes.ravel()), times).reshape(*nodes.shape, times.size)

    def survival(self, times: Array) -> Array:
        def average(nodes: Array, masses: Array) -> Array:
            return np.minimum((masses * self._at(TimeModel.survival, nodes, times)).sum(axis=1), 1.0)

        return self._curves(average, times)

    def density(self, times: Array) -> Array:
        def average(nodes: Array, masses: Array) -> Array:
            return (masses * self._at(TimeModel.density, nodes, times)).sum(axis=1)

        return self._curves(average, times)

    def cumulative_hazard(self, times: Array) -> Array:
        def average(nodes: Array, masses: Array) -> Array:
            hazards = self._at(TimeModel.cumulative_hazard, nodes, times)
            failed = -(masses * np.expm1(-hazards)).sum(axis=1)
            return np.where(failed < 0.5, -np.log1p(-failed), -logsumexp(np.log(masses) - hazards, axis=1))

        return self._curves(average, times)

    def hazard(self, times: Array) -> Array:
        def average(nodes: Array, masses: Array) -> Array:
            cumulative = np.minimum(self._at(TimeModel.cumulative_hazard, nodes, times), 1e300)
            survivors = softmax(np.log(masses) - cumulative, axis=1)
            return np.where(survivors > 0, survivors * self._at(TimeModel.hazard, nodes, times), 0.0).sum(
                axis=1
            )

        return self._curves(average, times)

    def _log_tails(self, heights: Array, nodes: Array, masses: Array) -> Array:
        """Return the log CDF and log survival function at one height for each row of `nodes`."""
        errors, law = heights[..., None] + nodes, self.model.law
        with np.errstate(divide="ignore"):
            return logsumexp(np.log(masses) + np.array([law.logcdf(errors), law.logsf(errors)]), axis=-1)

    def _invert(self, log_cdf: Array, log_sf: Array, nodes: Array, masses: Array) -> Array:
        """Return the time with these tail probabilities, one for each row of `nodes`."""
        errors = self.model.law.inverse(log_cdf, log_sf)
        rows = np.isfinite(errors).nonzero()[0]

        def excess(heights: Array, rows: Array) -> Array:
            below, above = self._log_tails(heights, nodes[rows], masses[rows])
            # The arcsinh tames the Gumbel law's doubly exponential tail.
            return np.arcsinh(below - above) - np.arcsinh(log_cdf[rows] - log_sf[rows])

        bracket = errors[rows] - nodes[rows].max(axis=1) - 1e-3, errors[rows] - nodes[rows].min(axis=1) + 1e-3
        if rows.size:
            errors[rows] = find_root(excess, bracket, args=(rows,), tolerances={"xatol": 1e-12}).x
        return self.model.to_times(errors)

    def quantiles(self, levels: Array) -> Array:
        out = np.empty((self.size, levels.size))
        with np.errstate(divide="ignore"):
            tails = np.log(levels), np.log1p(-levels)
        for rows, nodes, masses in self.mixtures(levels.size):
            log_cdf, log_sf = (np.tile(tail, rows.size) for tail in tails)
            times = self._invert(log_cdf, log_sf, nodes.repeat(levels.size, 0), masses.repeat(levels.size, 0))
            out[rows] = times.reshape(rows.size, -1)
        return out

    def quantiles_within(self, bounds: Array, levels: Array) -> Array:
        ends, out = self.model.h(to_scale(bounds.T, self.model.log_time)), np.empty(self.size)
        for rows, nodes, masses in self.mixtures(2):
            tails = self._log_tails(ends[:, rows], nodes, masses) + np.log([1.0 - levels[rows], levels[rows]])
            log_cdf, log_sf = np.minimum(np.logaddexp(tails[:, 0], tails[:, 1]), 0.0)
            out[rows] = self._invert(log_cdf, log_sf, nodes, masses)
        return np.clip(out, np.nextafter(bounds[:, 0], bounds[:, 1]), bounds[:, 1])

    def given_effect(self, term: Callable[[Rows], Array], bounds: Array) -> RowFunction:
        """Return a term of the error law for the rows' `bounds`, as a function of the effect."""
        kind, anchor, width = self.model.h.map_bounds(scale_bounds(bounds, self.model.log_time))
        anchor = anchor + self.model.shift

        def evaluate(rows: Array, effects: Array) -> Array:
            nodes = Rows(
                np.tile(kind[rows], len(effects)),
                (anchor[rows] + effects).ravel(),
                np.tile(width[rows], len(effects)),
            )
            return term(nodes).reshape(effects.shape)

        return evaluate

    def log_likelihood(self, bounds: Array) -> Array:
        return self.averager.log_mean_exp(self.given_effect(self.model.law.log_likelihood, bounds))
