"""
Answers in bands, as a survey stores them
=========================================

Simulated respondents give their years in a job as one of six bands, at three sites that are coded by number.
Someone with 4.6 years ticks "2-4 years", so that band reaches up to 5, and the converter reads it so.
"""

import numpy as np
import pandas as pd

from skcensor import ParametricAFT, ParametricDistribution
from skcensor.intervals import from_text
from skcensor.plotting import GroupCurvesDisplay

rng = np.random.default_rng(0)
site = rng.integers(1, 4, 2000)
truth = rng.lognormal(np.log(4) + 0.5 * (site == 2), 0.8)
bands = np.array(
    ["1 year or less", "2-4 years", "5-7 years", "8-10 years", "11-20 years", "21 years or more"]
)
answers = bands[np.searchsorted([2, 5, 8, 11, 21], truth, "right")]

y = from_text(answers, minimum=0)
literal = from_text(answers, minimum=0, completed_units=False)
for name, target in [("truth", truth), ("whole years", y), ("bands as written", literal)]:
    print(f"{name:17} median {ParametricDistribution('lognormal').fit(target).distribution_.median():.2f}")

# %%
# A categorical column gets a term for each level, though its levels are numbers. The true ratio is 1.65.

X = pd.DataFrame({"site": pd.Categorical(site)})
print(ParametricAFT("lognormal").fit(X, y).summary(exponentiate=True))
GroupCurvesDisplay.from_intervals(y, X["site"])
