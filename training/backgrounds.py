"""The errors with a background, by weights of `worldwide` that have not seen the stations.

python training/backgrounds.py DATA FOLDS     (FOLDS is the --keep folder of train.py)
"""

from __future__ import annotations

import sys
import warnings
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from report import rmse, use_weights

from solrad_xr import SolradWarning
from solrad_xr.catalog.worldwide import nets

WEATHER = ["tasmax", "tasmin", "pr", "hurs"]
PRODUCTS = {"CAMS": "", "LSA SAF": "_lsasaf", "ERA5": "_era5", "MERRA-2": "_merra2"}


def halves(ds: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """With the measurements of the even years, and of the odd ones."""
    even = ds.time.dt.year % 2 == 0
    first, second = (ds.assign(rsds=ds.rsds.where(years)) for years in (even, ~even))
    return first, second


def covered(ds: xr.Dataset, band: xr.Dataset) -> float:
    inside = (band.lower <= ds.rsds) & (ds.rsds <= band.upper)
    return float(inside.where((ds.rsds + ds.background).notnull()).mean("time").mean())


def with_weather(ds: xr.Dataset, kind: str) -> dict[str, float]:
    ds = ds.isel(station=(ds.background + ds.tasmax).notnull().any("time"))
    given: dict[str, Any] = {"background": "background", "background_error": kind}
    bare, (train, test) = ds.drop_vars("background"), halves(ds)
    weather, both = bare.solrad.estimate(), ds.solrad.estimate(**given)
    means = rmse(ds, weather=weather, background=ds.background, both=both).mean()
    fit, fills = train.solrad.calibrate(**given), {"theirs": ds.background}
    for label, filled in {
        "without": train.drop_vars("background").solrad.fill(),
        "with": train.solrad.fill(**given),
    }.items():
        fills[label] = filled.rsds
    filled_means = rmse(test, **fills).mean()
    return means.to_dict() | {
        "both, over the better": means.both / min(means.weather, means.background),
        "fill, over fill without": filled_means["with"] / filled_means["without"],
        "90% covers": covered(ds, ds.solrad.interval(**given)),
        "with a fit": covered(test, ds.solrad.interval(fit, **given)),
    }


def alone(ds: xr.Dataset, kind: str) -> dict[str, float]:
    train, test = halves(ds := ds[["rsds", "background"]])
    given: dict[str, Any] = {"background": "background", "background_error": kind}
    fit = train.solrad.calibrate(**given)
    means = rmse(test, given=ds.background, fitted=ds.solrad.estimate(fit, **given)).mean()
    return means.to_dict() | {
        "ratio": means.fitted / means.given,
        "90% covers": covered(ds, ds.solrad.interval(**given)),
        "with a fit": covered(test, ds.solrad.interval(fit, **given)),
    }


def main(data: Path, folds: Path) -> None:
    towers, surfrad, south = (
        xr.load_dataset(data / "more" / f"{name}.nc")
        for name in ("towers", "satellite_surfrad", "satellites_south_america")
    )
    nets.FOLDER, rows = folds, {}
    wfdei = towers.assign(background=towers.background_wfdei)
    for label, fold, ds, kind in (
        ("ERA5", "towers", towers, "reanalysis"),
        ("WFDEI", "towers", wfdei, "reanalysis"),
        ("NSRDB", "united_states", surfrad, "satellite"),
    ):
        use_weights(fold)
        for mix, roles in (("", WEATHER), (", temperature alone", WEATHER[:2])):
            rows[label + mix] = with_weather(ds[["rsds", "background", *roles]], kind)
    print(pd.DataFrame(rows).T.round(3).to_string(), end="\n\n")
    rows = {"NSRDB": alone(surfrad, "satellite"), "ERA5, towers": alone(towers, "reanalysis")}
    for label, suffix in PRODUCTS.items():
        ds = south.assign(background=south[f"background{suffix}"])
        rows[label] = alone(ds, "satellite" if label in ("CAMS", "LSA SAF") else "reanalysis")
    print(pd.DataFrame(rows).T.round(3).to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore", SolradWarning)
    main(*map(Path, sys.argv[1:]))
