"""The days that a net of `worldwide` learns from: its features, and which records to trust."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import xarray as xr

from solrad_xr.blending.screening import screened
from solrad_xr.catalog.worldwide import nets
from solrad_xr.catalog.worldwide.features import FEATURES
from solrad_xr.catalog.worldwide.windows import Windows, fed_by, program_of
from solrad_xr.engine import blocks
from solrad_xr.engine.sample import LATITUDE, gather
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.kernels.block import Block

# In the logarithm of measured over estimated radiation: for a station, and for a month beside that.
MOST_BIAS, TOLERANCE = 0.17, 0.03
MEAN_DRIZZLE = 0.35  # mm on a damp day, as in ERA5


@dataclass(frozen=True)
class Examples:
    """A row for each day with the net's inputs and measured radiation."""

    features: np.ndarray
    K: np.ndarray
    Ra: np.ndarray
    Tmax: np.ndarray
    network: np.ndarray
    station: np.ndarray  # numbered through all networks
    day: np.ndarray
    copied: np.ndarray  # whether it is from a copy of the record, with more gaps or with drizzle

    def __getitem__(self, rows: np.ndarray) -> Examples:
        return Examples(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def joined(cls, parts: list[Examples]) -> Examples:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


def _features(block: Block, net: nets.Net, names: Sequence[str]) -> np.ndarray:
    """Along a last axis, with 0 for absent inputs."""
    windows = Windows(block, [program := program_of(names, net.applies)])
    days, read = windows.days(windows.plan.sites)
    rows, fill = windows.features(program, days)
    read(0)
    fill(0)
    rows[:-1][[FEATURES[name].needs not in fed_by(block.fields) for name in names]] = 0
    return np.moveaxis(windows.plan.placed(rows[:-1]), 0, -1)


def _exported(ds: xr.Dataset, net: nets.Net, names: Sequence[str], copied: bool) -> np.ndarray:
    sample = gather(
        Inputs(ds, {"trust": ["weather"] * copied}), "Training", [LATITUDE], nets.FirstGuess.reads
    )
    work = blocks.Work(functools.partial(_features, net=net, names=names), {"feature": len(names)})
    return blocks.map_blocks(sample, work).transpose("station", "time", ...).values


def _of_one_copy(
    ds: xr.Dataset, net: nets.Net, names: Sequence[str], network: int, copied: bool
) -> Examples:
    features = _exported(ds, net, names, copied)
    cloud = [FEATURES[name].needs == "C" for name in names]
    if "sunshine" in ds and "clt" in ds:  # sunshine hides cloud, which training may want
        features[..., cloud] = _exported(ds.drop_vars("sunshine"), net, names, copied)[..., cloud]
    Ra = ds.solrad.astronomy().ra.transpose("station", "time").values
    K = ds.rsds.values / np.where(Ra > 1, Ra, np.nan)
    fed = ds.sunshine >= 0 if net.needs == "s" else ds.tasmax >= ds.tasmin
    station, day = np.nonzero((K > 0.015) & (K < 0.92) & fed.values)
    K, Ra, Tmax = (x[station, day].astype(np.float32) for x in (K, Ra, ds.tasmax.values))
    same = np.ones(len(day), int)
    Tmax = Tmax + np.nan if net.needs == "s" else Tmax
    return Examples(
        features[station, day],
        K,
        Ra,
        Tmax,
        same * network,
        station + 1000 * network,
        day,
        same == copied,
    )


def _spells(
    ds: xr.Dataset, length: int, shares: list[float], rng: np.random.Generator
) -> np.ndarray:
    """Random days. In each spell of this length they make up one of these shares."""
    days = np.arange(ds.sizes["time"])
    share = rng.choice(shares, (ds.sizes["station"], len(days) // length + 1))
    return rng.random(ds.rsds.shape) < share[:, days // length]


def with_drizzle(ds: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """Synthetic light rain, as a weather model has it. The dataset is (station, time)."""
    if "pr" not in ds:
        return ds
    drizzle = _spells(ds, 60, [0.3, 0.5, 0.7, 0.9, 1], rng) * rng.exponential(
        MEAN_DRIZZLE, ds.pr.shape
    )
    return ds.assign(pr=ds.pr.copy(data=ds.pr.values + drizzle.astype(np.float32)))


def examples_of(
    ds: xr.Dataset, net: nets.Net, names: Sequence[str], network: int, rng: np.random.Generator
) -> Examples:
    """A network's days, without the stations that failed the providers' simple checks."""
    ds = ds.transpose("station", "time").isel(station=ds.doubtful.values == 0)
    kept = xr.Variable(ds.rsds.dims, _spells(ds, 20, [0, 0, 0, 0.05, 0.2, 0.5, 0.8, 1], rng))
    parts = [_of_one_copy(ds, net, names, network, False)]
    for copy, share in ((ds.where(kept), 0.2), (with_drizzle(ds, rng), 0.14)):
        part = _of_one_copy(copy, net, names, network, True)
        parts.append(part[rng.random(len(part.K)) < share])
    return Examples.joined(parts)


def trusted(examples: Examples, estimate: np.ndarray) -> np.ndarray:
    """Which days agree with a first net's `estimate` of K, by the screening that `blend` has."""
    at, whole = (
        (examples.day, np.unique(examples.station, return_inverse=True)[1]),
        ~examples.copied,
    )
    K, guess = np.full((2, *(index.max() + 1 for index in at)), np.nan, np.float32)
    for table, values in ((K, examples.K), (guess, estimate)):
        table[at[0][whole], at[1][whole]] = values[whole]
    usual = np.nansum(K, axis=0) / np.nansum(guess, axis=0)
    kept = screened(K, guess * usual, np.arange(len(K)), TOLERANCE)
    sound = np.isfinite(kept) & (abs(np.log(usual)) < MOST_BIAS)
    return sound[at] | (examples.Ra < 8)  # under a low sun these tests say little
