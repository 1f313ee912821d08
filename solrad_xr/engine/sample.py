"""A sample: the fields that one job reads, with their dimensions, dates and labels."""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.catalog import background
from solrad_xr.catalog.model import Model
from solrad_xr.catalog.terms import SUNSHINE, Need, builder
from solrad_xr.engine.screening import screened
from solrad_xr.errors import Fix, SolradError, listing, warn
from solrad_xr.inputs.dates import bounds_name
from solrad_xr.inputs.reading import Field
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.roles import DISPENSABLE, ROLES, SITE_ROLES
from solrad_xr.inputs.timeline import Timeline
from solrad_xr.kernels.program import Program
from solrad_xr.physics.sun import Sun

LATITUDE: Need = (("lat",),)
LONGITUDE: Need = (("lon",),)
RADIATION: Need = (("rsds",),)
_HUMIDITY: Need = (("hurs",), ("tdps",), ("vp",))
BLOCK_CELLS = 2_000_000


@dataclass(frozen=True)
class Sample:
    inputs: Inputs
    sun: Sun
    fields: Mapping[str, Field]

    @property
    def timeline(self) -> Timeline:
        return self.inputs.timeline

    @functools.cached_property
    def _ranked(self) -> list[xr.Variable]:
        """The variables, led by the one that sets the result's order and chunks."""
        variables = [field.variable for field in self.fields.values()]
        return sorted(variables, key=lambda v: (self.timeline.dim not in v.dims, -v.ndim))

    @functools.cached_property
    def sizes(self) -> dict[Hashable, int]:
        sizes = {dim: size for variable in self._ranked for dim, size in variable.sizes.items()}
        time = self.timeline.dim
        return sizes if time in sizes else {time: len(self.timeline.steps), **sizes}

    @property
    def locations(self) -> list[Hashable]:
        """The dimensions other than time."""
        return [dim for dim in self.sizes if dim != self.timeline.dim]

    @functools.cached_property
    def chunks(self) -> dict[Hashable, tuple[int, ...]] | None:
        """The chunks to work in, or None if all is in memory."""
        found = {dim: c for v in self._ranked[::-1] if v.chunks for dim, c in v.chunksizes.items()}
        if not any(variable.chunks is not None for variable in self._ranked):
            return None
        return {dim: found.get(dim, (size,)) for dim, size in self.sizes.items()}

    @property
    def dtype(self) -> type:
        """float32 if all the weather inputs are, else float64."""
        weather = [
            f.variable
            for role, f in self.fields.items()
            if role in ROLES and role not in SITE_ROLES
        ]
        weather = weather or self._ranked[:1]
        kinds = {v.dtype for v in weather if v.ndim} or {v.dtype for v in weather}
        narrow = kinds and all(kind.kind == "f" and kind.itemsize <= 4 for kind in kinds)
        return np.float32 if narrow else np.float64

    def with_fields(self, fields: Mapping[str, Field]) -> Sample:
        """With more fields, or other ones under the same names."""
        return replace(self, fields={**self.fields, **fields})

    def with_only(self, names: Collection[str]) -> Sample:
        return replace(self, fields={k: f for k, f in self.fields.items() if k in names})

    def adding(self, **variables: xr.Variable) -> Sample:
        """With fields that are in the working units already."""
        return self.with_fields({name: Field(v) for name, v in variables.items()})

    def with_whole_records(self, pooled: Iterable[Hashable] = ()) -> Sample:
        """With all steps, and all of the `pooled` dimensions, in each chunk."""
        whole = [self.timeline.dim, *pooled]
        if self.chunks is None or 0 in self.sizes.values():
            return self
        if all(len(self.chunks[dim]) == 1 for dim in whole):
            return self.rechunked(self.chunks)
        wanted: dict[Hashable, int] = dict.fromkeys(whole, -1)
        room = BLOCK_CELLS // math.prod(self.sizes[dim] for dim in whole)
        for dim in reversed([dim for dim in self.locations if dim not in whole]):
            wanted[dim] = max(1, min(room, max(self.chunks[dim])))
            room //= wanted[dim]
        return self.rechunked(wanted)

    def with_longer_chunks(self) -> Sample:
        """With short chunks joined along time, so that a block's sums are smaller than its data.

        Nothing is split, for then dask would hold the pieces that it does not yet need.
        """
        if self.chunks is None or 0 in self.sizes.values():
            return self
        time = self.chunks[self.timeline.dim]
        step = math.prod(max(self.chunks[dim]) for dim in self.locations)
        many = max(1, min(365, BLOCK_CELLS // step) // max(time))
        joined = tuple(sum(time[k : k + many]) for k in range(0, len(time), many))
        return self.rechunked(self.chunks | {self.timeline.dim: joined})

    def rechunked(self, chunks: Mapping[Hashable, Any]) -> Sample:
        fields = {
            role: replace(f, variable=f.variable.chunk({d: chunks[d] for d in f.variable.dims}))
            for role, f in self.fields.items()
            if f.variable.chunks
        }
        return self.with_fields(fields)

    def _result(self, variable: xr.Variable, attrs: Mapping[str, Any]) -> xr.Variable:
        if self.timeline.dim not in self.inputs.ds.dims and self.timeline.dim in variable.dims:
            variable = variable.isel({self.timeline.dim: 0})
        attrs = {**attrs, **grid_link(self._ranked[0])}
        return xr.Variable(variable.dims, as_result(variable), attrs)

    def labelled(self, variable: xr.Variable, name: str, attrs: Mapping[str, Any]) -> xr.DataArray:
        """A result on the sample's dimensions, with the dataset's coordinates."""
        coords, result = self.inputs.coords(variable.dims), self._result(variable, attrs)
        return xr.DataArray(result, coords, name=name)

    def dataset(
        self, results: Mapping[str, tuple[xr.Variable, Mapping[str, Any]]], attrs: Mapping[str, Any]
    ) -> xr.Dataset:
        """Several results, each with its attributes. They share one set of coordinates."""
        variables = {name: self._result(*result) for name, result in results.items()}
        dims = {dim for values, _ in results.values() for dim in values.dims}
        return xr.Dataset(variables, self.inputs.coords(dims), attrs)

    def on_new_time(self, variable: xr.Variable, attrs: Mapping[str, object]) -> xr.Variable:
        """A result whose time dimension is a new one, named after the time variable."""
        dims = [self.timeline.name if dim == self.timeline.dim else dim for dim in variable.dims]
        return xr.Variable(dims, as_result(variable), {**attrs, **grid_link(self._ranked[0])})


def grid_link(variable: xr.Variable) -> dict[str, str]:
    mapping = variable.attrs.get("grid_mapping", variable.encoding.get("grid_mapping"))
    return {"grid_mapping": mapping} if mapping else {}


def _itself(block: np.ndarray) -> np.ndarray:
    return block


def as_result(variable: xr.Variable) -> Any:
    """The data under a key of its own. `dask.compute` fuses away a result that feeds another."""
    data = variable.data
    return (
        data.map_blocks(_itself, token="solrad", meta=np.empty((0,) * data.ndim, data.dtype))
        if variable.chunks
        else data
    )


@functools.cache
def _outline(model: Model) -> Program:
    code = builder()
    return code.finish(model.radiation(code, lambda _: 0.0))


def roles_read(model: Model) -> tuple[str, ...]:
    """Every input that a model can make use of."""
    return tuple(name for name in _outline(model).reads if name in ROLES)


def reach_of(model: Model) -> int:
    """How many days before or after a day the model reads."""
    return max(map(abs, _outline(model).lags), default=0)


def gather(
    inputs: Inputs,
    purpose: str,
    needs: Iterable[Need],
    optional: Iterable[str] = (),
    sun: Sun | None = None,
    measured: bool = True,
    one_form: tuple[Need, ...] = (SUNSHINE, _HUMIDITY),
) -> Sample:
    """The sample with every need met, and those optional roles that are there.

    If any radiation is to count as `measured`, then days that `fill` estimated are left out.
    Of optional roles that are alternatives in `one_form`, only one is read.
    """
    inputs.timeline  # noqa: B018  (a wrong time axis is the first thing to report)
    roles = [role for need in needs for role in inputs.require(need, purpose)]
    fields = inputs.fields(dict.fromkeys(roles))
    forms = (next((n for n in one_form if (r,) in n), ((r,),)) for r in optional)
    for need in dict.fromkeys(forms):
        try:
            fields |= inputs.fields(inputs.first_met(need) or ())
        except SolradError as error:
            if need[0][0] not in DISPENSABLE or any(inputs.was_given(role) for (role,) in need):
                raise
            warn(f"{need[0][0]} is left out. ", *error.parts)
    _check_shared_cells(inputs, fields)
    fields = screened(inputs, fields, measured)
    fields |= inputs.held(background.ERROR) if background.NAME in fields else {}
    if all(role in SITE_ROLES for role in fields):
        fields = _spread_like_the_data(inputs, fields)
    return Sample(inputs, sun or Sun.named(), fields)


def _check_shared_cells(inputs: Inputs, fields: Mapping[str, Field]) -> None:
    """Each input must lie within the widest weather's cells, or unrelated places would meet."""
    dims = {
        role: {dim for dim, size in field.variable.sizes.items() if size > 1}
        - {inputs.timeline.dim}
        for role, field in fields.items()
    }
    weather = [role for role in dims if role not in SITE_ROLES]
    lead = max(weather, key=lambda role: len(dims[role]), default="")
    for role, own in dims.items() if lead else ():
        on_purpose = inputs.was_given(role) and role in SITE_ROLES and dims[lead] <= own
        if own - dims[lead] and not on_purpose:
            raise SolradError(
                f"{inputs.name(role)!r} ({role}) varies along {listing(own - dims[lead])}, which "
                f"{inputs.name(lead)!r} ({lead}) lacks, so their cells cannot be paired. Put "
                "them on "
                "the same dimensions, or name another with ",
                Fix("variable", role),
                ".",
            )


def _check_one_series(sample: Sample, model: Model) -> None:
    """Stations stacked along time would take one another's days for their own neighbours."""
    lat, days = sample.fields["lat"].variable, sample.timeline.steps["day"]
    stacked = sample.timeline.dim in lat.dims and len(np.unique(days)) < len(days)
    if stacked and reach_of(model):
        raise SolradError(
            f"{model.name} reads the days around each one, but dates repeat and latitude changes "
            "along time. Give the stations a dimension of their own."
        )


def _spread_like_the_data(inputs: Inputs, fields: dict[str, Field]) -> dict[str, Field]:
    """For a job that reads no weather, add a stand-in with the weather's shape but no values."""
    ds, time = inputs.ds, inputs.timeline.dim
    edges = set(map(bounds_name, ds.variables.values()))
    wanted = {time}.union(*(field.variable.dims for field in fields.values()))
    for name in ds.data_vars:
        variable = ds.variables[name]
        if name not in edges and variable.dtype.kind == "f" and wanted <= set(variable.dims):
            blank = np.broadcast_to(np.zeros((), variable.dtype), variable.shape)
            if variable.chunks:
                import dask.array

                blank = dask.array.zeros(
                    variable.shape, dtype=variable.dtype, chunks=variable.chunks
                )
            return {"shape": Field(xr.Variable(variable.dims, blank, variable.attrs)), **fields}
    return fields


def sample_for(inputs: Inputs, model: Model, sun: Sun, also: Iterable[Need] = ()) -> Sample:
    """The sample that feeds a model."""
    step = inputs.timeline.step
    if model.step == "daily" and step != "daily":
        raise SolradError(
            f"{model.name} needs daily values, and these are {step}. Use fao56. If each value is "
            "of one day, pass ",
            Fix("option", "step", "daily"),
            ".",
        )
    if model.step == "monthly" and step != "monthly" and not inputs.trusts("step"):
        raise SolradError(
            f"{model.name} was made for monthly means, and these values are {step}. Average them "
            "to months, or pass ",
            Fix("list", "trust", "step"),
            ".",
        )
    sample = gather(inputs, model.name, [*model.needs, *also, LATITUDE], roles_read(model), sun)
    _check_one_series(sample, model)
    for stage in _outline(model).stages:
        sample = sample.with_fields(inputs.held(stage.name))
    return sample
