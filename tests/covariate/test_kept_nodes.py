import pytest
from numpy.testing import assert_array_equal

from skcensor import CensoredCovariateRegressor
from skcensor._covariate.models.smooth import _SplineLikelihood
from skcensor.datasets import make_censored_covariate_data


@pytest.mark.parametrize("n_kept", [0, 1])
def test_nodes_that_are_placed_again_give_the_fit_of_those_that_are_kept(n_kept, monkeypatch):
    data = make_censored_covariate_data(7000, random_state=1)
    kept = CensoredCovariateRegressor("gamma", covariate_model="smooth").fit(*data)
    monkeypatch.setattr(_SplineLikelihood, "_kept_blocks", n_kept)
    again = CensoredCovariateRegressor("gamma", covariate_model="smooth").fit(*data)
    assert_array_equal(again.coef_, kept.coef_)
    assert_array_equal(again.covariance_, kept.covariance_)
