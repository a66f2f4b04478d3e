"""Random effects, against R, statsmodels' formulas, dense grids and simulated truths."""

import pickle

import numpy as np
import pandas as pd
import pytest
from inference_designs import followed_to
from mixed_designs import DESIGNS, tobit, visits
from numpy.testing import assert_allclose, assert_array_equal
from references import answers, read_table
from scipy import optimize, stats
from scipy.special import logsumexp
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skcensor as sk
from skcensor.intervals import truncated
from skcensor.stats import likelihood_ratio_test, wald_test

SPLINES = {"cloglog": sk.SplineCox, "probit": sk.SplineProbit, "logit": sk.SplineProportionalOdds}
GRID = np.linspace(-8, 8, 1601)
NORMAL = sk.ParametricAFT("normal")


def fit_reference(answer):
    table = read_table(answer["data"])
    for name in [name for name in answer["covariates"] if "=" in name]:
        table[name] = 1.0 * (table["month"] == int(name.removeprefix("month=")))
    parts = [part.split(" (")[0].split(" | ") for part in answer["random"].split(", ")]
    if "family" in answer:
        estimator = sk.ParametricAFT(answer["family"])
    else:
        estimator = SPLINES[answer["link"]](knots=answer["knots"], degree=answer["degree"])
    clusters, slopes = [part[1] for part in parts], ["time"] if "time" in parts[0][0] else None
    X, y = table[answer["covariates"] + clusters], table[answer["bounds"]].to_numpy()
    return sk.MixedModel(estimator, clusters, slopes, answer["method"]).fit(X, y), X


@pytest.mark.parametrize(
    "answer",
    answers("mixed"),
    ids=lambda own: (
        f"{own['data'][:6]} {own.get('family', own.get('link'))} {own['bounds'][0]} {own['random']} "
        f"{own['method']}"
    ),
)
def test_fits_are_those_of_lme4_ordinal_and_dense_grids(answer):
    model, X = fit_reference(answer)
    expected = dict(zip(answer["names"], np.array([answer["coef"], answer["se"]], float).T, strict=True))
    found = dict(
        zip(answer["covariates"], zip(model.coef_, model.standard_errors_, strict=True), strict=True)
    )
    deviations = [name for name in expected if name.startswith("sd_")]
    found |= dict(
        zip(deviations, zip(model.random_std_, model.random_std_standard_errors_, strict=True), strict=True)
    )
    if "family" in answer:
        name = "shape" if answer["family"] == "gamma" else "scale"
        spread, error = (getattr(model.estimator_, f"{name}_{end}") for end in ("", "standard_error_"))
        found |= {
            "intercept": (model.intercept_, model.intercept_standard_error_),
            f"log_{name}": (np.log(spread), error / spread),
        }
    if model.random_correlations_.size:
        correlation, error = model.summary().to_frame().iloc[-1, :2]
        found["atanh_correlation"] = np.arctanh(correlation), error / (1 - correlation**2)
    assert model.converged_
    assert model.log_likelihood_ == pytest.approx(answer["loglik"], abs=5e-4)
    for name, (value, error) in found.items():
        assert value == pytest.approx(expected[name][0], abs=0.005 * np.nan_to_num(expected[name][1]))
        assert_allclose(error, expected[name][1], rtol=0.005)
    if effects := answer.get("effects"):
        assert_allclose(model.random_effects_[0][:4], effects.get("mean", effects["mode"]), atol=1e-3)
    if at_zero := answer.get("at_zero_covariates"):
        new = X[:1] * 0 - [0, 0, 1]
        for fit, kind in [(model, "marginal"), (model.estimator_, "conditional")]:
            assert_allclose(
                fit.predict_quantiles(new, at_zero["probabilities"])[0],
                at_zero[f"{kind}_quantiles"],
                rtol=1e-3,
            )
            assert_allclose(
                fit.predict_survival_function(new, at_zero["times"])[0],
                at_zero[f"{kind}_survival"],
                atol=1e-4,
            )


def normal_rows(seed=0, n_clusters=12, size=6):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"x": rng.normal(2, 3, n_clusters * size), "a": np.arange(n_clusters).repeat(size)})
    X["b"], X["c"] = X["a"] // 2, X["a"] // 4
    effects = sum(rng.normal(0, 1.5, n_clusters)[X[name]] for name in "abc")
    return X, effects + (0.5 + rng.normal(0, 0.3, n_clusters)[X["a"]]) * X["x"].to_numpy() + rng.normal(
        size=len(X)
    )


def dense_normal(model, X, y):
    """Return the multivariate normal's log-likelihood, as ML or REML has it, and its pieces."""
    names, design = model.cluster, np.column_stack([np.ones(len(X)), X["x"]])
    same = {name: X[name].to_numpy()[:, None] == X[name].to_numpy() for name in names}
    q = 1 + (model.slopes is not None)
    first = np.diag(model.random_std_[:q] ** 2)
    first[np.triu_indices(q, 1)] = first[np.tril_indices(q, -1)] = (
        model.random_correlations_ * model.random_std_[:q].prod()
    )
    shared = same[names[0]] * (design[:, :q] @ first @ design[:, :q].T)
    shared += sum(same[name] * own**2 for name, own in zip(names[1:], model.random_std_[q:], strict=True))
    covariance, mean = shared + model.scale_**2 * np.eye(len(X)), design @ [model.intercept_, *model.coef_]
    value = stats.multivariate_normal(mean, covariance).logpdf(y)
    if model.method_ == "reml":
        value -= 0.5 * np.linalg.slogdet(design.T @ np.linalg.solve(covariance, design) / (2 * np.pi))[1]
    return value, mean, shared, covariance


@pytest.mark.parametrize("method", ["ml", "reml"])
@pytest.mark.parametrize(
    ("cluster", "slopes"), [("a", None), ("a", "x"), ("ca", None), ("abc", None), ("ac", "x")]
)
def test_exact_normal_rows_follow_the_multivariate_normal(cluster, slopes, method):
    X, y = normal_rows()
    model = sk.MixedModel(NORMAL, list(cluster), slopes, method).fit(X := X[["x", *cluster]], y)
    value, mean, shared, covariance = dense_normal(model, X, y)
    assert model.method_ == method
    assert model.log_likelihood_ == pytest.approx(value, abs=1e-5)
    # Known clusters get the best linear predictor, and its variance.
    assert_allclose(model.predict(X), mean + shared @ np.linalg.solve(covariance, y - mean), atol=1e-4)
    variances = (shared - shared @ np.linalg.solve(covariance, shared)).diagonal() + model.scale_**2
    assert_allclose(
        np.diff(model.predict_quantiles(X, stats.norm.cdf([0, 1])))[:, 0] ** 2, variances, rtol=1e-4
    )
    new = X.assign(**dict.fromkeys(cluster, -1))
    assert_allclose(
        model.pointwise_log_likelihood(new, y),
        stats.norm(mean, covariance.diagonal() ** 0.5).logpdf(y),
        atol=1e-6,
    )
    for factor in (0.98, 1.02):
        model.random_std_ = model.random_std_ * factor
        assert dense_normal(model, X, y)[0] < value
        model.random_std_ = model.random_std_ / factor


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_it_equals_statsmodels(method):
    formulas = pytest.importorskip("statsmodels.formula.api")
    X, y = normal_rows(n_clusters=20)
    theirs = formulas.mixedlm("y ~ x", X.assign(y=y), groups="a", re_formula="~x").fit(
        reml=method == "reml", method="nm", maxiter=2000
    )
    ours = sk.MixedModel(NORMAL, "a", "x", method).fit(X[["x", "a"]], y)
    assert ours.log_likelihood_ == pytest.approx(theirs.llf, abs=1e-5)
    assert_allclose([ours.intercept_, *ours.coef_], theirs.fe_params, rtol=1e-4)
    assert_allclose(ours.standard_errors_, theirs.bse_fe[1:], rtol=0.01)
    assert_allclose(ours.random_std_**2, np.diag(theirs.cov_re), rtol=2e-3)
    assert_allclose(ours.random_effects_, pd.DataFrame(theirs.random_effects).T, atol=2e-3)


def test_a_balanced_design_has_the_exact_tests_and_the_profile_of_its_deviation():
    X, y = normal_rows(n_clusters=10)
    X, means = X[["a"]].assign(arm=X["a"] % 2), y.reshape(10, -1).mean(axis=1)
    model, exact = sk.MixedModel(NORMAL, "a").fit(X, y), stats.ttest_ind(means[1::2], means[::2])
    table = model.summary().to_frame()
    assert_allclose(table.loc["arm", ["lower", "upper"]], exact.confidence_interval(), rtol=1e-3)
    assert wald_test(model, "arm").pvalue == pytest.approx(exact.pvalue, rel=1e-3)
    without = sk.MixedModel(NORMAL, "a").fit(X[["a"]], y)
    assert likelihood_ratio_test(without, model).pvalue == pytest.approx(exact.pvalue, rel=1e-3)

    between, within = (
        6 * 4 * (means[::2].var(ddof=1) + means[1::2].var(ddof=1)),
        ((y - means.repeat(6)) ** 2).sum(),
    )

    def deviance(deviation):
        def total(variance):
            both = variance + 6 * deviation**2
            return 8 * np.log(both) + between / both + 50 * np.log(variance) + within / variance

        return optimize.minimize_scalar(total, bounds=(0.01, 100)).fun

    deviation, _, *limits = table.loc["sd(a)"][:4]
    assert_allclose([deviance(limit) - deviance(deviation) for limit in limits], 3.8415, rtol=0.05)
    assert model.intraclass_correlation_ == pytest.approx(deviation**2 / (deviation**2 + model.scale_**2))


def on_grid(model, X, y):
    """Return the rows' log-likelihoods at each effect of a fine grid, from the model without effects."""
    effects, values = GRID * model.random_std_[0], []
    for effect in effects:
        values.append(
            model.estimator_.pointwise_log_likelihood(X.assign(x=X["x"] + effect / model.coef_[0]), y)
        )
    return effects, np.array(values)


@pytest.mark.parametrize("estimator", [sk.ParametricAFT(), sk.SplineProportionalOdds(strata="arm")], ids=repr)
def test_a_known_cluster_is_predicted_from_its_posterior(estimator):
    _, X, y, _ = visits(np.random.default_rng(0), 60, 3, 0.8)
    model = sk.MixedModel(estimator, "cluster").fit(X, y)
    effects, values = on_grid(model, X[:12], y[:12])
    for cluster in range(4):
        masses = np.exp(values[:, 3 * cluster : 3 * cluster + 3].sum(axis=1)) * stats.norm.pdf(GRID)
        masses, row = masses / masses.sum(), X[3 * cluster :][:1]
        assert model.random_effects_[cluster] == pytest.approx(masses @ effects, abs=1e-4)
        assert (
            1
            < model.random_effects_standard_errors_[cluster]
            / np.sqrt(np.cov(effects, aweights=masses, ddof=0))
            < 1.3
        )
        moved = row.iloc[[0] * GRID.size].assign(x=row["x"].item() + effects / model.coef_[0])
        curve = masses @ model.estimator_.predict_survival_function(moved, [1, 3, 6])
        assert_allclose(model.predict_survival_function(row, [1, 3, 6])[0], curve, atol=1e-4)
        assert_allclose(model.predict_quantiles(row, 1 - curve[1]), 3, rtol=1e-3)
    assert_array_equal(model.predict(X[:2].assign(cluster=np.nan)), model.predict(X[:2].assign(cluster=999)))


@pytest.mark.filterwarnings("ignore:Nobody was observed")
@pytest.mark.parametrize(("selection", "size"), [("cluster", 2), ("row", 15), ("row", 60)])
def test_delayed_entry_follows_how_the_rows_were_seen(selection, size):
    rng = np.random.default_rng(0)
    _, X, _, _ = visits(rng, 12_000 // size, size)
    times = np.exp(1 + 0.3 * X["x"].to_numpy() + 0.5 * rng.normal(size=len(X))[X["cluster"]]) * rng.weibull(
        2, len(X)
    )
    entry = rng.uniform(0, 2.5, len(X))
    seen = times > entry if selection == "row" else (times > entry).reshape(-1, size).all(axis=1).repeat(size)
    y = truncated(followed_to(times, entry + 4)[seen], entry[seen])
    model = sk.MixedModel(sk.ParametricAFT(), "cluster").fit(X[seen], y)
    table = model.summary(0.995).to_frame().loc[["intercept", "x", "sd(cluster)"]]
    assert model.selection_ == selection
    assert ((table["lower"] < [1, 0.3, 0.5]) & (table["upper"] > [1, 0.3, 0.5])).all()


@pytest.mark.filterwarnings("ignore:Nobody was observed")
@pytest.mark.slow
def test_a_truncated_cluster_divides_one_integral_by_another():
    _, X, y, _ = visits(np.random.default_rng(1), 60, 2)
    entry = 0.5 * y[:, 0]
    model = sk.MixedModel(sk.ParametricAFT(), "cluster").fit(X, truncated(y, entry))
    upper, lower = (
        logsumexp(
            on_grid(model, X, own)[1].reshape(-1, 60, 2).sum(axis=2) + stats.norm.logpdf(GRID)[:, None],
            axis=0,
        )
        for own in (np.maximum(y, entry[:, None]), np.column_stack([entry, entry + np.inf]))
    )
    assert model.log_likelihood_ == pytest.approx((upper - lower).sum(), abs=1e-3)


def test_laplace_s_method_is_corrected_for_pairs():
    rng = np.random.default_rng(0)
    _, X, y, _ = visits(rng, 300, 2, 1.2)
    alone = sk.MixedModel(sk.ParametricAFT(), "cluster").fit(X, y)
    crossed = sk.MixedModel(sk.ParametricAFT(), ["cluster", "rater"], method="ml").fit(
        X.assign(rater=np.arange(600) // 3 % 4), y
    )
    assert "corrected by quadrature" in str(crossed.summary())
    assert crossed.random_std_[1] < 0.1
    assert crossed.random_std_[0] == pytest.approx(
        alone.random_std_[0], abs=0.2 * alone.random_std_standard_errors_[0]
    )
    assert_allclose(crossed.standard_errors_, alone.standard_errors_, rtol=0.03)


@pytest.mark.parametrize("estimator", [sk.ParametricAFT(), sk.SplineCox(2)], ids=repr)
def test_a_variance_of_zero_is_the_plain_fit(estimator):
    _, X, y, _ = visits(np.random.default_rng(0), 2, 20, 0.0)
    # Every cluster has the same rows.
    X, y = pd.concat([X.assign(cluster=k) for k in range(60)]), np.tile(y, (60, 1))
    model, plain = sk.MixedModel(estimator, "cluster").fit(X, y), clone(estimator).fit(X[["x", "arm"]], y)
    assert model.converged_ and model.random_std_ == 0 and np.isnan(model.random_std_standard_errors_)
    assert_allclose([model.coef_, model.standard_errors_], [plain.coef_, plain.standard_errors_], rtol=1e-5)
    low, high = model.summary().to_frame().loc["sd(cluster)", ["lower", "upper"]]
    assert low == 0 < high < 0.2
    assert likelihood_ratio_test(plain, model).pvalue == 1
    assert_allclose(model.predict(X[:3]), plain.predict(X[["x", "arm"]][:3]), rtol=1e-5)


def test_the_likelihood_ratio_allows_for_the_boundary():
    model, X, y, _ = visits(np.random.default_rng(0), 20, 5, 0.25)
    plain, ml = sk.ParametricAFT().fit(X[["x", "arm"]], y), clone(model).set_params(method="ml").fit(X, y)
    result = likelihood_ratio_test(plain, model.fit(X, y))
    assert result.statistic == pytest.approx(2 * (ml.log_likelihood_ - plain.log_likelihood_), abs=1e-3)
    assert result.pvalue == pytest.approx(0.5 * stats.chi2.sf(result.statistic, 1))
    wider = likelihood_ratio_test(model, clone(model).set_params(slopes="x").fit(X, y))
    assert wider.pvalue == pytest.approx(np.mean(stats.chi2.sf(wider.statistic, [1, 2])))


def test_weights_count_rows_and_cluster_weights_count_clusters():
    model, X, y, _ = tobit(np.random.default_rng(0))
    counts, copies = np.arange(300) % 3, X["cluster"].to_numpy() % 4
    rows = np.arange(300).repeat(counts)
    weighted, repeated = clone(model).fit(X, y, counts), clone(model).fit(X.iloc[rows], y[rows])
    assert_allclose(weighted.summary().to_frame(), repeated.summary().to_frame(), rtol=1e-3)
    apart = pd.concat([X[copies > k].assign(cluster=X["cluster"] + 100 * k) for k in range(3)])
    model.set_params(method="ml")
    weighted, repeated = (
        clone(model).fit(X, y, cluster_weight=copies),
        clone(model).fit(apart, y[apart.index]),
    )
    assert weighted.log_likelihood_ == pytest.approx(repeated.log_likelihood_, abs=1e-3)
    assert_allclose(
        [weighted.coef_, weighted.standard_errors_], [repeated.coef_, repeated.standard_errors_], rtol=1e-3
    )
    surveys = [clone(model).fit(X, y, factor * copies) for factor in (0.3, 250.1)]
    assert_allclose(surveys[0].summary().to_frame(), surveys[1].summary().to_frame(), rtol=1e-5)
    assert_allclose(surveys[0].coef_, repeated.coef_, rtol=1e-3)
    assert (surveys[0].standard_errors_ > 1.2 * repeated.standard_errors_).all()


def test_the_bootstrap_keeps_copies_of_a_cluster_apart():
    model, X, y, _ = visits(np.random.default_rng(0), 60, 2)
    scaler = make_column_transformer(
        (StandardScaler(), ["x"]), remainder="passthrough", verbose_feature_names_out=False
    )
    boot = sk.Bootstrap(make_pipeline(scaler.set_output(transform="pandas"), model), 40, random_state=0).fit(
        X, y
    )
    whole = boot.estimator_[-1]
    assert boot.resample_size_ == 60 and "robust" not in str(whole.summary())
    assert np.mean([fit[-1].random_std_ for fit in boot.estimators_]) == pytest.approx(
        whole.random_std_[0], rel=0.08
    )
    assert_allclose(boot.standard_errors_, whole.standard_errors_, rtol=0.35)
    assert boot.summary().terms[-1] == "sd(cluster)"


def test_scores_under_both_kinds_of_folds():
    model, X, y, _ = visits(np.random.default_rng(0), 30, 8, 0.8)
    folds = KFold(3, shuffle=True, random_state=0)
    known, plain = (
        cross_val_score(model, X, y, cv=folds),
        cross_val_score(sk.ParametricAFT(), X[["x", "arm"]], y, cv=folds),
    )
    new = GridSearchCV(model, {"estimator__distribution": ["weibull"]}, cv=GroupKFold(3)).fit(
        X, y, groups=X["cluster"]
    )
    assert known.mean() > plain.mean() + 0.2
    assert new.best_score_ == pytest.approx(plain.mean(), abs=0.1)


def test_the_band_of_a_known_cluster_allows_for_its_own_effect():
    X, y = normal_rows(n_clusters=200)
    model = sk.MixedModel(NORMAL, "a").fit(X[["a"]], y)
    low, high = model.quantile_interval(pd.DataFrame({"a": [0, -1]}), 0.5)
    known, new = (high - low)[:, 0] / (2 * 1.96)
    assert known == pytest.approx(model.scale_ / np.sqrt(6), rel=0.1)
    assert new == pytest.approx(model.intercept_standard_error_, rel=1e-3)
    width = np.ptp(model.prediction_interval(pd.DataFrame({"a": [0]})))
    assert width == pytest.approx(2 * 1.96 * np.hypot(model.scale_, known), rel=0.01)


def test_labels_may_be_text_and_a_saved_model_is_whole():
    model, X, y, _ = visits(np.random.default_rng(0), 10, 6)
    named = X.assign(cluster=[f"well {k} " if j % 2 else f"well {k}" for j, k in enumerate(X["cluster"])])
    numbered, loaded = clone(model).fit(X, y), pickle.loads(pickle.dumps(model.fit(named, y)))
    assert_allclose(loaded.survival_band(named[:9], 2), numbered.survival_band(X[:9], 2))
    assert loaded.random_effects_summary().terms[3] == "cluster[well 3]"
    display = sk.RandomEffectsDisplay.from_estimator(loaded)
    assert_allclose(display.effects, np.sort(numbered.random_effects_))
    assert ((display.low < display.effects) & (display.effects < display.high)).all()
    ratios = loaded.summary(exponentiate=True).to_frame()
    assert ratios.loc["sd(cluster)", "time_ratio"] == pytest.approx(np.exp(loaded.random_std_[0]))


def test_many_blocks_and_threads_change_nothing():
    model, X, y, _ = visits(np.random.default_rng(0), 1500, 5)
    order = np.random.default_rng(1).permutation(len(X))
    first, second = (
        clone(model).fit(X, y),
        clone(model).set_params(estimator__n_jobs=2).fit(X.iloc[order], y[order]),
    )
    assert_allclose(first.random_effects_, second.random_effects_, atol=1e-5)
    assert_allclose(first.covariance_, second.covariance_, rtol=1e-5)


def test_a_separating_term_is_reported():
    model, X, y, _ = visits(np.random.default_rng(0), 12, 6)
    X["arm"], y[:3] = np.arange(72) < 3, [5, np.inf]
    with pytest.warns(ConvergenceWarning, match="'arm'"):
        row = model.fit(X, y).summary().to_frame().loc["arm"]
    assert np.isfinite(row["lower"]) and row["upper"] == np.inf


def test_non_detects_from_zero_are_refused_as_in_the_plain_model():
    model, X, y, _ = tobit(np.random.default_rng(0))
    with pytest.raises(ValueError, match="non-detects that start at 0"):
        model.fit(X, np.maximum(y, 0))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"cluster": 1}, {}, "'cluster' has one level"),
        ({"cluster": np.arange(40)}, {}, "a level for every row"),
        ({"cluster": [None, *np.arange(39) // 4]}, {}, "missing label in row 0"),
        ({"arm": np.arange(40) // 4 + 7}, {"cluster": ["cluster", "arm"]}, "the same clusters"),
        ({}, {"cluster": "site"}, "names the column 'site'"),
        ({}, {"slopes": "cluster"}, "slopes names a cluster"),
        ({"x": 1.0}, {"slopes": "x"}, "constant within each cluster"),
        ({}, {"method": "laplace"}, "method"),
        ({}, {"estimator": sk.StepCox()}, "estimator must be"),
        ({}, {"estimator": sk.ParametricAFT(alpha=0.1, l1_ratio=1)}, "l1_ratio"),
        ({}, {"estimator": sk.SplineProbit(solver="em")}, "random effects"),
    ],
)
def test_what_cannot_be_fitted_is_refused(change, options, message):
    model, X, y, _ = visits(np.random.default_rng(0), 10, 4)
    with pytest.raises(ValueError, match=message):
        model.set_params(**options).fit(X.assign(**change), y)


@pytest.mark.slow
@pytest.mark.parametrize("name", list(DESIGNS)[:4])
def test_intervals_cover(name):
    misses = 0
    for seed in range(40):
        model, X, y, truth = DESIGNS[name](np.random.default_rng([1, seed]))
        table, values = model.fit(X, y).summary().to_frame().loc[list(truth)], list(truth.values())
        misses += ((table["lower"] > values) | (table["upper"] < values)).to_numpy()
    assert (misses <= stats.binom.isf(0.001, 40, 0.05)).all()


@pytest.mark.parametrize("method", ["ml", "reml"])
@pytest.mark.slow
def test_robust_errors_of_few_clusters_are_near_those_of_refitting_without_each(method):
    ratios = []
    for seed in range(5):
        _, X, y, _ = visits(np.random.default_rng(seed), 8, 10, 0.7)
        model = sk.MixedModel(sk.ParametricAFT(), "cluster", method=method)
        others = [clone(model).fit(X[X["cluster"] != k], y[X["cluster"] != k]).coef_ for k in range(8)]
        ratios.append(model.fit(X, y, groups=X["cluster"]).standard_errors_ / np.sqrt(7 * np.var(others, 0)))
    assert_allclose(np.median(ratios, axis=0), 1, atol=0.15)
    assert model.random_std_standard_errors_ >= 0.999 * clone(model).fit(X, y).random_std_standard_errors_


def test_effects_that_the_clusters_cannot_show_are_refused():
    model, X, y, _ = visits(np.random.default_rng(0), 6, 10)
    dummies = pd.get_dummies(X["cluster"], prefix="is", drop_first=True).join(X[["x", "cluster"]])
    for rows, size in [(X[:20], 2), (dummies, 6)]:
        with pytest.raises(ValueError, match=f"tell all {size} clusters of 'cluster' apart"):
            model.fit(rows, y[: len(rows)])
    with pytest.raises(ValueError, match="tell all 6 clusters"):
        sk.MixedModel(sk.SplineCox(strata="site"), "cluster").fit(X.assign(site=X["cluster"]), y)
    with pytest.raises(ValueError, match="constant within each cluster"):
        model.set_params(slopes="arm").fit(X, y)


def test_a_deviation_of_zero_leaves_the_clusters_their_uncertainty():
    errors = np.random.default_rng(0).normal(size=(6, 5))
    X = pd.DataFrame({"a": np.arange(30) // 5, "arm": np.arange(30) // 5 % 2})
    model = sk.MixedModel(NORMAL, "a").fit(X, (errors - errors.mean(axis=1, keepdims=True)).ravel())
    table = model.summary().to_frame()
    assert model.random_std_ == 0
    assert table.loc["arm", "upper"] / table.loc["arm", "std_error"] == pytest.approx(stats.t.isf(0.025, 4))
    one_error_up = model.summary(1 - 2 * stats.norm.sf(1)).to_frame().loc["sd(a)", "upper"]
    assert one_error_up > 0.1
    assert_allclose(model.random_effects_standard_errors_, one_error_up, rtol=1e-6)
    assert_allclose(model.estimator_.summary().to_frame()[:2], table[:2])
    assert model.estimator_.aic_ == model.aic_


def test_a_label_that_lost_digits_is_no_new_cluster():
    X, y = normal_rows(n_clusters=10)
    X = X[["a"]] / 10
    with pytest.raises(ValueError, match="another case or type"):
        sk.MixedModel(NORMAL, "a").fit(X, y).predict(X.astype("float32"))
