"""On tiny and degenerate data every estimator ends soon, with numbers or with a cause."""

import traceback
import warnings

import numpy as np
import pytest
from helpers import PUBLIC, fitted_values, tied_intervals
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import skcensor as sk
from skcensor._covariate.response.families import Response

ESTIMATORS = [
    *(sk.ParametricAFT(name) for name in ("weibull", "exponential", "normal")),
    sk.SplineProbit(),
    sk.SplineProportionalOdds(),
    sk.SplineCox(time_scale="identity"),
    sk.SplineCox(1, 3, time_scale="identity"),
    sk.SplineProportionalOdds("aic"),
    sk.ParametricAFT("gamma"),
    sk.ParametricAFT("gengamma"),
    sk.ParametricAFT(scale_columns=[0]),
    sk.SplineCox(strata=0),
    sk.StepCox(),
    sk.StepCox("discrete", strata=0, time_scale="identity"),
    sk.StepProportionalOdds(),
    sk.CureModel(sk.ParametricAFT()),
    sk.CureModel(sk.SplineCox()),
    sk.MixedModel(sk.ParametricAFT(), 0),
    sk.CompetingRisks(),
    sk.IllnessDeath(),
    sk.IllnessDeath(sk.ParametricAFT()),
    sk.CumulativeIncidence(),
    sk.TimeVaryingCox(),
    sk.BaselineRegressor(),
    sk.SplineCox(alpha=0.05, l1_ratio=1),
    sk.ParametricAFT(alpha=0.05, l1_ratio=1),
    sk.RegularizationPathCV(sk.ParametricAFT("exponential", l1_ratio=1), 3, 2),
    sk.IntervalGradientBoosting(0),
    sk.ParametricDistribution("lognormal"),
    sk.BernsteinAFT(degree_range=(0, 3)),
    sk.BernsteinAFT(3, "uniform"),
    sk.BernsteinDensity(3),
    sk.MixtureDistribution(),
    sk.CensoredCovariateRegressor("negative_binomial", censored=None),
    sk.CensoredCovariateClassifier("cloglog"),
    sk.CensoredCovariateRegressor(),
    sk.CensoredCovariateRegressor(covariate_model="conditional"),
    sk.CensoredCovariateCox(),
    sk.CensoredCovariateRegressor("gamma", covariate_model="discrete"),
    sk.CensoredCovariateRegressor("poisson", covariate_model="smooth"),
    sk.TurnbullEstimator(),
    sk.BivariateTurnbull(),
    sk.IsotonicLeastSquares(),
    sk.IntervalImputer(),
    sk.IntervalScaler(),
    sk.IntervalParser(),
    sk.TurnbullIntervals(output="probability", sparse_output=False),
    sk.Bootstrap(sk.TurnbullEstimator(), 10, random_state=0),
]


def tiny_problem(rng, estimator):
    n = rng.integers(1, 12)
    bounds = np.maximum(tied_intervals(rng, n) + 3, 0) * 10.0 ** rng.choice([0, 0, -8, 8])
    X = rng.integers(0, 3, (n, 2)).astype(float)
    if hasattr(estimator, "censored"):
        y = rng.integers(0, 2, n) if hasattr(estimator, "predict_proba") else bounds
        return np.hstack([X[:, :1], tied_intervals(rng, n).clip(-4, 8)]), y
    if isinstance(estimator, sk.TimeVaryingCox):
        return np.column_stack([np.arange(n), np.zeros(n), np.full(n, np.inf), X]), bounds
    if isinstance(estimator, sk.CompetingRisks | sk.IllnessDeath | sk.CumulativeIncidence):
        bounds = np.vstack([[1, 2], bounds[1:]])
        ends = np.where(bounds[:, 1] < np.inf, bounds[:, 1], bounds[:, 0]) + rng.integers(0, 3, n) + 1e-9
        if isinstance(estimator, sk.IllnessDeath):
            return X, sk.intervals.illness_death(bounds, ends, rng.random(n) < 0.8)
        y = sk.intervals.competing(
            bounds, [1, *rng.choice([1, 2, np.nan], n - 1)], bounds[:, 0] * rng.choice([0, 0.5], n)
        )
        return (X, y) if hasattr(estimator, "predict") else (y, None)
    if isinstance(estimator, sk.IsotonicLeastSquares):
        return X, rng.integers(0, 3, n)
    if isinstance(estimator, sk.BivariateTurnbull):
        return np.hstack([bounds, tied_intervals(rng, n)]), None
    is_regression = hasattr(estimator, "predict") and not hasattr(estimator, "score_samples")
    return (X, bounds) if is_regression else (bounds, None)


@pytest.fixture
def nodes(monkeypatch):
    """Counts the nodes of the covariate models' integrals, which is where their time goes."""
    counted, log_likelihood = [], Response.log_likelihood

    def counting(self, rows, eta, s):
        counted.append(eta.size)
        return log_likelihood(self, rows, eta, s)

    monkeypatch.setattr(Response, "log_likelihood", counting)
    return counted


def test_the_sweep_has_every_estimator():
    assert set(map(type, ESTIMATORS)) == {value for value in PUBLIC.values() if hasattr(value, "fit")}


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda model: " ".join(repr(model).split()))
@pytest.mark.slow
# Some targets have delayed entry, and a prediction from time 0 rightly says so. It must still be a number.
@pytest.mark.filterwarnings("ignore:Nobody was observed before")
def test_no_fit_runs_on_or_returns_nan_in_silence(estimator, rng, nodes):
    quiet_fits = 0
    for _ in range(30):
        X, y = tiny_problem(rng, estimator)
        nodes.clear()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                fitted = clone(estimator).fit(X, y)
            except ValueError as error:
                # Only the package's own, deliberate errors will do.
                assert type(error) is ValueError
                assert "skcensor" in traceback.extract_tb(error.__traceback__)[-1].filename
                continue
        assert sum(nodes) < 6e7 and len(nodes) < 12_000
        if not hasattr(fitted, "best_estimator_"):
            assert getattr(fitted, "converged_", True) != any(
                w.category is ConvergenceWarning for w in caught
            )
        if not caught:
            quiet_fits += 1
            names = ["coef_", "log_likelihood_", *["standard_errors_"] * (not getattr(fitted, "l1_ratio", 0))]
            numbers = [np.ravel(getattr(fitted, name, 0.0)) for name in names]
            is_bootstrap = isinstance(fitted, sk.Bootstrap)
            values = fitted.quantile_interval(None, [0, 0.5, 1]) if is_bootstrap else fitted_values(fitted, X)
            assert not np.isnan(np.hstack([*numbers, np.ravel(values)])).any()
    # So few rows cannot show a plateau, the shape of a law, or three splines.
    is_demanding = any(
        mark in repr(estimator)
        for mark in ("CureModel", "Competing", "Illness", "gengamma", "SplineCox(strata")
    )
    assert quiet_fits >= (0 if is_demanding else 3)


def test_eight_rows_that_can_be_fitted_perfectly_end_with_that_cause(nodes):
    exact = [
        0.89662371,
        2.18106283,
        -1.61007373,
        -1.85147811,
        -1.43766047,
        0.31890758,
        0.10857451,
        -0.69300002,
    ]
    X = np.column_stack([exact, [0, 5, 1, 2, 0, 0, 0, 1], [8, 20, 20, 20, 2, 3, 10, 20]])
    y = [-0.538798, 0.95175778, -0.01492742, -0.58085561, -1.7252686, -0.90148128, -0.65131832, 1.90593836]
    with pytest.warns(ConvergenceWarning, match="dispersion shrinks to zero"):
        sk.CensoredCovariateRegressor(covariate_model="npmle").fit(X, y)
    assert sum(nodes) < 3e7


def test_a_search_that_is_cut_short_says_so_and_more_work_mends_it(scale_thresholds):
    scale_thresholds(0.004)
    X, y = sk.datasets.make_censored_covariate_data(40, random_state=0)
    model = sk.CensoredCovariateRegressor("gamma", covariate_model="smooth", n_knots=0)
    with pytest.warns(ConvergenceWarning, match="cut short.*max_iter, such as 2000"):
        model.fit(X, y)
    assert model.set_params(max_iter=20_000).fit(X, y).converged_


@pytest.mark.parametrize("covariate_model", ["npmle", "smooth"])
@pytest.mark.parametrize("family", ["gamma", "binomial"])
def test_a_search_that_only_ran_out_of_steps_blames_nothing_else(family, covariate_model):
    for seed in range(10):
        X, y = sk.datasets.make_censored_covariate_data(40, family=family, random_state=seed)
        with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
            sk.CensoredCovariateRegressor(family, covariate_model=covariate_model, max_iter=1).fit(X, y)


@pytest.mark.slow
def test_classes_that_the_intervals_can_separate_are_never_blamed_on_max_iter(rng):
    failures = 0
    for _ in range(15):
        x, z = rng.normal(size=(2, 12))
        X, labels = np.column_stack([x, z - rng.random(12), z + rng.random(12)]), z + 0.3 * x > 0
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            failures += not sk.CensoredCovariateClassifier(covariate_model="smooth").fit(X, labels).converged_
        assert all("alpha=0.01" in str(warning.message) for warning in caught)
    assert failures > 5
