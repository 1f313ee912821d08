"""`tilted`, `hourly` and `possible_sunshine` on a terrain: from the inputs to labelled results."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.catalog.terms import SUNSHINE as SUNSHINE_ROLES
from solrad_xr.engine.sample import LONGITUDE, Sample
from solrad_xr.engine.workers import pieces
from solrad_xr.errors import Fix, SolradError
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.kernels import jit
from solrad_xr.physics.geometry import Geometry
from solrad_xr.radiation import diffuse, hourly
from solrad_xr.radiation.astronomy import terms_of
from solrad_xr.radiation.components import SUN, daylight
from solrad_xr.radiation.estimate import UNITS, estimate
from solrad_xr.terrain import light, patches
from solrad_xr.terrain.land import AZIMUTH, TILE
from solrad_xr.terrain.patches import Patches
from solrad_xr.terrain.surface import Surface, surface_of

_BLOCK_VALUES = 6_500_000
# Of horizons, up to which dask may hold them from one block of days to the next.
_HELD_BYTES = 2**27
_TILTED = "Global radiation on the slope, under its horizon"
_ATTRS = {
    light.DAYS: [{"long_name": _TILTED, "units": UNITS}],
    light.SUNSHINE: [{"long_name": "Hours in which the Sun can reach the ground", "units": "h"}],
    light.HOURS: [*hourly.RESULTS.values(), {"long_name": _TILTED, "units": "W m-2"}],
}


def _weather(sample: Sample, carried: bool) -> dict[str, xr.Variable]:
    """As (day, …locations), under the names of their roles."""

    def radiation(code: Any) -> Any:
        Rs = code.call(diffuse.possible)
        return code.call(diffuse.clearness, Rs=Rs) if carried else Rs

    names = ["rsds", *["sunshine_fraction"] * bool(sample.inputs.first_met(SUNSHINE_ROLES))]
    terms: list[Any] = [radiation, "s"]
    found = terms_of(sample, *terms[: len(names)], dtype=sample.dtype)
    return {k: x.transpose(sample.timeline.dim, ...) for k, x in zip(names, found, strict=True)}


def _of_a_block(
    tile: np.ndarray, *arrays: np.ndarray, work: light.Light, names: tuple[list[str], list[str]]
) -> np.ndarray:
    """The `arrays` are the weather's and then the ground's, in the order of their `names`."""
    weather = dict(zip(names[0], arrays[: len(names[0])], strict=True))
    ground = dict(zip(names[1], arrays[len(names[0]) :], strict=True))
    return work(tile.item(), weather, ground)


@dataclass(frozen=True)
class _Job:
    inputs: Inputs
    results: tuple[str, ...]
    sizes: Mapping[Hashable, int]  # of the result's locations
    patches: Patches
    weather: dict[str, xr.Variable]
    surface: Surface
    dtype: Any

    def _work(self, steps: np.ndarray, hours: np.ndarray | None) -> light.Light:
        timeline = self.inputs.timeline
        small = jit.is_small(self.patches.lat.size * len(timeline.steps))
        geometry = Geometry(SUN, timeline.year_length)
        return light.Light(self.results, geometry, timeline.steps[steps], hours, self.dtype, small)

    def _ground(self, steps: np.ndarray, hours: np.ndarray | None) -> dict[str, xr.Variable]:
        """On all of the result's locations. An albedo of days is given for each step."""
        time, fields = self.inputs.timeline.dim, dict(self.surface.fields)
        if time in fields["albedo"].dims:
            if hours is not None:
                days = self.inputs.timeline.steps["day"][steps]
                steps = steps[abs(days - hours[:, None] // 24).argmin(axis=1)]
            fields["albedo"] = fields["albedo"].isel({time: steps})
        return {
            name: x.set_dims(
                {d: x.sizes[d] for d in (AZIMUTH, time) if d in x.dims} | dict(self.sizes)
            )
            for name, x in fields.items()
        }

    def at_once(self, hours: np.ndarray | None) -> np.ndarray:
        steps = np.arange(len(self.inputs.timeline.steps))
        if hours is None:
            parts: Any = [(steps, None)]
        else:  # a few weeks at a time, since each hour looks for its day
            parts = hourly.in_runs(self.inputs.timeline, hours, 24 * 64)
        found = []
        for members, part in parts:
            weather = {name: x.values[members] for name, x in self.weather.items()}
            ground = {name: x.values for name, x in self._ground(members, part).items()}
            found.append(self._work(members, part)(self.patches, weather, ground))
        return np.concatenate(found, 1) if found[1:] else found[0]

    def lazily(self, hours: np.ndarray | None) -> Any:
        import dask.array
        from dask.graph_manipulation import clone

        timeline, longest = self.inputs.timeline, TILE if len(self.sizes) > 1 else TILE**2
        chunks = {dim: pieces(size, longest) for dim, size in self.sizes.items()}
        cuts = (
            [slice(*x) for x in itertools.pairwise(np.cumsum([0, *c]))] for c in chunks.values()
        )
        tiles = np.array([self.patches.within(x) for x in itertools.product(*cuts)], object)
        tiles = dask.array.from_array(tiles.reshape([*map(len, chunks.values())]), 1, name=False)
        widest = max(
            [math.prod(map(max, chunks.values())), *(x[0].size for x in self.weather.values())]
        )
        run = max(_BLOCK_VALUES // (len(self.results) * widest), 1)
        if hours is None:
            years = np.split(
                np.arange(len(timeline.steps)), np.flatnonzero(np.diff(timeline.dates.year)) + 1
            )
            parts: Any = [
                (x, None) for year in years for x in np.array_split(year, -(-len(year) // run))
            ]
        else:
            parts = hourly.in_runs(timeline, hours, min(run, 24 * 366))
        found, dims = [], ("_result", "_step", *self.sizes)
        for k, (members, part) in enumerate(parts):
            work, ground = self._work(members, part), self._ground(members, part)
            arrays: list[Any] = [
                (x.chunk()[members].chunk(-1).data, [f"_{d}" for d in x.dims])
                for x in self.weather.values()
            ]
            for name, x in ground.items():
                data = x.chunk({d: chunks.get(d, -1) for d in x.dims}).data
                afresh = (
                    k and x.chunks and ground["horizon"].nbytes > _HELD_BYTES and name == "horizon"
                )
                arrays.append((clone(data, seed=k) if afresh else data, x.dims))
            found.append(
                dask.array.blockwise(
                    functools.partial(_of_a_block, work=work, names=([*self.weather], [*ground])),
                    dims,
                    *(tiles, dims[2:], *itertools.chain(*arrays)),
                    new_axes={"_result": len(self.results), "_step": work.length},
                    adjust_chunks=chunks,
                    align_arrays=False,
                    concatenate=True,
                    meta=np.empty((0,) * len(dims), self.dtype),
                )
            )
        return dask.array.concatenate(found, 1)


def _job(
    inputs: Inputs, results: tuple[str, ...], terrain: object, plane: Mapping[str, object]
) -> _Job:
    if inputs.timeline.step != "daily":
        raise SolradError(f"Terrain needs daily values, and these are {inputs.timeline.step}.")
    surface, sample = surface_of(terrain, inputs, plane), None
    sizes = dict(surface.grid.sizes)
    if results != light.SUNSHINE:
        inputs = inputs if inputs.has("rsds") else inputs.but(rsds=estimate(inputs))
        sample = daylight(inputs, "Radiation on terrain")
    if surface.is_paired and (sample or inputs.has("lat")):
        placed = sample or Sample(inputs, SUN, inputs.fields(["lat"]))
        sizes = {dim: placed.sizes[dim] for dim in placed.locations} | sizes
        sizes |= {
            d: n
            for x in surface.fields.values()
            for d, n in x.sizes.items()
            if d not in (AZIMUTH, inputs.timeline.dim)
        }
        found = patches.paired(placed, sizes)
    elif sample and math.prod(sample.sizes[dim] for dim in sample.locations) > 1:
        found = patches.from_a_field(sample, surface.grid)
    else:
        found = patches.from_one_place(inputs, sample, surface.grid)
    if np.isnan(found.lat).all():
        raise SolradError(
            "Neither the terrain nor the data has a latitude. Give it with ",
            Fix("number", "lat"),
            ".",
        )
    if results == light.HOURS and np.isnan(found.lon).all():
        inputs.require(LONGITUDE, "Making hours")
    weather = _weather(sample, found.carried) if sample else {}
    return _Job(
        inputs, results, sizes, found, weather, surface, sample.dtype if sample else np.float32
    )


def on_terrain(
    inputs: Inputs, results: tuple[str, ...], terrain: object, **plane: object
) -> xr.Dataset:
    """`results` are one of those in `light`."""
    job, timeline = _job(inputs, results, terrain, plane), inputs.timeline
    hours = hourly.hours_for(timeline, job.patches.lon) if results == light.HOURS else None
    is_lazy = any(x.chunks for x in (*job.weather.values(), *job.surface.fields.values()))
    found = job.lazily(hours) if is_lazy else job.at_once(hours)
    time = timeline.dim if hours is None else timeline.name
    extra = job.surface.link | {"cell_methods": f"{timeline.name}: mean"}
    variables = {
        name: xr.Variable((time, *job.sizes), found[k], _ATTRS[results][k] | extra)
        for k, name in enumerate(results)
    }
    own = inputs.coords([timeline.dim, *(job.sizes if job.surface.is_paired else ())]).to_dataset()
    if not job.surface.is_paired:  # a station's place and name are not the terrain's
        own = own.drop_vars([k for k, x in own.coords.items() if not x.ndim and k != timeline.name])
    coords = dict(job.surface.grid.frame.variables) | dict(own.variables)
    if hours is not None:
        coords = {k: x for k, x in coords.items() if timeline.dim not in x.dims and k != time}
        coords |= hourly.coords_for(inputs, hours)
    elif timeline.dim not in inputs.ds.dims:
        variables = {name: x.squeeze(time) for name, x in variables.items()}
    return xr.Dataset(variables, coords)
