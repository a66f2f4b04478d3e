"""Scores of censored rows estimate those of the same rows uncensored, also if no working model is true."""

import numpy as np
import pytest
from inference_designs import between_visits, followed_to, weibull_times
from scipy.special import ndtr

import skcensor as sk
from skcensor.metrics import concordance_index, integrated_brier_score, time_dependent_auc

TIMES = np.array([0.8, 1.2, 1.6, 2.0])
TRUTHS = {
    "proportional": lambda rng, x: weibull_times(rng, x),
    "crossing": lambda rng, x: 1.5 * np.exp(-0.3 * x + np.exp(0.4 * x) * rng.logistic(size=x.size) / 3),
    "not monotone": lambda rng, x: weibull_times(rng, 0.6 * x**2 + 0.5 * x - 0.6),
    "two groups": lambda rng, x: (
        np.where(rng.random(x.size) < ndtr(x), 0.7, 2.4) * rng.lognormal(0, 0.3, x.size)
    ),
}
CENSORING = {
    "two visits": lambda rng, times, x: between_visits(rng, times, 2, (0, 2)),
    "current status": lambda rng, times, x: between_visits(rng, times, 1, (0, 4)),
    "dropout by risk": lambda rng, times, x: followed_to(times, rng.exponential(3, x.size) * np.exp(-x)),
}


def scores(y, x, **options):
    curves = np.exp(-np.exp(x)[:, None] * (TIMES / 2) ** 1.5)
    auc = time_dependent_auc(y, curves, TIMES, **options).mean()
    return np.array(
        [concordance_index(y, -x, **options), auc, integrated_brier_score(y, curves, TIMES, **options)]
    )


@pytest.mark.parametrize("censoring", CENSORING)
@pytest.mark.parametrize("truth", TRUTHS)
def test_censoring_leaves_the_scores_as_they_were(truth, censoring, rng):
    x = rng.normal(size=6000)
    times = TRUTHS[truth](rng, x)
    errors = scores(CENSORING[censoring](rng, times, x), x) - scores(times, x)
    assert (np.abs(errors) < [0.02, 0.02, 0.01]).all()


def test_weights_are_repeats_and_the_order_of_the_rows_is_immaterial(rng):
    x, counts = rng.normal(size=200).round(1), rng.integers(0, 4, 200)
    y, rows = (
        between_visits(rng, weibull_times(rng, x), 2, (0, 2)),
        rng.permutation(np.arange(200).repeat(counts)),
    )
    assert scores(y, x, sample_weight=counts) == pytest.approx(scores(y[rows], x[rows]), abs=1e-3)
    assert scores(y, x, sample_weight=counts / 7) == pytest.approx(scores(y, x, sample_weight=counts * 100.5))


def test_constant_perfect_and_reversed_predictions(rng):
    times = rng.lognormal(size=300)
    y = between_visits(rng, times)
    assert concordance_index(y, np.ones(300)) == 0.5
    assert concordance_index(y, times) > 0.97
    assert concordance_index(y, -times) == pytest.approx(1 - concordance_index(y, times), abs=2e-3)


def test_default_folds_are_shuffled(rng):
    X = rng.normal(size=(600, 1))
    y = followed_to(weibull_times(rng, 0.5 * X[:, 0]), rng.uniform(1, 6, 600))
    order = np.argsort(y[:, 0])
    curves = sk.cross_val_survival_function(sk.ParametricAFT(), X[order], y[order], [1.5])
    assert time_dependent_auc(y[order], curves, [1.5]) > 0.6
