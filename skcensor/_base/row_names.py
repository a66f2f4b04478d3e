"""Name a few rows of `X`, for a table or a legend."""

from collections.abc import Callable

import narwhals.stable.v2 as nw
import numpy as np

from .._numerics.arrays import Array
from .._typing import Data
from ..intervals._frames import as_frame, column_names
from .columns import name_level
from .rows import as_rows, count_rows
from .settings import column_of, set_columns

_MOST_COLUMNS = 200
_MOST_IN_A_NAME = 3


def text_index(X: Data) -> list[str]:
    """Return a frame's index if it is text, and otherwise nothing."""
    index = None if (frame := as_frame(X)) is None else nw.maybe_get_index(frame)
    return list(index) if index is not None and all(isinstance(label, str) for label in index) else []


def name_by_values(X: Data, matters: Callable[[int], bool] = lambda position: True) -> list[str]:
    """Name rows by the columns that vary and matter, if a few tell them apart, and otherwise by number."""
    X = as_rows(X)
    names, n_rows, cells = column_names(X), count_rows(X), []
    for j in range(X.shape[1] * (X.shape[1] <= _MOST_COLUMNS)):
        levels = [
            f"{own:.6g}" if isinstance(own, float) else name_level(own) for own in column_of(X, j).tolist()
        ]
        if len(set(levels)) > 1 and matters(j):
            cells.append([f"{f'x{j}' if names is None else names[j]}={level}" for level in levels])
    labels = [", ".join(own) for own in zip(*cells, strict=True)]
    if len(cells) <= _MOST_IN_A_NAME and len(set(labels)) == n_rows:
        return labels
    return [f"row {row}" for row in range(n_rows)]


def name_by_modifiers(after: Data, before: Data, changes: Callable[[Data, Data], Array]) -> list[str]:
    """Name rows by the columns that make their `changes` differ."""
    original = changes(after, before)

    def matters(position: int) -> bool:
        first = {position: np.repeat(column_of(after, position)[:1], len(original))}
        is_set = not np.array_equal(
            column_of(after, position).astype(str), column_of(before, position).astype(str)
        )
        try:
            return is_set or not np.allclose(
                original, changes(set_columns(after, first), set_columns(before, first))
            )
        except ValueError:
            # One bound of a pair, or a subject's label, cannot change alone. Neither modifies an effect.
            return False

    return name_by_values(after, matters)
