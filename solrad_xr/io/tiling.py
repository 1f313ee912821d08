"""Running a job that needs each location's whole record, in bounded memory, so that it resumes.

An archive is stored by time. So its inputs are inflated once, into stores that lie by place; the
job runs on one tile of locations at a time; and its results are read back from stores by time.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from solrad_xr.engine.sample import BLOCK_CELLS, Sample
from solrad_xr.engine.task import Tile, tiles
from solrad_xr.engine.workers import Workers, lazily, pieces
from solrad_xr.inputs.reading import Field
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.roles import SITE_ROLES
from solrad_xr.inputs.timeline import Timeline
from solrad_xr.io.fingerprint import checksum, digest
from solrad_xr.io.tile_store import TileStore, shape_of
from solrad_xr.io.writing.workspace import remove

Call = Callable[[Inputs], xr.Dataset]
TILE_CELLS = 1_500_000
_MOST_LOCATIONS = 2048  # in a tile, since a fit's sums do not shrink with the record


def _run(
    job: Call, timeline: Timeline, trust: tuple[str, ...], fields: Mapping[str, Field]
) -> xr.Dataset:
    result = job(Inputs.of_fields(fields, timeline, trust))
    return result.drop_vars(SITE_ROLES, errors="ignore")


def _ranges(chunks: tuple[int, ...]) -> list[slice]:
    return list(itertools.starmap(slice, itertools.pairwise(np.cumsum((0, *chunks)).tolist())))


class Tiling:
    """A sample cut into tiles, with its work kept in `folder`."""

    def __init__(self, sample: Sample, folder: Path, workers: Workers) -> None:
        self._chunks = sample.chunks or {dim: (n,) for dim, n in sample.sizes.items()}
        self._sample, self._workers = sample.rechunked(self._chunks), workers
        self.folder = folder / "tiles"
        self._dims, self._time = sample.locations, sample.timeline.dim
        self._known = sample.timeline, sample.inputs.trusted
        self._order = (self._time, *self._dims)
        regions = itertools.product(*(_ranges(self._chunks[d]) for d in self._dims))
        room = min(max(TILE_CELLS // sample.sizes[self._time], 1), _MOST_LOCATIONS)
        self.tiles: list[Tile] = [
            tuple(
                slice(r.start + c.start, min(r.start + c.stop, r.stop))
                for c, r in zip(t, region, strict=True)
            )
            for region in regions
            for t in tiles(shape_of(region), range(len(region)), room)
        ]
        self._inputs = {
            role: self._store(f"input-{role}", sample.sizes[self._time], field.variable.dtype)
            for role, field in sample.fields.items()
            if field.variable.chunks and set(field.variable.dims) == set(sample.sizes)
        }
        self._done: dict[str, str] = {}  # the checksum of each finished piece of work
        self._turned = False

    def _store(self, name: str, rows: int, dtype: np.dtype[np.generic]) -> TileStore:
        return TileStore(self.folder / name, rows, self.tiles, dtype)

    def resume(self, record: object) -> None:
        """Take up the work of an interrupted run with the same `record`, or else start anew."""
        journal, heading = self.folder / "journal", digest(str(record), self.tiles)
        first, *lines = journal.read_text().split("\n") if journal.is_file() else [""]
        if first == heading:
            self._done = {line[:-11]: line[-10:] for line in lines[:-1]}
        else:
            remove(self.folder)
            self.folder.mkdir()
            journal.write_text(heading + "\n")

    def _note(self, name: str, total: int) -> None:
        with (self.folder / "journal").open("a") as file:
            file.write(f"{name} {total % 2**32:010}\n")

    def _is_done(self, name: str, regions: Mapping[TileStore, Tile]) -> bool:
        """Whether the journal has it, and it reached the disk before the machine stopped."""
        with contextlib.suppress(OSError, KeyError):
            total = sum(checksum(store.read(region)) for store, region in regions.items())
            return self._done[name] == f"{total % 2**32:010}"
        return False

    def _turn_inputs(self) -> None:
        regions = list(itertools.product(*(_ranges(self._chunks[d]) for d in self._order)))
        fields, jobs, owners = self._sample.fields, [], []
        arrays = [fields[role].variable.transpose(*self._order).data for role in self._inputs]
        for k, (role, store) in enumerate(self._inputs.items()):
            for n, index in enumerate(np.ndindex(arrays[k].numblocks)):
                if not self._is_done(f"{role} {n}", {store: regions[n]}):
                    jobs.append((k, index, np.asarray))
                    owners.append((role, n))
        with self._workers.bar(len(jobs), "Reading", " blocks") as bar:

            def keep(job: int, values: np.ndarray) -> None:
                role, n = owners[job]
                self._note(f"{role} {n}", self._inputs[role].write(regions[n], values))
                bar.update()

            self._workers.stream(arrays, jobs, keep)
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
                region = (slice(0, store.rows), *tile)
                gaps = np.zeros(shape_of(region), store.dtype) * np.nan if blank else None
                values = store.read(region) if gaps is None else gaps
                variable = xr.Variable(self._order, values, field.variable.attrs)
                variable.encoding = field.variable.encoding
            fields[role] = replace(field, variable=variable.transpose(*field.variable.dims))
        return fields

    def result(self, job: Call, label: str) -> tuple[xr.Dataset, Callable[[Call], None]]:
        """The job's lazy result without the locations' labels, and the call that makes it true.

        That call takes the job again, which by then may know more.
        """
        corner = tuple(slice(0, 1) for _ in self._dims)
        outline = _run(job, *self._known, self._fields(corner, blank=True))
        placed = {
            k: v
            for k, v in outline.variables.items()
            if set(self._dims) <= set(v.dims) and (k in outline.data_vars or self._dims)
        }
        stores = {k: self._store(f"{label}-{k}", v.size, v.dtype) for k, v in placed.items()}
        lazy = {name: self._lazy(stores[name], variable) for name, variable in placed.items()}
        result = (
            outline.drop_vars(list(placed)).assign(lazy).set_coords(lazy.keys() & outline.coords)
        )
        return result, functools.partial(self._work, stores, label)

    def _lazy(self, store: TileStore, like: xr.Variable) -> xr.Variable:
        rest = {dim: size for dim, size in like.sizes.items() if dim not in self._dims}
        across = [self._chunks[dim] for dim in self._dims]
        rows = max(1, BLOCK_CELLS // math.prod(map(max, across)))
        if list(rest) != [self._time]:  # all of a location's values together, tile by tile
            ends = (
                sorted({0, *(cut.stop for cut in cuts)}) for cuts in zip(*self.tiles, strict=True)
            )
            rows, across = store.rows, [tuple(np.diff(along).tolist()) for along in ends]
        data = lazily(store.read, (pieces(store.rows, rows), *across), store.dtype)
        data = data.reshape((*rest.values(), *data.shape[1:]))
        return xr.Variable((*rest, *self._dims), data, like.attrs).transpose(*like.dims)

    def _work(self, stores: Mapping[Hashable, TileStore], label: str, job: Call) -> None:
        places = [{x: (slice(0, x.rows), *tile) for x in stores.values()} for tile in self.tiles]
        todo = [k for k, regions in enumerate(places) if not self._is_done(f"{label} {k}", regions)]
        if todo and not self._turned:
            self._turn_inputs()
        run = functools.partial(_run, job, *self._known)
        results = self._workers.mapped(run, (self._fields(self.tiles[k]) for k in todo))
        with self._workers.bar(len(todo), label, " tiles") as bar, contextlib.closing(results):
            for k, result in zip(todo, results, strict=True):
                found = {
                    name: result.variables[name].transpose(..., *self._dims) for name in stores
                }
                totals = (x.write(places[k][x], found[name].values) for name, x in stores.items())
                self._note(f"{label} {k}", sum(totals))
                bar.update()
