"""Survey bands, which are read in the light of their neighbours."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import skcensor as sk
from skcensor.intervals import from_text

inf = np.inf


@pytest.mark.parametrize(
    ("bands", "edges"),
    [
        (["under 25", "25-34", "35-44", "45+"], [-inf, 25, 35, 45, inf]),
        (["1 year or less", "2-4 years", "5-7 years", "over 7 years"], [-inf, 2, 5, 8, inf]),
        (["0", "1-2", "3-5", "6 or more"], [0, 1, 3, 6, inf]),
        (["<18.5", "18.5-24.9", "25-29.9", ">=30"], [-inf, 18.5, 25, 30, inf]),
        (["$0-$9.99", "$10-$19.99", "$20+"], [0, 10, 20, inf]),
        (["<$15k", "$15-24k", "$25-59k", "60k+"], [-inf, 15e3, 25e3, 60e3, inf]),
        (["<$15k", "$15-25k", "$25-60k", ">60k"], [-inf, 15e3, 25e3, 60e3, inf]),
        (["$500-2k", "$2-12.5k", "12.5k to 20k"], [500, 2e3, 12.5e3, 20e3]),
        (["USD 10-15K", "USD 15-20K"], [10e3, 15e3, 20e3]),
        (["$1-$24,999", "$25-$49,999", "$50-$99,999"], [1, 25e3, 50e3, 100e3]),
        (["$0-$24", "$25-$49,999"], [0, 25, 50e3]),
        (["0-10", "10-20", "20+"], [0, 10, 20, inf]),
    ],
)
def test_bands_leave_no_gaps_in_any_order_or_alone_after_a_fit(bands, edges):
    expected = np.column_stack([edges[:-1], edges[1:]])
    assert_array_equal(from_text(bands[::-1] * 2), np.tile(expected[::-1], (2, 1)))
    parser = sk.IntervalParser().fit([[band] for band in bands])
    assert_array_equal(np.vstack([parser.transform([[band]]) for band in bands]), expected)


def test_some_bands_may_be_absent_or_overlap():
    assert from_text(["20-29", "40-49"])[:, 1].tolist() == [30, 50]
    assert from_text(["18-25", "25-34", "35-44", "45-54"])[:, 1].tolist() == [26, 35, 45, 55]
    assert from_text(["20-29", "30-39", 34.5, 34])[2:].tolist() == [[34.5, 34.5], [34, 35]]


def test_bands_can_be_read_as_they_stand():
    assert from_text(["25-34", "35-44"], completed_units=False).tolist() == [[25, 34], [35, 44]]
    assert from_text(["[25, 34]", "[35, 44]"]).tolist() == [[25, 34], [35, 44]]
    with pytest.raises(ValueError, match="completed_units must be"):
        from_text(["25-34"], completed_units="no")


@pytest.mark.parametrize("longest", [12, 60, 1000])
def test_intervals_between_visits_are_no_bands(rng, longest):
    for n_rows in [15, 50, 500] * 20:
        bounds = np.cumsum(rng.integers(1, longest, (n_rows, 2)), axis=1)
        assert_array_equal(from_text([f"{lower}-{upper}" for lower, upper in bounds]), bounds)


def test_a_fit_to_bands_of_whole_years_finds_the_median():
    years = np.random.default_rng(0).lognormal(np.log(4), 0.8, 4000)
    bands = np.array(["1 year or less", "2-4 years", "5-7 years", "8-10 years", "11-20 years", "21+ years"])
    y = from_text(bands[np.searchsorted([2, 5, 8, 11, 21], years, "right")])
    assert sk.ParametricDistribution("lognormal").fit(y).distribution_.median() == pytest.approx(4, abs=0.2)


def test_a_fit_to_bands_of_ages_finds_the_mean(rng):
    bands = from_text(["under 25", "25-34", "35-44", "45-54", "55-64", "65+"])
    y = bands[np.searchsorted([25, 35, 45, 55, 65], rng.normal(45, 12, 50_000))]
    assert sk.ParametricDistribution("normal").fit(y).distribution_.mean() == pytest.approx(45, abs=0.2)


def test_a_band_without_its_thousands_or_a_neighbour_is_refused():
    bands = ["$1-$9,999", "$25-$49,999"]
    with pytest.raises(ValueError, match=r"lack its thousands in row 1 \(.*meanings="):
        from_text(bands)
    assert from_text(bands, meanings={bands[1]: "25,000-49,999"})[1].tolist() == [25_000, 49_999]


def test_k_means_thousands_only_in_money():
    assert from_text(["15-25k"], unit="$").tolist() == [[15e3, 25e3]]
    with pytest.raises(ValueError, match="not an interval in row 0"):
        from_text(["15-25k"])


@pytest.mark.parametrize(
    ("bands", "expected"),
    [
        (["<18", "18-39", "40-64", ">64"], [[0, 18], [18, 40], [40, 65], [65, np.inf]]),
        (["<20", "20-29", "30-39", ">40"], [[0, 20], [20, 30], [30, 40], [40, np.inf]]),
        (["18-24", "25-34", "65+"], [[18, 25], [25, 35], [65, np.inf]]),
    ],
)
def test_the_top_band_may_be_written_in_several_ways(bands, expected):
    assert from_text(bands, minimum=0).tolist() == expected
