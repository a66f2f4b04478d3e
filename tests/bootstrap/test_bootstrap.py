import os
import signal
import tracemalloc

import cloudpickle
import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from helpers import mixed_data
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectFromModel
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, SGDRegressor
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from threadpoolctl import threadpool_info, threadpool_limits

import skcensor as sk
from skcensor import Bootstrap, ParametricAFT, SplineCox, TurnbullEstimator
from skcensor.datasets import load_diabetes_nephropathy, make_aft_data, make_inspection_data, make_visit_data


def search():
    pipe = make_pipeline(StandardScaler(), SplineCox())
    return GridSearchCV(pipe, {"splinecox__n_knots": [0, 1]}, cv=2)


@pytest.mark.slow
def test_standard_errors_and_clusters():
    X, y = load_diabetes_nephropathy(return_X_y=True)
    boot = Bootstrap(ParametricAFT("loglogistic"), 2000, random_state=0).fit(X, y)
    assert_allclose(boot.standard_errors_, boot.estimator_.standard_errors_, rtol=0.15)
    doubled = X.repeat(2, axis=0), y.repeat(2, axis=0)
    clustered = Bootstrap(ParametricAFT("loglogistic"), random_state=0).fit(
        *doubled, groups=np.arange(1462) // 2
    )
    assert_allclose(clustered.coef_samples_, boot.coef_samples_[:200], atol=1e-6)


@pytest.mark.parametrize("estimator", [ParametricAFT(), make_pipeline(StandardScaler(), ParametricAFT())])
def test_whole_weights_count_as_rows_and_others_travel_with_them(estimator):
    X, y = mixed_data()

    def errors(weight):
        return Bootstrap(estimator, 300, random_state=0).fit(X, y, np.full(len(X), weight)).standard_errors_

    assert_allclose(2 * errors(4), errors(0.5), rtol=0.2)


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_the_answer_does_not_depend_on_the_workers(backend):
    expected = Bootstrap(search(), 8, random_state=1).fit(*mixed_data())
    with threadpool_limits(2), joblib.parallel_config(backend):
        before = threadpool_info()
        parallel = Bootstrap(search(), 8, n_jobs=2, random_state=1).fit(*mixed_data())
        assert threadpool_info() == before
    assert_array_equal(parallel.coef_samples_, expected.coef_samples_)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_answers_and_gets_the_data_once(monkeypatch):
    X, y = make_visit_data(3000, random_state=0)
    sent, submit = [], Client.submit

    def measured(self, function, *arguments, **options):
        sent.append(len(cloudpickle.dumps((function, arguments, options))))
        return submit(self, function, *arguments, **options)

    monkeypatch.setattr(Client, "submit", measured)
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "n_workers": 2,
        "threads_per_worker": 2,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client, joblib.parallel_config("dask"):
        boot = Bootstrap(SplineCox(), 12, n_jobs=-1, random_state=1, verbose=True).fit(X, y)
        assert 0 < sum(sent) < X.nbytes
        scores = search().set_params(n_jobs=-1).fit(X, y).cv_results_["mean_test_score"]
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    assert_array_equal(boot.coef_samples_, Bootstrap(SplineCox(), 12, random_state=1).fit(X, y).coef_samples_)
    assert_array_equal(scores, search().fit(X, y).cv_results_["mean_test_score"])


class KillsItsWorker(SplineCox):
    """Its fit ends the process of a worker, as long as there is a file to remove."""

    def __init__(self, folder=None, parent=None):
        super().__init__()
        self.folder, self.parent = folder, parent

    def fit(self, X, y):
        for name in os.listdir(self.folder)[: int(os.getpid() != self.parent and X[:, 0].sum() % 1 < 0.2)]:
            os.remove(os.path.join(self.folder, name))
            os.kill(os.getpid(), signal.SIGKILL)
        return super().fit(X, y)


@pytest.mark.slow
def test_a_bootstrap_on_dask_survives_lost_workers(tmp_path, monkeypatch):
    X, y = make_visit_data(500, random_state=0)
    for loss in range(3):
        (tmp_path / str(loss)).touch()
    scattered, scatter = [], Client.scatter
    monkeypatch.setattr(
        Client, "scatter", lambda *given, **named: scattered.append(1) or scatter(*given, **named)
    )
    model = KillsItsWorker(str(tmp_path), os.getpid())
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "n_workers": 2,
        "threads_per_worker": 1,
    }
    with LocalCluster(**options) as cluster, Client(cluster), joblib.parallel_config("dask"):
        boot = Bootstrap(model, 60, n_jobs=-1, random_state=1).fit(X, y)
    n_losses = 3 - len(os.listdir(tmp_path))
    assert n_losses > 0
    assert 0 < len(scattered) <= 1 + n_losses
    assert_array_equal(boot.coef_samples_, Bootstrap(model, 60, random_state=1).fit(X, y).coef_samples_)


def test_a_search_selects_again_without_seeing_copies_of_its_test_rows(rng, capsys):
    boot = Bootstrap(search(), 20, random_state=0, verbose=True).fit(*mixed_data())
    assert {fit[-1].n_knots for fit in boot.estimators_} == {0, 1}
    assert "20/20" in capsys.readouterr().err
    # One neighbour predicts noise well only if it can find a copy of the row.
    X, y = rng.random((150, 1)), rng.random(150)
    for cv, groups in [(KFold(5, shuffle=True, random_state=0), None), (GroupKFold(3), np.arange(150) % 30)]:
        neighbours = GridSearchCV(KNeighborsRegressor(), {"n_neighbors": [1, 40]}, cv=cv)
        fits = Bootstrap(neighbours, 10, random_state=0).fit(X, y, groups=groups).estimators_
        assert {fit.n_neighbors for fit in fits} == {40}


@pytest.mark.parametrize("method", ["percentile", "bca"])
@pytest.mark.slow
def test_intervals_match_scipy(rng, method):
    # Through the origin on a constant, the coefficient is the mean of a skewed sample.
    values = rng.lognormal(size=25)
    boot = Bootstrap(LinearRegression(fit_intercept=False), 3000, random_state=0).fit(
        np.ones((25, 1)), values
    )
    expected = stats.bootstrap(
        [values], np.mean, n_resamples=50_000, confidence_level=0.9, method=method, rng=0
    )
    assert_allclose(
        np.ravel(boot.confidence_interval(0.9, method)),
        expected.confidence_interval,
        atol=0.2 * expected.standard_error,
    )


def test_bands_and_quantile_intervals():
    X, y = mixed_data()
    boot, times = (
        Bootstrap(make_pipeline(StandardScaler(), SplineCox(2)), random_state=0).fit(X, y),
        np.linspace(y[y > 0].min(), 3, 30),
    )
    curves = np.array([sk.predict_survival_function(fit, X[:2], times) for fit in boot.estimators_])
    low, high = boot.survival_band(X[:2], times, 0.9)
    assert_allclose([low, high], np.quantile(curves, [0.05, 0.95], axis=0, method="weibull"))
    wide_low, wide_high = boot.survival_band(X[:2], times, 0.9, simultaneous=True)
    assert ((curves >= wide_low) & (curves <= wide_high)).all(axis=2).mean() >= 0.9
    assert ((curves >= low) & (curves <= high)).all(axis=2).mean() < 0.8
    medians = [fit.predict(X[:2]) for fit in boot.estimators_]
    assert_allclose(
        np.squeeze(boot.quantile_interval(X[:2], 0.5)),
        np.quantile(medians, [0.025, 0.975], axis=0, method="weibull"),
    )
    # BCa shifts the limits, but they still enclose the estimate.
    corrected = np.array(boot.survival_band(X[:2], times[1:], 0.9, method="bca"))
    estimate = sk.predict_survival_function(boot.estimator_, X[:2], times[1:])
    assert ((corrected[0] < estimate) & (estimate < corrected[1])).all()
    assert not np.allclose(corrected[0], low[:, 1:])


def test_bands_never_hold_every_resample_of_every_row():
    X, y = mixed_data()
    boot, rows = Bootstrap(ParametricAFT(), 100, random_state=0).fit(X, y), np.tile(X, (20, 1))
    tracemalloc.start()
    boot.survival_band(rows, np.linspace(1, 2, 100))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.4 * 100 * len(rows) * 100 * 8


def test_failures_are_counted_and_reported():
    y = np.array([[1, 1], [2, 3]] + [[4, np.inf]] * 8)
    with pytest.warns(UserWarning, match=r"\d+ of 50 resamples failed"):
        boot = Bootstrap(ParametricAFT("exponential"), 50, random_state=0).fit(np.ones((10, 1)), y)
    assert len(boot.failures_) == boot.n_failed_ == 50 - len(boot.coef_samples_) > 0
    assert all("right-censored" in cause for cause in boot.failures_.values())


def test_a_coefficient_that_a_resample_loses_is_not_taken_as_zero():
    X, y = make_aft_data(40, exact_fraction=1, random_state=0)
    X[:, 1] = np.arange(40) == 0
    with pytest.warns(UserWarning, match="not identified"):
        boot = Bootstrap(ParametricAFT(), 30, random_state=0).fit(X, y)
    assert np.isnan(boot.coef_samples_).any(axis=0).tolist() == [False, True]
    assert np.isfinite(boot.confidence_interval()).all()


@pytest.mark.filterwarnings("ignore:The confidence interval is undefined")
def test_turnbull_bands_on_right_censored_data_are_greenwoods(rng):
    times, ends = rng.exponential(size=(2, 500)) * [[1], [3]]
    observed, grid = np.minimum(times, ends), [0.3, 0.7, 1.4]
    boot = Bootstrap(TurnbullEstimator(), 500, random_state=0).fit(
        sk.intervals.from_events(observed, times <= ends)
    )
    expected = stats.ecdf(stats.CensoredData.right_censored(observed, times > ends)).sf.confidence_interval()
    assert_allclose(
        boot.survival_band(None, grid), [expected.low.evaluate(grid), expected.high.evaluate(grid)], atol=0.01
    )


def test_cube_root_estimators_are_subsampled():
    boot = Bootstrap(sk.IsotonicLeastSquares(), 100, random_state=0).fit(
        *make_inspection_data(1000, random_state=0)
    )
    times = np.array([0.5, 1.0, 1.5])
    low, high = boot.survival_band(None, times)
    assert boot.resample_size_ == 178
    assert ((low < 1 - times / 2) & (1 - times / 2 < high) & (high - low < 0.25)).all()
    low, high = boot.quantile_interval(None, 0.5)
    assert 0.7 < low[0] < 1 < high[0] < 1.3


def test_turnbull_bands_span_what_is_undetermined():
    y = np.floor(make_visit_data(500, exact_fraction=1, random_state=0)[1]) + [0, 1]
    boot = Bootstrap(TurnbullEstimator(), 50, random_state=0).fit(y)
    (low, high), (least, most) = (
        boot.survival_band(None, 1.5, simultaneous=True),
        boot.estimator_.survival_bounds(1.5),
    )
    assert low < least < most < high


def test_coefficients_of_different_families_are_not_pooled():
    pipe = Pipeline([("model", SplineCox())])
    families = GridSearchCV(pipe, {"model": [SplineCox(0, 1), ParametricAFT("loglogistic")]}, cv=2)
    with pytest.warns(UserWarning, match="another model"):
        boot = Bootstrap(families, 30, random_state=0).fit(*make_aft_data(60, random_state=0))
    assert np.nanmin(boot.coef_samples_[:, 1] * boot.coef_[1]) > 0


def test_trials_are_resampled_with_their_rows(rng):
    z, trials = rng.random(100), rng.integers(1, 200, 100)
    model = sk.CensoredCovariateRegressor("binomial", n_trials=trials)
    boot = Bootstrap(model, 100, random_state=0).fit(
        np.column_stack([z, z]), rng.binomial(trials, 0.2 + 0.3 * z)
    )
    assert_allclose(boot.standard_errors_, boot.estimator_.standard_errors_, rtol=0.35)


def test_misuse_is_named():
    X, y = mixed_data()
    with pytest.raises(ValueError, match=r"Call fit\(y\)"):
        Bootstrap(TurnbullEstimator()).fit(X[:, :1], y)
    with pytest.warns(UserWarning, match="only 3 clusters"):
        Bootstrap(ParametricAFT(), 5).fit(X, y, groups=np.arange(150) % 3)


def strongest():
    return SelectFromModel(ParametricAFT("lognormal"), max_features=1, threshold=-np.inf)


@pytest.mark.parametrize(
    "steps",
    [
        [strongest()],
        [strongest(), PCA()],
        [make_column_transformer((make_pipeline(strongest(), PCA()), [0, 1]))],
        [FunctionTransformer(np.positive), strongest(), StandardScaler()],
        [strongest(), FunctionTransformer(np.positive)],
        [make_column_transformer((make_pipeline(strongest(), FunctionTransformer(np.positive)), [0, 1]))],
    ],
)
def test_coefficients_of_different_features_are_not_pooled(steps):
    # Two equally strong features of opposite signs, so the selector wavers between them.
    rng = np.random.default_rng(3)
    X = rng.normal(size=(200, 2))
    times = np.exp(X @ [0.5, -0.5] + 0.5 * rng.normal(size=200))
    with pytest.warns(UserWarning, match="other features"):
        boot = Bootstrap(make_pipeline(*steps, ParametricAFT("lognormal")), 40, random_state=0).fit(X, times)
    signs = np.sign([fit[-1].coef_[0] for fit in boot.estimators_])
    assert_array_equal(np.isnan(boot.coef_samples_[:, 0]), signs != np.sign(boot.coef_))
    assert np.prod(boot.confidence_interval()) > 0


@pytest.mark.parametrize("where", ["outer search", "inner search", "grid"])
def test_the_seed_covers_unseeded_splitters_and_candidates(where):
    splitter, candidate = KFold(3, shuffle=True), SGDRegressor(max_iter=5, tol=None)
    model = GridSearchCV(ParametricAFT(), {"alpha": [0, 0.1, 0.2, 0.3, 0.5]}, cv=splitter)
    if where == "inner search":
        model = GridSearchCV(model, {"refit": [True]}, cv=2)
    elif where == "grid":
        model = GridSearchCV(Pipeline([("model", LinearRegression())]), {"model": [candidate]}, cv=2)
    X, y = make_visit_data(50, exact_fraction=1, random_state=0)
    runs = [Bootstrap(model, 4, random_state=0).fit(X, y[:, 0]).coef_samples_ for _ in range(3)]
    assert_array_equal(runs[1:], [runs[0]] * 2)
    assert splitter.random_state is candidate.random_state is None


def test_a_frozen_model_is_refused_and_a_frozen_transformer_is_not():
    X, y = mixed_data()
    frozen = FrozenEstimator(ParametricAFT().fit(X, y))
    search = GridSearchCV(Pipeline([("model", ParametricAFT())]), {"model": [frozen]})
    for model in (frozen, make_pipeline(StandardScaler(), frozen), search):
        with pytest.raises(ValueError, match="FrozenEstimator, which ignores fit"):
            Bootstrap(model, 5).fit(X, y)
    pipe = make_pipeline(FrozenEstimator(StandardScaler().fit(X)), ParametricAFT())
    assert (Bootstrap(pipe, 5, random_state=0).fit(X, y).standard_errors_ > 0.001).all()
