"""The size and power of the tests, and the coverage of the intervals, that finish an analysis.

Regression designs have 200 rows, a normal and a binary covariate, and a factor of three levels without
effect.
"""

import warnings

import numpy as np
from cohort_coverage import COEF, SHAPE, between, covariates, schedule
from common import Study, mean
from scipy import integrate, stats

import skcensor as sk
from skcensor.intervals import truncated
from skcensor.stats import kendall_tau, likelihood_ratio_test, logrank_test, proportionality_test, wald_test

MODELS = {
    "ParametricAFT": (sk.ParametricAFT, stats.gumbel_l),
    "SplineCox": (sk.SplineCox, stats.gumbel_l),
    "SplineProportionalOdds": (sk.SplineProportionalOdds, stats.logistic),
    "SplineProbit": (sk.SplineProbit, stats.norm),
    "StepCox": (sk.StepCox, stats.gumbel_l),
    "StepProportionalOdds": (sk.StepProportionalOdds, stats.logistic),
}
LEVELS = np.array([0.25, 0.5, 0.75])
ROW = np.array([[0.5, 1.0]])


def censor(generator, times, design):
    if design == "visits":
        return between(schedule(generator, times.size, 8), times)
    ends = generator.uniform(1, 8, times.size)
    return np.column_stack([np.minimum(times, ends), np.where(times <= ends, times, np.inf)])


def simulate(generator, law, design, n=200):
    X = covariates(generator, n)
    return X, censor(
        generator, 2 * np.exp((law.rvs(size=n, random_state=generator) - X @ COEF) / SHAPE), design
    )


def model_tests(generator, name, design):
    (model, law), level = MODELS[name], generator.integers(3, size=200)
    X, y = simulate(generator, law, design)
    wide = np.column_stack([X, level])
    small, large = model().fit(X, y), model(categorical=[2]).fit(wide, y)
    arm = np.arange(200) % 2
    crossing = censor(generator, 2 * generator.weibull(np.where(arm, 1.2, 2.6)), design)
    pvalues = [
        wald_test(large, 2).pvalue,
        likelihood_ratio_test(small, large).pvalue,
        *proportionality_test(small, X, y).columns["p_value"],
        proportionality_test(model().fit(arm[:, None], crossing), arm[:, None], crossing).pvalue,
    ]
    return np.less(pvalues, 0.05)


def entry_tests(generator, name, design):
    """Follow 200 rows from an entry that they outlast."""
    (model, law), X = MODELS[name], covariates(generator, 1000)
    times = 2 * np.exp((law.rvs(size=1000, random_state=generator) - X @ COEF) / SHAPE)
    entry = generator.uniform(-0.3, 2, 1000).clip(0)
    X, times, entry = (each[times > entry][:200] for each in (X, times, entry))
    y = truncated(entry[:, None] + censor(generator, times - entry, design), entry)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The (survival curve|baseline)")
        return proportionality_test(model().fit(X, y), X, y).columns["p_value"] < 0.05


def non_detects(generator, logs, share=0.4):
    limits = np.exp(stats.norm.ppf(share) + generator.choice([-0.5, 0, 0.5], logs.size))
    return np.where((np.exp(logs) < limits)[:, None], limits[:, None] * [0, 1], np.exp(logs)[:, None])


def rank_tests(generator, n):
    first, second, site = *generator.normal(size=(2, n)), generator.integers(3, size=n)
    arm, confounded = generator.integers(2, size=n), generator.random(n) < 0.3 + 0.2 * site
    a, b = non_detects(generator, first), non_detects(generator, second)
    visits = [
        censor(generator, 2 * np.exp(0.6 * logs), "visits") for logs in (first, second, first + site - 1)
    ]
    results = [
        kendall_tau(a, b),
        kendall_tau(*visits[:2]),
        logrank_test(a, arm, flip=True),
        logrank_test(a, arm, flip=True, variance="hypergeometric"),
        logrank_test(visits[2], confounded, strata=site),
    ]
    return [result.pvalue < 0.05 for result in results]


def holds(limits, truth):
    return np.ravel((limits[0] <= truth) & (truth <= limits[1]))


def true_survival(law, X, times):
    return law.sf(SHAPE * np.log(times / 2) + (X @ COEF)[:, None])


def bands(generator, name, design):
    model, law = MODELS[name]
    X, y = simulate(generator, law, design)
    model, times = model().fit(X, y), 2 * np.exp((law.ppf(LEVELS) - ROW @ COEF) / SHAPE)
    grid = np.linspace(times[0], times[2], 20)
    normal = stats.norm.ppf(np.arange(0.5, 500) / 500)
    fine = np.linspace(1e-9, 3, 301)
    treated, control = (
        true_survival(law, np.column_stack([normal, 0 * normal + arm]), fine).mean(axis=0) for arm in (1, 0)
    )
    truths = {
        "difference": (treated - control)[-1],
        "risk_ratio": (1 - treated[-1]) / (1 - control[-1]),
        "restricted_mean": integrate.trapezoid(treated - control, fine),
    }
    return np.concatenate(
        [
            holds(model.survival_band(ROW, times), 1 - LEVELS),
            [holds(model.survival_band(ROW, grid, simultaneous=True), true_survival(law, ROW, grid)).all()],
            holds(model.quantile_interval(ROW, LEVELS), times),
            *(
                holds(sk.standardized_contrast(model, X, 3, {1: 1}, {1: 0}, kind=kind)[1:], truth)
                for kind, truth in truths.items()
            ),
        ]
    )


VARIABLES = {
    "lognormal, 40% non-detects": (stats.lognorm(1), "lognormal"),
    "gamma, 30% non-detects": (stats.gamma(3), "gamma"),
    "Weibull, visits": (stats.weibull_min(2, scale=2), "weibull"),
    "Weibull, right-censored": (stats.weibull_min(2, scale=2), "weibull"),
    "Weibull, delayed entry": (stats.weibull_min(2, scale=2), "weibull"),
}


def draw(generator, name, n):
    law = VARIABLES[name][0]
    values = law.rvs(size=n, random_state=generator)
    if "non-detects" in name:
        limits = law.ppf((0.4 if "40" in name else 0.3) + generator.choice([-0.15, 0, 0.15], n))
        return np.where((values < limits)[:, None], limits[:, None] * [0, 1], values[:, None])
    if "entry" in name:
        entry = generator.uniform(-1, 2, n).clip(0)
        return truncated(law.isf(generator.random(n) * law.sf(entry)), entry)
    if "visits" in name:
        return between(schedule(generator, n, 25), values)
    return censor(generator, values, "right")


def summaries(generator, name, n):
    (law, family), y = VARIABLES[name], draw(generator, name, n)
    truth, results = [law.mean(), law.std(), *law.ppf([0.5, 0.75, 0.9])], []
    for model in (sk.ParametricDistribution(family), sk.TurnbullEstimator()):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The survival curve")
            columns = model.fit(y).summary(percentiles=[50, 75, 90]).columns
        band = model.survival_band(None, law.ppf([0.6, 0.8]))
        limits = [columns[end][: len(truth)] for end in ("lower", "upper")]
        results.append([*holds(limits, truth), *holds(band, [0.4, 0.2])])
    return results


def resampled(generator, name, estimator, scheme):
    (law, family), y = VARIABLES[name], draw(generator, name, 100)
    model = sk.TurnbullEstimator() if estimator == "Turnbull" else sk.ParametricDistribution(family)
    boot = sk.Bootstrap(model, 200, random_state=generator, scheme=scheme).fit(y)
    truth, method = [law.mean(), 0.4], "bca" if boot.scheme_ == "ordinary" else "percentile"

    def statistic(fit):
        return fit.distribution_.mean(), fit.distribution_.sf(law.ppf(0.6))

    return [
        *holds(boot.interval(statistic, method=method), truth),
        holds(boot.interval(statistic, method=method, alternative="less"), truth)[0],
    ]


def shares(results):
    return [[*scenario, *map(mean, values.T)] for scenario, values in results.items()]


def run(study: Study) -> None:
    designs = [(name, design) for name in MODELS for design in ("right-censored", "visits")]
    header = ["Wald", "likelihood ratio", "proportionality: normal", "binary", "overall", "crossing Weibulls"]
    study.table(
        "Share rejected at 0.05", ["model", "data", *header], shares(study.run(model_tests, designs, 3000))
    )
    study.table(
        "Size of the proportionality test under delayed entry",
        ["model", "data", "normal", "binary", "overall"],
        shares(study.run(entry_tests, designs[:10], 1000)),
    )
    header = ["Kendall, non-detects", "visits", "flipped logrank", "hypergeometric", "stratified logrank"]
    study.table(
        "Size of the rank tests", ["n", *header], shares(study.run(rank_tests, [(30,), (150,)], 1000))
    )
    header = [
        "S = 0.75",
        "0.5",
        "0.25",
        "simultaneous",
        "q = 0.25",
        "0.5",
        "0.75",
        "difference",
        "ratio",
        "restricted mean",
    ]
    study.table(
        "Delta-method coverage", ["model", "data", *header], shares(study.run(bands, designs[:8], 1000))
    )
    results = study.run(summaries, [(name, n) for name in VARIABLES for n in (30, 100)], 1000)
    header = ["data", "n", "mean", "std", "50%", "75%", "90%", "S = 0.4", "S = 0.2"]
    for k, name in enumerate(["ParametricDistribution", "TurnbullEstimator"]):
        study.table(
            f"Coverage of {name}", header, shares({key: values[:, k] for key, values in results.items()})
        )
    lognormal, gamma, visits, *_ = VARIABLES
    scenarios = [
        (lognormal, "parametric", "auto"),
        (gamma, "Turnbull", "auto"),
        (gamma, "Turnbull", "subsample"),
        (visits, "Turnbull", "auto"),
    ]
    header = ["data", "estimator", "scheme", "mean", "S = 0.4", "upper limit of the mean"]
    study.table(
        "Coverage of Bootstrap.interval, n = 100", header, shares(study.run(resampled, scenarios, 1000))
    )
