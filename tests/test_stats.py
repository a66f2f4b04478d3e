import numpy as np
import pytest
from pytest import approx
from scipy import stats

from skcensor.datasets import make_visit_data
from skcensor.stats import logrank_test


def test_wilcoxon_scores_on_exact_data_are_kruskal_wallis(rng):
    values, groups = rng.integers(0, 9, 60), rng.choice(["a", "b", "c"], 60)
    result = logrank_test(values, groups, "wilcoxon")
    assert tuple(result) == approx(tuple(stats.kruskal(*(values[groups == name] for name in "abc"))))
    assert result.df == 2


@pytest.mark.parametrize("scores", ["sun", "finkelstein", "wilcoxon"])
def test_logrank_direction_weights_and_null_mean(rng, scores):
    X, y = make_visit_data(200, random_state=0)
    result = logrank_test(y, X[:, 0] > X[:, 1], scores)
    assert result.pvalue < 0.001
    assert result.scores[0] > 0
    counts = rng.integers(0, 3, 200)
    repeated = logrank_test(y.repeat(counts, axis=0), (X[:, 0] > 0).repeat(counts), scores)
    assert logrank_test(y, X[:, 0] > 0, scores, sample_weight=counts).statistic == approx(repeated.statistic)
    shuffled = [logrank_test(y, rng.permutation(200) % 4, scores).statistic for _ in range(200)]
    assert np.mean(shuffled) == approx(3, abs=0.55)
    with pytest.raises(ValueError, match="at least two groups"):
        logrank_test(y, np.zeros(200), scores)
