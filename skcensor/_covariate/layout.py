"""Which terms of `X` are exact, and which are uncertain because they are censored or may be missing."""

from typing import NamedTuple

import numpy as np

from .._base.design import ColumnValues, Design, Term
from .._base.inputs import require_finite
from .._messages import reject_rows
from .._numerics.arrays import Array, Matrix
from ..intervals._check import as_declared_bounds, check_intervals, reject_reversed_names
from .factors import Factors
from .models.base import COVARIATE

# A covariate with more distinct values is modelled as continuous.
_MOST_VALUES = 8


class Layout(NamedTuple):
    """The terms are the exact ones, then one for each of the `pairs`, then those with a `missing` column.

    `values` has those that each factor can take, by its columns or those of their lower bounds.
    """

    design: Design
    pairs: Array
    missing: list[int]
    values: dict[tuple[int, ...], Array]
    offset: list[int]

    @property
    def plain_columns(self) -> list[int]:
        return self.design.without([*self.pairs.flat, *self.offset])

    @property
    def is_missing(self) -> Array:
        """Flag the terms of the `plain_columns` that use a missing one."""
        terms = self.design.terms(self.plain_columns)
        return np.array([not set(term.columns).isdisjoint(self.missing) for term in terms], bool)

    @property
    def exact_terms(self) -> list[Term]:
        terms = self.design.terms(self.plain_columns)
        return [terms[k] for k in np.flatnonzero(~self.is_missing)]

    @property
    def uncertain_terms(self) -> list[Term]:
        labels = self.design.labels
        pairs = [Term(name := f"[{labels[a]}, {labels[b]}]", (a, b), name) for a, b in self.pairs.tolist()]
        terms = self.design.terms(self.plain_columns) if self.missing else []
        return pairs + [term for term in terms if not set(term.columns).isdisjoint(self.missing)]

    @property
    def is_discrete(self) -> Array:
        """Flag the uncertain terms that use a factor."""
        columns = set().union(*self.values)
        return np.array([not columns.isdisjoint(term.columns) for term in self.uncertain_terms], bool)

    def factors(self, table: Array) -> Factors:
        uppers, is_discrete = dict(self.pairs.tolist()), self.is_discrete

        def expand(filled: Array) -> Array:
            terms = [filled[:, self.pairs[:, 0]]]
            if self.missing:
                terms.append(_dense(self.design.read(filled).terms(self.plain_columns)[:, self.is_missing]))
            return np.hstack(terms).T[is_discrete]

        columns = [np.array([own, [uppers.get(j, j) for j in own]]) for own in self.values]
        return Factors(table, columns, list(self.values.values()), is_discrete, expand)

    def read(self, table: ColumnValues) -> tuple[Matrix, Array, Array]:
        """Return the exact terms, the uncertain ones' bounds, and the table with open ends as infinities.

        The bounds have shape (n_rows, n_uncertain, 2). A missing term is unbounded.
        """
        X, names = np.array(table.values) if self.values or self.missing else table.values, self.design.names
        known = [j for j in self.plain_columns if j not in self.missing]
        require_finite(X[:, known], None if names is None else names[known])
        bounds = np.empty((len(X), len(terms := self.uncertain_terms), 2))
        taken = {j: own for key, values in self.values.items() for j, own in zip(key, values.T, strict=True)}
        for k, pair in enumerate(self.pairs):
            reject_reversed_names(None if names is None else names[pair], COVARIATE)
            name = f"X's censored covariate (censored={tuple(pair.tolist())})"
            bounds[:, k] = check_intervals(as_declared_bounds(X[:, pair]), name=name)
            if (values := taken.get(pair[0])) is not None:
                bounds[_spans(bounds[:, k], values), k] = -np.inf, np.inf
                X[:, pair] = bounds[:, k]
        plain = table.terms(self.plain_columns)
        if not self.missing:
            return plain, bounds, X
        reject_rows(
            np.isinf(X[:, self.missing]).any(axis=1), "X has infinity", "Write a missing value as NaN."
        )
        for k, values in enumerate(_dense(plain[:, self.is_missing]).T, len(self.pairs)):
            is_unknown = np.isnan(X[:, list(terms[k].columns)]).any(axis=1)
            bounds[:, k] = np.where(is_unknown[:, None], [-np.inf, np.inf], values[:, None])
        return plain[:, ~self.is_missing], bounds, X


def _dense(terms: Matrix) -> Array:
    return terms if isinstance(terms, np.ndarray) else terms.toarray()


def _spans(bounds: Array, values: Array) -> Array:
    return (bounds[:, 0] <= values.min()) & (bounds[:, 1] >= values.max())


def find_factors(layout: Layout, table: ColumnValues, covariate_model: str) -> dict[tuple[int, ...], Array]:
    """Return `Layout.values`.

    A pair of bounds is a factor if each row has one of a few values or spans them all, as some row must
    unless the `covariate_model` asks for that.
    """
    found: dict[int, Array] = {}
    design, X = layout.design, table.values
    for pair in layout.pairs.tolist() if covariate_model in ("auto", "categorical") else []:
        bounds = np.column_stack([np.fmax(X[:, pair[0]], -np.inf), np.fmin(X[:, pair[1]], np.inf)])
        is_exact = bounds[:, 0] == bounds[:, 1]
        if 2 <= (values := np.unique(bounds[is_exact, 0])).size <= _MOST_VALUES:
            is_wanted = covariate_model == "categorical" or not is_exact.all()
            if is_wanted and _spans(bounds[~is_exact], values).all():
                found[pair[0]] = np.where(is_exact, bounds[:, 0], np.nan)
    for j in layout.missing:
        values, label = np.unique(X[np.isfinite(X[:, j]), j]), design.labels[j]
        if values.size < 2:
            raise ValueError(f"missing names {label!r}, which has fewer than two values. Leave it out.")
        if j in design.levels or values.size <= _MOST_VALUES:
            found[j] = X[:, j]
        elif [term.columns for term in layout.uncertain_terms if j in term.columns] != [(j,)] or np.unique(
            _dense(table.terms([j]))[np.isfinite(X[:, j])]
        ).size < 0.9 * values.size:
            raise ValueError(
                f"missing names {label!r}, which is continuous, so that it must be one continuous term of "
                "the formula. For bands or a threshold, make that column yourself, with NaN where it is "
                "missing. For splines or interactions, impute several times and use stats.pool."
            )
    return _join_dummies(found)


def _join_dummies(columns: dict[int, Array]) -> dict[tuple[int, ...], Array]:
    """Make one factor of dummies, which are missing together and have one more level than they number."""

    def levels(group: list[int]) -> Array:
        cells = np.column_stack([columns[j] for j in group])
        return np.unique(cells[~np.isnan(cells[:, 0])], axis=0)

    groups: list[list[int]] = []
    for j, cells in columns.items():
        alike = (own for own in groups if np.array_equal(np.isnan(cells), np.isnan(columns[own[0]])))
        if (group := next((own for own in alike if len(levels([*own, j])) <= len(own) + 2), None)) is None:
            groups.append([j])
        else:
            group.append(j)
    return {tuple(group): levels(group) for group in groups}
