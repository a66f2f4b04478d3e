"""A new model of a censored target needs only its likelihood, its predictor and its description."""

import inspect
import pickle
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import cross_val_score

import skcensor as sk
from skcensor._base.convergence import check_stopping, diagnose_search
from skcensor._base.report import Description, Nesting
from skcensor._base.target_regressor import TargetRegressor
from skcensor._model.fit import Fit, estimate_coefficients, estimate_intercept
from skcensor._model.likelihood import Likelihood
from skcensor._model.maximum import find_maximum
from skcensor._model.time_model import TimeModel
from skcensor._numerics.laws.base import GUMBEL, Rows
from skcensor._numerics.time_maps import LinearMap
from skcensor._numerics.whitening import whiten
from skcensor.datasets import make_visit_data
from skcensor.intervals import truncated

LOG_TIME = LinearMap(0.0, 1.0)


class Block(NamedTuple):
    kind: np.ndarray
    anchor: np.ndarray
    width: np.ndarray
    design: np.ndarray
    shares: np.ndarray
    owners: np.ndarray


class ConstantHazardLikelihood(Likelihood):
    def __init__(self, target, columns):
        design = np.vstack([columns, np.ones(target.weights.size)])
        sizes, free = {"effects": len(columns), "level": 1}, np.zeros(len(design), bool)
        super().__init__(sizes, free, np.empty((0, 0)), target.total_weight, target.window is None)
        self.levels = np.array([len(columns)])
        self.blocks = [
            Block(*LOG_TIME.map_bounds(part.bounds), design[:, part.owners], part.shares, part.owners)
            for part in target.signed_rows()
        ]

    def terms(self, block, params):
        return GUMBEL.terms(Rows(block.kind, block.anchor + params @ block.design, block.width))

    def add(self, block, terms, shares, gradient, information):
        gradient += self.scores(block, terms) @ shares
        information -= (block.design * shares * terms[3]) @ block.design.T
        return terms[0] @ shares

    def scores(self, block, terms):
        return block.design * terms[1]


class ConstantHazard(TargetRegressor):
    """The hazard is exp(intercept + X @ coef)."""

    _is_extensible = _has_parametric_tail = True

    def __init__(self, alpha=0.0, tol=1e-10, max_iter=None):
        self.alpha, self.tol, self.max_iter = alpha, tol, max_iter

    def _fit(self, data):
        covariates, stopping = whiten(data.X, data.target.weights), check_stopping(self.tol, self.max_iter)
        likelihood = data.extend(ConstantHazardLikelihood(data.target, covariates.columns))
        top = find_maximum(likelihood, likelihood.start(np.zeros(1)), stopping, data.target.units)
        parts = covariates, top.params, np.eye(likelihood.size), top.reported
        estimates = {"coef_": estimate_coefficients(*parts), "intercept_": estimate_intercept(*parts)}
        diagnoses, counts = diagnose_search(top.result, stopping), (likelihood.size, covariates.rank)
        return Fit(
            estimates, top.log_likelihood, *counts, top.result.n_iter, diagnoses, top.reported, maximum=top
        )

    def _predictor(self, features):
        return TimeModel(GUMBEL, LOG_TIME, True, self.intercept_ + features.terms @ self.coef_)

    def _describe(self, design):
        nesting = Nesting(ConstantHazard, self._result.n_parameters)
        meaning = "A positive coefficient means {earlier}."
        return Description("Constant hazard", {"coef_": design.terms()}, meaning, nesting, "hazard ratio")


def test_it_is_short():
    assert (
        sum(
            len(inspect.getsourcelines(part)[0]) for part in (Block, ConstantHazardLikelihood, ConstantHazard)
        )
        < 80
    )


X, Y = make_visit_data(300, exact_fraction=0.3, random_state=0)
TIMES = [0.5, 1, 2]
USES = {
    **{
        name: lambda fit, name=name: getattr(fit, name)(X[:3], TIMES, given=0.2)
        for name in ("predict_survival_function", "predict_hazard", "predict_density", "survival_band")
    },
    "cumulative hazard": lambda fit: fit.predict_cumulative_hazard_function(X[:3], TIMES),
    "quantiles": lambda fit: [fit.predict_quantiles(X, [0.2, 0.5]), *fit.quantile_interval(X, [0.2, 0.5])],
    "rows": lambda fit: [fit.predict(X), fit.predict_mean(X), fit.impute(X, Y), fit.residuals(X, Y)],
    "criteria": lambda fit: [fit.score(X, Y), fit.aic_, fit.bic_],
    "errors": lambda fit: fit.summary(exponentiate=True).columns["std_error"],
    "wald": lambda fit: sk.stats.wald_test(fit, [0, 1]).statistic,
    "contrast": lambda fit: sk.standardized_contrast(fit, X, 1, {0: 1}, {0: 0}),
    "saved": lambda fit: pickle.loads(pickle.dumps(fit)).survival_band(X[:3], TIMES),
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("is_cohort", [False, True])
def test_it_gets_what_the_exponential_model_has(use, is_cohort):
    y, options = Y, {}
    if is_cohort:
        y = truncated(Y, entry=Y[:, 0] / 4 * (np.arange(300) % 2))
        options = {"sample_weight": 1 + np.arange(300) % 3, "groups": np.arange(300) // 5}
    new, old = (model.fit(X, y, **options) for model in (ConstantHazard(), sk.ParametricAFT("exponential")))
    assert_allclose(USES[use](new), USES[use](old), rtol=1e-3, atol=1e-6)


def test_it_gets_the_tools():
    def results(model):
        larger, smaller = sk.Bootstrap(model, 10, random_state=0).fit(X, Y), model.fit(X[:, :2], Y)
        ratio = sk.stats.likelihood_ratio_test(smaller, larger.estimator_)
        curves = sk.SurvivalCurveDisplay.from_estimator(larger.estimator_, X[:2], times=TIMES)
        sk.ResidualDisplay.from_estimator(larger.estimator_, X, Y)
        cure = sk.CureModel(model).fit(X, np.where(np.arange(300)[:, None] % 3, Y, [500, np.inf]))
        scores = cross_val_score(model, X, Y)
        return (
            larger.standard_errors_,
            ratio.statistic,
            curves.survival,
            curves.band,
            scores,
            cure.incidence_coef_,
        )

    for new, old in zip(results(ConstantHazard()), results(sk.ParametricAFT("exponential")), strict=True):
        assert_allclose(new, old, rtol=1e-3, atol=1e-5)
