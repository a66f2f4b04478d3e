"""Values that are written as numbers, but are known only to lie beyond a limit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import skcensor as sk
from skcensor.intervals import from_detection_limits, from_text

inf = np.inf
LAB = {"qualifiers": {"U": "<", "J": "="}, "minimum": 0}


@pytest.mark.parametrize(
    ("values", "options", "flags", "second_row"),
    [
        ([0, 0, 1, 2], {"detection_limit": 0, "minimum": -inf}, "non_detect", [-inf, 0]),
        ([0.1, *[1] * 8, 2, 3], {"detection_limit": 1}, "non_detect", [0, 1]),
        ([0.2, 0.5, 3], {"detection_limit": [0.2, 0.5, 0.4]}, "non_detect", [0, 0.5]),
        ([0, 1, 1, 3], {"detection_limit": 0.5, "quantification_limit": 1}, "non_detect", [0.5, 1]),
        ([[0, 2], [3, 2]], {"detection_limit": [1, 2]}, "non_detect", [3, 5]),
        ([31, 40, 40, 35, 40], {"upper_limit": 40}, "above_limit", [40, inf]),
    ],
)
def test_values_piled_on_a_limit_are_censored_unless_flags_say_otherwise(values, options, flags, second_row):
    assert from_detection_limits(values, **options)[1].tolist() == second_row
    assert from_detection_limits(values, **options, **{flags: False})[1].tolist() == [np.sum(values[1])] * 2


def test_a_tobit_fit_of_piled_values_is_scipys():
    y = from_detection_limits([0, 0, 0, 0, 1, 2, 3, 4], 0, minimum=-inf)
    fit = sk.ParametricAFT("normal").fit(np.zeros((8, 1)), y)
    expected = stats.norm.fit(stats.CensoredData(uncensored=[1, 2, 3, 4], left=[0] * 4))
    assert_allclose([fit.intercept_, fit.scale_], expected, atol=1e-3)


def test_a_pile_does_not_flatten_a_slope(rng):
    X = rng.normal(size=(2000, 1))
    values = np.clip(np.exp(0.5 * X[:, 0] + rng.normal(size=2000)), 0.8, 5)
    y = from_detection_limits(values, 0.8, upper_limit=5)
    assert_array_equal(from_text(values.astype(str), detection_limit=0.8, upper_limit=5, minimum=0), y)
    assert sk.ParametricAFT("lognormal").fit(X, y).coef_[0] == pytest.approx(0.5, abs=0.08)


def test_text_that_marks_its_non_detects_has_measured_the_values_on_the_limit():
    bounds = from_text(["ND", "1", "1", "40", "40", "7"], detection_limit=1, upper_limit=40, closed=None)
    assert bounds[[1, 3]].tolist() == [[1, 1], [40, inf]]


def test_a_parser_keeps_what_it_found_of_piles():
    piled, measured = (
        sk.IntervalParser(upper_limit=40).fit([[cell] for cell in cells])
        for cells in (["31", "40", "40"], ["31", ">ULOQ"])
    )
    assert piled.transform([["40"]]).tolist() == [[40, inf]]
    assert measured.transform([["40"], ["40"]]).tolist() == [[40, 40]] * 2


def report(values, reporting, shown):
    """A laboratory detects down to a third of its reporting limit, and prints `shown` for a non-detect."""
    flags = np.select([values < reporting / 3, values < reporting], ["U", "J"], "")
    numbers = np.where(flags == "U", shown, values).round(6)
    return numbers, flags, [f"{number} {flag}" for number, flag in zip(numbers, flags, strict=True)]


@pytest.mark.parametrize("limits", [[1.5], [0.5, 2.5], [0.5, 5]])
def test_estimates_below_a_reporting_limit_are_censored(rng, limits):
    numbers, flags, cells = report(rng.lognormal(size=4000), reporting := rng.choice(limits, 4000), reporting)
    y, kept = from_text(cells, **LAB), from_text(cells, estimates="exact", **LAB)
    assert_array_equal(from_detection_limits(numbers, non_detect=flags), y)
    assert_array_equal(from_detection_limits(numbers, non_detect=flags == "U"), kept)
    sound, biased = (sk.ParametricDistribution("lognormal").fit(rows).distribution_ for rows in (y, kept))
    assert sound.median() == pytest.approx(1, abs=0.08) and biased.median() > 1.2


@pytest.mark.parametrize("limits", [[1.5], [0.9, 1.5, 3], np.linspace(1, 3, 1000)])
def test_estimates_above_a_limit_of_detection_are_kept(rng, limits):
    for n_rows in [15, 40, 400] * 10:
        reporting = rng.choice(limits, n_rows)
        numbers, flags, cells = report(rng.lognormal(size=n_rows), reporting, reporting / 3)
        # In a small sample no non-detect may show the lowest limit.
        if len(limits) != 3 or n_rows == 400:
            assert_array_equal(from_text(cells, **LAB)[flags == "J", 0], numbers[flags == "J"])


@pytest.mark.parametrize("limits", [[0.9, 1.5, 3], [1, 2], np.linspace(1, 3, 1000)])
def test_reporting_limits_that_an_estimate_cannot_be_matched_to_must_be_given(rng, limits):
    numbers, flags, cells = report(rng.lognormal(size=300), reporting := rng.choice(limits, 300), reporting)
    with pytest.raises(ValueError, match=r"differs by row.*quantification_limit.*estimates='exact'"):
        from_text(cells, **LAB)
    with pytest.raises(ValueError, match=r"differs by row.*detection_limit"):
        from_detection_limits(numbers, non_detect=flags)
    y = from_text(cells, quantification_limit=reporting, **LAB)
    assert_allclose(y[flags != ""], reporting[flags != "", None] * [0, 1], atol=1e-6)
    assert_allclose(from_detection_limits(numbers, reporting, non_detect=flags), y, atol=1e-6)


def test_a_parser_censors_a_lone_new_estimate():
    parser = sk.IntervalParser(**LAB).fit([["1.5 U"], ["1.5 U"], ["0.7 J"], ["0.9 J"], ["4"]])
    assert parser.transform([["0.6 J"], ["2 J"]]).tolist() == [[0, 1.5], [2, 2]]


@pytest.mark.parametrize("limit", [["2", "2"], pd.Series(["2", ""]), ["2,0 mg/L", None], "2", ["2", 2]])
def test_a_limit_may_be_text_like_its_values(limit):
    bounds = from_text(["BDL", "3,9 mg/L"], detection_limit=limit, minimum=0, decimal=",")
    assert bounds.tolist() == [[0, 2], [3.9, 3.9]]


@pytest.mark.parametrize(
    ("limit", "message"),
    [("2 µg/L", "In detection_limit: The units are mixed"), ("1-2 mg/L", "not a number in rows 0")],
)
def test_a_limit_is_a_number_in_the_unit_of_its_values(limit, message):
    with pytest.raises(ValueError, match=message):
        from_text(["BDL", "3.9 mg/L"], detection_limit=[limit, limit])


@pytest.mark.parametrize("blank", [np.nan, -999])
def test_values_on_the_limit_are_detects_if_non_detects_are_blank(blank):
    y = from_detection_limits([blank, 1, 1, 1, 1, 2], 1, missing="non_detect", missing_codes=[-999])
    assert y[:2].tolist() == [[0, 1], [1, 1]]


def test_an_estimate_is_not_censored_below_its_own_rows_limit_of_detection():
    cells = ["<1", "<1", "0.4 J", "0.7 J", "0.8 J", "2", "<0.5", "<0.5", "0.3 J", "0.4 J", "0.7"]
    y = from_text(cells, detection_limit=[1] * 6 + [0.5] * 5, **LAB)
    assert y.tolist() == [[0, 1]] * 5 + [[2, 2]] + [[0, 0.5]] * 4 + [[0.7, 0.7]]
