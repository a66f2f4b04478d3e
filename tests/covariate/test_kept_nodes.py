import pytest
from numpy.testing import assert_array_equal

from skcensor import CensoredCovariateRegressor
from skcensor._covariate.models import mixture, smooth
from skcensor.datasets import make_censored_covariate_data


@pytest.mark.parametrize("n_kept", [0, 1])
def test_nodes_that_are_placed_again_give_the_fit_of_those_that_are_kept(n_kept, monkeypatch):
    data = make_censored_covariate_data(7000, random_state=1)
    kept = CensoredCovariateRegressor("gamma", covariate_model="smooth").fit(*data)
    monkeypatch.setattr(smooth._SplineLikelihood, "_kept_blocks", n_kept)
    again = CensoredCovariateRegressor("gamma", covariate_model="smooth").fit(*data)
    assert_array_equal(again.coef_, kept.coef_)
    assert_array_equal(again.covariance_, kept.covariance_)


def test_a_large_fit_that_starts_on_a_sample_and_trusts_its_last_step_is_the_careful_one(monkeypatch):
    data = make_censored_covariate_data(20_000, random_state=2)
    quick = CensoredCovariateRegressor("gamma", covariate_model="smooth").fit(*data)
    for module in (mixture, smooth):
        monkeypatch.setattr(module, "MANY_ROWS", 10**9)
    careful = CensoredCovariateRegressor("gamma", covariate_model="smooth").fit(*data)
    assert quick.n_iter_ < careful.n_iter_
    assert [quick.intercept_, quick.dispersion_] == pytest.approx(
        [careful.intercept_, careful.dispersion_], rel=1e-5
    )
    assert abs(quick.log_likelihood_ - careful.log_likelihood_) < 20_000 * careful.tol
    assert abs(quick.coef_ - careful.coef_) < 1e-4 * careful.standard_errors_
    assert quick.standard_errors_ == pytest.approx(careful.standard_errors_, rel=1e-4)
