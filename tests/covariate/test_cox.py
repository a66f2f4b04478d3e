"""The Cox model with censored covariates."""

import numpy as np
import pytest
from covariate_helpers import assert_covers, below_limit, confounded, in_bands
from helpers import mixed_data
from numpy.testing import assert_allclose
from pytest import approx
from scipy import special, stats
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skcensor as sk
from skcensor import CensoredCovariateCox, SplineCox
from skcensor.metrics import concordance_scorer

TIMES = np.array([0.05, 0.4, 1.0, 3.0])


def cohort(rng, n=300):
    x, z = confounded(rng, n)
    time = (rng.exponential(size=n) * np.exp(-0.5 * x - z)) ** (1 / 1.5)
    y = np.where(rng.random((n, 1)) < 0.2, time[:, None], in_bands(time, [0, 0.3, 0.6, 1, 1.5, 2.2, np.inf]))
    return x, z, y


@pytest.mark.parametrize(
    "options", [{}, {"n_knots": 2, "alpha": 0.1}, {"n_knots": "bic", "time_scale": "identity"}]
)
def test_exact_covariates_give_spline_cox(options):
    X, y = mixed_data()
    model, plain = CensoredCovariateCox(**options).fit(X[:, [0, 1, 1]], y), SplineCox(**options).fit(X, y)
    assert_allclose(model.coef_, plain.coef_, rtol=1e-4)
    assert_allclose(model.standard_errors_, plain.standard_errors_, rtol=1e-3)
    assert model.effective_df_ == approx(plain.effective_df_, abs=0.01)
    for method in ("survival_function", "cumulative_hazard_function", "hazard", "density", "quantiles"):
        ours, theirs = (getattr(fit, f"predict_{method}") for fit in (model, plain))
        assert_allclose(ours(X[:9, [0, 1, 1]], [0, 0.3, 1]), theirs(X[:9], [0, 0.3, 1]), rtol=2e-3, atol=1e-9)
    assert_allclose(model.impute(X[:, [0, 1, 1]], y), plain.impute(X, y), rtol=1e-3)


@pytest.mark.parametrize(
    "censor", [lambda z: below_limit(z, 0), lambda z: in_bands(z, [-np.inf, -1, 0, 1, np.inf])]
)
def test_the_truth_is_recovered(rng, censor):
    x, z, y = cohort(rng, 1500)
    model = CensoredCovariateCox().fit(np.column_stack([x, censor(z)]), y)
    assert_covers(model, [0.5, 1])
    assert_allclose(model.predict_survival_function([[0, 0, 0]], TIMES)[0], np.exp(-(TIMES**1.5)), atol=0.05)
    assert "complete case" in str(model.summary())


def test_everything_is_an_average_over_the_rows_own_interval(rng):
    x, z, y = cohort(rng)
    model = CensoredCovariateCox(covariate_model="normal").fit(np.column_stack([x, below_limit(z, 0)]), y)
    state, row, seen = model._covariate_state, [[0.7, -np.inf, 0.5]], [[0.4, 1.0]]
    deviation = np.exp(state["regressions"][0]["log_scale"][0]) * state["scales"][0, -1]
    nodes, weights = special.roots_sh_legendre(80)
    z = 0.5 - 8 * nodes
    weights = weights * stats.norm.pdf(z, model.impute_covariate([[0.7, -np.inf, np.inf]])[0], deviation)
    weights, exact = weights / weights.sum(), np.column_stack([np.full(80, 0.7), z, z])

    survival, density = (
        weights @ model.predict_survival_function(exact, TIMES),
        weights @ model.predict_density(exact, TIMES),
    )
    assert_allclose(model.predict_survival_function(row, TIMES)[0], survival, rtol=1e-4)
    assert_allclose(model.predict_density(row, TIMES)[0], density, rtol=1e-4)
    assert_allclose(model.predict_hazard(row, TIMES)[0], density / survival, rtol=1e-4)
    assert_allclose(model.predict_cumulative_hazard_function(row, TIMES)[0], -np.log(survival), rtol=1e-4)
    assert_allclose(model.predict_quantiles(row, 1 - survival)[0], TIMES, rtol=1e-4)
    assert model.predict_survival_function(row, model.impute(row, seen))[0, 0] == approx(
        survival[1:3].mean(), rel=1e-4
    )

    hazards = model.predict_cumulative_hazard_function(exact, seen[0])
    chances = np.exp(-hazards) @ [1, -1]
    assert model.score(row, seen) == approx(np.log(weights @ chances), abs=1e-5)
    assert model.impute_covariate(row, seen)[0] == approx(
        weights @ (z * chances) / (weights @ chances), abs=1e-5
    )
    martingale = weights @ (hazards * np.exp(-hazards)) @ [-1, 1] / (weights @ chances)
    assert model.residuals(row, seen)[0] == approx(martingale, abs=1e-5)


def test_joint_errors_exceed_those_at_a_fixed_distribution(rng):
    x, z, y = cohort(rng)
    X = np.column_stack([x, below_limit(z, 0.3)])
    joint, fixed = (CensoredCovariateCox(variance=name).fit(X, y) for name in ("joint", "fixed"))
    assert_allclose(joint.coef_, fixed.coef_)
    assert (joint.standard_errors_ > 1.01 * fixed.standard_errors_).all()


def test_several_covariates_in_searches_and_the_bootstrap(rng):
    x, z, y = cohort(rng, 150)
    X = np.hstack([below_limit(x, -0.5), below_limit(z, -0.5)])
    y[0], model = [0, np.inf], CensoredCovariateCox([(0, 1), (2, 3)])
    search = GridSearchCV(make_pipeline(model), {"censoredcovariatecox__alpha": [0, 10]}, cv=2).fit(X, y)
    assert_covers(search.best_estimator_[-1], [0.5, 1])
    assert concordance_scorer(search, X, y) > 0.7
    low, high = sk.Bootstrap(model, 15, random_state=0).fit(X, y).survival_band(X[:3], [0.5, 1])
    curves = sk.predict_survival_function(search, X[:3], [0.5, 1])
    assert ((low < curves) & (curves < high)).all()


def test_the_papers_covariate_models_are_refused(rng):
    x, z, y = cohort(rng, 30)
    with pytest.raises(
        ValueError, match="covariate_model must be one of 'auto', 'conditional', 'categorical', 'normal'"
    ):
        CensoredCovariateCox(covariate_model="npmle").fit(np.column_stack([x, z, z]), y)
