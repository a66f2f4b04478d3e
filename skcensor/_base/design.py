"""From the columns of `X` to a model's terms. A categorical column has one for each level but its first."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from .._messages import reject_rows
from .._numerics.arrays import Array, expand_ranges
from .._numerics.sparse_columns import replace_columns, sparse_indicators
from .._numerics.thresholds import SPARSE_CELLS
from ..intervals._columns import all_to_floats, find_missing
from ..intervals._frames import as_frame
from ..intervals._labels import without_stray_spaces
from .columns import (
    declared_categories,
    find_labels,
    find_levels,
    find_set_aside,
    name_level,
    plain_labels,
    read_columns,
)
from .estimator import Estimator
from .inputs import CATEGORY_REMEDY, check_features, require_finite
from .memory import as_dense
from .naming import find_each_column, is_sequence


class DesignReader(Estimator):
    categorical: Any = None
    _levels: dict[int, Array] = {}
    """The levels of each categorical column, by its position."""
    _keeps_sparse = False
    """Whether tables and terms may be CSR arrays."""
    _takes_missing_levels = False

    def _migrate(self, version: int) -> None:
        if version < 2:
            self.categorical = None
        super()._migrate(version)

    def _find_columns(self, argument: str) -> Array:
        """Return the positions of the columns that an argument lists, which are all of them by default."""
        names = getattr(self, "feature_names_in_", None)
        return find_each_column(argument, getattr(self._as_fitted, argument), names, self.n_features_in_)

    def _feature_names(self) -> list[str]:
        default = [f"x{position}" for position in range(self.n_features_in_)]
        return [str(name) for name in getattr(self, "feature_names_in_", default)]

    def _read_table(
        self, X: Any, reset: bool, set_aside: dict[str, Any] | None = None, finite: bool = True
    ) -> tuple[Any, dict[str, Array]]:
        """Return `X` as floats, with the numbers of levels for categories, and the columns `set_aside`."""
        frame = as_frame(X)
        declared = declared_categories(frame) if reset else {}
        is_sparse = self._keeps_sparse and sparse.issparse(X)
        if not (
            set_aside or declared or (self._as_fitted.categorical is not None if reset else self._levels)
        ):
            X = X if frame is None else frame
            return check_features(self, X, reset=reset, finite=finite, keep_sparse=is_sparse), {}
        if is_sparse:
            X = check_features(self, X, reset=reset, finite=False, keep_sparse=True)
        columns = [] if is_sparse else read_columns(self, X, reset=reset)
        names, n_columns = getattr(self, "feature_names_in_", None), self.n_features_in_
        aside = find_set_aside(set_aside or {}, names, n_columns)
        labels = [f"Column {j if names is None else names[j]!r} of X" for j in range(n_columns)]

        def column(j: int) -> Array:
            return X[:, [j]].toarray()[:, 0] if is_sparse else columns[j]

        if reset:
            listed = dict.fromkeys(declared) | self._listed_levels()
            if chosen := sorted(set(listed) - set(aside.values())):
                self._levels = {
                    j: self._find_levels(column(j), declared.get(j, []), listed[j], labels[j]) for j in chosen
                }

        filled = {j: self._number_levels(column(j), levels, labels[j]) for j, levels in self._levels.items()}
        if is_sparse:
            table = replace_columns(X, filled)
        else:
            table = np.zeros((len(columns[0]), n_columns))
            plain = [j for j in range(n_columns) if j not in self._levels and j not in aside.values()]
            numbers = all_to_floats([columns[j] for j in plain], [labels[j] for j in plain], CATEGORY_REMEDY)
            for j, values in [*zip(plain, numbers, strict=True), *filled.items()]:
                table[:, j] = values
        if finite:
            require_finite(table, names=names)
        return table, {argument: column(position) for argument, position in aside.items()}

    def _listed_levels(self) -> dict[int, list[Any] | None]:
        """Return the positions of the columns in `categorical`, with their levels where it gives those."""
        if (given := self._as_fitted.categorical) is None:
            return {}
        positions = self._find_columns("categorical").tolist()
        if not isinstance(given, Mapping):
            return dict.fromkeys(positions)
        if not all(levels is None or is_sequence(levels) for levels in given.values()):
            raise ValueError(f"categorical must give a list of levels for each column; got {given!r}.")
        return {
            j: own if own is None else list(own) for j, own in zip(positions, given.values(), strict=True)
        }

    def _find_levels(self, column: Array, declared: list[Any], listed: list[Any] | None, label: str) -> Array:
        present = ~find_missing(column) if self._takes_missing_levels else np.ones(column.size, bool)
        if listed is None:
            remedy = "list all levels, as in categorical={'column': ['a', 'A', 'b']}"
            return find_levels(column[present], declared, label, remedy)
        known = plain_labels(np.fromiter(map(without_stray_spaces, listed), object))
        problem, remedy = f"{label} has a level that categorical does not list", "Add it, or correct it."
        is_unlisted = np.isnan(find_labels(column, known, label, problem, remedy, takes_missing=True))
        reject_rows(is_unlisted & ~find_missing(column), problem, remedy, column)
        return find_levels(column[present], listed, label, None)

    def _number_levels(self, column: Array, levels: Array, label: str) -> Array:
        problem = f"{label} has a level that the fit did not see"
        remedy = (
            f"It saw {levels[:8].tolist()}{' and more' * (levels.size > 8)}. Correct the spelling, merge "
            "rare levels or, in cross-validation, put every level in each fold."
        )
        return find_labels(column, levels, label, problem, remedy, self._takes_missing_levels)

    def _expand(self, table: Any, positions: Iterable[int] | None = None) -> Any:
        """Return the terms of some columns of `_read_table`'s result, or of all."""
        if not self._levels:
            return table if positions is None else table[:, list(positions)]
        positions = list(range(table.shape[1]) if positions is None else positions)
        sizes = {place: self._levels[j].size for place, j in enumerate(positions) if j in self._levels}
        n_terms = len(positions) + sum(size - 2 for size in sizes.values())
        is_mostly_zero = n_terms > 4 * len(positions) and table.shape[0] * n_terms > SPARSE_CELLS.size
        if sparse.issparse(table) or is_mostly_zero:
            terms = sparse_indicators(table[:, positions], sizes)
            return terms if self._keeps_sparse else as_dense(terms, self, not hasattr(self, "converged_"))
        parts = [
            table[:, [j]] == np.arange(1, self._levels[j].size) if j in self._levels else table[:, [j]]
            for j in positions
        ]
        return np.hstack([np.empty((len(table), 0)), *parts])

    def _name_terms(self, positions: Iterable[int]) -> list[str]:
        names = self._feature_names()
        return [
            term
            for j in positions
            for term in (
                [f"{names[j]}[{name_level(level)}]" for level in self._levels[j][1:].tolist()]
                if j in self._levels
                else [names[j]]
            )
        ]

    def _count_terms(self) -> Array:
        """Return the number of terms of each column."""
        return np.array(
            [self._levels[j].size - 1 if j in self._levels else 1 for j in range(self.n_features_in_)]
        )

    def _locate_terms(self, positions: Array) -> Array:
        """Return where the terms of some columns lie among those of all."""
        sizes = self._count_terms()
        return expand_ranges((np.cumsum(sizes) - sizes)[positions], np.cumsum(sizes)[positions])[1]

    def _describe_levels(self) -> list[str]:
        names = self._feature_names()
        references = [f"{names[j]} = {name_level(levels.tolist()[0])}" for j, levels in self._levels.items()]
        return [f"Reference levels: {', '.join(references)}"] * bool(references)
