"""The stages of `kriging` in a compiled loop, with a cell in each lane.

The loop only looks things up, and writes them on a sheet that the stages read. Weights stay there
for as long as the same stations report.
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
from solrad_xr.kernels.compiler.native import address_of, inline, octets, run_program, singles
from solrad_xr.kernels.jit import kernel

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
        ("stations", np.uint32, (NEIGHBOURS, WIDTH)),  # whose weights are on the sheet
        ("choice", np.int64, WIDTH),  # the marks of the candidates that led to them
        ("layer", np.int64, WIDTH),
        ("count", np.float32, WIDTH),
        ("taken", np.uint32, CANDIDATES + 1),  # of the latest choice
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
        notes.layer[lane] = -1
    km = singles(address_of(notes.km))
    for k in range(size * (CANDIDATES + 1)):
        km[k] = np.sqrt(km[k])


@inline
def _write_nearest(sheet: Any, notes: Any, size: int, lasting: np.ndarray, kind: int) -> None:
    """What `regional` reads."""
    for lane in range(size):
        for i in range(NEIGHBOURS):
            sheet.km[i, lane] = notes.km[lane, i]
            sheet.lasting[i, lane] = lasting[notes.candidates[lane, i]]
        sheet.edge[lane], sheet.kind[lane] = notes.km[lane, NEIGHBOURS], kind


@inline
def _choose(notes: Any, lane: int, marks: Any) -> int:
    """As `kriging.choose`, into `notes.taken`. Gives the marks that it saw, two bits for each."""
    seen, found = 1, np.uint32(0)
    for k in range(CANDIDATES):
        mark = marks[notes.candidates[lane, k]]
        notes.taken[found], seen = k, seen << 2 | mark
        found = np.uint32(found + (mark & REPORTED))
        if found > NEIGHBOURS:
            return seen
    for i in range(found, NEIGHBOURS + 1):
        notes.taken[i] = CANDIDATES
    return seen


@inline
def _write_chosen(sheet: Any, notes: Any, lane: int, between: np.ndarray, marks: Any) -> None:
    """What `solve` reads, for the candidates that were taken."""
    count = pair = 0
    for i in range(NEIGHBOURS):
        k = notes.taken[i]
        station = notes.candidates[lane, k] if k < CANDIDATES else np.uint32(NOBODY)
        notes.stations[i, lane], sheet.km[i, lane] = station, notes.km[lane, k]
        sheet.from_sunshine[i, lane] = (marks[station] & FROM_SUNSHINE) // FROM_SUNSHINE
        count += k < CANDIDATES
    sheet.edge[lane], notes.count[lane] = notes.km[lane, notes.taken[NEIGHBOURS]], count
    for i in range(NEIGHBOURS):
        row = singles(_at(between, notes.stations[i, lane], 0))
        for j in range(i + 1, NEIGHBOURS):
            sheet.between[pair, lane] = row[notes.stations[j, lane]]
            pair += 1


@inline
def _at(values: np.ndarray, i: int, j: int) -> int:
    """The address of `values[i, j]`. Reading from it is quicker than indexing again."""
    return address_of(values) + i * values.strides[0] + j * values.strides[1]


@inline
def _copy(source: Any, target: int, size: int) -> None:
    for lane in range(size):
        singles(target)[lane] = source[lane]


@kernel
def _sweep(
    programs: _Programs,
    cells: Cells,
    points: np.ndarray,
    between: np.ndarray,
    reports: Reports,
    changed: np.ndarray,
    sheets: np.ndarray,
    out: np.ndarray,
) -> None:
    """`changed` says on which days any mark differs from the day before."""
    (values, guesses, marks, lasting, kinds), guess, layers = reports, cells.guess, cells.layer
    sheet, address, own = sheets[0], address_of(sheets), np.zeros(1, _NOTES)
    notes, biases = own[0], np.empty((len(kinds), WIDTH), np.float32)
    for first in range(0, len(cells.points), WIDTH):
        size = min(WIDTH, len(cells.points) - first)
        _start(notes, cells, first, size, points)
        for row in range(len(kinds)):
            _write_nearest(sheet, notes, size, lasting[row], kinds[row])
            run_program(programs.regional, address, 0, 0)
            for lane in range(size):
                biases[row, lane] = sheet.bare_bias[lane] = sheet.bias[lane]  # the last row's stays
        for day in range(len(guess)):
            stale = False
            for lane in range(size):
                layer = layers[day, np.uint64(first + lane)]
                if changed[day] or layer != notes.layer[lane]:
                    today = octets(_at(marks, layer, day))
                    choice = _choose(notes, lane, today)
                    if choice != notes.choice[lane] or layer != notes.layer[lane]:
                        notes.choice[lane], notes.layer[lane], stale = choice, layer, True
                        sheet.kind[lane], sheet.bias[lane] = kinds[layer], biases[layer, lane]
                        _write_chosen(sheet, notes, lane, between, today)
            for lane in range(size):
                value = singles(_at(values, notes.layer[lane], day))
                theirs = singles(_at(guesses, notes.layer[lane], day))
                for i in range(NEIGHBOURS):
                    station = notes.stations[i, lane]
                    sheet.value[i, lane], sheet.theirs[i, lane] = value[station], theirs[station]
            _copy(singles(_at(guess, day, first)), address_of(sheet.guess), size)
            if stale:
                run_program(programs.solve, address, 0, 0)
            run_program(programs.correct, address, 0, 0)
            _copy(sheet.K, _at(out, VALUE, day) + 4 * first, size)
            _copy(notes.count, _at(out, COUNT, day) + 4 * first, size)
            _copy(sheet.carried, _at(out, WEIGHT, day) + 4 * first, size)
            _copy(sheet.left, _at(out, UNEXPLAINED, day) + 4 * first, size)
    own[0].layer[0] = 0  # keeps the notes alive


def with_lanes(
    cells: Cells, points: np.ndarray, between: np.ndarray, reports: Reports
) -> np.ndarray:
    programs = _Programs._make(lanes.on_sheet(f, _SHEET) for f in (regional, solve, correct))
    changed = (reports.marks != np.roll(reports.marks, 1, axis=1)).any(axis=(0, 2))
    sheets = lanes.rows(_SHEET.itemsize // lanes.BYTES).ravel().view(_SHEET)
    cells = Cells._make(map(np.ascontiguousarray, cells._replace(layer=cells.layer.view(np.uint8))))
    out = np.empty((len(RESULTS), *cells.guess.shape), np.float32)
    _sweep(programs, cells, points, between, reports, changed, sheets, out)
    return out
