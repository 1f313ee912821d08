"""Programs: an equation and the terms it needs, joined into one loop over a tile of cells."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

Formula = Callable[..., Any]
_LAGS = {"before": -1, "after": 1}
_HELD = 128


class Source(NamedTuple):
    """A row that the shared loop loads: an input `lag` days away, or a coefficient."""

    name: str
    lag: int = 0


@dataclass(frozen=True)
class Program:
    """Straight-line code from `sources` to `outputs`. It pickles, and compiles where it runs."""

    sources: tuple[Source, ...]
    formulas: tuple[Formula, ...]
    steps: tuple[str, ...]
    outputs: tuple[str, ...]

    @property
    def lags(self) -> tuple[int, ...]:
        return tuple(sorted({source.lag for source in self.sources} - {0}))

    def reads(self, name: str) -> bool:
        return any(source.name == name for source in self.sources)

    def text(self) -> str:
        """The Python source. `rows` points to the address of each source, then of each output.

        LLVM vectorises a loop only if it can cheaply rule out that its stores overlap its loads.
        So several outputs go to the stack first, where nothing else can be.
        """
        inputs, outputs = range(len(self.sources)), range(len(self.outputs))
        body = [*(f"x{k} = row{k}[i]" for k in inputs), *self.steps]
        if len(outputs) == 1:
            out = f"out = doubles(integers(rows)[{len(inputs)}])"
            loop = [out, *_loop("i", "count", [*body, f"out[i] = {self.outputs[0]}"])]
        else:
            held = [f"held[{k * _HELD} + j] = {self.outputs[k]}" for k in outputs]
            part = [
                f"n = min({_HELD}, count - first)",
                *_loop("j", "n", ["i = first + j", *body, *held]),
                f"for k in range({len(outputs)}):",
                f"    out = doubles(integers(rows)[{len(inputs)} + k] + 8 * first)",
                "    for j in range(n):",
                f"        out[j] = held[k * {_HELD} + j]",
            ]
            loop = [
                f"held = stack({len(outputs) * _HELD})",
                *_loop("first", f"0, count, {_HELD}", part),
            ]
        lines = [
            *(f"row{k} = doubles(integers(rows)[{k}])" for k in inputs),
            *loop,
        ]
        return "\n    ".join(["def tile(rows, count, table):", *lines])

    @property
    def address(self) -> int:
        """Where the machine code is."""
        return _address(self)


def _loop(index: str, bounds: str, body: list[str]) -> list[str]:
    return [f"for {index} in range({bounds}):", *(f"    {line}" for line in body)]


class Builder:
    """Writes a program. A formula's parameters are found by name: a term, or else a source.

    A name that ends in `_before` or `_after` is the same quantity on the neighbouring day.
    Methods take and return expressions, such as "x0", "y3" or "1.0".
    """

    def __init__(self, terms: Mapping[str, Formula], unlagged: frozenset[str]) -> None:
        self._terms, self._unlagged = terms, unlagged
        self._sources: dict[Source, str] = {}
        self._formulas: dict[Formula, str] = {}
        self._values: dict[str, str] = {}

    def term(self, name: str, lag: int = 0) -> str:
        stem, _, suffix = name.rpartition("_")
        if suffix in _LAGS:
            return self.term(stem, lag + _LAGS[suffix])
        if name == "table":
            return name
        if name in self._terms:
            return self.call(self._terms[name], lag)
        source = Source(name, 0 if name in self._unlagged else lag)
        return self._sources.setdefault(source, f"x{len(self._sources)}")

    def call(self, formula: Formula, lag: int = 0, /, **given: str) -> str:
        arguments = [given.get(name) or self.term(name, lag) for name in parameters(formula)]
        function = self._formulas.setdefault(formula, f"f{len(self._formulas)}")
        return self.let(f"{function}({', '.join(arguments)})")

    def let(self, expression: str) -> str:
        """Name an expression; the same one is computed once."""
        return self._values.setdefault(expression, f"y{len(self._values)}")

    def finish(self, *outputs: str) -> Program:
        steps = tuple(f"{name} = {expression}" for expression, name in self._values.items())
        return Program(tuple(self._sources), tuple(self._formulas), steps, outputs)


@functools.cache
def parameters(formula: Formula) -> tuple[str, ...]:
    return tuple(inspect.signature(formula).parameters)


@functools.cache
def _inlined(formula: Formula) -> Any:
    from solrad_xr.kernels import native

    return native.inline(formula)


@functools.cache
def _address(program: Program) -> int:
    from solrad_xr.kernels import cache, native, simd  # noqa: F401  (simd registers itself)

    scope = {
        "__name__": __name__,
        "nan": float("nan"),
        "doubles": native.doubles,
        "stack": native.stack,
        "integers": native.integers,
    }
    scope |= {f"f{k}": _inlined(formula) for k, formula in enumerate(program.formulas)}
    text = program.text()
    exec(compile(text, __file__, "exec"), scope)
    codes = [formula.__code__ for formula in program.formulas]
    identity = [(code.co_name, code.co_firstlineno, code.co_code, code.co_consts) for code in codes]
    files = sorted({code.co_filename for code in codes})
    return cache.address_of(scope["tile"], "void(int64, int64, int64)", files, f"{text}{identity}")
