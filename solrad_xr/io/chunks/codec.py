"""Between arrays and their chunks. libdeflate is the quickest to inflate, and ISA-L to deflate."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from deflate import zlib_decompress
from isal import isal_zlib

Index = tuple[int, ...]
Packed = bytes | memoryview  # one chunk, as a zlib stream
_BATCH_BYTES = 2**19


class Layout(NamedTuple):
    """How an array is stored."""

    dtype: np.dtype[Any]
    shape: Index
    chunk: Index
    shuffled: bool = True  # all the values' first bytes, then all their second bytes, and so on

    def starts(self, region: Iterable[slice]) -> list[range]:
        """Along each axis, where the chunks that touch the region start."""
        return [range(x.start // n * n, x.stop, n) for x, n in zip(region, self.chunk, strict=True)]

    def corners(self, axis: int, steps: slice) -> list[Index]:
        """The first cells of the chunks that hold these steps along an axis."""
        region = (steps if k == axis else slice(0, n) for k, n in enumerate(self.shape))
        return list(itertools.product(*self.starts(region)))


def _joined(chunks: np.ndarray, counts: Index, chunk: Index) -> np.ndarray:
    """From a row for each chunk, to one array with `counts` chunks along its axes."""
    paired = np.arange(2 * len(chunk)).reshape(2, -1).T.ravel()
    return chunks.reshape(*counts, *chunk).transpose(paired).reshape(np.multiply(counts, chunk))


def _split(values: np.ndarray, counts: Index, chunk: Index) -> np.ndarray:
    """The reverse. Chunks at the edges are stored whole, so those are padded."""
    if (lacking := np.multiply(counts, chunk) - values.shape).any():
        values = np.pad(values, [(0, n) for n in lacking])
    apart = np.arange(2 * len(chunk)).reshape(-1, 2).T.ravel()
    values = values.reshape(np.column_stack([counts, chunk]).ravel()).transpose(apart)
    return values.reshape(math.prod(counts), -1)


def _batches(chunks: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """Some chunks at a time, which fit the processor's cache, with their values' bytes as words."""
    size, words = max(1, _BATCH_BYTES // chunks[0].nbytes), chunks.view(f"<u{chunks.itemsize}")
    return ((slice(k, k + size), words[k : k + size]) for k in range(0, len(chunks), size))


def inflate(
    read: Callable[[list[Index]], Sequence[Packed]], layout: Layout, region: Sequence[slice]
) -> np.ndarray:
    """A region's values. `read` gives the chunks that start at some cells."""
    starts = layout.starts(region)
    corners = list(itertools.product(*starts))
    chunks = np.empty((len(corners), math.prod(layout.chunk)), layout.dtype)
    for batch, words in _batches(chunks):
        raw = b"".join(zlib_decompress(x, chunks[0].nbytes) for x in read(corners[batch]))
        planes = np.frombuffer(raw, np.uint8 if layout.shuffled else words.dtype)
        planes = planes.reshape(len(words), words.itemsize // planes.itemsize, words.shape[1])
        words[:], *lower = planes.swapaxes(0, 1)[::-1]
        for plane in lower:
            words <<= 8
            words |= plane
    whole = _joined(chunks, tuple(map(len, starts)), layout.chunk)
    inside = (slice(x.start - s[0], x.stop - s[0]) for x, s in zip(region, starts, strict=True))
    values = whole[tuple(inside)]
    return np.ascontiguousarray(values) if values.size == whole.size else values.copy()


def deflate(block: np.ndarray, origin: Index, layout: Layout) -> list[tuple[Index, Packed]]:
    """A block that starts on a chunk's corner, as shuffled and deflated chunks by first cell."""
    starts, packed = layout.starts(map(slice, origin, np.add(origin, block.shape))), []
    chunks = _split(block.astype(layout.dtype, copy=False), tuple(map(len, starts)), layout.chunk)
    for _, words in _batches(np.ascontiguousarray(chunks)):
        planes = np.empty((len(words), words.itemsize, words.shape[1]), np.uint8)
        for k in range(words.itemsize):
            np.right_shift(words, 8 * k, out=planes[:, k], casting="unsafe")
        packed += [isal_zlib.compress(chunk, 1) for chunk in planes]
    return list(zip(itertools.product(*starts), packed, strict=True))
