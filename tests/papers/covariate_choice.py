"""What the default chooses in the designs of Toloba et al., and how the conditional model does there."""

from itertools import product

from common import Study, coverage, mean
from toloba import GAPS, PUBLISHED, SIZES

from skcensor import CensoredCovariateRegressor
from skcensor.datasets import make_censored_covariate_data


def choice(generator, n, gap):
    # The choice never looks at the response, so one cheap kind of it stands for all six.
    X, _ = make_censored_covariate_data(n, mean_gap=gap, random_state=generator)
    model = CensoredCovariateRegressor(closed="left", variance="fixed", tol=1.0)
    return model.fit(X, generator.standard_normal(n)).covariate_model_ == "npmle"


def conditional(generator, family, coef, dispersion, n, gap):
    X, y = make_censored_covariate_data(
        n, family=family, coef=coef, dispersion=dispersion, mean_gap=gap, random_state=generator
    )
    fit = CensoredCovariateRegressor(family, covariate_model="conditional").fit(X, y)
    return fit.coef_[0] / coef - 1, fit.standard_errors_[0] / abs(coef), fit.dispersion_ / dispersion - 1


def run(study: Study) -> None:
    results = study.run(choice, list(product(SIZES, GAPS)), 200)
    study.table(
        "Samples that keep npmle",
        ["n", "mean gap", "share"],
        [[*key, mean(kept)] for key, kept in results.items()],
    )
    scenarios = [(*outcome, 100, 9) for outcome in PUBLISHED] + [(*next(iter(PUBLISHED)), 500, 9)]
    rows = [
        [*key, coverage(values[:, 0], values[:, 1]), mean(100 * values[:, 0], 1), mean(100 * values[:, 2], 1)]
        for key, values in study.run(conditional, scenarios, 400).items()
    ]
    header = [
        "family",
        "coefficient",
        "dispersion",
        "n",
        "mean gap",
        "coverage",
        "coef bias %",
        "dispersion bias %",
    ]
    study.table("The conditional model", header, rows)
