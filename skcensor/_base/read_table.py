"""Read `X` as a table of floats, in which a categorical column holds the numbers of its levels."""

from collections.abc import Collection, Mapping

import numpy as np
from scipy import sparse

from .._messages import reject_rows
from .._numerics.arrays import Array, Matrix
from .._numerics.sparse_columns import replace_columns
from .._typing import Data
from ..intervals._check import check_intervals
from ..intervals._columns import all_to_floats, find_missing
from ..intervals._delays import is_delays
from ..intervals._frames import as_frame
from ..intervals._labels import without_stray_spaces
from .columns import declared_categories, find_labels, find_levels, find_set_aside, plain_labels, read_columns
from .design import Design
from .inputs import CATEGORY_REMEDY, check_features, require_finite
from .naming import is_sequence
from .regression import RegressionEstimator


def read_table(
    estimator: RegressionEstimator,
    X: Data,
    reset: bool,
    set_aside: Mapping[str, object] | None = None,
    *,
    also_categorical: Collection[int] = (),
    finite: bool = True,
    keep_sparse: bool = True,
    takes_missing_levels: bool = False,
) -> tuple[Matrix, dict[str, Array]]:
    """Return the table, and as they are the columns that the arguments in `set_aside` name.

    With `reset` the estimator learns its `Design`.
    """
    X = check_intervals(X, name="X") if is_delays(X) else X
    frame, categorical = as_frame(X), getattr(estimator._as_fitted, "categorical", None)
    declared = declared_categories(frame) if reset else {}
    is_sparse = keep_sparse and sparse.issparse(X)
    has_levels = (declared or also_categorical or categorical is not None) if reset else estimator._levels
    if not (set_aside or has_levels):
        X = X if frame is None else frame
        return check_features(estimator, X, reset=reset, finite=finite, keep_sparse=is_sparse), {}
    table = check_features(estimator, X, reset=reset, finite=False, keep_sparse=True) if is_sparse else None
    columns = [] if is_sparse else read_columns(estimator, X, reset=reset)
    n_columns, names, levels = design = estimator._design
    aside = find_set_aside(set_aside or {}, names, n_columns)
    labels = [f"Column {j if names is None else names[j]!r} of X" for j in range(n_columns)]

    def column(j: int) -> Array:
        return columns[j] if table is None else table[:, [j]].toarray()[:, 0]

    if reset:
        listed = dict.fromkeys([*declared, *also_categorical]) | listed_levels(design, categorical)
        estimator._levels = levels = {
            j: _find_levels(column(j), declared.get(j, []), listed[j], labels[j], takes_missing_levels)
            for j in sorted(set(listed) - set(aside.values()))
        }
    filled = {j: _number_levels(column(j), own, labels[j], takes_missing_levels) for j, own in levels.items()}
    if table is not None:
        values = replace_columns(table, filled)
    else:
        values, plain = np.zeros((len(columns[0]), n_columns)), design.without([*levels, *aside.values()])
        numbers = all_to_floats([columns[j] for j in plain], [labels[j] for j in plain], CATEGORY_REMEDY)
        for j, own in [*zip(plain, numbers, strict=True), *filled.items()]:
            values[:, j] = own
    if finite:
        require_finite(values, names=names)
    return values, {argument: column(position) for argument, position in aside.items()}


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


def _find_levels(
    column: Array, declared: list[object], listed: list[object] | None, label: str, takes_missing: bool
) -> Array:
    present = ~find_missing(column) if takes_missing else np.ones(column.size, bool)
    if listed is None:
        remedy = "list all levels, as in categorical={'column': ['a', 'A', 'b']}"
        return find_levels(column[present], declared, label, remedy)
    known = plain_labels(np.fromiter(map(without_stray_spaces, listed), object))
    problem, remedy = f"{label} has a level that categorical does not list", "Add it, or correct it."
    is_unlisted = np.isnan(find_labels(column, known, label, problem, remedy, takes_missing=True))
    reject_rows(is_unlisted & ~find_missing(column), problem, remedy, column)
    return find_levels(column[present], listed, label, None)


def _number_levels(column: Array, levels: Array, label: str, takes_missing: bool) -> Array:
    problem = f"{label} has a level that the fit did not see"
    remedy = (
        f"It saw {levels[:8].tolist()}{' and more' * (levels.size > 8)}. Correct the spelling, merge "
        "rare levels or, in cross-validation, put every level in each fold."
    )
    return find_labels(column, levels, label, problem, remedy, takes_missing)
