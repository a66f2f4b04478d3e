from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers import CLOSURES, brute_force_mixture, contains, tied_intervals
from numpy.testing import assert_allclose
from pytest import approx
from scipy import optimize, stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.isotonic import IsotonicRegression

from skcensor import BivariateTurnbull, IsotonicLeastSquares, TurnbullEstimator
from skcensor._nonparametric.bivariate_fit import RectangleMatrix
from skcensor.datasets import make_inspection_data, make_visit_data

# Every distinct position relative to whole-numbered bounds.
POINTS = np.arange(-2.5, 6, 0.5)


@pytest.mark.parametrize("closed", CLOSURES)
def test_turnbull_matches_brute_force(rng, closed):
    for _ in range(60):
        bounds = tied_intervals(rng, rng.integers(1, 15))
        weights = rng.integers(1, 4, len(bounds))
        model = TurnbullEstimator(closed).fit(bounds, sample_weight=weights)
        assert model.log_likelihood_ == approx(
            brute_force_mixture(contains(bounds, POINTS, closed), weights), abs=1e-6
        )
        inside = np.clip(model.intervals_, -3, 6).mean(axis=1)
        assert weights @ np.log(contains(bounds, inside, closed) @ model.masses_) == approx(
            model.log_likelihood_, abs=1e-9
        )
        # The survival bounds are reached by moving every mass to one end of its interval.
        fine = np.arange(-2.75, 6, 0.25)
        allowed = contains(model.intervals_, fine, closed) > 0
        ends = np.where(allowed, fine, np.inf).min(axis=1), np.where(allowed, fine, -np.inf).max(axis=1)
        assert_allclose(
            model.survival_bounds(POINTS),
            [(end > POINTS[:, None]) @ model.masses_ for end in ends],
            atol=1e-12,
        )


@pytest.mark.parametrize("exact_fraction", [0, 0.02, 0.3, 0.95])
def test_large_fits_are_certified(exact_fraction):
    _, y = make_visit_data(30_000, exact_fraction=exact_fraction, random_state=0)
    model = TurnbullEstimator().fit(y)
    cdf, exact = model.distribution_.cdf, y[:, 0] == y[:, 1]
    lower = np.where(exact, np.nextafter(y[:, 0], 0), y[:, 0])
    likelihoods = cdf(y[:, 1]) - cdf(lower)
    assert np.log(likelihoods).sum() == approx(model.log_likelihood_, abs=1e-5)
    # No point would gain from more mass, by the definition of a row's containing it.
    points = np.append(y[:300, 1], 99.0)
    assert (((lower < points[:, None]) & (points[:, None] <= y[:, 1])) @ (1 / likelihoods)).max() < len(y) * (
        1 + 1e-7
    )
    assert model.optimality_gap_ < 1e-5


def test_the_gap_bounds_the_shortfall_of_an_unfinished_fit():
    _, y = make_visit_data(2000, random_state=0)
    with pytest.warns(ConvergenceWarning):
        early = TurnbullEstimator(max_iter=2).fit(y)
    assert 0 < TurnbullEstimator().fit(y).log_likelihood_ - early.log_likelihood_ <= early.optimality_gap_


@pytest.mark.parametrize("n", [40, 3000])
def test_special_cases(rng, n):
    times, ends = np.round(rng.exponential(size=(2, n)), 1 if n < 100 else 3)
    grid = np.unique(np.minimum(times, ends))
    assert_allclose(
        TurnbullEstimator().fit(times).distribution_.cdf(grid), stats.ecdf(times).cdf.evaluate(grid)
    )

    kaplan_meier = stats.ecdf(stats.CensoredData.right_censored(np.minimum(times, ends), times > ends))
    bounds = np.column_stack([np.minimum(times, ends), np.where(times <= ends, times, np.inf)])
    assert_allclose(
        TurnbullEstimator().fit(bounds).distribution_.sf(grid), kaplan_meier.sf.evaluate(grid), atol=1e-8
    )

    happened = times <= ends
    isotonic = IsotonicRegression().fit(ends, happened).predict(ends)
    bounds = np.column_stack([np.where(happened, -np.inf, ends), np.where(happened, ends, np.inf)])
    assert_allclose(TurnbullEstimator().fit(bounds).distribution_.cdf(ends), isotonic, atol=1e-8)
    for criterion in ("full", "simple"):
        assert_allclose(
            IsotonicLeastSquares(criterion).fit(ends[:, None], ~happened).distribution_.cdf(ends),
            isotonic,
            atol=1e-12,
        )


@pytest.mark.parametrize(
    ("rows", "interval", "mean"),
    [
        ([[1, 3]], [1, 3], 2),
        ([[-4, -2]] * 5, [-4, -2], -3),
        ([[0, 5], [1, 4], [2, 9]], [2, 4], 3),
        ([[1, None], [4, None]], [4, np.inf], np.inf),
        ([[None, 1], [None, 4]], [-np.inf, 1], -np.inf),
    ],
)
def test_degenerate_samples(rows, interval, mean):
    model = TurnbullEstimator().fit(rows)
    assert (model.intervals_.tolist(), model.masses_.tolist()) == ([interval], [1.0])
    assert model.distribution_.mean() == model.distribution_.median() == mean


def test_mass_at_infinity_is_reported():
    fitted = TurnbullEstimator().fit([[1, 1], [2, 4], [5, None], [6, None]]).distribution_
    assert fitted.ppf([0.25, 0.375, 0.5, 0.51]).tolist() == approx([1, 3, 4, np.inf])
    assert fitted.mean() == np.inf
    assert fitted.mean(upper=3) == approx(0.25 * 1 + 0.25 * 2.75 + 0.5 * 3)
    with pytest.warns(UserWarning, match="undefined"):
        assert np.isnan(TurnbullEstimator().fit([[None, 0], [1, None]]).distribution_.mean())


def test_topps_figure():
    rows = [[0, 1], [4, 6], [2, 6], [0, 3], [2, 4], [5, 7]]
    assert TurnbullEstimator("both").fit(rows).intervals_.tolist() == [[0, 1], [2, 3], [4, 4], [5, 6]]


def test_pandas_closure_is_not_overridden():
    intervals = pd.arrays.IntervalArray.from_tuples([(0, 1), (1, 2)], closed="both")
    with pytest.raises(ValueError, match="Pass closed='both'"):
        TurnbullEstimator("right").fit(intervals)
    assert TurnbullEstimator("both").fit(intervals).intervals_.tolist() == [[1, 1]]


@pytest.mark.parametrize("closed", CLOSURES)
def test_bivariate_matches_brute_force(rng, closed):
    for _ in range(25):
        n = rng.integers(1, 14)
        first, second, weights = tied_intervals(rng, n), tied_intervals(rng, n), rng.integers(1, 4, n)
        matrix = (
            contains(first, POINTS, closed)[:, :, None] * contains(second, POINTS, closed)[:, None]
        ).reshape(n, -1)
        model = BivariateTurnbull(closed).fit(np.hstack([first, second]), sample_weight=weights)
        assert model.log_likelihood_ == approx(brute_force_mixture(matrix, weights), abs=1e-6)
        inside = np.clip(model.rectangles_, -3, 6).reshape(-1, 2, 2).mean(axis=2).T
        likelihoods = contains(first, inside[0], closed) * contains(second, inside[1], closed) @ model.masses_
        assert weights @ np.log(likelihoods) == approx(model.log_likelihood_, abs=1e-9)


def test_the_sweep_finds_exactly_the_maximal_intersections(rng):
    for _ in range(100):
        corners = np.sort(rng.integers(0, 7, (rng.integers(1, 12), 2, 2)), axis=2) + [0, 1]
        grid = corners.reshape(-1, 4).astype(np.int32)
        covers = {
            frozenset(
                np.flatnonzero((grid[:, 0] <= x) & (x < grid[:, 1]) & (grid[:, 2] <= y) & (y < grid[:, 3]))
            )
            for x, y in product(range(7), repeat=2)
        }
        maximal = [grid[list(rows)] for rows in covers if not any(rows < other for other in covers)]
        expected = sorted([r[:, 0].max(), r[:, 1].min(), r[:, 2].max(), r[:, 3].min()] for r in maximal)
        assert sorted(RectangleMatrix(grid).regions.tolist()) == expected


def test_bivariate_marginals(rng):
    _, y = make_visit_data(200, exact_fraction=0.2, random_state=0)
    model = BivariateTurnbull().fit(np.column_stack([y, np.zeros(200), np.ones(200)]))
    times = np.linspace(0, 4, 9)
    assert_allclose(
        model.marginals_[0].cdf(times), TurnbullEstimator().fit(y).distribution_.cdf(times), atol=1e-7
    )
    model.fit(np.hstack([y, y[::-1]]))
    assert_allclose(model.cdf([np.inf], times)[0], model.marginals_[1].cdf(times))


def test_bivariate_with_many_exact_rows(rng):
    points = rng.random((1800, 2)).repeat(2, axis=1)
    model = BivariateTurnbull().fit(np.vstack([points, [[0, 0.5, 0, 1]] * 100]))
    left = points[:, 0] <= 0.5
    assert model.marginals_[0].cdf(0.5) == approx((left.sum() + 100) / 1900)


@pytest.mark.parametrize("criterion", ["full", "simple"])
@pytest.mark.parametrize(("n", "width", "digits"), [(12, 2, 0), (60, 3, 1), (150, 2, 9), (40, 7, 1)])
def test_least_squares_matches_a_dense_fit(rng, criterion, n, width, digits):
    X, _ = make_inspection_data(n, n_inspections=width, random_state=rng)
    X = np.round(X, digits)
    X[:, 1:][rng.random((n, width - 1)) < 0.3] = np.nan
    y, weights = (rng.uniform(0, 2.2, (n, 1)) > X).sum(axis=1), rng.uniform(0.5, 2, n)
    model = IsotonicLeastSquares(criterion).fit(X[:, ::-1], y, weights)

    times = np.append(np.unique(X[~np.isnan(X)]), 9)
    cdf = times <= np.nan_to_num(np.sort(X), nan=99)[:, :, None]
    design, target = cdf.astype(float), (np.arange(width) >= y[:, None]).astype(float)
    if criterion == "full":
        design, target = (np.diff(part, axis=1, prepend=0, append=1) for part in (design, target))
    roots = np.sqrt(weights).repeat(design.shape[1])
    design, target = design.reshape(roots.size, -1) * roots[:, None], target.ravel() * roots
    masses = optimize.nnls(
        np.vstack([design, np.full(times.size, 1e5)]), np.append(target, 1e5), maxiter=10**5
    )[0]
    assert_allclose(model.distribution_.cdf(times[:-1]), np.cumsum(masses)[:-1], atol=1e-6)
    assert model.criterion_ == approx(((design @ masses - target) ** 2).sum())
    assert model.score(X, y, weights) == approx(-model.criterion_ / weights.sum())
    assert_allclose(model.predict_proba(X).sum(axis=1), 1)


def test_least_squares_on_a_grid_goes_through_the_rows_only_a_few_times(rng):
    X = np.sort(rng.integers(1, 12, (5000, 2))) + np.array([0.0, 1.0])
    y = (rng.uniform(0, 13, (5000, 1)) > X).sum(axis=1)
    model, times = IsotonicLeastSquares().fit(X, y), np.arange(1.0, 13.0)
    design = np.diff(X[:, :, None] == times, axis=1, prepend=0.0, append=0.0).reshape(-1, times.size)
    free = np.linalg.lstsq(design, (np.eye(3)[y] - [0, 0, 1]).ravel(), rcond=None)[0]
    assert_allclose(model.distribution_.cdf(times), free, atol=1e-7)
    assert model.n_iter_ <= 3


def test_large_least_squares_meets_lemma_2():
    X, y = make_inspection_data(20_000, random_state=0)
    model = IsotonicLeastSquares().fit(X, y)
    residuals = np.eye(3)[y] - model.predict_proba(X)
    order = np.argsort(X.ravel())
    jumps, cdf = -np.diff(residuals).ravel()[order] / len(y), model.distribution_.cdf(X.ravel()[order])
    assert (np.cumsum(jumps) - jumps[cdf == 0].sum()).min() > -1e-9
    assert cdf @ jumps == approx(jumps[cdf > 1 - 1e-12].sum(), abs=1e-9)
    assert model.distribution_.mean(upper=2) == approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        ([[1, 2]], [3], "y is not a whole number"),
        ([[1, np.nan]], [2], "row 0"),
        ([[1, np.inf]], [1], "not bounds"),
    ],
)
def test_least_squares_refuses_bad_rows(X, y, message):
    with pytest.raises(ValueError, match=message):
        IsotonicLeastSquares().fit(X, y)
