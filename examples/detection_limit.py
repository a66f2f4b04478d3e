"""
A biomarker under a detection limit
===================================

About half of the values are below the limit of quantification. Substituting a number for them can bias
the slope, and it passes their spread off as noise in the response.
"""

import matplotlib.pyplot as plt
import numpy as np

from skcensor import CensoredCovariateRegressor
from skcensor.intervals import from_detection_limits
from skcensor.plotting import CovariateDistributionDisplay, ResidualDisplay

rng = np.random.default_rng(0)
concentration = rng.lognormal(0, 1.2, 1000)
y = 1 + 0.5 * np.log(concentration) + rng.normal(0, 0.3, 1000)

# The model is linear in the log concentration, so a non-detect is open below.
measured = from_detection_limits(concentration, detection_limit=0.8, quantification_limit=1.0)
with np.errstate(divide="ignore"):
    X = np.log(measured)
model = CensoredCovariateRegressor().fit(X, y)

half_limit = np.where(concentration < 1.0, 0.5, concentration)
substitutes = {"half the limit": half_limit, "the midpoint": measured.mean(axis=1)}
fits = {
    name: CensoredCovariateRegressor().fit(np.log(np.column_stack([values, values])), y)
    for name, values in substitutes.items()
}
print("True slope 0.500, true residual variance 0.090")
for name, fit in {**fits, "as intervals": model}.items():
    slope, error = fit.coef_[0], fit.standard_errors_[0]
    print(f"{name:16} slope {slope:.3f} (standard error {error:.3f}), variance {fit.dispersion_:.3f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
CovariateDistributionDisplay.from_estimator(model, ax=left).line_.set_label("estimated")
left.ecdf(np.log(concentration), label="true values", color="0.5", lw=1)
left.set_xlabel("Log concentration")
left.legend()
ResidualDisplay.from_estimator(model, X, y, ax=right)
