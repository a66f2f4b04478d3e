"""Trends and boxes of laboratory results."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from monitoring_designs import under_limits
from numpy.testing import assert_allclose

import skcensor as sk


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def legend(display):
    return [text.get_text() for text in display.ax_.get_legend().get_texts()]


def marked(display, marker):
    return np.concatenate([line.get_ydata() for line in display.ax_.lines if line.get_marker() == marker])


def test_a_trend_shows_each_limit_and_the_line_of_theil_sen(rng):
    dates, years = pd.date_range("2010-01-01", periods=40, freq="91D"), np.arange(40) * 91 / 365.25
    y = under_limits(np.exp(2 - 0.2 * years + rng.normal(size=40)), np.where(years < 5, 2.0, 1.0))
    display, trend = (
        sk.TrendDisplay.from_intervals(dates, y, log=True),
        sk.stats.theil_sen(dates, y, log=True),
    )
    assert_allclose(marked(display, "v"), y[y[:, 0] == 0, 1])
    assert_allclose(marked(display, "o"), y[y[:, 0] > 0, 1])
    assert_allclose(np.log(display.ax_.lines[0].get_ydata()), trend.intercept + trend.slope * years[[0, -1]])
    assert legend(display)[0].startswith(f"{100 * np.expm1(trend.slope):+.3g}% a year")


def test_groups_with_little_to_show_say_so(rng):
    y = np.vstack([[[0, 1]] * 10, [[2, 2]], under_limits(rng.normal(4.5, 1, 40), 5.0)])
    display = sk.TrendDisplay.from_intervals(np.arange(51), y, ["A"] * 10 + ["B"] + ["C"] * 40)
    assert legend(display)[:2] == ["A: too few detects for a slope", "B: too few rows"]
    assert legend(display)[2].endswith("at the 75th percentile")


def test_a_box_leaves_out_what_non_detects_hide(rng):
    values = rng.lognormal(size=(2, 41))
    y = np.vstack(
        [under_limits(values[0], 0.0), under_limits(values[1], np.median(values[1])), [[0, 1]] * 6, [[3, 3]]]
    )
    display = sk.BoxDisplay.from_intervals(y, np.repeat(list("ABCD"), [41, 41, 6, 1]))
    expected = np.quantile(values, [0.1, 0.25, 0.5, 0.75, 0.9], axis=1, method="inverted_cdf").T
    expected[1, :2] = np.nan
    assert_allclose(display.percentiles_, np.vstack([expected, np.full((2, 5), np.nan)]))
    assert [label.get_text() for label in display.ax_.get_xticklabels()] == [
        "A\n41/41",
        "B\n21/41",
        "C\n0/6",
        "D\n1/1",
    ]
    assert "holds a hidden quartile" in legend(display)
