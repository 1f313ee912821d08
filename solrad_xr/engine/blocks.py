"""Running programs on a sample: at once if it is in memory, block by block if it is dask."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from solrad_xr.engine import halo
from solrad_xr.engine.sample import Sample
from solrad_xr.engine.task import WEIGHT, Layout, Task
from solrad_xr.kernels import jit, running
from solrad_xr.kernels.block import Block
from solrad_xr.kernels.program import Program
from solrad_xr.kernels.running import Reducer
from solrad_xr.physics.geometry import Geometry

GROUP, OUTPUT = "_group", "_output"
_RUN_CELLS = 4_000_000  # up to which a run grows beyond half its window
# Fields with dimensions of their own, which each block gets whole, after the sample's.
Shared = Mapping[str, xr.Variable] | None


@dataclass(frozen=True)
class Table:
    """Weights as (…locations, GROUP, WEIGHT), and the group of each step (-1: none).

    With `expand`, the weights are in a compact form; see `Task`.
    """

    weights: xr.Variable
    groups: np.ndarray
    by_sky: bool = False
    expand: Callable[[np.ndarray], np.ndarray] | None = None


@dataclass(frozen=True)
class Work:
    """What to do with each block. The result has the sample's dimensions, then those of `tail`.

    Along the `reduced` dimensions each block gives one entry. For `lags`, a block is widened by
    the days that it needs from other chunks; they are in bin -1 and group -1, and have no result.
    A `bulky` function needs much more memory than its result, so it gets small blocks.
    """

    function: Callable[[Block], np.ndarray]
    tail: Mapping[str, int]
    dtype: DTypeLike = np.float64
    lags: Sequence[int] = ()
    reduced: Sequence[Hashable] = ()
    bulky: bool = False
    run: int = 1  # the fewest steps that make a block worth its start
    entries: tuple[int, ...] = ()  # that each chunk along time gives, if they are not its steps

    def least_run(self, locations: int) -> int:
        """Longer runs spread the cost of a wide window, as far as memory allows."""
        window = len(self.lags)
        return max(self.run, window // 2, min(3 * window, _RUN_CELLS // max(locations, 1)))


def task_for(sample: Sample, work: Work, table: Table | None = None, shared: Shared = None) -> Task:
    layouts = [Layout(k, f.variable.dims, f.scale, f.offset) for k, f in sample.fields.items()]
    layouts += [Layout(name, variable.dims) for name, variable in (shared or {}).items()]
    layouts += [Layout(WEIGHT, table.weights.dims)] if table else []
    # With time between two other axes, the loop needs a copy of each input.
    within = sample.timeline.dim in list(sample.sizes)[1:-1]
    tiled = work.bulky or len(work.lags) > 2 or within or (table and table.expand)
    return Task(
        work.function,
        tuple(sample.sizes),
        sample.timeline.dim,
        tuple(layouts),
        Geometry(sample.sun, sample.timeline.year_length),
        jit.is_small(math.prod(sample.sizes.values())),
        by_sky=bool(table and table.by_sky),
        tiled=tuple(dim for dim in sample.locations if tiled and dim not in work.reduced),
        expand=table.expand if table else None,
    )


def map_blocks(
    sample: Sample,
    work: Work,
    bins: np.ndarray | int = 0,
    table: Table | None = None,
    shared: Shared = None,
) -> xr.Variable:
    """Do the work on each block, with the steps in these `bins`."""
    task, steps = task_for(sample, work, table, shared), sample.timeline.steps.copy()
    steps["bin"], steps["group"] = bins, table.groups if table else 0
    variables = [field.variable for field in sample.fields.values()]
    variables += (shared or {}).values()
    variables += [table.weights] if table else []
    dims, time = (*task.dims, *work.tail), task.time
    if not any(variable.chunks is not None for variable in variables):
        return xr.Variable(dims, task(steps, *(variable.values for variable in variables)))

    import dask.array

    chunks = dict(sample.chunks or {dim: (size,) for dim, size in sample.sizes.items()})
    if sample.chunks is None:
        chunks |= {dim: c for dim, c in variables[-1].chunksizes.items() if dim in chunks}
    variables = [v.chunk({dim: chunks.get(dim, -1) for dim in v.dims}) for v in variables]
    adjust: dict[Hashable, object] = {time: chunks[time]} | dict.fromkeys(work.reduced, 1)
    adjust |= {time: work.entries} if work.entries else {}
    runs = chunks[time]
    if (work.lags or task.expand or work.run > 1) and len(runs) > 1 and len(steps):
        across = math.prod(max(chunks[dim]) for dim in sample.locations)
        least = max(work.least_run(across), 4 if task.expand else 1)  # expanding is costly too
        runs = halo.joined(runs, least, sample.timeline.dates.year)
        members, own = halo.members_of(steps, runs, work.lags)
        steps = steps[np.concatenate(members)]
        steps["bin"][~own] = steps["group"][~own] = -1
        variables = [halo.widened(v, time, members) if time in v.dims else v for v in variables]
        adjust[time], runs = 1 if time in work.reduced else runs, tuple(map(len, members))
    data = dask.array.blockwise(
        task,
        dims,
        dask.array.from_array(steps, (runs,)),
        (time,),
        *(part for variable in variables for part in (variable.data, variable.dims)),
        new_axes=dict(work.tail),
        adjust_chunks=adjust,
        align_arrays=False,
        token="solrad",
        meta=np.empty((0,) * len(dims), work.dtype),
    )
    result = xr.Variable(dims, data)
    return result if time in work.reduced else halo.split(result, time, chunks[time])


def _output(k: int, chunks: list[np.ndarray]) -> np.ndarray:
    return chunks[0][..., k]


def outputs_of(result: xr.Variable) -> list[xr.Variable]:
    """Each entry along the last dimension. They are views, where dask's would be copies."""
    entries, dims = range(result.shape[-1]), result.dims[:-1]
    if not result.chunks:
        return [result[..., k] for k in entries]
    from dask.array import blockwise

    meta = np.empty((0,) * len(dims), result.dtype)
    picks = (functools.partial(_output, k) for k in entries)
    return [
        xr.Variable(dims, blockwise(pick, dims, result.data, result.dims, meta=meta))
        for pick in picks
    ]


def compute(
    program: Program, sample: Sample, table: Table | None = None, dtype: DTypeLike | None = None
) -> list[xr.Variable]:
    """Each output of the program, for every cell."""
    dtype = dtype or sample.dtype
    function = functools.partial(running.evaluate, program, dtype=dtype)
    work = Work(function, {OUTPUT: len(program.outputs)}, dtype, program.lags)
    return outputs_of(map_blocks(sample, work, table=table))


class Bins(NamedTuple):
    """Each step's bin, or -1 to leave it out, and how many bins there are."""

    of_steps: np.ndarray
    size: int


def summarise(
    program: Program,
    sample: Sample,
    bins: Bins,
    reducer: Reducer,
    tail: Mapping[str, int],
    pooled: Sequence[Hashable] = (),
) -> xr.Variable:
    """Reduce each block over time and `pooled`."""
    axes = [list(sample.sizes).index(dim) for dim in pooled]
    function = functools.partial(
        running.summarise, program, bins=bins.size, reducer=reducer, pooled=axes
    )
    work = Work(function, tail, lags=program.lags, reduced=[sample.timeline.dim, *pooled])
    return map_blocks(sample, work, bins.of_steps)


def _bin_totals(program: Program, count: int, block: Block) -> np.ndarray:
    totals = running.evaluate(program, block, np.float64, count)
    return np.expand_dims(np.moveaxis(totals, block.axis, -2), block.axis)


def totals(
    program: Program,
    sample: Sample,
    bins: Bins,
    pooled: Sequence[Hashable],
    table: Table | None = None,
) -> xr.Variable:
    """The sum of each output over time and `pooled`, as (…locations, GROUP, OUTPUT) by bin."""
    sample, time = sample.with_longer_chunks(), sample.timeline.dim
    function = functools.partial(_bin_totals, program, bins.size)
    tail = {GROUP: bins.size, OUTPUT: len(program.outputs)}
    work = Work(function, tail, lags=program.lags, reduced=[time])
    parts = map_blocks(sample, work, bins.of_steps, table)
    return parts.sum([time, *pooled], skipna=False)


def _totals_between(program: Program, bounds: np.ndarray, block: Block) -> np.ndarray:
    """Of the bins that lie between the two `bounds` around the block's own."""
    steps = block.steps.copy()
    k = np.searchsorted(bounds, max(steps["bin"].max(), 0), "right")
    steps["bin"] = (steps["bin"] - bounds[k - 1]).clip(-1)
    count = int(bounds[k] - bounds[k - 1])
    return running.evaluate(program, replace(block, steps=steps), np.float64, count)


def totals_in_turn(program: Program, sample: Sample, bins: Bins) -> xr.Variable:
    """The sum of each output by bin, with the bins in the place of time. Each bin is a spell.

    Chunks are cut anew between bins, so a block holds no more than its own.
    """
    time, bounds = sample.timeline.dim, np.array([0, bins.size])
    if sample.chunks:
        stops = np.array([len(bins.of_steps)])
        if (np.diff(bins.of_steps, prepend=0) >= 0).all():
            last = bins.of_steps[np.cumsum(sample.chunks[time]) - 1]
            stops = np.unique(np.searchsorted(bins.of_steps, last, "right"))
            bounds = np.array([0, *bins.of_steps[stops[:-1]], bins.size])
        sample = sample.rechunked(sample.chunks | {time: tuple(np.diff([0, *stops]).tolist())})
    function, tail = functools.partial(_totals_between, program, bounds), len(program.outputs)
    work = Work(function, {OUTPUT: tail}, reduced=[time], entries=tuple(np.diff(bounds).tolist()))
    return map_blocks(sample, work, bins.of_steps)


def per_location(
    function: Callable[[np.ndarray], np.ndarray],
    variable: xr.Variable,
    core: Sequence[str],
    tail: Mapping[str, int],
) -> xr.Variable:
    """Apply an array function that turns the last dimensions, `core`, into `tail`."""
    result: xr.Variable = xr.apply_ufunc(
        function,
        variable,
        input_core_dims=[list(core)],
        output_core_dims=[list(tail)],
        exclude_dims=set(core),
        dask="parallelized",
        output_dtypes=[np.float64],
        dask_gufunc_kwargs={"output_sizes": dict(tail)},
    )
    return result
