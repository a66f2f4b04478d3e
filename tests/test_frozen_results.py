"""Coefficients, errors, curves and the causes in messages, which no change of the internals may move.

Run this file to add new cases to `frozen_results.json`. To change a result, delete its entry first.
"""

import json
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone

import skcensor as sk
from skcensor.intervals import truncated

FILE = Path(__file__).with_name("frozen_results.json")
TIMES, LEVELS = [0.3, 1, 2.5], [0.1, 0.4]


@cache
def cohort(n=400, cured=0.0):
    """Weibull times, half of them exact and half between visits, with everything that a fit can take."""
    rng = np.random.default_rng(n)
    X = pd.DataFrame({"x": rng.normal(size=n), "arm": rng.integers(2, size=n), "noise": rng.normal(size=n)})
    site = rng.integers(3, size=n)
    times = rng.weibull(1.4, n) * np.exp(0.4 * X["x"] - 0.3 * X["arm"] + 0.2 * site).to_numpy()
    times[rng.random(n) < cured * (1 + X["arm"].to_numpy())] = np.inf
    end, gap = rng.uniform(1, 9 if cured else 4, n), rng.uniform(0.2, 0.6, n)
    lower = np.floor(np.minimum(times, end) / gap) * gap
    y = np.where(rng.random((n, 1)) < 0.5, times[:, None], np.column_stack([lower, lower + gap]))
    y = np.where((times > end)[:, None], np.column_stack([end, np.full(n, np.inf)]), y)
    return X, y, site, rng.uniform(0, 0.5, n) * y[:, 0], rng.integers(1, 4, n)


def with_design(design, n=400, cured=0.0):
    X, y, site, entry, weights = cohort(n, cured)
    options = {"sample_weight": weights} if "weights" in design else {}
    if "clusters" in design:
        options["groups"] = np.arange(n) // 4
    if "strata" in design or "levels" in design:
        X = X.assign(site=pd.Categorical(np.array(["a", "b", "c"])[site]))
    if "sparse" in design:
        X = sparse.csr_array(X.to_numpy(float))
    if "limit" in design:
        seen = y[:, 1] < 3
        return X[seen], truncated(y[seen], limit=3.0), options
    return X, truncated(y, entry) if "entry" in design else y, options


def censored_covariate(n=300, count=1, limit=-0.3):
    X, y = cohort(n)[:2]
    z = X[["x", "noise"]].to_numpy()[:, :count]
    pairs = [np.column_stack([np.where(own < limit, -np.inf, own), np.maximum(own, limit)]) for own in z.T]
    response = 0.5 * X["arm"].to_numpy() + z.sum(axis=1) + np.random.default_rng(0).normal(size=n)
    return np.column_stack([X["arm"], *pairs]), y, response


def banded_covariate(n=300):
    X = cohort(n)[0]
    rng = np.random.default_rng(1)
    lower = X["x"].to_numpy() - rng.uniform(0, 0.5, n)
    return np.column_stack([X["arm"], lower, lower + 0.5]), rng.gamma(4, np.exp(0.4 * X["x"]) / 4)


def pieces():
    X, y = cohort(300)[:2]
    early = pd.DataFrame({"id": X.index, "start": 0.0, "stop": 0.7, "x": X["x"], "late": 0.0})
    return pd.concat([early, early.assign(start=0.7, stop=np.inf, late=X["arm"])]), np.vstack([y, y]), {}


def regression_cases():
    general = ["plain", "weights levels", "clusters", "entry", "limit"]
    for model, designs in [
        (sk.ParametricAFT(), general),
        (sk.SplineCox(), general),
        (sk.SplineProbit(3), general),
        (sk.BernsteinAFT(4), general),
        (sk.StepCox(), general[:4]),
        (sk.StepProportionalOdds(), general[:3]),
        (sk.BernsteinAFT(), ["plain"]),
        (sk.StepCox("discrete"), ["plain"]),
        (sk.SplineProportionalOdds("aic"), ["plain"]),
        (sk.SplineCox(time_scale="identity"), ["plain"]),
        (sk.SplineCox(strata="site"), ["strata", "strata entry clusters"]),
        (sk.StepCox(strata="site"), ["strata", "strata entry clusters"]),
        *(
            (sk.ParametricAFT(law), ["plain", "entry clusters"])
            for law in ("exponential", "gamma", "gengamma")
        ),
        (sk.ParametricAFT("normal"), ["plain"]),
        (sk.ParametricAFT("lognormal", scale_columns=["arm"]), ["plain", "weights clusters"]),
        (sk.ParametricAFT(alpha=0.05), ["plain", "clusters", "sparse"]),
        (sk.SplineCox(alpha=0.05), ["plain", "clusters"]),
        (sk.ParametricAFT(alpha=0.05, l1_ratio=1), ["plain", "entry", "sparse"]),
        (sk.ParametricAFT("gamma", alpha=0.05, l1_ratio=0.5), ["plain"]),
        (sk.SplineCox(alpha=0.05, l1_ratio=0.7), ["plain", "entry weights"]),
        (sk.SplineCox(alpha=0.05, l1_ratio=1, strata="site"), ["strata"]),
    ]:
        for design in designs:
            yield f"{model!r}, {design}", model, lambda design=design: with_design(design)
    for latency in [
        sk.ParametricAFT(),
        sk.ParametricAFT("gamma", alpha=0.02),
        sk.SplineCox(),
        sk.SplineProbit(2),
    ]:
        for design in ["plain", "weights levels", "entry clusters"]:
            model = sk.CureModel(latency, incidence_columns=["arm"])
            yield f"{model!r}, {design}", model, lambda design=design: with_design(design, 600, 0.2)
    for model in [sk.ParametricAFT(), sk.SplineCox()]:
        yield f"{model!r}, many rows", model, lambda: with_design("plain", 50_000)
    yield "changing covariates", sk.TimeVaryingCox(), pieces


def covariate_cases():
    two, clusters = [(1, 2), (3, 4)], {"groups": np.arange(300) // 3}
    for name in ["conditional", "normal"]:
        cox = sk.CensoredCovariateCox(covariate_model=name)
        linear = sk.CensoredCovariateRegressor(covariate_model=name)
        yield f"covariate Cox, {name}", cox, lambda: (*censored_covariate()[:2], {})
        yield f"covariate Cox, {name}, clusters", cox, lambda: (*censored_covariate()[:2], clusters)
        yield f"covariate, {name}", linear, lambda: (*censored_covariate()[::2], {})
        yield f"covariate, {name}, clusters", linear, lambda: (*censored_covariate()[::2], clusters)
    yield (
        "two covariates",
        sk.CensoredCovariateRegressor(censored=two),
        lambda: (*censored_covariate(count=2)[::2], {}),
    )
    for name in ["npmle", "smooth", "conditional"]:
        model = sk.CensoredCovariateRegressor("gamma", covariate_model=name)
        yield f"gamma, {name}", model, lambda: (*banded_covariate(), {})
        yield f"gamma, {name}, clusters", model, lambda: (*banded_covariate(), clusters)
    binary = lambda: (banded_covariate()[0], banded_covariate()[1] > 1, {})  # noqa: E731
    yield "classifier", sk.CensoredCovariateClassifier(), binary


CASES = {" ".join(name.split()): case for name, *case in [*regression_cases(), *covariate_cases()]}


def cause(message):
    """Keep a message's opening words, which name its cause, without their figures."""
    return " ".join([word for word in str(message).split() if not any(map(str.isdigit, word))][:12])


def results(model, make_data):
    X, y, options = make_data()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = clone(model).fit(X, y, **options)
    summary, rows = model.summary(), X.loc[[0, 1]] if isinstance(model, sk.TimeVaryingCox) else X[:2]
    questions = {
        "coef": lambda: summary.columns["coef"],
        "errors": lambda: summary.columns["std_error"],
        "criteria": lambda: [model.log_likelihood_, model.aic_, model.bic_],
        "score": lambda: model.score(X, y),
        "survival": lambda: model.predict_survival_function(rows, TIMES),
        "survival given": lambda: model.predict_survival_function(rows, TIMES, given=0.5),
        "hazard": lambda: model.predict_hazard(rows, TIMES),
        "density": lambda: model.predict_density(rows, TIMES),
        "quantiles": lambda: model.predict_quantiles(rows, LEVELS),
        "mean": lambda: model.predict_mean(rows, 2.0),
        "band": lambda: model.survival_band(rows, TIMES),
        "quantile limits": lambda: model.quantile_interval(rows, LEVELS),
        "residuals": lambda: model.residuals(X, y)[:4],
        "imputed": lambda: model.impute(X, y)[:4],
        "wald": lambda: sk.stats.wald_test(model, 0 if sparse.issparse(X) else summary.terms[1]).statistic,
        "proportionality": lambda: sk.stats.proportionality_test(model, X, y, **options).statistic,
    }
    numbers = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, question in questions.items():
            try:
                numbers[name] = [float(f"{value:.7g}") for value in np.ravel(question())]
            except (AttributeError, TypeError, ValueError):
                continue
    words = [summary.title, *summary.terms, *map(cause, summary.facts), *map(cause, summary.notes)]
    return {"words": words + [f"{w.category.__name__}: {cause(w.message)}" for w in caught], **numbers}


@pytest.mark.parametrize("name", CASES)
def test_results_are_the_frozen_ones(name):
    expected, found = json.loads(FILE.read_text())[name], results(*CASES[name])
    assert found.pop("words") == expected.pop("words")
    # Searches that integrate over a covariate stop within a hundredth of a standard error.
    tolerance = 2e-3 if "covariate" in name or "conditional" in name else 1e-4
    for question, numbers in expected.items():
        # The stopping rule is in standard errors, and that of a quantile can span orders of magnitude.
        sizes = [abs(number) for number in numbers if 0 < abs(number) < np.inf] or [1]
        spread = max(np.log10(max(sizes) / min(sizes)), 1) if question == "quantile limits" else 1
        assert_allclose(
            found[question], numbers, rtol=tolerance * spread, atol=tolerance / 10, err_msg=question
        )


if __name__ == "__main__":
    frozen = json.loads(FILE.read_text()) if FILE.exists() else {}
    lines = [f"{json.dumps(name)}: {json.dumps(frozen.get(name) or results(*CASES[name]))}" for name in CASES]
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
