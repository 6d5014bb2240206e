"""The ways in which functions are compiled with numba: on first use, with the code kept on disk."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin

import numba
import numpy as np
from numba.extending import register_jitable

from varstream.models.jit.cache import CodeCache

_Function = TypeVar("_Function", bound=Callable[..., Any])
_SCALARS = {float: numba.float64, int: numba.int64, bool: numba.boolean}


def kernel(function: _Function) -> _Function:
    """Compile a loop over a batch once, for the types that its arguments are annotated with.

    Its arrays may be any slices of a larger table. It runs for microseconds, and so keeps the GIL.
    """

    @cache
    def dispatcher() -> Any:
        result = _dispatcher(function)
        arguments = (hint for name, hint in function.__annotations__.items() if name != "return")
        result.compile(tuple(map(_numba_type, arguments)))
        result.disable_compile()
        return result

    return cast(_Function, wraps(function)(lambda *arguments: dispatcher()(*arguments)))


def _numba_type(hint: Any) -> Any:
    """An array has one dimension, unless it is `Annotated` with more, or with a record's dtype."""
    if hint in _SCALARS:
        return _SCALARS[hint]
    array, detail = get_args(hint) if get_origin(hint) is Annotated else (hint, 1)
    if isinstance(detail, np.dtype):
        return numba.from_dtype(detail)[:]
    (dtype,) = get_args(get_args(array)[-1]) or get_args(array)
    return numba.types.Array(numba.from_dtype(np.dtype(dtype)), detail, "A")


def compiled(function: _Function) -> _Function:
    """Compile part of a fit. It releases the GIL, so that fits can run on several cores."""
    return cast(_Function, _dispatcher(function, nogil=True))


def fused(function: _Function) -> _Function:
    """Like `compiled`, with a * b + c as one instruction, which speeds up a recursion."""
    return cast(_Function, _dispatcher(function, nogil=True, fastmath={"contract"}))


def vectorized(function: _Function) -> _Function:
    """Like `compiled`, with sums taken several terms at once. Last digits depend on the processor.

    It must write to no array, or the order of a sum would depend on where the arrays lie in memory.
    """
    return cast(_Function, _dispatcher(function, nogil=True, fastmath={"contract", "reassoc"}))


def _dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = numba.njit(error_model="numpy", **options)(function)
    dispatcher._cache = CodeCache(cast(Any, function))
    return dispatcher


def inlined(function: _Function) -> _Function:
    """Compile into each caller, since numba cannot cache a call that passes a function."""
    return cast(_Function, numba.njit(inline="always", error_model="numpy")(function))


def jitable(function: _Function) -> _Function:
    """Leave a formula as plain Python, and let compiled code call it too.

    There it cannot create an array, since numba's reference counting is off. Counting the arrays
    that are passed to it would take longer than most formulas do.
    """
    return cast(_Function, register_jitable(error_model="numpy", _nrt=False)(function))


def interpreted(function: _Function) -> _Function:
    """Return an `inlined` function as plain Python, for callers that are not compiled."""
    return cast(_Function, cast(Any, function).py_func)
