"""Designs whose censored covariates depend on an exact one, with the true coefficients, intercept first."""

import numpy as np
from scipy.special import expit, ndtr, ndtri

ROWS = 500
ANALYTE_SLOPES, SHARES_BELOW = np.array([1, 0.5, 0, -0.5, 0.25]), np.array([0.4, 0.2, 0.6, 0.3, 0.5])


def below_limit(z, limit, floor=-np.inf):
    return np.column_stack([np.where(z < limit, floor, z), np.maximum(z, limit)])


def in_bands(z, edges):
    band = np.searchsorted(edges, z, side="right")
    return np.column_stack([np.take(edges, band - 1), np.take(edges, band)]).astype(float)


def between_visits(generator, z):
    gaps = np.column_stack([generator.uniform(-2.5, -1.5, z.size), generator.uniform(0.2, 2.2, (z.size, 25))])
    visits = np.cumsum(gaps, axis=1)
    visits[visits > 2.5] = np.inf
    before = visits < z[:, None]
    return np.column_stack(
        [np.where(before, visits, -np.inf).max(1), np.where(before, np.inf, visits).min(1)]
    )


def standardised_lognormal(v):
    return (np.exp(v / 2) - np.exp(1 / 8)) / np.sqrt(np.exp(1 / 4) * np.expm1(1 / 4))


def correlated(generator, truth, correlation, n=ROWS):
    """Return a standard normal x, and a z of unit variance whose error follows `truth`."""
    x, e = generator.standard_normal((2, n))
    if truth.endswith("skewed"):
        e = (generator.gamma(3, size=n) - 3) / np.sqrt(3) * (1 if truth == "right-skewed" else -1)
    elif truth == "bimodal":
        e = generator.choice([-0.9, 0.9], n) + np.sqrt(0.19) * e
    elif truth == "heteroscedastic":
        e = e * np.exp(0.3 * x - 0.09)
    z = correlation * x + np.sqrt(1 - correlation**2) * e
    return x, standardised_lognormal(z) if truth == "lognormal" else z


def censor(generator, z, censoring):
    if censoring == "limit":
        return below_limit(z, np.quantile(z, 0.4))
    if censoring == "bands":
        return in_bands(z, [-np.inf, -1.2, -0.4, 0.4, 1.2, np.inf])
    return between_visits(generator, z)


def standard(generator, censoring, family, truth, correlation):
    x, z = correlated(generator, truth, correlation)
    eta = 0.5 * x + z
    y = eta + generator.standard_normal(ROWS) if family == "gaussian" else generator.random(ROWS) < expit(eta)
    return np.column_stack([x, censor(generator, z, censoring)]), y.astype(float), [0, 0.5, 1]


def positive(generator, kind, correlation):
    x, v = correlated(generator, "normal", correlation)
    if kind == "closed income bands":
        # Those who earn more than the top band's 250 are not in the survey.
        z, slope = 50 * np.exp(0.7 * ndtri(ndtr(v) * ndtr(np.log(5) / 0.7))), 0.02
        bounds = in_bands(z, [0, 25, 50, 100, 250])
    elif kind == "open income bands":
        z, slope = 50 * np.exp(0.7 * v), 0.02
        bounds = in_bands(z, [0, 25, 50, 100, np.inf])
    elif kind == "age bands":
        z, slope = 18 + 72 * (1 - np.sqrt(1 - 0.96 * ndtr(v))) / 0.8, 0.05
        bounds = in_bands(z, [18, 25, 35, 45, 55, 65, np.inf])
    else:
        z, slope = np.exp(v), 0.5
        bounds = below_limit(z, np.exp(ndtri(0.6)), floor=0.0)
    y = 1 + 0.5 * x + slope * z + generator.standard_normal(ROWS)
    return np.column_stack([x, bounds]), y, [1, 0.5, slope]


def analytes(generator, margins, count=5, n=ROWS):
    x, shared = generator.standard_normal((2, n))
    v = 0.4 * x + np.sqrt(0.42) * (shared + generator.standard_normal((count, n)))
    limits, slopes = ndtri(np.resize(SHARES_BELOW, count)), np.resize(ANALYTE_SLOPES, count)
    z, limits = (
        (standardised_lognormal(v), standardised_lognormal(limits)) if margins == "lognormal" else (v, limits)
    )
    pairs = [below_limit(values, limit) for values, limit in zip(z, limits, strict=True)]
    for pair in pairs:
        pair[generator.random(n) < 0.1] = -np.inf, np.inf
    y = 0.5 * x + slopes @ z + generator.standard_normal(n)
    return np.column_stack([x, *pairs]), y, [0, 0.5, *slopes]


def survival(generator, censoring):
    x, z = correlated(generator, "normal", 0.6)
    time = (generator.exponential(size=ROWS) * np.exp(-0.5 * x - z)) ** (1 / 1.5)
    visits = np.cumsum(generator.uniform(0.1, 0.6, (ROWS, 6)), axis=1)
    before = visits < time[:, None]
    y = np.column_stack([np.where(before, visits, 0).max(1), np.where(before, np.inf, visits).min(1)])
    return np.column_stack([x, censor(generator, z, censoring)]), y, [0.5, 1]
