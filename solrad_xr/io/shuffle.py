"""HDF5's shuffle filter: all the values' first bytes, then all their second bytes, and so on."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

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
def _each(values: np.ndarray, planes: np.ndarray, size: int, to_planes: bool) -> None:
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


def _apply(chunks: np.ndarray, planes: Iterable[np.ndarray], to_planes: bool) -> None:
    addresses = np.array([x.ctypes.data for x in planes])
    _each(chunks.view(np.uint8), addresses, chunks.itemsize, to_planes)


def shuffle(chunks: np.ndarray) -> np.ndarray:
    """From a row of values for each chunk, to a row of bytes."""
    chunks = np.ascontiguousarray(chunks)
    planes = np.empty((len(chunks), chunks[0].nbytes), np.uint8)
    _apply(chunks, planes, True)
    return planes


def unshuffle(planes: Sequence[np.ndarray], chunks: np.ndarray) -> None:
    if [x.nbytes for x in planes] != [x.nbytes for x in chunks] or not chunks.flags.c_contiguous:
        raise ValueError("a chunk has the wrong size")
    _apply(chunks, planes, False)
