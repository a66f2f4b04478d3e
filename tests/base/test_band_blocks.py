"""Bands are found for some rows at a time, from derivatives that rows and times share."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone

import skcensor as sk
from skcensor._base import band_blocks
from skcensor.datasets import make_illness_death_data, make_visit_data
from skcensor.intervals import truncated

TIMES = [0, 0.3, 1, 2, 40, np.inf]


def visits(n=300):
    X, y = make_visit_data(n, random_state=3)
    return np.column_stack([X[:, :2], np.arange(n) % 3]), y


@pytest.mark.parametrize("given", [None, np.linspace(0.1, 0.6, 20)], ids=["all", "given"])
@pytest.mark.parametrize(
    "model",
    [sk.SplineProbit(strata=2), sk.ParametricAFT("gamma"), sk.ParametricAFT(scale_columns=[0])],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore:Nobody was observed before")
def test_a_band_does_not_depend_on_its_blocks(model, given, monkeypatch):
    X, y = visits()
    late = (y[:, 0] > 0.4) | (X[:, 2] > 0)
    model = clone(model).fit(X[late], truncated(y[late], 0.4 * (X[late, 2] == 0)))
    whole = model.survival_band(X[:20], TIMES, given=given)
    monkeypatch.setattr(band_blocks, "_MOST_DERIVATIVES", 200)
    assert_allclose(model.survival_band(X[:20], TIMES, given=given), whole, atol=1e-9)
    one = model.survival_band(X[7:8], TIMES, given=None if given is None else given[7])
    assert_allclose(np.array(whole)[:, 7:8], one, atol=1e-9)


def test_the_pieces_of_a_subject_stay_in_one_block(monkeypatch):
    X, y = visits()
    seen = y[:, 1] < np.inf
    ends = np.where(seen, y[:, 1], y[:, 0])
    pieces = np.vstack(
        [
            np.column_stack([np.arange(300), 0.5 * ends * half, 0.5 * ends * (1 + half), X[:, half]])
            for half in (1, 0)
        ]
    )
    model = sk.TimeVaryingCox(0, 1, 2).fit(pieces, np.vstack([y, y]))
    some = pieces[[9, 304, 4, 302, 309, 2]]
    whole = model.survival_band(some, TIMES)
    monkeypatch.setattr(band_blocks, "_MOST_DERIVATIVES", 1)
    assert_allclose(model.survival_band(some, TIMES), whole, atol=1e-9)
    curves = model.predict_survival_function(some, TIMES)
    assert ((whole.low <= curves) & (curves <= whole.high)).all()


def test_the_band_of_a_state_does_not_depend_on_its_blocks(monkeypatch):
    X, y = make_illness_death_data(300, random_state=0)
    model = sk.IllnessDeath(sk.ParametricAFT()).fit(X, y)
    whole = model.state_probability_band(X[:3], [1, 3], "ill", given=[0.1, 0.5, 2])
    monkeypatch.setattr(band_blocks, "_MOST_DERIVATIVES", 1)
    assert_allclose(model.state_probability_band(X[:3], [1, 3], "ill", given=[0.1, 0.5, 2]), whole, atol=1e-5)


@pytest.mark.parametrize("origin", [0, 2e6])
def test_a_lognormal_band_is_that_of_normal_theory(origin, rng):
    x = rng.standard_normal(200)
    logs, times = 0.5 * x + rng.standard_normal(200), np.array([0.02, 1.0, 30.0])
    model = sk.ParametricAFT("lognormal").fit(x[:, None] + origin, np.exp(logs))
    slope, level = np.polyfit(x, logs, 1)
    z = (np.log(times) - level - slope * x[:5, None]) / np.std(logs - slope * x)
    errors = np.sqrt((1 + stats.zscore(x)[:5, None] ** 2 + z**2 / 2) / 200)
    hazards = -stats.norm.logsf(z)
    ratios = np.exp(stats.norm.ppf(0.975) * errors * stats.norm.pdf(z) / stats.norm.sf(z) / hazards)
    band = model.survival_band(x[:5, None] + origin, times)
    assert_allclose(-np.log(band), [hazards * ratios, hazards / ratios], rtol=1e-4)


@pytest.mark.parametrize("given", [None, 0.2])
def test_a_band_takes_little_more_memory_than_its_result(given, monkeypatch):
    X, y = visits(2000)
    model = sk.SplineCox().fit(X, y)
    monkeypatch.setattr(band_blocks, "_MOST_DERIVATIVES", 300_000)
    model.survival_band(X[:2], TIMES)
    tracemalloc.start()
    low, high = model.survival_band(X, np.linspace(0.1, 5, 200), given=given)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * (low.nbytes + high.nbytes)


def test_a_clustered_band_may_have_no_times():
    X, y = visits()
    model = sk.ParametricAFT().fit(X, y, groups=np.arange(300) // 3)
    assert np.shape(model.survival_band(X[:2], [], simultaneous=True)) == (2, 2, 0)
