import numpy as np
import pytest
from helpers import mixed_data, numerical_hessian
from numpy.testing import assert_allclose
from pytest import approx
from scipy import integrate, stats
from sklearn.model_selection import GridSearchCV

from skcensor import BernsteinAFT, BernsteinDensity, ParametricAFT
from skcensor.datasets import load_breast_cosmesis, make_aft_data

parametric_bases = pytest.mark.parametrize("base", ["weibull", "lognormal", "loglogistic"])


def component_likelihoods(model, X, y, coef):
    """Rows by components, from SciPy's beta distribution."""
    fitted, ranks = model.baseline_distribution_, np.arange(model.degree_ + 1)
    scale = np.exp(fitted.location + (X - model.baseline_) @ coef)[:, None]
    base = {
        "weibull": stats.weibull_min(1 / fitted.scale, scale=scale),
        "lognormal": stats.lognorm(fitted.scale, scale=scale),
        "loglogistic": stats.fisk(1 / fitted.scale, scale=scale),
        "uniform": stats.uniform(scale=scale),
    }[model.base]
    beta, lower, upper = stats.beta(ranks + 1, ranks[::-1] + 1), y[:, :1], y[:, 1:]
    density = beta.pdf(base.cdf(lower)) * base.pdf(lower)
    return np.where(lower == upper, density, beta.cdf(base.cdf(upper)) - beta.cdf(base.cdf(lower)))


@pytest.mark.parametrize("base", ["weibull", "lognormal", "loglogistic", "uniform"])
@pytest.mark.parametrize("degree", [3, 12, 100])
def test_fit_meets_the_optimality_conditions(base, degree):
    X, y = mixed_data()
    model = BernsteinAFT(degree, base, variance="fixed").fit(X, y)
    matrix = component_likelihoods(model, X, y, model.coef_)
    scores = (matrix / (matrix @ model.weights_)[:, None]).mean(axis=0)
    assert scores.max() <= 1 + 1e-6
    assert_allclose(scores[model.weights_ > 0], 1, atol=1e-5)

    def log_likelihood(coef):
        return np.log(component_likelihoods(model, X, y, coef) @ model.weights_).sum()

    assert model.log_likelihood_ == approx(log_likelihood(model.coef_), abs=1e-6)
    slopes = [
        log_likelihood(model.coef_ + step) - log_likelihood(model.coef_ - step) for step in 1e-6 * np.eye(2)
    ]
    assert_allclose(np.array(slopes) / 2e-6, 0, atol=2e-3)
    assert_allclose(
        model.covariance_, np.linalg.inv(-numerical_hessian(log_likelihood, model.coef_)), rtol=2e-3
    )


@parametric_bases
@pytest.mark.parametrize("alpha", [0, 0.1])
def test_degree_zero_is_the_parametric_model(base, alpha):
    X, y = mixed_data()
    mixture, parametric = (
        BernsteinAFT(0, base, alpha=alpha).fit(X, y),
        ParametricAFT(base, alpha=alpha).fit(X, y),
    )
    for name in ("coef_", "aic_", "standard_errors_"):
        assert_allclose(getattr(mixture, name), getattr(parametric, name), rtol=1e-4)
    assert_allclose(mixture.predict(X), parametric.predict(X), rtol=1e-6)


@parametric_bases
def test_path_never_falls_and_recoding_only_flips_the_sign(base):
    X, y = load_breast_cosmesis(return_X_y=True)
    model, flipped = (BernsteinAFT(base=base).fit(coding, y) for coding in (X, 1 - X))
    path = np.append(ParametricAFT(base).fit(X, y).log_likelihood_, model.degree_path_["log_likelihood"])
    assert np.diff(path).min() > -1e-8
    assert model.aic_ == approx(model.degree_path_["aic"].min())
    assert_allclose(
        [*flipped.coef_, *flipped.standard_errors_], [*-model.coef_, *model.standard_errors_], rtol=1e-5
    )


def test_a_bimodal_baseline_is_found_by_aic_and_by_cross_validation():
    X, y = make_aft_data(300, errors="bimodal", random_state=0)
    model = BernsteinAFT().fit(X, y)
    assert model.standard_errors_[1] < 0.7 * ParametricAFT().fit(X, y).standard_errors_[1]
    density = model.baseline_distribution_.pdf(np.exp([-0.4, 0.25, 0.9]))
    assert density[1] < 0.3 * min(density[0], density[2])
    assert GridSearchCV(BernsteinAFT(), {"degree": [0, 15]}).fit(X, y).best_params_ == {"degree": 15}


def test_tau():
    X, y = load_breast_cosmesis(return_X_y=True)
    with pytest.raises(ValueError, match="beyond tau=50 in row.*largest finite bound, 60"):
        BernsteinAFT(base="uniform", tau=50).fit(X, y)
    assert BernsteinAFT(5, "uniform").fit(X, y).tau_ > 60
    assert BernsteinAFT(5, "uniform", tau=60).fit(X, y).converged_


def test_an_outlier_beyond_floating_point_tails_is_fitted(rng):
    X = rng.standard_normal((3000, 1))
    times = np.append(rng.weibull(8, 2999), 50.0)
    assert BernsteinAFT(3).fit(X, times).log_likelihood_ > ParametricAFT().fit(X, times).log_likelihood_


@pytest.mark.parametrize("base", ["weibull", "lognormal", "loglogistic", "uniform"])
def test_density_is_the_regression_without_covariates(base):
    _, y = mixed_data()
    model = BernsteinDensity(6, base).fit(y)
    assert model.log_likelihood_ == approx(BernsteinAFT(6, base).fit(np.ones((len(y), 1)), y).log_likelihood_)
    assert model.score(y) * len(y) == approx(model.log_likelihood_)
    fitted = model.distribution_
    assert_allclose(fitted.cdf(fitted.ppf([0.01, 0.6])), [0.01, 0.6])
    assert integrate.quad(fitted.pdf, 0, 2)[0] == approx(fitted.cdf(2))
    area = integrate.quad(fitted.sf, 0, 50, limit=200)[0] + integrate.quad(fitted.sf, 50, np.inf)[0]
    assert fitted.mean() == approx(area, rel=1e-4)


def test_density_recovers_the_truth(rng):
    truth = stats.gamma(3)
    values = truth.rvs(3000, random_state=rng)
    fitted = BernsteinDensity().fit(np.floor(values)[:, None] + [0, 1]).distribution_
    assert_allclose(fitted.pdf([1, 2, 4, 6]), truth.pdf([1, 2, 4, 6]), atol=0.025)


def test_a_uniform_base_that_misses_the_data_says_so():
    X, y = mixed_data()
    with pytest.warns(UserWarning, match="corner of .*base='weibull'"):
        BernsteinAFT(base="uniform").fit(X, np.minimum(y, 999))
