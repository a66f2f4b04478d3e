"""Data and slow, obviously correct calculations that several test modules use."""

import inspect
import tracemalloc

import numpy as np
from scipy import optimize, sparse

import skcensor as sk
from skcensor.datasets import make_aft_data, make_inspection_data
from skcensor.plotting._curve_base import has_own_bands

MODULES = [sk, sk.datasets, sk.distributions, sk.intervals, sk.metrics, sk.plotting, sk.stats]
PUBLIC = {name: getattr(module, name) for module in MODULES for name in module.__all__}
PUBLIC = {name: value for name, value in PUBLIC.items() if not inspect.ismodule(value)}
CLOSURES = ["right", "left", "both", "neither"]


def mixed_data(n=150, seed=0):
    """Exact, left-, right- and interval-censored rows with two covariates."""
    return make_aft_data(n, n_visits=5, exact_fraction=0.25, random_state=seed)


def peak_megabytes(job):
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def one_hot(n_rows, n_levels, rng):
    levels = rng.integers(n_levels, size=n_rows)
    return sparse.csr_matrix((np.ones(n_rows), levels, np.arange(n_rows + 1)), shape=(n_rows, n_levels))


def wide_data(n=100, p=40, seed=0):
    """Rows of every type, and normal covariates of which the first three matter."""
    rng = np.random.default_rng(seed)
    X, visits = rng.normal(size=(n, p)), rng.uniform(0.3, 0.8, (n, 5)).cumsum(axis=1)
    times = rng.weibull(2, n) * np.exp(0.4 + X[:, :3] @ [0.6, -0.4, 0.3])
    ends, places = (
        np.pad(visits, [(0, 0), (1, 1)], constant_values=(0, np.inf)),
        (visits < times[:, None]).sum(1),
    )
    y = np.take_along_axis(ends, places[:, None] + [0, 1], 1)
    y[::4] = times[::4, None]
    return X, y


def cohort_data(n=300, seed=0, limited=False):
    """Return X, the bounds and the windows of rows that were seen only within those."""
    (X, y), rng = mixed_data(6 * n, seed), np.random.default_rng(seed)
    window = np.column_stack([rng.uniform(0, 1.5, len(y)), np.full(len(y), np.inf)])
    window[::5, 0] = 0.0
    if limited:
        window[::2, 1] = rng.uniform(2, 8, len(y) // 2)
    seen = ((y[:, 0] >= window[:, 0]) & (y[:, 1] <= window[:, 1])).nonzero()[0][:n]
    return X[seen], y[seen], window[seen]


def right_censored_cohort(n=200, seed=0, digits=8):
    """Return X, entries, times and events, with ties if `digits` is small."""
    rng = np.random.default_rng(seed)
    X, entry = rng.normal(size=(n, 2)), rng.uniform(0, 1, n).round(digits) * (rng.random(n) < 0.7)
    waits = rng.exponential(np.exp(-X @ [0.5, -0.3])), rng.uniform(0, 3, n)
    return X, entry, (entry + np.minimum(*waits) + 10.0**-digits).round(digits), waits[0] < waits[1]


def tied_intervals(rng, n, top=6):
    bounds = np.sort(rng.integers(-2, top, (n, 2)), axis=1).astype(float)
    bounds[rng.random(n) < 0.15, 1] = np.inf
    bounds[rng.random(n) < 0.15, 0] = -np.inf
    return bounds


def contains(bounds, points, closed):
    """The 0/1 matrix of rows by points, straight from the definition."""
    lower, upper = bounds[:, :1], bounds[:, 1:]
    above = points >= lower if closed in ("left", "both") else points > lower
    below = points <= upper if closed in ("right", "both") else points < upper
    return np.where(lower == upper, points == lower, above & below).astype(float)


def brute_force_mixture(matrix, weights):
    """Return the maximum of sum w log(matrix @ p) over the simplex, by a general-purpose optimiser."""
    matrix = np.unique(matrix, axis=1)
    shares = weights / weights.sum()

    def loss(p):
        likelihoods = matrix @ p + 1e-14
        return p.sum() - shares @ np.log(likelihoods), 1 - (shares / likelihoods) @ matrix

    p = np.full(matrix.shape[1], 1 / matrix.shape[1])
    for _ in range(300):
        p *= (shares / (matrix @ p)) @ matrix
    options = {"ftol": 1e-15, "gtol": 1e-10, "maxiter": 5000}
    p = optimize.minimize(loss, p, jac=True, method="L-BFGS-B", bounds=[(0, 2)] * p.size, options=options).x
    return weights @ np.log(matrix @ p / p.sum())


def numerical_hessian(function, point, step=1e-4):
    moves = step * np.eye(len(point))
    rows = [
        [
            function(point + a + b)
            - function(point + a - b)
            - function(point - a + b)
            + function(point - a - b)
            for b in moves
        ]
        for a in moves
    ]
    return np.array(rows) / (4 * step**2)


def estimators_with_data():
    """One of every estimator, with whole-numbered data so that any container holds it exactly."""
    X, y = make_aft_data(80, exact_fraction=0.2, random_state=0)
    X, y = np.round(4 * X), np.column_stack([np.floor(4 * y[:, 0]), np.ceil(4 * y[:, 1])]).clip(0, 60)
    y[::5, 0] = y[::5, 1]
    response = np.round(y.mean(axis=1) + X[:, 0] + np.arange(80) % 7)
    inspections, passed = make_inspection_data(80, random_state=0)
    return [
        (sk.ParametricAFT(), X, y),
        (sk.SplineProbit(2), X, y),
        (sk.SplineCox(2), X, y),
        (sk.SplineProportionalOdds(2), X, y),
        (sk.BernsteinAFT(4), X, y),
        (sk.CensoredCovariateRegressor(), np.hstack([X, y]), response),
        (sk.CensoredCovariateRegressor(covariate_model="npmle"), np.hstack([X, y]), response),
        (
            sk.CensoredCovariateRegressor(covariate_model="smooth"),
            np.hstack([X, y]),
            response[:, None] + [0, 2],
        ),
        (sk.CensoredCovariateClassifier(covariate_model="npmle"), np.hstack([X, y]), response % 2),
        (
            sk.CensoredCovariateClassifier(censored=[(1, 2), (3, 4)]),
            np.hstack([X[:, :1], y, y[::-1]]),
            response % 2,
        ),
        (sk.CensoredCovariateCox(n_knots=1), np.hstack([X, y[::-1]]), y),
        (sk.BernsteinDensity(4), y, None),
        (sk.TurnbullEstimator(), y, None),
        (sk.BivariateTurnbull(), np.hstack([y, y[::-1]]), None),
        (sk.IsotonicLeastSquares(), np.round(10 * inspections), passed.astype(float)),
        (sk.TurnbullIntervals(output="probability", sparse_output=False), y, None),
        (sk.IntervalImputer(), y, None),
        (sk.IntervalScaler(), y, None),
        (sk.IntervalParser(), y, None),
        (sk.ParametricDistribution("gamma"), y, None),
        (sk.MixtureDistribution(n_components=2), y, None),
        (sk.SplineCox(categorical=[0]), np.column_stack([np.arange(80) % 3, X]), y),
        (sk.ParametricAFT("gamma", scale_columns=[1]), X, y),
        (sk.SplineCox(strata=0), np.column_stack([np.arange(80) % 2, X]), y),
        (sk.StepCox(), X, y),
        (sk.StepProportionalOdds(strata=0), np.column_stack([np.arange(80) % 2, X]), y),
        (sk.CureModel(sk.ParametricAFT()), X, np.where(np.arange(80)[:, None] % 3, y, [90, np.inf])),
        (sk.TimeVaryingCox(), np.column_stack([np.arange(80), np.zeros(80), np.full(80, 60), X]), y),
        (sk.SplineCox(alpha=0.2, l1_ratio=0.5), X, y),
        (sk.RegularizationPathCV(sk.ParametricAFT(l1_ratio=1), 4, 2), X, y),
        (sk.IntervalGradientBoosting(0), X**2, np.ceil(y * (1 + 3 * (np.abs(X[:, :1] ** 2 - 12) < 8)))),
        (sk.MixedModel(sk.ParametricAFT(), 0), np.column_stack([y[:, 1] // 3 % 4, X]), y),
        (
            sk.CensoredCovariateRegressor("negative_binomial", censored=None, offset=0),
            np.column_stack([np.arange(80) % 2, X]),
            np.abs(response) * (1 + np.arange(80) % 3),
        ),
        (
            sk.CensoredCovariateCox(n_knots=1, covariate_model="categorical"),
            np.column_stack([X, np.arange(80) % 3 == 0, np.arange(80) % 3 < 2]),
            y,
        ),
    ]


def state_estimators_with_data():
    """Those whose targets are structured arrays, on the covariates of the others."""
    _, X, y = estimators_with_data()[0]
    kinds = np.arange(80) % 3
    causes = sk.intervals.competing(y, np.array(["relapse", "death", None])[kinds])
    onset = np.where(kinds[:, None] == 0, y[:, 1:] + [0, np.inf], y)
    histories = sk.intervals.illness_death(onset, y[:, 1] + np.arange(80) % 2, np.arange(80) % 5 > 0)
    return [
        (sk.CompetingRisks(), X, causes),
        (
            sk.IllnessDeath([sk.SplineCox(), sk.ParametricAFT(), sk.ParametricAFT("exponential")]),
            X,
            histories,
        ),
        (sk.CumulativeIncidence(), causes, None),
    ]


def fitted_values(estimator, X):
    """Numbers that depend on the whole of a fitted estimator."""
    for method in ("predict_proba", "predict", "transform", "score_samples"):
        if hasattr(estimator, method):
            return np.asarray(getattr(estimator, method)(X))
    return estimator.masses_


def everything_reported(model, X, y):
    """The result of every method of a fitted estimator, by name."""
    times = [2, 4, 8]
    calls = {
        **dict.fromkeys(["predict", "predict_mean", "predict_proba", "transform", "score_samples"], (X,)),
        **dict.fromkeys(
            ["score", "pointwise_log_likelihood", "impute", "impute_covariate", "residuals"], (X, y)
        ),
        **dict.fromkeys(["predict_survival_function", "predict_hazard", "survival_band"], (X[:2], times)),
        **dict.fromkeys(["summary", "get_feature_names_out"], ()),
        "survival_bounds": (times,),
        "cdf": (times, times),
        "confidence_interval": (0.9, "bca"),
    }
    if isinstance(model, sk.CompetingRisks | sk.IllnessDeath):
        cause = "ill" if isinstance(model, sk.IllnessDeath) else "death"
        calls = {name: given for name, given in calls.items() if name not in ("impute", "residuals")}
        calls["cumulative_incidence_band"] = X[:2], times, cause
    elif hasattr(model, "distribution_"):
        calls["survival_band"] = None, times
    elif hasattr(model, "_result") and not has_own_bands(model):
        calls.pop("survival_band")
    results = {name: getattr(model, name)(*given) for name, given in calls.items() if hasattr(model, name)}
    if "summary" in results:
        results["summary"] = str(results["summary"])
    return {name: value.toarray() if sparse.issparse(value) else value for name, value in results.items()}


def lung_cancer():
    """The data of R's `veteran`, whose figures in the tests are from survival 3.5-3 with Breslow's ties."""
    return sk.datasets.load_lung_cancer(return_X_y=True, as_frame=True)


def non_detects(rng, n=100):
    """Return lognormal values, and what a laboratory with two limits reports of them."""
    values, limits = rng.lognormal(size=n), rng.choice([0.5, 1.0], n)
    return values, np.where((values < limits)[:, None], limits[:, None] * [0, 1], values[:, None])
