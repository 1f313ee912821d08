"""The chunks of a NetCDF 4 file, by way of h5py."""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import xarray as xr
from xarray.backends.locks import HDF5_LOCK

from solrad_xr.io.chunks.codec import Index, Layout, Packed

Place = tuple[int, int]  # of a chunk in its file: the first byte, and how many there are
_DEFLATE, _SHUFFLE = 1, 2
_COPIED_BYTES = 2**24  # at a time


@contextlib.contextmanager
def _opened(path: Path, mode: str) -> Iterator[Any]:
    """The file, with every other thread kept out of HDF5.

    xarray's lock stops netCDF4, which may share the library. h5py's own stops its destructors,
    which run on any thread: older releases move chunks without it, and free the GIL meanwhile.
    """
    import h5py
    from h5py._objects import phil

    with HDF5_LOCK, phil, h5py.File(path, mode) as file:
        yield file


@functools.lru_cache(16)
def _index(path: Path, version: object, name: str) -> tuple[Layout | None, dict[Index, Place]]:
    """A variable's layout, if it is one that we know, and where its chunks lie."""
    with contextlib.suppress(OSError, KeyError, RuntimeError), _opened(path, "r") as file:
        data, found = file[name], list[Any]()
        settings = data.id.get_create_plist()
        filters = tuple(settings.get_filter(k)[0] for k in range(settings.get_nfilters()))
        plain = data.dtype.kind in "iuf" and not file.userblock_size
        # With one unlimited axis that is not the first, HDF5 lists chunks at wrong offsets.
        plain &= data.maxshape.count(None) != 1 or data.maxshape[0] is None
        if plain and filters in ((_DEFLATE,), (_SHUFFLE, _DEFLATE)):
            data.id.chunk_iter(found.append)
            places = {c.chunk_offset: (c.byte_offset, c.size) for c in found if not c.filter_mask}
            if len(places) == np.ceil(np.divide(data.shape, data.chunks)).prod():
                return Layout(data.dtype, data.shape, data.chunks, _SHUFFLE in filters), places
    return None, {}


def _fetch(file: BinaryIO, places: list[Place]) -> list[Packed]:
    """The bytes at each place: in one read, if they lie close together."""
    first, last = min(places)[0], sum(max(places))
    if last - first > 2 * sum(size for _, size in places):
        return [packed for place in places for packed in _fetch(file, [place])]
    file.seek(first)
    span = memoryview(file.read(last - first))
    return [span[position - first :][:size] for position, size in places]


@dataclass(frozen=True)
class NetCDFFile:
    """It is open only within each call, so any thread may use it."""

    path: Path

    def _indexed(self, name: str) -> tuple[Layout | None, dict[Index, Place]]:
        stat = self.path.stat()
        return _index(self.path, (stat.st_ino, stat.st_ctime_ns, stat.st_size), name)

    def layout(self, name: str) -> Layout | None:
        """None for other formats or filters, and where some chunks were never written."""
        return self._indexed(name)[0]

    def attribute(self, name: str) -> str | bytes:
        with _opened(self.path, "r") as file:
            return np.ravel(file.attrs[name]).tolist()[0]

    def read(self, name: str, corners: list[Index]) -> list[Packed]:
        places = self._indexed(name)[1]
        with self.path.open("rb") as file:
            return _fetch(file, [places[corner] for corner in corners])

    def checksums(self, name: str, corners: list[Index]) -> list[object]:
        """Each chunk's size, and the checksum of its values with which a zlib stream ends."""
        places = list(map(self._indexed(name)[1].__getitem__, corners))
        with self.path.open("rb", buffering=0) as file:
            return [(n, bytes(_fetch(file, [(start + n - 4, 4)])[0])) for start, n in places]

    def create(self, labels: xr.Dataset, series: Mapping[str, tuple[xr.Variable, Layout]]) -> None:
        """Write everything but the values of the series."""
        import netCDF4

        with HDF5_LOCK, netCDF4.Dataset(self.path, "w") as file:
            labels.dump_to_store(xr.backends.NetCDF4DataStore(file, mode="w", lock=False))
            for name, (variable, layout) in series.items():
                for dim in [dim for dim in variable.dims if dim not in file.dimensions]:
                    file.createDimension(str(dim), layout.shape[variable.get_axis_num(dim)])
                settings: dict[str, Any] = {"complevel": 1, "chunksizes": layout.chunk}
                settings["fill_value"] = np.nan if layout.dtype.kind == "f" else None
                empty = file.createVariable(name, layout.dtype, variable.dims, "zlib", **settings)  # type: ignore[call-overload]
                empty.setncatts(variable.attrs)

    def write(self, name: str, chunks: Iterable[tuple[Index, Packed]]) -> None:
        with _opened(self.path, "r+") as file:
            variable = file[name]
            for corner, packed in chunks:
                variable.id.write_direct_chunk(corner, packed)

    def copy(self, name: str, source: Any, old: list[Index], new: list[Index]) -> None:
        """Take the chunks at the `old` corners of another file."""
        count = max(1, _COPIED_BYTES // len(source.read(name, old[:1])[0]))
        for batch in (slice(k, k + count) for k in range(0, len(old), count)):
            self.write(name, zip(new[batch], source.read(name, old[batch]), strict=True))
            if hasattr(os, "posix_fadvise"):  # the disk starts now, which shortens the last wait
                with contextlib.suppress(OSError), self.path.open("rb") as file:
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
