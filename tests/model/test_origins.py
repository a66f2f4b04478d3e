"""Delays from uncertain origins, against R, mpmath, brute force and the fits to known origins."""

import pickle
import warnings

import mpmath
import numpy as np
import pandas as pd
import pytest
from delay_designs import DESIGNS, SIGMA, delays, line_list
from numpy.testing import assert_allclose, assert_array_equal
from references import answers, read_table
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skcensor as sk
from skcensor.intervals import from_windows, truncated

pytestmark = pytest.mark.filterwarnings("ignore:Nobody could be observed")

MODELS = [
    sk.ParametricAFT(),
    sk.ParametricAFT("gamma"),
    sk.ParametricAFT("gompertz"),
    sk.ParametricAFT("normal", zero_bound="literal"),
    sk.ParametricAFT("lognormal", scale_columns=[0]),
    sk.SplineCox(),
    sk.SplineProbit(2),
    sk.BernsteinAFT(5),
    sk.BernsteinAFT(6, "uniform"),
]


def mixed_rows(n=150, seed=0, cutoff=np.inf):
    """Known and uncertain origins; exact, daily and open events; windows that overlap."""
    rng = np.random.default_rng(seed)
    X, first, width = rng.normal(size=(n, 2)), rng.uniform(0, 30, n), rng.choice([0, 1, 4, 9], n)
    onset = first + width * rng.random(n) + 4 * rng.lognormal(0.3 * X[:, 0], 0.5)
    event = np.floor(onset)[:, None] + [0, 1]
    event[::7], event[1::9, 1], event[2::11, 0] = onset[::7, None], np.inf, -np.inf
    seen = (onset < cutoff) & np.isfinite(event).any(axis=1)
    return X[seen], np.column_stack([first, first + width])[seen], np.minimum(event[seen], cutoff)


def brute_force(model, X, origin, event, cutoff=np.inf, growth=0.0):
    """Average the model's likelihoods of known origins over a fine grid."""
    sums, nodes = np.zeros((2, len(X))), np.polynomial.legendre.leggauss(2)[0]
    shares = (np.arange(1000)[:, None] + 0.5 + 0.5 * nodes).ravel() / 1000
    for row, (first, last) in enumerate(origin):
        whole = np.exp(growth * (last - first) * shares).sum()
        for total, ends in zip(sums, [np.minimum(event[row], cutoff), [-np.inf, cutoff]], strict=True):
            part = min((ends[1] - first) / (last - first), 1.0) if last > first else 1.0
            moves = (last - first) * part * shares
            bounds = pd.DataFrame(
                np.maximum(ends - (first + moves)[:, None], 0.0), columns=["lower", "upper"]
            )
            values = model.pointwise_log_likelihood(X[[row] * shares.size], bounds)
            total[row] = part * np.exp(growth * moves + values).sum() / whole
    return np.log(sums[0] / (sums[1] if cutoff < np.inf else 1.0))


@pytest.mark.parametrize(
    "answer", answers("delay"), ids=lambda own: f"{own['data']} {own['family']} {own['growth']}"
)
def test_fits_are_those_of_coarsedatatools_and_primarycensored(answer):
    table, k = read_table(answer["data"]), len(answer["covariates"])
    y = from_windows(
        table[["origin_first", "origin_last"]],
        table[["event_lower", "event_upper"]],
        observed_until=table.get("limit"),
        growth_rate=answer["growth"],
    )
    model = sk.ParametricAFT(answer["family"]).fit(table[["x"]].to_numpy() if k else np.zeros((len(y), 1)), y)
    name = "shape" if answer["family"] == "gamma" else "scale"
    spread, of_spread = getattr(model, f"{name}_"), getattr(model, f"{name}_standard_error_")
    estimates = np.array([model.intercept_, *model.coef_[:k], np.log(spread)])
    assert model.log_likelihood_ == pytest.approx(answer["loglik"], abs=2e-5)
    assert_allclose((estimates - answer["coef"]) / answer["se"], 0, atol=1e-3)
    errors = [model.intercept_standard_error_, *model.standard_errors_[:k], of_spread / spread]
    assert_allclose(errors, answer["se"], rtol=1e-3)
    levels, quantiles, of_quantiles = answer["at_zero_covariates"].values()
    assert_allclose(model.predict_quantiles([[0]], levels)[0], quantiles, rtol=1e-4)
    low, high = np.log(model.quantile_interval([[0]], levels))[:, 0]
    assert_allclose((high - low) / (2 * 1.959964) * quantiles, of_quantiles, rtol=2e-3)


@pytest.mark.parametrize(("cutoff", "growth"), [(np.inf, 0.0), (30.0, 0.2)])
@pytest.mark.parametrize("model", [model for model in MODELS if "'normal'" not in repr(model)], ids=repr)
def test_the_likelihood_is_the_average_over_origins(model, cutoff, growth):
    X, origin, event = mixed_rows(70, cutoff=cutoff)
    y = from_windows(origin, event, observed_until=cutoff, growth_rate=growth)
    model = clone(model).fit(X, y)
    found = model.pointwise_log_likelihood(X, y)
    assert model.converged_
    assert_allclose(
        found[:25], brute_force(model, X[:25], origin[:25], event[:25], cutoff, growth), atol=2e-5
    )
    assert model.log_likelihood_ == pytest.approx(found.sum(), abs=1e-3 if "Spline" in repr(model) else 1e-4)


@pytest.mark.parametrize(
    "model", [*MODELS[:3], sk.SplineProbit(1), sk.CureModel(sk.ParametricAFT())], ids=repr
)
def test_errors_come_from_the_curvature_of_the_score(model):
    X, origin, event = mixed_rows(200)
    if isinstance(model, sk.CureModel):
        event[::3] = [90, np.inf]
    y = from_windows(origin, event, growth_rate=-0.1)
    model = clone(model).fit(X, y)
    # A step along the covariance's row for one coefficient moves that by a known share of its error.
    fit = model._result
    step = 0.02 * fit.covariance @ fit.estimates["coef_"].jacobian[0] / model.standard_errors_[0]
    down, level, up = (len(y) * model._moved(side * step).score(X, y) for side in (-1, 0, 1))
    assert up - down == pytest.approx(0, abs=2e-5)
    assert 2 * level - up - down == pytest.approx(0.02**2, rel=0.01)


def test_bernstein_derivatives_are_those_of_its_score():
    X, origin, event = mixed_rows(200, cutoff=33)
    y = from_windows(origin, event, observed_until=33)
    model, scores = sk.BernsteinAFT(6, variance="fixed").fit(X[:, :1], y), []
    coef, error = model.coef_, model.standard_errors_
    for side in (-1, 0, 1):
        model.coef_ = coef + 0.02 * side * error
        scores.append(len(y) * model.score(X[:, :1], y))
    assert scores[2] - scores[0] == pytest.approx(0, abs=1e-5)
    assert -np.diff(scores, 2)[0] == pytest.approx(0.02**2, rel=0.01)


@pytest.mark.parametrize("limit", [np.inf, 33.0])
@pytest.mark.parametrize("model", [*MODELS, sk.StepCox()], ids=repr)
def test_a_window_of_no_width_gives_the_plain_fit(model, limit):
    if isinstance(model, sk.StepCox) and limit < np.inf:
        pytest.skip("StepCox takes no limit")
    X, origin, event = mixed_rows(cutoff=limit)
    known, plain = origin[:, 0], event - origin[:, :1]
    plain = plain if "'normal'" in repr(model) else np.maximum(plain, 0)
    plain = truncated(plain, limit=limit - known) if limit < np.inf else plain
    first, second = (
        clone(model).fit(X, from_windows(known, event, observed_until=limit)),
        clone(model).fit(X, plain),
    )
    assert_array_equal(first.coef_, second.coef_)
    assert_array_equal(first.standard_errors_, second.standard_errors_)
    assert first.log_likelihood_ == second.log_likelihood_


@pytest.mark.parametrize("model", [sk.ParametricAFT(), sk.SplineCox(2), sk.BernsteinAFT(4)], ids=repr)
def test_a_minute_window_gives_nearly_the_plain_fit(model):
    X, origin, event = mixed_rows()
    first = clone(model).fit(X, from_windows(origin[:, :1] + [0, 1e-7], event))
    second = clone(model).fit(X, from_windows(origin[:, 0], event))
    assert_allclose(first.coef_, second.coef_, atol=1e-4)
    assert_allclose(first.standard_errors_, second.standard_errors_, rtol=1e-3)


TAILS = {
    "lognormal": lambda t, m, s: mpmath.ncdf(-(mpmath.log(t) - m) / s),
    "weibull": lambda t, m, s: mpmath.exp(-mpmath.exp((mpmath.log(t) - m) / s)),
    "gamma": lambda t, m, k: mpmath.gammainc(k, t / mpmath.exp(m), regularized=True),
}


@pytest.mark.parametrize("growth", [0.0, 0.3])
@pytest.mark.parametrize("law", TAILS)
def test_far_tails_are_right(law, growth):
    model = sk.ParametricDistribution(law).fit(delays(np.random.default_rng(0), 100))
    fitted, rows = model.distribution_, [(7, 400, 401), (1, 3000, np.inf), (0.02, 0.03, 0.04), (30, 0, 0.05)]
    y = from_windows([[0, row[0]] for row in rows], [row[1:] for row in rows], growth_rate=growth)

    def tail(t):
        return (
            1
            if t <= 0
            else 0
            if t == np.inf
            else TAILS[law](t, fitted.location, fitted.shape or fitted.scale)
        )

    for found, (width, lower, upper) in zip(model.score_samples(y), rows, strict=True):
        with mpmath.workdps(60):
            end = mpmath.mpf(min(width, upper))
            points = [0, *(end * (1 - mpmath.mpf(4) ** -k) for k in range(1, 7)), end]
            scale = max(tail(lower - e) - tail(upper - e) for e in (points[0], end))

            def integrand(e, lower=lower, upper=upper, scale=scale):
                return mpmath.exp(growth * e) * (tail(lower - e) - tail(upper - e)) / scale

            total = mpmath.quad(integrand, points, method="gauss-legendre", maxdegree=3)
            expected = mpmath.log(total * scale / (np.expm1(growth * width) / growth if growth else width))
        assert found < -8
        assert found == pytest.approx(float(expected), rel=1e-9, abs=1e-7)


def test_a_density_that_is_infinite_at_zero_is_integrated():
    model = sk.ParametricDistribution("weibull").fit(np.random.default_rng(0).weibull(0.5, 200))
    chance = model.distribution_.cdf(1.5) / 4
    assert model.score_samples(from_windows([[0, 4]], [1.5]))[0] == pytest.approx(np.log(chance), abs=1e-6)


@pytest.mark.parametrize("name", DESIGNS)
def test_the_spread_and_the_tail_are_unbiased(name):
    fitted = sk.ParametricDistribution("lognormal").fit(
        delays(np.random.default_rng(0), 40_000, *DESIGNS[name])
    )
    assert fitted.distribution_.scale == pytest.approx(SIGMA, rel=0.03)
    assert fitted.distribution_.ppf(0.95) == pytest.approx(
        DESIGNS[name][0] * np.exp(1.644854 * SIGMA), rel=0.03
    )


@pytest.mark.parametrize("model", [sk.BernsteinDensity(), sk.BaselineRegressor()], ids=repr)
def test_flexible_laws_without_covariates_find_the_percentiles(model):
    y = delays(np.random.default_rng(0), 20_000, 5.0, [1, 7])
    if isinstance(model, sk.BernsteinDensity):
        found, score = model.fit(y).distribution_.ppf([0.1, 0.5, 0.95]), model.score(y)
    else:
        found, score = (
            model.fit(y["lower"], y).predict_quantiles([0], [0.1, 0.5, 0.95])[0],
            model.score(y["lower"], y),
        )
    assert_allclose(found, stats.lognorm(SIGMA, scale=5).ppf([0.1, 0.5, 0.95]), rtol=0.02)
    assert score == pytest.approx(model.log_likelihood_ / len(y), abs=1e-5)


@pytest.mark.parametrize(
    "model", [sk.ParametricAFT("auto"), sk.SplineCox(strata=1), sk.BernsteinAFT()], ids=repr
)
def test_weights_are_repeated_rows_and_clusters_widen_errors(model):
    X, origin, event = mixed_rows(100, cutoff=35)
    X[:, 1] = X[:, 1] > 0
    y, counts = from_windows(origin, event, observed_until=35), np.arange(len(X)) % 3
    rows = np.arange(len(X)).repeat(counts)
    weighted, repeated = clone(model).fit(X, y, counts), clone(model).fit(X[rows], y[rows])
    assert_allclose(weighted.coef_, repeated.coef_, atol=1e-5)
    assert_allclose(weighted.standard_errors_, repeated.standard_errors_, rtol=1e-4)
    rows = np.arange(len(X)).repeat(4)
    copies, single = clone(model).fit(X[rows], y[rows], groups=rows), clone(model).fit(X, y)
    assert_allclose(copies.standard_errors_, single.standard_errors_, rtol=0.4)
    scaled = [clone(model).fit(X, y, factor * (counts + 0.3)).standard_errors_ for factor in (1, 1000.1)]
    assert_allclose(*scaled, rtol=1e-4)


@pytest.mark.parametrize(
    "model", [sk.ParametricAFT(alpha=0.1, l1_ratio=1), sk.SplineCox(1, alpha=0.1, l1_ratio=1)], ids=repr
)
def test_the_lasso_meets_its_conditions(model):
    X, origin, event = mixed_rows(200)
    y = from_windows(origin, event)
    coef, slopes = model.fit(X, y).coef_, []
    for step in 1e-4 * np.eye(2):
        scores = []
        for moved in (coef + step, coef - step):
            model.coef_ = moved
            scores.append(model.score(X, y))
        slopes.append(np.subtract(*scores) / 2e-4 * getattr(model, "scale_", 1.0))
    assert coef[1] == 0 and abs(slopes[1]) < 0.1
    assert slopes[0] == pytest.approx(0.1 * np.sign(coef[0]), rel=1e-3)


def test_searches_paths_and_the_bootstrap_take_delays():
    X, origin, event = mixed_rows(250)
    y = from_windows(origin, event)
    pipe = make_pipeline(StandardScaler(), sk.ParametricAFT())
    search = GridSearchCV(pipe, {"parametricaft__distribution": ["exponential", "lognormal"]}, cv=3).fit(X, y)
    assert search.best_params_ == {"parametricaft__distribution": "lognormal"}
    path = sk.RegularizationPathCV(sk.ParametricAFT("lognormal", l1_ratio=1), 4, 2).fit(X, pd.DataFrame(y))
    assert path.best_estimator_.coef_[0] == pytest.approx(0.3, abs=0.1)
    boot = pickle.loads(
        pickle.dumps(sk.Bootstrap(sk.ParametricAFT("lognormal"), 40, random_state=0).fit(X, y))
    )
    assert_allclose(boot.standard_errors_, boot.estimator_.standard_errors_, rtol=0.35)
    read_again = sk.Bootstrap(make_pipeline(sk.ParametricAFT("lognormal")), 3, random_state=0).fit(X, y)
    assert_allclose(read_again.coef_samples_, boot.coef_samples_[:3], atol=1e-5)


def test_shortcuts_and_threads_change_nothing(scale_thresholds):
    X, origin, event = mixed_rows(3000, cutoff=35)
    y = from_windows(origin, event, observed_until=35)
    plain = sk.ParametricAFT().fit(X, y)
    assert_array_equal(sk.ParametricAFT(n_jobs=2).fit(X, y).covariance_, plain.covariance_)
    scale_thresholds(0.02)
    assert_allclose(sk.ParametricAFT().fit(X, y).coef_, plain.coef_, atol=1e-6)


@pytest.mark.parametrize("growth", [-0.4, 0.0, 0.4])
def test_imputed_delays_follow_their_posterior(growth):
    model = sk.ParametricAFT("lognormal").fit(
        np.zeros((50, 1)), 5 * np.random.default_rng(0).lognormal(0, 0.5, 50)
    )
    rng = np.random.default_rng(1)
    times = rng.lognormal(model.intercept_, model.scale_, 400_000)
    moments = rng.choice(
        grid := np.linspace(0, 7, 7001), times.size, p=np.exp(growth * grid) / np.exp(growth * grid).sum()
    )
    for event, slack in [([9, 10], 0), ([9, 9], 0.1), ([9, np.inf], 0)]:
        fitting = times[(moments + times > event[0] - slack) & (moments + times <= event[1] + slack)]
        y, X = from_windows([[0, 7]], [event] * 2000, growth_rate=growth), np.zeros((2000, 1))
        assert model.impute(X[:1], y[:1])[0] == pytest.approx(np.median(fitting), rel=0.02)
        assert stats.ks_2samp(model.impute(X, y, "draw", 0), fitting).statistic < 0.04


def test_windows_that_hide_the_spread_are_said_to():
    origin, event, _ = line_list(np.random.default_rng(0), 12, 0.2, [30])
    with pytest.warns(ConvergenceWarning, match="too coarse to show the spread"):
        assert not sk.ParametricDistribution("lognormal").fit(from_windows(origin, event)).converged_


def test_a_separating_term_gets_its_limit_from_the_integrated_likelihood():
    X, origin, event = mixed_rows(80)
    X[:, 1] = np.arange(len(X)) < 6
    event[:6] = origin[:6, 1:] + [3, np.inf]
    y = from_windows(origin, event)
    with pytest.warns(ConvergenceWarning, match="separate"):
        model = sk.ParametricAFT().fit(X, y)
    deviance = 2 * (model.log_likelihood_ - sk.ParametricAFT().fit(X[:, :1], y).log_likelihood_)
    assert model.summary().columns["z"][-1] ** 2 == pytest.approx(deviance, rel=1e-3)


@pytest.mark.parametrize("law", ["auto", "gamma"])
@pytest.mark.slow
def test_a_fit_that_gains_from_errors_of_integration_has_not_converged(law):
    first = np.array([29, 26, 31, 28, 29, 34, 3, 34, 33, 42, 34, 21, 36, 22, 20])
    last = np.array([42, 33, 38, 41, 41, 41, 16, 44, 37, 46, 45, 34, 39, 35, 32])
    onset = np.array([42, 32, 36, 41, 41, 43, 19, 42, 39, 44, 40, 29, 43, 34, 34])
    y = from_windows(np.c_[first, last], np.c_[onset, onset + 1], observed_until=45, growth_rate=0.1)
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = sk.ParametricDistribution(law).fit(y)
    # The best of a grid of laws has -28.9, and no probability exceeds 1.
    assert model.converged_ == (-30 < model.log_likelihood_ < -28)
    assert model.converged_ != any("too coarse to show the spread" in str(own.message) for own in caught)
