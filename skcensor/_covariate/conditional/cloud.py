"""Weighted nodes that stand for some rows' censored covariates."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import Array, combine
from ..._numerics.elementary import exp_in_place
from ..integration.averaging import RowFunction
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


class Cloud(NamedTuple):
    """Nodes come in columns. Those from `starts[i]` to the next start belong to `rows[i]`.

    `t` and `z` have shape (n_covariates, n_nodes, n_columns). A row's `masses` sum to one, and
    `log_totals` are the logs of the rows' integrals.
    """

    rows: Array
    starts: Array
    column_rows: Array
    t: Array
    z: Array
    masses: Array
    log_totals: Array

    def average(self, values: Array) -> Array:
        """Return each row's mean of values at the nodes, which are on the last two axes."""
        # A function may overflow where the integrand has long since vanished.
        terms = np.where(self.masses > 0, self.masses * values, 0.0)
        return np.add.reduceat(terms.sum(axis=-2), self.starts, axis=-1)


Integrator = Callable[[Integrand, Array], Cloud]


def weigh(rows: Array, owners: Array, t: Array, z: Array, log_masses: Array) -> Cloud:
    """`owners` gives each column's position in `rows`, in order. Every row has a column."""
    starts = np.diff(owners, prepend=-1).astype(bool).nonzero()[0]
    peaks = np.maximum.reduceat(log_masses.max(axis=0), starts)
    masses = exp_in_place(log_masses - peaks[owners])
    totals = np.add.reduceat(masses.sum(axis=0), starts)
    masses /= totals[owners]
    return Cloud(rows, starts, rows[owners], t, z, masses, peaks + np.log(totals))


def at_exact_values(integrand: Integrand, rows: Array) -> Cloud:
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
