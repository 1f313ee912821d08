"""Simple kriging of the stations' reports of K, as in Journée and Bertrand (2010, 2011).

docs/blending.md has the equations. For each cell and day:

1. `choose` the nearest stations that reported.
2. `solve` for their weights, which `taper` to zero at the first station that was not chosen.
3. `correct` the first guess by their increments, with the `regional_bias` in place of their own.

Each stage works on a batch of pairs of a cell and a day, which is the last axis of its arrays.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solrad_xr.kernels import jit
from solrad_xr.kernels.jit import FUSING, each, helper, helper_with, inline, kernel
from solrad_xr.kernels.maths import exp, isnan, or_else, summed, where

NEIGHBOURS = 10  # on a day
CANDIDATES = 31  # among which they are sought
KM_PER_METRE = 0.1  # of height
HORIZON = 2000.0  # km, from which a station has no weight
# Increments are correlated by clouds that are local, and by weather that spans a country.
LOCAL_REACH, WIDE_REACH, WIDE_SHARE = 150.0, 600.0, 0.4  # km, km, and a share of the variance
# With no first guess to hide them, steep tapers would draw edges outside a dense network.
TAPER_POWER, BARE_TAPER_POWER = 12, 4

# A kind of first guess: from sunshine, from other weather, a field such as a satellite's, or none.
SUNNY, PLAIN, FIELD, BARE = range(4)
USUAL_K = 0.5  # from which K is counted where there is no first guess
# The variance of a report that no other place shares, over the variance that they do.
NUGGET = np.array([0.8, 0.15, 0.3, 0.03])
SUNSHINE_NUGGET = 0.1  # more, where K comes from sunshine
# Two first guesses at one place differ by their instruments' noise, which this share averages away.
# Further apart they differ by the weather too, so the share falls with the correlation.
GUESS_NOISE = np.array([0.15, 0.65, 0.0, 0.0])
# The damping factor is highest under a mixed sky. A clear or overcast guess cannot be so wrong.
MIXED_SKY, MOST_DAMPING, DAMPING_CURVATURE, LEAST_DAMPING = 0.45, 1.08, 3.0, 0.5
# A station bias is the region's where neighbours share it. One further out than this is its own.
OWN_BIAS = np.array([0.015, 0.02, 0.02, 0.06])  # in K
BIAS_ITERATIONS = 4  # of the weighted mean, each with weights from the one before
BIAS_PRIOR = np.array([0.3, 0.3, 0.3, 0.01])  # the weight of no bias; a station at the cell has 1
BIAS_REACH = np.array([300.0, 300.0, 300.0, 100.0])  # km, at which a station's weight is a half

REPORTED, FROM_SUNSHINE = 1, 2  # the bits of a report's mark
VALUE, COUNT, WEIGHT, UNEXPLAINED = RESULTS = range(4)
NOBODY = 0  # among the stations of one call of `kriged`: one that never reports
_BATCH, _SMALL_BATCH = 256, 8192  # pairs: what fits the processor's cache, and what suits NumPy


class Reports(NamedTuple):
    """A layer for each kind of first guess that the target has."""

    value: np.ndarray  # (layer, day, station): K less its guess, or USUAL_K, and its station bias
    guess: np.ndarray  # likewise; NaN if the station has none
    marks: np.ndarray  # likewise
    bias: np.ndarray  # (layer, station), and a last row for K less USUAL_K; NaN with no report
    kinds: np.ndarray  # of each row of `bias`


class Cells(NamedTuple):
    points: np.ndarray  # (cell, 4), in km
    candidates: np.ndarray  # (cell, CANDIDATES + 1): the nearest stations in order, then -1
    guess: np.ndarray  # (day, cell): K
    layer: np.ndarray  # (day, cell): of the reports, for this kind of guess


class Batch(NamedTuple):
    """The buffers of the stages. Those with more axes have an entry for each station."""

    cell: np.ndarray
    day: np.ndarray
    layer: np.ndarray
    reports: np.ndarray  # where those of this layer and day begin, if they are flattened
    found: np.ndarray  # how many have been chosen
    candidates: np.ndarray
    candidate_km: np.ndarray
    bias: np.ndarray  # for each row of `Reports.bias`
    chosen: np.ndarray  # among the candidates
    solved: np.ndarray  # the choice for which the weights hold
    station: np.ndarray
    km: np.ndarray
    taper: np.ndarray
    near: np.ndarray  # the correlation with the cell
    weight: np.ndarray
    system: np.ndarray
    sums: np.ndarray

    @classmethod
    def of(cls, size: int) -> Batch:
        def rows(dtype: str, *shape: int) -> np.ndarray:
            (buffer := jit.aligned(int(np.prod(shape)) * size, dtype)).fill(0)
            return buffer.reshape(*shape, size)

        places = (rows("u4") for _ in range(5))
        near = rows("u4", CANDIDATES + 1), rows("f4", CANDIDATES + 1), rows("f4", len(NUGGET))
        chosen = (rows(kind, NEIGHBOURS + 2) for kind in ["u4"] * 3 + ["f4"] * 4)
        return cls._make(
            [*places, *near, *chosen, rows("f4", NEIGHBOURS, NEIGHBOURS), rows("f8", 3)]
        )


@inline
def correlation(km: float) -> float:
    local, wide = exp(km * (-1 / LOCAL_REACH)), exp(km * (-1 / WIDE_REACH))
    return (1 - WIDE_SHARE) * local + WIDE_SHARE * wide


@inline
def taper(km: float, edge: float, kind: int) -> float:
    fall = where(kind == BARE, (km / edge) ** BARE_TAPER_POWER, (km / edge) ** TAPER_POWER)
    return where(edge > km, 1 - fall, 0.0)


@inline
def damping(guess: float) -> float:
    return np.maximum(MOST_DAMPING - DAMPING_CURVATURE * (guess - MIXED_SKY) ** 2, LEAST_DAMPING)


@helper
def measure(batch: Batch, cells: Cells, points: np.ndarray) -> None:
    """Find the distance to each candidate."""
    for c in each(len(batch.cell)):
        cell = batch.cell[c]
        for k in range(CANDIDATES + 1):
            batch.candidates[k, c] = station = cells.candidates[cell, k]
            square = np.float32(0)
            for axis in range(4):
                square = square + (cells.points[cell, axis] - points[station, axis]) ** 2
            batch.candidate_km[k, c] = where(station == NOBODY, HORIZON, np.sqrt(square))


@helper
def regional_bias(batch: Batch, biases: np.ndarray, kind: int, out: np.ndarray) -> None:
    """A mean of the nearest stations' biases, in which outliers count little."""
    km, bias, weight, n = batch.candidate_km, batch.near, batch.weight, len(out)
    total, weights, reach, per_bias = batch.sums[0], batch.sums[1], BIAS_REACH[kind], 0.0
    for i in range(NEIGHBOURS):
        for c in each(n):
            bias[i, c] = biases[batch.candidates[i, c]]
        for c in each(n):
            near = taper(km[i, c], km[NEIGHBOURS, c], kind) / (1 + (km[i, c] / reach) ** 2)
            weight[i, c], bias[i, c] = where(isnan(bias[i, c]), 0.0, near), or_else(bias[i, c], 0.0)
    for _ in range(BIAS_ITERATIONS):
        for c in each(n):
            total[c], weights[c] = 0.0, BIAS_PRIOR[kind]
        for i in range(NEIGHBOURS):
            for c in each(n):
                w = weight[i, c] / np.sqrt(
                    1 + ((bias[i, c] - or_else(out[c], 0.0)) * per_bias) ** 2
                )
                total[c], weights[c] = total[c] + w * bias[i, c], weights[c] + w
        for c in each(n):
            out[c] = total[c] / weights[c]
        per_bias = 1 / OWN_BIAS[kind]


@helper
def choose(batch: Batch, marks: np.ndarray) -> bool:
    """The nearest candidates that reported, and last the one at the edge. True if that is new.

    Where they run out, the candidate after the last stands in.
    """
    chosen, solved, count, n, changes = batch.chosen, batch.solved, batch.found, len(batch.cell), 0
    for c in each(n):
        count[c] = 0
    for k in range(CANDIDATES + NEIGHBOURS + 1):
        lacking, k, last = 0, min(k, CANDIDATES), k >= CANDIDATES
        for c in each(n):
            mark = marks[batch.reports[c] + batch.candidates[k, c]]
            chosen[count[c], c] = k << 8 | batch.layer[c] << 2 | mark
            count[c] += ((mark | last) & REPORTED > 0) & (count[c] <= NEIGHBOURS)
            lacking += summed(count[c] <= NEIGHBOURS)
        if not lacking:
            break
    for i in range(NEIGHBOURS + 1):
        for c in each(n):
            changes += summed(chosen[i, c] != solved[i, c])
            solved[i, c] = chosen[i, c]
    return changes > 0


@helper_with(fastmath=FUSING)
def eliminate(system: np.ndarray, right: np.ndarray) -> None:
    """Solve symmetric systems in place, given their upper triangles."""
    size, _, n = system.shape
    for i in range(size):
        for j in range(i + 1, size):
            for c in each(n):
                system[j, i, c] = system[i, j, c] / system[i, i, c]
                right[j, c] -= system[j, i, c] * right[i, c]
            for k in range(j, size):
                for c in each(n):
                    system[j, k, c] -= system[j, i, c] * system[i, k, c]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            for c in each(n):
                right[i, c] -= system[i, j, c] * right[j, c]
        for c in each(n):
            right[i, c] /= system[i, i, c]


@helper
def solve(batch: Batch, between: np.ndarray, kinds: np.ndarray) -> None:
    """The weights, from the stations' correlations with the cell and `between` one another."""
    station, km, tapers, near, weight, system = batch[-7:-1]
    for i in range(NEIGHBOURS + 1):
        for c in each(len(batch.cell)):
            k, from_sunshine = batch.chosen[i, c] >> 8, batch.chosen[i, c] & FROM_SUNSHINE > 0
            station[i, c] = batch.candidates[k, c] * (k < CANDIDATES)  # else NOBODY
            km[i, c] = batch.candidate_km[k, c]
            if i < NEIGHBOURS:
                system[i, i, c] = (
                    1 + NUGGET[kinds[batch.layer[c]]] + SUNSHINE_NUGGET * from_sunshine
                )
    for i in range(NEIGHBOURS):
        for c in each(len(batch.cell)):
            near[i, c] = correlation(km[i, c])
        for c in each(len(batch.cell)):
            tapers[i, c] = taper(km[i, c], km[NEIGHBOURS, c], kinds[0])
            weight[i, c] = tapers[i, c] * near[i, c]
        for j in range(i):
            for c in each(len(batch.cell)):
                system[j, i, c] = (
                    tapers[i, c] * tapers[j, c] * between[station[j, c], station[i, c]]
                )
    eliminate(system, weight)
    for c in each(len(batch.cell)):
        batch.sums[0, c] = batch.sums[1, c] = batch.sums[2, c] = 0
    count, carried, explained = batch.sums[0], batch.sums[1], batch.sums[2]
    for i in range(NEIGHBOURS):
        for c in each(len(batch.cell)):
            weight[i, c] *= tapers[i, c]
            count[c] += station[i, c] != NOBODY
            carried[c] += weight[i, c]
            explained[c] += weight[i, c] * near[i, c]


@helper_with(fastmath=FUSING)
def correct(batch: Batch, guesses: np.ndarray, reports: Reports, out: np.ndarray) -> None:
    values, own_guesses, bare = reports.value.ravel(), reports.guess.ravel(), len(reports.kinds) - 1
    for c in each(len(batch.cell)):
        day, cell, kind = batch.day[c], batch.cell[c], reports.kinds[batch.layer[c]]
        guess, bias, carried = guesses[day, cell], batch.bias[batch.layer[c], c], batch.sums[1, c]
        # For a station with no first guess, the cell's own must serve.
        unguessed = np.float32(USUAL_K) + batch.bias[bare, c] - guess
        increment = unlike = np.float32(0)
        for i in range(NEIGHBOURS):
            at, weight = batch.reports[c] + batch.station[i, c], batch.weight[i, c]
            lacking = isnan(own_guesses[at])
            increment = increment + weight * (values[at] + where(lacking, unguessed, bias))
            difference = where(lacking, np.float32(0), own_guesses[at] - guess)
            unlike = unlike + weight * batch.near[i, c] * difference
        total = increment + GUESS_NOISE[kind] * unlike
        total = where(kind == BARE, total, total * damping(guess))
        out[VALUE, day, cell] = guess + total
        out[COUNT, day, cell] = where(isnan(guess), 0.0, batch.sums[0, c])
        out[WEIGHT, day, cell] = where(isnan(guess), 0.0, carried)
        out[UNEXPLAINED, day, cell] = 1 - batch.sums[2, c] / (1 + NUGGET[kind])


@kernel
def _krige(
    batch: Batch,
    cells: Cells,
    points: np.ndarray,
    between: np.ndarray,
    reports: Reports,
    out: np.ndarray,
) -> None:
    """A batch keeps its cells while the days pass. At the ends it repeats the last cell or day."""
    (days, size), n = cells.guess.shape, len(batch.cell)
    across = min(size, n)
    for first in range(0, size, across):
        for c in each(n):
            batch.cell[c] = np.minimum(first + c % across, size - 1)
        measure(batch, cells, points)
        for row in range(len(reports.kinds)):
            regional_bias(batch, reports.bias[row], reports.kinds[row], batch.bias[row])
        for start in range(0, days, n // across):
            for c in each(n):
                batch.day[c] = day = np.minimum(
                    start + (c // across if across < n else 0), days - 1
                )
                batch.layer[c] = layer = cells.layer[day, batch.cell[c]]
                batch.reports[c] = (np.int64(layer) * days + day) * len(points)
            if choose(batch, reports.marks.ravel()) or start == 0:
                solve(batch, between, reports.kinds)
            correct(batch, cells.guess, reports, out)


def kriged(cells: Cells, points: np.ndarray, reports: Reports) -> np.ndarray:
    """The RESULTS as (result, day, cell), from stations at `points`."""
    out = np.empty((len(RESULTS), *cells.guess.shape), np.float32)
    if not out.size:
        return out
    # Only the candidates are kept, after NOBODY, who stands for -1.
    wanted = np.zeros(len(points) + 1, bool)
    wanted[cells.candidates] = True
    used = np.append(-1, np.flatnonzero(wanted[:-1]))
    numbers = np.append(np.cumsum(wanted[:-1]), NOBODY).astype(np.uint32)

    def of_candidates(values: np.ndarray, for_nobody: float = 0) -> np.ndarray:
        values = values.take(used, axis=-1)
        values[..., NOBODY] = for_nobody
        return values

    points = np.ascontiguousarray(of_candidates(points.T).T, np.float32)
    between = correlation(np.sqrt(sum(np.subtract.outer(x, x) ** 2 for x in points.T)))
    cells = cells._replace(candidates=numbers.take(cells.candidates))
    cells = Cells._make(np.require(x, requirements=["C", "W"]) for x in cells)
    reports = Reports._make(
        [*map(of_candidates, reports[:3]), of_candidates(reports.bias, np.nan), reports.kinds]
    )
    size = min(_SMALL_BATCH, cells.guess.size) if jit.interpreting() else _BATCH
    _krige(Batch.of(size), cells, points, np.asarray(between, np.float32), reports, out)
    return out
