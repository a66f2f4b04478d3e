"""What the tests share."""

from collections.abc import Iterator

import numpy as np

from .._numerics.arrays import Array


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
