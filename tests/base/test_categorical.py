"""Categorical columns, and tables of ratios."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import estimators_with_data, fitted_values, lung_cancer, non_detects
from numpy.testing import assert_allclose
from sklearn.base import clone

import skcensor as sk

REGRESSIONS = [
    case
    for case in estimators_with_data()
    # Trees and the lasso have no Wald test, and are tested with their categories elsewhere.
    if case[0].get_params().get("categorical", 0) is None
    and not getattr(case[0], "l1_ratio", 0)
    and not hasattr(case[0], "learning_rate")
]
STAGES = np.array(["II", "III", "I"])[np.random.default_rng(1).integers(3, size=80)]


@pytest.mark.filterwarnings("ignore:Follow-up is too short")
@pytest.mark.parametrize(("estimator", "X", "y"), REGRESSIONS, ids=lambda value: type(value).__name__)
def test_a_factor_is_its_dummies_in_every_model(estimator, X, y):
    # Before the bounds of a censored covariate, and after any column that is named by its position.
    place = 1 if hasattr(estimator, "censored") else X.shape[1]
    estimator, factor = clone(estimator), pd.DataFrame(X).add_prefix("c")
    if isinstance(getattr(estimator, "censored", None), list):
        estimator.set_params(censored=[("c1", "c2"), ("c3", "c4")])
    dummies = factor.copy()
    factor.insert(place, "stage", pd.Categorical(STAGES, ["IV", "III", "II", "I"]))
    dummies.insert(place, "stage[I]", STAGES == "I")
    dummies.insert(place, "stage[II]", STAGES == "II")
    coded, plain = clone(estimator).fit(factor, y), estimator.fit(dummies, y)
    pd.testing.assert_frame_equal(coded.summary().to_frame(), plain.summary().to_frame(), rtol=1e-6)
    assert_allclose(
        fitted_values(pickle.loads(pickle.dumps(coded)), factor), fitted_values(plain, dummies), rtol=1e-6
    )
    assert "Reference levels: stage = III" in str(coded.summary())
    assert sk.stats.wald_test(coded, "stage").statistic == pytest.approx(
        sk.stats.wald_test(plain, ["stage[I]", "stage[II]"]).statistic, rel=1e-5
    )
    with pytest.raises(
        ValueError, match=r"'stage' of X has a level that the fit did not see in rows 0 \('IV'\)"
    ):
        coded.predict(factor.assign(stage="IV"))


def test_which_columns_are_categorical():
    y = estimators_with_data()[0][2]
    numbers = np.unique(STAGES, return_inverse=True)[1] + 1.0
    cases = [
        (pl.DataFrame({"s": pl.Series(STAGES, dtype=pl.Categorical)}), None, ["s[II]", "s[III]"]),
        (pl.DataFrame({"s": pl.Series(STAGES, dtype=pl.Enum(["III", "I", "II"]))}), None, ["s[I]", "s[II]"]),
        (pd.DataFrame({"s": pd.cut(numbers, [0, 1, 2, 3])}), None, ["s[(1, 2]]", "s[(2, 3]]"]),
        (pd.DataFrame({"s": pd.Categorical(numbers)}), None, ["s[2]", "s[3]"]),
        (pd.DataFrame({"s": numbers}), "s", ["s[2]", "s[3]"]),
        (pd.DataFrame({"s": STAGES}), ["s"], ["s[II]", "s[III]"]),
        (STAGES[:, None], [0], ["x0[II]", "x0[III]"]),
        (STAGES[:, None], None, ["x0[II]", "x0[III]"]),
        (pd.DataFrame({"s": STAGES}), None, ["s[II]", "s[III]"]),
        (pl.DataFrame({"s": STAGES}), None, ["s[II]", "s[III]"]),
    ]
    for X, categorical, terms in cases:
        assert sk.SplineCox(categorical=categorical).fit(X, y).summary().terms == terms
    # Results, numbers with a bad cell, and identifiers may not be meant as categories.
    for cells in (["<5", "ND", "7"], ["1", "2", "n/a"], [f"id{row}" for row in range(len(y))]):
        with pytest.raises(ValueError, match="name the column in categorical="):
            sk.SplineCox().fit(pd.DataFrame({"s": np.resize(cells, len(y))}), y)
    with pytest.raises(ValueError, match=r"NaN .* \(s\) in row 0"):
        sk.SplineCox().fit(pd.DataFrame({"s": pd.Categorical([None, *STAGES[1:]])}), y)


def test_the_bootstrap_keeps_the_levels_in_order():
    X, y = lung_cancer()
    boot = pickle.loads(pickle.dumps(sk.Bootstrap(sk.ParametricAFT(), 30, random_state=0).fit(X, y)))
    low, high = boot.confidence_interval(method="bca")
    assert ((low < boot.coef_) & (boot.coef_ < high)).all()


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (sk.StepCox(), "hazard_ratio"),
        (sk.SplineProportionalOdds(), "odds_ratio"),
        (sk.BernsteinAFT(2), "time_ratio"),
    ],
)
def test_ratio_tables(model, name):
    model = clone(model).fit(*lung_cancer())
    plain, ratios = model.summary(0.9).to_frame(), model.summary(0.9, exponentiate=True)
    assert_allclose(ratios.to_frame()[[name, "lower", "upper"]], np.exp(plain[["coef", "lower", "upper"]]))
    assert name.replace("_", " ") in str(ratios)


def test_coefficients_that_are_no_logs_have_no_ratios():
    for model in (sk.SplineProbit(), sk.ParametricAFT("normal")):
        with pytest.raises(ValueError, match="no ratios"):
            model.fit(*lung_cancer()).summary(exponentiate=True)


def test_measurements_are_not_spoken_of_as_events(rng):
    X, (values, y) = rng.normal(size=(100, 1)), non_detects(rng)
    dilutions = 2.0 ** (np.floor(np.log2(values))[:, None] + [0, 1])
    for target in (y, dilutions):
        assert "a larger value" in str(sk.ParametricAFT().fit(X, target).summary())
        assert "a smaller value" in str(sk.SplineCox().fit(X, target).summary())
    assert "a later event" in str(sk.ParametricAFT().fit(X, y).summary(is_time=True))
    assert "a later event" in str(sk.ParametricAFT().fit(*lung_cancer()).summary())
    assert "a larger value" in str(sk.ParametricAFT().fit(X, values).summary(is_time=False))


def test_named_columns_add_to_the_declared_ones_which_may_have_numbers_as_levels():
    X, y = sk.datasets.load_lung_cancer(return_X_y=True, as_frame=True)
    X = X.assign(clinic=pd.Categorical(101 + np.arange(len(X)) % 3))
    added = sk.SplineCox(categorical=["clinic"]).fit(X, y)
    both = sk.SplineCox(categorical=["cell_type", "clinic"]).fit(X, y)
    assert str(added.summary()) == str(both.summary())
    assert str(sk.SplineCox().fit(X, y).summary()) == str(added.summary())
    assert {"clinic[102]", "clinic[103]"} < set(added.summary().terms)


@pytest.mark.parametrize("dropped", [[], ["cell_type"]])
def test_a_missing_covariate_is_named(dropped):
    X, y = sk.datasets.load_lung_cancer(return_X_y=True, as_frame=True)
    X.loc[3, "age"] = np.nan
    with pytest.raises(ValueError, match=r"covariate \(age\) in row 3"):
        sk.SplineCox().fit(X.drop(columns=dropped), y)
    with pytest.raises(ValueError, match=r"covariate \(age\) in row 3"):
        sk.CensoredCovariateRegressor().fit(X.drop(columns=dropped).join(y), X["karnofsky"])
