"""Compiling kernels and programs once, and loading them quickly in later processes."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba


@functools.cache
def _file_digest(path: str) -> bytes:
    return hashlib.sha256(Path(path).read_bytes()).digest() if Path(path).is_file() else b""


def _name_after_source(function: Any, files: list[str], text: str) -> None:
    """Give a function a cache index of its own, named after all that goes into it.

    numba notices edits to a function's own file only, and processes that add different
    entries to one index can mix them up.
    """
    sources = [*sorted(map(str, Path(__file__).parent.glob("*.py"))), *files]
    digest = hashlib.sha256(text.encode() + b"".join(map(_file_digest, sources)))
    function.__qualname__ = f"{function.__name__}_{digest.hexdigest()[:16]}"


def _load(function: Any, signature: str) -> Any:
    """The function's cached code, or None.

    numba's own loading first imports all that it needs to compile, which takes ten times
    as long. This goes by its internals, so any surprise means taking the usual way.
    """
    try:
        from numba.core import caching, registry, runtime, sigutils
        from numba.core.compiler_lock import global_compiler_lock

        with global_compiler_lock:
            context = registry.cpu_target.target_context
            runtime.rtsys.initialize(context)
            arguments, result = sigutils.normalize_signature(signature)
            load = caching.FunctionCache(function)._load_overload
            # njit files its code under the text, and cfunc under the types.
            return load(signature, context) or load(result(*arguments), context)
    except Exception:
        return None


def _compile(compiler: Callable[..., Any], function: Any, signature: str, **options: Any) -> Any:
    try:
        return compiler(signature, cache=True, error_model="numpy", **options)(function)
    except (RuntimeError, OSError):  # nowhere to write a cache, or no space there
        return compiler(signature, error_model="numpy", **options)(function)


def kernel(signature: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """A serial function that releases the GIL, compiled or loaded at its first call."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.cache
        def compiled() -> Any:
            _name_after_source(function, [], "")
            if code := _load(function, signature):
                dispatcher = numba.njit(function, nogil=True)
                dispatcher.add_overload(code)
                dispatcher.disable_compile()  # so that it checks the arguments' types
                return dispatcher
            return _compile(numba.njit, function, signature, nogil=True)

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            return compiled()(*arguments)

        return call

    return decorate


_ALIVE: list[Any] = []  # code that is called by its address may never be freed


def address_of(function: Any, signature: str, files: list[str], text: str) -> int:
    """Compile a function to be called from C. `files` and `text` are what it was made from."""
    _name_after_source(function, files, text)
    if code := _load(function, signature):
        address = code.library.get_pointer_to_function(code.fndesc.llvm_cfunc_wrapper_name)
    else:
        code = _compile(numba.cfunc, function, signature)
        address = code.address
    _ALIVE.append(code)
    return int(address)
