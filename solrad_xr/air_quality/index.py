"""The air quality index from pollutant concentrations."""

from __future__ import annotations

import functools

import numpy as np
import xarray as xr

from solrad_xr.air_quality.tables import STANDARDS, Scale
from solrad_xr.engine.sample import as_result
from solrad_xr.errors import Fix, SolradError, listing, unknown
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.roles import POLLUTANTS, ROLES
from solrad_xr.inputs.units import conversion

_ROUNDING = 3e-7  # so that 9.4 stored as float32 is still 9.4
_MOST = 1e7  # µg m-3; more is a gap marker or a wrong unit


def _on_scale(micrograms: np.ndarray, scale: Scale, size: float) -> np.ndarray:
    """The concentration in the scale's unit, truncated as the standard asks."""
    value = np.where((micrograms >= 0) & (micrograms < _MOST), micrograms / size, np.nan)
    if not scale.digit:
        return value * (1 - _ROUNDING)
    return np.round(np.floor(value * (1 + _ROUNDING) / scale.digit) * scale.digit, 6)


def _index(value: np.ndarray, scale: Scale, levels: tuple[int, ...]) -> np.ndarray:
    """Linear within the value's row; the last row goes on."""
    tops = np.array(levels[scale.first_row :][: len(scale.uppers)], float)
    bottoms = np.array([0, *levels])[scale.first_row :][: len(tops)].astype(float)
    bottoms += (bottoms > 0) & (scale.digit > 0)
    highs = np.array(scale.uppers)
    lows = np.append(scale.start, highs[:-1] + scale.digit)
    row = np.minimum(np.searchsorted(highs, value), len(highs) - 1)
    index = bottoms[row] + (tops - bottoms)[row] / (highs - lows)[row] * (value - lows[row])
    index = np.floor(index + 0.5 + 1e-9) if scale.digit else np.ceil(index)
    return np.where(value >= scale.start, index, np.nan)


def aqi(inputs: Inputs, name: str) -> xr.Dataset:
    if not isinstance(name, str) or name not in STANDARDS:
        raise unknown("standard", name, STANDARDS)
    standard, fields = STANDARDS[name], inputs.fields(POLLUTANTS)
    each = functools.partial(
        xr.apply_ufunc, dask="parallelized", output_dtypes=[float], keep_attrs=False
    )
    values, indices = {}, {}
    for role, field in fields.items():
        scale = standard.scales[role]
        unit = conversion(scale.unit, ROLES[role].kind, ROLES[role].molar_mass)
        assert unit is not None
        values[role] = each(
            _on_scale, field.converted(), kwargs={"scale": scale, "size": unit.scale}
        )
        indices[role] = each(
            _index, values[role], kwargs={"scale": scale, "levels": standard.levels}
        )
    if "o3" in indices:
        beyond = np.fmax(indices["o3_1h"], 300.0) if "o3_1h" in indices else 300.0
        indices["o3"] = xr.where(
            values["o3"] > standard.scales["o3"].uppers[-1], beyond, indices["o3"]
        )
    if standard.hourly_ozone_in_reserve:
        indices.pop("o3_1h", None)
    if not indices:
        raise SolradError(
            f"No pollutant was recognised among {listing(inputs.ds.variables, 30)}. Name one "
            "as in ",
            Fix("variable", "pm25"),
            f"; the roles are {listing(POLLUTANTS)}.",
        )
    highest = functools.reduce(np.fmax, indices.values())
    dominant = xr.Variable((), np.array("", "U5"))
    for role in reversed(indices):
        dominant = xr.where(indices[role] == highest, role, dominant)

    def described(values: xr.Variable, long_name: str, **attrs: str) -> xr.Variable:
        values = values.transpose(*highest.dims, missing_dims="ignore")
        return xr.Variable(values.dims, as_result(values), {"long_name": long_name, **attrs})

    variables = {
        "aqi": described(highest, f"Air quality index ({name})", units="1"),
        "dominant": described(dominant, "Pollutant with the highest index"),
        **{
            role: described(index, f"Index of {role}", units="1") for role, index in indices.items()
        },
    }
    return xr.Dataset(variables, inputs.coords(highest.dims), {"standard": name})
