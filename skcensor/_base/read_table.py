"""Read the columns of `X` as numbers, and learn their levels and any formula."""

import math
from collections.abc import Callable, Collection, Mapping
from functools import cache

import numpy as np
from scipy import sparse

from .._messages import reject_rows
from .._numerics.arrays import Array
from .._numerics.sparse_columns import replace_columns
from .._typing import Data
from ..intervals._check import check_intervals
from ..intervals._columns import all_to_floats, find_missing
from ..intervals._delays import is_delays
from ..intervals._frames import as_frame
from ..intervals._labels import distinct_cells, without_stray_spaces
from .columns import (
    declared_categories,
    find_labels,
    find_levels,
    find_set_aside,
    holds_labels,
    may_hold_text,
    plain_labels,
    read_columns,
)
from .design import ColumnValues, Design
from .formula import Formula
from .formula_parser import Mentions, find_mentions
from .inputs import CATEGORY_REMEDY, check_features, reject_identifier, require_finite
from .memory import as_dense, limit_levels, require_room
from .naming import is_sequence
from .regression import RegressionEstimator


def read_table(
    estimator: RegressionEstimator,
    X: Data,
    reset: bool,
    set_aside: Mapping[str, object] | None = None,
    *,
    also_categorical: Collection[int] = (),
    not_terms: Callable[[Design], dict[int, str]] = lambda design: {},
    finite: bool = True,
    keep_sparse: bool = True,
    takes_unseen: bool = False,
) -> ColumnValues:
    """Read `X`. With `reset` the estimator learns its `Design`.

    The arguments in `set_aside` name columns to keep as they are. `not_terms` finds columns to read though
    no formula may name them, each with its argument. A missing level is NaN, and with `takes_unseen`
    so is one that the fit did not see.
    """
    X = check_intervals(X, name="X") if is_delays(X) else X
    frame, is_sparse = as_frame(X), keep_sparse and sparse.issparse(X)
    text, categorical = estimator._formula_text, getattr(estimator._as_fitted, "categorical", None)
    declared = declared_categories(frame) if reset else {}
    has_levels = bool(estimator._levels)
    if reset:
        has_levels = bool(declared or also_categorical) or categorical is not None or may_hold_text(X, frame)
    if not (set_aside or has_levels or text is not None):
        X = X if frame is None else frame
        values = check_features(estimator, X, reset=reset, finite=finite, keep_sparse=is_sparse)
        return ColumnValues(estimator._design, values, {})
    table = check_features(estimator, X, reset=reset, finite=False, keep_sparse=True) if is_sparse else None
    columns = [] if is_sparse else read_columns(estimator, X, reset=reset)
    n_columns, names, levels, formula = design = estimator._design
    aside, others = find_set_aside(set_aside or {}, names, n_columns), not_terms(design)
    labels = [f"Column {j if names is None else names[j]!r} of X" for j in range(n_columns)]

    def column(j: int) -> Array:
        return columns[j] if table is None else table[:, [j]].toarray()[:, 0]

    mentions = Mentions(design.without(aside.values()) if formula is None else formula.columns, [], [])
    if reset and text is not None:
        elsewhere = {j: argument for argument, j in aside.items()} | others
        mentions = find_mentions(text, design.labels, elsewhere)
    read = sorted({*mentions.columns, *others})
    distinct = cache(lambda j: distinct_cells(column(j)))

    def on_distinct(function: Callable[..., Array], j: int, *arguments: object) -> Array:
        """Text is slow to compare, so each spelling is read once. An error is to name the caller's rows."""
        try:
            return function(distinct(j)[0], *arguments)
        except ValueError:
            return function(column(j), *arguments)

    if reset:
        texts = [j for j in read if columns and may_hold_text(columns[j], None)]
        found = [j for j in texts if holds_labels(distinct(j)[0], columns[j].size, j in mentions.factors)]
        listed = dict.fromkeys([*declared, *also_categorical, *found]) | listed_levels(design, categorical)
        estimator._levels = levels = {
            j: on_distinct(_find_levels, j, declared.get(j, []), listed[j], labels[j])
            for j in sorted(listed.keys() & read)
        }
        sizes = {j: np.unique(distinct(j)[0].astype(str)).size for j in mentions.factors if j not in levels}
        sizes |= {j: own.size for j, own in levels.items()}
        _check_sizes(estimator, sizes, mentions.crossed, len(columns[0]) if table is None else table.shape[0])
    filled = {
        j: on_distinct(_number_levels, j, own, labels[j], takes_unseen)[distinct(j)[1]]
        for j, own in levels.items()
    }
    if table is not None:
        values = replace_columns(table, filled)
    else:
        values, plain = np.zeros((len(columns[0]), n_columns)), [j for j in read if j not in levels]
        numbers = all_to_floats([columns[j] for j in plain], [labels[j] for j in plain], CATEGORY_REMEDY)
        for j, own in [*zip(plain, numbers, strict=True), *filled.items()]:
            values[:, j] = own
    if finite:
        require_finite(values, names=names)
    of_formula = None
    if text is not None:
        inputs = as_dense(values[:, mentions.columns], estimator, reset), design.labels, levels
        formula, of_formula = (
            Formula.learn(text, mentions.columns, *inputs)
            if reset or formula is None
            else (formula, formula.expand(*inputs))
        )
        if reset:
            estimator._formula = tuple(formula)
    return ColumnValues(estimator._design, values, {name: column(j) for name, j in aside.items()}, of_formula)


def _check_sizes(
    estimator: RegressionEstimator, sizes: dict[int, int], crossed: list[list[int]], n_rows: int
) -> None:
    """Refuse an identifier, and a formula's terms before they fill the memory. `sizes` count levels."""
    names, n_terms = estimator._design.names, 0
    for j, size in sizes.items():
        reject_identifier(size, n_rows, f"Column {j if names is None else names[j]!r} of X")
    for own in crossed:
        n_terms += (count := math.prod(sizes.get(j, 1) for j in own))
        limit_levels(count, ":".join(estimator._design.labels[j] for j in own))
    require_room(n_rows, n_terms, estimator, True)


def listed_levels(design: Design, categorical: object) -> dict[int, list[object] | None]:
    """Return the positions of the columns in `categorical`, with their levels where it gives those."""
    if categorical is None:
        return {}
    positions = design.find("categorical", categorical)
    if not isinstance(categorical, Mapping):
        return dict.fromkeys(positions)
    if not all(levels is None or is_sequence(levels) for levels in categorical.values()):
        raise ValueError(f"categorical must give a list of levels for each column; got {categorical!r}.")
    return {
        j: own if own is None else list(own) for j, own in zip(positions, categorical.values(), strict=True)
    }


def _without_blanks(column: Array, levels: list[object]) -> Array:
    """Blank text is a missing value, unless it is one of the `levels`."""
    if column.dtype.kind not in "OUT" or "" in levels:
        return column
    is_blank = [isinstance(cell, str) and not without_stray_spaces(cell) for cell in column.tolist()]
    return np.where(is_blank, np.array(None), column) if any(is_blank) else column


def _find_levels(column: Array, declared: list[object], listed: list[object] | None, label: str) -> Array:
    column = _without_blanks(column, listed or [])
    present = ~find_missing(column)
    if not present.any():
        return column[present]
    # A missing cell takes another's label, which keeps the rows' numbers for an error.
    column = np.where(present, column, column[[present.argmax()]])
    if listed is None:
        remedy = "list all levels, as in categorical={'column': ['a', 'A', 'b']}"
        return find_levels(column, declared, label, remedy)
    known = plain_labels(np.fromiter(map(without_stray_spaces, listed), object))
    problem, remedy = f"{label} has a level that categorical does not list", "Add it, or correct it."
    is_unlisted = np.isnan(
        find_labels(column, known, label, problem, remedy, takes_missing=True, takes_unseen=True)
    )
    reject_rows(is_unlisted & present, problem, remedy, column)
    return find_levels(column, listed, label, None)


def _number_levels(column: Array, levels: Array, label: str, takes_unseen: bool) -> Array:
    problem = f"{label} has a level that the fit did not see"
    remedy = (
        f"It saw {levels[:8].tolist()}{' and more' * (levels.size > 8)}. Correct the spelling, merge "
        "rare levels or, in cross-validation, put every level in each fold."
    )
    column = _without_blanks(column, levels.tolist())
    return find_labels(column, levels, label, problem, remedy, takes_missing=True, takes_unseen=takes_unseen)
