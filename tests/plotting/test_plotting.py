import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import mixed_data
from matplotlib.text import Text
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skcensor as sk
from skcensor import plotting

# Invalid as mathtext, hidden by a legend's default rule, and markup in HTML.
AWKWARD = r"_$\nonsense{$ <a&b>"


@pytest.fixture
def ax():
    figure, ax = plt.subplots()
    yield ax
    figure.canvas.draw()


def texts(ax):
    return " ".join(text.get_text() for text in ax.findobj(Text))


def test_curves_with_bands(ax):
    X, y = mixed_data()
    boot = sk.Bootstrap(make_pipeline(StandardScaler(), sk.SplineCox(1)), 20, random_state=0).fit(X, y)
    display = plotting.SurvivalCurveDisplay.from_estimator(boot, X[:2], labels=[AWKWARD, "b"], ax=ax)
    assert_allclose(
        ax.lines[1].get_ydata(), sk.predict_survival_function(boot.estimator_, X[1:2], display.times)[0]
    )
    assert_allclose(display.band, boot.survival_band(X[:2], display.times))
    assert len(ax.collections) == 2
    assert AWKWARD in texts(ax)


def test_turnbull_curves_leave_undetermined_regions_open(ax):
    model = sk.TurnbullEstimator().fit([[1, 2], [3, 3], [4, None]])
    times, survival = plotting.SurvivalCurveDisplay.from_estimator(model, ax=ax).lines_[0].get_data()
    assert np.array_equal(np.isnan(survival), ((times > 1) & (times < 2)) | (times > 4))
    assert ax.collections[0].get_hatch()
    smooth = plotting.SurvivalCurveDisplay.from_estimator(sk.BernsteinDensity(2).fit(mixed_data()[1]))
    assert smooth.ax_ is not ax
    assert np.isfinite(smooth.survival).all()


def test_group_curves_and_intervals(ax):
    X, y = mixed_data()
    groups, model = np.where(X[:, 1] > 0, AWKWARD, "b"), sk.SplineCox().fit(X, y)
    display = plotting.GroupCurvesDisplay.from_estimator(model, X, y, groups, ax=ax)
    assert_allclose(
        display.survival[0], model.predict_survival_function(X[X[:, 1] > 0], display.times).mean(axis=0)
    )
    raw = plotting.IntervalDisplay.from_intervals(y, groups)
    raw.figure_.canvas.draw()
    assert sum(len(lines.get_segments()) for lines in raw.ax_.collections) == len(y)
    assert AWKWARD in texts(ax)
    assert AWKWARD in texts(raw.ax_)


def test_coefficients(ax):
    X, y = mixed_data()
    model = sk.ParametricAFT().fit(pd.DataFrame({AWKWARD: X[:, 0], "constant": 1.0}), y)
    plotting.CoefficientDisplay.from_estimator(model, confidence_level=0.8, ax=ax)
    (segment,) = ax.collections[0].get_segments()
    assert_allclose(segment[:, 0], model.summary(0.8).to_frame().loc[AWKWARD, ["lower", "upper"]])
    assert f"{AWKWARD} constant (not identified)" in " ".join(
        label.get_text() for label in ax.get_yticklabels()
    )


@pytest.mark.parametrize(
    ("model", "choice"),
    [
        (sk.SplineCox("bic"), lambda fit: fit.n_knots_),
        (sk.BernsteinAFT(base="uniform", degree_range=(1, 8)), lambda fit: fit.degree_),
        (GridSearchCV(sk.ParametricAFT(), {"distribution": ["normal", "weibull"]}), lambda fit: "weibull"),
    ],
)
def test_selection_paths(ax, model, choice):
    plotting.SelectionPathDisplay.from_estimator(model.fit(*mixed_data()), ax=ax)
    assert f"chosen: {choice(model)}" in texts(ax)
    with pytest.raises(ValueError, match="Bernstein model, spline model or search"):
        plotting.SelectionPathDisplay.from_estimator(sk.ParametricAFT().fit(*mixed_data()))


@pytest.mark.parametrize(
    "model", [sk.CensoredCovariateRegressor(), sk.CensoredCovariateClassifier(covariate_model="smooth")]
)
def test_covariate_diagnostics(ax, model):
    X, y = sk.datasets.make_censored_covariate_data(family="binomial", random_state=0)
    X = pd.DataFrame(X, columns=[AWKWARD, "upper"])
    residuals = plotting.ResidualDisplay.from_estimator(model.fit(X, y), X, y)
    assert_allclose(residuals.ax_.collections[0].get_offsets()[:, 1], model.residuals(X, y))
    points, heights = plotting.CovariateDistributionDisplay.from_estimator(model, ax=ax).line_.get_data()
    assert_allclose(heights, model.covariate_distribution_.cdf(points), atol=1e-12)
    assert AWKWARD in ax.get_xlabel()


@pytest.mark.parametrize(("refit", "shown"), [(lambda results: 1, "likelihood"), ("ranking", "ranking")])
def test_the_selection_path_of_several_scores_names_the_one_shown(ax, refit, shown):
    scoring = {"likelihood": sk.metrics.log_likelihood_scorer, "ranking": sk.metrics.concordance_scorer}
    search = GridSearchCV(sk.ParametricAFT(), {"alpha": [0, 1]}, scoring=scoring, refit=refit).fit(
        *mixed_data()
    )
    display = plotting.SelectionPathDisplay.from_estimator(search, ax=ax)
    assert_allclose(display.scores, search.cv_results_[f"mean_test_{shown}"])
    assert (display.chosen, ax.get_ylabel()) == (search.best_index_, f"Cross-validated score ({shown})")


class Normal(BaseEstimator):
    def fit(self, X, y=None):
        self.distribution_ = stats.norm(*stats.norm.fit(X))
        return self


def test_an_estimator_from_elsewhere_is_resampled_and_drawn(ax, rng):
    values = rng.normal(5, 1, 100)
    boot = sk.Bootstrap(Normal(), 50, random_state=0).fit(values)
    display = plotting.SurvivalCurveDisplay.from_estimator(boot, ax=ax)
    assert_allclose(display.survival[0], stats.norm(values.mean(), values.std()).sf(display.times))
    assert_allclose(
        np.ravel(boot.quantile_interval(None, 0.5)), values.mean() + np.array([-0.2, 0.2]), atol=0.1
    )


def test_curves_under_heavy_censoring_keep_follow_up_in_view(rng):
    X, times = rng.normal(size=(500, 1)), rng.exponential(40, 500)
    model = sk.ParametricAFT().fit(X, sk.intervals.from_events(np.minimum(times, 6), times < 6))
    assert 6 < sk.SurvivalCurveDisplay.from_estimator(model, X[:2]).times.max() < 13
