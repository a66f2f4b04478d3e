"""The columns that random effects belong to, and how their clusters lie among each other."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._numerics.arrays import Array
from .._size_limits import CROSSED_CELLS


class Factors(NamedTuple):
    """`codes` has shape (n_factors, n_rows), and numbers each factor's `labels` from 0."""

    names: list[str]
    labels: list[Array]
    codes: Array

    @property
    def sizes(self) -> list[int]:
        return [labels.size for labels in self.labels]

    def lies_within(self, inner: int, outer: Array) -> bool:
        """Say whether each cluster of the factor `inner` has only one value of `outer`."""
        seen = np.empty(self.sizes[inner], outer.dtype)
        seen[self.codes[inner]] = outer
        return bool((seen[self.codes[inner]] == outer).all())

    @property
    def outermost(self) -> int | None:
        """The factor whose clusters hold all others, and so are independent. Crossed ones have none."""
        top = int(np.argmin(self.sizes))
        return top if all(self.lies_within(k, self.codes[top]) for k in range(len(self.names))) else None

    def order(self, has_slopes: bool) -> list[int]:
        """Put first the factor whose effects are solved for cluster by cluster."""
        first = 0 if has_slopes else int(np.argmax(self.sizes))
        return [first, *(k for k in range(len(self.names)) if k != first)]

    def check(self, counts: Array, has_slopes: bool) -> None:
        """Refuse factors whose variance cannot be estimated. Each row stands for its `counts`."""
        for name, size, codes in zip(self.names, self.sizes, self.codes, strict=True):
            if size < 2:
                raise ValueError(
                    f"The cluster column {name!r} has one level (n_samples={codes.size}), which shows no "
                    "variation between clusters. Fit the estimator alone."
                )
            if np.bincount(codes, counts).max() <= 1:
                raise ValueError(
                    f"The cluster column {name!r} has a level for every row, so its effects cannot be told "
                    "from the rows' own errors. Name the column that several rows share, or fit the "
                    "estimator alone."
                )
        for a, b in combinations(range(len(self.names)), 2):
            if self.sizes[a] == self.sizes[b] and self.lies_within(a, self.codes[b]):
                raise ValueError(
                    f"The cluster columns {self.names[a]!r} and {self.names[b]!r} make the same clusters. "
                    "Name one."
                )
        others = sum(self.sizes[k] for k in self.order(has_slopes)[1:])
        is_nested_pair = self.outermost is not None and len(self.names) == 2 and not has_slopes
        if others * sum(self.sizes) > CROSSED_CELLS.most and not is_nested_pair:
            raise ValueError(
                f"The cluster columns have {self.sizes} levels. Unless they are two nested columns without "
                "slopes, all levels times those of the smaller columns may be at most "
                f"{CROSSED_CELLS.most:,}. Leave one out."
            )

    def describe(self) -> str:
        parts = [f"{size} of {name}" for size, name in zip(self.sizes, self.names, strict=True)]
        layout = "" if len(parts) == 1 else " (crossed)" if self.outermost is None else " (nested)"
        return f"Clusters: {', '.join(parts)}{layout}"
