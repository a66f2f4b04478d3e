"""Small samples with non-detects, whose truth is known, for `papers/monitoring_coverage.py`."""

import numpy as np
from scipy import stats

import skcensor as sk

LAWS = {"lognormal": stats.lognorm(1), "gamma": stats.gamma(0.8)}


def under_limits(values, limits):
    return np.column_stack([np.where(values < limits, 0, values), np.maximum(values, limits)])


def sample(rng, law, n, share):
    """Three detection limits hide about this `share` of the values."""
    return under_limits(law.rvs(n, random_state=rng), law.ppf(share * np.resize([0.75, 1, 1.25], n)))


def upper_limits(rng, name, n, share, method=None):
    """Return whether the limits of the mean and the 95th percentile cover, and the share below the third.

    A sample that sets no limit has an infinite one.
    """
    law = LAWS[name]
    table = sk.describe(sample(rng, law, n, share), method=method or name).columns
    mean, tolerance, prediction = (table[kind][0] for kind in ("ucl", "utl", "upl"))
    return [mean >= law.mean(), tolerance >= law.ppf(0.95), law.cdf(prediction), mean == np.inf]


def trend(rng, n, slope, limits, is_diluted=False):
    """Return whether the slope's interval covers, and whether the trend is significant."""
    years = np.sort(rng.uniform(0, 10, n))
    values = np.exp(slope * (years - 5) + rng.normal(size=n))
    y = under_limits(values, np.array(limits)[(years * len(limits) / 10).astype(int)])
    if is_diluted:
        y = np.where(y[:, :1] > 0, 2 ** (np.ceil(np.log2(y[:, 1:] / limits[0])) + [-1, 0]) * limits[0], y)
    result = sk.stats.theil_sen(years, y, log=True)
    return [result.low <= slope <= result.high, sk.stats.kendall_tau(years, y).pvalue < 0.05]
