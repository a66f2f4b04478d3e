import datetime
import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcensor.intervals import from_dates, from_detection_limits, from_events, from_text, from_visits

inf, nan = np.inf, np.nan


@pytest.mark.parametrize(
    ("texts", "options", "expected"),
    [
        (
            ["(3, 7]", "]3;7]", "3-7", "3–7", "3 — 7", "3 to 7", "3 TO 7", "\ufeff 3\u00a0-\u202f7 ", "3..7"],
            {},
            [3, 7],
        ),
        (["[3,7)", "[3, 7["], {"closed": "left"}, [3, 7]),
        (["-5 to -2", "−5–−2", "-5--2", "(-5,-2]"], {}, [-5, -2]),
        (["<0.5", "<= 0.5", "≤.5", "＜0.5", "less than 0.5", "(-inf, 0.5]"], {}, [-inf, 0.5]),
        (["≥10", ">10", "10+", "10 +", "10 or more", "(10, ∞)", "10-Inf"], {}, [10, inf]),
        (["1e-3", "1E-3", "+0.001", 0.001], {}, [0.001, 0.001]),
        (["1e-3-2e-3"], {}, [0.001, 0.002]),
        (["<0,5"], {"decimal": ","}, [-inf, 0.5]),
        (["(3,5; 7]", "(3,5, 7]", "3,5-7"], {"decimal": ","}, [3.5, 7]),
        (["1,500-2,000.5", "(1,500, 2,000.5]"], {"thousands": ","}, [1500, 2000.5]),
        (["1.500,25"], {"thousands": ".", "decimal": ","}, [1500.25, 1500.25]),
        (["1\u00a0500"], {"thousands": " "}, [1500, 1500]),
        (["ND", "nd", "N.D.", "BDL", "<LOD", "< lod"], {"detection_limit": 2, "minimum": 0}, [0, 2]),
        (["20-29", "[20, 30)"], {"completed_units": True, "closed": "left"}, [20, 30]),
        (["<20", "<=19"], {"completed_units": True}, [-inf, 20]),
        (["65+", ">64"], {"completed_units": True}, [65, inf]),
        (["", None, nan, pd.NA, "NA"], {"missing": "unknown"}, [-inf, inf]),
    ],
)
def test_text_is_read(texts, options, expected):
    assert from_text(texts, **options).tolist() == [expected] * len(texts)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1,500", {}, "ambiguous.*thousands="),
        ("<0,5", {}, "ambiguous.*decimal="),
        ("1 500", {}, "ambiguous"),
        ("1,50", {"thousands": ","}, "ambiguous"),
        ("1.500", {"decimal": ","}, "ambiguous"),
        ("(3,5,7]", {"decimal": ","}, "ambiguous.*semicolon"),
        ("  ", {}, "blank.*missing='unknown'"),
        ("ND", {}, "detection_limit"),
        ("ND", {"detection_limit": [1, nan]}, "detection_limit"),
        ("7-3", {}, "backwards"),
        ("2.5-3", {"completed_units": True}, "whole numbers"),
        *(
            (text, {}, "not an interval")
            for text in ["5 mg", "10²", "1e999", "2020-01-05", "5-", "1_0", True, "<"]
        ),
    ],
)
def test_unreadable_text_names_its_row_and_remedy(text, options, message):
    with pytest.raises(ValueError, match=message) as error:
        from_text(["1", text], **options)
    assert "row 1" in str(error.value)


def test_closure_is_not_lost_silently():
    with pytest.warns(UserWarning, match="closure of row 1"):
        from_text(["(3, 7]", "[3, 7)"])
    with pytest.warns(UserWarning, match="closure of row 0"):
        from_text(["<2", "2"])
    assert from_text(["(3, 7]", "[3, 7)"], closed=None).tolist() == [[3, 7]] * 2


def test_pandas_intervals_survive_csv(rng):
    binned = pd.Series(pd.cut(rng.standard_normal(50), [-inf, -0.5, 1e-7, 1.25, inf]))
    text = pd.read_csv(io.StringIO(binned.to_csv(index=False)))
    assert (
        from_text(text).tolist() == from_text(binned).tolist() == [[cell.left, cell.right] for cell in binned]
    )
    assert from_text(pl.Series(["ND", "3", "nd"]), detection_limit=[1, nan, 2])[:, 1].tolist() == [1, 3, 2]


@pytest.mark.parametrize("decimal", [".", ","])
def test_written_intervals_parse_back(rng, decimal):
    bounds = np.sort(rng.standard_normal((400, 2)) * 10.0 ** rng.integers(-20, 20, (400, 1)))
    forms = rng.choice(["({}; {}]", "({}, {}]", "{}-{}", "{} – {}", " {} to {} "], 400)
    texts = [
        form.format(*(repr(end).replace(".", decimal) for end in row))
        for form, row in zip(forms, bounds.tolist(), strict=True)
    ]
    assert_array_equal(from_text(texts, decimal=decimal), bounds)


def test_arbitrary_text_gives_intervals_or_a_value_error(rng):
    pieces = [*"0123456789" * 2, *"-+.,;e()[]<>= \u00a0−≥\x00٣_", "to", "inf", "nan", "ND"]
    texts = ["".join(rng.choice(pieces, rng.integers(0, 7))) for _ in range(3000)]
    read = 0
    for text in [*texts, *(piece * 200_000 for piece in ("1", "1-", "(", "1,", " "))]:
        try:
            (lower, upper), read = from_text([text], closed=None)[0], read + 1
        except ValueError as error:
            assert "row 0" in str(error)
        else:
            assert lower <= upper
    assert read > 300


def test_event_schemes():
    assert from_events([2, 3], [True, False]).tolist() == [[2, 2], [3, inf]]
    assert from_events([2, 3], [1, 0], scheme="current_status", minimum=0).tolist() == [[0, 2], [3, inf]]
    assert from_events([2, 3, 4], np.eye(3), scheme="doubly_censored").tolist() == [
        [-inf, 2],
        [3, 3],
        [4, inf],
    ]
    surv = from_events(
        [1, 2, 3, 4, 5], [0, 1, 2, 3, 3], scheme="surv", time2=[1, nan, 0, 6, 9999], open_end=9999
    )
    assert surv.tolist() == [[1, inf], [2, 2], [-inf, 3], [4, 6], [5, inf]]
    assert from_events([[-1, 2], [1, 99]], scheme="bounds", open_end=(-1, 99)).tolist() == [
        [-inf, 2],
        [1, inf],
    ]


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([1, 2], [1, 2]), {}, "row 1.*1/2 coding"),
        (([1, 2], ["dead", "alive"]), {}, "status == 'dead'"),
        (([1, 99], [1, 0]), {"open_end": 99}, "stand-in for an open end in row 1"),
        (([1, 2], [1, 3]), {"scheme": "surv"}, "no time2 in row 1"),
        (([1], [[1, 1, 0]]), {"scheme": "doubly_censored"}, "exactly one type"),
        (([[3, -1]],), {"scheme": "bounds"}, "open_end="),
        (([1, 2],), {}, "Pass status"),
    ],
)
def test_bad_events(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        from_events(*arguments, **options)


def test_visits_in_any_order(rng):
    events, visits = rng.uniform(0, 5, 30), rng.random((30, 6)).cumsum(axis=1)
    table = pd.DataFrame({"id": np.arange(30).repeat(6), "time": visits.ravel()}).sample(
        frac=1, random_state=0
    )
    result = np.where(table["time"] >= events[table["id"]], "pos", "neg")
    subjects, y = from_visits(table["id"], table["time"], result, positive="pos")
    assert subjects.tolist() == list(range(30))
    assert_array_equal(y[:, 0], np.where(visits < events[:, None], visits, -inf).max(axis=1))
    assert_array_equal(y[:, 1], np.where(visits >= events[:, None], visits, inf).min(axis=1))
    with pytest.raises(ValueError, match="positive="):
        from_visits(table["id"], table["time"], result)


def test_reversals_need_a_rule():
    visits = ["ann"] * 4, [1, 2, 3, 4], [False, True, False, True]
    with pytest.raises(ValueError, match=r"row 2 \('ann'\).*reversal="):
        from_visits(*visits)
    assert from_visits(*visits, reversal="first_positive")[1].tolist() == [[1, 2]]
    assert from_visits(*visits, reversal="last_negative")[1].tolist() == [[3, 4]]


@pytest.mark.parametrize(
    "convert",
    [
        list,
        pd.to_datetime,
        lambda dates: np.array(dates, "datetime64[D]"),
        lambda dates: [date and datetime.date.fromisoformat(date) for date in dates],
        lambda dates: pl.Series(dates).str.to_date(),
        lambda dates: pa.array(dates).cast(pa.date32()),
    ],
)
def test_dates_in_every_container(convert):
    lower, upper = convert(["2024-01-08", None, "2024-03-04"]), convert(["2024-01-15", "2024-01-08", None])
    assert from_dates(lower, upper, origin="2024-01-01", unit="weeks").tolist() == [
        [1, 2],
        [-inf, 1],
        [9, inf],
    ]
    origins = convert(["2024-01-08", "2024-01-01", "2024-03-01"])
    assert from_dates(lower, upper, origin=origins, resolution="day").tolist() == [
        [0, 8],
        [-inf, 8],
        [3, inf],
    ]


def test_date_resolutions_zones_and_durations():
    moment, origin = ["2024-02-14 13:30"], "2024-01-01"
    for resolution, expected in [("week", [42, 49]), ("month", [31, 60]), ("year", [0, 366])]:
        assert from_dates(moment, origin=origin, resolution=resolution).tolist() == [expected]
    assert from_dates(moment, origin="2024-02-10", resolution="month", minimum=0).tolist() == [[0, 20]]
    zoned = pd.Series(pd.to_datetime(moment)).dt.tz_localize("Asia/Tokyo")
    table = pa.table({"date": zoned})
    for dates in (zoned, pl.from_pandas(zoned), pl.from_arrow(table), pa.array(zoned), table["date"], table):
        assert from_dates(dates, origin="2024-02-14T00:00Z", unit="hours").tolist() == [[4.5, 4.5]]
    with pytest.raises(ValueError, match="time zone"):
        from_dates(zoned, origin=origin)
    assert from_dates(pd.to_timedelta([36, 12], "h"), pd.to_timedelta([48, None], "h")).tolist() == [
        [1.5, 2],
        [0.5, inf],
    ]
    for text in ("01/02/2024", "20240201", 45000):
        with pytest.raises(ValueError, match="not a date in row 0"):
            from_dates([text], origin=origin)
    with pytest.raises(ValueError, match="year 9999"):
        from_dates(moment, ["9999-12-31"], origin=origin)
    with pytest.warns(UserWarning, match="precedes the origin"):
        from_dates(["2023-01-01"], origin=origin)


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
    assert_allclose(flagged, [[0, 0.7], [2, 2.2]])
    assert_allclose(from_detection_limits(values, {"a": [0.5, 3.0], "b": [0.2, 0.3]}), [[4, 4.5], [0, 3.3]])


def test_a_series_beside_one_column_has_a_limit_for_each_row():
    bounds = from_detection_limits(pd.DataFrame([0.3, 0.3, 0.3]), pd.Series([0.1, 0.5, 0.9]))
    assert bounds.tolist() == [[0.3, 0.3], [0, 0.5], [0, 0.9]]
    by_analyte = from_detection_limits(pd.DataFrame({"a": [0.3, 0.3]}), pd.Series({"b": 0.1, "a": 0.5}))
    assert by_analyte.tolist() == [[0, 0.5]] * 2


@pytest.mark.parametrize(
    "zone", ["Europe/Berlin", "America/Havana", "America/Santiago", "Australia/Lord_Howe"]
)
@pytest.mark.parametrize(("resolution", "period"), [("day", "D"), ("week", "W"), ("month", "M")])
def test_period_edges_follow_daylight_saving(zone, resolution, period):
    # Havana skips and repeats midnight itself. The edges come from labelling every half hour.
    instants = pd.Series(pd.date_range("2023-12-01", "2025-02-01", freq="30min", tz="UTC")).dt.tz_convert(
        zone
    )
    hours = pd.Series(np.arange(len(instants)) / 2).groupby(
        instants.dt.tz_localize(None).dt.to_period(period)
    )
    expected, rows = (
        np.column_stack([hours.transform("min"), hours.transform("max") + 0.5]),
        slice(1600, -1600, 29),
    )
    for dates in (instants[rows], pa.array(instants[rows])):
        assert_allclose(
            from_dates(dates, origin=instants[0], unit="hours", resolution=resolution), expected[rows]
        )
