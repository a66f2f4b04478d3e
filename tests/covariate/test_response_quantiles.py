"""The regressor's quantiles, against SciPy's laws and sums over the fitted covariate distribution."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import expit
from sklearn.pipeline import make_pipeline

import skcensor as sk

LEVELS = np.array([1e-6, 0.05, 0.5, 0.9, 1 - 1e-6])
LAWS = {
    "gaussian": lambda eta, phi: stats.norm(eta, np.sqrt(phi)),
    "lognormal": lambda eta, phi: stats.lognorm(np.sqrt(phi), scale=np.exp(eta)),
    "weibull": lambda eta, phi: stats.weibull_min(phi**-0.5, scale=np.exp(eta)),
    "gamma": lambda eta, phi: stats.gamma(1 / phi, scale=phi * np.exp(eta)),
    "inverse_gaussian": lambda eta, phi: stats.invgauss(phi * np.exp(eta), scale=1 / phi),
    "poisson": lambda eta, phi: stats.poisson(np.exp(eta)),
    "binomial": lambda eta, phi: stats.binom(12, expit(eta)),
}


@pytest.mark.parametrize("family", LAWS)
def test_quantiles_invert_the_mixture_over_the_fitted_masses(family, rng):
    z = rng.integers(0, 7, 150)
    X = np.column_stack([z - rng.integers(0, 3, 150), z + rng.integers(0, 3, 150)]).clip(0, 6)
    y = LAWS[family](0.4 * z - 0.5, 0.05).rvs(random_state=rng)
    model = sk.CensoredCovariateRegressor(
        family, covariate_model="discrete", closed="both", n_trials=12 if family == "binomial" else 1
    ).fit(X, y)
    points, masses = model.covariate_distribution_.intervals[:, 0], model.covariate_distribution_.masses
    law = LAWS[family](model.intercept_ + model.coef_ * points, model.dispersion_)
    rows = np.array([[0, 6], [2, 4], [points[-1]] * 2])
    for (low, high), quantiles in zip(rows, model.predict_quantiles(rows, LEVELS)[..., None], strict=True):
        own = masses * ((low <= points) & (points <= high))
        own /= own.sum()
        if family in ("poisson", "binomial"):
            assert (law.cdf(quantiles - 1) @ own < LEVELS).all()
            assert (law.cdf(quantiles) @ own >= LEVELS).all()
        else:
            assert_allclose(law.cdf(quantiles) @ own, LEVELS, rtol=1e-6)
            assert_allclose(law.sf(quantiles) @ own, 1 - LEVELS, rtol=1e-6)
    ends = {"gaussian": [-np.inf, np.inf], "binomial": [0, 12]}.get(family, [0, np.inf])
    assert_array_equal(model.predict_quantiles(rows, [0, 1]), [ends] * 3)


@pytest.mark.parametrize("n_censored", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_intervals_of_the_default_model_cover_new_rows_detected_or_not(n_censored, rng):
    z = rng.normal(size=(n_censored, 1600))
    X = np.column_stack([end for own in z for end in (np.where(own < 0, -np.inf, own), own.clip(0))])
    y = 2 * z.sum(axis=0) + 0.5 * rng.normal(size=1600)
    pairs = [(2 * j, 2 * j + 1) for j in range(n_censored)]
    model = make_pipeline(sk.CensoredCovariateRegressor(censored=pairs)).fit(X[:1000], y[:1000])
    low, high = sk.predict_quantiles(model, X[1000:], [0.1, 0.9]).T
    covered, is_hidden = (low < y[1000:]) & (y[1000:] < high), (z[:, 1000:] < 0).any(axis=0)
    assert_allclose([covered[is_hidden].mean(), covered[~is_hidden].mean()], 0.8, atol=0.09)
    assert (high - low)[is_hidden].min() > 1.5 * (high - low)[~is_hidden].max()


def test_the_remedies_for_a_missing_method_work():
    X, y = sk.datasets.make_censored_covariate_data(60, random_state=0)
    model = sk.CensoredCovariateRegressor("gamma", covariate_model="smooth", n_knots=1).fit(X, y)
    with pytest.raises(TypeError, match="Use prediction_interval .* Bootstrap's quantile_interval"):
        sk.quantile_interval(model, X, 0.5)
    bootstrap = sk.Bootstrap(model, 20, random_state=0).fit(X, y)
    (low, high), median = bootstrap.quantile_interval(X[:2], 0.5, 0.8), model.predict_quantiles(X[:2], 0.5)
    assert ((low < median) & (median < high)).all()
    with pytest.raises(ValueError, match="has no bands"):
        bootstrap.survival_band(X[:2], [1.0])
    with pytest.raises(ValueError, match="q is outside"):
        model.predict_quantiles(X, 95)


@pytest.mark.parametrize(("family", "link"), [("poisson", "log"), ("gaussian", "log")])
def test_far_quantiles_under_a_heavy_tailed_covariate_are_right_or_flagged(family, link, rng):
    z = rng.lognormal(0, 1, 200)
    X, means = np.column_stack([z.clip(max=3), np.where(z > 3, np.inf, z)]), np.exp(2 + 0.3 * z)
    y = rng.poisson(means) if family == "poisson" else means + rng.normal(0, 0.5, 200)
    model = sk.CensoredCovariateRegressor(family, link).fit(X, y)
    rows, levels = [[10, np.inf]] * 2, np.array([0.9, 0.998])
    above = np.column_stack([model.predict_quantiles(rows[:1], levels)[0], [np.inf] * 2])
    assert_allclose(np.exp(model.pointwise_log_likelihood(rows, above)), 1 - levels, rtol=0.01)
    with pytest.warns(UserWarning, match="are NaN in row 1"):
        quantiles = model.predict_quantiles([[1, 2], [1e4, 1e5]], 0.9)
    assert np.isnan(quantiles[:, 0]).tolist() == [False, True]
