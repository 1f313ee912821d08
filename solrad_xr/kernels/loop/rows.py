"""Moving one row of values between an array, as it is stored, and float64 in the working unit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solrad_xr.kernels.compiler.native import doubles, inline, outlined, singles, summing

# The ways in which a program with several outputs can write them. One with a single output STOREs.
STORE, NARROW, ADD = range(3)  # as float64, as float32, or added to float64


class Row(NamedTuple):
    """Contiguous float64 values in the loop's own memory."""

    address: int
    size: int


class Strided(NamedTuple):
    """Values in a caller's array, with their way to the working unit."""

    address: int
    stride: int
    itemsize: int
    scale: float
    offset: float


@inline
def _read(address: int, itemsize: int) -> float:
    return doubles(address)[0] if itemsize == 8 else np.float64(singles(address)[0])


@inline
def fill(row: Row, value: float) -> int:
    for i in range(row.size):
        doubles(row.address)[i] = value
    return row.address


@inline
def _convert(row: Row, source: Strided) -> None:
    out = doubles(row.address)
    address, stride, itemsize, scale, offset = source
    if stride == 0:
        fill(row, _read(address, itemsize) * scale + offset)
    elif stride == itemsize == 8:
        for i in range(row.size):
            out[i] = doubles(address)[i] * scale + offset
    elif stride == itemsize == 4:
        for i in range(row.size):
            out[i] = singles(address)[i] * scale + offset
    else:
        for i in range(row.size):
            out[i] = _read(address + i * stride, itemsize) * scale + offset


@outlined
def load(row: Row, source: Strided) -> int:
    """The address of the values as float64 in the working unit: `row`, unless they are already."""
    if source.stride == source.itemsize == 8 and source.scale == 1 and source.offset == 0:
        return source.address
    _convert(row, source)
    return row.address


@outlined
def gather(row: Row, source: Strided, index: np.ndarray, run: np.ndarray) -> None:
    """Load from the positions in `index`; a negative one gives NaN. `run` holds their `runs`."""
    address, stride, itemsize, scale, offset = source
    i = 0
    while i < row.size:
        part = Row(row.address + 8 * i, min(abs(run[i]), row.size - i))
        if index[i] < 0:
            fill(part, np.nan)
        else:
            start, step = address + index[i] * stride, stride * (run[i] > 0)
            _convert(part, Strided(start, step, itemsize, scale, offset))
        i += part.size


@inline
def hand_over(held: np.ndarray, start: int, out: int, first: int, count: int, way: int) -> None:
    """Write `count` values that a program holds from `start`, from entry `first` of `out`."""
    if way == STORE:
        for i in range(count):
            doubles(out + 8 * first)[i] = held[start + i]
    elif way == NARROW:
        for i in range(count):
            singles(out + 4 * first)[i] = held[start + i]
    else:
        for i in range(count):
            doubles(out + 8 * first)[i] += held[start + i]


@outlined
def store(row: Row, target: Strided) -> None:
    values, address, stride = doubles(row.address), target.address, target.stride
    if stride == target.itemsize == 4:
        for i in range(row.size):
            singles(address)[i] = values[i]
    elif target.itemsize == 4:
        for i in range(row.size):
            singles(address + i * stride)[0] = values[i]
    else:
        for i in range(row.size):
            doubles(address + i * stride)[0] = values[i]


@outlined
def add(row: Row, target: Strided) -> None:
    values, address, stride = doubles(row.address), target.address, target.stride
    if stride == 8:
        for i in range(row.size):
            doubles(address)[i] += values[i]
    else:
        for i in range(row.size):
            doubles(address + i * stride)[0] += values[i]


@summing
def add_to_bins(row: Row, target: Strided, bins: np.ndarray, run: np.ndarray) -> None:
    i = 0
    while i < row.size:
        count, values, total = min(max(-run[i], 1), row.size - i), doubles(row.address + 8 * i), 0.0
        for j in range(count):
            total += values[j]
        doubles(target.address + bins[i] * target.stride)[0] += total
        i += count
