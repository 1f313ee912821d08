"""What a result needs to follow the CF conventions in a file."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Hashable
from pathlib import Path

import numpy as np
import xarray as xr

from solrad_xr.errors import SolradError
from solrad_xr.inputs.dates import (
    DAY,
    bounds_name,
    dating,
    instants_at,
    is_time,
    read_bounds,
    zone_of,
)
from solrad_xr.inputs.lazy import read_here
from solrad_xr.inputs.projection import axis_name, grid_mapping_name, mappings_in
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.roles import ROLES, SITE_ROLES
from solrad_xr.inputs.timeline import Timeline
from solrad_xr.inputs.units import conversion

_LINKS = ("bounds", "climatology", "grid_mapping")
_NOT_CF = "projection_name"  # where a grid mapping keeps a name that CF could not know
_ROTATED = ("grid_latitude", "grid_longitude")


def _mappings(result: xr.Dataset) -> list[str]:
    return [name for v in result.values() for name in mappings_in(v.attrs.get("grid_mapping", ""))]


def legal(name: Hashable) -> str:
    """A column's name as NetCDF and Zarr can hold it."""
    return re.sub(r"^(?=\W)|[/\\\x00-\x1f]", "_", str(name).strip())


def with_time_bounds(result: xr.Dataset, timeline: Timeline) -> xr.Dataset:
    """With the edges of each step, unless it has sound bounds of its own."""
    if read_bounds(result, timeline.name):
        return result
    time, steps, first = result.variables[timeline.name], timeline.steps, timeline.first_days
    seconds = DAY * np.column_stack([first, first + steps["length"]]) - zone_of(time)
    name = bounds_name(time) or f"{timeline.name}_bnds"
    result = result.drop_vars([name], errors="ignore").copy()
    result.variables[timeline.name].attrs["bounds"] = name
    dim = "bnds" if result.sizes.get("bnds", 2) == 2 else "time_edge"
    return result.assign_coords({name: ((timeline.dim, dim), instants_at(time, seconds))})


def with_links(result: xr.Dataset, source: xr.Dataset) -> xr.Dataset:
    """With the source's bounds, grid mapping, licence and origin."""
    linked = [*map(bounds_name, result.variables.values()), grid_mapping_name(source)]
    lacking = {*linked, *_mappings(result)} & source.variables.keys() - result.variables.keys()
    kept = {k: x for k, x in source.attrs.items() if k in ("featureType", "license", "licence")}
    origin = [str(source.attrs[k]) for k in ("title", "institution", "source") if k in source.attrs]
    kept |= {"input_source": "; ".join(origin)} if origin else {}
    coords = {name: source.variables[name] for name in sorted(lacking, key=str)}
    return result.assign_coords(coords).assign_attrs(kept)


def _name_the_places(result: xr.Dataset) -> None:
    """Inputs are often careless about their coordinates, which a result inherits."""
    labels = result.coords.to_dataset()
    places = Inputs(labels.drop_vars([grid_mapping_name(result)], errors="ignore"), {})
    for role in SITE_ROLES:
        with contextlib.suppress(SolradError):
            if (choice := places.choice(role)) and choice.name in result.coords:
                attrs = result.variables[choice.name].attrs
                attrs.update(ROLES[role].cf_attrs)
                if choice.conversion(choice.units or ROLES[role].unit).scale == 1:
                    attrs["units"] = ROLES[role].unit
    for variable in result.variables.values():
        if not str(variable.attrs.get("grid_mapping_name", "none")).isidentifier():
            variable.attrs[_NOT_CF] = variable.attrs.pop("grid_mapping_name")
    for letter in "XY" if grid_mapping_name(result) else ():
        attrs = result.variables[name].attrs if (name := axis_name(result, letter)) else {}
        units = str(attrs.get("units")).removesuffix("_east").removesuffix("_north")
        if conversion(units, "length"):
            attrs.update(standard_name=f"projection_{letter.lower()}_coordinate", units=units)
    for attrs in (result.variables[name].attrs for name in result.coords):
        if attrs.get("standard_name") in _ROTATED:
            attrs["units"] = "degrees"
        if attrs.get("axis") == "Z" and "positive" not in attrs:
            del attrs["axis"]
        if attrs.get("cf_role") == "timeseries_id" and any(map(is_time, result.variables.values())):
            result.attrs["featureType"] = "timeSeries"


def _encoding(name: Hashable, variable: xr.Variable, is_label: bool) -> dict[Hashable, object]:
    kind = variable.dtype.kind
    if kind == "M" or (kind == "O" and is_time(variable)):
        part_days = kind == "M" and (variable.values != variable.values.astype("M8[D]")).any()
        since = {"units": f"{'seconds' if part_days else 'days'} since 1970-01-01"}
        return since | dating(variable) | {"dtype": "f8", "_FillValue": None}
    if kind in "OUT":  # a coordinate of strings is not CF, and one of characters reads the same
        return (
            {"dtype": "S1", "char_dim_name": f"{name}_length"} if variable.dims == (name,) else {}
        )
    encoding: dict[Hashable, object] = (
        {"zlib": True, "complevel": 1} if variable.size > 1000 else {}
    )
    gapless = is_label and not (kind == "f" and variable.isnull().any())
    return encoding | ({"_FillValue": None} if gapless else {})


def conforming(result: xr.Dataset) -> xr.Dataset:
    """The result as it is stored, with its labels read, and none of its inputs' encoding."""
    result = result.copy().assign_attrs(Conventions="CF-1.10")
    _name_the_places(result)
    unsound = {k for k, v in result.variables.items() if _NOT_CF in v.attrs}
    edges = {bounds_name(v): name for name, v in result.variables.items()}
    for name, variable in result.variables.items():
        variable.attrs = {
            key: value
            for key, value in variable.attrs.items()
            if key not in ("coordinates", "_ChunkSizes", "actual_range")
            and (key not in _LINKS or {*mappings_in(value)} <= result.variables.keys() - unsound)
        }
        if variable.chunks and name in result.coords:
            variable.data = read_here(variable).data
        variable.encoding = _encoding(name, variable, name in result.coords)
        if name in edges:
            variable.attrs = {}
        elif "units" in variable.encoding and (variable.ndim or name == "time"):
            variable.attrs.setdefault("standard_name", "time")
        elif not variable.attrs.keys() & {"standard_name", "long_name"}:
            variable.attrs["long_name"] = str(name)
    for name in edges.keys() & result.variables.keys():
        result.variables[name].encoding = dict(result.variables[edges[name]].encoding)

    apart = {*edges, grid_mapping_name(result), *_mappings(result)}
    stored = result.reset_coords([k for k in result.coords if k not in {*result.dims, *edges}])
    for name in result.data_vars:
        if labels := [str(k) for k in result[name].coords if k not in {*result.dims, *apart}]:
            stored.variables[name].attrs["coordinates"] = " ".join(labels)
    return stored


def save(ds: xr.Dataset, path: Path) -> None:
    """Write a Dataset that is not made year by year, such as a fit."""
    conforming(ds).to_netcdf(path, engine="netcdf4")
