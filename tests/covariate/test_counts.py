"""Counts without a censored covariate, the negative binomial family, and offsets."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import numerical_hessian
from numpy.testing import assert_allclose
from scipy import stats

import skcensor as sk

N = 400
RNG = np.random.default_rng(0)
X = pd.DataFrame({"x": RNG.normal(size=N), "arm": RNG.integers(2, size=N), "log_years": RNG.uniform(3, 6, N)})
MEANS = np.exp(-3 + 0.4 * X.x - 0.5 * X.arm + X.log_years).to_numpy()
COUNTS = {"poisson": RNG.poisson(MEANS), "negative_binomial": RNG.poisson(MEANS * RNG.gamma(2, 0.5, N))}
DESIGN = sm.add_constant(X[["x", "arm"]]).to_numpy()


def rates(family, **options):
    return sk.CensoredCovariateRegressor(family, **{"censored": None, "offset": "log_years"} | options)


def figures(fit):
    own = fit.summary().columns
    extra = [[fit.dispersion_], [fit.dispersion_standard_error_]] if fit.family != "poisson" else [[], []]
    return np.hstack([[own["coef"], own["std_error"]], extra])


def law(params, rows=slice(None)):
    means = np.exp(DESIGN @ params[:3] + X.log_years.to_numpy())[rows]
    return (
        stats.poisson(means) if params.size == 3 else stats.nbinom(1 / params[3], 1 / (1 + params[3] * means))
    )


@pytest.mark.parametrize(
    ("family", "peer"), [("poisson", sm.Poisson), ("negative_binomial", sm.NegativeBinomial)]
)
def test_exact_counts_equal_statsmodels(family, peer):
    fit = rates(family).fit(X, COUNTS[family])
    other = peer(COUNTS[family], DESIGN, offset=X.log_years.to_numpy())
    other = other.fit(other.fit(disp=0, maxiter=500).params, method="newton", disp=0)
    assert_allclose(figures(fit), [other.params, other.bse], 1e-5)
    assert_allclose(
        [fit.log_likelihood_, fit.aic_, N * fit.score(X, COUNTS[family])], [other.llf, other.aic, other.llf]
    )
    assert_allclose(fit.predict(X), other.predict(), 1e-5)
    assert_allclose(fit.residuals(X, COUNTS[family]), COUNTS[family] - other.predict(), atol=1e-4)
    assert_allclose(
        fit.predict_quantiles(X[:30], [0.1, 0.9]).T, law(other.params, np.s_[:30]).ppf([[0.1], [0.9]])
    )


@pytest.mark.parametrize("family", COUNTS)
def test_suppressed_counts_maximise_their_likelihood(family):
    counts = COUNTS[family]
    cells = np.select([(counts > 0) & (counts < 5), counts >= 20], ["1-4", ">=20"], counts.astype(str))
    lower = np.select([cells == "1-4", cells == ">=20"], [1, 20], counts)
    upper = np.select([cells == "1-4", cells == ">=20"], [4, np.inf], counts)
    fit = rates(family, closed="both").fit(X, np.column_stack([lower, upper]))

    def log_likelihood(params):
        return np.log(law(params).sf(lower - 1) - law(params).sf(upper)).sum()

    params, errors = figures(fit)
    covariance = np.linalg.inv(-numerical_hessian(log_likelihood, params))
    gradient = [
        (log_likelihood(params + step) - log_likelihood(params - step)) / 2e-5
        for step in 1e-5 * np.eye(params.size)
    ]
    assert_allclose(fit.log_likelihood_, log_likelihood(params))
    assert_allclose(covariance @ gradient / errors, 0, atol=1e-3)
    assert_allclose(errors, np.sqrt(covariance.diagonal()), 1e-3)


def test_counts_that_vary_less_than_a_poissons_have_no_dispersion():
    counts = RNG.binomial(np.ceil(2 * MEANS).astype(int), 0.5)
    fit, poisson = rates("negative_binomial").fit(X, counts), rates("poisson").fit(X, counts)
    assert (fit.converged_, fit.dispersion_) == (True, 0)
    assert_allclose([fit.coef_, fit.standard_errors_], [poisson.coef_, poisson.standard_errors_])
    assert_allclose(fit.score(X, counts), poisson.score(X, counts))


@pytest.mark.parametrize("seed", range(12))
def test_a_dispersion_near_zero_converges(seed):
    counts = np.random.default_rng(seed).poisson(MEANS * 10 ** (seed % 3))
    y = np.where(counts[:, None] < 5, [0, 4], counts[:, None])
    fit, poisson = rates("negative_binomial").fit(X, y), rates("poisson").fit(X, y)
    assert fit.converged_
    assert 0 <= fit.log_likelihood_ - poisson.log_likelihood_ < 4


@pytest.mark.parametrize("covariate_model", ["npmle", "smooth", "conditional"])
def test_an_offset_and_the_family_go_with_a_censored_covariate(covariate_model):
    table = X.assign(x=np.floor(5 * X.x) / 5, high=np.floor(5 * X.x) / 5 + 0.2)
    model = rates("negative_binomial", censored=("x", "high"), covariate_model=covariate_model)
    fit, exact = model.fit(table, y := COUNTS["negative_binomial"]), rates("negative_binomial").fit(X, y)
    assert_allclose([*fit.coef_[::-1], fit.dispersion_], [*exact.coef_, exact.dispersion_], atol=0.02)
    assert_allclose(fit.predict(table.assign(log_years=X.log_years + 1)), np.e * fit.predict(table))


def test_an_offset_alone_gives_the_crude_rate():
    fit = rates("poisson").fit(X[["log_years"]], counts := RNG.poisson(0.05 * np.exp(X.log_years)))
    assert_allclose(np.exp(fit.intercept_), counts.sum() / np.exp(X.log_years).sum())


def test_weights_repeat_rows_and_models_nest():
    weights, y = RNG.integers(0, 3, N), COUNTS["negative_binomial"]
    rows = np.arange(N).repeat(weights)
    fit = rates("negative_binomial").fit(X.iloc[rows], y[rows])
    assert_allclose(figures(rates("negative_binomial").fit(X, y, weights)), figures(fit), 1e-5)
    smaller = rates("negative_binomial", formula="x").fit(X.iloc[rows], y[rows])
    assert sk.stats.likelihood_ratio_test(smaller, fit).df == 1


@pytest.mark.parametrize(
    ("options", "offset", "message"),
    [
        ({}, np.exp(X.log_years), "take their log"),
        ({}, np.where(X.arm, 1, -np.inf), "offset is missing or infinite in rows"),
        ({"link": "identity"}, X.log_years, "link without bounds"),
        ({"censored": (-2, -1)}, X.log_years, "pass censored=None"),
        ({"covariate_model": "npmle"}, X.log_years, "exactly 1 censored"),
    ],
)
def test_a_bad_offset_is_refused(options, offset, message):
    with pytest.raises(ValueError, match=message):
        rates("poisson", **options).fit(X.assign(log_years=offset), COUNTS["poisson"])


def test_a_table_that_shows_its_zeros_does_not_suppress_them():
    counts = COUNTS["negative_binomial"]
    cells = np.where((counts > 0) & (counts < 5), "<5", counts.astype(str))
    with pytest.raises(ValueError, match=r"shows its zeros.*\[1, 4\]"):
        rates("negative_binomial").fit(X, sk.intervals.from_text(cells))
    fit = rates("negative_binomial").fit(X, sk.intervals.from_text(cells, meanings={"<5": (1, 4)}))
    assert_allclose(figures(fit)[0], figures(rates("negative_binomial").fit(X, counts))[0], atol=0.05)
    assert rates("negative_binomial", closed="left").fit(X, sk.intervals.from_text(cells)).converged_


def test_counts_in_the_millions_without_covariates():
    for seed in range(20):
        counts = np.random.default_rng(seed).poisson(1e6, N)
        fit = rates("negative_binomial", offset=None).fit(np.ones((N, 1)), counts)
        expected = max(counts.var() - counts.mean(), 0) / counts.mean() ** 2
        assert_allclose(
            [fit.intercept_, 1e6 * fit.dispersion_], [np.log(counts.mean()), 1e6 * expected], atol=2e-3
        )


@pytest.mark.parametrize(
    ("cells", "meaning"),
    [
        (["<5", "5", "7", "9"], [[0, 4], [5, 5], [7, 7], [9, 9]]),
        (["<=4", "6", "7", "9"], [[0, 4], [6, 6], [7, 7], [9, 9]]),
        (["<5", "5", "8", ">8"], [[0, 4], [5, 5], [8, 8], [9, np.inf]]),
        (["<=5"] + ["6", "7", "8"] * 5, [[0, 5]] + [[6, 6], [7, 7], [8, 8]] * 5),
    ],
)
def test_suppressed_text_is_read_as_it_is_meant(cells, meaning):
    fit, constant = rates("poisson", offset=None), np.ones((len(cells), 1))
    expected = rates("poisson", offset=None, closed="both").fit(constant, meaning).intercept_
    assert_allclose(fit.fit(constant, sk.intervals.from_text(cells)).intercept_, expected)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([[0, 5], [6, 6], [7, 7], [9, 9]], "closed='left' if they stand for <5"),
        ([[-np.inf, 5], [5, np.inf]] * 2, "closed='left' if they stand for <5"),
        ([[0, 5], [5, 5], [8, 8], [8, np.inf]], "least and its greatest count"),
    ],
)
def test_a_limit_that_the_counts_do_not_settle_is_refused(y, message):
    with pytest.raises(ValueError, match=message):
        rates("poisson", offset=None).fit(np.ones((4, 1)), y)
