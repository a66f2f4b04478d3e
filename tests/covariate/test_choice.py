"""What "auto" chooses, and when an explicit choice is warned about."""

import pickle
import warnings

import numpy as np
import pytest
from covariate_helpers import assert_covers, below_limit, confounded, in_bands
from numpy.testing import assert_allclose

from skcensor import CellDistribution, CensoredCovariateRegressor
from skcensor.datasets import make_censored_covariate_data, make_censored_response_and_covariate_data

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def unsound(rng, fault):
    x, z = confounded(rng, 600, 0.6 if "depends" in fault else 0.0)
    if "open" in fault:
        bounds = below_limit(z, -0.5)
    elif "wide" in fault:
        z = np.minimum(np.exp(0.7 * z), 4.9)
        bounds = in_bands(z, [0, 0.5, 1, 2, 5])
    else:
        bounds = z[:, None] + 2 * (np.array([0, 1]) - rng.random((600, 1)))
    return np.column_stack([x, bounds]), 1 + 0.5 * x + z + rng.standard_normal(600)


faults = pytest.mark.parametrize("fault", ["open end", "intervals are wide", "depends on the others"])


@faults
@pytest.mark.parametrize("covariate_bounds", [None, (-100, 100)])
def test_the_default_switches_says_why_and_is_right(rng, fault, covariate_bounds):
    model = CensoredCovariateRegressor(covariate_bounds=covariate_bounds).fit(*unsound(rng, fault))
    assert model.covariate_model_ == "conditional"
    assert any(
        fact.startswith("That model was chosen because") and fault in fact for fact in model.summary().facts
    )
    assert isinstance(model.covariate_distribution_, CellDistribution)
    assert_covers(model, [1, 0.5, 1])


@faults
@pytest.mark.parametrize("name", ["npmle", "smooth", "discrete"])
def test_an_explicit_model_warns_and_names_the_remedy(rng, fault, name):
    X, y = unsound(rng, fault)
    model = CensoredCovariateRegressor(
        covariate_model=name, closed="both", covariate_bounds=(-4, 5), support=np.arange(-30, 30) / 5
    )
    with pytest.warns(UserWarning, match=f"'{name}' may be biased.*{fault}.*covariate_model='conditional'"):
        model.fit(np.round(5 * X) / 5, y)
    assert model.covariate_model_ == name


@pytest.mark.parametrize("gap", [0, 3, 9])
def test_the_papers_designs_keep_the_papers_estimator_if_the_response_is_noisy(gap):
    for seed in range(5):
        X, y = make_censored_covariate_data(mean_gap=gap, dispersion=1.0, random_state=seed)
        default, paper = (
            CensoredCovariateRegressor("gamma", covariate_model=name).fit(X, y) for name in ("auto", "npmle")
        )
        assert default.covariate_model_ == "npmle"
        assert np.array_equal(
            [default.coef_, default.standard_errors_], [paper.coef_, paper.standard_errors_]
        )


def test_sound_explicit_choices_are_not_warned_about(rng):
    X, y = make_censored_response_and_covariate_data(random_state=0)
    x, z = confounded(rng)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        CensoredCovariateRegressor(covariate_model="discrete", closed="both").fit(X, y)
        # Dependence does no harm where nothing is censored.
        CensoredCovariateRegressor(covariate_model="npmle").fit(np.column_stack([x, z, z]), rng.random(300))
    assert not caught


def test_many_rows_switch(scale_thresholds):
    scale_thresholds(0.1)
    model = CensoredCovariateRegressor("gamma").fit(
        *make_censored_covariate_data(2500, dispersion=1.0, random_state=0)
    )
    assert model.covariate_model_ == "conditional" and "too many" in str(model.summary())
    assert_covers(model, [10, -0.05])


def test_two_closed_bands_keep_the_papers_estimator_with_a_warning(rng):
    z = rng.uniform(0, 10, 100)
    with pytest.warns(UserWarning, match="'npmle' may be biased.*0/1 column"):
        CensoredCovariateRegressor().fit(in_bands(z, [0, 5, 10]), z + 3 * rng.standard_normal(100))


def test_new_rows_may_have_open_ends_whatever_was_chosen():
    model = CensoredCovariateRegressor("gamma").fit(
        *make_censored_covariate_data(dispersion=1.0, random_state=0)
    )
    rows = [[-np.inf, np.inf], [20, np.inf], [-np.inf, 5], [1e3, np.inf]]
    expected = model.impute_covariate([[-1, 999], [20, 999], [-1, 5], [1e3, 1e3]])
    assert_allclose(pickle.loads(pickle.dumps(model)).impute_covariate(rows), expected)
