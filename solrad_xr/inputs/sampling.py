"""A few thousand cells of a variable, with their place and season: enough to judge its values."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from solrad_xr.inputs.timeline import Timeline, middle_day
from solrad_xr.physics.geometry import daylight_at

_CELLS, _GOLDEN = 3000, (5**0.5 - 1) / 2
GLIMPSE_CELLS = 4_000_000  # up to which a lazy variable is read whole for a look


@dataclass(frozen=True)
class Probe:
    """Values in the working units. A role that is absent is all NaN."""

    values: Mapping[str, np.ndarray]
    day: np.ndarray  # of the year
    length: np.ndarray  # of each cell's step, in days
    steps: int  # how many different ones the cells come from
    Ra: np.ndarray
    N: np.ndarray

    def __getitem__(self, role: str) -> np.ndarray:
        return self.values[role] if role in self.values else np.full(len(self.day), np.nan)

    @classmethod
    def of(cls, arrays: Mapping[str, np.ndarray], steps: np.ndarray, year_length: int) -> Probe:
        """Of arrays with time first: cells spread over those at which the first has a value."""
        first, *_ = shaped = np.broadcast_arrays(*arrays.values())
        cells = (np.arange(_CELLS) * _GOLDEN % 1 * first.size).astype(np.int64)
        if first.size <= _CELLS:
            cells = np.arange(first.size)
        elif np.isfinite(first.flat[cells]).sum() < 100 and np.isfinite(first).any():
            present = np.flatnonzero(np.isfinite(first))
            cells = np.unique(present[(np.arange(_CELLS) * _GOLDEN % 1 * len(present)).astype(int)])
        index = np.unravel_index(cells, first.shape)
        values = {k: x[index].astype(float) for k, x in zip(arrays, shaped, strict=True)}
        steps = steps[index[0]]
        day = middle_day(steps, year_length)
        lat = values.get("lat", np.nan) + np.where(steps["first"] > 0, 0, np.nan)
        count = len(np.unique(steps["day"]))
        return cls(values, day, steps["length"], count, *daylight_at(lat, day))


def glimpse(variable: xr.Variable, time: Hashable) -> dict[Hashable, np.ndarray | slice]:
    """A few whole chunks of a lazy variable: spread through time, in the middle of its space."""
    index: dict[Hashable, np.ndarray | slice] = {}
    for dim, sizes in variable.chunksizes.items() if variable.size > GLIMPSE_CELLS else ():
        edges, shares = np.cumsum((0, *sizes)), (0.02, 0.27, 0.55, 0.8) if dim == time else (0.5,)
        chosen = sorted({int(share * len(sizes)) for share in shares})
        index[dim] = np.concatenate([np.arange(edges[k], edges[k + 1]) for k in chosen])
    return index


def probe_of(variables: Mapping[str, xr.Variable], lead: str, timeline: Timeline) -> Probe:
    """A probe of values as they are stored. It reads a glimpse of any that are lazy."""
    index, time = glimpse(variables[lead], timeline.dim), timeline.dim
    cut = {role: v.isel(index, missing_dims="ignore") for role, v in variables.items()}
    steps = timeline.steps[index.get(time, slice(None))]
    sizes = {time: len(steps)} | {dim: n for v in cut.values() for dim, n in v.sizes.items()}
    arrays = {role: cut[role].compute().set_dims(sizes).values for role in (lead, *cut)}
    return Probe.of(arrays, steps, timeline.year_length)
