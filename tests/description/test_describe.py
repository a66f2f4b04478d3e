"""The table by group."""

import numpy as np
import pandas as pd
import pytest
from monitoring_designs import sample
from numpy.testing import assert_allclose
from scipy import stats

import skcensor as sk
from skcensor.intervals import from_detection_limits, from_text

RESULTS = np.array([0.5, 0.5, 1, 1, 2, 2, 0.7, 0.9, 1.4, 1.7, 2.3, 3.1, 4.4, 6, 9.5, 21])
LEAD = from_detection_limits(RESULTS, non_detect=np.arange(16) < 6)
FIGURES = ["mean", "std", "50%", "90%", "95%"]


@pytest.mark.parametrize("method", ["turnbull", "lognormal", "normal", "ros"])
def test_one_low_limit_does_not_speak_for_a_group_without_detects(method):
    table = sk.describe([[0, 5], [0, 0.5]], None, method, percentiles=[5, 50], sample_weight=[19, 1])
    assert "<4.775 - <0.5 <5 " in " ".join(str(table).split())
    assert table.columns["mean_most"] == pytest.approx(4.775)


def test_nor_does_it_speak_for_the_percentiles_below_a_detect():
    table = sk.describe([[0, 5], [0, 0.5], [6, 6]], percentiles=[5, 50], sample_weight=[18, 1, 1])
    assert " <0.5 <5 6 " in " ".join(str(table).split())


def test_order_statistics_equal_nadas():
    # NADA 1.6: the mean, sd and quantiles of ros().
    table = sk.describe(LEAD, method="ros").to_frame().iloc[0]
    assert_allclose(table[FIGURES].astype(float), [3.3470744, 5.3536985, 1.1673532, 7.75, 12.375], 1e-7)
    assert table[["rows", "detected", "max"]].tolist() == [16, 10 / 16, 21]


@pytest.mark.parametrize("method", ["turnbull", "lognormal", "gamma", "auto"])
def test_each_line_is_its_groups_own_fit(method, rng):
    y, wells = sample(rng, stats.lognorm(1), 240, 0.3), pd.Categorical(list("BA") * 120, ["B", "A"])
    table = sk.describe(y, pd.Series(wells), method, confidence_level=0.9, content=0.8).to_frame()
    assert list(table.index) == ["B", "A"]
    fit = (sk.TurnbullEstimator() if method == "turnbull" else sk.ParametricDistribution(method)).fit(y[1::2])
    expected = [
        fit.distribution_.mean(),
        fit.distribution_.ppf(0.9),
        fit.mean_interval(0.9, "less").high,
        fit.quantile_interval(None, 0.8, 0.9, alternative="less").high[0],
        fit.prediction_interval(None, 0.9, alternative="less").high,
    ]
    assert_allclose(table.loc["A", ["mean", "90%", "ucl", "utl", "upl"]].astype(float), expected)


@pytest.mark.parametrize("method", ["turnbull", "ros", "lognormal", "gamma", "auto"])
def test_groups_without_detects_or_with_one_row_get_their_lines(method):
    cells = ["<1"] * 20 + ["3.5", "<2", None, "2", "2", "2"]
    y = np.vstack([from_text(cells, missing="unknown"), LEAD])
    table = sk.describe(y, ["clean"] * 20 + ["one", "limit", "lost", *["tied"] * 3, *["usual"] * 16], method)
    frame = table.to_frame()
    assert frame.rows.to_dict() == {"clean": 20, "limit": 1, "lost": 0, "one": 1, "tied": 3, "usual": 16}
    assert_allclose(frame["mean"][:5], [np.nan, np.nan, np.nan, 3.5, 2])
    assert frame.ucl[:5].tolist() == [np.inf] * 5
    assert frame.upl["clean"] == 1
    assert np.isfinite(frame.ucl["usual"])
    assert repr(table).splitlines()[4].split()[:5] == ["clean", "20", "0%", "<1", "-"]
    assert "59 rows for the UTL" in " ".join(table.notes)


def test_a_mean_that_rests_on_the_tail_is_marked():
    y = np.vstack([LEAD, [[0, 1]] * 12, [[1.1, 1.1], [30, 30], [400, 400]]])
    table = sk.describe(y, ["usual"] * 16 + ["wild"] * 15, "lognormal")
    assert table.columns["mean"][1] > table.columns["max"][1]
    assert table.columns["mean_rests_on_tail"].tolist() == [False, True]
    assert "*" in repr(table).splitlines()[5]
    assert "rests on the law's tail" in " ".join(
        sk.ParametricDistribution("lognormal").fit(y[16:]).summary().notes
    )


@pytest.mark.parametrize("method", ["turnbull", "ros", "lognormal"])
def test_weights_repeat_rows_and_columns_combine(method):
    by, weights = pd.DataFrame({"well": ["A"] * 16, "depth": np.arange(16) % 2}), 1 + np.arange(16) % 3
    rows = np.arange(16).repeat(weights)
    table = sk.describe(LEAD, by, method, sample_weight=weights).to_frame()
    assert list(table.index) == ["A, 0", "A, 1"]
    pd.testing.assert_frame_equal(table, sk.describe(LEAD[rows], by.iloc[rows], method).to_frame())


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="takes exact values and non-detects.*row 1"):
        sk.describe([[1, 1], [2, 3]], method="ros")
    with pytest.raises(ValueError, match="method='turnbull' or 'normal'"):
        sk.describe([-1, 2, 3], method="lognormal")
    with pytest.raises(ValueError, match="by is missing in row 1"):
        sk.describe([1, 2], ["A", None])


def test_a_normal_law_takes_non_detects_as_open_below():
    table = sk.describe(LEAD, method="normal").columns
    fit = sk.ParametricDistribution("normal").fit(np.where(LEAD == 0, -np.inf, LEAD))
    assert_allclose([table["mean"][0], table["detected"][0]], [fit.distribution_.mean(), 10 / 16])


def test_a_result_above_the_range_is_the_greatest():
    assert repr(sk.describe(from_text(["1", "2", "4", ">8"]))).splitlines()[4].split()[-4] == ">8"


@pytest.mark.parametrize("method", ["turnbull", "lognormal"])
@pytest.mark.parametrize("alone", [[4, 4], [0, 4]])
def test_a_group_of_one_row_gets_its_line_under_sampling_weights(method, alone):
    y, by = [[0, 1], [2, 2], [3, 3], alone], list("AAAB")
    weighted = sk.describe(y, by, method, sample_weight=[1.5, 1.2, 0.7, 1.1]).to_frame()
    pd.testing.assert_series_equal(weighted.loc["B"], sk.describe(y, by, method).to_frame().loc["B"])
