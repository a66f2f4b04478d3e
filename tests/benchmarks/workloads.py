"""Simulated data. The three `WORKLOADS` are ways in which interval-censored regression data arise."""

import numpy as np

from skcensor.datasets import make_visit_data
from skcensor.intervals import from_windows

Data = tuple[np.ndarray, np.ndarray]


def regular(n: int) -> Data:
    """The package's own simulated visits."""
    return make_visit_data(n, random_state=0)


def _between_visits(times: np.ndarray, visits: np.ndarray) -> np.ndarray:
    edges = np.column_stack([np.zeros(len(times)), visits, np.full(len(times), np.inf)])
    passed = (visits < times[:, None]).sum(axis=1)
    return np.take_along_axis(edges, passed[:, None] + [0, 1], axis=1)


def skewed(n: int) -> Data:
    """Gamma errors, binary covariates, and eight visits with exponential gaps."""
    generator = np.random.default_rng(0)
    X = (generator.random((n, 5)) < np.linspace(0.1, 0.5, 5)).astype(float)
    effects = np.linspace(0.8, -0.5, 5)
    times = np.exp(X @ effects) * generator.gamma(1.5, 1.0, n)
    return X, _between_visits(times, generator.exponential(0.5, (n, 8)).cumsum(axis=1))


def tied(n: int) -> Data:
    """Log-logistic times, and twelve quarterly visits of which each is missed one time in five."""
    generator = np.random.default_rng(0)
    X = generator.standard_normal((n, 5))
    effects = np.linspace(0.5, -0.3, 5)
    times = 1.5 * np.exp(X @ effects + 0.5 * generator.logistic(size=n))
    attended = np.where(generator.random((n, 12)) < 0.8, 0.25 * np.arange(1, 13), np.inf)
    attended[:, -1] = 3.0
    return X, _between_visits(times, np.sort(attended, axis=1))


WORKLOADS = {make.__name__: make for make in (regular, skewed, tied)}


def line_list(n: int, widths: list[int], n_columns: int) -> Data:
    """Lognormal delays with a median of five days, from origins in windows to events by the day."""
    generator = np.random.default_rng(0)
    X, width = generator.standard_normal((n, n_columns)), generator.choice(widths, n)
    day = np.floor(width * generator.random(n) + 5 * generator.lognormal(0.2 * X.sum(axis=1), 0.5))
    return X, from_windows(np.column_stack([0 * width, width]), np.column_stack([day, day + 1]))


def clustered_status(n: int) -> Data:
    """Weibull times in clusters of ten, each inspected once. The last column is the cluster."""
    generator, cluster = np.random.default_rng(0), np.arange(n) // 10
    X, seen = np.column_stack([generator.standard_normal(n), cluster % 2]), generator.uniform(0.5, 5, n)
    location = 1 + X @ [0.3, -0.3] + 0.5 * generator.standard_normal(n // 10)[cluster]
    failed = np.exp(location) * generator.weibull(2, n) <= seen
    return np.column_stack([X, cluster]), np.where(
        failed[:, None], np.outer(seen, [0, 1]), np.outer(seen, [1, np.inf])
    )


def analytes(count: int, n: int) -> Data:
    """Correlated normal covariates that depend on an exact one, each with 40% below a limit."""
    generator = np.random.default_rng(0)
    x, shared = generator.standard_normal((2, n))
    z = 0.4 * x + 0.65 * (shared + generator.standard_normal((count, n)))
    bounds = np.stack([np.where(z < -0.25, -np.inf, z), np.maximum(z, -0.25)], axis=-1)
    return np.column_stack([x, *bounds]), 0.5 * x + np.linspace(
        1, -0.5, count
    ) @ z + generator.standard_normal(n)


def two_variables(n: int) -> list[np.ndarray]:
    return [np.hstack([regular(n)[1], make_visit_data(n, random_state=1)[1]])]


def missing_levels(n: int) -> Data:
    X, y = regular(n)
    X[:, 0] = np.where(np.arange(n) % 3, np.digitize(X[:, 0], [-0.5, 0.5]), np.nan)
    return X, y


def suppressed_counts(n: int) -> Data:
    X, rng = regular(n)[0], np.random.default_rng(0)
    cases = rng.poisson(np.exp(2 + 0.3 * X[:, :1]) * rng.gamma(2, 0.5, (n, 1)))
    return X, np.where(cases < 5, [0, 4], cases)


def laboratory_results(n: int) -> Data:
    rng = np.random.default_rng(0)
    x, limits = rng.uniform(0, 10, n), rng.choice([0.4, 0.6, 0.8], n)
    values = rng.lognormal(0.02 * x)
    return x, np.column_stack([np.where(values < limits, 0, values), np.maximum(values, limits)])
