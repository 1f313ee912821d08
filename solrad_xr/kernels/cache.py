"""Compiling with numba, which keeps the machine code on disk for later processes.

numba notices only changes to a function's own file. So each function's name gets a digest of the
other sources that it may call.
"""

from __future__ import annotations

import functools
import hashlib
import pickle
import sys
import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.extending import overload
from numba.typed import List

PACKAGE = Path(__file__).parents[1]
SHARED = ("kernels", "physics")  # a kernel may use these packages, and its own
_DAMAGE = (EOFError, pickle.UnpicklingError, ValueError, IndexError, TypeError, MemoryError)
_NOTICE_AFTER = 2.0  # s, which loading from the cache does not take
_COMPILING = threading.RLock()
# A function that kernels call, the one to compile for it, and its options. Each is taken once.
Helpers = list[tuple[Callable[..., Any], Callable[..., Any], dict[str, Any]]]
_KERNELS: dict[object, Any] = {}
_PROGRAMS: dict[str, Any] = {}


@functools.cache
def _sources(package: str) -> bytes:
    paths = sorted((PACKAGE / package).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()


@functools.cache
def _processor() -> object:
    """Machines that share a home folder may differ in it, and must not write to the same files."""
    return numba.config.CPU_NAME, np.show_config("dicts")["SIMD Extensions"]  # type: ignore[attr-defined]


def _named(function: Any, identity: str, packages: Iterable[str]) -> Any:
    copy = FunctionType(function.__code__, function.__globals__)
    digest = hashlib.sha256(
        b"".join([f"{_processor()} {identity}".encode(), *map(_sources, packages)])
    )
    copy.__qualname__ = f"{function.__name__}_{digest.hexdigest()[:24]}"
    return copy


@functools.cache
def _say_what_takes_so_long() -> None:
    if sys.stderr and sys.stderr.isatty():
        print("solrad: compiling for this processor; later runs will not wait.", file=sys.stderr)


def _register(called: Callable[..., Any], compiled: Callable[..., Any], options: Any) -> None:
    options = {"error_model": "numpy", "fastmath": False} | options
    overload(called, jit_options=options, strict=False)(lambda *_, **__: compiled)


def _compiled(function: Any, helpers: Helpers, build: Callable[..., Any]) -> Any:
    """The result of `build(**options)`, from the cache if that is sound and can be written."""
    while helpers:
        _register(*helpers.pop())
    notice = threading.Timer(_NOTICE_AFTER, _say_what_takes_so_long)
    notice.start()
    try:
        try:
            return build(cache=True, error_model="numpy")
        except _DAMAGE:  # a crash may leave a file empty. This starts the function's cache anew
            numba.njit(cache=True)(function).recompile()
            return build(cache=True, error_model="numpy")
    except (RuntimeError, OSError):  # nowhere to write, or no space there
        return build(error_model="numpy")
    finally:
        notice.cancel()


def _kind(value: object) -> object:
    """All that settles numba's type for a value, which numba takes far longer to find."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        order = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "any"
        return value.dtype, value.ndim, order, flags.writeable, flags.aligned
    if isinstance(value, List):
        return numba.typeof(value)
    return (type(value), *map(_kind, value)) if isinstance(value, tuple) else type(value)


def version_for(function: Any, arguments: tuple[Any, ...], helpers: Helpers) -> Any:
    if (key := (function, _kind(arguments))) not in _KERNELS:
        with _COMPILING:
            types = tuple(map(numba.typeof, arguments))
            named = _named(function, str(types), (*SHARED, *function.__module__.split(".")[1:2]))
            _KERNELS[key] = _KERNELS.get(key) or _compiled(
                named, helpers, lambda **options: numba.njit(types, nogil=True, **options)(named)
            )
    return _KERNELS[key]


def callback(make: Callable[[], Any], signature: str, identity: str, helpers: Helpers) -> Any:
    if identity not in _PROGRAMS:
        with _COMPILING:
            named = _named(make(), identity, SHARED)
            _PROGRAMS[identity] = _PROGRAMS.get(identity) or _compiled(
                named, helpers, lambda **options: numba.cfunc(signature, **options)(named)
            )
    return _PROGRAMS[identity]


def _new_list(first: np.ndarray) -> Any:
    items = List()
    items.append(first)
    return items


def _append(items: Any, item: np.ndarray) -> None:
    items.append(item)


def typed_list(arrays: list[np.ndarray]) -> Any:
    """The list's own methods would be compiled again in each process."""
    found = version_for(_new_list, (arrays[0],), [])(arrays[0])
    append = version_for(_append, (found, arrays[0]), [])
    for array in arrays[1:]:
        append(found, array)
    return found
