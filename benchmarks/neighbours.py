"""Time and memory of `blend` beside gridpp, and of `fill --neighbours` beside `fill`.

python benchmarks/neighbours.py [blend years fill]
"""

from __future__ import annotations

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr
from national import WORLDWIDE, as_installed, watch
from synthetic import network, write_archive

SIDE, DAYS, STATIONS, THREADS, ROUNDS = 1000, 60, 300, 2, 3
BLEND = "blend --stations FIT --output OUT/years"


def gridpp_seconds(grid: xr.Dataset, stations: xr.Dataset) -> float:
    """For one day, with ten neighbours. Reading and the first guess cost it nothing."""
    import gridpp

    gridpp.set_omp_threads(THREADS)
    day = stations.isel(time=0).dropna("station")
    cells = gridpp.Grid(grid.lat.values, grid.lon.values)
    points, ones = gridpp.Points(day.lat.values, day.lon.values), np.ones(day.sizes["station"])
    guess, reach = np.ones(grid.lat.shape), gridpp.BarnesStructure(150_000)
    start = time.perf_counter()
    gridpp.optimal_interpolation(cells, guess, points, day.rsds.values, 0.2 * ones, ones, reach, 10)
    return time.perf_counter() - start


def blend(folder: Path) -> None:
    """Medians of interleaved rounds, so that the first one's compiling does not count."""
    write_archive(grid := folder / "grid", 1, SIDE, DAYS)
    cells = xr.load_dataset(grid / "tasmax_1991.nc", drop_variables="tasmax")
    print("| Reports missing | Seconds | Over `worldwide` | Faster than gridpp | Peak MB |")
    for missing in (0, 0.05):
        (stations := network(STATIONS, DAYS, missing)).to_netcdf(file := folder / "stations.nc")
        rounds = [
            [
                *watch(BLEND, grid, file),
                watch(WORLDWIDE, grid, file)[0],
                gridpp_seconds(cells, stations),
            ]
            for _ in range(ROUNDS)
        ]
        seconds, peak, alone, a_day = np.median(rounds, axis=0)
        ratios = f"{seconds / alone:.1f}× | {DAYS * a_day / seconds:.0f}×"
        print(f"| {missing:.0%} | {seconds:.1f} | {ratios} | {peak / 1e6:.0f} |", flush=True)


def years(folder: Path) -> None:
    """Memory on a longer record, with 5% of the reports missing."""
    write_archive(grid := folder / "grid", 2, SIDE)
    network(STATIONS, 731, 0.05).to_netcdf(file := folder / "stations.nc")
    seconds, peak = watch(BLEND, grid, file)
    print(f"Two years: {seconds:.0f} s and {peak / 1e6:.0f} MB", flush=True)


def fill(folder: Path) -> None:
    network(50, 1500, 0.05).to_netcdf(small := folder / "small.nc")
    network(2000, 10958, 0.05).to_netcdf(file := folder / "network.nc")
    print("| 2000 stations × 30 years | Seconds | Peak MB |")
    for job in ("fill", "fill --neighbours"):
        watch(f"{job} --output OUT/filled.nc", small, folder)  # so that compiling is not timed
        seconds, peak = watch(f"{job} --output OUT/filled.nc", file, folder)
        print(f"| `{job}` | {seconds:.1f} | {peak / 1e6:.0f} |", flush=True)


if __name__ == "__main__":
    as_installed()
    parts = {part.__name__: part for part in (blend, years, fill)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
