"""Tables 1 and 2 of Guan (2019): his estimator and the Weibull fit."""

import numpy as np
from common import Study, root_mean
from scipy import optimize, stats

from skcensor import BernsteinAFT, ParametricAFT
from skcensor.datasets import make_aft_data

TAU, SIZES = 12.0, (30, 50, 100)
TIMES = np.linspace(0, TAU, 241)[1:]
TRUTH = stats.weibull_min(2, scale=2)

# Root mean squared errors by size: his two coefficients, then the parametric fit's two.
PUBLISHED = {
    "exact": ".172 .098 .166 .096, .129 .077 .128 .075, .088 .053 .087 .052",
    "current status": ".315 .199 .428 .288, .232 .136 .278 .160, .163 .097 .191 .113",
    "2 visits": ".225 .132 .232 .130, .170 .094 .174 .094, .111 .066 .113 .066",
    "5 visits": ".227 .128 .236 .128, .164 .101 .169 .101, .117 .070 .118 .068",
    "30% right-censored": ".211 .121 .217 .121, .157 .093 .159 .093, .105 .063 .108 .061",
    "70% right-censored": ".319 .187 .404 .612, .240 .145 .284 .365, .162 .105 .178 .136",
}


def follow_up_for(rate: float) -> float:
    times = make_aft_data(200_000, exact_fraction=1.0, random_state=0)[1][:, 0]
    return optimize.brentq(lambda end: np.minimum(times / end, 1).mean() - rate, 0.1, 100)


DESIGNS = {
    "exact": {"exact_fraction": 1.0},
    "current status": {"censoring": "current_status"},
    "2 visits": {"n_visits": 2, "visit_gap": 2.5, "exact_fraction": 0.3},
    "5 visits": {"n_visits": 5, "exact_fraction": 0.3},
    "30% right-censored": {"censoring": "right", "follow_up": follow_up_for(0.3)},
    "70% right-censored": {"censoring": "right", "follow_up": follow_up_for(0.7)},
}


def replicate(generator, design, n):
    X, y = make_aft_data(n, random_state=generator, **DESIGNS[design])
    # The paper's tau is 12, which a simulated time exceeds now and then.
    tau = max(TAU, 1.05 * y[np.isfinite(y)].max())
    squares = []
    for model in (
        BernsteinAFT(base="uniform", tau=tau, baseline=[0, 0], degree_range=(3, 25)),
        ParametricAFT(),
    ):
        model.fit(X, y)
        density = model.predict_density([[0, 0]], TIMES)[0] - TRUTH.pdf(TIMES)
        survival = model.predict_survival_function([[0, 0]], TIMES)[0] - TRUTH.sf(TIMES)
        errors = [*(model.coef_ - [0.5, -0.5]) ** 2, TAU * np.mean(density**2), TAU * np.mean(survival**2)]
        # Where the likelihood has no maximum there is no estimate to judge.
        squares += errors if model.converged_ else [np.nan] * 4
    return squares


def run(study: Study) -> None:
    results = study.run(replicate, [(design, n) for design in DESIGNS for n in SIZES], 1000)
    rows = [
        [design, n, theirs, *map(root_mean, results[design, n].T)]
        for design, published in PUBLISHED.items()
        for n, theirs in zip(SIZES, published.split(", "), strict=True)
    ]
    ours = [f"{model} {name}" for model in ("Bernstein", "Weibull") for name in ("γ1", "γ2", "f", "S")]
    study.table(
        "Root mean (integrated) squared errors of the fits that converged",
        ["data", "n", "paper's γ1, γ2, twice", *ours],
        rows,
    )
