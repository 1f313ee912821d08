"""The one loop that every model runs in.

A block is seen as (outer, time, inner). The loop cuts it into tiles that fit the cache. For
each tile it points one float64 row at each source, runs the program, and stores its outputs
or adds them to their bins.
A source that is already contiguous float64 in the right unit is read where it lies.

Ra and N are never stored beyond a tile or one site's year. Along sites, dates are visited
by day of year, so one tile of geometry serves all years. Along time, a site's year is
computed once and looked up.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solrad_xr.kernels.cache import kernel
from solrad_xr.kernels.native import (
    address_of,
    doubles,
    helper,
    inline,
    run_program,
    widest_vectors,
)
from solrad_xr.kernels.records import (
    COS_LAT,
    DAYLENGTH,
    RA,
    TAN_LAT,
    Calendar,
    Loop,
    Operand,
    Range,
)
from solrad_xr.kernels.rows import Row, Strided, add, add_to_bins, fill, gather, load, store
from solrad_xr.kernels.simd import arccos, clip

TILE = 1024
PITCH = TILE + 24  # rows a power of two apart would compete for the same cache sets


class Tile(NamedTuple):
    """`size` cells from a first one, along time or else along the inner axis."""

    outer: int
    step: int
    inner: int
    size: int
    along_time: bool


class Scratch(NamedTuple):
    work: np.ndarray
    own: np.ndarray  # the address of each operand's row in `work`
    rows: np.ndarray  # where each operand's values are now
    arguments: np.ndarray  # the same, in the program's order


@inline
def _daylight(tan_lat: float, cos_lat: float, tan_sun: float, factor: float) -> tuple[float, float]:
    """Ra and N."""
    x = -tan_lat * tan_sun
    cos_sunset = clip(x, -1.0, 1.0)
    sunset = arccos(cos_sunset)
    ra = factor * cos_lat * (np.sqrt((1 - cos_sunset) * (1 + cos_sunset)) - x * sunset)
    return clip(ra, 0.0, np.inf), sunset * (24 / np.pi)


@helper
def _sites_geometry(rows: np.ndarray, n: int, sun: np.ndarray, first: int, days: int) -> None:
    """Ra and N for a tile of sites, as means over `days` columns of `sun`."""
    widest_vectors()
    tan_lat, cos_lat = doubles(rows[TAN_LAT]), doubles(rows[COS_LAT])
    ra, daylength = doubles(rows[RA]), doubles(rows[DAYLENGTH])
    tan_sun, factor = sun[0, first], sun[1, first]
    for i in range(n):
        ra[i], daylength[i] = _daylight(tan_lat[i], cos_lat[i], tan_sun, factor)
    for day in range(1, days):
        tan_sun, factor = sun[0, first + day], sun[1, first + day]
        for i in range(n):
            radiation, hours = _daylight(tan_lat[i], cos_lat[i], tan_sun, factor)
            ra[i] += (radiation - ra[i]) / (day + 1)
            daylength[i] += (hours - daylength[i]) / (day + 1)


@helper
def _year_geometry(tan_lat: float, cos_lat: float, calendar: Calendar, year: np.ndarray) -> None:
    """Ra and N of one site for each period, in year[0] and year[1]."""
    widest_vectors()
    sun, periods, _ = calendar
    ra, daylength, tan_sun, factor = year[2], year[3], sun[0], sun[1]
    for day in range(tan_sun.size):
        ra[day], daylength[day] = _daylight(tan_lat, cos_lat, tan_sun[day], factor[day])
    for p in range(len(periods)):
        first = periods[p, 0]
        mean_ra, mean_daylength = ra[first], daylength[first]
        for day in range(1, periods[p, 1]):
            mean_ra += (ra[first + day] - mean_ra) / (day + 1)
            mean_daylength += (daylength[first + day] - mean_daylength) / (day + 1)
        year[0, p], year[1, p] = mean_ra, mean_daylength


@inline
def _follows_time(operand: Operand) -> bool:
    return (operand.time != 0) | (operand.map >= 0)


@inline
def _is_constant(operand: Operand) -> bool:
    return (operand.outer == 0) & (operand.inner == 0) & ~_follows_time(operand)


@inline
def _values(operand: Operand, tile: Tile, step: int) -> Strided:
    """An operand's values along a tile, from the position `step` of its time axis."""
    site = tile.outer * operand.outer + tile.inner * operand.inner
    address = operand.address + site + step * operand.time
    stride = operand.time if tile.along_time else operand.inner
    return Strided(address, stride, operand.itemsize, operand.scale, operand.offset)


@inline
def _prepare(loop: Loop) -> Scratch:
    """Room for a row of each operand, with the constant ones filled in."""
    count = len(loop.operands)
    work = np.empty(count * PITCH + 8)
    own = (address_of(work) + 63) // 64 * 64 + 8 * PITCH * np.arange(count)
    for k in range(loop.inputs):
        if loop.operands[k].itemsize and _is_constant(loop.operands[k]):
            load(Row(own[k], TILE), _values(loop.operands[k], Tile(0, 0, 0, TILE, False), 0))
    return Scratch(work, own, own.copy(), np.empty_like(loop.slots))


@inline
def _compute(loop: Loop, scratch: Scratch, tile: Tile) -> None:
    """Run the program on the loaded rows, straight into each output where its layout allows.

    An output that has a map is left in its own row, for the caller to add to its bins.
    """
    operands, slots = loop.operands, loop.slots
    _, own, rows, arguments = scratch
    for k in range(loop.inputs, len(operands)):
        target = _values(operands[k], tile, tile.step)
        direct = target.stride == target.itemsize == 8 and operands[k].map < 0
        rows[k] = target.address if direct else own[k]
    for j in range(len(slots)):
        arguments[j] = rows[slots[j]]
    run_program(loop.program, address_of(arguments), tile.size, loop.table)
    for k in range(loop.inputs, len(operands)):
        if rows[k] == own[k] and operands[k].map < 0:
            store(Row(own[k], tile.size), _values(operands[k], tile, tile.step))


@kernel
def along_sites(loop: Loop, calendar: Calendar, steps: np.ndarray, part: Range) -> float:
    """Tiles run along `part` of the inner axis. `steps` is sorted by period."""
    scratch, operands, maps = _prepare(loop), loop.operands, loop.maps
    work, own, rows, _ = scratch
    sun, periods, period = calendar
    moving = _follows_time(operands[TAN_LAT])
    for a in range(part.other):
        first = 0
        while first < len(steps):
            p, last = period[steps[first]], first + 1
            while last < len(steps) and period[steps[last]] == p and not moving:
                last += 1
            for b in range(part.start, part.stop, TILE):
                for j in range(first, last):
                    tile = Tile(a, steps[j], b, min(TILE, part.stop - b), False)
                    for k in range(loop.inputs):
                        operand, row = operands[k], Row(own[k], tile.size)
                        if _is_constant(operand) or (j > first and not _follows_time(operand)):
                            continue
                        at = tile.step if operand.map < 0 else maps[operand.map, tile.step]
                        rows[k] = (
                            fill(row, np.nan) if at < 0 else load(row, _values(operand, tile, at))
                        )
                    if j == first:
                        _sites_geometry(rows, tile.size, sun, periods[p, 0], periods[p, 1])
                    _compute(loop, scratch, tile)
                    for k in range(loop.inputs, len(operands)):
                        if operands[k].map >= 0:
                            bin_ = maps[operands[k].map, tile.step]
                            add(Row(own[k], tile.size), _values(operands[k], tile, bin_))
            first = last
    return work[0]  # the scratch rows are used by address, so this keeps them alive


@kernel
def along_time(loop: Loop, calendar: Calendar, run: np.ndarray, part: Range) -> float:
    """Tiles run along time, for `part` of the sites, whose latitude is fixed.

    `run` holds the `runs` of each map, and last those of the periods.
    """
    scratch, operands, maps, period = _prepare(loop), loop.operands, loop.maps, calendar.period
    work, own, rows, _ = scratch
    year = np.empty((4, max(calendar.sun.shape[1], len(calendar.periods))))
    previous = np.nan
    for site in range(part.start, part.stop):
        a, b = divmod(site, part.other)
        place = Tile(a, 0, b, 1, True)
        tan_lat = doubles(_values(operands[TAN_LAT], place, 0).address)[0]
        if tan_lat != previous:
            cos_lat = doubles(_values(operands[COS_LAT], place, 0).address)[0]
            _year_geometry(tan_lat, cos_lat, calendar, year)
            previous = tan_lat
        for t in range(0, len(period), TILE):
            tile = Tile(a, t, b, min(TILE, len(period) - t), True)
            for k in range(2):
                geometry = Strided(address_of(year[k]), 8, 8, 1.0, 0.0)
                gather(Row(own[RA + k], tile.size), geometry, period[t:], run[-1, t:])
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
    return work[0]  # as in along_sites
