import numpy as np
import pytest
from pytest import approx

import skcensor as sk
from skcensor import datasets


@pytest.mark.parametrize(
    ("load", "rows", "credit"),
    [
        (datasets.load_diabetes_nephropathy, 731, "Borch-Johnsen"),
        (datasets.load_mice, 144, "Hoel and Walburg"),
        (datasets.load_breast_cosmesis, 95, "Finkelstein and Wolfe"),
    ],
)
def test_data_sets(load, rows, credit):
    bunch, frames = load(), load(as_frame=True)
    assert bunch.data.shape == (rows, 1)
    assert np.array_equal(sk.check_intervals(frames.target), bunch.target)
    assert frames.frame.columns.tolist() == [*bunch.feature_names, "lower", "upper"]
    assert credit in bunch.DESCR


@pytest.mark.parametrize(
    ("make", "model", "truth"),
    [
        (datasets.make_visit_data, sk.ParametricAFT(), [0.25, -0.25, 0.125, 0, 0]),
        (datasets.make_aft_data, sk.ParametricAFT(), [0.5, -0.5]),
        (datasets.make_doubly_censored_data, sk.SplineProbit(), [1, 1]),
        (
            datasets.make_censored_covariate_data,
            sk.CensoredCovariateRegressor("gamma", covariate_model="smooth"),
            [-0.05],
        ),
    ],
)
def test_simulators_have_the_stated_coefficients(make, model, truth):
    model.fit(*make(10_000, random_state=0))
    assert (model.coef_ - truth) / model.standard_errors_ == approx(0, abs=3.5)
