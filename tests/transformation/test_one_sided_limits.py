"""Confidence, tolerance and prediction limits of one variable."""

import numpy as np
import pytest
from helpers import mixed_data
from monitoring_designs import sample
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import polygamma, softmax

import skcensor as sk


# EnvStats 3: elnormAlt(ci.method="land") one-sided and two-sided, tolIntLnorm and predIntLnorm.
@pytest.mark.parametrize(
    ("values", "upper", "both", "others"),
    [
        ([0.8, 1.3, 9.1], 21240170, None, [40145.183, 162.0089]),
        ([0.41, 0.73, 1.2, 1.9, 2.2, 3.5, 7.8, 31], 60.837573, [2.215825, 147.54616], [193.06839, 38.411037]),
        (
            np.array(
                [47, 125, 37, 678, 148, 37, 179, 243, 200, 69, 614, 160, 47, 7, 386, 95, 98, 310, 268, 204]
            )
            / 100,
            4.5497816,
            [1.3589942, 5.4553724],
            [17.39678, 8.7721048],
        ),
    ],
)
def test_exact_lognormal_limits_equal_those_of_envstats(values, upper, both, others):
    fit = sk.ParametricDistribution("lognormal").fit(values)
    assert_allclose(fit.mean_interval(alternative="less"), [-np.inf, upper], 1e-3)
    if both:
        assert_allclose(fit.mean_interval(), both, 1e-4)
        assert_allclose(fit.summary().to_frame().loc["mean", ["lower", "upper"]], both, 1e-4)
    tolerance = sk.quantile_interval(fit, None, 0.95, alternative="less").high[0]
    assert_allclose([tolerance, fit.prediction_interval(alternative="less").high], others, 3e-3)


@pytest.mark.parametrize("n", [4, 8, 30, 1000, 1001])
def test_exact_normal_limits_are_those_of_normal_theory(n, rng):
    values = rng.normal(50, 3, n)
    fit, (mean, deviation) = (
        sk.ParametricDistribution("normal").fit(values),
        (values.mean(), values.std(ddof=1)),
    )
    factors = [
        stats.t.ppf(0.9, n - 1) / np.sqrt(n),
        stats.nct.ppf(0.9, n - 1, stats.norm.ppf(0.99) * np.sqrt(n)) / np.sqrt(n),
        stats.t.ppf(0.9, n - 1) * np.sqrt(1 + 1 / n),
    ]
    for side, alternative, q in [(1, "less", 0.99), (0, "greater", 0.01)]:
        limits = [
            fit.mean_interval(0.9, alternative)[side],
            fit.quantile_interval(None, q, 0.9, alternative=alternative)[side][0],
            fit.prediction_interval(None, 0.9, alternative=alternative)[side],
        ]
        assert_allclose(np.abs(np.array(limits) - mean) / deviation, factors, 3e-3)


def test_an_exponential_mean_has_the_chi_square_limits(rng):
    values = rng.exponential(size=6)
    limits = sk.ParametricDistribution("exponential").fit(values).mean_interval()
    assert_allclose(limits, 2 * values.sum() / stats.chi2.ppf([0.975, 0.025], 12), 5e-3)


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("lognormal", lambda location, scale: stats.lognorm(scale, scale=np.exp(location))),
        ("weibull", lambda location, scale: stats.weibull_min(1 / scale, scale=np.exp(location))),
        ("gamma", lambda location, scale: stats.gamma(scale**-2, scale=np.exp(location) * scale**2)),
    ],
)
def test_censored_limits_equal_a_brute_force_integral(name, law):
    y = sample(np.random.default_rng(0), stats.lognorm(0.7), 20, 0.4)
    locations, scales = np.meshgrid(np.linspace(-2, 2, 500), np.exp(np.linspace(-2, 1.3, 300)))
    # Each scale has its own locations, so that no limit falls on a whole line of the grid.
    laws, weights = law(locations + 0.1 * scales, scales), scales ** -np.mean(y[:, 0] == 0)
    if name == "gamma":
        weights *= polygamma(1, scales**-2) / scales**4 - scales**-2
    with np.errstate(divide="ignore"):
        masses = softmax(
            np.log(weights) + sum(laws.logpdf(upper) if lower else laws.logcdf(upper) for lower, upper in y)
        )
    fit = sk.ParametricDistribution(name).fit(y)
    shares = [
        masses[laws.mean() < fit.mean_interval(alternative="less").high].sum(),
        masses[laws.ppf(0.9) < fit.quantile_interval(None, 0.9, alternative="less").high].sum(),
        np.sum(masses * laws.cdf(fit.prediction_interval(alternative="less").high)),
    ]
    assert_allclose(shares, 0.95, atol=1e-3)


def test_weights_repeat_rows_and_units_scale_the_limits(rng):
    y, weights = sample(rng, stats.gamma(2), 12, 0.3), np.arange(12) % 3
    repeated = sk.ParametricDistribution().fit(1e6 * y.repeat(weights, axis=0))
    assert_allclose(
        1e6 * np.array(sk.ParametricDistribution().fit(y, None, weights).mean_interval()),
        repeated.mean_interval(),
        1e-5,
    )


@pytest.mark.parametrize("n", [58, 59, 93, 200])
def test_nonparametric_limits_are_order_statistics(n, rng):
    values = np.append(np.sort(rng.lognormal(size=n)), np.inf)
    fit, rank = sk.TurnbullEstimator().fit(values[:-1]), int(stats.binom.ppf(0.95, n, 0.95))
    assert fit.prediction_interval(alternative="less").high == values[int(np.ceil(0.95 * (n + 1) - 1e-9)) - 1]
    if n < 59:
        with pytest.warns(UserWarning, match="no upper tolerance limit.*at least 59 rows"):
            assert fit.quantile_interval(None, 0.95, alternative="less").high == np.inf
    else:
        assert fit.quantile_interval(None, 0.95, alternative="less").high == values[rank]
        assert fit.quantile_interval(None, 0.05, alternative="greater").low == values[n - 1 - rank]


def test_a_nonparametric_limit_says_how_many_rows_it_needs():
    fit = sk.TurnbullEstimator().fit([1, 2, 4])
    with pytest.warns(UserWarning, match="prediction limit.*at least 19 rows"):
        assert fit.prediction_interval(alternative="less").high == np.inf
    with pytest.warns(UserWarning, match="confidence limit.*at least 5 rows"):
        assert fit.mean_interval(alternative="less").high == np.inf


def test_a_nonparametric_upper_limit_covers_the_mean_of_twenty_skewed_values(rng):
    fits = (sk.TurnbullEstimator().fit(sample(rng, stats.lognorm(1), 20, 0.3)) for _ in range(300))
    assert np.mean([fit.mean_interval(alternative="less").high > np.exp(0.5) for fit in fits]) > 0.92


def test_one_side_of_a_regression_is_an_end_of_a_shorter_interval():
    X, y = mixed_data()
    fit = sk.ParametricAFT().fit(X, y)
    for model in (fit, sk.Bootstrap(sk.ParametricAFT(), 20, random_state=0).fit(X, y)):
        low, high = sk.quantile_interval(model, X[:1], 0.9, alternative="greater")
        assert_allclose([low, high], [model.quantile_interval(X[:1], 0.9, 0.9).low, [[np.inf]]])
    assert_allclose(fit.prediction_interval(X, alternative="less").high, fit.prediction_interval(X, 0.9).high)
    with pytest.raises(ValueError, match="must exceed 0.5"):
        fit.prediction_interval(X, 0.05, alternative="less")


def test_rows_without_bounds_and_nearly_equal_weights_change_no_limit():
    values = np.arange(1.0, 11)
    padded = np.vstack([np.column_stack([values, values]), [[0, np.inf]] * 10])
    plain, other = (sk.TurnbullEstimator().fit(own) for own in (values, padded))
    assert_allclose(
        [other.mean_interval(), other.prediction_interval(None, 0.9)], [plain.mean_interval(), [0, np.inf]]
    )
    law = sk.ParametricDistribution("lognormal")
    limits = [
        law.fit(values, None, own).mean_interval(alternative="less").high for own in (None, 1 + values / 1e4)
    ]
    assert_allclose(*limits, 1e-3)
