"""Train the nets of `worldwide`, and score it at each network with that network left out.

python training/train.py DATA [--nets worldwide lone sunshine] [--write NAME]

DATA holds stations.nc and the folders world/ and more/. Released weights never change, so give new
ones a new NAME, and add it to VERSIONS in solrad_xr/catalog/worldwide/model.py.
"""

from __future__ import annotations

import argparse
import itertools
import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import report
import xarray as xr
from days import Examples, examples_of
from errors import error_model, errors_at
from learning import COURSES, Course, Layers, train
from threadpoolctl import threadpool_limits

from solrad_xr import SolradWarning
from solrad_xr.catalog import find_model
from solrad_xr.catalog.worldwide import nets
from solrad_xr.catalog.worldwide.model import VERSIONS

SEED = 0


def open_networks(data: Path) -> dict[str, xr.Dataset]:
    networks = {path.stem: xr.load_dataset(path) for path in sorted(data.glob("world/*.nc"))}
    ds = xr.load_dataset(data / "stations.nc")
    climate = np.where(ds.lat < 30, "Cwa", "Cfb")  # Hong Kong, and western Europe
    return networks | {
        "stations": ds.assign_coords(
            doubtful=("station", climate == ""), koppen=("station", climate)
        )
    }


def with_more(networks: dict[str, xr.Dataset], data: Path) -> dict[str, xr.Dataset]:
    more = {name: xr.load_dataset(data / "more" / f"{name}.nc") for name in ("towers", "scattered")}
    return networks | more


def with_longer_records(networks: dict[str, xr.Dataset], data: Path) -> dict[str, xr.Dataset]:
    """For training alone. They join the twelve stations, with no day that a network has already."""
    long, twelve = xr.load_dataset(data / "more" / "long.nc"), networks["stations"]

    def is_in(ds: xr.Dataset) -> xr.DataArray:
        theirs = ds.rename(station="other")
        return (abs(long.lat - theirs.lat) + abs(long.lon - theirs.lon) < 0.05).any("other")

    long["rsds"] = long.rsds.where(~(is_in(twelve) & long.time.isin(twelve.time)))
    long = long.isel(station=~is_in(networks["others"]).values)
    sides = [
        x.drop_vars({*x.coords} - {*long.coords.keys() & twelve.coords}) for x in (twelve, long)
    ]
    return networks | {"stations": xr.concat(sides, "station", join="outer")}


def without(
    course: Course, parts: dict[str, Examples], left_out: str
) -> tuple[Layers, pd.DataFrame]:
    """The layers trained on all other networks, and their errors at this one."""
    layers = train(course, Examples.joined([x for k, x in parts.items() if k != left_out]), SEED)
    return layers, errors_at(course, layers, parts.get(left_out) or next(iter(parts.values())))


def write_folds(name: str, networks: dict[str, xr.Dataset], folder: Path, ship: str | None) -> None:
    course, rng = COURSES[name], np.random.default_rng(SEED)
    parts = {
        network: examples_of(ds, course.net, course.features, k, rng)
        for k, (network, ds) in enumerate(networks.items())
        if "sunshine" in ds or course.net.needs != "s"
    }
    with threadpool_limits(1):
        whole, _ = without(course, parts, "")
        held = {network: without(course, parts, network) for network in parts}

    def save(path: Path, layers: Layers, left_out: str = "") -> None:
        errors = pd.concat(table for k, (_, table) in held.items() if k != left_out)
        np.savez(path, features=course.features, **layers, **error_model(errors))

    for network in networks:
        save(folder / f"{name}_{network}.npz", held.get(network, [whole])[0], network)
    if ship:
        save(nets.FOLDER / f"{name}_{ship}.npz", whole)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument(
        "--nets", nargs="*", choices=COURSES, default=[*COURSES], help="those to train"
    )
    parser.add_argument("--write", metavar="NAME", help="ship the weights under this name")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep each fold's weights")
    parser.add_argument(
        "--beside", type=Path, help="the --keep folder of the run that made the previous weights"
    )
    options = parser.parse_args()
    warnings.simplefilter("ignore", SolradWarning)
    networks = with_more(open_networks(options.data), options.data)
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        for name in options.nets:
            write_folds(name, with_longer_records(networks, options.data), folder, options.write)
        for name, network in itertools.product(COURSES, networks):
            if not (fold := folder / f"{name}_{network}.npz").exists():
                print(f"{fold.name} is the shipped net, which has seen that network.")
                shutil.copy(nets.FOLDER / f"{name}_{find_model('worldwide').default}.npz", fold)
        for name, network in itertools.product(COURSES, networks if options.beside else ()):
            # A network that is new had no part in the previous weights.
            old = options.beside / f"{name}_{network}.npz"
            old = old if old.exists() else nets.FOLDER / f"{name}_{VERSIONS[-2]}.npz"
            shutil.copy(old, folder / f"{name}_old-{network}.npz")
        report.at_untouched_stations(options.data)
        nets.FOLDER = folder
        if options.beside:
            report.beside_the_old(networks, "old-")
        report.at_left_out_networks(networks)


if __name__ == "__main__":
    main()
