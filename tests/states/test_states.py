"""Models of several transitions, against plain models, SciPy's integrals and the forward equations."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from state_designs import DESIGNS, HUMP, RARE, Cohort, forward_equations, regression

import skcensor as sk
from skcensor.intervals import competing, illness_death, truncated
from skcensor.stats import likelihood_ratio_test, wald_test

WEIBULL = sk.ParametricAFT()
MODELS = [
    WEIBULL,
    sk.ParametricAFT("exponential"),
    sk.ParametricAFT("lognormal"),
    sk.SplineCox(),
    sk.SplineProportionalOdds(2, smoothing=1.0),
    sk.SplineCox(2, degree=1, alpha=0.01),
]
TIMES = [1.0, 4.0, 8.0]


def draw(n=400, seed=0, **options):
    return Cohort.draw(np.random.default_rng(seed), n, **options)


@pytest.fixture(scope="module")
def fitted():
    cohort = draw(500, laws=HUMP)
    X, y = pd.DataFrame(cohort.X, columns=["arm", "age"]), cohort.illness_death()
    return sk.IllnessDeath().fit(X, y), X, y


@pytest.mark.parametrize("latest_entry", [0, 1])
@pytest.mark.parametrize("estimator", MODELS, ids=repr)
def test_one_cause_gives_the_plain_model(estimator, latest_entry):
    cohort = draw(laws=HUMP, latest_entry=latest_entry)
    X, bounds = cohort.X, cohort.competing()[["lower", "upper"]]
    plain = clone(estimator).fit(X, truncated(bounds, cohort.entry))
    model = sk.CompetingRisks(estimator).fit(X, competing(bounds, np.resize(["a", None], 400), cohort.entry))
    assert_allclose(model.coef_[0], plain.coef_, atol=2e-5)
    assert_allclose(model.standard_errors_[0], plain.standard_errors_, rtol=1e-3)
    assert model.aic_ == pytest.approx(plain.aic_, abs=2e-3)
    times, given = [2, 4, 8], 1.5
    survival = plain.predict_survival_function(X[:3], times, given=given)
    assert_allclose(
        model.predict_cumulative_incidence(X[:3], times, "a", given=given), 1 - survival, atol=1e-4
    )
    low, high = model.cumulative_incidence_band(X[:3], times, "a", given=given)
    assert_allclose((1 - high, 1 - low), plain.survival_band(X[:3], times, given=given), atol=1e-3)
    assert_allclose(
        model.predict_quantiles(X[:3], 0.3, given=given),
        plain.predict_quantiles(X[:3], 0.3, given=given),
        1e-3,
    )


@pytest.mark.parametrize("estimator", MODELS[:5], ids=repr)
def test_exact_times_give_separate_fits(estimator):
    cohort = draw(laws=HUMP)
    X, y = cohort.X, cohort.illness_death(is_exact=True)
    model, is_ill = sk.IllnessDeath(estimator).fit(X, y), y["cause"] == 1
    events = sk.intervals.from_events
    separate = [
        clone(estimator).fit(X, events(y["lower"], is_ill)),
        clone(estimator).fit(X, events(y["lower"], y["cause"] == 2)),
        clone(estimator).fit(X[is_ill], truncated(events(y["end"], y["dead"])[is_ill], y["lower"][is_ill])),
    ]
    # Under delayed entry a spline's level is kept near that of a rough first fit, which the two do not share.
    tolerance = 1e-6 if isinstance(estimator, sk.ParametricAFT) else 1e-3
    assert_allclose(model.coef_, [own.coef_ for own in separate], atol=tolerance)
    assert_allclose(model.standard_errors_, [own.standard_errors_ for own in separate], atol=tolerance)
    assert model.log_likelihood_ == pytest.approx(
        sum(own.log_likelihood_ for own in separate), abs=10 * tolerance
    )


@pytest.mark.parametrize("shapes", [(0.3, 0.3, 0.3), (15, 0.3, 6), (0.3, 15, 4), (15, 15, 15), (1, 1, 5)])
def test_extreme_shapes_and_intervals_from_zero_are_integrated_accurately(shapes):
    laws = [stats.weibull_min(shape, scale=scale) for shape, scale in zip(shapes, (6, 7, 6), strict=True)]
    cohort = draw(300, laws=laws)
    # Half of the subjects miss their early visits, so that many intervals start at 0.
    cohort.visits[::2, 1:3] = 0
    X, y = cohort.X, cohort.illness_death()
    model = sk.IllnessDeath(WEIBULL).fit(X, y)
    values = model.pointwise_log_likelihood(X, y)
    assert values.sum() == pytest.approx(model.log_likelihood_, abs=1e-4)
    for row, (lower, upper, _, end, dead, _) in enumerate(y[:25].tolist()):
        a = np.array([1 / own.scale_ for own in model.estimators_])
        b = np.exp([own.intercept_ + X[row] @ own.coef_ for own in model.estimators_])

        def through_illness(log_time, a=a, b=b, end=end):
            spent = (np.exp(log_time) / b) ** a
            return a[0] * spent[0] * np.exp(spent[2] - spent[0] - spent[1] - (end / b[2]) ** a[2])

        hazards = (a / end * (end / b) ** a) ** dead
        ends = np.log([max(lower, 1e-70), min(upper, end)])
        edges = np.clip(ends[1] - [200, 20, 2, 0.2, 0], *ends)
        total = hazards[2] * sum(
            quad(through_illness, *edges[k : k + 2], epsabs=0, epsrel=1e-11)[0] for k in range(4)
        )
        total += (upper == np.inf) * np.exp(-((end / b[:2]) ** a[:2]).sum()) * hazards[1]
        assert values[row] == pytest.approx(np.log(total), abs=1e-6)


@pytest.mark.parametrize("given", [0.0, 0.7])
def test_curves_solve_the_forward_equations(fitted, given):
    model, X, _ = fitted
    rows = X[:2].assign(age=[-1, 4])
    for row in (rows[:1], rows[1:]):
        grid = np.linspace(-70, 2.1, 400_000)
        logs = [np.log(own.predict_hazard(row, np.exp(grid), given=0)[0]) for own in model.estimators_]
        expected = forward_equations(
            lambda time, grid=grid, logs=logs: np.exp([np.interp(np.log(time), grid, own) for own in logs]),
            given,
            TIMES,
        )
        curves = [
            model.predict_state_probability(row, TIMES, "healthy", given=given),
            *(
                model.predict_cumulative_incidence(row, TIMES, cause, given=given)
                for cause in ("ill", "dead")
            ),
            model.predict_state_probability(row, TIMES, "ill", given=given),
            model.predict_time_in_state(row, TIMES, "ill", given=given),
        ]
        assert_allclose(np.vstack(curves), expected, atol=2e-6)


def test_probabilities_sum_to_one_and_times_to_the_horizon(fitted):
    model, X, _ = fitted
    rows, given, states = (
        X[:4].assign(age=[-30, 0, 1, 30]),
        np.array([0, 1, 2.5, 0]),
        ["healthy", "ill", "dead"],
    )
    times = np.array([8, -1, 0, 2, 1e-9, 50, np.inf])
    curves = [model.predict_state_probability(rows, times, state, given=given) for state in states]
    assert_allclose(sum(curves), 1, atol=1e-7)
    assert_allclose(curves[0], model.predict_survival_function(rows, times, given=given), atol=1e-12)
    assert_allclose(
        curves[1][2:3], model.predict_state_probability(rows[2:3], times, "ill", given=2.5), atol=1e-7
    )
    spent = [model.predict_time_in_state(rows, times[:-1], state, given=given) for state in states]
    assert_allclose(sum(spent), np.maximum(times[:-1] - given[:, None], 0), atol=1e-6)
    assert_allclose(spent[0][:, 0], model.predict_mean(rows, 8, given=given) - given, atol=1e-5)
    assert_allclose(model.predict_survival_function(rows, model.predict(rows)).diagonal(), 0.5)


def test_bands_span_what_the_data_leave_open(fitted):
    model, X, _ = fitted
    low, high = model.cumulative_incidence_band(X[:1], [0, 10, 30], "ill")
    assert (low[0, 0], high[0, 0], low[0, 2], high[0, 2]) == (0, 0, low[0, 1], 1)
    assert np.ravel(model.state_probability_band(X[:1], 30, "ill")).tolist() == [0, 1]
    assert_allclose(
        model.state_probability_band(X[:1], [0, 4, 30], "healthy"),
        model.survival_band(X[:1], [0, 4, 30]),
        1e-4,
    )
    wide, narrow = (
        np.diff(model.time_in_state_band(X[:1], TIMES, "ill", 0.9, own), axis=0) for own in (True, False)
    )
    assert (wide > narrow).all()

    cohort = draw(latest_entry=2)
    late = cohort.entry > 1
    model = sk.IllnessDeath().fit(cohort.X[late], cohort.illness_death()[late])
    assert np.ravel(model.cumulative_incidence_band([[0, 0]], 5, "ill")).tolist() == [0, 1]
    with pytest.warns(UserWarning, match="Pass given=1"):
        model.predict_cumulative_incidence([[0, 0]], 5, "ill")


@pytest.mark.parametrize("rounding", [np.ceil, lambda times: np.maximum(np.floor(times), 1)])
def test_bands_allow_for_exact_times_in_whole_years(rng, rounding):
    waits = rng.exponential([[7], [14]], (2, 2000)) + 1.0 * (rounding is not np.ceil)
    times = waits.min(axis=0)
    y = competing(sk.intervals.from_events(np.minimum(rounding(times), 10), times < 10), waits.argmin(axis=0))
    model = sk.CompetingRisks().fit(rng.normal(size=(2000, 1)), y)
    years = np.array([1, 2, 3, 6])
    truth = -2 / 3 * np.expm1(-3 / 14 * (years - (rounding is not np.ceil)))
    low, high = model.cumulative_incidence_band([[0]], years, 0)
    assert ((low <= truth) & (truth <= high)).all() and (high - low).max() < 0.25
    assert "tied at steps of 1." in " ".join(model.summary().notes)


@pytest.mark.slow
def test_the_bootstrap_agrees_with_the_delta_method():
    cohort = draw(500, laws=[stats.weibull_min(1.5, scale=scale) for scale in (9, 9, 12)])
    X, y = cohort.X, cohort.illness_death()
    boot = sk.Bootstrap(
        make_pipeline(StandardScaler(), sk.IllnessDeath(sk.SplineCox(0, 1))), 60, random_state=0
    ).fit(X, y)
    model = boot.estimator_
    assert_allclose(boot.standard_errors_, model[-1].standard_errors_.ravel(), rtol=0.35)
    assert boot.summary().terms == model[-1].summary().terms
    assert np.shape(boot.confidence_interval()) == (2, 6)
    for band in (sk.cumulative_incidence_band, sk.state_probability_band, sk.time_in_state_band):
        assert_allclose(*(band(own, X[:1], [4, 8], "ill") for own in (boot, model)), rtol=0.15)
    contrasts = [
        sk.standardized_contrast(own, X[:100], 8, {0: 1}, {0: 0}, cause="ill") for own in (boot, model)
    ]
    assert_allclose(*contrasts, atol=0.03)


@pytest.mark.parametrize(
    ("kind", "which", "predict"),
    [
        ("difference", "cause", sk.predict_cumulative_incidence),
        ("risk_ratio", "state", sk.predict_state_probability),
        ("restricted_mean", "state", sk.predict_time_in_state),
    ],
)
def test_standardised_contrasts_compare_mean_curves(fitted, kind, which, predict):
    model, X = fitted[0], fitted[1][:20]
    first, second = (predict(model, X.assign(arm=arm), [4, 8], "ill").mean(axis=0) for arm in (1, 0))
    estimate, low, high = sk.standardized_contrast(
        model, X, [4, 8], {"arm": 1}, {"arm": 0}, kind=kind, **{which: "ill"}
    )
    assert_allclose(estimate, first / second if kind == "risk_ratio" else first - second)
    assert (low < estimate).all() and (estimate < high).all()
    if kind != "restricted_mean":
        assert_allclose(sk.standardized_survival(model, X, [4, 8], {"arm": 1}, **{which: "ill"}), first)


def test_tests_take_a_column_on_all_transitions_or_on_one(fitted):
    model, X, y = fitted
    table = model.summary(exponentiate=True).to_frame()
    assert_allclose(table.loc["ill to dead: arm", "hazard_ratio"], np.exp(model.coef_[2, 0]))
    assert wald_test(model, "ill to dead: arm").pvalue == pytest.approx(
        table.loc["ill to dead: arm", "p_value"]
    )
    wald, ratio = wald_test(model, "arm"), likelihood_ratio_test(sk.IllnessDeath().fit(X[["age"]], y), model)
    assert wald.df == ratio.df == 3 and ratio.statistic == pytest.approx(wald.statistic, rel=0.1)
    small, large = (sk.IllnessDeath([WEIBULL, own, WEIBULL]).fit(X, y) for own in MODELS[1::-1])
    assert tuple(likelihood_ratio_test(small, large))[0] == 2 * (
        large.log_likelihood_ - small.log_likelihood_
    )


@pytest.mark.parametrize("kind", [sk.IllnessDeath, sk.CompetingRisks])
def test_weights_clusters_units_and_order(kind, rng):
    cohort = draw(300, latest_entry=0.5)
    X, y = (
        cohort.X,
        cohort.illness_death() if kind is sk.IllnessDeath else cohort.competing(False, rng.random(300) < 0.2),
    )
    counts = rng.integers(3, size=300)
    rows = rng.permutation(np.arange(300).repeat(counts))
    weighted, repeated = kind().fit(X, y, counts), kind().fit(X[rows], pd.DataFrame(y[rows]))
    assert_allclose(weighted.coef_, repeated.coef_, atol=1e-4)
    assert_allclose(weighted.standard_errors_, repeated.standard_errors_, rtol=1e-3)
    small, large = (kind().fit(X, y, scale * (counts + 0.37)) for scale in (1, 1000.1))
    assert_allclose([small.coef_, small.standard_errors_], [large.coef_, large.standard_errors_], atol=1e-5)

    plain, twice = kind(WEIBULL).fit(X, y), np.arange(300).repeat(2)
    assert_allclose(
        kind(WEIBULL).fit(X[twice], y[twice], groups=twice).standard_errors_,
        plain.standard_errors_,
        rtol=0.25,
    )
    days = y.copy()
    for field in {"lower", "upper", "entry", "end"} & set(y.dtype.names):
        days[field] *= 365
    assert_allclose(kind(WEIBULL).fit(X, days).coef_, plain.coef_, atol=1e-5)


def test_searches_folds_categories_and_pickles():
    cohort = draw(300)
    X, y = (
        pd.DataFrame({"arm": np.where(cohort.X[:, 0], "b", "a"), "age": cohort.X[:, 1]}),
        cohort.competing(),
    )
    model = sk.CompetingRisks(categorical=["arm"])
    folds = list(StratifiedKFold(3).split(X, y["cause"]))
    search = GridSearchCV(model, {"estimator": MODELS[:2]}, cv=folds).fit(X, y)
    assert search.best_params_["estimator"] is WEIBULL
    scores = cross_val_score(search.best_estimator_, X, y, cv=folds, scoring=sk.metrics.log_likelihood_scorer)
    assert scores.mean() == pytest.approx(search.best_score_)
    best = pickle.loads(pickle.dumps(search)).best_estimator_
    assert best.causes_.tolist() == ["ill", "other"] and best.summary().terms[2] == "other: arm[b]"
    assert_allclose(*(sk.cumulative_incidence_band(own, X[:2], 4, "other") for own in (best, search)))
    assert_allclose(
        best.estimators_[1].predict_hazard(X[:2], 3) + best.estimators_[0].predict_hazard(X[:2], 3),
        best.predict_hazard(X[:2], 3),
    )
    # A target made from the held-out rows alone numbers its one cause differently.
    rows = y["cause"] != 1
    alone = competing(y[rows][["lower", "upper"]], "other")
    assert best.score(X[rows], alone) == best.score(X[rows], y[rows])


def test_transitions_without_events_are_named():
    cohort = draw(100)
    X, y, of_causes = cohort.X, cohort.illness_death(), cohort.competing()
    for rows, name in [
        (y["cause"] != 1, "healthy to ill"),
        (y["cause"] != 2, "healthy to dead"),
        ((y["cause"] != 1) | ~y["dead"], "ill to dead"),
    ]:
        with pytest.raises(ValueError, match=f"no events of \\['{name}'"):
            sk.IllnessDeath().fit(X, y, rows)
    rows = of_causes["cause"] != 1
    with pytest.raises(ValueError, match="no events of \\['ill'\\]"):
        sk.CompetingRisks().fit(X[rows], of_causes[rows])


def test_a_baseline_that_runs_off_is_named():
    """Everyone falls ill at about the same time, which leaves the shape of death after illness open."""
    cohort = draw(300, laws=[stats.weibull_min(a, scale=b) for a, b in [(15, 6), (0.3, 7), (1, 6)]])
    y = cohort._replace(visits=cohort.visits[:, [0, 3]]).illness_death()
    with pytest.warns(ConvergenceWarning, match="baseline of 'ill to dead' runs off"):
        sk.IllnessDeath(WEIBULL).fit(cohort.X, y)


def test_the_higher_of_two_modes_is_found():
    """The value is the best of many random starts. The crude rows alone lead to a mode 0.83 lower."""
    cohort = draw(200, seed=2)
    assert sk.IllnessDeath(WEIBULL).fit(cohort.X, cohort.illness_death()).log_likelihood_ > -577.9


def test_a_spline_fits_no_worse_than_the_line_that_it_shrinks_to():
    """A weak penalty and then a strong one lead this search to a maximum that is 31 lower."""
    rng = np.random.default_rng(41)
    cohort = Cohort.draw(rng, 250, RARE)
    X, y = cohort.X[:, :1], cohort.illness_death(until=rng.uniform(11, 13, 250))
    spline, line = (sk.IllnessDeath(estimator).fit(X, y) for estimator in (None, WEIBULL))
    assert spline.converged_ and spline.log_likelihood_ > line.log_likelihood_ - 0.1


@pytest.mark.parametrize("estimator", [None, WEIBULL], ids=repr)
def test_separation_by_unseen_illness_is_named(estimator):
    """In one arm nobody dies healthy, though many die without a diagnosis."""
    cohort = draw(200, seed=1, effects=np.array([[1.0, 0], [-30, 0], [0.7, 0]]))
    X, y = cohort.X[:, :1], cohort.illness_death()
    assert ((y["cause"] == 2) & (X[:, 0] == 1)).sum() > 10
    with pytest.warns(ConvergenceWarning, match="coefficients of 'healthy to dead: x0', which"):
        model = sk.IllnessDeath(estimator).fit(X, y)
    limits = model.summary().to_frame().loc["healthy to dead: x0", ["lower", "upper"]]
    assert np.isinf(limits).sum() == 1 and not model.converged_


@pytest.mark.parametrize(
    ("estimator", "words"),
    [
        (sk.StepCox(), "estimator must be"),
        (sk.BaselineRegressor(), "estimator must be"),
        ([WEIBULL, WEIBULL], "lists 2 models"),
        (sk.ParametricAFT("gamma"), "distribution='gamma'"),
        (sk.ParametricAFT("normal"), "distribution='normal'"),
        (sk.ParametricAFT(location_columns=[0]), "location_columns"),
        (sk.SplineCox(strata=0), "strata"),
        (sk.SplineCox("aic"), "n_knots='aic'"),
        (sk.SplineCox(alpha=1, l1_ratio=1), "l1_ratio"),
        (sk.SplineCox(categorical=[0]), "Pass categorical to IllnessDeath"),
    ],
)
def test_what_is_not_supported_is_refused(fitted, estimator, words):
    with pytest.raises(ValueError, match=words):
        sk.IllnessDeath(estimator).fit(*fitted[1:])


def test_wrong_targets_and_labels_are_refused(fitted):
    model, X, y = fitted
    for job, words in [
        (lambda: sk.CompetingRisks().fit(X, y), "target of IllnessDeath"),
        (lambda: sk.IllnessDeath().fit(X, y[["lower", "upper"]]), "intervals.illness_death"),
        (
            lambda: model.predict_cumulative_incidence(X, 1, "healthy"),
            "cause must be one of \\['ill', 'dead'\\]",
        ),
        (lambda: model.predict_time_in_state(X, np.inf, "ill"), "times is infinite"),
        (lambda: model.residuals(X, y), "only one kind of event"),
        (lambda: model.score(X[:5], y), "inconsistent"),
    ]:
        with pytest.raises(ValueError, match=words):
            job()


def test_an_illness_found_at_death_and_a_death_at_the_last_visit():
    """Exponential rates give these rows' likelihoods in closed form."""
    cohort = draw(100)
    model = sk.IllnessDeath(MODELS[1]).fit(np.zeros((100, 1)), cohort.illness_death())
    a, b, c = np.exp([-own.intercept_ for own in model.estimators_])
    y = illness_death([[1, 3], [3, np.inf], [3, 3], [2, np.inf]], [3, 3, 3, 2], [1, 1, 1, 0], [0, 1, 0, 2])
    onset = a * c * np.exp(-3 * c) * np.diff(np.exp((c - a - b) * np.array([1, 3])))[0] / (c - a - b)
    expected = [onset, b * np.exp(-2 * (a + b)), a * c * np.exp(-3 * (a + b)), 1]
    assert_allclose(model.pointwise_log_likelihood(np.zeros((4, 1)), y), np.log(expected), atol=1e-8)


def test_a_pilot_and_threads_change_no_answer(scale_thresholds):
    cohort = draw(2500)
    X, y = cohort.X, cohort.illness_death()
    plain, threaded = (sk.IllnessDeath(sk.SplineCox(n_jobs=jobs)).fit(X, y) for jobs in (1, 2))
    assert (plain.coef_ == threaded.coef_).all()
    scale_thresholds(0.05)
    assert_allclose(sk.IllnessDeath().fit(X, y).coef_, plain.coef_, atol=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:IllnessDeath did not converge. The likelihood has no maximum")
def test_bands_cover_a_rare_illness_that_is_mostly_unseen():
    """With the degrees of freedom of the level alone they cover 0.89, and mostly miss from above."""
    covers = [regression(np.random.default_rng(seed), RARE, n=250)[3:5] for seed in range(150)]
    assert np.nanmean(covers) > 0.92


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.filterwarnings("ignore:IllnessDeath did not converge. The likelihood has no maximum")
def test_default_intervals_cover(name):
    # Some samples show too few direct deaths for a finite maximum. Their limits of the ratios still count.
    assert np.nanmean([DESIGNS[name](np.random.default_rng(seed)) for seed in range(12)]) > 0.83


def test_a_transition_that_is_mostly_inferred_gets_students_limits():
    cohort = Cohort.draw(np.random.default_rng(0), 600, HUMP)
    model = sk.IllnessDeath([sk.SplineCox(), sk.ParametricAFT(), sk.ParametricAFT()])
    for is_exact, is_wider in [(False, [False, True, False]), (True, [False] * 3)]:
        table = model.fit(cohort.X, cohort.illness_death(is_exact)).summary().columns
        assert ((table["upper"] - table["coef"]) / table["std_error"] > 1.97)[::2].tolist() == is_wider


def test_a_contrast_names_its_cause_and_a_weighted_summary_counts_rows(rng):
    cohort = draw(latest_entry=2)
    y = cohort.illness_death()
    model = sk.IllnessDeath(sk.ParametricAFT()).fit(cohort.X, y, rng.lognormal(size=len(y)))
    assert f"Truncation: {np.count_nonzero(cohort.entry)} with delayed entry" in str(model.summary())
    contrast = sk.standardized_contrast(model, cohort.X[:5], 5, {0: 1}, {0: 0}, cause="ill", given=1)
    assert "ill: difference at 5" in repr(contrast)


def test_the_remedy_for_separation_is_one_that_the_model_takes(rng):
    arm, waits = np.arange(80) % 2, rng.exponential(size=80)
    y = competing(waits, np.where(arm, 1, rng.integers(1, 3, 80)))
    with pytest.warns(ConvergenceWarning, match=r"estimator=SplineCox\(alpha=0.1 / len\(y\)\)"):
        sk.CompetingRisks().fit(arm[:, None], y)
    assert sk.CompetingRisks(estimator=sk.SplineCox(alpha=0.1 / len(y))).fit(arm[:, None], y).converged_
