"""The limits of each entry in a table of results, and the values that are piled on them."""

from typing import Any, NamedTuple

import numpy as np

from .._messages import reject_rows
from .._numerics.arrays import Array
from ._analytes import per_entry

# Each limit, with the argument that flags the values beyond it.
_LIMITS = {
    "detection_limit": "non_detect",
    "quantification_limit": "non_detect",
    "upper_limit": "above_limit",
}
LIMIT_NAMES = tuple(_LIMITS)


class Limits(NamedTuple):
    """Each has the shape of the table, and is NaN where there is no such limit."""

    detection: Array
    quantification: Array
    upper: Array

    @classmethod
    def read(cls, given: list[Any], table: Array, names: list[Any] | None, flagged: set[str]) -> "Limits":
        """A limit may be blank if its flags are among the `flagged` arguments."""
        limits = []
        for limit, (name, flags) in zip(given, _LIMITS.items(), strict=True):
            limits.append(per_entry(np.nan if limit is None else limit, name, table, names))
            if limit is not None and flags not in flagged:
                remedy = f"Fill it in or, if only the censored rows have one, flag those in {flags}."
                reject_rows(
                    (np.isnan(limits[-1]) & ~np.isnan(table)).any(axis=1), f"{name} is missing", remedy
                )
        return cls(*limits)

    def require_order(self, minimum: float) -> None:
        too_low = np.fmin(self.detection, self.quantification) < minimum
        too_high = np.fmax(np.fmax(self.detection, self.quantification), minimum) >= self.upper
        reject_rows(
            (too_low | (self.detection > self.quantification) | too_high).any(axis=1),
            "The limits are out of order",
            "They must satisfy minimum <= detection_limit <= quantification_limit < upper_limit.",
        )

    def restore_ties(self, table: Array) -> Array:
        """Make a value equal to a limit if they differ only because one was stored as a float32."""
        for limit in self:
            with np.errstate(over="ignore", invalid="ignore"):
                tied = (limit.astype(np.float32) == table) | (table.astype(np.float32) == limit)
                table = np.where(tied & np.isclose(table, limit, 1e-6, 0.0), limit, table)
        return table

    def find_piles(self, table: Array, flagged: set[str]) -> list[Array]:
        """Flag, for each limit, the entries that were recorded as that limit in place of a value beyond it.

        Where the caller has `flagged` such entries, the others were measured.
        """
        own = self._replace(
            quantification=np.where(self.quantification == self.detection, np.nan, self.quantification)
        )
        unquantified = (table < self.quantification) & ~(table <= self.detection)
        beyond = table < self.detection, unquantified, table > self.upper
        return [
            np.column_stack(list(map(_piled, table.T, limit.T, rows.T))) & (flags not in flagged)
            for limit, rows, flags in zip(own, beyond, _LIMITS.values(), strict=True)
        ]


def _piled(values: Array, limits: Array, beyond: Array) -> Array:
    """Flag the values on a limit that nothing passes, or that far outnumber those on either side of it."""
    at_limit = values == limits
    if at_limit.sum() < 2:
        return np.zeros(values.size, bool)
    piled = at_limit & ~np.isin(limits, limits[beyond])
    others = np.unique(values[~at_limit & ~beyond & ~np.isnan(values)], return_counts=True)[1]
    if at_limit.sum() > 3 * max(beyond.sum(), others.max(initial=1)):
        return at_limit
    return piled & (piled.sum() > 1)
