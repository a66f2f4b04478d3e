"""
A cohort, from its table to its figures
=======================================

The Veterans' Administration lung cancer trial: hazard ratios, a test of a whole factor, a check of
proportional hazards, and the treatment's effect on survival, adjusted for the other covariates.
"""

import matplotlib.pyplot as plt

from skcensor import SplineCox, SplineProportionalOdds, plotting, standardized_contrast, stats
from skcensor.datasets import load_lung_cancer

X, y = load_lung_cancer(return_X_y=True, as_frame=True)  # cell_type is a pandas categorical
cox = SplineCox().fit(X, y)
print(cox.summary(exponentiate=True), end="\n\n")
print("Cell type:", stats.wald_test(cox, "cell_type"), end="\n\n")
print(stats.proportionality_test(cox, X, y), end="\n\n")

# As the test advises: a baseline for each cell type, and odds, under which an effect on the hazard fades.
odds = SplineProportionalOdds(strata="cell_type").fit(X, y)
print(stats.proportionality_test(odds, X, y), end="\n\n")
gain, low, high = standardized_contrast(
    odds, X, 365, {"test_arm": 1}, {"test_arm": 0}, kind="restricted_mean"
)
print(f"Days gained in the first year on the test arm: {gain[0]:.0f} ({low[0]:.0f} to {high[0]:.0f})")

figure, axes = plt.subplots(2, 2, figsize=(11, 9), layout="constrained")
days = {"xlim": (0, 400), "xlabel": "Days"}
plotting.GroupCurvesDisplay.from_intervals(
    y, X["test_arm"].map({0: "standard", 1: "test"}), ax=axes[0, 0], **days
)
plotting.GroupCurvesDisplay.from_estimator(odds, X, y, "cell_type", ax=axes[0, 1], **days)
plotting.CoefficientDisplay.from_estimator(odds, exponentiate=True, ax=axes[1, 0])
plotting.ResidualDisplay.from_estimator(odds, X, y, against="karnofsky", ax=axes[1, 1])
