"""
Search over linear, Bernstein and boosted models at once
========================================================

The time here depends on one covariate through a curve and on two through their product, and a fourth sets
its spread. All three families score in the same units, so one search can choose among them.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import Pipeline

from skcensor import BernsteinAFT, IntervalGradientBoosting, ParametricAFT, SplineCox, predict_quantiles
from skcensor.plotting import SelectionPathDisplay

generator = np.random.default_rng(0)
X = pd.DataFrame(generator.uniform(-1, 1, (1500, 5)), columns=["dose", "age", "weight", "frailty", "noise"])
centre, spread = 2.5 - X["dose"] ** 2 + 0.6 * X["age"] * X["weight"], 0.3 * np.exp(0.6 * X["frailty"])
month = np.floor(np.exp(centre + spread * generator.normal(size=1500)))
y = np.column_stack([np.minimum(month, 18), np.where(month < 18, month + 1, np.inf)])

grid = [
    {"model": [ParametricAFT("lognormal"), SplineCox()]},
    {"model": [BernsteinAFT(degree=5)]},
    {"model": [IntervalGradientBoosting(random_state=0)]},
]
search = GridSearchCV(Pipeline([("model", SplineCox())]), grid, cv=KFold(3, shuffle=True, random_state=0))
results = search.fit(X, y).cv_results_
for model, score in zip(results["param_model"], results["mean_test_score"], strict=True):
    print(f"{score:.3f}  {model}")
print(f"\n{search.best_estimator_[-1].summary()}")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
SelectionPathDisplay.from_estimator(search.best_estimator_, ax=left)
doses = pd.DataFrame(0.0, range(101), X.columns).assign(dose=np.linspace(-1, 1, 101))
low, median, high = predict_quantiles(search, doses, [0.05, 0.5, 0.95]).T
right.fill_between(doses["dose"], low, high, alpha=0.2, label="90% prediction interval")
right.plot(doses["dose"], median, label="predicted median")
right.plot(doses["dose"], np.exp(2.5 - doses["dose"] ** 2), "k--", label="true median")
right.set(xlabel="Dose", ylabel="Months")
right.legend()
