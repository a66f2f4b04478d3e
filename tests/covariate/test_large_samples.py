"""A large fit begins on a sample of its rows and stops early, which must change no answer."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from skcensor import CensoredCovariateClassifier, CensoredCovariateRegressor
from skcensor._numerics import pilot


def test_a_sample_is_joined_by_the_rare_levels_and_far_rows_alone(rng):
    X, weights = np.column_stack([rng.normal(size=30_000), np.zeros((30_000, 2))]), np.ones(30_000)
    X[:8, 1], X[8, 0], X[100:2000, 2], weights[:4] = 1.0, 100.0, 1.0, 3.0
    rows = np.arange(10, 30_000, 10)
    assert np.array_equal(pilot.with_rare_rows(rows, X, weights), np.append(np.arange(9), rows))


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_level_that_the_sample_misses_gets_its_effect(seed):
    generator, n = np.random.default_rng(seed), 20_000
    x, z = generator.normal(size=n), generator.normal(3, 1, n)
    y = generator.poisson(np.exp(0.3 * x + 0.15 * z + 1))
    bounds, level = z[:, None] + [-0.01, 0.01], np.zeros(n)
    level[np.setdiff1d(np.arange(n), pilot.pilot_rows(np.ones(n)))[:4]] = 1.0
    model = CensoredCovariateRegressor("poisson", covariate_model="conditional")
    model.fit(np.column_stack([x, level, bounds]), y)
    glm = sm.GLM(y, sm.add_constant(np.column_stack([x, level, z])), sm.families.Poisson()).fit()
    assert model.converged_
    assert np.abs((model.coef_ - glm.params[1:]) / glm.bse[1:]).max() < 0.05
    assert_allclose(model.standard_errors_, glm.bse[1:], rtol=0.01)


@pytest.mark.filterwarnings("ignore:.*may be biased here")
@pytest.mark.parametrize("seed", range(8))
def test_a_rare_level_does_not_lead_the_smooth_models_start_astray(seed, scale_thresholds):
    generator, n = np.random.default_rng(seed), 25_000
    z, x, level = generator.uniform(0, 6, n), generator.normal(size=n), np.zeros(n)
    level[generator.choice(n, 8, replace=False)] = 1.0
    X = np.column_stack([x, level, np.floor(z), np.floor(z) + 1])
    y = generator.poisson(np.exp(0.3 * x + 0.15 * z - 0.3))
    warm = CensoredCovariateRegressor("poisson", covariate_model="smooth").fit(X, y)
    scale_thresholds()
    cold = CensoredCovariateRegressor("poisson", covariate_model="smooth").fit(X, y)
    assert warm.converged_
    assert np.abs((warm.coef_ - cold.coef_) / cold.standard_errors_).max() < 0.01


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*complete")
@pytest.mark.parametrize("design", ["bands", "limit"])
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_search_starts_again_on_all_rows_where_the_intervals_hide_the_shape(design, seed, scale_thresholds):
    generator, n = np.random.default_rng(seed), 25_000
    x = generator.normal(size=n)
    if design == "bands":
        z = generator.uniform(0, 6, n)
        bounds = np.floor(z)[:, None] + [0, 1]
    else:
        z = generator.gamma(2, 0.6, n)
        bounds = np.where(z[:, None] < 1.5, [0, 1.5], z[:, None])
    X, y = np.column_stack([x, bounds]), x + z + generator.normal(size=n)
    quick = CensoredCovariateRegressor().fit(X, y)
    scale_thresholds()
    careful = CensoredCovariateRegressor().fit(X, y)
    assert quick.converged_
    assert np.abs((quick.coef_ - careful.coef_) / careful.standard_errors_).max() < 0.05
    assert_allclose(quick.standard_errors_, careful.standard_errors_, rtol=0.03)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*complete")
@pytest.mark.parametrize(("hidden", "unevenness"), [(0.4, 2.0), (0.9, 0.0)])
@pytest.mark.parametrize("seed", range(5))
def test_uneven_weights_and_a_high_limit_do_not_mislead_the_sample(
    hidden, unevenness, seed, scale_thresholds
):
    generator, n = np.random.default_rng(seed), 20_500
    x = np.exp(generator.normal(size=n))
    z = 0.2 * x + generator.normal(size=n)
    y, limit = 0.4 * x + 0.6 * z + generator.normal(size=n), np.quantile(z, hidden)
    X = np.column_stack([x, np.where(z < limit, -np.inf, z), np.maximum(z, limit)])
    weights = np.exp(unevenness * generator.normal(size=n))
    quick = CensoredCovariateRegressor().fit(X, y, weights / weights.mean())
    scale_thresholds()
    plain = CensoredCovariateRegressor().fit(X, y, weights / weights.mean())
    assert np.abs((quick.coef_ - plain.coef_) / plain.standard_errors_).max() < 0.05
    assert quick.intercept_ == pytest.approx(plain.intercept_, abs=0.05 * plain.intercept_standard_error_)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_few_events_keep_their_standard_errors(seed, scale_thresholds):
    generator, n = np.random.default_rng(seed), 20_500
    x = generator.normal(size=n)
    z = 0.5 * x + generator.normal(size=n)
    y = 0.4 * x + 0.6 * z + generator.logistic(size=n) > 7
    X = np.column_stack([x, np.where(z < -0.3, -np.inf, z), np.maximum(z, -0.3)])
    quick = CensoredCovariateClassifier().fit(X, y)
    scale_thresholds()
    plain = CensoredCovariateClassifier().fit(X, y)
    assert np.abs((quick.coef_ - plain.coef_) / plain.standard_errors_).max() < 0.05
    assert_allclose(quick.standard_errors_, plain.standard_errors_, rtol=0.02)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*complete")
@pytest.mark.parametrize("seed", [0, 1, 8, 9])
def test_an_open_top_band_keeps_its_rival_scales(seed, scale_thresholds):
    generator, n = np.random.default_rng([seed, 7]), 20_000
    x = generator.normal(size=n)
    z = generator.gamma(2, 0.6, n) * np.exp(0.2 * x + 0.2 * generator.normal(size=n))
    y = generator.poisson(np.exp(0.15 * x + 0.27 * z - 1.3))
    cuts = np.concatenate([[0], np.quantile(z, [0.15, 0.35, 0.55, 0.75, 0.9]), [np.inf]])
    X = np.column_stack([x, cuts[np.searchsorted(cuts, z)[:, None] - [1, 0]]])
    quick = CensoredCovariateRegressor("poisson").fit(X, y)
    scale_thresholds()
    plain = CensoredCovariateRegressor("poisson").fit(X, y)
    assert np.abs((quick.coef_ - plain.coef_) / plain.standard_errors_).max() < 0.05
    assert_allclose(quick.standard_errors_, plain.standard_errors_, rtol=0.02)
