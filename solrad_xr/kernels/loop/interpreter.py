"""Running a program with NumPy, for a job too small to be worth compiling."""

from __future__ import annotations

from typing import Any

import numpy as np

from solrad_xr.kernels import jit
from solrad_xr.kernels.block import Block
from solrad_xr.kernels.program import Program, Source


def serves(program: Program) -> bool:
    return jit.interpreting() and program.takes_arrays


def _cyclic(block: Block) -> dict[str, np.ndarray]:
    sites, first, length = block.cycle.of_sites(block), block.steps["first"], block.steps["length"]
    totals: Any = 0.0
    for day in range(length.max()):
        days = map(block.along_time, block.cycle.of_days(first + day * (day < length)))
        values = np.array(block.cycle.program.on_arrays([*sites.values(), *days]))
        totals = totals + values * block.along_time(day < length)
    return sites | dict(zip(block.cycle.names, totals / block.along_time(length), strict=True))


def _read(block: Block, source: Source) -> np.ndarray:
    array, scale, offset, _, at = block.source(*source)
    values = np.ascontiguousarray(array, np.float64) * scale + offset
    if at is None:
        return values
    values = values.take(at, block.axis, mode="clip")
    return np.where(block.along_time(at) < 0, np.nan, values)


def outputs(program: Program, block: Block, steps: np.ndarray) -> np.ndarray:
    """The program's outputs at these steps, along a new first axis."""
    block, cyclic = program.staged(block), _cyclic(block)
    sources = [cyclic[s.name] if s.name in cyclic else _read(block, s) for s in program.sources]
    results = program.on_arrays(sources, block.table.ravel())
    rows = np.array([np.broadcast_to(result, block.shape) for result in results], np.float64)
    return rows.take(steps, block.axis + 1)


def evaluate(program: Program, block: Block, out: np.ndarray, summed: bool) -> None:
    """Fill `out` for the steps that are in a bin, or add each to its bin."""
    steps = np.flatnonzero(block.steps["bin"] >= 0)
    rows = outputs(program, block, steps)
    with np.errstate(all="ignore"):
        if not summed:
            out[...] = rows
            return
        rows, totals = (np.moveaxis(x, block.axis + 1, 0) for x in (rows, out))
        for label in np.unique(block.steps["bin"][steps]):
            totals[label] = rows[block.steps["bin"][steps] == label].sum(axis=0)
