"""Bias and coverage of a delay's spread and 95th percentile, when its origin is known only to a window."""

import numpy as np
from common import Study, mean
from delay_designs import DESIGNS, SIGMA, delays
from scipy.special import ndtri

import skcensor as sk


def replicate(generator, name, n):
    """Return the estimate and its limits over the truth, for each of the two figures."""
    design, sigma = DESIGNS[name], SIGMA
    y = delays(generator, n, *design)
    table = sk.ParametricDistribution("lognormal").fit(y).summary(percentiles=[95]).to_frame()
    truth = np.array([[sigma], [design[0] * np.exp(sigma * ndtri(0.95))]])
    return table.loc[["s", "95%"], ["estimate", "lower", "upper"]].to_numpy() / truth


def run(study: Study) -> None:
    rows, scenarios = [], [(name, n) for n in (200, 2000) for name in DESIGNS]
    for scenario, results in study.run(replicate, scenarios, 400).items():
        estimate, low, high = results.T
        covers = 1.0 * ((low <= 1) & (high >= 1))
        rows.append([*scenario, *map(mean, estimate - 1), *map(mean, covers)])
    header = ["Design", "Rows", "Bias of the spread", "of the 95th percentile", "Coverage", "Coverage"]
    study.table("Lognormal delays", header, rows)
