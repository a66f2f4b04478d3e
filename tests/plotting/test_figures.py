"""The options that every display takes, and the figures of a finished analysis."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import lung_cancer, mixed_data, non_detects, wide_data
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.model_selection import GridSearchCV

import skcensor as sk
from skcensor import plotting


@pytest.fixture(autouse=True)
def draw_and_close():
    yield
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()


def legend(display):
    return [text.get_text() for text in display.ax_.get_legend().get_texts()]


def displays():
    X, y = mixed_data()
    model, censored = sk.SplineCox("aic").fit(X, y), sk.datasets.make_censored_covariate_data(random_state=0)
    search = GridSearchCV(sk.ParametricAFT(), {"alpha": [0.1, 1]}).fit(X, y)
    delays = sk.intervals.from_windows(np.tile([0, 1], (40, 1)), np.arange(40)[:, None] % 7 + [2, 3])
    mixed = sk.MixedModel(sk.ParametricAFT(), 0).fit(np.arange(len(y))[:, None] % 5, y)
    causes = sk.intervals.competing(y, np.arange(len(y)) % 2)
    states = sk.CompetingRisks(sk.ParametricAFT()).fit(X, causes)
    return [
        (plotting.CumulativeIncidenceDisplay.from_intervals, causes),
        (plotting.CumulativeIncidenceDisplay.from_estimator, states, X[:3]),
        (plotting.StateProbabilityDisplay.from_estimator, states, X[:3]),
        (plotting.DelayDisplay.from_estimator, sk.ParametricDistribution("gamma").fit(delays), delays),
        (plotting.RandomEffectsDisplay.from_estimator, mixed),
        (plotting.CalibrationDisplay.from_estimator, model, X, y, 2),
        (
            lambda *given, **options: plotting.CoefficientDisplay.from_estimator(
                *given, exponentiate=True, **options
            ),
            model,
        ),
        (
            plotting.CovariateDistributionDisplay.from_estimator,
            sk.CensoredCovariateRegressor("gamma").fit(*censored),
        ),
        (plotting.BoxDisplay.from_intervals, y),
        (plotting.TrendDisplay.from_intervals, X[:, 0], y),
        (plotting.EffectDisplay.from_estimator, model, X, 0),
        (plotting.GroupCurvesDisplay.from_estimator, model, X, y),
        (plotting.GroupCurvesDisplay.from_intervals, y),
        (plotting.IntervalDisplay.from_intervals, y),
        (plotting.ProbabilityDisplay.from_estimator, model, X, y),
        (
            plotting.RegularizationPathDisplay.from_estimator,
            sk.RegularizationPathCV(sk.ParametricAFT(), 4, 2).fit(X, y),
        ),
        (plotting.ResidualDisplay.from_estimator, model, X, y),
        (plotting.SelectionPathDisplay.from_estimator, search),
        (plotting.SurvivalCurveDisplay.from_estimator, model, X[:1]),
    ]


def test_every_display_takes_styles_a_range_a_log_axis_and_a_label():
    seen = set()
    for make, *arguments in displays():
        display = make(*arguments, xlim=(0.2, 5), xscale="log", xlabel="µg/L", c="#123456", lw=3, alpha=0.5)
        ax = display.ax_
        assert (ax.get_xlim(), ax.get_xscale(), ax.get_xlabel()) == ((0.2, 5), "log", "µg/L")
        assert any(to_hex(line.get_color()) == "#123456" and line.get_linewidth() == 3 for line in ax.lines)
        with pytest.raises(ValueError, match="^xlim"):
            make(*arguments, xlim=(0, 5), xscale="log")
        seen.add(type(display).__name__)
    assert seen == set(plotting.__all__)


def test_curves_get_bands_the_cdf_and_a_mark_where_they_are_extrapolated():
    X, y = lung_cancer()
    model = sk.SplineCox().fit(X, y)
    display = plotting.SurvivalCurveDisplay.from_estimator(model, X[:2], cdf=True, xlim=(0, 2000))
    assert_allclose(
        display.lines_[1].get_ydata(), 1 - model.predict_survival_function(X[1:2], display.times)[0]
    )
    assert_allclose(display.band, model.survival_band(X[:2], display.times))
    assert legend(display) == ["karnofsky=60, age=69", "karnofsky=70, age=64", "95% band", "extrapolated"]
    assert display.ax_.patches[0].get_extents().transformed(
        display.ax_.transData.inverted()
    ).x0 == pytest.approx(999)
    assert plotting.SurvivalCurveDisplay.from_estimator(model, X[:1], confidence_level=None).band is None


def test_concentrations_get_a_log_axis_of_values(rng):
    y = non_detects(rng)[1]
    for model in (sk.TurnbullEstimator(), sk.ParametricDistribution("lognormal")):
        ax = plotting.SurvivalCurveDisplay.from_estimator(model.fit(y)).ax_
        assert (ax.get_xscale(), ax.get_xlabel(), ax.get_ylabel()) == (
            "log",
            "Value",
            "Probability of a larger value",
        )


def test_numbers_at_risk_allow_for_entry():
    X, y = sk.datasets.load_channing_house(return_X_y=True)
    groups = pd.Series(pd.Categorical.from_codes(X[:, 0].astype(int), ["women", "men"]))
    display = plotting.GroupCurvesDisplay.from_intervals(y, groups, given=816, xlim=(800, 1200))
    assert legend(display)[:3] == ["women", "men", "95% band"]
    counts = [text.get_text() for text in display.ax_.texts if text.xy[0] == 900]
    assert counts == [
        str(((y["entry"] < 900) & (y["lower"] >= 900) & (X[:, 0] == male)).sum()) for male in (0, 1)
    ]


def test_sixty_names_do_not_overlap(rng):
    model = sk.ParametricAFT().fit(rng.normal(size=(300, 60)), rng.weibull(2, 300))
    for ax in (None, plt.subplots()[1]):
        display = plotting.CoefficientDisplay.from_estimator(model, exponentiate=True, ax=ax)
        display.figure_.canvas.draw()
        boxes = [label.get_window_extent() for label in display.ax_.get_yticklabels()]
        assert not any(a.y0 < b.y1 - 0.5 for a, b in zip(boxes, boxes[1:], strict=False))
        assert (display.ax_.get_xlabel(), display.ax_.get_xscale()) == ("Time ratio and 95% interval", "log")


def test_a_search_joins_only_steps_of_one_number():
    grid = [{"alpha": [0, 0.1, 1]}, {"distribution": ["lognormal", "gamma"]}]
    search = GridSearchCV(sk.ParametricAFT(), grid).fit(*mixed_data())
    display = plotting.SelectionPathDisplay.from_estimator(search)
    assert np.isnan(display.ax_.lines[0].get_ydata()).tolist() == [False] * 3 + [True, False] * 2
    assert_allclose(display.errors, stats.sem([search.cv_results_[f"split{k}_test_score"] for k in range(5)]))
    assert display.values[-1] == "distribution=gamma"


def test_a_probability_plot_of_exact_values_has_hazens_positions(rng):
    values = rng.gamma(3, size=50)
    model = sk.ParametricDistribution("gamma").fit(values)
    display = plotting.ProbabilityDisplay.from_estimator(model, values)
    assert_allclose(
        display.ax_.lines[1].get_data(), [model.distribution_.ppf(np.arange(0.5, 50) / 50), np.sort(values)]
    )


def test_calibration_on_exact_values_is_each_bins_share(rng):
    survival = rng.random(200)
    values = np.where(rng.random(200) < survival, 3, 1)
    display = plotting.CalibrationDisplay.from_predictions(values, survival, 2, n_bins=4, cdf=True)
    expected = np.array([survival, values > 2])[:, np.argsort(survival)].reshape(2, 4, 50).mean(axis=2)
    assert_allclose(display.line_.get_data(), 1 - expected, atol=1e-9)
    assert ((display.low < display.observed) & (display.observed < display.high)).all()


def test_residuals_mark_each_kind_of_row():
    X, y = mixed_data()
    model = sk.SplineCox().fit(X, y)
    display = plotting.ResidualDisplay.from_estimator(model, X, y, kind="deviance", against=0)
    assert legend(display) == ["exact", "interval-censored", "left-censored", "right-censored"]
    expected = np.column_stack([X[:, 0], model.residuals(X, y, "deviance")])[np.isinf(y[:, 1])]
    assert_allclose(display.ax_.collections[-1].get_offsets(), expected)


def test_residuals_against_a_factor_have_its_levels_means():
    X, y = lung_cancer()
    display = plotting.ResidualDisplay.from_estimator(
        sk.StepCox().fit(X[["age"]], y), X[["age"]], y, against=X.cell_type
    )
    assert [label.get_text() for label in display.ax_.get_xticklabels()] == list(X.cell_type.cat.categories)
    assert_allclose(
        display.ax_.lines[-1].get_ydata(), pd.Series(display.residuals).groupby(X.cell_type.cat.codes).mean()
    )


def test_a_lasso_s_path_scores_and_coefficients():
    X, y = wide_data(100, 60)
    search = sk.RegularizationPathCV(sk.SplineCox(1, l1_ratio=1), 12, 3, alpha_min_ratio=0.05).fit(X, y)
    ax = sk.RegularizationPathDisplay.from_estimator(search).ax_
    coef, labels = search.best_estimator_.coef_, [text.get_text() for text in ax.get_legend().get_texts()]
    assert (
        labels[0] == f"x{np.abs(coef).argmax()}" and labels[-1] == f"chosen: {np.count_nonzero(coef)} terms"
    )
    assert ax.get_xscale() == "log"
    assert np.array_equal(ax.lines[0].get_ydata(), search.coef_path_[np.abs(coef).argmax()])
    scores = sk.SelectionPathDisplay.from_estimator(search).ax_
    assert scores.get_xscale() == "log" and np.array_equal(scores.lines[0].get_xdata(), search.alphas_)
    kept = sk.CoefficientDisplay.from_estimator(search).ax_
    assert [label.get_text() for label in kept.get_yticklabels()] == [f"x{j}" for j in coef.nonzero()[0]]
    assert kept.get_xlabel() == "Coefficient"
    with pytest.raises(ValueError, match="needs a fitted RegularizationPathCV"):
        sk.RegularizationPathDisplay.from_estimator(search.best_estimator_)
