"""Step models whose profile likelihood has a kink, or rows at the edge of floating point."""

import numpy as np
import pytest
from helpers import numerical_hessian
from pytest import approx
from scipy import optimize, special

from skcensor import StepCox, StepProportionalOdds
from skcensor.intervals import truncated


def assert_maximises(model, log_likelihood):
    best = optimize.minimize_scalar(lambda b: -log_likelihood(b), bounds=(0.01, 3), options={"xatol": 1e-9})
    curvature = -numerical_hessian(lambda b: log_likelihood(b[0]), np.array([best.x])).item()
    assert model.coef_[0] == approx(best.x, abs=1e-5)
    assert model.standard_errors_[0] == approx(curvature**-0.5, rel=1e-3)
    assert model.log_likelihood_ == approx(-best.fun, abs=1e-6)


def breslow(x, times):
    ordered = x[np.argsort(-times)]
    return lambda b: (b * ordered - np.logaddexp.accumulate(b * ordered) - 1).sum()


@pytest.mark.parametrize("far", [[-260], [-400], [-260, -280], [-400, 400]], ids=str)
def test_far_rows_that_fail_in_order_give_the_partial_likelihoods_fit(far, rng):
    x = np.append(far, rng.normal(size=400))
    times = rng.exponential(size=x.size) * np.exp(-np.append(np.divide(far, 10), x[len(far) :]))
    assert_maximises(StepCox().fit(x[:, None], times), breslow(x, times))


def test_a_far_row_that_fails_too_soon_pays_in_full(rng):
    x = rng.normal(size=3000)
    times = rng.exponential(size=x.size) * np.exp(-x)
    x[0] = -450
    assert_maximises(StepCox().fit(x[:, None], times), breslow(x, times))


def test_a_far_row_pays_in_full_under_proportional_odds(rng):
    x = rng.normal(size=20_000)
    early = rng.logistic(size=x.size) < x
    x[0], early[0] = -700, True
    model = StepProportionalOdds().fit(x[:, None], np.where(early[:, None], [0, 1], [1, np.inf]))

    def logistic_profile(b):
        level = optimize.brentq(lambda a: (early - special.expit(a + b * x)).sum(), -9, 9, xtol=1e-14)
        return special.log_expit(np.where(early, 1, -1) * (level + b * x)).sum()

    assert_maximises(model, logistic_profile)


@pytest.mark.parametrize("copies", [1, 3])
def test_a_tie_between_steps_at_zero_is_not_taken_for_a_maximum(copies, rng):
    x = rng.normal(size=100)
    times = rng.exponential(size=x.size) * np.exp(-x)
    # The event may fall before the second survivor enters or after the first leaves, at the same cost.
    tied = np.tile([[0.0, 0, 1, 5], [1, 0, 3, np.inf], [-1, 2, 6, np.inf]], (copies, 1))
    rows = np.vstack([np.c_[x, 0 * x, times, times], tied])
    strata = np.append(np.zeros(x.size), np.arange(1, copies + 1).repeat(3))
    model = StepCox(strata=1).fit(np.c_[rows[:, 0], strata], truncated(rows[:, 2:], entry=rows[:, 1]))

    def profile(b):
        cost = np.exp(-abs(b))
        return breslow(x, times)(b) - copies * (np.log1p(cost) + cost * np.log1p(1 / cost))

    assert_maximises(model, profile)
