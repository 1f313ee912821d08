"""Reading terrain models, and writing what `terrain` makes of them."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from solrad_xr.errors import optional_import
from solrad_xr.io.failures import reading
from solrad_xr.io.writing import cf
from solrad_xr.terrain.land import AZIMUTH, GRAIN, TILE

_GEOTIFF = (".tif", ".tiff")


def read_model(path: Path) -> xr.Dataset:
    """Its heights are small beside their horizons, so they are read at once. The rest is lazy."""
    if is_geotiff := path.suffix.lower() in _GEOTIFF:
        optional_import("rioxarray", "geotiff", "Reading GeoTIFF")
    with reading(path, OSError, ValueError):
        return xr.load_dataset(path, engine="rasterio" if is_geotiff else None).chunk(4 * TILE)


@contextlib.contextmanager
def open_terrain(path: Path) -> Iterator[xr.Dataset]:
    """A stored terrain, lazily."""
    with reading(path, OSError, ValueError):
        land = xr.open_dataset(path, engine="netcdf4", cache=False)
    with land:
        # Scalars get no chunks, and would be read while the writer holds the lock that they need.
        for variable in land.variables.values():
            if not variable.ndim:
                variable.load()
        yield land.chunk({dim: -1 if dim == AZIMUTH else TILE for dim in land.dims})


def save_terrain(land: xr.Dataset, path: Path) -> None:
    stored = cf.conforming(land)
    packing = {"dtype": "i2", "scale_factor": np.float32(GRAIN), "_FillValue": -1}
    stored.variables["horizon"].encoding |= packing
    for variable in stored.variables.values():
        if variable.chunks and variable.size > 1000:
            variable.encoding["chunksizes"] = tuple(map(max, variable.chunks))
    stored.to_netcdf(path, engine="netcdf4")
