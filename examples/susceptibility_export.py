"""
Minimum inhibitory concentrations from a laboratory export
==========================================================

Simulated isolates are tested in twofold dilutions from 0.06 to 8 mg/L. Read as exact values, the
results overstate the typical MIC, and the ends of the series hide part of its rise over the years.
"""

import numpy as np
import pandas as pd

from skcensor import ParametricAFT, TurnbullEstimator
from skcensor.intervals import from_dates, from_dilutions
from skcensor.plotting import SurvivalCurveDisplay

rng = np.random.default_rng(0)
days = rng.integers(0, 3652, 600)
truth = 0.3 * np.exp(0.25 * days / 365.25 + rng.normal(0, 1.6, days.size))
labels = np.array(["<=0.06", "0.12", "0.25", "0.5", "= 1", "= 2", "= 4", "= 8", ">8"])
export = pd.DataFrame(
    {
        "collected": (pd.Timestamp("2014-01-01") + pd.to_timedelta(days, "D")).strftime("%d/%m/%Y"),
        "mic": [f"{label} mg/L" for label in labels[np.searchsorted(2.0 ** np.arange(-4, 4), truth)]],
    }
)
print(export.head(), end="\n\n")

X = pd.DataFrame({"years": from_dates(export["collected"], origin="1 Jan 2014", unit="years")[:, 0]})
y = from_dilutions(export["mic"])
as_exact = export["mic"].str.extract("([0-9.]+)")[0].astype(float)
for name, target in [("truth", truth), ("intervals", y), ("read as exact", as_exact)]:
    model = ParametricAFT("lognormal").fit(X, target)
    start, rise = np.exp(model.intercept_), np.expm1(model.coef_[0])
    print(f"{name:14} median {start:.2f} mg/L at the start, rising by {rise:.0%} a year")

display = SurvivalCurveDisplay.from_estimator(TurnbullEstimator().fit(y), times=[0.06, 8])
display.ax_.set(xscale="log", xlabel="Concentration, mg/L", ylabel="Share not inhibited")
