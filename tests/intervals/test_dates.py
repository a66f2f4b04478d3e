import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcensor.intervals import check_intervals, from_dates

inf, nan = np.inf, np.nan


def widest(*columns, **options):
    y = from_dates(*columns, **options)
    return check_intervals(y[["lower", "upper"]]) if y.dtype.names else y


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
    assert widest(lower, upper, origin=origins, resolution="day").tolist() == [
        [0, 8],
        [-inf, 8],
        [2, inf],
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


ORIGIN = datetime.datetime(1990, 1, 1)
DAYS = "%Y-%m-%d|%Y/%m/%d|%Y.%m.%d|%d/%m/%Y|%m/%d/%Y|%d.%m.%Y|%d-%m-%Y|%m-%d-%Y|%d. %m. %Y|%m/%d/%y|%d %b %Y"
DAYS += "|%d-%b-%y|%d%b%Y|%B %d, %Y|%b. %d %Y|%A, %d %B %Y|%a %b %d %Y|%Y-%b-%d|%dth of %B, %Y"
TIMES = {
    "": "D",
    " %H:%M": "m",
    "T%H:%M:%S": "s",
    ", %I:%M:%S %p": "s",
    " at %I%p": "h",
    ":%H:%M:%S.%f": "us",
}


@pytest.mark.parametrize("day", DAYS.split("|"))
@pytest.mark.parametrize("time", TIMES)
def test_every_spelling_of_a_date_is_read_back(rng, day, time):
    moments = np.datetime64(ORIGIN) + rng.integers(0, 10**15, 40).astype("timedelta64[us]")
    moments = moments.astype(f"datetime64[{TIMES[time]}]").astype("datetime64[us]")
    texts = [moment.strftime(day + time) for moment in moments.tolist()]
    texts = [rng.choice([text, f" {text.upper()}", text.replace(" ", "\u00a0")]) for text in texts]
    assert_array_equal(from_dates(texts, origin=ORIGIN), from_dates(moments, origin=ORIGIN))


def test_an_order_is_settled_by_a_row_a_neighbouring_column_or_the_caller():
    assert from_dates(["1/2/2024", "13/1/2024", "NA"], ["2024-03-01"] * 3, origin="1/1/2024")[
        :, 0
    ].tolist() == [31, 12, -inf]
    assert from_dates(["1/2/2024"], ["1/13/2024"], origin="1/1/2024").tolist() == [[1, 12]]
    assert from_dates(["1/2/2024"], origin=["13/1/2024"]).tolist() == [[19, 19]]
    for order, text in [
        ("dmy", "03/02/24"),
        ("mdy", "02032024"),
        ("ymd", "24-02-03"),
        ("ymd", 20240203),
        ("dmy", 3022024),
    ]:
        assert from_dates([text, "2024-02-03"], origin="2024-02-01", date_order=order)[:, 0].tolist() == [
            2,
            2,
        ]


def test_offsets_in_text_are_kept():
    texts = ["14 Mar 2023 12:00 +0100", "3/14/2023 6:00 AM -05:00", "2023-03-14 11:00 UTC"]
    assert from_dates(texts, origin="2023-03-14T00:00Z", unit="hours")[:, 0].tolist() == [11] * 3


def test_dates_that_a_spreadsheet_half_converted_are_refused_or_swapped_back(rng):
    days = (pd.Timestamp("2023-01-01") + pd.to_timedelta(rng.integers(0, 365, 30), "D")).tolist()
    swapped = [
        day.replace(month=day.day, day=day.month) if day.day < 13 else f"{day:%d/%m/%Y}" for day in days
    ]
    with pytest.raises(ValueError, match="swapped the day and month.*swapped=True.*swapped=False"):
        from_dates(swapped, origin=ORIGIN)
    assert_array_equal(from_dates(swapped, origin=ORIGIN, swapped=True), from_dates(days, origin=ORIGIN))
    unswapped = [day if day.day < 13 else f"{day:%d/%m/%Y}" for day in days]
    assert_array_equal(from_dates(unswapped, origin=ORIGIN, swapped=False), from_dates(days, origin=ORIGIN))
    mixed = [[day, f"{day:%d/%m/%Y}", day.ctime()][row % 3] for row, day in enumerate(days)]
    assert_array_equal(from_dates(mixed, origin=ORIGIN), from_dates(days, origin=ORIGIN))


@pytest.mark.parametrize(
    ("serial", "number"), [("excel", 44999), ("excel_1904", 43537), ("1960-01-01", 23083)]
)
def test_serial_numbers_once_declared(serial, number):
    mixed = from_dates([number, f"{number}.75", "14 Mar 2023"], origin=number - 10, serial=serial)
    assert mixed[:, 0].tolist() == [10, 10.75, 10]
    assert from_dates([number], [nan], origin="2023-03-04", serial=serial).tolist() == [[10, inf]]


def test_text_without_a_day_spans_its_month():
    texts = [
        "2024-02",
        "02-2024",
        "2/2024",
        "Feb 2024",
        "2024 February",
        "2024-02-UN",
        "UNFEB2024",
        "2024-02-10",
    ]
    assert from_dates(texts, origin="2024-01-01", resolution="day").tolist() == [[31, 60]] * 7 + [[40, 41]]
    assert from_dates(["2024-03-01"], origin="Jan 2024", resolution="day").tolist() == [[29, 61]]


@pytest.mark.parametrize(
    ("dates", "options", "message"),
    [
        (["1/1/2024", "01/02/2024"], {}, r"ambiguous.* in row 1 .*date_order='dmy'.*date_order='mdy'"),
        (["14/03/23"], {}, "date_order='dmy'.*date_order='ymd'"),
        (["13/1/2024"], {"origin": "1/2/2023"}, "origin is ambiguous"),
        (["13/1/2024", "1/13/2024"], {}, "day first in row 1.*month first in row 0"),
        (["13/1/2024"], {"date_order": "mdy"}, "under date_order='mdy' in row 0"),
        (["2024-02-01", 45000], {}, r"in row 1 \(45000\).*serial='excel'"),
        (["45000.5"], {}, "serial='excel'"),
        (["20/06/21", "31/06/21"], {}, "ambiguous"),
        (["21-06-20", "21-06-31"], {}, "ambiguous"),
        (["20/06/21", "31/06/21"], {"date_order": "dmy"}, r"not a date in row 1 \(.*no such day"),
        (["2023-03-14 09.30"], {}, "not a date in row 0"),
        (["2021"], {}, "pass resolution='year'"),
        (["2021-01-01"], {"origin": [1980]}, "pass origin_resolution='year'"),
        (["2021-01-01", None], {}, "row 1.*missing='unknown'"),
        ([45000, 0], {"serial": "excel"}, "row 1.*No date has that serial number"),
        ([10**400], {"serial": "excel"}, "row 0.*No date has that serial number"),
        ([45000], {"serial": "lotus"}, "serial must be"),
        (["03-2024"], {}, "no day.*row 0.*resolution='month'"),
        (["12/31/9999"], {}, "year 9999"),
        ([["2024-01-10", "2024-01-09"]], {"resolution": "day"}, "lower is after upper in row 0"),
        *(
            ([text], {}, "lower is not a date in row 0")
            for text in [
                "2024-01-10/12",
                "2024-01-10-12",
                "2024-01-10+01:00",
                "10-12 Jan 2024",
                "Mar-23",
                "14 Mar",
                "30 Feb 2024",
                "2024/13/01",
                "1/2-2024",
                "10:30",
                "Monday",
                "before 14 Mar 2023",
                "14 Mar 2023 10",
                "14 Mar 2023 25:00",
                "14 Mar 2023 10:00 EST",
                "14 Mar 2023 10:00 +9900",
                "3-7",
            ]
        ),
    ],
)
def test_doubtful_dates_are_refused(dates, options, message):
    with pytest.raises(ValueError, match=message):
        from_dates(dates, **{"origin": "2020-01-01", **options})


@pytest.mark.parametrize(
    ("resolution", "period", "place"),
    [
        ("hour", "h", 0),
        ("day", "D", 0),
        ("day", "D", 0.5),
        ("week", "W", 0),
        ("month", "M", 0),
        ("month", "M", 14),
        ("year", "Y", 0),
    ],
)
@pytest.mark.parametrize("recorded", ["alike", "to the day", "exactly"])
def test_delays_lie_in_their_intervals(rng, resolution, period, place, recorded):
    length = {"h": 1 / 24, "D": 1, "W": 7, "M": 30, "Y": 365}[period]
    start = pd.Series(pd.Timestamp("2001-01-01") + pd.to_timedelta(rng.uniform(0, 2000, 400), "D"))
    delay = rng.exponential(2 * length, 400)

    def record(moments):
        return moments.dt.to_period(period).dt.start_time + pd.Timedelta(days=place)

    origin = {"alike": record(start), "to the day": start.dt.floor("D"), "exactly": start}[recorded]
    options = {"origin_resolution": "day"} if (recorded, period) == ("to the day", "h") else {}
    events = record(start + pd.to_timedelta(delay, "D"))
    lower, upper = widest(events, origin=origin, resolution=resolution, minimum=0, **options).T
    assert ((lower <= delay) & (delay <= upper)).all()
    own = {"alike": length, "to the day": 1, "exactly": 0}[recorded]
    assert (upper - lower).max() == pytest.approx(length + own, rel=0.04)


def test_the_origins_resolution_can_be_given():
    days = {"origin": ["2023-05-01", "2023-05-04"], "resolution": "day"}
    assert widest(["2023-05-04"] * 2, **days).tolist() == [[2, 4], [0, 1]]
    assert from_dates(["2023-05-04"] * 2, **days, origin_resolution=None).tolist() == [[3, 4], [0, 1]]
    assert widest(["2023-04-30", "2023-05-04"], **days).tolist() == [[-2, 0], [-1, 1]]
    assert from_dates(["2023-05-04"], origin="2023-04-10", origin_resolution="month").tolist() == [[3, 33]]


def test_years_alone_and_blank_rows():
    ages = widest(
        ["2020", 2021, None], origin=[1980, 1975, 1970], resolution="year", unit="years", missing="unknown"
    )
    assert_allclose(ages, [[39, 41], [45, 47], [-inf, inf]], atol=0.01)
    assert widest(["1981-01-11"], origin=[1980], origin_resolution="year").tolist() == [[10, 376]]


def test_an_origin_without_a_time_keeps_its_day_beside_one_that_has_it():
    bounds = widest(["2020-06-10"] * 2, origin=["2020-06-01 12:00", "2020-06-02"], resolution="day")
    assert bounds.tolist() == [[8.5, 9.5], [7, 9]]


@pytest.mark.parametrize("blank", ["1899-12-30", "1900-01-01", "1904-01-01", "1960-01-01", "1970-01-01"])
def test_a_day_zero_among_recent_dates_is_refused_until_it_is_declared(blank):
    dates = np.array(["2020-03-01", blank, "2020-05-01"], "datetime64[us]")
    for lower, origin in [(dates, "2020-01-01"), (["2021-01-01"] * 3, dates)]:
        with pytest.raises(ValueError, match=r"write for a blank in row 1\..*missing_codes=\(\)"):
            from_dates(lower, origin=origin)
    assert from_dates(["2021-01-01"] * 3, origin=dates, missing_codes=())[1, 0] > 18_000
    assert from_dates(["2020-01-03"] * 3, dates, origin="2020-01-01", missing_codes=blank)[1, 1] == np.inf
    assert not np.isnat(dates).any()


def test_real_dates_may_be_a_day_zero():
    for births in (["1960-01-01", "1970-01-01", "1985-05-01", "1990-02-03"], ["1900-01-01"] * 4):
        assert from_dates(["2020-03-01"] * 4, origin=births, unit="years")[0, 0] > 60
    assert from_dates(["1900-01-01", "1900-01-03"], origin="1899-12-31")[:, 0].tolist() == [1, 3]


def test_two_digit_years_lie_in_a_fixed_century():
    years = from_dates(["1-Jan-30", "1-Jan-99", "1-Jan-29"], origin="1930-01-01", unit="years")[:, 0]
    assert years.round().tolist() == [0, 69, 99]
