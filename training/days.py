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
    thinned: np.ndarray  # whether it is a second copy, from a record with many more gaps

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


def _exported(ds: xr.Dataset, net: nets.Net, names: Sequence[str]) -> np.ndarray:
    sample = gather(Inputs(ds, {}), "Training", [LATITUDE], nets.FirstGuess.reads)
    work = blocks.Work(functools.partial(_features, net=net, names=names), {"feature": len(names)})
    return blocks.map_blocks(sample, work).transpose("station", "time", ...).values


def _of_one_copy(
    ds: xr.Dataset, net: nets.Net, names: Sequence[str], network: int, thinned: bool
) -> Examples:
    features, cloud = _exported(ds, net, names), [FEATURES[name].needs == "C" for name in names]
    if "sunshine" in ds and "clt" in ds:  # sunshine hides cloud, which training may want
        features[..., cloud] = _exported(ds.drop_vars("sunshine"), net, names)[..., cloud]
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
        same == thinned,
    )


def examples_of(
    ds: xr.Dataset, net: nets.Net, names: Sequence[str], network: int, rng: np.random.Generator
) -> Examples:
    """A network's days, without the stations that failed the providers' simple checks."""
    ds = ds.transpose("station", "time").isel(station=ds.doubtful.values == 0)
    days = np.arange(ds.sizes["time"])
    share = rng.choice(
        [0, 0, 0, 0.05, 0.2, 0.5, 0.8, 1], (ds.sizes["station"], len(days) // 20 + 1)
    )
    kept = xr.Variable(ds.rsds.dims, rng.random(ds.rsds.shape) < share[:, days // 20])
    sparse = _of_one_copy(ds.where(kept), net, names, network, True)
    return Examples.joined(
        [_of_one_copy(ds, net, names, network, False), sparse[rng.random(len(sparse.K)) < 0.2]]
    )


def trusted(examples: Examples, estimate: np.ndarray) -> np.ndarray:
    """Which days agree with a first net's `estimate` of K, by the screening that `blend` has."""
    at, whole = (
        (examples.day, np.unique(examples.station, return_inverse=True)[1]),
        ~examples.thinned,
    )
    K, guess = np.full((2, *(index.max() + 1 for index in at)), np.nan, np.float32)
    for table, values in ((K, examples.K), (guess, estimate)):
        table[at[0][whole], at[1][whole]] = values[whole]
    usual = np.nansum(K, axis=0) / np.nansum(guess, axis=0)
    kept = screened(K, guess * usual, np.arange(len(K)), TOLERANCE)
    sound = np.isfinite(kept) & (abs(np.log(usual)) < MOST_BIAS)
    return sound[at] | (examples.Ra < 8)  # under a low sun these tests say little
