"""Values that CF calls missing and xarray keeps: default fills, and those outside a valid range."""

from __future__ import annotations

import contextlib
import functools

import numpy as np
import xarray as xr

RANGE_ATTRS = ("valid_range", "valid_min", "valid_max", "actual_range")
_PACKING = {"scale_factor", "add_offset", "_FillValue", "missing_value"}
# What netCDF leaves where nothing was written. Bytes have no default that counts as missing.
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
_FLOAT_FILL = 9.96e36


def _number(value: object) -> float:
    with contextlib.suppress(TypeError, ValueError):
        return float(value)  # type: ignore[arg-type]
    return np.nan


def _limits(variable: xr.Variable) -> tuple[float, float]:
    """The valid range in unpacked values. CF gives it packed, unless its type says otherwise."""
    attrs, encoding = variable.attrs, variable.encoding
    ends = [attrs.get("valid_min"), attrs.get("valid_max")]
    ends = list(attrs["valid_range"]) if np.size(attrs.get("valid_range", ())) == 2 else ends
    low, high = map(_number, ends)
    whole = np.dtype(encoding.get("dtype", float)).kind in "iu"
    if whole and all(isinstance(end, int | np.integer | None) for end in ends):
        scale, offset = float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))
        low, high = ((low - 0.5) * scale + offset, (high + 0.5) * scale + offset)[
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
        outside = (
            not from_file
            if variable.chunks
            else (2 * np.count_nonzero((variable < low) | (variable > high)) > variable.count())
        )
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
