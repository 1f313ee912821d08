"""Whether `qc` and `fill` keep a smooth trend, and leave old years alone as months are added.

python benchmarks/climate.py DATA
"""

from __future__ import annotations

import itertools
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import solrad_xr


def records(data: Path) -> dict[str, xr.Dataset]:
    """Each from its first measured year to its last."""
    found = {}
    for path in (data / "more" / "long.nc", data / "stations.nc"):
        network = xr.load_dataset(path)
        for name in network.station.values:
            ds = network.sel(station=name)
            years = ds.rsds.groupby("time.year").count().to_series().loc[lambda x: x > 300].index
            found[str(name)] = ds.sel(time=slice(str(years[0]), str(years[-1])))
    return found


def trend(rs: xr.DataArray) -> float:
    """In percent a decade, from the anomalies of the days that have a value."""
    anomaly = (rs.groupby("time.month") - rs.groupby("time.month").mean()).dropna("time")
    decades = (anomaly.time - anomaly.time[0]) / np.timedelta64(3652, "D")
    return float(100 * np.polyfit(decades, anomaly, 1)[0] / rs.mean())


def change_by_fill(ds: xr.Dataset, percent: float) -> float:
    """To a trend that is planted about the record's middle."""
    decades = (ds.time - ds.time[len(ds.time) // 2]) / np.timedelta64(3652, "D")
    planted = ds.assign(rsds=ds.rsds.copy(data=ds.rsds * (1 + percent / 100 * decades)))
    return abs(trend(planted.solrad.fill().rsds.where(ds.rsds.notnull())) - trend(planted.rsds))


def rewritten(ds: xr.Dataset) -> float:
    """Of the last 20 quarters, the percentage that move 1% of the days over a year old by 2%."""
    ends = ds.sizes["time"] - 91 * np.arange(21)[::-1]
    factors = [ds.isel(time=slice(end)).solrad.qc().factor.values for end in ends]
    pairs = itertools.pairwise(factors)
    return 100 * np.mean([(abs(a / b[: len(a)] - 1)[:-365] > 0.02).mean() > 0.01 for a, b in pairs])


if __name__ == "__main__":
    warnings.simplefilter("ignore", solrad_xr.SolradWarning)
    rows = {
        name: {f"{x:+}%": change_by_fill(ds, x) for x in (-6, -3, 0, 3, 6)}
        | {"rewritten %": rewritten(ds)}
        for name, ds in records(Path(sys.argv[1])).items()
    }
    table = pd.DataFrame(rows).T
    table.loc["median"], table.loc["mean"] = table.median(), table.mean()
    print(table.round(2).to_string())
