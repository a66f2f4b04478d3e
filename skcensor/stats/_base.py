"""What the tests share."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._messages import check_integer, warn
from .._numerics.arrays import Array
from .._numerics.random import make_generator
from .._typing import Data, Seed


class Unpacks:
    """A result that unpacks as ``statistic, pvalue``."""

    statistic: float
    pvalue: float

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))


def quadratic_form(values: Array, covariance: Array, floor: float = 0.0) -> tuple[float, int]:
    """Return the chi-square statistic and its degrees of freedom, without directions that do not vary."""
    kept = covariance.diagonal() > floor
    scale = np.sqrt(covariance.diagonal()[kept])
    variances, axes = np.linalg.eigh(covariance[np.ix_(kept, kept)] / scale / scale[:, None])
    varies = variances > 1e-8
    return float((((values[kept] / scale) @ axes[:, varies]) ** 2 / variances[varies]).sum()), int(
        varies.sum()
    )


def skewness(values: Array, weights: Array) -> float:
    centred = values - np.average(values, weights=weights)
    second, third = (np.average(centred**power, weights=weights) for power in (2, 3))
    return float(third / second**1.5) if second > 1e-20 else 0.0


def warn_if_lopsided(test: str, pvalue: float, skews: float, n_rows: float) -> None:
    """`skews` is the product of those of two sets of scores, which sets that of their permuted product."""
    if pvalue < 0.1 and abs(skews) > 0.8 * np.sqrt(n_rows):
        warn(
            f"{test} rests on so few informative rows, such as detects, that its p-value may be far too "
            "small. Pass n_permutations=9999."
        )


def permutation_pvalue(
    statistic: Callable[[Array], float],
    strata: Array,
    n_permutations: Any,
    sample_weight: Data,
    random_state: Seed,
) -> float:
    """Return the share of shuffles of the rows, within `strata`, with a statistic as large as theirs."""
    check_integer("n_permutations", n_permutations, 1)
    if sample_weight is not None:
        raise ValueError("n_permutations takes no sample_weight. Repeat the rows instead.")
    generator, places = make_generator(random_state), np.argsort(strata, kind="stable")
    order, count = np.arange(strata.size), 1
    observed = statistic(order) * (1.0 - 1e-9)
    for _ in range(n_permutations):
        order[places] = np.argsort(strata + generator.random(strata.size))
        count += statistic(order) >= observed
    return float(count / (n_permutations + 1))
