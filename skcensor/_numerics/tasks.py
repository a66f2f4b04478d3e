"""Share the blocks of one fit or prediction among threads.

Blocks depend on the data alone, and their results come back in order. So sums are added in one order, and
no digit depends on the number of threads.

Within a block, write a long product that has a small result as `np.dot`: `@` would hold the GIL.
"""

from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import reduce
from numbers import Integral
from operator import iadd
from typing import Any, TypeVar

import numpy as np
from joblib import cpu_count
from joblib.parallel import get_active_backend

from .arrays import Array
from .threads import single_threaded_blas

Item = TypeVar("Item")
Result = TypeVar("Result")

# The numbers in a block. Shorter ones would keep threads waiting for the GIL, and longer ones
# would outgrow the caches.
_SMALLEST_TASK, _LARGEST_TASK = 2**17, 2**19

_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


def count_threads(n_jobs: int | None) -> int:
    """Return how many threads to use: no more than the cores, and one in a worker of a parallel job."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or isinstance(n_jobs, bool) or n_jobs == 0):
        raise ValueError(f"n_jobs must be a number of threads, -1 for all cores, or None; got {n_jobs!r}.")
    if n_jobs is None or n_jobs == 1 or get_active_backend()[0].nesting_level:
        return 1
    return max(min(n_jobs if n_jobs > 0 else cpu_count() + 1 + n_jobs, cpu_count()), 1)


@contextmanager
def using_threads(n_jobs: int | None) -> Iterator[None]:
    """Let `in_threads` use `n_jobs` threads, and BLAS none of its own. They end with the block."""
    count = count_threads(n_jobs)
    with single_threaded_blas(), ThreadPoolExecutor(count) if count > 1 else nullcontext() as pool:
        token = _pool.set(pool)
        try:
            yield
        finally:
            _pool.reset(token)


def in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Like `map`. `function` must not warn, nor write to anything that another item's call uses."""
    if (pool := _pool.get()) is None or (isinstance(items, Sized) and len(items) < 2):
        return map(function, items)
    rules = np.geterr()

    def call(item: Item) -> Result:
        # Before NumPy 2, setting the default rules again would cancel another thread's.
        with nullcontext() if np.geterr() == rules else np.errstate(**rules):
            return function(item)

    return pool.map(call, items)


def for_each(function: Callable[[Item], object], items: Iterable[Item]) -> None:
    for _ in in_threads(function, items):
        pass


def sum_in_threads(function: Callable[[Item], tuple[Any, ...]], items: Iterable[Item]) -> tuple[Any, ...]:
    """Add up, place by place, the tuples that `function` returns for one or more items, into the first."""
    if type(items) is list and len(items) == 1:
        return function(items[0])
    return reduce(lambda sums, more: tuple(map(iadd, sums, more)), in_threads(function, items))


def all_rows(test: Callable[[Array], Array], rows: Array) -> bool:
    """Say whether every flag that `test` returns for the blocks of `rows` is true."""
    if rows.size <= _SMALLEST_TASK:
        return bool(test(rows).all())
    blocks = task_blocks(len(rows), fewest=max(2 * _SMALLEST_TASK * len(rows) // rows.size, 1))
    return all(in_threads(lambda block: test(rows[block]).all(), blocks))


def elementwise(operation: np.ufunc, values: Array, other: Array, out: Array | None = None) -> Array:
    """Return `operation(values, other, out)` for vectors of floats."""
    if values.size < 2 * _SMALLEST_TASK or _pool.get() is None:
        return operation(values, other, out)
    result = np.empty(values.size) if out is None else out
    blocks = task_blocks(values.size, fewest=_SMALLEST_TASK)
    for_each(lambda block: operation(values[block], other[block], result[block]), blocks)
    return result


def task_blocks(n_rows: int, row_size: int = 1, fewest: int = 1024) -> list[slice]:
    """Cut rows into even blocks, long enough that a thread seldom needs the GIL."""
    if 0 < n_rows <= fewest:
        return [slice(0, n_rows)]
    row_size = max(row_size, 8)
    numbers = min(max(n_rows * row_size // 24, _SMALLEST_TASK), _LARGEST_TASK)
    count = -(-n_rows // max(numbers // row_size, fewest))
    step = -(-n_rows // count) if count else 1
    # Rows of a matrix then begin at whole vectors.
    step += -step % 8 if step > 64 else 0
    return [slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step)]
