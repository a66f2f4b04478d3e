"""Timing, memory and the report."""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Timing(NamedTuple):
    seconds: float
    megabytes: float
    result: Any


def race(*jobs: Callable[[], Any], repeats: int = 5) -> list[Timing]:
    """Warm each job up while tracing its peak memory, then time them in turns and take medians."""
    warm_ups = []
    for job in jobs:
        if repeats > 1:
            job()
        tracemalloc.start()
        result = job()
        warm_ups.append((tracemalloc.get_traced_memory()[1] / 1e6, result))
        tracemalloc.stop()
    seconds = np.empty((repeats, len(jobs)))
    for repeat, position in np.ndindex(seconds.shape):
        began = time.perf_counter()
        jobs[position]()
        seconds[repeat, position] = time.perf_counter() - began
    return [
        Timing(median, *warm_up) for median, warm_up in zip(np.median(seconds, axis=0), warm_ups, strict=True)
    ]


def header(*columns: str) -> None:
    print()
    row(*columns)
    row(*["---"] * len(columns))


def _text(cell: Any) -> str:
    return format(cell, ".3g" if cell < 999 else ".0f") if isinstance(cell, float) else str(cell)


def row(*cells: Any) -> None:
    print(f"| {' | '.join(map(_text, cells))} |", flush=True)


def comparison_header() -> None:
    header("Job", "Seconds", "MB", "Peer", "Peer's seconds", "Peer's MB", "Time ratio", "Target")


def compare(job: str, ours: Timing, peer_name: str, peer: Timing, most: float | None) -> None:
    """Report our time over the peer's, against the largest ratio that the target allows."""
    ratio = ours.seconds / peer.seconds
    target = "" if most is None else f"{most:.2g}, {'met' if ratio <= most else 'MISSED'}"
    row(job, ours.seconds, ours.megabytes, peer_name, peer.seconds, peer.megabytes, ratio, target)


def require_same_optimum(ours: float, theirs: float, n_rows: int) -> None:
    """A time counts only if the peer is at our optimum: never above it, and no more than a hair below."""
    if not -1e-9 * n_rows <= ours - theirs <= 1e-6 * n_rows:
        raise SystemExit(f"The log-likelihoods differ: ours is {ours!r} and the peer's {theirs!r}.")
