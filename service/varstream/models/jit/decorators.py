"""The ways in which functions are compiled with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from varstream.models.jit.cache import CodeCache

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile on first use and cache on disk. The GIL is released, so heartbeats go on."""
    return _cached(function, set())


def fused(function: _Function) -> _Function:
    """Compile with a * b + c as one instruction, for a recursion whose days wait for each other."""
    return _cached(function, {"contract"})


def vectorized(function: _Function) -> _Function:
    """Compile sums to take several days at once. Their last digits depend on the processor.

    It must write to no array, or the order of a sum would depend on where the arrays lie in memory.
    """
    return _cached(function, {"contract", "reassoc"})


def _cached(function: _Function, fastmath: set[str]) -> _Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", fastmath=fastmath or False)(function)
    dispatcher._cache = CodeCache(cast(Any, function))
    return cast(_Function, dispatcher)


def inlined(function: _Function) -> _Function:
    """Compile into each caller: numba cannot cache a call that passes a function."""
    return cast(_Function, numba.njit(inline="always", error_model="numpy")(function))


def jitable(function: _Function) -> _Function:
    """Leave as plain Python for the stream, and let compiled code call the same formula."""
    return cast(_Function, register_jitable(error_model="numpy")(function))


def interpreted(function: _Function) -> _Function:
    """Return an `inlined` function as plain Python, for callers that are not compiled."""
    return cast(_Function, cast(Any, function).py_func)
