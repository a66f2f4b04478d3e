"""What the tests share."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import chdtrc, fdtrc

from .._base.inputs import check_groups
from .._base.weights import read_weights
from .._messages import check_integer
from .._model.covariance import Units
from .._numerics.arrays import Array
from .._numerics.random import make_generator
from .._size_limits import PERMUTATIONS, PERMUTED_ROWS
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


def tail_probability(statistic: float, df: int, of_errors: float = np.inf) -> float:
    """Refer a quadratic form to the chi-square law or, if its variance has finite df, to Hotelling's."""
    if of_errors == np.inf:
        return float(chdtrc(df, statistic))
    if (left := of_errors - df + 1) <= 0:
        raise ValueError(f"{df} effects cannot be tested with so few clusters. Test fewer at once.")
    return float(fdtrc(df, left, statistic * left / (of_errors * max(df, 1))))


def skewness(values: Array, weights: Array) -> float:
    centred = values - np.average(values, weights=weights)
    second, third = (np.average(centred**power, weights=weights) for power in (2, 3))
    return float(third / second**1.5) if second > 1e-20 else 0.0


def needs_permuting(pvalue: float, skews: float, weights: Array, fewest: float) -> bool:
    """Say whether a small p-value rests on too few informative rows, such as detects, for a normal limit.

    `skews` is the product of those of two sets of scores, which sets that of their permuted product.
    `fewest` are the rows of the smallest group. Only whole `weights` can be permuted.
    """
    if pvalue >= 0.1 or (n_rows := weights.sum()) > PERMUTED_ROWS.most or np.count_nonzero(weights % 1):
        return False
    return abs(skews) > 0.6 * np.sqrt(n_rows) or fewest < 10


def repeat_rows(weights: Array) -> Array:
    """Return the rows to permute, each as often as its weight says."""
    if np.count_nonzero(weights != np.rint(weights)) or weights.sum() > PERMUTED_ROWS.most:
        raise ValueError(
            f"n_permutations takes only whole frequency weights, of up to {PERMUTED_ROWS.most:,} rows in "
            "all. Leave it out."
        )
    return np.arange(weights.size).repeat(weights.astype(int))


def permutation_pvalue(
    statistic: Callable[[Array], float], strata: Array, n_permutations: int | None, random_state: Seed
) -> float:
    """Return the share of shuffles of the rows, within `strata`, with a statistic as large as theirs."""
    if n_permutations is None:
        n_permutations = int(np.clip(2e7 / strata.size, 199, 9999))
    check_integer("n_permutations", n_permutations, 1, limit=PERMUTATIONS)
    generator, places = make_generator(random_state), np.argsort(strata, kind="stable")
    order, count = np.arange(strata.size), 1
    observed = statistic(order) * (1.0 - 1e-9)
    for _ in range(n_permutations):
        order[places] = np.argsort(strata + generator.random(strata.size))
        count += statistic(order) >= observed
    return float(count / (n_permutations + 1))


def read_design(
    weight_type: str, sample_weight: Data, clusters: Data, n_rows: int, n_permutations: int | None
) -> tuple[Array, Units | None]:
    """Return the weights, and the units of the rows with weight if they need a sandwich."""
    weights = read_weights(sample_weight, weight_type, n_rows)
    codes, used = check_groups(clusters, n_rows, "clusters"), weights.values > 0
    units = Units.of(None if codes is None else codes[used], weights.values[used], weights.is_sampling)
    if units is not None and n_permutations is not None:
        raise ValueError(
            "n_permutations needs exchangeable rows, which clusters and sampling weights are not. "
            "Leave it out."
        )
    if units is not None and np.ptp(np.asarray(units.clusters)) == 0:
        raise ValueError("clusters holds one cluster, which shows no variation between clusters. Give more.")
    return weights.values, units
