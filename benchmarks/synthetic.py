"""Seeded synthetic inputs of any size. None of it was measured."""

from __future__ import annotations

from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr
from peers import geometry

UNITS = {"sunshine": "h", "tasmax": "degC", "tasmin": "degC", "rsds": "MJ m-2 d-1"}


def weather(years: int, shape: dict[str, int], names: tuple[str, ...] = tuple(UNITS)) -> xr.Dataset:
    """Daily values with another latitude in every cell, all within what the models accept."""
    rng = np.random.default_rng(0)
    time = pd.date_range("1991-01-01", f"{1990 + years}-12-31")
    lat = xr.Variable(
        tuple(shape), rng.uniform(25, 50, tuple(shape.values())), {"units": "degrees_north"}
    )
    ds = xr.Dataset(coords={"time": time, "lat": lat})
    size = (len(time), *shape.values())
    values = {"sunshine": rng.uniform(0, 7.8, size)}
    if names != ("sunshine",):
        spread = rng.uniform(2, 18, size)
        values |= {"tasmin": (low := rng.uniform(0, 15, size)), "tasmax": low + spread}
        if "rsds" in names:
            K = 0.55 * (1 - np.exp(-0.05 * spread**1.5)) + 0.02 * values["sunshine"]
            values["rsds"] = (K + rng.uniform(-0.04, 0.04, size)) * geometry(ds)[0].values
    return ds.assign(
        {name: (("time", *shape), values[name], {"units": UNITS[name]}) for name in names}
    )


def write_archive(folder: Path, years: int, size: int) -> None:
    """A file per variable and year: float32 Tmax and Tmin, zlib 1, a chunk per day."""
    folder.mkdir(parents=True, exist_ok=True)
    y, x = np.meshgrid(*[np.linspace(0, 1, size)] * 2, indexing="ij")
    for year in range(1991, 1991 + years):
        rng, days = np.random.default_rng(year), 365 + (year % 4 == 0)
        with (
            netCDF4.Dataset(folder / f"tasmax_{year}.nc", "w") as high,
            netCDF4.Dataset(folder / f"tasmin_{year}.nc", "w") as low,
        ):
            for file, name in ((high, "tasmax"), (low, "tasmin")):
                file.title = "Synthetic grid"
                for dim, length in (("time", days), ("y", size), ("x", size)):
                    file.createDimension(dim, length)
                    file.createVariable(dim, "f8", dim)[:] = np.arange(length)
                file["time"].units = f"days since {year}-01-01"
                for axis, values, units in (
                    ("lat", 35 + 15 * y + 2 * x, "north"),
                    ("lon", 20 * x, "east"),
                ):
                    file.createVariable(axis, "f8", ("y", "x"), zlib=True, complevel=1)[:] = values
                    file[axis].units = f"degrees_{units}"
                file.createVariable(
                    name,
                    "f4",
                    ("time", "y", "x"),
                    zlib=True,
                    complevel=1,
                    chunksizes=(1, size, size),
                )
                file[name].setncatts({"units": "degC", "coordinates": "lat lon"})
            for day in range(days):
                wave = np.sin(6 * x + 4 * y + rng.uniform(0, 7))
                night = 8 - 9 * np.cos(day / 58) - 8 * y + 2 * wave + rng.normal(0, 0.3, x.shape)
                low["tasmin"][day] = night
                high["tasmax"][day] = night + 9 + 4 * wave + rng.normal(0, 0.3, x.shape)
