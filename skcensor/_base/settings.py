"""Set some columns of `X` to chosen values, as contrasts and standardised curves do."""

from collections.abc import Callable, Mapping
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from .._messages import collect_warnings
from .._numerics.arrays import Array
from .._numerics.sparse_columns import replace_columns
from .._typing import Data
from ..intervals._columns import one_column, split_columns, spread_over_rows
from ..intervals._frames import as_frame, column_names
from .naming import find_column, is_sequence
from .relations import find_contradictions
from .rows import as_rows, take_rows

# Relations among columns are looked for in about this many values.
_MOST_CELLS = 200_000


def with_values(predict: Callable[[Data], Array], X: Data, values: object, argument: str = "values") -> Any:
    """Return a copy of `X` with some columns set, unless that contradicts a column that `predict` uses."""
    if not isinstance(values, Mapping):
        raise ValueError(
            f"{argument} must be a dict from columns to values, such as {{'treated': 1}}; got {values!r}."
        )
    X, names = as_rows(X), column_names(X)
    (n_rows, n_columns), labels = X.shape, None if names is None else np.array(names, object)
    given = {find_column(argument, column, labels, n_columns): value for column, value in values.items()}
    columns = {
        j: spread_over_rows(one_column(value, argument), n_rows, argument) for j, value in given.items()
    }
    changed, by_row = set_columns(X, columns), {j for j, value in given.items() if is_sequence(value)}

    size = min(n_rows, 5000, max(_MOST_CELLS // n_columns, 200))
    rows = np.random.default_rng(0).choice(n_rows, size, replace=False)
    before, after = (_columns(take_rows(table, rows)) for table in (X, changed))
    names = list(range(n_columns)) if names is None else names
    found = find_contradictions(before, after, list(map(str, names)), set(given) - by_row, by_row)
    for j, others in dict.fromkeys(found):
        if any(_affects_predictions(predict, X, other) for other in others):
            raise ValueError(
                f"{argument} sets the column {names[j]!r}, which contradicts the columns "
                f"{[names[other] for other in others]}: in X one of them seems to follow from the others, as "
                f"an interaction, a power or a second dummy does. Add that one to {argument}, with one "
                "value for each row; its own values keep it as it is. Or compute such columns in a pipeline."
            )
    return changed


def _columns(X: Any) -> list[Array]:
    return split_columns(X.toarray() if sparse.issparse(X) else X, "X")


def column_of(X: Any, position: int) -> Array:
    return _columns(X[:, [position]])[0] if sparse.issparse(X) else _columns(X)[position]


def _affects_predictions(predict: Callable[[Data], Array], X: Any, position: int) -> bool:
    """A column that a pipeline drops does not, nor one that only ties a subject's rows together."""
    column = column_of(X, position)
    with collect_warnings():
        original, shuffled = predict(X), np.random.default_rng(0).permutation(column)
        if column.dtype.kind in "fiub" and not column.any():
            shuffled = np.ones_like(column)
        try:
            return not np.array_equal(original, predict(set_columns(X, {position: shuffled})))
        except ValueError:
            return False


def set_columns(X: Any, columns: dict[int, Array]) -> Any:
    if sparse.issparse(X):
        return replace_columns(X, {j: values.astype(float) for j, values in columns.items()})
    if (frame := as_frame(X)) is None:
        is_numeric = all(part.dtype.kind in "fiub" for part in (X, *columns.values()))
        X = X.astype(float if is_numeric else object)
        for j, values in columns.items():
            X[:, j] = values
        return X
    for j, values in columns.items():
        series, cells = frame[:, j], values.tolist()
        # Rows that have the values lend them their type, which a pipeline may select columns by.
        places = {cell: row for row, cell in enumerate(series.to_list())}
        new = (
            series[[places[cell] for cell in cells]]
            if places.keys() >= set(cells)
            else nw.new_series(series.name, cells, backend=frame.implementation)
        )
        frame = nw.maybe_reset_index(frame).with_columns(nw.maybe_reset_index(new))
    return frame.to_native()
