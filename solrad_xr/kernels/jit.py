"""Marks for functions that may be compiled. They import no compiler until one is needed.

Compiling takes seconds, and a small job takes less than that as plain Python. So a job that is
small as a whole is interpreted, from the same source.
"""

from __future__ import annotations

import contextlib
import contextvars
import functools
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

SMALL_CELLS = 25_000  # about 70 years of one location
_INTERPRETING = contextvars.ContextVar("interpreting", default=False)
# Helpers that the compiler has yet to hear of: what is called, what is compiled, and its options.
UNREGISTERED: list[tuple[Callable[..., Any], Callable[..., Any], dict[str, Any]]] = []
# Options for what only kernels may call. Ways in from Python and C would double the compiling.
INNER: Any = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# Reordering a sum lets it vectorise and, unlike full fastmath, keeps NaN's meaning.
SUMMING = {"reassoc", "contract"}

interpreting = _INTERPRETING.get


@contextlib.contextmanager
def interpreted(wanted: bool) -> Iterator[None]:
    token = _INTERPRETING.set(wanted)
    try:
        yield
    finally:
        _INTERPRETING.reset(token)


def helper(function: Function) -> Function:
    """An ordinary function that kernels may call too."""
    UNREGISTERED.append((function, function, {}))
    return function


def helper_or(plain: Callable[..., Any]) -> Callable[[Function], Function]:
    """A helper whose loops are too long for Python, which gets `plain`. Sums may be reordered."""

    def decorate(function: Function) -> Function:
        UNREGISTERED.append((plain, function, {"fastmath": SUMMING}))
        return cast(Function, plain)

    return decorate


def kernel(function: Function) -> Function:
    """A serial function that releases the GIL, compiled or loaded for the types that it meets."""

    @functools.cache
    def compiled() -> Callable[..., Any]:
        from solrad_xr.kernels.compiler.cache import dispatcher

        return dispatcher(function)

    return cast(Function, functools.wraps(function)(lambda *arguments: compiled()(*arguments)))


def kernel_or(plain: Callable[..., Any]) -> Callable[[Function], Function]:
    """A kernel for which `plain` stands in while a job is interpreted."""

    def decorate(function: Function) -> Function:
        compiled = kernel(function)

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            return (plain if interpreting() else compiled)(*arguments)

        return cast(Function, call)

    return decorate


def patient_kernel(function: Function, patience: float = 4.0) -> Function:
    """A kernel that runs as written in small jobs, until that has cost `patience` seconds."""
    compiled, spent = kernel(function), 0.0

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal spent
        if not interpreting() or spent > patience:
            return compiled(*arguments)
        start = time.perf_counter()
        with np.errstate(all="ignore"):
            result = function(*arguments)
        spent += time.perf_counter() - start
        return result

    return cast(Function, call)
