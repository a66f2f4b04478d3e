"""Weighted nodes that stand for some rows' censored covariates."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._model.averaged import RowFunction
from ..._model.marginal import Posterior, normalise
from ..._numerics.arrays import Array, combine
from .chain import Chain, Table

_EXACT_ROWS_IN_A_BLOCK = 8000


class Integrand(NamedTuple):
    """The continuous covariates' density times `exp(log_weight(rows, slopes @ z))`, in rows of the table."""

    chain: Chain
    table: Table
    slopes: Array
    log_weight: RowFunction

    @classmethod
    def of(cls, chain: Chain, table: Table, slopes: Array, log_weight: RowFunction) -> "Integrand":
        """Take the `slopes` of all uncertain terms, and a weight of the rows that own the completions."""
        owners, _, terms, is_discrete = table.completions
        if not is_discrete.any():
            return cls(chain, table, slopes, log_weight)
        shifts = slopes[is_discrete] @ terms
        return cls(
            chain,
            table,
            slopes[~is_discrete],
            lambda own, effects: log_weight(owners[own], effects + shifts[own]),
        )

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

    `t` has the continuous covariates on the chain's scales, and `z` all uncertain terms in their own units.
    Their last axes are the nodes and the columns. `completions` gives each column's place in the table.
    """

    rows: Array
    column_rows: Array
    completions: Array
    t: Array
    z: Array


Integrator = Callable[[Integrand, Array], QuadratureNodes]


def weigh(rows: Array, owners: Array, t: Array, z: Array, log_masses: Array) -> QuadratureNodes:
    """`owners` gives each column's position in `rows`, in order. Every row has a column."""
    return QuadratureNodes(*normalise(owners, log_masses), rows, rows[owners], rows[owners], t, z)


def at_exact_values(integrand: Integrand, rows: Array) -> QuadratureNodes:
    t = integrand.table.scaled[:, None, rows, 0]
    return weigh(rows, np.arange(rows.size), t, *integrand.evaluate(rows, t))


def _over_completions(rule: Integrator, integrand: Integrand, rows: Array) -> QuadratureNodes:
    """Integrate each completion of the rows by the `rule`, and weigh it by the chance of its levels."""
    table, (_, _, terms, is_discrete) = integrand.table, integrand.table.completions
    owners, own = table.completions.of_rows(rows)
    nodes = rule(integrand, own)
    log_totals = nodes.log_totals + integrand.chain.logits.log_probability(table.of_logits.take(own, 1))
    z, units = np.empty((is_discrete.size, *nodes.masses.shape)), owners[nodes.units]
    z[is_discrete], z[~is_discrete] = terms[:, None, nodes.completions], nodes.z
    posterior = normalise(units, np.log(nodes.masses) + log_totals[nodes.units])
    return QuadratureNodes(*posterior, rows, rows[units], nodes.completions, nodes.t, z)


def in_blocks(
    table: Table, rows: Array, rule_for: Callable[[Array], Integrator], size: int
) -> list[tuple[Integrator, Array]]:
    """Split rows into blocks with their rules. `rule_for` takes about `size` censored completions."""
    completions = table.completions
    exact = table.is_exact[completions.owners.searchsorted(rows)]
    groups = [
        (lambda block: at_exact_values, rows[exact], _EXACT_ROWS_IN_A_BLOCK),
        (rule_for, rows[~exact], size),
    ]
    blocks = []
    for make_rule, members, most in (group for group in groups if group[1].size):
        count = min(-(-completions.of_rows(members)[1].size // most), members.size)
        for block in np.array_split(members, count):
            rule = make_rule(completions.of_rows(block)[1])
            blocks.append((partial(_over_completions, rule) if completions.terms.size else rule, block))
    return blocks
