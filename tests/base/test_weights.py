"""Sampling weights give the same results on any scale, with the errors of a sandwich."""

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import estimators_with_data, fitted_values, mixed_data, state_estimators_with_data
from inference_designs import followed_to, under_limit
from numpy.testing import assert_allclose
from references import read_table
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.utils.validation import has_fit_parameter

import skcensor as sk
from skcensor.intervals import from_events, truncated
from skcensor.stats import kendall_tau, likelihood_ratio_test, logrank_test, proportionality_test, wald_test

WEIGHTED = [
    case
    for case in estimators_with_data() + state_estimators_with_data()
    if has_fit_parameter(case[0], "sample_weight")
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("model", "X", "y"), WEIGHTED, ids=lambda value: type(value).__name__)
def test_no_result_depends_on_the_scale(model, X, y, rng):
    weights = rng.uniform(0.5, 2, len(X))
    if isinstance(model, sk.TimeVaryingCox):
        weights = weights[model._subjects(X)]
    small, large = (clone(model).fit(X, y, sample_weight=weights * 2.0**power) for power in (-10, 12))
    assert_allclose(fitted_values(small, X), fitted_values(large, X), rtol=1e-7, atol=1e-10)
    if hasattr(small, "summary"):
        assert str(small.summary()) == str(large.summary())


def test_whole_numbers_are_sampling_weights_on_request():
    (X, y), weights = mixed_data(), 1 + np.arange(150) % 4
    asked, fractional = (
        sk.SplineCox(weight_type="sampling").fit(X, y, weights),
        sk.SplineCox().fit(X, y, weights / 7),
    )
    assert (asked.weight_type_, sk.SplineCox().fit(X, y, weights).weight_type_) == ("sampling", "frequency")
    assert_allclose(asked.standard_errors_, fractional.standard_errors_, rtol=1e-6)
    assert sum(asked.censoring_counts_.values()) == 150
    with pytest.raises(ValueError, match="sampling weights"):
        likelihood_ratio_test(sk.SplineCox().fit(X[:, :1], y, weights / 7), fractional)
    with pytest.raises(ValueError, match="^weight_type "):
        sk.SplineCox(weight_type="survey").fit(X, y)
    assert wald_test(asked, 0).pvalue == pytest.approx(asked.summary().columns["p_value"][0])
    assert proportionality_test(asked, X, y, sample_weight=weights).statistic == pytest.approx(
        proportionality_test(fractional, X, y, sample_weight=weights / 7).statistic
    )


def test_a_normal_model_has_the_errors_of_weighted_least_squares(rng):
    X, weights = rng.normal(size=(300, 2)), rng.lognormal(5, 0.5, 300)
    y = X @ [1, -1] + rng.normal(size=300) * np.exp(0.5 * X[:, 0])
    ours, peer = (
        sk.ParametricAFT("normal").fit(X, y, weights),
        sm.WLS(y, sm.add_constant(X), weights).fit(cov_type="HC0"),
    )
    assert_allclose(ours.standard_errors_, peer.bse[1:] * np.sqrt(300 / 299), rtol=1e-6)


def test_turnbull_s_mean_has_the_linearised_error_of_a_survey(rng):
    values, weights = rng.normal(50, 1, 4000), rng.lognormal(3, 0.6, 4000)
    mean = np.average(values, weights=weights)
    error = np.sqrt(((weights * (values - mean)) ** 2).sum()) / weights.sum()
    row = sk.TurnbullEstimator().fit(values, None, weights).summary().to_frame().loc["mean"]
    assert row["upper"] - row["lower"] == pytest.approx(2 * 1.96 * error, rel=0.01)


@pytest.mark.parametrize("model", [sk.TurnbullEstimator(), sk.ParametricDistribution("lognormal")], ids=repr)
@pytest.mark.parametrize("has_entry", [False, True])
def test_copies_in_a_cluster_tell_one_variable_nothing(model, has_entry, rng):
    times, rows = rng.lognormal(size=400), np.arange(400).repeat(5)
    y = followed_to(times, rng.uniform(1, 6, 400))
    y = truncated(y, y[:, 0] * (np.arange(400) % 2) / 2) if has_entry else y
    once, copied = clone(model).fit(y), clone(model).fit(y[rows], groups=rows)
    assert_allclose(*(np.ptp(fit.survival_band(None, [0.5, 2]), axis=0) for fit in (copied, once)), rtol=0.1)


@pytest.mark.parametrize("is_logrank", [True, False])
def test_rank_tests_take_scaled_weights_and_clusters(is_logrank, rng):
    z, weights, rows = rng.integers(2, size=300), rng.uniform(0.5, 2, 300), np.arange(300).repeat(4)
    y, test = under_limit(rng.lognormal(0.3 * z), 0.5), logrank_test if is_logrank else kendall_tau
    assert test(y, z, sample_weight=weights).pvalue == pytest.approx(
        test(y, z, sample_weight=300 * weights).pvalue
    )
    assert np.log(test(y[rows], z[rows], clusters=rows).pvalue) == pytest.approx(
        np.log(test(y, z).pvalue), rel=0.15
    )
    with pytest.raises(ValueError, match="exchangeable"):
        test(y, z, sample_weight=weights, n_permutations=99)
    with pytest.raises(ValueError, match="one cluster"):
        test(y, z, clusters=np.zeros(300))


@pytest.mark.parametrize("is_piped", [False, True])
def test_a_bootstrap_keeps_whole_sampling_weights_with_their_rows(is_piped):
    (X, y), weights = mixed_data(), 100 + 50 * (np.arange(150) % 4)
    inner, outer = sk.ParametricAFT(weight_type="sampling"), sk.ParametricAFT()
    inner, outer = (make_pipeline(model) if is_piped else model for model in (inner, outer))
    boots = [
        sk.Bootstrap(inner, 60, random_state=0).fit(X, y, weights),
        sk.Bootstrap(outer, 60, random_state=0, weight_type="sampling").fit(X, y, weights),
        sk.Bootstrap(outer, 60, random_state=0).fit(X, y, weights / 7),
    ]
    assert_allclose([boot.coef_samples_ for boot in boots[1:]], [boots[0].coef_samples_] * 2, atol=1e-6)
    robust = sk.ParametricAFT().fit(X, y, weights / 7).standard_errors_
    assert_allclose(boots[0].standard_errors_, robust, rtol=0.25)


def test_the_whole_fit_of_a_cluster_bootstrap_knows_the_clusters():
    (X, y), rows = mixed_data(), np.arange(150).repeat(5)
    boot = sk.Bootstrap(sk.SplineCox(), 3, random_state=0).fit(X[rows], y[rows], groups=rows)
    assert_allclose(
        boot.estimator_.standard_errors_, sk.SplineCox().fit(X[rows], y[rows], groups=rows).standard_errors_
    )


def test_few_unequal_clusters_get_about_the_jackknife_s_errors():
    ratios = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        groups = np.arange(10).repeat(rng.integers(8, 60, 10))
        X, y = (groups % 2.0)[:, None], rng.normal(size=10)[groups] / 2 + rng.normal(size=groups.size)
        fit = sk.ParametricAFT("normal").fit(X, y, groups=groups)
        left = [sk.ParametricAFT("normal").fit(X[groups != g], y[groups != g]).coef_[0] for g in range(10)]
        ratios.append(fit.standard_errors_[0] / np.sqrt(0.9 * np.sum((left - fit.coef_) ** 2)))
    assert np.median(ratios) == pytest.approx(1, abs=0.1)
    assert min(ratios) > 0.85


@pytest.mark.parametrize(
    ("model", "design", "errors"),
    [
        (sk.StepCox(), ["w", None], [0.07031802, 0.13533965]),
        (sk.StepCox(), [None, "id"], [0.06073573, 0.11493557]),
        (sk.StepCox(), ["w", "id"], [0.07037626, 0.14285558]),
        (sk.ParametricAFT(), ["w", None], [0.05578526, 0.11831617]),
        (sk.ParametricAFT(), [None, "id"], [0.04946894, 0.09507223]),
        (sk.ParametricAFT(), ["w", "id"], [0.05778111, 0.12398532]),
    ],
)
def test_errors_are_those_of_r_but_for_a_small_factor(model, design, errors):
    """The robust errors of coxph and survreg in survival 3.8-12."""
    table = read_table("weighted_sim")
    weights, groups = (table.get(name) for name in design)
    model.fit(table[["x", "a"]], from_events(table["time"], table["event"]), weights, groups=groups)
    count = 500 if groups is None else 250
    if isinstance(model, sk.ParametricAFT):
        assert_allclose(model.standard_errors_, np.multiply(errors, np.sqrt(count / (count - 1))), rtol=1e-5)
    assert_allclose(model.standard_errors_ / errors, 1.005, atol=0.005)


def test_plots_and_scores_take_the_weights():
    (X, y), counts = mixed_data(), 1 + np.arange(150) % 3
    rows, model = np.arange(150).repeat(counts), sk.SplineCox().fit(X, y)
    for draw, name in [
        (lambda *data, **w: sk.GroupCurvesDisplay.from_estimator(model, *data, xlim=(0, 3), **w), "survival"),
        (lambda *data, **w: sk.ProbabilityDisplay.from_estimator(model, *data, **w), "expected"),
        (lambda *data, **w: sk.CalibrationDisplay.from_estimator(model, *data, 1.0, n_bins=1, **w), "low"),
    ]:
        assert_allclose(
            getattr(draw(X, y, sample_weight=counts), name), getattr(draw(X[rows], y[rows]), name), atol=1e-6
        )
    model.set_params(weight_type="sampling")
    for scorer in (sk.metrics.concordance_scorer, sk.metrics.auc_scorer, sk.metrics.brier_scorer):
        assert scorer(model, X, y, 100 * counts) == pytest.approx(scorer(model, X, y, counts / 7), abs=1e-6)
