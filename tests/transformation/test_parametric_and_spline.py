import numpy as np
import pytest
import statsmodels.api as sm
from helpers import mixed_data, numerical_hessian
from numpy.testing import assert_allclose
from pytest import approx
from scipy import optimize, stats
from scipy.interpolate import BSpline
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Ridge

from skcensor import ParametricAFT, SplineCox, SplineProbit, SplineProportionalOdds
from skcensor.datasets import make_aft_data, make_doubly_censored_data

DISTRIBUTIONS = {
    "weibull": lambda location, scale: stats.weibull_min(1 / scale, scale=np.exp(location)),
    "exponential": lambda location, scale: stats.expon(scale=np.exp(location)),
    "lognormal": lambda location, scale: stats.lognorm(scale, scale=np.exp(location)),
    "loglogistic": lambda location, scale: stats.fisk(1 / scale, scale=np.exp(location)),
    "normal": stats.norm,
    "logistic": stats.logistic,
}


# The general-purpose optimisers try points at which the plain formulas fail.
wandering = pytest.mark.filterwarnings("ignore:.*encountered in:RuntimeWarning")


@wandering
@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_parametric_fit_matches_scipy(name):
    X, y = mixed_data()

    def loss(params):
        law = DISTRIBUTIONS[name](params[0] + X @ params[1:3], np.exp(params[3:].sum()))
        return -np.log(
            np.where(y[:, 0] == y[:, 1], law.pdf(y[:, 0]), law.cdf(y[:, 1]) - law.cdf(y[:, 0]))
        ).sum()

    best = optimize.minimize(loss, np.ones(3 if name == "exponential" else 4), method="BFGS", jac="3-point")
    model, size = ParametricAFT(name).fit(X, y), best.x.size
    assert_allclose([model.intercept_, *model.coef_, np.log(model.scale_)][:size], best.x, atol=1e-5)
    errors = [
        model.intercept_standard_error_,
        *model.standard_errors_,
        model.scale_standard_error_ / model.scale_,
    ]
    assert_allclose(
        errors[:size], np.sqrt(np.linalg.inv(numerical_hessian(loss, best.x)).diagonal()), rtol=1e-4
    )
    assert model.aic_ == approx(2 * best.fun + 2 * size)


def test_normal_on_exact_values_is_least_squares_and_ridge(rng):
    X = rng.standard_normal((60, 3))
    y = X @ [1, -2, 0] + rng.standard_normal(60)
    assert ParametricAFT("normal").fit(X, y).log_likelihood_ == approx(
        sm.OLS(y, sm.add_constant(X)).fit().llf
    )
    assert_allclose(
        ParametricAFT("normal", alpha=0.3).fit(X, y).coef_, Ridge(0.3 * 60).fit(X, y).coef_, atol=1e-6
    )


@pytest.mark.parametrize("noise", [1e-3, 1e-5])
def test_a_strong_signal_is_not_mistaken_for_separation(rng, noise):
    X = rng.standard_normal((100, 2))
    model = ParametricAFT("normal").fit(X, X @ [1, 2] + noise * rng.standard_normal(100))
    assert model.converged_
    assert model.scale_ == approx(noise, rel=0.2)


@pytest.mark.parametrize(
    ("spline", "name"),
    [(SplineProbit, "lognormal"), (SplineCox, "weibull"), (SplineProportionalOdds, "loglogistic")],
)
@pytest.mark.parametrize("knots", [None, [1, 2]])
def test_a_straight_spline_is_the_parametric_model(spline, name, knots):
    X, y = mixed_data()
    straight, parametric = spline(0, 1, knots).fit(X, y), ParametricAFT(name).fit(X, y)
    assert_allclose(straight.coef_, -parametric.coef_ / parametric.scale_, rtol=1e-5)
    assert_allclose(
        straight.predict_quantiles(X, [1e-6, 0.999]),
        parametric.predict_quantiles(X, [1e-6, 0.999]),
        rtol=1e-4,
    )


@wandering
@pytest.mark.parametrize("degree", [1, 2, 3, 5])
def test_spline_matches_a_dense_fit(degree):
    X, y = mixed_data()
    model = SplineProbit(2, degree).fit(X, y)
    knots, exact = np.pad(np.log(model.knots_), degree, mode="edge"), y[:, 0] == y[:, 1]
    ends = np.log(np.clip(y, *model.knots_[[0, -1]]))

    def loss(params):
        h, shift = BSpline(knots, np.cumsum(params[2:]), degree), X @ params[:2]
        cdf = np.where(y == 0, 0, np.where(np.isinf(y), 1, stats.norm.cdf(h(ends) + shift[:, None])))
        density = stats.norm.pdf(h(ends[:, 0]) + shift) * h(ends[:, 0], 1) / np.exp(ends[:, 0])
        return -np.log(np.where(exact, density, cdf[:, 1] - cdf[:, 0]) + 1e-300).sum()

    start, bounds = [0, 0, -3, *[1] * (2 + degree)], [(None, None)] * 3 + [(0, None)] * (2 + degree)
    best = optimize.minimize(loss, start, method="SLSQP", bounds=bounds, tol=1e-11, options={"maxiter": 500})
    assert model.log_likelihood_ == approx(-best.fun, abs=1e-5)
    assert_allclose(model.coef_, best.x[:2], atol=1e-4)


@pytest.mark.parametrize(
    "options", [{}, {"time_scale": "identity"}, {"degree": 3, "alpha": 0.05}, {"degree": 1}]
)
@pytest.mark.parametrize("seed", range(3))
def test_em_agrees_with_newton(options, seed):
    X, y = make_doubly_censored_data(random_state=seed)
    y[y[:, 0] == 0, 0] = -np.inf
    em, newton = (SplineProbit(5, solver=solver, **options).fit(X, y) for solver in ("em", "newton"))
    assert em.n_iter_ > newton.n_iter_
    assert em.log_likelihood_ == approx(newton.log_likelihood_, abs=1e-3 if "alpha" in options else 1e-6)
    assert_allclose(em.coef_, newton.coef_, atol=1e-4)
    assert_allclose(em.standard_errors_, newton.standard_errors_, rtol=1e-3)


@pytest.mark.parametrize("smoothing", [None, 0.05, 1e4])
def test_em_reaches_the_penalised_fit(smoothing):
    X, y = make_doubly_censored_data(random_state=0)
    em, newton = (SplineProbit(solver=solver, smoothing=smoothing).fit(X, y) for solver in ("em", "newton"))
    assert em.smoothing_ == newton.smoothing_
    assert_allclose([*em.coef_, *em.spline_coef_], [*newton.coef_, *newton.spline_coef_], atol=1e-3)


def test_em_refuses_intervals():
    with pytest.raises(ValueError, match="interval-censored in rows .*solver='newton'"):
        SplineProbit(solver="em").fit(*mixed_data())


@pytest.mark.filterwarnings("ignore:.*runs away")
@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_knots_are_chosen_by_the_criterion(criterion):
    X, y = make_aft_data(300, errors="bimodal", random_state=0)
    y = y * np.exp(-X @ [0.5, -0.5])[:, None]
    chosen = SplineCox(criterion).fit(X, y)
    values = [getattr(SplineCox(count).fit(X, y), f"{criterion}_") for count in range(13)]
    assert chosen.n_knots_ == np.argmin(values) > 0
    assert_allclose(chosen.knot_path_[criterion], values)


def test_knots_lie_at_quantiles_of_the_finite_bounds():
    X, y = make_aft_data(200, random_state=0)
    finite = y[(y > 0) & np.isfinite(y)]
    assert_allclose(
        SplineCox(3).fit(X, y).knots_, np.quantile(finite, np.linspace(0, 1, 5), method="inverted_cdf")
    )


def test_a_flat_spline_still_runs_from_one_to_zero():
    model = SplineCox(0, 1).fit(np.ones((4, 1)), [[0, 1], [0, 2], [3, None], [4, None]])
    assert_allclose(model.predict_survival_function([[1]], [1e-300, 2, 1e300]), [[1, 0.5, 0]], atol=1e-6)


def test_em_that_stops_short_recommends_newton():
    with pytest.warns(ConvergenceWarning, match="Use solver='newton'"):
        SplineProbit(5, solver="em", max_iter=3).fit(*make_doubly_censored_data(random_state=0))


@pytest.mark.parametrize("constant", [0.0, 1.0, -1e6])
def test_a_constant_column_leaves_the_intercept_its_standard_error(constant):
    # R: survreg(Surv(l, u, type="interval2") ~ 1, weights=w, dist="lognormal")
    y, counts = [[0, 2], [2, 4], [4, 8], [8, np.inf]], [10, 25, 30, 15]
    model = ParametricAFT("lognormal").fit(np.full((4, 1), constant), y, counts)
    assert (model.intercept_, model.intercept_standard_error_) == approx((1.483105, 0.08099728), rel=1e-5)
    assert "Not identified: x0." in str(model.summary())

    X, y = mixed_data()
    plain, padded = (
        ParametricAFT().fit(np.column_stack([X, *extra]), y) for extra in ([], [np.full(150, constant)])
    )
    assert padded.intercept_standard_error_ == approx(plain.intercept_standard_error_)
    one_hot = np.column_stack([X[:, 1] > 0, X[:, 1] < 0, np.full(150, constant)])
    assert ParametricAFT().fit(one_hot, y).intercept_standard_error_ == np.inf
