"""Formulas, against columns made by hand and against R."""

import pickle
import pickletools
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold

import skcensor as sk
from skcensor.datasets import load_lung_cancer
from skcensor.intervals import competing, illness_death
from skcensor.stats import likelihood_ratio_test, proportionality_test, wald_test

N = 300
RNG = np.random.default_rng(0)
X = pd.DataFrame(
    {
        "arm": RNG.integers(2, size=N),
        "stage": RNG.choice(["I", "II", "III"], N),
        "age": RNG.uniform(40, 80, N).round(1),
        "site": RNG.integers(12, size=N),
    }
)
TIMES = (
    RNG.weibull(1.5, N) * np.exp(1 + 0.4 * X.arm * (X.stage == "II") - 0.003 * (X.age - 60) ** 2).to_numpy()
)
Y = np.column_stack([np.floor(2 * TIMES) / 2, np.floor(2 * TIMES) / 2 + 0.5])
FORMULA = "arm * stage + log(age)"
DUMMIES = pd.DataFrame({f"stage[{level}]": 1.0 * (X.stage == level) for level in ["II", "III"]})
BY_HAND = pd.concat(
    [X.arm, DUMMIES, np.log(X.age).rename("log(age)"), DUMMIES.mul(X.arm, axis=0).add_prefix("arm:")], axis=1
)
BOUNDS = pd.DataFrame(np.floor(2 * RNG.normal(5, 1, (N, 1))) / 2 + [0, 0.5], columns=["low", "high"])
CURED = np.where((np.arange(N) % 3 == 0)[:, None], [40, np.inf], Y)
IS_ILL = np.arange(N) % 2 == 0
HISTORIES = illness_death(
    np.where(IS_ILL[:, None], Y, Y * [1, np.inf]),
    Y[:, 1] + IS_ILL * RNG.exponential(3, N),
    RNG.random(N) < 0.6,
)
MODELS = [
    (sk.ParametricAFT(), None, Y),
    (sk.SplineCox(), None, Y),
    (sk.SplineProbit(), None, Y),
    (sk.SplineProportionalOdds(), None, Y),
    (sk.SplineCox(alpha=0.01, l1_ratio=1), None, Y),
    (sk.SplineCox(strata="half"), pd.DataFrame({"half": X.site % 2}), Y),
    (sk.StepCox(), None, Y),
    (sk.StepProportionalOdds(), None, Y),
    (sk.BernsteinAFT(4), None, Y),
    (sk.CureModel(sk.ParametricAFT()), None, CURED),
    (sk.MixedModel(sk.ParametricAFT(), "site"), X[["site"]], Y),
    (sk.CompetingRisks(sk.ParametricAFT()), None, competing(Y, IS_ILL)),
    (sk.IllnessDeath(sk.ParametricAFT("exponential")), None, HISTORIES),
    (sk.TimeVaryingCox("id", "start", "stop"), pd.DataFrame({"id": range(N), "start": 0, "stop": 99}), Y),
    (sk.CensoredCovariateRegressor("gamma", covariate_model="normal"), BOUNDS, TIMES),
    (sk.CensoredCovariateClassifier(covariate_model="normal"), BOUNDS, TIMES > 2),
    (sk.CensoredCovariateCox(covariate_model="normal"), BOUNDS, Y),
    (sk.IntervalGradientBoosting(learning_rate=0.5, cv=2, random_state=0), None, Y),
]


@pytest.mark.parametrize(("model", "more", "y"), MODELS, ids=lambda value: type(value).__name__)
def test_a_formula_equals_columns_made_by_hand(model, more, y):
    table, by_hand = (pd.concat([own, more], axis=1) for own in (X.drop(columns="site"), BY_HAND))
    table.insert(0, "comment", None)
    fit, other = clone(model).set_params(formula=FORMULA).fit(table, y), clone(model).fit(by_hand, y)
    assert_allclose(fit.pointwise_log_likelihood(table, y), other.pointwise_log_likelihood(by_hand, y), 1e-6)
    if hasattr(other, "coef_"):
        pd.testing.assert_frame_equal(fit.summary().to_frame(), other.summary().to_frame())
    saved = pickle.dumps(fit)
    assert not any("formulaic" in str(argument) for _, argument, _ in pickletools.genops(saved))
    assert_allclose(pickle.loads(saved).predict(table[7:8]), fit.predict(table)[7:8], 1e-6)


# survival 3.5: Surv(time, status) ~ test_arm * cell_type + ns(karnofsky, df = 3), with Breslow's ties.
IN_R = [
    (
        sk.ParametricAFT(),
        -712.0651489,
        [0.248031, 1.094171, 0.728686, 1.038132, -0.66722, -0.922043, 0.108337],
        [0.376527, 0.381846, 0.359826, 0.396701, 0.5127, 0.466769, 0.515236],
    ),
    (
        sk.ParametricAFT("lognormal"),
        -715.3639177,
        [0.220172, 1.037668, 0.381158, 0.831998, -0.492545, -0.53346, -0.275793],
        [0.441448, 0.456939, 0.410994, 0.462652, 0.61062, 0.551179, 0.588955],
    ),
    (
        sk.StepCox(ties="breslow"),
        None,
        [-0.214106, -1.216138, -0.807778, -1.150077, 0.709358, 0.984974, -0.14309],
        [0.426445, 0.443056, 0.415162, 0.45648, 0.582112, 0.536348, 0.59392],
    ),
]


@pytest.mark.parametrize(("model", "log_likelihood", "coef", "errors"), IN_R)
def test_factors_interactions_and_natural_splines_equal_those_of_r(model, log_likelihood, coef, errors):
    table, y = load_lung_cancer(return_X_y=True, as_frame=True)
    table["cell_type"] = table.cell_type.astype(str)
    fit = clone(model).set_params(formula="test_arm * cell_type + ns(karnofsky, df=3)").fit(table, y)
    # The spline has another basis, and stands between the main effects and the interactions.
    shared = [0, 1, 2, 3, 7, 8, 9]
    assert_allclose([fit.coef_[shared], fit.standard_errors_[shared]], [coef, errors], atol=2e-5)
    if log_likelihood:
        assert_allclose(fit.log_likelihood_, log_likelihood, atol=1e-4)


def test_a_natural_spline_spans_scipys():
    knots = [X.age.min(), 50, 65, X.age.max()]
    basis = CubicSpline(knots, np.eye(4), bc_type="natural")(X.age)[:, 1:]
    fit = sk.ParametricAFT(formula="cr(age, knots=[50, 65])").fit(X, Y)
    assert_allclose(fit.predict(X), sk.ParametricAFT().fit(basis, Y).predict(basis), 1e-7)


@pytest.mark.parametrize(
    "formula",
    [
        "cr(age, df=4) * arm",
        "ns(age, 3)",
        "ns(age, knots=[55, 65]) + I(stage > 'I')",
        "bs(age, df=5)",
        "poly(age, 2) + C(site)",
        "scale(age):stage + center(arm)",
        "C(stage, contr.treatment('II')) + I(age > 60)",
        "C(stage, contr.sum) + sqrt(age)",
        ".",
    ],
)
def test_one_new_row_predicts_as_it_does_among_many(formula):
    fit, new = sk.ParametricAFT(formula=formula).fit(X, Y), X[:20].assign(age=np.linspace(30, 90, 20))
    assert np.isfinite(fit.standard_errors_).all()
    assert_allclose([fit.predict(new[row : row + 1])[0] for row in range(20)], fit.predict(new), 1e-9)
    assert_allclose(fit.predict(pl.DataFrame(new.to_dict("list"))), fit.predict(new), 1e-12)


def test_names_and_levels_are_never_evaluated(tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    table = pd.DataFrame({code: X.age, "a b+{c}": X.stage.map({"I": code, "II": "`x` ~ 1", "III": "{y}"})})
    fit = sk.ParametricAFT(formula=".").fit(table, Y)
    assert_allclose(fit.log_likelihood_, sk.ParametricAFT().fit(X[["age", "stage"]], Y).log_likelihood_)
    assert sk.ParametricAFT(formula="`a b+{c}`").fit(table, Y).coef_.size == 2
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("1", "names no column"),
        ("arm + agee", "names 'agee'.*Is it 'age'"),
        ("cr(weight, df=4)", "names 'weight'"),
        ("y ~ arm", "right-hand side"),
        ("0 + stage", "removes the intercept"),
        ("age + age**2", r"I\(age\*\*2\)"),
        ("arm +* age", "cannot be evaluated"),
        ("log(arm)", r"log\(arm\) is NaN or infinite in rows 3, 4"),
        ("I(age - np.mean(age))", "other terms alone"),
        ("np.minimum(age, np.quantile(age, 0.95))", "other terms alone"),
        (". - Site", "names 'Site'"),
        ("I(age^2)", r"write Python, as in x\*\*2"),
        ("ns(arm, df=3)", "more distinct values"),
        (["arm"], "must be text"),
    ],
)
def test_a_bad_formula_is_explained(formula, message):
    with pytest.raises(ValueError, match=message):
        sk.SplineCox(formula=formula).fit(X, Y)


@pytest.mark.parametrize(("formula", "change"), [("stage", {"stage": "IV"}), ("C(site)", {"site": 12})])
def test_an_unseen_level_is_refused(formula, change):
    with pytest.raises(ValueError, match="level that the fit did not see in row 0"):
        sk.ParametricAFT(formula=formula).fit(X, Y).predict(X[:1].assign(**change))


def test_a_column_with_another_part_is_no_term():
    with pytest.raises(ValueError, match="argument strata already"):
        sk.SplineCox(strata="stage", formula="arm * stage").fit(X, Y)


def test_formulaic_is_needed_only_for_a_formula():
    script = """
import sys, numpy as np, skcensor as sk
X, y = np.arange(20.0)[:, None] % 3, np.arange(1.0, 21)
sk.ParametricAFT().fit(X, y).summary()
assert "formulaic" not in sys.modules
sys.modules["formulaic"] = None
sk.ParametricAFT(formula="x0").fit(X, y)
"""
    error = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False).stderr
    assert error.strip().endswith("A formula needs formulaic. Install it with `pip install formulaic`.")


def test_tests_go_by_term_and_by_column():
    fit, other = sk.SplineCox(formula=FORMULA).fit(X, Y), sk.SplineCox().fit(BY_HAND, Y)
    for asked, terms in [("stage : arm", [4, 5]), ("arm", [0, 4, 5]), ("age", [3]), ("stage[II]", [1])]:
        assert_allclose(list(wald_test(fit, asked)), list(wald_test(other, terms)))
    table = proportionality_test(fit, X, Y)
    assert table.terms == ["arm", "stage", "log(age)", "arm:stage", "overall"]
    assert table.columns["df"].tolist() == [1, 2, 1, 2, 6]
    assert_allclose(table.statistic, proportionality_test(other, BY_HAND, Y).statistic)
    smaller = sk.SplineCox(formula="arm + stage + log(age)").fit(X, Y)
    assert likelihood_ratio_test(smaller, fit).df == 2


def test_a_likelihood_ratio_needs_nested_formulas():
    def test(*formulas):
        return likelihood_ratio_test(*(sk.ParametricAFT(formula=own).fit(X, Y) for own in formulas))

    assert test("age * arm", "cr(age, df=4) * C(arm) + stage").df == 6
    for formulas in [("arm * stage", "arm + stage + cr(age, df=6)"), ("log(age)", "poly(age, 2)")]:
        with pytest.raises(ValueError, match="does not contain the terms"):
            test(*formulas)


def test_a_part_of_a_formula_is_tested_on_all_transitions():
    fit = sk.CompetingRisks(sk.ParametricAFT(), formula=FORMULA).fit(X, competing(Y, IS_ILL))
    assert wald_test(fit, "arm:stage") == wald_test(fit, ["cause True: arm:stage", "cause False: arm:stage"])


def test_a_standardised_curve_follows_a_column_into_its_terms():
    fit, other = sk.SplineCox(formula=FORMULA).fit(X, Y), sk.SplineCox().fit(BY_HAND, Y)
    treated = BY_HAND.assign(arm=1, **DUMMIES.add_prefix("arm:"))
    expected = other.predict_survival_function(treated, [1, 3]).mean(axis=0)
    assert_allclose(sk.standardized_survival(fit, X, [1, 3], {"arm": 1}), expected)


def test_a_search_chooses_among_formulas_and_a_bootstrap_refits_one():
    grid = {"formula": ["age", "cr(age, df=4)"]}
    search = GridSearchCV(sk.ParametricAFT(), grid, cv=KFold(5, shuffle=True, random_state=0)).fit(X, Y)
    assert search.best_params_ == {"formula": "cr(age, df=4)"}
    boot = sk.Bootstrap(sk.ParametricAFT(formula=FORMULA), 10, random_state=0).fit(X, Y)
    other = sk.Bootstrap(sk.ParametricAFT(), 10, random_state=0).fit(BY_HAND, Y)
    assert_allclose(boot.coef_samples_, other.coef_samples_, atol=1e-5)


def test_each_part_of_a_model_can_have_its_own_terms():
    cure = sk.CureModel(sk.ParametricAFT(formula="log(age)"), formula="arm").fit(X, CURED)
    assert cure.summary().terms == ["intercept", "log(age)", "incidence: intercept", "incidence: arm"]
    spread = sk.ParametricAFT(formula=FORMULA, scale_columns=["stage"]).fit(X, Y)
    by_hand = sk.ParametricAFT(scale_columns=list(DUMMIES)).fit(BY_HAND, Y)
    assert_allclose(spread.scale_coef_, by_hand.scale_coef_)
