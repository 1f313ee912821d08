"""Turning NumPy expressions into vector instructions, on float32 values side by side.

A function of arrays is called once with `Lanes` in their place, and each operation that it makes
is written down as an instruction. So one source serves NumPy and the compiled loop.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from types import FunctionType
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from solrad_xr.kernels.compiler.cache import address_of, processor
from solrad_xr.kernels.compiler.formulas import fingerprint
from solrad_xr.kernels.compiler.native import builtin, operation
from solrad_xr.kernels.program import parameters

WIDTH = 32
BYTES = 4 * WIDTH
_INTEGER = ir.IntType(64)
# The values in a register, and the units of a layer whose sums fit in two registers each.
_REGISTER, _MOST_UNITS = (16, 12) if "+avx512f" in processor() else (8, 6)


def _chosen(test: str) -> Callable[..., ir.Value]:
    """The second argument where `test` holds between the two, else the first: NaN stays."""
    return lambda builder, x, y: builder.select(builder.fcmp_ordered(test, x, y), y, x)


def _builtin(name: str) -> Callable[..., ir.Value]:
    return lambda builder, *values: builtin(name, f"v{values[0].type.count}f32")(builder, values)


def _fusing(instruction: Callable[..., ir.Value]) -> Callable[..., ir.Value]:
    """A product and the sum that takes it may become one instruction."""
    return functools.partial(instruction, flags=["contract"])


def _whole_power(builder: ir.IRBuilder, x: ir.Value, exponent: int) -> ir.Value:
    if exponent == 1:
        return x
    half = _whole_power(builder, builder.fmul(x, x), exponent // 2)
    return builder.fmul(half, x) if exponent % 2 else half


def _exp(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """Within 1e-6 for |x| up to 20. A power of two is written into the exponent's bits."""
    x = np.clip(Lanes(builder, value), -87, 87)  # type: ignore[call-overload]
    twos = np.rint(x * (1 / math.log(2)))
    rest, series = x - twos * math.log(2), 1 / math.factorial(6)
    for k in reversed(range(6)):
        series = series * rest + 1 / math.factorial(k)
    whole = ir.VectorType(ir.IntType(32), value.type.count)
    bits = builder.shl(builder.fptosi((twos + 127).value, whole), whole(23))
    return (series * Lanes(builder, builder.bitcast(bits, value.type))).value


_INSTRUCTIONS: dict[object, Callable[..., ir.Value]] = {
    np.add: _fusing(ir.IRBuilder.fadd),
    np.subtract: _fusing(ir.IRBuilder.fsub),
    np.multiply: _fusing(ir.IRBuilder.fmul),
    np.divide: ir.IRBuilder.fdiv,
    np.sqrt: _builtin("sqrt"),
    np.exp: _exp,
    np.rint: _builtin("rint"),
    np.absolute: _builtin("fabs"),
    np.maximum: _chosen("<"),
    np.minimum: _chosen(">"),
    np.greater: lambda builder, x, y: builder.fcmp_ordered(">", x, y),
    np.equal: lambda builder, x, y: builder.fcmp_ordered("==", x, y),
    np.isnan: lambda builder, x: builder.fcmp_unordered("uno", x, x),
    np.where: ir.IRBuilder.select,
    np.clip: lambda builder, x, low, high: _chosen(">")(
        builder, _chosen("<")(builder, x, low), high
    ),
}


class Lanes(np.lib.mixins.NDArrayOperatorsMixin):
    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder, self.value = builder, value

    def __array_function__(self, function: object, _: object, arguments: Any, __: object) -> Lanes:
        vector = ir.VectorType(ir.FloatType(), self.value.type.count)
        values = (
            x.value if isinstance(x, Lanes) else vector(float(np.float32(x))) for x in arguments
        )
        return Lanes(self.builder, _INSTRUCTIONS[function](self.builder, *values))

    def __array_ufunc__(self, function: object, _: str, *arguments: Any) -> Lanes:  # type: ignore[override]
        return self.__array_function__(function, (), arguments, {})

    def __pow__(self, exponent: int) -> Lanes:  # type: ignore[override]
        return Lanes(self.builder, _whole_power(self.builder, self.value, exponent))


@dataclass(frozen=True)
class Address:
    """A place in memory, in a function that is being written."""

    builder: ir.IRBuilder
    value: ir.Value
    width: int = WIDTH  # the lanes that are read from here

    def plus(self, count: Address | int, size: int = BYTES) -> Address:
        """`count` times `size` bytes further on."""
        number = count.value if isinstance(count, Address) else _INTEGER(count)
        offset = self.builder.mul(number, _INTEGER(size))
        return replace(self, value=self.builder.add(self.value, offset))

    def _as(self, kind: ir.Type) -> ir.Value:
        return self.builder.inttoptr(self.value, kind.as_pointer())

    def integer(self, k: int) -> Address:
        """Entry k of the table of integers that is here."""
        return Address(self.builder, self.builder.load(self.plus(k, 8)._as(_INTEGER)))

    def number(self, k: int) -> Lanes:
        """Entry k of the table of float32 that is here, in every lane."""
        builder, index = self.builder, ir.IntType(32)
        number = builder.load(self.plus(k, 4)._as(ir.FloatType()))
        empty, zeros = (ir.VectorType(kind, self.width)(None) for kind in (number.type, index))
        first = builder.insert_element(empty, number, index(0))
        return Lanes(builder, builder.shuffle_vector(first, first, zeros))

    def load(self) -> Lanes:
        vector = ir.VectorType(ir.FloatType(), self.width)
        return Lanes(self.builder, self.builder.load(self._as(vector), align=4))

    def store(self, lanes: Lanes) -> None:
        self.builder.store(lanes.value, self._as(lanes.value.type), align=4)


@contextlib.contextmanager
def _counting(builder: ir.IRBuilder, count: int) -> Iterator[Address]:
    with cgutils.for_range(builder, _INTEGER(count)) as loop:
        yield Address(builder, loop.index)


@contextlib.contextmanager
def each_register(
    builder: ir.IRBuilder, several: int = 1
) -> Iterator[Callable[[Address], Address]]:
    """Write a loop over the lanes, a register at a time, which suits code with many live values.

    It gives a function from a row's address to that of the register's part.
    """
    width = several * _REGISTER
    with _counting(builder, WIDTH // width) as index:
        yield lambda row: replace(row.plus(index, 4 * width), width=width)


def rows_in_use(values: Address, size: int, seldom: int) -> Iterator[int]:
    """Write a loop's body twice: for when the last `seldom` rows are all 0, and for all `size`."""
    if not seldom:
        yield size
        return
    builder, usual = values.builder, size - seldom
    total: Any = sum(abs(values.plus(k).load()) for k in range(usual, size))
    some = builder.bitcast((total > 0).value, ir.IntType(WIDTH))
    with builder.if_else(builder.icmp_unsigned("==", some, some.type(0))) as branches:
        for branch, count in zip(branches, (usual, size), strict=True):
            with branch:
                yield count


def dense(
    inputs: Address,
    size: int,
    weights: Address,
    out: Address,
    units: int,
    activate: Callable[..., Any],
) -> None:
    """A layer of a neural net. The weights have a row of biases, and then one for each input.

    The sum stays a loop: written out, it would outgrow the cache of decoded instructions.
    """
    builder, together = inputs.builder, max(n for n in range(1, _MOST_UNITS + 1) if units % n == 0)
    with _counting(builder, units // together) as group, each_register(builder, 2) as part:
        own = replace(weights.plus(group, 4 * together), width=2 * _REGISTER)
        totals = [cgutils.alloca_once_value(builder, own.number(k).value) for k in range(together)]
        with _counting(builder, size) as k:
            x, row = part(inputs).plus(k).load(), own.plus(k, 4 * units).plus(units, 4)
            for unit, total in enumerate(totals):
                so_far = Lanes(builder, builder.load(total))
                builder.store((x * row.number(unit) + so_far).value, total)
        for unit, total in enumerate(totals):
            found = activate(Lanes(builder, builder.load(total)))
            part(out).plus(group, together * BYTES).plus(unit).store(found)


def rows(*shape: int) -> np.ndarray:
    """Zeros as (*shape, lane), which start on a line of the processor's cache."""
    size = math.prod(shape) * WIDTH
    room = np.zeros(size + WIDTH, np.float32)
    return room[-room.ctypes.data % BYTES // 4 :][:size].reshape(*shape, WIDTH)


def _program(a: int, b: int, c: int) -> None:
    written(a, b, c)  # type: ignore[name-defined]  # noqa: F821


def compiled(write: Callable[[Address, Address, Address], None], identity: str) -> int:
    """The address of a program of three addresses, whose instructions `write` makes."""
    written = operation(
        types.void, [types.int64] * 3, lambda b, values: write(*(Address(b, x) for x in values))
    )
    scope = {"__name__": __name__, "written": written}
    return address_of(FunctionType(_program.__code__, scope), identity)


def sheet(**counts: int) -> np.dtype[Any]:
    """A record whose fields have so many rows of lanes. One row stands for itself."""
    shapes = {name: (count, WIDTH) if count > 1 else (WIDTH,) for name, count in counts.items()}
    return np.dtype([(name, np.float32, shape) for name, shape in shapes.items()])


@functools.cache
def on_sheet(function: Callable[..., Any], kind: np.dtype[Any]) -> int:
    """A program whose first argument is the address of a `sheet`.

    The function's parameters name the fields that it reads, and it returns others by name.
    """
    starts = {name: field[1] for name, field in (kind.fields or {}).items()}

    def write(record: Address, *_: Address) -> None:
        with each_register(record.builder) as part_of:
            part = part_of(record)

            def read(name: str) -> Lanes | list[Lanes]:
                count, first = kind[name].itemsize // BYTES, part.plus(starts[name], 1)
                found = [first.plus(k).load() for k in range(count)]
                return found if count > 1 else found[0]

            for name, found in function(*map(read, parameters(function))).items():
                for k, row in enumerate([found] if isinstance(found, Lanes) else found):
                    part.plus(starts[name], 1).plus(k).store(row)

    return compiled(write, f"{fingerprint(function)} {kind}")
