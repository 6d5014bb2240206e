"""Eight numbers that compiled code adds, multiplies and divides as one.

The compiler does this by itself for a plain sum, but not for a recursion. It lays the lanes on
whichever registers the processor has. A float that meets lanes counts in each of them.
"""

import operator
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 8
Lanes = Any

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_LanesType = type("_LanesType", (types.Type,), {"__module__": __name__})
_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def spread(value: float) -> Lanes:
    """Return the value in every lane."""


def load(table: Any, row: int, column: int) -> Lanes:
    """Return table[row, column], of a contiguous table whose last axis is the lanes."""


def shifted(lanes: Lanes, first: float) -> Lanes:
    """Move each number to the next lane, and put `first` in the first."""


def log(lanes: Lanes) -> Lanes:
    """Return the natural logarithm of each."""


def total(lanes: Lanes) -> Any:
    """Return the sum of the lanes, a float."""


def _define(function: Any, result: Any, emit: Any, *signatures: tuple[Any, ...]) -> None:
    """Teach numba a function, for which `emit(builder, *arguments)` writes the instructions."""

    def typer(*kinds: Any) -> Any:
        return result if kinds in signatures else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(signature.args, arguments, strict=True)
        return emit(builder, *(_unwrapped(context, builder, *pair) for pair in pairs))

    by_count = [lambda a: typer(a), lambda a, b: typer(a, b), lambda a, b, c: typer(a, b, c)]
    type_callable(function)(lambda _: by_count[len(signatures[0]) - 1])
    for signature in signatures:
        lower_builtin(function, *signature)(lower)


def _unwrapped(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Turn a float into lanes, and an array into its fields."""
    if kind == types.float64:
        first = builder.insert_element(_VECTOR(None), value, cgutils.int32_t(0))
        return _picked(builder, first, first, [0] * LANES)
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value)
    return value


def _picked(builder: Any, left: Any, right: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.VectorType(cgutils.int32_t, LANES)(lanes))


def _load(builder: Any, table: Any, row: Any, column: Any) -> Any:
    index = builder.add(builder.mul(row, builder.extract_value(table.shape, 1)), column)
    vectors = builder.bitcast(table.data, _VECTOR.as_pointer())
    return builder.load(builder.gep(vectors, [index]), align=8)


def _shifted(builder: Any, lanes: Any, first: Any) -> Any:
    return _picked(builder, lanes, first, [LANES, *range(LANES - 1)])


def _log(builder: Any, lanes: Any) -> Any:
    kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.log.v{LANES}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [lanes])


def _total(builder: Any, lanes: Any) -> Any:
    parts = [builder.extract_element(lanes, cgutils.int32_t(lane)) for lane in range(LANES)]
    while len(parts) > 1:
        parts = [*parts[2:], builder.fadd(*parts[:2])]
    return parts[0]


_define(spread, _LANES, lambda _, lanes: lanes, (types.float64,))
_define(load, _LANES, _load, (types.float64[:, :, ::1], types.intp, types.intp))
_define(shifted, _LANES, _shifted, (_LANES, types.float64))
_define(log, _LANES, _log, (_LANES,))
_define(total, types.float64, _total, (_LANES,))
_PAIRS = (_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)
_define(operator.add, _LANES, ir.IRBuilder.fadd, *_PAIRS)
_define(operator.sub, _LANES, ir.IRBuilder.fsub, *_PAIRS)
_define(operator.mul, _LANES, ir.IRBuilder.fmul, *_PAIRS)
_define(operator.truediv, _LANES, ir.IRBuilder.fdiv, *_PAIRS)
