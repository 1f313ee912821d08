"""How long tables take to read, beside pandas, and how that grows. The inputs are synthetic.

python benchmarks/reading.py [pandas] [growth]
"""

from __future__ import annotations

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import solrad_xr

ROUNDS = 5


def tidy(steps: int, stations: int, others: int = 0, step: str = "D") -> pd.DataFrame:
    rng, count = np.random.default_rng(0), steps * stations
    low = rng.normal(8, 4, count).round(1)
    columns = {
        "station": np.repeat([f"S{k}" for k in range(stations)], steps),
        "date": np.tile(pd.date_range("1960-01-01", periods=steps, freq=step), stations),
        "lat": np.repeat(rng.uniform(-20, 20, stations).round(3), steps),
        "tmax (C)": (low + rng.uniform(3, 15, count)).round(1),
        "tmin (C)": low,
        "rain (mm)": (rng.exponential(4, count) * (rng.random(count) < 0.3)).round(1),
    }
    return pd.DataFrame(columns | {f"c{k}": rng.random(count).round(2) for k in range(others)})


def seconds(*calls: Callable[[], object], rounds: int = ROUNDS) -> list[float]:
    """The best of each, taken in turns."""
    found = np.empty((rounds, len(calls)))
    for at in np.ndindex(found.shape):
        start = time.perf_counter()
        calls[at[1]]()
        found[at] = time.perf_counter() - start
    return found.min(axis=0).tolist()


def by_pandas(path: Path, **options: object) -> object:
    if path.suffix == ".parquet":
        frame = pd.read_parquet(path)
    else:
        frame = pd.read_csv(path, parse_dates=["date"], **options)
    return frame.set_index(["date", "station"]).to_xarray()


def beside_pandas(scratch: Path) -> None:
    print("| Table | Ours, s | pandas, s | Ratio |\n|---|---|---|---|")
    network, european = tidy(5000, 100), {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y"}
    for label, frame, name, options in (
        ("500,000 rows: 100 stations", network, "a.csv", {}),
        ("The same with `;`, `1,5` and `14.03.2020`", network, "b.csv", european),
        ("The same as Parquet", network, "c.parquet", {}),
        ("500,000 rows: one station's hours", tidy(500_000, 1, step="h"), "d.csv", {}),
        ("3,650 rows: one station", tidy(3650, 1), "e.csv", {}),
    ):
        path = scratch / name
        write = frame.to_parquet if path.suffix == ".parquet" else frame.to_csv
        write(path, index=False, **options)
        ours, theirs = seconds(
            partial(solrad_xr.read_table, path), partial(by_pandas, path, **options)
        )
        print(f"| {label} | {ours:.3f} | {theirs:.3f} | {ours / theirs:.2f} |")


def cost(folder: Path, frame: pd.DataFrame, apart: bool) -> np.ndarray:
    """Seconds, and the peak of memory."""
    for name, part in frame.groupby("station") if apart else [("all", frame)]:
        part.to_csv(folder / f"{name}.csv", index=False)
    [taken] = seconds(partial(solrad_xr.open_files, folder), rounds=2)
    tracemalloc.start()
    solrad_xr.open_files(folder)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([taken, peak])


def growth(scratch: Path) -> None:
    print("| Ten times the | To | Then, s | Time | Memory |\n|---|---|---|---|---|")
    for what, sizes, make in (
        ("rows", (50_000, 500_000), lambda n: tidy(5000, n // 5000)),
        ("rows", (500_000, 5_000_000), lambda n: tidy(5000, n // 5000)),
        ("columns", (200, 2000), lambda n: tidy(365, 1, n)),
        ("files", (200, 2000), lambda n: tidy(365, n)),
    ):
        small, large = (
            cost(Path(tempfile.mkdtemp(dir=scratch)), make(n), what == "files") for n in sizes
        )
        times, memory = large / small
        print(f"| {what} | {sizes[1]:,} | {large[0]:.1f} | {times:.1f} | {memory:.1f} |")


if __name__ == "__main__":
    for name, part in {"pandas": beside_pandas, "growth": growth}.items():
        if name in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch))
