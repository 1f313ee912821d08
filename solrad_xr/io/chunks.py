"""NetCDF 4 chunks, compressed and inflated outside HDF5.

HDF5 holds one lock while zlib works, so threads through it gain nothing. Here it only says
where a chunk lies, or stores a finished one. The rest takes no lock: libdeflate is the quickest to
inflate, and ISA-L to deflate.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import xarray as xr

from solrad_xr.errors import SolradError
from solrad_xr.io.hdf5 import Index, Place, alone, places_of

_DEFLATE, _SHUFFLE = 1, 2
_BATCH_BYTES = 2**21
_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")


@dataclass(frozen=True)
class _Layout:
    dtype: np.dtype[Any]
    chunk: Index
    filters: Index
    places: dict[Index, Place]


@functools.lru_cache(16)
def _layout(path: Path, modified: int, name: str, shape: Index) -> _Layout | None:
    """Where a variable's chunks are; None for any layout that this module does not know."""
    import h5py

    with alone():
        try:
            with h5py.File(path, "r") as file:
                data = file[name]
                settings = data.id.get_create_plist()
                filters = tuple(settings.get_filter(k)[0] for k in range(settings.get_nfilters()))
                plain = data.shape == shape and data.dtype.kind in "iuf" and not file.userblock_size
                # With one unlimited axis that is not the first, HDF5 lists chunks at wrong offsets.
                plain &= data.maxshape.count(None) != 1 or data.maxshape[0] is None
                if not plain or filters not in ((_DEFLATE,), (_SHUFFLE, _DEFLATE)):
                    return None
                return _Layout(data.dtype, data.chunks, filters, places_of(data))
        except (OSError, KeyError, AttributeError, RuntimeError):
            return None


def _starts(region: Iterable[slice], chunk: Index) -> list[range]:
    """Along each axis, where the chunks that touch the region start."""
    return [range(x.start // n * n, x.stop, n) for x, n in zip(region, chunk, strict=True)]


def _joined(chunks: np.ndarray, counts: Index, chunk: Index) -> np.ndarray:
    """From a row for each chunk, to one array with `counts` chunks along its axes."""
    paired = np.arange(2 * len(chunk)).reshape(2, -1).T.ravel()
    return chunks.reshape(*counts, *chunk).transpose(paired).reshape(np.multiply(counts, chunk))


def _split(values: np.ndarray, counts: Index, chunk: Index) -> np.ndarray:
    """The reverse. HDF5 stores chunks at the edges whole, so those are padded."""
    if (lacking := np.multiply(counts, chunk) - values.shape).any():
        values = np.pad(values, [(0, n) for n in lacking])
    apart = np.arange(2 * len(chunk)).reshape(-1, 2).T.ravel()
    values = values.reshape(np.column_stack([counts, chunk]).ravel()).transpose(apart)
    return values.reshape(math.prod(counts), -1)


def _batches(chunks: np.ndarray) -> Iterator[slice]:
    """Small chunks go together, since each call to C may have to wait for the GIL afterwards."""
    size = max(1, _BATCH_BYTES // chunks[0].nbytes)
    return (slice(k, k + size) for k in range(0, len(chunks), size))


def _fetch(file: BinaryIO, places: list[Place]) -> list[memoryview]:
    """The bytes at each place: in one read, if they lie close together."""
    first, last = min(places)[0], sum(max(places))
    if last - first > 2 * sum(size for _, size in places):
        return [packed for place in places for packed in _fetch(file, [place])]
    file.seek(first)
    span = memoryview(file.read(last - first))
    return [span[position - first :][:size] for position, size in places]


def _inflate(packed: list[memoryview], filters: Index, chunks: np.ndarray) -> None:
    from deflate import zlib_decompress

    from solrad_xr.io.shuffle import unshuffle

    raw = [np.frombuffer(zlib_decompress(x, chunks[0].nbytes), np.uint8) for x in packed]
    if _SHUFFLE in filters:
        unshuffle(raw, chunks)
    else:
        np.stack(raw, out=chunks.view(np.uint8))


class StoredArray:
    """One variable of one file, for dask to slice. It gives what `ordinary` gives, often sooner."""

    def __init__(self, path: Path, name: str, ordinary: xr.Variable) -> None:
        self._path, self._name, self._ordinary = path.resolve(), name, ordinary
        self.shape, self.dtype, self.ndim = ordinary.shape, ordinary.dtype, ordinary.ndim

    def __getitem__(self, key: tuple[Any, ...]) -> np.ndarray:
        try:
            values = self.read_directly(key)
            return self._ordinary[key].values if values is None else values
        except MemoryError:
            raise
        except Exception as error:  # each codec has its own kind
            raise SolradError(
                f"{self._path} is damaged: {self._name!r} cannot be read ({error}). Fetch it again."
            ) from error

    def read_directly(self, key: tuple[Any, ...]) -> np.ndarray | None:
        """None where the ordinary path must serve: other formats or filters, unwritten chunks."""
        simple = len(key) == self.ndim and all(
            isinstance(k, slice) and k.step in (None, 1) for k in key
        )
        encoding = self._ordinary.encoding
        numeric = all(np.asarray(encoding.get(key, 0)).dtype.kind in "iuf" for key in _PACKING[:-1])
        if not (simple and numeric and encoding.get("zlib") and self.dtype.kind in "iuf"):
            return None
        layout = _layout(self._path, self._path.stat().st_mtime_ns, self._name, self.shape)
        region = tuple(
            slice(*part.indices(size)) for part, size in zip(key, self.shape, strict=True)
        )
        if layout is None:
            return None
        starts, chunk = _starts(region, layout.chunk), layout.chunk
        places = [layout.places[x] for x in itertools.product(*starts) if x in layout.places]
        if not places or len(places) < math.prod(map(len, starts)):
            return None
        chunks = np.empty((len(places), math.prod(chunk)), layout.dtype)
        with self._path.open("rb", buffering=0) as file:
            for batch in _batches(chunks):
                _inflate(_fetch(file, places[batch]), layout.filters, chunks[batch])
        whole = _joined(chunks, tuple(map(len, starts)), chunk)
        inside = (slice(x.start - s[0], x.stop - s[0]) for x, s in zip(region, starts, strict=True))
        values = whole[tuple(inside)]
        return self._unpacked(
            np.ascontiguousarray(values) if values.size == whole.size else values.copy()
        )

    def _unpacked(self, raw: np.ndarray) -> np.ndarray:
        encoding = self._ordinary.encoding
        attrs = {key: encoding[key] for key in _PACKING if key in encoding}
        if raw.dtype == self.dtype and all(
            key in _PACKING[:2] and np.isnan(x).all() for key, x in attrs.items()
        ):
            return raw
        packed = xr.Dataset(
            {"_": (self._ordinary.dims, raw.astype(raw.dtype.newbyteorder("="), copy=False), attrs)}
        )
        return xr.decode_cf(packed)["_"].values.astype(self.dtype, copy=False)


def deflate(block: np.ndarray, origin: Index, chunk: Index) -> list[tuple[Index, bytes]]:
    """A block that starts on a chunk's corner, as shuffled and deflated chunks by first cell."""
    from solrad_xr.io.deflating import noisy_bytes, streams

    starts = _starts(map(slice, origin, np.add(origin, block.shape)), chunk)
    chunks = _split(block, tuple(map(len, starts)), chunk)
    noisy = noisy_bytes(chunks)
    packed = (stream for batch in _batches(chunks) for stream in streams(chunks[batch], noisy))
    return list(zip(itertools.product(*starts), packed, strict=True))
