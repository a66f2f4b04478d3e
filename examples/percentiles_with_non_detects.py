"""
Percentiles of a concentration with non-detects
===============================================

Two laboratories report to one decimal, with limits of 0.5 and 1. About a third of the values lie
below the lower one, so the data say only that the first quartile does too.
"""

import numpy as np
from scipy import stats

from skcensor import Bootstrap, TurnbullEstimator
from skcensor.intervals import from_detection_limits
from skcensor.plotting import SurvivalCurveDisplay

rng = np.random.default_rng(0)
truth = stats.lognorm(1.2, scale=0.8)
y = from_detection_limits(truth.rvs(200, random_state=rng).round(1), rng.choice([0.5, 1.0], 200))

# A non-detect lies below its limit, and so below a value that was measured at that limit.
boot = Bootstrap(TurnbullEstimator(), random_state=0).fit(y)
levels = [0.25, 0.5, 0.75, 0.9]
for level, low, high in zip(levels, *boot.quantile_interval(None, levels), strict=True):
    print(f"{level:.0%} point: {low:.1f} to {high:.1f}, true value {truth.ppf(level):.2f}")

display = SurvivalCurveDisplay.from_estimator(boot, times=[0, 6])
display.ax_.set(xlabel="Concentration", ylabel="Share above")
