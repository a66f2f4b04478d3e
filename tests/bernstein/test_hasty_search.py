"""On many rows the search takes small steps on trust, which must change no answer."""

import pytest
from numpy.testing import assert_allclose

from skcensor import BernsteinAFT
from skcensor.datasets import make_visit_data


@pytest.mark.parametrize("alpha", [0.0, 1e-3])
def test_the_search_agrees_with_one_that_evaluates_every_step(alpha, scale_thresholds):
    X, y = make_visit_data(20_000, exact_fraction=0.1, random_state=0)
    model = BernsteinAFT(base="lognormal", degree_range=(1, 12), alpha=alpha)
    hasty = vars(model.fit(X, y)).copy()
    scale_thresholds()
    model.fit(X, y)
    assert hasty["degree_"] == model.degree_ > 1
    assert_allclose(hasty["coef_"], model.coef_, atol=1e-7)
    assert_allclose(hasty["standard_errors_"], model.standard_errors_, rtol=1e-5)
    assert_allclose(hasty["degree_path_"]["log_likelihood"], model.degree_path_["log_likelihood"], rtol=1e-9)
