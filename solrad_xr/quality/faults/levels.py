"""A sensor's level through time: the log of measured over expected radiation, in steady spans.

1. `half_months` compares each with what the weather implies.
2. `seasonless` takes away the usual gap at that season.
3. `steady` cuts that series into spans, as far as its `noise` allows.
4. `to_the_day` finds the day on which each span starts.
"""

from __future__ import annotations

from math import isnan
from typing import NamedTuple

import numpy as np

from solrad_xr.kernels.jit import helper
from solrad_xr.quality.faults.record import YEAR, Record
from solrad_xr.quality.faults.segmentation import best_path, limited, quantile, run_end

SLOTS = 24  # half months in a year
HIGH_SUN = 3.0  # Ra in MJ m-2 d-1, below which K says little of the scale
FEWEST_DAYS = 6  # for a half month to count
WILD_DAY = 1.5  # times the second clearest day, beyond which the clearest is cut back
USUAL_SKY, SECOND_CLEAREST = 0.65, 0.88  # of the clear sky, where there is no weather to go by

FEWEST_FOR_A_SEASON = 7  # half months in a slot and its neighbours: over two years
MOST_SEASONAL = 0.4
LEAST_NOISE = 0.05, 0.025  # of a half month's level, without sunshine and with it
NOISE_PER_STEP = 1.05  # a normal series' standard deviation, over its median step

RUNG = 0.03  # between the levels that are tried
SWITCH_COST = 9.0  # of a change of level
OUTLIER_COST, MOST_COST = 3.0, 14.0  # where a half month's cost flattens, and where it ends
LARGE = 0.7  # a change of level by which each day shows its own
TRIMMED = 2.0  # times the noise, beyond which a half month pulls its span's level no further


class HalfMonths(NamedTuple):
    """Those that have enough days."""

    start: np.ndarray  # the first step
    stop: np.ndarray
    slot: np.ndarray  # in the year
    ratio: np.ndarray  # the log of measured over expected
    top: np.ndarray  # the log of the second clearest day's K
    sunny: np.ndarray  # the share of days with sunshine


@helper
def half_months(record: Record) -> HalfMonths:
    day, K, Ra, expected, s = record.day, record.K, record.Ra, record.expected, record.s
    whole, real, count, start = np.empty((3, len(day)), np.int64), np.empty((3, len(day))), 0, 0
    while start < len(day):
        number, stop = np.floor(day[start] / (YEAR / SLOTS)), start
        end = (number + 1) * (YEAR / SLOTS)
        days = sunny = measured = implied = first = second = 0.0
        while stop < len(day) and (day[stop] < end or stop == start):
            if K[stop] > 0 and Ra[stop] > HIGH_SUN:
                days, sunny = days + 1, sunny + (s[stop] >= 0)
                measured += K[stop]
                implied += expected[stop] if expected[stop] > 0 else np.nan
                first, second = max(first, K[stop]), max(second, min(first, K[stop]))
            stop += 1
        if days >= FEWEST_DAYS:
            ratio = (measured - max(first - WILD_DAY * second, 0)) / implied
            ratio = np.log(ratio if ratio > 0 else second / (SECOND_CLEAREST * record.clear_sky))
            whole[0, count], whole[1, count], whole[2, count] = start, stop, int(number) % SLOTS
            real[0, count], real[1, count], real[2, count] = ratio, np.log(second), sunny / days
            count += 1
        start = stop
    places, values = whole[:, :count].copy(), real[:, :count].copy()
    return HalfMonths(places[0], places[1], places[2], values[0], values[1], values[2])


@helper
def seasonless(values: np.ndarray, slot: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Less the usual departure from the level in each part of the year, if years agree on it."""
    near, count = np.empty((SLOTS, len(values))), np.zeros(SLOTS, np.int64)
    for b in range(len(values)):
        for k in (slot[b] - 1, slot[b], (slot[b] + 1) % SLOTS):  # -1 is the year's last
            near[k, count[k]] = values[b] - level[b]
            count[k] += 1
    usual = np.zeros(SLOTS)
    for k in range(SLOTS):
        if count[k] >= FEWEST_FOR_A_SEASON:
            usual[k] = limited(quantile(near[k, : count[k]], 0.5), MOST_SEASONAL)
    return values - usual[slot]


@helper
def noise(values: np.ndarray, sunny: np.ndarray) -> np.ndarray:
    """Each half month's scatter, from the steps between them, so that changes do not count."""
    result, steps = np.empty(len(values)), np.empty(len(values))
    for kind in range(2):
        for b in range(len(values)):
            alike = b > 0 and (sunny[b] > 0.5) == kind
            steps[b] = abs(values[b] - values[b - 1]) if alike else np.nan
        found = NOISE_PER_STEP * quantile(steps, 0.5)
        for b in range(len(values)):
            if (sunny[b] > 0.5) == kind:
                result[b] = found if found > LEAST_NOISE[kind] else LEAST_NOISE[kind]
    return result


@helper
def misfit(departure: float, scatter: float) -> float:
    away = abs(departure) / scatter
    return min(away * away / 2, away, OUTLIER_COST + away / 2, MOST_COST)


@helper
def steady(values: np.ndarray, scatter: np.ndarray) -> np.ndarray:
    """Each half month's level, from the best path through levels that are near the values."""
    ladder, count = np.empty(len(values)), 0
    for value in values:
        ladder[count] = np.rint(value / RUNG) * RUNG
        k = 0
        while k < count and ladder[k] != ladder[count]:
            k += 1
        count += k == count
    costs = np.empty((count, len(values)))
    for k in range(count):
        for b in range(len(values)):
            costs[k, b] = misfit(values[b] - ladder[k], scatter[b])
    path, level, start = best_path(costs, SWITCH_COST), np.empty(len(values)), 0
    while start < len(path):
        stop = run_end(path, start)
        middle, total = quantile(values[start:stop], 0.5), 0.0
        for b in range(start, stop):
            total += limited(values[b] - middle, TRIMMED * scatter[b])
        level[start:stop], start = middle + total / (stop - start), stop
    return level


@helper
def levels_of(bins: HalfMonths) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each half month's value, level and noise. The seasons are found again from the levels."""
    level = np.full(len(bins.ratio), quantile(bins.ratio, 0.5))
    for _ in range(2):
        values = seasonless(bins.ratio, bins.slot, level)
        scatter = noise(values, bins.sunny)
        before, level = level, steady(values, scatter)
        if np.abs(level - before).max() < RUNG:
            break
    return values, level, scatter


@helper
def daily_level(record: Record, t: int) -> float:
    usual = record.expected[t] if record.expected[t] > 0 else USUAL_SKY * record.clear_sky
    return np.log(record.K[t] / usual)


@helper
def to_the_day(record: Record, first: int, last: int, before: float, after: float) -> int:
    """The step between `first` and `last` on which the level changes."""
    total, least, found = 0.0, 0.0, first
    for t in range(first, last):
        leaning = (daily_level(record, t) - (before + after) / 2) / (after - before)
        total += 0.0 if isnan(leaning) else limited(leaning, 1.0)
        if total < least:
            least, found = total, t + 1
    return found


@helper
def spans(record: Record, bins: HalfMonths, level: np.ndarray) -> tuple[list[int], np.ndarray]:
    """The edges of the spans of steady level: in half months, and in steps.

    The largest changes are placed first, as they are the surest, and the others lie between them.
    """
    edges = [0]
    while edges[-1] < len(level):
        edges.append(run_end(level, edges[-1]))
    steps = np.full(len(edges), -1)
    steps[0], steps[-1] = 0, len(record.K)
    for _ in range(len(edges) - 2):
        k, largest = 0, -1.0
        for j in range(1, len(edges) - 1):
            if steps[j] < 0 and abs(level[edges[j]] - level[edges[j] - 1]) > largest:
                k, largest = j, abs(level[edges[j]] - level[edges[j] - 1])
        b, following = edges[k], k
        while steps[following] < 0:
            following += 1
        first = min(max(bins.start[max(b - 2, 0)], steps[:k].max()), steps[following])
        last = min(bins.stop[min(b + 1, len(level) - 1)], steps[following])
        steps[k] = to_the_day(record, first, last, level[b - 1], level[b])
    return edges, steps


@helper
def level_of_days(record: Record, start: int, stop: int, level: float) -> float:
    """For a short span, whose half months also held days of another level."""
    days = np.empty(stop - start)
    for t in range(start, stop):
        days[t - start] = daily_level(record, t)
    found = quantile(days, 0.5)
    return found if abs(found) > LARGE and abs(level) > LARGE else level
