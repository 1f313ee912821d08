"""Telling numba of the helpers, and sparing it most of the work on them.

numba optimises each function with all that it calls, and makes machine code of that. So a helper
four calls deep would be compiled five times, though only its kernel's copy ever runs.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any

from numba.core.compiler import Compiler
from numba.extending import overload

from solrad_xr.kernels import jit

# numba's steps that are left out. They are not public: if one is gone, it works in its own way.
_OF_CODEGEN = ("_add_module", "set_env")
_OF_LIBRARY = ("_optimize_functions", "_optimize_final_module")


def _skip(owner: object, steps: tuple[str, ...]) -> None:
    if all(hasattr(owner, step) for step in steps):
        vars(owner).update(dict.fromkeys(steps, lambda *_: None))


class _LeftToTheKernel(Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        _skip(codegen := copy.copy(self.state.targetctx.codegen()), _OF_CODEGEN)
        _skip(library := codegen.create_library(function.__qualname__), _OF_LIBRARY)
        self.state.library = library
        return super().compile_extra(function)


def _register(called: Callable[..., Any], compiled: Callable[..., Any], options: Any) -> None:
    options = jit.INNER | options | {"pipeline_class": _LeftToTheKernel}
    overload(called, jit_options=options, strict=False)(lambda *_, **__: compiled)


def register() -> None:
    """Those that have been defined since the last call."""
    while jit.UNREGISTERED:
        _register(*jit.UNREGISTERED.pop())
