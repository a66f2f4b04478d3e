"""The summary of Turnbull's estimate, and its intervals."""

import numpy as np
import pytest
from helpers import lung_cancer, non_detects, right_censored_cohort
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

from skcensor import TurnbullEstimator
from skcensor.intervals import from_events, truncated


def jeffreys(survival, error):
    n = survival * (1 - survival) / error**2
    return stats.beta(n * survival + 0.5, n * (1 - survival) + 0.5).ppf([[0.025], [0.975]])


def test_the_band_has_greenwoods_variance():
    band = TurnbullEstimator().fit(lung_cancer()[1]).survival_band(None, [100, 200])
    assert_allclose(
        band, jeffreys(np.array([0.4179945, 0.2053028]), np.array([0.04247664, 0.03599720])), atol=3e-4
    )


@pytest.mark.parametrize("n", [200, 3000])
@pytest.mark.parametrize("given", [None, 0.3])
def test_with_delayed_entry_too(n, given):
    _, entry, time, event = right_censored_cohort(n)
    deaths = time[event & (time > (given or 0)) & (time <= 1.5)]
    at_risk = ((entry < deaths[:, None]) & (time >= deaths[:, None])).sum(axis=1)
    survival = np.prod(1 - 1 / at_risk)
    expected = jeffreys(survival, survival * np.sqrt((1 / at_risk / (at_risk - 1)).sum()))
    model = TurnbullEstimator(given=given).fit(truncated(from_events(time, event), entry))
    assert_allclose(model.survival_band(None, 1.5), expected, atol=5e-4)


def test_on_exact_data_the_figures_are_the_samples(rng):
    values = rng.normal(size=400)
    table = TurnbullEstimator().fit(values).summary(percentiles=[50, 90]).to_frame()
    assert_allclose(
        table["estimate"],
        [values.mean(), values.std(), *np.quantile(values, [0.5, 0.9], method="inverted_cdf")],
    )
    assert_allclose(
        table.loc["mean", ["lower", "upper"]], stats.ttest_1samp(values, 0).confidence_interval(), atol=0.002
    )
    for term, p in [("50%", 0.5), ("90%", 0.9)]:
        peer = stats.quantile_test(values, p=p).confidence_interval()
        ranks = np.searchsorted(np.sort(values), [table.loc[term, ["lower", "upper"]], peer])
        assert np.abs(ranks[0] - ranks[1]).max() <= 1


def test_the_deviation_is_bounded_on_normal_data_and_not_on_a_long_tail():
    scores = stats.norm.ppf(np.arange(0.5, 200) / 200)
    normal = TurnbullEstimator().fit(scores).summary()
    # Assuming no shape costs a little width.
    assert 1 < normal.columns["upper"][1] / np.sqrt(scores @ scores / stats.chi2.ppf(0.025, 199)) < 1.03
    assert not normal.notes
    values = np.exp(1.5 * scores)[:, None]
    skewed = TurnbullEstimator().fit(np.where(values < 0.5, [0, 0.5], values)).summary()
    assert skewed.columns["upper"][1] == np.inf and "ParametricDistribution" in str(skewed)
    assert skewed.columns["estimate"][1] == approx(values.std(), rel=0.01)


def test_what_the_data_do_not_fix_is_a_range():
    y = [[0, 1]] * 10 + [[2, 4]] * 4 + [[5, 5]] * 3 + [[9, np.inf]] * 3
    summary = TurnbullEstimator().fit(y).summary(percentiles=[25, 60, 80, 95])
    texts = [row[1] for row in summary._cells()[1:]]
    assert texts[:1] + texts[2:] == ["above 2.5", "below 1", "2 to 4", "5", "above 9"]
    assert np.isnan(summary.columns["estimate"]).tolist() == [True, True, True, True, False, True]
    assert summary.share_censored == approx(0.85) and "85% censored" in summary._repr_html_()
    assert (summary.columns["lower"] <= summary.columns["least"]).all()
    assert (summary.columns["upper"] >= summary.columns["most"]).all()


def test_weights_equal_repeated_rows(rng):
    y, counts = non_detects(rng)[1], rng.integers(0, 4, 100)
    first, second = (
        TurnbullEstimator().fit(y, sample_weight=counts),
        TurnbullEstimator().fit(y.repeat(counts, 0)),
    )
    assert_allclose(first.summary().to_frame(), second.summary().to_frame(), rtol=1e-6)


@pytest.mark.parametrize(
    "y", [[3], [[0, 1]] * 4, [[1, np.inf]] * 3, [[-np.inf, 1], [2, 2]], [[-np.inf, np.inf]]], ids=str
)
def test_degenerate_data_have_a_summary(y):
    table = TurnbullEstimator().fit(y).summary().to_frame()
    assert (table["lower"] <= table["upper"]).all() and (table["least"] <= table["most"]).all()


def test_non_detects_alone_bound_the_deviation_by_half_their_limit():
    row = TurnbullEstimator().fit([[0, 1]] * 10).summary().to_frame().loc["std"]
    assert row[["least", "most", "lower", "upper"]].tolist() == [0, 0.5, 0, 0.5]


def test_percentiles_that_look_like_shares_get_a_warning():
    model = TurnbullEstimator().fit(np.arange(1.0, 41.0))
    with pytest.warns(UserWarning, match="write 95"):
        model.summary(percentiles=[0.5, 0.95])
    assert model.summary(percentiles=[0.5, 50]).terms[2:] == ["0.5%", "50%"]
