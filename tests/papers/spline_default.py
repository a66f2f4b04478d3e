"""The default, penalised spline against the true parametric family and against five free knots."""

import warnings

import numpy as np
from band_coverage import censor
from common import Study, coverage, mean
from scipy import stats
from sklearn.model_selection import RepeatedKFold, cross_val_score

from skcensor import ParametricAFT, SplineCox, SplineProbit, SplineProportionalOdds, datasets

MODELS = {
    "Cox": (SplineCox, "weibull", stats.gumbel_l),
    "probit": (SplineProbit, "lognormal", stats.norm),
    "odds": (SplineProportionalOdds, "loglogistic", stats.logistic),
}
COEF = np.array([0.7, 0.5])
LOG_TIMES = np.linspace(-3, 3, 4001)
BIMODAL_CDF = stats.norm([[-0.4], [0.9]], 0.2).cdf(LOG_TIMES).mean(axis=0)


def simulate(generator, law, design, n):
    X = np.column_stack([generator.normal(size=n), generator.random(n) < 0.5])
    heights = law.rvs(size=n, random_state=generator) - X @ COEF
    if design == "bimodal, visits":
        return X, censor(generator, np.exp(np.interp(law.cdf(heights), BIMODAL_CDF, LOG_TIMES)), "visits")
    times = np.exp(1.6 + 0.6 * heights)[:, None]
    if design == "current status":
        visits = generator.uniform(0.5, 10, (n, 1))
        return X, visits * np.where(times <= visits, [0, 1], [1, np.inf])
    ends = generator.uniform(1, 15, (n, 1))
    y = np.ceil(np.minimum(times, ends)) * np.where(times <= ends, 1, [1, np.inf])
    return X, y - [1, 0] if design == "rounded times, as intervals" else y


def replicate(generator, name, design, n):
    spline, family, law = MODELS[name]
    train, test = (simulate(generator, law, design, size) for size in (n, max(n, 300)))
    default = spline().fit(*train)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        others = [model.fit(*train).score(*test) for model in (ParametricAFT(family), spline(5))]
    return [default.score(*test), *others, *(default.coef_ - COEF), *default.standard_errors_]


def real_data(study: Study) -> None:
    rows, folds = [], RepeatedKFold(n_splits=5, n_repeats=2 if study.quick else 10, random_state=0)
    for load in (datasets.load_mice, datasets.load_breast_cosmesis, datasets.load_diabetes_nephropathy):
        for name, (spline, family, _) in MODELS.items():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                scores = [
                    cross_val_score(model, *load(return_X_y=True), cv=folds).mean()
                    for model in (spline(), ParametricAFT(family), spline(5))
                ]
            rows.append([load.__name__.removeprefix("load_"), name, *(f"{score:.4g}" for score in scores)])
    study.table(
        "Cross-validated log-likelihood", ["data", "model", "default", "parametric", "five knots"], rows
    )


def run(study: Study) -> None:
    designs = [(design, n) for design in ("current status", "rounded times") for n in (40, 100)]
    designs += [("rounded times, as intervals", 40), ("bimodal, visits", 2000)]
    scenarios = [(name, *design) for design in designs for name in MODELS]
    rows = []
    for scenario, values in study.run(replicate, scenarios, 1000).items():
        default, parametric, free = values[:, :3].T
        collapses = [mean(1.0 * (parametric - scores > 1)) for scores in (default, free)]
        gain = f"{np.median(default - free):.3g}"
        rows.append([*scenario, *collapses, gain, *map(coverage, values[:, 3:5].T, values[:, 5:].T)])
    header = ["default collapses", "five knots collapse", "median gain over five knots", "coverage β1", "β2"]
    study.table("A collapse loses over 1 a row to the parametric fit", ["model", "data", "n", *header], rows)
    real_data(study)
