"""
Viral loads that fall below the limit
=====================================

Sixty simulated patients are measured monthly, by an assay that reports nothing under 50 copies. On the log
scale, loads fall by 0.40 a month, and by 0.25 more under treatment. Patients' levels have a deviation of
0.70, and their slopes one of 0.10. Putting half the limit in place of each non-detect flattens the fall,
and hides much of the treatment's effect.
"""

import numpy as np
import pandas as pd

from skcensor import MixedModel, ParametricAFT, RandomEffectsDisplay

generator, patient, limit = np.random.default_rng(0), np.repeat(np.arange(60), 7), np.log10(50)
X = pd.DataFrame({"patient": patient, "month": np.tile(np.arange(7), 60)})
X["month_treated"] = X["month"] * (patient % 2)
level, slope = generator.normal([4, -0.4], [0.7, 0.1], (60, 2))[patient].T
load = level + slope * X["month"] - 0.25 * X["month_treated"] + generator.normal(0, 0.35, len(X))
is_below = load < limit
print(f"{is_below.mean():.0%} of the loads are below the limit.")

y = np.column_stack([np.where(is_below, -np.inf, load), np.maximum(load, limit)])
model = MixedModel(ParametricAFT("normal"), cluster="patient", slopes=["month"]).fit(X, y)
print(model.summary())

substituted = MixedModel(ParametricAFT("normal"), cluster="patient", slopes=["month"])
substituted.fit(X, np.where(is_below, np.log10(25), load))
estimates = {
    "truth": [-0.4, -0.25, 0.7, 0.1],
    "censored": [*model.coef_, *model.random_std_],
    "half the limit": [*substituted.coef_, *substituted.random_std_],
}
print(pd.DataFrame(estimates, ["month", "month_treated", "sd of levels", "sd of slopes"]).round(2))

# Patient 0 is known, and so is predicted more closely than a new one.
visits = pd.DataFrame({"patient": [0, -1], "month": 7, "month_treated": 0})
known, new = 1 - model.predict_survival_function(visits, [limit])[:, 0]
print(f"Chance of a non-detect in month 7: {known:.0%} for patient 0, and {new:.0%} for a new patient")

RandomEffectsDisplay.from_estimator(model)
