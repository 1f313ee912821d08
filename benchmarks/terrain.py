"""Terrain beside topocalc and GRASS's r.sun on one thread, at measuring stations, and in memory.

python benchmarks/terrain.py DATA [peers stations memory]

The peers need topocalc, rioxarray and the program `grass`.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pyproj
import xarray as xr
from national import watch
from scipy.ndimage import map_coordinates
from speed import race

import solrad_xr

SOUND = {  # the years in which each station's pyranometer can be trusted
    "rofental_proviantdepot": slice(None),
    "rofental_bellavista": slice("2018", None),
    "rofental_latschbloder": slice(None, "2016"),
}
DAYS = ("2021-12-21", "2021-03-21", "2021-06-21")


def rms(x: xr.DataArray) -> float:
    return float(np.sqrt((x**2).mean()))


def r_sun(dem: xr.Dataset, folder: Path) -> tuple[list[np.ndarray], float]:
    """The hours of sun on the DAYS, and the mean seconds for a day at half-hour steps."""
    import rioxarray

    dem.elevation.drop_vars(["lat", "lon"]).rio.write_crs(dem.crs).rio.to_raster(folder / "dem.tif")
    subprocess.run(
        ["grass", "-e", "-c", "dem.tif", "place"], cwd=folder, check=True, capture_output=True
    )

    def grass(command: str) -> float:
        start, words = time.perf_counter(), ["grass", "place/PERMANENT", "--exec", *command.split()]
        subprocess.run(words, cwd=folder, check=True, capture_output=True)
        return time.perf_counter() - start

    grass("r.in.gdal input=dem.tif output=dem")
    grass("r.slope.aspect -e elevation=dem slope=slope aspect=aspect")
    start_up, hours, seconds = grass("g.region raster=dem"), [], []
    for day in pd.to_datetime(DAYS).day_of_year:
        given = f"elevation=dem slope=slope aspect=aspect day={day} step=0.5 nprocs=1"
        seconds.append(grass(f"r.sun {given} glob_rad=all{day} insol_time=sun{day}") - start_up)
        grass(f"r.out.gdal input=sun{day} output={day}.tif")
        hours.append(rioxarray.open_rasterio(folder / f"{day}.tif", masked=True)[0].values)
    return hours, float(np.mean(seconds))


def traced(dem: xr.Dataset, day: str, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Hours of sun, from a ray to pvlib's Sun every 3 minutes, over the bilinear ground."""
    z, metres, hours = dem.elevation.values.astype(float), np.arange(50, 20_000, 12.5), []
    rise_south, rise_east = np.gradient(z, 50)
    projection = pyproj.Proj(dem.crs)
    for i, j in zip(rows, columns, strict=True):
        lat, lon = float(dem.lat[i, j]), float(dem.lon[i, j])
        times = pd.date_range(day, periods=480, freq="3min")
        sun = pvlib.solarposition.get_solarposition(times, lat, lon).query("elevation > 0")
        bearing = np.radians(
            sun.azimuth.values - projection.get_factors(lon, lat).meridian_convergence
        )
        south, east, up = (
            -np.cos(bearing),
            np.sin(bearing),
            np.tan(np.radians(sun.elevation.values)),
        )
        at = [i + np.outer(south, metres) / 50, j + np.outer(east, metres) / 50]
        ground = map_coordinates(z, at, order=1, cval=-1e4) - metres**2 / (2 * 6371e3)
        lit = (ground < z[i, j] + np.outer(up, metres)).all(axis=1)
        hours.append((lit & (up > rise_south[i, j] * south + rise_east[i, j] * east)).sum() / 20)
    return np.array(hours)


def peers(data: Path) -> None:
    os.environ["OMP_NUM_THREADS"] = "1"
    from topocalc.viewf import viewf

    dem = xr.load_dataset(data / "rofental_dem.nc")
    heights = dem.elevation.values.astype(float)
    seconds, found = race(
        {"ours": dem.solrad.terrain, "peer": lambda: viewf(heights, 50, 72)[0]}, 1
    )
    land, miss = found["ours"], found["ours"].sky_view - found["peer"]
    print(f"Sky view: mean {land.sky_view.mean():.3f}, RMS from topocalc's {rms(miss):.4f}")
    print(f"terrain: {seconds['ours']:.2f} s, topocalc {seconds['peer']:.2f} s")
    year = xr.load_dataset(data / "rofental_daily.nc").sel(station=next(iter(SOUND)), time="2021")
    ours = race({"ours": lambda: year.solrad.tilted(terrain=land)}, 1)[0]["ours"] / 365
    with tempfile.TemporaryDirectory() as folder:
        theirs, a_day = r_sun(dem, Path(folder))
    print(f"A day of a year: {ours:.4f} s, r.sun {a_day:.2f} s")
    cells = tuple(np.random.default_rng(0).integers(2, size - 2, 100) for size in heights.shape)
    for day, hours in zip(DAYS, theirs, strict=True):
        own, true = year.sel(time=[day]).solrad.possible_sunshine(land)[0], traced(dem, day, *cells)
        pairs = own - hours, own.values[cells] - true, hours[cells] - true
        said = "ours less r.sun's {:.2f}, ours less traced {:.2f}, r.sun's less traced {:.2f}"
        print(
            f"RMS of the hours of sun on {day}:",
            said.format(*(rms(xr.DataArray(x)) for x in pairs)),
        )


def stations(data: Path) -> None:
    days, measured = (xr.load_dataset(data / f"rofental_{x}.nc") for x in ("daily", "hourly"))
    sites = xr.load_dataset(data / "rofental_dem.nc").solrad.terrain(at=days)
    for name, years in SOUND.items():
        ds, own = days.sel(station=name, time=years), measured.rsds.sel(station=name)
        hours = {"with": ds.solrad.hourly(terrain=sites), "without": ds.solrad.hourly()}
        misses = xr.Dataset({k: x.rsds - own for k, x in hours.items()})
        middles = misses.time.to_index() + pd.Timedelta("30min")
        sun = pvlib.solarposition.get_solarposition(middles, float(ds.lat), float(ds.lon))
        low = misses.isel(time=sun.elevation.between(0, 25).values)
        print(name, "RMSE in W m-2 under 25°:", {k: round(rms(x), 1) for k, x in low.items()})


def memory(data: Path) -> None:
    """On 4000 × 4000 synthetic cells of 30 m, which repeat the real model's mirror images."""
    real = xr.load_dataset(data / "rofental_dem.nc").elevation.values
    z = np.pad(real, [(0, 4000 - size) for size in real.shape], "symmetric") * 0.6
    axes = {"x": 600e3 + 30.0 * np.arange(4000), "y": 5250e3 - 30.0 * np.arange(4000)}
    coords = {name: (name, values, {"units": "m"}) for name, values in axes.items()}
    dem = xr.Dataset({"elevation": (("y", "x"), z)}, coords, {"crs": "EPSG:32632"})
    weather = solrad_xr.demo_dataset().rsds.isel(station=0, drop=True).fillna(5.0) * 0.4
    weather = weather.expand_dims(lat=np.arange(46, 48, 0.25), lon=np.arange(10, 12.5, 0.25))
    with tempfile.TemporaryDirectory() as name:
        folder, land = Path(name), Path(name, "land.nc")
        dem.to_netcdf(folder / "dem.nc")
        jobs = {"terrain": (f"terrain --output {land}", folder / "dem.nc")}
        for days in (10, 200):
            weather.isel(time=slice(days)).to_netcdf(path := folder / f"{days}.nc")
            jobs[f"{days} days"] = (
                f"tilted --terrain {land} --trust radiation --output OUT/years",
                path,
            )
        for label, (job, inputs) in jobs.items():
            seconds, peak = watch(job, inputs, inputs)
            print(f"{label}: {seconds:.0f} s, {peak / 1e6:.0f} MB", flush=True)


if __name__ == "__main__":
    for part in sys.argv[2:] or ("stations", "memory", "peers"):
        globals()[part](Path(sys.argv[1], "terrain"))
