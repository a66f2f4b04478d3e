"""
Nonparametric curves and a comparison of groups
===============================================

Turnbull's estimate for each arm of the breast cosmesis trial, with a confidence band and a logrank
test. Hatching marks where the data do not say when the events happened.
"""

import matplotlib.pyplot as plt
import numpy as np

from skcensor import BivariateTurnbull, Bootstrap, IsotonicLeastSquares, TurnbullEstimator
from skcensor.datasets import load_breast_cosmesis, make_inspection_data
from skcensor.plotting import IntervalDisplay, SurvivalCurveDisplay
from skcensor.stats import logrank_test

X, y = load_breast_cosmesis(return_X_y=True)
arm = np.where(X[:, 0] == 1, "with chemotherapy", "radiotherapy alone")
print(f"Logrank test: p = {logrank_test(y, arm).pvalue:.4f}")

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
IntervalDisplay.from_intervals(y, arm, ax=left)
for name in np.unique(arm):
    boot = Bootstrap(TurnbullEstimator(), random_state=0).fit(y[arm == name])
    SurvivalCurveDisplay.from_estimator(boot, times=[0, 60], labels=[name], ax=middle)
    print(f"Median months, {name}: {boot.estimator_.distribution_.median():.1f}")

# Least squares needs every inspection time, not only the two around the event.
inspections, passed = make_inspection_data(1000, random_state=0)
least_squares = IsotonicLeastSquares().fit(inspections, passed)
SurvivalCurveDisplay.from_estimator(least_squares, labels=["least squares, simulated"], ax=right)
right.plot([0, 2], [1, 0], color="0.5", lw=0.8)
print(f"Least squares mean {least_squares.distribution_.mean(upper=2):.3f}, true mean 1")

# Two event times a subject, each seen at whole-numbered visits.
times = np.random.default_rng(0).gamma(2, size=(300, 3)) @ [[1, 1], [1, 0], [0, 1]]
joint = BivariateTurnbull().fit(np.floor(times).repeat(2, axis=1) + [0, 1, 0, 1])
print(f"Both events by time 4: {joint.cdf(4, 4).item():.2f}; the first: {joint.marginals_[0].cdf(4):.2f}")
