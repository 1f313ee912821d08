"""Giving each chunk along time the days that it needs from the others, found by date."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from solrad_xr.engine.task import Pieces
from solrad_xr.kernels.block import as_slice, positions_of


def joined(chunks: Sequence[int], least: int, years: np.ndarray) -> tuple[int, ...]:
    """Consecutive chunks gathered until each has `least` steps, or until a year ends with one.

    Years are written one by one, so a run that lay in two would be computed twice.
    """
    runs: list[int] = []
    start = 0
    for size in chunks:
        new_year = size and start and years[start] != years[start - 1]
        if runs and runs[-1] < least and not new_year:
            runs[-1] += size
        else:
            runs.append(size)
        start += size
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


def _along(cut: slice | np.ndarray, axis: int, chunk: np.ndarray) -> np.ndarray:
    return chunk[(*[slice(None)] * axis, cut)]


def _pieces(picks: list[tuple[int, np.ndarray]], axis: int, *chunks: np.ndarray) -> Pieces:
    return Pieces([_along(as_slice(pick), axis, chunks[k]) for k, pick in picks])


class _Recipe(NamedTuple):
    """A new chunk along time: `make(axis, *chunks)`, from the old ones at `homes`."""

    make: Callable[..., Any]
    homes: list[int]
    size: int


def _remade(
    variable: xr.Variable, time: Hashable, recipes: list[_Recipe], name: str
) -> xr.Variable:
    import dask.array

    axis, data = variable.get_axis_num(time), variable.data
    graph: dict[Any, tuple[object, ...]] = {}
    for k, (make, homes, _) in enumerate(recipes):
        for index in np.ndindex(*data.numblocks[:axis], 1, *data.numblocks[axis + 1 :]):
            parts = [(data.name, *index[:axis], home, *index[axis + 1 :]) for home in homes]
            graph[(name, *index[:axis], k, *index[axis + 1 :])] = (make, axis, *parts)
    layers = dask.highlevelgraph.HighLevelGraph.from_collections(name, graph, [data])
    chunks = (*data.chunks[:axis], tuple(x.size for x in recipes), *data.chunks[axis + 1 :])
    return xr.Variable(
        variable.dims,
        dask.array.Array(layers, name, chunks, meta=np.empty((0,) * data.ndim, data.dtype)),
    )


def widened(variable: xr.Variable, time: Hashable, members: list[np.ndarray]) -> xr.Variable:
    """Chunk k is the Pieces for the steps members[k], from only the chunks that have them."""
    from dask.base import tokenize

    starts, recipes = np.cumsum((0, *variable.chunksizes[time])), []
    for wanted in members:
        homes = np.searchsorted(starts, wanted, "right") - 1
        picks, cuts = np.unique(homes).tolist(), np.flatnonzero(np.diff(homes)) + 1
        runs = zip(homes[[0, *cuts]], np.split(wanted - starts[homes], cuts), strict=True)
        take = functools.partial(_pieces, [(picks.index(home), run) for home, run in runs])
        recipes.append(_Recipe(take, picks, len(wanted)))
    return _remade(variable, time, recipes, f"solrad-halo-{tokenize(variable.data, members)}")


def split(variable: xr.Variable, time: Hashable, chunks: tuple[int, ...]) -> xr.Variable:
    """Back in the `chunks` that were `joined`. They are views, where dask's would be copies."""
    from dask.base import tokenize

    if (runs := variable.chunksizes[time]) == chunks:
        return variable
    recipes, home, start = [], 0, 0
    for size in chunks:
        while start + size > runs[home]:
            home, start = home + 1, 0
        recipes.append(_Recipe(functools.partial(_along, slice(start, start + size)), [home], size))
        start += size
    return _remade(variable, time, recipes, f"solrad-split-{tokenize(variable.data, chunks)}")
