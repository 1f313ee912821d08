"""HDF5's shuffle filter: all the values' first bytes, then all their second bytes, and so on."""

from __future__ import annotations

import numpy as np

from solrad_xr.kernels.compiler.native import inline, octets
from solrad_xr.kernels.jit import kernel


@inline
def _move(values: int, planes: int, count: int, size: int, to_planes: bool) -> None:
    if to_planes:
        for i in range(count):
            for k in range(size):
                octets(planes)[k * count + i] = octets(values)[size * i + k]
    else:
        for i in range(count):
            for k in range(size):
                octets(values)[size * i + k] = octets(planes)[k * count + i]


@kernel
def _by_size(values: int, planes: int, count: int, size: int, to_planes: bool) -> None:
    """A constant size lets the loop vectorise."""
    if size == 4:
        _move(values, planes, count, 4, to_planes)
    elif size == 8:
        _move(values, planes, count, 8, to_planes)
    elif size == 2:
        _move(values, planes, count, 2, to_planes)
    else:
        _move(values, planes, count, size, to_planes)


def shuffle(values: np.ndarray) -> np.ndarray:
    values, planes = np.ascontiguousarray(values), np.empty(values.nbytes, np.uint8)
    _by_size(values.ctypes.data, planes.ctypes.data, values.size, values.itemsize, True)
    return planes


def unshuffle(planes: np.ndarray, out: np.ndarray) -> None:
    if planes.nbytes != out.nbytes or not out.flags.c_contiguous:
        raise ValueError("a chunk has the wrong size")
    _by_size(out.ctypes.data, planes.ctypes.data, out.size, out.itemsize, False)
