"""Simple kriging of the stations' reports of K, as in Journée and Bertrand (2010, 2011).

For each cell and day:

1. `choose` the nearest stations that reported.
2. `taper` each one's say to nothing at the first station not taken, so that a map has no seams.
3. `solve` for their weights, unless the same stations served this cell on a recent day.
4. Add their weighted increments to the first guess, each with the `regional` bias for its own.
"""

from __future__ import annotations

from math import isnan, sqrt
from typing import Any, NamedTuple

import numpy as np

from solrad_xr.kernels.jit import helper, patient_kernel

NEIGHBOURS = 10  # on a day
CANDIDATES = 31  # among which they are sought; two bits each must fit in one integer
KM_PER_METRE = 0.1  # of height
HORIZON = 2000.0  # km, from which a station has no say
# Increments are correlated by clouds that are local, and by weather that spans a country.
LOCAL_REACH, WIDE_REACH, WIDE_SHARE = 150.0, 600.0, 0.4  # km, km, and a share of the variance
TAPER_POWER = 12

# A kind of first guess: from sunshine, from other weather, a field such as a satellite's, or none.
SUNNY, PLAIN, FIELD, BARE = range(4)
USUAL_K = 0.5  # the first guess where there is none
# The variance of a report that no other place shares, over the variance that they do.
NUGGET = 0.8, 0.15, 0.3, 0.03
SUNSHINE_NUGGET = 0.1  # more, where K comes from sunshine
# Two first guesses at one place differ by their instruments' noise, which this share averages away.
# Further apart they differ by the weather too, so the share falls with the correlation.
GUESS_NOISE = 0.15, 0.65, 0.0, 0.0
# A correction counts fully under a mixed sky. A clear or overcast guess has less room to be wrong.
MIXED_SKY, MOST_ROOM, ROOM_CURVATURE, LEAST_ROOM = 0.45, 1.08, 3.0, 0.5
# A lasting bias is the region's where neighbours share it. One further out than this is their own.
OWN_BIAS = 0.015, 0.02, 0.02, 0.06  # in K
BIAS_PRIOR = 0.3, 0.3, 0.3, 0.01  # the weight of no bias, where a station at the place itself has 1
BIAS_REACH = 300.0, 300.0, 300.0, 100.0  # km, at which a station's weight is a half

REPORTED, FROM_SUNSHINE = 1, 2  # the bits of a report's mark
VALUE, COUNT, WEIGHT, UNEXPLAINED = RESULTS = range(4)
_ROW = 12  # entries in a row of the system: NEIGHBOURS + 1, and more to fill a vector
_REMEMBERED = 61  # sets of weights for a cell; a prime


class Reports(NamedTuple):
    """A layer for each kind of first guess that the target has."""

    value: np.ndarray  # (layer, day, station): K less its guess, or USUAL_K, and its lasting bias
    guess: np.ndarray  # likewise; NaN if the station has none
    marks: np.ndarray  # likewise
    bias: np.ndarray  # (layer, station), and a last row for K less USUAL_K; NaN with no report
    kinds: np.ndarray  # of each row of `bias`


class Cells(NamedTuple):
    points: np.ndarray  # (cell, 4), in km
    candidates: np.ndarray  # (cell, CANDIDATES + 1): the nearest stations in order, then -1
    guess: np.ndarray  # (day, cell): K
    layer: np.ndarray  # (day, cell): of the reports, for this kind of guess


@helper
def correlation(km: Any) -> Any:
    return (1 - WIDE_SHARE) * np.exp(-km / LOCAL_REACH) + WIDE_SHARE * np.exp(-km / WIDE_REACH)


@helper
def taper(km: float, edge: float) -> float:
    return 1 - (km / edge) ** TAPER_POWER if km < edge else 0.0


@helper
def choose(marks: np.ndarray, layer: int, day: int, candidates: np.ndarray) -> int:
    """Bits for the nearest reports and the first one after them; above those, for sunshine."""
    bits = found = 0
    for k in range(CANDIDATES):
        if candidates[k] < 0 or found > NEIGHBOURS:
            break
        report = int(marks[layer, day, candidates[k]])
        bits |= ((report & REPORTED) << k) | ((report & FROM_SUNSHINE) << (k + CANDIDATES - 1))
        found += report & REPORTED
    return bits


@helper
def regional(bias: np.ndarray, candidates: np.ndarray, km: np.ndarray, guess_kind: int) -> float:
    """The lasting bias at a place: a mean of its neighbours' in which outliers count little."""
    level, edge = 0.0, km[NEIGHBOURS]
    for attempt in range(4):
        total, weights = 0.0, BIAS_PRIOR[guess_kind]
        for k in range(NEIGHBOURS):
            own = bias[candidates[k]]
            if candidates[k] >= 0 and not isnan(own):
                away = (own - level) / OWN_BIAS[guess_kind] if attempt else 0.0
                near = km[k] / BIAS_REACH[guess_kind]
                weight = taper(km[k], edge) / ((1 + near * near) * sqrt(1 + away * away))
                total, weights = total + weight * own, weights + weight
        level = total / weights
    return level


@helper
def eliminate(system: np.ndarray, size: int, weights: np.ndarray) -> None:
    """Solve a symmetric system from its upper triangle. The right side is in column `size`."""
    for i in range(size):
        inverse = 1 / system[i, i]
        for j in range(i + 1, size):
            ratio = system[i, j] * inverse
            for k in range(_ROW):  # whole rows, which vectorise; the part below is never read
                system[j, k] -= ratio * system[i, k]
    for i in range(size - 1, -1, -1):
        total = system[i, size]
        for j in range(i + 1, size):
            total -= system[i, j] * weights[j]
        weights[i] = total / system[i, i]


class Work(NamedTuple):
    """Room for one cell."""

    km: np.ndarray  # to each candidate
    near: np.ndarray  # the correlation with each; NaN until it is needed
    system: np.ndarray
    tapers: np.ndarray
    taken: np.ndarray  # the candidates in the system


@helper
def solve(
    bits: int,
    nugget: float,
    between: np.ndarray,
    candidates: np.ndarray,
    work: Work,
    weights: np.ndarray,
    stations: np.ndarray,
) -> tuple[int, float]:
    """Fill the `weights` of the chosen `stations`. Gives their number and the variance left.

    After the weights come the same times each station's correlation with the cell.
    """
    km, near, system, tapers, taken = work
    size, edge = 0, km[CANDIDATES]
    for k in range(CANDIDATES):
        if bits >> k & 1:
            if size == NEIGHBOURS:
                edge = km[k]
                break
            taken[size], stations[size], size = k, candidates[k], size + 1
    for i in range(size):
        tapers[i] = taper(km[taken[i]], edge)
        if isnan(near[taken[i]]):
            near[taken[i]] = correlation(km[taken[i]])
    for i in range(size):
        for j in range(i + 1, size):
            system[i, j] = tapers[i] * tapers[j] * between[stations[i], stations[j]]
        system[i, i] = 1 + nugget + SUNSHINE_NUGGET * (bits >> (taken[i] + CANDIDATES) & 1)
        system[i, size] = tapers[i] * near[taken[i]]
    eliminate(system, size, weights)
    explained = 0.0
    for i in range(size):
        weights[i] *= tapers[i]
        weights[NEIGHBOURS + i] = weights[i] * near[taken[i]]
        explained += weights[NEIGHBOURS + i]
    return size, 1 - explained / (1 + nugget)


@helper
def room(guess: float) -> float:
    return max(MOST_ROOM - ROOM_CURVATURE * (guess - MIXED_SKY) ** 2, LEAST_ROOM)


@patient_kernel
def krige(
    cells: Cells, points: np.ndarray, between: np.ndarray, reports: Reports, out: np.ndarray
) -> None:
    """Fill `out` as (result, day, cell), from stations at `points` with correlations `between`."""
    work = Work(
        np.empty(CANDIDATES + 1),
        np.empty(CANDIDATES),
        np.zeros((NEIGHBOURS, _ROW)),
        np.empty(NEIGHBOURS),
        np.empty(NEIGHBOURS, np.int64),
    )
    keys, sizes = np.empty((2, _REMEMBERED), np.int64), np.empty(_REMEMBERED, np.int64)
    weights, left = np.empty((_REMEMBERED, 2 * NEIGHBOURS)), np.empty(_REMEMBERED)
    stations, bias = np.empty((_REMEMBERED, NEIGHBOURS), np.uint32), np.empty(len(reports.bias))
    values, guesses, marks, _, kinds = reports
    for cell in range(len(cells.points)):
        candidates = cells.candidates[cell]
        for k in range(CANDIDATES + 1):
            square = 0.0
            for axis in range(4):
                square += (cells.points[cell, axis] - points[candidates[k], axis]) ** 2
            work.km[k] = sqrt(square) if candidates[k] >= 0 else HORIZON
        keys[1], work.near[:] = -1, np.nan
        for row in range(len(bias)):
            bias[row] = regional(reports.bias[row], candidates, work.km, reports.kinds[row])
        for day in range(len(cells.guess)):
            guess, layer = cells.guess[day, cell], cells.layer[day, cell]
            if isnan(guess):
                out[VALUE, day, cell] = out[UNEXPLAINED, day, cell] = np.nan
                out[COUNT, day, cell] = out[WEIGHT, day, cell] = 0
                continue
            bits, kind = choose(marks, layer, day, candidates), kinds[layer]
            slot = bits % _REMEMBERED
            if keys[0, slot] != bits or keys[1, slot] != layer:
                keys[0, slot], keys[1, slot] = bits, layer
                sizes[slot], left[slot] = solve(
                    bits, NUGGET[kind], between, candidates, work, weights[slot], stations[slot]
                )
            total = weight = unlike = 0.0
            for i in range(sizes[slot]):
                w, station = weights[slot, i], stations[slot, i]
                value, theirs = values[layer, day, station], guesses[layer, day, station]
                if isnan(theirs):  # then the cell's own guess must serve for the station
                    total += w * (value + USUAL_K + bias[-1] - guess)
                else:
                    total += w * (value + bias[layer])
                    unlike += weights[slot, NEIGHBOURS + i] * (theirs - guess)
                weight += w
            total += GUESS_NOISE[kind] * unlike
            # With no first guess, the stations' usual level serves even on a day without them.
            total = total + (1 - weight) * bias[layer] if kind == BARE else total * room(guess)
            out[VALUE, day, cell], out[UNEXPLAINED, day, cell] = guess + total, left[slot]
            out[COUNT, day, cell], out[WEIGHT, day, cell] = sizes[slot], weight


def kriged(cells: Cells, points: np.ndarray, reports: Reports) -> np.ndarray:
    """The RESULTS as (result, day, cell)."""
    used = np.zeros(len(points) + 1, bool)
    used[cells.candidates], used[[0, -1]] = True, (True, False)
    numbers = np.append(np.cumsum(used[:-1]) - 1, -1).astype(np.int32)
    points = points[used[:-1]].astype(np.float64)
    reports = Reports._make([*(x.compress(used[:-1], -1) for x in reports[:-1]), reports.kinds])
    between = correlation(np.sqrt(sum(np.subtract.outer(x, x) ** 2 for x in points.T)))
    cells = Cells._make(
        map(np.ascontiguousarray, cells._replace(candidates=numbers[cells.candidates]))
    )
    out = np.empty((len(RESULTS), *cells.guess.shape), np.float32)
    krige(cells, points, between, reports, out)
    return out
