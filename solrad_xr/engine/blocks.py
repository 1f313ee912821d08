"""Running programs on a sample: at once if it is in memory, block by block if it is dask."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from solrad_xr.engine.sample import Sample
from solrad_xr.kernels import running
from solrad_xr.kernels.block import Block, positions_of
from solrad_xr.kernels.program import Program
from solrad_xr.kernels.running import Reducer
from solrad_xr.kernels.sun import Sun

GROUP, WEIGHT, OUTPUT = "_group", "_weight", "_output"


@dataclass(frozen=True)
class Table:
    """Weights as (…locations, GROUP, WEIGHT), and the group of each step (-1: none)."""

    weights: xr.Variable
    groups: np.ndarray
    by_sky: bool = False


@dataclass(frozen=True)
class _Task:
    """Turns one chunk's arrays into a block, and works on it. It holds no data of its own."""

    work: Callable[[Block], np.ndarray]
    dims: tuple[Hashable, ...]
    time: Hashable
    layouts: tuple[tuple[str, tuple[Hashable, ...], float, float], ...]
    sun: Sun
    year_length: int
    by_sky: bool

    def __call__(self, steps: np.ndarray, *arrays: np.ndarray) -> np.ndarray:
        sizes, fields = {self.time: len(steps)}, {}
        for (name, dims, scale, offset), array in zip(self.layouts, arrays, strict=True):
            array = np.ma.filled(array, np.nan) if np.ma.isMaskedArray(array) else np.asarray(array)
            sizes |= dict(zip(dims, array.shape, strict=True))
            wanted = [*self.dims, *(dim for dim in dims if dim not in self.dims)]
            array = array.transpose([dims.index(dim) for dim in wanted if dim in dims])
            fields[name] = (
                array[tuple(slice(None) if d in dims else None for d in wanted)],
                scale,
                offset,
            )
        weights = fields.pop(WEIGHT, [None])[0]
        shape, axis = tuple(sizes[dim] for dim in self.dims), self.dims.index(self.time)
        return self.work(
            Block(shape, axis, fields, steps, self.sun, self.year_length, weights, self.by_sky)
        )


def _halo(
    steps: np.ndarray, chunks: Sequence[int], lags: Sequence[int]
) -> tuple[list[np.ndarray], np.ndarray]:
    """For each chunk, its steps and their neighbours by date; and which of those are its own."""
    days = steps["day"]
    neighbours = np.array([positions_of(days, days + lag) for lag in lags])
    members, own = [], []
    for stop, size in zip(np.cumsum(chunks), chunks, strict=True):
        wanted = np.union1d(np.arange(stop - size, stop), neighbours[:, stop - size : stop])
        members.append(wanted[wanted >= 0])
        own.append((members[-1] >= stop - size) & (members[-1] < stop))
    return members, np.concatenate(own)


def map_blocks(
    sample: Sample,
    work: Callable[[Block], np.ndarray],
    steps: np.ndarray,
    tail: Mapping[str, int],
    dtype: DTypeLike,
    *,
    table: Table | None = None,
    lags: Sequence[int] = (),
    reduced: Sequence[Hashable] = (),
) -> xr.Variable:
    """Apply `work` to each block. Its result has the sample's dimensions, then those of `tail`.

    Along the `reduced` dimensions each block gives one entry. For `lags`, a block is widened
    by the days that it needs from other chunks; they are in bin -1 and group -1.
    """
    time, dims = sample.timeline.dim, tuple(sample.sizes)
    variables = {name: field.variable for name, field in sample.fields.items()}
    layouts = [(name, f.variable.dims, f.scale, f.offset) for name, f in sample.fields.items()]
    if table is not None:
        steps = steps.copy()
        steps["group"] = table.groups
        variables[WEIGHT] = table.weights
        layouts.append((WEIGHT, table.weights.dims, 1.0, 0.0))
    by_sky = table is not None and table.by_sky
    task = _Task(work, dims, time, tuple(layouts), sample.sun, sample.timeline.year_length, by_sky)
    if not any(variable.chunks is not None for variable in variables.values()):
        return xr.Variable((*dims, *tail), task(steps, *(v.values for v in variables.values())))

    import dask.array

    chunks = dict(sample.chunks or {dim: (size,) for dim, size in sample.sizes.items()})
    if sample.chunks is None:
        chunks |= {dim: c for dim, c in variables[WEIGHT].chunksizes.items() if dim in chunks}
    adjust: dict[Hashable, Any] = dict.fromkeys(reduced, 1)
    if lags and len(chunks[time]) > 1 and len(steps):
        members, own = _halo(steps, chunks[time], lags)
        steps = steps[np.concatenate(members)]
        steps["bin"][~own] = steps["group"][~own] = -1
        variables = {
            name: _widened(v.chunk({time: chunks[time]}), time, members) if time in v.dims else v
            for name, v in variables.items()
        }
        if time not in reduced:
            adjust[time], task = chunks[time], replace(task, work=functools.partial(_trimmed, work))
        chunks[time] = tuple(map(len, members))
    arguments: list[Any] = [dask.array.from_array(steps, (chunks[time],)), (time,)]
    for variable in variables.values():
        data = variable.chunk({dim: chunks.get(dim, -1) for dim in variable.dims}).data
        arguments += (
            [data, variable.dims]
            if variable.ndim or variable.chunks == ()
            else [variable.values, None]
        )
    data = dask.array.blockwise(
        task,
        (*dims, *tail),
        *arguments,
        new_axes=dict(tail),
        adjust_chunks=adjust,
        concatenate=True,
        align_arrays=False,
        token="solrad",
        meta=np.empty((0,) * (len(dims) + len(tail)), dtype),
    )
    return xr.Variable((*dims, *tail), data)


def _widened(variable: xr.Variable, time: Hashable, members: list[np.ndarray]) -> xr.Variable:
    """Chunk k holds the steps members[k], taken from only the chunks that have them."""
    import dask.array

    axis, data = variable.get_axis_num(time), variable.data
    starts = np.cumsum((0, *variable.chunksizes[time]))
    graph: dict[Any, Any] = {}
    name = f"solrad-halo-{dask.base.tokenize(data, members)}"
    for k, wanted in enumerate(members):
        homes = np.searchsorted(starts, wanted, "right") - 1
        picks = {int(home): wanted[homes == home] - starts[home] for home in np.unique(homes)}
        join = functools.partial(_join, list(picks.values()), axis)
        for index in np.ndindex(*data.numblocks[:axis], 1, *data.numblocks[axis + 1 :]):
            parts = [(data.name, *index[:axis], home, *index[axis + 1 :]) for home in picks]
            graph[(name, *index[:axis], k, *index[axis + 1 :])] = (join, *parts)
    layers = dask.highlevelgraph.HighLevelGraph.from_collections(name, graph, [data])
    chunks = (*data.chunks[:axis], tuple(map(len, members)), *data.chunks[axis + 1 :])
    return xr.Variable(variable.dims, dask.array.Array(layers, name, chunks, meta=data._meta))


def _join(picks: list[np.ndarray], axis: int, *parts: np.ndarray) -> np.ndarray:
    return np.concatenate(
        [part.take(pick, axis) for part, pick in zip(parts, picks, strict=True)], axis
    )


def _trimmed(work: Callable[[Block], np.ndarray], block: Block) -> np.ndarray:
    return work(block).compress(block.steps["bin"] >= 0, block.axis)


def compute(
    program: Program, sample: Sample, table: Table | None = None, dtype: DTypeLike = None
) -> list[xr.Variable]:
    """Each output of the program, for every cell."""
    dtype = dtype or sample.dtype
    work = functools.partial(running.evaluate, program, dtype=dtype)
    tail = {OUTPUT: len(program.outputs)}
    result = map_blocks(
        sample, work, sample.timeline.steps, tail, dtype, table=table, lags=program.lags
    )
    return [result.isel({OUTPUT: k}) for k in range(len(program.outputs))]


def summarise(
    program: Program,
    sample: Sample,
    bins: np.ndarray,
    count: int,
    reducer: Reducer,
    tail: Mapping[str, int],
    pooled: Sequence[Hashable] = (),
) -> xr.Variable:
    """Reduce each block over time and `pooled`. `bins` sorts the steps into `count` bins."""
    steps = sample.timeline.steps.copy()
    steps["bin"] = bins
    axes = [list(sample.sizes).index(dim) for dim in pooled]
    work = functools.partial(running.summarise, program, bins=count, reducer=reducer, pooled=axes)
    reduced = [sample.timeline.dim, *pooled]
    return map_blocks(sample, work, steps, tail, np.float64, lags=program.lags, reduced=reduced)


def _bin_totals(program: Program, count: int, block: Block) -> np.ndarray:
    totals = running.evaluate(program, block, np.float64, count)
    return np.expand_dims(np.moveaxis(totals, block.axis, -2), block.axis)


def totals(
    program: Program,
    sample: Sample,
    bins: np.ndarray,
    count: int,
    pooled: Sequence[Hashable],
    table: Table | None = None,
) -> xr.Variable:
    """The sum of each output over time and `pooled`, as (…locations, GROUP, OUTPUT) by bin."""
    sample, time = sample.with_longer_chunks(), sample.timeline.dim
    steps = sample.timeline.steps.copy()
    steps["bin"] = bins
    work, tail = (
        functools.partial(_bin_totals, program, count),
        {GROUP: count, OUTPUT: len(program.outputs)},
    )
    parts = map_blocks(
        sample, work, steps, tail, np.float64, table=table, lags=program.lags, reduced=[time]
    )
    return parts.sum([time, *pooled], skipna=False)


def per_location(
    function: Callable[[np.ndarray], np.ndarray],
    variable: xr.Variable,
    core: Sequence[str],
    tail: Mapping[str, int],
) -> xr.Variable:
    """Apply an array function that turns the last dimensions, `core`, into `tail`."""
    result: xr.Variable = xr.apply_ufunc(
        function, variable, input_core_dims=[list(core)], output_core_dims=[list(tail)],
        exclude_dims=set(core), dask="parallelized", output_dtypes=[np.float64],
        dask_gufunc_kwargs={"output_sizes": dict(tail)},
    )  # fmt: skip
    return result
