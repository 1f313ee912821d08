"""Compiling kernels and programs once, and loading them quickly in later processes.

numba notices only changes to a function's own file. So each function is filed under a digest of
all that its machine code depends on: its formulas, the kernels, the compiler and the processor.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import pickle
import threading
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, ParamSpec, TypeVar

import llvmlite
import numba
from llvmlite import binding

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
_PROGRAM = numba.void(numba.int64, numba.int64, numba.int64)
_PLAIN = {int: numba.int64, bool: numba.boolean}  # quicker than asking numba
_DAMAGE = (EOFError, pickle.UnpicklingError, ValueError, IndexError, TypeError, MemoryError)
_ALIVE: list[object] = []  # code that is called by its address may never be freed
_COMPILING = threading.RLock()


def processor() -> str:
    """What numba compiles for. Machines that share a home folder may differ in it."""
    name, features = (getattr(numba.config, key) for key in ("CPU_NAME", "CPU_FEATURES"))
    with contextlib.suppress(RuntimeError):  # LLVM cannot list them on every system
        features = binding.get_host_cpu_features().flatten() if features is None else features
    return f"{binding.get_process_triple()} {name or binding.get_host_cpu_name()} {features}"


@functools.cache
def _toolchain() -> bytes:
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.__version__} {processor()}".encode())
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()


def _named(function: Any, identity: str) -> Any:
    copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    digest = hashlib.sha256(_toolchain() + identity.encode()).hexdigest()[:24]
    copy.__qualname__ = f"{function.__name__}_{digest}"
    return copy


def _load(function: Any, signature: Any) -> Any:
    """The function's cached code, or None.

    numba's own loading first imports all that it needs to compile; docs/performance.md says
    what that costs. This goes by its internals, so any surprise means taking the usual way.
    """
    try:
        from numba.core import caching, registry, runtime
        from numba.core.compiler_lock import global_compiler_lock

        with global_compiler_lock:
            context = registry.cpu_target.target_context
            runtime.rtsys.initialize(context)
            return caching.FunctionCache(function)._load_overload(signature, context)
    except Exception:
        return None


def _forget(function: Any) -> None:
    """Remove a function's cache files, which a crash may have left empty or cut short."""
    folder = Path(str(numba.njit(cache=True)(function).stats.cache_path))
    for path in folder.glob(f"*.{function.__qualname__}-*"):
        path.unlink(missing_ok=True)


def _compile(compiler: Callable[..., Any], function: Any, signature: Any, **options: bool) -> Any:
    build = functools.partial(compiler, signature, error_model="numpy", **options)
    try:
        try:
            return build(cache=True)(function)
        except _DAMAGE:
            _forget(function)
            return build(cache=True)(function)
    except (RuntimeError, OSError):  # nowhere to write a cache, or no space there
        return build()(function)


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A serial function that releases the GIL, compiled or loaded for the types that it meets."""
    versions: dict[tuple[object, ...], Callable[..., Result]] = {}

    def prepare(types: tuple[object, ...]) -> Any:
        named = _named(function, str(types))
        if not (code := _load(named, types)):
            return _compile(numba.njit, named, types, nogil=True)
        dispatcher = numba.njit(named, nogil=True)
        dispatcher.add_overload(code)
        dispatcher.disable_compile()
        return dispatcher

    @functools.wraps(function)
    def call(*arguments: Arguments.args, **_: Arguments.kwargs) -> Result:
        types = tuple(_PLAIN.get(type(x)) or numba.typeof(x) for x in arguments)
        if types not in versions:
            with _COMPILING:
                versions[types] = versions.get(types) or prepare(types)
        return versions[types](*arguments)

    return call


def address_of(function: Any, identity: str) -> int:
    """Compile a program to be called from C. `identity` stands for all that it was made from."""
    function = _named(function, identity)
    with _COMPILING:
        if code := _load(function, _PROGRAM):
            address = code.library.get_pointer_to_function(code.fndesc.llvm_cfunc_wrapper_name)
        else:
            code = _compile(numba.cfunc, function, _PROGRAM)
            address = code.address
    _ALIVE.append(code)
    return int(address)
