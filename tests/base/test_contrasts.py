"""Contrasts and effects, against algebra on the covariance and against refits with another reference."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, SplineTransformer, StandardScaler

import skcensor as sk
from skcensor.intervals import competing
from skcensor.stats import proportionality_test, wald_test

N = 400
RNG = np.random.default_rng(1)
X = pd.DataFrame(
    {
        "arm": RNG.integers(2, size=N),
        "sex": RNG.choice(["F", "M"], N),
        "age": RNG.uniform(40, 80, N),
        "site": RNG.integers(15, size=N),
    }
)
TIMES = RNG.weibull(1.5, N) * np.exp(1 + 0.5 * X.arm * (X.sex == "M") - 0.02 * (X.age - 60)).to_numpy()
Y = np.floor(2 * TIMES)[:, None] / 2 + [0, 0.5]
WITH_BOUNDS = X.assign(low=(low := np.floor(2 * RNG.normal(5, 1, N)) / 2), high=low + 0.5)
ROWS = WITH_BOUNDS.drop_duplicates("sex").sort_values("sex")
ARMS = {"arm": 1}, {"arm": 0}
FIGURES = ["coef", "std_error", "lower", "upper", "p_value"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize(
    ("model", "y", "options"),
    [
        (sk.SplineCox(), Y, {}),
        (sk.SplineCox(), Y, {"groups": X.site}),
        (sk.StepCox(), Y, {}),
        (sk.BernsteinAFT(4), Y, {}),
        (sk.ParametricAFT("gompertz"), Y, {}),
        (sk.ParametricAFT(scale_columns=["arm", "sex"]), Y, {}),
        (sk.MixedModel(sk.ParametricAFT(), "site"), Y, {}),
        (sk.CureModel(sk.ParametricAFT()), np.where(RNG.random((N, 1)) < 0.3, [60, np.inf], Y), {}),
        (sk.CompetingRisks(sk.ParametricAFT()), competing(Y, RNG.choice(["a", "b"], N)), {}),
        (sk.CensoredCovariateRegressor("gamma"), TIMES, {}),
        (sk.CensoredCovariateClassifier(), TIMES > 2, {}),
    ],
)
def test_a_subgroups_contrast_is_the_main_effect_with_it_as_the_reference(model, y, options):
    fits = [
        clone(model).set_params(formula=f"arm * C(sex, contr.treatment({level!r})) + age") for level in "FM"
    ]
    tables = [fit.fit(WITH_BOUNDS, y, **options).summary().to_frame() for fit in fits]
    contrast = sk.linear_contrast(fits[0], ROWS, *ARMS).to_frame()
    parts = [term.removesuffix("arm") for term in tables[0].index if term.endswith("arm")]
    assert list(contrast.index) == [f"{part}sex={level}" for part in parts for level in "FM"]
    expected = [table.loc[f"{part}arm", FIGURES] for part in parts for table in tables]
    assert_allclose(contrast[FIGURES], expected, rtol=0.01, atol=2e-3)


def test_a_contrast_is_a_ratio_of_predicted_hazards_and_can_be_drawn():
    fit = sk.SplineCox(formula="cr(age, df=4) * arm + sex").fit(X, Y)
    rows = X[:2].assign(age=[50, 70]).set_axis(["young", "old"])
    table = sk.linear_contrast(fit, rows, *ARMS, exponentiate=True)
    ratios = np.divide(*(fit.predict_hazard(rows.assign(**arm), 2)[:, 0] for arm in ARMS))
    assert_allclose(table.columns["hazard_ratio"], ratios)
    display = sk.CoefficientDisplay.from_summary(table)
    assert (display.names, display.ax_.get_xscale()) == (["young", "old"], "log")
    assert_allclose([display.coef, display.low], [ratios, table.columns["lower"]])
    assert sk.linear_contrast(fit, rows.reset_index(drop=True), *ARMS).terms == ["age=50", "age=70"]


def test_a_contrast_of_collinear_terms_is_given_where_the_data_identify_it():
    steps = make_column_transformer((OneHotEncoder(), ["sex"]), ("passthrough", ["age"]))
    expected = sk.SplineCox().fit(X[["sex", "age"]], Y).summary().to_frame().loc["sex[M]", FIGURES]
    fit = pickle.loads(pickle.dumps(make_pipeline(steps, sk.SplineCox()).fit(X, Y)))
    assert_allclose(
        sk.linear_contrast(fit, X[:1], {"sex": "M"}, {"sex": "F"}).to_frame()[FIGURES], [expected], 1e-5
    )

    kept = (X.sex == "M") | (X.arm == 1)
    table = sk.linear_contrast(sk.SplineCox(formula="arm * sex").fit(X[kept], Y[kept]), ROWS[list(X)], *ARMS)
    assert np.isnan(table.columns["coef"][0])
    assert np.isfinite(table.columns["upper"]).tolist() == [False, True]


def test_a_separating_term_has_the_limits_of_its_profile():
    with pytest.warns(ConvergenceWarning):
        fit = sk.SplineCox().fit(X[["arm", "age"]], np.where(X[["arm"]], [3, np.inf], Y))
    own, table = fit.summary().columns, sk.linear_contrast(fit, X[["arm", "age"]][:1], *ARMS[::-1]).columns
    assert_allclose([table["lower"], table["upper"]], [-own["upper"][:1], [np.inf]])


def test_a_bootstrap_gives_its_own_limits_and_a_lasso_none():
    columns = X[["arm", "age"]]
    boot = sk.Bootstrap(sk.ParametricAFT(), 30, random_state=0).fit(columns, Y)
    table = sk.linear_contrast(boot, columns[:1], {"age": 70}, {"age": 60}).columns
    assert_allclose([table["lower"], table["upper"]], 10 * np.array(boot.confidence_interval())[:, 1:])
    lasso = sk.SplineCox(alpha=0.01, l1_ratio=1).fit(columns, Y)
    table = sk.linear_contrast(lasso, columns[:1], *ARMS).columns
    assert_allclose([table["coef"], table["lower"]], [lasso.coef_[:1], [np.nan]])


def test_contrasts_without_a_meaning_are_refused():
    fit = sk.SplineCox(strata="sex", formula="arm").fit(X, Y)
    with pytest.raises(ValueError, match="same terms"):
        sk.linear_contrast(fit, X[:2], {"age": 50}, {"age": 60})
    with pytest.raises(ValueError, match="strata names has no coefficient"):
        sk.linear_contrast(fit, X[:2], {"arm": 1, "sex": "F"}, {"arm": 0, "sex": "M"})
    by_hand = X[["arm", "age"]].assign(product=X.arm * X.age)
    with pytest.raises(ValueError, match=r"contradicts the columns.*product"):
        sk.linear_contrast(sk.SplineCox().fit(by_hand, Y), by_hand, *ARMS)
    fit = sk.CensoredCovariateRegressor("gamma").fit(WITH_BOUNDS, TIMES)
    with pytest.raises(ValueError, match="Set both of its bounds"):
        sk.linear_contrast(fit, ROWS, {"high": 20}, {})
    table = sk.linear_contrast(fit, ROWS, {"low": 6, "high": 6}, {"low": 4, "high": 4})
    assert_allclose(table.columns["coef"], 2 * fit.coef_[-1])


@pytest.mark.parametrize(
    "model",
    [
        sk.SplineCox(formula="cr(age, df=4) * sex"),
        make_pipeline(make_column_transformer((SplineTransformer(3), ["age"])), sk.SplineCox()),
    ],
)
def test_an_effect_is_the_contrast_with_the_median(model):
    fit = clone(model).fit(X, Y)
    display = sk.EffectDisplay.from_estimator(fit, X, "age", by="sex", exponentiate=True)
    assert display.labels == ["sex=F", "sex=M"]
    assert_allclose(display.values[[0, -1]], [X.age.min(), X.age.max()])
    rows = X.iloc[[0] * display.values.size].assign(sex="M")
    table = sk.linear_contrast(fit, rows, {"age": display.values}, {"age": X.age.median()}, exponentiate=True)
    expected = [table.columns[name] for name in ("hazard_ratio", "lower", "upper")]
    assert np.isfinite(expected).all()
    assert_allclose([display.effect[1], display.low[1], display.high[1]], expected)


def test_the_effect_of_a_level_is_averaged_over_the_rows():
    fit = sk.ParametricAFT(formula="arm * sex").fit(X, Y)
    display = sk.EffectDisplay.from_estimator(fit, X[:100], "sex")
    assert display.values.tolist() == ["F", "M"]
    assert_allclose(display.effect, [[0, fit.coef_[1] + X.arm[:100].mean() * fit.coef_[2]]])


def test_numbers_that_a_formula_takes_as_levels_are_drawn_as_levels():
    fit = sk.ParametricAFT(formula="C(site)").fit(X, Y)
    assert_allclose(sk.EffectDisplay.from_estimator(fit, X, "site").effect, [[0, *fit.coef_]])


def test_names_pass_through_a_pipeline():
    columns, names = X[["arm", "age"]], ["arm", "age"]
    model = make_pipeline(StandardScaler(), sk.SplineCox())
    fit = clone(model).fit(columns, Y)
    assert sk.summary(fit, exponentiate=True).terms == names
    assert wald_test(fit, "age") == wald_test(fit, 1)
    assert proportionality_test(fit, columns, Y).terms[:2] == names
    assert sk.CoefficientDisplay.from_estimator(fit).names == names
    assert sk.Bootstrap(model, 5, random_state=0).fit(columns, Y).summary().terms == names
    model.set_params(splinecox__l1_ratio=1)
    assert sk.RegularizationPathCV(model, cv=2).fit(columns, Y).summary().terms == names
    rows = pd.DataFrame({"arm": [0, 1], "age": 60})
    assert sk.SurvivalCurveDisplay.from_estimator(fit, rows).labels == ["arm=0", "arm=1"]
    assert not hasattr(fit[-1], "feature_names_in_")


def test_limits_and_contrasts_unpack_and_print():
    fit = sk.ParametricAFT().fit(X, Y)
    low, high = band = pickle.loads(pickle.dumps(fit.survival_band(X[:20], [1, 2])))
    assert band.low is low
    assert_allclose(band.to_frame().loc["[3, 1]"], [low[3, 1], high[3, 1]])
    assert repr(band).endswith("10 more, of shape (20, 2) in all")
    estimate, _, _ = contrast = sk.standardized_contrast(fit, X, [1, 2.5], *ARMS)
    assert f"difference at 2.5  {estimate[1]:8.4g}" in repr(contrast)
    assert "<th>estimate</th>" in contrast._repr_html_()
    assert "inf" in repr(sk.TurnbullEstimator().fit([1, 2, 3]).prediction_interval())
