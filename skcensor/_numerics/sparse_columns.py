"""Change some columns of a sparse table without making it dense."""

from typing import Any

import numpy as np
from scipy import sparse

from .arrays import Array, Matrix


def replace_columns(X: Matrix, columns: dict[int, Array]) -> Any:
    """Return a CSR array with the dense `columns` in place of those at their positions."""
    if not columns:
        return X
    order = np.arange(X.shape[1])
    order[list(columns)] = X.shape[1] + np.arange(len(columns))
    return sparse.hstack([X, sparse.csr_array(np.column_stack(list(columns.values())))], "csr")[:, order]


def sparse_indicators(table: Any, sizes: dict[int, int]) -> Any:
    """Spread the columns that number `sizes` levels over one column for each level but the first."""
    is_coded, widths = np.zeros(table.shape[1], bool), np.ones(table.shape[1], int)
    is_coded[list(sizes)], widths[list(sizes)] = True, np.array(list(sizes.values())) - 1
    rows, columns, values = sparse.find(table)
    kept = ~(is_coded[columns] & np.isnan(values))
    rows, columns, values = rows[kept], columns[kept], values[kept]
    coded, places = is_coded[columns], (np.cumsum(widths) - widths)[columns]
    places[coded] += values[coded].astype(int) - 1
    return sparse.csr_array(
        (np.where(coded, 1.0, values), (rows, places)), shape=(table.shape[0], widths.sum())
    )
