"""Pointwise coverage and width of Bootstrap's 95% bands for regression models at the three quartiles."""

import numpy as np
from common import Study, mean
from scipy import stats

from skcensor import (
    BernsteinAFT,
    Bootstrap,
    ParametricAFT,
    SplineCox,
    SplineProbit,
    SplineProportionalOdds,
)

SURVIVAL = np.array([0.75, 0.5, 0.25])
WEIBULL = stats.weibull_min(2, scale=2)
N_ROWS = 200

# Each model meets a baseline for which it is true. The Bernstein search is cut short to save time.
REGRESSIONS = {
    "ParametricAFT": (ParametricAFT(), WEIBULL),
    "SplineCox": (SplineCox(5), WEIBULL),
    "SplineProbit": (SplineProbit(5), stats.lognorm(0.6, scale=1.7)),
    "SplineProportionalOdds": (SplineProportionalOdds(5), stats.fisk(3, scale=1.7)),
    "BernsteinAFT, degrees 1 to 4": (BernsteinAFT(degree_range=(1, 4), variance="fixed"), WEIBULL),
}


def censor(generator, times, design):
    if design == "right-censored":
        ends = generator.uniform(0, 6, times.size)
        return np.column_stack([np.minimum(times, ends), np.where(times <= ends, times, np.inf)])
    gaps = (
        generator.random((times.size, 6)) if design == "visits" else generator.uniform(0, 4, (times.size, 1))
    )
    edges = np.pad(gaps.cumsum(axis=1), [(0, 0), (1, 1)], constant_values=(0, np.inf))
    passed = (edges < times[:, None]).sum(axis=1)[:, None]
    return np.take_along_axis(edges, passed - np.array([1, 0]), axis=1)


def replicate(generator, name, design, n):
    estimator, baseline = REGRESSIONS[name]
    X = generator.standard_normal((n, 2))
    y = censor(generator, baseline.rvs(n, random_state=generator) * np.exp(X @ [0.25, -0.25]), design)
    boot = Bootstrap(estimator, random_state=generator).fit(X, y)
    low, high = boot.survival_band([[0.5, 0.5]], baseline.isf(SURVIVAL))
    return np.append((low <= SURVIVAL) & (high >= SURVIVAL), high - low)


def run(study: Study) -> None:
    scenarios = [(name, "visits", N_ROWS) for name in REGRESSIONS]
    rows = [
        [
            *scenario,
            *map(mean, values[:, :3].T),
            ", ".join(f"{width:.2f}" for width in values[:, 3:].mean(axis=0)),
        ]
        for scenario, values in study.run(replicate, scenarios, 400).items()
    ]
    study.table(
        "Coverage", ["estimator", "data", "n", "S = 0.75", "S = 0.5", "S = 0.25", "mean widths"], rows
    )
