"""The polynomials behind covariate_model="npmle", against a plain Gauss rule on every cell."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skcensor._covariate.models.base import Options
from skcensor._covariate.models.npmle import NpmleModel
from skcensor._covariate.response.families import FAMILIES, Response
from skcensor._covariate.response.predictor import LinearPredictor
from skcensor._numerics.solvers.profile import Profile
from skcensor._numerics.whitening import whiten

N_ROWS = 40
NODES, WEIGHTS = np.polynomial.legendre.leggauss(600)


def rows_of(kind, rng):
    z = rng.uniform(0, 6, N_ROWS)
    bounds = z[:, None] + rng.exponential(1.0, (N_ROWS, 2)) * [-1, 1]
    if kind == "bands":
        bounds = np.column_stack([np.floor(bounds[:, 0]), np.ceil(bounds[:, 1])])
    if kind == "atoms":
        # Whole numbers fall on the very edges of the pieces and parts.
        z = np.floor(z)
        bounds = z[:, None] + np.where(rng.random((N_ROWS, 1)) < 0.5, [0.0, 0.0], [-2.0, 2.0])
    if kind == "slivers":
        bounds[::3] = z[::3, None] + 10.0 ** rng.uniform(-15, -5, (len(z[::3]), 1)) * [-1, 1]
    return z, bounds


def responses(name, eta, noise, rng):
    """Return the family, its link, the bounds of y, and SciPy's log-likelihood of a row."""
    if name == "cauchit":
        y = (rng.random(eta.size) < stats.cauchy.cdf(eta)).astype(float)
        return "binomial", name, [y, 1 + 0 * y], lambda i, e, s: stats.cauchy.logcdf(e * (2 * y[i] - 1))
    if name == "gamma":
        y = rng.gamma(noise**-2, np.exp(eta) * noise**2)
        return name, "log", [y, y], lambda i, e, s: stats.gamma.logpdf(y[i], np.exp(-s), 0, np.exp(e + s))
    y = eta + noise * rng.normal(size=eta.size)
    if name == "gaussian":
        return name, "identity", [y, y], lambda i, e, s: stats.norm.logpdf(y[i], e, np.exp(s / 2))
    return "gaussian", "identity", [y, y + np.inf], lambda i, e, s: stats.norm.logsf(y[i], e, np.exp(s / 2))


def problem(kind, name, noise, rng):
    z, bounds = rows_of(kind, rng)
    family, link, y, log_likelihood = responses(name, z - 3, noise, rng)
    shares, middles = np.full(N_ROWS, 1 / N_ROWS), bounds.mean(axis=1)
    response = Response(FAMILIES[family], FAMILIES[family].links[link], np.column_stack(y))
    predictor = LinearPredictor(response, whiten(middles[:, None], shares), bounds, shares, 0.0)
    model = NpmleModel(Options(None, "joint", "both"), 1)
    segments = model._segments(bounds, shares)
    start, stop = segments.runs(bounds, "both")
    likelihood = model._likelihood(predictor, segments, bounds, start, stop)
    linear = np.linalg.lstsq(predictor.design, middles - 3 - predictor.origin, rcond=None)[0]
    params = np.append(linear, [2 * np.log(noise)] * predictor.has_dispersion)
    return likelihood, params, (segments, start, stop), log_likelihood


@pytest.mark.parametrize("kind", ["visits", "bands", "atoms", "slivers"])
@pytest.mark.parametrize(
    ("name", "noise"),
    [
        *((name, noise) for name in ("gaussian", "gamma", "above") for noise in (1.0, 0.15, 0.03)),
        ("cauchit", 1),
    ],
)
def test_entries_and_derivatives_are_those_of_a_rule_on_each_cell(kind, name, noise, rng):
    likelihood, params, (segments, start, stop), log_likelihood = problem(kind, name, noise, rng)
    predictor, shares, middles = likelihood.predictor, likelihood.shares, likelihood.predictor.middle

    held = (np.arange(stop.max()) >= start[:, None]) & (np.arange(stop.max()) < stop[:, None])
    (row, cell), (lower, upper) = held.nonzero(), segments.intervals.T
    points = lower[cell] + (upper - lower)[cell] * (NODES[:, None] + 1) / 2

    def brute_force(params):
        at_middle, slope, s = predictor.split(params)
        matrix = np.zeros(held.shape)
        matrix[held] = (
            WEIGHTS / 2 @ np.exp(log_likelihood(row, at_middle[row] + slope * (points - middles[row]), s))
        )
        return matrix

    expected, mixture = brute_force(params), likelihood.at(params)
    found = np.zeros(held.shape)
    found[held] = mixture.matrix.values
    factors = expected.sum(axis=1) / found.sum(axis=1)
    assert np.log(factors).mean() == pytest.approx(mixture.offset, abs=1e-9)
    best = expected.max(axis=1, keepdims=True)
    assert_allclose(found * factors[:, None] / best, expected / best, rtol=1e-6, atol=1e-12)
    assert_allclose(found * factors[:, None] / best, expected / best, rtol=0, atol=1e-8)

    weights = rng.random(held.shape[1]) * (rng.random(held.shape[1]) < 0.3)
    weights[expected.argmax(axis=1)] += 0.1

    def derivatives(params):
        mixture = likelihood.at(params)
        return mixture.differentiate(weights, mixture.matrix.dot(weights))

    def slopes(function):
        steps = 1e-4 * noise * np.eye(params.size)
        return np.array([(function(params + h) - function(params - h)) / (2 * h.sum()) for h in steps])

    def value_and_scores(params):
        matrix = brute_force(params)
        likelihoods = matrix @ weights
        return np.append(np.log(likelihoods).mean(), (shares / likelihoods @ matrix)[weights > 0])

    (gradient, information, mixed, _), numerical = derivatives(params), slopes(value_and_scores)
    assert_allclose(gradient, numerical[:, 0], atol=1e-6 / noise)
    assert_allclose(mixed, numerical[:, 1:].T, atol=1e-6 / noise)
    assert_allclose(information, -slopes(lambda params: derivatives(params).gradient), atol=1e-5 / noise**2)
    assert_allclose(mixture.gradient(weights, mixture.matrix.dot(weights)), gradient, atol=1e-12 / noise)


@pytest.mark.parametrize("has_short_cut", [True, False])
def test_the_gradient_alone_is_the_slope_of_the_profile_likelihood(has_short_cut, rng):
    likelihood, params, (segments, _, _), _ = problem("visits", "gaussian", 1.0, rng)
    if not has_short_cut:
        build = likelihood.at
        likelihood.at = lambda params: build(params)._replace(gradient=None)
    size = len(segments.intervals)
    profile = Profile(likelihood, np.full(size, 1 / size), 1e-14)
    slopes = [
        (profile(params + h).value - profile(params - h).value) / 2e-5 for h in 1e-5 * np.eye(params.size)
    ]
    assert_allclose(profile.gradient(params), slopes, atol=1e-5)
