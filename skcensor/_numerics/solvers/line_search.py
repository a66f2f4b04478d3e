"""Backtracking under Armijo's condition (Nocedal and Wright, Numerical Optimization, algorithm 3.1)."""

from collections.abc import Callable
from typing import TypeVar

Trial = TypeVar("Trial")


def backtrack(
    attempt: Callable[[float], tuple[float, Trial]],
    slope: float,
    length: float = 1.0,
    attempts: int = 40,
    rounding: float = 0.0,
    share: float = 1e-4,
) -> tuple[float, Trial] | None:
    """Halve `length` until a step gains `share * length * slope`, less the objective's `rounding` error.

    `attempt` takes a length and returns the gain there, with whatever the caller wants to keep of that point.
    """
    for _ in range(attempts):
        gain, trial = attempt(length)
        if gain >= share * length * slope - rounding:
            return length, trial
        length *= 0.5
    return None
