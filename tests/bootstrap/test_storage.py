import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import mixed_data
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from skcensor import Bootstrap, ParametricAFT
from skcensor._bootstrap.storage import pack, unpack

DATES = pd.to_datetime(["2024-03-01 00:00", None, "2024-04-01 12:00"])
COMMON = pd.DataFrame(
    {
        "float": np.array([1.5, 2, 3], np.float32),
        "nullable": pd.array([1, None, 3], "Int16"),
        "flag": pd.array([True, None, False], "boolean"),
        "text": pd.array(["a", None, "c"], "string"),
        "level": pd.Categorical(["b", None, "a"], ["b", "c", "a"], ordered=True),
        "date": DATES,
        "zoned": DATES.tz_localize("Europe/Berlin"),
        "duration": DATES - DATES[0],
        "day": [datetime.date(2024, 1, 1)] * 3,
    }
)
PANDAS = COMMON.assign(
    band=pd.cut([1, 5, np.nan], [0, 2, 9]),
    interval=pd.arrays.IntervalArray.from_breaks([0, 1, 2, np.inf], closed="left"),
    mixed=np.array([pd.Interval(0, 1), 2, pd.Timedelta(1, "D")], object),
    month=DATES.to_period("M"),
    arrow=pd.array([1.0, None, 2.0], "double[pyarrow]"),
).set_axis(["x", "y", "x"])


def round_trip(data):
    saved = pickle.dumps(pack(data))
    assert not any(private in saved for private in (b"pandas.", b"polars.", b"pyarrow.", b"scipy"))
    return unpack(pickle.loads(saved))


def test_pandas_data_come_back_whole():
    pd.testing.assert_frame_equal(round_trip(PANDAS), PANDAS)
    for levels in ("level", ["nullable", "zoned", "interval"]):
        indexed = PANDAS.set_index(levels).rename(columns={"float": DATES[0]})
        pd.testing.assert_frame_equal(round_trip(indexed), indexed)
    pd.testing.assert_series_equal(round_trip(PANDAS["band"].rename(None)), PANDAS["band"].rename(None))
    assert_array_equal(round_trip(PANDAS["interval"].to_numpy()), PANDAS["interval"].to_numpy())


def test_other_data_come_back_whole():
    polars = pl.from_pandas(COMMON).with_columns(ranked=pl.Series(["b", "a", "b"], dtype=pl.Enum(["b", "a"])))
    assert round_trip(polars).schema == polars.schema
    assert round_trip(polars).to_dicts() == polars.to_dicts()
    table = pa.table(COMMON).append_column("coded", pa.array([1, None, 1]).dictionary_encode())
    assert round_trip(table).to_pylist() == table.to_pylist()
    assert round_trip(table["nullable"]).equals(table["nullable"])
    assert_array_equal(round_trip(sparse.csr_array(np.eye(3))).toarray(), np.eye(3))
    assert round_trip(None) is None


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.table])
def test_a_saved_bootstrap_holds_no_frame_and_still_gives_bca(convert):
    X, y = mixed_data(40)
    boot = Bootstrap(ParametricAFT(), 9, random_state=0)
    saved = pickle.dumps(
        boot.fit(convert(pd.DataFrame(X, columns=["a", "b"])), convert(pd.DataFrame(y).add_prefix("y")))
    )
    assert not any(private in saved for private in (b"pandas.", b"polars.", b"pyarrow."))
    assert_array_equal(
        pickle.loads(saved).confidence_interval(method="bca"),
        boot.fit(X, y).confidence_interval(method="bca"),
    )


def test_the_jackknife_sees_the_types_and_values_of_the_fit():
    X, y = mixed_data(40)
    table = pd.DataFrame({"arm": pd.Categorical(np.where(X[:, 1] > 0, "b", "a")), "dose": X[:, 0]})
    by_type = make_column_selector(dtype_include="category")
    encoder = make_column_transformer((OneHotEncoder(drop="first"), by_type), remainder="passthrough")
    boot = Bootstrap(make_pipeline(encoder, ParametricAFT()), 9, random_state=0).fit(table, y)
    expected = Bootstrap(make_pipeline(ParametricAFT()), 9, random_state=0)
    expected.fit(np.column_stack([X[:, 1] > 0, X[:, 0]]), y)
    table["dose"], y[:] = 0.0, 1.0
    assert_array_equal(boot.confidence_interval(method="bca"), expected.confidence_interval(method="bca"))


def test_an_arrow_dictionary_in_pandas_stays_categorical_in_later_refits():
    (X, y), levels = mixed_data(60), pa.array(["b", "a", "c"] * 20).dictionary_encode()
    frame = pd.DataFrame({"x": X[:, 0], "g": pd.Series(levels, dtype=pd.ArrowDtype(levels.type))})
    arrow, plain = (
        Bootstrap(ParametricAFT(), 20, random_state=0).fit(rows, y).confidence_interval(method="bca")
        for rows in (frame, frame.assign(g=pd.Categorical(levels.to_pylist())))
    )
    assert_array_equal(arrow, plain)
