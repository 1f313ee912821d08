"""A few thousand cells of a block, with their place and season: enough to judge its values."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from solrad_xr.inputs.timeline import Timeline
from solrad_xr.kernels.block import Block
from solrad_xr.physics.geometry import Geometry, daylight_at
from solrad_xr.physics.sun import Sun

_CELLS = 3000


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
    def of(cls, block: Block, lead: str, result: np.ndarray | None = None) -> Probe:
        """Cells spread over the block; or, if `lead` is mostly gaps, over those that it has.

        A `result` for the steps that are in a bin is sampled too, under that name.
        """
        own = np.flatnonzero(block.steps["bin"] >= 0)
        shape = (*block.shape[: block.axis], len(own), *block.shape[block.axis + 1 :])
        size = math.prod(shape)

        def spread(count: int) -> np.ndarray:
            golden = (np.arange(_CELLS) * 0.6180339887498949 % 1 * count).astype(np.int64)
            return golden if count > _CELLS else np.arange(count)

        def at(array: np.ndarray, index: tuple[np.ndarray, ...]) -> np.ndarray:
            places = [own[i] if axis == block.axis else i for axis, i in enumerate(index)]
            return np.broadcast_to(array, block.shape)[tuple(places)].astype(float)

        index, first = np.unravel_index(spread(size), shape), block.fields[lead][0]
        if size > _CELLS and np.isfinite(at(first, index)).sum() < 100:
            present = np.flatnonzero(
                np.broadcast_to(np.isfinite(first), block.shape).take(own, block.axis)
            )
            index = (
                np.unravel_index(present[spread(len(present))], shape) if len(present) else index
            )
        values = {
            k: at(x, index) * scale + offset for k, (x, scale, offset) in block.fields.items()
        }
        values |= {} if result is None else {"result": result[index].astype(float)}
        steps = block.steps[own[index[block.axis]]]
        day = (steps["first"] + steps["length"] // 2) * 365 // block.cycle.year_length
        lat = values.get("lat", np.nan) + np.where(steps["first"] > 0, 0, np.nan)
        return cls(
            values, day, steps["length"], len(np.unique(steps["day"])), *daylight_at(lat, day)
        )


def glimpse(variable: xr.Variable, time: Hashable) -> dict[Hashable, np.ndarray | slice]:
    """A few whole chunks of a lazy variable: spread through time, in the middle of its space."""
    index: dict[Hashable, np.ndarray | slice] = {}
    for dim, sizes in variable.chunksizes.items() if variable.size > 4_000_000 else ():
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
    fields = {role: (v.compute().set_dims(sizes).values, 1.0, 0.0) for role, v in cut.items()}
    block = Block(
        tuple(sizes.values()), 0, fields, steps, Geometry(Sun.named(), timeline.year_length)
    )
    return Probe.of(block, lead)
