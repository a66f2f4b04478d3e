"""Categorical covariates that are missing in some rows, and the ways to fill them in.

Ibrahim (1990). Incomplete data in generalized linear models. JASA 85, 765-769.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._numerics.arrays import Array, expand_ranges
from .._size_limits import COMPLETIONS

# A large table may exceed the limit on completions, with so many for each row.
_MOST_FOR_EACH_ROW = 8


class Completions(NamedTuple):
    """The ways to fill in some rows' factors, in the order of their `owners`. A known row has one.

    `codes` number the factors' levels, and `terms` are those of the uncertain terms that `is_discrete` flags.
    Both have a column for each completion.
    """

    owners: Array
    codes: Array
    terms: Array
    is_discrete: Array

    @property
    def starts(self) -> Array:
        """The position of each row's first completion."""
        return np.flatnonzero(np.diff(self.owners, prepend=-1))

    def of_rows(self, rows: Array) -> tuple[Array, Array]:
        """Return, for each completion of these rows, its row's place among them and its own position."""
        return expand_ranges(self.owners.searchsorted(rows), self.owners.searchsorted(rows, "right"))


class Factors(NamedTuple):
    """A factor is one covariate of the `table`, or several dummies, and has a row of `values` for each level.

    Its `columns` have shape (2, n_covariates): those of the lower and upper bounds, which may be the same.
    `expand` turns rows of the table into the uncertain terms that `is_discrete` flags, as columns.
    """

    table: Array
    columns: list[Array]
    values: list[Array]
    is_discrete: Array
    expand: Callable[[Array], Array]

    def take(self, rows: Array) -> "Factors":
        return self._replace(table=self.table[rows])

    def with_unknown(self, rows: Array) -> "Factors":
        """Append some `rows` again, with every factor missing."""
        more = self.table[rows]
        for columns in self.columns:
            more[:, columns] = np.nan
        return self._replace(table=np.vstack([self.table, more]))

    def _within_bounds(self, values: Array, rows: Array | slice, columns: Array) -> Array:
        lower, upper = (self.table[:, own][rows] for own in columns)
        return np.fmin(np.fmax(values, lower), upper)

    def complete(self) -> Completions:
        """A row whose bounds hold none of a factor's values keeps its own, and counts as the nearest."""
        possible = []
        for columns, values in zip(self.columns, self.values, strict=True):
            distances = np.array(
                [np.abs(self._within_bounds(own, np.s_[:], columns) - own).sum(1) for own in values]
            )
            possible.append((distances == distances.min(axis=0)).T)
        count = np.prod([own.sum(axis=1) for own in possible], axis=0, dtype=float).sum()
        if count > max(COMPLETIONS.most, _MOST_FOR_EACH_ROW * len(self.table)):
            raise ValueError(
                f"The missing levels have {count:.3g} completions, too many to sum over. Merge levels, or "
                "impute several times and combine the fits with stats.pool."
            )
        owners, codes = np.arange(len(self.table)), np.empty((0, len(self.table)), int)
        if not possible:
            return Completions(owners, codes, np.empty(codes.shape), self.is_discrete)
        for own in possible:
            places, levels = own[owners].nonzero()
            owners, codes = owners[places], np.vstack([codes[:, places], levels])
        filled = self.table[owners]
        for columns, values, own in zip(self.columns, self.values, codes, strict=True):
            filled[:, columns[0]] = self._within_bounds(values[own], owners, columns)
        return Completions(owners, codes, self.expand(filled), self.is_discrete)
