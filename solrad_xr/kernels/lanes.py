"""A number type for kernels that is 32 float32 values side by side, one for each location.

Code in it reads like code for one location, and always becomes vector instructions: two at a
time with AVX-512, four with AVX2. Plain numbers mix with it freely.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from solrad_xr.kernels.native import INLINED, Emitter, builtin, inline, operation

WIDTH = 32
BYTES = 4 * WIDTH
Lanes = Any  # in annotations
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: object, kind: types.Type) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _LanesType()


def _widened(context: Any, builder: ir.IRBuilder, value: ir.Value, kind: types.Type) -> ir.Value:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _lanewise(count: int, emit: Emitter) -> Callable[..., Lanes]:
    """An operation on `count` arguments, each of which is lanes or a number."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, [_widened(context, builder, *pair) for pair in pairs])

    typers: dict[int, Callable[..., object]] = {
        1: lambda _, a: (_LANES(a), generate),
        2: lambda _, a, b: (_LANES(a, b), generate),
        3: lambda _, a, b, c: (_LANES(a, b, c), generate),
    }
    return intrinsic(typers[count])


def _chosen(test: str) -> Callable[..., Lanes]:
    """The second argument where `test` holds between the two, else the first: NaN stays."""
    return _lanewise(2, lambda b, x: b.select(b.fcmp_ordered(test, *x), x[1], x[0]))


def _pointer(builder: ir.IRBuilder, address: ir.Value) -> ir.Value:
    return builder.inttoptr(address, _VECTOR.as_pointer())


_SUFFIX = f"v{WIDTH}f32"
load = operation(_LANES, [types.int64], lambda b, x: b.load(_pointer(b, x[0]), align=4))
store = operation(
    types.void, [types.int64, _LANES], lambda b, x: b.store(x[1], _pointer(b, x[0]), align=4)
)
spread = _lanewise(1, lambda _, x: x[0])
sqrt, rounded, magnitude = (_lanewise(1, builtin(f, _SUFFIX)) for f in ("sqrt", "rint", "fabs"))
multiply_add = _lanewise(3, builtin("fmuladd", _SUFFIX))
at_least, at_most = _chosen("<"), _chosen(">")
# 1 where the first argument is the larger, else 0.
exceeds = _lanewise(2, lambda b, x: b.uitofp(b.fcmp_ordered(">", *x), _VECTOR))
known = _lanewise(1, lambda b, x: b.uitofp(b.fcmp_ordered("ord", x[0], x[0]), _VECTOR))
or_zero = _lanewise(
    1, lambda b, x: b.select(b.fcmp_ordered("ord", x[0], x[0]), x[0], _VECTOR(None))
)


@inline
def clip(x: Lanes, low: float, high: float) -> Lanes:
    return at_most(at_least(x, low), high)


def _operator(symbol: Callable[..., object], instruction: str) -> None:
    apply = _lanewise(2, lambda builder, x: getattr(builder, instruction)(*x))
    overload(symbol, jit_options=INLINED)(
        lambda a, b: (lambda a, b: apply(a, b)) if _LANES in (a, b) else None
    )


_operator(operator.add, "fadd")
_operator(operator.sub, "fsub")
_operator(operator.mul, "fmul")
_operator(operator.truediv, "fdiv")
