"""Latitude and longitude from a CF grid mapping, for grids that hold no true ones."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.errors import Fix, SolradError
from solrad_xr.inputs.matching import units_of
from solrad_xr.inputs.roles import plain
from solrad_xr.inputs.units import conversion

# Standard names or names, as `plain` leaves them.
_AXES = {
    "X": r"projectionxcoordinate|gridlongitude|rlon|xc?|e|eastings?",
    "Y": r"projectionycoordinate|gridlatitude|rlat|yc?|n|northings?",
}


def mappings_in(link: object) -> list[str]:
    """The variables that a `grid_mapping` attribute names, in its short or its long form."""
    return re.findall(r"([^\s:]+):", str(link)) or str(link).split()[:1]


def grid_mapping_name(ds: xr.Dataset) -> Hashable | None:
    for variable in ds.variables.values():
        text = str(variable.attrs.get("grid_mapping", variable.encoding.get("grid_mapping", "")))
        known = [name for name in mappings_in(text) if name in ds.variables]
        kinds = {name: ds.variables[name].attrs.get("grid_mapping_name") for name in known}
        if known:  # of several, the projected one says most
            return min(known, key=lambda name: kinds[name] == "latitude_longitude")
    marks = {"grid_mapping_name", "crs_wkt"}
    return next((name for name, v in ds.variables.items() if marks & set(v.attrs)), None)


def axis_name(ds: xr.Dataset, letter: str) -> Hashable | None:
    for name, variable in ds.variables.items():
        labels = plain(variable.attrs.get("standard_name", "")), plain(name)
        named = any(re.fullmatch(_AXES[letter], label) for label in labels)
        if (
            name in ds.coords
            and variable.ndim <= 1
            and (named or variable.attrs.get("axis") == letter)
        ):
            return name
    return None


def project(ds: xr.Dataset) -> dict[str, xr.Variable]:
    """The variables "lat" and "lon" of the grid, or nothing if it has no grid mapping."""
    name, axes = grid_mapping_name(ds), [axis_name(ds, letter) for letter in "XY"]
    if None in (name, *axes):
        return {}
    import pyproj

    x, y = (ds.variables[axis].to_base_variable() for axis in axes)
    # CF gives the false origin in the axes' unit, and a satellite's axes as angles of view.
    attrs, units = dict(ds.variables[name].attrs), units_of(x.attrs)
    length, angle = conversion(units, "length"), conversion(units.removeprefix("micro"), "angle")
    size = length.scale if length else None
    if angle and attrs.get("grid_mapping_name") == "geostationary":
        size = np.radians(angle.scale) * float(attrs.get("perspective_point_height", np.nan))
        size *= 1e-6 if units.startswith("micro") else 1
    for key in ("false_easting", "false_northing"):
        # Some writers give metres regardless, which would put the origin far beyond the Earth.
        if size and abs(float(attrs.get(key, 0))) * size < 5e7:
            attrs[key] = float(attrs.get(key, 0)) * size
    try:
        crs = pyproj.CRS.from_cf(attrs)
    except (pyproj.exceptions.CRSError, KeyError) as error:
        raise SolradError(
            f"There is no latitude, and the grid mapping {name!r} cannot give one ({error}). "
            "Pass it with ",
            Fix("variable", "lat"),
            ".",
        ) from error
    if crs.is_projected and size:
        x, y = (
            axis.astype(float) * size / crs.axis_info[0].unit_conversion_factor for axis in (x, y)
        )
    sizes = {**y.sizes, **x.sizes}
    true: Any = crs.source_crs if crs.is_derived and crs.is_geographic else crs.geodetic_crs
    transformer = pyproj.Transformer.from_crs(crs, true, always_xy=True)
    lon, lat = transformer.transform(
        np.array(x.set_dims(sizes), float), np.array(y.set_dims(sizes), float)
    )
    if true.prime_meridian.longitude or not true.axis_info[0].unit_name.startswith("degree"):
        # Some count in grads, and from Paris.
        lon, lat = (np.degrees(x * true.axis_info[0].unit_conversion_factor) for x in (lon, lat))
        lon += np.degrees(
            true.prime_meridian.longitude * true.prime_meridian.unit_conversion_factor
        )
    return {
        role: xr.Variable(
            tuple(sizes), np.where(np.isfinite(values), values, np.nan), {"units": "degrees"}
        )
        for role, values in (("lat", lat), ("lon", lon))
    }
