"""Rebuild the weights of `worldwide`, and score it at each network with that network left out.

python benchmarks/worldwide/train.py DATA [--write NAME]

DATA holds stations.nc and the folder world/. Released weights never change, so give new ones a
new NAME, and add it to the sets in solrad_xr/catalog/worldwide.py.
"""

from __future__ import annotations

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import report
import xarray as xr
from errors import error_model, errors_at
from learning import Layers, train
from threadpoolctl import threadpool_limits

from examples import Examples, examples_of
from solrad_xr.catalog.worldwide import nets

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


def without(data: Path, left_out: int) -> tuple[Layers, pd.DataFrame]:
    """The layers trained on all other networks, and their errors at this one."""
    rng = np.random.default_rng(SEED)
    parts = [examples_of(ds, k, rng) for k, ds in enumerate(open_networks(data).values())]
    with threadpool_limits(1):
        layers = train(Examples.joined([x for k, x in enumerate(parts) if k != left_out]), SEED)
        return layers, errors_at(layers, parts[left_out % len(parts)])


def save(path: Path, layers: Layers, errors: list[pd.DataFrame]) -> None:
    np.savez(path, **layers, **error_model(pd.concat(errors)))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--write", metavar="NAME", help="ship the weights under this name")
    parser.add_argument("--keep", type=Path, help="a folder for each fold's weights, used if there")
    options = parser.parse_args()
    networks = open_networks(options.data)
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        if not any(folder.glob("*.npz")):
            with ProcessPoolExecutor() as pool:
                folds = [*range(len(networks)), -1]
                *held, (whole, _) = pool.map(without, [options.data] * len(folds), folds)
            errors = [table for _, table in held]
            for k, name in enumerate(networks):
                save(folder / f"worldwide_{name}.npz", held[k][0], errors[:k] + errors[k + 1 :])
            if options.write:
                save(nets.FOLDER / f"worldwide_{options.write}.npz", whole, errors)
        report.at_untouched_stations(options.data)
        nets.FOLDER = folder
        report.at_left_out_networks(networks)


if __name__ == "__main__":
    main()
