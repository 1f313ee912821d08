"""What the light needs of a terrain or a surveyed horizon, read and checked."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from solrad_xr.engine.sample import grid_link
from solrad_xr.errors import Fix, SolradError, listing
from solrad_xr.inputs.labels import align
from solrad_xr.inputs.matching import units_of
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.units import conversion
from solrad_xr.radiation.tilted import of_the_plane
from solrad_xr.terrain.grid import Grid
from solrad_xr.terrain.land import AZIMUTH

_SURVEYED = 360  # even azimuths, to which any others are brought


@dataclass(frozen=True)
class Surface:
    """Angles are in degrees. The horizon's AZIMUTH has even steps from north."""

    fields: Mapping[str, xr.Variable]  # horizon, slope, aspect, albedo; sky_view if that is known
    grid: Grid
    link: dict[str, str]
    is_paired: bool  # whether its locations are the weather's own


def _in_degrees(values: xr.DataArray) -> xr.Variable:
    if not (unit := conversion(units_of(values.attrs) or "degrees", "angle")):
        raise SolradError(f"{values.name} is in {units_of(values.attrs)!r}. Convert it to degrees.")
    variable = values.variable.to_base_variable()
    return variable if unit.scale == 1 else variable * unit.scale


def _horizon(land: xr.Dataset) -> xr.Variable:
    horizon, azimuths = _in_degrees(land["horizon"]), _in_degrees(land[AZIMUTH]).values
    if not horizon.chunks and horizon.size and abs(horizon).max() > 90:
        raise SolradError(
            "A horizon is its height above the level, from 0 to 90 degrees. Check it."
        )
    if (
        not np.allclose(azimuths, np.arange(len(azimuths)) * 360 / len(azimuths))
        or len(azimuths) < 8
    ):
        even = np.arange(_SURVEYED) * 360 / _SURVEYED
        shares = [np.interp(even, azimuths, one, period=360) for one in np.eye(len(azimuths))]
        horizon = horizon * xr.Variable((AZIMUTH, "_even"), np.array(shares, np.float32))
        horizon = horizon.sum(AZIMUTH, skipna=False).transpose("_even", ...)
        horizon = xr.Variable((AZIMUTH, *horizon.dims[1:]), horizon.data)
    return horizon.transpose(AZIMUTH, ...)


def _shares_places(land: xr.Dataset, dims: list[Hashable], weather: xr.Dataset) -> bool:
    """Stations are paired by label. Two grids may well have the same names for their axes."""
    if len(dims) < 2:
        return all(
            dim in weather.dims or (dim in weather.coords and not weather[dim].ndim) for dim in dims
        )
    return all(
        weather.sizes.get(d) == land.sizes[d] and np.array_equal(weather[d], land[d]) for d in dims
    )


def surface_of(given: object, inputs: Inputs, plane: Mapping[str, object]) -> Surface:
    """`plane` has the caller's slope, aspect and albedo, of which the first two may be None."""
    land = given.to_dataset(name="horizon") if isinstance(given, xr.DataArray) else given
    if not (
        isinstance(land, xr.Dataset) and "horizon" in land and AZIMUTH in land["horizon"].coords
    ):
        raise SolradError(
            "The terrain has no horizon along azimuth. Give the result of ",
            Fix("words", "dem.solrad.terrain()", "'solrad terrain'"),
            ", or a surveyed horizon in degrees with a coordinate azimuth.",
        )
    dims = [dim for dim in land["horizon"].dims if dim != AZIMUTH]
    if is_paired := _shares_places(land, dims, inputs.ds):
        land = align(land, inputs.ds, "The terrain")
    own, fields = Inputs(land, {}), {"horizon": _horizon(land)}
    sizes = {dim: size for dim, size in fields["horizon"].sizes.items() if dim != AZIMUTH}
    allowed = {*sizes, *(inputs.ds.dims if is_paired else ())} - {inputs.timeline.dim}
    for name, value in plane.items():
        of_the_land = value is None or (isinstance(value, str) and value in land.variables)
        value = land.get(name, 0.0) if value is None else value
        of_the_land |= (
            isinstance(value, xr.DataArray) and not is_paired and bool({*value.dims} & {*sizes})
        )
        fields[name] = of_the_plane(name, value, own if of_the_land else inputs).converted()
        if (
            extra := {*fields[name].dims}
            - allowed
            - {inputs.timeline.dim if name == "albedo" else None}
        ):
            raise SolradError(
                f"The {name} varies along {listing(extra)}, and the terrain does not. Give one "
                "number, or one for each of the terrain's cells."
            )
    if "sky_view" in land and plane["slope"] is None and plane["aspect"] is None and len(sizes) > 1:
        fields["sky_view"] = land.variables["sky_view"]
    return Surface(fields, Grid.of(own, sizes), grid_link(land.variables["horizon"]), is_paired)
