"""Fit the diffuse share and the shape of the hours, and score them and `tilted` on measurements.

python benchmarks/daylight.py DATA     (the folder with hourly/ and mannheim_diffuse.nc)

Each station is scored with numbers fitted to the others. It prints those fitted to all, which
stand in solrad_xr/radiation/diffuse.py.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pvlib
import xarray as xr
from scipy.optimize import least_squares

from solrad_xr.radiation import diffuse


class Station:
    """Sound hours, and the days that have all of them."""

    def __init__(self, path: Path) -> None:
        ds = xr.load_dataset(path).squeeze()
        if "suspect" in ds:
            self.hours = ds = ds.where(ds.suspect == 0)
            days = ds.solrad.daily("solar")
            for name in ds.data_vars.keys() & {"rsdsdiff", "poa"}:
                days[name] = ds.solrad.daily("solar", rsds=name).rsds.drop_attrs(deep=False)
            ds = days[list(days.data_vars.keys() & {"rsds", "rsdsdiff", "poa", "sunshine"})]
        self.days, sun = ds, ds.solrad.astronomy("spencer")
        self.sunless = ds.drop_vars("sunshine", errors="ignore")
        s = (ds.sunshine / sun.daylength).clip(0, 1) if "sunshine" in ds else np.nan * sun.ra
        fao = ds.solrad.astronomy()
        erbs = diffuse.erbs((ds.rsds / fao.ra).values, fao.daylength.values) * ds.rsds
        table = {"Rs": ds.rsds, "D": ds.rsdsdiff, "K": ds.rsds / sun.ra, "s": s, "erbs": erbs}
        self.table = pd.DataFrame(table, ds.time.values).dropna(subset=["Rs", "D"])


def rms(errors: xr.DataArray | pd.Series) -> float:
    return float(np.sqrt((errors**2).mean()))


def fitted(
    start: Iterable[float], errors: Callable[[tuple[float, ...]], list[np.ndarray]]
) -> tuple[float, ...]:
    found = least_squares(
        lambda x: np.concatenate(errors(tuple(x.tolist()))), list(start), diff_step=1e-3, ftol=1e-4
    )
    return tuple(found.x.round(3).tolist())


def fit_clearness(stations: Iterable[Station]) -> tuple[float, ...]:
    tables = [station.table for station in stations if len(station.table)]
    return fitted(
        (0.1, -4, 8),
        lambda x: [(diffuse.logistic(t.K, *x) * t.Rs - t.D) / len(t) ** 0.5 for t in tables],
    )


def fit_sunshine(tables: list[pd.DataFrame]) -> tuple[float, ...]:
    t = pd.concat(tables).dropna()
    return fitted([0.1] * 6, lambda x: [diffuse.with_sunshine(t.K, t.s, *x) * t.Rs - t.D])


def hourly_errors(station: Station, shape: tuple[float, ...]) -> xr.Dataset:
    with patch.object(diffuse, "SHAPE", shape):
        ours, measured = station.sunless.solrad.hourly(), station.hours
    return xr.Dataset(
        {"rsds": ours.rsds - measured.rsds, "diffuse": ours.diffuse - measured.rsdsdiff}
    )


def fit_shape(stations: list[Station]) -> tuple[float, ...]:
    def errors(x: tuple[float, ...]) -> list[np.ndarray]:
        found = [hourly_errors(station, x).to_dataarray().values for station in stations]
        return [np.nan_to_num(e).ravel() / max(np.isfinite(e).sum(), 10_000) ** 0.5 for e in found]

    return fitted((0.15, 0.05, 0.7, 0.3, 0.5, 0.5), errors)


def by_the_suns_height(station: Station) -> xr.DataArray:
    """The yardstick: each day's total in proportion to the hour's mean cosine of the zenith."""
    ds, minutes = station.hours, pd.to_timedelta(np.arange(5, 60, 10), "min")
    times = pd.DatetimeIndex(np.add.outer(ds.time.values, minutes.values).ravel(), tz="UTC")
    zenith = pvlib.solarposition.get_solarposition(times, float(ds.lat), float(ds.lon)).zenith
    height = pd.Series(np.cos(np.radians(zenith.values)).clip(0).reshape(-1, 6).mean(axis=1))
    day = (ds.time + np.timedelta64(round(float(ds.lon) / 15), "h")).dt.floor("D").values
    total = station.days.rsds.reindex(time=day).values / 0.0036
    return ds.rsds.copy(data=total * height / height.groupby(day).transform("sum"))


def diffuse_ratio(station: Station, days: xr.Dataset) -> float:
    table = station.table.assign(ours=days.solrad.components().diffuse.to_series()).dropna(
        subset="ours"
    )
    return rms(table.ours - table.D) / rms(table.erbs - table.D)


def main(data: Path) -> None:
    stations = {path.stem: Station(path) for path in sorted(data.glob("hourly/*.nc"))}
    stations = {name: station for name, station in stations.items() if len(station.table)}
    mannheim = Station(data / "mannheim_diffuse.nc")
    sunny = [station.table for station in stations.values()]
    even = mannheim.table.index.year % 2 == 0
    print("BY_CLEARNESS =", fit_clearness([*stations.values(), mannheim]))
    print("BY_SUNSHINE =", fit_sunshine([*sunny, mannheim.table[even]]))
    print("SHAPE =", fit_shape(list(stations.values())), end="\n\n")
    rows = {}
    for name, station in stations.items():
        others = [other for other in stations.values() if other is not station]
        with patch.object(diffuse, "BY_CLEARNESS", fit_clearness([*others, mannheim])):
            shape = fit_shape(others)
            errors = hourly_errors(station, shape).rsds
            yardstick = (by_the_suns_height(station) - station.hours.rsds).where(errors.notnull())
            rows[name] = {
                "hourly": rms(errors) / rms(yardstick),
                "diffuse": diffuse_ratio(station, station.sunless),
            }
            if "poa" in station.days:
                with patch.object(diffuse, "SHAPE", shape):
                    rows[name]["plane"] = rms(
                        station.days.solrad.tilted(35, 180) - station.days.poa
                    )
    table = pd.DataFrame(rows).T
    table.loc["mean"] = table.mean()
    print(table.round(3).to_string(), end="\n\n")
    odd = mannheim.days.where(mannheim.days.time.dt.year % 2 == 1)
    print(
        "Mannheim's odd years, with sunshine: "
        f"{diffuse_ratio(mannheim, odd.where(odd.sunshine >= 0)):.3f}"
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
