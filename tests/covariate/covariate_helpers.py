"""Responses of every family as SciPy and statsmodels have them, and data for the covariate models."""

import numpy as np
import statsmodels.api as sm
from scipy import stats

from skcensor import CensoredCovariateRegressor

links = sm.families.links
LINKS = {
    "identity": links.Identity,
    "log": links.Log,
    "inverse": links.InversePower,
    "inverse_squared": links.InverseSquared,
    "logit": links.Logit,
    "probit": links.Probit,
    "cloglog": links.CLogLog,
    "cauchit": links.Cauchy,
}

# Each takes the inverse link of the predictor, and the dispersion.
RESPONSES = {
    "gaussian": lambda mean, phi: stats.norm(mean, np.sqrt(phi)),
    "gamma": lambda mean, phi: stats.gamma(1 / phi, scale=mean * phi),
    "inverse_gaussian": lambda mean, phi: stats.invgauss(mean * phi, scale=1 / phi),
    "poisson": lambda mean, phi: stats.poisson(mean),
    "binomial": lambda mean, phi: stats.binom(5, mean),
    "weibull": lambda scale, phi: stats.weibull_min(phi**-0.5, scale=scale),
    "lognormal": lambda scale, phi: stats.lognorm(np.sqrt(phi), scale=scale),
}
GLMS = {
    "gaussian": (sm.families.Gaussian, ["identity", "log", "inverse"]),
    "gamma": (sm.families.Gamma, ["identity", "log", "inverse", "inverse_squared"]),
    "inverse_gaussian": (sm.families.InverseGaussian, ["identity", "log", "inverse", "inverse_squared"]),
    "poisson": (sm.families.Poisson, ["identity", "log", "inverse"]),
    "binomial": (sm.families.Binomial, ["logit", "probit", "cloglog", "cauchit", "log", "identity"]),
}


def simulate(family, n=120, seed=0):
    """One exact covariate, and a whole-numbered censored one that is exact in some rows."""
    rng = np.random.default_rng(seed)
    x, z = rng.random(n), rng.integers(0, 9, n)
    mean = 0.25 + 0.1 * x + 0.04 * z if family == "binomial" else 4 + x + 0.4 * z
    y = RESPONSES[family](mean, {"gaussian": 0.5, "inverse_gaussian": 0.005}.get(family, 0.03)).rvs(
        random_state=rng
    )
    bounds = z[:, None] + rng.integers(1, 3, (n, 2)) * [-1, 1] * (rng.random((n, 1)) < 0.8)
    return np.column_stack([x, bounds]).astype(float), y.astype(float), z


def regressor(family, link="auto", **options):
    options = {"covariate_model": "npmle", "n_trials": 5 if family == "binomial" else 1, **options}
    return CensoredCovariateRegressor(family, link, **options)


def censor_response(y):
    bounds = np.floor(y)[:, None] + [-1.0, 1.0]
    bounds[::7, 1], bounds[1::7, 0], bounds[2::7] = np.inf, -np.inf, y[2::7, None]
    return np.where(np.isfinite(bounds), np.maximum(bounds, [0, 1e-9]), bounds) if y.min() > 0 else bounds


def response_likelihood(model, params, x, z, y):
    """Broadcasts over covariate values z. `params` is intercept, coefficients, log dispersion."""
    mean = LINKS[model._link_name()]().inverse(params[0] + params[1] * x + params[2] * z)
    law = RESPONSES[model.family](mean, np.exp(params[3:].sum()))
    density = law.pmf if model.family in ("poisson", "binomial") else law.pdf
    return np.where(y[0] == y[1], density(np.maximum(y[0], -99)), law.cdf(y[1]) - law.cdf(y[0]))


def parameters(model):
    size = 3 if model.family in ("poisson", "binomial") else 4
    return np.array([model.intercept_, *model.coef_, np.log(model.dispersion_)])[:size]


def below_limit(z, limit, floor=-np.inf):
    return np.column_stack([np.where(z < limit, floor, z), np.maximum(z, limit)])


def in_bands(z, edges):
    band = np.searchsorted(edges, z, side="right")
    return np.column_stack([np.take(edges, band - 1), np.take(edges, band)]).astype(float)


def confounded(rng, n=300, correlation=0.6):
    x = rng.standard_normal(n)
    return x, correlation * x + np.sqrt(1 - correlation**2) * rng.standard_normal(n)


def assert_covers(model, truth, errors=3.5):
    columns = model.summary().columns
    assert model.converged_
    assert (np.abs(columns["coef"] - truth) < errors * columns["std_error"]).all(), model.summary()
