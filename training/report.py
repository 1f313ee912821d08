"""The tables of docs/accuracy.md, from the product's own calls on uncleaned records."""

from __future__ import annotations

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import solrad_xr
from solrad_xr.catalog.model import REGISTRY
from solrad_xr.catalog.sets import SETS

CLIMATES = {"A": "Tropical", "B": "Dry", "Cs": "Mediterranean", "Cw": "Monsoon", "Cf": "Temperate"}
CLIMATES |= {"D": "Continental", "E": "Polar and alpine"}
# Each input beside the same days without it, given these others.
ADDED = {
    "rain": ("pr", []),
    "humidity": ("hurs", ["pr"]),
    "cloud": ("clt", ["pr", "hurs"]),
    "sunshine": ("sunshine", ["pr", "hurs", "clt"]),
}
MIXES = {
    "temperature": ["tasmax", "tasmin"],
    "rain": ["tasmax", "tasmin", "pr"],
    "humidity": ["tasmax", "tasmin", "hurs"],
    "both": ["tasmax", "tasmin", "pr", "hurs"],
    "cloud": ["tasmax", "tasmin", "pr", "hurs", "clt"],
    "sunshine": ["tasmax", "tasmin", "pr", "hurs", "sunshine"],
    "sunshine alone": ["sunshine"],
}


def rmse(ds: xr.Dataset, **estimates: xr.DataArray) -> pd.DataFrame:
    """Each station's RMSE, on the days that all the estimates cover."""
    errors = xr.Dataset({name: x - ds.rsds for name, x in estimates.items()}).reset_coords(
        drop=True
    )
    shared = errors.to_dataarray().notnull().all("variable")
    return np.sqrt((errors**2).where(shared).mean("time")).to_dataframe().dropna()


def ratio(ds: xr.Dataset, ours: xr.DataArray, yardstick: xr.DataArray) -> float:
    means = rmse(ds, ours=ours, yardstick=yardstick).mean()
    return means.ours / means.yardstick


def only(ds: xr.Dataset, *names: str) -> xr.Dataset:
    return ds[[name for name in ("rsds", "tasmax", "tasmin", *names) if name in ds]]


def coverage(ds: xr.Dataset) -> float:
    band = ds.solrad.interval("worldwide")
    inside = (band.lower <= ds.rsds) & (ds.rsds <= band.upper)
    return 100 * float(inside.where(ds.rsds.notnull() & (band.upper > 0)).mean())


def one_season(ds: xr.Dataset) -> xr.Dataset:
    """With only 90 days of radiation in a row at each station, from a seeded start."""
    count = ds.rsds.notnull().cumsum("time")
    start = np.random.default_rng(0).random(ds.sizes["station"]) * (count.max("time") - 90)
    return ds.assign(rsds=ds.rsds.where((count > start) & (count <= start + 90)))


def figures(whole: xr.Dataset) -> dict[str, float]:
    ds = only(whole, "pr", "hurs")
    plain, hargreaves = ds.solrad.estimate("worldwide"), ds.solrad.estimate("hargreaves")
    even = ds.time.dt.year % 2 == 0
    train, test = (ds.assign(rsds=ds.rsds.where(years)) for years in (even, ~even))

    def fitted(data: xr.Dataset, model: str) -> xr.DataArray:
        fit = data.solrad.calibrate(model)
        return ds.solrad.estimate(fit).where(fit.converged)

    row = {
        "no sunshine": ratio(ds, plain, hargreaves),
        "temperature alone": ratio(ds, only(ds).solrad.estimate("worldwide"), hargreaves),
        "calibrated": ratio(test, fitted(train, "worldwide"), fitted(train, "hargreaves")),
        "90 days": ratio(test, fitted(one_season(train), "worldwide"), plain),
        "transferred": float(
            ds.solrad.cross_validate("worldwide", leave_out="station").rmse.mean()
            / ds.solrad.evaluate(plain).rmse.mean()
        ),
        "coverage": coverage(ds),
    }
    if "sunshine" in whole:
        estimates = map(whole.solrad.estimate, ("worldwide", "angstrom"))
        row |= {"sunshine": ratio(whole, *estimates), "its coverage": coverage(whole)}
        alone = whole[["rsds", "sunshine"]]
        row["sunshine alone"] = ratio(whole, *map(alone.solrad.estimate, ("worldwide", "angstrom")))
        row["covered alone"] = coverage(alone)
    lone = only(whole).isel(time=slice(None, None, 18))
    row["lone days' bias"] = float(lone.solrad.evaluate("worldwide", pool="station").mbe_percent)
    row["lone days covered"] = coverage(lone)
    for label, (name, others) in ADDED.items():
        if name in whole:
            more, fewer = (
                only(whole, *x).solrad.estimate("worldwide") for x in ([name, *others], others)
            )
            row[f"+ {label}"] = ratio(whole, more.where(whole[name].notnull()), fewer)
    return row | {
        "+ elevation": ratio(ds, plain, ds.drop_vars("elevation").solrad.estimate("worldwide"))
    }


def by_station(ds: xr.Dataset) -> pd.DataFrame:
    ds = only(ds, "pr", "hurs")
    wet = ds.assign(pr=ds.pr.fillna(0) if "pr" in ds else 0 * ds.tasmax.drop_attrs())
    table = rmse(
        ds,
        worldwide=ds.solrad.estimate("worldwide"),
        hargreaves=ds.solrad.estimate("hargreaves"),
        thornton_running=wet.solrad.estimate("thornton_running"),
    )
    codes = ds.koppen.to_series().reindex(table.index)
    return table.assign(
        climate=[CLIMATES.get(k[:2], CLIMATES.get(k[:1], "Unclassed")) for k in codes]
    )


def use_weights(name: str) -> None:
    """Make them the default of `worldwide`, with and without a background."""
    SETS[name] = SETS["v1"]
    for model in SETS[name].values:
        REGISTRY[model] = replace(REGISTRY[model], default=name, version=name)


def beside_the_old(networks: dict[str, xr.Dataset], old: str) -> None:
    """Mean RMSE of each network's fold over that of the fold named with the prefix `old`."""
    rows: dict[str, dict[str, float]] = {}
    for name, whole in networks.items():
        for label, roles in MIXES.items():
            if set(roles) <= whole.keys():
                ds, estimates = whole[["rsds", *roles]], []
                for weights in (name, old + name):
                    use_weights(weights)
                    estimates.append(ds.solrad.estimate().where(ds[roles[-1]].notnull()))
                rows.setdefault(name, {})[label] = ratio(ds, *estimates)
    table = pd.DataFrame(rows).T
    table.loc["mean"] = table.mean()
    print(table.round(3).to_string(), end="\n\n")


def at_left_out_networks(networks: dict[str, xr.Dataset]) -> None:
    rows, stations = {}, []
    warnings.simplefilter("ignore", solrad_xr.SolradWarning)
    for name, ds in networks.items():
        use_weights(name)
        rows[name] = figures(ds)
        stations.append(by_station(ds))
    table = pd.DataFrame(rows).T
    table.loc["mean"] = table.mean()
    print(table.round(3).to_string(), end="\n\n")
    climates = pd.concat(stations).groupby("climate")
    print(climates.mean().assign(stations=climates.size()).round(2).to_string())


def at_untouched_stations(data: Path) -> None:
    """The shipped weights, at stations that had no part in training or in any choice."""
    ramsar = xr.load_dataset(data / "ramsar.nc").sel(time=slice("1997", "1999"))
    for name, whole in (("Ramsar", ramsar), ("Seoul", xr.load_dataset(data / "seoul.nc"))):
        for ds, classic in ((whole, "angstrom"), (only(whole, "pr", "hurs"), "hargreaves")):
            scores = [ds.solrad.evaluate(model) for model in ("worldwide", classic)]
            shown = (f"r {float(x.r):.3f}, RMSE {float(x.rmse):.2f}" for x in scores)
            print(f"{name}, worldwide beside {classic}: {'; '.join(shown)}")
    print()
