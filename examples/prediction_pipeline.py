"""
A prediction pipeline, judged out of fold
=========================================

Tune a model of survival with lung cancer, and compare it with one that ignores the covariates.
"""

import matplotlib.pyplot as plt
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV, KFold, cross_validate
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

import skcensor as sk
from skcensor.metrics import auc_scorer, brier_scorer, log_likelihood_scorer

X, y = sk.datasets.load_lung_cancer(return_X_y=True, as_frame=True)
scale = make_column_transformer((StandardScaler(), ["karnofsky", "age"]), remainder="passthrough")
pipe = Pipeline([("scale", scale), ("model", sk.SplineCox())]).set_output(transform="pandas")
grid = {"model": [sk.SplineCox(), sk.SplineProportionalOdds()], "model__alpha": [0.001, 0.03, 1.0]}
folds = KFold(5, shuffle=True, random_state=0)
search = GridSearchCV(pipe, grid, cv=folds)

scoring = {"log-likelihood": log_likelihood_scorer, "minus Brier": brier_scorer, "AUC": auc_scorer}
for name, model in [("No covariates", sk.BaselineRegressor()), ("Tuned model", search)]:
    scores = cross_validate(model, X, y, cv=folds, scoring=scoring)
    print(f"{name}:", ", ".join(f"{key} {scores[f'test_{key}'].mean():.3f}" for key in scoring))

at_90_days = sk.cross_val_survival_function(search, X, y, 90, cv=folds)
print("Mean days alive in the first year:", sk.predict_mean(search.fit(X, y), X[:3], upper=365).round())

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(14, 5), layout="constrained")
sk.SelectionPathDisplay.from_estimator(search, ax=left)
sk.CalibrationDisplay.from_predictions(y, at_90_days, 90, n_bins=4, ax=middle)
sk.SurvivalCurveDisplay.from_estimator(
    search, X.iloc[[5, 7]], labels=["frail", "fit"], xlim=(0, 500), ax=right
)
