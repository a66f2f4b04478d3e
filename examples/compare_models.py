"""
Choose a degree by cross-validation and compare model families
==============================================================

The event times here have two modes, which no parametric model can follow. Every model scores in the
units of the data, so their held-out log-likelihoods compare directly.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import GridSearchCV, cross_val_score

from skcensor import (
    BernsteinAFT,
    BernsteinDensity,
    ParametricAFT,
    SplineCox,
    SplineProbit,
    SplineProportionalOdds,
)
from skcensor.datasets import make_aft_data
from skcensor.plotting import SelectionPathDisplay

X, y = make_aft_data(400, errors="bimodal", random_state=0)
search = GridSearchCV(BernsteinAFT(), {"degree": [0, 2, 5, 10, 15, 20, 30]})
models = {
    "Weibull AFT": ParametricAFT(),
    "lognormal AFT": ParametricAFT("lognormal"),
    "spline probit": SplineProbit(),
    "spline Cox": SplineCox(),
    "spline proportional odds": SplineProportionalOdds(),
    "Bernstein AFT, degree by AIC": BernsteinAFT(),
    "Bernstein AFT, degree by CV": search,
}
for name, model in models.items():
    print(f"{name:30} {cross_val_score(model, X, y).mean():.3f}")

model = search.fit(X, y).best_estimator_
print(f"\n{model.summary()}")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
SelectionPathDisplay.from_estimator(search, ax=left)
times = np.linspace(0.01, 6, 300)
right.plot(times, model.predict_density([[0, 0]], times)[0], label="BernsteinAFT at x = 0")
right.plot(times, BernsteinDensity().fit(y).distribution_.pdf(times), label="BernsteinDensity of all rows")
right.set(xlabel="Time", ylabel="Density")
right.legend()
