"""Jobs past a stated size are refused, and those below it take little more memory than their result."""

import re
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skcensor as sk
from skcensor import _size_limits
from skcensor.datasets import make_censored_covariate_data, make_visit_data
from skcensor.intervals import competing
from skcensor.stats import kendall_tau, logrank_test, pairwise_logrank_test

X, y = make_visit_data(12_000, random_state=0)
ROWS, EXACT = np.arange(len(y)), np.arange(1.0, 20_000)[:, None] * [1, 1]


def with_column(values):
    return np.column_stack([X[:, 0], values])


def peak_memory(job):
    job()
    tracemalloc.start()
    result = job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return result, peak


def test_the_manual_states_every_limit():
    page = (Path(__file__).parents[1] / "docs" / "limits.md").read_text(encoding="utf-8")
    limits = [own for own in vars(_size_limits).values() if isinstance(own, _size_limits.SizeLimit)]
    stated = re.findall(r"^\| (.*?) \| ([\d,]+) \|", page, re.MULTILINE)
    assert [(what.lower(), most) for what, most in stated] == [
        (own.counts.lower(), f"{own.most:,}") for own in limits
    ]


TOO_LARGE = {
    "n_knots is 1,000,000,000": lambda: sk.SplineCox(10**9).fit(X, y),
    "n_knots is 201": lambda: sk.CensoredCovariateRegressor(n_knots=201).fit(*make_censored_covariate_data()),
    "knots are 4,998": lambda: sk.SplineProbit(knots=np.linspace(0.1, 9, 5000)).fit(X, y),
    "degree is 1,000": lambda: sk.SplineCox(degree=1000).fit(X, y),
    "degree is 900": lambda: sk.BernsteinAFT(degree_range=(1, 900)).fit(X, y),
    "strata are 301": lambda: sk.SplineCox(strata=1).fit(with_column(ROWS % 301), y),
    "all strata are 5,300": lambda: sk.SplineCox(50, strata=1).fit(with_column(ROWS % 100), y),
    "column 1 of X are 6,000": lambda: sk.ParametricAFT(categorical=[1]).fit(with_column(ROWS // 2), y),
    "x1:x2 are 10,000": lambda: sk.SplineCox(formula="C(x1) * x2", categorical=[2]).fit(
        np.column_stack([X[:, 0], ROWS % 100, ROWS // 120]), y
    ),
    "cause are 12,000": lambda: competing(np.exp(X[:, 0]), ROWS + 1),
    "rows of X are 12,000": lambda: sk.SurvivalCurveDisplay.from_estimator(sk.ParametricAFT().fit(X, y), X),
    "n_components is 21": lambda: sk.MixtureDistribution(n_components=21).fit(y),
    "distinct rows are 36,000": lambda: sk.BivariateTurnbull().fit(np.arange(36_000)[:, None] + [0, 9, 0, 9]),
    "the output would be": lambda: sk.TurnbullIntervals().fit(EXACT).transform(EXACT * [0, 1e9]),
    "dense output would be": lambda: sk.TurnbullIntervals(sparse_output=False).fit_transform(EXACT),
    "n_resamples is 1,000,000,000": lambda: sk.Bootstrap(sk.SplineCox(), 10**9).fit(X, y),
    "n_permutations is 1,000,000,000": lambda: kendall_tau(X[:, 0], y, n_permutations=10**9),
    "alphas is 1,000,000,000": lambda: sk.RegularizationPathCV(sk.SplineCox(l1_ratio=1), alphas=10**9).fit(
        X, y
    ),
    "groups in by are 3,000": lambda: logrank_test(y, ROWS // 4),
    "groups in by are 60": lambda: pairwise_logrank_test(y, ROWS % 60),
    "groups in by are 500": lambda: sk.GroupCurvesDisplay.from_intervals(y, ROWS % 500),
}


@pytest.mark.parametrize("words", TOO_LARGE)
def test_a_job_past_a_limit_is_refused_with_both_sizes(words):
    with pytest.raises(ValueError, match=f"{words}[ ,0-9]*and the limit is [0-9]"):
        TOO_LARGE[words]()


@pytest.mark.parametrize(
    "model",
    [
        sk.SplineCox(),
        sk.ParametricAFT(alpha=0.1),
        sk.CureModel(sk.SplineCox()),
        sk.IntervalGradientBoosting(),
    ],
)
def test_an_identifier_is_named(model):
    frame = pd.DataFrame({"x": X[:300, 0], "patient": pd.Categorical([f"P{i}" for i in range(300)])})
    with pytest.raises(
        ValueError, match="'patient' of X has 300 levels in 300 rows, so it looks like an identifier"
    ):
        model.fit(frame, y[:300])


@pytest.mark.parametrize(
    "job",
    [
        logrank_test,
        pairwise_logrank_test,
        sk.describe,
        sk.BoxDisplay.from_intervals,
        lambda y, groups: sk.ParametricAFT().fit(X[:200], y, groups=groups),
        lambda y, strata: logrank_test(y, ROWS[:200] % 2, strata=strata),
        lambda y, strata: sk.StepCox(strata=1).fit(np.column_stack([X[:200, 1], strata]), y),
    ],
)
def test_a_measurement_as_groups_is_named(job):
    with pytest.raises(ValueError, match="200 different numbers in 200 rows, so it looks like a measurement"):
        job(y[:200], X[:200, 0])


@pytest.mark.slow
def test_many_levels_may_stay_in_the_part_of_a_model_that_keeps_them_sparse():
    cured = np.where(ROWS[:, None] % 3, y, [100, np.inf])
    model = sk.CureModel(sk.SplineCox(alpha=0.01, l1_ratio=1), incidence_columns=[], categorical=[1])
    assert model.fit(with_column(ROWS // 2), cured).coef_.size == 6000


def test_an_identifier_in_a_formula_is_named():
    with pytest.raises(ValueError, match="Column 1 of X has 12,000 levels in 12,000 rows"):
        sk.SplineCox(formula="x0 + C(x1)").fit(with_column(ROWS), y)


def test_many_fractional_labels_with_several_rows_each_are_groups():
    codes = ROWS[:600] % 100
    assert logrank_test(y[:600], codes / 8).statistic == logrank_test(y[:600], codes).statistic


@pytest.mark.parametrize("output", ["indicator", "probability"])
def test_an_encoding_takes_little_more_memory_than_its_entries(output):
    rows = make_visit_data(6000, exact_fraction=0.3, random_state=0)[1]
    encoder = sk.TurnbullIntervals(output=output).fit(rows)
    matrix, peak = peak_memory(lambda: encoder.transform(rows))
    assert peak < 16 * matrix.nnz
    assert_allclose(matrix[-50:].toarray(), encoder.transform(rows[-50:]).toarray())


@pytest.mark.parametrize("options", [{}, {"clusters": ROWS % 500}, {"variance": "hypergeometric"}])
def test_a_test_of_many_groups_needs_no_matrix_of_the_groups_by_the_rows(options):
    rows = y
    if "variance" in options:
        rows = np.column_stack([np.exp(X[:, 0]), np.where(ROWS % 7, np.exp(X[:, 0]), np.inf)])
    result, peak = peak_memory(lambda: logrank_test(rows, ROWS // 60, **options))
    assert result.df == 199
    assert peak < 8 * 200 * len(rows) / 2


def test_a_search_over_degrees_keeps_the_curvature_of_only_one():
    terms = np.random.default_rng(0).standard_normal((500, 60))
    two, many = (
        peak_memory(partial(sk.BernsteinAFT(degree_range=(first, 15)).fit, terms, y[:500]))[1]
        for first in (14, 1)
    )
    assert many < 1.1 * two
