"""Tables 1 and 2 of Cui, Zhao and Li (2025)."""

from itertools import product

import numpy as np
from common import Study, coverage, mean

from skcensor import SplineProbit
from skcensor.datasets import make_doubly_censored_data

COEFFICIENTS = [(0.0, 0.5), (0.5, -0.5), (1.0, 1.0)]

# The paper's standard deviations for h = log, by coefficients, with its two swapped rows put right.
PUBLISHED = {
    (5, 200): [(0.260, 0.145), (0.255, 0.160), (0.252, 0.161)],
    (5, 500): [(0.165, 0.094), (0.164, 0.094), (0.156, 0.100)],
    (3, 200): [(0.274, 0.154), (0.258, 0.154), (0.276, 0.181)],
    (3, 500): [(0.167, 0.097), (0.157, 0.098), (0.177, 0.109)],
}


def replicate(generator, tau, n, transform, coef):
    X, y = make_doubly_censored_data(n, coef=coef, transform=transform, tau=tau, random_state=generator)
    # The paper's spline is in time itself, and starts where h is minus infinity.
    y[y[:, 0] == 0, 0] = -np.inf
    fit = SplineProbit(n_knots=5, degree=2, time_scale="identity").fit(X, y)
    return [*(fit.coef_ - coef), *fit.standard_errors_, np.isinf(y[:, 1]).mean()]


def run(study: Study) -> None:
    results = study.run(replicate, list(product((5, 3), (200, 500), ("log", "power"), COEFFICIENTS)), 500)
    rows = []
    for (tau, n, transform, coef), values in results.items():
        for k in range(2):
            errors, standard_errors = values[:, k], values[:, 2 + k]
            theirs = PUBLISHED[tau, n][COEFFICIENTS.index(coef)][k] if transform == "log" else ""
            spreads = [f"{errors.std(ddof=1):.3f}", theirs, f"{standard_errors.mean():.3f}"]
            case = [tau, n, transform, coef, f"{values[:, 4].mean():.2f}", f"β{k + 1}"]
            rows.append([*case, mean(errors), *spreads, coverage(errors, standard_errors)])
    header = ["τ", "n", "h", "β", "right-censored", "", "bias", "SD", "paper's SD", "mean SE", "coverage"]
    study.table("Estimates", header, rows)
