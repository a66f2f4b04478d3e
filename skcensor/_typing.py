"""The types of what users pass in. Inside, data are `Array`s."""

from collections.abc import Sequence
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike


class Shaped(Protocol):
    """A frame or series of any library, or a sparse matrix."""

    @property
    def shape(self) -> tuple[int, ...]: ...


Data: TypeAlias = ArrayLike | Shaped | Sequence[object] | None
"""A table, a column or one value, of numbers, text or dates. `None` is missing, or not given."""

Column: TypeAlias = str | int
"""A column of X, by name or position."""

Columns: TypeAlias = Column | Sequence[Column] | np.ndarray
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None
