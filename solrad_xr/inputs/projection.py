"""Latitude and longitude from a CF grid mapping, for grids that hold no true ones."""

from __future__ import annotations

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

from solrad_xr.errors import SolradError
from solrad_xr.inputs.matching import units_of
from solrad_xr.inputs.roles import plain
from solrad_xr.inputs.units import conversion

# Standard names or names, as `plain` leaves them.
_AXES = {
    "X": r"projectionxcoordinate|gridlongitude|rlon|xc?|e|eastings?",
    "Y": r"projectionycoordinate|gridlatitude|rlat|yc?|n|northings?",
}


def grid_mapping_name(ds: xr.Dataset) -> Hashable | None:
    for variable in ds.variables.values():
        text = str(variable.attrs.get("grid_mapping", variable.encoding.get("grid_mapping", "")))
        if (name := text.partition(":")[0].strip()) in ds.variables:
            return name
    marks = {"grid_mapping_name", "crs_wkt"}
    return next((name for name, v in ds.variables.items() if marks & set(v.attrs)), None)


def _axis(ds: xr.Dataset, letter: str) -> xr.Variable | None:
    for name, variable in ds.variables.items():
        labels = plain(variable.attrs.get("standard_name", "")), plain(name)
        named = any(re.fullmatch(_AXES[letter], label) for label in labels)
        if (
            name in ds.coords
            and variable.ndim <= 1
            and (named or variable.attrs.get("axis") == letter)
        ):
            return variable.to_base_variable()
    return None


def project(ds: xr.Dataset) -> dict[str, xr.Variable]:
    """The variables "lat" and "lon" of the grid, or nothing if it has no grid mapping."""
    name, x, y = grid_mapping_name(ds), _axis(ds, "X"), _axis(ds, "Y")
    if name is None or x is None or y is None:
        return {}
    import pyproj

    try:
        crs = pyproj.CRS.from_cf(dict(ds.variables[name].attrs))
    except (pyproj.exceptions.CRSError, KeyError) as error:
        raise SolradError(
            f"There is no latitude, and the grid mapping {name!r} cannot give one ({error}). "
            "Pass it with lat=."
        ) from error
    if crs.is_projected:
        metres = crs.axis_info[0].unit_conversion_factor
        lengths = [conversion(units_of(axis.attrs), "length") for axis in (x, y)]
        x, y = (
            axis * (length.scale / metres if length else 1.0)
            for axis, length in zip((x.astype(float), y.astype(float)), lengths, strict=True)
        )
    sizes = {**y.sizes, **x.sizes}
    true = crs.source_crs if crs.is_derived and crs.is_geographic else crs.geodetic_crs
    transformer = pyproj.Transformer.from_crs(crs, true, always_xy=True)
    lon, lat = transformer.transform(
        np.array(x.set_dims(sizes), float), np.array(y.set_dims(sizes), float)
    )
    return {
        role: xr.Variable(
            tuple(sizes), np.where(np.isfinite(values), values, np.nan), {"units": "degrees"}
        )
        for role, values in (("lat", lat), ("lon", lon))
    }
