"""`worldwide` on a reanalysis and under warming.

python benchmarks/limits.py DATA
"""

from __future__ import annotations

import sys
import warnings
from pathlib import Path

import pandas as pd
import xarray as xr
from blending import networks

import solrad_xr  # noqa: F401

WEATHER = ["tasmax", "tasmin", "pr", "hurs"]


def weather(ds: xr.Dataset, names: list[str] = WEATHER) -> xr.Dataset:
    return ds[[name for name in names if name in ds]]


def reanalysis(ds: xr.Dataset) -> pd.DataFrame:
    """Against its own radiation."""
    truth, band = ds.rsds * 0.0864, weather(ds).solrad.interval("worldwide")
    bias = (weather(ds).solrad.estimate("worldwide") - truth).mean("time") / truth.mean("time")
    covered = ((band.lower <= truth) & (truth <= band.upper)).mean("time")
    return 100 * pd.DataFrame({"bias": bias.to_series(), "covered": covered.to_series()})


def warming(ds: xr.Dataset) -> dict[str, float]:
    """The change in percent when both temperatures are 4 K higher, with no other input."""
    ds = ds[WEATHER[:2]]
    warmer = ds.map(lambda x: x.copy(data=x + 4), keep_attrs=True)
    before, after = (x.solrad.estimate("worldwide").mean("time") for x in (ds, warmer))
    change = 100 * (after / before - 1)
    return {f"4 K, {name}": float(getattr(change, name)()) for name in ("min", "mean", "max")}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    data = Path(sys.argv[1])
    print(reanalysis(xr.load_dataset(data / "netcdf" / "era5_cities.nc")).round(1))
    rows = {name: warming(ds) for name, ds in networks(data).items()}
    print(pd.DataFrame(rows).T.round(1).to_string())
