"""Find the exact relations among the columns of X that setting some of them would break.

A product, a power, a log, a band or a second dummy of one factor must change with the column that it was
made from. A model cannot know that, so the rows have to show it.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from .._numerics.arrays import Array, row_blocks
from ..intervals._columns import find_missing, to_floats
from .columns import holds_numbers

_MOST_LEVELS = 30
# Fewer distinct rows are a few chosen profiles, whose columns may well be 0 or equal.
_FEWEST_ROWS = 10
# The share of a column's variance that its rounding may leave unexplained.
_ROUNDING = 1e-5


class Relation(NamedTuple):
    """`breaks` flags the rows that break it, in a table of features. `features[0]` is the one set."""

    features: tuple[int, ...]
    breaks: Callable[[Array], Array]


def _encode(before: list[Array], after: list[Array]) -> tuple[Array, Array, Array]:
    """Return both tables as numbers, with indicators of common levels, and the column of each feature."""
    features, sources = [], []
    for position, pair in enumerate(zip(before, after, strict=True)):
        is_numeric = all(holds_numbers(column[~find_missing(column)]) for column in pair)
        values = np.array([to_floats(column, "X") if is_numeric else column.astype(str) for column in pair])
        levels, counts = np.unique(values[0], return_counts=True)
        own = [np.where(np.isfinite(values), values, 0.0)] if is_numeric else []
        if not is_numeric or 2 < levels.size <= min(_MOST_LEVELS, values[0].size) // 3:
            own += [values == level for level in levels[np.argsort(-counts)[:_MOST_LEVELS]]]
        features += own
        sources += [position] * len(own)
    old, new = np.stack(features, axis=-1, dtype=float)
    return old, new, np.array(sources)


def _unit_columns(matrix: Array, basis: Array) -> Array:
    """Project out an orthonormal `basis` and normalise, leaving zeros where only rounding error is left."""
    rest = matrix - basis @ (basis.T @ matrix)
    norms = np.linalg.norm(rest, axis=0)
    return rest / np.where(norms > 1e-9 * np.linalg.norm(matrix, axis=0), norms, np.inf)


def _products(table: Array, j: int) -> Iterator[Relation]:
    """Yield the features k that are a + b x_j + c x_m + d x_j x_m for some feature m, which may be j."""
    varying = np.ptp(table, axis=0).nonzero()[0]
    centred, own = table[:, varying] - table[:, varying].mean(axis=0), table[:, j] - table[:, j].mean()
    basis = np.linalg.qr(np.column_stack([np.ones(own.size), own]))[0]
    plain = _unit_columns(centred, basis)
    products = _unit_columns(centred * own[:, None], basis)
    products = _unit_columns(products - plain * (plain * products).sum(axis=0), basis)
    for block in row_blocks(varying.size, varying.size):
        explained = (plain[:, block].T @ plain) ** 2 + (plain[:, block].T @ products) ** 2
        for k, m in np.argwhere(explained > 1.0 - _ROUNDING):
            if (k := varying[block][k]) != varying[m]:
                yield _fit_product(table, j, k, varying[m])


def _fit_product(table: Array, j: int, k: int, m: int) -> Relation:
    mean, spread = table[:, [j, m]].mean(axis=0), table[:, [j, m]].std(axis=0)

    def terms(rows: Array) -> Array:
        factors = (rows[:, [j, m]] - mean) / spread
        return np.column_stack([np.ones(len(rows)), factors, factors.prod(axis=1)])

    coef = np.linalg.lstsq(terms(table), table[:, k], rcond=None)[0]
    slack = 10.0 * np.abs(terms(table) @ coef - table[:, k]).max() + 1e-6 * table[:, k].std()
    return Relation((j, k, m), lambda rows: np.abs(terms(rows) @ coef - rows[:, k]) > slack)


def _monotone(table: Array, j: int) -> Iterator[Relation]:
    """Yield the features that never fall, or never rise, from one value of feature j to a higher one."""
    order = np.argsort(table[:, j])
    values, starts = np.unique(table[order, j], return_index=True)
    for sign in (1, -1):
        least, most = (extreme.reduceat(sign * table[order], starts) for extreme in (np.minimum, np.maximum))
        for k in np.flatnonzero(np.all(most[:-1] <= least[1:], axis=0)).tolist():
            floors, ceilings = np.append(-np.inf, most[:, k]), np.append(least[:, k], np.inf)
            yield Relation((j, k), partial(_leaves_range, j, k, sign, values, floors, ceilings))


def _leaves_range(
    j: int, k: int, sign: int, values: Array, floors: Array, ceilings: Array, rows: Array
) -> Array:
    below, above = (np.searchsorted(values, rows[:, j], side) for side in ("left", "right"))
    return (sign * rows[:, k] < floors[below]) | (sign * rows[:, k] > ceilings[above])


def _is_beyond_chance(relation: Relation, table: Array) -> bool:
    """Say whether the rows would hardly all obey a relation if the feature that is set were shuffled."""
    j, trial, shares = relation.features[0], table.copy(), np.zeros(len(table))
    for value in np.quantile(table[:, j], (np.arange(20) + 0.5) / 20, method="nearest"):
        trial[:, j] = value
        shares += relation.breaks(trial) / 20
    # The rows that show most are spent on fitting the relation.
    evidence = np.sort(-np.log1p(-0.95 * shares))[:-4].sum()
    return bool(evidence > 7.0 + 2.0 * np.log(table.shape[1]))


def _named_products(table: Array, j: int, names: list[str]) -> Iterator[Relation]:
    """Yield the products whose names say so, such as `treat_male`. They need no variation in feature j."""
    words = [set(re.findall(r"[^\W_]+", name.lower())) for name in names]
    for k in (k for k, own in enumerate(words) if words[j] < own):
        for m in (m for m, own in enumerate(words) if own < words[k]):
            relation = Relation((j, k, m), partial(_is_no_product, j, k, m))
            if not relation.breaks(table).any():
                yield relation


def _is_no_product(j: int, k: int, m: int, rows: Array) -> Array:
    return ~np.isclose(rows[:, k], rows[:, j] * rows[:, m], 1e-4, 0.0)


def _hidden_products(table: Array, j: int) -> Iterator[tuple[int, ...]]:
    """Yield the features that may be products with feature j, in rows where that has one value.

    Such a product is 0 where feature j is, and elsewhere a multiple of its other factor.
    """
    if len(np.unique(table, axis=0)) < _FEWEST_ROWS:
        return
    if not table[0, j]:
        yield from ((k,) for k in np.flatnonzero(~table.any(axis=0)).tolist())
        return
    varying = np.ptp(table, axis=0).nonzero()[0]
    units = _unit_columns(table[:, varying], np.empty((len(table), 0)))
    for k, m in np.argwhere(np.triu(np.abs(units.T @ units) > 1.0 - 1e-12, 1)):
        yield varying[k], varying[m]


def find_contradictions(
    before: list[Array], after: list[Array], names: list[str], fixed: set[int], by_row: set[int]
) -> Iterator[tuple[int, tuple[int, ...]]]:
    """Yield the positions of a column that is set, and of the one or two others that it contradicts.

    The `fixed` columns were set to one value each, and those `by_row` to one for each row. The caller answers
    for the latter, and for relations among the columns that are set.
    """
    old, new, sources = _encode(before, after)
    changed = (old != new).any(axis=0).nonzero()[0]
    hidden: set[int] = set()
    for j in changed[np.ptp(old[:, changed], axis=0) == 0]:
        for features in _hidden_products(old, j):
            hidden.update(features)
            if (suspects := set(sources[list(features)].tolist())).isdisjoint(fixed | by_row):
                yield int(sources[j]), tuple(sorted(suspects))
    for j in changed:
        named = list(_named_products(old, j, [names[source] for source in sources]))
        # Within one arm a product copies its other factor, a relation that a change of arm must break.
        shown = [] if j in hidden or not np.ptp(old[:, j]) else [_products(old, j), _monotone(old, j)]
        for relation in chain(named, *shown):
            others = [source for source in sources[list(relation.features)].tolist() if source != sources[j]]
            if set(others) <= fixed or by_row.intersection(others) or not relation.breaks(new).any():
                continue
            if relation in named or _is_beyond_chance(relation, old):
                yield int(sources[j]), tuple(sorted(set(others)))
