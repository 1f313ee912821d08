"""Tying fits to places: recording where they were made, and finding those places in other data."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from solrad_xr.errors import Fix, Part, SolradError, listing
from solrad_xr.fits.stored import from_dataset
from solrad_xr.inputs.labels import align, identifiers, positions
from solrad_xr.inputs.lazy import read_here
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.roles import SITE_ROLES, role_attrs

_TRANSFER = Fix("words", "ds.solrad.transfer(fit)", "--transfer")
_ELSEWHERE: tuple[Part, ...] = ("Calibrate there too, or move the fit there with ", _TRANSFER, ".")


def site_value(inputs: Inputs, role: str) -> xr.Variable | None:
    """Latitude, longitude or elevation, without the time that joining files may have given it."""
    field = inputs.fields([role]).get(role)
    if field is None:
        return None
    values = field.converted()
    time = inputs.time_dim
    return values.isel({time: 0}) if values.sizes.get(time) else values


def site_coords(inputs: Inputs, dims: Sequence[Hashable]) -> xr.Coordinates:
    """The data's coordinates along `dims`, with latitude, longitude and elevation among them."""
    places = inputs.coords(dims).to_dataset()
    for role in SITE_ROLES:
        try:
            values = site_value(inputs, role)
            shown = Inputs(places, {}).name(role) if values is not None else None
        except SolradError:  # a fit can do without; transfer asks for what it needs
            continue
        if values is None or not set(values.dims) <= set(dims) or shown in dims:
            continue
        if shown not in places.coords or inputs.was_given(role) or shown != inputs.name(role):
            attrs = role_attrs(role)
            places = places.drop_vars([shown] if inputs.was_given(role) else [], errors="ignore")
            places = places.assign_coords({role: xr.Variable(values.dims, values.data, attrs)})
    return places.coords


def for_locations(stored: xr.Dataset, inputs: Inputs) -> xr.Dataset:
    """The stored fit at the data's locations, in their order."""
    ds, dims = inputs.ds, from_dataset(stored).locations
    for name, label in stored.coords.items():  # one station, selected from a larger fit
        is_station = (
            name == "station" or label.attrs.get("cf_role") == "timeseries_id" or name in ds.indexes
        )
        if label.ndim == 0 and is_station and name in ds.coords and name != stored.attrs["by"]:
            anywhere = f"To use this fit anywhere, pass fit.drop_vars({name!r}). "
            fix = Fix("words", anywhere, ""), *_ELSEWHERE
            have, want = (pd.Index(np.ravel(x[name].values)) for x in (stored, ds))
            positions(have, want, name, "The fit", fix)
    shared = [dim for dim in dims if dim in ds.dims]
    if nameless := [
        d for d in shared if identifiers(stored, d) is None or identifiers(ds, d) is None
    ]:
        stored = _by_position_on_earth(stored, inputs, nameless)
    stored = align(stored, ds, "The fit", _ELSEWHERE)
    if foreign := [dim for dim in dims if dim in stored.dims and dim not in ds.dims]:
        raise SolradError(
            f"The fit is for locations along {listing(foreign)}, which the data lacks. "
            "Move the fit with ",
            _TRANSFER,
            Fix("words", ", or select one with fit.sel().", "."),
        )
    return stored


def _by_position_on_earth(stored: xr.Dataset, inputs: Inputs, dims: list[Hashable]) -> xr.Dataset:
    """Match locations that have no names by their latitude and longitude."""
    sides = Inputs(stored.coords.to_dataset(), {}), inputs
    roles = [role for role in ("lat", "lon") if all(side.has(role) for side in sides)]
    columns = [
        [value for role in roles if (value := site_value(side, role)) is not None] for side in sides
    ]
    if not roles or any(set(column.dims) - set(dims) for side in columns for column in side):
        return stored
    have, want = (
        np.nan_to_num(
            [read_here(c.set_dims({d: data.sizes[d] for d in dims})).values.ravel() for c in side],
            nan=999,
        )
        for side, data in zip(columns, (stored, inputs.ds), strict=True)
    )
    if have.shape == want.shape and np.allclose(have, want, rtol=0, atol=1e-4):
        return stored
    if len(dims) > 1:
        raise SolradError("The fit is for another grid than the data's. ", *_ELSEWHERE)
    labels = [pd.Index(list(map(str, np.round(side.T, 4).tolist()))) for side in (have, want)]
    return stored.isel(
        {dims[0]: positions(labels[0], labels[1], "location", "The fit", _ELSEWHERE)}
    )
