"""Running a program on a block: cell by cell, or summarised over time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import DTypeLike

from solrad_xr.errors import SolradError
from solrad_xr.kernels.block import Block
from solrad_xr.kernels.loop import interpreter
from solrad_xr.kernels.loop.operands import Operand, Range
from solrad_xr.kernels.loop.plan import Axes, Plan
from solrad_xr.kernels.program import Program
from solrad_xr.kernels.threads import Result, drawing, share, threads_for

Reducer = Callable[[np.ndarray, np.ndarray], np.ndarray]
BATCH = 60_000  # cells whose rows are held at once
_MOST_LOCATIONS = 64  # of them, since each may have large matrices


def evaluate(
    program: Program,
    block: Block,
    dtype: DTypeLike,
    bins: int | None = None,
    empty: Callable[..., np.ndarray] = np.empty,
) -> np.ndarray:
    """The program's outputs for every cell, along a new last axis, in an array made by `empty`.

    Steps in bin -1 only serve as neighbours. With `bins`, the outputs are added up by each
    step's bin, and the bins take the place of time.
    """
    # Follow the largest input's order in memory, which a transposed array does not show.
    axes, shape = list(range(len(block.shape))), list(block.shape)
    lead = max((field[0] for field in block.fields.values()), key=np.size)
    if lead.shape == block.shape:
        axes.sort(key=lambda axis: -abs(lead.strides[axis]))
    left_out = block.steps["bin"] < 0
    chosen = np.flatnonzero(~left_out) if left_out.any() else None
    shape[block.axis] = int(np.sum(~left_out)) if bins is None else bins
    out = (empty if bins is None else np.zeros)(
        (len(program.outputs), *(shape[axis] for axis in axes)), dtype
    )
    out = out.transpose(0, *(np.argsort(axes) + 1))
    result, steps = np.moveaxis(out, 0, -1), len(block.steps if chosen is None else chosen)
    if not (cells := steps * math.prod(block.shape) // max(len(block.steps), 1)):
        return result

    if interpreter.serves(program):
        interpreter.evaluate(program, block, out, bins is not None)
        return result
    from solrad_xr.kernels.loop import sweep

    at = axes.index(block.axis)
    outer, inner = axes[:at], axes[at + 1 :]
    n_outer, n_inner = (math.prod(block.shape[axis] for axis in side) for side in (outer, inner))
    if max(n_inner, steps) < min(32, n_outer):  # only the outer axis makes tiles worth the call
        outer, inner, n_outer, n_inner = inner, outer, n_inner, n_outer
    plan = Plan(program, program.staged(block), Axes(outer, inner), chosen)
    order = np.argsort(plan.period, kind="stable")
    row = -1 if bins is None else plan.add_map("bin", block.steps["bin"])

    def into(target: np.ndarray, walk: Callable[..., None], index: np.ndarray, part: Range) -> None:
        views = map(plan.view, target)
        loop = plan.loop([Operand(v.ctypes.data, *v.strides, v.itemsize, row) for v in views])  # type: ignore[call-arg]
        walk(loop, plan.calendar, index, part, sweep.scratch_for(loop, plan.calendar))

    def some_records(start: int, stop: int) -> None:
        into(out, sweep.along_time, plan.run, Range(n_inner, start, stop))

    def some_sites(start: int, stop: int) -> None:
        into(out, sweep.along_sites, order, Range(n_outer, start, stop))

    def some_steps(start: int, stop: int) -> np.ndarray:
        target = np.zeros_like(out) if start and bins is not None else out  # threads add apart
        into(target, sweep.along_sites, order[start:stop], Range(n_outer, 0, n_inner))
        return target

    if n_inner < min(32, steps) and not plan.moving:
        share(some_records, cells // steps, cells)
    elif steps < 16:
        share(some_sites, n_inner, cells)
    else:
        for part in share(some_steps, len(order), cells):
            if part is not out:
                out += part
    return result


def in_batches(
    program: Program,
    block: Block,
    axes: Axes,
    order: np.ndarray,
    visit: Callable[[int, np.ndarray], Result],
    cells: int = BATCH,
) -> list[Result]:
    """The results of `visit(first, rows)`, for a few locations at a time from the `first`.

    The rows are the program's outputs, as (location, member of its pool, output, step in `order`).
    They may be changed, but not kept. The outer `axes` are locations, and the inner ones members.
    """
    locations, members = (math.prod(block.shape[axis] for axis in side) for side in axes)
    shape = (members, len(program.outputs), len(order))
    if locations * math.prod(shape) == 0:
        return [visit(0, np.zeros((locations, *shape)))]
    if any(site.shape[block.axis] > 1 for site in block.cycle.of_sites(block).values()):
        raise SolradError(
            "The position changes with time, so there are no fixed locations to summarise. "
            "Unstack the stations from time, and give them a dimension of their own."
        )
    if interpreter.serves(program):
        rows = interpreter.outputs(program, block, order)
        rows = rows.transpose(*(axis + 1 for side in axes for axis in side), 0, block.axis + 1)
        return [visit(0, np.ascontiguousarray(rows).reshape(locations, *shape))]
    from solrad_xr.kernels.loop import sweep

    as_stored = np.array_equal(order, np.arange(len(block.steps)))
    plan = Plan(program, program.staged(block), axes, None if as_stored else order)
    size = locations * math.prod(shape)
    threads = threads_for(locations, size)
    fewest = 2 * threads if threads > 1 else 1  # batches, since threads may not be equally fast
    fitting = max(cells // (members * len(order)), 1)
    batch = min(fitting, math.ceil(locations / fewest), _MOST_LOCATIONS)
    results = {}

    def work(firsts: Iterator[int]) -> None:
        buffer = np.empty((batch, *shape))
        site, member, output, step = (8 * math.prod([*shape, 1][k:]) for k in range(4))
        loop = plan.loop([Operand(0, site, step, member, 8)] * shape[1])
        scratch, addresses = sweep.scratch_for(loop, plan.calendar), loop.operands["address"]
        origins = buffer.ctypes.data + output * np.arange(shape[1])
        for first in firsts:
            rows = buffer[: locations - first]
            addresses[loop.inputs :] = origins - first * site
            sites = Range(members, first * members, (first + len(rows)) * members)
            sweep.along_time(loop, plan.calendar, plan.run, sites, scratch)
            results[first] = visit(first, rows)

    share(drawing(range(0, locations, batch), work), locations, size)
    return [results[first] for first in sorted(results)]


def summarise(
    program: Program, block: Block, bins: int, reducer: Reducer, pooled: Sequence[int] = ()
) -> np.ndarray:
    """Reduce the program's outputs over time and the `pooled` axes, which are kept with size 1.

    `reducer(rows, edges)` gets rows `in_batches`, with the steps sorted into bins between `edges`,
    and returns one result per location. Steps in bin -1 only serve as neighbours.
    """
    kept = [axis for axis in range(len(block.shape)) if axis != block.axis and axis not in pooled]
    labels = block.steps["bin"]
    order = np.argsort(labels, kind="stable")[np.count_nonzero(labels < 0) :]
    edges = np.searchsorted(labels[order], np.arange(bins + 1))
    joined = np.concatenate(
        in_batches(program, block, Axes(kept, pooled), order, lambda _, rows: reducer(rows, edges))
    )
    sizes = [size if axis in kept else 1 for axis, size in enumerate(block.shape)]
    return joined.reshape(*sizes, *joined.shape[1:])
