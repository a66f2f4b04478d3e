"""With default arguments, intervals cover and tests keep their size. The full study is in `papers`."""

import numpy as np
import pytest
from inference_designs import INTERVALS, SCORES, TESTS
from scipy.stats import binom

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def replicates(name, count):
    is_costly = any(word in name for word in ("resampled", "skewed", "ridge", "counts", "detects", "precise"))
    return [np.random.default_rng([1, seed]) for seed in range(count // 10 if is_costly else count)]


def assert_rare(events):
    """Fail if a rate of 5% would give so many only once in a thousand runs."""
    assert sum(events) <= binom.isf(0.001, len(events), 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("name", INTERVALS)
def test_intervals_cover(name):
    low, high, truth = np.transpose([INTERVALS[name](rng) for rng in replicates(name, 200)])
    assert_rare(~((low <= truth) & (truth <= high)))


@pytest.mark.slow
@pytest.mark.parametrize("name", TESTS)
def test_tests_keep_their_size(name):
    assert_rare([not TESTS[name](rng, 0.0) >= 0.05 for rng in replicates(name, 300)])


@pytest.mark.slow
@pytest.mark.parametrize("name", SCORES)
def test_scores_are_those_without_censoring(name):
    censored, uncensored = np.mean([SCORES[name](rng) for rng in replicates(name, 40)], axis=0)
    assert censored == pytest.approx(uncensored, abs=0.012)
