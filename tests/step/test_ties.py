import numpy as np
import pytest
from inference_designs import between_visits, followed_to, weibull_times

import skcensor as sk


@pytest.mark.parametrize(("unit", "ties"), [(1.0, "discrete"), (1e-3, "breslow")])
def test_heavy_ties_do_not_shrink_the_coefficients(unit, ties, rng):
    X = rng.normal(size=(5000, 1))
    y = followed_to(
        unit * np.ceil(weibull_times(rng, 0.5 * X[:, 0], 3) / unit), np.ceil(rng.uniform(2, 8, 5000))
    )
    model = sk.StepCox().fit(X, y)
    assert model.ties_ == ties and model.coef_[0] == pytest.approx(0.5, abs=0.05)


def test_a_resample_s_copies_are_no_ties(rng):
    boot = sk.Bootstrap(sk.StepCox(), 5, random_state=0).fit(rng.normal(size=(12, 1)), rng.random(12))
    assert {fit.ties_ for fit in boot.estimators_} == {"breslow"}


def test_matched_pairs_are_refused_unless_the_partial_likelihood_applies(rng):
    pair, arm = np.arange(800) // 2, np.arange(800) % 2
    X, times = np.column_stack([arm, pair]), weibull_times(rng, 0.5 * arm + rng.normal(size=400)[pair])
    for model in (sk.StepCox(strata=1), sk.StepProportionalOdds(strata=1)):
        with pytest.raises(ValueError, match="strata has .* levels.*groups"):
            model.fit(X, between_visits(rng, times))
    model = sk.StepCox(strata=1).fit(X, times.round(1) + 0.1)
    assert abs(model.coef_[0] - 0.5) < 2.5 * model.standard_errors_[0]


def test_moderate_strata_are_refused_where_their_bias_would_show(rng):
    x = rng.normal(size=400)
    X = np.column_stack([x, np.arange(400) // 20])
    strong, weak = (between_visits(rng, weibull_times(rng, effect * x)) for effect in (0.8, 0.1))
    with pytest.raises(ValueError, match="strata has 20 levels"):
        sk.StepCox(strata=1).fit(X, strong)
    assert (
        sk.StepCox("breslow", strata=1).fit(X, strong).converged_
        and sk.StepCox(strata=1).fit(X, weak).converged_
    )
