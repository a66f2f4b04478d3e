import pytest

from skcensor import CensoredCovariateRegressor
from skcensor._numerics.thresholds import thresholds_times
from skcensor.datasets import make_censored_covariate_data


def test_nodes_that_are_placed_again_give_the_fit_of_those_that_are_kept():
    data = make_censored_covariate_data(7000, random_state=1)
    kept = CensoredCovariateRegressor("gamma", covariate_model="smooth").fit(*data)
    with thresholds_times(0.005):
        again = CensoredCovariateRegressor("gamma", covariate_model="smooth", max_iter=50_000).fit(*data)
    assert again.coef_ == pytest.approx(kept.coef_, rel=1e-5)
    assert again.covariance_ == pytest.approx(kept.covariance_, rel=1e-4)


def test_a_large_fit_that_starts_on_a_sample_and_trusts_its_last_step_is_the_careful_one(scale_thresholds):
    data = make_censored_covariate_data(20_000, random_state=2)
    quick = CensoredCovariateRegressor("gamma", covariate_model="smooth").fit(*data)
    scale_thresholds()
    careful = CensoredCovariateRegressor("gamma", covariate_model="smooth").fit(*data)
    assert quick.n_iter_ < careful.n_iter_
    assert [quick.intercept_, quick.dispersion_] == pytest.approx(
        [careful.intercept_, careful.dispersion_], rel=1e-5
    )
    assert abs(quick.log_likelihood_ - careful.log_likelihood_) < 20_000 * careful.tol
    assert abs(quick.coef_ - careful.coef_) < 1e-4 * careful.standard_errors_
    assert quick.standard_errors_ == pytest.approx(careful.standard_errors_, rel=1e-4)
