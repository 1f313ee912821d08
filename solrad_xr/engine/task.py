"""One chunk's work: laying its arrays out as blocks, a bounded number of cells at a time."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solrad_xr.kernels import jit
from solrad_xr.kernels.block import Block
from solrad_xr.kernels.threads import in_turns
from solrad_xr.physics.geometry import Geometry

WEIGHT = "_weight"
TILE_CELLS = 1_000_000
_MOST_LOCATIONS = 16_384  # in a tile, where each may have many weights
Tile = tuple[slice, ...]


@dataclass(frozen=True)
class Pieces:
    """Parts of chunks that follow one another in time. They are joined only tile by tile."""

    parts: list[np.ndarray]


class Layout(NamedTuple):
    """How one of a task's arrays is stored."""

    name: str
    dims: tuple[Hashable, ...]
    scale: float = 1.0
    offset: float = 0.0


def tiles(shape: Sequence[int], axes: Sequence[int], room: int) -> list[Tile]:
    """Cut `axes` into parts of at most `room` entries in all, keeping the last ones whole."""
    cuts = [[slice(None)] for _ in shape]
    for axis in reversed(axes):
        size = max(1, min(room, shape[axis]))
        cuts[axis] = [slice(start, start + size) for start in range(0, shape[axis], size)]
        room //= size
    return list(itertools.product(*cuts))


@dataclass(frozen=True)
class Task:
    """Turns one chunk's arrays into blocks, and works on them. It holds no data of its own.

    `tiled` names the dimensions along which the work may be cut up. `expand` turns the
    weights of a tile from a compact form into the one that programs read.
    """

    work: Callable[[Block], np.ndarray]
    dims: tuple[Hashable, ...]
    time: Hashable
    layouts: tuple[Layout, ...]
    geometry: Geometry
    small: bool  # whether the whole job is; see `kernels.jit`
    by_sky: bool = False
    tiled: tuple[Hashable, ...] = ()
    expand: Callable[[np.ndarray], np.ndarray] | None = None

    def __call__(self, steps: np.ndarray, *arrays: np.ndarray | Pieces) -> np.ndarray:
        sizes: dict[Hashable, int] = {}
        fields = []
        for layout, array in zip(self.layouts, arrays, strict=True):
            while isinstance(array, list):  # as dask hands over the one chunk of GROUP and WEIGHT
                [array] = array
            parts = array.parts if isinstance(array, Pieces) else [array]
            sizes |= dict(zip(layout.dims, np.shape(parts[0]), strict=True))
            fields.append([self._in_order(part, layout.dims) for part in parts])
        shape = tuple((sizes | {self.time: len(steps)})[dim] for dim in self.dims)
        axes = [self.dims.index(dim) for dim in self.tiled]
        others = math.prod(size for axis, size in enumerate(shape) if axis not in axes)
        room = min(max(TILE_CELLS // max(others, 1) // 32, 1) * 32, _MOST_LOCATIONS)
        first, *rest = tiles(shape, axes, room) or [(slice(None),) * len(shape)]

        def on(tile: Tile) -> np.ndarray:
            with jit.interpreted(self.small):
                return self.work(self._block(steps, shape, fields, tile))

        part = on(first)
        if not rest:
            return part
        out = np.empty_like(
            part, shape=[shape[k] if k in axes else n for k, n in enumerate(part.shape)]
        )
        out[first] = part

        def fill(tile: Tile) -> None:
            out[tile] = on(tile)

        in_turns(fill, rest, math.prod(shape))
        return out

    def _in_order(self, array: np.ndarray, dims: tuple[Hashable, ...]) -> np.ndarray:
        """With the task's dimensions first, and size 1 along those that it lacks."""
        array = np.ma.filled(array, np.nan) if np.ma.isMaskedArray(array) else np.asarray(array)
        wanted = [*self.dims, *(dim for dim in dims if dim not in self.dims)]
        array = array.transpose([dims.index(dim) for dim in wanted if dim in dims])
        return array[tuple(slice(None) if dim in dims else None for dim in wanted)]

    def _block(
        self, steps: np.ndarray, shape: tuple[int, ...], arrays: list[list[np.ndarray]], tile: Tile
    ) -> Block:
        axis, fields = self.dims.index(self.time), {}
        for (name, dims, scale, offset), parts in zip(self.layouts, arrays, strict=True):
            index = tuple(
                c if d in dims else slice(None) for d, c in zip(self.dims, tile, strict=True)
            )
            cut = [part[index] for part in parts]
            fields[name] = np.concatenate(cut, axis) if cut[1:] else cut[0], scale, offset
        weights = fields.pop(WEIGHT)[0] if WEIGHT in fields else None
        if weights is not None and self.expand:
            weights = self.expand(weights)
        shape = tuple(len(range(size)[cut]) for size, cut in zip(shape, tile, strict=True))
        return Block(shape, axis, fields, steps, self.geometry, weights, self.by_sky)
