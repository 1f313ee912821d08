"""Values that CF calls missing and xarray keeps: default fills, and those outside a valid range."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.inputs.roles import ROLES
from solrad_xr.inputs.units import DAY, conversion
from solrad_xr.physics.ranges import GAP_NUMBERS, IRRADIANCE, POSSIBLE

RANGE_ATTRS = ("valid_range", "valid_min", "valid_max", "actual_range")
_PACKING = {"scale_factor", "add_offset", "_FillValue", "missing_value"}
# What netCDF leaves where nothing was written. Bytes have no default that counts as missing.
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
_FLOAT_FILL = 9.96e36
_USUAL_MOST_RAIN = 900  # mm in a step, beyond which 999 is likelier a mark than a flood


def _number(value: object) -> float:
    with contextlib.suppress(TypeError, ValueError):
        return float(value)  # type: ignore[arg-type]
    return np.nan


def _as_stored(value: object, encoding: Mapping[Any, Any]) -> float:
    """NetCDF 3 has no unsigned types, so the attributes of such a variable are signed too."""
    number, stored = _number(value), np.dtype(encoding.get("dtype", float))
    unsigned = stored.kind == "i" and str(encoding.get("_Unsigned")).lower() == "true"
    return (
        number % 256**stored.itemsize
        if unsigned and isinstance(value, int | np.integer)
        else number
    )


def _limits(variable: xr.Variable) -> tuple[float, float]:
    """The valid range in unpacked values. CF gives it packed, unless its type says otherwise."""
    attrs, encoding = variable.attrs, variable.encoding
    ends = [attrs.get("valid_min"), attrs.get("valid_max")]
    ends = list(attrs["valid_range"]) if np.size(attrs.get("valid_range", ())) == 2 else ends
    low, high = (_as_stored(end, encoding) for end in ends)
    whole = np.dtype(encoding.get("dtype", float)).kind in "iu"
    if not whole or all(isinstance(end, int | np.integer | None) for end in ends):
        scale, offset = float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))
        slack = 0.5 if whole else 1e-6 * np.fmax(abs(low), abs(high)) * ((scale, offset) != (1, 0))
        low, high = ((low - slack) * scale + offset, (high + slack) * scale + offset)[
            :: 1 if scale > 0 else -1
        ]
    return (
        (-np.inf, np.inf)
        if low >= high
        else (np.nan_to_num(low, nan=-np.inf), np.nan_to_num(high, nan=np.inf))
    )


def _marks(variable: xr.Variable) -> list[tuple[float, float]]:
    """Values that stand for gaps, each with its tolerance."""
    encoding, marks = variable.encoding, []
    scale, offset = float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))
    if "_FillValue" not in encoding and "dtype" in encoding:
        marks.append(_DEFAULT_FILLS.get(np.dtype(encoding["dtype"]).str[1:], np.nan))
    if isinstance(text := (variable.attrs | encoding).get("missing_value"), str):
        marks.append(_number(text))
    elif "_Unsigned" in encoding:  # which xarray heeds for _FillValue alone
        marks += [_as_stored(x, encoding) for x in np.ravel(encoding.get("missing_value", []))]
    return [(x * scale + offset, 0.01 * abs(scale)) for x in marks if np.isfinite(x)]


def _masked(
    values: np.ndarray, low: float, high: float, marks: list[tuple[float, float]]
) -> np.ndarray:
    bad: np.ndarray | bool = False
    if values.size and (low > -np.inf or np.fmax.reduce(values, axis=None) > high):
        bad = (values < low) | (values > high)
    for mark, tolerance in marks:
        bad = bad | (abs(values - mark) <= tolerance)
    return np.where(bad, np.nan, values) if np.any(bad) else values


def valid(variable: xr.Variable) -> xr.Variable:
    """The variable unpacked, and NaN wherever its file means a gap. If it is lazy it stays so."""
    if _PACKING & set(variable.attrs):
        variable = xr.decode_cf(xr.Dataset({"_": variable}), decode_timedelta=False).variables["_"]
    from_file, marks, (low, high) = (
        "dtype" in variable.encoding,
        _marks(variable),
        _limits(variable),
    )
    if not variable.chunks:
        variable = variable.copy(deep=False, data=variable.values)  # read a file once
    # Arithmetic keeps a range that no longer applies, but drops the encoding or moves the values.
    if np.isfinite([low, high]).any():
        outside = not from_file
        if not variable.chunks:
            count = np.count_nonzero((variable < low) | (variable > high))
            outside = bool(count > (0.9 if from_file else 0.5) * variable.count())
        low, high = (-np.inf, np.inf) if outside else (low, high)
    if from_file and "_FillValue" not in variable.encoding and variable.dtype.kind == "f":
        high = min(high, _FLOAT_FILL)
    attrs = {k: x for k, x in variable.attrs.items() if k not in (*RANGE_ATTRS, *_PACKING)}
    data = variable.data
    if marks or np.isfinite([low, high]).any():
        data = data if data.dtype.kind == "f" else data.astype(np.float64)
        mask = functools.partial(_masked, low=low, high=high, marks=marks)
        data = (
            data.map_blocks(mask, meta=np.empty((0,) * data.ndim, data.dtype))
            if variable.chunks
            else mask(data)
        )
    linked = {k: x for k, x in variable.encoding.items() if k == "grid_mapping"}
    return xr.Variable(variable.dims, data, attrs, linked)


def gap_numbers(role: str, units: str, step: int) -> list[float]:
    """Those of the usual marks that cannot be a value: -99 can, in tenths of a degree.

    `step` is in s, and a day stands for any that is longer.
    """
    wildest = [marker for marker in GAP_NUMBERS if marker <= -999 or marker > 32000]
    if not role:
        return [marker for marker in wildest if marker < 0]
    marks, (low, high) = ROLES[role], POSSIBLE[role]
    unit = conversion(units, marks.kind, marks.molar_mass) if units else None
    radiation = marks.kind == "radiation"
    if unit is None or unit.per == "month":
        return [x for x in GAP_NUMBERS if x in wildest or x < low or (x >= 8888 and not radiation)]
    scale, high = unit.scale, _USUAL_MOST_RAIN if role == "pr" else high
    if step < DAY and (radiation or role == "sunshine"):  # as daily rates
        scale *= DAY / step if unit.per == "step" else 1
        high = IRRADIANCE.high if radiation else high
    return [x for x in GAP_NUMBERS if not low <= x * scale + unit.offset <= high]
