"""Simulators of an interval-censored target."""

from typing import Any

import numpy as np

from .._messages import check_fraction, check_integer, check_number, check_option
from .._numerics.arrays import Array
from .._numerics.random import make_generator
from .._typing import Seed
from ..intervals._states import illness_death


def _between_visits(times: Array, visits: Array) -> Array:
    """Return the visits on either side of each time, with 0 and infinity at the ends."""
    edges = np.column_stack([np.zeros(len(times)), visits, np.full(len(times), np.inf)])
    passed = (visits < times[:, None]).sum(axis=1)[:, None]
    return np.take_along_axis(edges, passed + np.array([0, 1]), axis=1)


def make_visit_data(n_samples: int = 1000, *, exact_fraction: float = 0.0, random_state: Seed = None) -> Any:
    """Simulate Weibull times seen at six visits, the workload of the benchmarks.

    There are five standard normal covariates, ``T = 2 * Weibull(shape=2) * exp(X @ coef)`` with
    ``coef = [0.25, -0.25, 0.125, 0, 0]``, and the gaps between visits are Uniform(0, 1).

    Parameters
    ----------
    n_samples : int, default=1000
    exact_fraction : float, default=0.0
        Chance that a row's time is recorded exactly.
    random_state : int, Generator or RandomState, optional

    Returns
    -------
    X : ndarray of shape (n_samples, 5)
    y : ndarray of shape (n_samples, 2)

    Examples
    --------
    >>> from skcensor.datasets import make_visit_data
    >>> X, y = make_visit_data(50, random_state=0)
    >>> print(X.shape, y.shape)
    (50, 5) (50, 2)
    """
    check_integer("n_samples", n_samples, 1)
    check_fraction("exact_fraction", exact_fraction)
    generator = make_generator(random_state)
    X = generator.standard_normal((n_samples, 5))
    times = 2 * generator.weibull(2, n_samples) * np.exp(X @ [0.25, -0.25, 0.125, 0, 0])
    y = _between_visits(times, generator.random((n_samples, 6)).cumsum(axis=1))
    return X, np.where((generator.random(n_samples) < exact_fraction)[:, None], times[:, None], y)


def make_illness_death_data(n_samples: int = 1000, *, random_state: Seed = None) -> tuple[Array, Array]:
    """Simulate a cohort whose illness is seen at visits for ten years, and whose deaths are dated.

    ``x0`` is 0 or 1, and ``x1`` is standard normal. The hazards of healthy to ill, healthy to dead and ill to
    dead are Weibull, with the scales 12, 15 and 4, the shapes 1.5, 2 and 1.2, and the log hazard ratios
    ``[[0.5, 0.3], [0.3, 0], [0.7, 0]]``. The gaps between visits are Uniform(1, 3).

    Parameters
    ----------
    n_samples : int, default=1000
    random_state : int, Generator or RandomState, optional

    Returns
    -------
    X : ndarray of shape (n_samples, 2)
    y : ndarray of shape (n_samples,)
        As ``intervals.illness_death`` returns it.

    Examples
    --------
    >>> from skcensor.datasets import make_illness_death_data
    >>> X, y = make_illness_death_data(50, random_state=0)
    >>> print(X.shape, y.shape)
    (50, 2) (50,)
    """
    check_integer("n_samples", n_samples, 1)
    generator = make_generator(random_state)
    X = np.column_stack([generator.integers(2, size=n_samples), generator.standard_normal(n_samples)])
    spent = generator.exponential(size=(3, n_samples)) / np.exp([[0.5, 0.3], [0.3, 0], [0.7, 0]] @ X.T)
    onset, direct = 12 * spent[0] ** (1 / 1.5), 15 * spent[1] ** (1 / 2)
    death = np.where(onset < direct, 4 * ((onset / 4) ** 1.2 + spent[2]) ** (1 / 1.2), direct)
    end, visits = np.minimum(death, 10.0), generator.uniform(1, 3, (n_samples, 10)).cumsum(axis=1)
    y = _between_visits(onset, np.where(visits <= end[:, None], visits, np.inf))
    return X, illness_death(y, end, death <= 10.0)


def make_aft_data(
    n_samples: int = 100,
    *,
    errors: str = "weibull",
    censoring: str = "visits",
    n_visits: int = 12,
    visit_gap: float = 1.0,
    follow_up: float = 3.66,
    exact_fraction: float = 0.0,
    random_state: Seed = None,
) -> Any:
    """Simulate the regression design of Guan (2019).

    ``x0`` is Uniform(-1, 1), ``x1`` is -1 or 1, and ``T = T0 * exp(0.5 * x0 - 0.5 * x1)``.

    Parameters
    ----------
    n_samples : int, default=100
    errors : {"weibull", "lognormal", "bimodal"}, default="weibull"
        ``T0`` is Weibull with shape and scale 2, as in Guan (2019); or ``log T0`` is standard normal;
        or it is normal with standard deviation 0.2 about -0.4 or 0.9.
    censoring : {"visits", "current_status", "right"}, default="visits"
    n_visits, visit_gap : int and float, default=12 and 1.0
        The gaps between visits are Uniform(0, ``visit_gap``).
    follow_up : float, default=3.66
        The single inspection or censoring time is Uniform(0, ``follow_up``).
    exact_fraction : float, default=0.0
        Chance that a row's time is recorded exactly.
    random_state : int, Generator or RandomState, optional

    Returns
    -------
    X : ndarray of shape (n_samples, 2)
    y : ndarray of shape (n_samples, 2)

    Examples
    --------
    >>> from skcensor.datasets import make_aft_data
    >>> X, y = make_aft_data(50, random_state=0)
    >>> print(X.shape, y.shape)
    (50, 2) (50, 2)
    """
    check_integer("n_samples", n_samples, 1)
    check_option("errors", errors, ("weibull", "lognormal", "bimodal"))
    check_option("censoring", censoring, ("visits", "current_status", "right"))
    check_integer("n_visits", n_visits, 1)
    check_number("visit_gap", visit_gap)
    check_number("follow_up", follow_up)
    check_fraction("exact_fraction", exact_fraction)
    generator = make_generator(random_state)
    X = np.column_stack([generator.uniform(-1, 1, n_samples), generator.choice([-1.0, 1.0], n_samples)])
    if errors == "weibull":
        baseline = 2 * generator.weibull(2, n_samples)
    elif errors == "lognormal":
        baseline = generator.lognormal(size=n_samples)
    else:
        baseline = generator.lognormal(generator.choice([-0.4, 0.9], n_samples), 0.2)
    times = baseline * np.exp(X @ [0.5, -0.5])
    if censoring == "visits":
        visits = generator.uniform(0, visit_gap, (n_samples, n_visits)).cumsum(axis=1)
    else:
        visits = generator.uniform(0, follow_up, (n_samples, 1))
    y = _between_visits(times, visits)
    exact = (generator.random(n_samples) < exact_fraction) | ((censoring == "right") & np.isfinite(y[:, 1]))
    return X, np.where(exact[:, None], times[:, None], y)


def make_doubly_censored_data(
    n_samples: int = 200,
    *,
    coef: tuple[float, float] = (1.0, 1.0),
    transform: str = "log",
    tau: float = 5.0,
    random_state: Seed = None,
) -> Any:
    """Simulate the probit design of Cui, Zhao and Li (2025).

    ``x0`` is Uniform(0, 1), ``x1`` is 0 or 1, and ``F(t | x) = Phi(h(t) + x @ coef)``. A time is exact
    between a Uniform(0, 1) and a Uniform(2 tau / 3, tau) limit, and censored outside them.

    Parameters
    ----------
    n_samples : int, default=200
    coef : (float, float), default=(1.0, 1.0)
    transform : {"log", "power"}, default="log"
        ``h(t)`` is ``log(t)`` or ``(t ** 0.1 - 1) / 0.1``.
    tau : float, default=5.0
        At least 1.5.
    random_state : int, Generator or RandomState, optional

    Returns
    -------
    X : ndarray of shape (n_samples, 2)
    y : ndarray of shape (n_samples, 2)

    Examples
    --------
    >>> from skcensor.datasets import make_doubly_censored_data
    >>> X, y = make_doubly_censored_data(50, random_state=0)
    >>> print(X.shape, y.shape)
    (50, 2) (50, 2)
    """
    check_integer("n_samples", n_samples, 1)
    check_option("transform", transform, ("log", "power"))
    if not tau >= 1.5:
        raise ValueError(f"tau must be at least 1.5, so that the limits cannot cross; got {tau!r}.")
    generator = make_generator(random_state)
    X = np.column_stack([generator.random(n_samples), generator.integers(2, size=n_samples)])
    heights = generator.standard_normal(n_samples) - X @ np.asarray(coef)
    times = np.exp(heights) if transform == "log" else np.maximum(1 + 0.1 * heights, 0.0) ** 10
    limits = np.column_stack([generator.random(n_samples), generator.uniform(2 * tau / 3, tau, n_samples)])
    y = _between_visits(times, limits)
    return X, np.where((y[:, 0] == limits[:, 0])[:, None], times[:, None], y)


def make_inspection_data(
    n_samples: int = 1000, *, distribution: str = "uniform", n_inspections: int = 2, random_state: Seed = None
) -> Any:
    """Simulate Example 1 of Groeneboom (2025): events and uniform inspection times on [0, 2].

    Parameters
    ----------
    n_samples : int, default=1000
    distribution : {"uniform", "exponential"}, default="uniform"
        Of the event time; the standard exponential is truncated at 2.
    n_inspections : int, default=2
    random_state : int, Generator or RandomState, optional

    Returns
    -------
    X : ndarray of shape (n_samples, n_inspections)
        Each row's inspection times, in order.
    y : ndarray of shape (n_samples,)
        How many of them passed before the event.

    Examples
    --------
    >>> from skcensor.datasets import make_inspection_data
    >>> X, y = make_inspection_data(50, random_state=0)
    >>> print(X.shape, y.shape)
    (50, 2) (50,)
    """
    check_integer("n_samples", n_samples, 1)
    check_integer("n_inspections", n_inspections, 1)
    check_option("distribution", distribution, ("uniform", "exponential"))
    generator = make_generator(random_state)
    levels = generator.random(n_samples)
    times = 2 * levels if distribution == "uniform" else -np.log1p(levels * np.expm1(-2.0))
    X = np.sort(generator.uniform(0, 2, (n_samples, n_inspections)), axis=1)
    return X, (times[:, None] > X).sum(axis=1)
