"""Designs on which an interval or a test is easily wrong, each analysed with default arguments.

An interval's design returns its limits and the truth. A test's takes an effect, and returns a p-value. A
score's returns its value with censoring and without.
`test_default_inference.py` runs a few replicates of each, and `papers/default_inference.py` a thousand.
"""

from functools import partial

import numpy as np
from scipy import stats
from scipy.special import expit, ndtr, ndtri

import skcensor as sk
from skcensor.intervals import truncated
from skcensor.metrics import concordance_index, integrated_brier_score, time_dependent_auc
from skcensor.stats import kendall_tau, logrank_test


def under_limit(values, limit, floor=0.0):
    return np.column_stack([np.where(values < limit, floor, values), np.maximum(values, limit)])


def followed_to(times, ends):
    return np.column_stack([np.minimum(times, ends), np.where(times <= ends, times, np.inf)])


def between_visits(rng, times, count=6, gaps=(0.2, 0.8), last=np.inf):
    """Nobody misses the first visit, and none comes after `last`."""
    visits = rng.uniform(*gaps, (times.size, count)).cumsum(axis=1)
    visits[:, 1:][visits[:, 1:] > np.reshape(last, (-1, 1))] = np.inf
    return around(times, visits)


def around(times, visits):
    """Return each row's last visit before its time, and its first one from then on."""
    passed = visits < times[:, None]
    return np.column_stack(
        [(visits * 1.0).max(1, where=passed, initial=0), visits.min(1, where=~passed, initial=np.inf)]
    )


def weibull_times(rng, log_hazard_ratios, scale=2.0):
    return scale * (rng.exponential(size=len(log_hazard_ratios)) / np.exp(log_hazard_ratios)) ** (2 / 3)


def term_limits(model, term):
    row = model.summary().to_frame().loc[term]
    return row["lower"], row["upper"]


def first_limits(limits):
    return tuple(np.ravel(end)[0] for end in limits)


def _two_arms(rng, model, arm, noise, **options):
    """The arm adds 0.3 to a lognormal time's log."""
    y = between_visits(rng, np.exp(0.3 * arm + noise))
    return *term_limits(model.fit(1.0 * arm[:, None], y, **options), "x0"), 0.3


def survey_weights(rng, model=None):
    weights, model = 200 * rng.lognormal(0, 0.7, 300), model or sk.ParametricAFT("lognormal")
    return _two_arms(rng, model, rng.integers(2, size=300), 0.7 * rng.normal(size=300), sample_weight=weights)


def survey_weights_spline(rng):
    low, high, truth = survey_weights(rng, sk.SplineProbit())
    return low, high, -truth / 0.7


def propensity_weights(rng):
    confounder = rng.normal(size=300)
    arm = rng.random(300) < expit(confounder)
    weights, noise = (
        1 / expit(np.where(arm, confounder, -confounder)),
        0.4 * confounder + 0.6 * rng.normal(size=300),
    )
    return _two_arms(rng, sk.ParametricAFT("lognormal"), arm, noise, sample_weight=weights)


def _clustered(rng, count, spread):
    groups = np.arange(count).repeat(np.ceil(rng.lognormal(2.3, spread, count)).astype(int))
    return groups, 0.5 * rng.normal(size=count)[groups] + 0.8 * rng.normal(size=groups.size)


def clusters(rng, count, spread):
    groups, noise = _clustered(rng, count, spread)
    return _two_arms(rng, sk.ParametricAFT("lognormal"), groups % 2, noise, groups=groups)


def clusters_step(rng):
    groups, noise = _clustered(rng, 12, 0.8)
    return *_two_arms(rng, sk.StepCox(), groups % 2, noise - 0.3 * (groups % 2), groups=groups)[:2], 0.0


def clustered_median(rng, model):
    groups, noise = _clustered(rng, 12, 0.6)
    fit = model.fit(under_limit(np.exp(noise), 0.5), groups=groups)
    return *first_limits(fit.quantile_interval(None, 0.5)), 1.0


def few_treated_clusters(rng, count, is_band=False):
    groups, noise = _clustered(rng, 30, 0.0)
    model = sk.ParametricAFT("lognormal")
    limits = _two_arms(rng, model, groups < count, noise, groups=groups)
    return (*np.log(first_limits(model.quantile_interval([[1]], 0.5))), 0.3) if is_band else limits


def rare_level_in_a_survey(rng):
    arm, weights = np.arange(300) < 6, 200 * rng.lognormal(0, 0.7, 300)
    return _two_arms(
        rng, sk.ParametricAFT("lognormal"), arm, 0.7 * rng.normal(size=300), sample_weight=weights
    )


def clustered_tail(rng, model):
    groups, noise = _clustered(rng, 15, 1.0)
    fit = model.fit(under_limit(np.exp(noise), 0.5), groups=groups)
    return *first_limits(fit.quantile_interval(None, 0.9)), np.exp(np.hypot(0.5, 0.8) * ndtri(0.9))


def weighted_tail(rng, model):
    """High values are sampled less often, and weigh more."""
    values = rng.lognormal(size=600)
    chances = expit(-0.7 - np.log(values))
    kept = rng.random(600) < chances
    fit = model.fit(under_limit(values[kept], 0.4), None, 1 / chances[kept])
    return *first_limits(fit.quantile_interval(None, 0.9)), np.exp(ndtri(0.9))


def small_strata(rng, count, size, has_visits):
    """A refusal claims nothing."""
    strata, X = np.arange(count).repeat(size), rng.integers(2, size=(count * size, 1))
    times = weibull_times(rng, 0.5 * X[:, 0] + 0.5 * rng.normal(size=count)[strata], 3)
    y = between_visits(rng, times) if has_visits else followed_to(np.ceil(times), np.full(times.size, 6.0))
    try:
        return *term_limits(sk.StepCox(strata=1).fit(np.column_stack([X, strata]), y), "x0"), 0.5
    except ValueError:
        return -np.inf, np.inf, 0.5


def weighted_curve(rng):
    """Late times are sampled less often, and weigh more."""
    times = rng.lognormal(size=900)
    chances = expit(-0.7 - np.log(times))
    kept = rng.random(900) < chances
    fit = sk.TurnbullEstimator().fit(
        followed_to(times[kept], rng.uniform(1, 6, kept.sum())), None, 1 / chances[kept]
    )
    return *first_limits(fit.survival_band(None, 1.0)), 0.5


def counts(rng, n, shape):
    x = rng.normal(size=n)
    z = 0.5 * x + 0.87 * rng.normal(size=n)
    y = rng.poisson(np.exp(1 + 0.3 * x + 0.4 * z) * (rng.gamma(shape, 1 / shape, n) if shape else 1))
    fit = sk.CensoredCovariateRegressor("poisson").fit(np.column_stack([x, under_limit(z, -0.5, -np.inf)]), y)
    return *term_limits(fit, "[x1, x2]"), 0.4


def _rarely_failing_arm(rng, n, effect):
    arm = np.arange(n) < n // 4
    return np.column_stack([arm, rng.normal(size=n)]), followed_to(weibull_times(rng, effect * arm), 2.0)


def separation(rng):
    return *term_limits(sk.ParametricAFT().fit(*_rarely_failing_arm(rng, 60, -2.6)), "x0"), 2.6 / 1.5


def separated_resamples(rng):
    X, y = _rarely_failing_arm(rng, 40, -2.1)
    boot = sk.Bootstrap(sk.ParametricAFT(), random_state=0).fit(X[:, :1], y)
    return *first_limits(boot.confidence_interval()), 2.1 / 1.5


def whole_years(rng):
    X = np.column_stack([rng.integers(2, size=300), rng.normal(size=300)])
    y = followed_to(np.ceil(weibull_times(rng, X @ [0.7, 0.5], 3)), np.ceil(rng.uniform(2, 8, 300)))
    return *term_limits(sk.StepCox().fit(X, y), "x1"), 0.5


def new_row(rng, n, k):
    X = rng.normal(size=(n + 1, k))
    values = np.exp(0.4 * X.sum(axis=1) + rng.normal(size=n + 1))
    fit = sk.ParametricAFT("lognormal").fit(X[1:], under_limit(values[1:], 0.4))
    return *np.log(first_limits(fit.prediction_interval(X[:1]))), np.log(values[0])


def tuned_ridge(rng):
    """Limits that are not printed claim nothing."""
    X = rng.normal(size=(100, 15))
    y = between_visits(rng, np.exp(0.6 * X[:, 0] + rng.normal(size=100)))
    search = sk.RegularizationPathCV(sk.ParametricAFT("lognormal"), 6, cv=3).fit(X, y)
    low, high = term_limits(search, "x0")
    return (-np.inf, np.inf, 0.6) if np.isnan(low) else (low, high, 0.6)


def ridge_band(rng):
    X = rng.normal(size=(150, 3))
    fit = sk.SplineCox(alpha=0.5).fit(X, between_visits(rng, weibull_times(rng, 0.8 * X[:, 0])))
    return *first_limits(fit.survival_band([[1, 0, 0]], 1.5)), np.exp(-np.exp(0.8) * 0.75**1.5)


def nobody_is_cured(rng):
    """The share cured is 0, and a claim of under 2% is let pass."""
    X, y = rng.normal(size=(100, 1)), followed_to(rng.lognormal(0, 1.2, 100), rng.uniform(2, 6, 100))
    low, high = term_limits(sk.CureModel(sk.ParametricAFT()).fit(X, y), "incidence: intercept")
    return expit(-high) - 0.02, expit(-low), 0.0


def before_first_entry(rng, is_spline):
    times, entry = rng.exponential(2, 280), rng.uniform(0.7, 2, 280)
    y = truncated(followed_to(times, entry + 3)[times > entry], entry[times > entry])
    X = rng.normal(size=(len(y), 1))
    fit, row = (sk.SplineCox().fit(X, y), [[0.0]]) if is_spline else (sk.TurnbullEstimator().fit(y), None)
    return *first_limits(fit.survival_band(row, 2.0)), np.exp(-1)


def beyond_follow_up(rng):
    X = rng.normal(size=(300, 1))
    y = followed_to(np.exp(0.3 * X[:, 0] + 1.2 * rng.normal(size=300)), rng.uniform(0.2, 1, 300))
    return *first_limits(sk.SplineCox().fit(X, y).survival_band([[0]], 3.0)), ndtr(-np.log(3) / 1.2)


def unknown_law(rng, law, term):
    fit = sk.ParametricDistribution().fit(under_limit(law.rvs(size=100, random_state=rng), law.ppf(0.3)))
    return *term_limits(fit, term), law.mean() if term == "mean" else law.ppf(0.95)


def unknown_errors(rng):
    x = rng.normal(size=200)
    y = between_visits(rng, np.exp(0.5 * x + 0.5 * rng.logistic(size=200)))
    return *term_limits(sk.ParametricAFT("auto").fit(x[:, None], y), "x0"), 0.5


def late_quantile(rng):
    arm = rng.integers(2, size=80)
    fit = sk.ParametricAFT("auto").fit(
        arm[:, None], followed_to(rng.lognormal(0.3 * arm), rng.uniform(0.3, 1.2, 80))
    )
    return *np.log(first_limits(fit.quantile_interval([[0]], 0.9))), ndtri(0.9)


def gompertz(rng):
    arm = rng.integers(2, size=200)
    times = 2 * np.log1p(0.5 * rng.exponential(size=200) / np.exp(0.5 * arm))
    return *term_limits(
        sk.ParametricAFT("gompertz").fit(arm[:, None], followed_to(times, rng.uniform(0, 2, 200))), "x0"
    ), -0.5


def precise_response(rng):
    X, y = sk.datasets.make_censored_covariate_data(
        100, coef=-0.05, dispersion=0.02, mean_gap=9, random_state=rng
    )
    fit = sk.CensoredCovariateRegressor("gamma").fit(X, y)
    reach = np.exp(1.96 * fit.dispersion_standard_error_ / fit.dispersion_)
    return fit.dispersion_ / reach, fit.dispersion_ * reach, 0.02


def _resampled(y, statistic, **options):
    return sk.Bootstrap(sk.TurnbullEstimator(), random_state=0).fit(y).interval(statistic, **options)


def mean_in_bands(rng):
    edges = np.array([0, 2, 4, 8, 50.0])
    band = edges.searchsorted(rng.exponential(1, 200))
    return *_resampled(
        np.column_stack([edges[band - 1], edges[band]]), lambda fit: fit.distribution_.mean()
    ), 1.0


def extreme_percentile(rng):
    y = under_limit(rng.lognormal(size=30), 0.6)
    return *_resampled(y, lambda fit: fit.distribution_.ppf(0.95)), np.exp(ndtri(0.95))


def skewed_mean(rng):
    y = under_limit(rng.lognormal(0, 1.5, 20), 0.6)
    return 0.0, _resampled(y, lambda fit: fit.distribution_.mean(), alternative="less")[1], np.exp(1.125)


def normal_mean(rng):
    return *_resampled(rng.normal(10, 1, 60), lambda fit: fit.distribution_.mean()), 10.0


def plain_spline_band(rng):
    X = rng.normal(size=(200, 1))
    fit = sk.SplineCox().fit(X, between_visits(rng, weibull_times(rng, 0.5 * X[:, 0])))
    return *first_limits(fit.survival_band([[0]], 2.0)), np.exp(-1)


LAWS = {"lognormal": stats.lognorm(1.2), "gamma": stats.gamma(2.0), "Weibull": stats.weibull_min(0.8)}
INTERVALS = {
    "survey weights": survey_weights,
    "survey weights, spline": survey_weights_spline,
    "propensity weights": propensity_weights,
    "weighted Turnbull curve": weighted_curve,
    "8 equal clusters": partial(clusters, count=8, spread=0.0),
    "10 unequal clusters": partial(clusters, count=10, spread=0.8),
    "20 unequal clusters": partial(clusters, count=20, spread=0.8),
    "12 unequal clusters, StepCox": clusters_step,
    "12 clusters, Turnbull median": partial(clustered_median, model=sk.TurnbullEstimator()),
    "12 clusters, lognormal median": partial(clustered_median, model=sk.ParametricDistribution("lognormal")),
    "15 unequal clusters, Turnbull tail": partial(clustered_tail, model=sk.TurnbullEstimator()),
    "15 unequal clusters, lognormal tail": partial(
        clustered_tail, model=sk.ParametricDistribution("lognormal")
    ),
    "weighted Turnbull tail": partial(weighted_tail, model=sk.TurnbullEstimator()),
    "weighted lognormal tail": partial(weighted_tail, model=sk.ParametricDistribution("lognormal")),
    "2 treated clusters of 30": partial(few_treated_clusters, count=2),
    "4 treated clusters of 30": partial(few_treated_clusters, count=4),
    "3 treated clusters of 30, their median": partial(few_treated_clusters, count=3, is_band=True),
    "a level of 6 rows in a survey": rare_level_in_a_survey,
    **{
        f"{count} strata of {size}, {kind}": partial(
            small_strata, count=count, size=size, has_visits=kind == "visits"
        )
        for count, size in [(6, 10), (10, 24), (20, 40)]
        for kind in ("visits", "whole years")
    },
    "200 counts of shape 2": partial(counts, n=200, shape=2),
    "500 counts of shape 1": partial(counts, n=500, shape=1),
    "100 counts of shape 6": partial(counts, n=100, shape=6),
    "separation in a third": separation,
    "separated resamples": separated_resamples,
    "times in whole years": whole_years,
    "new row, 25 by 3": partial(new_row, n=25, k=3),
    "new row, 50 by 5": partial(new_row, n=50, k=5),
    "tuned ridge": tuned_ridge,
    "band after a strong ridge": ridge_band,
    "nobody is cured": nobody_is_cured,
    "before the first entry, Turnbull": partial(before_first_entry, is_spline=False),
    "before the first entry, spline": partial(before_first_entry, is_spline=True),
    "beyond follow-up": beyond_follow_up,
    **{
        f"unknown law, {name} {label}": partial(unknown_law, law=law, term=term)
        for name, law in LAWS.items()
        for label, term in [("mean", "mean"), ("95th percentile", "95%")]
    },
    "unknown law of errors": unknown_errors,
    "unknown law, a late quantile": late_quantile,
    "Gompertz hazard ratio": gompertz,
    "dispersion of a precise response": precise_response,
    "resampled mean in bands": mean_in_bands,
    "resampled 95th percentile of 30": extreme_percentile,
    "upper limit of a skewed mean of 20": skewed_mean,
    "plain: 100 equal clusters": partial(clusters, count=100, spread=0.0),
    "plain: Poisson counts": partial(counts, n=100, shape=None),
    "plain: spline band": plain_spline_band,
    "plain: resampled normal mean": normal_mean,
}


def weighted_logrank(rng, effect):
    arm = rng.integers(2, size=300)
    y = between_visits(rng, rng.lognormal(0.5 * effect * arm))
    return logrank_test(y, arm, sample_weight=200 * rng.lognormal(0, 0.7, 300)).pvalue


def clustered_logrank(rng, effect):
    groups, noise = _clustered(rng, 16, 0.6)
    return logrank_test(
        between_visits(rng, np.exp(noise + effect * (groups % 2))), groups % 2, clusters=groups
    ).pvalue


def unequal_follow_up(rng, effect, has_visits):
    is_complete = np.arange(300) < 30
    times, dropout = (
        weibull_times(rng, effect * is_complete),
        rng.exponential(1.0 if has_visits else 0.8, 300),
    )
    if has_visits:
        return logrank_test(
            between_visits(rng, times, 5, (0.2, 0.6), np.where(is_complete, 9, dropout)), is_complete
        ).pvalue
    return logrank_test(followed_to(times, np.where(is_complete, 2, dropout.clip(max=2))), is_complete).pvalue


def brief_follow_up(rng, effect):
    """At the usual effect the hazard ratio is 2."""
    is_brief = np.arange(200) < 50
    times = weibull_times(rng, np.log(2) * (effect > 0) * is_brief)
    return logrank_test(followed_to(times, np.where(is_brief, 0.8, 4.0)), is_brief).pvalue


def sparse_arm(rng, effect, is_clustered):
    arm = np.arange(170) < 20
    design = (
        {"clusters": np.arange(170) // 2} if is_clustered else {"sample_weight": rng.lognormal(0, 0.3, 170)}
    )
    return logrank_test(followed_to(weibull_times(rng, 2 * effect * arm), 0.4), arm, **design).pvalue


def six_clusters(rng, effect):
    groups, noise = _clustered(rng, 6, 0.3)
    return logrank_test(np.exp(noise + 4 * effect * (groups % 2)), groups % 2, clusters=groups).pvalue


def separate_inspections(rng, effect):
    arm = np.arange(200) % 2
    times, seen = (
        weibull_times(rng, 2 * effect * arm, 1.0),
        rng.uniform(0.3, 1.7, 200) * np.where(arm, 0.3, 1.2),
    )
    return logrank_test(
        np.where((times < seen)[:, None], np.outer(seen, [0, 1]), np.outer(seen, [1, np.inf])), arm
    ).pvalue


def at_random_visits(rng, times, ends, n_visits):
    return around(times, rng.random((times.size, n_visits)) * ends[:, None])


def random_visits(rng, effect, sizes, ends, n_visits, n_strata=1, spread=0):
    """`spread` is that of the log weights."""
    arm = np.repeat([0, 1], sizes)
    site = np.arange(arm.size) % n_strata
    times = rng.lognormal(-0.7 - 2 * effect * arm + np.linspace(0, 1, n_strata)[site])
    y = at_random_visits(rng, times, np.repeat(ends, sizes), n_visits)
    return logrank_test(y, arm, strata=site, sample_weight=rng.lognormal(0, spread, arm.size)).pvalue


def high_limits(rng, effect):
    groups = np.repeat(np.arange(7), [40] + [4] * 6)
    y = under_limit(rng.lognormal(3 * effect * (groups > 0)), np.where(groups, 5.0, 0.5))
    return logrank_test(y, groups).pvalue


def equal_follow_up(rng, effect):
    arm = np.arange(100) % 2
    return logrank_test(between_visits(rng, weibull_times(rng, effect * arm)), arm).pvalue


def non_detects(rng, effect, sizes, share):
    arm = np.repeat([1, 0], sizes)
    return logrank_test(under_limit(rng.lognormal(effect * arm), np.exp(ndtri(share))), arm).pvalue


def kendall(rng, effect, n, limits):
    limit, shared = rng.choice(limits, n), effect * rng.normal(size=n)
    return kendall_tau(*(under_limit(rng.lognormal(shared), limit) for _ in "ab")).pvalue


def clustered_kendall(rng, effect, sizes):
    groups, shared = np.arange(len(sizes)).repeat(sizes), effect * rng.normal(size=150)
    a, b = (under_limit(rng.lognormal(0.7 * rng.normal(size=30)[groups] + shared), 0.5) for _ in "ab")
    return kendall_tau(a, b, clusters=groups).pvalue


def separated_term(rng, effect):
    X, y = _rarely_failing_arm(rng, 60, -2.6 * (effect > 0))
    return sk.ParametricAFT().fit(X, y).summary().columns["p_value"][1]


def many_groups(rng, effect, test, count, size, is_clustered):
    """Groups of `size` rows, in clusters of four or with weights. The `effect` is on every other group."""
    rows = np.arange(count * size)
    groups, shared = rows // size, rng.normal(0, 0.6, rows.size)[rows // 4] * is_clustered
    y = between_visits(rng, weibull_times(rng, effect * (groups % 2) + shared), 8, (0.1, 0.9))
    weights, clusters = (None, rows // 4) if is_clustered else (rng.lognormal(0, 0.5, rows.size), None)
    if test == "logrank":
        return sk.stats.logrank_test(y, groups, sample_weight=weights, clusters=clusters).pvalue
    model = sk.SplineCox(categorical=[0]).fit(groups[:, None], y, weights, groups=clusters)
    if test == "Wald":
        return sk.stats.wald_test(model, 0).pvalue
    return sk.stats.proportionality_test(
        model, groups[:, None], y, sample_weight=weights, groups=clusters
    ).pvalue


TESTS = {
    "logrank, survey weights": weighted_logrank,
    "logrank, 16 clusters": clustered_logrank,
    "logrank, 6 clusters": six_clusters,
    "logrank, a sparse arm with weights": partial(sparse_arm, is_clustered=False),
    "logrank, a sparse arm in pairs": partial(sparse_arm, is_clustered=True),
    "logrank, inspections that barely overlap": separate_inspections,
    "logrank, visits that end ten times sooner": partial(
        random_visits, sizes=[20, 40], ends=[4.0, 0.4], n_visits=4
    ),
    "logrank, 15 a group inspected once": partial(random_visits, sizes=[15, 15], ends=[3.0, 3.0], n_visits=1),
    "logrank, unequal visits in 20 strata": partial(
        random_visits, sizes=[200, 200], ends=[3.0, 1.0], n_visits=1, n_strata=20
    ),
    "logrank, 60 a group inspected once, with weights": partial(
        random_visits, sizes=[60, 60], ends=[3.0, 3.0], n_visits=1, spread=0.4
    ),
    "logrank, six groups of 4 with a high limit": high_limits,
    "logrank, unequal follow-up": partial(unequal_follow_up, has_visits=False),
    "logrank, 50 followed briefly": brief_follow_up,
    "logrank, unequal visits": partial(unequal_follow_up, has_visits=True),
    "logrank, 3 against 37 with 15% detects": partial(non_detects, sizes=[3, 37], share=0.85),
    "logrank, 40 a group with 40% detects": partial(non_detects, sizes=[40, 40], share=0.6),
    "Kendall, shared limits": partial(kendall, n=100, limits=[0.3, 3.0]),
    "Kendall, 20 rows with 10% detects": partial(kendall, n=20, limits=[3.6]),
    "Kendall, 30 clusters": partial(clustered_kendall, sizes=[5] * 30),
    "Kendall, 12 unequal clusters": partial(clustered_kendall, sizes=[60, 40] + [5] * 10),
    **{
        f"{test}, {count} groups {'in clusters' if is_clustered else 'with weights'}": partial(
            many_groups, test=test, count=count, size=size, is_clustered=is_clustered
        )
        for test in ("logrank", "Wald", "proportionality")
        for count, size, is_clustered in [(6, 80, True), (12, 50, False)]
    },
    "a term that may separate": separated_term,
    "plain: logrank, equal visits": equal_follow_up,
    "plain: Kendall, one limit": partial(kendall, n=60, limits=[0.6]),
}


def scored(rng, score, n_visits):
    """Without visits, dropout rises with the risk."""
    risk, times = rng.normal(size=300), np.array([0.8, 1.2, 1.6, 2.0])
    exact, curves = weibull_times(rng, risk), np.exp(-np.outer(np.exp(risk), (times / 2) ** 1.5))
    dropout = rng.exponential(3, 300) * np.exp(-risk)
    y = between_visits(rng, exact, n_visits, (0, 3 / n_visits)) if n_visits else followed_to(exact, dropout)
    if score is concordance_index:
        return score(y, -risk), score(exact, -risk)
    return np.mean(score(y, curves, times)), np.mean(score(exact, curves, times))


SCORES = {
    f"{score.__name__}, {name}": partial(scored, score=score, n_visits=n_visits)
    for score in (concordance_index, integrated_brier_score, time_dependent_auc)
    for n_visits, name in enumerate(["dropout with the risk", "one visit", "two visits"])
}
