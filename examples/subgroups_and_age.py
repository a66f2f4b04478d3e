"""
Hazard ratios by subgroup, and a curved effect of age
=====================================================

A simulated trial with yearly visits. The treatment helps more at a later stage.
"""

import numpy as np
import pandas as pd

import skcensor as sk

rng = np.random.default_rng(0)
trial = pd.DataFrame({"arm": rng.choice(["placebo", "drug"], 1200), "age": rng.uniform(40, 85, 1200)})
trial["stage"] = rng.choice(["I", "II", "III"], 1200)
benefit = (trial.arm == "drug") * trial.stage.map({"I": 0.0, "II": 0.4, "III": 0.8})
years = np.floor(rng.exponential(4 * np.exp(benefit - 0.0015 * (trial.age - 55) ** 2)))
trial["last_well"], trial["first_ill"] = np.minimum(years, 8), np.where(years < 8, years + 1, np.inf)

model = sk.SplineCox(formula="arm * stage + cr(age, df=4)").fit(trial, trial[["last_well", "first_ill"]])
print(sk.stats.wald_test(model, "arm:stage"))

stages = trial.drop_duplicates("stage").sort_values("stage")
table = sk.linear_contrast(model, stages, {"arm": "drug"}, {"arm": "placebo"}, exponentiate=True)
print(table)
sk.CoefficientDisplay.from_summary(table)
sk.EffectDisplay.from_estimator(model, trial, "age", reference=55, exponentiate=True)
