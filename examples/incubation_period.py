"""
An incubation period from a line list
=====================================

Each case of a simulated outbreak was exposed within a few days, and fell ill on a known day. The epidemic is
doubling every five days, and the list has only those who were ill by 14 March. The true period is lognormal,
with a median of 5.5 days and a 95th percentile of 12.5, and 3.1% of cases take over 14 days.
"""

import numpy as np
import pandas as pd

from skcensor import DelayDisplay, ParametricDistribution
from skcensor.intervals import from_windows

generator, growth = np.random.default_rng(0), np.log(2) / 5
infected = 74 - generator.exponential(1 / growth, 1500)
width, onset = generator.choice([1, 3, 7], 1500), infected + 5.5 * generator.lognormal(0, 0.5, 1500)
first = infected // width * width
days = pd.DataFrame({"exposed_from": first, "exposed_to": first + width - 1, "onset": onset // 1})[onset < 74]
cases = days.apply(pd.to_datetime, unit="D", origin="2024-01-01")
print(cases.head())

y = from_windows(
    cases[["exposed_from", "exposed_to"]], cases["onset"], observed_until="2024-03-14", growth_rate=growth
)
model = ParametricDistribution("lognormal").fit(y)
print(model.summary(percentiles=[2.5, 50, 95, 97.5]))

low, high = model.survival_band(None, 14)
print(f"Beyond 14 days: {model.distribution_.sf(14):.1%} ({low[0]:.1%} to {high[0]:.1%})")

# Long periods have had less time to end, so the cases alone make the period look short.
naive = ParametricDistribution("lognormal").fit(y[["lower", "upper"]])
print(f"From the widest intervals, without the cutoff: {naive.distribution_.sf(14):.1%}")

DelayDisplay.from_estimator(model, y, xlabel="Days from the middle of the exposure to onset")
