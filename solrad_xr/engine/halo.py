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


def _pieces(picks: list[np.ndarray], axis: int, *chunks: np.ndarray) -> Pieces:
    parts = []
    for chunk, pick in zip(chunks, picks, strict=True):
        whole = pick[-1] - pick[0] + 1 == len(pick)
        parts.append(
            chunk[(*[slice(None)] * axis, slice(pick[0], pick[-1] + 1) if whole else pick)]
        )
    return Pieces(parts)


def widened(variable: xr.Variable, time: Hashable, members: list[np.ndarray]) -> xr.Variable:
    """Chunk k is the Pieces for the steps members[k], from only the chunks that have them."""
    import dask.array

    axis, data = variable.get_axis_num(time), variable.data
    starts = np.cumsum((0, *variable.chunksizes[time]))
    graph: dict[Any, tuple[object, ...]] = {}
    name = f"solrad-halo-{dask.base.tokenize(data, members)}"
    for k, wanted in enumerate(members):
        homes = np.searchsorted(starts, wanted, "right") - 1
        picks = {int(home): wanted[homes == home] - starts[home] for home in np.unique(homes)}
        take = functools.partial(_pieces, list(picks.values()), axis)
        for index in np.ndindex(*data.numblocks[:axis], 1, *data.numblocks[axis + 1 :]):
            parts = [(data.name, *index[:axis], home, *index[axis + 1 :]) for home in picks]
            graph[(name, *index[:axis], k, *index[axis + 1 :])] = (take, *parts)
    layers = dask.highlevelgraph.HighLevelGraph.from_collections(name, graph, [data])
    chunks = (*data.chunks[:axis], tuple(map(len, members)), *data.chunks[axis + 1 :])
    return xr.Variable(variable.dims, dask.array.Array(layers, name, chunks, meta=data._meta))
