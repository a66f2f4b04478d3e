from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import skcensor as sk
from skcensor import IntervalScaler, ParametricAFT, check_intervals
from skcensor.intervals import from_events

inf, nan = np.inf, np.nan


@pytest.mark.parametrize(
    "y",
    [
        [(3, 3), (3, 7), (3, None), (None, 3)],
        np.array([[3, 3], [3, 7], [3, nan], [nan, 3]]),
        np.ma.masked_equal([[3, 3], [3, 7], [3, 99], [99, 3]], 99),
        pd.DataFrame({"l": [3, 3, 3, pd.NA], "u": [3, 7, pd.NA, 3]}, dtype="Int64"),
        pd.DataFrame({"l": [Decimal(3), 3, 3.0, pd.NA], "u": [3, 7, None, 3]}, dtype=object),
        pl.DataFrame({"l": [3, 3, 3, None], "u": [3, 7, None, 3]}),
        pa.table({"l": [3, 3, 3, None], "u": [3, 7, None, 3]}),
        pa.table(
            [pa.array(end).dictionary_encode() for end in ([3, 3, 3, None], [3, 7, None, 3])], ["t", "t"]
        ),
        pd.DataFrame([[3, 3], [3, 7], [3, nan], [nan, 3]], columns=["t", "t"]),
        pd.DataFrame({("t", 0): [3, 3, 3, nan], ("t", 1): pd.arrays.SparseArray([3, 7, nan, 3])}),
        pd.IntervalIndex.from_arrays([3, 3, 3, -inf], [3, 7, inf, 3]),
        pd.Series(pd.IntervalIndex.from_arrays([3, 3, 3, -inf], [3, 7, inf, 3]))
        .astype("category")
        .to_frame(),
        pd.Series([(3, 3), (3, 7), (3, inf), (-inf, 3)]),
        np.array([(3, 3), (3, 7), (3, inf), (-inf, 3)], dtype=[("lower", float), ("upper", float)]),
    ],
    ids=lambda y: type(y).__name__,
)
def test_every_way_of_writing_open_ends(y):
    assert check_intervals(y).tolist() == [[3, 3], [3, 7], [3, inf], [-inf, 3]]


def survival_array(events, times):
    return np.array(list(zip(events, times, strict=True)), dtype=[("event", bool), ("time", float)])


def test_other_forms_of_y():
    assert check_intervals(survival_array([True, False], [2, 5])).tolist() == [[2, 2], [5, inf]]
    assert check_intervals(pd.Series([2, 5])).tolist() == [[2, 2], [5, 5]]
    assert check_intervals([[None, 2], [-inf, inf]], positive=True).tolist() == [[0, 2], [0, inf]]
    with pytest.raises(ValueError, match="closed='right'"):
        check_intervals(survival_array([True, False], [2, 2]), closed="both")


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([[1, 2], [nan, nan]], "both bounds missing .* in row 1"),
        ([[1, 2], [7, 3], [4, 5]], r"above its upper bound in row 1 \(\[7.0, 3.0\]\)"),
        ([[1, 2], [inf, inf]], "at infinity in row 1"),
        ([[1, 2], [inf, nan]], "at infinity in row 1"),
        ([[5, 2], [inf, 3], [4, 4]], "swapped: put them in the order"),
        (pd.DataFrame({"t_upper": [5, nan], "t_lower": [5, 3]}), "look swapped"),
        (pa.table({"upper": [5, None], "lower": [5, 3]}), "look swapped"),
        ([[5, 1], [0.5, 1], [3, 0]], "from_events"),
        (pd.DataFrame({"event": [True, False], "time": [2.0, 3.0]}), "from_events"),
        (["3-7", "<2"], "from_text"),
        (pl.Series(["3-7"]), "from_text"),
        (pd.DataFrame({"l": [1, "ND"], "u": [2, 3]}), "text, not numbers, in row 1.*from_text"),
        (pd.DataFrame({"l": pd.to_datetime(["2020-01-01"]), "u": pd.NaT}), "from_dates"),
        (pd.Series(pd.to_datetime(["2020-01-01"], utc=True)), "from_dates"),
        (pd.to_timedelta([1, 2], "D"), "from_dates"),
        (([1, 2, 3], [4, 5, 6]), "column_stack"),
        ([[1, 2], [3]], "differ in length"),
        (np.empty((0, 2)), "no rows"),
        ([[5, 5], [3, -1], [8, -1]], "If -1 stands for an open end.*open_end=-1"),
        ([[3, -999]], "open_end=-999"),
        ([[2, 5], [3, 0], [8, 0]], "open_end=0"),
        ([[999, 4], [999, 7], [2, 2]], "open_end=999"),
        ([[5, 0], [3, 0], [4, 4]], "swapped"),
        (stats.CensoredData(uncensored=[1, 2], right=[3]), r"CensoredData.*\[t, inf\] for right"),
        ([[1, 2], [1, 10**5000]], r"too large for a float in row 1 \(an integer of about 5000 digits"),
        ([1, Decimal("-1e400")], "too large for a float in row 1"),
        ([["1", "2"]], r"text, not numbers, in row 0.*astype\(float\)"),
    ],
)
def test_mistakes_are_named(y, message):
    with pytest.raises(ValueError, match=message):
        check_intervals(y)


@pytest.mark.parametrize("codes", [[0, 1], [1, 2], [1], [0, 1, 2]])
def test_event_and_time_pairs_are_refused_unless_they_are_named_as_bounds(rng, codes):
    pairs = np.column_stack([rng.choice(codes, 60), rng.integers(2, 700, 60)])
    for use in (check_intervals, lambda y: ParametricAFT().fit(rng.normal(size=(60, 1)), y)):
        with pytest.raises(ValueError, match=r"\(event, time\) pairs.*from_events.*called lower and upper"):
            use(pairs)
    assert_array_equal(check_intervals(pd.DataFrame(pairs, columns=["t_lower", "t_upper"])), pairs)


def test_events_in_a_few_whole_years_are_refused_too(rng):
    with pytest.raises(ValueError, match="from_events"):
        check_intervals(np.column_stack([rng.integers(0, 2, 60), rng.integers(1, 6, 60)]))


def test_bounds_that_start_at_0_1_or_2_are_no_events(rng):
    limits, first = rng.uniform(0.1, 0.9, 60), rng.integers(0, 3, 60)
    for y in [
        np.vstack([np.column_stack([0 * limits, limits]), [[1, 1], [2, 2]]]),
        np.column_stack([first, first + rng.integers(0, 4, 60)]),
    ]:
        assert_array_equal(check_intervals(y), y)


def test_named_bounds_stay_bounds_inside_other_tools(rng):
    y = pd.DataFrame({"lower": rng.integers(0, 2, 60), "upper": rng.uniform(1, 9, 60)})
    assert 0 <= sk.stats.logrank_test(y, np.arange(60) % 2).pvalue <= 1
    assert (sk.IntervalImputer().fit_transform(y)[:, 0] <= y["upper"]).all()
    assert sk.Bootstrap(sk.TurnbullEstimator(), 5, random_state=0).fit(y).estimator_.converged_
    assert sk.TurnbullEstimator().fit(sk.intervals.truncated(y, limit=10)).converged_


@pytest.mark.parametrize("container", [lambda cells: np.array(cells, object), np.array, pd.DataFrame, list])
@pytest.mark.parametrize("bad", ["#DIV/0!", " "])
@pytest.mark.parametrize(
    "use",
    [
        check_intervals,
        lambda cells: ParametricAFT().fit(cells, np.arange(1, 41)),
        lambda cells: IntervalScaler().fit(np.hstack([cells, cells])),
        lambda cells: from_events(cells, scheme="bounds"),
    ],
)
def test_the_one_bad_cell_among_numerals_is_named(container, bad, use):
    cells = [[str(row), str(row + 1)] for row in range(40)]
    cells[31][1] = bad
    with pytest.raises(ValueError, match=rf"in row 31 \('{bad}'\)\. "):
        use(container(cells))


def test_a_huge_integer_in_x_is_named():
    with pytest.raises(ValueError, match="Column 0 of X holds a number too large for a float in row 1"):
        ParametricAFT().fit([[1], [10**400]], [1, 2])


def test_a_few_rows_are_refused_if_their_first_column_is_called_event():
    with pytest.raises(ValueError, match="from_events"):
        check_intervals(pd.DataFrame({"event": [1, 0, 1], "time": [5, 8, 3]}))
    check_intervals(pd.DataFrame({"lower": [1, 0, 1], "upper": [5, 8, 3]}))


def test_a_first_visit_that_all_attend_is_no_status(rng):
    y = np.array([[0, 1]] * 15 + [[1, end] for end in rng.uniform(1.5, 5, 15)])
    assert np.array_equal(check_intervals(y), y)
