import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import skcensor as sk
from skcensor.intervals import from_detection_limits

inf, nan = np.inf, np.nan


def test_detection_limits():
    single = from_detection_limits([0.2, 0.5, 1.0, 12, nan], 0.5, 1.0, upper_limit=10, missing="non_detect")
    assert single.tolist() == [[0, 0.5], [0.5, 1], [1, 1], [10, inf], [0, 0.5]]
    assert from_detection_limits([2, 3], [2, 1], non_detect=[True, False]).tolist() == [[0, 2], [3, 3]]
    analytes = pd.DataFrame({"lutein": [0.0, 2.0, 3.0], "lycopene": [0.15, 0.0, 1.0]})
    for limits in ([0.5, 0.1], {"lycopene": 0.1, "lutein": 0.5}, pd.Series({"lycopene": 0.1, "lutein": 0.5})):
        assert_allclose(from_detection_limits(analytes, limits, [1, 0.2]), [[0.1, 0.7], [2, 2.1], [4, 4]])
    assert from_detection_limits([-3, 2], 1, minimum=-inf).tolist() == [[-inf, 1], [2, 2]]
    with pytest.raises(ValueError, match="missing in row 0"):
        from_detection_limits([nan], 1)
    with pytest.raises(ValueError, match="out of order"):
        from_detection_limits([1], 2, 1)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("other", [pd.DataFrame, pl.DataFrame, pa.table])
def test_limits_and_flags_are_matched_by_name_in_every_frame(frame, other):
    values, limits = frame({"a": [1.0, 0.1], "b": [20.0, 30.0]}), {"b": [20.0, 20.0], "a": [0.5, 0.5]}
    flags = other({"note": ["x", "y"], "b": [True, False], "a": [False, False]})
    assert from_detection_limits(values, other(limits), non_detect=flags).tolist() == [[1, 21], [30, 30.5]]
    unrelated = other({"a_limit": limits["a"], "b_limit": [25.0, 25.0]})
    assert from_detection_limits(values, unrelated).tolist() == [[1, 26], [30, 30.5]]
    with pytest.raises(ValueError, match="only some of the columns"):
        from_detection_limits(values, other({"b": limits["b"], "A": limits["a"]}))


def test_a_dict_may_hold_a_limit_or_a_flag_for_each_row():
    values = pd.DataFrame({"a": [0.1, 2.0], "b": [4.0, 0.0]})
    flagged = from_detection_limits(values, [0.5, 0.2], non_detect={"b": [True, False], "a": False})
    assert_allclose(flagged, [[0, 4.5], [2, 2.2]])
    assert_allclose(from_detection_limits(values, {"a": [0.5, 3.0], "b": [0.2, 0.3]}), [[4, 4.5], [0, 3.3]])


def test_a_series_beside_one_column_has_a_limit_for_each_row():
    bounds = from_detection_limits(pd.DataFrame([0.3, 0.3, 0.3]), pd.Series([0.1, 0.5, 0.9]))
    assert bounds.tolist() == [[0.3, 0.3], [0, 0.5], [0, 0.9]]
    by_analyte = from_detection_limits(pd.DataFrame({"a": [0.3, 0.3]}), pd.Series({"b": 0.1, "a": 0.5}))
    assert by_analyte.tolist() == [[0, 0.5]] * 2


@pytest.mark.parametrize("recorded", ["limit", "half", "zero", "blank"])
@pytest.mark.parametrize("flags", ["booleans", "marks", "true or blank"])
@pytest.mark.parametrize("container", [np.array, pd.Series, pl.Series])
def test_exports_with_a_flag_column_are_read_back(rng, recorded, flags, container):
    truth, limits = rng.lognormal(0, 1.5, 200), rng.choice([0.2, 1.0, 5.0], 200)
    below, above = truth < limits, truth > 12
    stand_in = {"limit": limits, "half": limits / 2, "zero": 0, "blank": nan}[recorded]
    values = container(np.where(below, stand_in, np.minimum(truth, 12)))
    options = {
        "booleans": {"non_detect": below, "above_limit": above},
        "marks": {"non_detect": np.select([below, above], [rng.choice(["<", "U", "nd"], 200), ">"], None)},
        "true or blank": {"non_detect": np.where(below, True, None), "above_limit": np.where(above, 1, nan)},
    }[flags]
    options = {name: container(column.tolist()) for name, column in options.items()}
    expected = np.select([below, above], [[0 * limits, limits], [[12], [inf]]], truth).T
    assert_array_equal(from_detection_limits(values, np.where(below, limits, nan), **options), expected)
    if recorded == "limit":
        assert_array_equal(from_detection_limits(values, **options), expected)
        assert_array_equal(from_detection_limits(values, 0.2, **options), expected)


def test_a_cycle_threshold_above_the_range():
    flags = [False, True, True, True, True, True]
    bounds = from_detection_limits([31, 40, 45, 38, 0, nan], upper_limit=40, above_limit=flags)
    assert bounds.tolist() == [[31, 31], [40, inf], [40, inf], [38, inf], [40, inf], [40, inf]]


def test_tobit_at_zero_is_scipys_censored_fit():
    values = np.array([0, 0, 0, 0, 1, 2, 3, 4])
    y = from_detection_limits(values, 0, non_detect=values == 0, minimum=-inf)
    model = sk.ParametricAFT("normal").fit(np.ones((8, 1)), y)
    expected = stats.norm.fit(stats.CensoredData(uncensored=values[4:], left=values[:4]))
    assert_allclose([model.intercept_, model.scale_], expected, atol=1e-3)


@pytest.mark.parametrize("digits", [0, 1, 2])
def test_rounded_values_that_tie_with_a_limit_are_no_pile(rng, digits):
    for _ in range(50):
        values = rng.lognormal(1, 1, 100).round(digits)
        assert (from_detection_limits(values, 2, upper_limit=9)[values == 2] == 2).all()


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([3, 0], {"detection_limit": 0, "non_detect": [False, True]}, "no room.*row 1.*minimum=-inf"),
        ([3, 0], {"non_detect": [False, True]}, "no room.*row 1.*detection_limit"),
        ([3, -1], {"detection_limit": 0}, "no room.*row 1"),
        ([3, -1], {"non_detect": False}, "below minimum=0 in row 1"),
        ([3, nan], {"non_detect": [False, True]}, "neither a value nor a limit in row 1"),
        ([3, nan], {"above_limit": [False, True]}, "row 1.*upper_limit"),
        ([3, 1], {"detection_limit": [nan, 1]}, "detection_limit is missing in row 0.*non_detect"),
        ([3, 1], {"non_detect": [False, None]}, "non_detect is missing.* row 1"),
        ([3, 1], {"non_detect": ["N", "Y"]}, "column == 'Y'"),
        ([3, 1], {"non_detect": [0, 2]}, "not True or False in row 1"),
        ([3, 1], {"non_detect": [0, 1], "above_limit": [0, 1]}, "Both .* row 1"),
        ([3, 0], {"above_limit": [False, True]}, "row 1.*upper_limit"),
        ([3, 1], {}, "Pass detection_limit"),
    ],
)
def test_bad_flags_and_limits(values, options, message):
    with pytest.raises(ValueError, match=message):
        from_detection_limits(values, **options)


def test_numerals_and_spaces_are_read_but_no_other_text():
    table = pd.read_csv(io.StringIO("value,limit,flag\n0.2, 0.5, <\n 3, , "))
    assert from_detection_limits(table["value"], table["limit"], non_detect=table["flag"]).tolist() == [
        [0, 0.5],
        [3, 3],
    ]
    for text in ("#DIV/0!", "<1", "1 mg"):
        with pytest.raises(ValueError, match=rf"text, not numbers, in row 1 \('{text}'\)"):
            from_detection_limits(["2", text], 1)


@pytest.mark.parametrize("limit", [0.1, 0.7])
def test_single_precision_does_not_move_a_value_off_its_limit(limit):
    for values, given in [(np.float32([limit, limit, 2]), limit), ([limit, limit, 2], np.float32(limit))]:
        assert_allclose(from_detection_limits(values, given, non_detect=False)[:2], limit)
        assert_allclose(from_detection_limits(values, given)[:2], [[0, limit]] * 2)
