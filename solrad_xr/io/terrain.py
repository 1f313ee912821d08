"""Reading terrain models, and writing what `terrain` makes of them."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import xarray as xr

from solrad_xr.errors import optional_import
from solrad_xr.io.failures import reading
from solrad_xr.io.writing import cf
from solrad_xr.terrain.land import GRAIN, TILE

_GEOTIFF = (".tif", ".tiff")


def open_terrain(path: Path) -> xr.Dataset:
    """A model or a stored terrain, lazily."""
    if is_geotiff := path.suffix.lower() in _GEOTIFF:
        optional_import("rioxarray", "geotiff", "Reading GeoTIFF")
    with reading(path, OSError, ValueError):
        ds = xr.open_dataset(path, engine="rasterio" if is_geotiff else None, cache=False)
    return ds.chunk(
        dict.fromkeys(ds.dims, TILE if "horizon" in ds else 4 * TILE)
        | {d: -1 for d in ds.dims if d == "azimuth"}
    )


def save_terrain(land: xr.Dataset, path: Path) -> None:
    stored = cf.conforming(land)
    packing = {"dtype": "i2", "scale_factor": np.float32(GRAIN), "_FillValue": -1}
    stored.variables["horizon"].encoding |= packing
    for variable in stored.variables.values():
        if variable.chunks and variable.size > 1000:
            variable.encoding["chunksizes"] = tuple(map(max, variable.chunks))
    stored.to_netcdf(path, engine="netcdf4")
