"""The days that a net of `worldwide` learns from: its features, and which records to trust."""

from __future__ import annotations

import functools
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
import xarray as xr

from solrad_xr.catalog.worldwide import nets
from solrad_xr.engine import blocks
from solrad_xr.engine.sample import LATITUDE, gather
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.kernels.block import Block

SPELL = 45  # days over which a sensor is judged
MOST_DRIFT = 0.17  # in the logarithm of measured over estimated radiation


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


def _features(block: Block, net: nets.Net) -> np.ndarray:
    """The net's own features along a last axis, with 0 for absent inputs."""
    names, terms = nets.terms_of(block)
    found, _ = net.design(names).table(terms, nets.schedule_of(block.steps))
    features = np.zeros((*found.shape[:2], len(net.owners)), np.float32)
    features[..., np.isin(net.owners, names)] = found
    return np.moveaxis(features, 0, block.axis)


def _exported(ds: xr.Dataset, net: nets.Net) -> np.ndarray:
    sample = gather(Inputs(ds, {}), "Training", [LATITUDE], nets.FirstGuess.reads)
    work = blocks.Work(functools.partial(_features, net=net), {"feature": len(net.owners)})
    return blocks.map_blocks(sample, work).transpose("station", "time", ...).values


def _of_one_copy(ds: xr.Dataset, net: nets.Net, network: int, thinned: bool) -> Examples:
    features, cloud = _exported(ds, net), net.owners == "C"
    if "sunshine" in ds and "clt" in ds:  # sunshine hides cloud, which training may want
        features[..., cloud] = _exported(ds.drop_vars("sunshine"), net)[..., cloud]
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


def examples_of(ds: xr.Dataset, net: nets.Net, network: int, rng: np.random.Generator) -> Examples:
    """A network's days, without the stations that failed the providers' simple checks."""
    ds = ds.transpose("station", "time").isel(station=ds.doubtful.values == 0)
    days = np.arange(ds.sizes["time"])
    share = rng.choice(
        [0, 0, 0, 0.05, 0.2, 0.5, 0.8, 1], (ds.sizes["station"], len(days) // 20 + 1)
    )
    kept = xr.Variable(ds.rsds.dims, rng.random(ds.rsds.shape) < share[:, days // 20])
    sparse = _of_one_copy(ds.where(kept), net, network, True)
    return Examples.joined(
        [_of_one_copy(ds, net, network, False), sparse[rng.random(len(sparse.K)) < 0.2]]
    )


def trusted(examples: Examples, estimate: np.ndarray) -> np.ndarray:
    """Which days are in spells that agree with a first net's `estimate` of K."""
    x, y, whole = examples.K, estimate, ~examples.thinned
    table = pd.DataFrame({"x": x, "y": y, "xx": x * x, "yy": y * y, "xy": x * y})
    table[~whole] = np.nan
    means = table.groupby([examples.station, examples.day // SPELL]).transform("mean")
    level = np.log(means.x / means.y)
    usual = level.groupby(examples.station).transform("median")
    spread_x, spread_y = (np.sqrt((means[k + k] - means[k] ** 2).clip(1e-9)) for k in "xy")
    follows = (means.xy - means.x * means.y > 0.3 * spread_x * spread_y) | (spread_y < 0.06)
    sound = (abs(level - usual) < MOST_DRIFT) & (abs(usual) < MOST_DRIFT) & follows
    return sound.to_numpy() | (examples.Ra < 8)  # under a low sun these tests say little
