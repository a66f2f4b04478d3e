"""A joint test of many groups keeps its size when each rests on few weighted rows or clusters."""

import inference_designs
import numpy as np
import pytest
from numpy.testing import assert_allclose

import skcensor as sk
from skcensor._model.covariance import with_pooled_floor


@pytest.mark.parametrize("test", ["logrank", "Wald"])
def test_twenty_groups_that_do_not_differ_are_seldom_told_apart(test):
    pvalues = [
        inference_designs.many_groups(np.random.default_rng(seed), 0.0, test, 20, 48, True)
        for seed in range(60)
    ]
    # The plain sandwich rejects a quarter of these samples.
    assert np.mean(np.less(pvalues, 0.05)) <= 0.1


def test_twenty_groups_are_seldom_told_apart_on_several_transitions_either():
    groups, clusters, pvalues = np.arange(960)[:, None] // 48, np.arange(960) // 4, []
    model = sk.CompetingRisks(sk.ParametricAFT("exponential"), categorical=[0])
    for rng in map(np.random.default_rng, range(60)):
        waits = rng.exponential(size=(2, 960)) * rng.lognormal(0, 0.6, 240)[clusters]
        y = sk.intervals.competing(waits.min(axis=0), waits.argmin(axis=0) + 1)
        pvalues.append(sk.stats.wald_test(model.fit(groups, y, groups=clusters), 0).pvalue)
    # The plain sandwich rejects a fifth of such samples.
    assert np.mean(np.less(pvalues, 0.05)) <= 0.1


def test_the_floor_raises_only_small_design_effects_and_fades_with_the_units():
    working, effects = np.diag([1.0, 4.0, 1e6]), np.array([0.5, 2.0, 3.5])
    assert_allclose(
        with_pooled_floor(working * effects, working, 200), working * [2, 2, 3.5], rtol=0.03, atol=1e-9
    )
    assert_allclose(with_pooled_floor(working * effects, working, 1e6), working * effects)
    assert with_pooled_floor(np.array([[0.1]]), np.eye(1), 200) == 0.1
