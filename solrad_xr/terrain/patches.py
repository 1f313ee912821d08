"""Pairing a terrain with its weather. The cells of a small patch share one Sun and one sky."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from solrad_xr.background.cells import POINT_REACH, reach_of_cells
from solrad_xr.engine.sample import Sample
from solrad_xr.errors import SolradError, listing
from solrad_xr.fits.placing import site_value
from solrad_xr.inputs.lazy import read_here
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.spatial.distance import in_space, nearest
from solrad_xr.terrain.grid import Grid

LARGEST_SIDE, LARGEST_PATCH = 16, 1000.0  # cells, and m
_PATCHES_IN_A_WEATHER_CELL = 8  # at least, along a side
_SLACK = 1.1  # since the cells of a grid differ a little
_NODES = 4  # of the weather, from which a patch takes its clearness


@dataclass(frozen=True)
class Patches:
    """Arrays by patch, on the result's axes. `nodes` number the weather's locations, flattened."""

    side: int
    lat: np.ndarray
    lon: np.ndarray
    nodes: np.ndarray
    weights: np.ndarray
    carried: bool = False  # whether the weather gives K, and not radiation

    def within(self, tile: tuple[slice, ...]) -> Patches:
        at = tuple(slice(x.start // self.side, -(-x.stop // self.side)) for x in tile)
        parts = {name: getattr(self, name)[at] for name in ("lat", "lon", "nodes", "weights")}
        return replace(self, **parts)

    def cells(self, shape: tuple[int, ...]) -> np.ndarray:
        """(patch, cell): their numbers in a tile. A patch at its edge repeats some."""
        numbers = np.arange(math.prod(shape)).reshape(shape)
        if self.side == 1:
            return numbers.reshape(-1, 1)
        numbers = np.pad(numbers, [(0, -size % self.side) for size in shape], "edge")
        squares = numbers.reshape(len(numbers) // self.side, self.side, -1, self.side)
        return squares.swapaxes(1, 2).reshape(-1, self.side**2)


def _positions(inputs: Inputs, sizes: Mapping[Hashable, int]) -> list[np.ndarray]:
    found = (site_value(inputs, role) for role in ("lat", "lon"))
    known = (xr.Variable((), np.nan) if x is None else read_here(x) for x in found)
    return [x.set_dims(dict(sizes)).values.astype(float) for x in known]


def _points(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    return in_space(np.column_stack([lat.ravel(), lon.ravel(), np.zeros(lat.size)]), 0.0)


def paired(sample: Sample, sizes: Mapping[Hashable, int]) -> Patches:
    """Each location of the weather has a terrain of its own, or all have the same."""
    own = {dim: sample.sizes[dim] for dim in sample.locations}
    numbers = xr.Variable(tuple(own), np.arange(math.prod(own.values())).reshape([*own.values()]))
    nodes = numbers.set_dims(dict(sizes)).values[..., None]
    lat, lon = _positions(sample.inputs, sizes)
    return Patches(1, lat, lon, nodes, np.ones(nodes.shape))


def _side(grid: Grid, weather_km: float) -> int:
    if len(grid.sizes) != 2 or min(grid.sizes.values()) < 2:
        return 1
    metres = min(LARGEST_PATCH, 1000 * weather_km / _PATCHES_IN_A_WEATHER_CELL)
    return int(2 ** np.floor(np.log2(np.clip(metres / grid.cell_size(), 1, LARGEST_SIDE))))


def _middles(grid: Grid, side: int) -> list[np.ndarray | None]:
    picks = {d: np.minimum(np.arange(0, n, side) + side // 2, n - 1) for d, n in grid.sizes.items()}
    return grid.positions(picks)


def _check_covered(km: np.ndarray, reach: np.ndarray | float) -> None:
    if (far := km > reach).any():
        raise SolradError(
            "The weather does not cover the terrain: parts of that lie up to "
            f"{km[far].max():,.0f} km from it. Give weather for all of it, or select a part."
        )


def from_one_place(inputs: Inputs, sample: Sample | None, grid: Grid) -> Patches:
    """With no `sample`, only the Sun's geometry is wanted, and so any place will do."""
    side = _side(grid, np.inf)
    shape, (lat, lon) = [-(-size // side) for size in grid.sizes.values()], _middles(grid, side)
    if lat is None or lon is None or sample:
        here = _positions(inputs, {d: sample.sizes[d] for d in sample.locations} if sample else {})
        if lat is not None and lon is not None:
            _check_covered(np.linalg.norm(_points(lat, lon) - _points(*here), axis=1), POINT_REACH)
        lat, lon = (
            np.full(shape, y.item()) if x is None else x
            for x, y in zip((lat, lon), here, strict=True)
        )
    return Patches(side, lat, lon, np.zeros((*shape, 1), int), np.ones((*shape, 1)))


def from_a_field(sample: Sample, grid: Grid) -> Patches:
    """By Franke and Little's inverse distance, whose weights fall to 0 at the next node's."""
    inputs, sizes = sample.inputs, {dim: sample.sizes[dim] for dim in sample.locations}
    nodes = _points(*_positions(inputs, sizes))
    if not inputs.has("lon") or len(np.unique(nodes, axis=0)) < len(nodes):
        raise SolradError(
            f"The weather varies along {listing(sizes)}, but those are not places that each have "
            "their own latitude and longitude. Give it those, or select one entry."
        )

    def around(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = nearest(nodes, points, _NODES + 1).astype(np.intp)
        km = np.linalg.norm(nodes[found] - points[:, None], axis=-1)
        return found, np.where(found < 0, np.inf, km)

    side = _side(grid, float(np.median(around(nodes)[1][:, 1])))
    lat, lon = _middles(grid, side)
    if lat is None or lon is None:
        raise SolradError(
            "The terrain has no position, so the weather cannot be carried onto it. Give the "
            "terrain model a grid mapping, or latitude and longitude."
        )
    found, km = around(_points(lat, lon))
    _check_covered(km[:, 0], _SLACK * reach_of_cells(nodes, (*sizes.values(),), found[:, 0], 0.0))
    closeness = 1 / np.maximum(km, 1e-9)
    weights = (closeness[:, :-1] - (1 - 1e-6) * closeness[:, -1:]).reshape(*lat.shape, -1)
    return Patches(side, lat, lon, found[:, :-1].reshape(weights.shape), weights, carried=True)
