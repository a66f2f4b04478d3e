"""From the columns of `X` to a model's terms. A categorical column has one for each level but its first."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._numerics.arrays import Array, Matrix, expand_ranges
from .._numerics.sparse_columns import sparse_indicators
from .._numerics.thresholds import SPARSE_CELLS
from .columns import name_level
from .naming import find_each_column


class Term(NamedTuple):
    """A row of the summary, and the positions of the columns of `X` that it stems from."""

    name: str
    columns: tuple[int, ...] = ()


@dataclass(eq=False)
class Features:
    """Rows of `X` as a model reads them: its `terms`, and by their arguments the columns that are none."""

    terms: Matrix
    aside: dict[str, Array] = field(default_factory=dict)

    def take(self, rows: Array) -> "Features":
        return Features(self.terms[rows], {name: column[rows] for name, column in self.aside.items()})


class Design(NamedTuple):
    """The columns of the training `X`. `levels` are those of the categorical ones, by position."""

    n_columns: int
    names: Array | None
    levels: dict[int, Array]

    @property
    def labels(self) -> list[str]:
        return [f"x{j}" for j in range(self.n_columns)] if self.names is None else list(map(str, self.names))

    def find(self, argument: str, columns: object) -> list[int]:
        """Return the positions of the `columns` that an argument lists; None stands for all."""
        return find_each_column(argument, columns, self.names, self.n_columns).tolist()

    def without(self, positions: Iterable[int]) -> list[int]:
        return sorted(set(range(self.n_columns)).difference(positions))

    def expand(self, table: Matrix, positions: list[int] | None = None) -> Matrix:
        """Return the terms of some columns of `read_table`'s result, or of all. Many levels are sparse."""
        if not self.levels:
            return table if positions is None else table[:, positions]
        positions = list(range(self.n_columns)) if positions is None else positions
        sizes = {place: self.levels[j].size for place, j in enumerate(positions) if j in self.levels}
        n_terms = len(positions) + sum(size - 2 for size in sizes.values())
        is_mostly_zero = n_terms > 4 * len(positions) and table.shape[0] * n_terms > SPARSE_CELLS.size
        if sparse.issparse(table) or is_mostly_zero:
            return sparse_indicators(table[:, positions], sizes)
        parts = [
            table[:, [j]] == np.arange(1, self.levels[j].size) if j in self.levels else table[:, [j]]
            for j in positions
        ]
        return np.hstack([np.empty((len(table), 0)), *parts])

    def terms(self, positions: Iterable[int] | None = None, prefix: str = "") -> list[Term]:
        """Name the terms of some columns, or of all."""
        labels, terms = self.labels, []
        for j in range(self.n_columns) if positions is None else positions:
            levels = (
                [f"[{name_level(level)}]" for level in self.levels[j][1:].tolist()]
                if j in self.levels
                else [""]
            )
            terms += [Term(f"{prefix}{labels[j]}{level}", (j,)) for level in levels]
        return terms

    def count_terms(self) -> Array:
        """Return the number of terms of each column."""
        return np.array([self.levels[j].size - 1 if j in self.levels else 1 for j in range(self.n_columns)])

    def locate_terms(self, positions: list[int], among: list[int]) -> Array:
        """Return where the terms of some columns lie `among` those of more."""
        sizes = self.count_terms() * np.isin(np.arange(self.n_columns), among)
        return expand_ranges((np.cumsum(sizes) - sizes)[positions], np.cumsum(sizes)[positions])[1]

    def describe_levels(self) -> list[str]:
        labels = self.labels
        references = [f"{labels[j]} = {name_level(levels.tolist()[0])}" for j, levels in self.levels.items()]
        return [f"Reference levels: {', '.join(references)}"] * bool(references)
