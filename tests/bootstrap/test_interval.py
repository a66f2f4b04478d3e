"""Intervals for any statistic, and summaries from resamples."""

import numpy as np
import pytest
from helpers import lung_cancer, non_detects
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import skcensor as sk


def mean(fit):
    return fit.distribution_.mean()


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_the_interval_of_a_mean_is_scipys_bca(rng, alternative):
    values = rng.lognormal(size=60)
    boot = sk.Bootstrap(sk.TurnbullEstimator(), 2000, random_state=0).fit(values)
    peer = stats.bootstrap([values], np.mean, alternative=alternative, random_state=rng).confidence_interval
    assert boot.interval(mean, method="bca", alternative=alternative) == approx(tuple(peer), rel=0.04)


def test_subsamples_are_rescaled_by_each_statistics_own_rate(rng):
    values = rng.gamma(9, size=1000)
    width = 2 * 1.96 * values.std() / np.sqrt(1000)
    forced = sk.Bootstrap(sk.TurnbullEstimator(), 300, random_state=0, scheme="subsample").fit(values)
    assert np.diff(forced.interval(mean)) == approx(width, rel=0.12)
    offsets = rng.random((1000, 1))
    visits = sk.Bootstrap(sk.TurnbullEstimator(), 300, random_state=0).fit(
        np.floor(values[:, None] + offsets) + [0, 1] - offsets
    )
    assert visits.scheme_ == "subsample"
    low, high = visits.interval(lambda fit: [[mean(fit), fit.distribution_.median()]])
    assert low.shape == (1, 2) and high[0, 0] - low[0, 0] == approx(width, rel=0.12)
    assert low[0, 1] < stats.gamma(9).median() < high[0, 1]


def test_a_regression_summary_has_the_resamples_errors_and_limits():
    X, y = lung_cancer()
    boot = sk.Bootstrap(sk.ParametricAFT(), 50, random_state=0).fit(X, y)
    table = boot.summary(0.9, exponentiate=True).to_frame()
    assert_allclose(table["std_error"][1:], boot.standard_errors_)
    assert_allclose(table[["lower", "upper"]][1:].T, np.exp(boot.confidence_interval(0.9)))
    assert table["std_error"].iloc[0] == approx(np.std([fit.intercept_ for fit in boot.estimators_], ddof=1))
    assert "from 50 resamples" in str(boot.summary())


@pytest.mark.parametrize(
    "model",
    [sk.TurnbullEstimator(), sk.ParametricDistribution("lognormal"), sk.BernsteinDensity(2)],
    ids=repr,
)
@pytest.mark.slow
def test_a_distributions_summary_is_near_its_own(rng, model):
    y = non_detects(rng, 300)[1]
    table = sk.Bootstrap(model, 100, random_state=0).fit(y).summary(percentiles=[75]).to_frame()
    own = sk.ParametricDistribution("lognormal").fit(y).summary(percentiles=[75]).to_frame()
    assert_allclose(
        table.loc[["mean", "75%"], ["lower", "upper"]],
        own.loc[["mean", "75%"], ["lower", "upper"]],
        rtol=0.15,
    )


def test_a_statistic_must_be_a_function():
    with pytest.raises(ValueError, match="statistic must be a function"):
        sk.Bootstrap(sk.TurnbullEstimator(), 5).fit([1, 2, 3]).interval("mean")


def test_a_limit_that_rests_on_the_largest_value_warns(rng):
    boot = sk.Bootstrap(sk.TurnbullEstimator(), random_state=0).fit(rng.lognormal(size=20))
    with pytest.warns(UserWarning, match="most extreme value.*quantile_interval"):
        boot.interval(lambda fit: fit.distribution_.ppf(0.95), method="bca", alternative="less")
    assert boot.interval(lambda fit: fit.distribution_.ppf(0.95))[1] > 2 * boot.estimator_.intervals_.max()
    assert boot.quantile_interval(None, 0.95)[1] == np.inf


def test_a_level_that_resamples_often_lack_is_flagged():
    X, y = lung_cancer()
    with pytest.warns(UserWarning, match="rare level are then too narrow"):
        boot = sk.Bootstrap(sk.ParametricAFT(), 30, random_state=0).fit(X.assign(rare=np.arange(137) == 0), y)
    assert "far too small" in " ".join(boot.summary().notes)


def test_a_percentile_of_many_rows_in_few_groups_has_a_finite_limit(rng):
    boot = sk.Bootstrap(sk.TurnbullEstimator(), 50, random_state=0).fit(
        rng.lognormal(size=3000), groups=np.arange(3000) % 30
    )
    assert np.exp(1.645) < boot.quantile_interval(None, 0.95)[1] < 7
