"""NetCDF 4 chunks, compressed and inflated outside HDF5.

HDF5 holds one lock while zlib works, so threads through it gain nothing. Here it only says
where a chunk lies, or stores a finished one; ISA-L does the rest without any lock.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.errors import SolradError
from solrad_xr.io.hdf5 import Index, alone

_DEFLATE, _SHUFFLE = 1, 2
_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")


@dataclass(frozen=True)
class _Layout:
    dtype: np.dtype[Any]
    chunk: Index
    filters: Index
    places: dict[Index, tuple[int, int]]  # by first cell: where a chunk is, and its size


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
                found: list[Any] = []
                data.id.chunk_iter(found.append)
                places = {
                    c.chunk_offset: (c.byte_offset, c.size) for c in found if not c.filter_mask
                }
                return _Layout(data.dtype, data.chunks, filters, places)
        except (OSError, KeyError, AttributeError, RuntimeError):
            return None


def _corners(region: tuple[slice, ...], chunk: Index) -> Iterator[Index]:
    return itertools.product(
        *(range(part.start // n * n, part.stop, n) for part, n in zip(region, chunk, strict=True))
    )


def _inflate(packed: bytes, layout: _Layout, out: np.ndarray) -> None:
    from isal import isal_zlib

    from solrad_xr.io.shuffle import unshuffle

    # A buffer that is exactly filled would be doubled first.
    raw = np.frombuffer(isal_zlib.decompress(packed, bufsize=out.nbytes + 1), np.uint8)
    if _SHUFFLE in layout.filters:
        unshuffle(raw, out)
    else:
        out[...] = raw.view(out.dtype).reshape(out.shape)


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
        if layout is None or not all(
            corner in layout.places for corner in _corners(region, layout.chunk)
        ):
            return None
        out = np.empty([max(part.stop - part.start, 0) for part in region], layout.dtype)
        with self._path.open("rb", buffering=0) as file:
            for corner in _corners(region, layout.chunk):
                position, size = layout.places[corner]
                file.seek(position)
                spans = [
                    (max(c, r.start), min(c + n, r.stop))
                    for c, n, r in zip(corner, layout.chunk, region, strict=True)
                ]
                target = out[
                    tuple(
                        slice(a - r.start, b - r.start)
                        for (a, b), r in zip(spans, region, strict=True)
                    )
                ]
                whole = (
                    target
                    if target.shape == layout.chunk and target.flags.c_contiguous
                    else np.empty(layout.chunk, layout.dtype)
                )
                _inflate(file.read(size), layout, whole)
                if whole is not target:
                    target[...] = whole[
                        tuple(slice(a - c, b - c) for (a, b), c in zip(spans, corner, strict=True))
                    ]
        return self._unpacked(out)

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
    from isal import isal_zlib

    from solrad_xr.io.shuffle import shuffle

    chunks = []
    for corner in _corners(tuple(slice(0, size) for size in block.shape), chunk):
        part = block[tuple(slice(c, c + n) for c, n in zip(corner, chunk, strict=True))]
        if part.shape != chunk:  # HDF5 stores edge chunks whole
            part = np.pad(part, [(0, n - size) for n, size in zip(chunk, part.shape, strict=True)])
        chunks.append(
            (
                tuple(map(sum, zip(origin, corner, strict=True))),
                isal_zlib.compress(shuffle(part), 1),
            )
        )
    return chunks
