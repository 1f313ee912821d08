"""Preparing a frozen formula for numba, and saying where one cannot be compiled."""

from __future__ import annotations

import dis
import itertools
import linecache
import operator
import re
from types import CodeType, ModuleType
from typing import Any

import numba
from numba.extending import overload

from solrad_xr.kernels import maths
from solrad_xr.kernels.compiler.formulas import (
    Formula,
    fingerprint,
    freeze,
    is_own,
    members,
    module_of,
    rebuilt,
)
from solrad_xr.kernels.compiler.native import INLINED, inline

_INLINED: dict[str, Formula] = {}


@overload(operator.matmul, jit_options=INLINED, strict=False)
def _power_in_disguise(x: object, c: object) -> Formula | None:
    numbers = all(isinstance(kind, numba.types.Integer | numba.types.Float) for kind in (x, c))
    return (lambda x, c: maths.raised(x, c)) if numbers else None


def _with_fast_powers(code: CodeType) -> CodeType:
    """The code with `@` for each `**`.

    numba's `**` calls the C library one value at a time, and cannot be replaced. `@` means nothing
    between numbers, so it is free to stand for the power that vectorises.
    """
    [matmul] = (i.arg for i in dis.get_instructions(lambda x, c: x @ c) if i.argrepr == "@")
    instructions = bytearray(code.co_code)
    for instruction in dis.get_instructions(code):
        if instruction.opname == "BINARY_OP" and instruction.argrepr == "**":
            instructions[instruction.offset + 1] = matmul or 0
    return code.replace(co_code=bytes(instructions))


def _compiled(value: Any, label: str) -> Any:
    if isinstance(value, ModuleType):
        return module_of(
            {name: _compiled(x, f"{label}_{name}") for name, x in members(value).items()}
        )
    if not is_own(value):
        return value
    parts = itertools.count()
    copy = rebuilt(value, lambda part, _: _compiled(part, f"{label}_{next(parts)}"))
    copy.__code__ = _with_fast_powers(copy.__code__)
    copy.__qualname__ = f"{copy.__name__}_{label}"  # machine code is linked by name
    return inline(copy)


def inlined(formula: Formula) -> Formula:
    """The formula, and the functions that it calls, for use in a kernel."""
    if (key := fingerprint(formula)) not in _INLINED:
        own = is_own(formula)  # else `simd` has a stand-in
        _INLINED[key] = _compiled(freeze(formula), key) if own else formula
    return _INLINED[key]


def _files(value: Any) -> set[str]:
    if isinstance(value, ModuleType):
        return {file for part in members(value).values() for file in _files(part)}
    if not is_own(value):
        return set()
    parts = [*value.__globals__.values(), *(c.cell_contents for c in value.__closure__ or ())]
    return {value.__code__.co_filename}.union(*map(_files, parts))


def explained(formula: Formula, error: Exception) -> str:
    """The line of the formula, or of its helpers, at which the compiler gave up, and why."""
    text, code = re.sub(r"\x1b\[[\d;]*m", "", str(error)), formula.__code__
    found = re.findall(r'File "(.+?)", line (\d+)|(?:at|in|from) (\S+) \((\d+)\)', text)
    places = [
        (file, int(b or d))
        for a, b, c, d in found
        for file in _files(freeze(formula))
        if file.endswith((a or c).lstrip("./\\"))
    ]
    # An undefined name, or a result that is no number, is reported without a place.
    name = re.search(r"name '(\w+)' is not defined", text)
    places += [
        (code.co_filename, i.positions.lineno)
        for i in dis.get_instructions(code)
        if i.positions and i.positions.lineno
        if (i.argval == name[1] if name else i.opname.startswith("RETURN"))
    ]
    file, line = places[0] if places else (code.co_filename, code.co_firstlineno)
    reason = next((x for x in text.splitlines() if x.strip() and "nopython mode" not in x), text)
    source = linecache.getline(file, line).strip()
    return f"line {line} of {file}{f' ({source})' if source else ''}: {reason.strip()[:200]}"
