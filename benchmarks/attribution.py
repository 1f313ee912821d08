"""What `qc` does when another instrument is at fault, and what the neighbours add to it and `fill`.

python benchmarks/attribution.py DATA [harm neighbours fill]
"""

from __future__ import annotations

import itertools
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from blending import networks, ratio
from quality import faulty

import solrad_xr

AUXILIARY = (("tasmax",), ("tasmax", "tasmin"), ("pr",), ("hurs",), ("sunshine",))
NETWORKS = (
    "brazil",
    "greenland",
    "japan",
    "korea",
    "others",
    "spain",
    "switzerland",
    "taiwan",
    "united_states",
    "stations",
)
MOST_STATIONS, SEEDS = 120, range(10, 15)  # of a network; each seed draws the spells' dates anew
DENSE = ("stations", "brazil", "japan", "spain", "switzerland", "taiwan", "united_states")


def healthy(data: Path, names: tuple[str, ...]) -> dict[str, xr.Dataset]:
    found = networks(data, names).items()
    return {
        k: ds.isel(station=ds.doubtful.values == 0) if "doubtful" in ds else ds for k, ds in found
    }


def spells(ds: xr.Dataset, days: int, rng: np.random.Generator) -> np.ndarray:
    """So many measured days in a row at each station that has over twice as many; 0 for all."""
    count = np.isfinite(ds.rsds.values).cumsum(axis=1)
    start = rng.random((len(count), 1)) * (count[:, -1:] - days)
    return (
        (count > start) & (count <= start + days) & (count[:, -1:] > 2 * days)
        if days
        else count >= 0
    )


def broken(
    values: np.ndarray, fault: str, spell: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    if fault == "late":
        wrong = np.roll(values, 1, axis=1)
    elif fault == "dead":  # values of the same month, on the wrong days
        wrong = values[
            :, np.argsort(np.arange(values.shape[1]) // 30 + rng.random(values.shape[1]))
        ]
    elif fault == "zero":
        wrong = 0 * values
    else:
        first = (spell & np.isfinite(values)).argmax(axis=1)[:, None]
        wrong = np.take_along_axis(values, first, axis=1) + 0 * values
    return np.where(spell, wrong, values)


def changed(ds: xr.Dataset, rs: xr.DataArray) -> np.ndarray:
    return (ds.rsds.notnull() & ~(abs(rs - ds.rsds) < 1e-3)).values


def harm(data: Path) -> None:
    """Of a spell's days that `qc` leaves alone in the true record, the percentage changed."""
    counts = {}
    for network, whole in healthy(data, NETWORKS).items():
        whole = whole.isel(station=slice(None, None, whole.sizes["station"] // MOST_STATIONS + 1))
        sunless = whole.drop_vars(["sunshine", "clt"], errors="ignore")
        for names in (names for names in AUXILIARY if names[0] in whole):
            name = names[0]
            ds = whole if name == "sunshine" else sunless
            good = (ds.rsds + ds[name]).notnull().values & ~changed(ds, ds.solrad.qc().rsds)
            faults = ("late", "dead", "stuck", *["zero"] * (name in ("pr", "sunshine")))
            for fault, days in itertools.product(faults, (42, 180, 0)):
                for seed in SEEDS if days else SEEDS[:1]:
                    wrong = ds.copy()
                    for each in names:  # they fail alike
                        spell = spells(ds, days, rng := np.random.default_rng(seed))
                        wrong[each] = ds[each].copy(data=broken(ds[each].values, fault, spell, rng))
                    hurt = changed(ds, wrong.solrad.qc().rsds) & good
                    sums = (hurt & spell).sum(), (good & spell).sum(), hurt.sum() / good.sum()
                    counts["+".join(names), fault, days, network, seed] = sums
    draws = pd.DataFrame(counts, ["hurt", "good", "of_record"]).T.query("good > 0")
    pooled = draws.groupby(level=[0, 1, 2, 3]).sum()
    table, single = (100 * pooled.hurt / pooled.good).unstack(), 100 * draws.hurt / draws.good
    print(table.round(1).to_string(), end="\n\n")
    print(f"Mean {table.stack().mean():.2f}%, and at worst {table.max(axis=None):.1f}%.")
    print(f"Of {len(single)} single draws, {(single > 2).sum()} pass 2%: up to {single.max():.1f}%")
    print(f"of a spell. Of all a network's good days, at most {draws.of_record.max():.1%}.\n")


def neighbours(data: Path) -> None:
    """Six-week faults at all stations, each at its own date, with no sunshine."""
    rows = {}
    for network, ds in healthy(data, DENSE).items():
        ds, rng = ds.drop_vars(["sunshine", "clt"], errors="ignore"), np.random.default_rng(0)
        rs, spell = (
            ds.rsds.values,
            spells(ds, 42, rng) & ((ds.rsds.count("time") > 360).values[:, None]),
        )
        row = {
            "healthy dropped": 100
            * ds.solrad.qc(neighbours=True).rsds.isnull().values[np.isfinite(rs)].mean()
        }
        for fault in ("dead", "late", "kWh", "0.6×"):
            wrong = ds.assign(rsds=ds.rsds.copy(data=np.where(spell, faulty(ds, fault, rng), rs)))
            value = wrong.solrad.qc(neighbours=True).rsds.values
            row[fault] = (
                100
                * (np.isnan(value) | (abs(value - rs) <= 0.1 * rs))[spell & np.isfinite(rs)].mean()
            )
        rows[network] = row
    shown(rows)


def fill(data: Path) -> None:
    """The error in hidden blocks of 30 days, with the neighbours over that without."""
    rows = {}
    for network, whole in healthy(data, DENSE).items():
        blocks = (
            np.random.default_rng(0).random((whole.sizes["station"], whole.sizes["time"] // 30 + 1))
            < 0.1
        )
        hidden = xr.DataArray(
            blocks.repeat(30, axis=1)[:, : whole.sizes["time"]], dims=whole.rsds.dims
        )
        forms = {
            "no sunshine": whole.drop_vars(["sunshine", "clt"], errors="ignore"),
            "sunshine": whole,
        }
        rows[network] = {}
        for form, ds in list(forms.items())[: 1 + ("sunshine" in whole)]:
            gappy = ds.assign(rsds=ds.rsds.where(~hidden))
            both = (gappy.solrad.fill(neighbours=used).rsds.where(hidden) for used in (True, False))
            rows[network][form] = ratio(ds, *both)
    shown(rows)


def shown(rows: dict[str, dict[str, float]]) -> None:
    table = pd.DataFrame(rows).T
    table.loc["mean"] = table.mean()
    print(table.round(3).to_string(), end="\n\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", solrad_xr.SolradWarning)
    for part in (harm, neighbours, fill):
        if part.__name__ in sys.argv[2:] or not sys.argv[2:]:
            part(Path(sys.argv[1]))
