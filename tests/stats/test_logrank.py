import numpy as np
import pytest
from helpers import lung_cancer, non_detects
from inference_designs import at_random_visits, between_visits, followed_to, under_limit, weibull_times
from pytest import approx
from scipy import stats

import skcensor as sk
from skcensor.datasets import make_visit_data
from skcensor.stats import logrank_test


def test_wilcoxon_scores_on_exact_data_are_kruskal_wallis(rng):
    values, groups = rng.integers(0, 9, 60), rng.choice(["a", "b", "c"], 60)
    result = logrank_test(values, groups, "wilcoxon")
    assert tuple(result) == approx(tuple(stats.kruskal(*(values[groups == name] for name in "abc"))))
    assert result.df == 2


def test_a_small_group_with_a_higher_limit_is_not_hidden_by_permuting():
    """Its scores vary far less than those of any eight rows. Permuting them as they stand gives p = 0.15."""
    values = np.array([0, 0, 0, 0, 2.9, 3.8, 5.1, 7.4, *[0] * 6, *np.linspace(0.55, 1.9, 16), 2.2, 2.6])
    is_small = np.arange(32) < 8
    own, common = (under_limit(values, limits, 0.0) for limits in (np.where(is_small, 2.0, 0.5), 2.0))
    assert logrank_test(common, is_small).pvalue < 0.005
    assert logrank_test(own, is_small).pvalue < 0.005
    assert logrank_test(own, is_small, variance="permutation", n_permutations=999).pvalue > 0.1

    # A stratum of one group compares nothing.
    y, groups = np.vstack([own, own]), np.append(is_small, [False] * 32)
    assert logrank_test(y, groups, strata=np.arange(64) // 32).pvalue < 0.005


def test_a_small_group_with_a_higher_limit_is_not_hidden_by_the_noise_of_other_groups():
    """It holds the four greatest of 88 values."""
    values = np.append(
        np.tile(stats.lognorm(1).ppf(np.arange(0.5, 20) / 20), 4), [0, 0, 0, 0, 11, 14, 18, 25]
    )
    groups = np.arange(88) // 20
    assert logrank_test(under_limit(values, np.where(groups == 4, 8, 0.5)), groups).pvalue < 0.001


@pytest.mark.parametrize("scores", ["sun", "wilcoxon"])
@pytest.mark.parametrize("sizes", [(40, 4), (40, 4, 4, 4)])
def test_one_detect_above_a_high_limit_has_the_chance_of_falling_in_a_small_group(sizes, scores):
    groups = np.repeat(np.arange(len(sizes)), sizes)
    values = np.append(np.linspace(0.1, 6, groups.size - 1), 8)
    y = under_limit(values, np.where(groups, 7, 0.5))
    assert logrank_test(y, groups, scores).pvalue == approx(np.mean(groups > 0), abs=0.012)


@pytest.mark.parametrize("scores", ["sun", "wilcoxon"])
def test_permuting_under_follow_up_agrees_with_the_normal_limit_of_a_large_sample(scores, rng):
    site, arm, counts = rng.integers(3, size=600), rng.random(600) < 0.3, rng.integers(0, 3, 600)
    times = np.ceil(20 * rng.exponential(1.0 + site)) / 20
    y = followed_to(times, rng.uniform(0, np.where(arm, 0.8, 6), 600))
    normal, permuted = (
        logrank_test(y, arm, scores, strata=site, sample_weight=counts, n_permutations=count).pvalue
        for count in (None, 2999)
    )
    assert permuted == approx(normal, abs=0.03)


@pytest.mark.parametrize("sizes", [(5, 40), (1, 25, 25)])
def test_under_one_end_of_follow_up_the_default_is_the_plain_permutation_test(sizes):
    groups = np.repeat(np.arange(len(sizes)), sizes)
    y = followed_to(np.arange(groups.size) % 25 + 1.0 + 12.3 * (groups == 1), 35)
    default, plain = (logrank_test(y, groups, n_permutations=count).pvalue for count in (None, 9999))
    assert default == plain < 0.05


@pytest.mark.parametrize("scores", ["sun", "finkelstein", "wilcoxon"])
def test_logrank_direction_weights_and_null_mean(rng, scores):
    X, y = make_visit_data(200, random_state=0)
    result = logrank_test(y, X[:, 0] > X[:, 1], scores)
    assert result.pvalue < 0.001
    assert result.scores[0] > 0
    counts = rng.integers(0, 3, 200)
    repeated = logrank_test(y.repeat(counts, axis=0), (X[:, 0] > 0).repeat(counts), scores)
    assert logrank_test(y, X[:, 0] > 0, scores, sample_weight=counts).statistic == approx(repeated.statistic)
    shuffled = [logrank_test(y, rng.permutation(200) % 4, scores).statistic for _ in range(200)]
    assert np.mean(shuffled) == approx(3, abs=0.55)
    with pytest.raises(ValueError, match="at least two groups"):
        logrank_test(y, np.zeros(200), scores)


def test_the_hypergeometric_variance_is_survdiffs():
    X, y = lung_cancer()
    for options, expected in [
        ({}, 25.403700),
        ({"scores": "wilcoxon"}, 19.709622),
        ({"strata": X.test_arm}, 22.782120),
    ]:
        assert logrank_test(y, X.cell_type, variance="hypergeometric", **options).statistic == approx(
            expected
        )
    with pytest.raises(ValueError, match="another kind in row 0"):
        logrank_test([[1, 2], [3, 3]], [0, 1], variance="hypergeometric")


@pytest.mark.parametrize("variance", ["permutation", "hypergeometric"])
def test_flipping_makes_non_detects_right_censored(rng, variance):
    values, y = non_detects(rng)
    groups = values + rng.normal(size=100) > 1.5
    flipped = logrank_test(y, groups, flip=True, closed="left", variance=variance)
    by_hand = logrank_test(
        np.column_stack([100 - y[:, 1], np.where(y[:, 0], 100 - y[:, 0], np.inf)]), groups, variance=variance
    )
    assert flipped.statistic == approx(by_hand.statistic)
    assert flipped.scores[0] > 0 > by_hand.scores[0]


def test_strata_remove_a_difference_between_sites(rng):
    site = rng.integers(2, size=400)
    groups, values = rng.random(400) < 0.2 + 0.6 * site, rng.lognormal(2 * site)
    assert (
        logrank_test(values, groups).pvalue < 1e-6 < 0.01 < logrank_test(values, groups, strata=site).pvalue
    )
    assert tuple(logrank_test(values, groups, strata=np.ones(400))) == tuple(logrank_test(values, groups))


def test_permutations_give_the_chance_of_one_detect_unasked():
    y, groups = [[0, 1]] * 49 + [[5, 5]], np.arange(50) >= 47
    assert logrank_test(y, groups, flip=True).pvalue == approx(3 / 50, abs=0.01)
    assert logrank_test(y, groups, flip=True, n_permutations=9999).pvalue == approx(3 / 50, abs=0.01)
    within = logrank_test(y, groups, flip=True, strata=np.arange(50) % 2, n_permutations=9999)
    assert within.pvalue == approx(2 / 25, abs=0.01)
    with pytest.warns(UserWarning, match="Within no stratum"):
        logrank_test(np.arange(50), groups, strata=groups)


@pytest.mark.parametrize(
    ("scores", "model"), [("finkelstein", sk.StepCox), ("wilcoxon", sk.StepProportionalOdds)]
)
def test_the_information_is_that_of_the_step_model(scores, model, rng):
    arm = np.arange(3000) < 400
    y = between_visits(rng, weibull_times(rng, 0.15 * arm), last=np.where(arm, 9, rng.exponential(1.0, 3000)))
    fit, null = model().fit(1.0 * arm[:, None], y), model().fit(np.zeros((3000, 1)), y)
    assert logrank_test(y, arm, scores).statistic == approx(
        2 * (fit.log_likelihood_ - null.log_likelihood_), rel=0.06
    )


def test_the_default_follows_the_censoring(rng):
    arm, values = np.arange(200) % 2, rng.lognormal(size=200)
    for y, options in [
        (followed_to(values, rng.uniform(1, 4, 200)), {"variance": "hypergeometric", "flip": False}),
        (under_limit(values, rng.choice([0.5, 2], 200)), {"variance": "hypergeometric", "flip": True}),
        (under_limit(values, 1.0), {"variance": "permutation", "flip": True}),
    ]:
        assert logrank_test(y, arm).statistic == logrank_test(y, arm, **options).statistic


def test_the_default_variance_of_visits_lies_between_the_information_and_that_of_permutations(rng):
    arm = np.arange(40) % 2
    y = between_visits(rng, rng.lognormal(size=40))
    default, *others = (
        logrank_test(y, arm, variance=variance).statistic
        for variance in ("auto", "information", "permutation")
    )
    assert others[0] / 1.26 < default <= others[0]
    assert default >= min(others) * (1 - 1e-9)


@pytest.mark.parametrize("design", ["plain", "a zero", "negative", "clusters"])
def test_unequal_visits_in_many_strata_are_not_taken_for_a_difference(design, rng):
    arm, site = np.arange(2000) % 2, np.arange(2000) // 20
    times, ends = rng.lognormal(-0.7 + site / 100), np.where(arm, 3.0, 0.6)
    options = {"strata": site, "clusters": np.arange(2000) // 4 if design == "clusters" else None}
    alike, shifted = (at_random_visits(rng, times * factor**arm, ends, 1) for factor in (1.0, 0.3))
    if design == "a zero":
        alike[0] = shifted[0] = 0
    if design == "negative":
        with np.errstate(divide="ignore"):
            alike, shifted = np.log(alike), np.log(shifted)
    assert logrank_test(alike, arm, variance="information", strata=site).pvalue < 1e-4
    assert (
        logrank_test(shifted, arm, **options).pvalue
        < 1e-4
        < 0.01
        < logrank_test(alike, arm, **options).pvalue
    )


def test_pairs_whose_visits_barely_overlap_are_refused(rng):
    arm, pair = np.arange(400) % 2, np.arange(400) // 2
    apart, alike = (
        at_random_visits(rng, rng.lognormal(-0.7, size=400), np.where(arm, 4.0, end), 4) for end in (0.4, 4.0)
    )
    with pytest.raises(ValueError, match="200 strata of about 2 rows"):
        logrank_test(apart, arm, strata=pair)
    assert logrank_test(apart, arm, clusters=pair).pvalue > 0.01
    assert logrank_test(alike, arm, strata=pair).pvalue > 0.01
