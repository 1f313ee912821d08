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

import numpy as np

from solrad_xr.kernels.cache import kernel
from solrad_xr.kernels.native import doubles, helper, inline, run_program, singles, summing
from solrad_xr.kernels.simd import arccos, clip

TILE = 1024
PITCH = TILE + 24  # rows a power of two apart would compete for the same cache sets

# An operand is a row of integers: its address, its byte strides, its item size, and the
# row of `maps` that turns a step into a position on its time axis (-1: the step itself).
ADDRESS, OUTER, TIME, INNER, ITEMSIZE, MAP = range(6)
# The first operands are fixed. Ra and N are computed, so have an item size of 0.
TAN_LAT, COS_LAT, RA, DAYLENGTH = range(4)

_ARGUMENTS = (
    "int64, int64, int64[:, ::1], float64[:, ::1], int64, int64[:, ::1], "
    "float64[:, ::1], int64[:, ::1], int64[::1], int64[::1]"
)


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
def _year_geometry(
    tan_lat: float, cos_lat: float, sun: np.ndarray, periods: np.ndarray, year: np.ndarray
) -> None:
    """Ra and N of one site for each period, in year[0] and year[1]."""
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
def _read(address: int, itemsize: int) -> float:
    return doubles(address)[0] if itemsize == 8 else np.float64(singles(address)[0])


@inline
def _fill(row: int, n: int, value: float) -> int:
    for i in range(n):
        doubles(row)[i] = value
    return row


@inline
def _convert(
    row: int, n: int, address: int, stride: int, size: int, scale: float, offset: float
) -> None:
    """Copy n values into `row`, as float64 in the working unit."""
    out = doubles(row)
    if stride == 0:
        _fill(row, n, _read(address, size) * scale + offset)
    elif stride == size == 8:
        for i in range(n):
            out[i] = doubles(address)[i] * scale + offset
    elif stride == size == 4:
        for i in range(n):
            out[i] = singles(address)[i] * scale + offset
    else:
        for i in range(n):
            out[i] = _read(address + i * stride, size) * scale + offset


@helper
def _load(
    row: int, n: int, address: int, stride: int, size: int, scale: float, offset: float
) -> int:
    """The address of n values as float64 in the working unit: `row`, unless they are so already."""
    if stride == size == 8 and scale == 1 and offset == 0:
        return address
    _convert(row, n, address, stride, size, scale, offset)
    return row


@helper
def _store(row: int, n: int, address: int, stride: int, size: int) -> None:
    values = doubles(row)
    if stride == size == 4:
        for i in range(n):
            singles(address)[i] = values[i]
    elif size == 4:
        for i in range(n):
            singles(address + i * stride)[0] = values[i]
    else:
        for i in range(n):
            doubles(address + i * stride)[0] = values[i]


@inline
def _prepare(operands: np.ndarray, scaling: np.ndarray, inputs: int) -> tuple[np.ndarray, ...]:
    """Scratch rows, their addresses, and the addresses that the program will read."""
    work = np.empty(len(operands) * PITCH + 8)
    own = (np.int64(work.ctypes.data) + 63) // 64 * 64 + 8 * PITCH * np.arange(len(operands))
    for k in range(inputs):
        if operands[k, ITEMSIZE] and _is_constant(operands, k):
            address, size = operands[k, ADDRESS], operands[k, ITEMSIZE]
            _load(own[k], TILE, address, 0, size, scaling[k, 0], scaling[k, 1])
    return work, own, own.copy()


@inline
def _follows_time(operands: np.ndarray, k: int) -> bool:
    return (operands[k, TIME] != 0) | (operands[k, MAP] >= 0)


@inline
def _is_constant(operands: np.ndarray, k: int) -> bool:
    return (operands[k, OUTER] == 0) & (operands[k, INNER] == 0) & ~_follows_time(operands, k)


@inline
def _cell(operands: np.ndarray, k: int, a: int, t: int, b: int) -> int:
    site = a * operands[k, OUTER] + b * operands[k, INNER]
    return operands[k, ADDRESS] + site + t * operands[k, TIME]


@summing
def _add_along_time(
    row: int, n: int, address: int, stride: int, bins: np.ndarray, run: np.ndarray
) -> None:
    i = 0
    while i < n:
        count, values, total = min(max(-run[i], 1), n - i), doubles(row + 8 * i), 0.0
        for j in range(count):
            total += values[j]
        doubles(address + bins[i] * stride)[0] += total
        i += count


@helper
def _add_along_sites(row: int, n: int, address: int, stride: int) -> None:
    if stride == 8:
        for i in range(n):
            doubles(address)[i] += doubles(row)[i]
    else:
        for i in range(n):
            doubles(address + i * stride)[0] += doubles(row)[i]


@helper
def _compute(
    program: int, table: int, operands: np.ndarray, inputs: int, slots: np.ndarray,
    own: np.ndarray, rows: np.ndarray, arguments: np.ndarray, cell: tuple[int, int, int],
    along: int, n: int,
) -> None:  # fmt: skip
    """Run the program on the loaded rows, straight into each output where its layout allows.

    An output that has a map is left in its own row, for the caller to add to its bins.
    """
    for k in range(inputs, len(operands)):
        direct = operands[k, along] == operands[k, ITEMSIZE] == 8 and operands[k, MAP] < 0
        rows[k] = _cell(operands, k, cell[0], cell[1], cell[2]) if direct else own[k]
    for j in range(len(slots)):
        arguments[j] = rows[slots[j]]
    run_program(program, np.int64(arguments.ctypes.data), n, table)
    for k in range(inputs, len(operands)):
        if rows[k] == own[k] and operands[k, MAP] < 0:
            address = _cell(operands, k, cell[0], cell[1], cell[2])
            _store(own[k], n, address, operands[k, along], operands[k, ITEMSIZE])


@kernel(f"float64({_ARGUMENTS}, int64[::1], int64, int64, int64)")
def along_sites(
    program: int, table: int, operands: np.ndarray, scaling: np.ndarray, inputs: int,
    maps: np.ndarray, sun: np.ndarray, periods: np.ndarray, period: np.ndarray,
    slots: np.ndarray, steps: np.ndarray, outer: int, start: int, stop: int,
) -> float:  # fmt: skip
    """Tiles run along the inner axis, from `start` to `stop`. `steps` is sorted by period."""
    work, own, rows = _prepare(operands, scaling, inputs)
    arguments = np.empty_like(slots)
    moving = _follows_time(operands, TAN_LAT)
    for a in range(outer):
        first = 0
        while first < len(steps):
            p, last = period[steps[first]], first + 1
            while last < len(steps) and period[steps[last]] == p and not moving:
                last += 1
            for b in range(start, stop, TILE):
                n = min(TILE, stop - b)
                for j in range(first, last):
                    t = steps[j]
                    for k in range(inputs):
                        if _is_constant(operands, k):
                            continue
                        if j > first and not _follows_time(operands, k):
                            continue
                        at = t if operands[k, MAP] < 0 else maps[operands[k, MAP], t]
                        if at < 0:
                            rows[k] = _fill(own[k], n, np.nan)
                            continue
                        rows[k] = _load(
                            own[k], n, _cell(operands, k, a, at, b), operands[k, INNER],
                            operands[k, ITEMSIZE], scaling[k, 0], scaling[k, 1],
                        )  # fmt: skip
                    if j == first:
                        _sites_geometry(rows, n, sun, periods[p, 0], periods[p, 1])
                    _compute(
                        program, table, operands, inputs, slots, own, rows, arguments,
                        (a, t, b), INNER, n,
                    )  # fmt: skip
                    for k in range(inputs, len(operands)):
                        if operands[k, MAP] >= 0:
                            address = _cell(operands, k, a, maps[operands[k, MAP], t], b)
                            _add_along_sites(own[k], n, address, operands[k, INNER])
            first = last
    return work[0]  # the scratch rows are used by address, so this keeps them alive


@helper
def _gather(
    row: int, n: int, address: int, stride: int, size: int, scale: float, offset: float,
    index: np.ndarray, run: np.ndarray,
) -> int:  # fmt: skip
    """As `_load`, from the positions in `index`; a negative one gives NaN. See `runs`."""
    i = 0
    while i < n:
        count = min(abs(run[i]), n - i)
        if index[i] < 0:
            _fill(row + 8 * i, count, np.nan)
        else:
            start, step = address + index[i] * stride, stride * (run[i] > 0)
            _convert(row + 8 * i, count, start, step, size, scale, offset)
        i += count
    return row


def runs(index: np.ndarray) -> np.ndarray:
    """From each entry on, how many count up by one; or minus how many are the same."""

    def lengths(goes_on: np.ndarray) -> np.ndarray:
        ends = np.append(np.flatnonzero(~goes_on) + 1, len(index))
        return np.repeat(ends, np.diff(ends, prepend=0)) - np.arange(len(index))

    steps = np.diff(index)
    rising, level = lengths((steps == 1) & (index[:-1] >= 0)), lengths(steps == 0)
    return np.where(level > 1, -level, rising)


@kernel(f"float64({_ARGUMENTS}, int64[:, ::1], int64, int64, int64)")
def along_time(
    program: int, table: int, operands: np.ndarray, scaling: np.ndarray, inputs: int,
    maps: np.ndarray, sun: np.ndarray, periods: np.ndarray, period: np.ndarray,
    slots: np.ndarray, run: np.ndarray, inner: int, start: int, stop: int,
) -> float:  # fmt: skip
    """Tiles run along time, for the sites from `start` to `stop`, whose latitude is fixed.

    `run` holds the `runs` of each map, and last those of `period`.
    """
    work, own, rows = _prepare(operands, scaling, inputs)
    arguments = np.empty_like(slots)
    year = np.empty((4, max(sun.shape[1], len(periods))))
    previous = np.nan
    for site in range(start, stop):
        a, b = divmod(site, inner)
        tan_lat = doubles(_cell(operands, TAN_LAT, a, 0, b))[0]
        if tan_lat != previous:
            cos_lat = doubles(_cell(operands, COS_LAT, a, 0, b))[0]
            _year_geometry(tan_lat, cos_lat, sun, periods, year)
            previous = tan_lat
        for t in range(0, len(period), TILE):
            n = min(TILE, len(period) - t)
            for k in range(2):
                address = np.int64(year[k].ctypes.data)
                _gather(own[RA + k], n, address, 8, 8, 1.0, 0.0, period[t:], run[-1, t:])
            for k in range(inputs):
                if _is_constant(operands, k) or (t > 0 and not _follows_time(operands, k)):
                    continue
                stride, size, m = operands[k, TIME], operands[k, ITEMSIZE], operands[k, MAP]
                scale, offset = scaling[k, 0], scaling[k, 1]
                address = _cell(operands, k, a, t if m < 0 else 0, b)
                if m < 0:
                    rows[k] = _load(own[k], n, address, stride, size, scale, offset)
                else:
                    _gather(
                        own[k], n, address, stride, size, scale, offset, maps[m, t:], run[m, t:]
                    )
            _compute(
                program, table, operands, inputs, slots, own, rows, arguments, (a, t, b), TIME, n
            )
            for k in range(inputs, len(operands)):
                if operands[k, MAP] >= 0:
                    bins, lengths = maps[operands[k, MAP], t:], run[operands[k, MAP], t:]
                    _add_along_time(
                        own[k], n, _cell(operands, k, a, 0, b), operands[k, TIME], bins, lengths
                    )
    return work[0]  # as in along_sites
