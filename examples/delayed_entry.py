"""
Delayed entry
=============

Residents of Channing House are seen only from the age at which they moved in. Ignoring that credits them
with years in which they could not have died, and hides part of the difference between men and women.
"""

import matplotlib.pyplot as plt
import numpy as np

from skcensor import Bootstrap, SplineCox, StepCox, TurnbullEstimator
from skcensor.datasets import load_channing_house
from skcensor.intervals import truncated
from skcensor.plotting import SurvivalCurveDisplay

X, months = load_channing_house(return_X_y=True)
ages = np.column_stack([months["lower"], months["upper"]]) / 12
y = truncated(ages, entry=months["entry"] / 12)
print(StepCox().fit(X, y).summary())

# Hardly anyone had moved in before 68, so every curve is for those who are alive at that age.
for label, target in [("With entry", y), ("Ignoring entry", ages)]:
    model = SplineCox().fit(X, target)
    women, men = model.predict_survival_function([[0], [1]], times=80, given=68)[:, 0]
    print(f"{label}: hazard ratio {np.exp(model.coef_[0]):.2f}; reach 80: women {women:.2f}, men {men:.2f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
times = np.linspace(68, 100, 200)
boot = Bootstrap(SplineCox(), 100, random_state=0).fit(X, y)
SurvivalCurveDisplay.from_estimator(boot, [[0], [1]], times, labels=["women", "men"], given=68, ax=left)
for male, label in enumerate(["women", "men"]):
    turnbull = TurnbullEstimator(given=68).fit(y[X[:, 0] == male])
    SurvivalCurveDisplay.from_estimator(turnbull, times=times, labels=[label], ax=right)
left.set(title="Spline Cox model", xlabel="Age")
right.set(title="Kaplan-Meier", xlabel="Age")
