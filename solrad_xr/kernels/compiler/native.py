"""The vocabulary of kernels: ways to compile helpers, and operations that need LLVM directly."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from solrad_xr.errors import SolradError
from solrad_xr.kernels.jit import INNER, SUMMING

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise SolradError("solrad-xr's kernels exist only as machine code, so unset NUMBA_DISABLE_JIT.")

CACHE_LINE = 64  # bytes
# Python must never call what these three decorators return: it has no way in, and would crash.
INLINED: Any = INNER | {"forceinline": True}
inline: Any = numba.njit(**INLINED)
outlined: Any = numba.njit(**INNER)  # for machinery; science uses `jit.helper`
summing: Any = numba.njit(**INNER, fastmath=SUMMING)

Emitter = Callable[[ir.IRBuilder, Sequence[ir.Value]], ir.Value | None]


def operation(result: types.Type, arguments: Sequence[types.Type], emit: Emitter) -> Any:
    """A function for kernels, whose instructions `emit(builder, values)` writes."""

    def generate(context: Any, builder: ir.IRBuilder, _: object, values: Any) -> ir.Value:
        value = emit(builder, values)
        return context.get_dummy_value() if result is types.void else value

    typed = result(*arguments), generate
    typers = {  # numba reads the number of arguments from the signature
        0: lambda _: typed,
        1: lambda _, a: typed,
        2: lambda _, a, b: typed,
        3: lambda _, a, b, c: typed,
        4: lambda _, a, b, c, d: typed,
    }
    return intrinsic(typers[len(arguments)])


def builtin(name: str, suffix: str = "f64") -> Emitter:
    """One of LLVM's own functions, whose result has the type of its arguments."""

    def emit(builder: ir.IRBuilder, values: Sequence[ir.Value]) -> ir.Value:
        kind = ir.FunctionType(values[0].type, [value.type for value in values])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}")
        return builder.call(function, values)

    return emit


def _pointer_to(element: types.Type, kind: ir.Type) -> Any:
    pointer = kind.as_pointer()
    return operation(types.CPointer(element), [_INT], lambda b, x: b.inttoptr(x[0], pointer))


def _call(builder: ir.IRBuilder, values: Sequence[ir.Value]) -> None:
    kind = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 3)
    builder.call(builder.inttoptr(values[0], kind.as_pointer()), values[1:])


def _prefetch(builder: ir.IRBuilder, values: Sequence[ir.Value]) -> None:
    pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [builder.inttoptr(values[0], pointer), *map(number, (0, 2, 1))])


def _widest(builder: ir.IRBuilder, _: Sequence[ir.Value]) -> None:
    # On Intel's processors LLVM keeps to 256 bits unless it is told, which llvmlite cannot do.
    set.update(builder.function.attributes, ['"prefer-vector-width"="512"', "noinline"])


def _stack(_: object, count: types.IntegerLiteral) -> tuple[object, Callable[..., ir.Value]]:
    """Room on the stack for a constant number of float64 values."""

    def emit(_: object, builder: ir.IRBuilder, *__: object) -> ir.Value:
        room = cgutils.alloca_once(builder, ir.DoubleType(), count.literal_value)
        room.align = CACHE_LINE
        return room

    return types.CPointer(_REAL)(count), emit


_INT, _REAL = types.int64, types.float64
doubles = _pointer_to(_REAL, ir.DoubleType())
singles = _pointer_to(types.float32, ir.FloatType())
integers = _pointer_to(_INT, ir.IntType(64))
octets = _pointer_to(types.uint8, ir.IntType(8))
to_bits = operation(_INT, [_REAL], lambda b, x: b.bitcast(x[0], ir.IntType(64)))
from_bits = operation(_REAL, [_INT], lambda b, x: b.bitcast(x[0], ir.DoubleType()))
stack: Any = intrinsic(prefer_literal=True)(_stack)
# x·y + z, in one instruction where the processor has it.
multiply_add = operation(_REAL, [_REAL] * 3, builtin("fmuladd"))
# `yes if condition else no`, without a branch.
select = operation(_REAL, [types.boolean, _REAL, _REAL], lambda b, x: b.select(*x))
# Takes the address of a compiled program, then its rows, their length and its table.
run_program = operation(types.void, [_INT] * 4, _call)
# Has the processor fetch an address into its cache. Any address will do.
prefetch = operation(types.void, [_INT], _prefetch)
# Lets the loops of the function that calls it use the widest vectors there are.
widest_vectors = operation(types.void, [], _widest)


@inline
def address_of(array: np.ndarray) -> int:
    return np.int64(array.ctypes.data)  # type: ignore[return-value]
