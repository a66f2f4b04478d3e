"""Three ways in which interval-censored regression data arise. Each function returns X and y."""

import numpy as np

from skcensor.datasets import make_visit_data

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
