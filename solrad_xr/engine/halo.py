"""Giving each chunk along time the days that it needs from the others, found by date."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.engine.task import Pieces
from solrad_xr.kernels.block import positions_of


def joined(chunks: Sequence[int], least: int) -> tuple[int, ...]:
    """Consecutive chunks gathered until each has `least` steps."""
    runs: list[int] = []
    for size in chunks:
        if runs and runs[-1] < least:
            runs[-1] += size
        else:
            runs.append(size)
    return tuple(runs)


def members_of(
    steps: np.ndarray, chunks: Sequence[int], lags: Sequence[int]
) -> tuple[list[np.ndarray], np.ndarray]:
    """For each chunk, its steps and their neighbours by date; and which of those are its own."""
    days = steps["day"]
    neighbours = np.array([positions_of(days, days + lag) for lag in {0, *lags}])
    members, own = [], []
    for stop, size in zip(np.cumsum(chunks), chunks, strict=True):
        wanted = np.union1d(np.arange(stop - size, stop), neighbours[:, stop - size : stop])
        members.append(wanted[wanted >= 0])
        own.append((members[-1] >= stop - size) & (members[-1] < stop))
    return members, np.concatenate(own)


def as_slice(steps: np.ndarray) -> slice | np.ndarray:
    """Consecutive steps as a slice, which takes no copy."""
    return slice(steps[0], steps[-1] + 1) if steps.size and (np.diff(steps) == 1).all() else steps


def _pieces(picks: list[tuple[int, np.ndarray]], axis: int, *chunks: np.ndarray) -> Pieces:
    return Pieces([chunks[k][(*[slice(None)] * axis, as_slice(pick))] for k, pick in picks])


def widened(variable: xr.Variable, time: Hashable, members: list[np.ndarray]) -> xr.Variable:
    """Chunk k is the Pieces for the steps members[k], from only the chunks that have them."""
    import dask.array

    axis, data = variable.get_axis_num(time), variable.data
    starts = np.cumsum((0, *variable.chunksizes[time]))
    graph: dict[Any, tuple[object, ...]] = {}
    name = f"solrad-halo-{dask.base.tokenize(data, members)}"
    for k, wanted in enumerate(members):
        homes = np.searchsorted(starts, wanted, "right") - 1
        picks, cuts = np.unique(homes).tolist(), np.flatnonzero(np.diff(homes)) + 1
        runs = zip(homes[[0, *cuts]], np.split(wanted - starts[homes], cuts), strict=True)
        take = functools.partial(_pieces, [(picks.index(home), run) for home, run in runs], axis)
        for index in np.ndindex(*data.numblocks[:axis], 1, *data.numblocks[axis + 1 :]):
            parts = [(data.name, *index[:axis], home, *index[axis + 1 :]) for home in picks]
            graph[(name, *index[:axis], k, *index[axis + 1 :])] = (take, *parts)
    layers = dask.highlevelgraph.HighLevelGraph.from_collections(name, graph, [data])
    chunks = (*data.chunks[:axis], tuple(map(len, members)), *data.chunks[axis + 1 :])
    return xr.Variable(variable.dims, dask.array.Array(layers, name, chunks, meta=data._meta))
