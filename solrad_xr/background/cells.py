"""Finding the background's cell for each of a dataset's locations."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from solrad_xr.errors import Fix, Part, SolradError, listing
from solrad_xr.inputs.labels import identifiers, matches
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.spatial.distance import in_space, nearest, places

CELL = "_cell"
BEYOND_A_CELL = 25.0  # km from its corner, within which it still stands for a place
_SPARSE = 8  # cells in a box for each that is wanted, from which they are picked singly
POINT_REACH = 50.0  # km, within which a series for one point stands for a place


@dataclass(frozen=True)
class Match:
    """`picks` select the source's cells. `index` gives each location's among them, or -1.

    If the two have the `same` cells, nothing need be moved.
    """

    picks: Mapping[Hashable, xr.Variable | slice | int]
    index: xr.Variable
    same: bool = False


def _has_position(inputs: Inputs) -> bool:
    return inputs.has("lat") and inputs.has("lon")


def _points(sites: xr.Variable) -> np.ndarray:
    return in_space(np.where([True, True, False], sites.values.reshape(-1, 3), 0.0), 0.0)


def _by_label(source: Inputs, target: Inputs, dims: list[Hashable]) -> xr.Variable | None:
    """Each location's number among the source's, if both name theirs, or neither does."""
    found = xr.Variable((), 0)
    for dim in dims:
        if dim not in target.ds.dims and not (dim in target.ds.coords and not target.ds[dim].ndim):
            return None
        have, size = identifiers(source.ds, dim), source.ds.sizes[dim]
        here = target.ds if dim in target.ds.dims else target.ds[[dim]].expand_dims(dim)
        if have is None or (want := identifiers(here, dim)) is None:
            if size != here.sizes[dim]:
                return None
            at = np.arange(size)
        else:
            at = matches(have, want, dim, "The background")
        along = xr.Variable(dim, at) if dim in target.ds.dims else xr.Variable((), at[0])
        found = (found * size + along).where((found >= 0) & (along >= 0), -1)
    return found


def reach_of_cells(
    cells: np.ndarray, shape: tuple[int, ...], chosen: np.ndarray, beyond: float = BEYOND_A_CELL
) -> np.ndarray | float:
    """In km from each chosen cell's middle, to so far `beyond` its corner."""
    if sum(size > 1 for size in shape) < 2:
        return POINT_REACH
    squares, index = 0.0, np.unravel_index(chosen, shape)
    for axis, size in enumerate(shape):
        step = np.where(index[axis] > 0, -1, size > 1) * int(np.prod(shape[axis + 1 :]))
        squares += ((cells[chosen + step] - cells[chosen]) ** 2).sum(axis=1)
    return np.sqrt(squares) / 2 + beyond


def _by_position(source: Inputs, target: Inputs, labelled: xr.Variable | None) -> xr.Variable:
    """A label counts only if the two places that bear it are near each other."""
    theirs, ours = (places(x, purpose="A background") for x in (source, target))
    if labelled is not None and set(labelled.dims) <= set(ours.dims):
        first = labelled.set_dims(
            dict(zip(ours.dims[:-1], ours.shape, strict=False))
        ).values.ravel()
    else:
        first = np.full(ours.size // 3, -1)
    cells, points = _points(theirs), _points(ours)

    def if_near(chosen: np.ndarray, points: np.ndarray) -> np.ndarray:
        km = np.linalg.norm(cells[chosen] - points, axis=1)
        return np.where(km > reach_of_cells(cells, theirs.shape[:-1], chosen.clip(0)), -1, chosen)

    found = if_near(first.astype(np.intp), points)
    if (lacking := found < 0).any():
        chosen = nearest(cells, points[lacking], 1)[:, 0].astype(np.intp)
        found[lacking] = if_near(chosen, points[lacking])
    return xr.Variable(ours.dims[:-1], found.reshape(ours.shape[:-1]))


def match(source: Inputs, target: Inputs) -> Match:
    choice = source.choice("rsds")
    assert choice is not None
    dims = [dim for dim in choice.variable.dims if dim != source.time_dim]
    if _has_position(source) and _has_position(target):
        placed = places(source, purpose="A background").dims[:-1]
        if others := [dim for dim in dims if dim not in placed and source.ds.sizes[dim] > 1]:
            raise SolradError(
                f"The background {choice.name!r} also varies along {listing(others)}. Select one "
                "entry there, or take their mean."
            )
        found = _by_position(source, target, _by_label(source, target, list(placed)))
        dims, lone = list(placed), [dim for dim in dims if dim not in placed]
    else:
        lone = [dim for dim in dims if source.ds.sizes[dim] == 1 and dim not in target.ds.dims]
        dims = [dim for dim in dims if dim not in lone]
        found = _by_label(source, target, dims)  # type: ignore[assignment]
        several = target.has("lat") and len(np.unique(target.stored("lat").values)) > 1
        if found is None or (several and not dims):
            side = "the data" if _has_position(source) else "the background"
            how: list[Part] = [", as with ", Fix("number", "lon")] if _has_position(source) else []
            raise SolradError(
                f"The background {choice.name!r} cannot be paired with the data's locations, since "
                f"{side} has no latitude and longitude. Give it those",
                *how,
                ", or give both the same stations.",
            )
    picked = _picking(found, {dim: source.ds.sizes[dim] for dim in dims})
    return replace(picked, picks={**picked.picks, **dict.fromkeys(lone, 0)})


def _picking(found: xr.Variable, sizes: Mapping[Hashable, int]) -> Match:
    """Single cells for stations, and for a grid the box that holds its cells."""
    numbers, inside = found.values.astype(np.intp), found.values >= 0
    if not (sizes and inside.any()):
        return Match({}, found)
    if [*found.sizes.items()] == [*sizes.items()] and (numbers.ravel() == range(found.size)).all():
        return Match({}, found, same=True)
    cells, index = np.unique(numbers[inside], return_inverse=True)
    along = np.unravel_index(cells, tuple(sizes.values()))
    box = [slice(at.min(), at.max() + 1) for at in along]
    shape = [cut.stop - cut.start for cut in box]
    picks: list[xr.Variable | slice] = [xr.Variable(CELL, at) for at in along]
    if math.prod(shape) < _SPARSE * len(cells):
        picks, index = [*box], np.ravel_multi_index([x - x.min() for x in along], shape)[index]
    numbers[inside] = index
    return Match(dict(zip(sizes, picks, strict=True)), xr.Variable(found.dims, numbers))


def _taken(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    taken = values.reshape(len(values), -1).take(index, axis=1)
    taken[:, index < 0] = np.nan
    return taken


def spread(values: xr.Variable, index: xr.Variable, target: Inputs) -> xr.Variable:
    """From the picked cells to the target's locations: in its chunks, if either is lazy."""
    own = [f"{CELL}{axis}" for axis in range(1, values.ndim)]
    values = xr.Variable((values.dims[0], *own), values.data)
    time, dims = values.dims[0], (values.dims[0], *index.dims)
    lazy = [x for x in target.ds.data_vars.variables.values() if x.chunks and {*dims} <= {*x.dims}]
    if not (lazy or values.chunks):
        return xr.Variable(dims, _taken(values.values, index.values))
    from dask.array import blockwise

    chunks = dict(lazy[0].chunksizes) if lazy else {time: values.chunksizes[time]}
    values = values.chunk({time: chunks[time], **dict.fromkeys(own, -1)})
    index = index.chunk({dim: chunks.get(dim, -1) for dim in index.dims})
    meta = np.empty((0,) * len(dims), values.dtype)
    pairs = values.data, values.dims, index.data, index.dims
    return xr.Variable(dims, blockwise(_taken, dims, *pairs, concatenate=True, meta=meta))
