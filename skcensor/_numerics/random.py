"""Random numbers from any of the things that users pass as `random_state`."""

from numbers import Integral

import numpy as np

from .._typing import Seed
from .arrays import Array


def make_generator(random_state: Seed) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31, size=4))
    is_seed = isinstance(random_state, Integral) and int(random_state) >= 0
    if (
        random_state is None
        or is_seed
        or isinstance(random_state, np.random.Generator | np.random.SeedSequence)
    ):
        return np.random.default_rng(random_state)
    raise ValueError(
        f"random_state must be None, a seed from 0 up, a Generator or a RandomState; got {random_state!r}."
    )


def open_uniform(generator: np.random.Generator, size: int) -> Array:
    """Draw from (0, 1), never 0, whose quantile may be infinite."""
    return np.maximum(generator.random(size), 2.0**-54)
