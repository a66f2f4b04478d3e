"""Fits of competing risks and of illness and death, against those of R and of a dense SciPy fit.

A reference has for each transition the log scale, any log shape, and the log hazard ratios.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import answers, read_table

import skcensor as sk
from skcensor.intervals import competing, from_events, illness_death

FITS = answers("state")


def name(entry):
    return "-".join([entry["data"], entry.get("family", ""), *entry.get("columns", [])[-1:]])


def read(entry):
    table = read_table(entry["data"])
    table = table.query(entry["rows"]) if "rows" in entry else table
    X = table[entry["covariates"]].to_numpy(float) if entry.get("covariates") else np.zeros((len(table), 1))
    if "dead" in table and "columns" not in entry:
        return X, illness_death(table[["lower", "upper"]], table.end, table.dead, table.entry), None
    *times, cause = entry.get("columns", ["lower", "upper", "cause"])
    y = from_events(table.time, table[cause] > 0) if times == ["time"] else table[times[-2:]]
    return X, competing(y, table[cause].where(table[cause] > 0), table.get("entry")), table.get("count")


def as_proportional_hazards(model, entry):
    """Return a transition's parameters in the reference's terms, and their errors by the delta method."""

    def parameters(fit):
        shape = [-np.log(fit.scale_)] * (entry["family"] == "weibull")
        return np.array([fit.intercept_, *shape, *-fit.coef_[: len(entry["covariates"])] / fit.scale_])

    covariance = model._result.covariance
    steps = 1e-7 * np.eye(len(covariance))
    slopes = np.array([parameters(model._moved(step)) - parameters(model) for step in steps]) / 1e-7
    return parameters(model), np.sqrt((slopes.T @ covariance @ slopes).diagonal())


@pytest.mark.parametrize("entry", FITS["illness_death"] + FITS["competing"], ids=name)
def test_parametric_fits(entry):
    kind = sk.IllnessDeath if entry in FITS["illness_death"] else sk.CompetingRisks
    X, y, weights = read(entry)
    model = kind(sk.ParametricAFT(entry["family"])).fit(X, y, weights)
    assert model.log_likelihood_ == pytest.approx(entry["loglik"], abs=1e-4)
    assert model.score(X, y, weights) * model._result.total_weight == pytest.approx(entry["loglik"], abs=1e-4)
    values, errors = np.swapaxes([as_proportional_hazards(own, entry) for own in model.estimators_], 0, 1)
    assert_allclose((values - entry["coef"]) / errors, 0, atol=1e-3)
    assert_allclose(errors, entry["se"], rtol=1e-3)

    expected = dict(entry["probabilities"])
    row, times, given = [expected.pop("x") or [0]], expected.pop("times"), expected.pop("given")
    incidence, state = model.predict_cumulative_incidence, model.predict_state_probability
    curves = {
        "healthy": (state, "healthy"),
        "alive_ill": (state, "ill"),
        "ever_ill": (incidence, "ill"),
        "died_healthy": (incidence, "dead"),
        "event_free": (state, "event-free"),
        "cause_1": (incidence, 1),
        "cause_2": (state, 2),
    }
    for key, probabilities in expected.items():
        method, label = curves[key]
        assert_allclose(method(row, times, label, given=given)[0], probabilities, atol=1e-5)


@pytest.mark.parametrize("entry", FITS["npmle"], ids=name)
def test_nonparametric_fits(entry):
    _, y, weights = read(entry)
    model = sk.CumulativeIncidence().fit(y, sample_weight=weights)
    assert model.log_likelihood_ == pytest.approx(entry["loglik"], abs=1e-5)
    for k, expected in enumerate(entry["incidence"]):
        assert_allclose(model.predict_cumulative_incidence(None, entry["times"], k + 1), expected, atol=1e-6)
        if "se" in entry:
            assert_allclose(model.standard_errors(entry["times"], k + 1), entry["se"][k], rtol=1e-4)
