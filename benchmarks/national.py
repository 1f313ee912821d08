"""The command on synthetic grids: time beside Hargreaves on the same files, and peak memory.

python benchmarks/national.py [wide long] [--stations FILE] [--keep FOLDER]

Each job also runs on a tenth of the cells or the years, to show how its memory grows.
"""

from __future__ import annotations

import argparse
import compileall
import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import xarray as xr
from synthetic import write_archive

import solrad_xr

TRANSFER = "estimate --fit FIT --transfer --output OUT/years"
WORLDWIDE = "estimate --model worldwide --output OUT/years"
HARGREAVES = "estimate --model hargreaves --output OUT/years"
RECORDS = [
    "calibrate --model extended_temperature --output OUT/fit.nc",
    "qc --output OUT/years",
    "fill --output OUT/years",
]
# Years, cells along a side, days in a year, and the jobs.
GRIDS = {
    "wide": [
        (1, 316, 60, [TRANSFER, WORLDWIDE]),
        (1, 1000, 60, [TRANSFER, WORLDWIDE]),
        (1, 1000, 366, [TRANSFER, WORLDWIDE]),
    ],
    "long": [
        (3, 100, 366, [*RECORDS, WORLDWIDE]),
        (30, 100, 366, [*RECORDS, WORLDWIDE]),
        (3, 316, 366, RECORDS),
    ],
}


def as_installed() -> None:
    """Give our modules the bytecode that pip gives the peers', even where Python writes none."""
    compileall.compile_dir(Path(solrad_xr.__file__).parent, quiet=2)


def watch(job: str, inputs: Path, fit: Path) -> tuple[float, int]:
    """A command's seconds, and its peak resident bytes."""
    with tempfile.TemporaryDirectory(dir=inputs.parent) as out:
        words = [word.replace("FIT", str(fit)).replace("OUT", out) for word in job.split()]
        command = [
            sys.executable,
            "-m",
            "solrad_xr",
            *words,
            str(inputs),
            "--workers",
            "2",
            "--quiet",
        ]
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(command, stderr=subprocess.PIPE, text=True)
        while process.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
        if process.returncode:
            raise SystemExit(process.stderr.read())
        return time.perf_counter() - start, peak


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(GRIDS)}; all by default")
    default = Path(os.environ.get("SOLRAD_DATA", "../shared/data"), "stations.nc")
    parser.add_argument("--stations", type=Path, default=default, help="the network to transfer")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the grids")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    as_installed()
    with tempfile.TemporaryDirectory() as scratch:
        folder, fit = options.keep or Path(scratch), Path(scratch, "fit.nc")
        network = (
            xr.load_dataset(options.stations)
            if options.stations.exists()
            else solrad_xr.demo_dataset()
        )
        network.solrad.calibrate("extended_temperature").to_netcdf(fit)
        write_archive(Path(scratch, "small"), 2, 70, measured=True)
        for job in (HARGREAVES, TRANSFER, WORLDWIDE, *RECORDS):  # so that compiling is not timed
            watch(job, Path(scratch, "small"), fit)
        print("| Grid | Command | Seconds | Over Hargreaves | Peak MB |\n|---|---|---|---|---|")
        for part in options.parts or GRIDS:
            for years, size, days, jobs in GRIDS[part]:
                inputs = folder / f"{years}-{size}-{days}"
                if not inputs.exists():
                    write_archive(inputs, years, size, days, measured=part == "long")
                rounds = [
                    {job: watch(job, inputs, fit) for job in (HARGREAVES, *jobs)}
                    for _ in range(options.rounds)
                ]
                seconds = {job: statistics.median(r[job][0] for r in rounds) for job in rounds[0]}
                span = f"{days} days" if days < 366 else f"{years} year{'s' * (years > 1)}"
                for job, taken in seconds.items():
                    peak, ratio = max(r[job][1] for r in rounds) / 1e6, taken / seconds[HARGREAVES]
                    shown = job.partition(" --output")[0].replace("FIT", "F")
                    print(
                        f"| {size}×{size}, {span} | `{shown}` | {taken:.1f} | {ratio:.1f}× | "
                        f"{peak:.0f} |",
                        flush=True,
                    )


if __name__ == "__main__":
    main()
