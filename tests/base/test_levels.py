"""Levels as people type them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skcensor as sk
from skcensor.intervals import from_visits


def sample(rng, levels, n_rows=90):
    return pd.DataFrame({"g": np.resize(np.array(levels, object), n_rows)}), rng.lognormal(size=n_rows)


@pytest.mark.parametrize("dtype", [object, "category", "string"])
def test_stray_spaces_make_no_new_level(rng, dtype):
    (clean, t), x = sample(rng, ["boy", "big girl"]), rng.normal(size=90)
    typed = sample(rng, ["boy", "big girl ", "\ufeffboy", " big  girl", "boy\u00a0", "big girl"])[0].astype(
        dtype
    )
    expected, found = (sk.ParametricAFT(categorical=["g"]).fit(X, t) for X in (clean, typed))
    assert found.coef_.size == 1 and abs(found.coef_[0]) == pytest.approx(abs(expected.coef_[0]))
    assert_allclose(found.predict(clean), expected.predict(typed))
    assert sk.stats.logrank_test(t, typed["g"]).pvalue == sk.stats.logrank_test(t, clean["g"]).pvalue
    assert sk.StepCox(strata="g").fit(typed.assign(x=x), t).strata_.tolist() == ["big girl", "boy"]


def test_a_subject_keeps_a_spelling_that_the_caller_used():
    subjects, y = from_visits(
        ["a ", "a", "b ", "b "], [1, 2, 1, 2], ["neg", "pos ", "neg", "neg"], positive="pos"
    )
    assert subjects.tolist() == ["a", "b "] and y.tolist() == [[1, 2], [2, np.inf]]


@pytest.mark.parametrize(
    "levels",
    [["girl", "boy", "Girl"], ["M", "F", "m"], ["I", "II", "III", "ii"], ["yes", "Yes"], ["AA", "B", "aa"]],
)
def test_levels_that_differ_only_in_case_are_refused_unless_listed(rng, levels):
    X, t = sample(rng, levels)
    with pytest.raises(
        ValueError, match=rf"'{levels[-1]}'.*differ only in letter case.* rows .*categorical="
    ):
        sk.ParametricAFT(categorical=["g"]).fit(X, t)
    with pytest.raises(ValueError, match="by has the levels .*rename one"):
        sk.stats.logrank_test(t, X["g"])
    listed = sk.ParametricAFT(categorical={"g": levels}).fit(X, t)
    assert listed.summary().terms[1:] == [f"g[{level}]" for level in levels[1:]]


@pytest.mark.parametrize(
    "levels",
    [
        ["AA", "Aa", "aa"],
        ["AA", "Aa"],
        ["A/A", "A/a", "a/a", "unknown"],
        ["AaBb", "AABB", "aabb"],
        ["A", "a"],
    ],
)
def test_genotypes_are_levels_of_their_own(rng, levels):
    X, t = sample(rng, levels)
    assert sk.ParametricAFT(categorical=["g"]).fit(X, t).coef_.size == len(levels) - 1
    assert 0 < sk.stats.logrank_test(t, X["g"]).pvalue <= 1


def test_listed_levels_must_cover_the_column_and_reach_a_cure_model(rng):
    X, t = sample(rng, ["x", "X", "y"], 300)
    with pytest.raises(ValueError, match=r"does not list in rows 2 \('y'\)"):
        sk.ParametricAFT(categorical={"g": ["x", "X"]}).fit(X, t)
    with pytest.raises(ValueError, match="a list of levels"):
        sk.ParametricAFT(categorical={"g": "x"}).fit(X, t)
    y = np.where(rng.random((300, 1)) < 0.4, [100, np.inf], t[:, None])
    cure = sk.CureModel(sk.ParametricAFT(), categorical={"g": ["y", "x", "X"]}).fit(X, y)
    assert_array_equal(cure.estimator_.summary().terms[1:], ["g[x]", "g[X]"])


def test_a_site_coded_by_numbers_is_adjusted_for(rng):
    site = rng.integers(1, 4, 2000)
    X = pd.DataFrame({"a": rng.random(2000) < np.where(site == 2, 0.75, 0.25), "site": pd.Categorical(site)})
    fit = sk.SplineCox().fit(X, rng.exponential(size=2000) / np.exp(site == 2))
    assert_allclose(fit.coef_, [0, 1, 0], atol=0.17)


@pytest.mark.parametrize(("levels", "later"), [(["1", "2"], [1, 2]), (["Low", "High"], ["low", "high"])])
def test_trees_take_no_known_level_in_another_type_or_case_for_a_missing_one(rng, levels, later):
    X = pd.DataFrame({"g": pd.Categorical(np.repeat(levels, 30))})
    model = sk.IntervalGradientBoosting(0).fit(X, rng.lognormal(size=60))
    with pytest.raises(ValueError, match="except in another case or type, in rows 0"):
        model.predict(pd.DataFrame({"g": later}))
