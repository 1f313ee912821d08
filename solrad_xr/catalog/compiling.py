"""Trying a user's formula as machine code, and saying where it cannot be compiled."""

from __future__ import annotations

import dis
import linecache
import re
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np

from solrad_xr.errors import SolradError
from solrad_xr.kernels import jit
from solrad_xr.kernels.formulas import Formula, freeze, is_own, members
from solrad_xr.kernels.program import PITCH, Builder


@jit.kernel
def _call(program: Any, buffer: np.ndarray, count: int) -> None:
    program(buffer, count, buffer)


def tried(formula: Formula, arguments: Mapping[str, np.ndarray]) -> np.ndarray:
    """The compiled formula on a few values of each argument."""
    code = Builder({}, frozenset())
    program = code.finish(code.call(formula))
    buffer, count = program.buffer(), len(arguments[program.sources[0].name])
    for row, (name, _) in enumerate(program.sources, 1):
        buffer[row * PITCH :][:count] = arguments[name]
    with jit.interpreted(False):
        try:
            program.function()
        except Exception as error:  # numba's own kinds share no base
            raise SolradError(
                f"It cannot be compiled. See {_explained(formula, error)}. It may use arithmetic, "
                "if, NumPy's and math's functions of numbers, and functions that keep to those."
            ) from error
        _call(program.function(), buffer, count)
    return buffer[:count]


def _files(value: Any) -> set[str]:
    if isinstance(value, ModuleType):
        return {file for part in members(value).values() for file in _files(part)}
    if not is_own(value):
        return set()
    parts = [*value.__globals__.values(), *(c.cell_contents for c in value.__closure__ or ())]
    return {value.__code__.co_filename}.union(*map(_files, parts))


def _explained(formula: Formula, error: Exception) -> str:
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
