"""How often `qc` finds planted faults, and what it does to healthy stations.

python benchmarks/quality.py DATA     (the folder with stations.nc, ramsar.nc and world/)
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import solrad_xr  # noqa: F401  (registers ds.solrad)

SHOWN = {"index": True, "float_format": "{:.1f}".format}


def faulty(ds: xr.Dataset, fault: str, rng: np.random.Generator) -> np.ndarray:
    rs, Ra = ds.rsds.values, ds.solrad.astronomy().ra.transpose(*ds.rsds.dims).values
    if fault == "dead":  # the station's own skies, on the wrong days
        K = rs / np.where(Ra > 1.5, Ra, np.nan)
        return Ra * np.array([rng.choice(row[np.isfinite(row)], len(row)) for row in K]) + 0 * rs
    return np.roll(rs, 1, axis=1) if fault == "late" else rs / {"kWh": 3.6, "0.6×": 1 / 0.6}[fault]


def planted(ds: xr.Dataset, fault: str, days: int) -> tuple[float, float]:
    """The percentage of a spell's days dropped or mended to 10%, and of the other days lost."""
    rng, rs = np.random.default_rng(0), ds.rsds.values
    count = np.isfinite(rs).cumsum(axis=1)
    start = rng.random((len(rs), 1)) * (count[:, -1:] - days)
    spell = (count > start) & (count <= start + days)
    kept = ds.assign(
        rsds=ds.rsds.copy(data=np.where(spell, faulty(ds, fault, rng), rs))
    ).solrad.qc()
    value, known = kept.rsds.values, np.isfinite(rs)
    handled = np.isnan(value) | (abs(value - rs) <= 0.1 * rs)
    inside, outside = spell & known, ~spell & known
    shares = (
        (handled & inside).sum(1) / inside.sum(1),
        (np.isnan(value) & outside).sum(1) / outside.sum(1),
    )
    return 100 * shares[0].mean(), 100 * shares[1].mean()


def untouched(ds: xr.Dataset) -> dict[str, float]:
    checked, days = ds.solrad.qc(), ds.rsds.count()
    return {
        "stations": ds.sizes["station"],
        "dropped %": 100 * float((ds.rsds.notnull() & checked.rsds.isnull()).sum() / days),
        "of which in spells": 100 * float((checked.flag >= 64).sum() / days),
        "moved over 15%": 100 * float((abs(checked.rsds - ds.rsds) > 0.15 * ds.rsds).sum() / days),
    }


def known_faults(data: Path) -> None:
    ds = xr.load_dataset(data / "ramsar.nc")
    Ra = ds.solrad.astronomy().ra
    for label, given in (("", ds), (" without sunshine", ds.drop_vars(["sunshine", "clt"]))):
        checked = given.solrad.qc()
        lost = checked.rsds.isnull().where(ds.rsds.notnull())
        shares = [
            100 * float(lost.sel(time=slice(*years)).mean())
            for years in (("1992", "1996"), ("1998", "1999"))
        ]
        yearly = (
            given.solrad.fill().rsds.groupby("time.year").mean()
            / ds.solrad.estimate("angstrom").groupby("time.year").mean()
        )
        print(
            f"Ramsar{label}: dropped {shares[0]:.1f}% of 1992-96 and {shares[1]:.1f}% of 1998-99; "
            f"limit {float((checked.clear_sky / Ra).max()):.2f} Ra, most kept "
            f"{float((checked.rsds / Ra).max()):.2f} Ra; "
            f"filled years {float(yearly.min()):.2f} to {float(yearly.max()):.2f} of angstrom"
        )
    ds = xr.load_dataset(data / "stations.nc").sel(station="Valentia")
    fault, rs = {"time": slice("2012-07", "2012-11")}, ds.solrad.qc().rsds
    fitted = ds.solrad.estimate(
        ds.drop_sel(time=ds.time.sel(time="2012")).solrad.calibrate("extended")
    )
    print(
        "Valentia, 2012: "
        f"{float(rs.sel(fault).sum() / fitted.where(rs > 0).sel(fault).sum()):.3f} of its fit\n"
    )


def main(data: Path) -> None:
    known_faults(data)
    whole = {path.stem: xr.load_dataset(path) for path in sorted(data.glob("world/*.nc"))}
    networks = {name: ds.isel(station=ds.doubtful.values == 0) for name, ds in whole.items()}
    table = pd.DataFrame({name: untouched(ds) for name, ds in networks.items()}).T
    table.loc["mean"] = table.mean()
    print(table.round(2).to_string(), end="\n\n")
    networks["stations"] = xr.load_dataset(data / "stations.nc").transpose("station", "time")
    results = {}
    for name, ds in networks.items():
        long = ds.isel(station=((ds.rsds + ds.tasmax).count("time") > 700).values)
        long = long.isel(station=slice(None, None, long.sizes["station"] // 40 + 1))
        forms = {"without": long.drop_vars(["sunshine", "clt"], errors="ignore"), "with": long}
        for form in list(forms)[: 1 + ("sunshine" in ds)] if long.sizes["station"] else ():
            for fault in ("dead", "late", "kWh", "0.6×"):
                for days in (243, 42):
                    results[form, days, fault, name] = planted(forms[form], fault, days)
    found = pd.DataFrame(results, ["handled %", "others lost %"]).T.groupby(level=[0, 1, 2])
    print(
        found.agg(["mean", "min", "max"])
        .rename_axis(["sunshine", "days", "fault"])
        .to_string(**SHOWN)
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
