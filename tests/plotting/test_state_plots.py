"""Plots of several states, and of a fit against rows with delayed entry."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from state_designs import Cohort

import skcensor as sk
from skcensor.intervals import from_events, truncated


def legend(display):
    return [text.get_text() for text in display.ax_.get_legend().get_texts()]


def test_incidences_by_group_are_each_group_s_estimate(rng):
    cohort = Cohort.draw(rng, 200, latest_entry=2)
    y, arm = cohort.competing(is_exact=True), np.where(cohort.X[:, 0], "treated", "control")
    display = sk.CumulativeIncidenceDisplay.from_intervals(y, arm)
    assert legend(display) == ["control: ill", "control: other", "treated: ill", "treated: other", "95% band"]
    assert "given no event by" in display.ax_.get_ylabel()
    times, fit = display.times[display.times < 7], sk.CumulativeIncidence().fit(y[arm == "treated"])
    expected = fit.predict_cumulative_incidence(None, times, "other", given=display.times[0])
    assert_allclose(display.lines_[3].get_ydata()[: times.size], expected)


def test_a_model_s_incidences_and_states_are_means_over_rows(rng):
    cohort = Cohort.draw(rng, 200)
    X, model = cohort.X[:30], sk.IllnessDeath(sk.ParametricAFT()).fit(cohort.X, cohort.illness_death())
    display = sk.CumulativeIncidenceDisplay.from_estimator(model, X, np.arange(30), cause="ill", times=[2, 5])
    assert_allclose(display.incidence[:, 0], model.predict_cumulative_incidence(X, [2, 5], "ill"))
    band = sk.CumulativeIncidenceDisplay.from_estimator(model, X[:1], cause="ill", times=[2, 5]).band
    assert_allclose(np.squeeze(band), np.squeeze(model.cumulative_incidence_band(X[:1], [2, 5], "ill")))
    assert sk.CoefficientDisplay.from_estimator(model, exponentiate=True).names == model.summary().terms
    display = sk.StateProbabilityDisplay.from_estimator(model, X, given=1)
    assert legend(display) == ["healthy", "ill", "dead"]
    assert_allclose(
        display.probabilities[1],
        model.predict_state_probability(X, display.times, "ill", given=1).mean(axis=0),
    )


def test_a_true_model_agrees_with_rows_whose_entry_depends_on_their_risk(rng):
    X = rng.normal(size=(4000, 1))
    entry = 1 + rng.uniform(0, 1, 4000) * np.where(X[:, 0] > 0, 3, 0.5)
    times = entry + rng.exponential(3 * np.exp(-X[:, 0]))
    y = truncated(from_events(np.minimum(times, 7), times < 7), entry)
    model = sk.ParametricAFT("exponential").fit(X, y)
    display = sk.GroupCurvesDisplay.from_estimator(model, X, y)
    observed = display.turnbull[0].distribution_.sf(display.times[display.times < 7])
    assert_allclose(display.survival[0, : observed.size], observed, atol=0.035)
    display = sk.CalibrationDisplay.from_estimator(model, X, y, 5, given=2)
    assert_allclose(display.observed, display.predicted, atol=0.06)
    assert (
        sk.CalibrationDisplay.from_estimator(model, X, y, 5)
        .ax_.get_xlabel()
        .startswith("Predicted P(T > 5 | T > 1.0")
    )
    with pytest.raises(ValueError, match="Predict with given=1.0"):
        sk.CalibrationDisplay.from_predictions(y, np.full(4000, 0.5), 5)


def test_a_probability_plot_allows_for_entry(rng):
    entry = rng.uniform(2, 3, 3000)
    y = truncated(entry + rng.exponential(2, 3000), entry)
    with pytest.warns(UserWarning, match="Nobody was observed before"):
        model = sk.ParametricDistribution("exponential").fit(y)
    display = sk.ProbabilityDisplay.from_estimator(model, y)
    assert_allclose(display.expected[:-30], display.observed[:-30, 0], rtol=0.08)
    with pytest.raises(ValueError, match="truncated at a limit"):
        sk.ProbabilityDisplay.from_estimator(model, truncated([1, 2, 3], limit=4))
