"""Simulators of an interval-censored covariate."""

from typing import Any

import numpy as np
from scipy.special import expit

from .._messages import check_fraction, check_integer, check_number, check_option
from .._numerics.arrays import Array
from .._numerics.random import make_generator
from .._typing import Seed


def make_censored_covariate_data(
    n_samples: int = 100,
    *,
    family: str = "gamma",
    coef: float = -0.05,
    dispersion: float = 0.02,
    mean_gap: float = 9.0,
    covariate: str = "exponential",
    random_state: Seed = None,
) -> Any:
    """Simulate the design of Toloba, Langohr and Gómez Melis (2026); the defaults are its hardest case.

    The covariate is seen between inspections. The first is Uniform(0, ``mean_gap``), and later gaps
    are the absolute values of normal draws with that mean and 0.75 times that standard deviation.

    Parameters
    ----------
    n_samples : int, default=100
    family : {"gamma", "binomial"}, default="gamma"
        The mean is ``exp(10 + coef * z)``, or the log odds are ``coef * z``.
    coef, dispersion : float, default=-0.05 and 0.02
    mean_gap : float, default=9.0
        Zero gives the covariate exactly.
    covariate : {"exponential", "bimodal"}, default="exponential"
        Exponential with mean 12, or an equal mixture of gamma shapes 9 and 40 with scale 0.6.
    random_state : int, Generator or RandomState, optional

    Returns
    -------
    X : ndarray of shape (n_samples, 2)
        The covariate's ``[lower, upper)`` bounds.
    y : ndarray of shape (n_samples,)

    Examples
    --------
    >>> from skcensor.datasets import make_censored_covariate_data
    >>> X, y = make_censored_covariate_data(50, random_state=0)
    >>> print(X.shape, y.shape)
    (50, 2) (50,)
    """
    check_integer("n_samples", n_samples, 1)
    check_option("family", family, ("gamma", "binomial"))
    check_option("covariate", covariate, ("exponential", "bimodal"))
    check_number("dispersion", dispersion)
    check_number("mean_gap", mean_gap, allow_zero=True)
    generator = make_generator(random_state)
    if covariate == "exponential":
        z = generator.exponential(12, n_samples)
    else:
        z = generator.gamma(generator.choice([9, 40], n_samples), 0.6)
    if family == "gamma":
        y = generator.gamma(1 / dispersion, dispersion * np.exp(10 + coef * z))
    else:
        y = (generator.random(n_samples) < expit(coef * z)).astype(float)
    if mean_gap == 0:
        return np.column_stack([z, z]), y
    lower, upper = np.zeros(n_samples), generator.uniform(0, mean_gap, n_samples)
    while (waiting := (upper <= z).nonzero()[0]).size:
        lower[waiting] = upper[waiting]
        upper[waiting] += np.abs(generator.normal(mean_gap, 0.75 * mean_gap, waiting.size))
    return np.column_stack([lower, upper]), y


def make_censored_response_and_covariate_data(
    n_samples: int = 200,
    *,
    coef: float = 2.0,
    covariate: str = "exponential",
    inspection_probability: float = 0.3,
    informative: bool = True,
    random_state: Seed = None,
) -> Any:
    """Simulate the design of Topp (2002, chapter 3): ``y = 4 + coef * z + N(0, 1)``, both censored.

    The covariate is a whole number. Each whole number is inspected with some probability, and the
    covariate's closed interval runs between the nearest inspected ones.

    Parameters
    ----------
    n_samples : int, default=200
    coef : float, default=2.0
    covariate : {"exponential", "weibull", "normal"}, default="exponential"
        Before rounding: exponential with mean 8, Weibull with scale 6 and shape 1.5, or normal with
        mean 6 and variance 4. Values below zero become zero.
    inspection_probability : float, default=0.3
    informative : bool, default=True
        As in Topp (2002), map the covariate's bounds through the regression line to get the
        response's, which breaks the model's assumptions. If False, the response is inspected on
        its own, at whole numbers, and the covariate's interval stops one short of the next inspection,
        so that every value within it is equally likely to have produced it.
    random_state : int, Generator or RandomState, optional

    Returns
    -------
    X : ndarray of shape (n_samples, 2)
    y : ndarray of shape (n_samples, 2)

    Examples
    --------
    >>> from skcensor.datasets import make_censored_response_and_covariate_data
    >>> X, y = make_censored_response_and_covariate_data(50, random_state=0)
    >>> print(X.shape, y.shape)
    (50, 2) (50, 2)
    """
    check_integer("n_samples", n_samples, 1)
    check_option("covariate", covariate, ("exponential", "weibull", "normal"))
    check_number("inspection_probability", inspection_probability)
    check_fraction("inspection_probability", inspection_probability)
    generator = make_generator(random_state)

    def steps_to_inspections() -> Array:
        return generator.geometric(inspection_probability, (n_samples, 2)) - 1.0

    if covariate == "exponential":
        z = generator.exponential(8, n_samples)
    elif covariate == "weibull":
        z = 6 * generator.weibull(1.5, n_samples)
    else:
        z = generator.normal(6, 2, n_samples)
    z = np.maximum(np.round(z), 0.0)[:, None]
    steps, errors = steps_to_inspections(), generator.standard_normal((n_samples, 1))
    if not informative:
        y = np.floor(4 + coef * z + errors) + [0, 1] + steps_to_inspections() * [-1, 1]
        return np.maximum(z + steps * [-1, 1], 0.0), y
    # An inspection at the value itself settles both ends.
    steps = np.where(steps[:, :1] == 0, 0.0, steps + np.array([0, 1]))
    X = np.maximum(z + steps * [-1, 1], 0.0)
    return X, np.sort(4 + coef * X + errors, axis=1)
