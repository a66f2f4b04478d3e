"""A parametric distribution for one variable."""

import numpy as np
import pytest
from helpers import non_detects
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats
from sklearn.model_selection import GridSearchCV

from skcensor import Bootstrap, LocationScaleDistribution, ParametricDistribution


@pytest.mark.parametrize(
    ("arguments", "peer"),
    [
        (("weibull", 1, 0.5), stats.weibull_min(2, scale=np.e)),
        (("exponential", 1, 1), stats.expon(scale=np.e)),
        (("lognormal", 1, 1.5), stats.lognorm(1.5, scale=np.e)),
        (("loglogistic", 1, 0.25), stats.fisk(4, scale=np.e)),
        (("gamma", 1, 1, 2.5), stats.gamma(2.5, scale=np.e)),
        (("gengamma", 0, 0.5, 0.5), stats.gengamma(4, 1, scale=0.25)),
        (("gengamma", 0, 0.25, -0.5), stats.gengamma(4, -2, scale=2)),
        (("gengamma", 1, 0.5, 1e-9), stats.lognorm(0.5, scale=np.e)),
        (("normal", -1, 2), stats.norm(-1, 2)),
        (("logistic", -1, 2), stats.logistic(-1, 2)),
    ],
)
def test_the_distributions_are_scipys(arguments, peer):
    law, points = LocationScaleDistribution(*arguments), peer.ppf([0.01, 0.5, 0.99])
    assert_allclose([law.mean(), law.std()], [peer.mean(), peer.std()], rtol=1e-6)
    assert_allclose(
        [law.cdf(points), law.pdf(points), law.ppf([0.01, 0.5, 0.99])],
        [peer.cdf(points), peer.pdf(points), points],
        rtol=1e-6,
    )
    if arguments[-1] != 1e-9:
        printed = eval(repr(law).split(": ")[1].removesuffix(">"), vars(stats).copy())
        assert_allclose(printed.cdf(points), [0.01, 0.5, 0.99], rtol=2e-3)


@pytest.mark.parametrize(
    ("name", "law", "truth"),
    [
        ("gamma", stats.gamma, {"a": 4, "scale": 2.5}),
        ("weibull", stats.weibull_min, {"c": 1.5, "scale": 3}),
        ("lognormal", stats.lognorm, {"s": 0.7, "scale": 2}),
        ("normal", stats.norm, {"loc": 1, "scale": 2}),
    ],
)
@pytest.mark.slow
def test_the_parameters_intervals_cover_in_small_samples(name, law, truth, rng):
    limit, covered = law(**truth).ppf(0.3), []
    for values in law(**truth).rvs((200, 20), random_state=rng):
        y = np.column_stack([np.where(values < limit, -np.inf, values), np.maximum(values, limit)])
        table = ParametricDistribution(name).fit(y).summary(percentiles=[]).to_frame().loc[list(truth)]
        covered.append((table["lower"] < list(truth.values())) & (table["upper"] > list(truth.values())))
    assert_allclose(np.mean(covered, axis=0), 0.95, atol=0.04)


def test_a_bootstrap_gives_the_parameters_like_limits(rng):
    boot = Bootstrap(ParametricDistribution("weibull"), 200, random_state=0).fit(rng.weibull(4, 500))
    own, resampled = (
        fit.summary(percentiles=[]).to_frame().loc[["c", "scale"]] for fit in (boot.estimator_, boot)
    )
    assert_allclose(resampled, own, rtol=0.04)
    assert "c (shape)" in str(boot.estimator_.summary())


def test_a_heavy_tail_has_no_moments():
    assert (
        LocationScaleDistribution("loglogistic", 0, 0.6).std()
        == LocationScaleDistribution("loglogistic", 0, 1).mean()
        == np.inf
    )


@pytest.mark.parametrize(("name", "peer"), [("lognormal", stats.lognorm), ("gamma", stats.gamma)])
def test_the_fit_is_scipys(rng, name, peer):
    y = non_detects(rng)[1]
    exact = y[:, 0] > 0
    expected = peer(*peer.fit(stats.CensoredData(y[exact, 0], left=y[~exact, 1]), floc=0))
    model = ParametricDistribution(name).fit(y)
    table = model.summary(percentiles=[5, 97.5]).to_frame()
    assert_allclose(
        table["estimate"],
        [expected.mean(), expected.std(), *expected.ppf([0.05, 0.975]), *expected.args[::2]],
        rtol=2e-3,
    )
    assert list(table.index) == ["mean", "std", "5%", "97.5%", peer.shapes, "scale"]
    assert model.summary().share_censored == approx(1 - exact.mean())
    assert model.score(y) * 100 == approx(model.log_likelihood_)
    assert "below 0.5 or above" in str(model.summary())
    assert_allclose(
        np.transpose(model.quantile_interval(None, [0.05, 0.975])), table[["lower", "upper"]][2:4], rtol=1e-6
    )


def test_the_interval_for_a_normal_mean_is_nearly_students(rng):
    values = rng.normal(size=40)
    limits = ParametricDistribution("normal").fit(values).summary().to_frame().loc["mean", ["lower", "upper"]]
    assert_allclose(limits, stats.ttest_1samp(values, 0).confidence_interval(), atol=0.005)


@pytest.mark.parametrize("n", [15, 40])
def test_the_interval_for_a_normal_deviation_is_nearly_the_chi_square_one(rng, n):
    values = rng.normal(size=n)
    limits = ParametricDistribution("normal").fit(values).summary().to_frame().loc["std", ["lower", "upper"]]
    assert_allclose(limits, np.sqrt(n * values.var() / stats.chi2.ppf([0.975, 0.025], n - 1)), rtol=0.025)


def test_a_search_finds_the_family_and_errors_speak_of_x(rng):
    search = GridSearchCV(ParametricDistribution(), {"distribution": ["weibull", "lognormal"]})
    assert search.fit(non_detects(rng, 500)[1]).best_params_ == {"distribution": "lognormal"}
    with pytest.raises(ValueError, match=r"but X is .*use distribution='normal'"):
        ParametricDistribution().fit([-1, 2, 3])


def test_an_infinite_mean_may_be_finite_within_its_interval(rng):
    summary = ParametricDistribution("loglogistic").fit(rng.lognormal(0, 2.4, 30)).summary()
    assert summary.columns["estimate"][0] == summary.columns["upper"][0] == np.inf
    assert summary.columns["lower"][0] < np.exp(2.4**2 / 2)
