"""Take rows of whatever an estimator may be given, without changing its kind."""

from typing import Any

import numpy as np
from narwhals.stable.v2.dependencies import is_pandas_dataframe, is_pandas_series
from scipy import sparse

from .._numerics.arrays import Array
from ..intervals._columns import as_array
from ..intervals._frames import wrap


def as_rows(data: Any) -> Any:
    """Return `data` in a form that `take_rows` can index, keeping frames and series as they are."""
    if (wrapped := wrap(data)) is not None:
        return wrapped.to_native()
    if data is None:
        return None
    return data.tocsr() if sparse.issparse(data) else as_array(data, "The data")


def count_rows(data: Any) -> int:
    return data.shape[0] if sparse.issparse(data) else len(data)


def take_rows(data: Any, rows: Array | slice) -> Any:
    # Through narwhals these take three times as long, and a bootstrap does it for every small fit.
    if type(data) is np.ndarray:
        return data[rows]
    if is_pandas_dataframe(data) or is_pandas_series(data):
        return data.iloc[rows]
    if (wrapped := wrap(data)) is not None:
        return wrapped[rows].to_native()
    return None if data is None else data[rows]
