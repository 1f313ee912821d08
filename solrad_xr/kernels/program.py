"""Programs: an equation and the terms it needs, joined into one loop over a tile of cells."""

from __future__ import annotations

import functools
import inspect
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from solrad_xr.kernels import jit
from solrad_xr.kernels.formulas import Formula, fingerprint, for_arrays, for_kernels

LAGS = {"before": -1, "after": 1}
TILE = 1024  # cells in a row of the buffer
PITCH = TILE + 24  # rows a power of two apart would compete for the same cache sets
SIGNATURE = "void(float64[::1], intp, float64[::1])"  # the buffer, its cells, and a fit's weights
NO_TABLE = np.empty(0)
_VALUE = re.compile(r"\b(?:[xy]\d+|table)\b")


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
    def __call__(self, block: Any) -> np.ndarray: ...


@dataclass(frozen=True)
class Program:
    """Straight-line code from `sources` to `outputs`. It pickles, and compiles where it runs."""

    sources: tuple[Source, ...]
    formulas: tuple[Formula, ...]
    steps: tuple[tuple[str, str], ...]  # a name, and its expression
    outputs: tuple[str, ...]
    stages: tuple[Stage, ...] = ()

    @property
    def lags(self) -> tuple[int, ...]:
        lags = {source.lag for source in self.sources}.union(*(s.lags for s in self.stages))
        return tuple(sorted(lags - {0}))

    @property
    def reads(self) -> tuple[str, ...]:
        names = [source.name for source in self.sources]
        return tuple(dict.fromkeys([*(n for stage in self.stages for n in stage.reads), *names]))

    @functools.cached_property
    def text(self) -> str:
        """The Python source. The buffer has a row for each output, and then for each source.

        The steps that depend on a fit's table get a loop of their own, as theirs cannot vectorise.
        """
        stores = [(f"buffer[{k * PITCH} + i]", value) for k, value in enumerate(self.outputs)]
        late, loops = {"table"}, (list[tuple[str, str]](), list[tuple[str, str]]())
        for name, expression in (*self.steps, *stores):
            late |= {name} if late & set(_VALUE.findall(expression)) else set()
            loops[name in late].append((name, expression))
        used = [set(_VALUE.findall(" ".join(x for _, x in loop))) - late for loop in loops]
        carried = [name for name, _ in self.steps if name in used[1]]
        names = [*(f"x{k}" for k in range(len(self.sources))), *carried]
        rows = {x: f"buffer[{k * PITCH} + i]" for k, x in enumerate(names, len(self.outputs))}
        loops[0].extend((rows[name], name) for name in carried)
        lines = ["def tile(buffer, n, table):"]
        for loop, loaded in zip(loops, (names[: len(self.sources)], used[1]), strict=True):
            body = [*((name, rows[name]) for name in names if name in loaded), *loop]
            lines += ["for i in each(n):", *(f"    {k} = {x}" for k, x in body)] if loop else []
        return "\n    ".join(lines)

    def buffer(self) -> np.ndarray:
        return jit.aligned(self._rows * PITCH, np.float64)

    @functools.cached_property
    def _rows(self) -> int:
        last = max(map(int, re.findall(r"buffer\[(\d+)", self.text))) // PITCH
        return max(last + 1, len(self.outputs) + len(self.sources))

    @functools.cached_property
    def key(self) -> str:
        """The same for two programs only if they compute the same, in whatever process."""
        return "\n".join([self.text, *map(fingerprint, self.formulas)])

    def __dask_tokenize__(self) -> tuple[object, ...]:
        return self.key, self.sources, [stage.digest for stage in self.stages]

    def function(self) -> Any:
        """The `text` as a function, compiled unless the job is small."""
        if jit.interpreting():
            return _defined(self.text, self.formulas, for_arrays)
        make = functools.partial(_defined, self.text, self.formulas, for_kernels)
        return jit.callback(make, SIGNATURE, self.key)


@functools.cache
def chained(first: Program, names: tuple[str, ...], second: Program) -> Program:
    """One program, in which the `first`'s outputs are the `second`'s sources of these names."""
    code = Builder({}, frozenset())
    made = dict(zip(names, code.included(first, {}), strict=True))
    return code.finish(*code.included(second, made))


@functools.cache
def _defined(text: str, formulas: Sequence[Formula], prepare: Callable[[Formula], Any]) -> Any:
    scope: dict[str, Any] = {"__name__": __name__, "nan": np.nan, "each": jit.each}
    scope |= {f"f{k}": prepare(formula) for k, formula in enumerate(formulas)}
    exec(compile(text, __file__, "exec"), scope)  # numba caches only what has a file
    return scope["tile"]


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
        return self.let(Expr(f"{self._named(formula)}({', '.join(map(str, arguments))})"))

    def included(self, program: Program, given: Mapping[str, Expr]) -> list[Expr]:
        """Write all of a program, with these values for some of its sources. Gives its outputs."""
        known = {f"x{k}": given.get(x.name) or self.term(*x) for k, x in enumerate(program.sources)}
        known |= {f"f{k}": self._named(formula) for k, formula in enumerate(program.formulas)}

        def renamed(text: str) -> Expr:
            return Expr(re.sub(r"\b[xyf]\d+\b", lambda name: str(known[name[0]]), text))

        for name, expression in program.steps:
            known[name] = self.let(renamed(expression))
        return [*map(renamed, program.outputs)]

    def _named(self, formula: Formula) -> Expr:
        return Expr(self._formulas.setdefault(formula, f"f{len(self._formulas)}"))

    def let(self, value: Term) -> Expr:
        """Name a value; the same one is computed once."""
        return Expr(self._values.setdefault(str(value), f"y{len(self._values)}"))

    def finish(self, *outputs: Term) -> Program:
        steps = tuple((name, expression) for expression, name in self._values.items())
        sources, formulas = tuple(self._sources), tuple(self._formulas)
        stages = tuple(self._stages.values())
        return Program(sources, formulas, steps, tuple(map(str, outputs)), stages)


@functools.cache
def parameters(formula: Formula) -> tuple[str, ...]:
    return tuple(inspect.signature(formula).parameters)
