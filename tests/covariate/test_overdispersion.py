import re

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from skcensor import CensoredCovariateRegressor


def counts(family, spread, z, rng):
    noise = rng.gamma(1 / spread, spread, z.size) if spread else 1.0
    mean = np.exp(1 + 0.5 * z) * noise
    return rng.poisson(mean) if family == "poisson" else rng.binomial(20, mean / (4 + mean))


@pytest.mark.parametrize("family", ["poisson", "binomial"])
@pytest.mark.filterwarnings("ignore:The fit disagrees")
def test_overdispersed_counts_get_the_sandwich_unasked(family, rng):
    z = rng.normal(size=400)
    X, seen = np.column_stack([np.where(z < -0.4, -np.inf, z), z.clip(-0.4)]), z >= -0.4
    model = CensoredCovariateRegressor(family, n_trials=20 if family == "binomial" else 1)
    assert "overdispersed" not in str(model.fit(X, counts(family, 0, z, rng)).summary())
    y = counts(family, 0.6, z, rng)
    summary = model.fit(X, y).summary()
    assert any("overdispersed" in note for note in summary.notes)
    law = sm.families.Poisson() if family == "poisson" else sm.families.Binomial()
    response = y if family == "poisson" else np.column_stack([y, 20 - y])
    peer = sm.GLM(response[seen], sm.add_constant(z[seen]), law).fit(cov_type="HC0")
    assert_allclose(summary.columns["complete_case_std_error"], peer.bse, rtol=0.02)


def test_a_weight_stands_for_independent_counts(rng):
    z = rng.normal(size=200)
    X, y = np.column_stack([z, z]), counts("poisson", 0.6, z, rng)
    model = CensoredCovariateRegressor("poisson").fit(X, y, sample_weight=np.full(200, 4))
    X, y = X.repeat(4, axis=0), y.repeat(4)
    peer = sm.GLM(y, sm.add_constant(X[:, 0]), sm.families.Poisson()).fit(cov_type="HC0")
    assert_allclose(model.standard_errors_, peer.bse[1:], rtol=0.02)


def test_with_an_exact_covariate_the_ratio_is_that_of_squared_residuals_to_means(rng):
    z = rng.normal(size=300)
    y = counts("poisson", 0.6, z, rng)
    notes = CensoredCovariateRegressor("poisson").fit(np.column_stack([z, z]), y).summary().notes
    means = sm.GLM(y, sm.add_constant(z), sm.families.Poisson()).fit().mu
    stated = float(re.search(r"about (\S+) times", " ".join(notes))[1])
    assert stated == pytest.approx(((y - means) ** 2).sum() / means.sum(), abs=0.051)


@pytest.mark.parametrize("seed", [0, 1, 2, 3])
@pytest.mark.parametrize("is_mixed", [True, False])
def test_rare_events_are_judged_on_all_the_rows(is_mixed, seed):
    generator, n = np.random.default_rng(seed), 60_000
    z = generator.integers(4, size=n) * 1.0
    y = generator.poisson(np.exp(0.3 * z - 4) * (generator.gamma(0.08, 12.5, n) if is_mixed else 1.0))
    notes = CensoredCovariateRegressor("poisson").fit(np.column_stack([z, z]), y).summary().notes
    assert any("overdispersed" in note for note in notes) == is_mixed
