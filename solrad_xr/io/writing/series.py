"""Moving a result's values: computing them into stores, and taking them from finished ones."""

from __future__ import annotations

import collections
import functools
import itertools
import math
import threading
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from solrad_xr.engine.sample import BLOCK_CELLS
from solrad_xr.engine.workers import Workers, lazily, pieces
from solrad_xr.errors import SolradError
from solrad_xr.io.chunks.codec import Index, Layout, deflate, inflate
from solrad_xr.io.chunks.netcdf import NetCDFFile
from solrad_xr.io.chunks.zarr import ZarrStore
from solrad_xr.io.tables.original import Original
from solrad_xr.io.writing import cf

Store = NetCDFFile | ZarrStore
SMALL_STEP = 4096  # cells in a time step below which a chunk holds many steps


class Span(NamedTuple):
    """Consecutive steps of a store, or those of a result that a store is for."""

    store: Store
    first: int
    size: int

    @property
    def steps(self) -> slice:
        return slice(self.first, self.first + self.size)


@dataclass(frozen=True)
class Result:
    """A Dataset, whose numbers along `time` are its series. The rest are labels."""

    ds: xr.Dataset
    time: Hashable
    carried: tuple[Hashable, ...] = ()  # the variables that are the inputs' own
    original: Callable[[], Original | None] = lambda: None  # the table whose rows are its steps
    readable: bool = False  # whether even a CSV file has units in its headings, and few digits
    method: Callable[[], Sequence[Sequence[object]]] = list  # rows that say how it was made

    @functools.cached_property
    def series(self) -> dict[str, xr.Variable]:
        found = ((str(name), self.ds.variables[name]) for name in self.ds.data_vars)
        return {name: v for name, v in found if self.time in v.dims and v.dtype.kind in "iuf"}

    @property
    def lead(self) -> str:
        """The series whose values a summary counts."""
        return "rsds" if "rsds" in self.series else next(iter(self.series))

    def axis(self, name: str) -> int:
        return self.series[name].get_axis_num(self.time)

    def _run(self, name: str) -> int:
        """The steps that make a block."""
        return max(1, BLOCK_CELLS // math.prod(self.layout(name, 1).chunk))

    def layout(self, name: str, steps: int) -> Layout:
        """For so many steps. Across space, a chunk is as large as the blocks."""
        variable = self.series[name]
        sizes = dict(variable.sizes) | {self.time: steps}
        chunk = sizes | {dim: max(n) for dim, n in variable.chunksizes.items()} | {self.time: 1}
        if steps > 1 and math.prod(chunk.values()) < SMALL_STEP:
            chunk[self.time] = min(steps, self._run(name))
        return Layout(variable.dtype.newbyteorder("="), (*sizes.values(),), (*chunk.values(),))

    def fits(self, store: Store, steps: int) -> bool:
        """Whether a store has all the series, with their types and so many steps."""
        found = ((store.layout(name), self.layout(name, steps)) for name in self.series)
        return all(theirs and theirs[:2] == ours[:2] and theirs.shuffled for theirs, ours in found)

    @functools.cached_property
    def _stored(self) -> xr.Dataset:
        return cf.conforming(self.ds)

    def create(self, span: Span, attrs: Mapping[str, str], bare: bool = False) -> None:
        """Make a store for a span's steps: with the labels unless it is `bare`, and no values."""
        ds = self.ds if bare else self._stored
        labels = xr.Dataset() if bare else ds.drop_vars(self.series).isel({self.time: span.steps})
        series = {name: (ds.variables[name], self.layout(name, span.size)) for name in self.series}
        span.store.create(labels.assign_attrs(attrs), series)

    def held_in(self, spans: Sequence[Span]) -> Result:
        """The same result, with its values to be read from the stores that hold them in turn."""
        import dask.array

        def held(name: str, span: Span) -> Any:
            axis, (dtype, shape, chunk, _) = self.axis(name), self.layout(name, span.size)
            sizes = (*chunk[:axis], self._run(name), *chunk[axis + 1 :])
            read = functools.partial(_values, span, name, axis)
            return lazily(read, tuple(map(pieces, shape, sizes)), dtype)

        ds = self.ds.copy()
        for name in self.series:
            parts = [held(name, span) for span in spans]
            ds.variables[name].data = dask.array.concatenate(parts, self.axis(name))
        return replace(self, ds=ds)


def _moved(corner: Index, axis: int, steps: int) -> Index:
    return (*corner[:axis], corner[axis] + steps, *corner[axis + 1 :])


def _values(span: Span, name: str, axis: int, region: list[slice]) -> np.ndarray:
    region[axis] = slice(region[axis].start + span.first, region[axis].stop + span.first)
    layout = span.store.layout(name)
    assert layout is not None
    return inflate(functools.partial(span.store.read, name), layout, region)


def _encode(
    store: Store | None, name: str, origin: Index, layout: Layout, block: np.ndarray
) -> tuple[Any, ...]:
    """A block's chunks, unless they go into the `store` at once; its size; and its gaps."""
    chunks = deflate(block, origin, layout)
    if store:
        if not store.path.exists():
            raise SolradError(
                f"A worker cannot see {store.path.parent}. The workers write a Zarr store "
                "themselves, so put it on a disk that they share, or write NetCDF."
            )
        store.write(name, chunks)
    return [] if store else chunks, block.size, np.count_nonzero(np.isnan(block))


def _blocks(result: Result, name: str, spans: Sequence[Span]) -> Any:
    """A series in blocks that each hold whole chunks of one span."""
    variable, axis = result.series[name], result.axis(name)
    variable = variable if variable.chunks else variable.chunk({result.time: result._run(name)})
    edges = {0, *np.cumsum(variable.chunksizes[result.time]).tolist()}
    for _, first, size in spans:
        if (chunk := result.layout(name, size).chunk)[axis] > 1:
            edges -= set(range(first, first + size))
        edges |= {
            *range(first, first + size, chunk[axis] if chunk[axis] > 1 else size),
            first + size,
        }
    along = tuple(np.diff(sorted(edges)).tolist())
    return variable.data.rechunk((*chunk[:axis], along, *chunk[axis + 1 :]), method="tasks")


def compute_into(
    result: Result,
    spans: Sequence[Span],
    workers: Workers,
    start: Callable[[Span], None],
    finish: Callable[[Span], None] = lambda _: None,
    tally: Callable[[int, int], object] = lambda *_: None,
) -> None:
    """Compute each span of the result into its store, all in one graph.

    `start` creates a span's store when it is first needed, and `finish` follows its last block.
    `tally` takes a count of values, and how many of them are NaN.
    """
    arrays = [_blocks(result, name, spans) for name in result.series]
    corners = [[np.cumsum((0, *sizes[:-1])).tolist() for sizes in x.chunks] for x in arrays]
    jobs, owners, start, lock = [], [], functools.cache(start), threading.Lock()
    for span, (k, name) in itertools.product(spans, enumerate(result.series)):
        if shared := span.store if isinstance(span.store, ZarrStore) else None:
            start(span)
        axis, layout = result.axis(name), result.layout(name, span.size)
        indices = [range(len(along)) for along in corners[k]]
        indices[axis] = range(*np.searchsorted(corners[k][axis], (span.first, span.steps.stop)))
        for index in itertools.product(*indices):
            origin = _moved(tuple(map(list.__getitem__, corners[k], index)), axis, -span.first)
            jobs.append((k, index, functools.partial(_encode, shared, name, origin, layout)))
            owners.append((span, name))
    left = collections.Counter(span for span, _ in owners)

    def keep(job: int, encoded: tuple[Any, ...]) -> None:
        (span, name), (chunks, *counts) = owners[job], encoded
        with lock:
            start(span)
            if chunks:
                span.store.write(name, chunks)
            if name == result.lead:
                tally(*counts)
            left[span] -= 1
            last = not left[span]
        if last:
            finish(span)

    workers.stream(arrays, jobs, keep)


def join(result: Result, spans: Sequence[Span], store: Store, workers: Workers) -> None:
    """Make a store of finished ones. Chunks of one step are copied as they are."""
    result.create(whole := Span(store, 0, result.ds.sizes[result.time]), {})
    ours = {name: result.layout(name, whole.size) for name in result.series}
    if not all(
        layout.chunk[result.axis(name)] == 1 and theirs and theirs.chunk == layout.chunk
        for name, layout in ours.items()
        for theirs in (span.store.layout(name) for span in spans)
    ):
        return compute_into(result.held_in(spans), [whole], workers, lambda _: None)
    for name, layout in ours.items():
        axis, first = result.axis(name), 0
        for span in spans:
            old = layout.corners(axis, span.steps)
            store.copy(name, span.store, old, [_moved(x, axis, first - span.first) for x in old])
            first += span.size
