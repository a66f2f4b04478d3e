"""Time skcensor against its peers in one run, and print Markdown tables.

Our times include validation and standard errors, with compiled code warm.
"""

import argparse
import compileall
import os
import platform
import subprocess
import sys
import tempfile
import time
from functools import partial
from importlib.metadata import version

import numpy as np
import pandas as pd
import peers
from formulaic import model_matrix
from growth import growth
from learning import boosting, lasso
from measure import compare, comparison_header, header, race, require_same_optimum, row
from predictions import predictions, shapes_and_cure
from scipy.special import ndtr
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from workloads import WORKLOADS, analytes, clustered_status, laboratory_results, line_list

import skcensor as sk
from skcensor.datasets import (
    load_diabetes_nephropathy,
    make_censored_covariate_data,
    make_illness_death_data,
    make_inspection_data,
    make_visit_data,
)
from skcensor.intervals import from_text, truncated

visits = partial(make_visit_data, random_state=0)
covariate_data = partial(make_censored_covariate_data, random_state=0)
inspections = partial(make_inspection_data, random_state=0)


def turnbull() -> None:
    comparison_header()
    partly_exact = partial(visits, exact_fraction=0.3)
    for name, make, n, repeats, speed_up in [
        *((name, make, 100_000, 25 if name == "tied" else 5, 10) for name, make in WORKLOADS.items()),
        ("regular", visits, 1_000_000, 3, 5),
        ("regular, 30% exact", partly_exact, 100_000, 5, 3),
        ("regular, 30% exact", partly_exact, 1_000_000, 3, 3),
    ]:
        y = make(n)[1]
        ours, peer = race(
            partial(sk.TurnbullEstimator().fit, y), partial(peers.surpyval_turnbull, y), repeats=repeats
        )
        require_same_optimum(ours.result.log_likelihood_, peers.surpyval_log_likelihood(peer.result, y), n)
        compare(f"Turnbull, n = {n:,}, {name}", ours, "surpyval", peer, 1 / speed_up)
    for name, make in WORKLOADS.items():
        y = make(1_000_000)[1]
        ours, peer = race(partial(sk.TurnbullEstimator().fit, y), partial(np.argsort, y.ravel()))
        compare(f"Turnbull, n = 1,000,000, {name}", ours, "np.argsort", peer, 3)


def regression() -> None:
    comparison_header()
    X, y = visits(100_000)
    ours, peer = race(
        partial(sk.ParametricAFT().fit, X, y), partial(peers.lifelines_weibull, X, y), repeats=3
    )
    require_same_optimum(ours.result.log_likelihood_, peer.result, len(y))
    compare("ParametricAFT(), n = 100,000", ours, "lifelines", peer, None)
    splines = sk.SplineProbit, sk.SplineCox, sk.SplineProportionalOdds
    targets = [
        (sk.ParametricAFT(), 12),
        *((spline(5), 7) for spline in splines),
        *((spline(), 4) for spline in splines),
        (sk.BernsteinAFT(10), 2.5),
        (sk.BernsteinAFT(), 0.5),
        (sk.StepCox(), 0.5),
        (sk.StepProportionalOdds(), None),
    ]
    for name, make in WORKLOADS.items():
        X, y = make(100_000)
        if (survreg := peers.survreg(X, y)) is None:
            print("R with its survival package is not installed, so survreg is left out.")
            return
        require_same_optimum(sk.ParametricAFT().fit(X, y).log_likelihood_, survreg.result, len(y))
        for model, speed_up in targets:
            (ours,) = race(partial(model.fit, X, y), repeats=9)
            compare(f"{model}, n = 100,000, {name}", ours, "survreg", survreg, speed_up and 1 / speed_up)


def whole_jobs() -> None:
    """Searches with five folds and a refit, which end with every row's curve."""
    header("Job", "Seconds", "MB")
    times = np.linspace(0.05, 5, 100)

    def search_and_predict(search: GridSearchCV, X: np.ndarray, y: np.ndarray) -> np.ndarray:
        return search.fit(X, y).best_estimator_.predict_survival_function(X, times)

    for name, make in WORKLOADS.items():
        for model, grid in [
            (sk.SplineCox(), {"n_knots": [1, 3, 5, 7, 9]}),
            (sk.BernsteinAFT(), {"degree": [2, 5, 10, 15, 20]}),
        ]:
            (ours,) = race(partial(search_and_predict, GridSearchCV(model, grid), *make(100_000)), repeats=1)
            row(f"{model}, search over {grid}, n = 100,000, {name}", ours.seconds, ours.megabytes)
    X, y = visits(20_000)
    X = np.hstack([X, np.random.default_rng(0).standard_normal((len(X), 195))])
    diabetes = load_diabetes_nephropathy(return_X_y=True)
    tied = X[:, :2] > 0, WORKLOADS["tied"](20_000)[1]
    for name, job in [
        ("SplineCox(5), 20,000 by 200", partial(sk.SplineCox(5).fit, X, y)),
        (
            "Bootstrap of SplineCox(5), 200 resamples of 731 rows",
            partial(sk.Bootstrap(sk.SplineCox(5), 200, random_state=0).fit, *diabetes),
        ),
        (
            "Bootstrap of SplineCox(5), 200 resamples of 20,000 tied rows",
            partial(sk.Bootstrap(sk.SplineCox(5), 200, random_state=0).fit, *tied),
        ),
    ]:
        (ours,) = race(job)
        row(name, ours.seconds, ours.megabytes)


def threads() -> None:
    comparison_header()
    X, y = WORKLOADS["skewed"](1_000_000)
    for model in [sk.ParametricAFT(), sk.SplineCox(5), sk.SplineCox(), sk.BernsteinAFT(10)]:
        fits = [partial(clone(model).set_params(n_jobs=jobs).fit, X, y) for jobs in (2, 1)]
        two, one = race(*fits, repeats=15)
        np.testing.assert_array_equal(two.result.covariance_, one.result.covariance_)
        compare(f"{model}, n = 1,000,000, n_jobs=2", two, "n_jobs=1", one, 1 / 1.5)
    fits = [sk.SplineCox(n_jobs=jobs).fit(X[:5000], y[:5000]) for jobs in (2, 1)]
    times = np.linspace(0.05, 5, 30)
    two, one = race(*(partial(fit.predict_survival_function, X, times) for fit in fits), repeats=15)
    compare("1,000,000 curves at 30 times, n_jobs=2", two, "n_jobs=1", one, 1 / 1.5)


def truncated_visits(n: int, side: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Visit data in which every row has a window. Return X, and y without and with the windows."""
    (X, y), generator = visits(8 * n), np.random.default_rng(0)
    if side == "entry":
        window = generator.uniform(0, np.median(y[:, 0]), len(y))
        seen = y[:, 0] > window
    else:
        window = generator.uniform(1, 3, len(y)) * np.median(y[y[:, 1] < np.inf, 1])
        seen = y[:, 1] <= window
    rows = seen.nonzero()[0][:n]
    return X[rows], y[rows], truncated(y[rows], **{side: window[rows]})


def cohorts() -> None:
    comparison_header()
    either = [
        sk.ParametricAFT(),
        sk.SplineCox(5),
        sk.SplineCox(),
        sk.BernsteinAFT(10),
        sk.TurnbullEstimator(),
    ]
    for side, models in [("entry", [*either, sk.StepCox()]), ("limit", either)]:
        X, *targets = truncated_visits(100_000, side)
        for model in models:
            before = [] if isinstance(model, sk.TurnbullEstimator) else [X]
            plain, ours = race(*(partial(model.fit, *before, y) for y in targets))
            compare(f"{model} with {side}, n = {len(X):,}", ours, "the same rows without", plain, 2)


def delays() -> None:
    comparison_header()
    models = [sk.ParametricAFT("lognormal"), sk.ParametricAFT(), sk.ParametricAFT("gamma"), sk.SplineCox()]
    for n, widths in [(1000, [1, 3, 7]), (100_000, [1])]:
        for model in [sk.ParametricDistribution("lognormal"), *models, sk.BernsteinAFT(10)]:
            is_single = isinstance(model, sk.ParametricDistribution)
            X, y = line_list(n, widths, 0 if is_single else 2)
            fits = [partial(model.fit, *[X][is_single:], own) for own in (y, y[["lower", "upper"]])]
            ours, plain = race(*fits, repeats=9 if n == 1000 else 3)
            compare(f"{model}, n = {n:,}, origins of {widths} days", ours, "the widest intervals", plain, 20)


def mixed() -> None:
    model, (X, y) = sk.MixedModel(sk.ParametricAFT(), cluster=2), clustered_status(10_000)
    if (glmer := peers.glmer(X, y)) is None:
        print("R with lme4 is not installed, so glmer is left out.")
    else:
        comparison_header()
        (ours,) = race(partial(model.fit, X, y), repeats=9)
        # Its nine nodes leave an error of either sign.
        np.testing.assert_allclose(ours.result.log_likelihood_, glmer.result, atol=0.02)
        compare("MixedModel, n = 10,000 in 1,000 clusters", ours, "glmer", glmer, 1 / 30)


def states() -> None:
    cohort = partial(make_illness_death_data, random_state=0)
    models = [sk.IllnessDeath(sk.ParametricAFT(law)) for law in ("exponential", "weibull")] + [
        sk.IllnessDeath()
    ]
    if (msm := peers.msm(*(data := cohort(10_000)))) is None:
        print("R with msm is not installed, so it is left out.")
    else:
        comparison_header()
        timings = race(*(partial(model.fit, *data) for model in models))
        # Our quadrature leaves an error of either sign.
        np.testing.assert_allclose(timings[0].result.log_likelihood_, msm.result, atol=1e-3)
        for name, ours, speed_up in zip(
            ("exponential", "Weibull", "spline"), timings, (30, 30, 5), strict=True
        ):
            compare(f"IllnessDeath, {name}, n = 10,000", ours, "msm", msm, 1 / speed_up)


def formulas() -> None:
    comparison_header()
    X, y = visits(100_000)
    table = pd.DataFrame(X, columns=["a", "b", "c", "d", "age"])
    table = table.assign(arm=np.where(table.a > 0, "drug", "placebo"), sex=np.where(table.b > 0, "F", "M"))
    formula, by_hand = (
        "arm * sex + c + d + cr(age, df=4)",
        "arm * sex + c + d + cr(age, df=3, constraints='center')",
    )
    for model in (sk.ParametricAFT(), sk.SplineCox()):
        ours, peer = race(
            partial(clone(model).set_params(formula=formula).fit, table, y),
            lambda model=model: model.fit(model_matrix(by_hand, table, output="numpy").__wrapped__[:, 1:], y),
            repeats=9,
        )
        require_same_optimum(ours.result.log_likelihood_, peer.result.log_likelihood_, len(y))
        compare(f"{model} with a formula, n = 100,000", ours, "formulaic, then a fit", peer, 1.2)


def monitoring() -> None:
    comparison_header()
    y, groups = laboratory_results(20_000)[1], np.arange(20_000) // 20
    for method, model in [
        ("turnbull", sk.TurnbullEstimator()),
        ("lognormal", sk.ParametricDistribution("lognormal")),
    ]:
        ours, peer = race(
            partial(sk.describe, y, groups, method),
            lambda model=model: [model.fit(rows) for rows in np.split(y, 1000)],
            repeats=3,
        )
        compare(f"describe, {method}, 1,000 groups of 20", ours, "fitting each", peer, 10)


def others() -> None:
    comparison_header()
    for name, n, repeats, most in [
        ("npmle", 500, 25, 12),
        ("smooth", 100_000, 5, 4),
        ("conditional", 100_000, 3, 15),
    ]:
        X, y = covariate_data(n)
        model = sk.CensoredCovariateRegressor("gamma", covariate_model=name)
        glm = partial(peers.statsmodels_glm, X.mean(axis=1), y, "gamma")
        ours, peer = race(partial(model.fit, X, y), glm, repeats=repeats)
        compare(f"Censored covariate, {name}, n = {n:,}", ours, "GLM on midpoints", peer, most)

    X, y = inspections(1_000_000)
    ours, peer = race(partial(sk.IsotonicLeastSquares().fit, X, y), partial(np.argsort, X.ravel()))
    compare("IsotonicLeastSquares(), n = 1,000,000", ours, "np.argsort", peer, 10)

    X, y = visits(200)
    glm = partial(peers.statsmodels_glm, X, np.isfinite(y[:, 1]).astype(float), "binomial")
    for model, most in [(sk.SplineProbit(5), 1), (sk.SplineCox(5), 1), (sk.SplineCox(), None)]:
        ours, peer = race(partial(model.fit, X, y), glm, repeats=301)
        compare(f"{model}, n = 200", ours, "logistic GLM", peer, most)

    X, y = visits(20_000)
    ours, peer = race(
        *(partial(sk.Bootstrap(sk.BernsteinAFT(10), 60, jobs, 0).fit, X, y) for jobs in (2, 1)), repeats=3
    )
    compare("Bootstrap, n_jobs=2", ours, "n_jobs=1", peer, 1 / 1.7)


def several() -> None:
    header("Censored covariates", "Rows", "Seconds", "MB", "Most seconds")
    for count, n, most in [(1, 100_000, ""), (5, 2000, 3), (10, 2000, "")]:
        model = sk.CensoredCovariateRegressor(censored=[(j, j + 1) for j in range(1, 2 * count, 2)])
        (ours,) = race(partial(model.fit, *analytes(count, n)), repeats=3)
        row(str(count), f"{n:,}", ours.seconds, ours.megabytes, str(most))


def curves() -> None:
    comparison_header()
    (X, y), times = visits(100_000), np.linspace(0.05, 5, 100)
    normal = partial(ndtr, np.random.default_rng(0).standard_normal((len(X), times.size)))
    for model in [sk.ParametricAFT(), sk.SplineProbit(5), sk.SplineProportionalOdds(5), sk.BernsteinAFT(30)]:
        ours, peer = race(partial(model.fit(X[:5000], y[:5000]).predict_survival_function, X, times), normal)
        compare(f"100,000 curves at 100 times, {model}", ours, "ndtr", peer, 0.6)


def text() -> None:
    header("A million cells of text", "Distinct", "Seconds", "MB", "Most seconds")
    values = np.random.default_rng(0).lognormal(1, 2, 1_000_000)
    below = np.resize(["ND", "<0.5 µg/L", "0.5 U", "Not detected", "ND (<0.5)"], values.size).tolist()
    options = {"qualifiers": {"U": "<", "J": "="}, "detection_limit": 0.5, "closed": "left", "minimum": 0}
    for name, spec in [("Results to three figures", ".3g"), ("Results to eight figures", ".8g")]:
        cells = [
            word if value < 0.5 else f"{value:{spec}} µg/L{' J' * (value < 1)}"
            for value, word in zip(values.tolist(), below, strict=True)
        ]
        (ours,) = race(partial(from_text, cells, **options))
        np.testing.assert_allclose(ours.result[:, 1], np.maximum(values, 0.5), rtol=0.005)
        row(name, f"{len(set(cells)):,}", ours.seconds, ours.megabytes, "2")


def seconds_to_run(code: str, cache: str) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, "-c", code], env={**os.environ, "NUMBA_CACHE_DIR": cache}, check=True)
    return time.perf_counter() - began


def start_up() -> None:
    header("Import and one small fit", "First run, seconds", "Later", "Over importing sklearn.linear_model")
    # As pip does when it installs a package.
    compileall.compile_dir(os.path.dirname(sk.__file__), quiet=1)
    visit_data = "make_visit_data(200, random_state=0)"
    for model, data in [
        ("SplineProbit()", f"*{visit_data}"),
        ("BernsteinAFT()", f"*{visit_data}"),
        ("CensoredCovariateRegressor('gamma')", "*make_censored_covariate_data(random_state=0)"),
        ("TurnbullEstimator()", f"{visit_data}[1]"),
    ]:
        code = f"from skcensor import *; from skcensor.datasets import *; {model}.fit({data})"
        runs = []
        for _ in range(3):
            with tempfile.TemporaryDirectory() as cache:
                runs.append(
                    [seconds_to_run(job, cache) for job in (code, code, "import sklearn.linear_model")]
                )
        first, later, baseline = np.median(runs, axis=0)
        row(model, first, later, later / baseline)


SUITES = {
    suite.__name__: suite
    for suite in (
        turnbull,
        regression,
        whole_jobs,
        threads,
        cohorts,
        delays,
        mixed,
        states,
        formulas,
        monitoring,
        others,
        several,
        boosting,
        lasso,
        curves,
        predictions,
        shapes_and_cure,
        text,
        growth,
        start_up,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {list(SUITES)}; all by default")
    names = parser.parse_args().suites or SUITES
    if unknown := set(names) - set(SUITES):
        parser.error(f"unknown suites: {sorted(unknown)}")
    packages = [
        "numpy",
        "scipy",
        "scikit-learn",
        "numba",
        "surpyval",
        "lifelines",
        "statsmodels",
        "lightgbm",
        "scikit-survival",
    ]
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    print(", ".join(f"{name} {version(name)}" for name in packages))
    for name in names:
        SUITES[name]()


if __name__ == "__main__":
    main()
