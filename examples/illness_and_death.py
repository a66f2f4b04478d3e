"""
An illness that death can hide
==============================

In this simulated cohort, illness is looked for about every two years, and deaths are dated. Exposure raises
the hazard of illness by a factor of 1.65, and the unexposed have a risk of 38% by eight years. Those who fall
ill often die before their next visit. Censoring the dead at their last visit misses those illnesses.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skcensor import CumulativeIncidenceDisplay, IllnessDeath, SplineCox, StateProbabilityDisplay
from skcensor.datasets import make_illness_death_data

X, y = make_illness_death_data(2000, random_state=0)
X = pd.DataFrame(X, columns=["exposed", "age"])

model = IllnessDeath().fit(X, y)
print(model.summary(exponentiate=True))

censored = SplineCox().fit(X, y[["lower", "upper"]])
print(f"Hazard ratio of illness with the dead censored: {np.exp(censored.coef_[0]):.2f}")

person = pd.DataFrame({"exposed": [0], "age": [0]})
risk = model.predict_cumulative_incidence(person, 8, "ill").item()
low, high = np.ravel(model.cumulative_incidence_band(person, 8, "ill"))
print(f"Risk of illness by eight years: {risk:.0%} ({low:.0%} to {high:.0%})")
print(f"Years of the first ten spent ill: {model.predict_time_in_state(person, 10, 'ill').item():.1f}")

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
groups = np.where(X["exposed"], "exposed", "unexposed")
CumulativeIncidenceDisplay.from_estimator(model, X, groups, cause="ill", ax=left, xlabel="Years")
StateProbabilityDisplay.from_estimator(model, X, ax=right, xlabel="Years")
