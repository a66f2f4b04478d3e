"""Keep BLAS on one thread while a model is fitted.

The matrices here are too narrow to gain from threads, and users parallelise over folds and
resamples, where a pool inside each fit would fight the others for the cores.
"""

import threading
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_fits_running: Counter[Any] = Counter()
_this_thread = threading.local()
_previous: dict[Any, int] = {}
_is_per_thread: dict[Any, bool] = {}


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def _no_libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api=[])


def _releasing() -> Any:
    """Return the block in which to set the numbers of threads.

    threadpoolctl 3.8 reserves OpenBLAS for the last thread to set it, and ignores all others, until that
    thread leaves a `limit` block. This one limits nothing, and so restores nothing.
    """
    return _no_libraries().limit()


def _probe_scope(library: Any, count: int) -> bool:
    """Say whether a limit holds for the calling thread only, as MKL's does, or for the process."""
    with ThreadPoolExecutor(1) as other:
        before = other.submit(library.get_num_threads).result()
        library.set_num_threads(1)
        private = library.get_num_threads() == 1 and other.submit(library.get_num_threads).result() == before
    library.set_num_threads(count)
    return private


def _limit(library: Any) -> Any:
    """Limit a library, and return the key that counts the fits sharing this limit."""
    count = library.get_num_threads() or 1
    if count > 1 and library not in _is_per_thread:
        _is_per_thread[library] = _probe_scope(library, count)
    key = library, threading.get_ident() if _is_per_thread.get(library) else None
    _fits_running[key] += 1
    if count > 1:
        _previous.setdefault(key, count)
        library.set_num_threads(1)
    return key


def _lift(key: Any) -> None:
    _fits_running[key] -= 1
    if not _fits_running[key]:
        del _fits_running[key]
        if key in _previous:
            key[0].set_num_threads(_previous.pop(key))


def confine_own_blas() -> None:
    """In a thread that lives within `single_threaded_blas`, set the limits that it does not inherit."""
    with _lock, _releasing():
        for library in [library for library, is_own in _is_per_thread.items() if is_own]:
            library.set_num_threads(1)


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Of the fits that share a limit, the first to start sets it and the last to finish lifts it."""
    own = vars(_this_thread)
    if own.get("holds_limit"):
        yield
        return
    with _lock, _releasing():
        keys = [_limit(library) for library in _blas().lib_controllers]
    try:
        own["holds_limit"] = True
        yield
    finally:
        own["holds_limit"] = False
        with _lock, _releasing():
            for key in keys:
                _lift(key)
