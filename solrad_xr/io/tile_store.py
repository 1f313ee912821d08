"""An array on disk that is written by time and read by place, or the other way round."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from solrad_xr.engine.task import Tile

_ROWS = slice(None)


def shape_of(tile: Tile) -> tuple[int, ...]:
    return tuple(cut.stop - cut.start for cut in tile)


class TileStore:
    """(row, …locations), stored tile after tile, so that a tile's rows are one read."""

    def __init__(self, path: Path, rows: int, tiles: Sequence[Tile], dtype: DTypeLike) -> None:
        self.path, self._tiles, self.dtype = path, tiles, np.dtype(dtype)
        self._corners = np.array([[(cut.start, cut.stop) for cut in tile] for tile in tiles], int)
        self._corners = self._corners.reshape(len(tiles), len(tiles[0]), 2)
        self.shape = (rows, *self._corners[..., 1].max(axis=0).tolist())
        self.ndim = len(self.shape)
        self._row_bytes = [self.dtype.itemsize * math.prod(shape_of(tile)) for tile in tiles]
        self._starts = rows * np.cumsum([0, *self._row_bytes])

    def within(self, region: Tile) -> list[int]:
        """The tiles that a region of the locations touches."""
        starts, stops = np.array([(cut.start, cut.stop) for cut in region]).reshape(-1, 2).T
        touched = (self._corners[..., 0] < stops) & (self._corners[..., 1] > starts)
        return np.flatnonzero(touched.all(axis=1)).tolist()

    def write(self, first: int, region: Tile, values: np.ndarray) -> int:
        """Store rows from `first` on, for a region of whole tiles. Gives their checksum."""
        self.path.touch()
        with self.path.open("r+b") as file:
            for k in self.within(region):
                cuts = zip(self._tiles[k], region, strict=True)
                part = values[
                    (_ROWS, *(slice(c.start - r.start, c.stop - r.start) for c, r in cuts))
                ]
                file.seek(self._starts[k] + first * self._row_bytes[k])
                file.write(np.ascontiguousarray(part, self.dtype).data)
        return checksum(values.astype(self.dtype, copy=False))

    def __getitem__(self, key: Tile) -> np.ndarray:
        rows, *region = (slice(*cut.indices(n)[:2]) for cut, n in zip(key, self.shape, strict=True))
        out = np.empty(shape_of((rows, *region)), self.dtype)
        with self.path.open("rb") as file:
            for k in self.within(tuple(region)):
                part = np.empty((len(out), *shape_of(self._tiles[k])), self.dtype)
                file.seek(self._starts[k] + rows.start * self._row_bytes[k])
                if file.readinto(part.data) < part.nbytes:
                    raise OSError(f"{self.path} is cut short")
                shared = [
                    (max(c.start, r.start), min(c.stop, r.stop))
                    for c, r in zip(self._tiles[k], region, strict=True)
                ]
                target, source = (
                    tuple(
                        slice(a - c.start, b - c.start)
                        for (a, b), c in zip(shared, cuts, strict=True)
                    )
                    for cuts in (region, self._tiles[k])
                )
                out[(_ROWS, *target)] = part[(_ROWS, *source)]
        return out


def checksum(values: np.ndarray) -> int:
    from isal import isal_zlib

    return int(isal_zlib.crc32(np.ascontiguousarray(values).data))
