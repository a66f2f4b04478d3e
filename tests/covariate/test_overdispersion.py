import re
import warnings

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
def test_overdispersed_counts_get_a_warning_whose_remedy_gives_the_sandwich(family, rng):
    z = rng.normal(size=400)
    X, seen = np.column_stack([np.where(z < -0.4, -np.inf, z), z.clip(-0.4)]), z >= -0.4
    model = CensoredCovariateRegressor(family, n_trials=20 if family == "binomial" else 1)
    assert "overdispersed" not in str(model.fit(X, counts(family, 0, z, rng)).summary())
    y = counts(family, 0.6, z, rng)
    with pytest.warns(UserWarning, match=r"overdispersed.*groups=np.arange\(len\(y\)\)"):
        model.fit(X, y, sample_weight=np.arange(400) != 7)
    summary = model.fit(X, y, groups=np.arange(len(y))).summary()
    assert any("overdispersed" in note for note in summary.notes)
    law = sm.families.Poisson() if family == "poisson" else sm.families.Binomial()
    response = y if family == "poisson" else np.column_stack([y, 20 - y])
    peer = sm.GLM(response[seen], sm.add_constant(z[seen]), law).fit(cov_type="HC0")
    assert_allclose(summary.columns["complete_case_std_error"], peer.bse, rtol=0.02)


def test_the_remedy_for_weighted_rows_is_to_repeat_them_first(rng):
    z = rng.normal(size=200)
    X, y = np.column_stack([z, z]), counts("poisson", 0.6, z, rng)
    with pytest.warns(UserWarning, match="First repeat any row"):
        CensoredCovariateRegressor("poisson").fit(X, y, sample_weight=np.full(200, 4))
    X, y = X.repeat(4, axis=0), y.repeat(4)
    model = CensoredCovariateRegressor("poisson").fit(X, y, groups=np.arange(len(y)))
    peer = sm.GLM(y, sm.add_constant(X[:, 0]), sm.families.Poisson()).fit(cov_type="HC0")
    assert_allclose(model.standard_errors_, peer.bse[1:], rtol=0.02)


def test_with_an_exact_covariate_the_ratio_is_that_of_squared_residuals_to_means(rng):
    z = rng.normal(size=300)
    y = counts("poisson", 0.6, z, rng)
    with pytest.warns(UserWarning, match="overdispersed") as caught:
        CensoredCovariateRegressor("poisson").fit(np.column_stack([z, z]), y)
    means = sm.GLM(y, sm.add_constant(z), sm.families.Poisson()).fit().mu
    stated = float(re.search(r"about (\S+) times", str(caught[0].message))[1])
    assert stated == pytest.approx(((y - means) ** 2).sum() / means.sum(), abs=0.051)


@pytest.mark.parametrize("seed", [0, 1, 2, 3])
@pytest.mark.parametrize("is_mixed", [True, False])
def test_rare_events_are_judged_on_all_the_rows(is_mixed, seed):
    generator, n = np.random.default_rng(seed), 60_000
    z = generator.integers(4, size=n) * 1.0
    y = generator.poisson(np.exp(0.3 * z - 4) * (generator.gamma(0.08, 12.5, n) if is_mixed else 1.0))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        CensoredCovariateRegressor("poisson").fit(np.column_stack([z, z]), y)
    assert any("overdispersed" in str(warning.message) for warning in caught) == is_mixed
