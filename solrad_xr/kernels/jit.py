"""Marks for the functions that numba may compile. They import it only when a job needs it.

Compiling takes seconds, and a small job takes less than that in Python. So the same source serves
both: a loop over `each(n)` is one pass of NumPy in Python, and a vectorised loop in numba.
"""

from __future__ import annotations

import contextlib
import contextvars
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

SMALL_CELLS = 25_000  # about 70 years of one location
_CACHE_LINE = 64  # bytes
_SMALL = contextvars.ContextVar("small", default=False)
# These let sums and polynomials vectorise. Unlike full fastmath, they keep the meaning of NaN.
SUMMING, FUSING = {"reassoc", "contract"}, {"contract"}
# What numba has yet to be told: a function that is called, the one to compile, and its options.
_HELPERS: list[tuple[Callable[..., Any], Callable[..., Any], dict[str, Any]]] = []


def is_small(cells: int) -> bool:
    return cells <= SMALL_CELLS


@contextlib.contextmanager
def interpreted(small: bool) -> Iterator[None]:
    """Kernels run as Python within it, if the whole job is `small`."""
    token = _SMALL.set(small)
    try:
        yield
    finally:
        _SMALL.reset(token)


def interpreting() -> bool:
    if _SMALL.get():
        return True
    import numba

    return bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]


def helper_with(**options: Any) -> Callable[[Function], Function]:
    def mark(function: Function) -> Function:
        _HELPERS.append((function, function, options))
        return function

    return mark


def helper(function: Function) -> Function:
    """An ordinary function that kernels may call too."""
    return helper_with()(function)


def inline(function: Function) -> Function:
    """A helper that is small enough to stand in a vectorised loop."""
    return helper_with(forceinline=True)(function)


def in_python(library: Callable[..., Any], **options: Any) -> Callable[[Function], Function]:
    """A helper that stands for a NumPy operation, which numba lacks or cannot vectorise."""

    def mark(function: Function) -> Function:
        called = functools.wraps(function)(lambda *arguments: library(*arguments))
        _HELPERS.append((called, function, {"forceinline": True} | options))
        return cast(Function, called)

    return mark


@in_python(lambda n: [np.arange(n, dtype=np.uint64)])
def each(n: int) -> Any:
    """The positions from 0 to n, for a loop whose passes do not depend on one another.

    They are unsigned: a loop that must allow for negative indices cannot vectorise.
    """
    return range(np.uint32(n))


def bound(function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
    """A kernel with its arguments, ready to be called many times."""
    if interpreting():
        return np.errstate(all="ignore")(functools.partial(function, *arguments))
    from solrad_xr.kernels import cache

    return functools.partial(cache.version_for(function, arguments, _HELPERS), *arguments)


def callback(make: Callable[[], Any], signature: str, identity: str) -> Any:
    """What `make` gives, compiled for kernels to call. `identity` stands for all that it calls."""
    from solrad_xr.kernels import cache

    return cache.callback(make, signature, identity, _HELPERS)


def long_kernel(function: Function) -> Function:
    """A kernel whose loops are too long for Python even in a small job."""
    return cast(Function, interpreted(False)(kernel(function)))


def kernel(function: Function) -> Function:
    """A function that Python calls. Compiled, it uses one thread and releases the GIL."""
    return cast(Function, functools.wraps(function)(lambda *given: bound(function, *given)()))


def listed(items: list[np.ndarray]) -> Any:
    """A list for a kernel, of one or more arrays of the same type."""
    if interpreting():
        return items
    from solrad_xr.kernels import cache

    return cache.typed_list(items)


def aligned(size: int, dtype: Any) -> np.ndarray:
    """An empty array that starts on a line of the processor's cache, for quick vector loads."""
    spare = np.empty(size + _CACHE_LINE, dtype)
    return spare[-spare.ctypes.data % _CACHE_LINE // spare.itemsize :][:size]
