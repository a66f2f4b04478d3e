"""Coverage and width of Bootstrap's 95% intervals for quantiles around Turnbull's estimate."""

import numpy as np
from band_coverage import WEIBULL, censor
from common import Study
from scipy import stats

from skcensor import Bootstrap, TurnbullEstimator
from skcensor.intervals import from_detection_limits

LEVELS = np.array([0.25, 0.5, 0.75, 0.9])
LOGNORMAL = stats.lognorm(1.2)

# The levels of the concentration at which each design's laboratories have their limits.
LIMITS = {
    "30% non-detects": [0.3],
    "60% non-detects": [0.6],
    "30% non-detects, three limits": [0.1, 0.3, 0.5],
    "60% non-detects, three limits": [0.4, 0.6, 0.8],
}
DESIGNS = [*LIMITS, "twofold dilutions", "yearly visits", "visits", "current status", "right-censored"]


def replicate(generator, design, n):
    truth = LOGNORMAL if design in LIMITS or design == "twofold dilutions" else WEIBULL
    values = truth.rvs(n, random_state=generator)
    if design in LIMITS:
        y = from_detection_limits(values, truth.ppf(generator.choice(LIMITS[design], n)))
    elif design in ("twofold dilutions", "yearly visits"):
        steps = 2.0 ** np.arange(-3, 5) if truth is LOGNORMAL else np.arange(1, 6)
        edges = np.concatenate([[0], steps, [np.inf]])
        y = edges[np.searchsorted(edges, values)[:, None] - np.array([1, 0])]
    else:
        y = censor(generator, values, design)
    low, high = (
        Bootstrap(TurnbullEstimator(), 100, random_state=generator).fit(y).quantile_interval(None, LEVELS)
    )
    return [(low <= truth.ppf(LEVELS)) & (truth.ppf(LEVELS) <= high), high - low]


def run(study: Study) -> None:
    rows = []
    for scenario, values in study.run(replicate, [(design, 100) for design in DESIGNS], 300).items():
        coverage = ", ".join(f"{share:.3f}" for share in values[:, 0].mean(axis=0))
        rows.append(
            [*scenario, coverage, ", ".join(f"{width:.2f}" for width in np.median(values[:, 1], axis=0))]
        )
    study.table(f"At the levels {LEVELS.tolist()}", ["data", "n", "coverage", "median widths"], rows)
