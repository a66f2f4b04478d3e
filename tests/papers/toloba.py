"""The 72 scenarios of Toloba, Langohr and Gómez Melis (2026), for both covariate models."""

from itertools import product

import numpy as np
from common import Study, coverage, mean

from skcensor import CensoredCovariateRegressor
from skcensor.datasets import make_censored_covariate_data

MODELS = ("npmle", "smooth")
SIZES, GAPS = (100, 300, 500), (0, 3, 6, 9)

# The paper's Table 16: coverage of the coefficient in percent, by size and then mean gap.
LOGISTIC = [95, 94, 94, 94, 93, 93, 93, 92, 94, 95, 92, 94]
PUBLISHED = {
    ("gamma", -0.05, 0.02): [96, 95, 89, 85, 94, 93, 91, 88, 93, 92, 91, 88],
    ("gamma", 0.02, 0.02): [96, 94, 93, 93, 94, 94, 94, 94, 93, 93, 93, 94],
    ("gamma", -0.05, 1.0): [96, 95, 94, 92, 95, 95, 94, 93, 95, 95, 94, 94],
    ("gamma", 0.02, 1.0): [96, 95, 95, 93, 95, 95, 94, 95, 95, 95, 94, 95],
    ("binomial", -0.1, 1.0): LOGISTIC,
    ("binomial", 0.1, 1.0): LOGISTIC,
}


def replicate(generator, family, coef, dispersion, n, gap, covariate="exponential"):
    X, y = make_censored_covariate_data(
        n,
        family=family,
        coef=coef,
        dispersion=dispersion,
        mean_gap=gap,
        covariate=covariate,
        random_state=generator,
    )
    fits = [
        CensoredCovariateRegressor(family, covariate_model=name, closed="left").fit(X, y) for name in MODELS
    ]
    return [[fit.coef_[0] - coef, fit.standard_errors_[0], fit.dispersion_ / dispersion - 1] for fit in fits]


def describe(values: np.ndarray, coef: float) -> list[str]:
    cells = []
    for errors, standard_errors, dispersion_errors in values.transpose(1, 2, 0):
        cells += [
            coverage(errors, standard_errors),
            mean(100 * errors / coef, 1),
            mean(100 * dispersion_errors, 1),
        ]
    return cells


COLUMNS = [
    f"{name} {figure}" for name in MODELS for figure in ("coverage", "coef bias %", "dispersion bias %")
]


def run(study: Study) -> None:
    designs = list(product(SIZES, GAPS))
    results = study.run(replicate, [(*outcome, *design) for outcome in PUBLISHED for design in designs], 500)
    for outcome, published in PUBLISHED.items():
        rows = [
            [*design, percent / 100, *describe(results[(*outcome, *design)], outcome[1])]
            for design, percent in zip(designs, published, strict=True)
        ]
        title = "{}, coefficient {}, dispersion {}".format(*outcome)
        study.table(title, ["n", "mean gap", "paper's coverage", *COLUMNS], rows)
