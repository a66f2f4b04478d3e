import numpy as np
import pandas as pd
import pytest
from helpers import CLOSURES, contains, tied_intervals
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.compose import make_column_transformer
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline

from skcensor import IntervalImputer, IntervalParser, IntervalScaler, TurnbullEstimator, TurnbullIntervals
from skcensor.datasets import make_censored_covariate_data

inf = np.inf


@pytest.mark.parametrize("closed", CLOSURES)
@pytest.mark.parametrize("augmented", [False, True])
def test_cells_match_their_definition(rng, closed, augmented):
    points = np.arange(-2.5, 6, 0.5)
    for _ in range(40):
        bounds = tied_intervals(rng, rng.integers(1, 10))
        covering = contains(bounds, points, closed).T
        # Neighbouring points belong to one cell when the same rows cover them.
        cells = [
            rows
            for k, rows in enumerate(covering)
            if rows.any() and (k == 0 or (rows != covering[k - 1]).any())
        ]
        if not augmented:
            cells = [
                rows
                for rows in cells
                if not any((other >= rows).all() and (other > rows).any() for other in cells)
            ]
        encoded = TurnbullIntervals(augmented, closed).fit_transform(bounds)
        assert sparse.issparse(encoded)
        assert_array_equal(encoded.toarray().T, cells)


@pytest.mark.parametrize("augmented", [False, True])
def test_probabilities_are_self_consistent(rng, augmented):
    bounds = tied_intervals(rng, 60, top=30)
    encoder = TurnbullIntervals(augmented, output="probability").fit(bounds)
    memberships = encoder.transform(bounds).toarray()
    assert_allclose(memberships.sum(axis=1), 1)
    assert_allclose(memberships.mean(axis=0), encoder.masses_, atol=1e-8)
    assert_allclose(encoder.masses_[encoder.masses_ > 0], TurnbullEstimator().fit(bounds).masses_)


def test_unseen_rows():
    train, new = [[0, 2], [4, 6]], [[2.1, 2.5], [3.8, 3.9], [9, inf], [1, 6], [5, 5]]
    assert TurnbullIntervals().fit(train).transform(new).toarray().tolist() == [[0, 0]] * 3 + [[1, 1], [0, 1]]
    memberships = TurnbullIntervals(output="probability").fit(train).transform(new).toarray()
    assert_allclose(memberships, [[1, 0], [0, 1], [0, 1], [1 / 3, 2 / 3], [0, 1]])
    assert_allclose(IntervalImputer().fit(train).transform(new).ravel(), [2.3, 3.85, 9, (1.5 + 10) / 3, 5])
    assert_allclose(
        IntervalImputer("midpoint").fit(train).transform([[-inf, inf], [-inf, 1], [1, 6]]).ravel(),
        [3, 1, 3.5],
    )


@pytest.mark.parametrize("closed", CLOSURES)
@pytest.mark.parametrize("strategy", ["turnbull", "midpoint", "draw"])
def test_imputations_are_finite_and_inside(rng, closed, strategy):
    for _ in range(20):
        new = tied_intervals(rng, 30, top=9)
        values = (
            IntervalImputer(strategy, closed=closed, random_state=0)
            .fit(tied_intervals(rng, 8))
            .transform(new)[:, 0]
        )
        assert (np.isfinite(values) & (values >= new[:, 0]) & (values <= new[:, 1])).all()


def test_draws_follow_the_turnbull_estimate():
    X, _ = make_censored_covariate_data(200, random_state=0)
    cdf, rows = TurnbullEstimator().fit(X).distribution_.cdf, [[3, 20]] * 4000
    draws = IntervalImputer("draw", random_state=0).fit(X).transform(rows)[:, 0]
    assert stats.kstest(draws, lambda x: (cdf(x) - cdf(3)) / (cdf(20) - cdf(3))).pvalue > 0.001
    assert abs(draws.mean() - IntervalImputer().fit(X).transform(rows[:1])[0, 0]) < 4 * stats.sem(draws)


def test_scaler():
    X = np.array([[0, 2, 5, 5], [2, 4, 5, 5], [8, inf, 5, 5]])
    scaler = IntervalScaler().fit(X)
    assert_allclose(scaler.transform(X)[:, :2], (X[:, :2] - 4) / np.std([1, 3, 8]))
    assert_allclose(scaler.inverse_transform(scaler.transform(X)), X, atol=1e-12)
    with pytest.raises(ValueError, match="pairs of columns"):
        scaler.fit(X[:, :3])


@pytest.mark.parametrize(
    ("transformer", "names"),
    [
        (IntervalScaler(), ["age_lower", "age_upper"]),
        (IntervalImputer(), ["age"]),
        (TurnbullIntervals(closed="left"), ["age_[20, 30)", "age_[65, inf)"]),
    ],
)
@pytest.mark.parametrize("container", ["pandas", "polars"])
def test_feature_names(transformer, names, container):
    pipe = make_pipeline(IntervalParser(completed_units=True), transformer).set_output(transform=container)
    assert list(pipe.fit_transform(pd.DataFrame({"age": ["20-29", "65+"]})).columns) == names
    assert pipe.get_feature_names_out().tolist() == names


@pytest.mark.parametrize(
    "transformer",
    [IntervalScaler(), IntervalImputer(), TurnbullIntervals(), TurnbullIntervals(True, output="probability")],
)
def test_pipelines_that_end_in_an_ordinary_estimator(transformer, rng):
    X, y = make_censored_covariate_data(300, mean_gap=3, random_state=0)
    table = pd.DataFrame(
        {"noise": rng.random(300), "z": pd.IntervalIndex.from_arrays(*np.ceil(X.T / 5) * 5 - [[5], [0]])}
    )
    pipe = make_pipeline(make_column_transformer((transformer, ["z"]), remainder="passthrough"), Ridge(0.01))
    # The indicator of an unseen band is all zeros, so judge by the typical error, not by R squared.
    errors = cross_val_predict(pipe, table, np.log(y)) - np.log(y)
    assert np.median(np.abs(errors)) < 0.5 * np.median(np.abs(np.log(y) - np.log(y).mean()))


def test_parser_names_the_column():
    with pytest.raises(ValueError, match="Column 'dose' of X: .* row 1"):
        IntervalParser().fit(pd.DataFrame({"age": ["1", "2"], "dose": ["1", "lots"]}))
