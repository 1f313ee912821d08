"""Simple kriging of the stations' reports of K, as in Journée and Bertrand (2010, 2011).

For each cell and day:

1. `choose` the nearest stations that reported.
2. `taper` each one's say to nothing at the first station not taken, so that a map has no seams.
3. `solve` for their weights.
4. `correct` the first guess by their increments, each with the `regional` bias for its own.

The stages take many cells at once, as arrays or as the lanes of `kriging_loop`. An argument that
is a sequence has an entry for each neighbour; one that is absent lies at the edge, and has no say.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from solrad_xr.kernels import jit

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
BIAS_ATTEMPTS = 4  # at the mean, each with weights from the one before
BIAS_PRIOR = 0.3, 0.3, 0.3, 0.01  # the weight of no bias, where a station at the place itself has 1
BIAS_REACH = 300.0, 300.0, 300.0, 100.0  # km, at which a station's weight is a half

REPORTED, FROM_SUNSHINE = 1, 2  # the bits of a report's mark
VALUE, COUNT, WEIGHT, UNEXPLAINED = RESULTS = range(4)
NOBODY = 0  # among the stations of one call of `kriged`: one that never reports
PAIRS = tuple(combinations(range(NEIGHBOURS), 2))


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


def correlation(km: Any) -> Any:
    local, wide = np.exp(km * (-1 / LOCAL_REACH)), np.exp(km * (-1 / WIDE_REACH))
    return (1 - WIDE_SHARE) * local + WIDE_SHARE * wide


def taper(km: Any, edge: Any) -> Any:
    return np.where(edge > km, 1 - (km / edge) ** TAPER_POWER, 0)


def room(guess: Any) -> Any:
    return np.maximum(MOST_ROOM - ROOM_CURVATURE * (guess - MIXED_SKY) ** 2, LEAST_ROOM)


def of_kind(kind: Any, values: Sequence[float]) -> Any:
    return sum(np.where(kind == k, value, 0) for k, value in enumerate(values))


def choose(reported: np.ndarray) -> np.ndarray:
    """From whether each candidate reported: the nearest that did, and last the one at the edge.

    Where they run out, the candidate after the last stands in.
    """
    numbers = np.arange(CANDIDATES).reshape(-1, *[1] * (reported.ndim - 1))
    return np.sort(np.where(reported[:CANDIDATES], numbers, CANDIDATES), axis=0)[: NEIGHBOURS + 1]


def regional(km: Sequence[Any], edge: Any, lasting: Sequence[Any], kind: Any) -> dict[str, Any]:
    """The lasting bias at a place: a mean of its neighbours' in which outliers count little."""
    reach, per_bias = of_kind(kind, BIAS_REACH), 1 / of_kind(kind, OWN_BIAS)
    say = [
        np.where(np.isnan(bias), 0, taper(far, edge) / (1 + (far / reach) ** 2))
        for far, bias in zip(km, lasting, strict=True)
    ]
    biases = [np.where(np.isnan(bias), 0, bias) for bias in lasting]

    def mean(weights: Sequence[Any]) -> Any:
        return dot(weights, biases) / (of_kind(kind, BIAS_PRIOR) + sum(weights))

    level = mean(say)
    for _ in range(BIAS_ATTEMPTS - 1):
        away = [(bias - level) * per_bias for bias in biases]
        level = mean([w / np.sqrt(1 + x**2) for w, x in zip(say, away, strict=True)])
    return {"bias": level}


def eliminate(system: dict[tuple[int, int], Any], right: list[Any]) -> list[Any]:
    """Solve a symmetric system, given its upper triangle. Both arguments are used up."""
    size, inverse = len(right), []
    for i in range(size):
        inverse.append(1 / system[i, i])
        for j in range(i + 1, size):
            ratio = system[i, j] * inverse[i]
            right[j] = right[j] - ratio * right[i]
            for k in range(j, size):
                system[j, k] = system[j, k] - ratio * system[i, k]
    for i in reversed(range(size)):
        for j in reversed(range(i + 1, size)):
            right[i] = right[i] - system[i, j] * right[j]
        right[i] = right[i] * inverse[i]
    return right


def solve(
    km: Sequence[Any], edge: Any, from_sunshine: Sequence[Any], between: Sequence[Any], kind: Any
) -> dict[str, Any]:
    """The stations' weights, from their correlations with the cell, and `between` their PAIRS.

    Each `share` is a weight times that correlation with the cell: the variance that it explains.
    """
    tapers, near = [taper(far, edge) for far in km], [correlation(far) for far in km]
    variance = 1 + of_kind(kind, NUGGET)
    system = {(i, j): tapers[i] * tapers[j] * x for (i, j), x in zip(PAIRS, between, strict=True)}
    system |= {(i, i): variance + SUNSHINE_NUGGET * x for i, x in enumerate(from_sunshine)}
    weight = times(tapers, eliminate(system, times(tapers, near)))
    share = times(weight, near)
    return {"weight": weight, "share": share, "left": 1 - sum(share) / variance}


def correct(
    guess: Any,
    kind: Any,
    bias: Any,
    bare_bias: Any,
    value: Sequence[Any],
    theirs: Sequence[Any],
    weight: Sequence[Any],
    share: Sequence[Any],
) -> dict[str, Any]:
    """K, and the weight that the stations carried. `theirs` are their own first guesses."""
    for_unguessed = USUAL_K + bare_bias - guess  # the cell's own guess must serve for the station
    increments = [
        x + np.where(np.isnan(own), for_unguessed, bias)
        for x, own in zip(value, theirs, strict=True)
    ]
    unlike = [np.where(np.isnan(own), 0, own - guess) for own in theirs]
    total = dot(weight, increments) + of_kind(kind, GUESS_NOISE) * dot(share, unlike)
    carried = sum(weight)
    # With no first guess, the stations' usual level serves even on a day without them.
    total = np.where(kind == BARE, total + (1 - carried) * bias, total * room(guess))
    return {"K": guess + total, "carried": carried}


def times(left: Sequence[Any], right: Sequence[Any]) -> list[Any]:
    return [x * y for x, y in zip(left, right, strict=True)]


def dot(left: Sequence[Any], right: Sequence[Any]) -> Any:
    return sum(times(left, right))


def _with_arrays(
    cells: Cells, points: np.ndarray, between: np.ndarray, reports: Reports
) -> np.ndarray:
    """The stages in turn, on all days and cells at once."""
    _, candidates, guess, layer = cells
    day, cell = np.indices(guess.shape)
    away = np.linalg.norm(cells.points - points[candidates.T], axis=-1)
    away[candidates.T == NOBODY] = HORIZON
    nearest = candidates.T[:NEIGHBOURS]
    biases = np.array(
        [
            regional(away[:NEIGHBOURS], away[NEIGHBOURS], lasting[nearest], kind)["bias"]
            for lasting, kind in zip(reports.bias, reports.kinds, strict=True)
        ]
    )
    taken = choose(reports.marks[layer, day, candidates.T[:, None]] & REPORTED)
    *km, edge = away[taken, cell]
    stations = np.where(taken < CANDIDATES, candidates[cell, taken], NOBODY)[:NEIGHBOURS]
    value, theirs, marks = (x[layer, day, stations] for x in reports[:3])
    pairs, kind = [between[stations[i], stations[j]] for i, j in PAIRS], reports.kinds[layer]
    weight, share, left = solve(km, edge, marks & FROM_SUNSHINE > 0, pairs, kind).values()
    bias = biases[layer, cell], biases[-1]
    K, carried = correct(guess, kind, *bias, value, theirs, weight, share).values()
    return np.array([K, (stations != NOBODY).sum(axis=0), carried, left], np.float32)


@jit.patient_kernel
def _renumbered(candidates: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The candidates as positions among the stations that occur, and those. -1 becomes NOBODY."""
    positions, used = np.full(count + 1, -1, np.int32), np.full(count + 1, -1)
    positions[-1], found, out = NOBODY, 1, np.empty(candidates.shape, np.uint32)
    for cell in range(len(candidates)):
        for k in range(CANDIDATES + 1):
            station = candidates[cell, k]
            if positions[station] < 0:
                positions[station], used[found], found = found, station, found + 1
            out[cell, k] = positions[station]
    return out, used[:found]


def kriged(cells: Cells, points: np.ndarray, reports: Reports) -> np.ndarray:
    """The RESULTS as (result, day, cell), from stations at `points`."""
    candidates, used = _renumbered(np.ascontiguousarray(cells.candidates), len(points))

    def of_candidates(values: np.ndarray, for_nobody: float = 0) -> np.ndarray:
        values = values.take(used, axis=-1)
        values[..., NOBODY] = for_nobody
        return values

    points = np.ascontiguousarray(of_candidates(points.T).T, np.float32)
    km = np.sqrt(sum(np.subtract.outer(x, x) ** 2 for x in points.T))
    cells = cells._replace(candidates=candidates)
    reports = Reports._make(
        [*map(of_candidates, reports[:3]), of_candidates(reports.bias, np.nan), reports.kinds]
    )
    if jit.interpreting():
        with np.errstate(all="ignore"):
            out = _with_arrays(cells, points, correlation(km), reports)
    else:
        from solrad_xr.blending.kriging_loop import with_lanes

        out = with_lanes(cells, points, correlation(km), reports)
    if (unguessed := np.isnan(cells.guess)).any():
        out[COUNT][unguessed] = out[WEIGHT][unguessed] = 0
    return out
