"""Running a program on a block: cell by cell, or summarised over time."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import DTypeLike

from solrad_xr.errors import SolradError
from solrad_xr.kernels import loop
from solrad_xr.kernels.block import Block
from solrad_xr.kernels.plan import Plan
from solrad_xr.kernels.program import TILE, Program
from solrad_xr.kernels.threads import Result, drawing, share, threads_for

Reducer = Callable[[np.ndarray, np.ndarray], np.ndarray]
BATCH = 60_000  # cells whose rows are held at once
_MOST_LOCATIONS = 64  # of them, since each may have large matrices
_PART_CELLS = 2_000_000  # that a thread takes at once
_CYCLE_CELLS = 100_000  # of the yearly cycle, which are held at once


def in_parts(
    prepare: Callable[[int], Callable[[int], Result]], sites: int, most: int, cells: int
) -> list[Result]:
    """The results of `prepare(count)(first)`, for ranges of at `most` so many sites.

    Threads share the ranges, and each prepares only once for each count.
    """
    parts = max(math.ceil(sites / max(most, 1)), threads_for(sites, cells))
    size, results = max(math.ceil(sites / parts), 1), {}

    def work(firsts: Iterator[int]) -> None:
        prepared = functools.lru_cache(1)(prepare)
        results.update({first: prepared(min(size, sites - first))(first) for first in firsts})

    share(drawing(range(0, sites, size), work), math.ceil(sites / size), cells)
    return [results[first] for first in sorted(results)]


def evaluate(
    program: Program, block: Block, dtype: DTypeLike, bins: int | None = None
) -> np.ndarray:
    """The program's outputs for every cell, along a new last axis.

    Steps in bin -1 only serve as neighbours. With `bins`, the outputs are added up by each
    step's bin, and the bins take the place of time.
    """
    labels = block.steps["bin"]
    chosen = np.flatnonzero(labels >= 0) if bins is None else by_bin(labels)
    plan = Plan(program, block, chosen)
    length = len(chosen) if bins is None else bins
    along_time = plan.along_time or plan.sites < min(loop.FEW, len(chosen))
    out = loop.empty(len(program.outputs), length, plan.sites, dtype, along_time)
    if bins is not None:
        out[...] = 0

    if cells := len(chosen) * plan.sites:
        prepare = functools.partial(
            plan.prepared, out, bins=None if bins is None else labels[chosen]
        )
        held = (
            _CYCLE_CELLS // plan.periods if plan.cyclic else max(TILE, _PART_CELLS // len(chosen))
        )
        in_parts(prepare, plan.sites, max(held // 64, 1) * 64, cells)
    return np.moveaxis(plan.placed(out), 0, -1)


def by_bin(labels: np.ndarray) -> np.ndarray:
    """The steps that are in a bin, sorted by it."""
    return np.argsort(labels, kind="stable")[np.count_nonzero(labels < 0) :]


def in_batches(
    program: Program,
    block: Block,
    order: np.ndarray,
    visit: Callable[[int, np.ndarray], Result],
    pooled: Sequence[int] = (),
    cells: int = BATCH,
) -> list[Result]:
    """The results of `visit(first, rows)`, for a few locations at a time from the `first`.

    The rows are the program's outputs, as (location, member of its pool, output, step in `order`).
    They may be changed, but not kept. The `pooled` axes are members, and the others locations.
    """
    kept = [axis for axis in range(len(block.shape)) if axis != block.axis and axis not in pooled]
    locations, members = (math.prod(block.shape[k] for k in side) for side in (kept, pooled))
    shape = (members, len(program.outputs), len(order))
    if not (size := locations * math.prod(shape)):
        return [visit(0, np.zeros((locations, *shape)))]
    plan = Plan(program, block, order, [*kept, *pooled])
    if plan.moving:
        raise SolradError(
            "The position changes with time, so there are no fixed locations to summarise. "
            "Unstack the stations from time, and give them a dimension of their own."
        )
    threads = threads_for(locations, size)
    fewest = 2 * threads if threads > 1 else 1  # batches, since threads may not be equally fast
    fitting = max(cells // (members * len(order)), 1)
    batch = min(fitting, math.ceil(locations / fewest), _MOST_LOCATIONS)

    def prepare(count: int) -> Callable[[int], Result]:
        rows = np.empty((count, *shape))
        run = plan.prepared(rows.reshape(-1, *shape[1:]).transpose(1, 2, 0), count * members)

        def both(first: int) -> Result:
            run(first * members)
            return visit(first, rows)

        return both

    return in_parts(prepare, locations, batch, size)


def summarise(
    program: Program, block: Block, bins: int, reducer: Reducer, pooled: Sequence[int] = ()
) -> np.ndarray:
    """Reduce the program's outputs over time and the `pooled` axes, which are kept with size 1.

    `reducer(rows, edges)` gets rows `in_batches`, with the steps sorted into bins between `edges`,
    and returns one result per location. Steps in bin -1 only serve as neighbours.
    """
    order = by_bin(block.steps["bin"])
    edges = np.searchsorted(block.steps["bin"][order], np.arange(bins + 1))
    parts = in_batches(program, block, order, lambda _, rows: reducer(rows, edges), pooled)
    sizes = [1 if k in (block.axis, *pooled) else size for k, size in enumerate(block.shape)]
    return np.concatenate(parts).reshape(*sizes, *parts[0].shape[1:])
