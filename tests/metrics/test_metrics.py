import numpy as np
import pytest
from helpers import CLOSURES, contains, tied_intervals
from pytest import approx
from scipy import integrate, stats
from sklearn.model_selection import LeaveOneOut, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skcensor import ParametricAFT, SplineCox
from skcensor.datasets import make_aft_data
from skcensor.intervals import from_events
from skcensor.metrics._scorers import (
    brier_scorer,
    concordance_index,
    concordance_scorer,
    integrated_brier_score,
    log_likelihood_scorer,
    make_brier_scorer,
)

SCORERS = {
    "likelihood": log_likelihood_scorer,
    "concordance": concordance_scorer,
    "brier": brier_scorer,
    "brier at fixed times": make_brier_scorer([1, 2, 3]),
}


@pytest.mark.parametrize("closed", CLOSURES)
def test_concordance_matches_a_direct_count(rng, closed):
    points = np.arange(-2.5, 6, 0.5)
    for _ in range(20):
        y, predicted, weights = tied_intervals(rng, 40), rng.integers(0, 6, 40), rng.random(40)
        inside = contains(y, points, closed) > 0
        earlier = np.where(inside, points, -9).max(axis=1)[:, None] < np.where(inside, points, 9).min(axis=1)
        credit = (1 + np.sign(predicted - predicted[:, None])) / 2
        expected = np.average(credit, weights=earlier * np.outer(weights, weights))
        assert concordance_index(y, predicted, closed=closed, sample_weight=weights) == approx(expected)


def test_concordance_matches_scikit_survival(rng):
    times, events, predicted = rng.random(300), rng.random(300) < 0.7, rng.random(300)
    peer = pytest.importorskip("sksurv.metrics", reason="scikit-survival needs a newer scikit-learn")
    expected = peer.concordance_index_censored(events, times, -predicted)[0]
    assert concordance_index(from_events(times, events), predicted) == approx(expected)


def test_brier_on_exact_data_is_the_ordinary_one(rng):
    values, survival, times = rng.integers(0, 9, 500), rng.random((500, 4)), np.array([1, 2, 2.5, 7])
    errors = (((values[:, None] > times) - survival) ** 2).mean(axis=0)
    assert integrated_brier_score(values, survival, times) == approx(
        integrate.trapezoid(errors, times) / 6, rel=1e-12
    )


@pytest.mark.parametrize("censoring", ["visits", "current_status", "right"])
def test_brier_estimates_what_uncensored_data_would_give(censoring):
    X, y = make_aft_data(20_000, censoring=censoring, n_visits=3, visit_gap=3, random_state=0)
    times = np.linspace(0.5, 3, 20)
    truth = stats.weibull_min(2, scale=2 * np.exp(X @ [0.5, -0.5])[:, None]).sf(times)
    for survival in (truth, truth.round(), np.tile(truth.mean(axis=0), (len(X), 1))):
        expected = integrate.trapezoid((truth * (1 - 2 * survival) + survival**2).mean(axis=0), times) / 2.5
        assert integrated_brier_score(y, survival, times) == approx(expected, abs=0.008)


@pytest.mark.parametrize("name", SCORERS)
@pytest.mark.parametrize("censoring", ["visits", "current_status", "right"])
def test_scorers_prefer_the_true_model(name, censoring):
    (X, y), test = (make_aft_data(2000, censoring=censoring, random_state=seed) for seed in (0, 1))
    true, wrong = ParametricAFT().fit(X, y), ParametricAFT().fit(X * [0, 1], y)
    assert SCORERS[name](true, *test) > SCORERS[name](wrong, *test)


def test_scorers_work_through_pipelines_on_any_fold():
    X, y = make_aft_data(30, n_visits=4, random_state=0)
    with pytest.warns(UserWarning, match="concordance is set to 0.5"):
        scores = cross_validate(
            make_pipeline(StandardScaler(), SplineCox(0)), X, y, scoring=SCORERS, cv=LeaveOneOut()
        )
    assert all(np.isfinite(scores[f"test_{name}"]).all() for name in SCORERS)


@pytest.mark.parametrize(
    ("survival", "times", "message"),
    [
        ([[0.5]], [1, 2], "shape"),
        ([[0.5, 1.5]], [1, 2], "not a probability"),
        ([[0.5, 0.5]], [2, 1], "increasing"),
    ],
)
def test_brier_refuses_bad_curves(survival, times, message):
    with pytest.raises(ValueError, match=message):
        integrated_brier_score([[1, 2]], survival, times)
