"""Accuracy and coverage of BernsteinAFT's defaults, with the Weibull fit beside them."""

from common import Study, coverage, root_mean

from skcensor import BernsteinAFT, ParametricAFT
from skcensor.datasets import make_aft_data

DESIGNS = [
    ("weibull", "current_status", 100),
    ("weibull", "visits", 200),
    ("lognormal", "visits", 200),
    ("bimodal", "visits", 200),
]


def replicate(generator, errors, censoring, n):
    X, y = make_aft_data(n, errors=errors, censoring=censoring, random_state=generator)
    fits = [BernsteinAFT().fit(X, y), ParametricAFT().fit(X, y)]
    return [[fit.coef_ - [0.5, -0.5], fit.standard_errors_] for fit in fits]


def run(study: Study) -> None:
    rows = []
    for design, values in study.run(replicate, DESIGNS, 1000).items():
        errors, standard_errors = values[:, 0, 0], values[:, 0, 1]
        accuracy = [root_mean(values[:, 1, 0, 1] ** 2), root_mean(errors[:, 1] ** 2)]
        rows.append([*design, *accuracy, *map(coverage, errors.T, standard_errors.T)])
    header = ["errors", "censoring", "n", "Weibull RMSE γ2", "RMSE γ2", "coverage γ1", "coverage γ2"]
    study.table("BernsteinAFT()", header, rows)
