"""One censored covariate that depends on the exact ones."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from covariate_helpers import (
    GLMS,
    RESPONSES,
    assert_covers,
    below_limit,
    censor_response,
    confounded,
    in_bands,
    parameters,
    regressor,
    response_likelihood,
    simulate,
)
from helpers import numerical_hessian
from numpy.testing import assert_allclose
from pytest import approx
from scipy import special, stats
from sklearn.base import clone

import skcensor as sk
from skcensor import CensoredCovariateRegressor
from skcensor.stats import wald_test

NODES, WEIGHTS = special.roots_sh_legendre(60)


def covariate_density(model, x, z):
    """The model as the manual gives it, from the fitted numbers. Broadcasts over z."""
    state = model._covariate_state
    (fitted,), (knee, *_, centre, spread) = state["regressions"], state["scales"][0]
    u = (x - state["mean"][0]) * state["to_coef"][0, 0]
    location, scale = (
        np.polyval(fitted["location"][::-1], u),
        np.exp(np.polyval(fitted["log_scale"][::-1], u)),
    )

    def unbend(z):
        return z if knee == 0 else np.log(z) if knee == np.inf else np.log(np.expm1(z / knee))

    def shape(e):
        c = fitted["shape"]
        bumps = np.exp(-0.5 * ((e[..., None] - np.linspace(-3, 3, 9)) / 0.6) ** 2)
        return np.exp(c[0] * e - (c[1] + 0.05) * e**2 + bumps @ c[2:]) if c.size else stats.norm.pdf(e)

    slope = (unbend(z * (1 + 1e-6)) - unbend(z * (1 - 1e-6))) / (2e-6 * z) if knee else 1.0
    errors = ((unbend(z) - centre) / spread - location) / scale
    return shape(errors) / (0.01 * shape(np.arange(-30, 30, 0.01)).sum()) * slope / (scale * spread)


def integrate_rows(function, X):
    """Integrate `function(x, z)` over each row's closed interval, or evaluate it at an exact value."""
    x, lower, upper = X.T[:, :, None]
    values = function(x, lower + (upper - lower) * NODES)
    return values @ WEIGHTS * np.where(lower == upper, 1.0, upper - lower)[:, 0]


@pytest.mark.parametrize(
    ("family", "link", "interval_y"),
    [(family, link, False) for family in GLMS for link in GLMS[family][1]]
    + [(family, "auto", True) for family in RESPONSES if family != "binomial"]
    + [(family, "auto", False) for family in ("weibull", "lognormal")],
)
def test_the_normal_model_is_a_maximum_of_an_independent_likelihood(family, link, interval_y):
    X, y, _ = simulate(family, 80)
    y = censor_response(y) if interval_y else y
    model = regressor(family, link, covariate_model="normal").fit(X, y)
    state, bounds = model._covariate_state, np.broadcast_to(y.T, (2, len(X)))[:, :, None]
    (fitted,), (centre, spread) = state["regressions"], state["scales"][0, -2:]
    errors = [model.intercept_standard_error_, *model.standard_errors_, 0.2][: parameters(model).size]
    best, units = (
        np.append(parameters(model), [*fitted["location"], fitted["log_scale"][0]]),
        [*errors, 0.1, 0.1, 0.1],
    )

    def log_likelihood(steps):
        params = best + steps * units

        def integrand(x, z):
            mean = params[-3] + params[-2] * (x - X[:, 0].mean()) * state["to_coef"][0, 0]
            density = np.exp(-0.5 * (((z - centre) / spread - mean) / np.exp(params[-1])) ** 2 - params[-1])
            return (
                response_likelihood(model, params[:-3], x, z, bounds) * density / spread / np.sqrt(2 * np.pi)
            )

        return np.log(integrate_rows(integrand, X)).sum()

    steps = 1e-3 * np.eye(best.size)
    assert model.log_likelihood_ == approx(log_likelihood(0 * best), abs=2e-5)
    assert_allclose([log_likelihood(step) - log_likelihood(-step) for step in steps], 0, atol=1e-5)
    if link in ("auto", "inverse", "cloglog"):
        covariance = np.linalg.inv(-numerical_hessian(log_likelihood, 0 * best, 1e-3))
        assert_allclose(covariance.diagonal()[:3], 1, rtol=5e-3)


@pytest.mark.parametrize(("family", "link"), [(family, link) for family in GLMS for link in GLMS[family][1]])
def test_every_link_takes_open_ends_and_missing_values(family, link):
    X, y, z = simulate(family, 200)
    X[z < 2, 1:], X[z > 6, 1:], X[::17, 1:] = [-np.inf, 1.5], [6.5, np.inf], [-np.inf, np.inf]
    model = regressor(family, link, covariate_model="auto").fit(X, y)
    known = regressor(family, link).fit(np.column_stack([X[:, 0], z, z]), y)
    assert_covers(model, parameters(known)[:3])
    assert np.isfinite([model.pointwise_log_likelihood(X, y), model.residuals(X, y)]).all()
    assert np.corrcoef(model.impute_covariate(X, y), z)[0, 1] > 0.9
    if not link.startswith("inverse"):
        assert model.predict(X).mean() == approx(y.mean(), rel=0.03)


@pytest.mark.parametrize("kind", ["real", "log", "knee"])
def test_the_flexible_model_matches_numerical_integration(rng, kind):
    x, v = confounded(rng)
    z = {"real": v, "log": np.exp(0.5 * v), "knee": np.log1p(np.exp(1 + 3 * v))}[kind]
    steps = 0.8 * (np.array([0, 1]) - rng.random((300, 1))) * (rng.random((300, 1)) < 0.6)
    X = np.column_stack([x, z[:, None] + steps if kind == "real" else z[:, None] * np.exp(steps)])
    y = rng.poisson(np.exp(0.3 * x + 0.2 * z)).astype(float)
    model = CensoredCovariateRegressor("poisson", covariate_model="conditional").fit(X, y)
    knee = model._covariate_state["scales"][0, 0]
    assert kind == ("real" if knee == 0 else "log" if knee == np.inf else "knee")

    def mean(x, z):
        return np.exp(model.intercept_ + model.coef_[0] * x + model.coef_[1] * z)

    def total(function, given_y):
        def integrand(x, z):
            chance = stats.poisson.pmf(y[:, None], mean(x, z)) if given_y else 1.0
            return function(x, z) * chance * covariate_density(model, x, z)

        return integrate_rows(integrand, X)

    prior, joint = (total(lambda x, z: 1.0, given_y) for given_y in (False, True))
    assert model.log_likelihood_ == approx(np.log(joint).sum(), abs=1e-4)
    assert_allclose(model.pointwise_log_likelihood(X, y), np.log(joint / prior), atol=1e-5)
    assert np.median(np.abs(model.predict(X) * prior / total(mean, False) - 1)) < 1e-6
    assert_allclose(model.impute_covariate(X), total(lambda x, z: z, False) / prior, atol=1e-5)
    assert_allclose(model.impute_covariate(X, y), total(lambda x, z: z, True) / joint, atol=1e-5)
    assert_allclose(model.residuals(X, y), y - total(mean, True) / joint, atol=1e-4)
    grid = np.quantile(z, [0.1, 0.5, 0.9])
    assert isinstance(model.covariate_distribution_, sk.CellDistribution)
    assert_allclose(model.covariate_distribution_.cdf(grid), [0.1, 0.5, 0.9], atol=0.04)


@pytest.mark.parametrize("noise", [1, 0.02, 1e-4])
def test_a_response_that_pins_the_covariate_down(rng, noise):
    x, z = confounded(rng, 200)
    X, y = np.column_stack([x, below_limit(z, 0.0)]), 0.5 * x + z + noise * rng.standard_normal(200)
    X[::10, 1:] = -np.inf, np.inf
    model = CensoredCovariateRegressor(covariate_model="normal").fit(X, y)
    assert_covers(model, [0, 0.5, 1])
    # With nothing known of the covariate, y is normal in closed form.
    missing = np.column_stack([x, np.tile([-np.inf, np.inf], (200, 1))])
    state = model._covariate_state
    deviation = np.exp(state["regressions"][0]["log_scale"][0]) * state["scales"][0, -1]
    law = stats.norm(model.predict(missing), np.sqrt(model.dispersion_ + (model.coef_[1] * deviation) ** 2))
    assert_allclose(model.pointwise_log_likelihood(missing, y), law.logpdf(y), atol=1e-5)


@pytest.mark.parametrize("bounds", [None, (0, 1e6)])
def test_a_positive_covariate_stays_positive_and_enters_on_its_own_scale(rng, bounds):
    x, v = confounded(rng, 1500)
    income = 50 * np.exp(0.7 * v)
    X = np.column_stack([x, in_bands(income, [0, 25, 50, 100, np.inf])])
    X[::20, 1:] = -np.inf, np.inf
    model = CensoredCovariateRegressor(covariate_bounds=bounds)
    assert_covers(model.fit(X, 1 + 0.5 * x + 0.02 * income + rng.standard_normal(1500)), [1, 0.5, 0.02])
    assert model.covariate_distribution_.cdf(0) == 0
    assert (model.impute_covariate([[-30, -np.inf, np.inf], [0, -np.inf, 1e-3]]) > 0).all()
    assert_allclose(model.impute_covariate([[0, 0, 0], [0, -2, -2]]), [0, -2])

    # A lognormal covariate under a log link has no mean, but the prediction is still of the data's size.
    counts = rng.poisson(np.exp(0.006 * income))
    top = X[:, 1] == 100
    predicted = model.set_params(family="poisson").fit(X, counts).predict(X[top])
    assert np.median(predicted) == approx(counts[top].mean(), rel=0.25)


def test_exact_zeros_keep_their_value(rng):
    z = rng.lognormal(size=600) * (rng.random(600) < 0.7)
    X = np.where(z[:, None] > 3, [3, np.inf], z[:, None])
    model = CensoredCovariateRegressor().fit(X, 1 + 0.5 * z + rng.standard_normal(600))
    assert_covers(model, [1, 0.5])
    assert not model.impute_covariate(X)[z == 0].any()


def test_a_group_wholly_below_the_limit_does_not_run_away(rng):
    group = rng.random(200) < 0.15
    z = rng.lognormal(np.where(group, -4, 1), 0.7)
    X, y = np.column_stack([group, below_limit(z, 1.0, 0.0)]), 0.5 * z + rng.standard_normal(200)
    assert_covers(CensoredCovariateRegressor().fit(X, y), [0, 0, 0.5])


@pytest.mark.parametrize("covariate_model", ["conditional", "normal"])
def test_weights_units_and_row_order_change_nothing(rng, covariate_model):
    x, z = confounded(rng, 150)
    X, y, counts = (
        np.column_stack([x, below_limit(z, 0)]),
        z + rng.standard_normal(150),
        rng.integers(0, 3, 150),
    )
    model = CensoredCovariateRegressor(covariate_model=covariate_model)
    repeated = clone(model).fit(X.repeat(counts, axis=0)[::-1], y.repeat(counts)[::-1])
    moved = X * [1e-5, 1e4, 1e4] + [3, -1e6, -1e6]
    model.fit(moved, y * 1e3, sample_weight=counts)
    assert_allclose(model.coef_ / [1e8, 0.1], repeated.coef_, rtol=1e-4)
    assert_allclose(model.standard_errors_ / [1e8, 0.1], repeated.standard_errors_, rtol=1e-3)
    assert_allclose(model.predict(moved) / 1e3, repeated.predict(X), atol=1e-4)


def test_the_pilot_on_large_data_changes_only_the_speed(rng, scale_thresholds):
    x, z = confounded(rng, 3000)
    X, y = np.column_stack([x, below_limit(z, 0)]), z + rng.standard_normal(3000)
    plain = CensoredCovariateRegressor().fit(X, y)
    scale_thresholds(0.06)
    piloted = CensoredCovariateRegressor().fit(X, y)
    assert 0 < np.abs((piloted.coef_ - plain.coef_) / plain.standard_errors_).max() < 0.2
    assert_allclose(piloted.standard_errors_, plain.standard_errors_, rtol=0.05)


def test_the_summary_sets_the_complete_cases_beside_the_fit(rng):
    x, z = confounded(rng, 2000)
    noise, seen = rng.standard_normal(2000), z >= 0
    X = pd.DataFrame(np.column_stack([x, below_limit(z, 0)]), columns=["age", "low", "high"])
    summary = CensoredCovariateRegressor().fit(X, z + noise).summary()
    ols = sm.OLS((z + noise)[seen], sm.add_constant(np.column_stack([x, z])[seen])).fit()
    assert_allclose(summary.to_frame()["complete_case"], ols.params, atol=1e-5)
    assert_allclose(summary.columns["complete_case_std_error"], ols.bse, rtol=3e-3)
    assert "complete case" in summary._repr_html_()
    assert f"{1 - seen.mean():.0%} of the rows lie below a limit" in summary.notes[1]
    assert "proves little" in summary.notes[1]

    with pytest.warns(UserWarning, match="disagrees with that of the complete cases"):
        stretched = CensoredCovariateRegressor().fit(X, np.where(seen, z, 3 * z) + noise)
    table = stretched.summary()
    assert "span both fits" in table.notes[1]
    reach = 1.959 * table.columns["complete_case_std_error"]
    assert (table.columns["lower"] <= table.columns["complete_case"] - reach).all()
    assert (table.columns["upper"] >= table.columns["complete_case"] + reach).all()
    assert wald_test(stretched, table.terms[-1]).statistic == pytest.approx(table.columns["z"][-1] ** 2)
    X[["low", "high"]] = below_limit(z, -1.6)
    assert "complete" not in str(CensoredCovariateRegressor().fit(X, z + noise).summary())


def test_the_tools_work_on_it(rng):
    x, z = confounded(rng, 150)
    X, y = np.column_stack([x, below_limit(z, 0)]), z + rng.standard_normal(150)
    boot = sk.Bootstrap(CensoredCovariateRegressor(), 40, random_state=0).fit(X, y)
    model = boot.estimator_
    assert_allclose(boot.standard_errors_, model.standard_errors_, rtol=0.35)
    assert_allclose(sk.ResidualDisplay.from_estimator(model, X, y).residuals, model.residuals(X, y))
    line = sk.CovariateDistributionDisplay.from_estimator(model).line_
    assert np.interp(0, *line.get_data()) == approx(np.mean(z < 0), abs=0.05)


@pytest.mark.parametrize("edges", [[0, 5, np.inf], [-np.inf, 5, np.inf]])
def test_two_bands_are_refused_with_a_remedy(rng, edges):
    z = rng.uniform(0, 10, 50)
    with pytest.raises(ValueError, match="spread cannot be estimated.*0/1 column"):
        CensoredCovariateRegressor().fit(in_bands(z, edges), z)


def test_a_few_detects_give_no_limits(rng):
    z = np.sort(rng.standard_normal(25))
    with pytest.warns(UserWarning, match="Only 4 rows lie within the covariate's limits.*0/1 column"):
        model = CensoredCovariateRegressor().fit(below_limit(z, z[-4]), z + 2 * rng.standard_normal(25))
    assert np.isinf(model.summary().columns["lower"]).all()
    assert model.summary().columns["p_value"][-1] == wald_test(model, 0).pvalue == 1


@pytest.mark.parametrize("bounds", [None, (0, 40)])
def test_a_huge_count_in_the_top_band_leads_to_no_false_summit(rng, bounds):
    x, v = confounded(rng, 60)
    z = np.append(4 * np.exp(0.7 * v[:-1]), 36)
    X, counts = (
        np.column_stack([x, in_bands(z, [0, 2.5, 5, 10, np.inf])]),
        rng.poisson(np.exp(0.5 * x + 0.2 * z - 1)),
    )
    model = CensoredCovariateRegressor("poisson", covariate_bounds=bounds).fit(X, counts)
    # The false summit has a slope of zero or less. Only a bound tells how far out the huge count lies.
    if bounds is None:
        assert_covers(model, [-1, 0.5, 0.2])
    else:
        assert_allclose(model.coef_, [0.5, 0.2], rtol=0.25)
    assert model.predict(X).max() < 5 * counts.max()


def test_ages_end_soon_after_their_top_band_begins(rng):
    x, v = confounded(rng, 4000)
    age = 18 + 67 * special.ndtr(v)
    X = np.column_stack([x, in_bands(age, [18, 25, 35, 45, 55, 65, np.inf])])
    model = CensoredCovariateRegressor().fit(X, 1 + 0.5 * x + 0.05 * age + rng.standard_normal(4000))
    assert_covers(model, [1, 0.5, 0.05])
    assert model.covariate_distribution_.cdf(18) == 0
    assert model.impute_covariate(X)[age > 65].mean() == approx(75, abs=3)
    assert_allclose(model.impute_covariate([[0, 10, 10], [0, 200, 200]]), [10, 200])


@pytest.mark.parametrize("skewed", ["covariate", "error"])
def test_a_skewed_covariate_is_told_from_a_skewed_error(rng, skewed):
    # Either model of the skew, forced on the other truth, is off by several standard errors.
    x, noise, normal = rng.standard_normal((3, 25_000))
    if skewed == "covariate":
        z = 1.65 * np.exp(0.3 * x + 0.4 * normal) - 1.87
    else:
        z = 0.6 * x + 0.46 * (rng.gamma(3, size=x.size) - 3)
    limit = np.quantile(z, 0.4)
    X = np.column_stack([x, np.where(z < limit, -np.inf, z), np.maximum(z, limit)])
    table = CensoredCovariateRegressor().fit(X, 0.5 * x + z + noise).summary()
    assert np.abs((table.columns["coef"] - [0, 0.5, 1]) / table.columns["std_error"]).max() < 2.5
    assert ("on the whole real line" in str(table)) == (skewed == "error")


@pytest.mark.slow
def test_a_large_sample_is_fitted_as_it_is_without_shortcuts_and_raises_no_false_alarm(scale_thresholds):
    # On this sample the complete cases, fitted at their expected values, are off by 0.5% and p = 4e-6.
    X, y = sk.datasets.make_censored_covariate_data(100_000, random_state=6)
    model = CensoredCovariateRegressor("gamma", covariate_model="conditional").fit(X, y)
    scale_thresholds()
    plain = clone(model).fit(X, y)
    assert model.coef_ == approx(plain.coef_, abs=0.05 * plain.standard_errors_[0])
    assert model.standard_errors_ == approx(plain.standard_errors_, rel=0.01)
