"""Compiling kernels and programs once, and loading them in later processes.

numba notices only changes to a function's own file. So each function is filed under a digest of
all that its machine code depends on: its formulas, its sources, the compiler and the processor.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import pickle
import sys
import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding

from solrad_xr.kernels.compiler import helpers

PACKAGE = Path(__file__).parents[2]
SHARED = ("kernels", "physics")  # a kernel may use these packages, and its own
_PROGRAM = numba.void(numba.int64, numba.int64, numba.int64)
_DAMAGE = (EOFError, pickle.UnpicklingError, ValueError, IndexError, TypeError, MemoryError)
_ALIVE: list[object] = []  # code that is called by its address may never be freed
_COMPILING = threading.RLock()
_NOTICE_AFTER = 2.0  # s, which loading from the cache does not take


def processor() -> str:
    """What numba compiles for. Machines that share a home folder may differ in it."""
    name, features = (getattr(numba.config, key) for key in ("CPU_NAME", "CPU_FEATURES"))
    with contextlib.suppress(RuntimeError):  # LLVM cannot list them on every system
        features = binding.get_host_cpu_features().flatten() if features is None else features
    return f"{binding.get_process_triple()} {name or binding.get_host_cpu_name()} {features}"


@functools.cache
def _sources(package: str) -> bytes:
    paths = sorted((PACKAGE / package).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()


def _named(function: Any, identity: str, packages: Iterable[str]) -> Any:
    copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    toolchain = f"{numba.__version__} {llvmlite.__version__} {processor()} {identity}"
    digest = hashlib.sha256(b"".join([toolchain.encode(), *map(_sources, packages)]))
    copy.__qualname__ = f"{function.__name__}_{digest.hexdigest()[:24]}"
    return copy


@functools.cache
def _say_what_takes_so_long() -> None:
    if sys.stderr and sys.stderr.isatty():
        print("solrad: compiling for this processor; later runs will not wait.", file=sys.stderr)


def _forget(function: Any) -> None:
    """Remove a function's cache files, which a crash may have left empty or cut short."""
    folder = Path(str(numba.njit(cache=True)(function).stats.cache_path))
    for path in folder.glob(f"*.{function.__qualname__}-*"):
        path.unlink(missing_ok=True)


def _stored(function: Any, signature: Any) -> Any:
    """What an earlier process compiled, or None.

    numba's own way first readies its whole compiler, which takes longer than most jobs. This way
    is not public, so whatever stops it leaves the work to `_compile`.
    """
    with contextlib.suppress(Exception):
        from numba.core import caching, compiler_lock, registry, runtime

        with compiler_lock.global_compiler_lock:
            runtime.rtsys.initialize(context := registry.cpu_target.target_context)
            _ALIVE.append(
                code := caching.FunctionCache(function)._load_overload(signature, context)
            )
            return code
    return None


def _compile(compiler: Callable[..., Any], function: Any, signature: Any, **options: bool) -> Any:
    build = functools.partial(compiler, signature, error_model="numpy", **options)
    helpers.register()
    notice = threading.Timer(_NOTICE_AFTER, _say_what_takes_so_long)
    notice.start()
    try:
        try:
            return build(cache=True)(function)
        except _DAMAGE:
            _forget(function)
            return build(cache=True)(function)
    except (RuntimeError, OSError):  # nowhere to write a cache, or no space there
        return build()(function)
    finally:
        notice.cancel()


def _kind(value: object) -> object:
    """All that settles numba's type for a value, which numba takes far longer to find."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        order = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "any"
        return value.dtype, value.ndim, order, flags.writeable, flags.aligned
    return (type(value), *map(_kind, value)) if isinstance(value, tuple) else type(value)


def dispatcher(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function as machine code, with a version for each set of argument types."""
    versions: dict[object, Callable[..., Any]] = {}
    packages = (*SHARED, *function.__module__.split(".")[1:2])

    def call(*arguments: Any) -> Any:
        if (kind := _kind(arguments)) not in versions:
            with _COMPILING:
                if kind not in versions:
                    types = tuple(map(numba.typeof, arguments))
                    named = _named(function, str(types), packages)
                    versions[kind] = (
                        stored.entry_point
                        if (stored := _stored(named, types))
                        else _compile(numba.njit, named, types, nogil=True, no_cfunc_wrapper=True)
                    )
        return versions[kind](*arguments)

    return call


def address_of(function: Any, identity: str) -> int:
    """Compile a program to be called from C. `identity` stands for all that it was made from."""
    with _COMPILING:
        if stored := _stored(named := _named(function, identity, SHARED), _PROGRAM):
            name = stored.fndesc.llvm_cfunc_wrapper_name
            return int(stored.library.get_pointer_to_function(name))
        _ALIVE.append(code := _compile(numba.cfunc, named, _PROGRAM))
    return int(code.address)
