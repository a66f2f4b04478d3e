"""The censored target of some rows, with how they were sampled."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from .._numerics.arrays import Array
from .._numerics.time_maps import ScaledBounds, scale_bounds
from .covariance import Units
from .origins import Origins


class SignedRows(NamedTuple):
    """Intervals whose log-probabilities are summed with `shares`, and the rows that they stem from."""

    bounds: ScaledBounds
    owners: Array
    shares: Array


@dataclass(frozen=True, eq=False)
class Target:
    """`bounds` and any `window`, which is ``[entry, limit]``, have shape (n_rows, 2).

    `strata` and `clusters` are numbered from 0. `name` is the argument that messages call the target by.
    With `is_sampling` the weights are those of a design, and count no rows. With `origins` the bounds
    and windows are those of their midpoints, which serve for knots, starting values and checks.
    """

    bounds: Array
    weights: Array
    log_time: bool
    window: Array | None = None
    strata: Array | None = None
    clusters: Array | None = None
    name: str = "y"
    is_sampling: bool = False
    origins: Origins | None = None

    @classmethod
    def on_scale(cls, scaled: ScaledBounds, weights: Array) -> Self:
        """Return rows that are already on a model's scale, and keep their widths as they are."""
        target = cls(np.column_stack(scaled[:2]), weights, False)
        target.__dict__["scaled"] = scaled
        return target

    @property
    def n_strata(self) -> int:
        return 1 if self.strata is None else int(self.strata.max()) + 1

    @property
    def units(self) -> Units | None:
        """The independent units, if the standard errors need a sandwich."""
        return Units.of(self.clusters, self.weights, self.is_sampling)

    @property
    def counts(self) -> Array:
        """How many observed rows each one stands for."""
        return np.ones(self.weights.size) if self.is_sampling else self.weights

    @cached_property
    def total_weight(self) -> float:
        return float(self.weights.sum())

    @cached_property
    def scaled(self) -> ScaledBounds:
        """The bounds on the model's time scale."""
        return scale_bounds(self.bounds, self.log_time)

    def take(self, rows: Array, weights: Array | None = None) -> Self:
        """Return some rows, with their own weights or with theirs among `weights`."""
        window, strata, clusters = (
            None if part is None else part[rows] for part in (self.window, self.strata, self.clusters)
        )
        own = (self.weights if weights is None else weights)[rows]
        origins = None if self.origins is None else self.origins.take(rows)
        return type(self)(
            self.bounds[rows],
            own,
            self.log_time,
            window,
            strata,
            clusters,
            self.name,
            self.is_sampling,
            origins,
        )

    def pooled(self) -> Self:
        """Return the same rows without strata, and without the need for a sandwich."""
        if self.strata is self.clusters is None and not self.is_sampling:
            return self
        return replace(self, strata=None, clusters=None, is_sampling=False)

    def signed_rows(self) -> list[SignedRows]:
        """Return the rows and then their windows, whose probabilities divide and so get a minus sign."""
        shares = self.weights / self.total_weight
        parts = [SignedRows(self.scaled, np.arange(shares.size), shares)]
        if self.window is not None:
            entry, limit = self.window.T
            rows = ((entry > (0.0 if self.log_time else -np.inf)) | (limit < np.inf)).nonzero()[0]
            parts.append(SignedRows(scale_bounds(self.window[rows], self.log_time), rows, -shares[rows]))
        return parts
