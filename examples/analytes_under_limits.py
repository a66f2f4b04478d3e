"""
Three analytes under their detection limits
===========================================

Three correlated metals in urine rise with age, and a third to a half of the samples are below each one's
limit. Half the limit in their place biases the effects, and complete cases throw most subjects away. The
data are simulated, so the true effects are known.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skcensor import CensoredCovariateRegressor
from skcensor.intervals import from_detection_limits

rng = np.random.default_rng(0)
n, metals, limits = 1500, ["arsenic", "cadmium", "lead"], np.array([1.0, 0.6, 0.8])
age = rng.uniform(20, 80, n)
logs = 0.03 * (age[:, None] - 50) + rng.multivariate_normal(np.zeros(3), 0.8 + 0.8 * np.eye(3), n)
truth = np.array([0.01, 0.6, 0.0, -0.3])
marker = 2 + np.column_stack([age, logs]) @ truth + rng.normal(0, 0.5, n)

# The marker is linear in the log concentrations, so a non-detect is open below.
X, pairs = pd.DataFrame({"age": age}), [(f"{metal}_lower", f"{metal}_upper") for metal in metals]
for pair, concentration, limit in zip(pairs, np.exp(logs.T), limits, strict=True):
    with np.errstate(divide="ignore"):
        X[list(pair)] = np.log(from_detection_limits(concentration, detection_limit=limit))
summary = CensoredCovariateRegressor(censored=pairs).fit(X, marker).summary()
print(summary)

design = np.column_stack([np.ones(n), age, np.where(np.exp(logs) < limits, np.log(limits / 2), logs)])
coef, squares = np.linalg.lstsq(design, marker, rcond=None)[:2]
errors = np.sqrt(squares / (n - 5) * np.linalg.inv(design.T @ design).diagonal())
fits = {
    "as intervals": (summary.columns["coef"], summary.columns["std_error"]),
    "complete cases": (summary.columns["complete_case"], summary.columns["complete_case_std_error"]),
    "half the limit": (coef, errors),
}

figure, axes = plt.subplots(1, 4, figsize=(11, 2.4), sharey=True, layout="constrained")
for j, (ax, term) in enumerate(zip(axes, ["age", *(f"log {metal}" for metal in metals)], strict=True), 1):
    estimates, standard_errors = np.array(list(fits.values()))[:, :, j].T
    ax.errorbar(estimates, list(fits), xerr=1.96 * standard_errors, fmt="o")
    ax.axvline(truth[j - 1], color="0.5", ls="--", lw=1)
    ax.set(title=term, ylim=(2.5, -0.5))
figure.supxlabel("Effect on the marker, with its 95% interval; the dashed line is the truth", fontsize=10)
