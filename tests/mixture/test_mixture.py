"""Finite mixtures, against a general optimiser and scikit-learn's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import expit
from sklearn.mixture import GaussianMixture

import skcensor as sk


def dilutions(rng, n, means=(-3, 2), deviations=(0.6, 1.2), share=0.3, top=4):
    """Return MICs on a twofold series from 1/32, and who is resistant."""
    is_resistant = 1 * (rng.random(n) < share)
    steps = np.ceil(rng.normal(np.take(means, is_resistant), np.take(deviations, is_resistant))).clip(
        -5, top + 1
    )
    return np.column_stack(
        [np.where(steps > -5, 2 ** (steps - 1), 0), np.where(steps > top, np.inf, 2**steps)]
    ), is_resistant


def test_dilutions_reach_the_maximum_of_their_likelihood(rng):
    y, is_resistant = dilutions(rng, 3000)
    fit = sk.MixtureDistribution().fit(y)

    def joint(params):
        laws = stats.lognorm(np.exp(params[2:4]), scale=np.exp(params[:2]))
        return (laws.cdf(y[:, 1:]) - laws.cdf(y[:, :1])) * expit([-params[4], params[4]])

    best = optimize.minimize(
        lambda params: -np.log(joint(params).sum(axis=1)).mean(), [-2, 1, 0, 0, 0], tol=1e-9
    )
    assert fit.n_components_ == 2
    assert_allclose([fit.log_likelihood_, 3000 * fit.score(y)], -3000 * best.fun, atol=1e-3)
    assert_allclose(fit.predict_proba(y), joint(best.x) / joint(best.x).sum(axis=1, keepdims=True), atol=2e-3)
    assert_allclose(np.log2(fit.components_[0].ppf(0.99)), -3 + 0.6 * 2.326, atol=0.1)
    assert np.mean(fit.predict(y) == is_resistant) > 0.99
    assert_allclose(fit.distribution_.cdf(fit.distribution_.ppf([0.01, 0.7, 0.9])), [0.01, 0.7, 0.9])


def test_exact_values_equal_scikit_learns_mixture(rng):
    values = rng.normal(rng.choice([0, 4, 9], 9000, p=[0.5, 0.3, 0.2]), 1)
    fit = sk.MixtureDistribution("normal").fit(values)
    peer = GaussianMixture(3, tol=1e-9, max_iter=1000, random_state=0).fit(values[:, None])
    assert_allclose([own.location for own in fit.components_], np.sort(peer.means_[:, 0]), atol=1e-3)
    assert_allclose(fit.bic_, peer.bic(values[:, None]), atol=0.01)
    assert_allclose([fit.distribution_.mean(), fit.distribution_.std()], [values.mean(), values.std()], 1e-3)


@pytest.mark.parametrize("law", ["lognormal", "weibull", "logistic"])
def test_one_component_is_the_plain_law(law, rng):
    y = dilutions(rng, 200, share=0)[0] + 0.01
    fit, plain = sk.MixtureDistribution(law, 1).fit(y), sk.ParametricDistribution(law).fit(y)
    assert_allclose(
        [fit.bic_, *fit.distribution_.ppf([0.1, 0.9])],
        [plain.bic_, *plain.distribution_.ppf([0.1, 0.9])],
        1e-5,
    )


@pytest.mark.parametrize("seed", range(5))
def test_no_component_collapses_onto_one_value(seed):
    rng = np.random.default_rng(seed)
    values = rng.lognormal(size=300)
    as_exact = 2 ** np.ceil(np.log2(values))
    for y in (values[:25], as_exact, np.append(values, [50] * 6)):
        fit = sk.MixtureDistribution().fit(y)
        assert min(own.scale for own in fit.components_) > 0.3
    assert sk.MixtureDistribution().fit(as_exact).n_components_ == 1
    assert min(own.scale for own in sk.MixtureDistribution(n_components=3).fit(as_exact).components_) > 0.34


def test_a_population_beyond_the_range_keeps_its_share(rng):
    y, is_resistant = dilutions(rng, 400, means=(-3, 12))
    fit = sk.MixtureDistribution().fit(y)
    assert fit.converged_
    assert_allclose(fit.weights_[1], is_resistant.mean(), atol=0.01)
    assert "rest on the law's shape alone" in fit.summary().notes[0]


def test_the_fit_follows_neither_the_order_of_the_rows_nor_their_pooling(rng):
    y = dilutions(rng, 300, (-3, 2.5), (0.6, 0.6))[0]
    rows, counts = np.unique(y, axis=0, return_counts=True)
    fits = [sk.MixtureDistribution().fit(*given) for given in [(y,), (y[::-1],), (rows, None, counts)]]
    assert len({repr(fit.summary()) for fit in fits}) == 1
    boot = sk.Bootstrap(sk.MixtureDistribution(n_components=2), 60, random_state=0).fit(y)
    low, high = boot.interval(lambda fit: fit.weights_[1], 0.8, "percentile")
    assert_allclose(high - low, 2.56 * np.sqrt(0.21 / 300), 0.3)


def test_too_many_components_are_refused(rng):
    with pytest.raises(ValueError, match="n_components=5 is too many"):
        sk.MixtureDistribution(n_components=5).fit(dilutions(rng, 100)[0])


def test_a_table_of_percentages_is_refused(rng):
    rows, counts = np.unique(dilutions(rng, 300)[0], axis=0, return_counts=True)
    with pytest.raises(ValueError, match="such as percentages"):
        sk.MixtureDistribution().fit(rows, sample_weight=counts / 3)


def test_one_dilution_is_no_point():
    assert_allclose(sk.MixtureDistribution().fit([[1, 2]] * 30).components_[0].scale, np.log(2) / 4, 1e-3)
