"""Shuffled chunks as zlib streams (RFC 1950 and 1951), without the cost of compressing noise.

The low bytes of computed numbers hardly shrink, yet the search for their patterns would take most
of the time. Shuffling puts them first, so a stream can start with blocks that are only stored.
"""

from __future__ import annotations

import struct

import numpy as np
from isal import isal_zlib

from solrad_xr.io.shuffle import shuffle

_HEADER = b"\x78\x01"  # deflate, with a window of 32 KiB
_MOST_STORED = 65_535  # bytes in one block
_MOST_GROWTH = 0.04  # of the compressed size, by which storing the noise may add to it
_PIECES, _PIECE = 64, 256  # of the sample that shows this, and the values in each
_FEWEST = 16 * _PIECES * _PIECE  # values that are worth a sample


def _compressed(data: np.ndarray) -> bytes:
    return bytes(isal_zlib.compress(data.data, 1, wbits=-15))


def noisy_bytes(values: np.ndarray) -> int:
    """How many of each value's first bytes are not worth compressing."""
    if values.size < _FEWEST:
        return 0
    pieces = np.lib.stride_tricks.sliding_window_view(values.ravel(), _PIECE)
    sample = pieces[np.random.default_rng(0).integers(len(pieces), size=_PIECES)]
    [planes] = shuffle(sample.reshape(1, -1))
    sizes = np.array([len(_compressed(plane)) for plane in planes])
    growth = np.cumsum(sample.size - sizes[:-1]) / sizes.sum()
    return int(np.count_nonzero(growth <= _MOST_GROWTH))


def _stream(planes: np.ndarray, noisy: int) -> bytes:
    noise = planes[:noisy].ravel()
    stored: list[bytes | memoryview] = []
    for start in range(0, len(noise), _MOST_STORED):
        part = noise[start : start + _MOST_STORED]
        stored += [struct.pack("<BHH", 0, len(part), len(part) ^ 0xFFFF), part.data]
    checksum = struct.pack(">I", isal_zlib.adler32(planes.ravel().data))
    return b"".join([_HEADER, *stored, _compressed(planes[noisy:].ravel()), checksum])


def streams(chunks: np.ndarray, noisy: int) -> list[bytes]:
    """One for each row of values."""
    return [_stream(planes, noisy) for planes in shuffle(chunks)]
