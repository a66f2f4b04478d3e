"""Rows in the order of their clusters.

Row i's first index is moved by sum_b (L' w_i)_b z_b. Here z are its clusters' standard normal effects, w_i
holds 1 for an intercept and the covariate for a slope, and the lower triangular L has the "random"
parameters. The first factor's effects are the first `n_first` components, and each other factor has one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._model.likelihood import IndexRows
from .._numerics.arrays import Array


class Grouping(NamedTuple):
    """By row of the target: the `codes` of each factor, the `columns` w, and its independent unit.

    A row's weight multiplies its own log-likelihood, and `unit_weights` that of its whole unit.
    """

    codes: Array
    columns: Array
    units: Array
    weights: Array
    unit_weights: Array

    @property
    def n_first(self) -> int:
        return len(self.columns) - len(self.codes) + 1


@dataclass(eq=False)
class ClusterBlock:
    """Some whole units, which are the rows of a `Marginal`, and have the `owners` and `shares`.

    `sources` are the target's rows. The clusters of the first factor begin at `starts`. `places` has shape
    (n_components, n_rows), and finds each row's effects in a vector of all, such as `modes`, which are the
    last that were found. `row_units` and `effect_units` give the unit of each row and of each effect.
    """

    rows: IndexRows
    sources: Array
    weights: Array
    columns: Array
    n_first: int
    starts: Array
    places: Array
    row_units: Array
    effect_units: Array
    modes: Array
    owners: Array
    shares: Array

    @property
    def clusters(self) -> Array:
        """Each row's cluster of the first factor."""
        return self.places[0] // self.n_first

    @property
    def n_first_effects(self) -> int:
        return self.starts.size * self.n_first


def cluster_blocks(
    rows: IndexRows, sources: Array, signs: Array, grouping: Grouping, share: float, block_size: int
) -> Iterator[ClusterBlock]:
    """Yield blocks of about `block_size` rows. `signs` multiply the rows' weights, and `share` the units'."""
    order = np.lexsort((grouping.codes[0, sources], grouping.units[sources]))
    units = grouping.units[sources[order]]
    # From an array in any other layout, each `take` would first copy all the rows.
    rows = IndexRows(*map(np.ascontiguousarray, rows))
    for ends in pairwise(np.unique([*units.searchsorted(units[::block_size]), units.size])):
        chosen, is_new_unit = order[slice(*ends)], np.diff(units[slice(*ends)], prepend=-1) > 0
        own, q = sources[chosen], grouping.n_first
        is_new = np.diff(grouping.codes[0, own], prepend=-1) != 0
        places = [q * (is_new.cumsum() - 1) + component for component in range(q)]
        for codes in grouping.codes[1:, own]:
            places.append(places[-1].max() + 1 + np.unique(codes, return_inverse=True)[1])
        row_units, effect_units = is_new_unit.cumsum() - 1, np.empty(places[-1].max() + 1, int)
        effect_units[np.array(places)] = row_units
        yield ClusterBlock(
            IndexRows(*(part.take(chosen, -1) for part in rows)),
            own,
            signs[chosen] * grouping.weights[own],
            grouping.columns.take(own, -1),
            q,
            is_new.nonzero()[0],
            np.array(places),
            row_units,
            effect_units,
            np.zeros(effect_units.size),
            own[is_new_unit],
            share * grouping.unit_weights[own[is_new_unit]],
        )
