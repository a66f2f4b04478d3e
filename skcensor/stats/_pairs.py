"""Kendall's score: the concordant less the discordant pairs of rows within strata, with its variance."""

from typing import NamedTuple

import numpy as np

from .._base.groups import read_groups
from .._model.covariance import Units, score_variance
from .._nonparametric.cells import partition, rank_values
from .._nonparametric.pairs import count_ordered_pairs
from .._numerics.arrays import Array
from .._typing import Data


def read_strata(strata: Data, n_rows: int) -> Array:
    return read_groups(strata, n_rows, name="strata")[1]


class Runs(NamedTuple):
    """A row lies wholly before another if its `stop` is at most the other's `start`.

    `are_ranks` says that any two rows are either tied or ordered.
    """

    start: Array
    stop: Array
    are_ranks: bool

    def take(self, rows: Array) -> "Runs":
        return Runs(self.start[rows], self.stop[rows], self.are_ranks)

    def mirrored(self) -> "Runs":
        return Runs(self.stop.max() - self.stop, self.stop.max() - self.start, self.are_ranks)


class Score(NamedTuple):
    """`n_ordered` is the denominator of tau-b, and `sign_sums` are each row's in each variable."""

    excess: float
    variance: float
    n_ordered: float
    sign_sums: tuple[Array, Array]
    is_exchangeable: bool


class Pairs:
    """Strata lie end to end in both variables, so pairs across them are concordant and can be taken off."""

    def __init__(self, weights: Array, strata: Array, units: Units | None) -> None:
        self.weights, self.strata, self.units, self.sizes = (
            weights,
            strata,
            units,
            np.bincount(strata, weights),
        )
        self.count = float(self.sizes @ np.maximum(self.sizes - 1.0, 0.0)) / 2.0
        self.df = np.inf if units is None else np.unique(np.asarray(units.clusters)).size - 1.0
        self._before = (self.sizes.cumsum() - self.sizes)[strata]
        self._after = (self.sizes.sum() - self.sizes.cumsum())[strata]

    def runs(self, bounds: Array, closed: str) -> Runs:
        start, stop = partition(bounds, closed, augmented=False)[2:]
        are_ranks = bool((stop - start == 1).all())
        if self.sizes.size > 1:
            start, stop = rank_values((np.array([start, stop]) + self.strata * (stop.max() + 1.0)).ravel())[
                1
            ].reshape(2, -1)
        return Runs(start, stop, are_ranks)

    def _count_earlier(self, first: Runs, second: Runs, across: Array) -> tuple[Array, Array]:
        """Of the rows before each in the `first`, weigh those before and after it in the `second`."""
        concordant, discordant = (
            count_ordered_pairs(first.start, first.stop, own.stop, own.start + np.int32(1), self.weights)[0]
            for own in (second, second.mirrored())
        )
        return concordant - across, discordant

    def excess(self, first: Runs, second: Runs) -> float:
        return float(self.weights @ np.subtract(*self._count_earlier(first, second, self._before)))

    def _by_stratum(self, values: Array) -> Array:
        return np.bincount(self.strata, self.weights * values)

    def _sign_sums(self, runs: Runs) -> tuple[Array, Array]:
        """For the matrix of the pairs' signs, return each stratum's sum of its squares, and its row sums."""
        start, stop, size = runs.start, runs.stop, runs.stop.max() + 1
        earlier = np.cumsum(np.bincount(stop, self.weights, size))[start] - self._before
        later = np.cumsum(np.bincount(start, self.weights, size)[::-1])[::-1][stop] - self._after
        return self._by_stratum(earlier + later).round(9).clip(0.0), earlier - later

    def score(self, first: Runs, second: Runs, by_permutation: bool = False) -> Score:
        """The variance is the permutations' (Daniels 1944), or a U-statistic's where that fails."""
        concordant, discordant = self._count_earlier(first, second, self._before)
        excess, n = self._by_stratum(concordant - discordant), self.sizes
        (pairs_a, sums_a), (pairs_b, sums_b) = self._sign_sums(first), self._sign_sums(second)
        of_triples = (self._by_stratum(sums_a**2) - pairs_a) * (self._by_stratum(sums_b**2) - pairs_b)
        variance = of_triples[n > 2] @ (1.0 / (n * (n - 1) * (n - 2))[n > 2])
        variance += (pairs_a * pairs_b)[n > 1] @ (0.5 / (n * (n - 1))[n > 1])
        is_exchangeable = by_permutation or (first.are_ranks and second.are_ranks)
        if self.units is not None or not is_exchangeable:
            later = self._count_earlier(first.mirrored(), second.mirrored(), self._after)
            # Each row's sum of the products of its pairs' signs, centred (Hoeffding 1948).
            sums = concordant - discordant + later[0] - later[1] - (2.0 * excess / (n + 1e-300))[self.strata]
            if self.units is None:
                variance = max(variance, self.weights @ (sums**2 - concordant - discordant))
            else:
                # Leaving out a cluster takes its share of the rows from both ends of the pairs.
                steps = (self.weights * sums)[self.weights > 0] * self.units.baseline_factors() ** 2
                variance = score_variance(steps[:, None], self.units).item()
        n_ordered = 0.5 * float(np.sqrt(pairs_a * pairs_b).sum())
        return Score(float(excess.sum()), float(variance), n_ordered, (sums_a, sums_b), is_exchangeable)
