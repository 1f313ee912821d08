"""The compiled loop of `shuffle`."""

from __future__ import annotations

import numpy as np

from solrad_xr.kernels.compiler.native import address_of, inline, octets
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
def each_chunk(values: np.ndarray, planes: np.ndarray, size: int, to_planes: bool) -> None:
    """`values` has a row of bytes for each chunk, and `planes` the address of its other form."""
    count = values.shape[1] // size
    for k in range(len(values)):
        here = address_of(values[k])
        if size == 4:  # a constant size lets the loop vectorise
            _move(here, planes[k], count, 4, to_planes)
        elif size == 8:
            _move(here, planes[k], count, 8, to_planes)
        elif size == 2:
            _move(here, planes[k], count, 2, to_planes)
        else:
            _move(here, planes[k], count, size, to_planes)
