"""`worldwide` on a reanalysis, under warming, and over decades of brightening.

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
    ds, found = ds[WEATHER[:2]], {}
    warmer = ds.map(lambda x: x.copy(data=x + 4), keep_attrs=True)
    before, after = (x.solrad.estimate("worldwide") for x in (ds, warmer))
    for label, days in (("over 8 degC", ds.tasmax > 8), ("all days", True)):
        change = 100 * (after.where(days).mean("time") / before.where(days).mean("time") - 1)
        found |= {f"{label}, {name}": float(getattr(change, name)()) for name in ("min", "max")}
    return found


def trends(ds: xr.Dataset) -> pd.DataFrame:
    """Of the yearly mean, in percent for a decade, over the years that have nearly all days."""
    series = {"measured": ds.rsds, "sunshine": weather(ds, ["sunshine"]).solrad.estimate()}
    series["temperature"] = weather(ds, WEATHER[:2]).solrad.estimate()
    days = xr.Dataset(series).to_dataarray("source")
    years = days.where(days.notnull().all("source")).groupby("time.year")
    means = years.mean().where(years.count() > 340)
    slopes = (means / means.mean("year")).polyfit("year", 1).polyfit_coefficients.sel(degree=1)
    slopes = slopes.where(means.count("year") >= 20)
    return 1000 * slopes.transpose("station", "source").to_pandas().dropna()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    data = Path(sys.argv[1])
    print(reanalysis(xr.load_dataset(data / "netcdf" / "era5_cities.nc")).round(1))
    rows = {name: warming(ds) for name, ds in networks(data).items()}
    print(pd.DataFrame(rows).T.round(2).to_string())
    table = trends(xr.load_dataset(data / "more" / "long.nc"))
    table.loc["mean"] = table.mean()
    print(table.round(2).to_string())
