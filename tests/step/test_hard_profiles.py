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


def nearly_ordered(rng, n, slope):
    x = rng.normal(size=n)
    return x, np.exp(np.log(rng.exponential(size=n)) / slope - x)


@pytest.mark.parametrize("slope", [100, 400, 3000])
def test_a_large_predictor_gives_the_partial_likelihoods_fit(slope, rng):
    (x, times), ends = nearly_ordered(rng, 500, slope), rng.lognormal(1, 1, 500)
    entry, stratum, weights = (
        times * rng.uniform(-1, 1, 500).clip(0),
        np.arange(500) % 2,
        rng.integers(1, 4, 500),
    )
    seen, is_event = np.minimum(times, entry + ends), times < entry + ends
    at_risk = (entry < seen[:, None]) & (seen >= seen[:, None]) & (stratum == stratum[:, None])

    def partial(b):
        terms = slope * b * x - special.logsumexp(np.where(at_risk, slope * b * x, -np.inf), 1, weights)
        return weights[is_event] @ (terms + np.log(weights) - 1)[is_event]

    y = truncated(np.c_[seen, np.where(is_event, seen, np.inf)], entry)
    model = StepCox(strata=1).fit(np.c_[slope * x, stratum], y, weights)
    assert_maximises(model, partial)


@pytest.mark.parametrize("slope", [100, 1000])
@pytest.mark.slow
def test_a_large_predictor_with_narrow_intervals_gives_the_grouped_likelihoods_fit(slope, rng):
    x, times = nearly_ordered(rng, 400, slope)
    period = np.floor(np.log(times) * slope / 3)
    model = StepCox().fit(slope * x[:, None], np.exp(3 * (period[:, None] + [0, 1]) / slope))

    def profile(b):
        total = 0.0
        for own in np.unique(period)[:-1]:
            survivors, failures = special.logsumexp(b * slope * x[period > own]), b * slope * x[period == own]

            def loss(level, shifts=failures - survivors):
                hazards = (level + shifts).clip(None, 50)
                return (
                    np.exp(level)
                    - np.log(-np.expm1(-np.exp(hazards.clip(-40)))).sum()
                    - (hazards + 40).clip(None, 0).sum()
                )

            total -= optimize.minimize_scalar(loss, bounds=(-45, 6), options={"xatol": 1e-10}).fun
        return total

    assert_maximises(model, profile)


@pytest.mark.parametrize("model", [StepCox(), StepCox("discrete"), StepProportionalOdds()], ids=repr)
def test_a_large_predictor_predicts_its_times(model, rng):
    x, times = nearly_ordered(rng, 500, 500)
    assert model.fit(x[:, None], times).converged_ and model.coef_[0] > 400
    assert model.predict([[-1.0], [0.0], [1.0]]) == approx(np.exp([1, 0, -1]), rel=0.02)
