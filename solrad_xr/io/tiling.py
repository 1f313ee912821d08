"""Running a job that needs each location's whole record, in bounded memory, so that it resumes.

An archive is stored by time. So its inputs are inflated once, into stores that lie by place; the
job runs on one tile of locations at a time; and its results are read back from stores by time.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import json
import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from solrad_xr.engine.sample import Sample
from solrad_xr.engine.task import Tile, tiles
from solrad_xr.inputs.reading import Field
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.roles import SITE_ROLES
from solrad_xr.inputs.timeline import Timeline
from solrad_xr.io import atomic
from solrad_xr.io.compute import Workers
from solrad_xr.io.preparing import BLOCK_CELLS
from solrad_xr.io.tile_store import TileStore, checksum, shape_of

Call = Callable[[Inputs], xr.Dataset]
TILE_CELLS = 1_500_000
_MOST_LOCATIONS = 2048  # in a tile, since a fit's sums do not shrink with the record


def _run(job: Call, timeline: Timeline, fields: Mapping[str, Field]) -> xr.Dataset:
    result = job(Inputs.of_fields(fields, timeline))
    return result.drop_vars(SITE_ROLES, errors="ignore")


def _ranges(chunks: tuple[int, ...]) -> list[slice]:
    return list(itertools.starmap(slice, itertools.pairwise(np.cumsum((0, *chunks)).tolist())))


class Tiling:
    """A sample cut into tiles, with its work kept in `folder` until all is delivered."""

    def __init__(self, sample: Sample, folder: Path, workers: Workers) -> None:
        self._chunks = sample.chunks or {dim: (n,) for dim, n in sample.sizes.items()}
        self._sample, self.folder, self._workers = sample.rechunked(self._chunks), folder, workers
        self._dims, self._time = sample.locations, sample.timeline.dim
        self._regions = list(itertools.product(*(_ranges(self._chunks[d]) for d in self._dims)))
        room = min(max(TILE_CELLS // sample.sizes[self._time], 1), _MOST_LOCATIONS)
        self.tiles: list[Tile] = [
            tuple(
                slice(r.start + c.start, min(r.start + c.stop, r.stop))
                for c, r in zip(t, region, strict=True)
            )
            for region in self._regions
            for t in tiles(shape_of(region), range(len(region)), room)
        ]
        self._inputs = {
            role: self._store(f"input-{role}", sample.sizes[self._time], field.variable.dtype)
            for role, field in sample.fields.items()
            if field.variable.chunks and set(field.variable.dims) == set(sample.sizes)
        }
        self._done: dict[str, int] = {}  # the checksum of each finished piece of work
        self._turned = False

    def _store(self, name: str, rows: int, dtype: np.dtype[np.generic]) -> TileStore:
        return TileStore(self.folder / name, rows, self.tiles, dtype)

    @contextlib.contextmanager
    def kept(self, record: object) -> Iterator[None]:
        """Take up the work of an interrupted run with the same `record`; remove all at the end."""
        journal, heading = self.folder / "journal", json.dumps([record, len(self.tiles)])
        first, *lines = journal.read_text().split("\n") if journal.is_file() else [""]
        if first == heading:
            self._done = {
                line[:-11]: int(line[-10:]) for line in lines[:-1] if line[-10:].isdigit()
            }
        else:
            atomic.remove(self.folder)
            self.folder.mkdir(parents=True)
            journal.write_text(heading + "\n")
        yield
        atomic.remove(self.folder)

    def _note(self, name: str, total: int) -> None:
        with (self.folder / "journal").open("a") as file:
            file.write(f"{name} {total % 2**32:010}\n")

    def _is_done(self, name: str, stores: Mapping[Hashable, TileStore], key: Tile) -> bool:
        """Whether the journal has it, and it reached the disk before the machine stopped."""
        with contextlib.suppress(OSError, KeyError):
            return (
                self._done[name] == sum(checksum(store[key]) for store in stores.values()) % 2**32
            )
        return False

    def _turn_inputs(self) -> None:
        import dask

        blocks = list(itertools.product(_ranges(self._chunks[self._time]), self._regions))
        tasks = []
        for role, store in self._inputs.items() if not self._turned else ():
            data = self._sample.fields[role].variable.transpose(self._time, *self._dims).data
            for k, ((steps, region), block) in enumerate(
                zip(blocks, data.to_delayed().flat, strict=True)
            ):
                if not self._is_done(f"{role} {k}", {role: store}, (steps, *region)):
                    tasks.append(dask.delayed(tuple)([role, k, block]))
        with self._workers.bar(len(tasks), "Reading", " blocks") as bar:

            def keep(result: tuple[str, int, np.ndarray]) -> None:
                role, k, values = result
                self._note(
                    f"{role} {k}",
                    self._inputs[role].write(blocks[k][0].start, blocks[k][1], values),
                )
                bar.update()

            self._workers.stream(tasks, keep)
        self._turned = True

    @functools.cached_property
    def _others(self) -> dict[str, Field]:
        """The fields that are small, or in memory already."""
        fields = self._sample.fields.items()
        return {
            k: replace(f, variable=f.variable.compute()) for k, f in fields if k not in self._inputs
        }

    def _fields(self, tile: Tile, blank: bool = False) -> dict[str, Field]:
        index, fields = dict(zip(self._dims, tile, strict=True)), {}
        for role, field in self._sample.fields.items():
            if role not in self._inputs:
                variable = self._others[role].variable.isel(index, missing_dims="ignore")
            else:
                store = self._inputs[role]
                shape = (store.shape[0], *shape_of(tile))
                values = (
                    np.zeros(shape, store.dtype) * np.nan if blank else store[(slice(None), *tile)]
                )
                variable = xr.Variable((self._time, *self._dims), values, field.variable.attrs)
                variable.encoding = field.variable.encoding
            fields[role] = replace(field, variable=variable.transpose(*field.variable.dims))
        return fields

    def result(self, job: Call, label: str) -> tuple[xr.Dataset, Callable[[Call], None]]:
        """The job's lazy result without the locations' labels, and the call that makes it true.

        That call takes the job again, which by then may know more.
        """
        corner = tuple(slice(0, 1) for _ in self._dims)
        outline = _run(job, self._sample.timeline, self._fields(corner, blank=True))
        placed = {
            k: v
            for k, v in outline.variables.items()
            if set(self._dims) <= set(v.dims) and (k in outline.data_vars or self._dims)
        }
        stores: dict[Hashable, TileStore] = {
            k: self._store(f"{label}-{k}", v.size, v.dtype) for k, v in placed.items()
        }
        lazy = {name: self._lazy(stores[name], variable) for name, variable in placed.items()}
        result = (
            outline.drop_vars(list(placed))
            .assign(lazy)
            .set_coords([k for k in placed if k in outline.coords])
        )
        return result, functools.partial(self._work, stores, label)

    def _lazy(self, store: TileStore, like: xr.Variable) -> xr.Variable:
        import dask.array

        rest = {dim: size for dim, size in like.sizes.items() if dim not in self._dims}
        across = [max(self._chunks[dim]) for dim in self._dims]
        rows = max(1, BLOCK_CELLS // math.prod(across))
        if list(rest) != [self._time]:  # all of a location's values together
            first = tiles(store.shape[1:], range(len(across)), max(1, BLOCK_CELLS // like.size))[0]
            rows, across = -1, list(shape_of(first))
        data = dask.array.from_array(
            store,
            (rows, *across),
            name=f"store-{dask.base.tokenize(str(store.path))}",
            meta=np.empty((0,) * store.ndim, store.dtype),
            fancy=False,
        )
        data = data.reshape((*rest.values(), *store.shape[1:]))
        return xr.Variable((*rest, *self._dims), data, like.attrs).transpose(*like.dims)

    def _work(self, stores: Mapping[Hashable, TileStore], label: str, job: Call) -> None:
        todo = [
            k
            for k, tile in enumerate(self.tiles)
            if not self._is_done(f"{label} {k}", stores, (slice(None), *tile))
        ]
        if todo:
            self._turn_inputs()
        run = functools.partial(_run, job, self._sample.timeline)
        results = self._workers.mapped(run, (self._fields(self.tiles[k]) for k in todo))
        with self._workers.bar(len(todo), label, " tiles") as bar, contextlib.closing(results):
            for k, result in zip(todo, results, strict=True):
                tile, total = self.tiles[k], 0
                for name, store in stores.items():
                    values = result.variables[name].transpose(..., *self._dims).values
                    total += store.write(0, tile, values.reshape(-1, *shape_of(tile)))
                self._note(f"{label} {k}", total)
                bar.update()
