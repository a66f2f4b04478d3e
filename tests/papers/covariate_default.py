"""Bias and coverage of the censored-covariate models under their default arguments."""

from itertools import product

import covariate_designs as designs
import numpy as np
from common import Z95, Study, mean

from skcensor import CensoredCovariateCox, CensoredCovariateRegressor

REPLICATES = 400
TRUTHS = ["right-skewed", "left-skewed", "bimodal", "heteroscedastic", "lognormal"]
POSITIVE = ["closed income bands", "open income bands", "age bands", "concentration"]


def errors(model, X, y, truth, relative=False):
    columns = model.fit(X, y).summary().columns
    return np.array([columns["coef"] - truth, columns["std_error"]]) / (truth if relative else 1.0)


def standard(generator, censoring, family, truth, correlation):
    data = designs.standard(generator, censoring, family, truth, correlation)
    return errors(CensoredCovariateRegressor(family), *data)


def positive(generator, kind, correlation, high):
    model = CensoredCovariateRegressor(covariate_bounds=high and (0, high))
    return errors(model, *designs.positive(generator, kind, correlation), relative=True)


def analytes(generator, margins):
    model = CensoredCovariateRegressor(censored=[(j, j + 1) for j in range(1, 11, 2)])
    return errors(model, *designs.analytes(generator, margins))


def cox(generator, censoring):
    return errors(CensoredCovariateCox(), *designs.survival(generator, censoring))


def report(study: Study, title: str, replicate, scenarios: list[tuple], terms: list[str]) -> None:
    rows = []
    for scenario, values in study.run(replicate, scenarios, REPLICATES).items():
        covered = np.abs(values[:, 0]) <= Z95 * values[:, 1]
        cells = [
            f"{mean(bias)} / {hits.mean():.3f}" for bias, hits in zip(values[:, 0].T, covered.T, strict=True)
        ]
        rows.append([", ".join(map(str, scenario)), *cells, f"{covered.mean():.3f}"])
    study.table(title, ["design", *(f"{term}: bias / coverage" for term in terms), "mean coverage"], rows)


def run(study: Study) -> None:
    terms, censorings = ["intercept", "x", "z"], ["limit", "bands", "visits"]
    normal = list(product(censorings, ["gaussian", "binomial"], ["normal"], [0, 0.3, 0.6]))
    report(study, "A normal covariate, by its correlation with x", standard, normal, terms)
    others = [
        *product(censorings[:2], ["gaussian"], TRUTHS, [0.6]),
        ("visits", "gaussian", "lognormal", 0.6),
        *product(["limit"], ["binomial"], ["left-skewed", "heteroscedastic", "lognormal"], [0.6]),
    ]
    report(study, "Other distributions", standard, others, terms)
    # An upper bound changes nothing unless some interval is open above.
    bounded = [*product(POSITIVE, [0, 0.6], [None]), *product(POSITIVE[1:3], [0, 0.6], [10_000])]
    report(
        study, "Positive covariates, by correlation and upper bound; relative bias", positive, bounded, terms
    )
    report(study, "Five analytes", analytes, [("normal",), ("lognormal",)], [*terms[:2], *"ABCDE"])
    report(study, "The Cox model", cox, [("limit",), ("bands",)], terms[1:])
