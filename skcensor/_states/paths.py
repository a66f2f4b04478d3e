"""The paths through the states that could have given each history, and the integrals over their times.

A path leaves the first state by a known cause at a time u, or stays there until u. Its log-likelihood is a
sum of ordinary rows: one for each transition out of that state, which is exact at u for its cause and
right-censored there for the others. Illness adds the row of death, less that of being alive at u.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from .._model.histories import DEAD, ILL, NO_EVENT, UNKNOWN_CAUSE, Histories
from .._model.panels import NODES, WEIGHTS, Panels, integrate
from .._numerics.arrays import Array, expand_ranges

RowLikelihoods = Callable[[int, Array, Array], Array]
"""Takes a transition, the numbers of some rows and bounds for each, and returns their log-likelihoods."""

ILL_TO_DEAD = 2
# Panels lie along this root of time, which tames the pole of a hazard that falls from 0.
_ROOT = 4
_SCORE_TOLERANCE = 1e-8


class Spells(NamedTuple):
    """Rows of one transition, whose log-likelihoods count with `sign`."""

    transition: int
    sign: float
    bounds: Array


class Nodes(NamedTuple):
    """Paths at given times, in the order of the paths, with the logs of their quadrature weights."""

    paths: Array
    times: Array
    log_weights: Array


class Paths(NamedTuple):
    """They are in the order of their `rows`, and leave the first state from `lower` to `upper`.

    In an illness-death model `death` bounds the time of death after illness, and is open on other paths.
    """

    rows: Array
    cause: Array
    lower: Array
    upper: Array
    n_causes: int
    death: Array | None = None

    @classmethod
    def of(cls, histories: Histories) -> Self:
        (lower, upper), cause, n_causes = histories.bounds.T, histories.cause, len(histories.causes)
        if histories.death is None:
            is_unknown = cause == UNKNOWN_CAUSE
            rows, own = expand_ranges(
                np.where(is_unknown, 1, cause), np.where(is_unknown, n_causes, cause) + 1
            )
            return cls(rows, own, lower[rows], np.where(cause == NO_EVENT, lower, upper)[rows], n_causes)
        end = histories.death[:, 0]
        # Whoever was last seen healthy before the end may have fallen ill, whether dead or alive.
        rows, is_direct = np.column_stack([(cause == ILL) | (lower < end), cause != ILL]).nonzero()
        return cls(
            rows,
            np.where(is_direct, np.where(cause[rows] == DEAD, DEAD, NO_EVENT), ILL),
            np.where(is_direct, end[rows], lower[rows]),
            np.minimum(upper, end)[rows],
            n_causes,
            np.where(is_direct[:, None], [0.0, np.inf], histories.death[rows]),
        )

    @classmethod
    def to_entry(cls, histories: Histories) -> Self:
        """Return the paths whose probabilities divide those of rows with delayed entry."""
        rows = histories.entry.nonzero()[0]
        entry = histories.entry[rows]
        return cls(rows, np.full(rows.size, NO_EVENT), entry, entry, len(histories.causes))

    def spells(self, paths: Array, times: Array) -> list[Spells]:
        """Return the rows that depend on the `times` of some paths, which are all but those of `death`."""
        cause, outlasting = self.cause[paths], np.full(times.size, np.inf)
        spells = [
            Spells(k, 1.0, np.array([times, np.where(cause == k + 1, times, np.inf)]).T)
            for k in range(self.n_causes)
        ]
        if self.death is not None:
            spells.append(Spells(ILL_TO_DEAD, -1.0, np.array([times * (cause == ILL), outlasting]).T))
        return spells

    def first_panels(self, jumps: Sequence[Array]) -> Panels:
        """Cut each interval at the times at which its cause's hazard `jumps`."""
        parts = []
        for cause, own in enumerate(jumps[: self.n_causes], 1):
            paths = ((self.cause == cause) & (self.lower < self.upper)).nonzero()[0]
            edges = np.array([0.0, *own, np.inf])
            which, spans = expand_ranges(
                edges.searchsorted(self.lower[paths], "right") - 1, edges.searchsorted(self.upper[paths])
            )
            paths = paths[which]
            lower = np.maximum(self.lower[paths], edges[spans])
            upper = np.minimum(self.upper[paths], edges[spans + 1])
            start, stop, zero = lower ** (1 / _ROOT), upper ** (1 / _ROOT), np.zeros(paths.size)
            # The difference of two roots would lose the digits of a narrow interval.
            length = (upper - lower) / sum(start**j * stop ** (_ROOT - 1 - j) for j in range(_ROOT))
            parts.append(Panels(paths, start, start, zero, length, np.log(_ROOT * length), zero))
        return Panels.join(parts)

    def log_density(self, of_rows: RowLikelihoods, paths: Array, times: Array) -> Array:
        rows = self.rows[paths]
        return np.sum([sign * of_rows(k, rows, bounds) for k, sign, bounds in self.spells(paths, times)], 0)

    def integrate(self, panels: Panels, of_rows: RowLikelihoods, tolerance: float) -> tuple[Panels, Array]:
        """Return panels that meet the `tolerance`, and the log of each path's integral over its `spells`."""

        def log_integrand(paths: Array, bounds: Array) -> Array:
            roots = bounds[:, 0]
            return self.log_density(of_rows, paths, _to_times(roots)) + (_ROOT - 1) * np.log(roots)

        return integrate(panels, log_integrand, self.rows.size, tolerance)

    def nodes(self, panels: Panels | None = None) -> Nodes:
        """Return those of the `panels`, and one for each path whose time is known."""
        paths = (self.lower == self.upper).nonzero()[0]
        known = Nodes(paths, self.lower[paths], np.zeros(paths.size))
        if panels is None:
            return known
        roots = panels.lower[:, None] + panels.length[:, None] * NODES
        log_weights = panels.log_weight[:, None] + np.log(WEIGHTS) + (_ROOT - 1) * np.log(roots)
        within = panels.rows.repeat(NODES.size), _to_times(roots).ravel(), log_weights.ravel()
        fields = [np.append(*pair) for pair in zip(known, within, strict=True)]
        order = fields[0].argsort(kind="stable")
        return Nodes(*(field[order] for field in fields))


def _to_times(roots: Array) -> Array:
    return np.maximum(np.square(roots * roots), 1e-300)


def log_likelihoods(histories: Histories, of_rows: RowLikelihoods, jumps: Sequence[Array]) -> Array:
    """Return each row's, given that it was in the first state at entry."""
    paths, to_entry = Paths.of(histories), Paths.to_entry(histories)
    by_path, known = paths.integrate(paths.first_panels(jumps), of_rows, _SCORE_TOLERANCE)[1], paths.nodes()
    by_path[known.paths] = paths.log_density(of_rows, known.paths, known.times)
    if paths.death is not None:
        by_path += of_rows(ILL_TO_DEAD, paths.rows, paths.death)
    by_row = np.logaddexp.reduceat(by_path, np.flatnonzero(np.diff(paths.rows, prepend=-1)))
    by_row[to_entry.rows] -= to_entry.log_density(of_rows, *to_entry.nodes()[:2])
    return by_row
