"""Keep BLAS on one thread while a model is fitted.

The matrices here are too narrow to gain from threads, and users parallelise over folds and
resamples, where a pool inside each fit would fight the others for the cores.
"""

import threading
from contextlib import ContextDecorator
from typing import Any

from threadpoolctl import ThreadpoolController


class _SingleThreadedBlas(ContextDecorator):
    """The limit is process-wide, so the first fit to start sets it and the last to finish lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._libraries: list[Any] | None = None
        self._previous: list[int] = []

    def __enter__(self) -> None:
        with self._lock:
            if self._libraries is None:
                self._libraries = ThreadpoolController().select(user_api="blas").lib_controllers
            if self._users == 0:
                self._previous = [library.get_num_threads() for library in self._libraries]
                for library in self._libraries:
                    library.set_num_threads(1)
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                for library, threads in zip(self._libraries or [], self._previous, strict=True):
                    library.set_num_threads(threads)


single_threaded_blas = _SingleThreadedBlas()
