"""The one way loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    try:
        return cast(Function, njit(cache=True, nogil=True, error_model="numpy", **options)(function))
    except RuntimeError:
        # A read-only installation with no writable home: compile in each process instead.
        return cast(Function, njit(nogil=True, error_model="numpy", **options)(function))


def loop(function: Function) -> Function:
    """Compile on first use, and cache the result on disk wherever numba finds a writable folder."""
    return _compile(function)


def summing_loop(function: Function) -> Function:
    """Like `loop`, but free to reorder sums so that they vectorise. Infinities keep their meaning.

    A loop that sums must not also store. The compiler would vectorise it or not at run time, by the
    arrays' addresses, and the last digit of a fit would vary from call to call.
    """
    return _compile(function, fastmath={"reassoc", "contract"})


def scalar(function: Function) -> Function:
    """Compile a helper that only loops call, which spares it the Python wrappers."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, njit(error_model="numpy", fastmath=False, **options)(function))
