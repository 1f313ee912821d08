"""`worldwide` on a reanalysis and under warming, and how often morning readings are found.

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


def warned(ds: xr.Dataset) -> bool:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ds.solrad.estimate("worldwide")
    return any("morning" in str(warning.message) for warning in caught)


def mornings(ds: xr.Dataset) -> dict[str, float]:
    """The percentage of stations warned of, one at a time."""
    ds = weather(ds.isel(station=(ds.tasmax.count("time") > 60).values))
    late = ds.assign(tasmax=ds.tasmax.shift(time=1))
    if "pr" in ds:
        late["pr"] = ds.pr.copy(data=0.3 * ds.pr + 0.7 * ds.pr.shift(time=1))
    cases = {"sound": ds, "late": late, "late, temperatures alone": late[WEATHER[:2]]}
    each = range(ds.sizes["station"])
    return {"stations": len(each)} | {
        name: 100 * sum(warned(x.isel(station=k)) for k in each) / len(each)
        for name, x in cases.items()
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    data = Path(sys.argv[1])
    print(reanalysis(xr.load_dataset(data / "netcdf" / "era5_cities.nc")).round(1))
    rows = {name: warming(ds) | mornings(ds) for name, ds in networks(data).items()}
    print(pd.DataFrame(rows).T.round(1).to_string())
