"""
From text columns to predictions with a ColumnTransformer
=========================================================

Age arrives in bands such as `30-39` and `65+`. The same parsed columns feed a censored-covariate
classifier and, through each of the transformers, an ordinary scikit-learn one.
"""

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from skcensor import (
    CensoredCovariateClassifier,
    IntervalImputer,
    IntervalParser,
    IntervalScaler,
    TurnbullIntervals,
)
from skcensor.plotting import CoefficientDisplay

rng = np.random.default_rng(0)
age, smoker = rng.integers(20, 90, 800), rng.choice(["no", "yes"], 800)
# Each of three clinics uses bands of its own width.
width = rng.choice([5, 10, 20], 800)
start = age // width * width
bands = ["80+" if low >= 80 else f"{low}-{low + step - 1}" for low, step in zip(start, width, strict=True)]
X = pd.DataFrame({"smoker": smoker, "age": bands})
y = rng.random(800) < expit(0.06 * (age - 60) + 0.8 * (smoker == "yes"))


def build(*steps):
    columns = make_column_transformer(
        (OneHotEncoder(drop="first", sparse_output=False), ["smoker"]),
        (make_pipeline(IntervalParser(), *steps[:-1]), ["age"]),
        verbose_feature_names_out=False,
    )
    return make_pipeline(columns, steps[-1]).set_output(transform="pandas")


censored = CensoredCovariateClassifier(censored=("age_lower", "age_upper"), covariate_bounds=(0, 90))
pipelines = {
    "censored covariate": build(censored),
    "scaled, then imputed": build(IntervalScaler(), IntervalImputer(), LogisticRegression()),
    "Turnbull intervals": build(TurnbullIntervals(output="probability"), LogisticRegression()),
}
for name, pipeline in pipelines.items():
    print(f"{name:22} log loss {-cross_val_score(pipeline, X, y, scoring='neg_log_loss').mean():.4f}")

fitted = pipelines["censored covariate"].fit(X, y)
print(f"\n{fitted[-1].summary()}")
CoefficientDisplay.from_estimator(fitted)
