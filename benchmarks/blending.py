"""The errors of `blend` with each station left out, beside `worldwide` and ordinary kriging.

python benchmarks/blending.py DATA     (the folder with stations.nc and world/)
"""

from __future__ import annotations

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import solrad_xr

NETWORKS = ("stations", "brazil", "japan", "spain", "switzerland", "taiwan", "united_states")


def networks(data: Path, names: tuple[str, ...] = NETWORKS) -> dict[str, xr.Dataset]:
    paths = {name: data / ("" if name == "stations" else "world") / f"{name}.nc" for name in names}
    return {
        name: xr.load_dataset(path).transpose("station", "time") for name, path in paths.items()
    }


def ordinary_kriging(ds: xr.Dataset) -> xr.DataArray:
    """Of K from the ten nearest others: exp(-d / 250 km), a nugget of 0.2, 100 m as 10 km."""
    lat, lon = np.radians([ds.lat, ds.lon])
    ground = 6371 * np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    points = np.vstack([ground, 0.1 * ds.elevation.fillna(0)]).T
    km = np.linalg.norm(points[:, None] - points, axis=-1)
    Ra = ds.solrad.astronomy().ra.transpose("station", "time")
    K = (ds.rsds / Ra.where(Ra > 1)).values
    K, out = np.where((K > 0) & (K < 1), K, np.nan), np.full(K.shape, np.nan)
    for station in range(len(K)):
        others = np.array([k for k in np.argsort(km[station]) if k != station])
        days = np.flatnonzero(np.isfinite(ds.rsds.values[station]) & np.isfinite(K[others]).any(0))
        near = others[np.argsort(np.isnan(K[others][:, days]), axis=0, kind="stable")[:10].T]
        values = K[near, days[:, None]]
        size, there = near.shape[1], np.isfinite(values)
        system, right = np.zeros((len(days), size + 1, size + 1)), np.ones((len(days), size + 1))
        between = np.exp(-km[near[..., None], near[:, None]] / 250)
        system[:, :-1, :-1] = between * there[..., None] * there[:, None] + 0.2 * np.eye(size)
        system[:, -1, :-1] = system[:, :-1, -1] = there
        right[:, :-1] = np.exp(-km[station, near] / 250) * there
        weights = np.linalg.solve(system, right[..., None])[:, :-1, 0]
        out[station, days] = np.nansum(weights * values, axis=1)
    return Ra * out


def ratio(ds: xr.Dataset, ours: xr.DataArray, other: xr.DataArray) -> float:
    """Of the stations' mean RMSE, on the days that both cover."""
    both = (ours + other).notnull()
    first, second = (
        np.sqrt(((x - ds.rsds) ** 2).where(both).mean("time")).mean() for x in (ours, other)
    )
    return float(first / second)


def from_elsewhere(target: xr.Dataset, stations: xr.Dataset) -> xr.DataArray:
    """Each tenth of the target from the other stations."""
    tenth = np.arange(target.sizes["station"]) % min(
        10 if target.sizes["station"] > 40 else 40, target.sizes["station"]
    )
    parts = [
        target.isel(station=tenth == k).solrad.blend(stations.isel(station=tenth != k)).rsds
        for k in np.unique(tenth)
    ]
    return xr.concat(parts, "station").sel(station=target.station)


def figures(whole: xr.Dataset, kriged: xr.DataArray) -> dict[str, float]:
    ds = whole.drop_vars(["sunshine", "clt"], errors="ignore")
    alone, found = ds.solrad.estimate("worldwide"), ds.solrad.blend(coverage=0.9)
    inside = (found.lower <= ds.rsds) & (ds.rsds <= found.upper)
    wrong = xr.DataArray(np.arange(ds.sizes["station"]) % 10 == 3, dims="station")
    in_kwh = ds.assign(rsds=ds.rsds.where(~wrong, ds.rsds / 3.6))
    row = {
        "over worldwide": ratio(ds, found.rsds, alone),
        "over kriging": ratio(ds, found.rsds, kriged),
        "bare, over kriging": ratio(ds, ds[["rsds"]].solrad.blend().rsds, kriged),
        "90% covers": float(inside.where(ds.rsds.notnull() & (found.upper > 0)).mean()),
        "a tenth in kWh": ratio(ds, in_kwh.solrad.blend().rsds, found.rsds),
    }
    if "sunshine" in whole:
        sunny = from_elsewhere(ds, whole.drop_vars(["rsds", "clt"]))
        row["from sunshine"] = ratio(ds, sunny, alone)
        row["with sunshine"] = ratio(
            ds, whole.solrad.blend().rsds, whole.solrad.estimate("worldwide")
        )
    return row


if __name__ == "__main__":
    warnings.simplefilter("ignore", solrad_xr.SolradWarning)
    rows = {k: figures(ds, ordinary_kriging(ds)) for k, ds in networks(Path(sys.argv[1])).items()}
    table = pd.DataFrame(rows).T
    table.loc["mean"] = table.mean()
    print(table.round(3).to_string())
