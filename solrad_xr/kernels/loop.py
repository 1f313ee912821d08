"""The one loop that every program runs in.

It sees each array as lines and columns: steps and sites, in the order that suits the memory.
It cuts them into tiles that fit the processor's cache. For each tile it copies the sources
into the program's float64 buffer, runs the program, and stores its outputs or adds them up.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import DTypeLike

from solrad_xr.kernels import jit
from solrad_xr.kernels.block import Values
from solrad_xr.kernels.jit import each, helper_with, inline
from solrad_xr.kernels.maths import summed, where
from solrad_xr.kernels.program import NO_TABLE, PITCH, TILE, Program

FEW = 32  # columns that are too few for a vectorised loop
_GATHERED = -1
# A source's place in the buffer, and in the list of its type; the distance between its columns, or
# _GATHERED; how far it moves with the first site; and the way to the working unit.
_SOURCE = np.dtype(
    [(name, np.int64) for name in ("start", "itemsize", "position", "stride", "by_site")]
    + [(name, np.float64) for name in ("scale", "offset")]
)


class Layout(NamedTuple):
    """Where the cells lie in the flattened arrays. A position below 0 means that there is none."""

    sources: np.ndarray  # of _SOURCE
    lines: np.ndarray  # (source, line): where each begins
    columns: np.ndarray  # (source, column): from there, if it is gathered
    edges: np.ndarray  # the columns between the tiles
    out_lines: np.ndarray  # (output, line)
    out_columns: np.ndarray  # the bin of each tile, if its columns are summed
    adding: bool
    out_by_site: int
    site: np.ndarray  # holds the first one


@inline
def _load(
    buffer: np.ndarray, values: np.ndarray, layout: Layout, k: int, lines: range, first: int, n: int
) -> None:
    """Copy a tile of source k. Indices are unsigned, as slices would cost more than the copy."""
    source = layout.sources[k]
    scale, offset, stride = source["scale"], source["offset"], np.uint32(source["stride"])
    shift = layout.site[0] * source["by_site"]
    for j in lines:
        row, begins = np.uint32(source["start"] + (j - lines.start) * n), layout.lines[k, j]
        at = np.uint64(max(begins, 0) + first * max(source["stride"], 0) + shift)
        if begins < 0 or stride == 0:
            value = np.nan if begins < 0 else values[at] * scale + offset
            for i in each(n):
                buffer[row + i] = value
        elif stride == 1:
            for i in each(n):
                buffer[row + i] = values[at + i] * scale + offset
        elif source["stride"] == _GATHERED:
            for i in each(n):
                column = layout.columns[k, np.uint32(first) + i]
                value = values[at + np.uint64(np.maximum(column, 0))] * scale + offset
                buffer[row + i] = where(column < 0, np.nan, value)
        else:
            for i in each(n):
                buffer[row + i] = values[at + i * stride] * scale + offset


@helper_with(forceinline=True, fastmath=jit.SUMMING)
def _store(buffer: np.ndarray, out: np.ndarray, layout: Layout, lines: range, tile: int) -> None:
    first, n = layout.edges[tile], layout.edges[tile + 1] - layout.edges[tile]
    for k in range(len(layout.out_lines)):
        for j in lines:
            row, begins = np.uint32(k * PITCH + (j - lines.start) * n), layout.out_lines[k, j]
            begins += layout.site[0] * layout.out_by_site
            at, total = np.uint64(begins + first), 0.0
            if len(layout.out_columns):
                for i in each(n):
                    total += summed(buffer[row + i])
                out[begins + layout.out_columns[tile]] += total
            elif layout.adding:
                for i in each(n):
                    out[at + i] += buffer[row + i]
            else:
                for i in each(n):
                    out[at + i] = buffer[row + i]


def _sweep(
    program: Any,
    buffer: np.ndarray,
    table: np.ndarray,
    layout: Layout,
    singles: list[np.ndarray],
    doubles: list[np.ndarray],
    outs: tuple[np.ndarray, np.ndarray],
) -> None:
    """The outputs go to whichever of the `outs` is not empty: float32 or float64."""
    for tile in range(len(layout.edges) - 1):
        first, n = layout.edges[tile], layout.edges[tile + 1] - layout.edges[tile]
        height, stop = TILE // n, layout.lines.shape[1]
        for top in range(0, stop, height):
            lines = range(top, min(top + height, stop))
            for k in range(len(layout.sources)):
                new = top == 0
                for j in lines:
                    new = new or layout.lines[k, j] != layout.lines[k, j - height]
                if new and layout.sources[k]["itemsize"] == 4:
                    _load(
                        buffer, singles[layout.sources[k]["position"]], layout, k, lines, first, n
                    )
                elif new:
                    _load(
                        buffer, doubles[layout.sources[k]["position"]], layout, k, lines, first, n
                    )
            program(buffer, n * len(lines), table)
            if len(outs[0]):
                _store(buffer, outs[0], layout, lines, tile)
            else:
                _store(buffer, outs[1], layout, lines, tile)


def _flattened(array: np.ndarray, writeable: bool = False) -> tuple[np.ndarray, list[int]]:
    """A view of all the memory that the array spans, and its strides within that."""
    strides = [
        x // array.itemsize * (n > 1) for x, n in zip(array.strides, array.shape, strict=True)
    ]
    span = 1 + sum(x * (n - 1) for x, n in zip(strides, array.shape, strict=True))
    return as_strided(array, (span,), (array.itemsize,), writeable=writeable), strides


def empty(
    outputs: int, steps: int, sites: int, dtype: DTypeLike, along_time: bool = False
) -> np.ndarray:
    """An array for the results of `prepared`, as (output, step, site)."""
    if along_time or sites < min(FEW, steps):
        return np.empty((outputs, sites, steps), dtype).swapaxes(1, 2)
    return np.empty((outputs, steps, sites), dtype)


def is_along_time(out: np.ndarray) -> bool:
    """Whether its steps lie side by side in memory, and so are the columns."""
    return out.strides[1] == out.itemsize


def prepared(
    program: Program,
    sources: Sequence[Values],
    out: np.ndarray,
    sites: int,
    bins: np.ndarray | None = None,
    table: np.ndarray = NO_TABLE,
) -> Callable[[int], None]:
    """A function that fills `out`, as `empty` gives it, for so many `sites` from a first one.

    Sources are (step, site), with no stride below 0. One with only so many sites is used whole.
    Given each step's bin, in rising order, the outputs are added to `out` by bin.
    """
    along_time, steps = is_along_time(out), np.arange(out.shape[1]) if bins is None else bins
    out_lines, width = (np.arange(sites), len(steps)) if along_time else (steps, sites)
    lines = np.empty((len(sources), len(out_lines)), np.int64)
    columns = np.empty((len(sources), width * along_time), np.int64)
    buffer, in_order, records = program.buffer(), np.arange(len(out_lines)), list[Any]()
    arrays = {size: [_flattened(np.zeros(1, f"f{size}"))[0]] for size in (4, 8)}
    for row, (array, scale, offset, at) in enumerate(sources, len(out)):
        if array.size == 1 and at is None:
            buffer[row * PITCH :][:TILE] = array.item() * scale + offset
            continue
        k, (flat, (by_step, by_site)) = len(records), _flattened(array)
        by_line, by_column = (by_site, by_step) if along_time else (by_step, by_site)
        lines[k] = in_order * by_line
        if at is not None:
            mapped = at * np.int64(by_step) if by_step else at.clip(max=0)
            (columns if along_time else lines)[k] = mapped
            by_column = _GATHERED if along_time else by_column
        alike, by_site = arrays[flat.itemsize], by_site * (array.shape[1] > sites)
        records.append((row * PITCH, flat.itemsize, len(alike), by_column, by_site, scale, offset))
        alike.append(flat)
    edges, tile_bins = np.append(np.arange(0, width, TILE), width), in_order[:0]
    if along_time and bins is not None:
        edges = np.union1d(edges, np.flatnonzero(np.diff(bins)) + 1)
        tile_bins = bins[edges[:-1]].astype(np.int64)
    flat, (by_output, by_step, by_site) = _flattened(out, writeable=True)
    out_lines = out_lines * np.int64(by_site if along_time else by_step)
    reading = np.array(records, _SOURCE), lines, columns, edges
    writing = np.arange(len(out))[:, None] * by_output + out_lines, tile_bins, bins is not None
    layout = Layout(*reading, *writing, by_site * (out.shape[2] > sites), np.zeros(1, np.int64))
    lists = map(jit.listed, arrays.values())
    outs = tuple(flat if flat.dtype == kind else np.empty(0, kind) for kind in "fd")
    sweep = jit.bound(_sweep, program.function(), buffer, table, layout, *lists, outs)

    def run(first: int) -> None:
        layout.site[0] = first
        sweep()

    return run
