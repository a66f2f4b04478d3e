"""The nonparametric estimate of competing risks, against Aalen and Johansen's and a brute-force fit."""

import numpy as np
import pytest
from helpers import brute_force_mixture, contains, tied_intervals
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from state_designs import EFFECTS, WEIBULL, Cohort, true_curves

import skcensor as sk
from skcensor.intervals import competing, from_events


def aalen_johansen(entry, time, cause, weights, given, until):
    survival, incidence = 1.0, 0.0
    for now in np.unique(time[(cause > 0) & (time > given) & (time <= until)]):
        at_risk = weights @ ((entry < now) & (time >= now))
        incidence += survival * (weights @ ((time == now) & (cause == 1))) / at_risk
        survival *= 1 - (weights @ ((time == now) & (cause > 0))) / at_risk
    return incidence


def exact_rows(rng, n, digits, share_late):
    entry = (rng.uniform(0, 2, n) * (rng.random(n) < share_late)).round(digits)
    time, cause = (entry + 0.1 + rng.exponential(2, n)).round(digits), rng.integers(4, size=n)
    return entry, time, cause, competing(from_events(time, cause > 0), cause, entry)


@pytest.mark.parametrize(("n", "digits", "share_late"), [(60, 1, 0), (200, 1, 0.7), (900, 9, 0.7)])
def test_exact_times_give_aalen_johansen(rng, n, digits, share_late):
    *columns, y = exact_rows(rng, n, digits, share_late)
    weights = rng.integers(1, 4, n)
    model = sk.CumulativeIncidence().fit(y, sample_weight=weights)
    for given in (0, 1.0):
        expected = [aalen_johansen(*columns, weights, given, until) for until in (0.5, 2, 5)]
        assert_allclose(
            model.predict_cumulative_incidence(None, [0.5, 2, 5], 1, given=given), expected, atol=1e-8
        )


def test_errors_are_those_of_the_jackknife_for_clusters_and_sampling_weights(rng):
    *columns, y = exact_rows(rng, 150, 2, 0.5)
    groups, weights = np.arange(150) % 50, rng.uniform(1, 3, 150)
    left_out = np.array([aalen_johansen(*columns, weights * (groups != k), 0.5, 3) for k in range(50)])
    model = sk.CumulativeIncidence().fit(y, None, weights, groups=groups)
    assert_allclose(model.standard_errors(3, 1, given=0.5), np.sqrt(49 * left_out.var()), rtol=0.04)
    bands = [
        sk.CumulativeIncidence().fit(y, None, scale * weights).cumulative_incidence_band(None, 3, 1)
        for scale in (1, 777)
    ]
    assert_allclose(*bands)


def test_a_gap_in_the_risk_set_is_named_and_leaves_later_incidences_sound(rng):
    entry, time, cause, _ = exact_rows(rng, 100, 3, 1)
    entry, time, cause = (
        np.append(entry + 2, [0, 0.7]),
        np.append(time + 2, [0.5, 1]),
        np.append(cause, [1, 2]),
    )
    model = sk.CumulativeIncidence().fit(competing(from_events(time, cause > 0), cause, entry))
    with pytest.warns(UserWarning, match="Pass given="):
        assert np.ravel(model.cumulative_incidence_band(None, 5, 1)).tolist() == [0, 1]
    expected = aalen_johansen(entry, time, cause, np.ones(102), 3, 5)
    assert model.predict_cumulative_incidence(None, 5, 1, given=3) == pytest.approx(expected)
    without = sk.CumulativeIncidence().fit(competing(from_events(time, cause > 0), cause, entry)[:100])
    assert_allclose(*(own.standard_errors(5, 1, given=3) for own in (model, without)), rtol=1e-3)


def tied_rows(rng):
    bounds = tied_intervals(rng, 40).clip(-3) + 3
    cause = rng.choice([1, 2, 3, np.nan], 40)
    within = contains(bounds, np.arange(0.5, 10, 0.5), "right")
    may_be = [np.isnan(cause) | (cause == k) | (bounds[:, 1] == np.inf) for k in (1, 2, 3)]
    return bounds, cause, np.hstack([within * own[:, None] for own in may_be])


@pytest.mark.parametrize("seed", range(8))
def test_tied_intervals_and_unknown_causes_reach_the_maximum(seed):
    bounds, cause, matrix = tied_rows(np.random.default_rng(seed))
    model = sk.CumulativeIncidence().fit(competing(bounds, cause))
    assert model.log_likelihood_ == pytest.approx(brute_force_mixture(matrix, np.ones(40)), abs=1e-5)
    total = sum(model.predict_cumulative_incidence(None, np.inf, k) for k in model.causes_)
    assert total + model.masses_[model.intervals_[:, 1] == np.inf].sum() == pytest.approx(1)


@pytest.mark.parametrize("seed", range(4))
def test_intervals_with_delayed_entry_reach_the_maximum(seed):
    bounds, cause, matrix = tied_rows(rng := np.random.default_rng(seed))
    entry = np.floor(0.9 * rng.random(40) * bounds[:, 0])
    windows = np.tile(np.arange(0.5, 10, 0.5) > entry[:, None], 3)

    def loss(logs):
        masses = np.exp(logs)
        slopes = (1 / (windows @ masses)) @ windows - (1 / (matrix @ masses)) @ matrix
        return np.log(windows @ masses / (matrix @ masses)).sum(), slopes * masses

    best = -minimize(
        loss, np.zeros(57), jac=True, bounds=[(-40, 40)] * 57, options={"ftol": 1e-15, "gtol": 1e-9}
    ).fun
    # The logs of empty cells' masses have no maximum, so the optimiser stops a little short.
    assert -1e-6 < sk.CumulativeIncidence().fit(competing(bounds, cause, entry)).log_likelihood_ - best < 5e-3


def test_exact_events_of_unknown_cause_are_shared_out_without_bias(rng):
    y = Cohort.draw(rng, 3000, effects=0 * EFFECTS).competing(True, rng.random(3000) < 0.5)
    model = sk.CumulativeIncidence().fit(y)
    for cause, truth in zip(model.causes_, true_curves(WEIBULL, (4, 7))[1:3], strict=True):
        assert_allclose(model.predict_cumulative_incidence(None, [4, 7], cause), truth, atol=0.025)


def test_a_cause_that_a_group_lacks_has_a_band_above_zero():
    y = competing(from_events(np.arange(1, 22), np.arange(21) % 2 == 0), ["a"] * 20 + ["b"])[:20]
    for model in (
        sk.CumulativeIncidence().fit(y),
        sk.Bootstrap(sk.CumulativeIncidence(), 20, random_state=0).fit(y),
    ):
        low, high = sk.cumulative_incidence_band(model, None, [0, 10], "b")
        assert low.tolist() == [0, 0] and high[0] == 0 and 0.1 < high[1] < 0.3


def test_the_bootstrap_agrees_with_the_band(rng):
    y = exact_rows(rng, 200, 1, 0)[-1]
    boot = sk.Bootstrap(sk.CumulativeIncidence(), 100, random_state=0).fit(y)
    assert_allclose(
        *(sk.cumulative_incidence_band(own, None, [1, 3], 1) for own in (boot, boot.estimator_)), atol=0.025
    )


def test_hidden_illness_and_covariates_are_refused():
    X, y = sk.datasets.make_illness_death_data(30, random_state=0)
    with pytest.raises(ValueError, match="Fit IllnessDeath"):
        sk.CumulativeIncidence().fit(y)
    with pytest.raises(ValueError, match="Call fit\\(y\\)"):
        sk.CumulativeIncidence().fit(X, competing(y[["lower", "upper"]], "a"))
