"""
Bootstrap intervals, survival bands and other scores
====================================================

The number of knots is chosen again in every resample, so the intervals allow for that choice.
"""

import matplotlib.pyplot as plt
from sklearn.model_selection import KFold, cross_validate

from skcensor import Bootstrap, SplineCox
from skcensor.datasets import load_breast_cosmesis
from skcensor.metrics import brier_scorer, concordance_scorer
from skcensor.plotting import SelectionPathDisplay, SurvivalCurveDisplay

X, y = load_breast_cosmesis(return_X_y=True)
model = SplineCox(n_knots="bic")
boot = Bootstrap(model, n_resamples=100, n_jobs=2, random_state=0).fit(X, y)
(low,), (high,) = boot.confidence_interval(0.95)
print(f"Log hazard ratio {boot.coef_[0]:.2f}, 95% interval {low:.2f} to {high:.2f}")
earliest, latest = boot.quantile_interval([[1]], 0.5)
print(f"Median with chemotherapy: {earliest.item():.0f} to {latest.item():.0f} months")

scoring = {"concordance": concordance_scorer, "minus Brier": brier_scorer}
scores = cross_validate(model, X, y, scoring=scoring, cv=KFold(3, shuffle=True, random_state=0))
for name in scoring:
    print(f"Held-out {name}: {scores[f'test_{name}'].mean():.3f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
labels = ["radiotherapy alone", "with chemotherapy"]
SurvivalCurveDisplay.from_estimator(boot, [[0], [1]], range(1, 49), labels=labels, simultaneous=True, ax=left)
SelectionPathDisplay.from_estimator(boot, ax=right)
