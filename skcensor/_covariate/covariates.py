"""The covariates of some rows, as their models take them."""

from typing import NamedTuple

import numpy as np

from .._numerics.arrays import Array
from .factors import Factors


class Covariates(NamedTuple):
    """The intervals as they were `given`, and as the `bounds` that the model integrates between.

    Both have shape (n_uncertain, n_rows, 2). Some of those terms may follow from the `factors`.
    """

    exact: Array
    given: Array
    bounds: Array
    factors: Factors

    def take(self, rows: Array) -> "Covariates":
        return Covariates(
            self.exact[rows], self.given[:, rows], self.bounds[:, rows], self.factors.take(rows)
        )

    def with_unknown(self, rows: Array) -> "Covariates":
        """Append some `rows` again, with nothing known of their uncertain terms."""
        unknown = np.tile([-np.inf, np.inf], (len(self.given), rows.size, 1))
        given, bounds = (np.concatenate([own, unknown], axis=1) for own in (self.given, self.bounds))
        return Covariates(
            np.vstack([self.exact, self.exact[rows]]), given, bounds, self.factors.with_unknown(rows)
        )
