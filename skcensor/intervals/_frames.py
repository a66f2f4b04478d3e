"""Data frames and their columns, from any library that narwhals knows."""

import sys
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.exceptions import DuplicateError

from .._numerics.arrays import Array


def wrap(data: Any) -> Any:
    """Return a frame or a series as narwhals sees it, and None for anything else."""
    if data is None or isinstance(data, np.ndarray | list | tuple | float | int | str):
        return None
    # Wrapping takes as long as a small fit's step, so callers pass on what they have wrapped.
    if isinstance(data, nw.DataFrame | nw.Series):
        return data
    # narwhals takes Arrow data only in chunks.
    if (arrow := sys.modules.get("pyarrow")) is not None:
        if isinstance(data, arrow.Array):
            data = arrow.chunked_array([data])
        elif isinstance(data, arrow.RecordBatch):
            data = arrow.table(data)
    try:
        wrapped = nw.from_native(data, allow_series=True, pass_through=True)
    except DuplicateError:
        # pandas and Arrow allow a name twice, as in frame[["t", "t"]] for exact values.
        names = [str(position) for position in range(data.shape[1])]
        renamed = (
            data.rename_columns(names) if hasattr(data, "rename_columns") else data.set_axis(names, axis=1)
        )
        return wrap(renamed)
    if isinstance(wrapped, nw.LazyFrame):
        # Collecting X and y apart could put their rows in different orders.
        raise ValueError("The data are a lazy frame. Call collect() on it first, or compute() in Dask.")
    return wrapped if isinstance(wrapped, nw.DataFrame | nw.Series) else None


def as_frame(data: Any) -> Any:
    """Return a frame as narwhals sees it, and None for anything else."""
    wrapped = wrap(data)
    return wrapped if isinstance(wrapped, nw.DataFrame) else None


def column_names(data: Any) -> list[Any] | None:
    """Return the names of a frame's columns or of a structured array's fields."""
    if isinstance(data, np.ndarray):
        return list(data.dtype.names) if data.dtype.names else None
    frame = as_frame(data)
    return None if frame is None else frame.columns


def series_values(series: Any) -> Array:
    """Return the values of a narwhals series. Times with a zone, which NumPy's types lack, stay objects."""
    if getattr(series.dtype, "time_zone", None):
        return np.array(series.to_list(), object)
    if series.dtype in (nw.Array, nw.List):
        return np.fromiter(series.to_list(), object, len(series))
    if series.dtype == nw.Categorical and series.implementation.is_pyarrow():
        # On the way to NumPy, Arrow can give a null the value of some category.
        return np.array(series.to_list(), object)
    return series.to_numpy()
