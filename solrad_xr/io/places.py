"""A position that the caller gives, held against the positions that the inputs have."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.errors import Fix, SolradError, listing
from solrad_xr.inputs.matching import Matcher
from solrad_xr.inputs.roles import role_attrs
from solrad_xr.physics.geometry import check_latitude


def site_name(ds: xr.Dataset, role: str) -> Hashable | None:
    found = Matcher({name: v.attrs for name, v in ds.variables.items()}).best(role)[0]
    return found[0] if len(found) == 1 else None


def _by_station(ds: xr.Dataset, role: str, given: Mapping[str, float]) -> xr.Variable:
    labels = ds.variables.get("station", xr.Variable((), ""))
    by_name, names = {str(k): x for k, x in given.items()}, list(map(str, labels.values.flat))
    if lacking := [name for name in names if name not in by_name]:
        raise SolradError(f"{role} lacks the stations {listing(lacking)}. Give a value for each.")
    return xr.Variable(labels.dims, np.reshape([float(by_name[x]) for x in names], labels.shape))


def placed(ds: xr.Dataset, sites: Mapping[str, Any]) -> xr.Dataset:
    """One number may correct one place, or stand in where there is none. It moves no network."""
    for role, given in sites.items():
        name = site_name(ds, role)
        own = xr.Variable((), np.nan) if name is None else ds.variables[name]
        if role == "lat":
            check_latitude(np.array([*given.values()] if isinstance(given, Mapping) else [given]))
        if isinstance(given, Mapping):
            own = _by_station(ds, role, given)
        elif name in ds.dims or np.fmax.reduce(own.values, None) > np.fmin.reduce(own.values, None):
            raise SolradError(
                f"The inputs have {'an axis' if name in ds.dims else 'their own values'} of {role}"
                ", and one number would replace them all. Leave out ",
                Fix("words", f"{role}=", f"--{role}"),
                ".",
            )
        else:
            dims = [dim for dim in own.dims if dim == "station"]
            own = xr.Variable(dims, np.full([ds.sizes[dim] for dim in dims], float(given)))
        own.attrs = role_attrs(role)
        ds = ds.drop_vars([] if name is None else [name]).assign_coords({role: own})
    return ds
