"""Threads within a fit: the same digits from any number of them, and none inside a parallel job."""

import threading
import time
from functools import partial

import numpy as np
import pytest
from joblib import Parallel, delayed, parallel_config
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

import skcensor as sk
from skcensor._numerics import tasks
from skcensor.datasets import make_censored_covariate_data, make_visit_data
from skcensor.intervals import truncated


@pytest.fixture
def pools(monkeypatch):
    """Pretend to have eight cores, and list the pools that are given work."""
    used = []

    class Recording(tasks.ThreadPoolExecutor):
        def submit(self, *arguments):
            used.append(self)
            return super().submit(*arguments)

    monkeypatch.setattr(tasks, "cpu_count", lambda: 8)
    monkeypatch.setattr(tasks, "ThreadPoolExecutor", Recording)
    return used


def visits():
    return make_visit_data(42_000, exact_fraction=0.1, random_state=0)


def late_entries():
    X, y = visits()
    return X, truncated(y, entry=0.5 * y[:, 0])


def in_strata():
    X, y = visits()
    return np.column_stack([X, X[:, 4] > 0.5]), y


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("model", "make"),
    [
        (sk.ParametricAFT(), visits),
        (sk.ParametricAFT(scale_columns=[0]), late_entries),
        (sk.SplineProbit(), visits),
        (sk.SplineCox(3, strata=5), in_strata),
        (sk.StepCox(), visits),
        (sk.BernsteinAFT(degree_range=(2, 4)), visits),
        (sk.CureModel(sk.ParametricAFT()), visits),
        *(
            (
                sk.CensoredCovariateRegressor("gamma", covariate_model=name),
                partial(make_censored_covariate_data, n, random_state=0),
            )
            for name, n in [("smooth", 6000), ("npmle", 1100), ("conditional", 4500)]
        ),
    ],
)
def test_no_digit_depends_on_the_number_of_threads(model, make, pools):
    X, y = make()
    argument = "estimator__n_jobs" if isinstance(model, sk.CureModel) else "n_jobs"
    results, n_threads = [], threading.active_count()
    for n_jobs in (None, 2, 5):
        fitted = clone(model).set_params(**{argument: n_jobs}).fit(X, y)
        assert bool(pools) == bool(n_jobs)
        results.append([fitted.coef_, fitted.standard_errors_, fitted.log_likelihood_])
        if not isinstance(model, sk.CensoredCovariateRegressor):
            results[-1] += [fitted.score(X, y), fitted.predict_survival_function(X, [0.5, 1, 2])]
    for first, *others in zip(*results, strict=True):
        for other in others:
            assert_array_equal(other, first)
    assert threading.active_count() <= n_threads


def test_a_fitted_model_can_be_given_threads(pools):
    X, y = visits()
    model = sk.ParametricAFT().fit(X[:200], y[:200])
    alone = model.predict_quantiles(X, [0.1, 0.5])
    assert_array_equal(model.set_params(n_jobs=-1).predict_quantiles(X, [0.1, 0.5]), alone)
    assert pools


def test_the_count_follows_scikit_learn_but_stays_within_the_cores(pools):
    assert [tasks.count_threads(n) for n in (None, 1, 3, 99, -1, -2, -99)] == [1, 1, 3, 8, 8, 7, 1]


@pytest.mark.parametrize("n_jobs", [0, 1.5, "all", True])
def test_a_bad_count_is_refused(n_jobs):
    with pytest.raises(ValueError, match="n_jobs must be a number of threads"):
        sk.SplineCox(n_jobs=n_jobs).fit(*make_visit_data(50, random_state=0))


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_a_worker_keeps_to_one_thread(backend):
    assert Parallel(2, backend=backend)(delayed(tasks.count_threads)(-1) for _ in range(2)) == [1, 1]


@pytest.mark.parametrize(("outer", "n_threaded_fits"), [(None, 3), (2, 1)])
@pytest.mark.parametrize("tool", ["search", "bootstrap"])
def test_only_the_fits_outside_a_parallel_job_use_threads(tool, outer, n_threaded_fits, pools):
    model = sk.ParametricAFT(n_jobs=4)
    search = GridSearchCV(model, {}, scoring=lambda *_: 0.0, cv=2, n_jobs=outer)
    with parallel_config("threading"):
        (search if tool == "search" else sk.Bootstrap(model, 2, outer, 0)).fit(*visits())
    assert len(set(pools)) == n_threaded_fits


def test_results_keep_their_order_and_the_callers_floating_point_rules(pools):
    def slow_if_even(k):
        time.sleep(0.001 * (k % 2 == 0))
        return k, np.geterr()["divide"], threading.get_ident()

    with tasks.using_threads(3), np.errstate(divide="ignore"):
        order, rules, threads = zip(*tasks.in_threads(slow_if_even, iter(range(120))), strict=True)
    assert (order, set(rules)) == (tuple(range(120)), {"ignore"})
    assert len(set(threads)) > 1


@pytest.mark.parametrize("failing", [0, 1, 7])
def test_an_error_in_any_thread_reaches_the_caller(failing, pools):
    with tasks.using_threads(2), pytest.raises(ZeroDivisionError):
        tasks.for_each(lambda k: time.sleep(0.001) or 1 / (k - failing), range(20))


@pytest.mark.parametrize("n_rows", [0, 1, 1025, 99_999])
@pytest.mark.parametrize("row_size", [1, 300, 10**6])
def test_blocks_cover_every_row_once(n_rows, row_size):
    blocks = tasks.task_blocks(n_rows, row_size, fewest=1)
    assert [row for block in blocks for row in range(n_rows)[block]] == list(range(n_rows))


@pytest.mark.parametrize("n_jobs", [None, 2])
@pytest.mark.parametrize("size", [10, 700_001])
def test_long_vectors_are_divided_and_checked_block_by_block(n_jobs, size, rng):
    values, other = rng.random((2, size))
    with tasks.using_threads(n_jobs):
        quotients = tasks.elementwise(np.divide, values, other)
        assert np.array_equal(quotients, values / other)
        assert tasks.elementwise(np.multiply, quotients, other, quotients) is quotients
        assert np.array_equal(quotients, values / other * other)
        assert tasks.all_rows(np.isfinite, values[:, None])
        values[-1] = np.nan
        assert not tasks.all_rows(np.isfinite, values[:, None])
