"""How boosted trees read the columns of X."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from skcensor import IntervalGradientBoosting


def fit(X, log_median, rng, **options):
    lower = np.floor(2 * np.exp(2 + log_median + 0.3 * rng.normal(size=len(log_median)))) / 2
    return IntervalGradientBoosting(0, **options).fit(X, np.column_stack([lower, lower + 0.5]))


@pytest.mark.parametrize("codes", [(1, 2), (0, 1), (-2, -1), (-1, 1)], ids=str)
def test_a_binary_column_interacts_however_it_is_coded(codes, rng):
    sex, dose = rng.integers(2, size=1000), rng.uniform(-1, 1, 1000)
    model = fit(np.column_stack([np.take(codes, sex), dose]), (2 * sex - 1) * dose, rng)
    assert_allclose(np.log(model.predict([[codes[0], 0.8], [codes[1], 0.8]])), [1.2, 2.8], atol=0.15)


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
@pytest.mark.parametrize("shares", [[1, 1, 1], [6, 1, 1], [1, 1, 6], [1] * 6], ids=str)
def test_every_two_neighbouring_values_can_be_parted(shares, container, rng):
    values = np.arange(len(shares))
    x = rng.choice(values, 1500, p=np.divide(shares, sum(shares)))
    model = fit(container(np.column_stack([x, rng.normal(size=1500)])), 1.0 * (x % 2), rng)
    assert_allclose(np.log(model.predict(np.outer(values, [1, 0]))), 2 + values % 2, atol=0.12)


@pytest.mark.parametrize(("origin", "unit"), [(-60, 1), (1, 0.1), (1e4, 1), (0, 1e-40), (3, 1e40)])
def test_predictions_depend_on_neither_origin_nor_units(origin, unit, rng):
    X = np.column_stack(
        [
            rng.uniform(40, 80, 700),
            rng.integers(3, size=700),
            rng.lognormal(size=700) * (rng.random(700) < 0.3),
        ]
    )
    log_median = ((X[:, 0] - 60) / 20) ** 2 + 0.5 * (X[:, 1] == 1) + 0.3 * np.log1p(X[:, 2])
    X[::10, 1] = np.nan
    new = np.vstack([X[:50], [[np.nan, 0.5, 0], [0, np.nan, np.nan], [200, 1.5, 90]]])
    plain, moved = (fit(A, log_median, np.random.default_rng(1)) for A in (X, (X + origin) * unit))
    assert plain.n_iter_ > 0
    assert_allclose(moved.predict((new + origin) * unit), plain.predict(new), rtol=1e-6)


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
def test_a_value_that_is_first_missing_in_prediction_is_averaged_over(container, rng):
    age = rng.uniform(40, 80, 1000)
    model = fit(age[:, None], 1.5 * ((age - 60) / 20) ** 2, rng)
    assert_allclose(np.log(model.predict(container([[np.nan], [60.0]]))), [2.5, 2], atol=0.08)


@pytest.mark.parametrize("declared", [list("abc"), list("abcz")], ids="".join)
def test_an_unseen_level_gets_the_average_of_the_others(declared, rng):
    level = rng.choice(3, 900, p=[0.5, 0.25, 0.25])
    X = pd.DataFrame({"site": pd.Categorical.from_codes(level, declared)})
    model = fit(X, np.array([1.0, -1.0, 0.0])[level], rng)
    new = pd.DataFrame({"site": ["z", None, "a"]})
    assert_allclose(np.log(model.predict(new)), [2.25, 2.25, 3], atol=0.1)


FORKING = """
import multiprocessing, numpy as np, skcensor as sk
X = np.random.default_rng(0).uniform(-1, 1, (600, 2))
y = np.exp(X[:, 0] ** 2 + np.arange(600) % 7 / 9)
used, unused = (sk.IntervalGradientBoosting(seed, n_jobs=2).fit(X, y) for seed in (0, 1))
used.predict(X)
with multiprocessing.get_context("fork").Pool(1) as pool:
    for model in (used, unused):
        assert (pool.apply_async(model.predict, (X,)).get(100) == model.predict(X)).all()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not fork by default")
def test_a_forked_process_predicts():
    result = subprocess.run([sys.executable, "-c", FORKING], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
