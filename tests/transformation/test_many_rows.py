"""On many rows a search starts from a fit to a sample of them, which must change no answer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import skcensor as sk
from skcensor._numerics.thresholds import thresholds_times
from skcensor.datasets import make_visit_data
from skcensor.intervals import truncated

MODELS = [sk.ParametricAFT(), sk.SplineProbit(4), sk.SplineCox()]


def with_rare_levels():
    """The sample can have none of a level's rows, or only those that are censored on one side."""
    X, y = make_visit_data(45_000, exact_fraction=0.05, random_state=3)
    open_above, bounded = (y[:, 1] == np.inf).nonzero()[0], ((y[:, 0] > 0) & (y[:, 1] < np.inf)).nonzero()[0]
    levels = np.zeros((len(X), 6))
    for k, column in enumerate(levels.T):
        column[open_above[20 * k : 20 * k + 3 * k]], column[bounded[k]] = 1.0, 1.0
    return np.hstack([X, levels]), y


@pytest.mark.parametrize("model", MODELS)
def test_the_fit_is_the_one_from_a_cold_start(model):
    X, y = with_rare_levels()
    for columns in (X[:, :5], X):
        warm = clone(model).fit(columns, y)
        with thresholds_times(np.inf):
            cold = clone(model).fit(columns, y)
        assert warm.converged_
        assert warm.n_iter_ < cold.n_iter_ or columns is X
        assert np.abs((warm.coef_ - cold.coef_) / cold.standard_errors_).max() < 1e-3
        assert_allclose(warm.standard_errors_, cold.standard_errors_, rtol=1e-3)
        assert_allclose(warm.log_likelihood_, cold.log_likelihood_, rtol=1e-9)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("n_members", [1, 300])
def test_a_level_without_events_is_still_reported(model, n_members):
    X, y = make_visit_data(45_000, random_state=4)
    level = np.zeros(len(X))
    level[(y[:, 1] == np.inf).nonzero()[0][:n_members]] = 1.0
    with pytest.warns(ConvergenceWarning, match="x5"):
        assert not clone(model).fit(np.column_stack([X, level]), y).converged_


@pytest.mark.parametrize("model", [*MODELS, sk.SplineCox(3, alpha=0.01, strata=0)])
@pytest.mark.parametrize("is_rare", [False, True])
def test_a_fit_to_many_covariates_is_the_one_from_a_cold_start(model, is_rare, rng, scale_thresholds):
    X, y = make_visit_data(4000, exact_fraction=0.1, random_state=5)
    noise = rng.random((4000, 80)) < 0.02 if is_rare else rng.normal(size=(4000, 80)) + X[:, :1]
    X = np.column_stack([np.arange(4000) % 3, X, noise])
    warm = clone(model).fit(X, y)
    scale_thresholds()
    cold = clone(model).fit(X, y)
    assert warm.n_iter_ < cold.n_iter_
    assert np.abs((warm.coef_ - cold.coef_) / cold.standard_errors_).max() < 1e-3
    assert_allclose(warm.standard_errors_, cold.standard_errors_, rtol=1e-3)
    objectives = [
        fit.log_likelihood_ / 4000 - 0.5 * model.alpha * fit.coef_ @ fit.coef_ for fit in (warm, cold)
    ]
    assert_allclose(*objectives, rtol=0, atol=1e-10)


@pytest.mark.parametrize("model", MODELS)
def test_a_level_without_events_is_reported_among_many_covariates(model, rng):
    X, y = make_visit_data(4000, random_state=4)
    level = np.zeros(len(X))
    level[(y[:, 1] == np.inf).nonzero()[0][:100]] = 1.0
    with pytest.warns(ConvergenceWarning, match="x5"):
        assert not clone(model).fit(np.column_stack([X, level, rng.normal(size=(4000, 80))]), y).converged_


def with_an_unsampled_level(n_members, has_entry):
    """The level's rows are among those that the pilot leaves out."""
    generator, n = np.random.default_rng(n_members), 45_000
    x, level = generator.normal(size=n), np.zeros(n)
    level[(np.arange(n) * 0.6180339887498949 % 1 > 0.5).nonzero()[0][:n_members]] = 1.0
    times = np.exp(0.3 * x - level) * generator.weibull(2, n)
    y = np.floor(4 * times)[:, None] / 4 + [0, 0.25]
    return np.column_stack([x, level]), truncated(y, 0.3 * y[:, 0]) if has_entry else y


@pytest.mark.parametrize("model", [sk.ParametricAFT(), sk.SplineCox(), sk.BernsteinAFT(3)])
@pytest.mark.parametrize(("n_members", "has_entry"), [(3, False), (8, False), (8, True)])
def test_a_level_that_the_sample_misses_gets_its_effect(model, n_members, has_entry, scale_thresholds):
    X, y = with_an_unsampled_level(n_members, has_entry)
    warm = clone(model).fit(X, y)
    scale_thresholds()
    cold = clone(model).fit(X, y)
    assert warm.converged_
    assert np.abs((warm.coef_ - cold.coef_) / cold.standard_errors_).max() < 1e-2
    assert_allclose(warm.standard_errors_, cold.standard_errors_, rtol=1e-2)


@pytest.mark.parametrize("model", [sk.ParametricAFT(), sk.ParametricAFT("lognormal"), sk.SplineCox()])
def test_a_rare_level_of_early_events_is_reported_under_truncation(model):
    X, y = make_visit_data(70_000, random_state=4)
    limits = np.random.default_rng(0).uniform(1, 2, len(y)) * y[y[:, 1] < np.inf, 1].max()
    X, y, limits = (part[y[:, 1] < np.inf] for part in (X, y, limits))
    level = np.zeros(len(X))
    level[(y[:, 0] == 0).nonzero()[0][:2]] = 1.0
    with pytest.warns(ConvergenceWarning, match="x5"):
        assert not clone(model).fit(np.column_stack([X, level]), truncated(y, limit=limits)).converged_
