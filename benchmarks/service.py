"""What a daily service costs, and how the time to write grows with the years. Inputs are synthetic.

python benchmarks/service.py [day] [years]
"""

from __future__ import annotations

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import netCDF4
from national import as_installed
from synthetic import weather, write_archive

OUTPUTS = ("years", "one.zarr", "one.nc", "one.csv")
ROUNDS = 3


def seconds(inputs: Path, output: Path, *options: str) -> float:
    os.sync()
    command = ["-m", "solrad_xr", "estimate", str(inputs), "--model", "worldwide", "--quiet"]
    start = time.perf_counter()
    subprocess.run([sys.executable, *command, "--output", str(output), *options], check=True)
    return time.perf_counter() - start


def end_after(days: int, source: Path, folder: Path) -> None:
    """Write the last year's files again, with so many of their days."""
    for path in source.iterdir():
        with netCDF4.Dataset(path) as old, netCDF4.Dataset(folder / path.name, "w") as new:
            for name, dim in old.dimensions.items():
                new.createDimension(name, days if name == "time" else len(dim))
            for name, x in old.variables.items():
                chunks = x.chunking() if x.ndim > 1 else None
                copy = new.createVariable(name, x.dtype, x.dimensions, "zlib", chunksizes=chunks)
                copy.setncatts(vars(x))
                copy[:] = x[:days] if "time" in x.dimensions else x[:]


def day(scratch: Path) -> None:
    print("| Grid | Output | Whole run, s | One more day, s | Share |\n|---|---|---|---|---|")
    for side in (200, 316):
        write_archive(inputs := scratch / "in", 30, side)
        (last := scratch / "last").mkdir()
        for path in inputs.glob("*2020.nc"):
            path.rename(last / path.name)
        end_after(180, last, inputs)
        seconds(last, scratch / "out" / "compiled")
        for name in OUTPUTS[:3]:
            whole, more = [], []
            for _ in range(ROUNDS):
                shutil.rmtree(scratch / "out")
                end_after(180, last, inputs)
                whole.append(seconds(inputs, scratch / "out" / name))
                end_after(181, last, inputs)
                more.append(seconds(inputs, scratch / "out" / name, "--overwrite"))
            a, b = statistics.median(whole), statistics.median(more)
            print(f"| {side}×{side} | `{name}` | {a:.1f} | {b:.1f} | {b / a:.0%} |", flush=True)
        for folder in (inputs, last):
            shutil.rmtree(folder)


def years(scratch: Path) -> None:
    print("| Input | Output | Few years, s | Ten times as many, s | Ratio |\n|---|---|---|---|---|")
    for count in (10, 100):
        ds = weather(count, {"station": 20}, ("tasmax", "tasmin"))
        ds.to_netcdf(scratch / f"stations{count}.nc")
    for count in (3, 30):
        write_archive(scratch / f"grid{count}", count, 70)
    inputs = {
        "20 stations, 10 years": (["stations10.nc", "stations100.nc"], OUTPUTS),
        "70×70, 3 years": (["grid3", "grid30"], OUTPUTS[:3]),
    }
    for k, (label, (paths, outputs)) in enumerate(inputs.items()):
        seconds(scratch / paths[0], scratch / f"compiled{k}")
        for name in outputs:
            a, b = (seconds(scratch / path, scratch / f"{path}.out" / name) for path in paths)
            print(f"| {label} | `{name}` | {a:.1f} | {b:.1f} | {b / a:.1f}× |", flush=True)


if __name__ == "__main__":
    as_installed()
    for part in (day, years):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            with tempfile.TemporaryDirectory() as folder:
                part(Path(folder))
