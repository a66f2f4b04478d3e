"""
Tune a spline model and predict survival curves
===============================================

Cross-validate the number of knots on the diabetic nephropathy data, print the chosen model, and plot
its curves over each sex's nonparametric estimate.
"""

from pathlib import Path

import pandas as pd
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skcensor import SplineProbit, predict_survival_function
from skcensor.datasets import load_diabetes_nephropathy
from skcensor.plotting import GroupCurvesDisplay

X, y = load_diabetes_nephropathy(return_X_y=True, as_frame=True)  # y: one [lower, upper] row per patient
pipe = make_pipeline(StandardScaler(), SplineProbit()).set_output(transform="pandas")
folds = KFold(5, shuffle=True, random_state=0)
search = GridSearchCV(pipe, {"splineprobit__n_knots": [0, 2, 5]}, cv=folds, n_jobs=2).fit(X, y)
print("Chosen:", search.best_params_, f"with held-out log-likelihood {search.best_score_:.3f} per row\n")
print(search.best_estimator_[-1].summary())
print("The term is standardised, so its effect is for one standard deviation.\n")

times = [10, 15, 20, 30]
curves = predict_survival_function(search, pd.DataFrame({"male": [0, 1]}), times)
print(
    f"Share free of nephropathy at {times} years\n  women {curves[0].round(2)}\n  men   {curves[1].round(2)}"
)

display = GroupCurvesDisplay.from_estimator(search, X, y, X["male"].map({0: "women", 1: "men"}))
display.ax_.set(xlabel="Years since the onset of diabetes", ylabel="Free of nephropathy")
Path("build").mkdir(exist_ok=True)
display.figure_.savefig("build/survival_curves.png", dpi=110)
print("\nSaved build/survival_curves.png")
