"""Keep BLAS on one thread while a model is fitted.

The matrices here are too narrow to gain from threads, and users parallelise over folds and
resamples, where a pool inside each fit would fight the others for the cores.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limited_threads: set[int] = set()
_original_counts: list[int] = []


@cache
def _libraries(user_api: str | None) -> ThreadpoolController:
    return ThreadpoolController().select(user_api=user_api or [])


def _set_counts(counts: list[int]) -> None:
    # threadpoolctl 3.8 reserves OpenBLAS for the thread that set it, until that leaves a `limit` block.
    with _libraries(None).limit():
        for library, count in zip(_libraries("blas").lib_controllers, counts, strict=True):
            library.set_num_threads(count)


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Limit BLAS until the last of some overlapping fits ends.

    With a `threadpool_limits` block for each, a later fit would restore an earlier one's limit for good.
    """
    if (thread := threading.get_ident()) in _limited_threads:
        yield
        return
    with _lock:
        if not _limited_threads:
            _original_counts[:] = [each.get_num_threads() or 1 for each in _libraries("blas").lib_controllers]
        _limited_threads.add(thread)
        _set_counts([1] * len(_original_counts))
    try:
        yield
    finally:
        with _lock:
            _limited_threads.remove(thread)
            if not _limited_threads:
                _set_counts(_original_counts)
