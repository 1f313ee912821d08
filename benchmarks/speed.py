"""Our time beside each peer's, from interleaved runs whose results are checked equal.

python benchmarks/speed.py [PART …] [--stations FILE]
"""

from __future__ import annotations

import argparse
import importlib.util
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import peers
import xarray as xr
from national import as_installed, watch
from synthetic import weather, write_archive, write_hours

import solrad_xr

SHIRAZ = "shiraz-fooladmand"


def race(
    runners: dict[str, Callable[[], Any]], rounds: int = 5
) -> tuple[dict[str, float], dict[str, Any]]:
    """Median seconds over interleaved rounds, and the results of an untimed first round."""
    results = {name: run() for name, run in runners.items()}
    times: dict[str, list[float]] = {name: [] for name in runners}
    for _ in range(rounds):
        for name, run in runners.items():
            os.sync()  # or one that waits for the disk pays for what another left unwritten
            start = time.perf_counter()
            run()
            times[name].append(time.perf_counter() - start)
    return {name: statistics.median(seconds) for name, seconds in times.items()}, results


def row(work: str, ours: float, peer: str, theirs: float, as_multiple: bool = False) -> None:
    ratio = f"{ours / theirs:.2f}× its time" if as_multiple else f"{theirs / ours:.1f}× faster"
    print(f"| {work} | {ours:.3f} | {peer} | {theirs:.3f} | {ratio} |", flush=True)


def same(ours: xr.DataArray, theirs: xr.DataArray, tolerance: float) -> None:
    np.testing.assert_allclose(ours, theirs.transpose(*ours.dims), rtol=tolerance)


def stations(_: argparse.Namespace) -> None:
    ds = weather(30, {"station": 2000}, ("sunshine",))
    turned = ds.assign(sunshine=ds.sunshine.T.copy(data=ds.sunshine.values.T.copy()))
    variants = {"float32": ds.astype("float32"), "(station, time) order": turned}
    runners = {
        "ours": partial(ds.solrad.estimate, "angstrom"),
        "plain xarray": partial(peers.estimate, ds, "angstrom"),
    }
    if importlib.util.find_spec("pyet"):
        import pyet

        runners["pyet"] = lambda: pyet.calc_rad_sol_in(ds.sunshine, np.radians(ds.lat))
    else:
        print(
            "pyet is left out; install it with: pip install --no-deps pyet==1.5.0", file=sys.stderr
        )
    runners |= {name: partial(x.solrad.estimate, "angstrom") for name, x in variants.items()}
    seconds, results = race(runners | {"one copy of the array": ds.sunshine.copy})
    for name in list(runners)[1:]:
        same(results["ours"], results[name], 1e-6 if name != "pyet" else 1e-5)
    work = "`angstrom`, 2000 stations × 30 years"
    for name in [
        name for name in ("pyet", "plain xarray", "one copy of the array") if name in seconds
    ]:
        row(work, seconds["ours"], name, seconds[name], as_multiple="copy" in name)
    for name in variants:
        row(f"The same in {name}", seconds[name], "ours, above", seconds["ours"], as_multiple=True)


def grids(_: argparse.Namespace) -> None:
    ds = weather(1, {"y": 250, "x": 250}, ("sunshine", "tasmax", "tasmin"))
    for model in list(peers.FORMULAS)[1:]:
        coefficients = None if solrad_xr.models().default[model] else SHIRAZ
        ours = partial(ds.solrad.estimate, model, coefficients=coefficients)
        seconds, results = race({"ours": ours, "peer": partial(peers.estimate, ds, model)})
        same(results["ours"], np.minimum(results["peer"], peers.geometry(ds)[0]), 1e-11)
        row(f"`{model}`, a year of 250×250", seconds["ours"], "plain xarray", seconds["peer"])


def backgrounds(_: argparse.Namespace) -> None:
    grid = weather(1, {"y": 250, "x": 250}, ("tasmax", "tasmin", "rsds"))
    network = weather(30, {"station": 500}, ("tasmax", "tasmin", "rsds"))
    for work, ds in (("a year of 250×250", grid), ("500 stations × 30 years", network)):
        estimate = ds.solrad.estimate
        runners = {"ours": estimate, "v1": partial(estimate, "worldwide:v1")}
        seconds, _results = race(runners | {"backed": partial(estimate, background="rsds")})
        row(f"`worldwide`, {work}", seconds["ours"], "the weights `v1`", seconds["v1"], True)
        row("The same with a background", seconds["backed"], "without", seconds["ours"], True)


def evaporation(_: argparse.Namespace) -> None:
    """Both are given the radiation, the humidity and the wind."""
    import pyet

    ds = weather(1, {"y": 250, "x": 250}, ("tasmax", "tasmin", "rsds"))
    rng = np.random.default_rng(0)
    for name, low, high, units in (("hurs", 30, 95, "%"), ("sfcWind", 0.5, 6, "m s-1")):
        ds[name] = ds.rsds.dims, rng.uniform(low, high, ds.rsds.shape), {"units": units}
    ds["elevation"] = ds.lat.dims, rng.uniform(0, 2000, ds.lat.shape), {"units": "m"}

    def peer() -> xr.DataArray:
        given = {"tmax": ds.tasmax, "tmin": ds.tasmin, "rh": ds.hurs, "elevation": ds.elevation}
        return pyet.pm_fao56(None, ds.sfcWind, ds.rsds, lat=np.radians(ds.lat), **given)

    seconds, results = race({"ours": partial(ds.solrad.et0, wind_height=2), "peer": peer}, 3)
    np.testing.assert_allclose(results["ours"], results["peer"], atol=0.01)
    row("`et0`, a year of 250×250", seconds["ours"], "pyet", seconds["peer"])


def own(_: argparse.Namespace) -> None:
    @solrad_xr.equation(
        "K = a·(1 − exp(−b·ΔT^c))", search=[(0.75, 0.5, 1), (0.08, 1e-6, 10), (1.1, 0.05, 6)]
    )
    def copied(dT: float, a: float, b: float, c: float) -> float:
        return a * (1 - np.exp(-b * dT**c))

    grid, network = (
        weather(1, {"y": 250, "x": 250}, ("tasmax", "tasmin")),
        weather(20, {"station": 1000}),
    )
    calls = {
        "`estimate`": partial(grid.solrad.estimate, coefficients={"a": 0.71, "b": 0.03, "c": 1.6}),
        "`calibrate`": lambda model: network.solrad.calibrate(model)["c"],
    }
    for work, call in calls.items():
        seconds, results = race(
            {name: partial(call, name) for name in ("copied", "bristow_campbell")}
        )
        same(results["copied"], results["bristow_campbell"], 1e-6)
        work = f"{work} with a user's copy of `bristow_campbell`"
        row(work, seconds["copied"], "the built-in", seconds["bristow_campbell"], as_multiple=True)


def totals(_: argparse.Namespace) -> None:
    """By command, from yearly files to a folder, with the peak memory of each length."""
    for years in (2, 10):
        with tempfile.TemporaryDirectory() as folder:
            write_archive(inputs := Path(folder, "in"), years, 150, 366)
            runs = {
                job: min(watch(f"{job} --output OUT/years", inputs, inputs) for _ in range(2))
                for job in ("estimate", "totals", "totals --frequency YS", "normals")
            }
        theirs, _peak = runs.pop("estimate")
        for job, (seconds, peak) in runs.items():
            row(f"`{job}`, {years} years, {peak / 1e6:.0f} MB", seconds, "estimate", theirs, True)


def fits(_: argparse.Namespace) -> None:
    ds = weather(20, {"station": 1000})
    for model, peer in (
        ("angstrom", peers.fit_angstrom),
        ("bristow_campbell", peers.fit_bristow_campbell),
    ):
        seconds, results = race(
            {"ours": partial(ds.solrad.calibrate, model), "peer": partial(peer, ds)}, 3
        )
        for name in results["peer"].param.values:
            same(results["ours"][name], results["peer"].sel(param=name), 1e-3)
        row(
            f"`calibrate` `{model}`, 1000 stations × 20 years",
            seconds["ours"],
            "`curvefit`",
            seconds["peer"],
        )


def planes(_: argparse.Namespace) -> None:
    """The peer is given its hourly values for nothing."""
    ds = weather(1, {"station": 1000}).assign_coords(lon=("station", np.linspace(0, 30, 1000)))
    hours = ds.solrad.hourly()
    seconds, results = race(
        {"ours": partial(ds.solrad.tilted, 35, 180), "peer": partial(peers.tilted, hours, 35, 180)},
        1,
    )
    same(results["ours"].sum("time"), results["peer"], 0.01)
    row(
        "`tilted`, 1000 stations × 1 year", seconds["ours"], "pvlib's hourly chain", seconds["peer"]
    )


def python(*arguments: str) -> Callable[[], Any]:
    return partial(
        subprocess.run,
        [sys.executable, "-W", "ignore", *arguments],
        check=True,
        capture_output=True,
    )


def anew(output: str, *arguments: str) -> Callable[..., Any]:
    """The command, after its last output is moved aside: else it would have nothing to do."""

    def run(**options: Any) -> None:
        if Path(output).exists():
            Path(output).rename(f"{output}.{time.monotonic_ns()}")
        python("-m", "solrad_xr", *arguments, "--output", output)(**options)

    return run


def archive(_: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        write_archive(Path(scratch, "in"), 6, 200)
        outputs = {"a folder of years": f"{scratch}/years", "one file": f"{scratch}/one.nc"}
        command = ["estimate", f"{scratch}/in", "--model"]
        runners = {name: anew(path, *command, "hargreaves") for name, path in outputs.items()}
        runners["worldwide"] = anew(f"{scratch}/best", *command, "worldwide")
        seconds, _results = race(
            runners | {"peer": python(peers.__file__, f"{scratch}/in", f"{scratch}/peer.nc")}, 3
        )
        for name, path in outputs.items():
            files = sorted(Path(path).glob("*.nc")) or [Path(path)]
            with (
                xr.open_mfdataset(files, chunks=-1) as ours,
                xr.open_dataset(f"{scratch}/peer.nc") as theirs,
            ):
                same(ours.rsds, theirs.rsds, 1e-6)
            size = (
                sum(file.stat().st_size for file in files) / Path(scratch, "peer.nc").stat().st_size
            )
            work = f"Hargreaves by command, 6 years of 200×200, to {name} ({size:.2f}× the size)"
            row(work, seconds[name], "plain xarray", seconds["peer"])
        work, peer = "The same with `--model worldwide`, to a folder", "plain xarray's Hargreaves"
        row(work, seconds["worldwide"], peer, seconds["peer"])


def start(options: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        path = options.stations
        if not path.exists():
            solrad_xr.demo_dataset().to_netcdf(path := Path(scratch, "synthetic.nc"))
        opened = f"import xarray; ds = xarray.open_dataset({str(path)!r}); "
        ours, peer = (
            python("-c", opened + "import solrad_xr; ds.solrad.estimate()"),
            python("-c", opened + "ds.load()"),
        )
        seconds, _ = race({"ours": ours, "peer": peer}, 7)
    row(
        f"First estimate of `{path.name}` in a new process",
        seconds["ours"],
        "importing xarray and loading it",
        seconds["peer"],
        True,
    )


def days(_: argparse.Namespace) -> None:
    """xarray's resample uses flox if that is installed."""
    with tempfile.TemporaryDirectory() as scratch:
        for count in (37, 365):
            write_hours(path := Path(scratch, f"{count}.nc"), count, 200)
            with xr.open_dataset(path, chunks={"time": 240}) as ds:
                runners = {
                    "ours": lambda ds=ds: ds.solrad.daily().compute(),
                    "peer": lambda ds=ds: peers.daily(ds).compute(),
                }
                seconds, results = race(runners, 3)
                for name in results["peer"]:
                    same(results["ours"][name], results["peer"][name], 1e-4)
                tracemalloc.start()
                ds.solrad.daily().mean().compute()
                peak = tracemalloc.get_traced_memory()[1] / 1e6
                tracemalloc.stop()
            work = f"`daily`, {count} days of hours on 200×200 (peak {peak:.0f} MB)"
            row(work, seconds["ours"], "`resample` with flox", seconds["peer"])


def first(options: argparse.Namespace) -> None:
    """Each command with nothing compiled, beside its next run."""
    worldwide = "--model worldwide"
    with tempfile.TemporaryDirectory() as scratch:
        if not (path := options.stations.with_name("seoul.nc")).exists():
            solrad_xr.demo_dataset().isel(station=0).to_netcdf(path := Path(scratch, "one.nc"))
        jobs = ("estimate --model fao56", "estimate", f"calibrate {worldwide}", "qc", "fill")
        network = options.stations.with_name("world") / "brazil.nc"
        large = [("fill --neighbours", network)] if network.exists() else []
        for k, (job, file) in enumerate([*((job, path) for job in jobs), *large]):
            run, seconds = anew(f"{scratch}/{k}.nc", *job.split(), str(file)), []
            for _ in range(2):
                start = time.perf_counter()
                run(env=os.environ | {"NUMBA_CACHE_DIR": f"{scratch}/cache{k}"})
                seconds.append(time.perf_counter() - start)
            row(f"First `{job}` of `{file.name}`", seconds[0], "the second", seconds[1], True)


def scaling(_: argparse.Namespace) -> None:
    print(
        "\n| Work | Stations | Seconds | Peak memory beyond the inputs, MB | Over the result's "
        "size |\n|---|---|---|---|---|"
    )
    jobs = {
        "`estimate`, 30 years": ("estimate", ("angstrom",), 30, (200, 2000, 20000)),
        "`calibrate` `angstrom`, 20 years": ("calibrate", ("angstrom",), 20, (100, 1000, 10000)),
        "`compare`, all equations, 20 years": ("compare", (), 20, (10, 100, 1000)),
        "`qc`, 20 years": ("qc", (), 20, (10, 100, 1000)),
    }
    for work, (call, arguments, years, counts) in jobs.items():
        for count in counts:
            ds = weather(years, {"station": count}, *[("sunshine",)] * (call == "estimate"))
            run = partial(getattr(ds.solrad, call), *arguments)
            seconds = race({"ours": run}, 3 if count < 1000 or call == "estimate" else 1)[0]["ours"]
            tracemalloc.start()
            size, peak = run().nbytes, tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            share = f"{peak / size:.2f}×" if call in ("estimate", "qc") else ""
            print(f"| {work} | {count} | {seconds:.3f} | {peak / 1e6:.0f} | {share} |", flush=True)


def main() -> None:
    parts = {
        part.__name__: part
        for part in (
            stations,
            grids,
            backgrounds,
            evaporation,
            totals,
            fits,
            own,
            planes,
            archive,
            days,
            start,
            first,
            scaling,
        )
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    default = Path(os.environ.get("SOLRAD_DATA", "../shared/data"), "stations.nc")
    parser.add_argument(
        "--stations", type=Path, default=default, help="the file for the start-up time"
    )
    options = parser.parse_args()
    as_installed()
    print("| Work | Our seconds | Peer | Its seconds | Ratio |\n|---|---|---|---|---|")
    for name in options.parts or parts:
        parts[name](options)


if __name__ == "__main__":
    main()
