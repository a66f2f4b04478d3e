"""Coverage of Wald intervals under truncation, strata, clusters, cure and changing covariates.

Every design has a normal and a binary covariate, and visits at random times about 0.6 apart.
"""

import numpy as np
from common import Study, coverage, mean
from scipy import special, stats

import skcensor as sk
from skcensor.intervals import truncated

COEF, SHAPE = np.array([0.5, -0.7]), 1.5
INCIDENCE, SCALE_COEF = np.array([0.6, -0.8]), np.array([0.2, -0.3])


def covariates(generator, n):
    return np.column_stack([generator.normal(size=n), generator.random(n) < 0.5])


def weibull(generator, X):
    return 2.0 * (generator.exponential(size=len(X)) / np.exp(X @ COEF)) ** (1 / SHAPE)


def schedule(generator, n, n_visits=6):
    return np.cumsum(generator.uniform(0.2, 1.0, (n, n_visits)), axis=1)


def between(visits, times, first=0.0):
    ends = np.column_stack([np.broadcast_to(first, times.shape), visits, np.full(times.size, np.inf)])
    return np.take_along_axis(ends, (visits < times[:, None]).sum(axis=1)[:, None] + [0, 1], axis=1)


def entry(generator, n):
    X, entries = covariates(generator, 4 * n), generator.uniform(0, 2, 4 * n)
    times = weibull(generator, X)
    seen = (times > entries).nonzero()[0][:n]
    y = between(entries[seen, None] + schedule(generator, n), times[seen], entries[seen])
    return X[seen], truncated(y, entries[seen]), None


def limit(generator, n):
    X, visits = covariates(generator, 4 * n), schedule(generator, 4 * n, 16)
    times, limits = weibull(generator, X), visits[np.arange(4 * n), generator.integers(3, 16, 4 * n)]
    seen = (times <= limits).nonzero()[0][:n]
    return X[seen], truncated(between(visits[seen], times[seen]), limit=limits[seen]), None


def plain(generator, n):
    X = covariates(generator, n)
    return X, between(schedule(generator, n), weibull(generator, X)), None


def half_exact(generator, n):
    X = covariates(generator, n)
    times = weibull(generator, X)
    y = between(schedule(generator, n), times)
    return X, np.where(((generator.random(n) < 0.5) & (y[:, 1] < np.inf))[:, None], times[:, None], y), None


def odds(generator, n):
    X = covariates(generator, n)
    return X, between(schedule(generator, n), 2 * np.exp(0.5 * (generator.logistic(size=n) - X @ COEF))), None


def strata(generator, n):
    X, site = covariates(generator, n), generator.integers(3, size=n)
    X[:, 0] += 0.5 * site
    times = weibull(generator, X) ** np.array([0.7, 1, 1.4])[site] * np.array([0.8, 1.5, 2])[site]
    return np.column_stack([X, site]), between(schedule(generator, n), times), None


def clusters(generator, n):
    """Clusters of four share the binary covariate, and their errors have a correlation of a half."""
    X, groups = covariates(generator, n), np.arange(n) // 4
    X[:, 1] = X[4 * groups, 1]
    normal = (generator.normal(size=n) + generator.normal(size=n)[groups]) / np.sqrt(2)
    times = 2.0 * (-special.log_ndtr(normal) / np.exp(X @ COEF)) ** (1 / SHAPE)
    return X, between(schedule(generator, n), times), groups


def gamma(generator, n):
    X = covariates(generator, n)
    return (
        X,
        between(schedule(generator, n), 0.8 * generator.gamma(2.5, size=n) * np.exp(-X @ COEF / SHAPE)),
        None,
    )


def generalised_gamma(generator, n):
    X, errors = covariates(generator, n), np.log(generator.gamma(4, size=n) / 4) / 0.5
    return X, between(schedule(generator, n), np.exp(0.6 - X @ COEF / SHAPE + 0.6 * errors)), None


def varying_scale(generator, n):
    X, errors = covariates(generator, n), stats.gumbel_l.rvs(size=n, random_state=generator)
    times = np.exp(0.7 - X @ COEF / SHAPE + 0.6 * np.exp(X @ SCALE_COEF) * errors)
    return X, between(schedule(generator, n), times), None


def cure(generator, n):
    X = covariates(generator, n)
    fails = generator.random(n) < special.expit(0.8 + X @ INCIDENCE)
    return X, between(schedule(generator, n, 25), np.where(fails, weibull(generator, X), np.inf)), None


def paths(generator, n):
    """The normal covariate is drawn afresh at each visit, and the binary one switches on at some visit."""
    stop = schedule(generator, n)
    start = np.column_stack([np.zeros(n), stop[:, :-1]])
    X = np.stack(
        [generator.normal(size=stop.shape), np.cumsum(generator.random(stop.shape) < 0.2, 1) > 0], -1
    )
    hazards = np.cumsum(np.exp(X @ COEF) * ((stop / 2) ** SHAPE - (start / 2) ** SHAPE), axis=1)
    passed = (hazards < generator.exponential(size=(n, 1))).sum(axis=1)
    y = np.take_along_axis(
        np.column_stack([start[:, :1], stop, np.full(n, np.inf)]), passed[:, None] + [0, 1], 1
    )
    rows = np.column_stack([np.arange(n).repeat(6), start.ravel(), stop.ravel(), X.reshape(-1, 2)])
    return rows, y.repeat(6, axis=0), None


IN_TIME, IN_HAZARD = {"coef_": -COEF / SHAPE}, {"coef_": COEF}
MODELS = {
    "Weibull": (sk.ParametricAFT(), IN_TIME),
    "BernsteinAFT": (sk.BernsteinAFT(), IN_TIME),
    "SplineCox": (sk.SplineCox(), IN_HAZARD),
    "StepCox": (sk.StepCox(), IN_HAZARD),
    "StepProportionalOdds": (sk.StepProportionalOdds(), IN_HAZARD),
    "SplineCox, strata": (sk.SplineCox(strata=2), IN_HAZARD),
    "StepCox, strata": (sk.StepCox(strata=2), IN_HAZARD),
    "gamma": (sk.ParametricAFT("gamma"), IN_TIME | {"shape_": 2.5}),
    "gengamma": (sk.ParametricAFT("gengamma"), IN_TIME | {"shape_": 0.5}),
    "scale_columns": (sk.ParametricAFT(scale_columns=[0, 1]), IN_TIME | {"scale_coef_": SCALE_COEF}),
    "Weibull cure": (sk.CureModel(sk.ParametricAFT()), IN_TIME | {"incidence_coef_": INCIDENCE}),
    "spline cure": (sk.CureModel(sk.SplineCox()), IN_HAZARD | {"incidence_coef_": INCIDENCE}),
    "TimeVaryingCox": (sk.TimeVaryingCox(), IN_HAZARD),
}
ERRORS = {
    "coef_": "standard_errors_",
    "shape_": "shape_standard_error_",
    "scale_coef_": "scale_coef_standard_errors_",
    "incidence_coef_": "incidence_standard_errors_",
}
DESIGNS = {
    entry: ["Weibull", "SplineCox", "BernsteinAFT", "StepCox"],
    limit: ["Weibull", "SplineCox", "BernsteinAFT"],
    plain: ["StepCox"],
    half_exact: ["StepCox"],
    odds: ["StepProportionalOdds"],
    strata: ["SplineCox, strata", "StepCox, strata"],
    clusters: ["Weibull", "SplineCox", "BernsteinAFT", "StepCox"],
    gamma: ["gamma"],
    generalised_gamma: ["gengamma"],
    varying_scale: ["scale_columns"],
    cure: ["Weibull cure", "spline cure"],
    paths: ["TimeVaryingCox"],
}


def replicate(generator, design, name, n):
    (model, truths), (X, y, groups) = MODELS[name], globals()[design](generator, n)
    model.fit(X, y, groups=groups)
    errors = [getattr(model, attribute) - truth for attribute, truth in truths.items()]
    return [np.hstack(errors), np.hstack([getattr(model, ERRORS[attribute]) for attribute in truths])]


def run(study: Study) -> None:
    scenarios = [(design.__name__, name, 400) for design, names in DESIGNS.items() for name in names]
    rows = []
    for scenario, values in study.run(replicate, scenarios, 2000).items():
        errors, standard_errors = values.transpose(1, 2, 0)
        rows.append(
            [*scenario, ", ".join(map(mean, errors)), ", ".join(map(coverage, errors, standard_errors))]
        )
    header = ["data", "model", "n", "bias", "coverage"]
    study.table("The two coefficients, and then any of shape, scale or incidence", header, rows)
