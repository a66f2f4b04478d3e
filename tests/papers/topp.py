"""Tables 3.2 and 3.3 of Topp (2002), and the same designs with independent censoring."""

from itertools import product

from common import Study, mean

from skcensor import CensoredCovariateRegressor
from skcensor.datasets import make_censored_response_and_covariate_data

DESIGNS = list(product((0.3, 0.7), (200, 500)))

# Her means of the intercept, slope and error variance, in the order of DESIGNS.
PUBLISHED = {
    (2, "exponential"): "3.799 2.011 1.192, 3.823 2.007 1.201, 3.972 1.997 1.100, 3.977 1.997 1.010",
    (2, "weibull"): "4.028 1.972 1.317, 4.033 1.973 1.327, 3.979 1.999 0.961, 3.981 2.000 0.980",
    (2, "normal"): "4.215 1.940 0.945, 4.223 1.938 0.952, 4.033 1.984 0.933, 4.058 1.981 0.938",
    (5, "exponential"): "3.510 5.064 1.879, 3.549 5.058 1.885, 3.939 5.003 1.093, 3.951 5.002 1.105",
    (5, "weibull"): "3.817 5.043 2.253, 3.833 5.039 2.258, 3.974 5.004 1.042, 3.974 5.005 1.076",
    (5, "normal"): "4.409 4.920 1.294, 4.433 4.917 1.282, 4.125 4.969 0.970, 4.124 4.970 0.984",
}


def replicate(generator, coef, covariate, probability, n):
    estimates = []
    for informative in (True, False):
        X, y = make_censored_response_and_covariate_data(
            n,
            coef=coef,
            covariate=covariate,
            inspection_probability=probability,
            informative=informative,
            random_state=generator,
        )
        fit = CensoredCovariateRegressor(covariate_model="discrete", closed="both", variance="fixed").fit(
            X, y
        )
        estimates += [fit.intercept_, fit.coef_[0], fit.dispersion_]
    return estimates


def run(study: Study) -> None:
    results = study.run(replicate, [(*case, *design) for case in PUBLISHED for design in DESIGNS], 500)
    rows = [
        [*case, *design, theirs, *map(mean, results[(*case, *design)].T)]
        for case, published in PUBLISHED.items()
        for design, theirs in zip(DESIGNS, published.split(", "), strict=True)
    ]
    ours = [f"{design} {name}" for design in ("her design", "independent") for name in ("α", "β", "σ²")]
    study.table("Mean estimates; α is 4 and σ² is 1", ["β", "covariate", "p", "n", "thesis", *ours], rows)
