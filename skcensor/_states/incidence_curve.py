"""One cause's nonparametric incidence, with errors from the likelihood's curvature in the masses.

On exact and right-censored rows they are those of Aalen and Johansen's estimate.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from .._model.histories import Histories
from .._numerics.arrays import Array, row_blocks
from .npmle import Cells, LayeredMatrix

_MOST_SOLVES, _FEWEST_TO_SHARE_BY = 40, 10


@dataclass(eq=False)
class IncidenceCurve:
    """That of the cause in `layer`, for those without an event by `given`.

    `rows` are the training rows, with their `weights` and, for a jackknife, their `clusters`.
    """

    cells: Cells
    masses: Array
    layer: int
    given: float
    rows: Histories
    weights: Array
    clusters: Array | None

    def __post_init__(self) -> None:
        self._left = 1.0 - self._passed(np.array([self.given]))[0]
        self._survival = self._left @ self.masses
        if not self._survival > 0:
            raise ValueError(
                f"given={self.given:g} lies beyond all of the estimate's mass. Give an earlier time."
            )
        self._is_known = self.cells.layers < len(self.rows.causes)
        self._periods = self._cut_periods()
        self._known_masses = np.bincount(self._periods, self.masses * self._is_known)[self._periods].clip(
            1e-300
        )
        self._is_own = self.cells.layers == self.layer
        self._local_share = (
            np.bincount(self._periods, self.masses * self._is_own)[self._periods] / self._known_masses
        )

    def _cut_periods(self) -> Array:
        """Number the periods in which events of unknown cause are shared out as the known ones are."""
        order, is_known = self.cells.in_time_order(), self.rows.cause > 0
        n_periods = max(
            int(min(np.sqrt(count := self.weights[is_known].sum()), count / _FEWEST_TO_SHARE_BY)), 1
        )
        ranks, periods = np.cumsum(self._is_known[order]), np.empty(order.size, int)
        periods[order] = np.maximum(ranks - 1, 0) * min(n_periods, ranks[-1]) // max(ranks[-1], 1)
        return periods

    def _passed(self, times: Array, within: float | None = None) -> Array:
        """Return the share of each cell up to each time, which inside a cell is `within`, or else even."""
        (lower, upper), column = self.cells.intervals.T, np.minimum(times, 1e300)[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            inside = (
                np.where(upper < np.inf, (column - lower) / (upper - lower), 0.0)
                if within is None
                else within
            )
        return np.where(column >= upper, 1.0, np.where(column > lower, inside, 0.0))

    def _gains(self, times: Array, within: float | None = None) -> Array:
        return (
            np.maximum(self._passed(times, within) - (1.0 - self._left), 0.0) * (times > self.given)[:, None]
        )

    @property
    def _shares(self) -> Array:
        """Each cell's share of the cause. What lies beyond follow-up could all have it."""
        unknown = np.where(self.cells.intervals[:, 1] < np.inf, self._local_share, 1.0)
        return np.where(self._is_known, self._is_own, unknown)

    def at(self, times: Array, within: float | None = None) -> Array:
        out, own = np.empty(times.size), self.masses * self._shares / self._survival
        for block in row_blocks(times.size, own.size):
            out[block] = self._gains(times[block], within) @ own
        return np.minimum(out, 1.0)

    def _with_windows(self) -> tuple[LayeredMatrix, Array, Array]:
        """Return the matrix of the rows and then their windows, its weights, and each row's window in it."""
        rows, (entries, own) = self.rows, np.unique(np.append(self.rows.entry, 0.0), return_inverse=True)
        windows = np.column_stack([entries, np.full(entries.size, np.inf)])
        cause = np.append(rows.cause, np.zeros(entries.size, int))
        matrix = LayeredMatrix.of(self.cells, np.vstack([rows.bounds, windows]), cause, len(rows.causes))
        # One more row that says nothing keeps the masses' sum at 1.
        of_windows = np.bincount(own, np.append(-self.weights, self.weights.sum()))
        return matrix, np.append(self.weights, of_windows), rows.entry.size + own[:-1]

    def errors(self, times: Array) -> Array:
        (matrix, signed, windows), everything = self._with_windows(), np.arange(self.masses.size)
        gains = self._gains(times)
        unknown = [
            np.bincount(self._periods, own * self.masses * ~self._is_known)[self._periods] for own in gains
        ]
        by_sharing = (
            np.reshape(unknown, gains.shape)
            * self._is_known
            * (self._is_own - self._local_share)
            / self._known_masses
        )
        slopes = (gains * self._shares + by_sharing - self.at(times)[:, None] * self._left) / self._survival
        likelihoods = matrix.dot(self.masses)
        solved = matrix.curvature(everything, signed / likelihoods**2).solve(everything, slopes.T).T
        if self.clusters is None:
            return np.sqrt(np.abs((slopes * solved).sum(axis=1)))
        sizes, changes = (
            np.bincount(self.clusters, self.weights),
            (matrix.dot(own) / likelihoods for own in solved),
        )
        steps = np.array(
            [
                np.bincount(self.clusters, self.weights * (own[: windows.size] - own[windows]))
                for own in changes
            ]
        )
        steps = steps / (1.0 - sizes / sizes.sum())
        return np.sqrt((steps**2).sum(axis=1) * (1.0 - 1.0 / np.count_nonzero(sizes)))

    def limits(self, times: Array, level: float) -> tuple[Array, Array]:
        """Return binomial limits for the number of uncensored rows that would be as precise.

        They span the cells that a time lies in.
        """
        lower, upper = self.cells.intervals.T
        ends = np.unique(upper[(upper > self.given) & (upper < np.inf) & (self._shares > 0)])
        anchors = ends[
            np.unique(np.linspace(0, ends.size - 1, min(ends.size, _MOST_SOLVES)).round().astype(int))
        ]
        seen = np.maximum(self._count_seen(times), 1e-3)
        sizes = seen
        if anchors.size and times.size:
            anchors = np.unique(anchors.take(anchors.searchsorted(times) - [[0], [1]], mode="clip"))
            values, errors = self.at(anchors), self.errors(anchors)
            is_sound = (errors > 1e-7) & (values < 1.0 - 1e-9)
            own = np.where(
                is_sound, values * (1.0 - values) / errors.clip(1e-7) ** 2, self._count_seen(anchors)
            )
            sizes = np.interp(times, anchors, own.clip(1e-3, self.weights.sum()))
        # Wide cells move from sample to sample, which the curvature misses; they get Clopper and Pearson's.
        masses = self.masses * (upper < np.inf)
        near = 0.5 - 0.499 * (masses @ (lower < upper)) / max(masses.sum(), 1e-300)
        least, most = self.at(times, 0.0), self.at(times, 1.0)
        low = betaincinv(sizes * least + near, sizes * (1.0 - least) + 1.0 - near, 0.5 - level / 2)
        # A rare cause's early events say little of what the few who are followed longer might have shown.
        sizes = np.minimum(sizes, seen)
        high = betaincinv(sizes * most + 1.0 - near, sizes * (1.0 - most) + near, 0.5 + level / 2)
        return np.minimum(low, least), np.maximum(high, most) * (times > self.given)

    def _count_seen(self, times: Array) -> Array:
        """Count the rows at risk after `given` that entered before each time, and were not lost by then."""
        (lower, upper), entry = self.rows.bounds.T, self.rows.entry
        lost, weights = np.where(upper < np.inf, np.inf, lower), self.weights * (upper > self.given)
        return np.array([weights @ ((entry < time) & (lost >= time)) for time in times])
