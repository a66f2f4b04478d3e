"""Contrasts, pooled fits, missing levels and counts with a known truth, for `papers/report_coverage.py`."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import expit
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.utils import resample

import skcensor as sk


def covers(table, truth, rows=slice(None)):
    return (table.columns["lower"][rows] <= truth) & (truth <= table.columns["upper"][rows])


def at_visits(rng, predictor):
    """Weibull times under proportional hazards, seen at six irregular visits."""
    times = 3 * (rng.exponential(size=len(predictor)) / np.exp(np.asarray(predictor))) ** (1 / 1.3)
    visits = np.pad(
        rng.uniform(0.4, 1.2, (times.size, 6)).cumsum(axis=1), [(0, 0), (1, 1)], constant_values=(0, np.inf)
    )
    return np.take_along_axis(visits, (visits < times[:, None]).sum(axis=1, keepdims=True) + [-1, 0], 1)


def of_age(age):
    return 0.002 * (age - 55) ** 2


def trial(rng, n):
    X = pd.DataFrame(
        {
            "arm": rng.integers(2, size=n),
            "stage": rng.choice(["I", "II", "III"], n, p=[0.5, 0.3, 0.2]),
            "age": rng.uniform(40, 80, n),
        }
    )
    y = at_visits(rng, X.arm * X.stage.map({"I": 0, "II": -0.4, "III": -0.8}) + of_age(X.age))
    return X, sk.SplineCox(formula="arm * stage + cr(age, df=4)").fit(X, y)


def subgroups(rng, n=400):
    X, model = trial(rng, n)
    rows = X.drop_duplicates("stage").sort_values("stage")
    return covers(sk.linear_contrast(model, rows, {"arm": 1}, {"arm": 0}), [0, -0.4, -0.8])


def effect(rng, n=400):
    X, model = trial(rng, n)
    display = sk.EffectDisplay.from_estimator(model, X, "age", ax=Figure().subplots())
    truth = of_age(display.values) - of_age(display.reference)
    return ((display.low[0] <= truth) & (truth <= display.high[0]))[[3, 20, -4]]


def imputations(X, y, count=20):
    """The manual's recipe."""
    event = np.isfinite(y[:, 1])
    time = np.where(event, y.mean(axis=1), y[:, 0])
    table = np.column_stack([X, event, -np.log(sk.ParametricDistribution().fit(y).distribution_.sf(time))])
    for seed in range(count):
        imputer = IterativeImputer(sample_posterior=True, max_iter=3, random_state=seed)
        yield imputer.fit(resample(table, random_state=seed)).transform(table)[:, :-2]


def pooled(rng, n=400):
    X = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], n)
    y = at_visits(rng, X @ [0.3, 0.5])
    X[rng.random(n) < expit(X[:, 0] - 0.5), 1] = np.nan
    return covers(sk.stats.pool(sk.SplineCox().fit(drawn, y) for drawn in imputations(X, y)), [0.3, 0.5])


def missing_binary(rng, n=500, by_outcome=False):
    x = rng.normal(size=n)
    z = 1.0 * (rng.random(n) < expit(1.5 * x - 1.5))
    y = at_visits(rng, 0.3 * x + 1.2 * z)
    is_missing = rng.random(n) < (expit(x + np.where(y[:, 1] < 2.5, -1, 1)) if by_outcome else 0.5)
    X = np.column_stack([x, np.where(is_missing[:, None], [-np.inf, np.inf], z[:, None])])
    return covers(sk.CensoredCovariateCox().fit(X, y).summary(), [0.3, 1.2])


def missing_levels(rng, n=500):
    x = rng.normal(size=n)
    stage = np.argmax(np.outer(x, [0, 0.5, 1]) + rng.gumbel(size=(n, 3)), axis=1)
    weight = 0.5 * x + 0.5 * stage + rng.normal(size=n)
    y = rng.random(n) < expit(0.3 * x + np.array([0, 0.5, 1])[stage] - 0.5 * weight)
    X = np.column_stack([x, *np.where(rng.random((2, n)) < 0.3, np.nan, [stage, weight])])
    model = sk.CensoredCovariateClassifier(censored=None, missing=[1, 2], categorical=[1]).fit(X, y)
    return covers(model.summary(), [0.3, 1, -0.5], [1, 3, 4])


def suppressed_counts(rng, n=200):
    x, log_years = rng.normal(size=n), rng.uniform(3, 6, n)
    counts = rng.poisson(np.exp(-3 + 0.4 * x + log_years) * rng.gamma(2, 0.5, n))
    y = np.where(counts[:, None] < 5, [0, 4], counts[:, None])
    model = sk.CensoredCovariateRegressor("negative_binomial", censored=None, offset=1)
    return covers(model.fit(np.column_stack([x, log_years]), y).summary(), [-3, 0.4])


DESIGNS = {
    "Hazard ratios in three subgroups": subgroups,
    "The effect of age at three ages": effect,
    "Pooled: the complete and the imputed covariate": pooled,
    "Half of a binary covariate missing: the other, and it": missing_binary,
    "The same, missing by the outcome": partial(missing_binary, by_outcome=True),
    "A level and a measurement missing: the other, and each": missing_levels,
    "Counts suppressed below 5: intercept and slope": suppressed_counts,
}
