"""From the columns of `X` to a model's terms.

Without a formula, a column of numbers is a term, and a categorical one has a term for each level but its
first.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._numerics.arrays import Array, Matrix, expand_ranges
from .._numerics.sparse_columns import sparse_indicators
from .._numerics.thresholds import SPARSE_CELLS
from .columns import name_level
from .formula import Formula
from .naming import find_each_column


class Term(NamedTuple):
    """A row of the summary, and the positions of the columns of `X` that it stems from.

    `source` is what it comes from, with any other terms: a categorical column, or a part of a formula, such
    as `arm:stage`. Both names begin with any `part` of the model, such as `incidence: `.
    """

    name: str
    columns: tuple[int, ...] = ()
    source: str = ""
    part: str = ""

    def prefixed(self, prefix: str) -> "Term":
        return Term(prefix + self.name, self.columns, prefix + self.source, prefix + self.part)


@dataclass(eq=False)
class Features:
    """Rows of `X` as a model reads them: its `terms`, and by their arguments the columns that are none."""

    terms: Matrix
    aside: dict[str, Array] = field(default_factory=dict)

    def take(self, rows: Array) -> "Features":
        return Features(self.terms[rows], {name: column[rows] for name, column in self.aside.items()})

    def change_from(self, before: "Features") -> Matrix:
        for argument, column in self.aside.items():
            if not np.array_equal(column, before.aside[argument]):
                raise ValueError(
                    f"The column that {argument} names has no coefficient, so it cannot change in a "
                    "contrast. Compare predictions, as standardized_contrast does."
                )
        return self.terms - before.terms


class Design(NamedTuple):
    """The columns of the training `X`. `levels` are those of the categorical ones, by position."""

    n_columns: int
    names: Array | None
    levels: dict[int, Array]
    formula: Formula | None = None

    @property
    def labels(self) -> list[str]:
        return [f"x{j}" for j in range(self.n_columns)] if self.names is None else list(map(str, self.names))

    def find(self, argument: str, columns: object) -> list[int]:
        """Return the positions of the `columns` that an argument lists; None stands for all."""
        return find_each_column(argument, columns, self.names, self.n_columns).tolist()

    def find_covariates(self, argument: str, columns: object) -> list[int]:
        """Like `find`, for columns whose terms are wanted: under a formula, those made of them alone."""
        positions = self.find(argument, columns)
        if self.formula is not None and columns is not None:
            for j in set(positions).difference(*(term.columns for term in self.terms(positions))):
                raise ValueError(
                    f"{argument} names {self.labels[j]!r}, but the formula has no term with it that is made "
                    "of those columns alone. Add one."
                )
        return positions

    def without(self, positions: Iterable[int]) -> list[int]:
        return sorted(set(range(self.n_columns)).difference(positions))

    def expand(self, table: Matrix, positions: list[int] | None = None) -> Matrix:
        """Return the terms that some columns, or all, have without a formula. Many levels are sparse."""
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

    def read(self, values: Array) -> "ColumnValues":
        """Take rows that are floats already."""
        if self.formula is None:
            return ColumnValues(self, values, {})
        terms = self.formula.expand(values[:, self.formula.columns], self.labels, self.levels)
        return ColumnValues(self, values, {}, terms)

    def terms(self, positions: Iterable[int] | None = None, prefix: str = "") -> list[Term]:
        """Name the terms of some columns, or of all."""
        if self.formula is not None:
            chosen = (self.formula.terms[k] for k in self.formula_positions(positions))
            return [Term(*fields).prefixed(prefix) for fields in chosen]
        labels, terms = self.labels, []
        for j in range(self.n_columns) if positions is None else positions:
            levels = (
                [f"[{name_level(level)}]" for level in self.levels[j][1:].tolist()]
                if j in self.levels
                else [""]
            )
            terms += [Term(f"{labels[j]}{level}", (j,), labels[j]).prefixed(prefix) for level in levels]
        return terms

    def formula_positions(self, positions: Iterable[int] | None) -> list[int]:
        """Return the places of the formula's terms that are made of some columns alone."""
        allowed = set(range(self.n_columns) if positions is None else positions)
        terms = [] if self.formula is None else self.formula.terms
        return [k for k, (_, columns, _) in enumerate(terms) if allowed.issuperset(columns)]

    def find_unspanned(self, smaller: "Design") -> list[str]:
        """Return the parts of a `smaller` formula that are no combination of this one's terms.

        They are compared on random combinations of each column's quantiles, if both read the same columns.
        """
        if self.formula is None or smaller.formula is None:
            return []
        labels, quantiles, generator = self.labels, self.formula.quantiles, np.random.default_rng(0)
        table = np.zeros((20 * len(self.formula.terms) + 200, self.n_columns))
        for j, own in zip(self.formula.columns, quantiles.T, strict=True):
            table[:, j] = generator.choice(
                np.arange(self.levels[j].size) if j in self.levels else own, len(table)
            )
        try:
            inner = smaller.read(table[:, [labels.index(name) for name in smaller.labels]]).terms()
            outer = np.column_stack([self.read(table).terms(), np.ones(len(table))])
        except ValueError:
            # A column is lacking, or some combination has no term, so that nothing can be said.
            return []
        outer /= np.abs(outer).max(axis=0) + 1e-300
        left = np.ptp(inner - outer @ np.linalg.lstsq(outer, inner, rcond=None)[0], axis=0)
        terms = smaller.terms()
        return list(
            dict.fromkeys(terms[k].source for k in np.flatnonzero(left > 1e-6 * np.abs(inner).max(axis=0)))
        )

    def count_terms(self) -> Array:
        """Return the number of terms of each column, without a formula."""
        return np.array([self.levels[j].size - 1 if j in self.levels else 1 for j in range(self.n_columns)])

    def locate_terms(self, positions: list[int], among: list[int]) -> Array:
        """Return where the terms of some columns lie `among` those of more."""
        if self.formula is not None:
            return np.searchsorted(self.formula_positions(among), self.formula_positions(positions))
        sizes = self.count_terms() * np.isin(np.arange(self.n_columns), among)
        return expand_ranges((np.cumsum(sizes) - sizes)[positions], np.cumsum(sizes)[positions])[1]

    def describe_levels(self) -> list[str]:
        """A formula can choose another reference, which its term's name then shows."""
        labels, terms = self.labels, self.terms() if self.formula else []
        recoded = {j for term in terms for j in term.columns if f"({labels[j]}," in term.source}
        references = [
            f"{labels[j]} = {name_level(levels.tolist()[0])}"
            for j, levels in self.levels.items()
            if j not in recoded
        ]
        return [f"Reference levels: {', '.join(references)}"] * bool(references)


class ColumnValues(NamedTuple):
    """Rows of `X` as floats, in which a categorical column holds the numbers of its levels.

    `aside` has, as they are, the columns that some arguments name. Those that a formula does not read are 0.
    """

    design: Design
    values: Matrix
    aside: dict[str, Array]
    of_formula: Array | None = None

    def terms(self, positions: list[int] | None = None) -> Matrix:
        """Return the terms of some columns, or of all."""
        if self.of_formula is None:
            return self.design.expand(self.values, positions)
        places = self.design.formula_positions(positions)
        return self.of_formula if len(places) == self.of_formula.shape[1] else self.of_formula[:, places]
