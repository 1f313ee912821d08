"""`terrain`: each cell's slope, aspect, horizon and sky view."""

from __future__ import annotations

import functools
import itertools
import math
import numbers
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.engine.workers import pieces
from solrad_xr.errors import SolradError, listing
from solrad_xr.inputs.labels import place_labels
from solrad_xr.inputs.projection import grid_mapping_name
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.kernels.threads import in_turns
from solrad_xr.spatial.distance import in_space, nearest, places
from solrad_xr.terrain import horizons, views
from solrad_xr.terrain.grid import Grid
from solrad_xr.terrain.heights import heights_of, name_of_heights

AZIMUTH = "azimuth"
GRAIN = 2.0**-7  # degrees, to which a horizon is rounded, so that it is stored whole in 16 bits
TILE = 256  # cells along a side, and a multiple of each square's
_SQUARES = (64, 8)  # cells along a side that share one spacing: if they are small, and if not
_SMALL_CELL = 500.0  # m
_FEWEST_AZIMUTHS = 8
_FIELDS: dict[str, dict[str, Any]] = {
    "slope": {"long_name": "Slope of the ground", "units": "degrees"},
    "aspect": {"long_name": "Direction that the ground faces, from true north", "units": "degrees"},
    "sky_view": {"long_name": "Share of an even sky's light that the ground gets", "units": "1"},
    "cut": {
        "long_name": "Whether the model's edge lies within the horizon's reach",
        "flag_values": np.array([0, 1], np.int8),
        "flag_meanings": "whole cut",
    },
}


@dataclass(frozen=True)
class _Survey:
    """All that a tile needs but the heights. `steps` are those of `Grid.steps(side)`."""

    steps: np.ndarray
    side: int
    shape: tuple[int, ...]
    azimuths: int
    reach: float

    def _cells_within_reach(self, steps: np.ndarray) -> np.ndarray:
        """Along the rows and along the columns."""
        return np.asarray(self.reach * np.linalg.norm(np.linalg.inv(steps), axis=-1))

    def window(self, tile: tuple[slice, ...]) -> tuple[slice, ...]:
        """The tile with its halo."""
        halo = self._cells_within_reach(self.steps).max(axis=(0, 1)).astype(int) + horizons.PAD
        return tuple(
            slice(max(x.start - n, 0), x.stop + n) for x, n in zip(tile, halo, strict=True)
        )

    def _square(
        self, z: np.ndarray, tops: np.ndarray, at: np.ndarray, corner: np.ndarray, out: np.ndarray
    ) -> None:
        """`corner` is the square's in the model, and `at` in `z`."""
        steps, (rows, columns) = self.steps[tuple(corner // self.side)], out.shape[1:]
        angles = np.arange(self.azimuths) * (2 * np.pi / self.azimuths)
        tangents = np.zeros((self.azimuths, rows, columns), np.float32)
        rays = horizons.Rays.of(steps, angles, self.reach, max(self.shape))
        horizons.scan(z, tops, rays, int(at[0]), int(at[1]), tangents)
        horizon = np.rint(np.arctan(tangents) * np.float32(180 / np.pi / GRAIN)) * GRAIN

        around = z[at[0] - 1 : at[0] + rows + 1, at[1] - 1 : at[1] + columns + 1]
        east, north = np.tensordot(np.linalg.inv(steps).T, views.gradient(around), 1)
        slope = np.arctan(np.hypot(east, north)).astype(np.float32)
        aspect = np.where(slope > 0, np.arctan2(-east, -north) % (2 * np.pi), 0).astype(np.float32)
        view = views.sky_view(horizon * np.float32(np.pi / 180), slope, aspect)
        out[:3], out[len(_FIELDS) :] = (np.degrees(slope), np.degrees(aspect) % 360, view), horizon
        out[:, np.isnan(around[1:-1, 1:-1])] = np.nan

        cells = corner[:, None, None] + np.indices((rows, columns))
        to_edge = np.minimum(cells, np.reshape(self.shape, (2, 1, 1)) - 1 - cells)
        out[3] = (to_edge < self._cells_within_reach(steps)[:, None, None]).any(axis=0)

    def of_tile(self, heights: np.ndarray, tile: tuple[slice, ...]) -> np.ndarray:
        """The _FIELDS and then the horizons, from the heights of the tile's `window`."""
        z = np.pad(np.ascontiguousarray(heights), horizons.PAD, constant_values=np.nan)
        tops, first = horizons.tops_of(z), np.array([x.start for x in tile])
        origin = np.array([x.start for x in self.window(tile)]) - horizons.PAD
        shape = [x.stop - x.start for x in tile]
        out = np.empty((len(_FIELDS) + self.azimuths, *shape), np.float32)

        def square(offset: tuple[int, ...]) -> None:
            part = out[:, offset[0] : offset[0] + self.side, offset[1] : offset[1] + self.side]
            self._square(z, tops, first + offset - origin, first + offset, part)

        in_turns(
            square, list(itertools.product(*(range(0, n, self.side) for n in shape))), out.size
        )
        return out

    def of_tiles(self, heights: Any) -> Any:
        import dask.array

        def lazily(*tile: slice) -> Any:
            window, shape = heights[self.window(tile)].rechunk(-1), [x.stop - x.start for x in tile]
            chunks = [(size,) for size in (len(_FIELDS) + self.azimuths, *shape)]
            meta = np.empty((0, 0, 0), np.float32)
            work = functools.partial(self.of_tile, tile=tile)
            return dask.array.map_blocks(work, window, new_axis=0, chunks=chunks, meta=meta)

        rows, columns = (
            [slice(*x) for x in itertools.pairwise(np.cumsum([0, *pieces(size, TILE)]).tolist())]
            for size in self.shape
        )
        return dask.array.block([[lazily(row, column) for column in columns] for row in rows])


def terrain(
    inputs: Inputs, azimuths: int, reach: float, at: xr.Dataset | None = None
) -> xr.Dataset:
    if not isinstance(azimuths, numbers.Integral) or azimuths < _FEWEST_AZIMUTHS:
        raise SolradError(f"azimuths is {azimuths!r}. Give a whole number, 8 or more.")
    heights = heights_of(inputs.ds, name_of_heights(inputs))
    grid = Grid.of(inputs, heights.sizes)
    cell = grid.cell_size()
    if not isinstance(reach, numbers.Real) or not 2 * cell <= reach < math.inf:
        raise SolradError(
            f"reach is {reach!r}, and the cells are {cell:.4g} m wide. Give a distance in metres "
            "that spans two cells or more."
        )
    side, is_lazy = _SQUARES[cell > _SMALL_CELL], bool(heights.chunks)
    survey = _Survey(grid.steps(side), side, heights.shape, int(azimuths), float(reach))
    if is_lazy or at is not None:
        found = survey.of_tiles(heights.chunk(4 * TILE).data)
    else:
        found = survey.of_tile(heights.values, tuple(slice(0, size) for size in heights.shape))
    link = {"grid_mapping": name} if (name := grid_mapping_name(grid.frame)) else {}
    dims, height = heights.dims, {"standard_name": "surface_altitude", "units": "m"}
    fields = {
        key: xr.Variable(dims, found[k], _FIELDS[key] | link) for k, key in enumerate(_FIELDS)
    }
    fields["cut"] = fields["cut"].astype(np.int8)
    fields["elevation"] = xr.Variable(
        dims, (heights.chunk(TILE) if is_lazy else heights).data, height | link
    )
    said = {"long_name": "Height of the horizon above the level", "units": "degrees"}
    fields["horizon"] = xr.Variable((AZIMUTH, *dims), found[len(_FIELDS) :], said | link)
    said = {"long_name": "Azimuth, clockwise from true north", "units": "degrees"}
    land = xr.Dataset(
        fields, grid.frame.drop_vars([*fields], errors="ignore").coords, {"reach_m": float(reach)}
    )
    land = land.assign_coords({AZIMUTH: (AZIMUTH, np.arange(azimuths) * (360 / azimuths), said)})
    if at is None:
        return land
    land = _at_stations(land, grid, cell, Inputs(at, {}))
    return land if is_lazy else land.compute()


def _nearest_cell(grid: Grid, point: np.ndarray) -> tuple[dict[Hashable, int], float]:
    """And its distance in m. Each round looks at a few cells, around the last one's best."""
    spans = {dim: (0, size - 1) for dim, size in grid.sizes.items()}
    while True:
        strides = {dim: (last - first) // 32 + 1 for dim, (first, last) in spans.items()}
        picks = {
            dim: np.r_[first : last : strides[dim], last] for dim, (first, last) in spans.items()
        }
        lat, lon = grid.positions(picks)
        if lat is None or lon is None:
            raise SolradError(
                "The terrain model has no position. Give it a grid mapping, or lat and lon."
            )
        cells = in_space(np.column_stack([lat.ravel(), lon.ravel(), 0 * lat.ravel()]), 0.0)
        k = nearest(cells, point[None], 1)[0, 0]
        best = {
            dim: int(picks[dim][i])
            for dim, i in zip(picks, np.unravel_index(k, lat.shape), strict=True)
        }
        if max(strides.values()) == 1:
            return best, 1000 * float(np.linalg.norm(cells[k] - point))
        near = 2 * max(strides.values())
        spans = {
            dim: (max(i - near, 0), min(i + near, grid.sizes[dim] - 1)) for dim, i in best.items()
        }


def _at_stations(land: xr.Dataset, grid: Grid, cell: float, stations: Inputs) -> xr.Dataset:
    sites = places(stations, purpose="Finding the stations' cells")
    dims, shape = sites.dims[:-1], sites.shape[:-1]
    points = in_space(np.where([True, True, False], sites.values.reshape(-1, 3), 0.0), 0.0)
    found = [_nearest_cell(grid, point) for point in points]
    coords = stations.coords(dims).to_dataset()
    if outside := [k for k, (_, metres) in enumerate(found) if not metres < 2 * cell]:
        labels = place_labels(xr.DataArray(np.zeros(shape), coords.coords, dims), None)
        names = [", ".join(parts) or "The station" for parts in itertools.product(*labels)]
        raise SolradError(
            f"The terrain model does not cover {listing(names[k] for k in outside)}. Give a model "
            "that does, or leave that out."
        )
    picks = {
        dim: xr.Variable(dims, np.reshape([x[dim] for x, _ in found], shape)) for dim in grid.sizes
    }
    land = land.isel(picks)
    return land.assign_coords(
        {k: v.variable for k, v in coords.coords.items() if k not in land.variables}
    )
