"""An array on disk that is written by time and read by place, or the other way round."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from solrad_xr.engine.task import Tile
from solrad_xr.io.fingerprint import checksum


def shape_of(tile: Sequence[slice]) -> tuple[int, ...]:
    return tuple(cut.stop - cut.start for cut in tile)


class TileStore:
    """(row, …locations), stored tile after tile. Any region of it is one of whole tiles."""

    def __init__(self, path: Path, rows: int, tiles: Sequence[Tile], dtype: DTypeLike) -> None:
        self.path, self.rows, self.dtype = path, rows, np.dtype(dtype)
        self._edges = np.array([[(cut.start, cut.stop) for cut in tile] for tile in tiles], int)
        self._edges = self._edges.reshape(len(tiles), len(tiles[0]), 2)
        self._row_bytes = [self.dtype.itemsize * math.prod(shape_of(tile)) for tile in tiles]
        self._starts = rows * np.cumsum([0, *self._row_bytes])

    def _parts(self, rows: slice, *places: slice) -> Iterator[tuple[int, Tile]]:
        """For each tile of a region: its rows' place in the file, and its own in the region."""
        edges = self._edges - np.array([cut.start for cut in places], int)[:, None]
        for k in np.flatnonzero(
            ((edges[..., 0] >= 0) & (edges[..., 1] <= shape_of(places))).all(1)
        ):
            place = (slice(None), *(slice(*ends) for ends in edges[k]))
            yield self._starts[k] + rows.start * self._row_bytes[k], place

    def write(self, region: Sequence[slice], values: np.ndarray) -> int:
        """Gives the values' checksum."""
        self.path.touch()
        values = values.astype(self.dtype, copy=False).reshape(shape_of(region))
        with self.path.open("r+b") as file:
            for position, place in self._parts(*region):
                file.seek(position)
                file.write(np.ascontiguousarray(values[place]).data)
        return checksum(values)

    def read(self, region: Sequence[slice]) -> np.ndarray:
        out = np.empty(shape_of(region), self.dtype)
        with self.path.open("rb") as file:
            for position, place in self._parts(*region):
                file.seek(position)
                if (
                    file.readinto((part := np.empty(out[place].shape, self.dtype)).data)
                    < part.nbytes
                ):
                    raise OSError(f"{self.path} is cut short")
                out[place] = part
        return out
