"""Check on small data that the benchmark's peers still run, and fit what we fit."""

from importlib.util import find_spec

import numpy as np
import peers
from learning import simulate, straight, tuned_xgboost
from measure import require_same_optimum
from workloads import WORKLOADS

import skcensor as sk

ROWS = 2000

for name, make in WORKLOADS.items():
    X, y = make(ROWS)
    weibull = sk.ParametricAFT().fit(X, y).log_likelihood_
    require_same_optimum(weibull, peers.lifelines_weibull(X, y), ROWS)
    if (survreg := peers.survreg(X, y)) is not None:
        require_same_optimum(weibull, survreg.result, ROWS)
    # It needs NumPy 2, and so is missing beside the oldest dependencies.
    if find_spec("surpyval"):
        theirs = peers.surpyval_log_likelihood(peers.surpyval_turnbull(y), y)
        require_same_optimum(sk.TurnbullEstimator().fit(y).log_likelihood_, theirs, ROWS)
    print(f"{name}: the peers reach our optima")

(X, y, *_), (X_test, y_test, _, truth) = simulate(straight, 500, 0), simulate(straight, ROWS, 1)
ours = sk.IntervalGradientBoosting(0).fit(X, y).score(X_test, y_test)
np.testing.assert_allclose([ours, tuned_xgboost(X, y, X_test, y_test)], truth, atol=0.15)
print("boosting: both score near the true model")
