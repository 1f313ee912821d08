"""HDF5's shuffle filter: all the values' first bytes, then all their second bytes, and so on."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from solrad_xr.kernels import jit


def _apply(chunks: np.ndarray, planes: Sequence[np.ndarray], to_planes: bool) -> None:
    """NumPy is slower at it, but spares a small job the compiler."""
    if chunks.size > jit.SMALL_CELLS:
        from solrad_xr.io.shuffle_loop import each_chunk

        addresses = np.array([x.ctypes.data for x in planes])
        return each_chunk(chunks.view(np.uint8), addresses, chunks.itemsize, to_planes)
    for chunk, shuffled in zip(chunks, planes, strict=True):
        ours = chunk.view(np.uint8).reshape(-1, chunks.itemsize).T
        theirs = shuffled.reshape(ours.shape)
        np.copyto(*((theirs, ours) if to_planes else (ours, theirs)))


def shuffle(chunks: np.ndarray) -> np.ndarray:
    """From a row of values for each chunk, to bytes as (chunk, plane, cell)."""
    chunks = np.ascontiguousarray(chunks)
    planes = np.empty((len(chunks), chunks.itemsize, chunks.shape[1]), np.uint8)
    _apply(chunks, list(planes), True)
    return planes


def unshuffle(planes: Sequence[np.ndarray], chunks: np.ndarray) -> None:
    if [x.nbytes for x in planes] != [x.nbytes for x in chunks] or not chunks.flags.c_contiguous:
        raise ValueError("a chunk has the wrong size")
    _apply(chunks, planes, False)
