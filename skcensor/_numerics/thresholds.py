"""The sizes from which a fit takes a shortcut, and the switch that tests move them with.

Those under "Search" and "Linear algebra" change no result by more than the stopping tolerance.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

_factor = 1.0


class Threshold(NamedTuple):
    nominal: int

    @property
    def size(self) -> float:
        return self.nominal * _factor


@contextmanager
def thresholds_times(factor: float) -> Iterator[None]:
    """Scale every threshold, in all threads. Infinity turns the shortcuts off."""
    global _factor
    previous, _factor = _factor, factor
    try:
        yield
    finally:
        _factor = previous


# Search

# Rows in the pilot sample of a target model, and of a covariate model. Four times as many rows have one.
TARGET_PILOT_ROWS = Threshold(10_000)
COVARIATE_PILOT_ROWS = Threshold(5000)
# Rows from which an evaluation is so costly that a step within the tolerance is not checked by another.
COSTLY_ROWS = Threshold(20_000)
# Rows from which a check for separation or overdispersion first looks at a sample.
CHECKED_ROWS = Threshold(5000)
# Covariates from which the first steps use an approximate Hessian.
SKETCHED_COVARIATES = Threshold(80)
# Cells from which Turnbull's estimator starts with steps of the convex minorant algorithm.
MINORANT_CELLS = Threshold(2000)
# Blocks of rows whose quadrature nodes are kept between the value and the derivatives.
KEPT_BLOCKS = Threshold(200)

# Linear algebra

# Components up to which a Cholesky factorisation beats conjugate gradients, by the kind of matrix.
FACTORISED_RUNS = Threshold(300)
FACTORISED_RAGGED = Threshold(500)
FACTORISED_RECTANGLES = Threshold(1500)
# Parameters from which an information that is mostly zero is factorised as a sparse matrix.
SPARSE_PARAMETERS = Threshold(250)
# Stored values from which it is quicker to pick out a few columns than to read them all.
SELECTED_VALUES = Threshold(500_000)
# Values from which compiled sorting repays the time to load it, without and with ranks for ties.
COMPILED_SORT = Threshold(20_000)
COMPILED_RANKED_SORT = Threshold(4000)

# Choice of method, which the summary reports

# Cells from which sparse terms stay sparse, and bytes of a dense fit from which a ridge is fitted in place.
SPARSE_CELLS = Threshold(2_000_000)
DENSE_FIT_BYTES = Threshold(2**33)
# Pairs of a row and a cell from which "npmle", whose time grows with the square of the rows, takes seconds.
NPMLE_PAIRS = Threshold(10_000_000)
# Quasi-random nodes for each row with several censored covariates, in the last steps of a search.
SOBOL_POINTS = Threshold(64)
# Nodes that one search may evaluate for a hundred rows.
NODE_BUDGET = Threshold(25_000_000)
