"""Programs: an equation and the terms it needs, joined into one loop over a tile of cells."""

from __future__ import annotations

import ctypes
import functools
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import CodeType
from typing import Any, NamedTuple, Protocol

import numpy as np

from solrad_xr.errors import SolradError
from solrad_xr.kernels.block import Block
from solrad_xr.kernels.compiler.formulas import Formula, fingerprint

LAGS = {"before": -1, "after": 1}
_HELD = 128
_ADDRESSES: dict[str, int] = {}


class Source(NamedTuple):
    """A row that the shared loop loads: an input `lag` days away, or a coefficient."""

    name: str
    lag: int = 0


class Stage(Protocol):
    """A source that is computed for the whole block, before the program's own loop."""

    @property
    def name(self) -> str: ...
    @property
    def digest(self) -> str: ...
    @property
    def lags(self) -> tuple[int, ...]: ...
    @property
    def reads(self) -> tuple[str, ...]: ...
    def __call__(self, block: Block) -> np.ndarray: ...
    def on_named(self, named: Mapping[str, np.ndarray], steps: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True)
class Program:
    """Straight-line code from `sources` to `outputs`. It pickles, and compiles where it runs."""

    sources: tuple[Source, ...]
    formulas: tuple[Formula, ...]
    steps: tuple[str, ...]
    outputs: tuple[str, ...]
    stages: tuple[Stage, ...] = ()
    direct: bool = False  # whether a few outputs are simply stored, as a single one is; see `text`

    @property
    def lags(self) -> tuple[int, ...]:
        lags = {source.lag for source in self.sources}.union(*(s.lags for s in self.stages))
        return tuple(sorted(lags - {0}))

    @property
    def reads(self) -> tuple[str, ...]:
        names = [source.name for source in self.sources]
        return tuple(dict.fromkeys([*(n for stage in self.stages for n in stage.reads), *names]))

    @property
    def reads_table(self) -> bool:
        return any("(table" in step for step in self.steps)

    @property
    def takes_arrays(self) -> bool:
        """Users' formulas, which are the frozen ones, are functions of single numbers."""
        return not any(hasattr(formula, "fingerprint") for formula in self.formulas)

    def on_arrays(self, sources: Sequence[np.ndarray], table: object = None) -> list[np.ndarray]:
        """The outputs, computed by NumPy."""
        scope: dict[str, Any] = {"nan": np.nan, "table": table}
        scope |= {f"x{k}": values for k, values in enumerate(sources)}
        scope |= {f"f{k}": formula for k, formula in enumerate(self.formulas)}
        with np.errstate(all="ignore"):
            exec(self._code, scope)
        return list(scope["outputs"])

    def on_named(self, named: Mapping[str, np.ndarray], steps: np.ndarray) -> Sequence[np.ndarray]:
        """The same, with the stages, from sources as (step, location). Those not named are NaN.

        On a few cells this is quicker than laying out a block. Only the stages may have lags.
        """
        named = {**named, **{stage.name: stage.on_named(named, steps) for stage in self.stages}}
        absent = np.array(np.nan)
        return np.broadcast_arrays(*self.on_arrays([named.get(k, absent) for k, _ in self.sources]))

    @property
    def _code(self) -> CodeType:
        return _parsed("\n".join([*self.steps, f"outputs = [{', '.join(self.outputs)}]"]))

    def staged(self, block: Block) -> Block:
        """The block with the stages' results, unless it was given them."""
        made = {s.name: (s(block), 1.0, 0.0) for s in self.stages if s.name not in block.fields}
        return replace(block, fields={**block.fields, **made})

    def text(self) -> str:
        """The Python source. `rows` points to the address of each source, then of each output.

        LLVM vectorises a loop only if it can cheaply rule out that its stores overlap its loads.
        With several outputs, or loads from a table, they go to the stack first, where nothing
        else can be. They leave it in the way that the last entry of `rows` names. A `direct`
        program has so few rows that LLVM can check them all, and is spared that copy.
        """
        inputs, outputs = range(len(self.sources)), range(len(self.outputs))
        body = [*(f"x{k} = row{k}[i]" for k in inputs), *self.steps]
        if self.direct or (len(outputs) == 1 and not self.reads_table):
            targets = [f"out{k} = doubles(integers(rows)[{len(inputs) + k}])" for k in outputs]
            stores = [f"out{k}[i] = {self.outputs[k]}" for k in outputs]
            loop = [*targets, *_loop("i", "count", [*body, *stores])]
        else:
            held = [f"held[{k * _HELD} + j] = {self.outputs[k]}" for k in outputs]
            part = [
                f"n = min({_HELD}, count - first)",
                *_loop("j", "n", ["i = first + j", *body, *held]),
                f"for k in range({len(outputs)}):",
                f"    out = integers(rows)[{len(inputs)} + k]",
                f"    hand_over(held, k * {_HELD}, out, first, n, way)",
            ]
            loop = [
                f"held = stack({len(outputs) * _HELD})",
                f"way = integers(rows)[{len(inputs) + len(outputs)}]",
                *_loop("first", f"0, count, {_HELD}", part),
            ]
        lines = [
            "widest_vectors()",
            *(f"row{k} = doubles(integers(rows)[{k}])" for k in inputs),
            *loop,
        ]
        return "\n    ".join(["def tile(rows, count, table):", *lines])

    @functools.cached_property
    def key(self) -> str:
        """The same for two programs only if they compute the same, in whatever process."""
        return "\n".join([self.text(), *map(fingerprint, self.formulas)])

    def __dask_tokenize__(self) -> tuple[object, ...]:
        return self.key, self.sources, [stage.digest for stage in self.stages]

    @property
    def address(self) -> int:
        """Where the machine code is."""
        if self.key not in _ADDRESSES:
            _ADDRESSES[self.key] = _compile(self)
        return _ADDRESSES[self.key]


@functools.cache
def _parsed(text: str) -> CodeType:
    return compile(text, __file__, "exec")


def _loop(index: str, bounds: str, body: list[str]) -> list[str]:
    return [f"for {index} in range({bounds}):", *(f"    {line}" for line in body)]


def _operator(template: str) -> Callable[[Expr, Expr | float], Expr]:
    return lambda self, other: Expr(template.format(self, other))


@dataclass(frozen=True)
class Expr:
    """A value in a program that is being written. Arithmetic on it gives another."""

    text: str

    __array_ufunc__ = None  # so that NumPy's numbers leave the arithmetic to us
    __add__, __radd__ = _operator("({0} + {1})"), _operator("({1} + {0})")
    __sub__, __rsub__ = _operator("({0} - {1})"), _operator("({1} - {0})")
    __mul__, __rmul__ = _operator("({0} * {1})"), _operator("({1} * {0})")
    __truediv__, __rtruediv__ = _operator("({0} / {1})"), _operator("({1} / {0})")

    def __abs__(self) -> Expr:
        return Expr(f"abs({self})")

    def __str__(self) -> str:
        return self.text


Term = Expr | float


def dot(left: Iterable[Term], right: Iterable[Term]) -> Term:
    return sum(x * y for x, y in zip(left, right, strict=True))


class Builder:
    """Writes a program. A formula's parameters are found by name: a term, or else a source.

    A name that ends in `_before` or `_after` is the same quantity on the neighbouring day.
    """

    def __init__(self, terms: Mapping[str, Formula], unlagged: frozenset[str]) -> None:
        self._terms, self._unlagged = terms, unlagged
        self._sources: dict[Source, str] = {}
        self._formulas: dict[Formula, str] = {}
        self._values: dict[str, str] = {}
        self._stages: dict[str, Stage] = {}

    def staged(self, stage: Stage) -> Expr:
        self._stages[stage.name] = stage
        return self.term(stage.name)

    def term(self, name: str, lag: int = 0) -> Expr:
        stem, _, suffix = name.rpartition("_")
        if suffix in LAGS and self._terms:
            return self.term(stem, lag + LAGS[suffix])
        if name == "table":
            return Expr(name)
        if name in self._terms:
            return self.call(self._terms[name], lag)
        source = Source(name, 0 if name in self._unlagged else lag)
        return Expr(self._sources.setdefault(source, f"x{len(self._sources)}"))

    def call(self, formula: Formula, lag: int = 0, /, **given: Term) -> Expr:
        arguments = [given[k] if k in given else self.term(k, lag) for k in parameters(formula)]
        function = self._formulas.setdefault(formula, f"f{len(self._formulas)}")
        return self.let(Expr(f"{function}({', '.join(map(str, arguments))})"))

    def let(self, value: Term) -> Expr:
        """Name a value; the same one is computed once."""
        return Expr(self._values.setdefault(str(value), f"y{len(self._values)}"))

    def finish(self, *outputs: Term) -> Program:
        steps = tuple(f"{name} = {expression}" for expression, name in self._values.items())
        sources, formulas = tuple(self._sources), tuple(self._formulas)
        stages = tuple(self._stages.values())
        return Program(sources, formulas, steps, tuple(map(str, outputs)), stages)


@functools.cache
def parameters(formula: Formula) -> tuple[str, ...]:
    return tuple(inspect.signature(formula).parameters)


def _compile(program: Program) -> int:
    from solrad_xr.kernels.compiler import (
        cache,
        native,
        simd,  # noqa: F401  (simd registers itself)
    )
    from solrad_xr.kernels.compiler.inlining import inlined
    from solrad_xr.kernels.loop.rows import hand_over

    scope = {
        "__name__": __name__,
        "nan": float("nan"),
        "doubles": native.doubles,
        "widest_vectors": native.widest_vectors,
        "stack": native.stack,
        "hand_over": hand_over,
        "integers": native.integers,
    }
    scope |= {f"f{k}": inlined(formula) for k, formula in enumerate(program.formulas)}
    exec(compile(program.text(), __file__, "exec"), scope)
    return cache.address_of(scope["tile"], program.key)


def tried(formula: Formula, arguments: Mapping[str, np.ndarray]) -> np.ndarray:
    """The compiled formula on rows of float64, or an error that says why it cannot be compiled."""
    code = Builder({}, frozenset())
    program = code.finish(code.call(formula))
    try:
        run = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 3)(program.address)
    except SolradError:
        raise
    except Exception as error:  # numba's own kinds share no base
        from solrad_xr.kernels.compiler.inlining import explained

        raise SolradError(
            f"It cannot be compiled. See {explained(formula, error)}. It may use arithmetic, if, "
            "NumPy's and math's functions of numbers, and functions that keep to those."
        ) from error
    rows = np.array([arguments[source.name] for source in (*program.sources, program.sources[0])])
    addresses = np.array([row.ctypes.data for row in rows])
    run(addresses.ctypes.data, rows.shape[1], 0)
    return rows[-1]
