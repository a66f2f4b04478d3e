"""How the time and the memory of every public estimator and function grow with ten times the rows.

A job has its usual number of rows, and a function that prepares so many and returns the call to time.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import workloads as data
from matplotlib.figure import Figure
from measure import header, race, row
from sklearn.base import clone

import skcensor as sk
from skcensor import datasets, intervals, metrics, stats

Job = tuple[str, int, Callable[[int], Callable[[], Any]]]

TIMES, MOST_TIME, MOST_MEMORY = np.linspace(0.1, 3, 20), 15, 11
QUADRATIC = ("BivariateTurnbull", "CensoredCovariateRegressor, npmle", "TurnbullIntervals, indicators")

visits = cache(data.regular)
cohort = partial(datasets.make_illness_death_data, random_state=0)
covariate_data = partial(datasets.make_censored_covariate_data, random_state=0)
partly_exact = partial(datasets.make_visit_data, exact_fraction=0.8, random_state=0)
inspections = partial(datasets.make_inspection_data, random_state=0)
delays = partial(data.line_list, widths=[1, 3, 7], n_columns=2)


def bounds(n: int) -> tuple[np.ndarray]:
    return visits(n)[1:]


def arms(n: int, count: int = 3) -> tuple[np.ndarray, np.ndarray]:
    return visits(n)[1], np.arange(n) % count


def causes(n: int) -> data.Data:
    return visits(n)[0], intervals.competing(*arms(n, 2))


def cured(n: int) -> data.Data:
    X, y = visits(n)
    return X, np.where(np.arange(n)[:, None] % 10 < 3, [100, np.inf], y)


def pieces(n: int) -> data.Data:
    """Each subject's covariate changes once."""
    X, y = visits(n // 2)
    halves = [[np.arange(len(y)), 0, 1, X[:, 0]], [np.arange(len(y)), 1, np.inf, X[:, 1]]]
    return np.vstack([np.column_stack(np.broadcast_arrays(*half)) for half in halves]), np.vstack([y, y])


def censored_biomarker(n: int) -> data.Data:
    X, y = visits(n)
    return np.column_stack([np.where(X[:, 0] < 0, -np.inf, X[:, 0]), np.maximum(X[:, 0], 0)]), y


def visit_table(n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    subject, time = np.divmod(np.arange(n), 5)
    return subject, time + 1.0, 1 * (time > subject % 7)


def call(function: Callable[..., Any], n: int, arguments: Callable[[int], Any], label: str = "") -> Job:
    return function.__name__ + label, n, lambda rows: partial(function, *arguments(rows))


def fit(model: Any, n: int, make: Callable[[int], Any], label: str = "") -> Job:
    method = "fit_transform" if hasattr(model, "transform") else "fit"
    return type(model).__name__ + label, n, lambda rows: partial(getattr(clone(model), method), *make(rows))


def fitted(model: Any, make: Callable[[int], Any]) -> Callable[[int], tuple[Any, ...]]:
    """Return a function that gives a fit to so many rows, followed by those."""
    return cache(lambda n: (clone(model).fit(*make(n)), *make(n)))


cox, states = fitted(sk.SplineCox(), visits), fitted(sk.IllnessDeath(), cohort)


def on_rows(fits: Callable[[int], tuple[Any, ...]], *others: Any) -> Callable[[int], tuple[Any, ...]]:
    return lambda n: (*fits(n)[:2], *others)


def estimators() -> Iterator[Job]:
    splines = [sk.BaselineRegressor(), sk.SplineCox(), sk.SplineProbit(), sk.SplineProportionalOdds()]
    for model in [sk.ParametricAFT(), *splines, sk.StepCox(), sk.StepProportionalOdds(), sk.BernsteinAFT(10)]:
        yield fit(model, 100_000, visits)
    for model in [sk.TurnbullEstimator(), sk.ParametricDistribution(), sk.BernsteinDensity(10)]:
        yield fit(model, 100_000, bounds)
    yield fit(sk.ParametricAFT("gamma"), 100_000, visits, ", gamma")
    yield fit(sk.ParametricAFT("lognormal"), 30_000, delays, ", uncertain origins")
    yield fit(sk.StepCox(), 100_000, partly_exact, ", 80% exact")
    yield fit(sk.CureModel(sk.ParametricAFT()), 100_000, cured)
    yield fit(sk.TimeVaryingCox(), 20_000, pieces)
    yield fit(sk.MixedModel(sk.ParametricAFT(), cluster=2), 100_000, data.clustered_status)
    yield fit(sk.IllnessDeath(), 10_000, cohort)
    yield fit(sk.CompetingRisks(), 10_000, causes)
    yield fit(sk.CumulativeIncidence(), 10_000, lambda n: causes(n)[1:])
    yield fit(sk.MixtureDistribution(), 10_000, lambda n: data.laboratory_results(n)[1:])
    yield fit(sk.IsotonicLeastSquares(), 100_000, inspections)
    yield fit(sk.BivariateTurnbull(), 1000, data.two_variables)
    yield fit(sk.IntervalGradientBoosting(random_state=0), 5000, visits)
    yield fit(sk.RegularizationPathCV(sk.SplineCox(l1_ratio=1), alphas=10), 5000, visits)
    yield fit(sk.Bootstrap(sk.SplineCox(), 20, random_state=0), 10_000, visits)
    yield fit(sk.CensoredCovariateRegressor(), 100_000, partial(data.analytes, 1))
    for name, n in [("smooth", 100_000), ("npmle", 1000)]:
        yield fit(
            sk.CensoredCovariateRegressor("gamma", covariate_model=name), n, covariate_data, f", {name}"
        )
    counts = sk.CensoredCovariateRegressor("negative_binomial", censored=None)
    yield fit(counts, 10_000, data.suppressed_counts, ", suppressed counts")
    yield fit(
        sk.CensoredCovariateClassifier(), 10_000, lambda n: ((own := data.analytes(1, n))[0], own[1] > 0)
    )
    yield fit(sk.CensoredCovariateCox(), 10_000, censored_biomarker)
    yield fit(
        sk.CensoredCovariateCox(None, missing=[0], categorical=[0]),
        10_000,
        data.missing_levels,
        ", a missing level",
    )
    yield fit(sk.IntervalImputer(), 10_000, bounds)
    yield fit(sk.IntervalScaler(), 100_000, bounds)
    yield fit(sk.IntervalParser(), 10_000, lambda n: [np.resize(["<0.5", "0.7", "2 to 3", ">8"], (n, 1))])
    yield fit(sk.TurnbullIntervals(output="probability"), 10_000, lambda n: data.tied(n)[1:])
    yield fit(sk.TurnbullIntervals(), 2000, bounds, ", indicators")


def predictions() -> Iterator[Job]:
    curves = [sk.predict_survival_function, sk.predict_cumulative_hazard_function, sk.predict_hazard]
    for function in [*curves, sk.predict_density, sk.survival_band]:
        yield call(function, 10_000, on_rows(cox, TIMES))
    for function in [sk.predict_quantiles, sk.quantile_interval]:
        yield call(function, 10_000, on_rows(cox, [0.1, 0.5]))
    yield call(sk.predict_mean, 10_000, on_rows(cox, 3))
    yield call(sk.prediction_interval, 10_000, on_rows(cox))
    yield call(sk.predict_cure_probability, 10_000, on_rows(fitted(sk.CureModel(sk.ParametricAFT()), cured)))
    yield from (call(function, 10_000, cox) for function in (sk.impute, sk.residuals))
    yield call(sk.summary, 10_000, lambda n: cox(n)[:1])
    yield call(sk.standardized_survival, 10_000, on_rows(cox, TIMES, {0: 1}))
    yield call(sk.standardized_contrast, 10_000, on_rows(cox, TIMES, {0: 1}, {0: 0}))
    yield call(sk.linear_contrast, 1000, on_rows(cox, {0: 1}, {0: 0}))
    yield call(sk.cross_val_survival_function, 10_000, lambda n: (sk.SplineCox(), *visits(n), TIMES))
    for function, n in [
        (sk.predict_cumulative_incidence, 1000),
        (sk.predict_state_probability, 1000),
        (sk.predict_time_in_state, 1000),
        (sk.cumulative_incidence_band, 30),
        (sk.state_probability_band, 30),
        (sk.time_in_state_band, 30),
    ]:
        yield call(function, n, lambda rows: (states(1000)[0], cohort(rows)[0], [1, 3, 5], "ill"))
    yield (
        "standardized_contrast, a state",
        100,
        lambda n: partial(
            sk.standardized_contrast, states(1000)[0], cohort(n)[0], [1, 3, 5], {0: 1}, {0: 0}, state="ill"
        ),
    )


def analyses() -> Iterator[Job]:
    yield call(stats.logrank_test, 10_000, arms)
    yield call(stats.logrank_test, 10_000, partial(arms, count=500), ", 500 groups")
    yield call(stats.pairwise_logrank_test, 10_000, arms)
    yield call(stats.kendall_tau, 10_000, lambda n: np.hsplit(*data.two_variables(n), 2))
    yield call(stats.theil_sen, 10_000, data.laboratory_results)
    yield call(stats.proportionality_test, 10_000, cox)
    yield call(stats.wald_test, 10_000, lambda n: (cox(n)[0], [0, 1]))
    laws = [fitted(sk.ParametricAFT(law), visits) for law in ("exponential", "weibull")]
    yield call(stats.likelihood_ratio_test, 10_000, lambda n: [fits(n)[0] for fits in laws])
    yield call(
        stats.pool,
        10_000,
        lambda n: [[sk.SplineCox().fit(visits(n)[0] * scale, visits(n)[1]) for scale in (1, 1.01)]],
    )
    yield call(sk.describe, 2000, lambda n: (data.laboratory_results(n)[1], np.arange(n) // 20))
    yield call(metrics.concordance_index, 10_000, lambda n: (visits(n)[1], cox(n)[0].predict(visits(n)[0])))
    for function in [metrics.integrated_brier_score, metrics.time_dependent_auc]:
        yield call(
            function,
            10_000,
            lambda n: (visits(n)[1], sk.predict_survival_function(*cox(n)[:2], TIMES), TIMES),
        )
    for scorer in [
        metrics.log_likelihood_scorer,
        metrics.concordance_scorer,
        metrics.brier_scorer,
        metrics.auc_scorer,
    ]:
        yield call(scorer, 10_000, cox)
    yield "make_brier_scorer", 10_000, lambda n: partial(metrics.make_brier_scorer(TIMES), *cox(n))


def readers() -> Iterator[Job]:
    def dates(n: int) -> Callable[[], Any]:
        days = np.datetime64("2020-01-01") + np.arange(n) % 1000
        return partial(intervals.from_dates, days.astype(str), (days + 30).astype(str), origin="2019-12-01")

    n = 100_000
    yield call(intervals.check_intervals, n, bounds)
    yield call(intervals.truncated, n, lambda n: (visits(n)[1], 0.5 * visits(n)[1][:, 0]))
    yield call(intervals.competing, n, partial(arms, count=2))
    yield call(intervals.illness_death, n, lambda n: (visits(n)[1], np.full(n, 1e3), np.arange(n) % 2))
    yield call(intervals.from_events, n, lambda n: (1.0 + np.arange(n), np.arange(n) % 2))
    yield call(intervals.from_windows, n, lambda n: (np.tile([-1, 0], (n, 1)), visits(n)[1]))
    yield call(
        intervals.from_detection_limits,
        n,
        lambda n: (np.exp(visits(n)[0][:, 0]) * (visits(n)[0][:, 0] > 0), 1.0),
    )
    yield call(intervals.from_dilutions, n, lambda n: [np.resize(["<=0.06", "0.12", "4", ">8"], n)])
    yield call(
        intervals.from_text,
        n,
        lambda n: [[f"{value:.4f}" if value > 1 else "<1" for value in np.exp(visits(n)[0][:, 0])]],
    )
    yield "from_dates", n, dates
    yield call(intervals.from_visits, n, visit_table)
    yield call(intervals.pieces_from_visits, n, lambda n: (*visit_table(n), visits(n)[0]))
    yield call(intervals.illness_death_from_visits, n, lambda n: (*visit_table(n), np.full(n, np.nan), 6))
    for name in datasets.__all__:
        if name.startswith("make_"):
            yield call(getattr(datasets, name), n, lambda n: [n])


def plots() -> Iterator[Job]:
    def plot(method: Callable[..., Any], n: int, arguments: Callable[[int], Any]) -> Job:
        def draw(*given: Any) -> None:
            method(*given, ax=(figure := Figure()).add_subplot())
            figure.draw_without_rendering()

        return method.__self__.__name__, n, lambda rows: partial(draw, *arguments(rows))

    def alone(model: Any, make: Callable[[int], Any]) -> Callable[[int], tuple[Any, ...]]:
        return lambda n: fitted(model, make)(n)[:1]

    n = 2000
    yield plot(sk.IntervalDisplay.from_intervals, n, bounds)
    yield plot(sk.GroupCurvesDisplay.from_intervals, n, arms)
    yield plot(sk.BoxDisplay.from_intervals, n, lambda n: (data.laboratory_results(n)[1], np.arange(n) % 5))
    yield plot(sk.TrendDisplay.from_intervals, n, data.laboratory_results)
    yield plot(sk.CumulativeIncidenceDisplay.from_intervals, n, lambda n: causes(n)[1:])
    yield plot(sk.StateProbabilityDisplay.from_estimator, 200, lambda n: (states(1000)[0], cohort(n)[0]))
    yield plot(sk.SurvivalCurveDisplay.from_estimator, 100, on_rows(cox))
    yield plot(sk.CalibrationDisplay.from_estimator, n, lambda n: (*cox(n), 1.0))
    yield plot(sk.ResidualDisplay.from_estimator, n, cox)
    yield plot(sk.ProbabilityDisplay.from_estimator, n, cox)
    yield plot(sk.EffectDisplay.from_estimator, n, on_rows(cox, 0))
    yield plot(sk.CoefficientDisplay.from_estimator, n, lambda n: cox(n)[:1])
    yield plot(sk.DelayDisplay.from_estimator, n, fitted(sk.ParametricAFT("lognormal"), delays))
    yield plot(sk.SelectionPathDisplay.from_estimator, n, alone(sk.SplineCox("aic"), visits))
    path = sk.RegularizationPathCV(sk.SplineCox(l1_ratio=1), alphas=10)
    yield plot(sk.RegularizationPathDisplay.from_estimator, n, alone(path, visits))
    mixed = sk.MixedModel(sk.ParametricAFT(), cluster=2)
    yield plot(sk.RandomEffectsDisplay.from_estimator, n, alone(mixed, data.clustered_status))
    smooth = sk.CensoredCovariateRegressor("gamma", covariate_model="smooth")
    yield plot(sk.CovariateDistributionDisplay.from_estimator, n, alone(smooth, covariate_data))


JOBS = [*estimators(), *predictions(), *analyses(), *readers(), *plots()]


def report_growth(jobs: list[Job]) -> None:
    header("Job", "Rows", "Seconds", "MB", "Ten times the rows: time", "memory", "Target")
    for name, n, prepare in jobs:
        with warnings.catch_warnings(action="ignore"):
            small, large = prepare(n), prepare(10 * n)
            (once,) = race(small, repeats=2)
            # Ten small jobs take turns with a large one, so that a slow spell of the machine meets both.
            count, repeats = (10, 5) if once.seconds < 0.03 else (2, 1)
            few, one = race(
                lambda job=small, count=count: [job() is None for _ in range(count)], large, repeats=repeats
            )
        time, memory = count * one.seconds / few.seconds, one.megabytes / once.megabytes
        verdict = "met" if time <= MOST_TIME and memory <= MOST_MEMORY else "MISSED"
        row(
            name,
            f"{10 * n:,}",
            one.seconds,
            one.megabytes,
            time,
            memory,
            "quadratic" if name in QUADRATIC else verdict,
        )


def growth() -> None:
    report_growth(JOBS)
