"""Keep a copy of the data as arrays and plain values, which load whatever becomes of the frame libraries.

A frame comes back with its names and types, because a pipeline may choose columns by either.
"""

from collections.abc import Callable
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from .._numerics.arrays import Array
from .._optional import require
from ..intervals._columns import is_missing
from ..intervals._frames import series_values, wrap


def pack(data: Any) -> tuple[Any, ...]:
    """Return a copy of anything that `as_rows` gives, as a tuple that begins with its kind."""
    if sparse.issparse(data):
        return (
            "sparse",
            type(data).__name__,
            data.data.copy(),
            data.indices.copy(),
            data.indptr.copy(),
            data.shape,
        )
    if (wrapped := wrap(data)) is None:
        return "array", None if data is None else _map_cells(_pack_cell, data)
    is_frame = isinstance(wrapped, nw.DataFrame)
    names, columns = (
        (wrapped.columns, list(wrapped.iter_columns())) if is_frame else ([wrapped.name], [wrapped])
    )
    if wrapped.implementation.is_pandas():
        index = [
            (_pack_cell(name), _pack_pandas(data.index.get_level_values(k)))
            for k, name in enumerate(data.index.names)
        ]
        return "pandas", is_frame, _pack_cell(names), [_pack_pandas(c.to_native()) for c in columns], index
    library = wrapped.implementation.to_native_namespace().__name__
    return "narwhals", is_frame, names, [_pack_series(column) for column in columns], library


def unpack(packed: tuple[Any, ...]) -> Any:
    kind, *parts = packed
    if kind == "sparse":
        return getattr(sparse, parts[0])(tuple(parts[1:4]), shape=parts[4])
    if kind == "array":
        return None if parts[0] is None else _map_cells(_unpack_cell, parts[0])
    is_frame, names, columns, extra = parts
    if kind == "pandas":
        names = _unpack_cell(names)
        frame = _pandas().DataFrame(
            {name: _unpack_pandas(*c) for name, c in zip(names, columns, strict=True)}
        )
        levels = [_unpack_pandas(*level) for _, level in extra]
        index = _pandas().MultiIndex.from_arrays(levels, names=[_unpack_cell(name) for name, _ in extra])
        frame.index = index if len(levels) > 1 else index.get_level_values(0)
        return frame if is_frame else frame.iloc[:, 0].rename(names[0])
    library = require(extra, "This Bootstrap was fitted to a frame, and refitting it")
    series = {name: _unpack_series(library, name, *c) for name, c in zip(names, columns, strict=True)}
    return (nw.from_dict(series) if is_frame else series[names[0]]).to_native()


def _pandas() -> Any:
    return require("pandas", "This Bootstrap was fitted to pandas data, and refitting it")


def _map_cells(function: Callable[[Any], Any], values: Array) -> Array:
    return np.frompyfunc(function, 1, 1)(values) if values.dtype == object else values.copy()


def _pack_cell(value: Any) -> Any:
    """Replace one of pandas' scalars with a dict that describes it."""
    if type(value) in (list, tuple):
        return type(value)(map(_pack_cell, value))
    if not type(value).__module__.startswith("pandas"):
        return value
    if is_missing(value):
        return None
    if hasattr(value, "closed"):
        return {"pandas": "Interval", "of": [_pack_cell(value.left), _pack_cell(value.right), value.closed]}
    if hasattr(value, "to_pydatetime"):
        return {"pandas": "Timestamp", "of": [value.to_pydatetime(warn=False)]}
    if hasattr(value, "to_timedelta64"):
        return {"pandas": "Timedelta", "of": [value.to_timedelta64()]}
    return {"pandas": "Period", "of": [str(value), value.freqstr]} if hasattr(value, "freqstr") else value


def _unpack_cell(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_unpack_cell, value))
    if isinstance(value, dict) and value.keys() == {"pandas", "of"}:
        return getattr(_pandas(), value["pandas"])(*map(_unpack_cell, value["of"]))
    return value


def _pack_pandas(column: Any) -> tuple[Array, Any]:
    """Return the values and the type of a Series or an Index. narwhals lacks some of these types."""
    if str(column.dtype).startswith("dictionary<"):
        # pandas cannot read Arrow's categorical type back from its name.
        column = column.astype(object).astype("category")
    if column.dtype == "category":
        return column.array.codes.copy(), (_pack_pandas(column.dtype.categories), bool(column.dtype.ordered))
    values = column.to_numpy() if isinstance(column.dtype, np.dtype) else column.to_numpy(object)
    return _map_cells(_pack_cell, values), str(column.dtype)


def _unpack_pandas(values: Array, dtype: Any) -> Any:
    pandas = _pandas()
    if not isinstance(dtype, str):
        return pandas.Series(pandas.Categorical.from_codes(values, _unpack_pandas(*dtype[0]), dtype[1]))
    values = _map_cells(_unpack_cell, values)
    try:
        return pandas.Series(values, dtype=dtype)
    except (TypeError, ValueError, NotImplementedError):
        # A type that pandas cannot read back from its name.
        return pandas.Series(values).infer_objects()


def _pack_series(column: Any) -> tuple[Array, str | None, list[Any]]:
    dtype = column.dtype
    if dtype.is_numeric() and dtype != nw.Decimal and not column.null_count():
        return series_values(column).copy(), type(dtype).__name__, []
    values = _map_cells(_pack_cell, np.fromiter(column.to_list(), object, len(column)))
    # Arrow alone has categories that are not text, and narwhals cannot cast to those.
    coded = dtype == nw.Categorical and not all(isinstance(value, str | None) for value in values)
    if coded or dtype.is_nested() or dtype in (nw.Decimal, nw.Object, nw.Unknown):
        return values, None, []
    options = [
        getattr(dtype, name) for name in ("categories", "time_unit", "time_zone") if hasattr(dtype, name)
    ]
    return values, type(dtype).__name__, options


def _unpack_series(library: Any, name: str, values: Array, dtype: str | None, options: list[Any]) -> Any:
    cells = _map_cells(_unpack_cell, values).tolist() if values.dtype == object else values
    series = nw.new_series(name, cells, backend=library)
    return series if dtype is None else series.cast(getattr(nw, dtype)(*options))
