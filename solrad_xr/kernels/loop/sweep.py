"""The one loop that every model runs in.

A block is seen as (outer, time, inner). The loop cuts it into tiles that fit the cache. For
each tile it points one float64 row at each source, runs the program, and stores its outputs
or adds them to their bins.
A source that is already contiguous float64 in the right unit is read where it lies.

The outputs of the yearly cycle are never stored beyond a tile or one site's year. Along sites,
dates are visited by day of year, so one tile of them serves all years. Along time, a site's year
is computed once and looked up.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solrad_xr.kernels.compiler.native import (
    address_of,
    doubles,
    inline,
    outlined,
    run_program,
)
from solrad_xr.kernels.jit import kernel
from solrad_xr.kernels.loop.operands import (
    CYCLIC,
    SITE,
    Calendar,
    Loop,
    Operand,
    Range,
)
from solrad_xr.kernels.loop.rows import (
    ADD,
    NARROW,
    STORE,
    Row,
    Strided,
    add,
    add_to_bins,
    fill,
    gather,
    load,
    store,
)

TILE = 1024
PITCH = TILE + 24  # rows a power of two apart would compete for the same cache sets


class Run(NamedTuple):
    """A tile: `size` cells from a first one, along time or else along the inner axis."""

    outer: int
    step: int
    inner: int
    size: int
    along_time: bool


class Scratch(NamedTuple):
    """One thread's room. Kernels that allocate nothing are quicker to compile and to load."""

    work: np.ndarray
    own: np.ndarray  # the address of each operand's row in `work`
    rows: np.ndarray  # where each operand's values are now
    arguments: np.ndarray  # the same, in the program's order, and last the way to write
    spare: int  # the address of four more rows
    cycle: np.ndarray  # the arguments of the cycle's program
    year: np.ndarray  # six rows for one site; see `_cycle_of_year`


def scratch_for(loop: Loop, calendar: Calendar) -> Scratch:
    work = np.empty((len(loop.operands) + 4) * PITCH + 8)
    work[-5 * PITCH :] = np.nan  # so that the spare rows hold no day's values yet
    starts = (work.ctypes.data + 63) // 64 * 64 + 8 * PITCH * np.arange(len(loop.operands) + 1)
    arguments, cycle = np.empty(len(loop.slots) + 1, np.int64), np.empty(6, np.int64)
    year = np.empty((6, max(calendar.days.shape[1], len(calendar.periods))))
    return Scratch(work, starts[:-1], starts[:-1].copy(), arguments, int(starts[-1]), cycle, year)


@inline
def _blend_in(mean: int, values: int, size: int, count: int) -> None:
    """Make `mean` that of `count` rows, of which `values` is the last."""
    for i in range(size):
        doubles(mean)[i] += (doubles(values)[i] - doubles(mean)[i]) / count


@outlined
def _cycle_of_sites(calendar: Calendar, period: int, scratch: Scratch, size: int) -> None:
    """The cycle's outputs for a tile of sites, as means over the days of a period."""
    rows, spare, arguments = scratch.rows, scratch.spare, scratch.cycle
    first, length = calendar.periods[period, 0], calendar.periods[period, 1]
    for day in range(length):
        for k in range(2):
            arguments[k] = rows[SITE + k]
            arguments[2 + k], value = spare + 8 * PITCH * k, calendar.days[k, first + day]
            if doubles(arguments[2 + k])[0] != value:  # or the last tile has left it there
                fill(Row(arguments[2 + k], TILE), value)
            arguments[4 + k] = spare + 8 * PITCH * (2 + k) if day else rows[CYCLIC + k]
        run_program(calendar.program, address_of(arguments), size, 0)
        for k in range(2 if day else 0):
            _blend_in(rows[CYCLIC + k], arguments[4 + k], size, day + 1)


@outlined
def _cycle_of_year(calendar: Calendar, scratch: Scratch, site: tuple[float, float]) -> None:
    """One site's outputs by period in year[:2], from those by day in year[2:4]."""
    year, arguments = scratch.year, scratch.cycle
    for k in range(2):
        fill(Row(address_of(year[4 + k]), year.shape[1]), site[k])
        arguments[k], arguments[2 + k] = address_of(year[4 + k]), address_of(calendar.days[k])
        arguments[4 + k] = address_of(year[2 + k])
    run_program(calendar.program, address_of(arguments), calendar.days.shape[1], 0)
    for k in range(2):
        for p in range(len(calendar.periods)):
            first = calendar.periods[p, 0]
            mean = year[2 + k, first]
            for day in range(1, calendar.periods[p, 1]):
                mean += (year[2 + k, first + day] - mean) / (day + 1)
            year[k, p] = mean


@inline
def _follows_time(operand: Operand) -> bool:
    return (operand.time != 0) | (operand.map >= 0)


@inline
def _is_constant(operand: Operand) -> bool:
    return (operand.outer == 0) & (operand.inner == 0) & ~_follows_time(operand)


@inline
def _values(operand: Operand, tile: Run, step: int) -> Strided:
    """An operand's values along a tile, from the position `step` of its time axis."""
    site = tile.outer * operand.outer + tile.inner * operand.inner
    address = operand.address + site + step * operand.time
    stride = operand.time if tile.along_time else operand.inner
    return Strided(address, stride, operand.itemsize, operand.scale, operand.offset)


@inline
def _load_constants(loop: Loop, scratch: Scratch) -> None:
    for k in range(loop.inputs):
        if loop.operands[k].itemsize and _is_constant(loop.operands[k]):
            row = Row(scratch.own[k], TILE)
            load(row, _values(loop.operands[k], Run(0, 0, 0, TILE, False), 0))


@inline
def _compute(loop: Loop, scratch: Scratch, tile: Run) -> None:
    """Run the program on the loaded rows, straight into the outputs where their layout allows.

    Along time, outputs that have a map are left in their own rows, for the caller to add up.
    """
    operands, slots = loop.operands, loop.slots
    own, rows, arguments = scratch.own, scratch.rows, scratch.arguments
    like = operands[loop.inputs]  # all outputs are laid out alike
    binned, several = like.map >= 0, len(operands) > loop.inputs + 1
    at = loop.maps[like.map, tile.step] if binned else tile.step
    way = ADD if binned else STORE if like.itemsize == 8 else NARROW
    direct = _values(like, tile, at).stride == like.itemsize and (several or way == STORE)
    direct &= not (binned and tile.along_time)
    for k in range(loop.inputs, len(operands)):
        rows[k] = _values(operands[k], tile, at).address if direct else own[k]
    for j in range(len(slots)):
        arguments[j] = rows[slots[j]]
    arguments[-1] = way if direct else STORE
    run_program(loop.program, address_of(arguments), tile.size, loop.table)
    for k in range(loop.inputs, 0 if direct else len(operands)):
        if not binned:
            store(Row(own[k], tile.size), _values(operands[k], tile, at))
        elif not tile.along_time:
            add(Row(own[k], tile.size), _values(operands[k], tile, at))


@kernel
def along_sites(
    loop: Loop, calendar: Calendar, steps: np.ndarray, part: Range, scratch: Scratch
) -> None:
    """Tiles run along `part` of the inner axis. `steps` is sorted by period."""
    _load_constants(loop, scratch)
    operands, maps, own, rows = loop.operands, loop.maps, scratch.own, scratch.rows
    period, moving = calendar.period, _follows_time(operands[SITE])
    for a in range(part.other):
        first = 0
        while first < len(steps):
            p, last = period[steps[first]], first + 1
            while last < len(steps) and period[steps[last]] == p and not moving:
                last += 1
            for b in range(part.start, part.stop, TILE):
                for j in range(first, last):
                    tile = Run(a, steps[j], b, min(TILE, part.stop - b), False)
                    for k in range(loop.inputs):
                        operand, row = operands[k], Row(own[k], tile.size)
                        if _is_constant(operand) or (j > first and not _follows_time(operand)):
                            continue
                        at = tile.step if operand.map < 0 else maps[operand.map, tile.step]
                        rows[k] = (
                            fill(row, np.nan) if at < 0 else load(row, _values(operand, tile, at))
                        )
                    if j == first:
                        _cycle_of_sites(calendar, p, scratch, tile.size)
                    _compute(loop, scratch, tile)
            first = last


@kernel
def along_time(
    loop: Loop, calendar: Calendar, run: np.ndarray, part: Range, scratch: Scratch
) -> None:
    """Tiles run along time, for `part` of the sites, which do not move.

    `run` holds the `runs` of each map, and last those of the periods.
    """
    _load_constants(loop, scratch)
    operands, maps, period = loop.operands, loop.maps, calendar.period
    own, rows, year = scratch.own, scratch.rows, scratch.year
    previous = np.nan
    for site in range(part.start, part.stop):
        a, b = divmod(site, part.other)
        place = Run(a, 0, b, 1, True)
        value = doubles(_values(operands[SITE], place, 0).address)[0]
        if value != previous:  # the site's second value follows from its first
            previous, second = value, doubles(_values(operands[SITE + 1], place, 0).address)[0]
            _cycle_of_year(calendar, scratch, (value, second))
        for t in range(0, len(period), TILE):
            tile = Run(a, t, b, min(TILE, len(period) - t), True)
            for k in range(2):
                cyclic = Strided(address_of(year[k]), 8, 8, 1.0, 0.0)
                gather(Row(own[CYCLIC + k], tile.size), cyclic, period[t:], run[-1, t:])
            for k in range(loop.inputs):
                operand, row, m = operands[k], Row(own[k], tile.size), operands[k].map
                if _is_constant(operand) or (t > 0 and not _follows_time(operand)):
                    continue
                if m < 0:
                    rows[k] = load(row, _values(operand, tile, t))
                else:
                    gather(row, _values(operand, tile, 0), maps[m, t:], run[m, t:])
            _compute(loop, scratch, tile)
            for k in range(loop.inputs, len(operands)):
                output = operands[k]
                if output.map >= 0:
                    bins, lengths = maps[output.map, t:], run[output.map, t:]
                    add_to_bins(Row(own[k], tile.size), _values(output, tile, 0), bins, lengths)
