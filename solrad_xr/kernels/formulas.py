"""Formulas as values: a copy that holds all that it reads, and a fingerprint of that.

A function's meaning depends on its globals, its closure and the functions that it calls, and a
notebook may change any of them. A frozen copy cannot change, and travels to a cluster whole.
"""

from __future__ import annotations

import functools
import hashlib
import inspect
import itertools
import math
import re
from collections.abc import Callable, Iterator
from types import CellType, CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from solrad_xr.kernels import jit, maths

Formula = Callable[..., float]
# Functions that would stop a loop from vectorising, or that numba has for arrays only.
_FASTER: dict[object, Callable[..., float]] = {
    np.exp: maths.exp,
    math.exp: maths.exp,
    np.log: maths.log,
    math.log: maths.logarithm,
    np.where: maths.where,
    np.clip: maths.clip,
}
_LIBRARIES = re.compile(r"(numpy|numba|solrad_xr\.kernels\.maths)(\.|$)")
_FROZEN: dict[str, Formula] = {}
_MARKED: dict[str, Formula] = {}


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def is_own(value: object) -> bool:
    """Whether it is a function that is compiled with the formula, and not known to numba."""
    return isinstance(value, FunctionType) and not _LIBRARIES.match(value.__module__ or "")


def rebuilt(function: Any, change: Callable[[Any, list[str]], Any]) -> Any:
    """A copy in which `change(value, names in the code)` replaces all its outside values."""
    code = function.__code__
    names = sorted({name for part in _codes(code) for name in part.co_names})
    scope = {
        name: change(function.__globals__[name], names)
        for name in names
        if name in function.__globals__
    }
    cells = tuple(
        CellType(change(cell.cell_contents, names)) for cell in function.__closure__ or ()
    )
    defaults = tuple(change(value, names) for value in function.__defaults__ or ())
    scope["__name__"] = __name__
    return FunctionType(code, scope, function.__name__, defaults or None, cells)


def module_of(values: dict[str, Any]) -> ModuleType:
    """A stand-in for a module or a namespace. Its name is no real one, so it pickles by value."""
    module = ModuleType("frozen module")
    vars(module).update(values)
    return module


def members(module: object) -> dict[str, Any]:
    return {name: x for name, x in vars(module).items() if not name.startswith("__")}


def _frozen(value: Any, names: list[str], within: tuple[object, ...]) -> Any:
    if type(value).__module__.startswith("numba"):  # its author has compiled it already
        value = getattr(value, "__wrapped__", value)
    if any(value is outer for outer in within):
        return None  # recursion, which the compiler will refuse at its line
    inner = (*within, value)
    if is_own(value):
        return rebuilt(value, lambda part, used: _frozen(part, used, inner))
    if isinstance(value, ModuleType | SimpleNamespace):
        present = [name for name in names if name in vars(value)]
        return module_of({name: _frozen(getattr(value, name), names, inner) for name in present})
    if isinstance(value, np.ndarray):
        return value.copy()
    if type(value) in (list, tuple):
        return tuple(_frozen(part, names, inner) for part in value)
    return next((fast for slow, fast in _FASTER.items() if slow is value), value)


def _described(value: Any) -> object:
    """Plain data that differs for any two frozen values that a compiler could tell apart."""
    if isinstance(value, CodeType):
        shape = value.co_argcount, value.co_varnames, value.co_freevars, value.co_exceptiontable
        return value.co_code, value.co_names, shape, _described(value.co_consts)
    if is_own(value):
        closure = tuple(cell.cell_contents for cell in value.__closure__ or ())
        scope = tuple((k, x) for k, x in value.__globals__.items() if not k.startswith("__"))
        return _described((value.__code__, scope, closure, value.__defaults__))
    if isinstance(value, ModuleType):
        return _described(tuple(members(value).items()))
    if isinstance(value, np.ndarray | np.generic):
        return str(value.dtype), value.shape, value.tobytes()
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), [_described(part) for part in value]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if inspect.isroutine(value) and hasattr(value, "__qualname__"):
        return value.__module__, value.__qualname__
    return repr(value)


def freeze(formula: Formula) -> Formula:
    """The formula as it stands now. Equal formulas give the same object."""
    if hasattr(formula, "fingerprint"):
        return formula
    copy = rebuilt(formula, lambda part, used: _frozen(part, used, (formula,)))
    copy.fingerprint = hashlib.sha256(repr(_described(copy)).encode()).hexdigest()[:24]
    return _FROZEN.setdefault(copy.fingerprint, copy)


_frozen_once = functools.cache(freeze)  # for the package's own formulas, which never change


def fingerprint(formula: Formula) -> str:
    if not is_own(formula):
        return formula.__name__
    return str(vars(formula).get("fingerprint") or vars(_frozen_once(formula))["fingerprint"])


def _marked(value: Any, label: str) -> Any:
    if isinstance(value, ModuleType):
        return module_of({k: _marked(x, f"{label}_{k}") for k, x in members(value).items()})
    if not is_own(value):
        return value
    parts = itertools.count()
    copy = rebuilt(value, lambda part, _: _marked(part, f"{label}_{next(parts)}"))
    copy.__qualname__ = f"{copy.__name__}_{label}"  # machine code is linked by name
    return jit.inline(copy)


def for_kernels(formula: Formula) -> Formula:
    """A copy in which the formula, and each function that it calls, is a helper."""
    if (key := fingerprint(formula)) not in _MARKED:
        _MARKED[key] = _marked(freeze(formula), key) if is_own(formula) else formula
    return _MARKED[key]


def for_arrays(formula: Formula) -> Callable[..., Any]:
    """Users' formulas, which are the frozen ones, take single numbers. Ours take arrays too."""
    return _one_by_one(formula) if hasattr(formula, "fingerprint") else formula


def _one_by_one(formula: Formula) -> Callable[..., np.ndarray]:
    def one(*values: float, **named: float) -> float:
        try:
            given = {name: np.float64(value) for name, value in named.items()}
            return float(formula(*map(np.float64, values), **given))
        except (ArithmeticError, ValueError):  # where compiled code gives NaN
            return math.nan

    return np.vectorize(one, otypes=[float])


def evaluated(formula: Formula, **arguments: Any) -> np.ndarray:
    """The formula over arrays that broadcast, without compiling it."""
    with np.errstate(all="ignore"):
        return _one_by_one(formula)(**arguments)
