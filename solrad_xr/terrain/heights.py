"""Finding a terrain model's heights, in metres, with its gaps and its sea."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr

from solrad_xr.errors import Fix, SolradError, listing
from solrad_xr.inputs.matching import units_of
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.units import conversion

HIGHEST, LOWEST_LAND, DEEPEST = 9000.0, -450.0, -11_000.0  # m
_GAP_MARKS = (-32768, -32767, -9999, -999, 32767, 65535)
_HUGE = 1e9  # beyond which a number marks a gap too


def name_of_heights(inputs: Inputs) -> Hashable:
    """The elevation, or else the only field that there is, as in a GeoTIFF."""
    if inputs.has("elevation") and inputs.name("elevation") in inputs.ds.variables:
        return inputs.name("elevation")
    fields = [k for k, v in inputs.ds.data_vars.items() if v.squeeze().ndim > 1]
    corner = inputs.on(inputs.ds.isel(dict.fromkeys(inputs.ds.dims, slice(1))))
    fields = [k for k in fields if k not in (corner.name("lat"), corner.name("lon"))]
    if len(fields) != 1:
        raise SolradError(
            f"No grid of heights was found among {listing(inputs.ds.variables)}. Name it with ",
            Fix("variable", "elevation"),
            ".",
        )
    return fields[0]


def _in_metres(values: np.ndarray, scale: float) -> np.ndarray:
    gap = np.isin(values, _GAP_MARKS) | ~(abs(values.astype(float)) < _HUGE)
    return np.asarray(np.where(gap, np.nan, values * scale), np.float32)


def _floor(lowest: np.ndarray, highest: np.ndarray, name: Hashable) -> np.ndarray:
    """The least height. In a model with the ocean's floor, all below 0 is the sea's surface."""
    if not highest > -np.inf:
        raise SolradError(f"{name!r} holds no heights. Check that it is the terrain model.")
    if highest > HIGHEST or lowest < DEEPEST:
        raise SolradError(
            f"{name!r} runs from {lowest:g} to {highest:g}, so it is not in metres. State its "
            "unit with ",
            Fix("units", "elevation", "ft", name),
            ", or mask its gaps.",
        )
    return np.asarray(0 if lowest < LOWEST_LAND else LOWEST_LAND, np.float32)


def heights_of(ds: xr.Dataset, name: Hashable) -> xr.Variable:
    """In float32 on two dimensions, with NaN for a gap."""
    stored = ds.variables[name].to_base_variable().squeeze()
    if stored.ndim != 2:
        raise SolradError(
            f"{name!r} lies along {listing(stored.dims) or 'no dimension'}, and a terrain model is "
            "one grid of rows and columns. Select one, or give a grid."
        )
    if not (unit := conversion(units := units_of(stored.attrs) or "m", "length")):
        raise SolradError(f"{name!r} is in {units!r}, which is no length. Convert it to metres.")
    lazily = {"dask": "parallelized", "output_dtypes": [np.float32], "keep_attrs": False}
    z = xr.apply_ufunc(_in_metres, stored, kwargs={"scale": unit.scale}, **lazily)  # type: ignore[arg-type]
    ends = z.fillna(np.inf).min(), z.fillna(-np.inf).max()
    floor = xr.apply_ufunc(_floor, *ends, kwargs={"name": name}, **lazily)  # type: ignore[arg-type]
    found: xr.Variable = np.maximum(z, floor)
    return found
