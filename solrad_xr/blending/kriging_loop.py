"""The stages of `kriging` in a compiled loop, with a cell in each lane.

The loop only looks things up, and writes them on a sheet that the stages read. Weights stay there
for as long as the same stations report, so days that are alike are taken one after another.
A set of days is an integer, with a bit for each day of a stretch.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from solrad_xr.blending.kriging import (
    CANDIDATES,
    COUNT,
    FROM_SUNSHINE,
    HORIZON,
    NEIGHBOURS,
    NOBODY,
    NUGGET,
    PAIRS,
    REPORTED,
    RESULTS,
    UNEXPLAINED,
    VALUE,
    WEIGHT,
    Cells,
    Reports,
    correct,
    regional,
    solve,
)
from solrad_xr.kernels.compiler import lanes
from solrad_xr.kernels.compiler.lanes import WIDTH
from solrad_xr.kernels.compiler.native import (
    CACHE_LINE,
    address_of,
    inline,
    octets,
    prefetch,
    run_program,
    singles,
    to_bits,
)
from solrad_xr.kernels.jit import kernel

_STRETCH = 62  # days, whose set is still a positive int64
_LAYERS = len(NUGGET)  # at most
_OF_NEIGHBOURS = "km", "lasting", "from_sunshine", "value", "theirs", "weight", "share"
_OF_CELLS = "edge", "kind", "guess", "bias", "bare_bias", "left", "K", "carried"
_SHEET = lanes.sheet(
    between=len(PAIRS), **dict.fromkeys(_OF_NEIGHBOURS, NEIGHBOURS), **dict.fromkeys(_OF_CELLS, 1)
)
# The loop's own notes on each lane.
_NOTES = np.dtype(
    [
        ("km", np.float32, (WIDTH, CANDIDATES + 1)),
        ("candidates", np.uint32, (WIDTH, CANDIDATES + 1)),
        ("reports", np.uint32, (NEIGHBOURS, WIDTH)),  # among a day's, those that have weights
        ("days", np.int64, WIDTH),  # on which those weights hold
        ("days_in", np.int64, (_LAYERS, WIDTH)),  # each layer
        ("bias", np.float32, (_LAYERS, WIDTH)),  # in each layer
        ("count", np.float32, WIDTH),
        ("taken", np.uint32, CANDIDATES + 1),  # of the latest choice
        ("stations", np.uint32, NEIGHBOURS),  # likewise
    ]
)


class _Programs(NamedTuple):
    regional: int
    solve: int
    correct: int


@inline
def _start(notes: Any, cells: Cells, first: int, size: int, points: np.ndarray) -> None:
    """Note the candidates of `size` cells, and their distances."""
    for lane in range(size):
        x, y, z, height = cells.points[first + lane]
        for k in range(CANDIDATES + 1):
            notes.candidates[lane, k] = station = cells.candidates[first + lane, k]
            square = (x - points[station, 0]) ** 2 + (y - points[station, 1]) ** 2
            square += (z - points[station, 2]) ** 2 + (height - points[station, 3]) ** 2
            notes.km[lane, k] = square if station != NOBODY else np.float32(HORIZON**2)
    km = singles(address_of(notes.km))
    for k in range(size * (CANDIDATES + 1)):
        km[k] = np.sqrt(km[k])


@inline
def _start_stretch(notes: Any, layers: np.ndarray) -> int:
    """Forget the weights, and note the days in each layer. Gives all the stretch's days."""
    notes.days[:] = notes.days_in[:] = 0
    for day in range(len(layers)):
        for lane in range(layers.shape[1]):
            notes.days_in[layers[day, lane], lane] |= 1 << day
    return (1 << len(layers)) - 1


@inline
def _write_nearest(sheet: Any, notes: Any, size: int, lasting: np.ndarray, kind: int) -> None:
    """What `regional` reads."""
    for lane in range(size):
        for i in range(NEIGHBOURS):
            sheet.km[i, lane] = notes.km[lane, i]
            sheet.lasting[i, lane] = lasting[notes.candidates[lane, i]]
        sheet.edge[lane], sheet.kind[lane] = notes.km[lane, NEIGHBOURS], kind


@inline
def _choose(notes: Any, lane: int, marks: Any, days_by_mark: np.ndarray) -> int:
    """As `kriging.choose`, into `notes.taken`. Gives the days that would lead to this choice."""
    days, found = -1, np.uint32(0)
    for k in range(CANDIDATES):
        station = notes.candidates[lane, k]
        notes.taken[found], days = k, days & days_by_mark[station, marks[station]]
        found = np.uint32(found + (marks[station] & REPORTED))
        if found > NEIGHBOURS:
            return days
    for i in range(found, NEIGHBOURS + 1):
        notes.taken[i] = CANDIDATES
    return days


@inline
def _write_chosen(
    sheet: Any, notes: Any, lane: int, between: np.ndarray, marks: Any, offset: int
) -> None:
    """What `solve` reads, for the candidates that were taken. Their reports are `offset` on."""
    count = pair = 0
    for i in range(NEIGHBOURS):
        k = notes.taken[i]
        station = notes.candidates[lane, k] if k < CANDIDATES else np.uint32(NOBODY)
        notes.stations[i], notes.reports[i, lane] = station, offset + station
        sheet.km[i, lane] = notes.km[lane, k]
        sheet.from_sunshine[i, lane] = (marks[station] & FROM_SUNSHINE) // FROM_SUNSHINE
        count += k < CANDIDATES
    sheet.edge[lane], notes.count[lane] = notes.km[lane, notes.taken[NEIGHBOURS]], count
    for i in range(NEIGHBOURS):
        row = singles(_at(between, notes.stations[i], 0))
        for j in range(i + 1, NEIGHBOURS):
            sheet.between[pair, lane] = row[notes.stations[j]]
            pair += 1


@inline
def _write_reports(sheet: Any, notes: Any, reports: Reports, day: int) -> None:
    """What `correct` reads of the stations."""
    values, guesses = singles(_at(reports.value, 0, day)), singles(_at(reports.guess, 0, day))
    for i in range(NEIGHBOURS):
        for lane in range(WIDTH):
            at = notes.reports[i, lane]
            sheet.value[i, lane], sheet.theirs[i, lane] = values[at], guesses[at]


@inline
def _earliest(days: int) -> int:
    """The lowest bit, by the exponent that it has as a float."""
    return (to_bits(np.float64(days & -days)) >> 52) - 1023


@inline
def _at(values: np.ndarray, i: int, j: int) -> int:
    """The address of `values[i, j]`. Reading from it is quicker than indexing again."""
    return address_of(values) + i * values.strides[0] + j * values.strides[1]


@inline
def _copy(source: int, target: int, size: int) -> None:
    """Copy float32 values, and fetch the next cells': the processor cannot follow so many rows."""
    for lane in range(size):
        singles(target)[lane] = singles(source)[lane]
    for ahead in range(lanes.BYTES, 2 * lanes.BYTES, CACHE_LINE):
        prefetch(source + ahead)
        prefetch(target + ahead)


@inline
def _hand_over(sheet: Any, notes: Any, out: np.ndarray, day: int, first: int, size: int) -> None:
    _copy(address_of(sheet.K), _at(out, VALUE, day) + 4 * first, size)
    _copy(address_of(notes.count), _at(out, COUNT, day) + 4 * first, size)
    _copy(address_of(sheet.carried), _at(out, WEIGHT, day) + 4 * first, size)
    _copy(address_of(sheet.left), _at(out, UNEXPLAINED, day) + 4 * first, size)


@inline
def _days_by_mark(marks: np.ndarray) -> np.ndarray:
    """As (stretch, layer, station, mark)."""
    layers, days, stations = marks.shape
    sets = np.zeros((days // _STRETCH + 1, layers, stations, 4), np.int64)
    for layer in range(layers):
        for day in range(days):
            for k in range(stations):
                sets[day // _STRETCH, layer, k, marks[layer, day, k]] |= 1 << day % _STRETCH
    return sets


@inline
def _weigh(
    sheet: Any,
    notes: Any,
    layers: np.ndarray,
    day: int,
    between: np.ndarray,
    reports: Reports,
    by_mark: np.ndarray,
) -> int:
    """What `solve` reads, in the lanes whose weights fail today. Gives the days that all serve."""
    days = -1
    for lane in range(len(layers)):
        if not notes.days[lane] >> day % _STRETCH & 1:
            layer = layers[lane]
            marks = octets(_at(reports.marks, layer, day))
            alike = _choose(notes, lane, marks, by_mark[layer])
            notes.days[lane] = alike & notes.days_in[layer, lane]
            sheet.kind[lane], sheet.bias[lane] = reports.kinds[layer], notes.bias[layer, lane]
            _write_chosen(sheet, notes, lane, between, marks, layer * reports.value[0].size)
        days &= notes.days[lane]
    return days


@kernel
def _sweep(
    programs: _Programs,
    cells: Cells,
    points: np.ndarray,
    between: np.ndarray,
    reports: Reports,
    sheets: np.ndarray,
    out: np.ndarray,
) -> None:
    sheet, address, own = sheets[0], address_of(sheets), np.zeros(1, _NOTES)
    notes, by_mark = own[0], _days_by_mark(reports.marks)
    for first in range(0, len(cells.points), WIDTH):
        size = min(WIDTH, len(cells.points) - first)
        layers = cells.layer[:, first : first + size]
        _start(notes, cells, first, size, points)
        for row, kind in enumerate(reports.kinds):
            _write_nearest(sheet, notes, size, reports.bias[row], kind)
            run_program(programs.regional, address, 0, 0)
            for lane in range(size):  # the last row's stays on the sheet
                notes.bias[row, lane] = sheet.bare_bias[lane] = sheet.bias[lane]
        for stretch, start in enumerate(range(0, len(layers), _STRETCH)):
            left, ready = _start_stretch(notes, layers[start : start + _STRETCH]), 0
            while left:
                day = start + _earliest(left & ready or left)
                if not left & ready:
                    ready = _weigh(
                        sheet, notes, layers[day], day, between, reports, by_mark[stretch]
                    )
                    run_program(programs.solve, address, 0, 0)
                _write_reports(sheet, notes, reports, day)
                _copy(_at(cells.guess, day, first), address_of(sheet.guess), size)
                run_program(programs.correct, address, 0, 0)
                _hand_over(sheet, notes, out, day, first, size)
                left ^= 1 << day - start
    own[0].days[0] = 0  # keeps the notes alive


def with_lanes(
    cells: Cells, points: np.ndarray, between: np.ndarray, reports: Reports
) -> np.ndarray:
    programs = _Programs._make(lanes.on_sheet(f, _SHEET) for f in (regional, solve, correct))
    sheets = lanes.rows(_SHEET.itemsize // lanes.BYTES).ravel().view(_SHEET)
    cells = Cells._make(map(np.ascontiguousarray, cells._replace(layer=cells.layer.view(np.uint8))))
    out = np.empty((len(RESULTS), *cells.guess.shape), np.float32)
    _sweep(programs, cells, points, between, reports, sheets, out)
    return out
