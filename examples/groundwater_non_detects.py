"""
Non-detects, from a laboratory's table to a report
==================================================

Simulated groundwater results for copper and zinc in two zones, under two detection limits each.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skcensor import Bootstrap, ParametricAFT, ParametricDistribution, TurnbullEstimator, plotting, stats
from skcensor.intervals import from_text

rng = np.random.default_rng(0)
wells = pd.DataFrame({"zone": pd.Categorical(["basin", "fan"] * 60)})
level = rng.normal(0.5 * (wells.zone == "fan"), 0.8)
for metal, limits in [("copper", [1, 2]), ("zinc", [1, 3])]:
    pairs = zip(np.exp(rng.normal(level, 0.6)), rng.choice(limits, 120), strict=True)
    wells[metal] = [f"<{limit}" if value < limit else f"{value:.3f}" for value, limit in pairs]

copper, zinc = (from_text(wells[metal], minimum=0) for metal in ("copper", "zinc"))
print(TurnbullEstimator("left").fit(copper).summary(), end="\n\n")
boot = Bootstrap(ParametricDistribution("lognormal"), 500, random_state=0).fit(copper)
print(boot.estimator_.summary(), end="\n\n")
_, limit = boot.interval(lambda fit: fit.distribution_.mean(), alternative="less")
print(f"Upper 95% confidence limit of the mean: {limit:.2f}")
print(f"Zones differ: p = {stats.logrank_test(copper, wells.zone, flip=True).pvalue:.2g}")
tau, pvalue = stats.kendall_tau(copper, zinc)
print(f"Copper and zinc: Kendall's tau {tau:.2f}, p = {pvalue:.2g}", end="\n\n")
print(ParametricAFT("lognormal").fit(wells[["zone"]], copper).summary(exponentiate=True))

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
unit = {"xlabel": "Copper, µg/L"}
plotting.IntervalDisplay.from_intervals(copper, wells.zone, ax=left, **unit)
plotting.GroupCurvesDisplay.from_intervals(copper, wells.zone, cdf=True, ax=middle, **unit)
plotting.ProbabilityDisplay.from_estimator(boot, copper, ax=right)
