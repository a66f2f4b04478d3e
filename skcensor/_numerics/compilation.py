"""The one way that loops are compiled.

A constant that compiled code reads must lie in a file that has compiled code, or the cache would not
notice when it changes.

Loops are single-threaded and release the GIL. The hot ones run over rows without branches or calls of the C
library, so that the compiler vectorises them for any processor, which `tests/numerics/test_vectorised.py`
checks. An edit to any file with compiled code recompiles them all.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import config, njit
from numba.extending import register_jitable

from .cache import CachedFiles, register_source, sources_digest

Function = TypeVar("Function", bound=Callable[..., Any])

register_source(__file__)
_opening = threading.Lock()
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


class _Loop:
    """Compiles on first use. Any trouble with the disk cache only makes it compile again, in memory."""

    def __init__(self, function: Any, **options: Any) -> None:
        register_source(function.__code__.co_filename)
        update_wrapper(self, function)
        self._function, self._options = function, {"nogil": True, **_OPTIONS, **options}
        self._in_memory = njit(**self._options)(function)
        self._on_disk: Any = None
        self._files: CachedFiles | None = None
        self._run: Any = None
        self._n_known = 0

    def _open_cache(self) -> bool:
        function, sources = self._function, sources_digest()
        if sources is None or getattr(config, "DISABLE_JIT", False):
            return False
        function.__qualname__ = f"{function.__name__}.{sources}"
        name = f"{Path(function.__code__.co_filename).stem}.{function.__name__}"
        try:
            self._on_disk = njit(cache=True, **self._options)(function)
            self._files = CachedFiles(self._on_disk.stats.cache_path, name, sources)
            self._files.discard_unless_sealed()
        except (RuntimeError, OSError):
            # numba raises the first if it finds no folder to write to.
            return False
        return True

    def __call__(self, *arguments: Any) -> Any:
        if self._run is None:
            with _opening:
                if self._run is None:
                    self._run = self._on_disk if self._open_cache() else self._in_memory
        run = self._run
        try:
            result = run(*arguments)
        except OSError as error:
            # Only the cache touches files. A signal handler's timeout has no errno, and may follow the loop.
            if error.errno is None:
                raise
            self._run = self._in_memory
            return self._run(*arguments)
        if run is self._on_disk and len(run.overloads) > self._n_known:
            self._n_known = len(run.overloads)
            if self._files and run.stats.cache_misses:
                with suppress(OSError):
                    self._files.seal()
        return result


def loop(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk wherever numba finds a writable folder."""
    return cast(Function, _Loop(function))


def fusing_loop(function: Function) -> Function:
    """Like `loop`, but free to multiply and add in one instruction, which rounds once and not twice."""
    return cast(Function, _Loop(function, fastmath={"contract"}))


def summing_loop(function: Function) -> Function:
    """Like `loop`, but free to reorder sums so that they vectorise. Infinities keep their meaning.

    A loop that sums must not also store. The compiler would vectorise it or not at run time, by the
    arrays' addresses, and the last digit of a fit would vary from call to call.
    """
    return cast(Function, _Loop(function, fastmath={"reassoc", "contract"}))


def scalar(function: Function, fastmath: Any = False) -> Function:
    """Compile a helper that only compiled code calls, which spares it the Python wrappers."""
    register_source(function.__code__.co_filename)
    options: dict[str, Any] = {"no_cpython_wrapper": True, "fastmath": fastmath, **_OPTIONS}
    return cast(Function, njit(**options)(function))


def summing_scalar(function: Function) -> Function:
    """Like `scalar`, with the freedom of a `summing_loop`."""
    return scalar(function, {"reassoc", "contract"})


def inline_kernel(function: Function) -> Function:
    """Compile a helper into the loop that calls it, so that the two vectorise together.

    It may choose between values that it has, but must not branch or call the C library.
    """
    register_source(function.__code__.co_filename)
    return cast(Function, register_jitable(forceinline=True, fastmath={"contract"}, **_OPTIONS)(function))


def loop_around(helper: Callable[..., Any]) -> Callable[[Function], Function]:
    """Like `loop`, for a closure over an `inline_kernel`. Each is compiled and cached by itself."""

    def compile_closure(function: Function) -> Function:
        function.__name__ += helper.__name__
        return fusing_loop(function)

    return compile_closure
