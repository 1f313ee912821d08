"""Run `solrad estimate` on synthetic archives, and report the time and the peak memory.

python benchmarks/archive.py --years 3 30 --size 200 --workers 2
"""

from __future__ import annotations

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from synthetic import write_archive


def watch(command: list[str]) -> tuple[float, int]:
    """A command's seconds, and the peak resident bytes of all its processes together."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command)
    while process.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            peak = max(
                peak, sum(p.memory_info().rss for p in [process, *process.children(recursive=True)])
            )
        time.sleep(0.02)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - start, peak


def run(years: int, size: int, workers: int) -> tuple[float, int]:
    with tempfile.TemporaryDirectory() as scratch:
        write_archive(Path(scratch, "in"), years, size)
        command = [
            "estimate",
            f"{scratch}/in",
            "--output",
            f"{scratch}/out",
            "--workers",
            str(workers),
            "--quiet",
        ]
        return watch([sys.executable, "-m", "solrad_xr", *command])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--years", type=int, nargs="+", default=[3])
    parser.add_argument("--size", type=int, default=200, help="cells along each side of the grid")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    run(1, 70, options.workers)  # so that compiling is not timed
    print("| Synthetic archive | Seconds | Seconds per year | Peak memory, MB |\n|---|---|---|---|")
    for years in options.years:
        seconds, peak = run(years, options.size, options.workers)
        label = f"{years} year{'s' * (years > 1)} of {options.size}×{options.size}"
        print(f"| {label} | {seconds:.1f} | {seconds / years:.2f} | {peak / 1e6:.0f} |", flush=True)


if __name__ == "__main__":
    main()
