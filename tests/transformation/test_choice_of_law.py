"""Laws that are chosen by AIC, and Gompertz's."""

import numpy as np
import pytest
from inference_designs import followed_to, under_limit
from numpy.testing import assert_allclose
from scipy import optimize, stats

import skcensor as sk
from skcensor.intervals import truncated


@pytest.mark.parametrize(
    ("law", "errors"),
    [("weibull", stats.gumbel_l), ("lognormal", stats.norm), ("loglogistic", stats.logistic)],
)
def test_a_regression_finds_its_law(law, errors, rng):
    X = rng.normal(size=(4000, 1))
    y = followed_to(np.exp(0.5 * X[:, 0] + 0.6 * errors.rvs(size=4000, random_state=rng)), 8.0)
    chosen, named = sk.ParametricAFT("auto").fit(X, y), sk.ParametricAFT(law).fit(X, y)
    assert chosen.law_ == law and "least AIC" in str(chosen.summary())
    assert_allclose(chosen.survival_band(X[:2], [1, 2]), named.survival_band(X[:2], [1, 2]))


@pytest.mark.parametrize("n", [25, 3000])
def test_one_variable_s_limits_span_the_close_laws(n, rng):
    y = under_limit(rng.lognormal(size=n), 0.6)
    chosen, named = (
        sk.ParametricDistribution().fit(y),
        [sk.ParametricDistribution(law).fit(y) for law in ("weibull", "lognormal", "gamma")],
    )
    close = [fit for fit in named if fit.aic_ <= chosen.aic_ + 4]
    assert chosen.aic_ == min(fit.aic_ for fit in named) and len(close) == (3 if n == 25 else 1)
    limits = np.array([fit.quantile_interval(None, 0.95) for fit in close])
    assert_allclose(np.ravel(chosen.quantile_interval(None, 0.95)), [limits.min(), limits.max()])
    assert_allclose(
        chosen.summary().to_frame().loc["95%", ["lower", "upper"]], [limits.min(), limits.max()], rtol=1e-4
    )


@pytest.mark.parametrize("has_entry", [False, True])
@pytest.mark.slow
def test_gompertz_maximises_scipy_s_likelihood(has_entry, rng):
    def law(params):
        return stats.gompertz(np.exp(-params[0] / params[2] - params[1] * x), scale=params[2])

    x = rng.normal(size=500)
    y = followed_to(law([5, 0.4, 3]).rvs(random_state=rng), rng.uniform(3, 12, 500))
    y[::3] = np.column_stack([np.floor(y[::3, 0]), np.ceil(y[::3, 1])])
    entry, is_exact = has_entry * y[:, 0] * (np.arange(500) % 2) / 2, y[:, 0] == y[:, 1]

    def loss(params):
        own = law(params)
        return -np.log(
            np.where(is_exact, own.pdf(y[:, 0]), own.sf(y[:, 0]) - own.sf(y[:, 1])) / own.sf(entry)
        ).sum()

    best = optimize.minimize(loss, [5, 0.4, 3], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9})
    model = sk.ParametricAFT("gompertz").fit(x[:, None], truncated(y, entry))
    assert_allclose([model.intercept_, *model.coef_, model.scale_], best.x, atol=1e-4)
    assert (
        model.log_likelihood_
        == pytest.approx(-best.fun)
        == 500 * model.score(x[:, None], truncated(y, entry))
    )
    assert_allclose(model.predict(x[:, None]), law(best.x).median(), rtol=1e-4)
    assert_allclose(model.predict_mean(x[:1, None]), law(best.x).mean()[0], rtol=1e-3)
    assert (
        model.survival_band([[0]], 4)[0] < law(best.x * [1, 0, 1]).sf(4)[0] < model.survival_band([[0]], 4)[1]
    )
