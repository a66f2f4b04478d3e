"""Weighted nodes that stand for some rows' censored covariates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._model.averaged import RowFunction
from ..._model.marginal import Posterior, normalise
from ..._numerics.arrays import Array, combine
from .chain import Chain, Table

_EXACT_ROWS_IN_A_BLOCK = 8000


class Integrand(NamedTuple):
    """The chain's density times `exp(log_weight(rows, slopes @ z))`."""

    chain: Chain
    table: Table
    slopes: Array
    log_weight: RowFunction

    def effects(self, z: Array) -> Array:
        return combine(self.slopes, z)

    def evaluate(self, rows: Array, t: Array) -> tuple[Array, Array]:
        """Return the covariates in their own units, and the log of the integrand."""
        z = self.chain.values(self.table, rows, t)
        log_values = self.chain.log_density(self.table, rows, t)
        log_values += self.log_weight(rows, self.effects(z))
        return z, np.fmax(log_values, -1e300, out=log_values)


@dataclass(eq=False)
class QuadratureNodes(Posterior):
    """The units are these `rows`, and `column_rows` gives each column's.

    `t`, on the chain's scales, and `z` have shape (n_covariates, n_nodes, n_columns).
    """

    rows: Array
    column_rows: Array
    t: Array
    z: Array


Integrator = Callable[[Integrand, Array], QuadratureNodes]


def weigh(rows: Array, owners: Array, t: Array, z: Array, log_masses: Array) -> QuadratureNodes:
    """`owners` gives each column's position in `rows`, in order. Every row has a column."""
    return QuadratureNodes(*normalise(owners, log_masses), rows, rows[owners], t, z)


def at_exact_values(integrand: Integrand, rows: Array) -> QuadratureNodes:
    t = integrand.table.scaled[:, None, rows, 0]
    return weigh(rows, np.arange(rows.size), t, *integrand.evaluate(rows, t))


def in_blocks(
    table: Table, rows: Array, rule_for: Callable[[Array], Integrator], size: int
) -> list[tuple[Integrator, Array]]:
    """Split rows into blocks of a moderate size, `size` censored rows to each, with their rules."""
    exact = table.is_exact[rows]
    groups = [
        (lambda block: at_exact_values, rows[exact], _EXACT_ROWS_IN_A_BLOCK),
        (rule_for, rows[~exact], size),
    ]
    return [
        (make_rule(block), block)
        for make_rule, members, most in groups
        if members.size
        for block in np.array_split(members, -(-members.size // most))
    ]
