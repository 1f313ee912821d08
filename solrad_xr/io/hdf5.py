"""HDF5 by way of h5py, which only one thread may be inside at a time."""

from __future__ import annotations

import contextlib
from collections.abc import Hashable, Iterable, Iterator
from pathlib import Path
from typing import Any

from xarray.backends.locks import HDF5_LOCK

from solrad_xr.io import atomic

Index = tuple[int, ...]
Place = tuple[int, int]  # of a chunk in its file: the first byte, and how many there are


@contextlib.contextmanager
def alone() -> Iterator[None]:
    """Keep every other thread out of HDF5.

    xarray's lock stops netCDF4, which may share the library. h5py's own stops its destructors,
    which run on any thread: older releases move chunks without it, and free the GIL meanwhile.
    """
    from h5py._objects import phil

    with HDF5_LOCK, phil:
        yield


def places_of(variable: Any) -> dict[Index, Place]:
    """The chunks that have been written with all their filters, by first cell."""
    found: list[Any] = []
    variable.id.chunk_iter(found.append)
    return {c.chunk_offset: (c.byte_offset, c.size) for c in found if not c.filter_mask}


class ChunkFile:
    """A file whose chunks are written as they are stored, from any thread."""

    def __init__(self, path: Path, names: Iterable[Hashable]) -> None:
        import h5py

        self.path = path
        with alone():  # by its path: a Python file would free the GIL inside HDF5 at every call
            self._file = h5py.File(path, "r+")
            self._variables = {name: self._file[str(name)] for name in names}

    def __enter__(self) -> ChunkFile:
        return self

    def __exit__(self, *_: object) -> None:
        with alone():
            self._variables.clear()
            self._file.close()

    def places(self, name: Hashable) -> dict[Index, Place]:
        """Where the chunks lie, now that the system has them all."""
        with alone():
            self._file.flush()
            return places_of(self._variables[name])

    def write(self, name: Hashable, chunks: Iterable[tuple[Index, bytes]]) -> None:
        with atomic.flushed_early(self.path), alone():
            for corner, packed in chunks:
                self._variables[name].id.write_direct_chunk(corner, packed)
