"""From what a caller gives as `background` to a field on a dataset's places and dates.

A background is read as `rsds` is, through inputs of its own, so it may come in any of its forms.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from solrad_xr.background import cells, dates
from solrad_xr.catalog.background import KINDS, NAME, USUAL_KIND, error_of_rmse
from solrad_xr.catalog.terms import SUNSHINE
from solrad_xr.engine.sample import RADIATION, gather
from solrad_xr.errors import Fix, SolradError, listing, rsds_called, unknown, warn
from solrad_xr.fits.placing import site_value
from solrad_xr.inputs.labels import place_names
from solrad_xr.inputs.reading import Field
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.roles import role_attrs

_RMSE = 0.1, 15.0  # MJ m-2 d-1, between which the error of any product lies


class Source(NamedTuple):
    """`inputs` has the background as its `rsds`. `own` is its name, if it is in the dataset."""

    inputs: Inputs
    own: Hashable = None
    at_once: bool = False  # whether lazy values are to be read


def _is_on(array: xr.DataArray, ds: xr.Dataset) -> bool:
    """Whether it has the dataset's cells and dates as they are."""
    shared = array.coords.keys() & ds.variables.keys()
    return (
        all(ds.sizes.get(dim) == size for dim, size in array.sizes.items())
        and all(x in shared or not array[x].ndim for x in array.coords)
        and all(array[x].variable.equals(ds.variables[x]) for x in shared)
    )


def source_of(target: Inputs, given: object) -> Source:
    if isinstance(given, Source):
        return given
    if isinstance(given, xr.DataArray) and _is_on(given, target.ds):
        same = target.ds.variables.get(given.name)
        if same is None or not same.identical(given.variable):
            if target.time_dim in target.ds.dims and target.time_dim not in given.dims:
                raise SolradError("The background has no dates. Give one value for each step.")
            return Source(target.but(rsds=given.rename(given.name or NAME)))
        given = given.name
    if isinstance(given, str):
        if given not in target.ds.variables:
            raise unknown("variable or file for the background:", given, target.ds.data_vars)
        return Source(target.but(rsds=given), given)
    settings: dict[str, Any] = {"trust": target.trusted}
    if isinstance(given, xr.DataArray):
        given = given.to_dataset(name=settings.setdefault("rsds", str(given.name or NAME)))
    if not isinstance(given, xr.Dataset):
        raise SolradError(
            f"The background is a {type(given).__name__}. Give a variable's name, a DataArray, a "
            "Dataset, or the path of its files."
        )
    return Source(Inputs(given, ({"rsds": NAME} if NAME in given else {}) | settings))


def _read(source: Inputs) -> Field:
    return gather(source, "A background", [RADIATION], ["lat"], measured=False).fields["rsds"]


def _picked(source: Inputs, match: cells.Match) -> Inputs:
    """Only the cells that are wanted, so that no others are read."""
    choice = source.choice("rsds")
    assert choice is not None
    ds = source.ds.assign({choice.name: choice.variable})
    sites = {}
    for role in ("lat", "lon"):
        if (values := site_value(source, role)) is not None:
            values = values.isel(match.picks, missing_dims="ignore")
            sites[role] = xr.DataArray(values.data, dims=values.dims, attrs=role_attrs(role))
    ds = ds.drop_vars(
        [x for x in ds.coords if {*ds[x].dims} & match.picks.keys() and ds[x].ndim > 1]
    )
    return source.on(ds.isel(match.picks), rsds=choice.name, **sites)


def _outside(index: xr.Variable, target: Inputs) -> str:
    if index.ndim != 1:
        return (
            f"{int((index < 0).sum())} of the {index.size} locations" if index.ndim else "the data"
        )
    names = place_names(xr.DataArray(index, target.coords(index.dims)), None)
    return listing(np.array(names)[index.values < 0], 5)


def field_at(source: Inputs, target: Inputs, everywhere: bool = True) -> Field:
    """Unless it is wanted `everywhere`, nothing is said of the locations that it lacks."""
    with rsds_called(NAME):
        if source.ds is target.ds:
            return _read(source)
        if empty := [dim for dim, size in source.ds.sizes.items() if not size]:
            raise SolradError(f"There is nothing along {listing(empty)} in the background.")
        try:
            source.require(RADIATION, "A background")
        except SolradError as error:
            raise SolradError(
                f"The background's data holds {listing(source.ds.data_vars)}, and no single one of "
                "those is plainly the radiation. Choose it with ",
                Fix("words", "background=other['…']", "--input background=…"),
                ".",
            ) from error
        match = cells.match(source, target)
        if (outside := match.index < 0).all() and outside.size:
            if not everywhere:
                return Field(xr.Variable((), np.float32("nan")))
            raise SolradError(
                f"The background has no cell or station near {_outside(match.index, target)}. "
                "Check the latitudes and longitudes of both."
            )
        if everywhere and outside.any():
            lacking = _outside(match.index, target)
            warn(f"The background does not reach {lacking}, so only the weather counts there.")
        days = dates.in_days(_picked(source, match), target)
        field = _read(days)
    values = field.variable if field.variable.dtype.kind == "f" else field.variable.astype(float)
    values = dates.on_dates(values, days.timeline, target.timeline)
    values = values if field.scale == 1 else values * field.scale
    if not match.same:
        order = [x for x in (cells.CELL, *match.picks) if x in values.dims]
        values = cells.spread(values.transpose(..., *order), match.index, target)
    values = values if target.time_dim in target.ds.dims else values[0]
    return Field(values, reach=field.reach + dates.DAYS_OF_HOURS)


def _error(inputs: Inputs, declared: object) -> xr.Variable:
    """In K."""
    if declared is None or (isinstance(declared, str) and declared in KINDS):
        return xr.Variable((), KINDS[declared or USUAL_KIND], {"declared": declared or ""})
    if not isinstance(declared, numbers.Real) or not _RMSE[0] <= float(declared) <= _RMSE[1]:
        raise SolradError(
            f"The background's error is {declared!r}. Give {' or '.join(map(repr, KINDS))}, or its "
            f"RMSE for a day in MJ m-2 d-1, from {_RMSE[0]} to {_RMSE[1]:g}. 1 W m-2 is 0.0864."
        )
    inputs.require((("lat",),), "A background")
    lat: Any = site_value(inputs, "lat")
    error: Any = error_of_rmse(float(declared), np.cos(lat * (math.pi / 180)))
    return xr.Variable(error.dims, error.data, {"declared": float(declared)})


def with_background(inputs: Inputs, given: object, error: object = None) -> Inputs:
    """The inputs with this background, which no call then takes for a measurement."""
    if given is None:
        if error is not None:
            said = Fix("option", "background_error", error)
            raise SolradError(said, " goes with a background. Pass ", Fix("option", NAME), " too.")
        return inputs
    source = source_of(inputs, given)
    if source.own is not None and inputs.was_given("rsds") and inputs.name("rsds") == source.own:
        raise SolradError(
            f"{source.own!r} is given both as the measurements and as the background. Give one."
        )
    field = replace(field_at(source.inputs, inputs), unjudged=False)
    if source.at_once:
        field = replace(field, variable=field.variable.compute())
    named: object = given if source.own is None and source.inputs.ds is inputs.ds else source.own
    if not isinstance(named, str | xr.DataArray):
        values, name = field.variable, source.inputs.name("rsds")
        named = xr.DataArray(values.data, dims=values.dims, name=name, attrs=role_attrs(NAME))
    return inputs.with_background(named, field, _error(inputs, error))


def at_stations(stations: Inputs, source: Source, error: object) -> Inputs:
    """A blend's stations with the target's background: their own values of it, else its cells'."""
    name = source.inputs.name("rsds")
    measured = name == "rsds" or (stations.was_given("rsds") and stations.name("rsds") == name)
    has_it = name in stations.ds.data_vars and not measured
    own = with_background(stations, name, error) if has_it else None
    if own is not None and not own.has("rsds"):
        if stations.first_met(SUNSHINE):
            raise SolradError(
                f"{name!r} is the background, and also the stations' only radiation. If they "
                "measured it, pass ",
                Fix("variable", "rsds", name),
                ". If not, drop it from the stations.",
            )
        own = None
    theirs = own.fields([NAME])[NAME].converted() if own else None
    if own and theirs is not None and not theirs.chunks and theirs.notnull().all():
        return own
    values = field_at(source.inputs, stations, everywhere=False).variable
    values = values if theirs is None else theirs.fillna(values)
    named = name if own else xr.DataArray(values.data, dims=values.dims, name=name)
    return stations.with_background(named, Field(values), _error(stations, error))
