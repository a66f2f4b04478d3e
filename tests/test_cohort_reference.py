"""Truncation, strata, clusters, step baselines, cure and changing covariates, against other software."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from references import answers, read_table
from sklearn.exceptions import ConvergenceWarning

import skcensor as sk
from skcensor.intervals import from_events, truncated

SPLINES = {"cloglog": sk.SplineCox, "logit": sk.SplineProportionalOdds, "probit": sk.SplineProbit}
SIZES = {
    "truncation_parametric": 13,
    "truncation_spline": 10,
    "strata_cluster": 15,
    "cure": 8,
    "distributions": 6,
    "scale_covariates": 7,
    "truncation_npmle": 7,
    "step_baseline": 12,
    "time_varying": 9,
}


def entries(*groups):
    return pytest.mark.parametrize(
        ("group", "k"), [(group, k) for group in groups for k in range(SIZES[group])]
    )


def load(group, k):
    entry = answers("cohort")[group][k]
    table = read_table(entry["data"]).assign(none=0.0)
    if entry.get("rows", "all") != "all":
        table = table.query(entry["rows"])
    y = table[["lower", "upper"]].to_numpy(float)
    if "truncation" in entry:
        y = truncated(y, **{end: table[end] for end in entry["truncation"]})
    return entry, table, y


def assert_matches(estimates, errors, log_likelihood, entry, errors_key="se"):
    assert log_likelihood == pytest.approx(entry["loglik"], abs=1e-4)
    assert np.abs((np.asarray(estimates) - entry["coef"]) / entry["se"]).max() < 0.01
    # The 51 zip codes are so unequal that the jackknife leaves the sandwich behind.
    is_unequal = errors_key == "robust_se" and entry["cluster"] == "zip"
    assert_allclose(
        errors, entry["cluster_jackknife_se_single_source" if is_unequal else errors_key], rtol=0.02
    )


def named_figures(model):
    """Each estimate with its standard error, under the reference's names."""
    summary, core = model.summary(), getattr(model, "estimator_", model)
    pairs = zip(summary.columns["coef"], summary.columns["std_error"], strict=True)
    names = [term.replace("log scale", "log_scale").replace(": ", ":") for term in summary.terms]
    figures = dict(zip(names, pairs, strict=True))
    if hasattr(core, "scale_"):
        figures["log_scale"] = np.log(core.scale_), core.scale_standard_error_ / core.scale_
    if hasattr(core, "shape_"):
        figures["Q"] = core.shape_, core.shape_standard_error_
        figures["log_shape"] = np.log(abs(core.shape_)), core.shape_standard_error_ / core.shape_
    return figures


def build(entry, table):
    """Return the model that an entry describes, and its X."""
    covariates = entry["covariates"] or ["none"]
    further = {
        part: [name.partition(":")[2] for name in entry["names"] if name.startswith(f"{part}:")]
        for part in ("log_scale", "incidence")
    }
    if "family" in entry:
        table = table.assign(**{f"stratum={k}": table.get("stratum", table.none) == k for k in (1, 2)})
        scale = further["log_scale"]
        model = sk.ParametricAFT(entry["family"], scale_columns=scale or None, location_columns=covariates)
    else:
        scale = [entry["strata"]] if "strata" in entry else []
        model = SPLINES[entry["link"]](
            knots=entry["knots"], degree=entry["degree"], strata=entry.get("strata")
        )
    incidence = further["incidence"][1:]
    if further["incidence"]:
        model = sk.CureModel(model, incidence_columns=incidence, latency_columns=covariates)
    return model, table[list(dict.fromkeys(covariates + scale + incidence))]


def test_every_entry_is_tested():
    values = answers("cohort")
    assert {group: len(values[group]) for group in values} == SIZES


@entries(*list(SIZES)[:6])
def test_parametric_and_spline_fits(group, k):
    entry, table, y = load(group, k)
    if "warns" in entry:
        knots = {"knots": [0.25, 2, 8]}
        models = [sk.ParametricAFT(), sk.ParametricAFT("loglogistic")]
        for model in [*models, sk.SplineCox(**knots), sk.SplineProportionalOdds(**knots)]:
            with pytest.warns(ConvergenceWarning, match="'adult'"):
                assert not model.fit(table[["adult"]], y).converged_
        assert models[0].log_likelihood_ == pytest.approx(entry["loglik_supremum"], abs=1e-4)
        return
    model, X = build(entry, table)
    for key, groups in [
        ("se", None),
        *([("robust_se", table[entry["cluster"]])] if "cluster" in entry else []),
    ]:
        figures = named_figures(model.fit(X, y, groups=groups))
        estimates, errors = np.transpose([figures[name] for name in entry["names"]])
        assert_matches(estimates, errors, model.log_likelihood_, entry, key)
    assert model.pointwise_log_likelihood(X, y).sum() == pytest.approx(entry["loglik"], abs=1e-4)


@entries("truncation_npmle")
def test_turnbull_estimates(group, k):
    entry, _, y = load(group, k)
    model = sk.TurnbullEstimator(given=entry.get("conditional_on_T_above"))
    if "warns" in entry:
        with pytest.warns(UserWarning, match="falls to 0 at 781"):
            model.fit(y)
    else:
        model.fit(y)
    expected = entry["survival"] if "survival" in entry else 1 - np.array(entry["cdf"])
    assert_allclose(model.distribution_.sf(entry["times"]), expected, atol=1e-5)
    for key in entry.keys() & {"loglik", "loglik_single_source"}:
        assert model.log_likelihood_ == pytest.approx(entry[key], abs=1e-4)


@entries("step_baseline")
def test_step_fits(group, k):
    entry, table, y = load(group, k)
    ties = "discrete" if entry.get("exact") == "mass" else "breslow"
    model = sk.StepCox(ties) if entry["link"] == "cloglog" else sk.StepProportionalOdds()
    model.fit(table[entry["covariates"]], y)
    assert model.log_likelihood_ == pytest.approx(entry["loglik"], abs=1e-4)
    assert np.abs((model.coef_ - entry["coef"]) / model.standard_errors_).max() < 0.01
    for key, tolerance in [("profile_se", 0.1), ("se", 1e-3), ("analytic_se_single_source", 1e-3)]:
        if key in entry:
            assert_allclose(model.standard_errors_, entry[key], rtol=tolerance)


def split_at(table, time):
    early, late = table[table.start < time], table[table.stop > time]
    return pd.concat(
        [early.assign(stop=early.stop.clip(upper=time)), late.assign(start=late.start.clip(time))]
    )


@entries("time_varying")
def test_time_varying_fits(group, k):
    entry, table, _ = load(group, k)
    if "id" not in table:
        table = table.assign(id=table.index, start=0.0, stop=np.inf)
    last = entry["names"][-1]
    if "*" in last:
        time = float(last.partition(">")[2].strip(" )"))
        table = split_at(table, time)
        table[last] = table[last.split()[0]] * (table.start >= time)
    is_exact = entry.get("response") == "time, event"
    y = from_events(table.time, table.event) if is_exact else table[["lower", "upper"]]
    X = table[["id", "start", "stop", *entry["names"]]]
    model = sk.TimeVaryingCox("id", "start", "stop", knots=entry["knots"], degree=entry["degree"]).fit(X, y)
    assert_matches(model.coef_, model.standard_errors_, model.log_likelihood_, entry)
    assert model.pointwise_log_likelihood(X, y).sum() == pytest.approx(entry["loglik"], abs=1e-4)
    if "lr_test_of_ph" in entry:
        null = model.fit(X.drop(columns=last), y).log_likelihood_
        assert 2 * (entry["loglik"] - null) == pytest.approx(entry["lr_test_of_ph"]["statistic"], abs=1e-3)
