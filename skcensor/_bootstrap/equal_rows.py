"""Let one row stand for its copies, which a resample has of many rows and tied data of most."""

from typing import Any

import numpy as np

from .._numerics.arrays import Array
from ..intervals._columns import split_columns
from ..intervals._frames import as_frame

# The checks for a likelihood without a maximum judge a standard error by the number of rows.
_MOST_MERGED = 16
# Longer rows are seldom equal, and would be costly to sort.
_LONGEST_ROW_IN_BYTES = 256


def takes_weights_for_copies(model: Any) -> bool:
    """A user's subclass may do anything with its rows before it fits them."""
    is_own = type(model).__module__.partition(".")[0] == "skcensor"
    return is_own and getattr(model, "_weights_are_copies", False) and not model._has_subjects


def _tables(data: Any) -> list[Array]:
    # As one array of floats, a frame would round large integer labels together.
    if (frame := as_frame(data)) is not None:
        return split_columns(frame, "X")
    return [np.asarray(data) if hasattr(data, "__array__") else np.array(None)]


def representatives(X: Any, y: Any, n_rows: int) -> Array:
    """Return for each row the position of an equal one that stands for it, which may be itself."""
    positions = np.arange(n_rows)
    tables = _tables(X) + ([] if y is None else _tables(y))
    is_plain = all(table.size and not table.dtype.hasobject for table in tables)
    if not is_plain or sum(table.nbytes for table in tables) > _LONGEST_ROW_IN_BYTES * n_rows:
        return positions
    cells = np.hstack([np.ascontiguousarray(table).reshape(n_rows, -1).view(np.uint8) for table in tables])
    keys = cells.view(f"V{cells.shape[1]}").ravel()
    order = keys.argsort(kind="stable")
    keys = keys[order]
    run_starts = np.maximum.accumulate(positions * np.append(True, keys[1:] != keys[:-1]))
    standing = np.empty_like(positions)
    standing[order] = order[positions - (positions - run_starts) % _MOST_MERGED]
    return standing
