"""Wald, likelihood-ratio and proportionality tests."""

import numpy as np
import pandas as pd
import pytest
from helpers import cohort_data, lung_cancer, mixed_data, numerical_hessian
from numpy.testing import assert_allclose
from pytest import approx
from scipy import linalg, optimize, stats
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skcensor as sk
from skcensor.intervals import from_events, truncated
from skcensor.stats import likelihood_ratio_test, proportionality_test, wald_test

MODELS = [sk.ParametricAFT(), sk.SplineCox(), sk.SplineProbit(2), sk.StepCox(), sk.StepProportionalOdds()]


def test_the_tests_of_a_cox_model_are_rs():
    X, y = lung_cancer()
    model = sk.StepCox().fit(X, y)
    assert (wald_test(model, "cell_type").statistic, wald_test(model, 1).df) == (approx(17.986906), 3)
    ratio = likelihood_ratio_test(sk.StepCox().fit(X.drop(columns="cell_type"), y), model)
    assert (*ratio, ratio.df) == (approx(18.60218), approx(0.00033038, rel=1e-5), 3)
    table = proportionality_test(model, X, y).to_frame()
    assert_allclose(
        table["chi_square"], [0.2672750, 14.6917408, 12.7394195, 1.8775201, 28.7646855], rtol=1e-6
    )
    assert table["df"].to_dict() == {"test_arm": 1, "cell_type": 3, "karnofsky": 1, "age": 1, "overall": 6}
    stratified = proportionality_test(sk.StepCox(strata="cell_type").fit(X, y), X, y)
    assert_allclose(
        stratified.columns["chi_square"], [0.00536878, 6.5179776, 2.5012087, 11.8953635], rtol=1e-5
    )
    X, y = sk.datasets.load_channing_house(return_X_y=True)
    assert proportionality_test(sk.StepCox().fit(X, y), X, y).statistic == approx(2.2036927)


def test_the_parametric_score_test_is_that_of_the_written_out_likelihood():
    X, y = mixed_data()
    X, model = X - X.mean(axis=0), sk.ParametricAFT().fit(X - X.mean(axis=0), y)
    groups = np.arange(150) // 3

    def by_row(params):
        slope = params[3] + X @ params[4:] / model.scale_
        level = params[2] + X @ params[:2] - X @ params[4:] * model.intercept_ / model.scale_
        law = stats.weibull_min(slope, scale=np.exp(-level / slope))
        return np.log(
            np.where(y[:, 0] == y[:, 1], law.pdf(y[:, 1].clip(0, 1e9)), law.sf(y[:, 0]) - law.sf(y[:, 1]))
        )

    null = np.array([*-model.coef_, -model.intercept_, 1, 0, 0]) / model.scale_
    scores, hessian = optimize.approx_fprime(null, by_row), numerical_hessian(lambda p: by_row(p).sum(), null)
    efficient = (
        (scores[:, 4:] - scores[:, :4] @ np.linalg.solve(hessian[:4, :4], hessian[:4, 4:]))
        .reshape(50, 3, 2)
        .sum(axis=1)
    )
    total = scores[:, 4:].sum(axis=0)
    assert proportionality_test(model, X, y).statistic == approx(
        -total @ np.linalg.inv(hessian)[4:, 4:] @ total, rel=1e-3
    )
    robust = proportionality_test(model, X, y, groups=groups)
    assert robust.columns["chi_square"][:2] == approx(total**2 / (efficient**2).sum(axis=0), rel=1e-3)
    # In the joint test, no design effect may lie far below their mean.
    effects, axes = linalg.eigh(efficient.T @ efficient, np.linalg.inv(-np.linalg.inv(hessian)[4:, 4:]))
    floor = effects.mean() / (1 + (4 / (50 / 3)) ** 2 + 50 / 3 / 3000)
    assert robust.statistic == approx(((total @ axes) ** 2 / np.maximum(effects, floor)).sum(), rel=1e-3)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_recoding_changes_no_test(model):
    X, y = lung_cancer()
    levels = X.cell_type.cat.reorder_categories(["large", "adeno", "squamous", "small"])
    recoded = X.assign(test_arm=1 - X.test_arm, age=1e4 - 12 * X.age, cell_type=levels)
    fits = [(clone(model).fit(each, y), each) for each in (X, recoded)]
    first, second = (proportionality_test(*fit, y).columns["chi_square"] for fit in fits)
    assert_allclose(first, second, rtol=1e-5)
    assert wald_test(fits[0][0], "cell_type").statistic == approx(
        wald_test(fits[1][0], "cell_type").statistic, rel=1e-5
    )


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_crossing_hazards_are_found_and_blamed_on_their_covariate(model, rng):
    X = pd.DataFrame({"noise": rng.normal(size=200), "arm": np.arange(200) % 2})
    y = (np.floor(4 * rng.weibull(np.where(X.arm, 1.2, 2.6)))[:, None] + [0, 1]) / 4
    pipe = make_pipeline(StandardScaler(), clone(model)).set_output(transform="pandas").fit(X, y)
    result = proportionality_test(pipe, X, y)
    assert result.pvalue < 1e-3 and "The effect of arm changes" in result.advice and "strata" in str(result)
    mended = sk.StepCox(strata="arm").fit(X, y)
    assert "no sign" in proportionality_test(mended, X, y).advice


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_a_gross_violation_between_visits_is_always_found(model, rng):
    for _ in range(15):
        X = np.column_stack([np.arange(200) % 2, rng.normal(size=200)])
        times = 2 * rng.weibull(np.where(X[:, 0], 0.6, 6.0))
        visits = rng.uniform(0.2, 0.8, (200, 8)).cumsum(axis=1)
        passed = visits < times[:, None]
        y = np.column_stack([(visits * passed).max(axis=1), np.where(passed, np.inf, visits).min(axis=1)])
        result = proportionality_test(clone(model).fit(X, y), X, y)
        assert result.df == 2 and result.columns["p_value"][0] < 1e-3


@pytest.mark.parametrize("model", MODELS[:4], ids=repr)
def test_a_gross_violation_under_delayed_entry_is_always_found(model, rng):
    for _ in range(10):
        X = np.column_stack([np.arange(400) % 2, rng.normal(size=400)])
        times, entry = 2 * rng.weibull(np.where(X[:, 0], 0.6, 6.0)), rng.uniform(-0.3, 2, 400).clip(0)
        seen = times > entry
        X, y = X[seen], truncated(from_events(times.clip(max=5), times < 5)[seen], entry[seen])
        result = proportionality_test(clone(model).fit(X, y), X, y)
        assert result.df == 2 and result.columns["p_value"][0] < 0.01


@pytest.mark.parametrize("model", [sk.SplineCox(2), sk.StepCox()], ids=repr)
def test_weights_and_clusters_in_the_proportionality_test(model):
    X, y, window = cohort_data()
    y, rows = truncated(y, window[:, 0]), np.arange(300).repeat(2)
    model = clone(model).fit(X, y)
    plain, robust = (
        proportionality_test(model, X, y, groups=groups).statistic for groups in (None, np.arange(300))
    )
    assert robust == approx(plain, rel=0.35, abs=0.5)
    assert proportionality_test(model, X, y, sample_weight=2).statistic == approx(2 * plain, rel=1e-4)
    assert proportionality_test(model, X[rows], y[rows], groups=rows).statistic == approx(robust, rel=1e-4)
    with pytest.raises(ValueError, match="Pass groups="):
        proportionality_test(model.fit(X, y, groups=np.arange(300)), X, y)


def test_weights_repeat_rows_in_the_odds_models_test(rng):
    (X, y), counts = mixed_data(), rng.integers(0, 4, 150)
    model, rows = sk.StepProportionalOdds().fit(X, y), np.arange(150).repeat(counts)
    weighted = proportionality_test(model, X, y, sample_weight=counts).columns["chi_square"]
    repeated, robust = (
        proportionality_test(model, X[rows], y[rows], groups=groups).columns["chi_square"]
        for groups in (None, np.arange(rows.size))
    )
    assert_allclose(weighted, repeated, rtol=1e-4)
    assert (0.5 * robust < repeated).all() and (repeated < robust + 1e-6).all()
    one_visit = np.where(y[:, :1] < np.median(y[:, 0]), [0, 1], [1, np.inf])
    with pytest.raises(ValueError, match="cannot show a change"):
        proportionality_test(model, X, one_visit)


@pytest.mark.slow
def test_the_odds_models_test_keeps_its_size_on_twenty_skewed_rows(rng):
    alarms = 0
    for _ in range(400):
        X = np.column_stack([rng.lognormal(size=20), np.arange(20) % 2])
        y = np.exp(0.6 * rng.logistic(size=20) - 0.2 * X[:, 0])
        alarms += proportionality_test(sk.StepProportionalOdds().fit(X, y), X, y).pvalue < 0.05
    assert stats.binomtest(alarms, 400, 0.05).pvalue > 0.001


@pytest.mark.parametrize("model", [sk.BernsteinAFT(2), sk.ParametricAFT("gamma")], ids=repr)
def test_models_without_a_proportionality_test_name_one_that_has(model):
    with pytest.raises(ValueError, match="SplineCox|scale_columns"):
        proportionality_test(clone(model).fit(*mixed_data()), *mixed_data())


def test_a_wald_test_of_one_term_is_the_summarys_and_a_column_has_all_its_terms():
    X, y = lung_cancer()
    model = GridSearchCV(sk.ParametricAFT(scale_columns=["cell_type"]), {}).fit(X, y)
    for term, pvalue in model.best_estimator_.summary().to_frame()["p_value"][1:].items():
        assert wald_test(model, term).pvalue == approx(pvalue)
    assert [wald_test(model, terms).df for terms in ("cell_type", "log scale: cell_type", ["age", 0])] == [
        6,
        3,
        2,
    ]
    smaller = sk.ParametricAFT().fit(X, y)
    assert wald_test(model, "log scale: cell_type").statistic == approx(
        likelihood_ratio_test(smaller, model).statistic, rel=0.25
    )
    with pytest.raises(ValueError, match="'stage', which has no coefficient"):
        wald_test(model, "stage")


def test_a_likelihood_ratio_of_families():
    X, y = mixed_data()
    fits = {
        name: sk.ParametricAFT(name).fit(X, y) for name in ("exponential", "weibull", "lognormal", "gengamma")
    }
    result = likelihood_ratio_test(fits["exponential"], fits["gengamma"])
    assert (result.statistic, result.df) == (
        approx(2 * (fits["gengamma"].log_likelihood_ - fits["exponential"].log_likelihood_)),
        2,
    )
    for smaller, larger, message in [
        (fits["lognormal"], fits["weibull"], "does not contain"),
        (sk.SplineCox().fit(X[:, :1], y), sk.SplineProbit().fit(X, y), "does not contain"),
        (fits["weibull"], sk.ParametricAFT().fit(X[:, :1], y), "smaller model first"),
        (sk.ParametricAFT().fit(X[1:, :1], y[1:]), fits["weibull"], "different rows"),
        (fits["weibull"], sk.ParametricAFT().fit(np.random.default_rng(0).random((150, 3)), y), "fits worse"),
        (fits["weibull"], sk.ParametricAFT("gengamma", alpha=1).fit(X, y), "not chi-square"),
    ]:
        with pytest.raises(ValueError, match=message):
            likelihood_ratio_test(smaller, larger)


def test_a_test_that_cannot_be_made_says_so():
    X, y = lung_cancer()
    with pytest.warns(UserWarning, match=r"larger lacks the columns \['age'\]"):
        likelihood_ratio_test(sk.StepCox().fit(X[["age"]], y), sk.StepCox().fit(X.drop(columns="age"), y))
    one_visit = np.where(y[["upper"]] <= 90, [0, 90], [90, np.inf])
    with pytest.raises(ValueError, match="cannot show a change with time"):
        proportionality_test(sk.StepCox().fit(X, one_visit), X, one_visit)


@pytest.mark.parametrize("model", [sk.SplineCox(), sk.SplineProbit()], ids=repr)
@pytest.mark.parametrize("smoothing", [(0.3, 1e4), (30.0, 1.0)])
def test_splines_of_different_smoothing_are_compared_at_the_greater(model, smoothing):
    X, y = mixed_data(400)

    def fits(first, second):
        return [
            clone(model).set_params(smoothing=s).fit(rows, y) for s, rows in [(first, X[:, :1]), (second, X)]
        ]

    small, large = fits(max(smoothing), max(smoothing))
    expected = 2 * (large.log_likelihood_ - small.log_likelihood_)
    small, large = fits(*smoothing)
    gap = abs(2 * (large.log_likelihood_ - small.log_likelihood_) - expected)
    assert gap > 0.5
    # The approximation is asked to span up to four and a half decades of smoothing here.
    assert likelihood_ratio_test(small, large).statistic == approx(expected, abs=0.1 * gap)
