"""From the stations' K and their first guesses to the reports that are kriged."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solrad_xr.blending.kriging import (
    BARE,
    CANDIDATES,
    FROM_SUNSHINE,
    HORIZON,
    REPORTED,
    SUNNY,
    USUAL_K,
    VALUE,
    WEIGHT,
    Cells,
    Reports,
    kriged,
)
from solrad_xr.blending.level import level_at, levels_of
from solrad_xr.blending.screening import screened
from solrad_xr.kernels.threads import share
from solrad_xr.spatial.distance import nearest

BIAS_PRIOR_DAYS = 3  # a short record's mean is partly weather
SUNNY_SHARE = 0.15  # of the error of a guess without sunshine, that a guess with it shares
LEAST_WEIGHT = 0.3  # of the neighbours together, below which their estimate is not used
_STATIONS_AT_ONCE = 64


class Readings(NamedTuple):
    """K as (day, station), on sorted days."""

    measured: np.ndarray
    sunny: np.ndarray  # the estimate from sunshine, on the days that have it
    plain: np.ndarray  # the first guess without sunshine


def station_bias(increments: np.ndarray) -> np.ndarray:
    """Each station's mean, or NaN."""
    known = np.isfinite(increments)
    count = np.where(known.any(axis=0), known.sum(axis=0) + BIAS_PRIOR_DAYS, np.nan)
    return (increments.sum(axis=0, dtype=np.float64, where=known) / count).astype(np.float32)


def _without_bias(increments: np.ndarray, from_sunshine: np.ndarray) -> np.ndarray:
    """A pyranometer and a sunshine recorder at one station each have a bias of their own."""
    if not from_sunshine.any():
        return increments - station_bias(increments)
    biases = [
        station_bias(np.where(from_sunshine == side, increments, np.nan)) for side in (True, False)
    ]
    return increments - np.where(from_sunshine, *biases)


def reports_of(readings: Readings, kinds: Sequence[int]) -> Reports:
    """For these kinds of first guess."""
    measured, sunny, plain = readings
    from_sunshine = np.isnan(measured) & np.isfinite(sunny)
    K = np.where(from_sunshine, sunny, measured) if from_sunshine.any() else measured
    value, guess = np.empty((2, len(kinds), *K.shape), np.float32)
    bias = np.empty((len(kinds) + 1, K.shape[1]), np.float32)
    bias[-1] = station_bias(K - USUAL_K)
    for layer, kind in enumerate(kinds):
        if kind == SUNNY:  # another sunshine recorder tells nothing of this one's error
            guess[layer] = np.where(
                np.isnan(sunny), measured - SUNNY_SHARE * (measured - plain), sunny
            )
        else:
            guess[layer] = USUAL_K if kind == BARE else plain
        increments = (measured if kind == SUNNY else K) - guess[layer]
        value[layer], bias[layer] = (
            _without_bias(increments, from_sunshine),
            station_bias(increments),
        )
        if kind == BARE:  # the cell's `level` holds all that the stations' means can tell
            bias[layer] = np.nan
        if kind != SUNNY and (unguessed := np.isnan(increments) & np.isfinite(K)).any():
            np.copyto(value[layer], _without_bias(K - USUAL_K, from_sunshine), where=unguessed)
    marks = np.isfinite(value) * (np.int8(REPORTED) + from_sunshine * np.int8(FROM_SUNSHINE))
    return Reports(value, guess, marks, bias, np.array([*kinds, BARE]))


def candidates_of(
    stations: np.ndarray, cells: np.ndarray, own: np.ndarray | None = None
) -> np.ndarray:
    """Each cell's nearest stations along a last axis, among which is not its `own`."""
    count = CANDIDATES + 1 + (own is not None)
    found = nearest(stations, cells.reshape(-1, 4), count, HORIZON)
    found = found.reshape(*cells.shape[:-1], count)
    if own is None:
        return found
    others_first = np.argsort(found == own[..., None], axis=-1, kind="stable")
    return np.take_along_axis(found, others_first, axis=-1)[..., :-1]


def left_out(
    points: np.ndarray, reports: Reports, guess: np.ndarray, layer: np.ndarray
) -> np.ndarray:
    """K at each station from the others; NaN where they have little weight."""
    active = np.where(np.expand_dims(reports.marks.any(axis=(0, 1)), 1), points, np.nan)
    candidates = candidates_of(active, points, np.arange(len(points)))
    out = np.empty(guess.shape, np.float32)

    def some(start: int, stop: int) -> None:
        for first in range(start, stop, _STATIONS_AT_ONCE):
            part = order[first : min(first + _STATIONS_AT_ONCE, stop)]
            cells = Cells(points[part], candidates[part], guess.take(part, 1), layer.take(part, 1))
            found = kriged(cells, points, reports)
            out[:, part] = np.where(found[WEIGHT] > LEAST_WEIGHT, found[VALUE], np.nan)

    from scipy.spatial import KDTree

    order = KDTree(np.nan_to_num(points)).indices  # near ones together, to share candidates
    share(some, len(points), 20 * guess.size)
    return out


def bare_left_out(points: np.ndarray, reports: Reports) -> np.ndarray:
    shape = reports.value.shape[1:]
    level = level_at(levels_of(points, reports.bias[-1]), points, np.arange(len(points)))
    return left_out(
        points, reports, np.broadcast_to(USUAL_K + level, shape), np.zeros(shape, np.int8)
    )


def believable(readings: Readings, points: np.ndarray, days: np.ndarray) -> Readings:
    """Without faulty instruments. A station with no weather is held against its neighbours."""
    measured, sunny, plain = readings
    guess = np.where(np.isnan(sunny), plain, sunny)
    kept = screened(measured, guess, days)
    if np.isfinite(sunny).any():
        sunny = screened(sunny, plain, days)
        kept = np.fmax(kept, screened(np.where(np.isnan(plain), np.nan, measured), plain, days))
    unguessed = np.isnan(guess) & np.isfinite(kept)
    if (alone := 2 * unguessed.sum(axis=0) > np.isfinite(kept).sum(axis=0)).any():
        others = bare_left_out(points, reports_of(Readings(kept, sunny, plain), [BARE]))
        kept[:, alone] = screened(kept[:, alone], others[:, alone], days)
    return Readings(kept, sunny, plain)
