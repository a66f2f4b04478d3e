"""A joint test of many groups keeps its size when each rests on few weighted rows or clusters."""

import inference_designs
import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcensor._model.covariance import with_pooled_floor


@pytest.mark.parametrize("test", ["logrank", "Wald"])
def test_twenty_groups_that_do_not_differ_are_seldom_told_apart(test):
    pvalues = [
        inference_designs.many_groups(np.random.default_rng(seed), 0.0, test, 20, 48, True)
        for seed in range(60)
    ]
    # The plain sandwich rejects a quarter of these samples.
    assert np.mean(np.less(pvalues, 0.05)) <= 0.1


def test_the_floor_raises_only_small_design_effects_and_fades_with_the_units():
    working, effects = np.diag([1.0, 4.0, 1e6]), np.array([0.5, 2.0, 3.5])
    assert_allclose(
        with_pooled_floor(working * effects, working, 200), working * [2, 2, 3.5], rtol=0.03, atol=1e-9
    )
    assert_allclose(with_pooled_floor(working * effects, working, 1e6), working * effects)
    assert with_pooled_floor(np.array([[0.1]]), np.eye(1), 200) == 0.1
