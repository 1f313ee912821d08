"""Hourly means from daily totals."""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import xarray as xr

from solrad_xr.catalog.terms import builder
from solrad_xr.engine import blocks
from solrad_xr.engine.blocks import OUTPUT
from solrad_xr.engine.retiming import Stretch, retimed
from solrad_xr.engine.sample import LONGITUDE, Sample
from solrad_xr.engine.task import tiles
from solrad_xr.errors import SolradError
from solrad_xr.fits.placing import site_value
from solrad_xr.inputs.dates import instants_at
from solrad_xr.inputs.lazy import read_here
from solrad_xr.inputs.reading import Field
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.timeline import Timeline
from solrad_xr.kernels.block import Block
from solrad_xr.kernels.program import Program
from solrad_xr.kernels.running import summarise
from solrad_xr.physics.sun import equation_of_time
from solrad_xr.radiation import diffuse, sky
from solrad_xr.radiation.components import DIFFUSE_NAME, common_rows, daylight
from solrad_xr.radiation.estimate import radiation_attrs

_BLOCK_VALUES = 3_000_000
_WATTS = "W m-2"
RESULTS = {
    "rsds": radiation_attrs("Global radiation", _WATTS),
    "diffuse": {"standard_name": DIFFUSE_NAME, "long_name": "Diffuse radiation", "units": _WATTS},
    "direct_normal": {
        "standard_name": "surface_direct_along_beam_shortwave_flux_in_air",
        "long_name": "Direct radiation, facing the Sun",
        "units": _WATTS,
    },
}


def east_of_greenwich(inputs: Inputs, purpose: str) -> xr.Variable:
    """Longitude from -180 to 180, read at once: the hours of a local day depend on it."""
    inputs.require(LONGITUDE, purpose)
    lon = site_value(inputs, "lon")
    assert lon is not None
    lon = read_here(lon)
    if (abs(lon) > 360).any():
        raise SolradError("A longitude is outside -360 to 360. Give it in degrees east.")
    return lon.copy(data=180 - (180 - lon.values) % 360)


@functools.cache
def program() -> Program:
    code = builder()
    around = [code.call(diffuse.clearness, Rs=code.call(diffuse.possible, lag)) for lag in (-1, 1)]
    return code.finish(*common_rows(code), *around, code.term("lon"))


def of_block(
    block: Block, program: Program, hours: np.ndarray, shape: tuple[float, ...], dtype: type
) -> np.ndarray:
    """The results at `hours`, which count from the same midnight as the steps' days."""
    days = block.steps["day"].astype(np.int64)
    first = 24 * days.min() - 12
    position = np.full(24 * days.max() + 37 - first, -1)
    position[hours - first] = np.arange(len(hours))
    equation = equation_of_time(block.steps["first"] * 365 / block.cycle.year_length)
    clock = sky.Clock(24 * days - first, equation, position)

    def spread(rows: np.ndarray, _: np.ndarray) -> np.ndarray:
        out: np.ndarray = np.full((len(rows), len(RESULTS), len(hours)), np.nan, dtype)
        sky.hours(rows[:, 0], clock, sky.Shape(*shape), out)
        return out

    return np.swapaxes(summarise(program, block, 1, spread), block.axis, -1)[..., 0]


def _small_enough(sample: Sample) -> tuple[Sample, int]:
    """The sample in chunks whose hours fit in a block, and the days that a block then holds."""
    if sample.chunks is None:
        return sample, len(sample.timeline.steps) + 2
    room, across = _BLOCK_VALUES // 24, [max(sample.chunks[dim]) for dim in sample.locations]
    if math.prod(across) > room // 4:
        across = [cut.stop for cut in tiles(across, range(len(across)), room // 4)[0]]
        sample = sample.rechunked(sample.chunks | dict(zip(sample.locations, across, strict=True)))
    return sample, room // math.prod(across)


def hours_for(timeline: Timeline, lon: np.ndarray) -> np.ndarray:
    """The hours of UTC that the local days cover, counted from the same midnight as the days."""
    days = timeline.steps["day"][timeline.dates.known].astype(np.int64)
    zones = np.floor((180 - (180 - lon[np.isfinite(lon)]) % 360) / 15 + 0.5)
    if len(np.unique(days)) < len(days) or not days.size or not zones.size:
        raise SolradError(
            "Making hours takes a longitude, and days that each come once. Drop any repeats."
        )
    offsets = np.arange(-zones.max(), 24 - zones.min(), dtype=np.int64)
    return np.unique(np.add.outer(24 * days, offsets))


def in_runs(timeline: Timeline, hours: np.ndarray, run: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """The hours in parts, each after the steps that it reads: its local days, and those beside."""
    days, known = timeline.steps["day"].astype(np.int64), timeline.dates.known
    return [
        (np.flatnonzero(known & (days >= (x[0] - 36) // 24) & (days <= (x[-1] + 36) // 24)), x)
        for x in np.split(hours, range(run, len(hours), run))
    ]


def coords_for(inputs: Inputs, hours: np.ndarray) -> dict[Hashable, xr.Variable]:
    name = inputs.timeline.name
    starts = instants_at(inputs.ds.variables[name], 3600 * np.add.outer(hours, [0, 1]))
    said = {"standard_name": "time", "long_name": "Start of the hour, UTC"}
    return {
        name: xr.Variable((name,), starts[:, 0], said | {"bounds": f"{name}_bnds"}),
        f"{name}_bnds": xr.Variable((name, "bnds"), starts),
    }


def hourly(inputs: Inputs) -> xr.Dataset:
    sample, timeline = daylight(inputs, "Making hours"), inputs.timeline
    lon, steps, time = east_of_greenwich(inputs, "Making hours"), timeline.steps, timeline.dim
    sample, run = _small_enough(sample.with_fields({"lon": Field(lon, np.pi / 180)}))
    hours, stretches = hours_for(timeline, lon.values), []
    task = blocks.task_for(sample, blocks.Work(np.asarray, {}))
    for members, part in in_runs(timeline, hours, 24 * run):
        work = functools.partial(
            of_block, program=program(), hours=part, shape=diffuse.SHAPE, dtype=sample.dtype
        )
        stretches.append(
            Stretch(len(part), members, functools.partial(replace(task, work=work), steps[members]))
        )
    chunks = sample.chunks or {}
    variables = [f.variable for f in sample.fields.values()]
    variables = [v.chunk({dim: chunks[dim] for dim in v.dims}) if chunks else v for v in variables]
    like = xr.Variable(
        (*sample.sizes, OUTPUT), np.empty((0,) * len(sample.sizes) + (len(RESULTS),), sample.dtype)
    )
    found = retimed(stretches, variables, time, like)

    coords, methods = coords_for(inputs, hours), {"cell_methods": f"{timeline.name}: mean"}
    results = {
        key: sample.on_new_time(values, attrs | methods)
        for (key, attrs), values in zip(RESULTS.items(), blocks.outputs_of(found), strict=True)
    }
    return xr.Dataset(results, inputs.coords(sample.locations)).assign_coords(coords)
