"""The error of ET0 from estimated radiation, against ET0 from measured radiation.

python benchmarks/evaporation.py DATA [FOLDS]

FOLDS is the --keep folder of training/train.py. With it, the net has not seen the stations.
"""

from __future__ import annotations

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from solrad_xr.catalog.sets import SETS
from solrad_xr.catalog.worldwide import nets


def errors(ds: xr.Dataset, weights: str) -> pd.DataFrame:
    """Of each station, on the days that have every input. The wind is taken as at 2 m."""
    weather = ds[["tasmax", "tasmin", "pr", "hurs", "sfcWind"]]
    whole = (ds.rsds + ds.hurs + ds.sfcWind).notnull()
    measured = weather.assign(rsds=ds.rsds).solrad.et0("hargreaves", wind_height=2)
    truth, found = measured.where(whole & (ds.rsds > 0)), {}
    for name, model in (("worldwide", f"worldwide:{weights}"), ("hargreaves", "hargreaves")):
        miss = weather.solrad.et0(model, wind_height=2) - truth
        found[f"{name}, RMSE"] = np.sqrt((miss**2).mean("time"))
        found[f"{name}, bias in %"] = abs(100 * miss.mean("time") / truth.mean("time"))
    return xr.Dataset(found | {"ET0": truth.mean("time")}).reset_coords(drop=True).to_dataframe()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    data, *folds = map(Path, sys.argv[1:])
    nets.FOLDER = folds[0] if folds else nets.FOLDER
    for name in ("towers", "scattered"):
        SETS[name] = SETS["v2"]
        table = errors(
            xr.load_dataset(data / "more" / f"{name}.nc"), name if folds else "v2"
        ).dropna()
        print(f"{name}, {len(table)} stations\n{table.agg(['mean', 'max']).round(2).to_string()}\n")
