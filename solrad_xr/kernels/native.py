"""The vocabulary of kernels: ways to compile helpers, and operations that need LLVM directly."""

from __future__ import annotations

from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

inline: Any = numba.njit(forceinline=True, error_model="numpy")
helper: Any = numba.njit(error_model="numpy")
# Reordering a sum lets it vectorise and, unlike full fastmath, keeps NaN's meaning.
summing: Any = numba.njit(error_model="numpy", fastmath={"reassoc", "contract"})


def _pointer_to(element: Any) -> Any:
    def cast(_: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.inttoptr(values[0], context.get_value_type(signature.return_type))

        return types.CPointer(element)(types.int64), emit

    return intrinsic(cast)


def _reinterpret(source: Any, target: Any) -> Any:
    def cast(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.bitcast(values[0], context.get_value_type(target))

        return target(source), emit

    return intrinsic(cast)


doubles = _pointer_to(types.float64)
singles = _pointer_to(types.float32)
integers = _pointer_to(types.int64)
octets = _pointer_to(types.uint8)
to_bits = _reinterpret(types.float64, types.int64)
from_bits = _reinterpret(types.int64, types.float64)


def _multiply_add(_: Any, x: Any, y: Any, z: Any) -> Any:
    """x·y + z, in one instruction where the processor has it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        double = ir.DoubleType()
        kind = ir.FunctionType(double, [double] * 3)
        return builder.call(
            builder.module.declare_intrinsic("llvm.fmuladd", [double], kind), values
        )

    return types.float64(types.float64, types.float64, types.float64), emit


def _select(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """`yes if condition else no`, without a branch."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(*values)

    return types.float64(types.boolean, types.float64, types.float64), emit


def _run_program(_: Any, program: Any, rows: Any, count: Any, table: Any) -> Any:
    """Call the compiled program at the address `program`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 3)
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), values[1:])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, types.int64, types.int64), emit


def _stack(_: Any, count: Any) -> Any:
    """Room on the stack for a constant number of float64 values."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.alloca_once(builder, ir.DoubleType(), count.literal_value)

    return types.CPointer(types.float64)(count), emit


stack: Any = intrinsic(prefer_literal=True)(_stack)
multiply_add: Any = intrinsic(_multiply_add)
select: Any = intrinsic(_select)
run_program: Any = intrinsic(_run_program)
