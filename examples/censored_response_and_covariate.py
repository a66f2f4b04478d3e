"""
A censored response with a censored covariate
=============================================

Both variables are known only to lie between inspections, as in Topp (2002). The truth is
`y = 4 + 2 z` with unit variance.
"""

import numpy as np

from skcensor import CensoredCovariateRegressor
from skcensor.datasets import make_censored_response_and_covariate_data
from skcensor.plotting import CovariateDistributionDisplay

X, y = make_censored_response_and_covariate_data(1000, informative=False, random_state=0)
model = CensoredCovariateRegressor(covariate_model="discrete", closed="both").fit(X, y)
print(model.summary())

slope, intercept = np.polyfit(X.mean(axis=1), y.mean(axis=1), 1)
print(f"\nMidpoints give y = {intercept:.2f} + {slope:.2f} z")
for bounds, value in zip(X[:3], model.impute_covariate(X[:3], y[:3]), strict=True):
    print(f"z in {bounds}: {value:.1f} on average, given the response")

CovariateDistributionDisplay.from_estimator(model)
