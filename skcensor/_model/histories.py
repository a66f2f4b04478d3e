"""What was seen of subjects who can leave their first state in several ways."""

from typing import NamedTuple, Self

import numpy as np

from .._numerics.arrays import Array

NO_EVENT, UNKNOWN_CAUSE, ILL, DEAD = 0, -1, 1, 2
Label = str | int | float


class Histories(NamedTuple):
    """Each subject is in the first state at `entry`, and the event with its `cause` lies in `bounds`.

    `cause` numbers the `causes` from 1. In an illness-death model `bounds` are those of the onset, and
    `death` has those of the time of death. `cause` is then what was seen first, so `DEAD` and `NO_EVENT`
    may hide an illness.
    """

    entry: Array
    bounds: Array
    cause: Array
    causes: tuple[Label, ...]
    death: Array | None = None

    def take(self, rows: Array) -> Self:
        death = None if self.death is None else self.death[rows]
        return type(self)(self.entry[rows], self.bounds[rows], self.cause[rows], self.causes, death)

    def first_event(self) -> Array:
        """Return bounds for the time of leaving the first state, as if no survivor were ill unseen."""
        if self.death is None:
            return self.bounds
        lower = np.where(self.cause == NO_EVENT, self.death[:, 0], self.bounds[:, 0])
        return np.column_stack([lower, np.where(self.cause == ILL, self.bounds[:, 1], self.death[:, 1])])


class Curve(NamedTuple):
    """A probability, as `weights` on those of the first state, of each cause so far, and of being ill.

    With `is_integrated` it is the integral of that over time.
    """

    weights: Array
    is_integrated: bool = False

    @property
    def never_falls(self) -> bool:
        return self.is_integrated or bool(self.weights[0] == 0 and self.weights[-1] <= 0)
