"""Seeded synthetic inputs of any size. None of it was measured."""

from __future__ import annotations

import contextlib
from pathlib import Path

import dask.array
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
        values["sunshine"] = (values["sunshine"] + 7.8 * spread / 18) / 2
        if "rsds" in names:
            K = 0.55 * (1 - np.exp(-0.05 * spread**1.5)) + 0.02 * values["sunshine"]
            values["rsds"] = (K + rng.uniform(-0.04, 0.04, size)) * geometry(ds)[0].values
    return ds.assign(
        {name: (("time", *shape), values[name], {"units": UNITS[name]}) for name in names}
    )


def _create(
    path: Path, name: str, year: int, days: int, y: np.ndarray, x: np.ndarray
) -> netCDF4.Dataset:
    file = netCDF4.Dataset(path, "w")
    file.title = "Synthetic grid"
    for dim, length in (("time", days), ("y", len(y)), ("x", len(x))):
        file.createDimension(dim, length)
        file.createVariable(dim, "f8", dim)[:] = np.arange(length)
    file["time"].units = f"days since {year}-01-01"
    for axis, values, units in (("lat", _latitude(y, x), "north"), ("lon", 20 * x, "east")):
        file.createVariable(axis, "f8", ("y", "x"), zlib=True, complevel=1)[:] = values
        file[axis].units = f"degrees_{units}"
    file.createVariable(
        name, "f4", ("time", "y", "x"), zlib=True, complevel=1, chunksizes=(1, *x.shape)
    )
    file[name].setncatts({"units": UNITS[name], "coordinates": "lat lon"})
    return file


def _latitude(y: np.ndarray, x: np.ndarray) -> np.ndarray:
    return 35 + 15 * y + 2 * x


def write_archive(
    folder: Path, years: int, size: int, days: int = 366, measured: bool = False
) -> None:
    """A file per variable and year: float32 Tmax and Tmin, zlib 1, a chunk per day.

    With `measured` there is radiation too, of which a twentieth is missing.
    """
    folder.mkdir(parents=True, exist_ok=True)
    y, x = np.meshgrid(*[np.linspace(0, 1, size)] * 2, indexing="ij")
    for year in range(1991, 1991 + years):
        rng, count = np.random.default_rng(year), min(days, 365 + (year % 4 == 0))
        with contextlib.ExitStack() as stack:
            files = {
                name: stack.enter_context(
                    _create(folder / f"{name}_{year}.nc", name, year, count, y, x)
                )
                for name in ("tasmax", "tasmin", "rsds")[: 2 + measured]
            }
            for day in range(count):
                wave = np.sin(6 * x + 4 * y + rng.uniform(0, 7))
                night = 8 - 9 * np.cos(day / 58) - 8 * y + 2 * wave + rng.normal(0, 0.3, x.shape)
                files["tasmin"]["tasmin"][day] = night
                files["tasmax"]["tasmax"][day] = night + 9 + 4 * wave + rng.normal(0, 0.3, x.shape)
                if measured:
                    K = 0.48 + 0.2 * wave + rng.uniform(-0.06, 0.06, x.shape)
                    rs = K * extraterrestrial(np.radians(_latitude(y, x)), day + 1)
                    files["rsds"]["rsds"][day] = np.where(rng.random(x.shape) < 0.05, np.nan, rs)


def write_hours(path: Path, days: int, size: int) -> None:
    """Hourly temperature and mean radiation on the meridian of Greenwich, uncompressed."""
    hours = pd.date_range("1991-01-01", periods=24 * days, freq="h")
    shape, dims = (len(hours), size, size), ("time", "lat", "lon")
    noise = dask.array.random.default_rng(0).random(shape, np.float32, chunks=(240, -1, -1))
    sun = np.cos((hours.hour.values - 11.5) * np.pi / 12).astype(np.float32)[:, None, None]
    fields = {
        "tas": (dims, 10 + 5 * sun + noise, {"units": "degC"}),
        "rsds": (dims, 400 * sun.clip(0) * noise, {"units": "W m-2", "cell_methods": "time: mean"}),
    }
    coords = {"time": hours, "lat": np.linspace(0, 30, size), "lon": np.linspace(0, 1, size)}
    xr.Dataset(fields, coords).to_netcdf(path)


def network(stations: int, days: int, missing: float) -> xr.Dataset:
    """Stations over the grids of `write_archive`, under the same waves of cloud."""
    rng = np.random.default_rng(0)
    (y, x), day = rng.random((2, stations)), np.arange(days)[:, None]
    wave, shape = np.sin(6 * x + 4 * y + rng.uniform(0, 7, (days, 1))), (days, stations)
    night = 8 - 9 * np.cos(day / 58.13) - 8 * y + 2 * wave + rng.normal(0, 0.3, shape)
    K = 0.48 + 0.2 * wave + rng.uniform(-0.06, 0.06, shape)
    rs = K * extraterrestrial(np.radians(_latitude(y, x)), day % 365.25 + 1)
    values = {
        "tasmin": night,
        "tasmax": night + 9 + 4 * wave + rng.normal(0, 1.5, shape),
        "rsds": np.where(rng.random(shape) < missing, np.nan, rs),
    }
    return xr.Dataset(
        {k: (("time", "station"), v.astype("f4"), {"units": UNITS[k]}) for k, v in values.items()},
        {
            "time": pd.date_range("1991-01-01", periods=days),
            "lat": ("station", _latitude(y, x)),
            "lon": ("station", 20 * x),
        },
    )


def extraterrestrial(lat: np.ndarray, day: int) -> np.ndarray:
    declination = 0.409 * np.sin(day / 58.09 - 1.39)
    sunset = np.arccos(-np.tan(lat) * np.tan(declination))
    height = sunset * np.sin(lat) * np.sin(declination) + np.cos(lat) * np.cos(
        declination
    ) * np.sin(sunset)
    return 37.59 * (1 + 0.033 * np.cos(day / 58.09)) * height
