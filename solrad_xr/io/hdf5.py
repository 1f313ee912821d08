"""HDF5 by way of h5py, which only one thread may be inside at a time."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from xarray.backends.locks import HDF5_LOCK

Index = tuple[int, ...]


@contextlib.contextmanager
def alone() -> Iterator[None]:
    """Keep every other thread out of HDF5.

    xarray's lock stops netCDF4, which may share the library. h5py's own stops its destructors,
    which run on any thread: older releases move chunks without it, and free the GIL meanwhile.
    """
    from h5py._objects import phil

    with HDF5_LOCK, phil:
        yield


class ChunkFile:
    """A file whose chunks are read and written as they are stored, from any thread."""

    def __init__(self, path: Path, mode: str, names: Iterable[str]) -> None:
        import h5py

        # By its path: a Python file would free the GIL inside HDF5 at every call.
        with alone():
            self._file = h5py.File(path, mode)
            self._variables = {name: self._file[name].id for name in names}
            self.shapes: dict[str, Index] = {k: self._file[k].chunks for k in self._variables}

    def __enter__(self) -> ChunkFile:
        return self

    def __exit__(self, *_: object) -> None:
        with alone():
            self._variables.clear()
            self._file.close()

    def corners(self, name: str) -> list[Index]:
        """The first cell of each chunk that has been written."""
        found: list[Any] = []
        with alone():
            self._variables[name].chunk_iter(found.append)
        return [chunk.chunk_offset for chunk in found]

    def read(self, name: str, corner: Index) -> bytes:
        with alone():
            return self._variables[name].read_direct_chunk(corner)[1]

    def write(self, name: str, chunks: Iterable[tuple[Index, bytes]]) -> None:
        with alone():
            for corner, packed in chunks:
                self._variables[name].write_direct_chunk(corner, packed)
