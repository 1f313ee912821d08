"""What we are timed against: the same formulas in plain xarray, as a careful user writes them.

As a script, it is the plain way to process an archive: peers.py FOLDER OUTPUT.nc
"""

from __future__ import annotations

import sys
from collections.abc import Callable

import numpy as np
import xarray as xr


def geometry(ds: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """Ra and N. Only what depends on both the date and the latitude is full size."""
    angle = 2 * np.pi * ds.time.dt.dayofyear / 365
    declination, lat = 0.409 * np.sin(angle - 1.39), np.radians(ds.lat)
    if ds.chunks:
        declination = declination.chunk(time=ds.chunks["time"])
    sunset = np.arccos((-np.tan(declination) * np.tan(lat)).clip(-1, 1))
    scale = 24 * 60 / np.pi * 0.082 * (1 + 0.033 * np.cos(angle))
    along = scale * np.sin(declination) * np.sin(lat)
    across = scale * np.cos(declination) * np.cos(lat)
    return sunset * along + across * np.sin(sunset), sunset * (24 / np.pi)


def _s(ds: xr.Dataset, N: xr.DataArray) -> xr.DataArray:
    return (ds.sunshine / N).clip(max=1)


def _range(ds: xr.Dataset) -> xr.DataArray:
    return ds.tasmax - ds.tasmin


FORMULAS: dict[str, Callable[[xr.Dataset, xr.DataArray, xr.DataArray], xr.DataArray]] = {
    "angstrom": lambda ds, Ra, N: (0.25 + 0.5 * _s(ds, N)) * Ra,
    "hargreaves": lambda ds, Ra, N: 0.16 * np.sqrt(_range(ds)) * Ra,
    "bristow_campbell": lambda ds, Ra, N: 0.71 * (1 - np.exp(-0.03 * _range(ds) ** 1.6)) * Ra,
    "exponential": lambda ds, Ra, N: 0.24 * np.exp(1.26 * _s(ds, N)) * Ra,
    "chen": lambda ds, Ra, N: (0.08 * np.log(_range(ds)) + 0.43 * _s(ds, N) ** 0.95 + 0.1) * Ra,
    "mahmood_hubbard": lambda ds, Ra, N: 0.18 * _range(ds) ** 0.69 * Ra**0.91,
}


def estimate(ds: xr.Dataset, model: str) -> xr.DataArray:
    return FORMULAS[model](ds, *geometry(ds))


def fit_angstrom(ds: xr.Dataset) -> xr.DataArray:
    Ra, N = geometry(ds)
    fit = (ds.rsds / Ra).curvefit(_s(ds, N), lambda s, a, b: a + b * s, reduce_dims="time")
    return fit.curvefit_coefficients


def fit_bristow_campbell(ds: xr.Dataset) -> xr.DataArray:
    def curve(x: np.ndarray, a: float, b: float, c: float) -> np.ndarray:
        return a * (1 - np.exp(-b * x[0] ** c)) * x[1]

    fit = ds.rsds.curvefit(
        [_range(ds), geometry(ds)[0]],
        curve,
        reduce_dims="time",
        p0={"a": 0.75, "b": 0.08, "c": 1.1},
        bounds={"a": (0.5, 1), "b": (1e-6, 10), "c": (0.05, 6)},
    )
    return fit.curvefit_coefficients


def tilted(hours: xr.Dataset, slope: float, aspect: float) -> xr.DataArray:
    """Each station's total on a plane, by pvlib's usual chain."""
    import pandas as pd
    import pvlib

    times = pd.DatetimeIndex(hours.time.values, tz="UTC") + pd.Timedelta("30min")
    top, totals = pvlib.irradiance.get_extra_radiation(times), []
    for k in range(hours.sizes["station"]):
        here = hours.isel(station=k)
        sun = pvlib.solarposition.get_solarposition(times, float(here.lat), float(here.lon))
        light = (here[name].values for name in ("direct_normal", "rsds", "diffuse"))
        found = pvlib.irradiance.get_total_irradiance(
            slope, aspect, sun.zenith, sun.azimuth, *light, dni_extra=top, albedo=0.2, model="perez"
        )
        totals.append(found.poa_global.sum() * 0.0036)
    return xr.DataArray(totals, dims="station")


def process_archive(folder: str, output: str) -> None:
    ds = xr.open_mfdataset(
        f"{folder}/*.nc", chunks={"time": 50}, compat="override", coords="minimal"
    )
    rs = estimate(ds, "hargreaves").astype("float32").rename("rsds")
    chunk = (1, *rs.shape[1:])
    rs.to_netcdf(output, encoding={"rsds": {"zlib": True, "complevel": 1, "chunksizes": chunk}})


def daily(ds: xr.Dataset) -> xr.Dataset:
    days = ds.tas.resample(time="D")
    rsds = ds.rsds.resample(time="D").mean() * 0.0864
    return xr.Dataset(
        {"tasmax": days.max(), "tasmin": days.min(), "tas": days.mean(), "rsds": rsds}
    )


if __name__ == "__main__":
    process_archive(*sys.argv[1:])
