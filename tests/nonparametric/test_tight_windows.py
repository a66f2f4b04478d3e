"""Turnbull's estimator under windows so short that its likelihood often has no maximum."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.csgraph import connected_components

from skcensor import TurnbullEstimator
from skcensor.intervals import truncated


def tight_windows(seed, n):
    generator = np.random.default_rng(seed)
    times, entry = generator.weibull(2, 4000) * 2, generator.uniform(0, 3, 4000)
    seen = ((times > entry) & (times < entry + 0.4)).nonzero()[0][:n]
    return times[seen], entry[seen], entry[seen] + 0.4


def fit(y, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = TurnbullEstimator(**options).fit(y)
    return model, any("has no maximum, or many" in str(warning.message) for warning in caught)


def test_exact_rows_have_an_estimate_if_their_graph_is_strongly_connected():
    verdicts = []
    for seed in range(60):
        times, entry, limit = tight_windows(seed, [50, 120][seed % 2])
        inside = (np.sort(times) > entry[:, None]) & (np.sort(times) <= limit[:, None])
        verdicts.append(connected_components(inside[times.argsort()], connection="strong")[0] > 1)
        model, says_none = fit(truncated(times, entry, limit))
        assert model.converged_
        assert says_none == verdicts[-1]
        if not says_none:
            assert_allclose(1 / model.masses_, (1 / (inside @ model.masses_)) @ inside, rtol=1e-3)
    assert 10 < sum(verdicts) < 50


@pytest.mark.parametrize("seed", range(2, 40, 4))
@pytest.mark.parametrize("n", [50, 200])
def test_interval_rows_get_a_self_consistent_estimate_or_are_said_to_have_none(seed, n):
    times, entry, limit = tight_windows(seed, n)
    bounds = np.column_stack([np.floor(times * 10), np.ceil(times * 10)]) / 10
    model, says_none = fit(truncated(bounds, entry, limit))
    assert model.converged_
    points = model.intervals_.mean(axis=1)
    windows = (points > entry[:, None]) & (points <= limit[:, None])
    rows = windows & (points > bounds[:, :1]) & (points <= bounds[:, 1:])
    if not says_none:
        assert_allclose(*((1 / (part @ model.masses_)) @ part for part in (rows, windows)), rtol=1e-3)
    assert says_none or (windows @ model.masses_).min() > 1e-9


def test_windows_in_two_separate_periods_leave_their_shares_open():
    y = truncated([1, 2, 1.5, 11, 12, 11.5], entry=[0, 0, 0.5, 10, 10, 10], limit=[3, 3, 3, 13, 13, 12.5])
    assert fit(y)[1]
    assert not fit(y, given=9)[1]


@pytest.mark.parametrize("seed", range(4))
def test_whole_years_in_windows_do_as_well_as_self_consistency_from_even_masses(seed):
    generator = np.random.default_rng(seed)
    times, entry = 5 * generator.weibull(2, 24_000), generator.uniform(-3, 10, 24_000)
    seen = np.flatnonzero((entry < times) & (times <= entry + 3))[:400]
    lower, entry = np.floor(times[seen, None]), entry[seen, None]
    edges = np.unique([lower, lower + 1, entry, entry + 3])
    points = 0.5 * (edges[1:] + edges[:-1])
    windows = 1.0 * (points > entry) * (points <= entry + 3)
    rows, masses = windows * (points > lower) * (points <= lower + 1), np.ones(points.size)
    for _ in range(300):
        masses *= np.sqrt(
            (1 / (rows @ masses)) @ rows / np.maximum((1 / (windows @ masses)) @ windows, 1e-300)
        )
    model = fit(truncated(lower + [0, 1], entry[:, 0], entry[:, 0] + 3))[0]
    assert model.log_likelihood_ > np.log(rows @ masses / (windows @ masses)).sum() - 1e-6
